"""`relative_survival`: its estimates by stratum and age band, and its command."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lifetab.core import forms
from lifetab.core.arguments import AgeOffset, Columns, DeathValues, Keys, PeopleKeys, Period, Where
from lifetab.core.arrays import BoolArray, FloatArray, IntArray, snap
from lifetab.core.estimate import Estimate, Scale
from lifetab.core.messages import InputError, Remedy
from lifetab.core.notes import Notes, stop_on_doubts
from lifetab.core.running import one_thread
from lifetab.core.verbs import Option, command, refuse_flags, verb
from lifetab.inputs.cohorts.cohort import Cohort, check_weights
from lifetab.inputs.cohorts.windows import read_times, read_window
from lifetab.inputs.strata import rows_by_stratum
from lifetab.inputs.table import TableLike
from lifetab.kernels.survival import net
from lifetab.kernels.survival.expected import cumulative_hazard, mean_survival
from lifetab.kernels.survival.patients import Patients, effective_weights
from lifetab.patients.analysis import Analysis, Standardise, report_refusals, result_or_refusal
from lifetab.patients.options import OPTIONS
from lifetab.patients.survival.result import MOST_TESTED, Curves, RelativeSurvival
from lifetab.patients.versions import check_mixed_ends

METHODS = {
    "pohar-perme": net.pohar_perme,
    "ederer2": net.ederer2,
    "ederer1": net.kaplan_meier,
    "kaplan-meier": net.kaplan_meier,
    "crude": net.crude,
}
_UNSTABLE = 0.25  # a standard error, at which the limits span all that survival can be
_NET = ("pohar-perme", "ederer2", "ederer1")
_SETTINGS = (
    "by where times method standardise hazard_ratio death_values age_offset period entry confidence"
)


def _estimate(analysis: Analysis, cohort: Cohort, notes: Notes) -> Curves:
    settings, standard, strata = analysis.settings, analysis.standard, cohort.strata
    method, asked = settings["method"], np.array(settings["times"])
    everyone = cohort.with_rates(asked.max())
    window = read_window(cohort, settings["period"], settings["entry"], notes)
    everyone, start = window.count(everyone)
    stop_on_doubts()
    check_weights(everyone, notes)
    check_mixed_ends(cohort, asked.max())
    events, counted = np.union1d(everyone.time, start), np.flatnonzero(start < everyone.time)
    times, sums = snap(asked, events), list[FloatArray]()

    def in_group(rows: IntArray, clause: str) -> FloatArray:
        own = everyone.take(rows), start[rows]
        figures, own_sums = _estimate_group(*own, times, method, clause, notes)
        if own_sums is not None and 1 < len(strata) <= MOST_TESTED:
            sums.append(own_sums)
        return figures

    def in_stratum(rows: IntArray, clause: str) -> FloatArray | str:
        if not len(rows):
            return "none of its patients is followed in the period. Widen it."
        if standard is None:
            return in_group(rows, clause)
        if refusal := standard.refusal(everyone.age[rows]):
            return refusal
        shares, labels = standard.shares, standard.grid.labels
        band = standard.bands(everyone.age[rows])
        bands = zip(rows_by_stratum(band, len(shares)), labels, strict=True)
        found = np.stack([in_group(rows[own], f" at ages {x}{clause}") for own, x in bands], axis=1)
        # The bands are independent, so their variances take the squared shares.
        return np.vstack([shares @ found[:-1], shares**2 @ found[-1]])

    groups = [counted[own] for own in rows_by_stratum(cohort.stratum[counted], len(strata))]
    with one_thread():
        found = [result_or_refusal(in_stratum, x, strata.clause(i)) for i, x in enumerate(groups)]
    results = report_refusals(found, strata, notes)
    stacked = [np.full((5, len(asked)), np.nan) if x is None else x for x in results]
    observed, expected, estimate, other, variance = np.stack(stacked, axis=1)
    ends = np.where(np.isnan(estimate), asked, np.inf).min(axis=1)
    ends[[x is None for x in results]] = np.inf
    if late := strata.quote(np.isfinite(ends), "{:g} years", ends):
        who = "Nobody" if standard is None else "In some age group, nobody"
        text = f"{who} is followed all the way to {late}: no estimate from there."
        notes.warn(text, code="follow-up-ends")

    def which(flagged: BoolArray) -> str:
        return strata.named(np.any(flagged, axis=1), cohort.table.name)

    if (deathless := (variance == 0) & (observed > 0) & (asked > 0)).any():
        text = f"Until the first death there is no error to estimate, as in: {which(deathless)}."
        notes.warn(text, code="no-deaths-yet")
        variance[deathless] = np.nan
    if method in _NET and (above := estimate - 3 * np.sqrt(variance) > 1.1).any():
        notes.warn(
            f"Patients outlive the population by more than chance allows, in: {which(above)}. "
            "Check which values mean death, the unit of follow-up, and the population.",
            code="outlives-population",
        )
    if method == "pohar-perme" and (loose := variance > _UNSTABLE**2).any():
        first = asked[loose.any(axis=0)].min()
        notes.warn(
            f"Net survival has a standard error over {_UNSTABLE:g} by {first:g} years, "
            f"in: {which(loose)}. It rests on a few patients, so report earlier times.",
            code="unstable-net-survival",
        )
    followed = np.minimum(everyone.time, asked.max()) * (start < everyone.time)
    cohort.lookup.report_carried(followed, everyone.weight, "follow-up", notes)
    months = snap(np.arange(np.ceil(13 * asked.max()) + 1) / 12, events)
    time, people = everyone.time, everyone.frequency
    at_risk = [net.numbers_at_risk(time[x], start[x], people[x], months) for x in groups]
    scale: Scale = "log" if method in _NET else "log-log"  # Net survival can exceed 1.
    plain = {"observed": observed, "expected": expected, "other": other}
    figures = {name: Estimate(values) for name, values in plain.items()}
    figures["estimate"] = Estimate(estimate, se=np.sqrt(variance), scale=scale)
    if not sums or any(x is None for x in results):
        return Curves(figures, at_risk, None)
    return Curves(figures, at_risk, np.stack(np.split(np.array(sums), len(strata))))


def _estimate_group(
    patients: Patients, start: FloatArray, times: FloatArray, method: str, clause: str, notes: Notes
) -> tuple[FloatArray, FloatArray | None]:
    """Observed, expected, the estimate, other deaths and the variance; and any sums for a test."""
    patients, first = replace(patients, weight=effective_weights(patients)), start.min()
    early = np.flatnonzero(start < times.max())
    if not len(early):
        text = "nobody is under observation that early. Ask for later times."
        raise InputError(text, code="too-little-follow-up")
    found = METHODS[method](patients.take(early), start[early], times)
    observed, estimate, variance, other, sums = found
    expected = other.copy() if method == "ederer2" else _expected_from(patients, first, times)
    if method == "ederer1":
        estimate, variance = estimate / expected, variance / expected**2
    if first > 1 / 12:
        notes.warn(
            f"Nobody is observed before {first:.3g} years{clause}, so survival is that of those "
            "who lived so long.",
            code="late-start",
        )
    if thin := net.thin_start(patients, start, times.max()):
        wiped_out = (observed < 1e-12) & (times <= patients.time.max())
        for values in (observed, estimate, variance, other):
            values[wiped_out] = np.nan
        notes.warn(
            f"A death at {thin[0]:.3g} years{clause} came when only {thin[1]:g} were at risk, "
            "before others entered, so survival after it is "
            f"{'unknown' if wiped_out.any() else 'far too uncertain'}. Count from later, by "
            "raising every entry past that time, or widen the period.",
            code="few-at-risk",
        )
    return np.array([observed, expected, estimate, other, variance]), sums


def _expected_from(patients: Patients, first: float, times: FloatArray) -> FloatArray:
    """Ederer I, given survival to the `first` entry, as the observed curve is."""
    weight, one = patients.weight, np.zeros(len(patients.weight), dtype=np.intp)
    if first > 0:
        profiles, profile = patients.lives.distinct
        weight = weight * np.exp(cumulative_hazard(profiles, np.array([first]))[profile, 0])
    expected = mean_survival(patients.lives, weight, one, np.maximum(times, first))[0]
    return expected * weight.sum() / patients.weight.sum()


@verb(OPTIONS, cites=("corazziari2004", "perme2012"), method=Option(choices=METHODS))
def relative_survival(
    cohort: TableLike,
    *,
    population: TableLike,
    times: float | Iterable[float] = (1, 5, 10),
    by: PeopleKeys = None,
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

    Returns
    -------
    RelativeSurvival
        Its `to_frame()` has by..., time, observed, expected, estimate, se, low, high. Method
        "crude" adds other, the probability of having died of other causes. A stratum that
        cannot be estimated gets a warning and NaN.

    Raises
    ------
    InputError
        If the cohort lacks a column, or the population a patient's rates; `times` is empty or
        outside 0 to 150; `method` is unknown, or is "ederer1" with `period` or `entry`; nobody is
        followed in `period`; or every stratum lacks an age group of the standard.

    Examples
    --------
    Three in four patients survive a year, against exp(-0.1) of the population.

    >>> population = pd.DataFrame({"age": range(100), "rate": 0.1})
    >>> cohort = pd.DataFrame({"age": 60, "years": [0.5, 2.5, 3.5, 4.5], "dead": [1, 0, 1, 0]})
    >>> result = lt.relative_survival(cohort, population=population, times=1, method="ederer2")
    >>> result.to_frame()[["observed", "expected", "estimate"]].iloc[0].round(3).tolist()
    [0.75, 0.905, 0.829]
    """
    if method == "ederer1" and (period is not None or entry is not None):
        text = "Ederer I follows everyone from diagnosis."
        raise InputError(text, Remedy("Use", method="ederer2"), code="options-clash")
    asked = read_times(times)
    analysis = Analysis(locals(), times=asked.tolist())
    strata, notes = analysis.read().strata, analysis.notes
    found = analysis.versions().map(partial(_estimate, analysis), notes)
    found.describe(notes)
    figures = found.pool(lambda curves: curves.figures, strata, notes)
    kept = analysis.record(_SETTINGS)
    return RelativeSurvival(_strata=strata, _times=asked, _figures=figures, _versions=found, **kept)


@command(
    "survival",
    "colon_cohort --population colon_population_rates --by stage",
    calls=(relative_survival,),
)
@verb(
    OPTIONS,
    test=Option("Give the test between the groups."),
    within=Option("With --test, stratify by these keys.", form=forms.LIST, metavar="COLUMNS"),
    contrast=Option(
        "Give the differences from this stratum.", form=forms.LABELS, metavar="COLUMN=VALUE"
    ),
)
def survival_command(
    cohort: TableLike,
    *,
    test: bool = False,
    within: Keys = None,
    contrast: Any = None,
    **given: Any,
) -> Any:
    """Estimate survival, net of the mortality that the population has anyway."""
    if test and contrast:
        refuse_flags(["contrast"], "and --test each pick the table to give. Drop one.")
    if within and not test:
        refuse_flags(["within"], "goes with --test. Add that, or drop it.")
    survival = relative_survival(cohort, **given)
    if test:
        until = max(survival.settings["times"])
        return survival, survival.test(within=within).assign(up_to_years=until)
    return (survival, survival.contrast(contrast)) if contrast else survival
