"""Survival net of the population's mortality: Ederer II, Pohar Perme and crude probabilities.

Each needs a sum over the risk set at every exit. Each patient's term is exact at whole months, at
her entry and at her exit, and straight in between. The sums then follow from slopes, at a cost
that grows with the patients and not with patients times exits.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lifetab.core.arrays import FloatArray, ratio, sum_by
from lifetab.kernels.survival.expected import cumulative_hazard, hazard_each_year
from lifetab.kernels.survival.patients import DAYS_A_YEAR, Patients

Transform = Callable[[FloatArray], FloatArray]
_MONTHS = np.arange(12) / 12
_CELLS_AT_ONCE = 60_000
_MOST_STEPS = 4000  # of the test's grid, which otherwise has one a day


class NetSurvival(NamedTuple):
    """Arrays over the times asked for. They are NaN where nobody is left to say."""

    observed: FloatArray
    estimate: FloatArray
    variance: FloatArray
    other: FloatArray  # Ederer II's expected survival, or the crude probability of other deaths
    sums: FloatArray | None = None  # Pohar Perme's, for `log_rank`


class _RiskSets:
    """A group's risk set at each knot: entries, exits, whole months and the times asked for."""

    def __init__(self, patients: Patients, entry: FloatArray, times: FloatArray) -> None:
        self.patients, self.entry, self.end = patients, entry, times.max()
        self.exit = np.minimum(patients.time, self.end)
        self.dead = patients.dead & (patients.time <= self.end)
        months = np.arange(np.floor(12 * self.end) + 1) / 12
        self.knots = np.unique(np.concatenate([months, times, entry[entry > 0], self.exit]))
        self.months = np.searchsorted(self.knots, months)
        self.enters = np.searchsorted(self.knots, entry)
        self.exits = np.searchsorted(self.knots, self.exit)
        self.asked = np.searchsorted(self.knots, times)
        self.deaths = self.at_exits(patients.weight * self.dead)
        self.tied = self.at_exits(patients.frequency * self.dead) > 1 + 1e-9
        ones, weight = np.ones(len(entry)), patients.weight
        self.count = self.onward(self.leaving(ones, ones))
        self.at_risk = self.onward(self.leaving(weight, weight)) * (self.count > 0)
        self.survival = np.cumprod(1 - np.minimum(ratio(self.deaths, self.at_risk), 1))

    def at_exits(self, values: FloatArray) -> FloatArray:
        return sum_by(self.exits, values, len(self.knots))

    def leaving(self, on_exit: FloatArray, on_entry: FloatArray) -> FloatArray:
        """What the exits take from a sum over the risk set, less what the entries bring."""
        return self.at_exits(on_exit) - sum_by(self.enters, on_entry, len(self.knots))

    @staticmethod
    def onward(values: FloatArray) -> FloatArray:
        return np.cumsum(values[::-1])[::-1]

    def known(self, *values: FloatArray) -> NetSurvival:
        """Survival and these values at the times asked for, until nobody is left at risk."""
        first, asked = self.entry.min(), self.knots[self.asked]
        alive = np.append(1, self.survival[:-1]) > 1e-12
        empty = (self.count == 0) & alive & (self.knots > first)
        unknown = (np.cumsum(empty)[self.asked] > 0) | ((asked > 0) & (asked <= first))
        figures = (np.where(unknown, np.nan, x[self.asked]) for x in (self.survival, *values))
        return NetSurvival(*figures)

    def growth(self, term: Transform) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Of the weighted sum of `term(cumulative hazard)`: its rise up to each knot from the
        one before, and each person's term at entry and at exit."""
        patients, knots = self.patients, self.knots
        first = np.ceil(12 * self.entry).astype(np.intp)
        last = np.floor(12 * self.exit).astype(np.intp)
        marks = np.stack([self.entry, self.exit], axis=1)
        values, rises = np.empty((len(marks), 4)), np.zeros(12 * int(self.end) + 24)
        order, done = np.argsort(-self.exit), 0
        while done < len(order):  # The longest followed go first, so that chunks narrow.
            years = int(self.exit[order[done]]) + 1
            rows = order[done : done + _CELLS_AT_ONCE // (12 * years) + 1]
            lives, done = patients.lives.take(rows), done + len(rows)
            yearly, weight = lives.yearly(years), patients.weight[rows]
            values[rows, ::3] = term(cumulative_hazard(lives, marks[rows], yearly))
            monthly = term(hazard_each_year(lives, yearly, _MONTHS))
            for side, month in ((1, np.minimum(first, last)), (2, last)):
                values[rows, side] = monthly[np.arange(len(rows)), month[rows]]
            # Between these months everyone in the chunk is at risk, so her steps need no mask.
            low = min(int(first[rows].max()), 12 * years - 1)
            high = max(int(last[rows].min()), low)
            rises[low:high] += np.diff(weight @ monthly[:, low : high + 1])
            for a, b in ((0, low), (high, 12 * years - 1)):
                month, steps = np.arange(a, b), np.diff(monthly[:, a : b + 1], axis=1)
                steps *= (month >= first[rows, None]) & (month < last[rows, None])
                rises[month] += weight @ steps
        # Each end has a part of a month. With no whole month between them, the first has it all.
        short = first > last
        values[short, 1:3] = values[short, 3:]
        inner = (
            np.where(short, self.exits, self.months[np.minimum(x, last)]) for x in (first, last)
        )
        places, slope = (self.enters, *inner, self.exits), np.zeros(len(knots))
        for side in (0, 2):
            begin, end = places[side : side + 2]
            own = patients.weight * (values[:, side + 1] - values[:, side])
            own = ratio(own, np.where((width := knots[end] - knots[begin]) > 1e-9, width, 0))
            slope += sum_by(begin, own, len(knots)) - sum_by(end, own, len(knots))
        middles = (knots[1:] + knots[:-1]) / 2
        slope = np.cumsum(slope)[:-1] + 12 * rises[(12 * middles).astype(np.intp)]
        return np.append(0, slope * np.diff(knots)) * (self.count > 0), values[:, 0], values[:, 3]

    def greenwood(self) -> FloatArray:
        alive = self.at_risk - self.deaths
        return np.cumsum(ratio(self.deaths, self.at_risk * np.where(alive > 1e-9, alive, 0)))

    def for_ties(self, lost: FloatArray) -> FloatArray:
        """What turns a Poisson variance into Greenwood's binomial one, where deaths are tied.

        `lost` is the share of the risk set that dies at each knot.
        """
        return ratio(np.ones(len(lost)), (1 - lost) * (self.tied & (lost < 1 - 1e-9)), 1)

    def expected_hazard(self) -> FloatArray:
        """The risk set's mean expected hazard, accrued since the knot before."""
        return ratio(self.growth(lambda hazard: hazard)[0], self.at_risk)


def kaplan_meier(patients: Patients, entry: FloatArray, times: FloatArray) -> NetSurvival:
    """S = product of (1 - d / n).

    Greenwood's variance is S^2 times the sum of d / (n (n - d)). A patient is at risk after
    `entry`, up to and at her exit.
    """
    sets = _RiskSets(patients, entry, times)
    return sets.known(sets.survival, sets.survival**2 * sets.greenwood(), sets.survival)


def ederer2(patients: Patients, entry: FloatArray, times: FloatArray) -> NetSurvival:
    """Ederer II: S / exp(-integral of the risk set's mean expected hazard)."""
    sets = _RiskSets(patients, entry, times)
    expected = np.exp(-np.cumsum(sets.expected_hazard()))
    relative = sets.survival / expected
    return sets.known(relative, relative**2 * sets.greenwood(), expected)


def pohar_perme(patients: Patients, entry: FloatArray, times: FloatArray) -> NetSurvival:
    """Pohar Perme, Stare and Estève (2012), in product-limit form.

    With Y and N the risk set and its deaths, each patient weighted by 1 / her expected survival,
    net survival is the product of (1 - dN / Y) exp(integral of Y's mean expected hazard). Its
    variance is its square times the sum of dN2 / Y^2, where N2 takes the squared weights.
    """
    sets = _RiskSets(patients, entry, times)
    rise, on_entry, on_exit = sets.growth(np.exp)
    weight = patients.weight
    leaving = sets.leaving(weight * on_exit, weight * on_entry)
    at_risk = sets.onward(leaving - np.append(rise[1:], 0)) * (sets.count > 0)  # Y
    deaths = sets.at_exits(weight * on_exit * sets.dead)  # This is the paper's dN.
    squared = sets.at_exits(weight * on_exit**2 * sets.dead)
    # Between exits Y grows at exactly its own mean expected hazard, which gives the exponential.
    spared, lost = ratio(at_risk, at_risk - rise, 1), np.minimum(ratio(deaths, at_risk), 1)
    net = np.cumprod((1 - lost) * spared) * (sets.survival > 1e-12)
    variance = np.cumsum(ratio(squared, at_risk**2) * sets.for_ties(lost))
    found = sets.known(net, net**2 * variance, net)
    days = np.ceil(DAYS_A_YEAR * sets.end - 1e-6)
    grid = np.arange(min(days, _MOST_STEPS) + 1) * max(days / _MOST_STEPS, 1) / DAYS_A_YEAR
    passed = np.searchsorted(sets.knots, grid + 1e-8) - 1
    exposure = np.cumsum((at_risk - rise / 2) * np.diff(sets.knots, prepend=0))
    exposure, expected = (np.interp(grid, sets.knots, x) for x in (exposure, np.cumsum(rise)))
    sums = exposure, np.cumsum(deaths)[passed] - expected, np.cumsum(squared)[passed]
    return found._replace(sums=np.diff(sums))


def log_rank(sums: FloatArray) -> tuple[float, int]:
    """The statistic of Grafféo and others (2016), and its degrees of freedom.

    `sums` has shape (strata, groups, 3, steps of time). Its three rows are the person-years, the
    excess deaths and their variance, with each patient weighted as for Pohar Perme's estimator.
    """
    exposure, excess, variance = np.moveaxis(sums, 2, 0)
    share = ratio(exposure, exposure.sum(axis=1, keepdims=True))
    score = np.sum(excess - share * excess.sum(axis=1, keepdims=True), axis=(0, 2))

    def across(one: FloatArray, other: FloatArray) -> FloatArray:
        return np.tensordot(one, other, axes=([0, 2], [0, 2]))

    mixed = across(variance, share)
    covariance = np.diag(variance.sum(axis=(0, 2))) - mixed - mixed.T
    covariance += across(share * variance.sum(axis=1, keepdims=True), share)
    sizes, directions = np.linalg.eigh(covariance)
    kept = sizes > 1e-10 * variance.sum()
    return float(np.sum((score @ directions[:, kept]) ** 2 / sizes[kept])), int(kept.sum())


def crude(patients: Patients, entry: FloatArray, times: FloatArray) -> NetSurvival:
    """The probabilities of having died of the disease (the estimate) and of other causes.

    The second is the integral of S(u-) times the risk set's mean expected hazard, and the two add
    up to 1 - S.
    """
    sets = _RiskSets(patients, entry, times)
    other = np.cumsum(np.append(1, sets.survival[:-1]) * sets.expected_hazard())
    disease = 1 - sets.survival - other
    # A death at u moves the estimate at t by S(u) - (F(t) - F(u)), over those at risk.
    lost = ratio(sets.deaths, sets.at_risk)
    shock, level = ratio(lost, sets.at_risk) * sets.for_ties(lost), sets.survival + disease
    sums = [np.cumsum(shock * level**power) for power in range(3)]
    variance = np.maximum(sums[2] - 2 * disease * sums[1] + disease**2 * sums[0], 0)
    return sets.known(disease, variance, other)


def thin_start(patients: Patients, entry: FloatArray, until: float) -> tuple[float, float] | None:
    """The time of the last death that few were at risk for though many entered later, and how few.

    Such a death takes a large share of survival for good; if nobody else was at risk, all of it.
    """
    if np.ptp(entry) == 0:
        return None
    people = replace(patients, weight=patients.frequency)
    sets = _RiskSets(people, entry, np.array([patients.time.max()]))
    most_later = np.maximum.accumulate(sets.at_risk[::-1])[::-1]
    wiped_out = (sets.deaths >= sets.at_risk - 1e-9) & (sets.knots <= entry.max())
    thin = (sets.at_risk < 5) & (most_later >= 5 * sets.at_risk)
    found = np.flatnonzero((sets.deaths > 0) & (thin | wiped_out) & (sets.knots <= until))
    return (float(sets.knots[found[-1]]), float(sets.at_risk[found[-1]])) if len(found) else None


def numbers_at_risk(
    exit: FloatArray, entry: FloatArray, people: FloatArray, times: FloatArray
) -> FloatArray:
    """Those who have entered by each of the rising `times`, and have not left before it."""
    entered, left = np.searchsorted(times, entry), np.searchsorted(times, exit, side="right")
    changes = sum_by(entered, people, len(times) + 1) - sum_by(left, people, len(times) + 1)
    return np.maximum(np.cumsum(changes[:-1]), 0)
