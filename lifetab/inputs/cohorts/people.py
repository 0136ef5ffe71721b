"""A table of people made ready for the verbs: a column for each role, its rows and their exits."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lifetab.core.arguments import Columns, Where
from lifetab.core.arrays import BoolArray, FloatArray
from lifetab.core.messages import InputError, as_typed, normalise_name, plural
from lifetab.core.notes import Notes
from lifetab.core.roles import COMPLETED, ROLES, TUMOUR_ROW
from lifetab.core.words import as_name, key_of
from lifetab.inputs.cells import as_floats
from lifetab.inputs.cohorts.dates import dates_if_any, is_blank
from lifetab.inputs.cohorts.diagnosis import read_diagnosis, with_ages
from lifetab.inputs.cohorts.exits import (
    FOLLOW_UP,
    lacks_exits,
    with_exits,
    without_unknown_follow_up,
)
from lifetab.inputs.cohorts.split_rows import with_joined_rows
from lifetab.inputs.strata import encode
from lifetab.inputs.table import Table, TableLike, open_table
from lifetab.inputs.values import normalise_sex, role_numbers

_AT_DIAGNOSIS = "(diag(nosis|nosed)?|dx)"
# The names that say more than a role's own.
_SPECIFIC = {
    role: re.compile(rf"{word}_?(at_|of_)?{_AT_DIAGNOSIS}(_\w+)?|{_AT_DIAGNOSIS}_?{word}")
    for role, word in (("age", "age"), ("year", "(year|yy|yr)"))
}


def superseded_columns(table: Table, roles: tuple[str, ...]) -> list[str]:
    """Every column that could play one of `roles`, and must not pass for it in a new table."""
    found = {name for role in roles for name in (table.find(role), *table.candidates(role))}
    found |= {COMPLETED, *table.lookalikes("death_date")}
    for role in _SPECIFIC.keys() & set(roles):
        found |= {x for x in table.names if _SPECIFIC[role].fullmatch(normalise_name(x))}
    return [name for name in table.names if name in found]


def _check_specific(table: Table, role: str) -> None:
    general = next((name for name in table.candidates(role) if normalise_name(name) == role), None)
    if role in table.columns or general is None:
        return
    if role == "year" and table.first_of("diagnosis_date", "year") != "year":
        return
    for column in table.free_columns:
        if _SPECIFIC[role].fullmatch(normalise_name(column)):
            ours, theirs = (table.floats(name) for name in (general, column))
            likely = (theirs <= 130) if role == "age" else (theirs >= 1700)
            if likely.mean() > 0.9 and np.any(likely & ~(np.abs(ours - theirs) < 1)):
                table.doubt_between(role, column, general)


def _prefer_date(table: Table) -> Table:
    """A date of diagnosis, under any of its names, says more than a year."""
    if table.mapping.get("year") or table.mapping.get("diagnosis_date"):
        return table
    column, years = table.find("diagnosis_date"), table.candidates("year")
    if not (column and years and (dates := dates_if_any(table, column))):
        return table
    for year in (name for name in years if normalise_name(name) != "period"):
        if np.any(np.abs(dates.years - table.floats(year)) > 1.01):
            table.doubt_between("diagnosis_date", column, year=year)
    columns = {role: name for role, name in table.columns.items() if role != "year"}
    return replace(table, columns={**columns, "diagnosis_date": column})


def _check_twins(table: Table, role: str) -> None:
    names = table.candidates(role)
    if role in table.columns or len(names) < 2 or role not in map(normalise_name, names):
        return
    used = table.find(role)
    spell = normalise_sex if role == "sex" else as_typed
    for other in (name for name in names if name != used):
        if role.endswith("date"):
            ours, theirs = (dates_if_any(table, str(name)) for name in (used, other))
            apart = 0 if not (ours and theirs) else np.sum(np.abs(ours.since(theirs)) > 0.51)
        else:
            pairs = table.frame[[used, other]].value_counts().reset_index().to_numpy(dtype=object)
            apart = sum(count for a, b, count in pairs if spell(a) != spell(b))
        if apart:
            table.doubt_between(role, str(used), other)


_UNSTAGED = re.compile(r"\b(unstaged|not staged|missing)\b", re.I)
# What a role would give, by the roles that give it already.
_NEEDS = {
    "age": ("age",),
    "sex": ("sex", "male", "female"),
    "birth_date": ("age", "birth_date"),
    "diagnosis_date": ("diagnosis_date", "year"),
    "year": ("diagnosis_date", "year"),
    "exit_date": FOLLOW_UP,
    "death_date": ("death_date",),
}


def _with_other_names(table: Table) -> Table:
    """The table with a column for each need that only a less usual name can meet."""
    for role, roles in _NEEDS.items():
        if role in table.absent or table.could_have(*roles):
            continue
        known = ROLES[role].registries.split()
        names = [name for name in table.free_columns if normalise_name(name) in known]
        if role in ("age", "sex"):
            foreign = (x for x in table.free_columns if key_of(x) == role and "_" not in as_name(x))
            names = list(dict.fromkeys([*names, *foreign]))
        else:
            names = [name for name in names if _seems_dated(table, name)]
        if len(names) == 1 and (role != "death_date" or lacks_exits(table)):
            table = table.with_role(role, names[0])
    return _with_stset(table) if {"_t", "_d"} <= {*table.names} else table


def _with_stset(table: Table) -> Table:
    """Stata's `_d` goes with its `_t`, which is in years if it is whole days divided by a year."""
    timed = table.first_of(*FOLLOW_UP)
    if table.first_of("dead", "status") or (timed and table.find(timed) != "_t"):
        return table
    columns = {**table.columns, "dead": "_d"}
    times = np.unique(as_floats(table.unselected().frame["_t"].dropna()))
    for days in np.outer((365.25, 365.24, 365), times) if len(times) >= 20 and not timed else ():
        whole = np.abs(days - np.rint(days)) < 0.002
        if whole.mean() > 0.75 and np.gcd.reduce(np.rint(days[whole]).astype(int)) == 1:
            columns["years"] = "_t"
    return replace(table, columns=columns)


