"""The flexible parametric model of excess mortality (Royston and Parmar; Nelson and others).

ln H(t | z) is a sum of terms, each a covariate times a function of ln t. All-cause hazard is the
expected hazard plus dH/dt.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lifetab.core.arrays import FloatArray, IntArray, chunks, sum_by
from lifetab.core.messages import InputError
from lifetab.kernels.survival.expected import hazard_at
from lifetab.kernels.survival.patients import Patients, effective_weights

Hazards = tuple[FloatArray, FloatArray]  # H at each row, and the excess hazard at each death
_MAX_STEPS = 80
_AT_ONCE = 4096  # rows, whose terms then fit in the processor's cache
_SETTLED = 1e-7  # the largest change in any patient's ln H


def spline_basis(x: FloatArray, knots: FloatArray, *, derivative: bool = False) -> FloatArray:
    """Royston and Parmar's basis, without the constant; shape (*x.shape, knots - 1).

    It is linear outside the first and last knots.
    """
    past = np.maximum(np.add.outer(-knots, x), 0)  # The longer axes go last, which is quicker.
    powers = past * past
    powers *= 3 if derivative else past
    near = (knots[-1] - knots[1:-1]) / (knots[-1] - knots[0])
    weights = np.column_stack([-near, np.eye(len(near)), near - 1])
    curved = np.tensordot(weights, powers, 1)
    return np.moveaxis(np.concatenate([[np.ones_like(x) if derivative else x], curved]), 0, -1)


class Prior(NamedTuple):
    """A normal prior for ln H, about one excess hazard that is the same for all at all times."""

    level: float  # its standard deviation for the mean of ln H
    shape: float  # and for each way in which ln H can differ from that mean
    words: str


PRIORS = {
    "none": Prior(np.inf, np.inf, ""),
    "weak": Prior(5, 5, "a weak normal prior, since some patients have no excess mortality"),
    "firm": Prior(5, 0.25, "a prior of one level hazard, since there is no clear excess mortality"),
}


@dataclass(frozen=True, eq=False)
class Terms:
    """The model's terms: first the covariates, then a spline for each of `varying`.

    Covariate 0 is the constant, so its spline is the baseline.
    """

    covariates: int
    varying: tuple[tuple[int, FloatArray], ...]  # a covariate, and its knots in ln t

    @cached_property
    def column(self) -> IntArray:
        """Each term's covariate."""
        splines = [np.full(len(knots) - 1, column) for column, knots in self.varying]
        return np.concatenate([np.arange(self.covariates), *splines])

    def basis(self, time: FloatArray, *, derivative: bool = False) -> FloatArray:
        """Each term's function of time, or its derivative in ln t; shape (times, terms)."""
        x = np.log(time)
        fixed = np.full((self.covariates, len(x)), 0.0 if derivative else 1.0)
        splines = [spline_basis(x, knots, derivative=derivative).T for _, knots in self.varying]
        return np.concatenate([fixed, *splines]).T

    def values(
        self, time: FloatArray, z: FloatArray, owner: IntArray, *, derivative: bool = False
    ) -> FloatArray:
        """At each `time`, for its `owner` among the rows of `z`; shape (terms, times)."""
        values = np.empty((len(self.column), len(time)))
        for x in chunks(len(time), _AT_ONCE):
            covariates = z.take(owner[x], axis=0).T[self.column]
            np.multiply(self.basis(time[x], derivative=derivative).T, covariates, values[:, x])
        return values


def place_knots(time: FloatArray, weight: FloatArray, df: int) -> FloatArray:
    """Quantiles of ln t at the deaths, as if each row were repeated `weight` times."""
    times, counts = np.unique(time, return_counts=True)
    x, alike = np.log(times), np.ptp(weight) == 0
    weight = counts * weight[0] if alike else sum_by(np.searchsorted(times, time), weight)
    if np.any(np.abs(weight - np.rint(weight)) > 1e-9):
        weight = weight / weight.min()
    ends = np.cumsum(weight)
    ranks = np.column_stack([ends - weight, ends - 1]).ravel()
    knots = np.interp(np.linspace(0, ends[-1] - 1, df + 1), ranks, np.repeat(x, 2))
    if df > 1 and np.any(np.diff(knots) <= 0):
        text = f"the deaths fall at too few distinct times for df={df}. Lower df."
        raise InputError(text, code="too-few-times")
    return knots


