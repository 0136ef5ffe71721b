"""`relative_survival`."""

from collections.abc import Iterable

import numpy as np

from lifetab._arrays import FloatArray, IntArray, ratio
from lifetab._notes import Notes, listing
from lifetab.api.arguments import Columns, Keys, Where, check_choice, check_confidence, record
from lifetab.api.expected import read_times
from lifetab.api.patients import AgeOffset, DeathValues, open_patients, rows_by_stratum
from lifetab.api.strata_runs import refusing, settle
from lifetab.api.windows import Period, count_window
from lifetab.errors import InputError
from lifetab.inputs.standard import Standardise, read_standard
from lifetab.inputs.table import TableLike, open_table
from lifetab.results.survival import RelativeSurvival
from lifetab.survival import net
from lifetab.survival.expected import mean_survival

METHODS = {
    "pohar-perme": net.pohar_perme,
    "ederer2": net.ederer2,
    "ederer1": net.kaplan_meier,
    "kaplan-meier": net.kaplan_meier,
    "crude": net.crude,
}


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
    table = open_table(cohort, "the cohort", notes, columns=columns, where=where, shared=True)
    patients = open_patients(
        table,
        population,
        notes,
        by=by,
        age_offset=age_offset,
        death_values=death_values,
        hazard_ratio=hazard_ratio,
    )
    standard = read_standard(standardise, patients.cohort, notes)
    everyone, start, counted = count_window(
        patients, patients.group(asked.max()), period, entry, notes
    )
    if not everyone.counts_people:
        notes.warn("Standard errors read each weight as a number of patients, which these are not.")
    band = np.zeros(len(start), dtype=np.intp) if standard is None else standard.band
    shares = np.ones(1) if standard is None else standard.shares

    def one_band(rows: IntArray) -> FloatArray:
        """observed, expected, estimate, other, variance."""
        group = everyone.take(rows)
        early = np.flatnonzero(start[rows] < asked.max())
        if not len(early):
            raise InputError("nobody is under observation that early. Ask for later times.")
        found = METHODS[method](group.take(early), start[rows][early], asked)
        expected = found.other
        if method != "ederer2":
            expected = mean_survival(group.lives, group.weight, np.zeros_like(rows), asked)[0]
        scale = expected if method == "ederer1" else 1
        return np.stack(
            [
                found.observed,
                expected,
                found.estimate / scale,
                found.other,
                found.variance / scale**2,
            ]
        )

    def one_stratum(rows: IntArray) -> FloatArray:
        if not len(rows):
            raise InputError("none of its patients is followed in the period. Widen it.")
        if standard is not None:
            standard.require_all(band[rows])
        parts = np.stack([one_band(rows[own]) for own in rows_by_stratum(band[rows], len(shares))])
        return np.einsum("bk,bkt->kt", shares[:, None] ** np.array([1, 1, 1, 1, 2]), parts)

    strata = patients.strata
    groups = [counted[own] for own in rows_by_stratum(patients.stratum[counted], len(strata))]
    results = settle([refusing(one_stratum, rows) for rows in groups], strata, notes)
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
    for i, rows in enumerate(groups):
        if len(rows) and (first := start[rows].min()) > 1 / 12:
            notes.warn(
                f"Nobody is observed before {first:.3g} years{strata.clause(i)}, so survival is "
                "that of those who lived so long."
            )
    followed = np.minimum(everyone.time, asked.max())[counted]
    beyond = np.clip(followed - patients.placed.covered[counted], 0, followed)
    patients.placed.report_carried(float(ratio(beyond.sum(), followed.sum())), "follow-up", notes)
    return RelativeSurvival(
        _strata=strata,
        _times=asked,
        _values=values,
        **record(
            notes,
            patients.tables,
            by=strata.names,
            where=where,
            method=method,
            age_offset=patients.placed.age_offset,
            period=period,
            entry=entry,
            confidence=confidence,
        ),
    )
