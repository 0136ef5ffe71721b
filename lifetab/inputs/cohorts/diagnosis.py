"""Each patient's age and date at diagnosis."""

import numpy as np

from lifetab.core.arrays import BoolArray, FloatArray
from lifetab.core.messages import Remedy
from lifetab.core.roles import OLDEST
from lifetab.inputs.ages import read_spans
from lifetab.inputs.cohorts.dates import check_some_whole, in_completed_years, is_whole, read_dates
from lifetab.inputs.table import Table
from lifetab.inputs.values import role_numbers
from lifetab.kernels.survival.patients import DAYS_A_YEAR, Dates
from lifetab.tidy.read_options import capped_at

_WHOLE = "Ages are whole numbers, so they were read as completed years and half a year was added."


def read_ages(table: Table) -> FloatArray:
    if table.find("age") is None:
        raise table.lacks("a column 'age', or 'birth_date' with a date of diagnosis", "age")
    column = table.require("age")
    if table.frame[column].dtype.kind == "O":
        codes, spans = read_spans(table)
        if len(tops := spans[np.isinf(spans[:, 1]), 0]):
            _doubt_top(table, float(tops.max()), "is an age group with no end")
            return spans[codes, 0] + 0.5
        fix = "Give single years, or closed groups such as 70-74."
        table.reject((spans[:, 1] > spans[:, 0] + 1)[codes], column, "is an age group", fix)
        return spans[codes, 0]
    age = role_numbers(table, "age")
    cap = capped_at(table.before_where(column))
    if cap is not None and cap in age:
        own = Remedy("If it is their own age, give", read={"top_age": cap + 0.5})
        _doubt_top(table, cap, "is far commoner than the ages before it, as if it were a cap", own)
    return age


