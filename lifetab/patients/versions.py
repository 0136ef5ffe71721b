"""The versions of a cohort, over which an estimate is pooled; and a correction's late deaths.

An imputed cohort has a version for each imputation. One with a fitted correction for lead time has
two, at the 95% limits of that fit. An estimate is made again on each, and takes in their error.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Generic, TypeVar

import numpy as np

from lifetab.core.arrays import FloatArray
from lifetab.core.estimate import Estimate, by_rubins_rules, widened_each
from lifetab.core.messages import InputError, Remedy
from lifetab.core.notes import Notes
from lifetab.inputs.cohorts.cohort import Cohort, lead_times
from lifetab.inputs.cohorts.imputed import imputations, shares_of
from lifetab.inputs.strata import Strata
from lifetab.inputs.table import Table
from lifetab.inputs.values import numbers
from lifetab.kernels.survival.patients import Dates, Patients

T = TypeVar("T")
R = TypeVar("R")
_AT_A_LIMIT, _IN_AN_IMPUTATION = "no-result-at-fit-limit", "no-result-in-imputation"
_LAST = 0.98  # the quantile of survivors' follow-up that stands for its end


@dataclass(frozen=True, eq=False)
class Versions(Generic[T]):
    """Something that was made from a cohort, and the same from each of its other versions."""

    own: T
    others: tuple[T, ...] = ()  # at the limits of a correction's fit
    imputations: tuple[T, ...] = ()  # `own` then has them all at once, and serves to describe

    @property
    def each(self) -> tuple[T, ...]:
        """Those that give the estimate."""
        return self.imputations or (self.own,)

    def map(self, make: Callable[[T, Notes], R], notes: Notes) -> "Versions[R]":
        """Take the next step in each version. Only the cohort's own is heard in `notes`."""
        own = make(self.own, notes)

        def again(versions: tuple[T, ...], which: str, code: str) -> tuple[R, ...]:
            try:
                return tuple(make(version, Notes(silent=True)) for version in versions)
            except InputError as error:
                text = f"There is no result {which}, and so no interval. {error.text}"
                raise InputError(text, *error.remedies, code=code) from None

        others = again(self.others, "at one of the limits of the correction's fit", _AT_A_LIMIT)
        imputed = again(self.imputations, "in some imputation", _IN_AN_IMPUTATION)
        return Versions(own, others, imputed)

    def pool(
        self,
        estimate: Callable[[T], Mapping[str, Estimate]],
        strata: Strata,
        notes: Notes,
        seed: int = 0,
    ) -> dict[str, Estimate]:
        """The cohort's own estimates, by stratum, with the error that the other versions show."""
        found = self.map(lambda version, _: estimate(version), notes)
        blank = np.zeros(len(strata), dtype=bool)
        for other, (name, own) in product(found.others, found.own.items()):
            lacking = np.isnan(other[name].value) & ~np.isnan(own.value)
            blank |= lacking.reshape(len(strata), -1).any(axis=1)
        if named := strata.named(blank):
            notes.warn(
                f"Some intervals are blank ({named}), because there is no estimate at one of the "
                "limits of the correction's fit. The lead times there leave too little follow-up, "
                "or an empty age group. Merge strata, or ask about fewer years.",
                code=_AT_A_LIMIT,
            )
        if not found.imputations:
            return widened_each(found.own, found.others, seed)
        pooled = {x: by_rubins_rules([own[x] for own in found.imputations]) for x in found.own}
        for name, own in found.own.items():
            lacking = np.isnan(pooled[name].value) & ~np.isnan(own.value)
            blank |= lacking.reshape(len(strata), -1).any(axis=1)
        if named := strata.named(blank):
            text = f"Some figures are blank ({named}), because some imputation has no estimate."
            notes.warn(f"{text} Merge strata, or ask about fewer years.", code=_IN_AN_IMPUTATION)
        moved = [
            {x: Estimate(other[x].value - found.own[x].value + pooled[x].value) for x in pooled}
            for other in found.others
        ]
        return widened_each(pooled, moved, seed)

    def describe(self, notes: Notes) -> None:
        if self.others:
            text = "The limits take in the error of the fit behind the correction for lead time."
            notes.add(text)


def _papers_rule(table: Table) -> bool:
    """Whether the user had the correction leave its late deaths as they are."""
    return "censor_at" in table.frame and bool(table.frame["censor_at"].isna().all())


