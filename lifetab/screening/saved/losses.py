"""Each stratum's figures, their draws, what a moved patient loses, and the weighting of them."""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from lifetab.core.arrays import FloatArray, ratio
from lifetab.core.estimate import Estimate, between_imputations, joint_draws, normal_quantile
from lifetab.core.kinds import blaming
from lifetab.core.messages import InputError, Remedy
from lifetab.core.notes import Notes, capture_warnings
from lifetab.inputs.cells import as_floats
from lifetab.inputs.table import Table
from lifetab.inputs.values import numbers
from lifetab.kernels.human import most_years
from lifetab.kernels.survival.describing import excess_accrued
from lifetab.kernels.survival.valuation import Span
from lifetab.patients.loss.result import Loss, LossBasis
from lifetab.plugins import _calls
from lifetab.plugins._protocols import Arms, Moves, Weighting
from lifetab.screening.saved.arms import Shift
from lifetab.screening.shift import MEAN_AGE

Group = tuple[str, ...]  # These figures' errors go together.
_YEARS, _QUALITY, _COST = ("life_expectancy", "loss"), ("qale", "qale_loss"), ("cost",)
_Z = normal_quantile(0.95)
_FAR_APART = 1.15  # About three years of age give referents' life expectancies this ratio.
_OTHER_AGE = 1.5  # So many years of age move a loss by about 5%.
# A loss grows about in proportion to the referents' life expectancy. The power is near 0.6 where
# fatality rises steeply with age, and near 1.4 where a small excess lasts for life.
_POWER_ERROR = 0.4


class _Moved(NamedTuple):
    """The loss of those who arrive in each stratum, as a line in the stratum's own loss."""

    scale: FloatArray | float
    offset: FloatArray | float
    error: FloatArray | float  # the change for one standard error in the effect of age


