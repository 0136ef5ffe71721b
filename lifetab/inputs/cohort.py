"""Patient rows to arrays: age and date at diagnosis, follow-up and outcome."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lifetab._arrays import BoolArray, FloatArray, IntArray
from lifetab._notes import Notes, listing, plural, suggestion
from lifetab.errors import InputError
from lifetab.inputs.ages import OLDEST, read_spans
from lifetab.inputs.codes import factorize
from lifetab.inputs.dates import DAYS_A_YEAR, Dates, read_dates
from lifetab.inputs.strata import encode, stratify
from lifetab.inputs.table import Table, as_typed
from lifetab.inputs.values import numbers

_PER_YEAR = {"days": DAYS_A_YEAR, "months": 12.0, "years": 1.0}
_DEATHS = {"status": ("dead", "died", "cancer", "other"), "dead": ("1", "true", "yes")}
_CENSORED = {"status": ("alive", "censored", "lost"), "dead": ("0", "false", "no")}


@dataclass(frozen=True, eq=False)
class Cohort:
    """Arrays of one value a row of `table`."""

    table: Table
    age: FloatArray  # at diagnosis, as given
    diagnosed: Dates | None
    time: FloatArray  # years of follow-up; positive
    dead: BoolArray
    weight: FloatArray
    heads: FloatArray  # the people that each row stands for
    person: IntArray | None  # set where rows are weighted copies of one patient

    def take(self, rows: IntArray) -> "Cohort":
        dates = self.diagnosed
        if dates is not None:
            dates = Dates(dates.years[rows], None if dates.days is None else dates.days[rows])
        person = None if self.person is None else self.person[rows]
        outcome = self.time[rows], self.dead[rows], self.weight[rows], self.heads[rows]
        return Cohort(self.table.take(rows), self.age[rows], dates, *outcome, person)

    def require_dates(self) -> Dates:
        if self.diagnosed is None:
            raise self.table.lacks("'diagnosis_date' or 'year'", "diagnosis_date")
        return self.diagnosed


def read_cohort(
    table: Table, notes: Notes, death_values: Sequence[Any] | None = None, by: Sequence[str] = ()
) -> Cohort:
    """Validate patient rows. An `id` must be unique within each stratum of `by`."""
    age = read_ages(table)
    diagnosed = read_diagnosis(table, notes)
    time = read_follow_up(table, age, diagnosed, notes)
    weight = read_weights(table)
    if column := table.find("weight"):
        kind = "counts patients" if np.all(weight % 1 == 0) else "weights the rows"
        bodily = (
            len(weight) > 20 and np.mean((weight > 35) & (weight < 330)) > 0.95 and weight.std() > 3
        )
        (notes.warn if bodily else notes.add)(
            f"Column {column!r} of {table.name} {kind}."
            + " If it is body weight, rename it." * bool(bodily)
        )
    dead = read_deaths(table, death_values, notes)
    person = _read_people(table, by)
    if person is not None:
        heads = weight / np.maximum(np.bincount(person, weight)[person], 1)
    else:
        heads = weight if np.all(weight % 1 == 0) else np.ones(len(weight))
    return Cohort(table, age, diagnosed, time, dead, weight, heads, person)


def read_ages(table: Table) -> FloatArray:
    column = table.require("age")
    if table.frame[column].dtype.kind == "O":
        codes, spans = read_spans(table)
        fix = "Give single years; for an open group such as 85+, assume one with read's top_age=88."
        table.reject((spans[:, 1] > spans[:, 0] + 1)[codes], column, "is an age group", fix)
        return spans[codes, 0]
    age = numbers(table, column)
    fix = "Give ages in years: divide days by 365.25 or months by 12, and remove unknown ages."
    table.reject(age > OLDEST, column, "is too old to be an age in years", fix)
    return age


def read_diagnosis(table: Table, notes: Notes) -> Dates | None:
    role = table.first_of("diagnosis_date", "year")
    return None if role is None else read_dates(table, table.require(role), notes)


def read_weights(table: Table) -> FloatArray:
    column = table.find("weight")
    if column is None:
        return np.ones(len(table))
    weight = numbers(table, column)
    table.reject(weight == 0, column, "counts for nobody", "Remove the row.")
    return weight


def read_follow_up(
    table: Table, age: FloatArray, diagnosed: Dates | None, notes: Notes
) -> FloatArray:
    # A duration is more exact than the distance from a bare year to a date.
    exact = diagnosed is not None and diagnosed.days is not None
    role = table.first_of(*(("exit_date", *_PER_YEAR) if exact else (*_PER_YEAR, "exit_date")))
    if role is None:
        raise table.lacks("follow-up as 'exit_date', 'days', 'months' or 'years'", "days")
    column = table.require(role)
    if role == "exit_date":
        if diagnosed is None:
            raise table.lacks("'diagnosis_date' to go with its exit dates", "diagnosis_date")
        time = read_dates(table, column, notes).since(diagnosed)
        if not exact:
            fix = "A bare year of diagnosis is read as mid-year. Give dates, or follow-up in days."
            table.reject((time < 0) & (time > -0.5), column, "is before mid-year", fix)
    else:
        time = numbers(table, column, signed=True) / _PER_YEAR[role]
    table.reject(time < 0, column, "puts exit before diagnosis", "Correct it, or remove the row.")
    fix = "Check the column's unit, and remove rows with a code for unknown."
    table.reject(age + time > OLDEST, column, f"takes the patient past age {OLDEST}", fix)
    if zero := np.sum(time == 0):
        notes.warn(f"Zero follow-up became half a day in {plural(zero, 'row')} of {table.name}.")
    return np.where(time == 0, 0.5 / DAYS_A_YEAR, time)


def read_deaths(table: Table, death_values: Sequence[Any] | None, notes: Notes) -> BoolArray:
    role = table.first_of(*(("dead", "status") if death_values is None else ("status", "dead")))
    if role is None:
        raise table.lacks("'dead' (0 or 1) or 'status'", "status")
    column = table.require(role)
    if table.find("dead") and table.find("status"):
        notes.add(f"Deaths were read from column {column!r} of {table.name}.")
    codes, distinct = factorize(table.frame[column])
    table.reject(codes < 0, column, "is no outcome", "Say whether the patient died.")
    words = np.array([as_typed(value) for value in distinct])
    if death_values is None:
        dead = np.isin(words, _DEATHS[role] + _DEATHS["status"])
        known = dead | np.isin(words, _CENSORED[role] + _CENSORED["status"])
        example = distinct[dead].tolist() or distinct.tolist()[-1:]
        fix = (
            f"The column holds {listing(distinct)}. List every value that means death, as in "
            f"death_values={example}; the others are then censored."
        )
        table.reject(~known[codes], column, "is not a status that lifetab knows", fix)
        return dead[codes]
    listed = list(death_values) if pd.api.types.is_list_like(death_values) else [death_values]
    dead = np.isin(words, [as_typed(value) for value in listed])
    for value in listed:
        if as_typed(value) not in words:
            text = f"death_values lists {value!r}, which column {column!r} never holds. "
            if not dead.any():
                raise InputError(text + suggestion(value, distinct))
            notes.warn(text + suggestion(value, distinct))
    text = f"Deaths: {listing(distinct[dead])}. Censored: {listing(distinct[~dead]) or 'none'}."
    if np.isin(words[~dead], _DEATHS["status"]).any():
        notes.warn(f"{text} Some deaths are censored, but these methods need deaths of any cause.")
    else:
        notes.add(text)
    return dead[codes]


def _read_people(table: Table, by: Sequence[str]) -> IntArray | None:
    column = table.find("id")
    if column is None:
        return None
    ids = table.frame[column]
    if ids.dtype == np.int64 and np.all(np.diff(ids) > 0):
        return None
    person, people = encode(table, column, sort=False)
    if len(people) == len(table):
        return None
    if by:  # one person may be in several strata, such as a simulation's scenarios
        person = pd.factorize(person * len(table) + stratify(table, by)[1])[0]
        if person.max() + 1 == len(table):
            return None
    rows = np.flatnonzero(person == np.argmax(np.bincount(person) > 1))
    lead = f"{table.at(*rows[:2])}: two rows for {column} {table.frame[column].iloc[rows[0]]}."
    if "scenario" in table.frame and "scenario" not in by and table.frame["scenario"].nunique() > 1:
        raise InputError(f"{lead} The cohort holds several scenarios: add by='scenario'.")
    if table.find("weight") is None:
        raise InputError(
            f"{lead} Remove the duplicate, or add a 'weight' column if they are copies that "
            "share one patient."
        )
    return person
