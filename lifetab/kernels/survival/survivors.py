"""Expected survival for the mix of ages among those patients who are still alive.

Where the disease kills the old more often, its survivors are younger than the pooled referents
of the same date, and outlive them. The few who are last at risk are too few to give that mix, so
it comes from a model: an excess hazard that is constant within pieces of follow-up, times
exp(slope * age at diagnosis).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifetab.core.arrays import FloatArray, IntArray, ratio
from lifetab.kernels.survival.kaplan_meier import tally
from lifetab.kernels.survival.patients import Patients

PIECES = np.array([0, 1, 2, 3, 5, 7, 10, 15, 20, 30])  # the years at which each begins
_STEEPEST = 0.15  # of the log excess hazard, a year of age; all-cause mortality has about 0.1
_LEAST_RATE = 1e-15  # keeps the steps finite where the background rate is zero
_BANDS = 8  # of age, in bootstrap draws
_ROUNDS, _SETTLED = 40, 1e-13


class Exits:
    """A table of whole age at diagnosis by year of follow-up, which is cut at `end` years.

    If `banded`, a row of the table holds several ages.
    """

    def __init__(self, patients: Patients, end: float, *, banded: bool = False) -> None:
        age, weight = patients.lives.age, patients.weight
        whole, row = np.unique(np.floor(age), return_inverse=True)
        if banded:
            row = _bands(len(whole))[row]
        self.ages = np.bincount(row, weight * age) / np.bincount(row, weight)  # each row's mean
        self.lengths = np.diff(np.append(np.arange(np.ceil(end)), end))  # of the years
        years = len(self.lengths)
        cells = len(self.ages) * years

        def place(time: FloatArray) -> tuple[IntArray, FloatArray]:
            """Each person's cell at `time`, and the years that she has spent in it by then."""
            # Round-off must not move an exit on an anniversary into the next year.
            year = np.clip(np.ceil(time - 1e-9) - 1, 0, years - 1).astype(np.intp)
            return row * years + year, np.minimum(time, end) - year

        cell, lived = place(patients.time)
        leaving, within = tally(cell, cells), tally(cell, cells, lived)
        exits = leaving if patients.recent is None else tally(cell, cells, patients.recent)
        deaths = tally(cell, cells, patients.dead & (patients.time <= end + 1e-9))
        if patients.entry is not None:  # An entry cancels the years before it.
            first, unseen = place(patients.entry)
            leaving, within = leaving - tally(first, cells), within - tally(first, cells, unseen)
        self._tallies = exits, deaths, leaving, within

    def tally(self, weights: FloatArray) -> FloatArray:
        """Exits, deaths and person-years under each weighting; shape (batch, 3, ages, years).

        In a period analysis, the exits are only of those whom the estimate is for.
        """
        shape = len(weights), len(self.ages), len(self.lengths)
        exits, deaths, leaving, lived = ((weights @ x).reshape(shape) for x in self._tallies)
        lived[..., :-1] += np.cumsum(leaving[..., :0:-1], axis=-1)[..., ::-1]
        return np.stack([exits, deaths, np.maximum(lived, 0)], axis=1)


def _bands(ages: int) -> IntArray:
    """The band of each whole age that somebody has."""
    return np.arange(ages) * min(_BANDS, ages) // ages