class Losses:
    """A table of losses, with the `result` that it came from, if any.

    Its `figures` are those that the shift is valued in, and are zero where a stratum has no cases.
    """

    def __init__(
        self, table: Table, result: Loss | None, shift: Shift, notes: Notes, *, priced: bool
    ) -> None:
        self.table, self.result, self.shift, self.notes = table, result, shift, notes
        self.has_cases = shift.cases.sum(axis=0) > 0
        self.groups: list[Group] = [_YEARS]
        if quality := all(map(table.find, _QUALITY)):
            self.groups.append(_QUALITY)
        # A column named `cost`, by itself, may mean anything.
        if table.find("cost") and (priced or quality or table.find("cost_share_extrapolated")):
            self.groups.append(_COST)
        self.figures = {name: self._column(name) for group in self.groups for name in group}
        expected = self.figures["life_expectancy"] + self.figures["loss"]
        impossible = (expected > most_years(np.zeros(1))) | (expected <= 0)
        for row in np.flatnonzero(impossible & self.has_cases):
            text = f"{table.at(int(row))}: life expectancy and loss add up to {expected[row]:g}, "
            text += "which is not a human life expectancy. Give both in years."
            raise InputError(text, code="impossible-years")
        if result:
            self._take_over(result)
        # With a period or a standard, the user has asked for the losses of other patients.
        if not (result and (result.settings.get("period") or result.settings.get("standardise"))):
            self._check_ages()

    def _column(self, name: str) -> FloatArray:
        values, rows = np.zeros(len(self.table)), self.table.take(self.has_cases)
        signed = name not in ("life_expectancy", "cost")
        values[self.has_cases] = numbers(rows, rows.require(name), signed=signed)
        return values

    def _take_over(self, loss: Loss) -> None:
        """Keep what a reader of the life-years must know of the loss behind them."""
        settings, notes = loss.settings, self.notes
        made_by = [[x.text, *x.cites] for x in loss._cited_sentences()]
        self.table.notes.facts["made_by"] = made_by
        if settings.get("survived"):
            text = "The loss is that of survivors, but the shift also moves those who die sooner."
            raise InputError(text, Remedy("Use the loss from diagnosis"), code="loss-of-survivors")
        if "imputed" in settings:
            self.table.notes.facts["imputed"] = settings["imputed"]
        notes.take_over((), (), loss._provenance.reading, loss._provenance.files)
        for text in loss.warnings:
            notes.add(f"From the loss: {text}")

    def _check_ages(self) -> None:
        """The losses must be those of patients of the same age as the ones who move."""
        if MEAN_AGE not in self.table.frame:
            return
        gaps = self.shift.ages - as_floats(self.table.frame[MEAN_AGE])
        leaving = np.maximum(self.shift.rates[1] - self.shift.rates[0], 0) * ~np.isnan(gaps)
        gap = np.average(np.nan_to_num(gaps), weights=leaving) if leaving.any() else 0
        if abs(gap) > _OTHER_AGE:
            self.notes.doubt(
                f"The patients whom the shift moves are {abs(gap):.1f} years "
                f"{'older' if gap > 0 else 'younger'} than those behind the losses.",
                Remedy("If the years are to be theirs, estimate the loss from the same patients"),
                Remedy(f"If the losses stand for theirs, drop the shift's column {MEAN_AGE!r}"),
                code="losses-of-other-patients",
            )

    def values(self, *names: str) -> FloatArray:
        """Some figures, or all, with the shape (figures, 1, strata)."""
        return np.array([self.figures[name] for name in names or self.figures])[:, None]

    def draw(self, draws: int, rng: np.random.Generator) -> FloatArray:
        """Shape (figures, draws, strata): the result's own, those from the limits, or none."""
        if self.result:
            measures = LossBasis(self.result).measures
            drawn = joint_draws([measures[name] for name in self.figures], draws, rng)
            return np.where(self.has_cases, drawn[..., self.table.frame.index], 0)
        parts = [self._from_limits(group, draws, rng) for group in self.groups]
        for (name, *_), part in zip(self.groups, parts, strict=True):
            if part.shape[1] != parts[0].shape[1]:
                text = f"Only one of {name} and loss has limits in {self.table.name}."
                raise InputError(text, Remedy("Give both, or neither"), code="missing-column")
        return np.concatenate(parts)

    def _from_limits(self, names: Group, draws: int, rng: np.random.Generator) -> FloatArray:
        """Split-normal draws that give the limits back."""
        table, values = self.table, self.values(*names)
        limits = [f"{table.require(name)}_{side}" for name in names for side in ("low", "high")]
        if not any(map(table.find, limits)):
            return values[:, :0]
        reach = np.reshape([*map(self._column, limits)], (len(names), 2, -1)) - values
        reach[:, 0] *= -1
        for name, wrong in zip(limits, np.concatenate(reach < 0), strict=True):
            problem = "is on the wrong side of its estimate"
            table.reject(wrong, table.require(name), problem, "Correct it.")
        sd, z = reach[:, :, None] / _Z, rng.standard_normal((len(names), draws, len(table)))
        if names == _COST:
            text = "A table's limits do not say how cost goes with survival"
            self.notes.add(f"{text}, so the two were redrawn apart.")
        else:
            shared = self._opposition(names, *sd.mean(axis=1))
            z[1] = np.sqrt(1 - shared**2) * z[1] - shared * z[0]
        return values + z * np.where(z < 0, sd[:, 0], sd[:, 1])

    def _opposition(self, names: Group, lived: FloatArray, lost: FloatArray) -> FloatArray:
        """Minus the correlation of the years lived and lost, from their standard deviations."""
        referents = "referent_expectancy" if names == _YEARS else "referent_qale"
        columns = [self.table.find(f"{referents}_{side}") for side in ("low", "high")]
        note = "The losses were redrawn from their limits, read as 95%."
        if not all(columns):
            self.notes.add(
                f"{note} Loss falls as life expectancy rises, and the rest of its spread is taken "
                "as the referents' own; the interval of the lead-time bias rests heavily on that."
            )
            return np.minimum(ratio(lived, lost), 1)
        self.notes.add(note)
        # The two add up to the referents' expectancy, whose spread gives their link.
        low, high = (numbers(self.table, str(name), blanks=True) for name in columns)
        total = np.nan_to_num(high - low) / 2 / _Z
        return np.clip(ratio(lived**2 + lost**2 - total**2, 2 * lived * lost), -1, 1)

    def _moved(self, curves: LossBasis | None, figures: dict[str, FloatArray]) -> dict[str, _Moved]:
        """What a patient loses and costs in her new stratum, where she keeps her age and sex.

        Without `curves`, she loses the same proportion of her life as its patients do.
        """
        beyond = self._beyond(curves) if curves else {}
        cost, steeper = beyond.get("cost", (0.0, 0.0))
        moved = {"cost": _Moved(1, cost, steeper - cost)}
        for lived, lost in (group for group in self.groups if group != _COST):
            expected = figures[lived] + figures[lost]
            hers = self.shift.of_movers(expected)
            scale = ratio(hers, expected, 1)
            if beyond:
                years, steeper = hers - figures[lived] - beyond[lived]
                moved[lost] = _Moved(scale, years - scale * figures[lost], steeper - years)
            else:
                error = _POWER_ERROR * scale * np.log(np.where(scale > 0, scale, 1)) * figures[lost]
                moved[lost] = _Moved(scale, 0, error)
        return moved

    def _over_imputations(
        self, whole: LossBasis | None, moved: dict[str, _Moved], name: str, draws: int
    ) -> FloatArray | float:
        """What each draw adds to a moved patient's figure, as the strata's ages vary too."""
        rows, extra = self.table.frame.index, []
        for basis in whole.imputations if whole else ():
            figures = {x: basis.measures[x].value[rows] * self.has_cases for x in self.figures}
            own, usual = self._moved(basis, figures)[name], moved[name]
            extra.append((own.scale - usual.scale) * figures[name] + own.offset - usual.offset)
        return between_imputations(np.array(extra), draws)

    def _beyond(self, basis: LossBasis) -> dict[str, FloatArray]:
        """What a moved patient lives and costs beyond the stratum's own patients.

        Her survival is her own referents' times the stratum's relative survival at her age. The two
        rows are at the fitted effect of age, and at one standard error above it.
        """
        span = Span.of(basis.settings["horizon"], basis.settings["discount"])
        rows = list(self.table.frame.index)
        curves = {i: own for i, row in enumerate(rows) if (own := basis.curves[row])}
        months = max(len(expected) for _, expected, _ in curves.values())
        referents = np.zeros((len(rows), months))
        for i, (_, expected, _) in curves.items():
            referents[i, : len(expected)] = expected
        ages = np.nan_to_num(basis.mean_age[rows]) * (basis.settings.get("standardise") is None)
        theirs, older = self.shift.of_movers(referents), self.shift.of_movers(ages) - ages
        beyond = {name: np.zeros((2, len(rows))) for name in ("life_expectancy", "qale", "cost")}
        for i, (survival, expected, levels) in curves.items():
            slope, error = basis.age_slope[rows[i]]
            accrued = excess_accrued(survival, expected, months)
            frailty = np.exp(np.array([[slope], [slope + error]]) * older[i])
            change = theirs[i] * np.exp(-frailty * accrued) - referents[i] * np.exp(-accrued)
            beyond["life_expectancy"][:, i] = span.area(change)
            for name in set(beyond) & set(levels):
                level = np.pad(levels[name], (0, months), mode="edge")[:months]
                beyond[name][:, i] = span.area(change * level)
        return beyond

    def weigh(
        self,
        weighting: Weighting,
        drawn: FloatArray,
        per: float,
        redraw_cases: bool,
        same_proportion: bool,
        rng: np.random.Generator,
    ) -> tuple[Arms, dict[str, Estimate]]:
        """The arms as they are, and each measure by stratum, for `per` participants."""
        basis = LossBasis(self.result) if self.result and not same_proportion else None
        shift, moved = self.shift, self._moved(basis, self.figures)
        figures = dict(zip(self.figures, np.hstack([self.values(), drawn]), strict=True))
        lived, lost = figures["life_expectancy"], figures["loss"]
        cases = np.repeat(shift.cases[:, None], len(lost), axis=1)
        if redraw_cases:
            cases[:, 1:] = shift.redraw(drawn.shape[1], rng)
        for arm, imputed in zip(cases, shift.imputed, strict=True):
            arm[1:] = np.maximum(arm[1:] + between_imputations(imputed, drawn.shape[1]), 0)
        cases *= per / shift.participants[:, None, None]
        steps = rng.standard_normal(lost.shape)
        steps[0] = 0
        arriving = {
            name: scale * figures[name] + offset + error * steps
            for name, (scale, offset, error) in moved.items()
            if name in figures
        }
        for name, values in arriving.items():
            values[1:] += self._over_imputations(basis, moved, name, drawn.shape[1])
        severity = ratio(lost[0], lived[0] + lost[0], np.inf)  # A stratum with no cases comes last.
        of_strata = per * shift.replaced, severity, np.greater(*shift.rates), shift.group

        def arms(rows: slice, *batch: FloatArray) -> Arms:
            """`batch` holds the years lived and lost, and the loss and harm of the `Moves`."""
            years, loss, of_arrivals, harm = (x[rows] for x in batch)
            moves = Moves(of_arrivals, harm, *of_strata)
            return Arms(cases[0, rows], cases[1, rows], years, loss, shift.strata.keys, moves)

        def measures(*batch: FloatArray) -> tuple[Estimate, Estimate]:
            own = _calls.weigh(weighting, arms(slice(1), *batch), self.notes)
            if not drawn.shape[1]:
                return Estimate(own.le_gained[0]), Estimate(own.loss_saved[0])
            draws = _calls.weigh(weighting, arms(slice(1, None), *batch), None)
            gained = Estimate(own.le_gained[0], draws.le_gained)
            return gained, Estimate(own.loss_saved[0], draws.loss_saved)

        plain = lived, lost, arriving["loss"], np.zeros_like(lost)
        gained, saved = measures(*plain)
        found = {"le_gained": gained, "loss_saved": saved, "lead_time_bias": gained - saved}
        if "qale" in figures:
            qale, short = figures["qale"], figures["qale_loss"]
            # An overdiagnosed patient lives as long as her referents, at a patient's mean utility.
            harm = qale + short - ratio(qale, lived) * (lived + lost)
            adjusted = measures(qale, short, arriving["qale_loss"], harm)
            found["qale_gained"], found["qale_loss_saved"] = adjusted
        if "cost" in figures:  # A referent has no such cost, so it is a loss below zero.
            cost = figures["cost"]
            found["cost_change"] = measures(cost, -cost, -arriving["cost"], -cost)[1]
        given = arms(slice(1), *plain)
        if review := getattr(weighting, "review", None):
            # A table does not say how a loss goes with age, which matters where ages are far apart.
            scale, _, error = moved["loss"]
            far = (scale > _FAR_APART) | (scale < 1 / _FAR_APART)
            age_error = 0 if self.result or same_proportion else error * far
            with capture_warnings(self.notes), blaming(weighting):
                review(deepcopy(given), chance=_Z * per * shift.error, age_error=age_error)
        return given, found
