"""One group's life expectancy: observed survival, then an extrapolated tail."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lifetab.core.arrays import FloatArray, IntArray, ratio, sum_by
from lifetab.core.messages import InputError
from lifetab.kernels.survival.expected import LONGEST
from lifetab.kernels.survival.extrapolators import Curves
from lifetab.kernels.survival.kaplan_meier import LastFew, Steps, enough, find_last_few, tally
from lifetab.kernels.survival.mean_expected import MeanExpected, mean_expected
from lifetab.kernels.survival.patients import Patients
from lifetab.kernels.survival.survivors import Exits, Survivors
from lifetab.kernels.survival.valuation import Span

SHORTEST_FOLLOW_UP = 12  # months
FIRST = slice(0, 1)  # of a batch: the estimate
_ROUND_OFF = 1e-12  # years
_THIN = 5  # people at risk


class Incidence:
    """Sums over the deaths within the horizon, to each month's end; (batch, causes, months + 1).

    A death at u holds S(u-) / Y(u) of the cohort. `died`, F, is the sum of those shares, and
    `lived` that of each times the years up to its death. With no `causes`, all deaths are one.
    """

    def __init__(self, patients: Patients, causes: int, span: Span, batch: int) -> None:
        died = patients.dead & (patients.time <= span.horizon)
        times, self._span = patients.exits.times, span
        cause = patients.cause[died] if causes and patients.cause is not None else 0
        step = np.searchsorted(times, patients.time[died])
        pair = np.zeros(len(patients), dtype=np.intp)
        pairs, pair[died] = np.unique(cause * len(times) + step, return_inverse=True)
        self._by_cause_and_step = tally(pair, len(pairs), died)
        cause, self._step = np.divmod(pairs, len(times))
        month = np.ceil(12 * times[self._step] - 1e-9).astype(np.intp)
        shape = max(causes, 1), int(month.max(initial=0)) + 1
        self._by_month = tally(cause * shape[1] + month, math.prod(shape))
        self.died, self.lived = np.zeros((2, batch, *shape))

    def fill(self, rows: slice, weights: FloatArray, steps: Steps) -> None:
        """Work out those `rows` of the batch, from their weights and their Kaplan-Meier."""
        # Where nobody is at risk nobody dies, so the divisor there does not matter.
        at_risk = np.maximum(steps.at_risk.take(self._step, axis=1), np.finfo(float).tiny)
        share = np.divide(weights @ self._by_cause_and_step, at_risk, out=at_risk)
        years = self._span.years(steps.times[self._step])
        for sums, factor in ((self.died, steps.survival.take(self._step, 1)), (self.lived, years)):
            share *= factor
            sums[rows] = (share @ self._by_month).reshape(sums[rows].shape).cumsum(axis=-1)

    def lost(self, months: IntArray) -> FloatArray:
        """The area under F up to those months, where F stays level after follow-up."""
        at = np.minimum(months, self.died.shape[-1] - 1)
        return self.died[..., at] * self._span.years(months / 12) - self.lived[..., at]

    def years_lived(self, months: IntArray, rows: slice) -> FloatArray:
        """The area under Kaplan-Meier up to those months; shape (rows, months)."""
        at = np.minimum(months, self.died.shape[-1] - 1)
        died, lived = (x[rows].sum(axis=1).take(at, axis=1) for x in (self.died, self.lived))
        return (1 - died) * self._span.years(months / 12) + lived


@dataclass(frozen=True)
class Tail:
    """A way to carry survival on, and the expected survival that it asks for."""

    extrapolate: Callable[[Curves, np.random.Generator | None], FloatArray]
    survivor_ages: bool = False  # the survivors' own mix of ages, in place of the pooled one


def observed_years(patients: Patients, weights: FloatArray, span: Span) -> float:
    """The area under Kaplan-Meier over all follow-up: the least that life expectancy can be."""
    steps = patients.exits.kaplan_meier(weights)
    return float(steps.area(min(steps.times[-1], span.horizon), span.force))


@dataclass(frozen=True, eq=False)
class Lived:
    """The years that a batch lives. Any weighted area under its curves follows from these."""

    years: FloatArray  # (batch,)
    by_month: FloatArray  # (batch, months); it has no months unless they were asked for
    alive: FloatArray  # (batch,), at the horizon

    @classmethod
    def under(cls, curves: FloatArray, span: Span) -> "Lived":
        by_month = span.by_month(curves)
        return cls(by_month.sum(axis=-1), by_month, span.at_horizon(curves))

    def then(self, more: "Iterable[Lived]") -> "Lived":
        fields = zip(*(vars(part).values() for part in (self, *more)), strict=True)
        return Lived(*map(np.concatenate, fields))

    def until(self, months: IntArray, rows: slice = slice(None)) -> FloatArray:
        """The years up to those months."""
        by_month = self.by_month[rows]
        sums = np.zeros((len(by_month), by_month.shape[1] + 1))
        np.cumsum(by_month, axis=1, out=sums[:, 1:])
        return sums[:, np.minimum(months, sums.shape[1] - 1)]


@dataclass(frozen=True, eq=False)
class Lifetime:
    """Survival to the end of life."""

    curve: FloatArray  # monthly
    lived: Lived  # a batch of one
    share_on_last_few: float = 0.0  # there only because they stand for many who were censored


class Observed:
    """A group's Kaplan-Meier and expected curves under `batch` weightings, given in chunks.

    The first weighting must be the group's own. Its end of follow-up serves them all. It can
    always be extrapolated on its survivors' ages, and the others can under `survivor_ages`.
    In a batch of one, the same people's expected curves may be `known` from longer follow-up.
    With a number of `causes`, even zero, the years lived are also kept by month.
    """

    def __init__(
        self,
        patients: Patients,
        weights: Iterable[FloatArray],
        batch: int,
        span: Span,
        min_at_risk: float,
        survivor_ages: bool,
        known: MeanExpected | None,
        causes: int | None,
    ) -> None:
        last, complete = end_of_follow_up(patients, span, min_at_risk)
        months, self.span = np.arange(last + 1) / 12, span
        self.unused = 0.0  # people who entered after follow-up had ended
        if patients.entry is not None and (late := patients.entry >= months[-1]).any():
            self.unused = 0.0 if complete else float(patients.frequency @ late)
            patients = patients.unobserved(late)
        profiles, profile = patients.lives.distinct
        by_profile = tally(profile, len(profiles))

        people = patients.exits.kaplan_meier(patients.frequency)
        first, kept = (0, 0.0) if complete else find_last_few(people, min_at_risk)
        reliable = min(months[-1] if complete else people.times[first], span.horizon)
        needs_bands = survivor_ages and batch > 1 and not complete
        by_band = Exits(patients, months[-1], banded=True) if needs_bands else None
        self.incidence = None if causes is None else Incidence(patients, causes, span, batch)
        self.area = np.empty(batch)  # exactly, under Kaplan-Meier over all follow-up

        # The estimate keeps double precision; single is ample for draws, at half the memory.
        pooled = np.empty((batch, len(profiles)), dtype=np.float32, order="F")
        observed, done, few, tallies = np.empty((batch, last + 1)), 0, [], []
        for chunk in map(np.asfortranarray, weights):
            rows, done = slice(done, done + len(chunk)), done + len(chunk)
            steps = patients.exits.kaplan_meier(chunk)
            observed[rows], self.area[rows] = steps.at(months), steps.area(reliable, span.force)
            if not complete:
                few.append(LastFew.of(steps, first, kept))
                widths = span.widths(few[-1].times)
                self.area[rows] += np.sum(few[-1].kaplan_meier[:, :-1] * widths, axis=1)
            pooled[rows] = sums = patients.of_recent(chunk) @ by_profile
            if rows.start == 0:
                weight, own = chunk[FIRST], sums[0]
                self._seen = steps.at(months if complete else _months_followed(patients, span))[0]
            if by_band:
                tallies.append(by_band.tally(chunk))
            if self.incidence:
                self.incidence.fill(rows, chunk, steps)

        least = last // 12 + 1
        years = max(math.ceil(min(span.horizon, profiles.years_to_live().max(), LONGEST)), least)
        if known is None:
            others = None if patients.recent is None else sum_by(profile, patients.weight)
            self.expected = mean_expected(profiles, own, pooled[1:], years, least, span, others)
        else:
            self.expected = known.without_draws(years)
        self.curves = Curves(observed, self.expected.curves, people.at_risk_at(months))
        # People can outlive their expected survival.
        self._months = max(self.curves.expected.shape[1], len(self._seen))
        self._last_few = None if complete else LastFew.stack(few)
        if not complete:
            exits = Exits(patients, months[-1])
            self._survivors = Survivors(exits, exits.tally(weight), self.expected.by_age, last)
            if by_band:
                self._banded = self._survivors.in_bands(by_band, np.concatenate(tallies))

    def lived(self, method: Tail, rows: slice, rng: np.random.Generator | None = None) -> Lived:
        """Of some of the batch: the years observed, and those extrapolated."""
        if self._last_few is None:
            return self._observed(rows)
        return self._lived(self._last_few, self._tail(method, rows, rng), rows)[0]

    def estimate(self, method: Tail) -> Lifetime:
        """The first weighting's curve and life expectancy."""
        curve = np.pad(self._seen, (0, self._months - len(self._seen)))
        if self._last_few is None:
            return Lifetime(curve, self._observed(FIRST))
        tail, months = self._tail(method, FIRST, None), np.arange(self._months) / 12
        later = months > self._last_few.times[0]
        ahead = self._last_few.take(FIRST).at(tail, months[later])[0]
        curve[later] = np.maximum(curve[later], ahead)
        lived, floor = self._lived(self._last_few, tail, FIRST)
        return Lifetime(curve, lived, float(floor[0] / lived.years[0]))

    def months_seen(self, curve: FloatArray) -> int:
        """The last month up to which the estimate's `curve` is Kaplan-Meier's own."""
        same = np.isclose(curve[: len(self._seen)], self._seen, rtol=1e-9, atol=0)
        return int(np.logical_and.accumulate(same).sum()) - 1

    @cached_property
    def _own_survivors(self) -> FloatArray:
        """The estimate's expected survival on its survivors' ages, which its rivals share."""
        return self._survivors.expected(self.curves.expected[FIRST], FIRST)

    @cached_property
    def _lost_to_bands(self) -> FloatArray:
        """The factor that turns the estimate's expected survival on bands of age into its own."""
        return ratio(self._own_survivors, self._banded.expected(self.curves.expected[FIRST], FIRST))

    def _tail(self, method: Tail, rows: slice, rng: np.random.Generator | None) -> FloatArray:
        observed, expected = self.curves.observed[rows], self.curves.expected[rows]
        if method.survivor_ages and rows == FIRST:
            expected = self._own_survivors
        elif method.survivor_ages:
            expected = self._banded.expected(expected, rows) * self._lost_to_bands
            np.minimum.accumulate(expected, axis=1, out=expected)
        tail = np.zeros((len(observed), self._months + 1))
        alive = observed[:, -1] > 0  # A draw can hold only those who died.
        if alive.any():
            tail[alive, : expected.shape[1]] = method.extrapolate(
                Curves(observed[alive], expected[alive], self.curves.at_risk), rng
            )
        return tail

    def _observed(self, rows: slice) -> Lived:
        """Under Kaplan-Meier, which stays level after the last exit."""
        years = self.area[rows]
        if self.incidence is None:
            return Lived(years, np.empty((len(years), 0)), np.full(len(years), np.nan))
        by_month = np.diff(self.incidence.years_lived(np.arange(self._months + 1), rows))
        return Lived(years, by_month, 1 - self.incidence.died[rows, :, -1].sum(axis=1))

    def _lived(self, few: LastFew, tail: FloatArray, rows: slice) -> tuple[Lived, FloatArray]:
        """The years lived, and those of the first row's that are only Kaplan-Meier's floor."""
        span, few = self.span, few.take(rows)
        months = np.minimum(np.arange(tail.shape[1]) / 12, span.horizon)
        times = np.unique(np.concatenate([few.times, months]))
        times = times[times >= few.times[0]]
        lead, widths = few.lead(tail, times), span.widths(times)
        ahead = np.maximum(lead, 0).sum(axis=0) * (widths / 2)
        floor = np.minimum(lead[:, :1], 0).sum(axis=0) @ (widths / -2)
        unseen = ahead.sum(axis=1)
        years = self.area[rows] + np.where(unseen > _ROUND_OFF, unseen, 0)
        if self.incidence is None or not (later := months > few.times[0]).any():
            return replace(self._observed(rows), years=years), floor
        pieces = ahead + few.kaplan_meier[:, few.step(times[:-1])] * widths
        left = np.zeros((len(years), len(times)))
        np.cumsum(pieces[:, ::-1], axis=1, out=left[:, -2::-1])
        seen = self.incidence.years_lived(np.flatnonzero(~later), rows)
        beyond = years[:, None] - left.take(np.searchsorted(times, months[later]), axis=1)
        by_month = np.diff(np.hstack([seen, beyond]))
        return Lived(years, by_month, few.at(tail, months[-1:])[:, 0]), floor


