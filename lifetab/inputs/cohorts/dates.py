"""Dates and calendar years, in the ways that people write them."""

import datetime
import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from lifetab.core.arrays import BoolArray, FloatArray
from lifetab.core.messages import InputError, Remedy, bad_option
from lifetab.core.roles import DATE_ROLES, suggests
from lifetab.core.words import means_unknown
from lifetab.files.numbers import BLANKS
from lifetab.files.options import DATE_ORIGINS
from lifetab.inputs.cells import as_floats
from lifetab.inputs.table import OrRemove, Table
from lifetab.kernels.survival.patients import DAYS_A_YEAR, Dates


def is_whole(values: FloatArray) -> BoolArray:
    return np.abs(values - np.rint(values)) < 1e-11


def in_completed_years(table: Table, column: str, values: FloatArray) -> BoolArray:
    """Which of a column's values were cut down to a whole year, and so fall half a year short.

    They are the whole ones, if three in four are whole. Exact values given to one decimal, or in
    halves, are whole less often than that. The share is computed before `where` filters the rows.
    """
    whole = judged = is_whole(values)
    if not whole.all() and len(table.unselected()) != len(whole):
        known = as_floats(table.before_where(column))
        known = known[~np.isnan(known)]
        judged = is_whole(known) if len(known) >= len(whole) else whole
    return whole & (judged.mean() > 0.75)


def check_some_whole(table: Table, column: str, values: FloatArray, *remedies: Remedy) -> None:
    """Doubt exact values of which more are whole than chance would give."""
    whole = is_whole(values)
    if whole.sum() <= max(0.2 * len(values), 20):
        return
    by_chance = len(values) / (len(np.unique(np.round(values[~whole] % 1, 6))) + 1)
    if whole.sum() > 3 * by_chance:
        table.notes.doubt(
            f"Column {column!r} of {table.name} has {whole.sum():,} whole numbers among "
            f"{len(values):,}, more than chance would give.",
            *remedies,
            code="some-whole",
        )


_FIRST, _LAST = 1700, 2200
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_NAMES = "january february march april may june july august september october november december"
_TIME = re.compile(r"[ t:]\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m|z|[+-]\d\d:?\d\d)?$", re.ASCII)
_NO_DATE = re.compile(r"9999-?12-?31|31.12.9999|12.31.9999|0000-00-00")  # databases' blanks
_PLAIN_ISO = re.compile(r"(1[7-9]|2[01])[0-9]{2}-[0-9]{2}-[0-9]{2}")
_YEARS = re.compile(r"year|^y(ob|od|y)", re.IGNORECASE)
_MONTH = re.compile(r"(\d{4})-(\d\d)|(\d\d?)/(\d{4})")
_PARTS = re.compile(
    r"([0-9]{1,4}|[a-z]{3,9}(?=[ .]))[-/. ]*([0-9]{1,2}(?![0-9])|[a-z]{3,9})[-/., ]*([0-9]{1,4})"
)
_COUNTS_OF_DAYS = [
    Remedy(f"If it counts days from {day}, give", read={"date_origin": program})
    for program, day in DATE_ORIGINS.items()
]


def parse_date(value: Any) -> tuple[float, float]:
    """Days since 1970 if the day comes before the month, and if after; NaN where it cannot be.

    Both are the same wherever the order is plain. A year needs all four digits.
    `pandas.to_datetime` would guess the century, and swap the order for a date that needs it.
    """
    text = _TIME.sub("", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", str(value).strip().casefold()))
    if last := re.fullmatch(r"([0-9]{2}|[1-9])([0-9]{2})((18|19|20)[0-9]{2})(\.0)?", text):
        text = f"{last[1]}/{last[2]}/{last[3]}"  # 18 to 20 are no months. A first zero may be lost.
    elif re.fullmatch(r"[0-9]{8}(\.0)?", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:8]}"
    elif month := _MONTH.fullmatch(text):
        text = f"{month[1] or month[4]}-{month[2] or month[3]}-15"
    parts = None if text.isdigit() else _PARTS.fullmatch(text)
    if parts is None:
        return np.nan, np.nan
    first, second, third = parts.groups()
    if len(first) == 4 and first.isdigit():
        return (_days(first, second, third),) * 2
    day_first, month_first = _days(third, second, first), _days(third, first, second)
    if not second.isdigit():
        return day_first, day_first
    return (day_first, month_first) if first.isdigit() else (month_first, month_first)


