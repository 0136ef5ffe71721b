"""Life tables without some causes of death."""

from typing import Any

from lifetab._arrays import BoolArray, ratio
from lifetab.errors import InputError
from lifetab.inputs.groupings import merge_labels
from lifetab.inputs.mortality import Mortality, require_open_deaths
from lifetab.inputs.table import listed_values
from lifetab.tables.causes import delete_cause
from lifetab.tables.intervals import Intervals


def delete_causes(
    mortality: Mortality, cells: Intervals, deleted: list[Any]
) -> tuple[Intervals, list[Any], BoolArray]:
    """The intervals without some causes, those causes as the data name them, and which are kept."""
    rates, rule = mortality.rates, mortality.rule
    causes, table = rates.causes or (), rates.table
    if not causes:
        raise InputError(f"without needs causes, and {table.name} has no 'cause' column.")
    deleted = listed_values(deleted, [*causes, *rates.subtotals])
    merged = merge_labels(causes, {None: deleted}, "without", rates.subtotals)
    kept = merged.target != merged.names.index(None)
    mx = mortality.mx[:, kept]
    if rule.is_open:
        require_open_deaths(mortality, mx.sum(axis=1), "deaths of other causes")
    return delete_cause(cells, rule.n, ratio(mx.sum(axis=1), cells.mx, 1)), deleted, kept
