"""The draws behind a decomposition's intervals."""

from collections.abc import Callable
from functools import partial

import numpy as np

from lifetab._arrays import FloatArray, IntArray, chunks
from lifetab._core.running import Progress, run_tasks
from lifetab._notes import Notes, listing
from lifetab.decomposition.kitagawa import Parts
from lifetab.decomposition.redraw import redraw
from lifetab.errors import InputError
from lifetab.inputs.comparison import Comparison
from lifetab.inputs.mortality import Mortality

_MAX_DRAWN_CELLS = 100_000_000

_DRAWS_AT_ONCE = 250

# Strata, their rates and their case counts -> parts.
Split = Callable[[IntArray, FloatArray, FloatArray], Parts]


def redraw_parts(
    split: Split,
    mortality: Mortality,
    comparison: Comparison,
    counts: FloatArray,
    draws: int,
    seed: int,
    notes: Notes,
    progress: Progress,
) -> Parts:
    """Parts with draws on the first axis and strata on the second."""
    deaths, exposure = (values[comparison.cells] for values in mortality.counts(notes))
    if deaths[0].size * draws > _MAX_DRAWN_CELLS:
        raise InputError(
            f"Intervals would keep {deaths[0].size * draws:,} numbers, over the limit of "
            f"{_MAX_DRAWN_CELLS:,}. Lower draws, merge ages or causes with regroup, or run "
            "fewer strata at a time."
        )
    count, blocks = len(comparison.pairs), list(chunks(draws, _DRAWS_AT_ONCE))
    places = [(block, stratum) for stratum in range(count) for block in blocks]
    tasks = [
        partial(
            redraw,
            partial(split, np.array([stratum])),
            deaths[:, stratum],
            exposure[:, stratum],
            counts[:, stratum],
            is_open=mortality.rule.is_open,
            draws=block.stop - block.start,
            rng=np.random.default_rng(child),
        )
        for (block, stratum), child in zip(
            places, np.random.SeedSequence(seed).spawn(len(places)), strict=True
        )
    ]
    shapes = (), (), deaths.shape[2:], counts.shape[2:]
    drawn = Parts(*(np.empty((draws, count, *shape)) for shape in shapes))
    for place, parts in zip(places, run_tasks(tasks, progress=progress), strict=True):
        for name, values in vars(parts).items():
            getattr(drawn, name)[place] = values
    dropped = np.isnan(drawn.e_start).mean(axis=0)
    if dropped.any():
        shares = (f"{dropped[i]:.1%}{comparison.pairs.clause(i)}" for i in np.flatnonzero(dropped))
        notes.warn(
            "Draws with no finite answer, for want of deaths in the open age group, were dropped: "
            f"{listing(shares, sep='; ')}. Merge the oldest ages for sounder intervals."
        )
    return drawn
