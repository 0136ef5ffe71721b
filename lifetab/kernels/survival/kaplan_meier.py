"""The Kaplan-Meier estimate for a batch of weightings of one cohort, and its last few at risk."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lifetab.core.arrays import BoolArray, FloatArray, IntArray, ratio

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_TINY = np.finfo(float).tiny
_NOBODY = 1e-200  # extrapolated survival below this cannot be divided by


def tally(group: IntArray, groups: int, factor: FloatArray | BoolArray | float = 1) -> "csr_array":
    """The matrix, shape (people, groups), that has each person's `factor` in her group's column.

    `weights @ tally(...)` gives the sums by group. It is quickest on weights in Fortran order.
    A person whose factor is zero is left out, whatever her group.
    """
    from scipy.sparse import csr_array

    cells = np.full(len(group), factor, dtype=float), group.copy(), np.arange(len(group) + 1)
    matrix = csr_array(cells, shape=(len(group), groups))
    matrix.eliminate_zeros()  # This works in place, hence the copy of `group`.
    return matrix


@dataclass(frozen=True, eq=False)
class Steps:
    """Right-continuous survival curves that share their step times."""

    times: FloatArray  # (steps,), rising
    at_risk: FloatArray  # (..., steps)
    deaths: FloatArray  # (..., steps)
    survival: FloatArray  # (..., steps + 1); it starts with the 1 before any step

    def at(self, times: FloatArray) -> FloatArray:
        return self.survival[..., np.searchsorted(self.times, times, side="right")]

    def at_risk_at(self, times: FloatArray) -> FloatArray:
        """Those followed for at least `times`."""
        padded = np.concatenate([self.at_risk, np.zeros_like(self.at_risk[..., :1])], axis=-1)
        return padded[..., np.searchsorted(self.times, times)]

    def standard_errors(self) -> FloatArray:
        """Greenwood's, just after each step."""
        terms = ratio(self.deaths, self.at_risk * (self.at_risk - self.deaths))
        return self.survival[..., 1:] * np.sqrt(np.cumsum(terms, axis=-1))

    def area(self, until: float, force: float = 0.0) -> FloatArray:
        """The exact area to `until`, discounted at `force` a year; shape (...)."""
        edges = np.concatenate([[0], np.minimum(self.times, until), [until]])
        if force:
            edges = -np.expm1(-force * edges) / force
        return np.einsum("...s,s->...", self.survival, np.diff(edges))


@dataclass(frozen=True, eq=False)
class FollowUp:
    """A cohort's exits and late entries, sorted once for any number of weightings."""

    times: FloatArray  # distinct and rising
    deaths: "csr_array"  # a `tally` by those times
    exits: "csr_array"  # the same, of the exits less the entries
    has_entries: bool = False

    @classmethod
    def of(cls, time: FloatArray, dead: BoolArray, entry: FloatArray | None = None) -> "FollowUp":
        """A person is at risk after her `entry`, up to and at her exit."""
        if entry is None:
            times, step = np.unique(time, return_inverse=True)
            return cls(times, tally(step, len(times), dead), tally(step, len(times)))
        late = (entry > 0) | (time == 0)
        times = np.union1d(time, entry[late])
        step, first = np.searchsorted(times, [time, entry])
        exits = tally(step, len(times)) - tally(first, len(times), late)
        return cls(times, tally(step, len(times), dead), exits, has_entries=True)

    def kaplan_meier(self, weights: FloatArray) -> Steps:
        """S = product of (1 - d / n), from `weights` of shape (..., people).

        At a tie, deaths come before censorings.
        """
        deaths, exits = (np.ascontiguousarray(weights @ x) for x in (self.deaths, self.exits))
        at_risk = np.cumsum(exits[..., ::-1], axis=-1)[..., ::-1]
        if self.has_entries:  # Entries cancel exits, but for round-off.
            nobody = at_risk < 1e-11 * weights.sum(axis=-1, keepdims=True)
            at_risk = np.where(nobody, deaths, np.maximum(at_risk, deaths))
        survival = np.ones((*weights.shape[:-1], len(self.times) + 1))
        # Where nobody is at risk nobody dies, so the divisor there does not matter.
        np.cumprod(1 - deaths / np.maximum(at_risk, _TINY), axis=-1, out=survival[..., 1:])
        return Steps(self.times, at_risk, deaths, survival)


