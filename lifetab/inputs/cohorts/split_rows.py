"""Follow-up that is split into start and stop rows, joined into one row a person."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lifetab.core.arrays import BoolArray, FloatArray, IntArray
from lifetab.core.messages import Remedy
from lifetab.core.roles import role_of, suggests
from lifetab.inputs.cells import as_floats
from lifetab.inputs.cohorts.dates import dates_if_any
from lifetab.inputs.cohorts.diagnosis import read_diagnosis
from lifetab.inputs.cohorts.follow_up import PER_YEAR, entry_unit, with_some_unit
from lifetab.inputs.cohorts.outcomes import Outcomes, may_mark_living
from lifetab.inputs.table import Table

_A_DAY = 1.5 / PER_YEAR["days"]  # a row may start on the day after the one before it stops
_AT_START = ("age", "year", "diagnosis_date", "birth_date", "sex")
_AT_END = (*PER_YEAR, "exit_date", "dead", "status", "cause", "death_date")


def with_joined_rows(table: Table, entry: str | None = None) -> Table:
    """The table as it was before its follow-up was split, if it was.

    The starts are in the column `entry`, or in one whose name or values are those of starts. The
    column that tells people apart may have any name: it is the one within whose values each row
    starts as another stops.
    """
    joined = None if "id" in table.absent else _joined(with_some_unit(table.unselected()), entry)
    if joined is None:
        return table
    # The unit of follow-up is still in doubt, if it was.
    columns = {x: y for x, y in joined.columns.items() if x in table.columns or x not in PER_YEAR}
    return replace(joined, columns=columns).select(table.picked)


def _joined(table: Table, entry: str | None) -> Table | None:
    named = [table.key(entry, "entry")] if entry else []
    for column in dict.fromkeys([*named, *_like_starts(table)]):
        clocks = _clocks(table, column)
        for start, stop in clocks:
            if found := _people(table, column, start, stop):
                return _join(table, column, start, stop, *found)
        for start, stop in () if table.find("id") else clocks:
            seems_split, person = _chain(table, start, stop)
            if person is not None:
                table = table.with_values({"id": person + 1})
                return _join(table, column, start, stop, "id", person)
            if seems_split:
                table.notes.doubt(
                    f"In {table.name}, most rows with a late {column!r} start where a similar row "
                    "stops, but no column shows which rows are one person's.",
                    Remedy("If follow-up is split, add the ids and give", columns={"id": "id"}),
                    table.remedy("each row is another person", id=None),
                    code="split-rows",
                )
    return None


def _like_starts(table: Table) -> list[str]:
    """The columns with such a name, then those whose values are mostly other rows' stops."""
    found = table.lookalikes("entry")
    if "entry" in table.absent or not (role := table.first_of(*PER_YEAR)):
        return found
    rows = table.frame.head(2000)
    stop = as_floats(rows[str(table.find(role))])
    for name in rows.select_dtypes("number").columns.difference([*found, *table.columns.values()]):
        start = as_floats(rows[name])
        met = np.isin(start[start > 0], stop).sum() > np.sum(start > 0) / 2
        if met and np.all(start < stop) and np.any(start == 0) and not role_of(name):
            found.append(name)
    return found


def _clocks(table: Table, column: str) -> list[tuple[FloatArray, FloatArray]]:
    """Starts and stops in years since diagnosis, for each unit that the starts could be in."""
    role = table.first_of(*PER_YEAR, "exit_date")
    if role is None or column == table.find(role):
        return []
    quiet, start = table.silenced(), table.floats(column)
    began = None if np.any(start < 1700) else dates_if_any(table, column)
    if role in PER_YEAR:
        stop = table.floats(quiet.require(role)) / PER_YEAR[role]
        if began is None:
            return [(start / unit, stop) for unit in dict.fromkeys((PER_YEAR[role], 1.0))]
    if (diagnosed := read_diagnosis(quiet)) is None:
        return []
    if role == "exit_date":
        if not (ended := dates_if_any(table, quiet.require(role), blanks=True)):
            return []
        stop = ended.since(diagnosed)
    return [(began.since(diagnosed) if began else start, stop)]


def _people(
    table: Table, column: str, start: FloatArray, stop: FloatArray
) -> tuple[str, IntArray] | None:
    """The column of ids, and each row's person."""
    if not (late := np.sum(start > _A_DAY)):
        return None
    # One id may have several tumours, sets, scenarios or corrected copies, each split by itself.
    apart = [*filter(None, map(table.find, ("diagnosis_date", "case_id", "scenario")))]
    apart += [name for name in table.names if name == "lead_time"]
    best: tuple[str, IntArray] | None = None
    most = 0
    for name in table.names:
        is_id = table.plays(name, "id") or suggests(name, "id")
        if not is_id and (name in (column, *table.columns.values()) or role_of(name)):
            continue
        keys = list(dict.fromkeys([name, *apart]))
        person = table.frame.groupby(keys, sort=False, dropna=False).ngroup().to_numpy()
        repeats = late / 10 <= len(person) - person.max() - 1 <= 2 * late
        if not (is_id or (repeats and table.frame[name].nunique() > person.max() / 4)):
            continue
        order = np.lexsort((stop, start, person))
        same = np.diff(person[order]) == 0
        if not np.diff(start[order])[same].any():  # A person's one entry may repeat on her rows.
            continue
        gap = (start[order][1:] - stop[order][:-1])[same]
        follows = gap > -_A_DAY if is_id else np.abs(gap) < _A_DAY
        score = follows.sum() if is_id else follows.sum() - np.sum(~follows)
        if score > most or (score == most > 0 and is_id):
            best, most = (name, person.astype(np.intp)), score
    return best


