"""`kitagawa`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Unpack

import numpy as np
import pandas as pd

from lifetab.core.arguments import Columns, Keys, Where
from lifetab.core.arrays import FloatArray
from lifetab.core.messages import InputError, Remedy
from lifetab.core.provenance import Sentence
from lifetab.core.verbs import command, verb
from lifetab.demography.call import OPTIONS, RatesCall
from lifetab.demography.comparison import Comparison, is_change, read_comparison, sides_of
from lifetab.inputs.mortality.periods import check_partial_years
from lifetab.inputs.mortality.rates import with_deaths
from lifetab.inputs.mortality.unknown_ages import spread_rows
from lifetab.inputs.strata import Strata, require_one_row, stratify
from lifetab.inputs.table import TableLike
from lifetab.inputs.values import numbers, role_numbers
from lifetab.kernels.decomposition.parts import kitagawa_effect
from lifetab.report import draw, prose
from lifetab.report.palette import INK, bar_styles
from lifetab.report.prose import caption
from lifetab.report.result import CoreResult, styled
from lifetab.report.style import Panel, Style, Target, look

_COMPONENTS = ("composition", "rate")


def _shares_and_rates(comparison: Comparison) -> tuple[FloatArray, FloatArray]:
    """Both have shape (sides, strata, groups). The shares add up to 1 over groups."""
    table = with_deaths(comparison.table)
    check_partial_years(table)
    codes = stratify(table, comparison.keys)[1]
    require_one_row(table, codes, "group")
    rows = np.argsort(codes)[comparison.cells]

    size = table.first_of("share", "exposure", "cases")
    if size is None:
        raise table.lacks("'share', 'exposure' or 'cases'", "share")
    if size == "exposure" and table.plays(str(comparison.group), "cause"):
        text = "Causes of death share one exposure, so they are no groups whose shares can change."
        each = Remedy(
            "Take age as the group, and split each cause's rate with", by=comparison.group
        )
        raise InputError(text, each, code="cause-as-group")
    weight = role_numbers(table, size)[rows]
    if table.find("rate") or not table.find("deaths"):
        rate = numbers(table, table.require("rate"), signed=True)[rows]
        table.notes.infer("rate", table.require("rate"), f"in its own unit, weighted by {size}")
    else:
        column, fix = table.require("exposure"), "Merge the group with another."
        exposure = numbers(table, column)
        table.reject(exposure == 0, column, "gives no rate", fix, code="no-exposure")
        rate = (role_numbers(table, "deaths") / exposure)[rows]
    total = weight.sum(axis=-1)
    wrong = total == 0
    if size == "share":
        miss = np.minimum(np.abs(total - 1), np.abs(total / 100 - 1))
        wrong = miss > 0.02
        if np.any(miss > 1e-9):
            note = "Shares were rescaled to add up exactly."
            table.notes.infer("share", table.require(size), "rescaled to add up", note=note)
    for side, stratum in np.argwhere(wrong):
        raise InputError(
            f"In {table.name}, {size} adds up to {total[side, stratum]:g} for "
            f"{comparison.describe(side, stratum)}. Give every group; shares must make 1 or 100.",
            code="shares-do-not-add-up",
        )
    return weight / total[..., None], rate


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RateDecomposition(CoreResult):
    """A change in a crude rate, split into composition and the groups' own rates."""

    title: ClassVar[str] = "Kitagawa decomposition"
    _strata: Strata
    _groups: tuple[Any, ...]
    _crude: FloatArray  # (2, strata)
    _effects: FloatArray  # (strata, 2, groups): composition, then rate

    def to_frame(self) -> pd.DataFrame:
        """by..., component ("composition" or "rate"), group, contribution."""
        _, component, group = np.indices(self._effects.shape).reshape(3, -1)
        columns = {
            "component": np.array(_COMPONENTS, dtype=object)[component],
            self.settings["group"]: pd.Series(self._groups).array.take(group),
            "contribution": self._effects.flatten(),
        }
        return self._strata.frame(columns, self._effects[0].size)

    def summary(self) -> pd.DataFrame:
        """by..., rate_start, rate_end, change, composition, rate."""
        (start, end), (composition, rate) = self._crude.copy(), self._effects.sum(axis=2).T
        columns = {"rate_start": start, "rate_end": end, "change": end - start}
        return self._strata.frame(columns | {"composition": composition, "rate": rate})

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"Summary": self.summary(), "By group": self.to_frame()}

    def _finding(self) -> str:
        shares, rates = self._effects.sum(axis=2).T

        def words(i: int) -> str:
            return (
                f"{shares[i] + rates[i]:+.4g}{prose.clause(self._strata, i)} ({shares[i]:+.4g} "
                f"from the shift in {self.settings['group']} and {rates[i]:+.4g} from the rates)"
            )

        lead = f"The gap in the crude rate, {sides_of(self.settings)}, was"
        if is_change(self.settings):
            lead = f"The crude rate changed {sides_of(self.settings)} by"
        return prose.findings(lead, words, shares + rates, self._strata)

    def _sentences(self) -> Iterator[Sentence | str]:
        settings = self.settings
        yield f"The crude rate is compared by {settings['compare']}, {sides_of(settings)}."
        yield Sentence(
            f"By Kitagawa's (1955) method, composition is each {settings['group']} group's change "
            "in share times its mean rate, and the rate component is its change in rate times its "
            "mean share.",
            "kitagawa1955",
        )

    @styled
    def plot(self, ax: Target = None, **style: Unpack[Style]) -> Panel:
        """Both components by group, with a panel for each stratum."""
        groups, group, sides = self._groups, self.settings["group"], sides_of(self.settings)
        size = (5.0, min(1.2 + 0.25 * len(groups), 9))
        label = f"Contribution, {sides}"
        axes = draw.facets(ax, self._strata, label, group, size=size, of_rows=True)
        y = np.arange(len(groups))
        order = sorted(range(len(groups)), key=lambda i: look().rank(groups[i]))
        for i, panel in axes.items():
            bars = [
                panel.barh(y + 0.4 * k - 0.2, self._effects[i, k, order], 0.4, **style)[0]
                for k, style in enumerate(bar_styles("component", _COMPONENTS))
            ]
            draw.label_rows(panel, [groups[k] for k in order])
            panel.axvline(0, color=INK, linewidth=0.6)
        caption(f"The parts of a difference in a crude rate, {sides}", [group, *self._strata.names])
        return draw.finish(axes, list(zip(bars, _COMPONENTS, strict=True)))


