"""Calls into components. What comes back is checked, and a fault names the component."""

from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from lifetab.core.arrays import FloatArray, chunks
from lifetab.core.kinds import blaming, expect, fault
from lifetab.core.messages import InputError, bad_option
from lifetab.core.notes import Notes, capture_warnings
from lifetab.inputs.cohorts.cohort import read_cohort
from lifetab.inputs.table import Table
from lifetab.kernels.screening import Chain
from lifetab.kernels.survival.extrapolators import Curves
from lifetab.kernels.survival.lifetime import Tail
from lifetab.kernels.tables.columns import COLUMNS, Slopes, TableColumns
from lifetab.plugins._grouped import GroupedRates
from lifetab.plugins._histories import Cancer
from lifetab.plugins._protocols import (
    Adjustment,
    Arms,
    Component,
    Contributions,
    Correction,
    Estimator,
    Extrapolator,
    History,
    Measure,
    Simulator,
    Weighting,
)
from lifetab.plugins._rows import InputTable, Rows, ScreenedCohort

R = TypeVar("R", bound=Rows)
_FITTED = ("parameter", "estimate", "low", "high")
_ROWS_AT_ONCE = 100_000


def _array(
    component: Component, what: str, values: Any, like: FloatArray, *, signed: bool = False
) -> FloatArray:
    with blaming(component):
        array = np.asarray(values, dtype=float)
    if array.shape != like.shape:
        raise fault(component, f"{what} of shape {array.shape}, not {like.shape}")
    if not np.all(np.isfinite(array) & (signed or array >= 0)):
        wrong = "not finite" if signed else "negative or not finite"
        raise fault(component, f"{what} with values that are {wrong}")
    return array


def extrapolate(
    extrapolator: Extrapolator, curves: Curves, rng: np.random.Generator | None
) -> FloatArray:
    with blaming(extrapolator):
        returned = extrapolator.extrapolate(deepcopy(curves), rng)
    whole = _array(extrapolator, "survival", returned, curves.expected)
    if not np.allclose(whole[:, : curves.follow_up + 1], curves.observed, rtol=1e-9, atol=0):
        raise fault(extrapolator, "curves that do not begin with the observed ones")
    if np.any(np.diff(whole) > 1e-9):
        raise fault(extrapolator, "survival that rises")
    return whole


def tail(extrapolator: Extrapolator) -> Tail:
    """An extrapolator as the kernels call it. It gets pooled referents unless it asks."""
    asks = getattr(extrapolator, "survivor_ages", False)
    if not isinstance(asks, bool | np.bool_):
        raise bad_option(f"survivor_ages={asks!r} of {extrapolator.name!r} must be True or False.")
    return Tail(partial(extrapolate, extrapolator), bool(asks))


def adjust(adjustment: Adjustment, data: GroupedRates, notes: Notes | None) -> GroupedRates:
    own = deepcopy(data)
    with capture_warnings(notes), blaming(adjustment):
        returned = adjustment.adjust(own)
    if notes is not None:  # The tables that it laid out have remarks of their own.
        notes.take_over(own._notes.notes, (), own._notes.reading, own._notes.files)
    expect(adjustment, returned, GroupedRates)
    rates = _array(adjustment, "rates", returned.rates, data.rates)
    cases = _array(adjustment, "cases", returned.cases, data.cases)
    if not cases.any(axis=(-2, -1)).all():
        raise fault(adjustment, "a side with no cases")
    if np.isinf(data.ages[-1]) and np.any(data.rates[..., -1].any(-1) & ~rates[..., -1].any(-1)):
        raise fault(adjustment, "an open age group with no deaths left")
    return replace(data, rates=rates, cases=cases)


def weigh(weighting: Weighting, arms: Arms, notes: Notes | None) -> Contributions:
    with capture_warnings(notes), blaming(weighting):
        returned = weighting.weigh(deepcopy(arms))
    expect(weighting, returned, Contributions)
    return Contributions(
        _array(weighting, "le_gained", returned.le_gained, arms.loss, signed=True),
        _array(weighting, "loss_saved", returned.loss_saved, arms.loss, signed=True),
    )


