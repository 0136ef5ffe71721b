"""Rows grouped by key columns, and cells that must each have one row."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lifetab.core.arrays import BoolArray, FloatArray, IntArray
from lifetab.core.messages import InputError, Remedy, as_typed, listing, normalise_name
from lifetab.core.roles import AMOUNTS, columns_for, role_of
from lifetab.core.words import key_of, measure_of
from lifetab.inputs.cells import factorize, repeat_runs, run_starts
from lifetab.inputs.table import OrRemove, Table
from lifetab.inputs.values import with_sex_in_words


@dataclass(frozen=True, eq=False)
class Strata:
    """One row of keys a stratum. With no keys there is one stratum."""

    keys: pd.DataFrame

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def names(self) -> list[str]:
        return list(self.keys.columns)

    def label(self, index: int | np.integer[Any]) -> str:
        """'sex=male, year=1953', or '' with no keys."""
        return ", ".join(f"{name}={self.keys[name].iloc[int(index)]}" for name in self.names)

    def clause(self, index: int | np.integer[Any]) -> str:
        """' for sex=male, year=1953', or '' with no keys."""
        return f" for {self.label(index)}" if self.names else ""

    def named(self, flagged: BoolArray, otherwise: str = "all") -> str:
        """The labels of the flagged strata; with no keys, that name."""
        rows = np.flatnonzero(flagged)
        return listing((self.label(i) or otherwise for i in rows), len(rows), "; ")

    def quote(self, flagged: BoolArray, words: str, *figures: FloatArray) -> str:
        """The flagged strata, each after its `figures` in the format `words`; or "" if none is."""
        rows = np.flatnonzero(flagged)
        quoted = (words.format(*(x[i] for x in figures)) + self.clause(i) for i in rows)
        return listing(quoted, len(rows), "; ")

    def by(self, keys: Sequence[str]) -> tuple["Strata", IntArray]:
        """The strata of some of the keys, and which of them each of these is in."""
        return stratify(Table(self.keys, "the result"), keys)

    def without(self, *keys: str) -> tuple["Strata", IntArray]:
        """As `by`, for all the other keys."""
        return self.by([name for name in self.names if name not in keys])

    def locate(self, others: "Strata") -> IntArray:
        """Where each of `others` stands among these strata, or -1. Keys are compared as typed."""
        keys = (side.keys.to_numpy(dtype=object) for side in (self, others))
        ours, theirs = ([tuple(map(as_typed, row)) for row in rows] for rows in keys)
        position = {row: i for i, row in enumerate(ours)}
        if len(position) < len(ours):
            twin = next(i for i, row in enumerate(ours) if position[row] != i)
            text = f"{self.label(twin)} is also written {self.label(position[ours[twin]])}."
            raise InputError(f"{text} Spell it one way.", code="spelt-two-ways")
        return np.array([position.get(row, -1) for row in theirs], dtype=np.intp)

    def frame(self, columns: dict[str, Any], rows: int | IntArray = 1) -> pd.DataFrame:
        """`columns` beside the keys, which repeat `rows` times."""
        if clash := [name for name in self.names if name in columns]:
            text = f"The key {clash[0]!r} has the name of a result column. Rename it in the data."
            raise InputError(text, code="key-named-as-result")
        keys = {name: self.keys[name].array.repeat(rows) for name in self.names}
        return pd.DataFrame(keys | columns, copy=False)


class DerivedKey(str, ABC):
    """A key whose values are worked out from other columns."""

    @abstractmethod
    def values(self, table: Table) -> Any:
        """The key's value for each row."""


_ONE = Strata(pd.DataFrame(index=pd.RangeIndex(1)))


def encode(table: Table, column: str, *, sort: bool = True) -> tuple[IntArray, "pd.Index[Any]"]:
    """A key column as codes and its distinct values, sorted or in order of appearance."""
    codes, distinct = factorize(table.frame[column], sort=sort)
    fix = OrRemove("Fill it in (merged cells too; 'unknown' will do)")
    table.reject(codes < 0, column, "is no value for a key", fix)
    if not pd.api.types.is_numeric_dtype(distinct.dtype) and len(distinct) < 100_000:
        first: dict[str, int] = {}
        is_id = column == table.find("id")
        for code, value in enumerate(distinct):
            twin = first.setdefault(str(value).strip() if is_id else as_typed(value), code)
            if twin != code:
                problem = f"is also written {distinct[twin]!r}"
                table.reject(codes == code, column, problem, "Spell it one way.")
    return codes, distinct


def stratify(table: Table, by: Sequence[str]) -> tuple[Strata, IntArray]:
    """The strata, sorted by their keys, and each row's stratum."""
    if not by:
        return _ONE, np.zeros(len(table), dtype=np.intp)
    if derived := {str(key): key.values(table) for key in by if isinstance(key, DerivedKey)}:
        table = table.with_values(derived)  # Such a key hides the column of its name only here.
    by = [str(x) if isinstance(x, str) else x for x in by]
    starts = run_starts([table.frame[column] for column in by])
    if starts is not None:
        strata, codes = stratify(replace(table, frame=table.frame[list(by)]).take(starts), by)
        return strata, repeat_runs(codes, starts, len(table))
    codes, count = np.zeros(len(table), dtype=np.intp), 1
    for column in by:
        part, distinct = encode(table, column)
        codes, count = codes * len(distinct) + part, count * len(distinct)
        if count > 4 * len(table):
            codes, kept = pd.factorize(codes, sort=True)
            count = len(kept)
    example = np.full(count, -1)
    example[codes] = np.arange(len(table))
    used = example >= 0
    if not used.all():
        codes = (np.cumsum(used) - 1)[codes]
    columns = (table.frame[column] for column in by)
    keys = {x.name: pd.Series(x.array.take(example[used]), dtype=x.dtype) for x in columns}
    return Strata(pd.DataFrame(keys, copy=False)), codes


