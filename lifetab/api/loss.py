"""`loss_of_life_expectancy`."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from lifetab._arrays import FloatArray, chunks, sum_by
from lifetab._notes import Notes, listing
from lifetab.api.arguments import (
    Columns,
    Keys,
    Where,
    check_confidence,
    check_count,
    check_draws,
    check_positive,
    is_number,
    pick_seed,
    record,
)
from lifetab.api.patients import AgeOffset, DeathValues, Patients, open_patients
from lifetab.api.running import Progress, run_tasks
from lifetab.errors import InputError
from lifetab.inputs.strata import Strata
from lifetab.inputs.table import TableLike
from lifetab.plugins import _builtin, _calls
from lifetab.plugins._protocols import Extrapolator
from lifetab.plugins._registry import resolve
from lifetab.results.loss import Loss
from lifetab.survival.lifetime import Span
from lifetab.survival.loss import StratumLoss, stratum_loss
from lifetab.survival.resampling import BLOCK, counts_people

T = TypeVar("T")


def loss_of_life_expectancy(
    cohort: TableLike,
    *,
    population: TableLike,
    by: Keys = None,
    method: str | Extrapolator = "rolling",
    age_offset: AgeOffset = "auto",
    horizon: float | None = None,
    discount: float = 0,
    confidence: float = 0.95,
    bootstrap: int = 100,
    seed: int | None = None,
    n_jobs: int = 1,
    death_values: DeathValues = None,
    columns: Columns = None,
    where: Where = None,
    progress: Progress = None,
) -> Loss:
    """Estimate how many fewer years patients live than people like them.

    Parameters
    ----------
    cohort
        One row a patient: `age`, `sex`, `diagnosis_date` or `year`, follow-up (`exit_date`,
        `days`, `months` or `years`), and `dead` or `status`. It may have `id`, `weight` and keys.
    population
        Death rates by `year`, `sex`, `age`, and any further keys that the cohort also has.
    by
        Key columns. A stratum with too little follow-up gets a warning and NaN.
    method
        An extrapolator, by name or as an instance such as `Rolling(window=0.5)`.
    age_offset
        Years added to ages to look up rates; "auto" adds 0.5 if every age is whole.
    horizon
        Count only this many years from diagnosis.
    discount
        The yearly discount rate, such as 0.03.
    confidence, bootstrap, seed
        The level of intervals, the number of draws (0 for none) and their seed.
    n_jobs
        Worker processes. The numbers do not depend on it.
    death_values
        Every value of `status` that means death; the others are then censored.
    columns, where
        `{"age": "agediag"}` names a role's column; `{"stage": "distant"}` picks patients.
    progress
        Called with the steps done and their total.
    """
    notes, extrapolator = Notes(), resolve(method, "extrapolator")
    span = read_span(horizon, discount)
    check_confidence(confidence)
    check_count("bootstrap", bootstrap, 0)
    if bootstrap:
        check_draws("bootstrap", bootstrap, confidence, notes)
        seed = pick_seed(seed)
    patients = open_patients(
        cohort,
        population,
        notes,
        by=by,
        age_offset=age_offset,
        death_values=death_values,
        columns=columns,
        where=where,
    )
    everyone, strata = patients.group(np.ceil(12 * span.horizon) / 12), patients.strata
    if bootstrap and patients.cohort.table.find("weight"):
        frequencies = counts_people(everyone.weight, everyone.unit)
        notes.add(
            "Weights are whole numbers, so the bootstrap takes each row as that many patients."
            if frequencies
            else "The bootstrap redraws patients, and each row keeps its weight."
        )

    core = {rival.name: rival for rival in _builtin.lifetab_extrapolators()}
    rivals = {name: partial(_calls.extrapolate, rival) for name, rival in core.items()}
    fit = fitter(extrapolator, span)
    blocks = list(chunks(bootstrap, BLOCK)) or [slice(0, 0)]
    groups = [everyone.take(rows) for rows in patients.rows()]
    tasks = [
        partial(
            refusing,
            fit,
            group,
            draws=block.stop - block.start,
            seed=np.random.SeedSequence(seed or 0, spawn_key=(stratum, number)),
            rivals={} if number else rivals,
        )
        for stratum, group in enumerate(groups)
        for number, block in enumerate(blocks)
    ]
    done = list(run_tasks(tasks, n_jobs=n_jobs, progress=progress))
    fits = settle(done[:: len(blocks)], strata, notes)
    years = np.full((2, 1 + bootstrap, len(strata)), np.nan)
    for index, part in enumerate(done):
        stratum, block = index // len(blocks), blocks[index % len(blocks)]
        if isinstance(part, StratumLoss):
            both = np.stack([part.patients, part.referents])
            years[:, 1 + block.start : 1 + block.stop, stratum] = both[:, 1:]
            if not block.start:
                years[:, 0, stratum] = both[:, 0]

    weight = sum_by(patients.stratum, everyone.weight)
    _remark(fits, weight, patients, notes)
    return Loss(
        _strata=strata,
        _patients=weight,
        _mean_age=sum_by(patients.stratum, everyone.weight * patients.cohort.age) / weight,
        _fits=fits,
        _years=years,
        **record(
            notes,
            patients.tables,
            by=strata.names,
            where=where,
            method=extrapolator,
            age_offset=patients.placed.age_offset,
            horizon=horizon,
            discount=discount,
            confidence=confidence,
            bootstrap=bootstrap,
            seed=seed,
        ),
    )


def read_span(horizon: float | None, discount: float = 0) -> Span:
    check_positive(horizon=horizon)
    if horizon is not None and horizon > 150:
        raise InputError(f"horizon={horizon:g} is too long to be in years. Convert it.")
    if not (is_number(discount) and 0 <= discount < 1):
        raise InputError(f"discount={discount!r} must be a yearly share, such as 0.03 for 3%.")
    return Span(horizon or math.inf, math.log1p(discount))


def fitter(extrapolator: Extrapolator, span: Span) -> Callable[..., StratumLoss]:
    """`stratum_loss` under an extrapolator."""
    min_at_risk = getattr(extrapolator, "min_at_risk", 10)
    check_positive(min_at_risk=min_at_risk)
    extrapolate = partial(_calls.extrapolate, extrapolator)
    return partial(stratum_loss, extrapolate=extrapolate, span=span, min_at_risk=min_at_risk)


def refusing(task: Callable[..., T], *args: object, **options: object) -> T | str:
    """The task's result, or its reason for refusing a stratum."""
    try:
        return task(*args, **options)
    except InputError as error:
        return str(error)


