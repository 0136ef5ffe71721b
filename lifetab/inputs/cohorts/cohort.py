"""A user's table of patients, validated, with the people that its weighted rows stand for."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lifetab.core.arguments import DeathValues
from lifetab.core.arrays import FloatArray, IntArray
from lifetab.core.messages import Remedy, normalise_name, plural
from lifetab.core.notes import Notes
from lifetab.core.roles import TUMOUR_ROW
from lifetab.inputs.cohorts.dates import dates_if_any
from lifetab.inputs.cohorts.diagnosis import read_ages, read_diagnosis
from lifetab.inputs.cohorts.follow_up import follow_to_death, is_heaped, read_follow_up
from lifetab.inputs.cohorts.imputed import SHARE, drawn_columns, imputations, is_imputed, shares_of
from lifetab.inputs.cohorts.lookup import RateLookup
from lifetab.inputs.cohorts.outcomes import read_deaths
from lifetab.inputs.strata import Strata, encode, rows_by_stratum, stratify
from lifetab.inputs.table import Table
from lifetab.inputs.values import role_numbers
from lifetab.kernels.survival.patients import Dates, Patients, effective_weights

_AFTER_DIAGNOSIS = ("dead", "status", "cause", "death_date", "exit_date", "days", "months", "years")


def lead_times(table: Table) -> FloatArray | None:
    """The lead times of a corrected cohort, or None for any other cohort."""
    if "lead_time" not in table.frame or table.find("detection") is None:
        return None
    return np.nan_to_num(table.floats("lead_time"))


def _check_ages(table: Table, age: FloatArray, diagnosed: Dates | None) -> None:
    column = table.require("age")
    named = re.search("gr|band|class", normalise_name(column))
    if named and len(age) >= 20 and age.max() <= 22 and np.all(age % 1 == 0):
        table.notes.doubt(
            f"Column {column!r} of {table.name} runs only to {age.max():g}.",
            Remedy("If it numbers the age groups, give their labels, such as 70-74"),
            Remedy("If it holds ages in years, give", read={"columns": {"age": column}}),
            code="numbered-ages",
        )
    if is_heaped(age, 99) and np.any(age != 99):
        table.notes.doubt(
            f"Column {column!r} of {table.name} is 99 in {plural(int(np.sum(age == 99)), 'row')}, "
            "far more than the ages before it.",
            Remedy("If it is a code for unknown, remove those rows"),
            Remedy("If it is their age, or stands for 99 and over, make it 99.5, or more"),
            code="unknown-code",
        )
    for name in table.lookalikes("birth_date"):
        born = dates_if_any(table, name, blanks=True)
        if diagnosed and born:
            apart = np.abs(diagnosed.years - born.years - age - 0.5) > 1.6
            if apart.mean() > 0.01:
                table.notes.doubt(
                    f"In {table.name}, the dates in {name!r} give another age at diagnosis than "
                    f"{column!r} in {plural(apart.sum(), 'row')}.",
                    table.remedy("the ages are right", birth_date=None),
                    table.remedy("the dates are right", age=None),
                    code="birth-date",
                )


def _check_selection(table: Table) -> None:
    """Warn if `where` picks patients by their outcome, which biases their survival."""
    for column in table.picked:
        is_outcome = any(table.plays(column, role) for role in _AFTER_DIAGNOSIS)
        if is_outcome and len(table.without_pick(column)) > len(table):
            table.notes.warn(
                f"where picks patients by {column!r}, which is not known at diagnosis, so their "
                "survival is not that of patients like them. Keep every outcome.",
                code="picked-by-outcome",
            )


@dataclass(frozen=True, eq=False)
class Cohort:
    """Where some `Patients` came from: their table, its strata, and their population's rates."""

    _table: Table
    patients: Patients  # one for each row of the table
    keys: Sequence[str] = ()
    _lookup: RateLookup | None = None
    _rows: IntArray | None = None  # of an imputation, which shares its table with the others

    @property
    def table(self) -> Table:
        if self._rows is None:
            return self._table
        return self._table.take(self._rows).with_values({SHARE: 1.0})

    @property
    def lookup(self) -> RateLookup:
        assert self._lookup is not None, "The cohort has not been matched to a population."
        return self._lookup

    @property
    def tables(self) -> dict[str, Table | None]:
        return {"cohort": self.table, "population": self.lookup.rates}

    @cached_property
    def _stratified(self) -> tuple[Strata, IntArray]:
        return stratify(self.table, self.keys)

    @property
    def strata(self) -> Strata:
        return self._stratified[0]

    @property
    def stratum(self) -> IntArray:
        return self._stratified[1]

    def rows(self) -> list[IntArray]:
        """The rows of each stratum."""
        return rows_by_stratum(self.stratum, len(self.strata))

    def with_rates(self, years: FloatArray | float) -> Patients:
        """The patients, once each is known to have every rate for that many years."""
        return self.patients.placed(self.lookup.followed(years))

    def take(self, rows: IntArray) -> "Cohort":
        """Some of the rows, which must be matched to a population anew."""
        return Cohort(self.table.take(rows), self.patients.take(rows), self.keys)

    def imputations(self) -> Iterator["Cohort"]:
        """Yield a cohort for each imputation, with whole weights. Most cohorts have none."""
        table, lookup, patients = self.table, self.lookup, self.patients
        whole = {
            x: np.round(getattr(patients, x) / shares_of(table), 12)
            for x in ("weight", "frequency")
        }
        kept = [name for role in ("age", "sex") if (name := lookup.table.find(role))]
        for rows in imputations(table):
            narrow = replace(lookup.table, frame=lookup.table.frame[kept].iloc[rows])
            own = replace(lookup, table=narrow, lives=lookup.lives.take(rows))
            yield Cohort(table, replace(patients, **whole).take(rows), self.keys, own, rows)

    def require_dates(self) -> Dates:
        if self.patients.diagnosed is None:
            raise self.table.lacks("'diagnosis_date' or 'year'", "diagnosis_date")
        return self.patients.diagnosed


