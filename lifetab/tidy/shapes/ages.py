"""An office's ages as one grid a table: no totals, no subtotals, and a start for the open class."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd

from lifetab.core import words
from lifetab.core.arrays import BoolArray, FloatArray, IntArray, sum_by
from lifetab.core.messages import InputError, Remedy, listing, plural
from lifetab.core.roles import OF_MORTALITY
from lifetab.files.layout import note_left_out
from lifetab.files.options import Origin
from lifetab.tidy.shapes.labels import names_an_end, text_of
from lifetab.tidy.shapes.long import Long, categorical, coded
from lifetab.tidy.spans import Span, age_labels, is_open_class, is_unknown_age, parse_ages

Spans = dict[int, Span]  # The key is the code of a label.
_OLDEST = 110  # a group that runs this far stands for all older ages
_INFANT_SHARE = 0.7  # of the deaths of those who turn one in a year, that fall before the birthday


def with_one_age(frame: pd.DataFrame, origin: Origin) -> pd.DataFrame:
    """The frame with one column `age` of labels, if it has two of a group's first and last age."""
    options = origin.options
    ends = {names_an_end(name): name for name in frame.columns if not options.assigns(name)}
    # A column named as the age serves for the first, unless it already has the groups' labels.
    own = [x for x in frame.columns if "age" in (options.role(x), words.key_of(x))]
    own = [x for x in own if not names_an_end(x)]
    first, last = ends.get("first", next(iter(own), None)), ends.get("last")
    if not (first and last) or {*own} - {first} or options.assigns(first):
        return frame
    starts, stops = (pd.to_numeric(frame[x].astype(object), errors="coerce") for x in (first, last))
    pairs, spans = pd.factorize(pd.MultiIndex.from_arrays([starts, stops.fillna(np.inf)]))
    if starts.isna().any() or any(start % 1 or stop < start for start, stop in spans):
        return frame
    firsts = {start for start, _ in spans}
    # Groups such as 60 to 65 and 65 to 70 end before their last age.
    meeting = [stop in firsts and stop > start for start, stop in spans if stop <= max(firsts)]
    extra = 0 if meeting and all(meeting) else 1
    ages = [(a, np.inf if b >= max(_OLDEST, a + 5) else b + extra) for a, b in spans]
    origin.infer("age", f"groups from {first!r} to {last!r}", first)
    frame = frame.rename(columns={first: "age"}).drop(columns=last)
    return frame.assign(age=np.array(age_labels(ages), dtype=object)[pairs])


def has_open_class(long: Long) -> bool:
    return "age" in long.frame and any(map(is_open_class, coded(long.frame["age"])[1]))


def tidy_ages(long: Long) -> None:
    """Relabel the ages, and drop totals. Any other label stays, for the verb to refuse by row."""
    origin, (codes, labels) = long.origin, coded(long.frame["age"])
    codes, texts = codes.astype(np.intp), [*map(text_of, labels), ""]  # The last is for a blank.
    is_open = np.array([*map(is_open_class, texts)])
    spans = {i: span for i, span in enumerate(parse_ages(texts)) if span and not is_open[i]}
    total, unknown = np.zeros((2, len(texts)), dtype=bool)
    for i in (i for i in range(len(texts)) if i not in spans and not is_open[i]):
        total[i], unknown[i] = words.means_total(texts[i]), is_unknown_age(texts[i])
    amounts = {measure: long.frame[measure].to_numpy(dtype=float) for measure in long.headings}
    for i in [i for i, span in spans.items() if span[0] == 999]:  # It is a code for either.
        own, rest = codes == i, (codes != i) & ~total[codes]
        total[i] = all(np.isclose(np.nansum(x[own]), np.nansum(x[rest])) for x in amounts.values())
        unknown[i] = not total[i]
        del spans[i]
        origin.infer("age", f"999 is {'the total' if total[i] else 'unknown'}")
    keep = ~total[codes]
    if total.any():
        note_left_out("totals", "Totals", "those of all ages", origin)
    if unknown.any() and not any(np.any(x[unknown[codes]] > 0) for x in amounts.values()):
        keep &= ~unknown[codes]
        origin.infer("age", "nobody is of unknown age")
    blank = np.logical_and.reduce([np.isnan(values) for values in amounts.values()])
    nested = any(b[0] < a[1] or a[0] == b[0] for a, b in pairwise(sorted(spans.values())))
    if blank.any() or nested or is_open.any():
        groups = _Groups(long, codes, spans, keep & ~blank)
        keep &= groups.in_filled_tables(keep)
        if is_open.any():
            keep &= groups.start_open_classes(is_open[codes], len(labels))
        if nested:
            keep &= groups.in_finest(amounts)
    names = ["unknown" if unknown[i] else label for i, label in enumerate(labels)]
    names += [None] * (max(spans, default=0) + 1 - len(names))
    used = np.zeros(len(names) + 1, dtype=bool)
    used[codes if keep.all() else codes[keep]] = True
    spans = {i: span for i, span in spans.items() if used[i]}
    bare = all(math.isnan(end) for _, end in spans.values())
    for i, label in zip(spans, age_labels([*spans.values()]), strict=True):
        names[i] = int(label) if bare and label.isdigit() else label
    long.frame["age"] = categorical(names, codes)
    if not keep.all():
        long.frame = long.frame[keep]