@command(
    "kitagawa", "rates.csv --compare year --start 1953 --end 1983 --group age", views=("summary",)
)
@verb(OPTIONS, cites=("kitagawa1955",))
def kitagawa(
    data: TableLike,
    *,
    compare: str,
    start: Any,
    end: Any,
    group: str,
    by: Keys = None,
    columns: Columns = None,
    where: Where = None,
) -> RateDecomposition:
    """Split the change in a crude rate into composition and the groups' own rates.

    Parameters
    ----------
    data
        One row for each group on each side: `deaths` and `exposure`, or a `rate` (in any unit)
        with its `share`, `exposure` or `cases`.
    group
        The column whose shares change, such as age or stage.

    Returns
    -------
    RateDecomposition
        Its `to_frame()` has by..., component ("composition" or "rate"), the `group` column, and
        contribution, in the unit of the rate.

    Raises
    ------
    InputError
        If a column is missing; a group has no row, or several, on a side; deaths come with an
        exposure of zero; or shares miss 1 or 100 by more than 2%.

    Examples
    --------
    A fifth of patients move to the stage whose rate is 20 lower, and both rates fall by 2.

    >>> data = pd.DataFrame({"year": [2000, 2000, 2010, 2010], "stage": ["early", "late"] * 2})
    >>> data = data.assign(share=[0.5, 0.5, 0.7, 0.3], rate=[10, 30, 8, 28])
    >>> parts = lt.kitagawa(data, compare="year", start=2000, end=2010, group="stage").summary()
    >>> parts[["change", "composition", "rate"]].iloc[0].round(2).tolist()
    [-6.0, -4.0, -2.0]
    """
    call = RatesCall(locals())
    rows = call.table
    if rows.key(group, "group") == rows.find("age") and not rows.find("rate"):
        rows = spread_rows(rows, [*call.keys, rows.key(compare, "compare")])
    comparison = read_comparison(rows, compare, (start, end), call.keys, group)
    share, rate = _shares_and_rates(comparison)
    return RateDecomposition(
        _strata=comparison.strata,
        _groups=comparison.groups,
        _crude=np.sum(share * rate, axis=-1),
        _effects=np.stack([kitagawa_effect(share, rate), kitagawa_effect(rate, share)], axis=-2),
        **call.record(**comparison.settings, where=where),
    )