def _seems_dated(table: Table, column: str) -> bool:
    """`diag` may be a code, and `dod` a mark for those who died of the disease."""
    cells = table.frame[column].dropna().head(200)
    cells = cells[~is_blank(cells)]
    if cells.dtype.kind == "M" or cells.empty or table.options.date_origin:
        return True
    dated = cells.astype(str).str.contains(r"(?<!\d)(?:1[7-9]|20)\d\d|\d[-/.]\d\d?[-/.]\d")
    return bool(dated.mean() > 0.5)


def is_missing(cells: "pd.Series[Any]") -> BoolArray:
    """Which cells of a category are blank, or say that it is unknown or was not staged."""
    labels = [x for x in cells.dropna().unique() if _UNSTAGED.search(str(x))]
    return is_blank(cells) | cells.isin(labels).to_numpy()


def open_cohort(
    data: TableLike, notes: Notes, *, columns: Columns, where: Where, shared: bool = False
) -> Table:
    """As `open_table`, for a table of people."""
    table = open_table(data, "the cohort", notes, columns=columns, where=where, shared=shared)
    return as_people(table)


def with_follow_up(table: Table, entry: str | None = None) -> Table:
    """The table with only the rows that the user keeps, and each one's exit and outcome."""
    table = _with_other_names(table)
    # A pool's dated rows stay apart: its people are matched as they were on each date.
    if not (table.notes.input == "pool" and table.find("entry_date")):
        table = with_joined_rows(table, entry)
    return without_unknown_follow_up(with_exits(_with_chosen_primaries(table)))


def as_people(table: Table, *, aged: bool = True, entry: str | None = None) -> Table:
    """Prepare a table of people. A pool is not `aged`: its ages follow from patients' dates."""
    table = with_follow_up(table, entry)
    for role in _SPECIFIC:
        _check_specific(table, role)
    table = _prefer_date(table)
    for role in ("sex", "weight", "diagnosis_date", *FOLLOW_UP):
        _check_twins(table, role)
    return with_ages(table) if aged or table.find("age") else table


def with_any_ages(table: Table) -> Table:
    """Add ages to a table of any kind, if it has dates of birth and of diagnosis."""
    dated = table.could_have("birth_date") and table.first_of("diagnosis_date", "year")
    return with_ages(table) if dated and table.find("age") is None else table


def ages_if_any(table: Table) -> FloatArray | None:
    """Ages in years, found as for any cohort, where they only describe its patients."""
    table = with_ages(_with_other_names(table.silenced()))
    return table.floats(column) if (column := table.find("age")) else None


def _with_chosen_primaries(table: Table) -> Table:
    """A first primary is a person's first in the whole table, and not only among `where`'s rows."""
    choice = table.options.primaries
    if choice is None or table.find("id") is None:
        return table
    if "lead_time" in table.frame and table.find("weight"):
        text = f"{table.name} is corrected, so rows with one id are copies and not primaries."
        raise InputError(f"{text} Choose the primaries first.", code="already-corrected")
    every = table.unselected()
    ids = every.require("id")
    person, people = encode(every, ids, sort=False)
    later = plural(len(every) - len(people), "later primary").replace("primarys", "primaries")
    infer = partial(table.notes.infer, "id", ids, option="primaries")
    if choice == "all":
        note = f"Each row of {table.name} is a tumour, and {later} count as patients of their own."
        infer(f"one row a tumour, with {later}", note=note)
        nth = pd.Series(person).groupby(person).cumcount().to_numpy() + 1
        return table.with_all_rows(every.frame.assign(**{TUMOUR_ROW: nth}))
    dates = read_diagnosis(every.silenced())
    order = np.lexsort((role_numbers(every, "age") if dates is None else dates.years, person))
    first = np.sort(order[np.unique(person[order], return_index=True)[1]])
    note = f"Only each person's first diagnosis in {table.name} counts, so {later} were left out."
    infer(f"{later} left out", note=note)
    return table.with_all_rows(every.frame.iloc[first])
