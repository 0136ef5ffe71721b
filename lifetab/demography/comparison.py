"""The two sides of a change or of a gap, and the cases that weight its groups."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lifetab.core.arrays import FloatArray, IntArray
from lifetab.core.messages import InputError, Remedy, as_typed, bad_option, listing, suggestion
from lifetab.core.notes import Notes
from lifetab.core.words import is_total
from lifetab.inputs.ages import AgeGrid, read_grid
from lifetab.inputs.cells import listed_values, same_values
from lifetab.inputs.mortality.complete import TableOptions
from lifetab.inputs.mortality.overlaps import check_totals
from lifetab.inputs.mortality.periods import under_period_names
from lifetab.inputs.mortality.rates import StrataError
from lifetab.inputs.strata import Strata, encode, require_one_row, stratify
from lifetab.inputs.table import Table
from lifetab.inputs.values import numbers
from lifetab.report.prose import is_time, label_of, level_name

_YEAR = re.compile(r"(1[5-9]|2[01])\d\d")


class Side(str):
    """A side that is no value in the data, such as "expected". It names itself."""


OVERALL = Side("overall")


@dataclass(frozen=True, eq=False)
class Comparison:
    """Which rows are compared with which: two sides, in each stratum and group."""

    table: Table  # only the rows on either side
    compare: str
    sides: tuple[Any, ...]  # two; a series of steps; or a reference, and `each` of the others
    strata: Strata
    group: str | None
    groups: tuple[Any, ...]
    tables: IntArray  # (sides, strata, groups): a stratum of `stratify(table, keys)`
    stepped: bool
    each: bool = False
    holder: int | None = None  # the side whose people include the other side's, if one does
    members: IntArray | None = None  # (values, strata): the tables that a first side adds up

    def paired(self, values: NDArray[Any]) -> NDArray[Any]:
        """From shape (sides, strata, ...) to (2, pairs, ...), in the order of `pairs`."""
        firsts = np.broadcast_to(values[:1], values[1:].shape) if self.each else values[:-1]
        both = np.stack([firsts, values[1:]]).swapaxes(1, 2)
        return both.reshape(2, -1, *values.shape[2:])

    @property
    def cells(self) -> IntArray:
        return self.paired(self.tables)

    @property
    def pairs(self) -> Strata:
        """The strata, with each step's `start` and `end`, or with each group that is compared."""
        if not (self.stepped or self.each):
            return self.strata
        steps = {"start": self.sides[:-1], "end": self.sides[1:]}
        if self.each:
            steps = {self.compare: self.sides[1:]}
        columns = {name: list(values) * len(self.strata) for name, values in steps.items()}
        return Strata(self.strata.frame(columns, len(self.sides) - 1))

    @property
    def keys(self) -> list[str]:
        return [*self.strata.names, self.compare, *([self.group] if self.group else [])]

    @property
    def settings(self) -> dict[str, Any]:
        end = Side(f"each {self.compare}") if self.each else self.sides[-1]
        sides = {"compare": self.compare, "start": self.sides[0], "end": end}
        sides |= {} if self.holder is None else {"overlap": True}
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
    sides: tuple[Any, Any],
    by: Sequence[str],
    group: str | None = None,
    steps: Any = False,
    *,
    totals: bool = True,
    references: bool = False,
) -> Comparison:
    """Pick both sides' rows, and require every stratum and group on each.

    With `totals`, a group that is the sum of others is refused. With `references`, the start may be
    the "total" of all values, and no end stands for each of the others.
    """
    (start, end), compare = sides, table.key(compare, "compare")
    group = None if group is None else table.key(group, "group")
    keys = [*by, compare, *([group] if group else [])]
    if len(set(keys)) < len(keys):
        raise bad_option("by, compare and group (or over) share a column. Name each column once.")
    if any(map(pd.api.types.is_list_like, sides)):
        raise bad_option("start and end each take one value. Pool years first with regroup.")
    is_pooled = references and asks_for_total(table, compare, start)
    each = references and end is None
    holder = _holder(table, compare, sides) if references else None
    if (is_pooled or each) and steps is not False:
        raise bad_option("steps needs a start and an end that are both in the data.")
    if is_pooled:
        check_totals(table, compare, [*by, *keys[len(by) + 1 :]])
    if is_pooled or each:
        values = values_in_order(table, compare)[0]
        if not is_pooled:
            first = table.frame[compare][table.matches(compare, start, "start")].iloc[0]
            values = [first, *(value for value in values if value != first)]
        if len(values) < 2:
            raise InputError(f"{table.name} has only one {compare} to compare.", code="missing-row")
    else:
        used = table.matches(compare, start, "start") | table.matches(compare, end, "end")
        between = [] if steps is False else _between(table, compare, start, end, steps)
        table = table.take(used | table.matches(compare, between, "steps") if between else used)
        values = [start, *between, end]
    if group and totals:
        check_totals(table, group, [*by, compare])

    # The rest works on the first row of each table.
    codes = stratify(table, keys)[1]
    changes = np.flatnonzero(np.append(True, codes[1:] != codes[:-1]))
    example = np.sort(changes[np.unique(codes[changes], return_index=True)[1]])
    firsts = replace(table, frame=table.frame[keys]).take(example)
    order, found = codes[example], []
    strata, stratum = stratify(firsts, by)
    member, groups = np.zeros(len(firsts), dtype=np.intp), pd.Index([None])
    if group:
        member, groups = encode(firsts, group, sort=False)
    cells = np.full((len(values), len(strata), len(groups)), -1)
    for side, value in enumerate(values):
        rows = firsts.matches(compare, value, "steps")
        spellings = firsts.frame[compare][rows].drop_duplicates().tolist()
        if len(spellings) > 1:
            text = f"In {table.name}, {compare} is written {listing(map(repr, spellings))}."
            raise InputError(f"{text} Spell it one way.", code="spelt-two-ways")
        cells[side, stratum[rows], member[rows]] = order[rows]
        found.append(spellings[0])
    kind = steps is not False, each, holder
    pair = Comparison(table, compare, (*found,), strata, group, (*groups,), cells, *kind)
    if len(absent := np.argwhere(cells < 0)):
        # Each keeps its first side.
        lacking = {which: found[side] for side, which, _ in absent[::-1]}
        reasons = {i: f"rows are missing for {compare} {lacking[i]}" for i in absent[:, 1]}
        places = listing((pair.describe(*cell) for cell in absent), sep="; ")
        text = f"{table.name} has no rows for {places}."
        fix = Remedy("Both sides are needed: add the rows, or leave these out with where")
        raise StrataError(strata, reasons, text, fix, code="missing-row")
    return _against_total(pair, end) if is_pooled else pair


