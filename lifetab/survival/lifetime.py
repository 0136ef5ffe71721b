"""One group's life expectancy: observed survival, then an extrapolated tail."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from lifetab._arrays import BoolArray, FloatArray, IntArray
from lifetab.errors import InputError
from lifetab.survival.curves import Curves
from lifetab.survival.expected import LONGEST, Lives, mean_monthly_survival
from lifetab.survival.kaplan_meier import FollowUp

SHORTEST_FOLLOW_UP = 12  # months

Extrapolate = Callable[[Curves, np.random.Generator | None], FloatArray]


@dataclass(frozen=True, eq=False)
class Group:
    """People who share a survival curve. Arrays have one value a row."""

    time: FloatArray
    dead: BoolArray
    weight: FloatArray
    heads: FloatArray  # the people that a row stands for; a sampling weight does not make it two
    unit: IntArray | None  # rows of one unit are resampled together
    lives: Lives
    covered: FloatArray  # years until each leaves the population table

    @property
    def counts_people(self) -> bool:
        """Whether the weights are frequencies, on rows that are not copies."""
        return self.unit is None and np.array_equal(self.weight, self.heads)

    def take(self, rows: IntArray) -> "Group":
        unit = None if self.unit is None else self.unit[rows]
        own = self.time[rows], self.dead[rows], self.weight[rows], self.heads[rows]
        return Group(*own, unit, self.lives.take(rows), self.covered[rows])

    def censored(self, at: FloatArray | float) -> "Group":
        return replace(self, time=np.minimum(self.time, at), dead=self.dead & (self.time <= at))


@dataclass(frozen=True)
class Span:
    """The years that count: up to `horizon`, discounted at `force` a year."""

    horizon: float = math.inf
    force: float = 0.0

    def area(self, curves: FloatArray, since: int = 0) -> FloatArray:
        """Trapezoids under monthly curves, from month `since` to the horizon or their end."""
        months = np.arange(since, curves.shape[-1])
        values = curves[..., since:] * np.exp(-self.force * months / 12)
        part = np.clip(12 * self.horizon - months[:-1], 0, 1)  # of each month
        rise = values[..., 1:] - values[..., :-1]
        return np.sum(part * (values[..., :-1] + rise * part / 2), axis=-1) / 12


@dataclass(frozen=True, eq=False)
class Observed:
    """A group's curves under a batch of weightings, before any extrapolation."""

    curves: Curves
    area: FloatArray  # (batch,), exactly, under Kaplan-Meier to the end of `curves.observed`
    carried: FloatArray  # the part of the first expected curve that lies beyond the table
    complete: bool  # nothing is left to extrapolate
    span: Span

    def lifetime(
        self, extrapolate: Extrapolate, rows: slice, rng: np.random.Generator | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """Monthly curves and life expectancies of some of the batch."""
        observed, expected = self.curves.observed[rows], self.curves.expected[rows]
        whole = np.zeros_like(expected)
        whole[:, : observed.shape[1]] = observed
        if self.complete:
            return whole, self.area[rows]
        alive = observed[:, -1] > 0  # a draw can hold only those who died
        if alive.any():
            whole[alive] = extrapolate(
                Curves(observed[alive], expected[alive], self.curves.at_risk), rng
            )
        return whole, self.area[rows] + self.span.area(whole, self.curves.follow_up)


def end_of_follow_up(group: Group, span: Span, min_at_risk: float) -> tuple[int, bool]:
    """The last month of observed survival, and whether that leaves nothing to extrapolate."""
    months = np.arange(math.ceil(12 * group.time.max()) + 1)
    if group.dead.all():
        return math.ceil(min(months[-1], 12 * span.horizon)), True
    steps = FollowUp.of(group.time, group.dead).kaplan_meier(group.heads)
    # Sums of fractional weights can round to just under a whole number.
    enough = steps.at_risk_at(months / 12) >= min_at_risk * (1 - 1e-9)
    last = int(np.sum(enough)) - 1
    if last >= 12 * span.horizon:
        return math.ceil(12 * span.horizon), True
    if last < SHORTEST_FOLLOW_UP:
        found = f"this has {last}" if last >= 0 else f"this has {group.heads.sum():g} in all"
        raise InputError(
            f"too little follow-up. Extrapolation needs {SHORTEST_FOLLOW_UP} months with at "
            f"least {min_at_risk:g} people at risk, and {found}. Merge it with another stratum."
        )
    return last, False


def observe(
    group: Group, weights: Iterable[FloatArray], batch: int, span: Span, min_at_risk: float
) -> Observed:
    """Kaplan-Meier and expected curves under `batch` weightings, given in chunks.

    The first weighting must be the group's own. Its end of follow-up serves them all.
    """
    last, complete = end_of_follow_up(group, span, min_at_risk)
    months = np.arange(last + 1) / 12
    follow_up = FollowUp.of(group.time, group.dead)
    profiles, profile = group.lives.distinct()
    covered = np.empty(len(profiles))
    covered[profile] = group.covered
    order = np.argsort(profile, kind="stable")
    firsts = np.searchsorted(profile[order], np.arange(len(profiles)))

    observed, area = np.empty((batch, last + 1)), np.empty(batch)
    # The estimate keeps double precision; single is ample for draws, at half the memory.
    pooled = np.empty((batch, len(profiles)), dtype=np.float32)
    at_risk = follow_up.kaplan_meier(group.heads).at_risk_at(months)
    done, own = 0, np.empty(0)
    for chunk in weights:
        rows, done = slice(done, done + len(chunk)), done + len(chunk)
        steps = follow_up.kaplan_meier(chunk)
        observed[rows] = steps.at(months)
        area[rows] = steps.area(min(months[-1], span.horizon), span.force)
        sums = np.add.reduceat(np.take(chunk, order, axis=1), firsts, axis=1)
        pooled[rows], own = sums, sums[0] if rows.start == 0 else own

    least = last // 12 + 1
    years = math.ceil(min(span.horizon, profiles.years_to_live().max(), LONGEST))
    expected, carried = mean_monthly_survival(
        profiles, own, pooled[1:], covered, max(years, least), least
    )
    return Observed(Curves(observed, expected, at_risk), area, carried, complete, span)
