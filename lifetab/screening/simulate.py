"""`simulate`, `correct` and `sample_deaths`."""

import copy
import inspect
from functools import partial

import numpy as np
import pandas as pd

from lifetab.core.arguments import AgeOffset, Columns, DeathValues, Where, pick_seed
from lifetab.core.arrays import FloatArray
from lifetab.core.messages import InputError
from lifetab.core.notes import Notes, capture_warnings, stop_on_doubts
from lifetab.core.registry import resolve
from lifetab.core.roles import COMPLETED
from lifetab.core.running import Progress, one_thread
from lifetab.core.verbs import Option, command, verb
from lifetab.datasets import default_population
from lifetab.inputs.cohorts.diagnosis import completed_ages, read_ages, read_diagnosis
from lifetab.inputs.cohorts.follow_up import PER_YEAR
from lifetab.inputs.cohorts.lookup import locate
from lifetab.inputs.cohorts.people import open_cohort
from lifetab.inputs.table import TableLike, open_table
from lifetab.kernels.survival.expected import time_to_hazard
from lifetab.patients.options import OPTIONS
from lifetab.plugins import _calls
from lifetab.plugins._protocols import Correction, Simulator
from lifetab.plugins._rows import ScreenedCohort
from lifetab.report.options import describe_component
from lifetab.report.record import frame_attrs

Seed = int | np.random.SeedSequence | np.random.Generator | None
_SEED = Option(
    "The seed of the draws, by default a fresh one. It may be a NumPy `SeedSequence` or "
    "`Generator`."
)


def _generator(seed: Seed) -> tuple[np.random.Generator, int | None]:
    """Without a seed each call draws afresh, so that a loop gives independent replicates."""
    if isinstance(seed, np.random.SeedSequence | np.random.Generator):
        return np.random.default_rng(seed), None
    seed = int(np.random.default_rng().integers(2**32)) if seed is None else pick_seed(seed)
    return np.random.default_rng(seed), seed


def _with_notes(
    frame: pd.DataFrame, notes: Notes, rng: np.random.Generator, seed: int | None
) -> pd.DataFrame:
    """The seed is reported only if something was drawn from `rng`, or from a child of it."""
    fresh, used = np.random.default_rng(seed).bit_generator, rng.bit_generator
    if used.state == fresh.state and not getattr(used.seed_seq, "n_children_spawned", 0):
        seed = None
    if seed is not None:
        notes.add(f"The seed was {seed}.")
    if any(np.any(frame[unit] == 0) for unit in PER_YEAR if unit in frame):
        frame[COMPLETED] = False  # Whole times from zero would otherwise pass for completed ones.
    frame.attrs.update(frame_attrs(notes) | {"seed": seed})
    return frame


@command("simulate", "breast --set scenarios=none,perfect-high --seed 1 -o women.csv")
@verb(simulator=Option(component="simulator"), seed=_SEED)
def simulate(
    simulator: str | Simulator, *, population: TableLike | None = None, seed: Seed = None
) -> pd.DataFrame:
    """Simulate a cohort whose truth is known.

    Parameters
    ----------
    simulator
        A name, such as breast, or an instance.
    population
        Rates of death from other causes. By default the bundled US rates, carried outward past
        their years.

    Returns
    -------
    DataFrame
        A cohort for each `scenario`, with age, follow-up and outcome. The simulator chooses the
        other columns. The frame's `attrs` keep the seed and notes.

    Raises
    ------
    InputError, PluginError
        If an argument cannot serve, or the simulator gives no valid cohort with `scenario`.

    Examples
    --------
    >>> cohort = lt.simulate(lt.plugins.configure("breast", births=200), seed=1)
    >>> "true_lead_time" in cohort, cohort.attrs["seed"]
    (True, 1)
    """
    notes, component = Notes(), resolve(simulator, "simulator")
    rng, seed = _generator(seed)
    if population is None:
        notes.warn(
            "No population was given, so other causes of death follow the bundled US rates, "
            "carried outward past 1940 and 2014.",
            code="default-population",
        )
        rates = default_population()
    else:
        rates = open_table(population, "the population", notes).frame
    with capture_warnings(notes):
        cohort = _calls.simulate(component, rates, rng)
    return _with_notes(cohort, notes, rng, seed)


