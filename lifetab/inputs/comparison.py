"""The two sides of a comparison, and the cases that weight its groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lifetab._arrays import FloatArray, IntArray
from lifetab._notes import Notes, listing, suggestion
from lifetab.errors import InputError
from lifetab.inputs.ages import AgeGrid, read_grid
from lifetab.inputs.strata import Strata, encode, require_one_row, stratify
from lifetab.inputs.table import Table, as_typed, same_values
from lifetab.inputs.values import numbers
from lifetab.io.names import is_total


@dataclass(frozen=True, eq=False)
class Comparison:
    """Which rows are compared with which: two sides, in each stratum and group."""

    table: Table  # only the rows on either side
    compare: str
    sides: tuple[Any, ...]  # two, or a series that is compared step by step
    strata: Strata
    group: str | None
    groups: tuple[Any, ...]
    tables: IntArray  # (sides, strata, groups): a stratum of `stratify(table, keys)`
    stepped: bool

    def paired(self, values: NDArray[Any]) -> NDArray[Any]:
        """From shape (sides, strata, ...) to (2, pairs, ...), in the order of `pairs`."""
        both = np.stack([values[:-1], values[1:]]).swapaxes(1, 2)
        return both.reshape(2, -1, *values.shape[2:])

    @property
    def cells(self) -> IntArray:
        return self.paired(self.tables)

    @property
    def pairs(self) -> Strata:
        """The strata, with each step's `start` and `end` if there is a series."""
        if not self.stepped:
            return self.strata
        steps = {"start": self.sides[:-1], "end": self.sides[1:]}
        columns = {name: list(values) * len(self.strata) for name, values in steps.items()}
        return Strata(self.strata.frame(columns, len(self.sides) - 1))

    @property
    def keys(self) -> list[str]:
        return [*self.strata.names, self.compare, *([self.group] if self.group else [])]

    @property
    def settings(self) -> dict[str, Any]:
        sides = {"compare": self.compare, "start": self.sides[0], "end": self.sides[-1]}
        steps = {"steps": list(self.sides)} if self.stepped else {}
        return sides | steps | {"by": self.pairs.names, "group": self.group}

    def describe(self, side: int, stratum: int, group: int | None = None) -> str:
        parts = [self.strata.label(stratum), f"{self.compare}={self.sides[side]}"]
        if self.group and group is not None:
            parts.append(f"{self.group}={self.groups[group]}")
        return ", ".join(filter(None, parts))


def read_comparison(
    table: Table,
    compare: str,
    start: Any,
    end: Any,
    by: Sequence[str],
    group: str | None,
    steps: Any = False,
) -> Comparison:
    """Pick both sides' rows, and require every stratum and group on each."""
    compare = table.key(compare, "compare")
    group = None if group is None else table.key(group, "group")
    keys = [*by, compare, *([group] if group else [])]
    if len(set(keys)) < len(keys):
        raise InputError("by, compare and group share a column. Name each column once.")
    if pd.api.types.is_list_like(start) or pd.api.types.is_list_like(end):
        raise InputError("start and end each take one value. Pool years first with regroup.")
    used = table.matches(compare, start, "start") | table.matches(compare, end, "end")
    sides = [start, *_between(table, compare, start, end, steps), end]
    table = table.take(used | table.matches(compare, sides[1:-1], "steps") if sides[2:] else used)

    # The rest works on the first row of each table.
    codes = stratify(table, keys)[1]
    changes = np.flatnonzero(np.append(True, codes[1:] != codes[:-1]))
    example = np.sort(changes[np.unique(codes[changes], return_index=True)[1]])
    firsts, order = table.take(example), codes[example]
    on_side = [firsts.matches(compare, side, "steps") for side in sides]
    strata, stratum = stratify(firsts, by)
    member, groups = np.zeros(len(firsts), dtype=np.intp), pd.Index([None])
    if group:
        member, groups = encode(firsts, group, sort=False)
        totals = np.array([*map(is_total, groups)])[member] & (len(groups) > 1)
        firsts.reject(totals, group, "is a total, not a group", "Leave it out with where.")
    cells = np.full((len(sides), len(strata), len(groups)), -1)
    for side, rows in enumerate(on_side):
        spellings = firsts.frame[compare][rows].unique()
        if len(spellings) > 1:
            raise InputError(
                f"In {table.name}, {compare} is written {listing(map(repr, spellings))}. "
                "Spell it one way."
            )
        cells[side, stratum[rows], member[rows]] = order[rows]
    found = tuple(firsts.frame[compare][rows].tolist()[0] for rows in on_side)
    comparison = Comparison(
        table, compare, found, strata, group, (*groups,), cells, steps is not False
    )
    if np.any(cells < 0):
        absent = listing((comparison.describe(*cell) for cell in np.argwhere(cells < 0)), sep="; ")
        raise InputError(
            f"{table.name} has no rows for {absent}. Both sides are needed: add the rows, "
            "or leave these out with where."
        )
    return comparison


def _between(table: Table, compare: str, start: Any, end: Any, steps: Any) -> list[Any]:
    """The values that a series passes through: those listed, or with True all that lie between."""
    if steps is False:
        return []
    values = encode(table, compare)[1].tolist()
    first, last = (int(np.argmax(same_values(values, side))) for side in (start, end))
    between = values[first + 1 : last] if first <= last else values[last + 1 : first][::-1]
    if steps is True:
        return between
    wanted = list(steps) if pd.api.types.is_list_like(steps) else [steps]
    for step in wanted:
        if not same_values([start, *between, end], step).any():
            raise InputError(
                f"steps has {step!r}, which is no {compare} from start to end. "
                f"{suggestion(step, between)}"
            )
    return [value for value in between if same_values(wanted, value).any()]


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
    cases = np.full((len(comparison.sides), *shape), np.nan)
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
    return comparison.paired(cases), bands
