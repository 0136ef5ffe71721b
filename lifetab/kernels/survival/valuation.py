"""What each year of life counts for: its horizon and discount, and its utility and cost."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lifetab.core.arrays import FloatArray, IntArray
from lifetab.kernels.survival.kaplan_meier import tally
from lifetab.kernels.survival.patients import resample

_HALF_MONTH = 1 / 24


@dataclass(frozen=True)
class Span:
    """The years that count: up to `horizon`, discounted at `force` a year."""

    horizon: float = math.inf
    force: float = 0.0

    @classmethod
    def of(cls, horizon: float | None, discount: float) -> "Span":
        """From the verbs' arguments: no horizon is for life, and the discount is a yearly rate."""
        return cls(horizon or math.inf, math.log1p(discount))

    @property
    def whole_months(self) -> float:
        """The horizon in years, raised to the end of its month."""
        return float(np.ceil(12 * self.horizon) / 12)

    def years(self, times: FloatArray) -> FloatArray:
        """The discounted years up to `times`, or to the horizon."""
        times = np.minimum(times, self.horizon)
        return -np.expm1(-self.force * times) / self.force if self.force else times

    def widths(self, times: FloatArray) -> FloatArray:
        """The discounted years between rising `times`, up to the horizon."""
        return np.diff(self.years(times))

    def trapezoids(self, points: int) -> tuple[FloatArray, FloatArray]:
        """What each month's area takes of a monthly curve at its start, and at its end."""
        months = np.arange(points)
        years = np.exp(-self.force * months / 12) / 12
        part = np.clip(12 * self.horizon - months[:-1], 0, 1)  # So much of each month counts.
        return years[:-1] * part * (1 - part / 2), years[1:] * part**2 / 2

    def by_month(self, curves: FloatArray) -> FloatArray:
        """The area under monthly curves in each month."""
        start, end = self.trapezoids(curves.shape[-1])
        return curves[..., :-1] * start + curves[..., 1:] * end

    def area(self, curves: FloatArray) -> FloatArray:
        """Trapezoids under monthly curves, to the horizon or their end."""
        return np.sum(self.by_month(curves), axis=-1)

    def at_horizon(self, curves: FloatArray) -> FloatArray:
        """Monthly curves there, on a straight line; zero past their end."""
        months = np.arange(curves.shape[-1])
        return curves @ np.maximum(1 - np.abs(months - 12 * self.horizon), 0)

    def deaths(self, years: FloatArray, alive: FloatArray, until: float) -> FloatArray:
        """The discounted deaths to `until`. By parts, they are 1 - exp(-f until) S - f years."""
        survivors = np.exp(-self.force * until) * alive if np.isfinite(until) else 0
        return 1 - survivors - self.force * years


@dataclass(frozen=True, eq=False)
class Schedule:
    """A level that holds from each of some times to the next, and from the last for ever."""

    times: FloatArray  # rising from 0, in years
    levels: FloatArray  # (1 + draws, times); there are draws only of measurements
    measured_until: float = np.inf

    @classmethod
    def level(cls, value: float) -> "Schedule":
        return cls(np.zeros(1), np.full((1, 1), float(value)))

    def moved_on(self, years: float) -> "Schedule":
        first = np.searchsorted(self.times, years, side="right") - 1
        times = np.maximum(self.times[first:] - years, 0)
        return Schedule(times, self.levels[:, first:], max(self.measured_until - years, 0))

    def with_draws(self, block: slice) -> "Schedule":
        if len(self.levels) == 1:
            return self
        return replace(self, levels=np.concatenate([self.levels[:1], self.levels[1:][block]]))

    def at(self, times: FloatArray) -> FloatArray:
        return self.levels[:, np.searchsorted(self.times, times, side="right") - 1]

    def by_month(self, months: int) -> FloatArray:
        """The mean in each of the first months; shape (1 + draws, months)."""
        edges = np.arange(months + 1) / 12
        piece = np.searchsorted(self.times, edges, side="right") - 1
        before = np.cumsum(self.levels[:, :-1] * np.diff(self.times), axis=1)
        before = np.pad(before, ((0, 0), (1, 0)))[:, piece]
        return 12 * np.diff(before + self.levels[:, piece] * (edges - self.times[piece]))