def without_late_deaths(table: Table, patients: Patients, side: str = "") -> Patients:
    """Censored at the correction's `censor_at`, or at that of a `side` such as "_low".

    A correction may take less time from a death than from a survivor. Some deaths then come later
    than the patient would have been seen alive, and survival would fall too fast.
    """
    if (lead := lead_times(table)) is None:
        return patients
    column = f"censor_at{side}" if f"censor_at{side}" in table.frame else "censor_at"
    if column not in table.frame:
        _check_end(patients, lead, table.notes)
        return patients
    if _papers_rule(table):
        table.notes.infer("follow-up", column, "blank, so late deaths are not censored")
        return patients
    at = np.nan_to_num(numbers(table, column, blanks=True), nan=np.inf)
    late = patients.weight @ (patients.dead & (patients.time > at))
    note = f"Deaths that come after the correction's {column!r} are censored then: {late:,.0f}."
    table.notes.infer("follow-up", column, "censored at this time", note=note)
    return patients.censored(at)


def _check_end(patients: Patients, lead: FloatArray, notes: Notes) -> None:
    alive, dead = (lead > 0) & ~patients.dead, (lead > 0) & patients.dead
    if alive.sum() < 50:
        return
    before, after = (np.quantile(x[alive], _LAST) for x in (patients.time + lead, patients.time))
    late = dead & (patients.time > after) & (patients.time + lead <= before)
    outlasting = np.sum(alive & (patients.time > after + 1e-9))
    if late.sum() > max(min(0.02 * dead.sum(), outlasting), 2):
        notes.doubt(
            f"The correction for lead time put {late.sum():,} of its patients' deaths after "
            f"{after:.1f} years, when its survivors have left. That distorts later survival, and "
            "can double a loss.",
            Remedy("If you want the right figure, correct again, censoring late deaths"),
            Remedy("If you want the paper's rule, add an empty column 'censor_at'"),
            code="late-deaths",
        )


def check_mixed_ends(cohort: Cohort, until: float, fix: str = "Add 'detection' to by") -> None:
    """Stop where the years up to `until` would rest on the uncorrected patients alone."""
    if (lead := lead_times(cohort.table)) is None or _papers_rule(cohort.table):
        return
    for rows in cohort.rows():
        time = cohort.patients.time[rows]
        moved, others = time[lead[rows] > 0], time[lead[rows] <= 0]
        if min(len(moved), len(others)) < max(0.1 * len(rows), 10):
            continue
        end = np.quantile(moved, _LAST)
        if end < min(0.8 * np.quantile(others, _LAST), until):
            raise InputError(
                f"Once corrected, the screen-detected are followed for only {end:.1f} years, so "
                f"the later years would rest on the other patients alone. {fix}.",
                code="corrected-follow-up-ends-early",
            )


def versions_of(cohort: Cohort, uncensored: Patients) -> Versions[Cohort]:
    """With its imputations, and with it at the shorter lead times and the longer, if it has any."""
    columns = set(cohort.table.names)
    moved = [
        x for x in ("lead_time", "weight") if {"lead_time", x, f"{x}_low", f"{x}_high"} <= columns
    ]
    sides = ("low", "high") if moved else ()
    at_limits = tuple(_at_limit(cohort, uncensored, moved, side) for side in sides)
    check_strata(cohort)
    return Versions(cohort, at_limits, tuple(cohort.imputations()))


def check_strata(cohort: Cohort) -> None:
    """Estimates can be pooled only if each stratum has patients in every imputation."""
    for rows in imputations(cohort.table):
        empty = np.bincount(cohort.stratum[rows], minlength=len(cohort.strata)) == 0
        if named := cohort.strata.named(empty):
            text = f"These have no patients in some imputation: {named}. Merge them with others."
            raise InputError(text, code=_IN_AN_IMPUTATION)


def _at_limit(cohort: Cohort, patients: Patients, moved: list[str], side: str) -> Cohort:
    table, later = cohort.table, np.zeros(len(patients))
    if "weight" in moved:
        weight = numbers(table, f"weight_{side}") * shares_of(table)
        frequency = patients.frequency * weight / patients.weight
        patients = replace(patients, weight=weight, frequency=frequency)
    if "lead_time" in moved:
        column, fix = f"lead_time_{side}", "Correct the cohort again."
        later = numbers(table, column) - numbers(table, "lead_time")
        table.reject((later >= patients.time) & (later > 0), column, "is past the exit", fix)
    age, dates = patients.age + later, patients.diagnosed
    dates = Dates(dates.years + later, None) if dates else None
    patients = replace(patients, age=age, diagnosed=dates, time=patients.time - later)
    lives = cohort.lookup.lives.moved_on(later)
    lives = replace(lives, year=np.maximum(lives.year, 0), age=np.maximum(lives.age, 0))
    columns = {"age": age} | ({"year": dates.years} if dates else {})
    frame = table.frame.assign(**{name: x for name, x in columns.items() if name in table.frame})
    table, lookup = replace(table.silenced(), frame=frame), replace(cohort.lookup, lives=lives)
    return Cohort(table, without_late_deaths(table, patients, f"_{side}"), cohort.keys, lookup)
