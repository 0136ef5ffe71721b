"""`kitagawa`."""

from typing import Any

import numpy as np

from lifetab._core.arguments import Columns, Keys, Where
from lifetab._notes import Notes
from lifetab.api.record import record
from lifetab.decomposition.kitagawa import kitagawa_effect
from lifetab.errors import InputError
from lifetab.inputs.cause_filter import check_partial_years
from lifetab.inputs.comparison import read_comparison
from lifetab.inputs.rates import with_deaths
from lifetab.inputs.strata import require_one_row, stratify
from lifetab.inputs.table import TableLike, open_table
from lifetab.inputs.values import numbers
from lifetab.results.kitagawa import RateDecomposition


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
    compare, start, end
        The column that tells the two sides apart, and its value on each.
    group
        The column whose shares change, such as age or stage.
    """
    notes = Notes()
    source = open_table(data, "the data", notes, columns=columns, where=where)
    comparison = read_comparison(source, compare, start, end, source.keys(by), group)
    table = with_deaths(comparison.table)
    check_partial_years(table)
    codes = stratify(table, comparison.keys)[1]
    require_one_row(table, codes, "group")
    rows = np.argsort(codes)[comparison.cells]

    size = table.first_of("share", "exposure", "cases")
    if size is None:
        raise table.lacks("'share', 'exposure' or 'cases'", "share")
    weight = numbers(table, table.require(size))[rows]
    if table.find("rate") or not table.find("deaths"):
        rate = numbers(table, table.require("rate"), signed=True)[rows]
        table.notes.infer("rate", table.require("rate"), f"in its own unit, weighted by {size}")
    else:
        exposure = numbers(table, table.require("exposure"))
        fix = "Merge the group with another."
        table.reject(exposure == 0, table.require("exposure"), "gives no rate", fix)
        rate = (numbers(table, table.require("deaths")) / exposure)[rows]
    total = weight.sum(axis=-1)
    wrong = total == 0
    if size == "share":
        miss = np.minimum(np.abs(total - 1), np.abs(total / 100 - 1))
        wrong = miss > 0.02
        if np.any(miss > 1e-9):
            note = "Shares were rescaled to add up exactly."
            table.notes.infer("share", table.require(size), "rescaled to add up", note=note)
    at_fault = np.argwhere(wrong)
    if len(at_fault):
        side, stratum = at_fault[0]
        raise InputError(
            f"In {table.name}, {size} adds up to {total[side, stratum]:g} for "
            f"{comparison.describe(side, stratum)}. Give every group, "
            "with shares that make 1 or 100."
        )
    share = weight / total[..., None]
    return RateDecomposition(
        _strata=comparison.strata,
        _groups=comparison.groups,
        _crude=np.sum(share * rate, axis=-1),
        _effects=np.stack([kitagawa_effect(share, rate), kitagawa_effect(rate, share)], axis=1),
        **record(notes, {"data": source}, **comparison.settings, where=where),
    )