class _Groups:
    """The age groups of each table in a long one. Each method gives the rows to keep.

    `codes` has each row's group, `spans` the ages of those that are ages, and `given` the rows that
    have a figure.
    """

    def __init__(self, long: Long, codes: IntArray, spans: Spans, given: BoolArray) -> None:
        self.origin, self.codes, self.spans, self.given = long.origin, codes, spans, given
        self.table, self.count = long.tables()

    def _bounds(self) -> FloatArray:
        """The starts and ends by code, with NaN for what is no age. A bare age is one year."""
        bounds = np.full((max(self.codes.max(), *self.spans, 0) + 2, 2), np.nan)
        for i, (start, end) in self.spans.items():
            bounds[i] = start, start + 1 if math.isnan(end) else end
        return bounds.T

    def in_filled_tables(self, keep: BoolArray) -> BoolArray:
        filled, listed = np.zeros((2, self.count), dtype=bool)
        filled[self.table[self.given]], listed[self.table[keep]] = True, True
        if empty := int(np.sum(listed & ~filled)):
            count = plural(empty, "combination")
            note = f"{self.origin} has no figures at all for {count} of its keys."
            self.origin.infer("blanks", f"{plural(empty, 'empty table')} left out", note=note)
        return filled[self.table]

    def start_open_classes(self, is_open: BoolArray, free: int) -> BoolArray:
        """Start each open class where its table's closed ages end, with a code from `free` on.

        A blank class goes, and so do the blank ages that a class stands for.
        """
        table, codes, given, (starts, ends) = self.table, self.codes, self.given, self._bounds()
        last, opens = np.zeros(self.count), np.full(self.count, np.inf)
        np.maximum.at(last, table[given], np.where(np.isfinite(ends), ends, 0)[codes[given]])
        rows = np.flatnonzero(is_open & given & (last > 0)[table])
        opens[table[rows]] = last[table[rows]]
        keep = given | ~(is_open | (starts[codes] >= opens[table]))
        firsts, which = np.unique(opens[table[rows]], return_inverse=True)
        codes[rows] = free + which
        self.spans |= {free + i: (float(first), math.inf) for i, first in enumerate(firsts)}
        if shown := listing(f"{first:g}+" for first in firsts):
            self.origin.infer("age", f"the open class follows the last age: {shown}")
        return keep

    def in_finest(self, amounts: dict[str, FloatArray]) -> BoolArray:
        """Drop each group that narrower ones fill, or that is blank and overlaps a filled one."""
        table, codes, (starts, ends) = self.table, self.codes, self._bounds()
        inside = (starts[:, None] <= starts) & (ends <= ends[:, None])
        within = inside & ~inside.T  # [i, j] is whether group j is a part of group i.
        holds, unused, present = np.zeros((3, self.count, len(starts)), dtype=bool)
        some = np.logical_or.reduce([values > 0 for values in amounts.values()])
        holds[table[some], codes[some]] = True
        # A table has zeros or dashes for groups that it does not use: their wider group has it all.
        for wide in np.flatnonzero(within.any(axis=1)):
            alone = holds[:, wide] & ~holds[:, within[wide]].any(axis=1)
            unused[np.ix_(alone, within[wide])] = True
        given = self.given & ~unused[table, codes]
        present[table[given], codes[given]] = True
        # Tables that have the same groups keep the same.
        packed = np.packbits(present, axis=1)
        packed = packed.view(f"V{packed.shape[1]}").ravel()
        _, firsts, pattern = np.unique(packed, return_index=True, return_inverse=True)
        closed = {j: (float(starts[j]), float(ends[j])) for j in self.spans}
        stays, sums = np.ones((len(firsts), len(starts)), dtype=bool), set()
        for i, row in enumerate(present[firsts].tolist()):
            finest = _finest({j: span for j, span in closed.items() if row[j]})
            for j in closed.keys() - finest.keys():
                stays[i, j] = not any(a < ends[j] and starts[j] < b for a, b in finest.values())
                sums |= {closed[j]} if row[j] else set()
        if shown := listing(age_labels(sorted(sums))):
            note = f"Age groups of {self.origin} that only add up others were left out: {shown}."
            self.origin.infer("age", f"left out as the sum of others: {shown}", note=note)
        kept = stays[pattern[table], codes]
        for measure in (x for x in amounts if x in (*words.COUNTS, "value")):
            values = np.where(given, np.nan_to_num(amounts[measure]), 0)
            for wide in (x for x in np.unique(codes[given & ~kept]) if within[x].any()):
                self._check_sum(values, wide, kept & within[wide][codes], ~kept & (codes == wide))
        return kept

    def _check_sum(self, values: FloatArray, wide: int, parts: BoolArray, sums: BoolArray) -> None:
        """A group may be left out as a sum only if its parts hold as much as it does."""
        short = sum_by(self.table, values * sums) > 1.05 * sum_by(self.table, values * parts) + 5
        if short.any():
            self.origin.doubt(
                f"In {self.origin}, ages {age_labels([self.spans[wide]])[0]} hold more than their "
                f"narrower groups, in {plural(short.sum(), 'table')}.",
                Remedy("If the wide group is right, remove the narrower ones"),
                Remedy("If the narrower are right, remove the wide one"),
                code="ages-do-not-add-up",
            )


