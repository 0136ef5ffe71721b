"""Tables that are to be joined: how their rows are matched, and the age groups that both allow."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from lifetab.core.arrays import FloatArray, IntArray
from lifetab.core.messages import InputError, Remedy, as_typed, listing, plural
from lifetab.files.options import Origin
from lifetab.tidy.spans import Span, age_labels, is_unknown_age, parse_ages, starts_of_midpoints

_ALL_DEAD, _SURELY = 100, 105  # a last age that is closed here leaves out few people, or none
_FEW = 5  # beside a smaller count, an absent row is an ordinary zero


@dataclass(eq=False)
class Part:
    """The table of one file, sheet or frame. Each step of a join replaces its `frame`."""

    frame: pd.DataFrame
    name: str
    hints: Mapping[str, Any] = field(default_factory=dict)  # keys of last resort, to tell it apart
    reshaped: bool = False
    country: str | None = None  # as its format's title says
    amounts: Sequence[str] = ()  # its columns of figures, once a join has begun

    def __str__(self) -> str:
        return self.name

    @property
    def keys(self) -> list[str]:
        return [name for name in self.frame.columns if name not in self.amounts]

    def labels(self, key: str) -> set[str]:
        return {*map(as_typed, self.frame[key].unique())}

    def drop(self, *columns: str) -> None:
        self.frame = self.frame.drop(columns=list(columns))
        self.amounts = [name for name in self.amounts if name not in columns]

    def words_for(self, row: int) -> str:
        keys = [key for key in self.keys if key == "age" or self.frame[key].nunique() > 1]
        return ", ".join(f"{key} {self.frame[key].iloc[row]}" for key in keys)

    def require_numbers(self) -> None:
        """Convert the amounts for sums, which text would spoil."""
        for name in (x for x in self.amounts if self.frame[x].dtype.kind not in "fiu"):
            cells = self.frame[name]
            self.frame = self.frame.assign(**{name: pd.to_numeric(cells, errors="coerce")})
            if len(texts := cells[self.frame[name].isna() & cells.notna()]):
                raise InputError(
                    f"Row {texts.index[0]}, column {name!r}: {texts.iloc[0]!r} is not a number. "
                    "Correct it, or give read a value for suppressed counts.",
                    code="not-a-number",
                )

    def require_one_row(self) -> None:
        repeats = pd.Index(key_codes(self.keys, self.frame)[0]).duplicated()
        if len(rows := self.frame.index[repeats]):
            text = f"Row {rows[0]} repeats the keys of an earlier one. Remove the duplicate."
            raise InputError(text, code="repeated-cell")


def key_codes(keys: Sequence[str], *frames: pd.DataFrame) -> list[IntArray]:
    """For each frame, codes from 0 for the combinations of keys, as they would be typed."""
    codes: Any = np.zeros(sum(map(len, frames)), dtype=np.intp)
    for key in keys:
        known: dict[str, int] = {}
        own = []
        for rows, labels in (pd.factorize(x[key], use_na_sentinel=False) for x in frames):
            shared = [known.setdefault(as_typed(label), len(known)) for label in labels]
            own.append(np.array(shared, dtype=np.intp)[rows])
        codes = pd.factorize(codes * len(known) + np.concatenate(own))[0]
    return np.split(codes, np.cumsum([*map(len, frames)])[:-1])


def matching_rows(keys: Sequence[str], *frames: pd.DataFrame) -> list[IntArray]:
    """For each row of two frames, the first in the other that has the same keys, or else -1."""
    codes = key_codes(keys, *frames)
    firsts = np.full((2, sum(map(len, frames))), -1)
    for first, own in zip(firsts, codes, strict=True):
        first[own[::-1]] = np.arange(len(own))[::-1]
    return [firsts[1, codes[0]], firsts[0, codes[1]]]


class _Ages:
    """One part's age groups, as a table of rates reads them, and which of its tables have each."""

    def __init__(self, part: Part, tables: IntArray, count: int) -> None:
        self.part, self.tables = part, tables
        self.codes, self.labels = pd.factorize(part.frame["age"], use_na_sentinel=False)
        self.present = np.zeros((count, len(self.labels)), dtype=bool)
        self.present[tables, self.codes] = True
        spans = {i: x for i, x in enumerate(parse_ages(self.labels.tolist())) if x and x[0] <= 130}
        written = sorted({start for start, _ in spans.values()})
        labelled = any(math.isfinite(end) for _, end in spans.values())
        starts = written if labelled or not spans else starts_of_midpoints(written) or written
        self.spans: dict[int, Span] = {}
        for i, (start, end) in spans.items():
            start, after = [*starts, math.inf][written.index(start) :][:2]
            if math.isnan(end):  # A bare number reaches the next age, and the last is open.
                end = start + 1 if labelled and after < math.inf else after
            self.spans[i] = start, end

    def is_nested(self) -> bool:
        return any(a[1] > b[0] for a, b in pairwise(sorted({*self.spans.values()})))

    def open_the_last(self, other: "_Ages", origin: Origin) -> None:
        """Single ages to 109 beside a group of 100+ are taken to end with the oldest person."""
        last = max(end for _, end in self.spans.values())
        opens = [start for start, end in other.spans.values() if math.isinf(end)]
        if _ALL_DEAD <= last < math.inf and opens and max(opens) < last:
            self.spans |= {i: (a, math.inf) for i, (a, b) in self.spans.items() if b == last}
            note = f"{self.part} ends at age {last - 1:g}, and nobody was taken to be older."
            origin.infer("age", f"nobody is older than {last - 1:g}", note=note)
            if last < _SURELY:
                origin.warn(f"{note} If some were, add their group.", code="nobody-older")

    def cuts(self, table: int) -> set[float]:
        """Where a table's groups may be parted. An age with no row is one with nobody in it."""
        own = [span for i, span in self.spans.items() if self.present[table, i]]
        edges = {edge for span in self.spans.values() for edge in span}
        return {edge for edge in edges if not any(start < edge < end for start, end in own)}