@dataclass(frozen=True, eq=False)
class Likelihood:
    """sum of w (d ln(h* + excess hazard) - H(exit) + H(entry)), in the coefficients."""

    design: FloatArray  # (terms, rows): at the deaths, at the other exits, then at delayed entries
    weight: FloatArray  # of those rows; negative for an entry
    owner: IntArray  # the patient of each
    slopes: FloatArray  # the design's derivative in t, at the deaths
    background: FloatArray  # h* at each death

    @classmethod
    def of(cls, terms: Terms, z: FloatArray, patients: Patients) -> "Likelihood":
        """`z` has shape (patients, covariates)."""
        time, dead, weight = patients.time, patients.dead, patients.weight
        entry = np.zeros(len(time)) if patients.entry is None else patients.entry
        background = hazard_at(patients.lives, time[:, None])[:, 0]
        late, times = entry > 0, np.append(time, entry[entry > 0])
        dying = np.append(dead, np.zeros(late.sum(), dtype=bool))
        order = np.argsort(~dying, kind="stable")
        owner = np.append(np.arange(len(time)), np.flatnonzero(late))[order]
        times, deaths = times[order], slice(int(dead.sum()))
        design = terms.values(times, z, owner)
        slopes = terms.values(times[deaths], z, owner[deaths], derivative=True)
        slopes /= times[deaths]
        weight = np.append(weight, -weight[late])[order]
        return cls(design, weight, owner, slopes, background[owner[deaths]])

    @property
    def deaths(self) -> slice:
        return slice(len(self.background))

    def rotate(self, matrix: FloatArray) -> None:
        """Change to coefficients b, where the old ones are `matrix @ b`."""
        for values in (self.design, self.slopes):
            for x in chunks(values.shape[1], _AT_ONCE):
                values[:, x] = matrix.T @ values[:, x]

    def at(self, beta: FloatArray) -> Hazards:
        with np.errstate(over="ignore", invalid="ignore"):
            cumulative = np.exp(beta @ self.design)
            return cumulative, cumulative[self.deaths] * (beta @ self.slopes)

    def value(self, hazards: Hazards) -> float:
        """Minus infinity where a death would have no positive hazard."""
        cumulative, total = hazards[0], self.background + hazards[1]
        if not (total.min() > 0 and cumulative.max() < 1e100):
            return -np.inf
        return float(self.weight[self.deaths] @ np.log(total) - self.weight @ cumulative)

    def scores(self, hazards: Hazards, person: IntArray) -> FloatArray:
        """Each person's part of the gradient. `person` has one for each patient."""
        (cumulative, excess), deaths = hazards, self.deaths
        rows = -cumulative * self.design
        rise = excess * self.design[:, deaths] + cumulative[deaths] * self.slopes
        rows[:, deaths] += rise / (self.background + excess)
        return np.column_stack([sum_by(person[self.owner], self.weight * row) for row in rows])

    def derivatives(self, hazards: Hazards) -> tuple[FloatArray, FloatArray]:
        """The gradient and the Hessian."""
        (cumulative, excess), deaths = hazards, self.deaths
        total, weight, x = self.background + excess, self.weight[deaths], self.design[:, deaths]
        # The score of ln(total) is share x + steep slopes.
        share, steep, slopes = excess / total, cumulative[deaths] / total, self.slopes
        first, second = -self.weight * cumulative, -self.weight * cumulative
        first[deaths] += weight * share
        second[deaths] += weight * share * (1 - share)
        cross = _products(x, weight * steep * (1 - share), slopes)
        hessian = _products(self.design, second, self.design) + cross + cross.T
        hessian -= _products(slopes, weight * steep**2, slopes)
        return self.design @ first + slopes @ (weight * steep), hessian


def _products(left: FloatArray, weight: FloatArray, right: FloatArray) -> FloatArray:
    """The weighted sum of each row's outer product."""
    parts = [(left[:, x] * weight[x]) @ right[:, x].T for x in chunks(len(weight), _AT_ONCE)]
    return np.sum(parts, axis=0)


@dataclass(frozen=True, eq=False)
class Fit:
    terms: Terms
    beta: FloatArray
    root: FloatArray  # (terms, terms); root @ root.T is the covariance
    log_likelihood: float
    negative: float  # the share of exits at which the fitted excess hazard is below zero
    end: float  # of follow-up, in years
    last_death: float
    prior: str  # the key in `PRIORS`; "none" for maximum likelihood
    tail: str  # how its predictions go on after follow-up; see `Excess`
    tail_from: float  # in years

    @property
    def seen_until(self) -> float:
        """The years from diagnosis that rest on follow-up, and not on the tail."""
        return self.end if self.tail == "linear" else min(self.end, self.tail_from)