@dataclass(frozen=True, eq=False)
class Valuation:
    """One stratum's utilities and costs. Referents' utilities by age are in their `LifeLines`."""

    utility: Schedule | None = None
    cost: Schedule | None = None
    last_year_cost: float = 0.0  # once for each death, when it happens
    referent_utility: float = 1.0

    @property
    def schedules(self) -> dict[str, Schedule]:
        """By the name of the figure that each gives."""
        named = {"qale": self.utility, "cost": self.cost}
        return {name: schedule for name, schedule in named.items() if schedule}

    def moved_on(self, years: float) -> "Valuation":
        utility, cost = (x and x.moved_on(years) for x in (self.utility, self.cost))
        return replace(self, utility=utility, cost=cost)

    def with_draws(self, block: slice) -> "Valuation":
        utility, cost = (x and x.with_draws(block) for x in (self.utility, self.cost))
        return replace(self, utility=utility, cost=cost)

    def monthly(self, points: int, referents: FloatArray | None) -> dict[str, FloatArray]:
        """Each figure's weight at whole months. `referents` holds theirs, if it goes by age."""
        levels = {name: x.at(np.arange(points) / 12)[0] for name, x in self.schedules.items()}
        if self.utility:
            theirs = np.array([self.referent_utility]) if referents is None else referents
            levels["referent_qale"] = np.pad(theirs, (0, points), mode="edge")[:points]
        return levels

    def at_death(self, name: str) -> float:
        """What each death adds to the figure of that name."""
        return self.last_year_cost if name == "cost" else 0.0


def share_beyond(known: float, whole: float) -> float:
    """Of a weighted area, the share that is not `known`. Round-off is none."""
    return float(1 - known / whole) if whole - known > 1e-12 * whole else 0.0


def smooth(
    time: FloatArray, value: FloatArray, person: IntArray, draws: int, rng: np.random.Generator
) -> Schedule:
    """The mean of single measurements in each month, by a local straight line.

    The kernel is Epanechnikov's. Of n measurements it spans the nearest 2 sqrt(n), and always some
    on each side. After the last, the level is their local mean. No level leaves the range of the
    measurements. A draw resamples people.
    """
    months, cell = np.unique(np.floor(12 * time).astype(np.intp), return_inverse=True)
    counts = np.bincount(cell)
    starts, centres = np.arange(months[-1] + 2) / 12, np.bincount(cell, time) / counts
    at = np.clip(starts + _HALF_MONTH, centres[0], centres[-1])
    apart = centres - at[:, None]
    nearest = np.argsort(np.abs(apart), axis=1)
    enough = np.cumsum(counts[nearest], axis=1) >= min(2 * np.sqrt(len(time)), len(time))
    after, rows = np.searchsorted(centres, at), np.arange(len(at))
    spanned = [nearest[rows, np.argmax(enough, axis=1)], after, after - (centres[after] > at)]
    width = 1.1 * np.abs(apart[rows, np.array(spanned)]).max(axis=0) + _HALF_MONTH
    # The floor keeps a draw that lacks every near measurement from having no weight at all.
    kernel = np.maximum(1 - (apart / width[:, None]) ** 2, 1e-12 * np.exp(-np.abs(apart)))
    values_by_month, counts_by_month = tally(cell, len(months), value), tally(cell, len(months))
    ones, levels = np.ones(len(time)), []
    for weights in (ones[None], *resample(ones, person, draws, rng)):
        total, size = weights @ values_by_month, weights @ counts_by_month
        weight = size @ kernel.T
        mean, cross, lag, square = (
            x @ (kernel * apart**power).T / weight
            for x, power in ((total, 0), (total, 1), (size, 1), (size, 2))
        )
        slope = (cross - mean * lag) / (square - lag**2 + 1e-6 * width**2)
        slope[:, -1] = 0
        levels.append(np.clip(mean - slope * lag, value.min(), value.max()))
    return Schedule(starts, np.concatenate(levels), float(time.max()))