@dataclass(frozen=True, eq=False)
class Survivors:
    """What gives the survivors' expected survival, for a batch of weightings."""

    exits: Exits
    table: FloatArray  # from `Exits.tally`
    by_age: FloatArray  # (ages, months + 1), expected survival
    follow_up: int  # months

    def in_bands(self, exits: Exits, table: FloatArray) -> "Survivors":
        """The same patients in a few bands of age, on which many draws are quickly fitted."""
        patients = self.table[0, 0].sum(axis=-1)
        member = _bands(len(patients)) == np.arange(len(exits.ages))[:, None]
        sums = (member * np.maximum(patients, 1e-9)) @ self.by_age
        return Survivors(exits, table, ratio(sums, sums[:, :1]), self.follow_up)

    def expected(self, pooled: FloatArray, rows: slice) -> FloatArray:
        """From the `pooled` expected survival of some of the batch; shape (rows, months + 1).

        In each month, each age's expected hazard is weighted by its modelled chance of being
        alive. Net survival is held level after follow-up. If all have one age, or age has no
        effect, this is `pooled`.
        """
        patients, end = self.table[rows, 0].sum(axis=-1), self.follow_up
        hazard, frailty = (x[rows] for x in self._model)
        accrued = np.cumsum(hazard, axis=1)
        halfway = accrued - hazard / 2
        alive = patients[..., None] * np.exp(-frailty[..., None] * halfway[:, None])
        before, after = (
            np.einsum("bam,am->bm", alive, self.by_age[:, step : end + step]) for step in (0, 1)
        )
        later = patients * np.exp(-frailty * accrued[:, -1:]) @ self.by_age[:, end:]
        monthly = np.hstack([ratio(after, before), _kept(later)])
        # A draw's mix of sexes and dates is in `pooled`, but not in `by_age`.
        monthly *= ratio(_kept(pooled), _kept(patients @ self.by_age))
        expected = np.ones_like(pooled)
        np.cumprod(np.minimum(monthly, 1), axis=1, out=expected[:, 1:])
        return expected

    @cached_property
    def _model(self) -> tuple[FloatArray, FloatArray]:
        """The excess hazard accrued in each month of follow-up, and its multiple at each age."""
        lengths, (_, deaths, exposure) = self.exits.lengths, self.table.swapaxes(0, 1)
        months = np.append(np.arange(0, self.follow_up, 12), self.follow_up)
        kept = np.maximum(_kept(self.by_age[:, months]), 1e-300)
        background = exposure * -np.log(np.minimum(kept, 1)) / lengths
        # A last piece of under a year has too few deaths, and joins the one before.
        starts = PIECES[self.follow_up >= 12 * (PIECES + 1)]
        sums = (np.add.reduceat(x, starts, axis=-1) for x in (deaths, background, exposure))
        rate, frailty = fit_excess(self.exits.ages, *sums)
        piece = np.searchsorted(12 * starts, np.arange(self.follow_up), side="right") - 1
        return rate[:, piece] / 12, frailty


def fit_excess(
    ages: FloatArray, deaths: FloatArray, background: FloatArray, exposure: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Fit deaths ~ Poisson(background + exposure * rate[piece] * exp(slope * age)).

    The deaths, those expected and the person-years have shape (batch, ages, pieces). This gives the
    yearly excess hazard at the mean of `ages`, shape (batch, pieces), and its multiple by age.

    Each round takes Newton's step in the rates, which may near zero but not pass it. It then shares
    the deaths between disease and background, and refits the slope to the disease's. That is steady
    even where there is no excess, and so nothing to tell the slope.
    """
    # The batch goes on the last axis, along which NumPy is quickest: (ages, pieces, batch).
    deaths, background, exposure = (
        x.transpose(1, 2, 0).copy() for x in (deaths, background, exposure)
    )
    x = ages - ages.mean()
    powers = np.stack([np.ones(len(x)), x, x**2])
    slope, frailty = np.zeros(deaths.shape[-1]), np.ones_like(deaths[:, 0])
    rate = ratio(deaths.sum(axis=0), exposure.sum(axis=0)) / 2
    # Where nobody is at risk and nobody is expected to die, any divisor serves.
    background += (exposure == 0) & (background == 0)
    at_risk = exposure
    for _ in range(_ROUNDS):
        last = rate = np.maximum(rate, _LEAST_RATE)
        per_death = at_risk / (background + at_risk * rate)
        shared, moments = deaths * per_death, np.einsum("ka,apb->kpb", powers, at_risk)
        score = shared.sum(axis=0) - moments[0]
        step = ratio(score, np.einsum("apb,apb->pb", shared, per_death), -np.inf)
        rate = np.maximum(rate + step, rate / 2)

        excess = at_risk * rate
        excess *= deaths / (background + excess)
        count, age_sum = np.einsum("ka,apb->kpb", powers[:2], excess)
        mean, square = ratio(moments[1:], moments[0])
        score = (age_sum - count * mean).sum(axis=0)
        # The small constant holds the slope at zero where all at risk have one age.
        information = (count * (square - mean**2 + 1e-3)).sum(axis=0)
        step = ratio(score, information).clip(-0.02, 0.02)
        before, slope = slope, (slope + step).clip(-_STEEPEST, _STEEPEST)
        frailty = np.exp(x[:, None] * slope)
        at_risk = exposure * frailty[:, None]
        rate = ratio(count, at_risk.sum(axis=0))
        if max(np.abs(slope - before).max(), np.abs(rate - last).max()) < _SETTLED:
            break
    return rate.T.copy(), frailty.T.copy()


def _kept(curves: FloatArray) -> FloatArray:
    """The share of those alive at each time who reach the next."""
    return ratio(curves[..., 1:], curves[..., :-1])
