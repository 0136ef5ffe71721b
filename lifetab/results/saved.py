"""The result of `life_years_saved`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from lifetab._arrays import FloatArray, limits
from lifetab.inputs.strata import Strata
from lifetab.plugins._arms import Arms
from lifetab.results.base import Result
from lifetab.results.options import describe_component, describe_options, paragraph

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MEASURES = ("le_gained", "loss_saved", "lead_time_bias")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LifeYearsSaved(Result):
    """What a shift between strata is worth, in life-years for `per` participants."""

    title: ClassVar[str] = "Life-years saved"
    _arms: Arms
    _years: FloatArray  # (measures, 1 + draws, strata): the estimate, then the draws

    def _limits(self, draws: FloatArray) -> FloatArray:
        if not draws.shape[1]:
            return np.full((2, len(draws), *draws.shape[2:]), np.nan)
        return limits(draws, self.settings["confidence"], axis=1)

    def to_frame(self) -> pd.DataFrame:
        """measure, life_years, low, high. The limits are NaN if nothing could be redrawn."""
        totals = self._years.sum(axis=2)
        low, high = self._limits(totals[:, 1:])
        return pd.DataFrame(
            {"measure": MEASURES, "life_years": totals[:, 0], "low": low, "high": high}
        )

    def by_stratum(self) -> pd.DataFrame:
        """keys..., each arm's cases, and the stratum's part of each measure, with limits."""
        columns: dict[str, Any] = {
            "screening": self._arms.screening[0].copy(),
            "control": self._arms.control[0].copy(),
        }
        low, high = self._limits(self._years[:, 1:])
        for i, name in enumerate(MEASURES):
            columns |= {
                name: self._years[i, 0].copy(),
                f"{name}_low": low[i],
                f"{name}_high": high[i],
            }
        return Strata(self._arms.strata).frame(columns)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"Summary": self.to_frame(), "By stratum": self.by_stratum()}

    def finding(self) -> str:
        gained, saved, bias = (
            f"{years:,.1f}" + ("" if np.isnan(low) else f" ({low:,.1f} to {high:,.1f})")
            for _, years, low, high in self.to_frame().itertuples(index=False)
        )
        per = self.settings["per"]
        return (
            f"For {'one participant' if per == 1 else f'{per:,.0f} participants'}, the shift saves "
            f"{saved} years of lost life expectancy. Comparing life expectancies gives {gained}; "
            f"the difference, {bias}, is lead-time bias."
        )

    def methods(self) -> str:
        settings, draws = self.settings, self._years.shape[1] - 1
        text = (
            "Each stratum's life expectancy and loss are weighted by the cases in the screening "
            f"and control arms, with the weighting {describe_component(settings['weighting'])}, "
            f"for {settings['per']:,g} participants."
        )
        if draws:
            cases = "and of the cases" if settings["redraw_cases"] else "with the cases held fixed"
            text += (
                f" The {100 * settings['confidence']:g}% intervals are percentiles of {draws:,} "
                f"draws of the losses, {cases}."
            )
        return paragraph(text, describe_options(settings, random=bool(draws)))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Each stratum's part of both measures, and their totals with intervals."""
        from lifetab.report.cohort_plot import plot_saved

        return plot_saved(self, ax)
