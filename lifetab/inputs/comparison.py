"""The two sides of a comparison, and the cases that weight its groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lifetab._arrays import FloatArray, IntArray
from lifetab._notes import Notes, listing
from lifetab.errors import InputError
from lifetab.inputs.ages import AgeGrid, read_grid
from lifetab.inputs.strata import Strata, encode, require_one_row, stratify
from lifetab.inputs.table import Table, as_typed
from lifetab.inputs.values import numbers


@dataclass(frozen=True, eq=False)
class Comparison:
    """Which rows are compared with which: two sides, in each stratum and group."""

    table: Table  # only the rows on either side
    compare: str
    sides: tuple[Any, Any]
    strata: Strata
    group: str | None
    groups: tuple[Any, ...]
    cells: IntArray  # (2, strata, groups): a stratum of `stratify(table, keys)`

    @property
    def keys(self) -> list[str]:
        return [*self.strata.names, self.compare, *([self.group] if self.group else [])]

    @property
    def settings(self) -> dict[str, Any]:
        start, end = self.sides
        sides = {"compare": self.compare, "start": start, "end": end}
        return sides | {"by": self.strata.names, "group": self.group}

    def describe(self, side: int, stratum: int, group: int | None = None) -> str:
        parts = [self.strata.label(stratum), f"{self.compare}={self.sides[side]}"]
        if self.group and group is not None:
            parts.append(f"{self.group}={self.groups[group]}")
        return ", ".join(filter(None, parts))


def read_comparison(
    table: Table, compare: str, start: Any, end: Any, by: Sequence[str], group: str | None
) -> Comparison:
    """Pick both sides' rows, and require every stratum and group on each."""
    compare = table.key(compare, "compare")
    group = None if group is None else table.key(group, "group")
    keys = [*by, compare, *([group] if group else [])]
    if len(set(keys)) < len(keys):
        raise InputError("by, compare and group share a column. Name each column once.")
    if pd.api.types.is_list_like(start) or pd.api.types.is_list_like(end):
        raise InputError("start and end each take one value. Pool years first with regroup.")
    table = table.take(table.matches(compare, start, "start") | table.matches(compare, end, "end"))

    # The rest works on the first row of each table.
    codes = stratify(table, keys)[1]
    changes = np.flatnonzero(np.append(True, codes[1:] != codes[:-1]))
    example = np.sort(changes[np.unique(codes[changes], return_index=True)[1]])
    firsts, order = table.take(example), codes[example]
    on_side = firsts.matches(compare, start, "start"), firsts.matches(compare, end, "end")
    strata, stratum = stratify(firsts, by)
    member, groups = np.zeros(len(firsts), dtype=np.intp), pd.Index([None])
    if group:
        member, groups = encode(firsts, group, sort=False)
    cells = np.full((2, len(strata), len(groups)), -1)
    for side, rows in enumerate(on_side):
        spellings = firsts.frame[compare][rows].unique()
        if len(spellings) > 1:
            raise InputError(
                f"In {table.name}, {compare} is written {listing(map(repr, spellings))}. "
                "Spell it one way."
            )
        cells[side, stratum[rows], member[rows]] = order[rows]
    first, last = (firsts.frame[compare][rows].tolist()[0] for rows in on_side)
    comparison = Comparison(table, compare, (first, last), strata, group, (*groups,), cells)
    if np.any(cells < 0):
        absent = listing((comparison.describe(*cell) for cell in np.argwhere(cells < 0)), sep="; ")
        raise InputError(
            f"{table.name} has no rows for {absent}. Both sides are needed: add the rows, "
            "or leave these out with where."
        )
    return comparison


def read_cases(
    table: Table, comparison: Comparison, notes: Notes
) -> tuple[FloatArray, AgeGrid | None]:
    """Cases as (2, strata, groups, bands), and their age bands if they have ages.

    A key of `by` that the table lacks gets the same cases in each of its strata.
    """
    assert comparison.group is not None
    compare, group = table.require(comparison.compare), table.require(comparison.group)
    shared = [name for name in comparison.strata.names if table.find(name)]
    if unshared := [name for name in comparison.strata.names if name not in shared]:
        notes.warn(f"{table.name} has no {listing(unshared)}, so its cases serve each of them.")

    def key(frame: pd.DataFrame, columns: Sequence[str]) -> "pd.Index[Any]":
        rows = frame[list(columns)].to_numpy(dtype=object)
        return pd.Index(["\0".join(map(as_typed, row)) for row in rows], dtype=object)

    wanted, distinct = pd.factorize(key(comparison.strata.keys, shared))
    table = table.take(table.matches(compare, list(comparison.sides), "compare"))
    stratum = distinct.get_indexer(key(table.frame, [table.require(name) for name in shared]))
    table, stratum = table.take(stratum >= 0), stratum[stratum >= 0]
    if not len(table):
        raise InputError(f"{table.name} has no cases for {comparison.describe(0, 0)}. Add them.")
    position = {as_typed(value): i for i, value in enumerate(comparison.groups)}
    member = np.array([position.get(as_typed(value), -1) for value in table.frame[group]])
    fix = f"Add its rates to {comparison.table.name}, or remove its cases."
    table.reject(member < 0, group, "has cases but no rates", fix)
    bands, band = read_grid(table, notes) if table.find("age") else (None, np.zeros_like(member))
    counts = numbers(table, table.require(table.first_of("cases", "share") or "cases"))

    shape = (len(distinct), len(comparison.groups), len(bands or [None]))
    cases = np.full((2, *shape), np.nan)
    cells = np.ravel_multi_index((stratum, member, band), shape)
    for side, value in enumerate(comparison.sides):
        rows = table.matches(compare, value, "compare")
        require_one_row(table.take(rows), cells[rows], "group")
        cases[side].ravel()[cells[rows]] = counts[rows]
    cases = cases[:, wanted]
    for side, where, which, age in np.argwhere(np.isnan(cases))[:1]:
        at = f" at age {bands.labels[age]}" if bands else ""
        raise InputError(
            f"{table.name} has no row for {comparison.describe(side, where, which)}{at}. "
            "Add it, with 0 cases if there were none."
        )
    for side, where in np.argwhere(cases.sum(axis=(2, 3)) == 0)[:1]:
        raise InputError(
            f"{table.name} has no cases for {comparison.describe(side, where)}, so its groups "
            "have no shares. Leave it out with where."
        )
    return cases, bands
