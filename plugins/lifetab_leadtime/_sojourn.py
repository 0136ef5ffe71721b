"""Onset, sojourn time and sensitivity, from a programme's counts by round."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

import lifetab as lt
from lifetab import InputError, Remedy
from lifetab.toolkit import FloatArray, Panel, Rule, Target, warn, with_limits
from lifetab_leadtime._duffy import Duffy
from lifetab_leadtime._fit import CONFIDENCE, Fit, on_the_command_line
from lifetab_leadtime._rounds import BOUNDS, Rounds
from lifetab_leadtime._tumours import years_between

_NAMES = ("onset_rate", "progression_rate", "sensitivity")
_KINDS = {"screen_detected": "screen-detected", "interval": "interval"}
_MORE_ROUNDS = Remedy("Add rounds, or hold the parameter sensitivity at a known value")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SojournFit(Fit):
    """A programme's onset rate, progression rate, sensitivity and mean sojourn time.

    Rates are for each person-year, and `log_likelihood` is without the multinomial's constant.
    `fitted()` has round, screened, and screen_detected and interval, each beside its `_fitted`.
    """

    title: ClassVar[str] = "Sojourn time and sensitivity"
    _rounds: Rounds
    _misfit: tuple[float, int]  # Pearson's statistic, and its degrees of freedom
    _duffy: Duffy

    def correction(self, *, censor_late: bool | None = None) -> Duffy:
        """Duffy's, for `lifetab.correct`. The fit's error goes with it into the corrected loss.

        Give `censor_late` for the paper's one mean lead time, as in `Duffy`. By default lead times
        are drawn, without which the limits would miss the truth.
        """
        if self._rounds.indolent:
            text = "Duffy's correction does not remove the cancers that never progress."
            warn(text, code="indolent-cancers-stay")
        if censor_late is None:
            return self._duffy
        return replace(self._duffy, censor_late=censor_late, draws=None)

    def history(self, **changes: Any) -> Any:
        """The history "stages" for `lifetab.compare_policies`, with this fit and its limits.

        `changes` are its other parameters. Any `dwell` says only how the stages share the sojourn.
        """
        fitted = {"sojourn": self._rows["mean_sojourn"], "sensitivity": self._rows["sensitivity"]}
        if self.settings["confidence"] != 0.95 or not 0 < np.prod(fitted["sojourn"]) < np.inf:
            text = "A history needs finite 95% limits for the mean sojourn time."
            raise InputError(text, _MORE_ROUNDS, code="unbounded-limit")
        own = {name: x.tolist() for name, x in fitted.items() if name not in changes}
        ranges = {name: tuple(x[1:]) for name, x in own.items()} | changes.pop("ranges", {})
        values = {name: x[0] for name, x in own.items()} | {"never_surface": self._rounds.indolent}
        return lt.plugins.configure("stages", **values | changes, ranges=ranges)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"Parameters": self.to_frame(), "Observed and fitted cancers": self.fitted()}

    def finding(self) -> str:
        def words(figures: FloatArray) -> str:
            value, low, high = figures
            if np.isinf(high):
                return f"{value:.2f} ({low:.2f} to no limit)".replace("inf", "no limit")
            return with_limits(figures) + (" (held fixed)" if low == high else "")

        onset, _, sensitivity, sojourn = self._rows.values()
        return (
            f"The mean sojourn time is {words(sojourn)} years, and sensitivity is "
            f"{words(sensitivity)}. Each year, {words(1000 * onset)} in 1,000 people enter the "
            "preclinical phase."
        )

    def methods(self) -> str:
        rounds, (statistic, df) = self._rounds, self._misfit
        apart = " or ".join(f"{x:g}" for x in dict.fromkeys(rounds.years))
        before = f"{rounds.onset_years:g} years" if np.isfinite(rounds.onset_years) else "ever"
        text = (
            "People move from healthy to preclinical, and on to symptoms, at constant rates (Zelen "
            "and Feinleib 1969), and each screen finds a preclinical cancer with the same "
            f"probability. The years between rounds are {apart}, and onset has run for {before} "
            "before the first. "
        )
        if rounds.indolent:
            text += f"A share of {rounds.indolent:g} of cancers never progresses. "
        text += "The counts of each round are multinomial, given no earlier diagnosis, and are "
        text += "fitted by maximum likelihood"
        if df > 0:
            text += f" (Pearson's chi-squared is {statistic:.1f} on {df} degrees of freedom)"
        level = 100 * self.settings["confidence"]
        return f"{text}. The {level:g}% limits are those of the profile likelihood."

    def draw(self, ax: Target) -> Panel:
        """Observed against fitted counts, and the joint region of sojourn time and sensitivity."""
        from matplotlib.patches import Patch

        names, table, colours = ["Observed and fitted"], self._fitted, lt.plotting.COLOURS
        if np.ptp(self._rounds.bounds[2]):
            names.append(f"Joint {100 * self.settings['confidence']:g}% region")
        axes = counts, *regions = lt.plotting.panels(ax, names, "Round", "Cancers", share=False)
        entries: list[tuple[Any, str]] = []
        for (name, label), colour, marker in zip(_KINDS.items(), colours, "os", strict=False):
            (points,) = counts.plot(table["round"], table[name], marker, color=colour)
            entries.append((points, label))
            (line,) = counts.plot(table["round"], table[f"{name}_fitted"], "k_-", linewidth=1)
        counts.set_ylim(bottom=0)
        counts.set_xlabel(lt.plotting.text("Round"))  # The region may stand under this panel.
        entries.append((line, "fitted"))
        for panel in regions:
            self._draw_region(panel, colours[5])
            entries.append((Patch(color=colours[5]), "joint region"))
        lt.plotting.legend(axes, entries)
        return counts

    def _draw_region(self, ax: Panel, colour: str) -> None:
        from matplotlib.ticker import LogLocator

        sensitivity, top = self._rows["sensitivity"], self.log_likelihood
        limits = np.log(self._duffy.rate_limits or 1)
        low, high = np.clip(limits + np.array([-1.5, 0.5]), *BOUNDS[1])
        x, y = np.linspace(low, high, 70), np.linspace(max(sensitivity[1] - 0.15, 0.01), 1, 60)
        heights = self._rounds.surface(x, y)[1].reshape(70, 60).T
        level = top + np.log1p(-self.settings["confidence"])  # This is chi-squared on 2 degrees.
        ax.contourf(np.exp(-x), y, heights, [level, top + 1], colors=colour)
        ax.plot(self._rows["mean_sojourn"][0], sensitivity[0], "k+", clip_on=False)
        ax.set(xscale="log", xlabel="Mean sojourn time, years", ylabel="Sensitivity")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter("")


@dataclass(frozen=True)
class Sojourn:
    """Fit onset, the mean sojourn time and sensitivity to the cancers of each screening round.

    The table has one row a round: `screened`, `screen_detected`, and `interval`, the cancers found
    before the next round, which may be blank. It may have `round`, and `years` to the next round.

    Attributes
    ----------
    years : float or None
        Between rounds, where the table has no such column. One of the two is needed.
    onset_years : float or None
        For how long onset has run before the first round; by default, for ever.
    non_progressive : float
        The share of cancers that never cause symptoms, held fixed. It needs `onset_years`.
    sensitivity : float or None
        Hold it at this value, in place of estimating it.
    confidence : float
        The level of the profile limits.
    """

    name: ClassVar[str] = "sojourn"
    reference: ClassVar[str] = (
        "Zelen M, Feinleib M (1969). On the theory of screening for chronic diseases. Biometrika "
        "56:601-614."
    )
    years: float | None = None
    onset_years: float | None = None
    non_progressive: float = 0.0
    sensitivity: float | None = None
    confidence: float = 0.95

    def __post_init__(self) -> None:
        Rule.number(above=0, at_most=11).check_fields(self, "years")
        Rule("above zero", lambda years: years > 0).check_fields(self, "onset_years")
        Rule.number(at_least=0, below=1).check_fields(self, "non_progressive")
        Rule.number(above=0, at_most=1).check_fields(self, "sensitivity")
        CONFIDENCE.check_fields(self, "confidence")
        if self.non_progressive and not np.isfinite(self.onset_years or np.inf):
            text = "Without onset_years, cancers that never progress would build up without limit."
            raise InputError(text, Remedy("Set onset_years"), code="missing-option")

    def fit(self, data: lt.InputTable) -> SojournFit:
        from scipy.special import chdtrc

        labels, rounds = self._read(data)
        self._require_information(rounds)
        best, top = rounds.maximum()
        limits = np.array([rounds.limits(best, top, i, self.confidence) for i in range(3)])
        self._check_bounds(best, limits)
        at_95 = limits[1] if self.confidence == 0.95 else rounds.limits(best, top, 1, 0.95)
        table = np.column_stack([best, limits])
        table[:2] = np.exp(table[:2])
        table[:, 1] *= limits[:, 0] > BOUNDS[:, 0]
        table[:2, 2][limits[:2, 1] == BOUNDS[:2, 1]] = np.inf
        rows = dict(zip(_NAMES, table, strict=True))
        with np.errstate(divide="ignore"):
            rows["mean_sojourn"] = 1 / table[1, [0, 2, 1]]

        seen = np.array([rounds.detected, rounds.interval])
        fitted = rounds.screened * rounds.chances(*table[:, 0])
        counts = pd.DataFrame({"round": labels, "screened": rounds.screened})
        for i, name in enumerate(_KINDS):
            counts[name], counts[f"{name}_fitted"] = seen[i], fitted[i]
        statistic = float(np.nansum((seen - fitted) ** 2 / fitted))
        df = int(np.isfinite(seen).sum() - np.count_nonzero(np.diff(rounds.bounds)))
        if df > 0 and chdtrc(df, statistic) < 0.01:
            warn(
                f"The model fits badly (chi-squared {statistic:.1f} on {df} degrees of freedom), "
                "so its limits are too narrow. Check the years between rounds, and that round 1 is "
                "each person's first.",
                code="model-fits-badly",
            )
        duffy = Duffy(float(table[1, 0]), tuple(np.exp(at_95).tolist()), draws=5)
        return SojournFit(
            _rows=rows,
            _fitted=counts,
            _rounds=rounds,
            _misfit=(statistic, df),
            _duffy=duffy,
            log_likelihood=top,
            settings={"confidence": self.confidence},
            notes=(on_the_command_line(duffy),),
        )

    def _read(self, data: lt.InputTable) -> tuple[list[str], Rounds]:
        screened, detected = data.numbers("screened"), data.numbers("screen_detected")
        interval = data.numbers("interval", data.column("interval").notna().to_numpy())
        number = _number_rounds(data) if data.has("round") else np.arange(1.0, len(screened) + 1)
        for name, cases in zip(_KINDS, (detected, interval), strict=True):
            data.reject(cases % 1 > 0, name, "is not a whole number", "Give counts, not rates.")
        cancers = detected + np.nan_to_num(interval)
        crowded = (cancers > screened) | (screened == 0)
        row, order = np.argmax(crowded), np.argsort(number)
        problem = f"people are screened in round {number[row]:g}, with {cancers[row]:,.0f} cancers"
        data.reject(crowded, "screened", problem, "Correct the counts.")
        columns = np.array([screened, detected, interval, self._years(data)])[:, order]
        screened, detected, interval, years = columns
        if np.any(screened[1:] > 1.05 * screened[:-1]):
            warn(
                "A round screens more people than the one before. Count rounds by each person's "
                "own screens, since newcomers bring prevalent cancers.",
                code="rounds-grow",
            )
        bounds, before = BOUNDS.copy(), self.onset_years or np.inf
        bounds[2] = self.sensitivity or bounds[2]
        rounds = Rounds(screened, detected, interval, years, before, self.non_progressive, bounds)
        return [f"{x:g}" for x in number[order]], rounds

    def _years(self, data: lt.InputTable) -> FloatArray:
        """From each round to the next."""
        for column in filter(data.has, ("years", "screen_interval", "interval_years")):
            if self.years is not None:
                text = "The years between rounds are both a column and a parameter. Drop one."
                raise InputError(text, code="options-clash")
            return years_between(data, column)
        if self.years is None:
            data.doubt(
                "Nothing says how many years lie between the rounds, and the sojourn time is in "
                "proportion to that.",
                Remedy("If they are a year apart, give", of="Sojourn", years=1),
                Remedy("If they are two years apart, give", of="Sojourn", years=2),
                Remedy("If the gaps differ, add a column 'years'"),
                code="years-between-rounds",
            )
        return np.full(len(data.frame), self.years or 1.0)

    def _require_information(self, rounds: Rounds) -> None:
        if not rounds.detected.any():
            text = "No cancer was screen-detected, so sensitivity cannot be estimated."
            raise InputError(text, Remedy("Pool more rounds or programmes"), code="unidentifiable")
        unfollowed = len(rounds.years) > 1 and np.isnan(rounds.interval).all()
        if not (np.nansum(rounds.interval) or (unfollowed and self.sensitivity)):
            text = "There are no interval cancers, so progression_rate cannot be estimated."
            raise InputError(text, Remedy("Add them from a registry"), code="unidentifiable")
        if len(rounds.years) == 1 and self.sensitivity is None:
            text = "One round is too few to estimate both sensitivity and progression_rate."
            raise InputError(text, _MORE_ROUNDS, code="unidentifiable")

    def _check_bounds(self, best: FloatArray, limits: FloatArray) -> None:
        """A sensitivity of 1 is a true boundary. The other bounds only stop the search."""
        for i, name in enumerate(_NAMES[: 3 if self.sensitivity is None else 2]):
            ends = BOUNDS[i, : 1 if name == "sensitivity" else 2]
            at_ends = np.isclose(limits[i, : len(ends)], ends)
            if np.isclose(best[i], ends, atol=1e-3).any() or (len(ends) == 2 and at_ends.all()):
                text = f"These rounds cannot identify {name}: the likelihood has no peak in it."
                raise InputError(text, _MORE_ROUNDS, code="unidentifiable")
            if at_ends.any():
                side = "lower" if at_ends[0] else "upper"
                warn(f"The rounds set no {side} limit to {name}.", code="unbounded-limit")
        if self.sensitivity is None and best[2] > 1 - 1e-6:
            text = "Sensitivity is estimated at its boundary, 1."
            warn(f"{text} Report it with its lower limit.", code="estimate-at-boundary")


def _number_rounds(data: lt.InputTable) -> FloatArray:
    """From labels such as 3 or "Round 3"."""
    digits = data.column("round").astype(str).str.extract(r"^[^\d-]*(\d+)(?:\.0|[^\d+]*)$")[0]
    fix = "Give each round a row and a number. Totals and pooled later rounds cannot be fitted."
    data.reject(digits.isna().to_numpy(), "round", "is not a single round", fix)
    number, fix = digits.astype(float), "Add up its rows, or pick one programme with where."
    data.reject(number.duplicated().to_numpy(), "round", "is there twice", fix)
    if number.min() > 1 or np.any(np.diff(sorted(number)) != 1):
        text = f"The rounds are {', '.join(f'{x:g}' for x in sorted(number))}."
        fix = "The model follows people from their first screen, so give every round from the first"
        raise InputError(text, Remedy(fix), code="missing-row")
    return np.array(number, dtype=float)
