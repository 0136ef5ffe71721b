"""The result of `compare_policies`, with its words and plots."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Unpack

import numpy as np
import pandas as pd

from lifetab.core.arguments import check_choice
from lifetab.core.messages import InputError, bad_option, suggestion
from lifetab.core.provenance import Sentence
from lifetab.core.verbs import Option, verb
from lifetab.kernels.screening import frontier
from lifetab.patients.loss.words import describe_published
from lifetab.plugins._histories import Programme
from lifetab.report import draw, prose
from lifetab.report.options import in_words
from lifetab.report.palette import COLOURS, GREY, INK
from lifetab.report.result import CoreResult, styled
from lifetab.report.style import Panel, Style, Target
from lifetab.screening.policies.model import MEASURES, Model
from lifetab.screening.policies.ranges import one_at_a_time, ranges_of, with_values

_MOST_LISTED, _MOST_NAMED, _MOST_BARS = 30, 14, 15
_LABELS = {"qalys": "Quality-adjusted years gained", "life_years": "Life-years gained"}
_LABELS |= {"false_positives": "False alarms", "screen_detected": "Cancers found by a screen"}
_OF_ONE = {
    "policy": Option("Its name. By default it is the efficient policy that gains the most."),
    "measure": Option("A column of `to_frame`, such as overdiagnosed.", choices=MEASURES),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Policies(CoreResult):
    """What each screening policy finds, saves and costs, against no screening."""

    title: ClassVar[str] = "Screening policies"
    _frame: pd.DataFrame
    _stages: pd.DataFrame | None = None
    _model: Model | None = None  # None for a simulator's scenarios

    def to_frame(self) -> pd.DataFrame:
        """policy, screens, screen_detected, overdiagnosed, false_positives, deaths_averted,
        life_years, qalys, cost, screens_per_life_year, efficient and extra_screens_per_life_year.

        The last is against the efficient policy with the next fewer screens. The measures have
        `_low` and `_high`, unless `draws=0`.
        """
        return self._frame.copy()

    def frontier(self, spend: str = "screens", gain: str = "life_years") -> pd.DataFrame:
        """The rows of the efficient policies, for what they `spend` and `gain`.

        The last column has the price of each step up. With `frontier("cost", "qalys")`, that is the
        incremental cost-effectiveness ratio.
        """
        check_choice("spend", spend, [name for name in MEASURES if name in self._frame])
        check_choice("gain", gain, [name for name in MEASURES if name in self._frame])
        efficient, extra = frontier(*self._frame[[spend, gain]].to_numpy().T)
        price = {f"extra_{spend}_per_{gain.removesuffix('s')}": extra}
        frame = self._frame.iloc[:, :-1].assign(efficient=True, **price)
        return frame[efficient].sort_values(spend, ignore_index=True)

    def by_stage(self) -> pd.DataFrame:
        """policy, [site], stage, screen_detected, symptomatic, cases and unscreened.

        They count the diagnoses up to the last age of the incidence. `cases` are those under the
        policy, found either way, and `unscreened` are those with no screening.
        """
        if self._stages is None:
            raise InputError("Simulated scenarios have no stages. Use a history.", code="no-stages")
        return self._stages.copy()

    def _row(self, policy: str | None) -> int:
        names = self._frame["policy"].tolist()
        name = self.frontier()["policy"].iloc[-1] if policy is None else policy
        if name not in names:
            raise bad_option(f"No policy is named {name!r}. {suggestion(name, names)}")
        return names.index(name)

    @verb(_OF_ONE)
    def influence(self, policy: str | None = None, *, measure: str = "life_years") -> pd.DataFrame:
        """How far each parameter of the history moves one policy's result, from the most down.

        Each goes to the two ends of its range, while the others stay as they are. If the history
        has no `ranges`, each of its numbers is cut by a fifth and raised by a quarter, as far as
        the history allows.

        Returns
        -------
        DataFrame
            parameter, its value `from` and `to`, the measure `at_from` and `at_to`, and the `swing`
            between those.

        Examples
        --------
        >>> history = lt.plugins.configure("stages", dwell=2, sensitivity=0.7)
        >>> policies = lt.compare_policies(
        ...     "seer_incidence", survival="seer_survival", population="us_population_rates",
        ...     history=history, policies=[range(50, 75, 2)], where={"site": "Stomach"}, sex="both",
        ... )
        >>> policies.influence()["parameter"].tolist()[-1]
        'last stay'
        """
        if self._model is None:
            text = (
                "Simulated scenarios have no parameters to move. Simulate them again with others."
            )
            raise InputError(text, code="no-parameters")
        history, row = self.settings["history"], self._row(policy)
        ranges = [*one_at_a_time(history)]
        model = replace(self._model, policies=[self._model.policies[row]])
        moved = [with_values(history, {x.path: end}) for x in ranges for end in (x.low, x.high)]
        ends = np.reshape([next(model.run([own]))[1][measure] for own in moved], (-1, 2))
        rows = [(x.label, x.low, x.high, *own) for x, own in zip(ranges, ends, strict=True)]
        frame = pd.DataFrame(rows, columns=["parameter", "from", "to", "at_from", "at_to"])
        frame["swing"] = (frame["at_to"] - frame["at_from"]).abs()
        frame = frame[frame["swing"] > 0]
        return frame.sort_values("swing", ascending=False, kind="stable", ignore_index=True)

    def summary(self) -> pd.DataFrame:
        """Every policy or, of over 30, the efficient ones. Measures that are not in use go."""
        frame = self.frontier() if len(self._frame) > _MOST_LISTED else self.to_frame()
        idle = [
            x for x in ("false_positives", "cost") if x in frame and not frame[x].fillna(0).any()
        ]
        if "qalys" in frame and np.allclose(frame["qalys"], frame["life_years"], rtol=1e-9):
            idle.append("qalys")
        return frame.drop(columns=[x for x in frame.columns if x.startswith(tuple(idle))])

    def tables(self) -> dict[str, pd.DataFrame]:
        summary = self.summary()
        tables = {"Summary": summary}
        if self._stages is not None:
            tables["By stage"] = self._stages[self._stages["policy"].isin(summary["policy"])]
            if len(influence := self.influence()):
                name = self._frame["policy"][self._row(None)]
                tables[f"Influence: life-years under {name} as each parameter moves"] = influence
        return tables

    def _shown_tables(self, **plot: Any) -> dict[str, pd.DataFrame]:
        tables = self.tables()
        summary = tables.pop("Summary")
        summary["efficient"] = summary["efficient"].map({True: "yes", False: "no"})
        which = "The efficient policies" if len(summary) < len(self._frame) else "Policies"
        return {f"{which}, for {self._whom}": summary} | tables

    @property
    def _whom(self) -> str:
        age = self.settings.get("age")
        whom = f"{self.settings['per']:,.0f} people {'invited' if age is None else f'aged {age:g}'}"
        discount = self.settings.get("discount")
        return f"{whom} (discounted at {100 * discount:g}% a year)" if discount else whom

    def _finding(self) -> str:
        frame, efficient = self._frame, self.frontier()

        def amount(row: Any, name: str) -> str:
            sides = [f"{name}_low", f"{name}_high"]
            wording = prose.Wording(unit="").suited(frame.reindex(columns=sides).to_numpy(float).T)
            size = 100 * row[name] or 1000  # A figure with no interval then keeps two digits.
            return wording.interval(row[name], row.reindex(sides).to_numpy(float), size)

        def words(row: Any) -> str:
            name = prose.label_of("policy", row["policy"]) or row["policy"]
            return (
                f'"{name}" takes {row["screens"]:,.0f} screens to avert '
                f"{amount(row, 'deaths_averted')} deaths and gain {amount(row, 'life_years')} "
                f"life-years, and overdiagnoses {amount(row, 'overdiagnosed')} cancers"
            )

        lead = f"For {self._whom}"
        if len(frame) > 1 and not frame["life_years"].max() > 0:
            return f"{lead}, none of the {len(frame):,} policies gains any life-years."
        best, least = efficient.iloc[-1], efficient.iloc[int(efficient["screens"].gt(0).argmax())]
        if len(frame) == 1:
            return f"{lead}, {words(best)}."
        count = f"{len(efficient):,} of the {len(frame):,} policies"
        if best["policy"] == least["policy"]:
            return f"{lead}, {words(best)}. No other policy that screens is efficient."
        return (
            f"{lead}, {count} are efficient. With the fewest screens, {words(least)}. With the "
            f"most, {words(best)}."
        )

    def _sentences(self) -> Iterator[Sentence | str]:
        if self._model is None:
            yield (
                "Each policy is a simulated scenario. Each cancer that a screen finds is compared "
                "with the same person's life without screening, so no lead time enters. The "
                f"{100 * self.settings['confidence']:g}% limits are those of the simulation's own "
                "error."
            )
        else:
            yield from self._describe_model()
        yield (
            "A policy is efficient if no other, and no mix of two others, gains more life-years "
            "with no more screens."
        )

    def _describe_model(self) -> Iterator[Sentence | str]:
        settings, history = self.settings, self.settings["history"]
        given = {x.name: getattr(history, x.name) for x in fields(history) if x.name != "ranges"}
        usual = {name: x for name, x in vars(Programme()).items() if name != "specificity"}
        shown = {
            k: x for k, x in given.items() if x is not None and x != usual.get(k) and k != "name"
        }
        yield (
            f"No screening is compared with {settings['policies']}, for {self._whom}, who die of "
            "other causes at the population's rates. "
            "Without screening, cancers surface at the published rates "
            "by age and stage. Looking back from then, their earlier states are a Markov chain, "
            "from which the chance that each screen is the first to find them is computed exactly."
        )
        if settings["missing"] == "zero":
            yield "A stage with no row of incidence at some age has no cases there."
        yield f"The natural history is {history.name!r}, with {in_words(shown)}."
        yield (
            "A patient's risk of dying of the cancer starts at the age at which it would have "
            "surfaced, so no lead time enters, and she then has the survival of the stage in which "
            "it was found. If she dies of another cause before that age, she is overdiagnosed. The "
            "model thus assumes that a cancer which is found early fares like one that surfaces "
            "early, and that screening prevents no cancer."
        )
        yield from describe_published(settings)
        if (ranges := ranges_of(history)) and settings["draws"]:
            limits = prose.joined(f"{x.label} ({x.low:g} to {x.high:g})" for x in ranges)
            yield f"These parameters are drawn independently, within their 95% limits: {limits}."
        elif settings["draws"]:
            yield "The limits take the natural history to be known."

    @styled
    def plot(
        self,
        ax: Target = None,
        *,
        show: str = "frontier",
        policy: str | None = None,
        measure: str = "life_years",
        **style: Unpack[Style],
    ) -> Panel:
        """Each policy's life-years against its screens, with a line through the efficient ones.

        Parameters
        ----------
        show
            "frontier", as above; or "influence", with a bar for each parameter of the history.
        policy
            For "influence", as in that method.
        measure
            What to draw in place of life-years, such as "overdiagnosed".
        """
        check_choice("show", show, ("frontier", "influence"))
        check_choice("measure", measure, [name for name in MEASURES if name in self._frame])
        label = _LABELS.get(measure) or prose.capitalised(measure.replace("_", " "))
        if show == "influence":
            return self._plot_influence(ax, policy, measure, label)
        if policy is not None:
            raise bad_option("The frontier shows every policy. Drop policy, or show the influence.")
        return self._plot_frontier(ax, measure, label)

    def _plot_frontier(self, ax: Target, measure: str, label: str) -> Panel:
        best, others = self.frontier(), self._frame[~self._frame["efficient"]]
        (panel,) = draw.panels(ax, [f"For {self._whom}"], "Screens", label, size=(6.4, 4.2))
        has_limits, colour = f"{measure}_low" in best, COLOURS[0]
        prose.caption(f"{label} against screens, by policy", intervals="Bars" if has_limits else "")
        (line,) = panel.plot(best["screens"], best[measure], "o-", color=colour, markersize=4)
        entries = [(line, "efficient")]
        if has_limits:
            limits = best[f"{measure}_low"], best[f"{measure}_high"]
            panel.vlines(best["screens"], *limits, color=colour, alpha=0.35, linewidth=1)
        if len(others):
            (dots,) = panel.plot(others["screens"], others[measure], ".", color=GREY, zorder=1)
            entries.append((dots, "other policies"))
        # Names go above the frontier, where no policy can lie, and need room on the left.
        fewest, most = self._frame["screens"].agg(["min", "max"])
        panel.set_xlim(min(fewest - 0.22 * most, 0), 1.05 * most)
        panel.set_ylim(bottom=min(panel.get_ylim()[0], 0))
        # From the most screens down, a name is left out where it would run into the last one.
        named = self._frame if len(self._frame) <= _MOST_NAMED else best
        placed: list[tuple[float, float]] = []
        across, up = np.ptp([panel.get_xlim(), panel.get_ylim()], axis=1)
        named = named.sort_values(["efficient", "screens"])
        for name, x, y in named[["policy", "screens", measure]].to_numpy()[::-1]:
            if all(abs(x - a) > 0.2 * across or abs(y - b) > 0.045 * up for a, b in placed):
                placed.append((x, y))
                place: dict[str, Any] = {"textcoords": "offset points", "ha": "right", "color": INK}
                panel.annotate(draw.text(name), (x, y), (-4, 4), fontsize=7, **place)
        ticks = draw.MaxNLocator(5).tick_values(0, most)
        panel.set_xticks([x for x in ticks if 0 <= x <= 1.05 * most])
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_formatter("{x:,.10g}")
        draw.legend([panel], entries)
        return panel

    def _plot_influence(self, ax: Target, policy: str | None, measure: str, label: str) -> Panel:
        bars = self.influence(policy, measure=measure).head(_MOST_BARS)
        if bars.empty:
            raise bad_option(f"No parameter moves {measure} under this policy. Choose another.")
        name, base = self._frame[["policy", measure]].to_numpy()[self._row(policy)]
        size, title = (6.4, draw.height_of(len(bars)) + 0.6), f"{name}, for {self._whom}"
        (panel,) = draw.panels(ax, [title], label, "", size=size)
        prose.caption(f"{label}, as each parameter moves between the two values beside its name")
        entries: list[Any] = []
        for side, words, colour in (("from", "lower value", 5), ("to", "higher value", 1)):
            change = bars[f"at_{side}"] - base
            own = panel.barh(bars.index, change, 0.65, left=base, color=COLOURS[colour])
            entries.append((own[0], words))
        entries.append((panel.axvline(base, color=INK, linewidth=0.8), "as given"))
        ends = zip(bars["parameter"], bars["from"], bars["to"], strict=True)
        draw.label_rows(panel, [f"{name}: {low:.4g} to {high:.4g}" for name, low, high in ends])
        panel.use_sticky_edges = False
        panel.xaxis.set_major_formatter("{x:,.10g}")
        draw.legend([panel], entries)
        return panel