def _finest(spans: Spans) -> Spans:
    """Drop each group that narrower ones fill exactly, or that repeats another."""
    ends: dict[float, set[float]] = {}
    for start, end in spans.values():
        ends.setdefault(start, set()).add(end)

    def is_filled(start: float, end: float) -> bool:
        reached, waiting = set(), [x for x in ends[start] if x < end]
        while waiting:
            reached.add(at := waiting.pop())
            waiting += [x for x in ends.get(at, ()) if at < x <= end and x not in reached]
        return end in reached

    first = {span: j for j, span in reversed(spans.items())}
    return {j: span for span, j in first.items() if len(ends[span[0]]) == 1 or not is_filled(*span)}


def _spans(long: Long) -> FloatArray:
    """Each row's start and end, or NaN."""
    codes, labels = coded(long.frame["age"])
    return np.array([span or (np.nan, np.nan) for span in [*parse_ages(labels), None]])[codes]


def convert_year_end_ages(long: Long) -> None:
    """Counts by age at the end of the year, or by year of birth, become those by age at the time.

    Those who turn x in a year spend half of it aged x - 1, so half their count moves there. Of an
    open group, only its youngest cohort has a birthday to cross, and that cohort's size follows
    from the two before it. A population that is counted on one day has its true ages.
    """
    said = f"{long.titles.text} {' '.join(long.renamed)}"
    for measure in (x for x in ("deaths", "exposure", "population") if x in long.headings):
        if "lx" in long.headings or not words.is_by_birth_year(f"{long.headings[measure]} {said}"):
            continue
        spans, what = _spans(long), "deaths" if measure == "deaths" else "people"
        rows = np.flatnonzero(~np.isnan(spans[:, 0]))
        ages, age = np.unique(spans[rows, 0], return_inverse=True)
        found = f"The {what} in {long.origin} are by age at the end of the year"
        if len(ages) < 3 or np.any(np.diff(ages) != 1):
            raise InputError(
                f"{found}, or by year of birth, and only single ages can be converted. Download "
                "single ages, or ages at the time.",
                code="age-at-year-end",
            )
        (table, count), values = long.tables(), long.frame[measure].to_numpy(float, copy=True)
        counts, cell = np.zeros((count, len(ages))), (table[rows], age)
        counts[cell] = np.nan_to_num(values[rows])
        younger = counts / 2
        if ages[0] == 0:
            younger[:, :2] *= 0, 2 * _INFANT_SHARE if measure == "deaths" else 1
        if not math.isfinite(spans[rows[np.argmax(age)], 1]):
            before, last = counts[:, -3:-1].sum(axis=0)
            younger[:, -1] = np.minimum(younger[:, -2] * last / max(before, 1), younger[:, -1])
            gained = np.pad(younger[:, 1:], ((0, 0), (0, 1)))
        else:  # The cohort after the last is not in the table, so the last's own half stands in.
            gained = np.column_stack([younger[:, 1:], younger[:, -1]])
        values[rows] += (gained - younger)[cell]
        long.frame[measure] = values
        how = "by moving half of each birth cohort's to the age before"
        note = f"{found}, and were converted to age at the time {how}."
        long.origin.infer("age", f"{what} converted from age at the year's end", note=note)


def add_survivors(long: Long) -> None:
    """A life table's d(x) alone gives its l(x), if the deaths add up to a radix such as 100,000."""
    if "dx" not in long.headings or {*long.headings} & {*OF_MORTALITY}:
        return
    deaths = pd.Series(long.frame["dx"].to_numpy(dtype=float)).iloc[np.argsort(-_spans(long)[:, 0])]
    tables = deaths.groupby(long.tables()[0][deaths.index])
    radix = np.log10(tables.sum().clip(lower=1e-9))
    if deaths.notna().all() and np.all(np.abs(radix - np.rint(radix)) < 0.0005):
        long.frame["lx"], long.headings["lx"] = tables.cumsum().sort_index().to_numpy(), ""
        long.origin.infer("lx", "the sum of d(x) from each age on")