@dataclass(frozen=True, eq=False)
class LastFew:
    """Survival once too few are at risk for Kaplan-Meier to stand alone.

    Each of the last `min_at_risk` people holds her own share of the curve. She keeps it for as long
    as she is seen alive, and loses it when she dies. If she is censored, it follows the
    extrapolation from that day on. Kaplan-Meier would hand her share to those still followed, until
    the death of the very last took the whole tail with it.

    Each array has shape (batch, times), and holds survival just after each of `times`.
    """

    times: FloatArray  # (times,), in years
    followed: FloatArray  # the part that belongs to those still seen alive
    censored: FloatArray  # the part that passes to the extrapolation at that time
    kaplan_meier: FloatArray  # zero once nobody is followed

    @classmethod
    def of(cls, steps: Steps, first: int, kept: float) -> "LastFew":
        """From step `first` on. The share `kept` of those censored then are among the last few."""
        at_risk, survival = steps.at_risk[:, first:], steps.survival[:, first + 1 :]
        staying = np.pad(at_risk[:, 1:], ((0, 0), (0, 1)))
        censored = np.maximum(at_risk - staying - steps.deaths[:, first:], 0)
        censored[:, 0] *= kept
        few = staying[:, :1] + censored[:, :1]
        censored = ratio(censored, few)
        censored[few[:, 0] == 0, 0] = 1  # A draw can hold none of them.
        followed, censored = survival[:, :1] * ratio(staying, few), survival[:, :1] * censored
        return cls(steps.times[first:], followed, censored, survival * (staying > 0))

    @classmethod
    def stack(cls, parts: "list[LastFew]") -> "LastFew":
        shares = ((part.followed, part.censored, part.kaplan_meier) for part in parts)
        return cls(parts[0].times, *map(np.concatenate, zip(*shares, strict=True)))

    def take(self, rows: slice) -> "LastFew":
        shares = self.followed[rows], self.censored[rows], self.kaplan_meier[rows]
        return LastFew(self.times, *shares)

    def at(self, tail: FloatArray, times: FloatArray) -> FloatArray:
        """Survival at `times`, which come after the first exit; shape (batch, times).

        `tail` is extrapolated monthly survival, shape (batch, months + 1). Where Kaplan-Meier is
        higher it stands, so that no year which was observed is taken away.
        """
        step = self.step(times)
        shares = self.followed[:, step] + self._handed(tail)[:, step] * _between_months(tail, times)
        return np.maximum(shares, self.kaplan_meier[:, step])

    def lead(self, tail: FloatArray, times: FloatArray) -> FloatArray:
        """Their shares less Kaplan-Meier, at both ends of each interval; (2, batch, times - 1).

        `times` rise from the first exit, and every later exit is among them.
        """
        step = self.step(times[:-1])
        handed, extrapolated = self._handed(tail).take(step, axis=1), _between_months(tail, times)
        lead = np.stack([extrapolated[:, :-1], extrapolated[:, 1:]])
        lead *= handed
        lead += (self.followed - self.kaplan_meier).take(step, axis=1)
        return lead

    def step(self, times: FloatArray) -> IntArray:
        return np.searchsorted(self.times, times, side="right") - 1

    def _handed(self, tail: FloatArray) -> FloatArray:
        """The multiple of the extrapolation that those censored so far follow."""
        at_exit = _between_months(tail, self.times)
        return ratio(self.censored, np.where(at_exit > _NOBODY, at_exit, 0)).cumsum(axis=1)


def find_last_few(people: Steps, min_at_risk: float) -> tuple[int, float]:
    """The last step with enough `people` at risk, and the share of its censored who make them up.

    Where many leave on one closing date, only as many are kept as bring the rest to `min_at_risk`.
    """
    first = int(np.flatnonzero(enough(people.at_risk, min_at_risk))[-1])
    staying = np.append(people.at_risk, 0)[first + 1]
    censored = people.at_risk[first] - people.deaths[first] - staying
    wanted = min_at_risk - staying
    return first, float(wanted / max(censored, wanted))


def enough(at_risk: FloatArray, min_at_risk: float) -> BoolArray:
    """Sums of fractional weights can round to just under a whole number."""
    return at_risk >= min_at_risk * (1 - 1e-9)


def _between_months(curves: FloatArray, years: FloatArray) -> FloatArray:
    """Monthly curves, joined by straight lines and level after their end."""
    months = np.minimum(12 * years, curves.shape[1] - 1)
    before = np.minimum(months.astype(np.intp), curves.shape[1] - 2)
    part = months - before
    return curves.take(before, axis=1) * (1 - part) + curves.take(before + 1, axis=1) * part