def merge_to_common_ages(first: Part, second: Part, keys: Sequence[str], origin: Origin) -> None:
    """Merge the ages of each pair of tables, matched by `keys`, to the finest shared grid."""
    tables = key_codes(keys, first.frame, second.frame)
    count = int(np.concatenate(tables).max(initial=-1)) + 1
    both = ours, theirs = _Ages(first, tables[0], count), _Ages(second, tables[1], count)
    alike = {*map(str, ours.labels)} == {*map(str, theirs.labels)}
    if not (ours.spans and theirs.spans) or (alike and not any(x.is_nested() for x in both)):
        return
    for ages, other in (both, both[::-1]):
        ages.part.require_numbers()
        ages.open_the_last(other, origin)
    # Tables that have the same groups share one grid.
    present = np.hstack([ours.present, theirs.present])
    _, examples, patterns = np.unique(present, axis=0, return_index=True, return_inverse=True)
    groups: dict[Span, int] = {}
    targets = [np.full((len(examples), len(ages.labels)), -1) for ages in both]
    for i, table in enumerate(examples):
        cuts = sorted(ours.cuts(table) & theirs.cuts(table))
        for ages, target in zip(both, targets, strict=True):
            for j, (start, _) in ages.spans.items():
                if ages.present[table, j] and 0 < (at := bisect_right(cuts, start)) < len(cuts):
                    target[i, j] = groups.setdefault((cuts[at - 1], cuts[at]), len(groups))
    for ages, target in zip(both, targets, strict=True):
        part, codes = ages.part, ages.codes
        group = target[patterns.ravel()[ages.tables], codes]
        is_age = np.isin(codes, list(ages.spans))
        if (outside := is_age & (group < 0)).any():
            shown = listing(ages.labels[np.unique(codes[outside])])
            origin.warn(f"Ages that only {part} has were left out: {shown}.", code="ages-left-out")
        others = ["unknown" if is_unknown_age(label) else label for label in ages.labels]
        labels = np.array([*age_labels(list(groups)), *others], dtype=object)
        part.frame = part.frame.assign(age=labels[np.where(is_age, group, len(groups) + codes)])
        part.frame = part.frame[~outside]
        old = np.diff([ages.spans.get(j, (0, 0)) for j in range(len(ages.labels))]).ravel()[codes]
        new = np.diff([*groups, (0, 0)]).ravel()[group]
        _add_up(part, np.array([old, new])[:, ~outside], keys, origin)
    made = [span for span in sorted(groups) if not all(span in x.spans.values() for x in both)]
    if used := listing(age_labels(made)):
        note = f"{first} and {second} differ in their age groups, so these were made: {used}."
        origin.infer("age", f"merged to the groups that both allow: {used}", note=note)


def _add_up(part: Part, widths: FloatArray, keys: Sequence[str], origin: Origin) -> None:
    """Sum the rows that share an age group. `widths` are those of their old and new groups."""
    frame, (old, new) = part.frame, widths
    cell = frame.groupby(part.keys, sort=False, dropna=False, observed=True).ngroup().to_numpy()
    firsts = np.unique(cell, return_index=True)[1]
    sums, partial = frame.iloc[firsts].copy(), np.zeros(len(firsts), dtype=bool)
    for amount in part.amounts:
        values = frame[amount].to_numpy(dtype=float, na_value=np.nan)
        sums[amount] = np.bincount(cell, values)
        partial |= sums[amount].isna().to_numpy() & (np.bincount(cell, values > 0) > 0)
    covered = np.bincount(cell, np.where(np.isfinite(old), old, 0))
    if (short := np.isfinite(new[firsts]) & (covered < new[firsts] - 1e-9)).any():
        least = frame[part.amounts[0]].groupby(cell).min().to_numpy(dtype=float, na_value=np.nan)
        if len(large := firsts[short & (least >= _FEW)]):
            origin.doubt(
                f"{part} has no row for some ages within {part.words_for(large[0])}.",
                Remedy("If their count is zero, add those rows with 0"),
                Remedy("If they were lost, add them with their counts"),
                code="absent-ages",
            )
        groups = plural(short.sum(), "age group")
        note = f"{part} has no row for some ages in {groups} with small counts; those are zero."
        origin.infer("age", f"absent ages are zero, in {groups}", note=note)
    if partial.any():  # Were the sum a blank, missing='zero' would lose the deaths that are known.
        table = key_codes(keys, sums)[0]
        origin.warn(
            f"{part} has a blank among the ages of {part.words_for(firsts[partial][0])}, so they "
            f"cannot be added up, and {plural(len({*table[partial]}), 'table')} with such blanks "
            "had to be left out. Fill them in.",
            code="tables-left-out",
        )
        sums = sums[~np.isin(table, table[partial])]
    part.frame = sums


def ages_differ(*parts: Part) -> bool:
    return len({frozenset(part.labels("age")) for part in parts if "age" in part.frame}) > 1