def end_of_follow_up(patients: Patients, span: Span, min_at_risk: float) -> tuple[int, bool]:
    """The last month with enough at risk, and whether that leaves nothing to extrapolate.

    With delayed entry, it is the last before they first fall short.
    """
    months = np.arange(math.ceil(12 * patients.time.max()) + 1)
    if patients.entry is None and patients.dead.all():
        return math.ceil(min(months[-1], 12 * span.horizon)), True
    steps = patients.exits.kaplan_meier(patients.frequency)
    well_followed = enough(steps.at_risk_at(months / 12), min_at_risk)
    if patients.entry is not None:
        thin = (steps.deaths > 0) & (steps.at_risk < min(_THIN, min_at_risk))
        if thin[12 * steps.times < 1].any() or not well_followed[1:2].any():
            raise InputError(
                f"under {min_at_risk:g} people are at risk in the first month, so survival from "
                "there is unknown. Widen the period, or count from a later time with survived.",
                code="too-little-follow-up",
            )
        well_followed[0] = True
    last = int(np.logical_and.accumulate(well_followed).sum()) - 1
    if last >= 12 * span.horizon:
        return math.ceil(12 * span.horizon), True
    if last < SHORTEST_FOLLOW_UP:
        found = f"this has {last}" if last >= 0 else f"this has {patients.frequency.sum():g} in all"
        raise InputError(
            f"too little follow-up. Extrapolation needs {SHORTEST_FOLLOW_UP} months with at "
            f"least {min_at_risk:g} people at risk, and {found}. Merge it with another stratum.",
            code="too-little-follow-up",
        )
    return last, False


def _months_followed(patients: Patients, span: Span) -> FloatArray:
    """In years, up to the last exit or the month of the horizon; a death ends its month at zero."""
    end = patients.time.max()
    months = np.arange(math.ceil(12 * min(end, span.horizon)) + 1) / 12
    return months if patients.dead[patients.time == end].all() else months[months <= end]
