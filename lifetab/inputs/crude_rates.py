"""The groups' shares and rates, which make up a crude rate."""

import numpy as np

from lifetab._arrays import FloatArray
from lifetab.errors import InputError
from lifetab.inputs.cause_filter import check_partial_years
from lifetab.inputs.comparison import Comparison
from lifetab.inputs.rates import with_deaths
from lifetab.inputs.strata import require_one_row, stratify
from lifetab.inputs.values import numbers


def read_shares_and_rates(comparison: Comparison) -> tuple[FloatArray, FloatArray]:
    """Both have shape (sides, strata, groups). The shares add up to 1 over groups."""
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
    return weight / total[..., None], rate