def asks_for_total(table: Table, column: str, value: Any) -> bool:
    """Whether a side is "total", and the data have no rows of that name."""
    asks = as_typed(value) == "total" and not same_values(encode(table, column)[1], value).any()
    if asks and column in table.picked and len(table.without_pick(column)) > len(table):
        table.notes.doubt(
            f"where picks some values of {column}, so the total would leave out the others.",
            Remedy(f"If it is to hold them all, take {column} out of where"),
            Remedy("If it is to hold only these, pick them with read's where"),
            code="total-of-some",
        )
    return asks


def _holder(table: Table, compare: str, sides: tuple[Any, Any]) -> int | None:
    """The side that is a total, by its name or because it has as many people as all the rest."""
    people = table.find("exposure")
    if people is None or table.plays(compare, "year"):
        return None
    codes, values = encode(table, compare)
    sizes = np.bincount(codes, np.nan_to_num(table.floats(people)))
    halves = np.isclose(2 * sizes, sizes.sum(), rtol=1e-4) & (len(values) > 2)
    for side, value in enumerate(sides):
        if value is not None and (is_total(value) or halves[same_values(values, value)].any()):
            table.notes.infer(compare, compare, f"{value} holds the other side's people")
            return side
    return None


def _against_total(every: Comparison, end: Any) -> Comparison:
    """Each stratum's total is numbered after the tables that the data have."""
    if every.group:
        raise bad_option("A total cannot go with group. Add its rows with regroup's pool.")
    kept = np.ones(len(every.sides), dtype=bool)
    if end is not None:
        sides = Table(pd.DataFrame({every.compare: every.sides}), every.table.name)
        kept = sides.matches(every.compare, end, "end")
    totals = every.tables.size + np.arange(len(every.strata))[None, :, None]
    tables, others = np.vstack([totals, every.tables[kept]]), compress(every.sides, kept)
    return replace(every, sides=(OVERALL, *others), tables=tables, members=every.tables[..., 0])