def read_cohort(
    table: Table,
    death_values: DeathValues = None,
    by: Sequence[str] | None = None,
    advice: str = "",
) -> Cohort:
    """Validate patient rows. An `id` must be unique within each stratum of `by`.

    `advice` is for an unknown status, where `death_values` would not serve.
    """
    age, diagnosed = read_ages(table), read_diagnosis(table)
    dead = read_deaths(table, death_values, advice)
    time = read_follow_up(table, age, diagnosed, dead)
    time, dead = follow_to_death(table, time, dead, diagnosed)
    weight, share = _own_weights(table), shares_of(table)
    _check_ages(table, age, diagnosed)
    _check_selection(table)
    values = [age, time, dead.astype(float), *([diagnosed.years] if diagnosed else [])]
    frequency, person = _count_people(weight, read_people(table, by, values), values)
    patients = Patients(age, diagnosed, time, dead, weight * share, frequency * share, person)
    return Cohort(table, patients, by or ())


def read_weights(table: Table) -> FloatArray:
    return _own_weights(table) * shares_of(table)


def _own_weights(table: Table) -> FloatArray:
    column = table.use("weight")
    if "weight" not in table.columns:
        _doubt_weights(table, column)
    if column is None:
        return np.ones(len(table))
    weight = role_numbers(table, "weight")
    kind = "counts patients" if np.all(weight % 1 == 0) else "weights the rows"
    table.notes.infer("weight", column, kind, note=f"Column {column!r} of {table.name} {kind}.")
    return weight


def _doubt_weights(table: Table, used: str | None) -> None:
    """Doubt case weights that may be body weights, and a column that may be case weights."""
    for column in [used] if used else table.lookalikes("weight"):
        values = table.floats(column)
        known = values[~np.isnan(values)]
        if not (np.all(known >= 0) and np.any((known != 0) & (known != 1))):
            continue
        is_stage = normalise_name(column) == "n" and known.min() == 0  # This is the N of TNM.
        if (used and not _like_body_weights(table, values)) or (is_stage and not used):
            continue
        table.notes.doubt(
            f"Column {column!r} of {table.name} may hold case weights, or "
            f"{'body weights' if used else 'something else'}.",
            table.remedy("it says how much each row counts", weight=column),
            table.remedy("each row counts once", weight=None),
            code="body-weight" if used else "unnamed-weights",
        )


def _like_body_weights(table: Table, values: FloatArray) -> bool:
    """Whether values look like kilograms or pounds. Beside a height or BMI, any values do."""
    known = ~np.isnan(values)
    age = table.floats(column)[known] if (column := table.find("age")) else np.nan
    bodily = (values[known] > np.fmin(30, 2 + 1.5 * age)) & (values[known] < 400)
    measured = any(re.match("height|bmi", normalise_name(name)) for name in table.names)
    return bool(np.ptp(values[known]) and (measured or (len(bodily) >= 8 and bodily.mean() > 0.9)))


