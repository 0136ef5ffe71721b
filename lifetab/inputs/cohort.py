"""Patient rows to arrays: age and date at diagnosis, follow-up and outcome."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lifetab._arrays import BoolArray, FloatArray, IntArray
from lifetab._notes import Notes
from lifetab.inputs.ages import OLDEST, read_spans
from lifetab.inputs.cross_checks import check_ages, check_deaths, check_selection
from lifetab.inputs.dates import Dates, read_dates
from lifetab.inputs.follow_up import read_follow_up
from lifetab.inputs.outcomes import DeathValues, read_deaths
from lifetab.inputs.table import Table
from lifetab.inputs.values import numbers
from lifetab.inputs.weights import count_people, read_people, read_weights
from lifetab.inputs.whole import cut_to_whole, doubt_about


@dataclass(frozen=True, eq=False)
class Cohort:
    """Arrays of one value a row of `table`."""

    table: Table
    age: FloatArray  # at diagnosis, as given
    diagnosed: Dates | None
    time: FloatArray  # years of follow-up; positive
    dead: BoolArray
    weight: FloatArray
    frequency: FloatArray  # the people that each row stands for
    person: IntArray | None  # set where rows are weighted copies of one patient

    def take(self, rows: IntArray) -> "Cohort":
        dates = self.diagnosed
        if dates is not None:
            dates = Dates(dates.years[rows], None if dates.days is None else dates.days[rows])
        person = None if self.person is None else self.person[rows]
        outcome = self.time[rows], self.dead[rows], self.weight[rows], self.frequency[rows]
        return Cohort(self.table.take(rows), self.age[rows], dates, *outcome, person)

    def require_dates(self) -> Dates:
        if self.diagnosed is None:
            raise self.table.lacks("'diagnosis_date' or 'year'", "diagnosis_date")
        return self.diagnosed


def read_cohort(
    table: Table, notes: Notes, death_values: DeathValues = None, by: Sequence[str] | None = None
) -> Cohort:
    """Validate patient rows. An `id` must be unique within each stratum of `by`."""
    age = read_ages(table)
    diagnosed = read_diagnosis(table, notes)
    dead = read_deaths(table, death_values, notes)
    time = read_follow_up(table, age, diagnosed, dead, notes)
    weight = read_weights(table)
    check_ages(table, age, diagnosed)
    check_deaths(table, time, dead, diagnosed)
    check_selection(table)
    values = [age, time, dead.astype(float), *([diagnosed.years] if diagnosed else [])]
    frequency, person = count_people(weight, read_people(table, by), values)
    return Cohort(table, age, diagnosed, time, dead, weight, frequency, person)


def read_ages(table: Table) -> FloatArray:
    column = table.require("age")
    if table.frame[column].dtype.kind == "O":
        codes, spans = read_spans(table)
        fix = "Give single years, or the middle of each group, such as 72.5."
        if len(tops := spans[np.isinf(spans[:, 1]), 0]) and tops.max() >= 80:
            fix += f" For the open group, assume an age with read's top_age={tops.max() + 3:g}."
        table.reject((spans[:, 1] > spans[:, 0] + 1)[codes], column, "is an age group", fix)
        return spans[codes, 0]
    age = numbers(table, column)
    fix = "Give ages in years: divide days by 365.25 or months by 12, and remove unknown ages."
    table.reject(age > OLDEST, column, "is too old to be an age in years", fix)
    return age


def read_diagnosis(table: Table, notes: Notes) -> Dates | None:
    role = table.first_of("diagnosis_date", "year")
    return None if role is None else read_dates(table, table.require(role), notes)


def completed_ages(table: Table, age: FloatArray, settle_with: str = "exact ages") -> BoolArray:
    """Which ages are completed years, and so on average half a year short."""
    column = table.require("age")
    completed = cut_to_whole(table, column, age)
    if completed.any():
        note = (
            "Ages are whole numbers, so they were read as completed years and half a year was "
            "added."
        )
        taken_as = "completed years, so half a year is added"
        table.notes.infer("age", column, taken_as, settle_with, note=note)
    else:
        table.notes.infer("age", column, "exact years", settle_with * ("=" in settle_with))
    # Registries often give infants' ages, and only theirs, in fractions.
    if doubt := doubt_about(age[age >= 2], completed[age >= 2]):
        table.notes.warn(
            f"Column {column!r} of {table.name} has {doubt}. To read all ages one way, give "
            f"{settle_with}."
        )
    return completed
