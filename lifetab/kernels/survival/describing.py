"""A group's size, deaths, numbers at risk and medians, and how its excess goes with age."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lifetab.core.arrays import FloatArray, ratio, sum_by
from lifetab.core.estimate import Estimate
from lifetab.kernels.survival.expected import cumulative_hazard
from lifetab.kernels.survival.kaplan_meier import FollowUp, Steps
from lifetab.kernels.survival.patients import Patients, effective_weights
from lifetab.kernels.survival.survivors import PIECES, fit_excess

# How far the log excess hazard may rise with a year of age, before any data are seen. Most cancers
# lie between 0 and 0.06. It keeps a stratum with few deaths from giving a wild slope.
SLOPE_SPREAD = 0.04
_ENOUGH = 50_000  # patients, for a slope whose error no longer matters
_FEW_LEFT = 0.02  # of the referents, past which the ratio of two curves is mostly noise


def age_slope(patients: Patients) -> tuple[float, float]:
    """The rise in the log excess hazard with a year of age at diagnosis, and its standard error."""
    patients = patients.take(np.arange(0, len(patients), -(-len(patients) // _ENOUGH)))
    weight, age = effective_weights(patients), patients.age
    edges = np.append(PIECES[max(patients.time.max(), 1) > PIECES], np.inf)
    entry = np.zeros(len(age)) if patients.entry is None else patients.entry
    piece = np.searchsorted(edges[1:], patients.time)
    died = patients.dead & (piece == np.arange(len(edges) - 1)[:, None])
    # The hazard rises with time, so within follow-up it is clipped just as the time is.
    yearly = patients.lives.yearly(int(patients.time.max()) + 1)
    accrued = cumulative_hazard(patients.lives, np.column_stack([entry, patients.time]), yearly).T
    at_edges = np.vstack([yearly[:, edges[:-1].astype(np.intp), 3].T, accrued[1]])
    hazard = np.fmax(np.fmin(at_edges, accrued[1]), accrued[0])
    times = np.clip(edges[:, None], entry, patients.time)
    band = np.unique(np.floor(age / 3), return_inverse=True)[1]
    deaths, background, exposure = (
        np.column_stack([sum_by(band, weight * row) for row in values])
        for values in (died, np.diff(hazard, axis=0), np.diff(times, axis=0))
    )
    ages = ratio(sum_by(band, weight * age), sum_by(band, weight))
    rate, frailty = fit_excess(ages, deaths[None], background[None], exposure[None])
    excess = exposure * frailty.T * rate
    telling = ratio(excess**2, excess + background)  # This is the information on a log rate.
    centres = ratio(ages @ telling, telling.sum(axis=0))
    information = float(np.sum(telling * (ages[:, None] - centres) ** 2))
    slope = float(np.log(frailty[0, -1] / frailty[0, 0]) / (np.ptp(ages) or 1))
    precision = information + SLOPE_SPREAD**-2
    return slope * information / precision, precision**-0.5


def excess_accrued(patients: FloatArray, referents: FloatArray, months: int) -> FloatArray:
    """The cumulative excess hazard at whole months, from two monthly survival curves.

    Once few referents are left, it goes on at its mean rate in the five years before.
    """
    known = max(int(np.sum(referents[:months] >= _FEW_LEFT)), 2)
    accrued = -np.log(np.maximum(ratio(patients[:known], referents[:known]), 1e-12))
    late = max(float(np.mean(np.diff(accrued)[-60:])), 0)
    return np.append(accrued, accrued[-1] + late * np.arange(1, months - known + 1))


@dataclass(frozen=True, eq=False)
class Description:
    """Sums of weights, but for `people` and `at_risk`, which count a sampled row as one."""

    patients: float
    people: float
    mean_age: float
    by_year: dict[int, float]  # patients by the year of their diagnosis
    deaths: float = math.nan
    at_risk: FloatArray | None = None  # at each whole month
    medians: FloatArray | None = None  # of survival and of follow-up: each with its two limits
    age_slope: tuple[float, float] = 0.0, SLOPE_SPREAD  # of the log excess hazard, and its error


def describe_patients(patients: Patients, weight: FloatArray) -> Description:
    """Those whom an estimate is for, under `weight`."""
    total, by_year = weight.sum(), {}
    if patients.diagnosed is not None and total:
        years = np.floor(patients.diagnosed.years[weight > 0] + 1e-9).astype(np.intp)
        counts = sum_by(years - years.min(), weight[weight > 0])
        by_year = dict(enumerate(counts.tolist(), int(years.min())))
    mean_age = weight @ patients.age / total if total else math.nan
    return Description(total, float(patients.frequency @ (weight > 0)), mean_age, by_year)


def _reversed(patients: Patients) -> FollowUp:
    """The exits, with censoring as the event. Someone who was never seen is not censored."""
    return FollowUp.of(patients.time, ~patients.dead & (patients.time > 0), patients.entry)


def follow_up_quartiles(patients: Patients, entry: FloatArray) -> FloatArray:
    """The median, and the lower and upper quartiles, of the reverse Kaplan-Meier."""
    patients = replace(patients, entry=entry if entry.any() else None)
    steps = _reversed(patients).kaplan_meier(patients.weight)
    return np.array([_reaches(steps.times, steps.survival[1:], x) for x in (0.5, 0.75, 0.25)])


def quartiles(values: FloatArray, weight: FloatArray) -> FloatArray:
    """The median, and the lower and upper quartiles, as if weights repeated the values."""
    order = np.argsort(values)
    above = 1 - ratio(np.cumsum(weight[order]), weight.sum())
    return np.array([_reaches(values[order], above, share) for share in (0.5, 0.75, 0.25)])


def _reaches(times: FloatArray, curve: FloatArray, level: float) -> float:
    """When a falling curve reaches a level, or the middle of its stay there; or else NaN."""
    ends = [times[curve <= level + slack][:1] for slack in (1e-9, -1e-9)]
    return float(np.mean(np.concatenate(ends))) if len(ends[0]) else math.nan


def with_follow_up(found: Description, patients: Patients, confidence: float) -> Description:
    """Median follow-up is that of the reverse Kaplan-Meier, in which censoring is the event."""
    if not len(patients):
        return replace(found, deaths=0)
    if patients.frequency.sum() <= 1:  # A report must not describe one person.
        return replace(found, mean_age=math.nan)
    exits, weight = patients.exits, effective_weights(patients)
    reverse = _reversed(patients)
    months = np.arange(math.floor(12 * patients.time.max()) + 1) / 12
    return replace(
        found,
        deaths=float(patients.weight @ patients.dead),
        at_risk=exits.kaplan_meier(patients.frequency).at_risk_at(months),
        medians=np.array([_median(x.kaplan_meier(weight), confidence) for x in (exits, reverse)]),
        age_slope=age_slope(patients),
    )


def _median(steps: Steps, confidence: float) -> list[float]:
    """When the curve and its limits reach one half (Brookmeyer and Crowley 1982)."""
    survival = Estimate(steps.survival[1:], se=steps.standard_errors(), scale="log")
    low, high = survival.limits(confidence)
    curves = survival.value, low, np.where(survival.value > 0, high, np.nan)
    return [_reaches(steps.times, curve, 0.5) for curve in curves]
