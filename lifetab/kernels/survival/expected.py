"""Expected survival: each patient ages along a Lexis diagonal through the population's rates.

The rate changes at each birthday and each new year, so every year of follow-up has three
stretches of constant hazard, and their lengths are the same every year.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lifetab.core.arrays import FloatArray, IntArray, chunks, ratio

HAZARD_AT_EXTINCTION = 20.0  # a cumulative hazard that leaves two in a billion alive
LONGEST = 2500  # years that a curve may run
_CELLS_AT_ONCE = 250_000


@dataclass(frozen=True, eq=False)
class LifeLines:
    """People's Lexis life lines through a table of rates, whose last year and age carry on."""

    rates: FloatArray  # (keys, years, ages)
    key: IntArray
    year: FloatArray  # since the table's first
    age: FloatArray  # above the table's first
    scale: FloatArray  # of each person's rates
    covered: FloatArray  # years until each leaves the table's own years or ages
    traits: tuple[tuple[str, IntArray], ...] = ()  # such as sex: its name, and its code by key
    utility: FloatArray | None = None  # (keys, months of age), whose last is carried forward
    cause_shares: FloatArray | None = None  # (keys, years, ages, causes), of each rate

    def __len__(self) -> int:
        return len(self.key)

    def take(self, rows: IntArray | slice) -> "LifeLines":
        own = ("key", "year", "age", "scale", "covered")
        return replace(self, **{name: getattr(self, name)[rows] for name in own})

    def moved_on(self, years: float | FloatArray) -> "LifeLines":
        return replace(
            self, year=self.year + years, age=self.age + years, covered=self.covered - years
        )

    def with_utility(self, utility: FloatArray, row: IntArray) -> "LifeLines":
        """Each person has that `row` of `utility`. Keys are split where their people's differ."""
        pairs, key = np.unique(self.key * len(utility) + row, return_inverse=True)
        old, own = np.divmod(pairs, len(utility))
        return replace(
            self,
            rates=self.rates[old],
            key=key,
            traits=tuple((name, codes[old]) for name, codes in self.traits),
            utility=utility[own],
            cause_shares=None if self.cause_shares is None else self.cause_shares[old],
        )

    def utility_at(self, times: FloatArray) -> FloatArray:
        """To the nearest month of age; shape (people, times)."""
        assert self.utility is not None
        months = np.rint(12 * (self.age[:, None] + times)).astype(np.intp)
        return self.utility[self.key[:, None], np.minimum(months, self.utility.shape[1] - 1)]

    @cached_property
    def distinct(self) -> tuple["LifeLines", IntArray]:
        """The distinct profiles, youngest first, and each person's among them."""
        order = np.lexsort((self.scale, self.key, self.year, self.age))
        new = np.arange(len(self)) == 0
        for column in (self.scale, self.key, self.year, self.age):
            new[1:] |= np.diff(column[order]) != 0
        profile = np.empty(len(self), dtype=np.intp)
        profile[order] = np.cumsum(new) - 1
        return self.take(order[new]), profile

    @cached_property
    def _fractions(self) -> FloatArray:
        """Of a year, since the last birthday and since new year. This is quicker than `% 1`."""
        return np.array([x - np.floor(x) for x in (self.age, self.year)])

    @cached_property
    def edges(self) -> FloatArray:
        """Where the stretches begin and end within a year of follow-up; shape (people, 4)."""
        turns, edges = 1 - self._fractions, np.zeros((4, len(self)))
        edges[1], edges[2], edges[3] = np.minimum(*turns), np.maximum(*turns), 1
        return edges.T

    def yearly(self, years: int) -> FloatArray:
        """Each stretch's rate, then the hazard accrued before that year; (people, years, 4)."""
        _, year_count, age_count = self.rates.shape
        year, age = self.year.astype(np.intp), self.age.astype(np.intp)
        birthday_first = np.greater(*self._fractions)
        first, elapsed = self.key * (year_count * age_count), np.arange(years + 1)[:, None]

        # People go on the last axis, which is the longer.
        row = np.minimum(year + elapsed, year_count - 1) * age_count + first
        column = np.minimum(age + elapsed, age_count - 1)
        # A year's last stretch lies in the cell where the next year begins.
        outer = self.rates.take(row + column) * self.scale
        turned = np.where(birthday_first, row[:-1] + column[1:], row[1:] + column[:-1])
        middle = self.rates.take(turned) * self.scale
        early, between, late = np.diff(self.edges, axis=1).T.copy()
        out = np.empty((years, 4, len(self)))
        out[:, 0], out[:, 1], out[:, 2], out[0, 3] = outer[:-1], middle, outer[1:], 0
        whole = outer[:-2] * early + middle[:-1] * between + outer[1:-1] * late
        np.cumsum(whole, axis=0, out=out[1:, 3])
        return out.reshape(4 * years, -1).T.copy().reshape(len(self), years, 4)

    def exposure(self, fractions: FloatArray) -> FloatArray:
        """What multiplies `yearly` at fractions of a year; shape (people, 4, fractions)."""
        # With people on the last axis, which is the longer.
        edges, reached = self.edges.T.copy()[:, None], np.atleast_2d(fractions).T
        out = np.ones((4, len(reached), len(self)))
        np.minimum(reached, edges[1], out=out[0])
        np.minimum(reached, edges[2], out=out[1])
        np.subtract(reached, out[1], out=out[2])
        out[1] -= out[0]
        return out.reshape(-1, len(self)).T.copy().reshape(len(self), 4, len(reached))

    def years_to_live(self) -> FloatArray:
        """By person, years by which survival is surely zero; infinite if the last rate is 0."""
        _, year_count, age_count = self.rates.shape
        last = self.rates[self.key, -1, -1] * self.scale
        lowest = np.fmin.reduce(self.rates[:, :, -1], axis=1)[self.key] * self.scale
        to_last_age = np.maximum(age_count - 1 - self.age, 0)
        to_last_cell = np.maximum(to_last_age, year_count - 1 - self.year)
        with np.errstate(divide="ignore"):
            return np.fmin(
                to_last_age + HAZARD_AT_EXTINCTION / lowest,
                to_last_cell + HAZARD_AT_EXTINCTION / last,
            )