class KeyedTable:
    """A further table, such as a survey, lined up with the strata of the `main` one.

    It may lack some of their keys, and may spell the sexes its own way.
    """

    def __init__(self, table: Table, strata: Strata, main: Table) -> None:
        shared = {x: own for x in strata.names if (own := same_key(table, main, x))}
        ours = Table(strata.keys, main.name, main.columns)
        if ours.find("sex") in shared:
            table, ours = with_sex_in_words(table), with_sex_in_words(ours)
        self.table, self.keys = table, list(shared.values())
        self.wanted = Strata(ours.frame[list(shared)].set_axis(self.keys, axis=1))
        self._lacking = [x for x in strata.names if x not in shared and ours.frame[x].nunique() > 1]

    def warn_if_shared(self, what: str, code: str) -> None:
        if lacking := listing(self._lacking):
            text = f"One {what} serves every {lacking}, since {self.table.name} has no such column."
            self.table.notes.warn(text, code=code)

    def locate(self, own: Strata, what: str) -> IntArray:
        """For each of the main strata, its place among the table's `own`."""
        found = own.locate(self.wanted)
        if found.min() < 0:
            text = f"{self.table.name} has no {what}{self.wanted.clause(found.argmin())}."
            raise InputError(f"{text} Add that, or leave it out with where.", code="missing-row")
        return found


def same_key(table: Table, main: Table, name: str) -> str | None:
    """The column of `table` that holds the key which `main` calls `name`."""
    if name == main.find("sex"):
        return table.find("sex")
    alike = (x for x in table.names if normalise_name(x) == normalise_name(name))
    return name if name in table.frame else next(alike, None) or table.find(role_of(name) or name)


def rows_by_stratum(stratum: IntArray, count: int) -> list[IntArray]:
    ends = np.cumsum(np.bincount(stratum, minlength=count))
    return np.split(np.argsort(stratum, kind="stable"), ends[:-1])


def is_measure(table: Table, column: str) -> bool:
    """Whether a column holds amounts, so cannot be a key."""
    named = any(table.columns.get(x) == column or columns_for(x, (column,)) for x in AMOUNTS)
    of_life_table = normalise_name(column) in ("lx", "dx", "tx", "ex")
    return named or of_life_table or column in table.notes.facts.get("amounts", ())


def other_keys(table: Table) -> list[str]:
    """Every column of a table of rates that is neither its age, its cause nor an amount."""
    skipped = {table.find(role) for role in ("age", "cause")}
    return [x for x in table.names if x not in skipped and not is_measure(table, x)]


def _is_figure(table: Table, column: str) -> bool:
    """Whether a column holds numbers that are named as counts, or that vary with the age."""
    values, age = table.frame[column], table.find("age")
    if values.dtype.kind not in "fiu" or key_of(str(column)):
        return False
    at_one_age = values.groupby(table.frame[age].astype(str)).nunique().max() if age else np.inf
    return measure_of(str(column)) is not None or values.nunique() > 2 * at_one_age


def require_one_row(table: Table, cells: IntArray, what: str, fix: str = "") -> None:
    """Refuse two rows for one cell, naming the fewest columns that tell them apart."""
    filled = np.zeros(cells.max() + 1, dtype=bool)
    filled[cells] = True
    if np.count_nonzero(filled) == len(cells):
        return
    counts = np.bincount(cells)
    rows = np.flatnonzero(cells == cells[np.argmax(counts[cells] > 1)])
    twins, apart, kinds = table.frame.iloc[rows], list[str](), 1
    # Keys have fewer values than figures, and leave the figures nothing more to tell apart.
    for name in sorted(twins.columns, key=lambda x: table.frame[x].astype(str).nunique()):
        count = len(twins[[*apart, name]].map(as_typed).drop_duplicates())
        if count > kinds and not is_measure(table, name) and not _is_figure(table, name):
            apart, kinds = [*apart, name], count
    lead = f"{table.at(rows[0], rows[1])}: two rows for the same {what}."
    if not apart:
        text = f"{lead} Remove the duplicate, or add the two up if they are parts."
        raise InputError(text, code="repeated-cell")
    text = f"{lead} They differ in {' and '.join(map(repr, apart))}"
    if fix:
        raise InputError(f"{text}: {fix}.", code="repeated-cell")
    keys, first = [*table.notes.by, *apart], {name: twins[name].tolist()[0] for name in apart}
    by = Remedy("Tell them apart with", by=keys if keys[1:] else keys[0])
    one = Remedy("Or pick one with", where={**table.picked, **first})
    raise InputError(f"{text}.", by, one, code="repeated-cell")