def _chain(table: Table, start: FloatArray, stop: FloatArray) -> tuple[bool, IntArray | None]:
    """Whether most late rows start as a like row stops; and each row's person, if that shows it.

    Age and year may be those at diagnosis, or those at the start of each row.
    """
    late = np.flatnonzero(start > _A_DAY)
    own = table.frame[[*filter(None, map(table.find, _AT_START))]].reset_index(drop=True)
    timed = filter(None, map(table.find, ("age", "year")))
    moved = own.assign(**{name: np.round(as_floats(own[name]) - start, 4) for name in timed})
    living = np.flatnonzero(~_dead(table))
    for rows in (own, moved) if len(late) > 1 else ():
        ends = pd.concat(
            [rows.assign(_at=x.round(4)).iloc[i] for x, i in ((start, late), (stop, living))]
        )
        kind = ends.groupby(list(ends.columns), dropna=False, observed=True).ngroup().to_numpy()
        starts, stops = (
            pd.MultiIndex.from_arrays([x, pd.Series(x).groupby(x).cumcount()])
            for x in np.split(kind, [len(late)])
        )
        before = stops.get_indexer(starts)
        # Among rows that are much alike, a start may meet a stop by chance.
        if np.all(before >= 0) and len(np.unique(kind[: len(late)])) > max(len(late) / 2, 10):
            first = np.arange(len(start))
            first[late] = living[before]
            for _ in range(len(first).bit_length()):
                first = first[first]
            return True, pd.factorize(first)[0]
        if np.mean(before >= 0) > 0.5:
            return True, None
    return False, None


def _dead(table: Table) -> BoolArray:
    """The rows whose outcome is known to mean death."""
    if not (role := table.first_of("dead", "status")) or may_mark_living(table.require(role)):
        return np.zeros(len(table), dtype=bool)
    outcomes = Outcomes.of(table)
    # Beside a 2, a 1 may mean alive.
    return (outcomes.dead & outcomes.known[outcomes.codes].all())[outcomes.codes]


def _join(
    table: Table, column: str, start: FloatArray, stop: FloatArray, ids: str, person: IntArray
) -> Table:
    frame, order = table.frame, np.lexsort((stop, start, person))
    same = np.diff(person[order]) == 0
    earlier, later = order[:-1][same], order[1:][same]
    first, last = order[np.append(True, ~same)], order[np.append(~same, True)]
    first, last = np.sort(first), last[np.argsort(first)]
    broken = np.zeros(len(frame), dtype=bool)
    broken[later] = ~(np.abs(start[later] - stop[earlier]) < _A_DAY)
    fix = "Give each person unbroken follow-up, or end it at the first gap."
    table.reject(broken, column, f"is not where the last row of this {ids!r} stops", fix)
    dead = _dead(table)
    broken[later] = dead[earlier] & ~dead[later]
    table.reject(broken, column, f"comes after the death of this {ids!r}", "Correct it.")

    joined, changing = frame.iloc[first].copy(), []
    for name in frame.columns.drop(column):
        values = pd.factorize(frame[name])[0]
        if any(table.plays(name, x) or suggests(name, x) for x in _AT_END):
            joined[name] = frame[name].array.take(last)
        elif np.any((values[earlier] != values[later]) & (values[later] >= 0)):
            moves_on = table.plays(name, "age") or table.plays(name, "year")
            if moves_on and np.all(start[first] < _A_DAY):
                continue
            if moves_on or table.plays(name, "weight") or name in table.columns.values():
                raise table.changing_error(name)
            changing.append(name)
    if np.any(as_floats(frame[column]) < 1700):
        joined[column] = start[first] * (entry_unit(column) or 1)
    columns = dict(table.columns)
    if not suggests(column, "entry"):  # A late first start must not be overlooked.
        columns["entry"] = column
    if not joined[ids].duplicated().any() or suggests(ids, "id"):
        columns["id"] = ids
    note = f"The {len(frame):,} rows of {table.name} were joined, by {ids!r}, into {len(first):,}."
    table.notes.infer("id", ids, "its start and stop rows are joined", "columns=", note=note)
    joined = joined.drop(columns=[name for name in changing if name != ids])
    table = replace(table, picked={}, columns=columns, changing=tuple(changing))
    return replace(table, frame=joined, all_rows=joined)
