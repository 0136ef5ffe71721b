"""Distributions of lead time, and the two rules by which a patient becomes copies that have them.

Each rule takes some rows at a time, with their lead times under one or more models. It draws from
the first model. Under the others, the same copies get other weights.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from mmap import mmap
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

import lifetab as lt
from lifetab.toolkit import BoolArray, FloatArray, IntArray, Rule

COPIES = Rule.whole(1, 10_000)
_CANDIDATES = 32  # So many lead times are weighed for each patient.
# The hazard after symptoms is constant within pieces of time, which end at these years.
_ENDS = np.array([0.5, 1, 2, 3, 5, 8, 12, np.inf], np.float32)
_ROUNDS, _FEWEST_DEATHS = 200, 20
AT_ONCE = 1000  # patients, whose arrays then fit in the processor's cache
Singles = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class LeadTime:
    """The distribution of lead time for each of some screen-detected tumours.

    It is a mixture over the inverse growth rate r. Given r, P(lead > l) = exp(-z (exp(l/r) - 1)).

    Attributes
    ----------
    growth, chance : ndarray, shape (tumours, nodes)
        Values of r, and their probabilities.
    z : ndarray, shape (tumours, nodes)
        eta r v, at the volume v that was detected.
    """

    growth: FloatArray
    chance: FloatArray
    z: FloatArray

    def _hazard(self, years: ArrayLike) -> FloatArray:
        elapsed = np.asarray(years, dtype=float)[..., None] / self.growth
        return self.z * np.expm1(np.minimum(elapsed, 300))

    def exceeds(self, years: ArrayLike) -> FloatArray:
        """P(lead > years), for one number or one for each tumour."""
        return np.sum(self.chance * np.exp(-self._hazard(years)), axis=-1)

    def density(self, years: NDArray[np.floating]) -> FloatArray:
        """At `years` of shape (tumours, times). It is worked out in their precision."""
        kind = np.result_type(years, np.float32)
        # Past this many multiples of r the density is nil, and its terms would overflow.
        longest = np.log1p(-0.8 * np.log(np.finfo(kind).tiny) / self.z)
        speed, z, longest, weight = (
            np.ascontiguousarray(x.T, kind)
            for x in (1 / self.growth, self.z, longest, self.chance * self.z / self.growth)
        )
        found = np.empty(years.T.shape)
        for own, time in zip(found, np.ascontiguousarray(years.T), strict=True):
            u = np.minimum(time * speed, longest)  # the time in multiples of r
            own[:] = np.einsum("nt,nt->t", np.exp(u - z * (np.exp(u) - 1)), weight)
        return found.T

    def mean(self) -> FloatArray:
        """In years; given r it is r exp(z) E1(z)."""
        from scipy.special import exp1

        z = np.minimum(self.z, 600)
        scaled = np.where(self.z < 600, np.exp(z) * exp1(z), 1 / (self.z + 1))
        return np.sum(self.chance * self.growth * scaled, axis=-1)

    def quantile(self, share: float) -> FloatArray:
        """In years, by bisection."""
        low, high = np.zeros(len(self.z)), self.mean() / (1 - share)  # Markov's bound
        for _ in range(50):
            middle = (low + high) / 2
            short = self.exceeds(middle) > 1 - share
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return (low + high) / 2

    def sample(
        self, draws: int, rng: np.random.Generator, below: ArrayLike = np.inf
    ) -> tuple[FloatArray, FloatArray]:
        """Lead times under `below`, and the r behind each; both of shape (tumours, draws)."""
        reach = -np.expm1(-self._hazard(below))
        total = np.cumsum(self.chance * reach, axis=1)
        pick, place = rng.random((2, len(total), draws))
        # Lifting each tumour above the one before lets one search serve them all.
        lift = np.arange(len(total))[:, None]
        node = np.searchsorted((total / total[:, -1:] + 2 * lift).ravel(), pick + 2 * lift)
        growth, z = self.growth.ravel()[node], self.z.ravel()[node]
        return growth * np.log1p(-np.log1p(-place * reach.ravel()[node]) / z), growth


@dataclass(frozen=True)
class Exponential:
    """One distribution of lead time for all."""

    rate: float

    def exceeds(self, years: ArrayLike) -> FloatArray:
        return np.exp(-self.rate * np.asarray(years))

    def density(self, years: NDArray[np.floating]) -> FloatArray:
        return self.rate * self.exceeds(years.astype(float))

    def sample(
        self, draws: int, rng: np.random.Generator, below: ArrayLike
    ) -> tuple[FloatArray, FloatArray]:
        reach = 1 - self.exceeds(below)[:, None]
        lead = -np.log1p(-reach * rng.random((len(reach), draws))) / self.rate
        return lead, np.full_like(lead, np.nan)  # No rate of growth lies behind it.


Models = Sequence[LeadTime | Exponential]
Parts = Iterable[tuple[IntArray, Models]]


class Copies(NamedTuple):
    """The rows of a corrected cohort. Further models are those at a fit's low and high limits."""

    rows: IntArray  # the patient behind each
    lead: FloatArray
    shares: FloatArray  # (models, copies), of her weight
    leaving: FloatArray  # by patient, the chance that symptoms would have come after her follow-up

    @classmethod
    def of(
        cls, cohort: lt.ScreenedCohort, lead: FloatArray, shares: FloatArray, leaving: FloatArray
    ) -> "Copies":
        """From arrays by patient and draw. One who had symptoms uses only her first draw."""
        used = cohort.screened[:, None] | (np.arange(lead.shape[1]) == 0)
        kept = used & (lead < cohort.years[:, None]) & (shares[0] > 0)
        rows = np.repeat(np.arange(len(kept)), kept.sum(axis=1))
        return cls(rows, lead[kept], np.array([own[kept] for own in shares]), leaving)

    def frame(self, cohort: lt.ScreenedCohort, *, keep_year: bool) -> pd.DataFrame:
        rows, lead, (share, *limits), leaving = self
        corrected = cohort.delay(lead, rows=rows, share=share, keep_year=keep_year)
        chance = np.where(cohort.screened & ~cohort.dead, np.nan, leaving)
        corrected["p_overdiagnosed"] = pd.Series(chance[rows], copy=False)
        for name, shares in zip(("weight_low", "weight_high"), limits, strict=False):
            corrected[name] = cohort.weight[rows] * shares
        return corrected