def _between(table: Table, compare: str, start: Any, end: Any, steps: Any) -> list[Any]:
    """The values that a series passes through: those listed, or with True all that lie between."""
    values, ordered = values_in_order(table, compare)
    first, last = (int(np.argmax(same_values(values, side))) for side in (start, end))
    between = values[first + 1 : last] if first <= last else values[last + 1 : first][::-1]
    if steps is True:
        if not ordered and len(values) > 2:
            table.notes.doubt(
                f"The values of {compare} have no order of their own.",
                Remedy("If the series is alphabetical, give", steps=between),
                Remedy("If it has another order, list its values in steps"),
                code="alphabetical-series",
            )
        return between
    wanted = listed_values(steps, values)
    for step in wanted:
        if not same_values([start, *between, end] if ordered else values, step).any():
            nearest = suggestion(step, between if ordered else values)
            text = f"steps has {step!r}, which is no {compare} from start to end. {nearest}"
            raise InputError(text, code="unknown-value")
    if ordered:
        return [value for value in between if same_values(wanted, value).any()]
    rows = dict.fromkeys(int(np.argmax(same_values(values, step))) for step in wanted)
    return [values[row] for row in rows if row not in (first, last)]


def values_in_order(table: Table, column: str) -> tuple[list[Any], bool]:
    """A column's values, and whether their order is their own: 'wave 3' is before 'wave 11'."""
    values, dtype = encode(table, column)[1].tolist(), table.frame[column].dtype
    if getattr(dtype, "ordered", False) or not any(isinstance(value, str) for value in values):
        return values, True
    parts = {value: re.split(r"(\d+)", as_typed(value)) for value in values}
    leads = {words[0].strip("<>=≤≥ ") for words in parts.values()}
    if len(leads) > 1 or len({tuple(words[1::2]) for words in parts.values()}) == 1:
        return values, False
    # As in 'Q3 2019', the year counts first. After two numbers, either may be the month.
    years = {value: [*filter(_YEAR.fullmatch, words[1::2])][:1] for value, words in parts.items()}
    if not all(years.values()):
        years = {value: [] for value in values}
    elif any(parts[value][1::2].index(year) > 1 for value, (year,) in years.items()):
        return values, False

    def key(value: Any) -> list[Any]:
        rest = [int(word) if i % 2 else word for i, word in enumerate(parts[value])][1:]
        return [years[value], *rest]

    return sorted(values, key=key), True


def _within_ages(table: Table, age: float | None, until: float | None) -> Table:
    """The cases of the ages that are decomposed."""
    if age is None and until is None:
        return table
    if not table.find("age"):
        taken_as = "none, so cases of all ages give the shares"
        table.notes.infer("age", None, taken_as, "an age column")
        return table
    bands, band = read_grid(table, Notes(silent=True))
    first, last = age or 0, until or np.inf
    start, end = bands.start, bands.start + bands.n
    kept = (end > first) & (start < last)
    if not kept.any():
        text = f"{table.name} has no cases at the ages that are decomposed. Add them."
        raise InputError(text, code="no-cases")
    if (cut := kept & ((start < first) | ((end > last) & np.isfinite(end)))).any():
        text = f"The cases aged {listing(np.array(bands.labels)[cut])} in {table.name} all count,"
        text += " though only some of those ages are decomposed. Give the cases the rates' ages."
        table.notes.warn(text, code="cases-of-other-ages")
    if kept.all():
        return table
    table.notes.infer("age", table.find("age"), "cases of other ages than the rates' are left out")
    labels = np.array(bands.firm_labels, dtype=object)[band]
    return table.with_values({table.require("age"): labels}).take(kept[band])


