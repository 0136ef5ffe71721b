"""A user's table, or screened cohort, as a plugin sees it: by roles, with errors by row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_string_dtype

from lifetab.core.arrays import BoolArray, FloatArray, IntArray
from lifetab.core.messages import Remedy, as_typed
from lifetab.core.notes import Notes
from lifetab.inputs.cohorts.cohort import Cohort, read_cohort, read_weights
from lifetab.inputs.cohorts.diagnosis import completed_ages
from lifetab.inputs.cohorts.follow_up import check_entry_unit, years_to_entry
from lifetab.inputs.cohorts.outcomes import read_detection
from lifetab.inputs.cohorts.people import open_cohort, superseded_columns
from lifetab.inputs.table import Table, TableLike, open_table
from lifetab.inputs.values import role_numbers


@dataclass(frozen=True, eq=False, repr=False)
class Rows:
    """What `InputTable` and `ScreenedCohort` share.

    A column is asked for by its name, in any letter case, or by its role. One that is missing, or
    that several columns could be, raises `InputError`.
    """

    _table: Table

    @property
    def frame(self) -> pd.DataFrame:
        """The user's rows."""
        return self._table.frame

    def has(self, column: str) -> bool:
        """Whether the table has a `column` of that name or role."""
        return self._table.find(column) is not None

    def column(self, name: str) -> "pd.Series[Any]":
        """The column of that `name` or role, as the user gave it."""
        return self.frame[self._table.require(name)]

    def numbers(self, column: str, needed: BoolArray | None = None) -> FloatArray:
        """A `column` of numbers, with NaN in the rows that are not `needed`.

        By default all are needed. A needed value that is blank, no number, or outside its role's
        range raises `InputError`. Without a role, it must be zero or more.
        """
        table, values = self._table, np.full(len(self._table), np.nan)
        needed = np.ones(len(table), dtype=bool) if needed is None else np.asarray(needed)
        name = table.require(column)
        narrow = replace(table, frame=self.frame[[name]])
        values[needed] = role_numbers(narrow.take(needed), column, name)
        return values

    def reject(self, bad: BoolArray, column: str, problem: str, fix: str) -> None:
        """Raise `InputError` for the first row that is `bad`, if there is one.

        The message gives that row's value in `column`, then the `problem`, then the `fix`.
        """
        table = self._table
        table.reject(np.asarray(bad), table.require(column), problem, fix)

    def note(self, text: str) -> None:
        """Record, as a full sentence of `text`, what the data or a convention settled.

        It goes into the result's notes and methods.
        """
        self._table.notes.add(text)

    def doubt(self, text: str, *remedies: Remedy, code: str) -> None:
        """Record that the data have two plausible readings, whose answers differ.

        The `text` says what was found and where, the `remedies` have one for each reading, and the
        `code` names its kind, such as "irregular-screens". Read on with either reading. The verb
        stops before it returns, with all the input's doubts; if no verb is running, this raises
        `InputError` at once.
        """
        self._table.notes.doubt(text, *remedies, code=code)


