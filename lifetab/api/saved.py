"""`life_years_saved`."""

import numpy as np

from lifetab._arrays import BoolArray, FloatArray, ratio
from lifetab._core.arguments import (
    Columns,
    Where,
    check_confidence,
    check_count,
    check_draws,
    pick_seed,
    require_positive,
    warn_unused,
)
from lifetab._core.estimate import Estimate, normal_quantile
from lifetab._human import most_years
from lifetab._notes import Notes
from lifetab.api.record import record
from lifetab.errors import InputError
from lifetab.inputs.shift import Shift, read_shift
from lifetab.inputs.table import Table, TableLike, open_table
from lifetab.inputs.values import numbers
from lifetab.plugins import _calls
from lifetab.plugins._arms import Arms
from lifetab.plugins._protocols import Weighting
from lifetab.plugins._registry import resolve
from lifetab.results.loss import Loss
from lifetab.results.saved import LifeYearsSaved

_YEARS = ("life_expectancy", "loss")
_MOST_CELLS = 20_000_000


def life_years_saved(
    loss: Loss | TableLike,
    shift: TableLike,
    *,
    weighting: str | Weighting = "yang",
    per: float = 10_000,
    confidence: float = 0.95,
    redraw_cases: bool = False,
    draws: int = 2000,
    seed: int | None = None,
    columns: Columns = None,
    where: Where = None,
) -> LifeYearsSaved:
    """Value a shift between strata, such as stages, in life-years.

    Parameters
    ----------
    loss
        A loss result, whose own draws give the intervals. Or a table of stratum keys,
        `life_expectancy` and `loss`, perhaps with their 95% `_low` and `_high`.
    shift
        `arm` ("screening" or "control"), the stratum keys, `cases` and `participants`.
    weighting
        By name or as an instance, such as `lifetab_lung.Yang(overdiagnosed=0.5)`.
    per
        The number of participants that the years are for.
    redraw_cases
        Let the intervals include the sampling error of the case counts.
    draws
        How many, where `loss` has none of its own.
    confidence, seed
        The level of intervals, and the seed of the draws behind them.
    columns, where
        Name a role's column, and pick rows, in both tables.

    Returns
    -------
    LifeYearsSaved
        Its `to_frame()` has measure, life_years, low and high. The measures are le_gained,
        loss_saved and their difference, lead_time_bias.

    Raises
    ------
    InputError
        If a stratum with cases has no loss, an arm is missing, or a limit lies on the wrong side
        of its estimate.
    PluginError
        If the weighting fails, or gives arrays of another shape.

    References
    ----------
    Yang SC, Wang JD, Wang SY (2021). Considering lead-time bias in evaluating the effectiveness
    of lung cancer screening with real-world data. Scientific Reports.

    Examples
    --------
    Screening moves ten cases from a loss of 12 years to a loss of 3, and so saves 90.

    >>> import pandas as pd
    >>> import lifetab as lt
    >>> stages = ["early", "late"]
    >>> losses = pd.DataFrame({"stage": stages, "life_expectancy": [14, 2], "loss": [3, 12]})
    >>> shift = pd.DataFrame({"arm": ["control"] * 2 + ["screening"] * 2, "stage": stages * 2})
    >>> shift = shift.assign(cases=[20, 30, 30, 20], participants=10_000)
    >>> lt.life_years_saved(losses, shift).to_frame()["life_years"].round(1).tolist()
    [120.0, 90.0, 30.0]
    """
    notes, component, seed = Notes(), resolve(weighting, "weighting"), pick_seed(seed)
    require_positive(per=per)
    check_confidence(confidence)
    check_draws("draws", draws, confidence, notes)
    source = loss.to_frame() if isinstance(loss, Loss) else loss
    losses = open_table(source, "the losses", notes, columns=columns, shared=True)
    table = losses.open_other(shift, "the shift", notes, where)
    losses = losses.select(
        {k: v for k, v in (where or {}).items() if losses.find(k) or not table.find(k)}
    )
    arms, rng = read_shift(table, losses), np.random.default_rng(seed)
    check_count("draws", draws, 2, _MOST_CELLS // len(arms.strata))
    used = arms.cases.sum(axis=0) > 0
    years = np.zeros((2, 1, len(used)))
    years[:, 0, used] = [
        numbers(losses.take(used), losses.require(name), signed=name == "loss") for name in _YEARS
    ]

    _check_years(losses.take(used), years[:, 0, used])

    if isinstance(loss, Loss):
        if limits := [
            f"{k}={loss.settings[k]:g}" for k in ("horizon", "discount") if loss.settings[k]
        ]:
            notes.add(f"The years are those of the loss, with {' and '.join(limits)}.")
        notes.take_over((), (), loss._reading, loss._inputs)
        if loss.settings.get("bootstrap"):
            warn_unused(notes, "the loss has its own draws", draws=(draws, 2000))
        for text in loss.warnings:
            notes.add(f"From the loss: {text}")
        drawn = np.where(used, loss._draws(_YEARS, draws, rng)[..., losses.frame.index], 0)
    else:
        drawn = _from_limits(losses, years, used, draws, rng, notes)
    if not drawn.shape[1]:
        notes.add("The losses have no limits or draws, so their own error is not counted.")
        drawn = np.repeat(years, draws * redraw_cases, axis=1)
    if not drawn.shape[1]:
        unused = {"draws": (draws, 2000), "confidence": (confidence, 0.95)}
        warn_unused(notes, "nothing can be redrawn, so there are no intervals", **unused)
    cases = np.repeat(arms.cases[:, None], 1 + drawn.shape[1], axis=1)
    if redraw_cases:
        cases[:, 1:] = _redraw(arms, drawn.shape[1], rng)
    cases *= per / arms.participants[:, None, None]
    both = np.concatenate([cases, np.concatenate([years, drawn], axis=1)])

    def batch(rows: slice) -> Arms:
        screening, control, lived, lost = both[:, rows]
        return Arms(screening, control, lived, lost, arms.strata.keys)

    parts = [_calls.weigh(component, batch(slice(1)), notes)]
    if drawn.shape[1]:
        parts.append(_calls.weigh(component, batch(slice(1, None)), None))
    gained = np.concatenate([part.le_gained for part in parts])
    saved = np.concatenate([part.loss_saved for part in parts])
    return LifeYearsSaved(
        _arms=batch(slice(1)),
        _years=Estimate.from_batch(np.stack([gained, saved, gained - saved], axis=1)),
        **record(
            notes,
            {"loss": losses, "shift": table},
            where=where,
            weighting=component,
            per=per,
            confidence=confidence,
            redraw_cases=redraw_cases,
            draws=drawn.shape[1] or None,
            seed=seed,
        ),
    )


def _check_years(losses: Table, years: FloatArray) -> None:
    """`years`, shape (2, strata), holds life expectancies and losses, which add up to a life."""
    expected = years.sum(axis=0)
    if (odd := (expected > most_years(np.zeros(1))) | (expected <= 0)).any():
        row = int(np.argmax(odd))
        losses.notes.warn(
            f"{losses.at(row)}: life expectancy and loss add up to {expected[row]:g}, which no "
            "human population lives. Check that both are in years."
        )


def _from_limits(
    losses: Table,
    years: FloatArray,
    used: BoolArray,
    draws: int,
    rng: np.random.Generator,
    notes: Notes,
) -> FloatArray:
    """Split-normal draws that give the limits back; shape (2, draws, strata)."""
    names = [f"{losses.require(name)}_{side}" for name in _YEARS for side in ("low", "high")]
    if not any(map(losses.find, names)):
        return years[:, :0]
    reach = np.zeros((4, len(used)))
    for i, name in enumerate(names):
        column = losses.require(name)
        limit = numbers(losses.take(used), column, signed=True)
        reach[i, used] = (limit - years[i // 2, 0, used]) * (1 if i % 2 else -1)
        losses.reject(reach[i] < 0, column, "is on the wrong side of its estimate", "Correct it.")
    sd = reach.reshape(2, 2, 1, -1) / normal_quantile(0.95)
    lived, lost = sd.mean(axis=1)
    referents = [losses.find(f"referent_expectancy_{side}") for side in ("low", "high")]
    if all(referents):  # the two add up to the referents' expectancy, whose spread gives their link
        low, high = (numbers(losses, str(name), blanks=True) for name in referents)
        total = np.nan_to_num(high - low) / 2 / normal_quantile(0.95)
        shared = np.clip(ratio(lived**2 + lost**2 - total**2, 2 * lived * lost), -1, 1)
        notes.add("The losses were redrawn from their limits, read as 95%.")
    else:
        shared = np.minimum(ratio(lived, lost), 1)
        notes.add(
            "The losses were redrawn from their limits, read as 95%. Loss falls as life expectancy "
            "rises, and the rest of its spread is taken as the referents' own; the interval of the "
            "lead-time bias rests heavily on that."
        )
    first, second = rng.standard_normal((2, draws, len(used)))
    z = np.stack([first, np.sqrt(1 - shared**2) * second - shared * first])
    return years + z * np.where(z < 0, sd[:, 0], sd[:, 1])


def _redraw(arms: Shift, draws: int, rng: np.random.Generator) -> FloatArray:
    chances = arms.cases / arms.participants[:, None]
    chances = np.column_stack([chances, np.maximum(1 - chances.sum(axis=1), 0)])[:, None]
    people = np.rint(arms.participants).astype(int)[:, None]
    counts = rng.multinomial(people, chances / chances.sum(axis=2, keepdims=True), (2, draws))
    if not counts[1, :, :-1].any(axis=1).all():
        raise InputError("Some draws have no control cases: there are too few for redraw_cases.")
    return counts[..., :-1].astype(float)