def chain(history: History, cancer: Cancer) -> Chain:
    with blaming(history):
        returned = history.chain(replace(cancer, shares=cancer.shares.copy()))
        expect(history, returned, Chain)
        stage, never = np.asarray(returned.stage), float(returned.never_surface)
    count, stages = stage.size, len(cancer.stages)
    if stage.ndim != 1 or stage.dtype.kind not in "iu" or not np.isin(stage, range(stages)).all():
        raise fault(history, f"a stage for its states that is not from 0 to {stages - 1}")
    rates = _array(history, "rates", returned.rates, np.empty((count, count)), signed=True)
    surfaces = _array(history, "surfaces", returned.surfaces, np.empty((stages, count)))
    sensitivity = _array(history, "sensitivity", returned.sensitivity, np.empty(count))
    is_generator = (rates - np.diag(np.diag(rates))).min() >= 0 and rates.sum(axis=1).max() < 1e-9
    if not (is_generator and np.linalg.eigvals(rates).real.max() < -1e-9):
        raise fault(history, "rates that do not lead every state back to having no cancer")
    if max(sensitivity.max(), surfaces.sum(axis=1).max()) > 1 + 1e-9 or not 0 <= never < 1:
        raise fault(history, "a chance above 1")
    return Chain(rates, surfaces, stage, sensitivity, never)


def measure(component: Measure, table: TableColumns) -> FloatArray:
    with blaming(component):
        returned = component.measure(deepcopy(table))
        values = np.asarray(returned)
    if values.dtype.kind not in ("fiuc" if np.iscomplexobj(table.mx) else "fiu"):
        raise fault(component, f"a {type(returned).__name__} that holds no real numbers")
    if values.shape != table.mx.shape[:-1]:
        shapes = f"{values.shape}, not {table.mx.shape[:-1]}"
        raise fault(component, f"values of shape {shapes} (it must sum over the last axis only)")
    return values.astype(table.mx.dtype)


def measure_gradient(component: Any, table: TableColumns) -> Slopes:
    with blaming(component, " in its gradient"):
        returned = component.gradient(deepcopy(table))
        slopes = {k: np.broadcast_to(v, table.mx.shape).astype(float) for k, v in returned.items()}
    if strange := [name for name in slopes if name not in COLUMNS]:
        raise fault(component, f"a gradient for {strange[0]!r}, which is not a life table's column")
    return slopes


def _own_copy(data: R) -> R:
    """Rows that a component may change. They share the notes, so that its columns are recorded."""
    notes, frame = data._table.notes, data.frame
    own = frame.copy(deep=pd.__version__ < "3")  # From then on, pandas copies what is written to.
    return deepcopy(data, {id(notes): notes, id(frame): own})


def fit(estimator: Estimator, data: InputTable) -> Any:
    with capture_warnings(data._table.notes), blaming(estimator):
        returned = estimator.fit(_own_copy(data))
        if not hasattr(returned, "_provenance"):
            raise fault(estimator, f"a {type(returned).__name__}, not a Result")
        if lacking := [name for name in _FITTED if name not in returned.to_frame()]:
            raise fault(estimator, f"a result with no column {lacking[0]!r}")
    return returned


def simulate(
    simulator: Simulator, population: pd.DataFrame, rng: np.random.Generator
) -> pd.DataFrame:
    with blaming(simulator):
        returned = simulator.simulate(population.copy(), rng)
    return _cohort(simulator, returned, "scenario")


def correct(
    correction: Correction, cohort: ScreenedCohort, rng: np.random.Generator
) -> pd.DataFrame:
    with blaming(correction):
        returned = correction.correct(_own_copy(cohort), rng)
    corrected = _cohort(correction, returned, "lead_time")
    _array(correction, "lead_time", corrected["lead_time"], np.empty(len(corrected)))
    return corrected


def _cohort(component: Component, frame: pd.DataFrame, column: str) -> pd.DataFrame:
    expect(component, frame, pd.DataFrame)
    if column not in frame:
        raise fault(component, f"a cohort with no column {column!r}")
    try:
        quiet = Notes(silent=True)  # Its doubts are for the verb that takes the cohort.
        for rows in chunks(max(len(frame), 1), _ROWS_AT_ONCE):
            read_cohort(Table(frame[rows], "its cohort", notes=quiet, absent=frozenset({"id"})))
    except InputError as error:
        raise fault(component, f"a cohort that lifetab cannot use ({error})") from None
    return frame