def read_people(
    table: Table, by: Sequence[str] | None, values: Sequence[FloatArray]
) -> IntArray | None:
    """Each row's person, where some rows are weighted copies that share one.

    Copies have the same `values`, which start with age and follow-up, unless a correction made
    them. `by` is None in a verb that has no strata.
    """
    scenario = table.find("scenario")
    if scenario and scenario not in (by or ()) and table.frame[scenario].nunique() > 1:
        table.notes.doubt(
            f"There are several scenarios in {table.name}.",
            Remedy(
                "If you want one of them, give", where={scenario: table.frame[scenario].tolist()[0]}
            ),
            *([] if by is None else [Remedy("If you want each apart, give", by=[*by, scenario])]),
            table.remedy("they are different people, to be pooled", scenario=None),
            code="several-scenarios",
        )
        by = [*(by or ()), scenario]
    column = table.use("id") or next(iter(table.lookalikes("id")), None)
    is_corrected = "lead_time" in table.frame
    if column is None and is_corrected and "id" not in table.absent and _has_shares(table):
        table.notes.doubt(
            f"{table.name} is corrected and has weights, but no id to show whose copies rows are.",
            Remedy("If the correction made copies, keep its column 'id'"),
            table.remedy("each row is another patient", id=None),
            code="copies-without-id",
        )
    if column is None or TUMOUR_ROW in table.frame:
        return None
    ids, is_id = table.frame[column], table.plays(column, "id")
    if ids.dtype == np.int64 and np.all(np.diff(ids) > 0):
        return None
    if not (is_id or ids.dropna().duplicated().any()):
        return None
    person = encode(table, column, sort=False)[0]
    if is_imputed(table):  # Each of her imputed values has a row.
        by = [*dict.fromkeys([*(by or ()), drawn_columns(table)[0]])]
    if by:  # One person may be in several strata, such as a simulation's scenarios.
        person = pd.factorize(person * len(table) + stratify(table, by)[1])[0]
    if person.max() + 1 == len(table):
        return None
    first = np.unique(person, return_index=True)[1][person]
    repeated = first != np.arange(len(table))
    if table.find("weight") and is_id:
        if is_corrected and len(values) > 1:  # A correction moves the diagnosis, and not the exit.
            exits = values[0] + values[1]
            repeated = np.abs(exits - exits[first]) > 0.1
        elif is_corrected:
            return person
        else:
            repeated = np.any([x != x[first] for x in values], axis=0)
    if not repeated.any():
        return person
    row = int(np.argmax(repeated))
    if is_corrected or _has_shares(table):
        table.notes.doubt(
            f"{table.at(first[row], row)}: these rows for {column} {ids.iloc[row]} differ.",
            Remedy("If they are a correction's copies, keep its columns 'id' and 'lead_time'"),
            Remedy("If groups were corrected apart, give each patient her own id before that"),
            Remedy("If they are several tumours or people, give each its own id"),
            code="repeated-id",
        )
        return None
    named = {} if is_id else {"columns": {"id": column}}
    table.notes.doubt(
        f"{table.at(first[row], row)}: there are two rows for {column} {ids.iloc[row]}.",
        Remedy("If only first primaries count, give", read={**named, "primaries": "first"}),
        Remedy("If every tumour counts, give", read={**named, "primaries": "all"}),
        table.remedy("they are different people", id=None),
        Remedy("If follow-up is split, give each row's start from diagnosis as 'entry'"),
        Remedy("If one is a duplicate, remove it"),
        code="repeated-id",
    )
    return None


def _has_shares(table: Table) -> bool:
    """Whether some rows weigh less than one patient, as a correction's copies do."""
    return bool((column := table.find("weight")) and np.any(table.floats(column) < 1))


def _count_people(
    weight: FloatArray, person: IntArray | None, values: Sequence[FloatArray]
) -> tuple[FloatArray, IntArray | None]:
    """The people that each row stands for, and `person` unless the weights are frequencies.

    Weights are frequencies if they are whole once rows with the same `values` are added up. Any
    other weight says how much a patient counts, not how many she is, so its scale is immaterial.
    """
    if person is None and np.all(weight % 1 == 0):
        return weight, None
    if person is None and abs(weight.sum() - round(weight.sum())) > 1e-9 * weight.sum():
        return np.ones(len(weight)), None  # No grouping can make whole numbers of such a total.
    columns = [*values, *([] if person is None else [person])]
    alike = pd.DataFrame(dict(enumerate(columns))).groupby(list(range(len(columns)))).ngroup()
    totals = np.bincount(alike, weight)
    if np.all(np.abs(totals - np.rint(totals)) < 1e-9 * totals) and (
        person is None or (len(totals) == person.max() + 1 and totals.max() > 1.5)
    ):
        return weight, None
    if person is None:
        return np.ones(len(weight)), None
    totals = np.bincount(person, weight)
    return weight / np.maximum(totals, min(totals.max(), 1))[person], person


def check_weights(patients: Patients, notes: Notes) -> None:
    """Warn that standard errors from a formula are approximate if weights do not count people."""
    if not patients.counts_people and np.ptp(patients.weight) > 0:
        notes.warn(
            "The weights are not numbers of patients, so the standard errors are approximate: they "
            f"are those of {effective_weights(patients).sum():,.0f} patients of equal weight.",
            code="approximate-errors",
        )