def cumulative_hazard(
    lives: LifeLines, times: FloatArray, yearly: FloatArray | None = None
) -> FloatArray:
    """At `times` in years, shape (times,) or (people, times); gives (people, times)."""
    whole = np.maximum(np.ceil(times) - 1, 0).astype(np.intp)
    if yearly is None:
        yearly = lives.yearly(int(whole.max()) + 1)
    if times.ndim == 1:  # A regular grid repeats a few fractions of a year.
        _, first, fraction = np.unique(
            np.round(times - whole, 13), return_index=True, return_inverse=True
        )
        if len(first) * (whole.max() + 1) <= 4 * len(times):
            every = hazard_each_year(lives, yearly[:, : whole.max() + 1], (times - whole)[first])
            wanted = whole * len(first) + fraction
            in_order = np.array_equal(wanted, np.arange(every.shape[1]))
            return every if in_order else every.take(wanted, axis=1)
    reached = yearly[np.arange(len(lives))[:, None], whole]
    return np.einsum("ptk,pkt->pt", reached, lives.exposure(times - whole))


def hazard_each_year(lives: LifeLines, yearly: FloatArray, fractions: FloatArray) -> FloatArray:
    """The cumulative hazard at the same `fractions` of every year; shape (people, times)."""
    return (yearly @ lives.exposure(fractions)).reshape(len(lives), -1)


def cells_at(lives: LifeLines, times: FloatArray) -> tuple[IntArray, IntArray, IntArray]:
    """The key, year and age of the rate in force at `times`, shape (times,) or (people, times)."""
    year, age = (
        np.minimum((start[:, None] + times + 1e-9).astype(np.intp), size - 1)
        for start, size in zip((lives.year, lives.age), lives.rates.shape[1:], strict=True)
    )
    return lives.key[:, None], year, age


