"""Which tables `regroup` adds up: those of a period, a group of areas, or a whole key."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifetab.core.arrays import FloatArray, IntArray
from lifetab.core.messages import InputError, Remedy, bad_option
from lifetab.inputs.ages import AgeGrid
from lifetab.inputs.cells import listed
from lifetab.inputs.mortality.overlaps import check_totals
from lifetab.inputs.mortality.periods import Bands, distinct_periods, period_names
from lifetab.inputs.mortality.rates import Rates, typed_age
from lifetab.inputs.strata import KeyedTable, Strata, require_one_row, stratify
from lifetab.inputs.table import Table


class Pools(NamedTuple):
    """The new strata. Each old one, a `source`, goes into one `target`, or several if they roll."""

    strata: Strata
    source: IntArray
    target: IntArray

    def add(self, values: FloatArray) -> FloatArray:
        total = np.zeros((len(self.strata), *values.shape[1:]))
        np.add.at(total, self.target, values[self.source])
        return total


def as_lookup(groups: Mapping[Any, Any], key: str) -> Table:
    """From `{"region": {"west": ["Aarhus", "Ribe"]}}` or `{"region": {"Aarhus": "west"}}`."""
    if len(groups) != 1 or not hasattr(members := next(iter(groups.values())), "items"):
        raise bad_option("groups must be a table, or such as {'region': {'Aarhus': 'west'}}.")
    pairs: list[tuple[Any, Any]] = []
    for name, value in members.items():
        is_list = pd.api.types.is_list_like(value)
        pairs += [(x, name) for x in listed(value)] if is_list else [(name, value)]
    if key in groups:
        raise bad_option(f"The groups need a name other than {key!r}, which is pooled.")
    return Table(pd.DataFrame(pairs, columns=[key, *groups]), "the groups")


def pool_strata(
    parts: list[Rates], pool: list[str], lookup: Table | None, years: Bands, rolling: int | None
) -> list[Pools]:
    """The pools of each part. The parts are one table's strata, parted by their age groups."""
    table = parts[0].table
    keys = pd.concat([part.strata.keys for part in parts], keys=range(len(parts)))
    old, year = list(keys.columns), table.find("year")
    for key in pool:
        for part in parts:
            check_totals(part.table, key, [x for x in old if x not in _twins(keys, key)])
    if lookup is not None:
        keys = keys.assign(**_groups_of(Strata(keys), table, lookup, pool))
    # An area's name goes with its code, since it would keep the areas apart.
    spared = [keys.columns[-1]] if keys.shape[1] == len(old) + 1 else []
    pooled = {x for key in pool for x in _twins(keys, key) if x not in spared}
    kept = [name for name in keys.columns if name not in pooled]
    if pooled and year in kept:
        _check_members(keys[kept], year, table)
    keys = keys[kept]
    if years is not None or rolling:
        keys = _by_period(keys, table, years, rolling)
    found = []
    for own in (pd.DataFrame(keys.loc[part]) for part in range(len(parts))):
        strata, target = Strata(own).by(kept)
        found.append(Pools(strata, own.index.to_numpy(), target))
    return found


def _twins(keys: pd.DataFrame, key: str) -> list[str]:
    """The key, and any others that only give its values other names."""
    count = keys[key].nunique()
    alike = (x for x in keys.columns if x != key and keys[x].nunique() == count > 1)
    return [key, *(x for x in alike if len(keys[[key, x]].drop_duplicates()) == count)]


def _groups_of(strata: Strata, table: Table, lookup: Table, pool: list[str]) -> dict[str, Any]:
    """The lookup's new columns, with a value for each stratum."""
    keyed = KeyedTable(lookup, strata, table)
    lookup = keyed.table.take(~keyed.table.frame.duplicated().to_numpy())
    new = [name for name in lookup.frame.columns if name not in keyed.keys]
    if not (keyed.keys and new):
        text = f"groups needs the column {pool[0]!r} and another for the group of each, but"
        columns = ", ".join(map(repr, lookup.frame.columns))
        raise InputError(f"{text} {lookup.name} has {columns}. Rename one.", code="missing-column")
    members, member = stratify(lookup, keyed.keys)
    require_one_row(lookup, member, " and ".join(keyed.keys), "keep each in one group")
    rows = np.argsort(member)[keyed.locate(members, "group")]
    own, used = lookup.take(rows), np.isin(np.arange(len(lookup)), rows)
    for name in new:
        blank = lookup.frame[name].isna().to_numpy()
        lookup.reject(used & blank, name, "is no group", "Fill it in.")
    if absent := members.named(~np.isin(np.arange(len(members)), member[used])):
        text = f"{table.name} has no rows for some members of the groups: {absent}."
        table.notes.warn(text, code="incomplete-pool")
    return {name: own.frame[name].array for name in new}


def _check_members(keys: pd.DataFrame, year: str, table: Table) -> None:
    """A pool that gains or loses a member shows a change that no population had."""
    pools, pool = Strata(keys).by(list(keys.columns))
    series, member = pools.without(year)
    sizes = pd.Series(np.bincount(pool)).groupby(member).nunique().to_numpy()
    if uneven := series.named(sizes > 1):
        text = f"These pools have more members in some years than in others: {uneven}."
        table.notes.warn(text, code="incomplete-pool")


def _by_period(keys: pd.DataFrame, table: Table, years: Bands, rolling: int | None) -> pd.DataFrame:
    """With each year's period in its place. A row repeats for each rolling period that holds it."""
    column = table.require("year")
    values, (first, last) = distinct_periods(Table(keys, table.name), column)
    if rolling is None:
        held, names = np.arange(len(values)), period_names(first, last, years)
    else:
        if rolling > len(values) or len(set(np.diff(first))) > 1:
            text = f"Rolling periods need {rolling} or more years at even steps, but {table.name}"
            found = ", ".join(map(str, values))
            raise InputError(f"{text} has {found}. Pick others with where.", code="uneven-years")
        spans = [f"{a:g}-{b:g}" for a, b in zip(first, last[rolling - 1 :], strict=False)]
        held = np.add.outer(np.arange(len(spans)), np.arange(rolling)).ravel()
        names = np.repeat(np.array(spans, dtype=object), rolling)
    rows, entry = np.nonzero(pd.Index(values).get_indexer(keys[column])[:, None] == held)
    named = keys.iloc[rows].assign(**{column: names[entry]})
    pools, pool = Strata(named).by(list(keys.columns))
    counted = pd.Series(entry).groupby(pool).nunique()
    lacking = counted < pools.keys[column].map(pd.Series(names).value_counts())
    if short := pools.named(lacking.to_numpy()):
        text = f"These lack some of their period's years: {short}."
        table.notes.warn(text, code="incomplete-period")
    return named


def require_same_ages(pools: list[Pools], grids: list[AgeGrid]) -> None:
    """Refuse a pool whose tables have other age groups, as 85+ in one and 85-89 in the next."""
    for (one, ours), (other, theirs) in combinations(zip(pools, grids, strict=True), 2):
        shared = one.strata.locate(other.strata) >= 0
        if shared.any() and ours.firm_labels != theirs.firm_labels:
            fix = Remedy("Pool only tables that have the same age groups")
            if len({(grid.start[0], grid.end) for grid in grids}) == 1:
                common = set.intersection(*({*map(typed_age, grid.start)} for grid in grids))
                fix = Remedy("Merge them too, with", ages=sorted(common))
            where = other.strata.clause(shared.argmax())
            text = f"The tables to pool{where} have different age groups."
            raise InputError(text, fix, code="age-groups-differ")