def settle(outcomes: Sequence[T | str], strata: Strata, notes: Notes) -> tuple[T | None, ...]:
    """Warn of each refused stratum by name; refuse the run only if none is left."""
    refusals = [
        f"No estimate{strata.clause(i)}: {outcome}"
        for i, outcome in enumerate(outcomes)
        if isinstance(outcome, str)
    ]
    if len(refusals) == len(outcomes):
        raise InputError(" ".join(refusals[:3]))
    for refusal in refusals:
        notes.warn(refusal)
    return tuple(None if isinstance(outcome, str) else outcome for outcome in outcomes)


def _remark(
    fits: Sequence[StratumLoss | None], weight: FloatArray, patients: Patients, notes: Notes
) -> None:
    given = {i: fit for i, fit in enumerate(fits) if fit}
    years = [weight[i] * fit.referents[0] for i, fit in given.items()]
    carried = np.average([fit.share_carried for fit in given.values()], weights=years)
    patients.placed.report_carried(float(carried), "expected life", notes)
    if heavy := [
        f"{fit.share_extrapolated:.0%}{patients.strata.clause(i)}"
        for i, fit in given.items()
        if fit.share_extrapolated > 0.5
    ]:
        notes.warn(
            f"Most of life expectancy is extrapolated ({listing(heavy, sep='; ')}). Compare the "
            "rival extrapolators: the interval does not cover their disagreement."
        )
