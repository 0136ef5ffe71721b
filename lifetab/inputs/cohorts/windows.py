"""The times that an analysis asks about, and the part of follow-up that it counts."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lifetab.core.arguments import Period, Rule
from lifetab.core.arrays import FloatArray, IntArray, merge_ties, snap
from lifetab.core.messages import InputError, Remedy, bad_option
from lifetab.core.notes import Notes
from lifetab.inputs.cells import listed
from lifetab.inputs.cohorts.cohort import Cohort, lead_times
from lifetab.inputs.cohorts.dates import read_date, read_dates
from lifetab.inputs.cohorts.follow_up import check_entry_unit, entry_unit, is_entry
from lifetab.inputs.table import OrRemove
from lifetab.inputs.values import numbers
from lifetab.kernels.survival.patients import Dates, Patients

_TIME = Rule.number("5, in years", at_least=0, at_most=150)


def read_times(times: float | Iterable[float]) -> FloatArray:
    """Years since diagnosis, in the order given."""
    for time in (years := listed(times) or [times]):
        _TIME.check(times=time)
    return np.array(years, dtype=float)


@dataclass(frozen=True, eq=False)
class Window:
    """When each row is under observation, in years since its diagnosis."""

    entry: FloatArray
    period: tuple[FloatArray, FloatArray] | None  # when it opens and closes

    def count(self, patients: Patients) -> tuple[Patients, FloatArray]:
        """The patients censored at the window's end, and when each comes under observation."""
        start = snap(merge_ties(self.entry), patients.time) if self.entry.any() else self.entry
        if self.period is None:
            return patients, start
        opens, closes = (snap(edge, np.append(patients.time, 0)) for edge in self.period)
        start, patients = np.maximum(start, opens), patients.censored(closes)
        # A death on the first day of a period belongs to it, and not to the one before.
        dead, recent = patients.dead & (patients.time < closes), (opens <= 0) & (closes > 0)
        start = np.where(dead & (start == patients.time), start - 1e-9, start)
        return replace(patients, dead=dead, recent=recent), start

    def apply(self, everyone: Patients, rows: IntArray, since: float) -> Patients:
        """Some rows, as if diagnosed so much later. Any with no time in it is never at risk."""
        edges = self.period and (self.period[0][rows] - since, self.period[1][rows] - since)
        window = Window(np.maximum(self.entry[rows] - since, 0), edges)
        patients = everyone.take(rows).moved_on(since)
        if edges is None and not window.entry.any():
            return patients
        patients, start = window.count(patients)
        return replace(patients, entry=start).unobserved(start >= patients.time)


def read_window(cohort: Cohort, period: Period, entry: str | None, notes: Notes) -> Window:
    """The window that `entry` and `period` give. The number of rows within it goes to `notes`."""
    table, patients = cohort.table, cohort.patients
    start = np.zeros(len(patients)) if entry is None else _read_entry(cohort, entry, notes)
    if period is None:
        return Window(start, None)
    if not isinstance(period, tuple | list) or len(period) != 2:
        example = Remedy("Give them as in", period=[1990, 1994])
        raise bad_option("period needs its first and last year.", example)
    if (lead := lead_times(table)) is not None and lead.any():
        raise InputError(
            "A period estimate after a correction for lead time is biased, since the correction "
            "moves each patient's follow-up by what happened to her later. Drop period, and pick "
            "the years of diagnosis with where.",
            code="period-after-correction",
        )
    opens, closes = (_edge(x, last).since(cohort.require_dates()) for last, x in enumerate(period))
    if closes[0] <= opens[0]:
        raise bad_option(f"period={period} ends before it starts. Put the first year first.")
    if (idle := np.min(closes - patients.time)) > 1 and np.any(opens < patients.time):
        notes.add(f"Follow-up ends {idle:.1f} years before the period does.")
    window = Window(start, (opens, closes))
    within, start = window.count(patients)
    if not (rows := int(np.sum(start < within.time))):
        text = f"Nobody in {table.name} is followed in the period {period}. Choose other years."
        raise InputError(text, code="nobody-in-period")
    notes.add(f"{rows:,} of {len(start):,} rows have follow-up within the period.")
    return window


def _edge(edge: Any, last: int) -> Dates:
    """The period's first moment or, for its `last` year or day, the first moment after it."""
    text = str(edge).strip().removesuffix(".0")
    if text.isdigit() and len(text) == 4:
        text += "-12-31" if last else "-01-01"
    return read_date(text, "period", days_later=last)


def _read_entry(cohort: Cohort, entry: str, notes: Notes) -> FloatArray:
    """The years from diagnosis to entry."""
    table, time = cohort.table, cohort.patients.time
    column, corrected = table.key(entry, "entry"), lead_times(table) is not None
    if table.frame[column].dtype.kind == "M" or np.isnan(table.floats(column)).all():
        start = np.maximum(read_dates(table, column).since(cohort.require_dates()), 0)
        taken_as = "date of entry; one before diagnosis counts from diagnosis"
        if corrected:
            text = f"A correction does not move the dates in column {column!r}."
            fix = "Give 'entry' in years before you correct."
            raise InputError(f"{text} {fix}", code="entry-not-moved")
    else:
        start = numbers(table, column) / (entry_unit(column) or 1)
        taken_as = "years from diagnosis to entry"
        check_entry_unit(table, column)
        if corrected and not is_entry(column) and start.any():
            table.notes.doubt(
                "A correction moves only a column of years with a name such as 'entry', and not "
                f"{column!r} of {table.name}.",
                Remedy("If it counts from the first diagnosis, rename it and correct again"),
                Remedy("If it counts from the corrected one, name it 'entry'"),
                code="entry-not-moved",
            )
    table.notes.infer("entry", column, taken_as, "entry=")
    start = snap(merge_ties(start), time)
    if not corrected:
        fix = OrRemove("Give entry in years since diagnosis")
        table.reject(start >= time, column, "is not before the exit", fix)
    elif unseen := int(np.sum(start >= time)):
        notes.add(f"Once corrected, {unseen:,} rows leave before they enter, and do not count.")
    return start
