"""A missing category, drawn from a multinomial model (Falcaro, Nur, Rachet and Carpenter 2015)."""

from collections.abc import Iterator

import numpy as np

from lifetab.core.arrays import FloatArray, IntArray, ratio
from lifetab.core.messages import InputError
from lifetab.kernels.survival.expected import cumulative_hazard, hazard_at
from lifetab.kernels.survival.flexible import spline_basis
from lifetab.kernels.survival.kaplan_meier import FollowUp
from lifetab.kernels.survival.patients import Patients

_PRIOR_SD = 2.5  # of the log odds, for one standard deviation of a term. It prevents separation.
_MOST_STEPS = 100


def _spline(x: FloatArray, df: int) -> FloatArray:
    knots = np.unique(np.quantile(x, np.linspace(0.025, 0.975, df + 1)))
    return spline_basis(x, knots) if len(knots) > 2 else x[:, None]


def _nelson_aalen(patients: Patients, entry: FloatArray) -> FloatArray:
    """The cumulative hazard of all the patients, at each one's entry and exit; shape (2, rows)."""
    steps = FollowUp.of(patients.time, patients.dead, entry).kaplan_meier(patients.weight)
    hazard = np.append(0, np.cumsum(ratio(steps.deaths, steps.at_risk)))
    return hazard[np.searchsorted(steps.times, [entry, patients.time], side="right")]


def terms_of(
    patients: Patients, entry: FloatArray, causes: FloatArray, others: FloatArray
) -> FloatArray:
    """The model's terms, uncorrelated and with the constant first; shape (rows, terms).

    `causes` has a column for each cause of death, and `others` for each further covariate. The
    splines of the cumulative hazard let the categories' hazards be other than proportional.
    """
    before, hazard = _nelson_aalen(patients, entry)
    dead, time = patients.dead[:, None], patients.time[:, None]
    years = [patients.diagnosed.years] if patients.diagnosed else []
    covariates = np.column_stack([patients.age, *years, others])
    covariates = covariates - covariates.mean(axis=0)
    curves = _spline(hazard, 4)
    expected = np.log(np.maximum(hazard_at(patients.lives, time), 1e-6))
    terms = np.column_stack(
        [
            *(covariates, _spline(patients.age, 3), causes, curves, dead * curves, before),
            *(dead * covariates, hazard[:, None] * covariates),
            *(dead * expected, cumulative_hazard(patients.lives, time)),
        ]
    )
    terms = ratio(terms - terms.mean(axis=0), terms.std(axis=0))
    directions, sizes, _ = np.linalg.svd(terms, full_matrices=False)
    return np.column_stack(
        [np.ones(len(terms)), directions[:, sizes > 1e-6 * sizes[0]] * len(terms) ** 0.5]
    )


def _chances(terms: FloatArray, beta: FloatArray) -> FloatArray:
    odds = np.pad(terms @ beta.T, ((0, 0), (1, 0)))
    odds = np.exp(odds - odds.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


def _fit(terms: FloatArray, level: IntArray, weight: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The posterior's mode, shape (levels - 1, terms), and its information."""
    count, size = int(level.max()), terms.shape[1]
    beta, seen = np.zeros((count, size)), level[:, None] == np.arange(1, count + 1)
    for _ in range(_MOST_STEPS):
        p = _chances(terms, beta)[:, 1:]
        score = ((seen - p).T * weight) @ terms - beta / _PRIOR_SD**2
        blocks = [
            [(terms.T * (weight * p[:, i] * ((i == j) - p[:, j]))) @ terms for j in range(count)]
            for i in range(count)
        ]
        information = np.block(blocks) + np.eye(beta.size) / _PRIOR_SD**2
        step = np.linalg.solve(information, score.ravel()).reshape(beta.shape)
        beta += step / max(np.abs(step).max(), 1)
        if np.abs(step).max() < 1e-8:
            return beta, information
    text = "The imputation's model does not converge. Merge rare categories, or drop predictors."
    raise InputError(text, code="no-convergence")


def draw_levels(
    terms: FloatArray, level: IntArray, weight: FloatArray, count: int, rng: np.random.Generator
) -> Iterator[IntArray]:
    """`level`, with each -1 drawn anew `count` times. Each time redraws the coefficients too."""
    known = level >= 0
    beta, information = _fit(terms[known], level[known], weight[known])
    root, unknown = np.linalg.cholesky(np.linalg.inv(information)), terms[~known]
    for _ in range(count):
        drawn = beta + (root @ rng.standard_normal(beta.size)).reshape(beta.shape)
        below = np.cumsum(_chances(unknown, drawn), axis=1)[:, :-1]
        filled = level.copy()
        filled[~known] = np.sum(rng.random((len(unknown), 1)) > below, axis=1)
        yield filled
