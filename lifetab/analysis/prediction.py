"""The people that a flexible model predicts for, and their years of life."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lifetab._arrays import FloatArray
from lifetab._core.arguments import Keys
from lifetab._notes import Notes
from lifetab.errors import InputError
from lifetab.inputs.cohort import Cohort, read_ages, read_diagnosis
from lifetab.inputs.design import Design
from lifetab.inputs.namesakes import open_cohort
from lifetab.inputs.patients import Patients, locate
from lifetab.inputs.standard import Standardise, read_standard
from lifetab.inputs.strata import stratify
from lifetab.inputs.table import TableLike
from lifetab.inputs.weights import read_weights
from lifetab.survival.flexible import Fit
from lifetab.survival.lifetime import Span
from lifetab.survival.predictions import Years, years_lived
from lifetab.survival.resampling import to_standard


def read_subjects(
    patients: Patients,
    design: Design,
    settings: Mapping[str, Any],
    data: TableLike | None,
    by: Keys,
    standardise: Standardise,
    notes: Notes,
    *,
    located: bool = True,
) -> tuple[Patients, FloatArray, FloatArray]:
    """A model's `patients`, or those in `data`, their covariates, and their standardised weights.

    Other people than the cohort's are `located` in the population only if that is needed.
    """
    z = design.z
    if data is not None:
        table = open_cohort(
            data,
            notes,
            columns=patients.cohort.table.mapping,
            where=None,
            shared=True,
            what="the data",
        )
        dates = read_diagnosis(table, notes)
        if "year" in design.data and not table.find("year") and dates:
            table = replace(table, frame=table.frame.assign(year=np.floor(dates.years)))
        z, unknown = design.apply(table), np.full(len(table), np.nan)
        age = read_ages(table) if located or standardise is not None else unknown
        weight = read_weights(table)
        people = Cohort(table, age, dates, unknown, np.isnan(unknown), weight, weight, None)
        patients = replace(patients, cohort=people)
        if located:
            offset, ratio = settings["age_offset"], settings["hazard_ratio"]
            patients = replace(
                patients,
                lexis=locate(
                    table,
                    age,
                    dates,
                    patients.rates,
                    offset,
                    notes,
                    ratio,
                    patients.lexis.population,
                ),
            )
    cohort = patients.cohort
    strata, stratum = stratify(cohort.table, cohort.table.keys(by))
    patients, weight = replace(patients, strata=strata, stratum=stratum), cohort.weight.copy()
    if standard := read_standard(standardise, cohort, notes):
        for i, rows in enumerate(patients.rows()):
            try:
                standard.require_all(standard.band[rows])
            except InputError as error:
                raise InputError(f"No estimate{strata.clause(i)}: {error}") from None
            weight[rows] = to_standard(weight[rows], standard.band[rows], standard.shares)
    return patients, z, weight


def predict_years(
    fit: Fit,
    patients: Patients,
    z: FloatArray,
    weight: FloatArray,
    span: Span,
    tail: str,
    start: float,
) -> Years:
    """Each person's years lived and expected, with a `tail` that begins at `start`."""
    lives, covered = patients.lexis.followed(span.horizon), patients.lexis.covered
    return years_lived(
        fit,
        z,
        lives,
        covered,
        weight,
        patients.stratum,
        span=span,
        tail=tail,
        start=start,
    )
