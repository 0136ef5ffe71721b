"""Dates and calendar years."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lifetab._arrays import FloatArray
from lifetab._notes import Notes
from lifetab.errors import InputError
from lifetab.inputs.table import Table
from lifetab.inputs.values import as_floats

DAYS_A_YEAR = 365.25
_PLAUSIBLE = 1700, 2200
_ISO = r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?(?:Z|[+-]\d\d:?\d\d)?"


@dataclass(frozen=True, eq=False)
class Dates:
    """Decimal years and, where the column held true dates, days since 1970."""

    years: FloatArray
    days: FloatArray | None

    def since(self, earlier: "Dates") -> FloatArray:
        """Years of 365.25 days from `earlier` to these dates."""
        if self.days is None or earlier.days is None:
            return self.years - earlier.years
        return (self.days - earlier.days) / DAYS_A_YEAR


def read_dates(table: Table, column: str, notes: Notes) -> Dates:
    """A column of dates. A whole number is the middle of that year, never a day count."""
    codes, distinct = pd.factorize(table.frame[column])
    table.reject(codes < 0, column, "is not a date", "Fill it in, or remove the row.")
    values = pd.Series(distinct)
    year = as_floats(values)
    if not np.isnan(year).any():
        unlikely = (year < _PLAUSIBLE[0]) | (year > _PLAUSIBLE[1])
        fix = "Write a year in four digits, or a date as 1977-09-07."
        table.reject(unlikely[codes], column, "is not a calendar year", fix)
        if np.all(year % 1 == 0):
            notes.add(f"Column {column!r} holds whole years; each was read as mid-year.")
            year = year + 0.5
        return Dates(year[codes], None)
    text = values.astype(str).str.strip()
    parsed = pd.to_datetime(text.str[:10], format="%Y-%m-%d", errors="coerce")
    unread = ~text.str.fullmatch(_ISO) | parsed.isna() | ~parsed.dt.year.between(*_PLAUSIBLE)
    table.reject(unread.to_numpy()[codes], column, "is not a date", "Write it as 1977-09-07.")
    year = as_floats(parsed.dt.year + (parsed.dt.day_of_year - 1) / DAYS_A_YEAR)
    return Dates(year[codes], parsed.to_numpy().astype("datetime64[D]").astype(float)[codes])


def read_date(text: str, argument: str) -> Dates:
    """One ISO date, from an argument."""
    try:
        if re.fullmatch(_ISO, text):
            return read_dates(Table(pd.DataFrame({argument: [text]}), argument), argument, Notes())
    except InputError:
        pass
    raise InputError(f"{argument}={text!r} is not a date. Write it as '1983-01-01'.")
