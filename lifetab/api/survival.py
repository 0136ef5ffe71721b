"""`relative_survival`."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from lifetab._arrays import FloatArray, IntArray, ratio, snap
from lifetab._core.arguments import Columns, Keys, Where, check_choice, check_confidence
from lifetab._notes import Notes, listing
from lifetab.analysis.net_survival import METHODS, estimate_band
from lifetab.analysis.strata import report_refusals, result_or_refusal
from lifetab.api.record import record
from lifetab.errors import InputError
from lifetab.inputs.namesakes import open_cohort
from lifetab.inputs.patients import (
    AgeOffset,
    DeathValues,
    check_weights,
    open_patients,
    rows_by_stratum,
)
from lifetab.inputs.standard import Standardise, read_standard, standard_setting
from lifetab.inputs.table import TableLike
from lifetab.inputs.times import read_times
from lifetab.inputs.windows import Period, count_window
from lifetab.results.survival import RelativeSurvival

_NET = ("pohar-perme", "ederer2", "ederer1")


def relative_survival(
    cohort: TableLike,
    *,
    population: TableLike,
    times: float | Iterable[float],
    by: Keys = None,
    method: str = "pohar-perme",
    age_offset: AgeOffset = "auto",
    standardise: Standardise = None,
    confidence: float = 0.95,
    period: Period = None,
    entry: str | None = None,
    hazard_ratio: str | None = None,
    death_values: DeathValues = None,
    columns: Columns = None,
    where: Where = None,
) -> RelativeSurvival:
    """Estimate survival, net of the mortality that the population has anyway.

    Parameters
    ----------
    times
        Years since diagnosis. Past the end of a stratum's follow-up the estimate is NaN.
    method
        "pohar-perme", "ederer2", "ederer1", "kaplan-meier", or "crude" for the probabilities of
        having died of the disease and of other causes.
    standardise
        Estimate in age groups and weight them: "icss", or `{"0-64": 0.4, "65+": 0.6}`.
    period
        Count only follow-up from one year or date to another, both included: `(1990, 1994)`.
    entry
        A column of years from diagnosis until each patient came under observation.

    The other arguments are those of `loss_of_life_expectancy`.
    """
    check_choice("method", method, METHODS)
    check_confidence(confidence)
    if method == "ederer1" and (period is not None or entry is not None):
        raise InputError("Ederer I follows everyone from diagnosis. Use method='ederer2' here.")
    notes, asked = Notes(), read_times(times)
    table = open_cohort(cohort, notes, columns=columns, where=where, shared=True)
    patients = open_patients(
        table,
        population,
        notes,
        by=by,
        age_offset=age_offset,
        death_values=death_values,
        hazard_ratio=hazard_ratio,
        delayed_entry=entry is not None,
    )
    standard = read_standard(standardise, patients.cohort, notes)
    everyone, start, counted = count_window(
        patients, patients.group(asked.max()), period, entry, notes
    )
    check_weights(everyone, notes)
    at = snap(asked, np.append(everyone.time, start))
    band = np.zeros(len(start), dtype=np.intp) if standard is None else standard.band
    shares = np.ones(1) if standard is None else standard.shares
    strata = patients.strata

    def one_stratum(rows: IntArray, clause: str) -> FloatArray:
        if not len(rows):
            raise InputError("none of its patients is followed in the period. Widen it.")
        clauses = [clause]
        if standard is not None:
            standard.require_all(band[rows])
            clauses = [f" at ages {label}{clause}" for label in standard.grid.labels]
        parts = [
            estimate_band(everyone.take(rows[own]), start[rows[own]], at, method, words, notes)
            for own, words in zip(rows_by_stratum(band[rows], len(shares)), clauses, strict=True)
        ]
        return np.einsum("bk,bkt->kt", shares[:, None] ** np.array([1, 1, 1, 1, 2]), parts)

    groups = [counted[own] for own in rows_by_stratum(patients.stratum[counted], len(strata))]
    results = report_refusals(
        [result_or_refusal(one_stratum, rows, strata.clause(i)) for i, rows in enumerate(groups)],
        strata,
        notes,
    )
    values = np.stack(
        [np.full((5, len(asked)), np.nan) if r is None else r for r in results], axis=1
    )
    if late := [
        f"{asked[np.isnan(r[2])].min():g} years{strata.clause(i)}"
        for i, r in enumerate(results)
        if r is not None and np.isnan(r[2]).any()
    ]:
        who = "Nobody" if standard is None else "In some age group, nobody"
        notes.warn(
            f"{who} is followed all the way to {listing(late, sep='; ')}: no estimate from there."
        )
    silent = (values[4] == 0) & (values[0] > 0) & (asked > 0)
    if silent.any():
        where_none = listing(
            (strata.label(i) or table.name for i in np.flatnonzero(silent.any(axis=1))), sep="; "
        )
        notes.warn(f"Until the first death there is no error to estimate, as in: {where_none}.")
        values[4, silent] = np.nan
    if method in _NET and (above := np.any(values[2] - 3 * np.sqrt(values[4]) > 1.1, axis=1)).any():
        which = listing((strata.label(i) or table.name for i in np.flatnonzero(above)), sep="; ")
        notes.warn(
            f"Patients outlive the population by more than chance allows, in: {which}. Check which "
            "values mean death, the unit of follow-up, and the population."
        )
    followed = np.minimum(everyone.time, asked.max())[counted]
    beyond = np.clip(followed - patients.lexis.covered[counted], 0, followed)
    lexis = replace(patients.lexis, seen=(np.minimum(everyone.time, asked.max()), everyone.weight))
    weight = everyone.weight[counted]
    lexis.report_carried(float(ratio(weight @ beyond, weight @ followed)), "follow-up", notes)
    return RelativeSurvival(
        _strata=strata,
        _times=asked,
        _values=values,
        **record(
            notes,
            patients.tables,
            by=strata.names,
            where=where,
            times=asked.tolist(),
            method=method,
            standardise=standard_setting(standardise, standard),
            hazard_ratio=hazard_ratio,
            death_values=death_values,
            age_offset=patients.lexis.age_offset,
            period=period,
            entry=entry,
            confidence=confidence,
        ),
    )