def _days(year: str, month: str, day: str) -> float:
    named = (i for i, name in enumerate(_NAMES.split(), 1) if name.startswith(month))
    try:
        date = datetime.date(int(year), int(month) if month.isdigit() else next(named, 0), int(day))
    except ValueError:
        return np.nan
    return date.toordinal() - _EPOCH if _FIRST <= date.year <= _LAST else np.nan


def read_dates(table: Table, column: str) -> Dates:
    """A column of dates. A whole number is the middle of that year, never a day count."""
    cells = table.frame[column]
    codes, distinct = pd.factorize(cells.dt.normalize() if cells.dtype.kind == "M" else cells)
    origin, iso = table.options.date_origin, _iso_days(distinct)
    blank = np.append(is_blank(pd.Series(distinct)), True)[codes] if iso is None else codes < 0
    table.reject(blank, column, "is not a date", OrRemove("Fill it in"))
    if iso is not None and table.options.day_first is None:
        days = iso
    elif np.isnan(number := as_floats(pd.Series(distinct))).mean() > 0.5 or np.nanmin(number) > 1e6:
        days = _from_text(table, column, codes, distinct)
    else:
        problem = "is not a year like the others"
        table.reject(np.isnan(number)[codes], column, problem, "Write the column one way.")
        unlikely = ~((number >= _FIRST) & (number <= _LAST))
        # Years stay years, even with an origin: as days, such births would lie within 17 months.
        named = _YEARS.search(str(column)) or table.plays(column, "birth_date")
        if origin is None or column == table.find("year") or (named and not unlikely.any()):
            fix = "Write a year in four digits, or a date as 1977-09-07."
            table.reject(unlikely[codes], column, "is not a calendar year", fix, *_COUNTS_OF_DAYS)
            return Dates(_mid_years(table, column, number[codes]), None)
        _infer(table, column, f"days since {DATE_ORIGINS[origin]}", option="date_origin")
        days = np.floor(number) + np.datetime64(DATE_ORIGINS[origin]).astype(float)
        far = ~(np.abs(days) < 90_000)
        table.reject(far[codes], column, "is not a count of days", "Check date_origin.")
    dates = _of_days(days)
    if len(days) >= 5 and np.all(dates.years % 1 == 0) and len(codes) >= 20:
        if table.plays(column, "year"):
            return Dates(_mid_years(table, column, dates.years[codes]), None)
        _doubt_first_of_january(table, column)
    return dates.take(codes)


def _of_days(days: FloatArray) -> Dates:
    date = days.astype("datetime64[D]")
    year = date.astype("datetime64[Y]")
    return Dates(1970 + year.astype(float) + (date - year).astype(float) / DAYS_A_YEAR, days)


def _doubt_first_of_january(table: Table, column: str) -> None:
    text = f"Every date in column {column!r} of {table.name} is 1 January."
    role = next((role for role in DATE_ROLES if table.plays(column, role)), None)
    bare = Remedy("If only the year is known, give it as a number, which is read as mid-year")
    if role is None or table.mapping.get(role):
        table.notes.warn(text, bare, code="first-of-january")
        return
    if role == "diagnosis_date":
        bare = table.remedy("only the year is known", year=column)
    exact = table.remedy("that is the day", **{role: column})
    table.notes.doubt(text, bare, exact, code="first-of-january")


def is_blank(cells: "pd.Series[Any]") -> BoolArray:
    """Which cells are empty, or say that their value is unknown."""
    if cells.dtype.kind != "O":
        never = cells.dt.year == 9999 if cells.dtype.kind == "M" else cells.isin([99991231])
        return (cells.isna() | never).to_numpy(dtype=bool)
    codes, distinct = pd.factorize(cells)
    texts = [str(value).strip().lower() for value in distinct.tolist()]
    blank = [
        bool(_NO_DATE.match(x)) if x[:1].isdigit() else x in BLANKS or means_unknown(x)
        for x in texts
    ]
    return np.array([*blank, True])[codes]