def hazard_at(lives: LifeLines, times: FloatArray) -> FloatArray:
    """The rate in force at `times`, shape (times,) or (people, times); gives (people, times)."""
    return lives.rates[cells_at(lives, times)] * lives.scale[:, None]


def mean_survival(
    lives: LifeLines, weights: FloatArray, stratum: IntArray, times: FloatArray
) -> FloatArray:
    """Ederer I: each stratum's mean expected survival at `times`; shape (strata, times)."""
    profiles, profile = lives.distinct
    cells, cell = np.unique(stratum * len(profiles) + profile, return_inverse=True)
    (owner, profile), pooled = np.divmod(cells, len(profiles)), np.bincount(cell, weights)
    total = np.zeros((stratum.max() + 1, len(times)))
    for rows in chunks(len(cells), _CELLS_AT_ONCE // (len(times) + 4 * int(times.max()))):
        survival = cumulative_hazard(profiles.take(profile[rows]), times)
        np.exp(np.negative(survival, out=survival), out=survival)
        strata, firsts = np.unique(owner[rows], return_index=True)
        if len(strata) == 1:
            total[strata] += pooled[rows] @ survival
        else:
            total[strata] += np.add.reduceat(pooled[rows, None] * survival, firsts)
    return total / np.bincount(stratum, weights)[:, None]


def time_to_hazard(lives: LifeLines, hazard: FloatArray, horizon: float) -> FloatArray:
    """Years until each person's cumulative hazard reaches `hazard`; infinite past `horizon`."""
    profiles, profile = lives.distinct
    years = math.ceil(min(horizon, 2 * profiles.years_to_live().max()))
    order = np.argsort(profile, kind="stable")
    firsts = np.searchsorted(profile[order], np.arange(len(profiles) + 1))
    time = np.empty(len(lives))
    for rows in chunks(len(profiles), _CELLS_AT_ONCE // (3 * years)):
        chunk, people = profiles.take(rows), order[firsts[rows.start] : firsts[rows.stop]]
        rates = chunk.yearly(years)[..., :3]
        accrued = np.cumsum((rates * np.diff(chunk.edges)[:, None]).reshape(len(chunk), -1), axis=1)
        # Lifting each profile above the one before lets one search serve them all.
        own, lift = profile[people] - rows.start, max(accrued.max(), hazard.max()) + 1
        lifted = accrued + lift * np.arange(len(chunk))[:, None]
        stretch = np.searchsorted(lifted.ravel(), hazard[people] + lift * own) - own * 3 * years
        year, part = np.divmod(np.minimum(stretch, 3 * years - 1), 3)
        excess = accrued[own, 3 * year + part] - hazard[people]
        reached = year + chunk.edges[own, part + 1] - ratio(excess, rates[own, year, part])
        time[people] = np.where((stretch < 3 * years) & (reached <= horizon), reached, np.inf)
    return time


def first_gap(lives: LifeLines, years: FloatArray) -> tuple[int, int, int] | None:
    """The first person who needs a NaN rate within `years`, and that cell's year and age."""
    if not (len(lives) and np.isnan(lives.rates).any()):
        return None
    # If a missing rate is one and any other is zero, hazard accrues only within a gap.
    in_gaps = replace(lives, rates=np.isnan(lives.rates) * 1.0, scale=np.ones(len(lives)))
    horizon = min(years.max(), sum(lives.rates.shape[1:])) + 1
    reached = time_to_hazard(in_gaps, np.full(len(lives), 1e-9), horizon)
    if not np.any(reached < years):
        return None
    row = int(np.argmax(reached < years))
    _, year, age = cells_at(lives.take(slice(row, row + 1)), reached[[row]])
    return row, year.item(), age.item()