@command("correct", "women.csv --correction duffy --set rate=0.4 -o corrected.csv")
@verb(OPTIONS, correction=Option(component="correction"), seed=Option())
def correct(
    cohort: TableLike,
    *,
    correction: str | Correction,
    seed: Seed = None,
    death_values: DeathValues = None,
    columns: Columns = None,
    where: Where = None,
    progress: Progress = None,
) -> pd.DataFrame:
    """Move each screen-detected diagnosis later by its lead time.

    Parameters
    ----------
    cohort
        Patients with a `status` of "alive", "cancer" or "other", and a `detection` of "screen", or
        of "symptoms", "interval", "non-attender" or "unscreened".
    correction
        The correction: duffy, conditional, or a plugin's. It may be an instance, such as
        `lifetab_leadtime.Duffy(rate=0.4)`.
    progress
        Called with the steps done and their total, by a correction whose own `correct` has an
        argument of this name, as that of conditional does.

    Returns
    -------
    DataFrame
        An ordinary cohort: the other columns, with id, exact age, [decimal year], years, dead,
        [weight] and lead_time. Its `attrs` keep the notes, and the seed if anything was drawn. A
        correction may give a patient several weighted rows; past a million, their text is
        categorical. One from a fit adds `_low` and `_high` to lead_time or weight, by which a
        loss's interval takes in the fit's error.

    Raises
    ------
    InputError, PluginError
        If the cohort lacks what the correction needs, or the correction gives no valid cohort.

    Examples
    --------
    A screened patient alive after 4 years has a lead time of (1 - exp(-0.25 * 4)) / 0.25.

    >>> cohort = pd.DataFrame({"age": 60, "years": 4, "detection": ["screen", "symptoms"]})
    >>> cohort["status"] = ["alive", "cancer"]
    >>> lt.correct(cohort, correction="duffy")["lead_time"].round(2).tolist()
    [2.53, 0.0]
    """
    component = resolve(correction, "correction")
    described = describe_component(component)
    rng, seed = _generator(pick_seed(None) if seed is None else seed)
    patients = ScreenedCohort.read(cohort, death_values=death_values, columns=columns, where=where)
    if patients.has("lead_time"):
        text = "The cohort has a lead_time, so it is already corrected. Give it as diagnosed."
        raise InputError(text, code="already-corrected")
    table = patients._cohort.table
    completed_ages(table, patients.age)  # The correction may not use `delay`, which checks them.
    stop_on_doubts()
    if progress and "progress" in inspect.signature(component.correct).parameters:
        component = copy.copy(component)  # The user's own instance must not keep the callback.
        object.__setattr__(component, "correct", partial(component.correct, progress=progress))
    with capture_warnings(table.notes), one_thread():
        corrected = _calls.correct(component, patients, rng)
    corrected = _with_notes(corrected, table.notes, rng, seed)
    drawn = "" if corrected.attrs["seed"] is None else f", with the seed {seed}"
    text = f"Screen-detected diagnoses are moved later by the correction {described}{drawn}."
    cited = [work] if isinstance(work := getattr(component, "reference", None), str) else []
    corrected.attrs["facts"]["made_by"] = [[text, *cited]]
    return corrected


@verb(OPTIONS, seed=_SEED)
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

    Returns
    -------
    ndarray
        Years until death, one for each row of `cohort`, in its order.

    Raises
    ------
    InputError
        If the cohort lacks a column, or the population has no rates for someone.

    Examples
    --------
    >>> population = pd.DataFrame({"age": range(100), "rate": 0.1})
    >>> years = lt.sample_deaths(pd.DataFrame({"age": [60] * 5000}), population=population, seed=1)
    >>> round(float(years.mean()))
    10
    """
    notes, years = Notes(), horizon or np.inf
    columns = {**(columns or {}), "id": None}  # Every row gets a draw, so none are joined.
    table = open_cohort(cohort, notes, columns=columns, where=None, shared=True)
    rates = table.open_other(population, "the population", notes)
    diagnosed = read_diagnosis(table)
    lookup = locate(table, read_ages(table), diagnosed, rates, age_offset, hazard_ratio)
    hazard = _generator(seed)[0].exponential(size=len(table))
    return time_to_hazard(lookup.followed(years), hazard, years)