def _doubt_top(table: Table, oldest: float, why: str, *others: Remedy) -> None:
    top = oldest + max(3, (85 - oldest) // 2)
    table.notes.doubt(
        f"In column {table.require('age')!r} of {table.name}, the oldest age, {oldest:g}, {why}.",
        Remedy(f"If {top:g} will do for those so old, or another age, give", read={"top_age": top}),
        *others,
        code="open-age",
    )


def read_diagnosis(table: Table) -> Dates | None:
    role = table.first_of("diagnosis_date", "year")
    return None if role is None else read_dates(table, table.require(role))


def completed_ages(table: Table, age: FloatArray, *, takes_offset: bool = False) -> BoolArray:
    """Which ages are completed years, and so on average half a year short."""
    column = table.require("age")
    completed = in_completed_years(table, column, age)
    settle = "age_offset=0 or age_offset=0.5" if takes_offset else ""
    if completed.any():
        taken_as = "completed years, so half a year is added"
        table.notes.infer("age", column, taken_as, settle or "exact ages", note=_WHOLE)
    else:
        table.notes.infer("age", column, "exact years", settle)
        cut = Remedy("If those are completed years, add 0.5 to them")
        exact = _add_years("all are exact", 0, takes_offset)
        # Registries often give infants' ages, and only theirs, in fractions.
        check_some_whole(table, column, age[age >= 2], cut, exact)
    check_age_groups(table, age, takes_offset=takes_offset)
    return completed


def _add_years(when: str, years: float, takes_offset: bool) -> Remedy:
    if takes_offset:
        return Remedy(f"If {when}, give", age_offset=years)
    # A whole age would be taken for completed years again.
    return Remedy(f"If {when}, add {years if years % 1 else years + 0.001:g} to them")


def check_age_groups(table: Table, age: FloatArray, *, takes_offset: bool = False) -> None:
    """Doubt ages that may be the starts of groups. An infants' group may be followed by 1-4."""
    if len(age) < 20 or np.any((age % 5 != 0) & (age != 1)) or len(starts := np.unique(age)) < 3:
        return
    balanced = np.ptp(np.unique(age, return_counts=True)[1]) == 0
    if table.notes.input == "data" or (balanced and not table.first_of("dead", "status")):
        return  # These are ages to predict for, and no patients'.
    table.notes.doubt(
        f"Every age in column {table.require('age')!r} of {table.name} is a multiple of 5.",
        _add_years("they start age groups", float(np.median(np.diff(starts))) / 2, takes_offset),
        _add_years("they are the patients' own", 0.5, takes_offset),
        code="grouped-ages",
    )


def with_ages(table: Table) -> Table:
    """The table with an age in years, from dates of birth, from days or from age groups."""
    column = table.find("age")
    if column is None:
        return _from_birth(table)
    if table.frame[column].dtype.kind == "O":
        return _from_groups(table, column)
    days = table.floats(column)
    if np.mean(days > 12 * OLDEST) <= 0.5 or np.nanmedian(days) in (9998, 9999):
        return table
    if not 3000 < np.nanmax(days) <= OLDEST * DAYS_A_YEAR:
        return table
    divided = f"divided by {DAYS_A_YEAR}"
    note = f"Column {column!r} of {table.name} can only be in days, and was {divided}."
    table.notes.infer("age", column, f"days, {divided}", "ages in years", note=note)
    return _with_exact(table, column, days / DAYS_A_YEAR)


def _with_exact(table: Table, column: str, age: FloatArray) -> Table:
    """Store exact ages, nudged off whole numbers so that no verb takes them for completed years."""
    table = table.with_values({column: age + 1e-10 * is_whole(age)})
    return table.with_role("age", column) if "age" in table.absent else table


def _from_birth(table: Table) -> Table:
    diagnosed = read_diagnosis(table) if table.find("birth_date") else None
    if diagnosed is None:
        return table
    column = table.require("birth_date")
    born = read_dates(table, column)
    age = diagnosed.since(born)
    if born.days is None or diagnosed.days is None:
        age = np.where(age > -0.5, np.abs(age), age)  # A bare year is read as its middle.
    else:  # By the calendar, nobody is a day short of her birthday on it.
        completed = np.floor(calendar_years(diagnosed.days) - calendar_years(born.days) + 1e-9)
        age = np.maximum(age, completed)
    table.reject(age < 0, column, "is after the diagnosis")
    table.reject(age > OLDEST, column, f"is over {OLDEST} years before the diagnosis")
    note = f"Age at diagnosis is the time since the birth in column {column!r}."
    table.notes.infer("age", column, "exact years since birth", "a column of ages", note=note)
    return _with_exact(table, "age", age)


def _from_groups(table: Table, column: str) -> Table:
    codes, spans = read_spans(table)
    start, width = spans[:, 0], np.nan_to_num(spans[:, 1] - spans[:, 0], nan=1, posinf=np.inf)
    if np.isinf(width).any() or not np.any(width > 1):
        return table
    table.notes.infer("age", column, "the middle of each age group", "single ages")
    text = f"Column {column!r} of {table.name} has age groups of up to {width.max():g} years"
    if np.any((width > 10) & (start + width > 30)):
        table.notes.doubt(
            f"{text}, whose middles may be far from the patients' ages.",
            Remedy("If you have narrower ages, give groups of ten years or less"),
            Remedy("If one age will do for each group, give its mean age, such as 80.3"),
            code="wide-age-group",
        )
    else:
        table.notes.warn(
            f"{text}, so each patient was given her group's middle, and expected survival is "
            "approximate. Give single ages if you have them.",
            code="age-groups",
        )
    if "age_group" not in table.frame:  # The labels still serve as a key.
        table = table.with_values({"age_group": table.frame[column]}).with_role("age", column)
    elif column == "age_group" and "age" not in table.frame:
        table, column = table.with_role("age", "age"), "age"
    return _with_exact(table, column, (start + width / 2)[codes])


def calendar_years(days: FloatArray) -> FloatArray:
    """Days since 1970 on a clock where each anniversary comes a whole number of years later."""
    first = int(days.min())
    date = np.arange(first, int(days.max()) + 1).astype("datetime64[D]")
    month = date.astype("datetime64[M]")
    clock = (month.astype(float) + (date - month).astype(float) / 31) / 12
    return clock[days.astype(np.intp) - first]