def read_cases(
    table: Table, comparison: Comparison, options: TableOptions
) -> tuple[FloatArray, AgeGrid | None]:
    """Cases as (2, strata, groups, bands), and their age bands if they have ages.

    A key of `by` that the table lacks gets the same cases in each of its strata.
    """
    assert comparison.group is not None
    compare, group = table.require(comparison.compare), table.require(comparison.group)
    shared = [name for name in comparison.strata.names if table.find(name)]
    if unshared := listing(name for name in comparison.strata.names if name not in shared):
        text = f"{table.name} has no {unshared}, so its cases serve each of them."
        table.notes.warn(text, code="shared-cases")
    distinct, wanted = comparison.strata.by(shared)
    own_keys = [table.require(name) for name in shared]
    table = under_period_names(table, compare, comparison.sides)
    table = table.take(table.matches(compare, list(comparison.sides), "compare"))
    table = _within_ages(table, options.age, options.until)
    stratum = distinct.locate(Strata(table.frame[own_keys]))
    table, stratum = table.take(stratum >= 0), stratum[stratum >= 0]
    if not len(table):
        text = f"{table.name} has no cases for {comparison.describe(0, 0)}. Add them."
        raise InputError(text, code="no-cases")
    check_totals(table, group, [*own_keys, compare], ("cases", "share"))
    position = {as_typed(value): i for i, value in enumerate(comparison.groups)}
    member = np.array([position.get(as_typed(value), -1) for value in table.frame[group]])
    fix = f"Add its rates to {comparison.table.name}, or remove its cases."
    table.reject(member < 0, group, "has cases but no rates", fix, code="missing-rate")
    bands, band = read_grid(table) if table.find("age") else (None, np.zeros_like(member))
    counts = numbers(table, table.require(table.first_of("cases", "share") or "cases"))

    shape = (len(distinct), len(comparison.groups), len(bands or [None]))
    cases = np.full((len(comparison.sides), *shape), np.nan)
    cells = np.ravel_multi_index((stratum, member, band), shape)
    for side, value in enumerate(comparison.sides):
        rows = table.matches(compare, value, "compare")
        fix = "add them up, or keep one with read's where"
        require_one_row(table.take(rows), cells[rows], "group", fix)
        cases[side].ravel()[cells[rows]] = counts[rows]
    cases = cases[:, wanted]
    for *cell, age in np.argwhere(np.isnan(cases)):
        at = f" at age {bands.labels[age]}" if bands else ""
        text = f"{table.name} has no row for {comparison.describe(*cell)}{at}."
        raise InputError(f"{text} Add it, with 0 cases if there were none.", code="missing-row")
    totals = cases.sum(axis=(2, 3))
    for cell in np.argwhere(totals == 0).tolist():
        text = f"{table.name} has no cases for {comparison.describe(*cell)}, so its groups have no"
        raise InputError(f"{text} shares. Leave it out with where.", code="no-cases")
    if options.confidence is not None and (not table.find("cases") or np.any(totals < 1.5)):
        text = "Intervals need counts of cases, not shares. Give counts, or drop confidence."
        raise InputError(text, code="needs-counts")
    return comparison.paired(cases), bands


def is_change(settings: Mapping[str, Any]) -> bool:
    sides = settings["start"], settings["end"]
    return is_time(settings["compare"], sides) and not any(isinstance(x, Side) for x in sides)


def side_names(key: str, start: Any, end: Any) -> tuple[str, str]:
    first, last = level_name(key, start, [end]), level_name(key, end, [start])
    return label_of(key, start) or first, label_of(key, end) or last


def difference_of(key: str, start: Any, end: Any) -> str:
    """'women minus men'."""
    return "{1} minus {0}".format(*side_names(key, start, end))


def sides_of(settings: Mapping[str, Any]) -> str:
    """'from 1953 to 1983', or 'women minus men'."""
    sides = settings["compare"], settings["start"], settings["end"]
    if is_change(settings):
        return "from {} to {}".format(*side_names(*sides))
    return difference_of(*sides)