def fit_model(
    patients: Patients,
    z: FloatArray,
    names: Sequence[str],
    splines: Sequence[tuple[int, int]],
    person: IntArray | None,
) -> Fit:
    """Maximise the likelihood or, where some or all have no excess, the posterior under a prior.

    `z` has shape (patients, covariates). Each of `splines` is a covariate and its degrees of
    freedom, and the baseline's, of covariate 0, comes first. With each row's `person` the errors
    are robust: V (sum of U U') V, where U is the score of all of one person's rows.
    """
    time, dead, weight = patients.time, patients.dead, effective_weights(patients)
    knots = ((column, place_knots(time[dead], weight[dead], df)) for column, df in splines)
    terms = Terms(len(names), tuple(knots))
    likelihood = Likelihood.of(terms, z, replace(patients, weight=weight))
    # Orthonormal terms make the steps well conditioned, and show up collinear ones.
    rows = likelihood.design.T
    parts = [np.linalg.qr(rows[x], mode="r") for x in chunks(len(rows), _AT_ONCE)]
    triangle = np.linalg.qr(np.vstack(parts), mode="r") / np.sqrt(len(rows))
    sizes = np.linalg.norm(triangle, axis=0)
    own = np.pad(np.abs(np.diag(triangle)), (0, len(sizes) - min(triangle.shape)))
    if len(collinear := np.flatnonzero(own <= 1e-9 * sizes)):
        raise _collinear(collinear[0], terms, names)
    person_years = float(weight @ (time if patients.entry is None else time - patients.entry))
    rotation = np.linalg.inv(triangle)
    likelihood.rotate(rotation)
    start = np.zeros(len(sizes))  # The fit starts flat, at half the crude death rate.
    start[0], start[terms.covariates] = np.log(weight @ dead / person_years / 2), 1
    centre = triangle @ start
    some_excess = _shows_excess(likelihood.background, weight[dead], person_years)
    for prior in ("none", "weak" if some_excess else "firm"):
        level, shape, _ = PRIORS[prior]
        errors = np.append(level, np.full(len(centre) - 1, shape))  # The level comes first.
        beta, root, step = _climb(likelihood, centre, errors**-2.0)
        # ln H cannot reach zero excess. If there is none, an unsure maximum has followed noise.
        if root is None or (prior == "none" and not some_excess and np.linalg.norm(root, 2) > 1):
            continue
        hazards = likelihood.at(beta)
        if person is not None:
            spread = np.linalg.qr(likelihood.scores(hazards, person) @ root, mode="r")
            root = root @ np.pad(spread, ((0, len(beta) - len(spread)), (0, 0))).T
        value, beta, root = likelihood.value(hazards), rotation @ beta, rotation @ root
        censored = np.flatnonzero(~dead)
        falling = beta @ terms.values(time[censored], z, censored, derivative=True) < 0
        negative = (weight[dead] @ (hazards[1] < 0) + weight[censored] @ falling) / weight.sum()
        ends = time.max(), time[dead].max()
        return Fit(terms, beta, root, value, negative, *ends, prior, "uncertain", ends[0])
    moving = int(np.argmax(np.abs(rotation @ step) * sizes))
    covariate = names[terms.column[moving]]
    where = "the baseline" if terms.column[moving] == 0 else f"the effect of {covariate}"
    raise InputError(
        f"the model does not converge: {where} keeps moving. Lower df, drop time-varying effects, "
        "or merge small groups.",
        code="no-convergence",
    )


def _collinear(term: int, terms: Terms, names: Sequence[str]) -> InputError:
    if term < terms.covariates:
        return InputError(
            f"the term {names[term]} is collinear: it is constant, or follows from the terms "
            "before it. Take it out of the formula.",
            code="bad-formula",
        )
    fix = "Lower df."
    if term == terms.covariates:
        fix = "A model needs follow-up that differs from patient to patient."
    elif terms.column[term]:
        fix = f"Take {names[terms.column[term]]} out of time_varying."
    text = f"follow-up ends at too few distinct times for its splines. {fix}"
    return InputError(text, code="too-few-times")


def _shows_excess(background: FloatArray, weight: FloatArray, person_years: float) -> bool:
    """Whether a constant excess hazard fits the deaths better than none, by a test at 1%."""
    rates, least = (
        np.geomspace(1, 1e-3, 13) * weight.sum() / person_years,
        np.maximum(background, 1e-12),
    )
    return any(2 * (np.log1p(x / least) @ weight - x * person_years) > 5.41 for x in rates)


def _climb(
    likelihood: Likelihood, centre: FloatArray, precision: FloatArray
) -> tuple[FloatArray, FloatArray | None, FloatArray]:
    """Newton's method with step halving, from `centre`, about which is a normal prior.

    It gives the coefficients, a root of their covariance if it found a maximum, and its last step.
    """

    def objective(beta: FloatArray) -> tuple[float, Hazards]:
        hazards = likelihood.at(beta)
        return likelihood.value(hazards) - float(precision @ (beta - centre) ** 2) / 2, hazards

    beta, (value, hazards) = centre, objective(centre)
    for _ in range(_MAX_STEPS):
        gradient, hessian = likelihood.derivatives(hazards)
        gradient -= precision * (beta - centre)
        curvatures, axes = np.linalg.eigh(np.diag(precision) - hessian)
        # Away from the top the surface can curve upward; the step must still climb.
        downward = np.maximum(np.abs(curvatures), 1e-10 * np.abs(curvatures).max())
        step = axes @ (gradient @ axes / downward)
        reach = np.abs(step @ likelihood.design).max()
        if reach < _SETTLED and curvatures.min() > 1e-9 * curvatures.max():
            return beta + step, axes / np.sqrt(curvatures), step
        if not reach > 0:
            break
        size, least = min(1, 5 / reach), value - 1e-12 * abs(value)
        while size * reach > 1e-10 and not (new := objective(beta + size * step))[0] >= least:
            size /= 2
        if not size * reach > 1e-10:
            break
        beta, (value, hazards) = beta + size * step, new
    return beta, None, step