def _unmoved(models: int, patients: int, draws: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The arrays of `Copies.of`, for patients who all had symptoms."""
    return np.zeros((patients, draws)), np.ones((models, patients, draws)), np.zeros(patients)


def _in_own_pages(values: NDArray[Any]) -> NDArray[Any]:
    """A copy whose memory goes back to the system with it. The heap would keep it in scraps."""
    copy = np.frombuffer(mmap(-1, values.nbytes), values.dtype).reshape(values.shape)
    copy[:] = values
    return copy


def _within(models: Models, years: FloatArray) -> FloatArray:
    """Each model's chance that symptoms come within `years`."""
    return np.maximum([1 - model.exceeds(years) for model in models], 1e-300)


def _densities(models: Models, lead: FloatArray) -> FloatArray:
    """They only weigh random draws, for which single precision is ample."""
    return np.maximum([model.density(lead.astype(np.float32)) for model in models], 1e-300)


def in_parts(rows: IntArray, most: int = AT_ONCE) -> list[IntArray]:
    return np.array_split(rows, len(rows) // most + 1) if len(rows) else []


def by_paper(
    cohort: lt.ScreenedCohort, parts: Parts, count: int, draws: int, rng: np.random.Generator
) -> Copies:
    """A death from the cancer has a lead time within her follow-up, and any other draws freely."""
    cancer = cohort.died_of_cancer
    lead, shares, leaving = _unmoved(count, len(cancer), draws)
    for rows, models in parts:
        years = cohort.years[rows]
        lead[rows] = models[0].sample(draws, rng, np.where(cancer[rows], years, np.inf))[0]
        reach = np.where(cancer[rows], _within(models, years), 1)
        densities = _densities(models, lead[rows]) if count > 1 else np.ones(1)
        shares[:, rows] = densities / densities[0] * (reach[0] / reach)[..., None] / draws
        leaving[rows] = models[0].exceeds(years) * ~cancer[rows]
    if gone := int(np.sum(lead >= cohort.years[:, None])):
        cohort.note(
            f"{gone:,} of {cohort.screened.sum() * draws:,} copies left the cohort, since their "
            f"lead time exceeds their follow-up: {gone / draws:,.1f} patients."
        )
    return Copies.of(cohort, lead, shares, leaving)


class _Candidates(NamedTuple):
    """Some patients' possible lead times. Either all of them died of the cancer, or none did."""

    rows: IntArray
    lead: FloatArray  # (candidates, patients), rising
    chance: Singles  # (models, candidates, patients), given symptoms within her follow-up
    beyond: FloatArray  # (models, patients): the odds that symptoms would have come after it


def _candidates(
    cohort: lt.ScreenedCohort, parts: Parts, half: int, rng: np.random.Generator
) -> Iterator[_Candidates]:
    """Half come from p(l). The others crowd towards the exit, where a quick death puts the
    posterior. Importance weights then give each its chance under p(l)."""
    cancer = cohort.died_of_cancer
    for rows, models in parts:
        years = cohort.years[rows, None]
        late = years * (1 - ((np.arange(half) + rng.random((len(years), 1))) / half) ** 2)
        lead = np.sort(np.hstack([models[0].sample(half, rng, years[:, 0])[0], late]), axis=1)
        densities, reach = _densities(models, lead), _within(models, years[:, 0])
        of_late = 0.5 / np.sqrt(np.maximum(years * (years - lead), 1e-300))
        weights = densities / (densities[0] / reach[0, :, None] + of_late) + 1e-300
        chance = (weights / weights.sum(axis=-1, keepdims=True)).swapaxes(1, 2).astype(np.float32)
        beyond = (1 - reach) / reach * ~cancer[rows]
        for own in filter(np.any, (cancer[rows], ~cancer[rows])):
            arrays = (_in_own_pages(x.compress(own, -1)) for x in (lead.T, chance, beyond))
            yield _Candidates(rows[own], *arrays)


def by_posterior(
    cohort: lt.ScreenedCohort, parts: Parts, count: int, draws: int, rng: np.random.Generator
) -> Copies:
    """p(l | outcome) is proportional to p(l) times the likelihood of her outcome.

    Her copies together weigh her chance that symptoms came within her follow-up.
    """
    groups = list(_candidates(cohort, parts, max(_CANDIDATES // 2, draws), rng))
    # Other lead times mean another survival after symptoms, so each model has its own fit.
    if (cancer := cohort.died_of_cancer).sum() >= _FEWEST_DEATHS:
        joints = [_with_outcomes(cohort, groups, model, cancer) for model in range(count)]
    else:
        joints = [[group.chance[model] for group in groups] for model in range(count)]
        cohort.note(
            f"With under {_FEWEST_DEATHS} deaths from the cancer, survival after symptoms cannot "
            "be fitted, so it does not weigh the lead times."
        )
    lead, shares, leaving = _unmoved(count, len(cohort.years), draws)
    offset = np.zeros(len(lead))
    offset[cohort.screened] = rng.random(cohort.screened.sum())
    for group, *of_models in zip(groups, *joints, strict=True):
        rows, joint = group.rows, np.array(of_models, dtype=float)
        within = joint.sum(axis=1)
        total = within + group.beyond
        # The picks from each patient's posterior are evenly spaced.
        sums = np.cumsum(joint[0, :-1], axis=0)
        marks = (np.arange(draws)[:, None] + offset[rows]) / draws * within[0]
        picks = np.array([np.sum(sums < mark, axis=0, dtype=np.int32) for mark in marks])
        picked = np.take_along_axis(joint, picks[None], axis=1) / total[:, None]
        lead[rows] = np.take_along_axis(group.lead, picks, axis=0).T
        shares[:, rows] = (picked / picked[0] * (within[0] / total[0] / draws)).swapaxes(1, 2)
        leaving[rows] = group.beyond[0] / total[0]
    if leaving.sum() >= 0.05:
        cohort.note(
            f"The weight of {leaving.sum():,.1f} of {cohort.screened.sum():,} screen-detected "
            "patients left the cohort, since their symptoms would have come after their follow-up."
        )
    return Copies.of(cohort, lead, shares, leaving)


class _Spells:
    """The spell from symptoms to exit, for each candidate of some patients, under one model."""

    def __init__(
        self, group: _Candidates, model: int, years: FloatArray, age: FloatArray, died: BoolArray
    ) -> None:
        self.rows, self.chance, self.beyond = group.rows, group.chance[model], group.beyond[model]
        spells = years[self.rows] - group.lead, age[self.rows] + group.lead, self.chance
        kept = _in_own_pages(np.array(spells, np.float32))
        self.years, self.age, self.joint = kept[0].ravel(), kept[1].ravel(), kept[2]
        self.piece = np.searchsorted(_ENDS, self.years, "right") if died[self.rows[0]] else None

    def expect(self, rates: FloatArray, slope: float, weight: FloatArray) -> FloatArray:
        """The E step, which leaves each candidate's chance times its likelihood in `joint`.

        It gives three rows of sums: the deaths in each piece; the years at risk up to each piece's
        end; and the expected deaths times age to the powers 0, 1 and 2, then the deaths' ages.
        """
        risk, reached = np.exp(slope * self.age), np.minimum(self.years, _ENDS[:, None])
        accrued = -np.diff(rates, append=0).astype(np.float32) @ reached * risk
        outcome = np.exp(-accrued)
        if self.piece is not None:
            outcome *= rates.astype(np.float32)[self.piece] * risk
        np.multiply(self.chance, np.maximum(outcome, 1e-25).reshape(self.chance.shape), self.joint)
        scale = weight[self.rows] / (self.joint.sum(axis=0) + self.beyond)
        shares, sums = (self.joint * scale.astype(np.float32)).ravel(), np.zeros((3, len(rates)))
        if self.piece is not None:
            sums[0], sums[2, 3] = np.bincount(self.piece, shares, len(rates)), shares @ self.age
        sums[1], by_age = reached @ (shares * risk), accrued * self.age
        sums[2, :3] = shares @ accrued, shares @ by_age, shares @ (by_age * self.age)
        return sums


def _with_outcomes(
    cohort: lt.ScreenedCohort, groups: list[_Candidates], model: int, cancer: BoolArray
) -> list[Singles]:
    """Each candidate's chance times S(t - l) h(t - l)^d, for death from the cancer after symptoms.

    A screen hides when symptoms come, so h is fitted by EM. It is constant within pieces of time,
    log-linear in age, and has its own level for screen-detected cancers, which length bias may
    make milder.
    """
    known = cohort.years, cohort.age - cohort.age.mean(), cancer
    weight = cohort.weight / cohort.weight.mean()
    mean = weight @ cancer / (weight @ cohort.years)
    screened, symptomatic = [_Spells(group, model, *known) for group in groups], []
    for outcome in (cancer, ~cancer):
        for rows in in_parts(np.flatnonzero(outcome & ~cohort.screened), _CANDIDATES * AT_ONCE):
            zero = np.zeros((1, len(rows)))  # Her only candidate is a lead time of zero.
            certain = _Candidates(rows, zero, np.ones((1, *zero.shape), np.float32), zero)
            symptomatic.append(_Spells(certain, 0, *known))
    rates, slope, level = np.full(len(_ENDS), mean), 0.0, 1.0
    for _ in range(_ROUNDS):
        sums = np.zeros((2, 3, len(rates)))
        for own, spells, factor in zip(sums, (symptomatic, screened), (1, level), strict=True):
            own += sum(some.expect(factor * rates, slope, weight) for some in spells)
            own[1] *= factor
        deaths, at_risk, (expected, age, square, at_death, *_) = sums.sum(axis=0)

        # Each of the three takes its own step. Half a death keeps a thin piece or group off zero.
        mean_age = age / expected
        step = (at_death / deaths.sum() - mean_age) / (square / expected - mean_age**2 + 1)
        new = (deaths + 0.5) / (np.maximum(np.diff(at_risk, prepend=0), 0) + 0.5 / mean)
        usual, found = (sums[:, 0].sum(axis=1) + 0.5) / (sums[:, 2, 0] + 0.5)
        moved = max(np.abs(np.log(new / rates)).max(), abs(np.log(found / usual)), 10 * abs(step))
        rates, slope, level = new, float(slope + step), level * (found / usual) ** 0.7
        if moved < 1e-3:
            break
    return [some.joint for some in screened]
