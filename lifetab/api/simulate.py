"""`simulate`, `correct` and `sample_deaths`."""

import numpy as np
import pandas as pd

from lifetab._arrays import FloatArray
from lifetab._core.arguments import Columns, Where, pick_seed
from lifetab._notes import Notes, capture_warnings
from lifetab.analysis.strata import read_span
from lifetab.api.record import frame_attrs
from lifetab.datasets import default_population
from lifetab.errors import InputError
from lifetab.inputs.cohort import completed_ages, read_ages, read_diagnosis
from lifetab.inputs.namesakes import open_cohort
from lifetab.inputs.patients import AgeOffset, DeathValues, locate
from lifetab.inputs.table import TableLike, open_table
from lifetab.plugins import _calls
from lifetab.plugins._protocols import Correction, Simulator
from lifetab.plugins._registry import resolve
from lifetab.plugins._screened import ScreenedCohort
from lifetab.survival.expected import time_to_hazard

Seed = int | np.random.SeedSequence | np.random.Generator | None


def _generator(seed: Seed) -> tuple[np.random.Generator, int | None]:
    if isinstance(seed, np.random.SeedSequence | np.random.Generator):
        return np.random.default_rng(seed), None
    seed = pick_seed(seed)
    return np.random.default_rng(seed), seed


def _noted(frame: pd.DataFrame, notes: Notes, seed: int | None) -> pd.DataFrame:
    if seed is not None:
        notes.add(f"The seed was {seed}.")
    frame.attrs.update(frame_attrs(notes, completed=False) | {"seed": seed})
    return frame


def simulate(
    simulator: str | Simulator, *, population: TableLike | None = None, seed: Seed = None
) -> pd.DataFrame:
    """A simulated cohort, with `scenario` and the truth. Its `attrs` keep the seed and notes.

    Parameters
    ----------
    simulator
        By name or as an instance, such as `lifetab_breast.Breast(births=2000)`.
    population
        Rates of death from other causes. By default the bundled US rates, carried outward past
        their years.
    """
    notes, component = Notes(), resolve(simulator, "simulator")
    rng, seed = _generator(seed)
    if population is None:
        notes.warn(
            "No population was given, so other causes of death follow the bundled US rates, "
            "carried outward past 1940 and 2014."
        )
        rates = default_population()
    else:
        rates = open_table(population, "the population", notes).frame
    with capture_warnings(notes):
        cohort = _calls.simulate(component, rates, rng)
    return _noted(cohort, notes, seed)


def correct(
    cohort: TableLike,
    *,
    correction: str | Correction,
    seed: Seed = None,
    death_values: DeathValues = None,
    columns: Columns = None,
    where: Where = None,
) -> pd.DataFrame:
    """A cohort with each screen-detected diagnosis moved later by its `lead_time`.

    The result is an ordinary cohort with exact `age`, decimal `year` and follow-up in `years`.
    Its `attrs` keep the seed and notes.

    Parameters
    ----------
    cohort
        Patients with `detection` ("screen" or "symptoms") and `status`.
    correction
        By name or as an instance, such as `lifetab_leadtime.Duffy(rate=0.4)`.
    """
    component, (rng, seed) = resolve(correction, "correction"), _generator(seed)
    patients = ScreenedCohort.read(cohort, death_values=death_values, columns=columns, where=where)
    if patients.has("lead_time"):
        raise InputError(
            "The cohort has a lead_time column, so it is already corrected. Start from the "
            "cohort as it was diagnosed."
        )
    table = patients._cohort.table
    completed_ages(table, patients.age)  # the correction gets a copy, whose remarks are lost
    with capture_warnings(table.notes):
        corrected = _calls.correct(component, patients, rng)
    return _noted(corrected, table.notes, seed)


def sample_deaths(
    cohort: TableLike,
    *,
    population: TableLike,
    seed: Seed = None,
    horizon: float | None = None,
    age_offset: AgeOffset = 0,
    hazard_ratio: str | None = None,
    columns: Columns = None,
) -> FloatArray:
    """Draw each person's years until death at the population's rates, which are carried forward.

    Parameters
    ----------
    cohort
        `age`, `sex`, and `year` or a date. Ages are exact unless `age_offset` says otherwise.
    horizon
        Draw only this far; those who live longer get infinity.
    hazard_ratio
        A column that multiplies each person's rates.
    """
    notes, years = Notes(), read_span(horizon).horizon
    table = open_cohort(cohort, notes, columns=columns, where=None, shared=True)
    rates = table.open_other(population, "the population", notes)
    diagnosed = read_diagnosis(table, notes)
    lexis = locate(table, read_ages(table), diagnosed, rates, age_offset, notes, hazard_ratio)
    hazard = _generator(seed)[0].exponential(size=len(table))
    return time_to_hazard(lexis.followed(years), hazard, years)
