"""Find the rows of a table that are sums of other rows, whatever they are called."""

import math
from dataclasses import dataclass

import numpy as np

from lifetab._arrays import BoolArray, FloatArray, IntArray

SLACK = 0.005  # of a sum, for what its publisher left out of the parts
_NEAR = 0.02  # of a sum over all cells, for small counts that were hidden or blurred
_HIDDEN = 5  # deaths by which disclosure control may move a count
_CONVINCING = 15  # bits: by chance, once in 30,000 tables
_MOST_CELLS, _MOST_SUMS, _MOST_SEARCHED = 2000, 300, 60


@dataclass(frozen=True, eq=False)
class Sum:
    row: int
    parts: IntArray
    sure: bool  # too close, in too many cells, to be chance
    in_proportion: bool  # each part is one fixed share of it, as in a table made by formula


def find_sums(amounts: FloatArray, *, counts: bool) -> list[Sum]:
    """Each total and subtotal, from the smallest up. No sure one is a part of another.

    Parameters
    ----------
    amounts : ndarray, shape (rows, cells)
        Not negative; NaN where a row has no value.
    counts
        Whether they are counts, and so differ by chance by about their square root.
    """
    blank = np.isnan(amounts)
    if not blank.any():  # a sample will do to find candidates
        sample = amounts[:, :: amounts.shape[1] // _MOST_CELLS + 1]
    else:
        sample = amounts = np.nan_to_num(amounts)
    step, size = rounding_step(sample), sample.sum(axis=1)
    loose = step + _HIDDEN * counts
    by_formula = in_proportion(sample, step)
    free, found = size > 0, []
    for row in np.argsort(size, kind="stable")[-_MOST_SUMS:]:
        others = free & (np.arange(len(size)) != row)
        if not (free[row] and others.any()):
            continue
        given = np.ones(sample.shape[1], dtype=bool)
        if blank.any():
            given = ~blank[row] & ~blank[others].all(axis=0)
        cells = np.flatnonzero(given)[:: given.sum() // _MOST_CELLS + 1]
        whole, rows = sample[row, cells], np.flatnonzero(others)
        rest = sample[np.ix_(rows, cells)]
        outside = np.sum(rest > whole * (1 + SLACK) + loose, axis=1)
        inside = (outside <= _typos(len(whole))) & rest.any(axis=1)
        everything = bool(inside.all() and adds_up(rest, whole, step, counts=counts))
        if everything:
            chosen = inside
        elif by_formula or (picked := _subset(rest[inside], whole, step, counts)) is None:
            continue
        else:
            chosen = inside.copy()
            chosen[inside] = picked
        parts = rows[chosen]
        if not blank.any() and not adds_up(amounts[parts], amounts[row], step, counts=counts):
            continue
        tried = 1 if everything else math.comb(int(inside.sum()), len(parts)) * len(size)
        bits = _evidence(rest[chosen], whole, step, counts) - math.log2(tried)
        if everything or bits > _CONVINCING / 2:
            sure = bits > _CONVINCING and len(parts) > 1 and not by_formula
            found.append(Sum(int(row), parts, sure, in_proportion(rest[chosen], step)))
            free[row] = False
    return found


def rounding_step(amounts: FloatArray) -> float:
    """What every amount is a multiple of, such as 0.1 or 5; zero if they are not rounded."""
    amounts = amounts.ravel()[:: amounts.size // 5000 + 1]
    for step in (10.0, 5.0, 3.0, *(10.0**-decimals for decimals in range(9))):
        if np.all(np.abs(amounts / step - np.rint(amounts / step)) < 1e-6):
            return min(step, 0.02 * amounts.max(initial=0))
    return 0.0


def _typos(cells: int) -> int:
    """The cells that may disagree without a reason."""
    return max(cells // 50, cells >= 15)


def _room(whole: FloatArray, parts: int, step: float) -> FloatArray:
    return SLACK * whole + step * min((parts + 1) / 2, 1 + np.sqrt(parts))


def is_exact(parts: FloatArray, whole: FloatArray, step: float) -> bool:
    """Whether `parts`, shape (rows, cells), make `whole` in every cell, but for rounding."""
    return bool(np.all(np.abs(parts.sum(axis=0) - whole) <= _room(whole, len(parts), step)))


def adds_up(parts: FloatArray, whole: FloatArray, step: float, *, counts: bool) -> bool:
    """As `is_exact`, but for hidden small counts and the odd wrong cell."""
    miss, room = np.abs(parts.sum(axis=0) - whole), _room(whole, len(parts), step)
    if np.all(miss <= room):
        return True
    wrong = miss > room + _HIDDEN * counts * np.sqrt(len(parts))
    beyond = np.maximum(miss - room + SLACK * whole, 0).sum()
    near = beyond <= _NEAR * whole.sum() and miss.sum() <= 0.1 * whole.sum()
    return bool(near and wrong.sum() <= _typos(len(whole)))


def in_proportion(rows: FloatArray, step: float) -> bool:
    """Whether each row is the same share of their sum in every cell."""
    total = rows.sum(axis=0)
    shares = rows.sum(axis=1, keepdims=True) / max(total.sum(), 1e-300)
    return bool(np.all(np.abs(rows - shares * total) <= 1e-6 * total + 1.5 * step))


def _evidence(parts: FloatArray, whole: FloatArray, step: float, counts: bool) -> float:
    """Bits by which the match is closer than two unrelated series of that size would come."""
    spread = np.sqrt((0.1 * whole) ** 2 + 4 * np.pi * whole * counts)
    miss = 2 * np.abs(parts.sum(axis=0) - whole) + step + 1e-7 * whole
    seen = whole > 0
    return float(np.sum(np.maximum(np.log2(spread[seen] / miss[seen]), 0)))


def _subset(rows: FloatArray, whole: FloatArray, step: float, counts: bool) -> BoolArray | None:
    """Which of `rows` add up to `whole`, if any do."""
    room = SLACK * whole + (step + _HIDDEN * counts) * (1 + np.sqrt(len(rows)))
    if not len(rows) or np.sum(rows.sum(axis=0) < whole - room) > _typos(len(whole)):
        return None
    used = whole > 0
    scaled, target = (rows[:, used] / room[used]).T, whole[used] / room[used]
    if len(rows) > max(used.sum(), _MOST_SEARCHED):
        return None
    weights = np.linalg.lstsq(scaled, target, rcond=None)[0]
    if np.mean(np.abs(scaled @ weights - target) > 2) > 0.2:
        return None
    chosen = _improved(scaled, target, weights > 0.5)
    if chosen.any() and adds_up(rows[chosen], whole, step, counts=counts):
        return chosen
    if len(rows) > _MOST_SEARCHED:
        return None
    from scipy.optimize import Bounds, LinearConstraint, milp

    # With few cells, many mixes of rows come near, so only an exact one counts.
    exact = (step / 2 + 1e-7 * whole[used]) / room[used]
    solved = milp(
        np.zeros(len(rows)),
        integrality=np.ones(len(rows), dtype=np.int64),
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(scaled, target - exact, target + exact),
        options={"node_limit": 100},
    )
    return None if solved.x is None or not np.any(solved.x > 0.5) else solved.x > 0.5


def _improved(columns: FloatArray, target: FloatArray, chosen: BoolArray) -> BoolArray:
    """Take one column in or out, or swap two, for as long as that brings their sum nearer."""
    for _ in range(len(chosen) if len(chosen) <= _MOST_SEARCHED else 0):
        left = target - columns @ chosen
        moves = np.column_stack([columns * np.where(chosen, 1, -1), np.zeros(len(target))])
        gram, along = moves.T @ moves, left @ moves
        alone = np.diag(gram) + 2 * along
        change = alone[:, None] + alone + 2 * gram  # in the squared miss, by two moves at once
        np.fill_diagonal(change, 0)
        if change.min() > -1e-9:
            break
        best = np.unravel_index(np.argmin(change), change.shape)
        chosen = chosen ^ np.isin(np.arange(len(chosen)), best)
    return chosen