@dataclass(frozen=True, eq=False, repr=False)
class InputTable(Rows):
    """A user's table, whose columns are found by their roles. An `Estimator` gets one."""

    @classmethod
    def read(
        cls,
        data: TableLike,
        *,
        columns: Mapping[str, str] | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> "InputTable":
        """Open `data` as the verbs do, with their `columns` and `where`."""
        return cls(open_table(data, "the data", Notes(), columns=columns, where=where))

    @property
    def weight(self) -> FloatArray:
        """How much each row counts, as the verbs read it; 1 where there is no such column."""
        return read_weights(self._table)

    @property
    def screened(self) -> BoolArray:
        """Which rows' `detection` is by a screen. Raises `InputError` if one's is unknown."""
        return read_detection(self._table)


_MANY = 1_000_000  # rows, from which their text would take much memory
_OUTDATED = ("age", "diagnosis_date", "year", "exit_date", "days", "months", "years")


@dataclass(frozen=True, eq=False)
class ScreenedCohort(Rows):
    """A validated cohort whose rows say how each cancer was found.

    Attributes
    ----------
    screened : ndarray of bool, shape (patients,)
        Found by a screen, not by symptoms.
    """

    screened: BoolArray
    _cohort: Cohort

    @classmethod
    def read(
        cls,
        cohort: TableLike,
        *,
        death_values: Sequence[Any] | None = None,
        columns: Mapping[str, str | None] | None = None,
        where: Mapping[str, Any] | None = None,
    ) -> "ScreenedCohort":
        """Validate a `cohort` as `correct` does, with its `death_values`, `columns` and `where`."""
        table = open_cohort(cohort, Notes(), columns=columns, where=where)
        # Corrections need the cause of each death, which death_values could not supply.
        fix = "write 'alive', 'cancer' or 'other'" if table.find("status") else ""
        opened = read_cohort(table, death_values, table.lookalikes("scenario"), fix)
        for column in years_to_entry(table.frame):
            check_entry_unit(table, column)
        return cls(opened.table, read_detection(table), opened)

    @property
    def age(self) -> FloatArray:
        """At diagnosis, as given."""
        return self._cohort.patients.age

    @property
    def years(self) -> FloatArray:
        """Follow-up from diagnosis."""
        return self._cohort.patients.time

    @property
    def dead(self) -> BoolArray:
        return self._cohort.patients.dead

    @property
    def weight(self) -> FloatArray:
        return self._cohort.patients.weight

    @property
    def entries(self) -> dict[str, FloatArray]:
        """Each column of years to delayed entry, by name. `delay` takes `lead_time` from them."""
        return years_to_entry(self.frame)

    @property
    def died_of_cancer(self) -> BoolArray:
        """Raises `InputError` unless `status` or `cause` gives each as 'cancer' or 'other'."""
        for role in [x for x in ("status", "cause") if self._table.find(x)] or ["status"]:
            codes, distinct = pd.factorize(self.column(role))
            words = np.array([*map(as_typed, distinct), ""])[codes]
            if not (vague := self.dead & ~np.isin(words, ("cancer", "other"))).any():
                break
        fix = "Write 'cancer' or 'other'."
        self.reject(vague, role, "does not say what the patient died of", fix)
        return self.dead & (words == "cancer")

    def delay(
        self,
        lead_time: FloatArray,
        *,
        rows: IntArray | None = None,
        share: FloatArray | None = None,
        keep_year: bool = False,
        **columns: Any,
    ) -> pd.DataFrame:
        """The cohort with each diagnosis `lead_time` years later. Exits stay where they were.

        Parameters
        ----------
        lead_time
            Years, with one value for each new row.
        rows
            The position of the patient behind each value, where some are copied or left out.
        share
            The part of her weight that each copy carries.
        keep_year
            Move her age and follow-up, but not her year of diagnosis.
        **columns
            Further columns, with one value for each new row.

        Returns
        -------
        DataFrame
            id, age, years, dead, lead_time, `columns` and the cohort's other columns, without its
            dates; year if diagnoses are dated; and weight if there are weights or `share`. Ages in
            completed years also gain half a year. A column `entry` counts from the new diagnosis.
            If copies make over a million rows, columns of text become categorical.
        """
        patients, table = self._cohort.patients, self._table
        rows = np.arange(len(table)) if rows is None else rows
        gone = superseded_columns(table, (*_OUTDATED, "birth_date", "weight", "dead"))
        # Bands of age or year still describe the patients as they were diagnosed.
        used = table.find("age"), table.find(table.first_of("diagnosis_date", "year") or "year")
        bands = {*table.candidates("age"), *table.candidates("year")} - {*used, "age", "year"}
        gone = [x for x in gone if x not in bands or self.frame[x].dtype.kind != "O"]
        kept = replace(table, frame=self.frame.drop(columns=gone))
        # Renamed to their roles, the columns need no columns= in the next verb.
        frame = kept.by_role()
        if len(rows) > max(len(table), _MANY):  # Copies then share their patient's text.
            texts = [name for name, values in frame.items() if is_string_dtype(values)]
            frame = frame.astype(dict.fromkeys(texts, "category"))
        frame = frame.iloc[rows].reset_index(drop=True)
        if table.find("id") is None:
            frame.insert(0, "id", rows + 1)
        # Whole ages are completed years. Moved ages are not whole, so the half year goes in now.
        age = patients.age + 0.5 * completed_ages(table, patients.age)
        new: dict[str, Any] = {"age": age[rows] + lead_time}
        if patients.diagnosed is not None:
            new["year"] = patients.diagnosed.years[rows] + (0 if keep_year else lead_time)
        new["years"] = patients.time[rows] - lead_time
        new["dead"] = patients.dead[rows].astype(np.int64)
        if share is not None or table.find("weight"):
            new["weight"] = patients.weight[rows] * (1 if share is None else share)
        for name, values in new.items():
            frame[name] = pd.Series(values, copy=False)
        for name, start in years_to_entry(frame).items():
            frame[name] = np.maximum(start - lead_time, 0)
            table.notes.add(
                f"Column {name!r} was taken as years to entry, and now counts from the corrected "
                "diagnosis."
            )
        return frame.assign(lead_time=lead_time, **columns)