def known_dates(table: Table, column: str) -> Dates:
    """As `read_dates`, with NaN for each blank."""
    known = ~is_blank(table.frame[column])
    years, days = np.full((2, len(table)), np.nan)
    if not known.any():
        return Dates(years, days)
    dates = read_dates(table.take(known), column)
    years[known], days[known] = dates.years, np.nan if dates.days is None else dates.days
    return Dates(years, None if dates.days is None else days)


def _infer(table: Table, column: str, taken_as: str, settle_with: str = "", **more: str) -> None:
    role = next((role for role in (*DATE_ROLES, "year") if table.plays(column, role)), column)
    table.notes.infer(role, column, taken_as, settle_with, **more)


def _mid_years(table: Table, column: str, years: FloatArray) -> FloatArray:
    bare = in_completed_years(table, column, years)
    if bare.any():
        note = f"Column {column!r} holds whole years; each was read as mid-year."
        _infer(table, column, "whole years, read as mid-year", "dates or decimal years", note=note)
    else:
        cut = Remedy("If only the year is known there, add 0.5 to them")
        check_some_whole(table, column, years, cut, Remedy("If all are exact, add 0.001 to them"))
    return years + 0.5 * bare


def _iso_days(distinct: Any) -> FloatArray | None:
    """The usual case, in which every date is as 1977-09-07, takes a short cut."""
    if distinct.dtype.kind in "fiu":
        return None
    texts = [*map(str, (distinct.astype(str) if distinct.dtype.kind == "M" else distinct).tolist())]
    if all(map(_PLAIN_ISO.fullmatch, texts)):
        with suppress(ValueError):
            return np.array(texts, dtype="datetime64[D]").astype(float)
    return None


def _readings(distinct: Any) -> FloatArray:
    """Each date as days since 1970, read day first and month first. The shape is (2, dates)."""
    if (days := _iso_days(pd.Index(distinct))) is not None:
        return np.tile(days, (2, 1))
    return np.array([parse_date(value) for value in distinct], dtype=float).reshape(-1, 2).T


def _from_text(table: Table, column: str, codes: Any, distinct: Any) -> FloatArray:
    readings = _readings(distinct)
    fix = "Write it as 1977-09-07, with the year in four digits."
    if suggests(column, "death_date"):
        fix += " Leave it empty for the living."
    table.reject(np.isnan(np.fmin(*readings))[codes], column, "is not a date", fix)
    if any(_MONTH.fullmatch(value.strip()) for value in distinct[:200] if isinstance(value, str)):
        note = f"Column {column!r} has months with no day; each was read as its 15th."
        _infer(table, column, "months, read as their 15th", "full dates", note=note)
    order = table.options.day_first
    if np.array_equal(readings[0], readings[1]):
        if order is not None:
            _infer(table, column, "", option="day_first")
        return readings[0]
    if order is None:  # Every date in the table may settle it.
        every = table.unselected()
        columns = {column, *filter(None, map(every.find, DATE_ROLES))}
        fits = ~np.isnan(np.hstack([_readings(every.frame[x].dropna().unique()) for x in columns]))
        day_only, month_only = np.sum(fits & ~fits[::-1], axis=1)
        dotted = all("." in str(value) for value in distinct)  # Such dates have the day first.
        if not (day_only + month_only or dotted):
            table.notes.doubt(
                f"The dates in {table.name} could be day first or month first.",
                Remedy("If 03/04 is in April, give", read={"day_first": True}),
                Remedy("If it is in March, give", read={"day_first": False}),
                code="day-or-month",
            )
        order = day_only >= month_only
    days = readings[0 if order else 1]
    _infer(table, column, "day first" if order else "month first", option="day_first")
    problem = f"does not have the {'day' if order else 'month'} first, as the other dates do"
    table.reject(np.isnan(days)[codes], column, problem, "Write all dates one way.")
    return days


def read_date(text: str, argument: str, days_later: int = 0) -> Dates:
    """One date, from an argument."""
    first, second = parse_date(text)
    if first != second or _MONTH.fullmatch(text):
        raise bad_option(f"{argument}={text!r} is not a date. Write it as '1983-01-01'.")
    return _of_days(np.array([first + days_later]))


def dates_if_any(table: Table, column: str, *, blanks: bool = False) -> Dates | None:
    """A column's dates, or None if it holds something else. Nothing is recorded."""
    with suppress(InputError):
        return (known_dates if blanks else read_dates)(table.silenced(), column)
    return None
