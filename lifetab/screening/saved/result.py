"""The result of `life_years_saved`, with its words and plots."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, Unpack

import numpy as np
import pandas as pd

from lifetab.core.arguments import check_choice
from lifetab.core.estimate import Estimate
from lifetab.core.messages import InputError
from lifetab.core.provenance import Sentence
from lifetab.inputs.strata import Strata
from lifetab.plugins._protocols import Arms
from lifetab.report import draw
from lifetab.report.options import describe_component
from lifetab.report.palette import COLOURS, GREY, INK, bar_style
from lifetab.report.prose import Wording, capitalised, caption, in_order
from lifetab.report.result import CoreResult, styled
from lifetab.report.style import Panel, Style, Target

PRICES = {
    "cost_per_year_saved": ("loss_saved", "year"),
    "cost_per_qaly_saved": ("qale_loss_saved", "quality-adjusted year"),
}
_BARS = {
    "le_gained": ("life expectancy gained", 0),
    "loss_saved": ("loss of life expectancy saved", 3),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LifeYearsSaved(CoreResult):
    """What a shift between strata is worth, in life-years for `per` participants."""

    title: ClassVar[str] = "Life-years saved"
    _arms: Arms
    _years: Mapping[str, Estimate]  # (strata,), by measure
    _totals: Mapping[str, Estimate]
    _costs: Mapping[str, Estimate]
    _by_curves: bool  # a moved patient's loss came from the curves of a `Loss`
    _conditions: str  # of the loss, such as "within 10 years, "
    _people: str  # "patient" or "participant"

    @property
    def _own_age(self) -> bool:
        return bool(self.settings["weighting"].name == "own-age")

    @property
    def _for_whom(self) -> str:
        per = self.settings["per"]
        return f"one {self._people}" if per == 1 else f"{per:,.0f} {self._people}s"

    def _rows(self, estimates: Mapping[str, Estimate], column: str) -> pd.DataFrame:
        level = self.settings["confidence"]
        rows = [(name, float(x.value), *x.limits(level)) for name, x in estimates.items()]
        return pd.DataFrame(rows, columns=["measure", column, "low", "high"])

    def to_frame(self) -> pd.DataFrame:
        """measure, life_years, low, high. The limits are NaN if nothing could be redrawn."""
        return self._rows(self._totals, "life_years")

    def costs(self) -> pd.DataFrame:
        """measure, value, low, high. A loss with costs gives cost_change, which is that of care.

        `programme_cost` adds itself, net_cost, cost_per_year_saved and, with utilities,
        cost_per_qaly_saved. A ratio has no limits if those of its years span zero.
        """
        if not self._costs:
            text = "There are no costs. Give the loss a cost, or give programme_cost."
            raise InputError(text, code="missing-option")
        return self._rows(self._costs, "value")

    def by_stratum(self) -> pd.DataFrame:
        """keys..., each arm's cases, and the stratum's part of each measure, with limits."""
        arms = self._arms
        columns = {"screening": arms.screening[0].copy(), "control": arms.control[0].copy()}
        for name, years in self._years.items():
            low, high = years.limits(self.settings["confidence"])
            columns |= {name: years.value.copy(), f"{name}_low": low, f"{name}_high": high}
        return Strata(arms.strata).frame(columns)

    def tables(self) -> dict[str, pd.DataFrame]:
        costs = {"Costs": self.costs()} if self._costs else {}
        return {"Summary": self.to_frame(), **costs, "By stratum": self.by_stratum()}

    def _finding(self) -> str:
        def words(rows: pd.DataFrame, decimals: int) -> dict[str, str]:
            wording, figures = Wording(unit="", decimals=decimals), rows.set_index(rows.columns[0])
            each = zip(figures.index, figures.to_numpy(float), strict=True)
            return {name: wording.suited(x[1:, None]).interval(x[0], x[1:]) for name, x in each}

        years = words(self.to_frame(), 1)
        whom = capitalised(f"{self._conditions}for {self._for_whom}")
        text = f"{whom}, the shift saves {years['loss_saved']} life-years."
        if not self._own_age:
            text += (
                f" Comparing life expectancies gives {years['le_gained']}; the difference, "
                f"{years['lead_time_bias']}, is lead-time bias."
            )
        if "qale_loss_saved" in years:
            text += f" It saves {years['qale_loss_saved']} quality-adjusted years."
        costs = words(self._rows(self._costs, "value"), 0)
        if "cost_change" in costs:
            text += f" The cost of care changes by {costs['cost_change']}."
        if net := self._costs.get("net_cost"):
            text += f" With the programme, the net cost is {costs['net_cost']}."
            for name, (measure, unit) in PRICES.items():
                if name in costs and self._totals[measure].value > 0 and net.value > 0:
                    unbounded = net.has_error and not self._costs[name].has_error
                    text += f" Each {unit} saved costs {costs[name]}"
                    text += ", with no interval." if unbounded else "."
        return text

    def _sentences(self) -> Iterator[Sentence | str]:
        settings, draws = self.settings, self.settings["draws"]
        control, screening = self._arms.control[0], self._arms.screening[0]
        moved = np.maximum(control - screening, 0).sum() / control.sum()
        yield f"The shift takes {moved:.1%} of the control arm's cases out of their strata."
        yield (
            "Each stratum's life expectancy and loss are weighted by the cases in the screening "
            f"and control arms, with the weighting {describe_component(settings['weighting'])}, "
            f"for {self._for_whom}."
        )
        if self._own_age:
            yield (
                "A moved patient keeps the age and sex that she has in the losses, and in all else "
                "becomes like the patients of her new stratum. Her risk starts when she would have "
                "been diagnosed, so no lead time enters. Overdiagnosed cases are taken from the "
                "mildest strata that gain cases, and lose no years."
            )
            yield (
                "Her survival is that of her own referents times the relative survival of her new "
                "stratum, whose excess hazard is scaled to her age by a log-linear fit."
                if self._by_curves
                else "She loses the same proportion of her life as the patients of her new stratum."
            )
        if "qale_loss_saved" in self._years:
            yield "Quality-adjusted years are weighted in the same way."
        if "cost_change" in self._costs:
            yield (
                "So are the patients' lifetime costs, each counted from its own diagnosis. Someone "
                "who is never diagnosed has none."
            )
        if (cost := settings["programme_cost"]) is not None:
            yield (
                f"The programme costs {cost:,.10g} for each participant, and the cost of a year is "
                "the net cost over the loss saved."
            )
        if draws:
            cases = "and of the cases" if settings["redraw_cases"] else "with the cases held fixed"
            yield (
                f"The {100 * settings['confidence']:g}% intervals are percentiles of {draws:,} "
                f"draws of the losses, {cases}."
            )

    @styled
    def plot(self, ax: Target = None, *, show: str | None = None, **style: Unpack[Style]) -> Panel:
        """Each stratum's part of the life-years, or the cost-effectiveness plane.

        Parameters
        ----------
        show
            "years" or, the default with `programme_cost`, "plane".
        """
        choices = ["plane", "years"] if "net_cost" in self._costs else ["years"]
        check_choice("show", show or choices[0], choices)
        plot = self._plot_years if (show or choices[0]) == "years" else self._plot_plane
        return plot(ax, "" if self.settings["per"] == 1 else f" per {self._for_whom}")

    def _plot_years(self, ax: Target, per: str) -> Panel:
        keys, totals = self._arms.strata, self.to_frame().iloc[1 if self._own_age else 0 : 2]
        order = in_order(Strata(keys))
        parts, names = self.by_stratum().iloc[order], draw.titles(Strata(keys.iloc[order]))
        label, height, entries = f"Life-years{per}", 0.8 / len(totals), []
        (panel,) = draw.panels(ax, [""], label, "", size=(5.0, min(0.35 * len(names) + 1, 10)))
        marks = "Lines" if totals["low"].notna().any() else ""
        caption(f"{label} that the shift saves", keys.columns, intervals=marks)
        for i, (measure, total, low, high) in enumerate(totals.itertuples(index=False)):
            title, colour = _BARS[measure]
            y = np.arange(len(names) + 1) + height * (i + 0.5) - 0.4
            bars = panel.barh(y, [*parts[measure], total], height, **bar_style(COLOURS[colour]))
            entries.append((bars[0], title))
            lows, highs = [*parts[f"{measure}_low"], low], [*parts[f"{measure}_high"], high]
            panel.hlines(y, lows, highs, color=INK, linewidth=1)
        panel.axvline(0, color=INK, linewidth=0.6)
        panel.axhline(len(names) - 0.5, color=GREY, linewidth=0.8)
        draw.label_rows(panel, [*names, "total"])
        draw.legend([panel], entries)
        return panel

    def _plot_plane(self, ax: Target, per: str) -> Panel:
        measure, unit = [pair for name, pair in PRICES.items() if name in self._costs][-1]
        years, cost, entries = self._totals[measure], self._costs["net_cost"], []
        labels = f"{unit.capitalize()}s saved{per}", f"Net cost{per}"
        (panel,) = draw.panels(ax, [""], *labels, size=(5.0, 3.4))
        slope = f"The slope from the origin is the cost of each {unit}."
        caption("The cost-effectiveness plane", marks=slope)
        if years.draws is not None and cost.draws is not None:
            (cloud,) = panel.plot(years.draws, cost.draws, ".", color=COLOURS[0], alpha=0.3, ms=4)
            entries.append((cloud, "draws"))
        x, y = float(years.value), float(cost.value)
        entries.append((panel.plot(x, y, "D", color=COLOURS[1])[0], "estimate"))
        (line,) = panel.plot([0, x], [0, y], "--", color=COLOURS[1], linewidth=1)
        if x > 0 and y > 0:
            entries.append((line, f"{y / x:,.0f} for each {unit}"))
        panel.axhline(0, color=INK, linewidth=0.6)
        panel.axvline(0, color=INK, linewidth=0.6)
        panel.yaxis.set_major_formatter("{x:,.10g}")
        draw.legend([panel], entries)
        return panel
