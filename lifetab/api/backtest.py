"""`backtest`."""

import datetime
from functools import partial

import numpy as np

from lifetab._arrays import FloatArray, snap
from lifetab._core.arguments import Columns, Keys, Where, require_positive
from lifetab._core.running import Progress, run_tasks
from lifetab._notes import Notes, listing
from lifetab.analysis.strata import (
    fitter,
    read_method,
    read_span,
    report_refusals,
    result_or_refusal,
)
from lifetab.api.record import record
from lifetab.errors import InputError
from lifetab.inputs.dates import read_date
from lifetab.inputs.namesakes import open_cohort
from lifetab.inputs.patients import AgeOffset, DeathValues, Patients, open_patients
from lifetab.inputs.table import TableLike
from lifetab.plugins._protocols import Extrapolator
from lifetab.results.backtest import Backtest
from lifetab.survival.backtest import run_trial


def backtest(
    cohort: TableLike,
    *,
    population: TableLike,
    cut: float | str | datetime.date,
    horizon: float,
    by: Keys = None,
    method: str | Extrapolator = "rolling",
    age_offset: AgeOffset = "auto",
    death_values: DeathValues = None,
    columns: Columns = None,
    where: Where = None,
    progress: Progress = None,
) -> Backtest:
    """Hide late follow-up, extrapolate, and compare with what was observed.

    Parameters
    ----------
    cohort
        One row a patient, as for `loss_of_life_expectancy`.
    population
        Death rates by `year`, `sex`, `age`, and any further keys that the cohort also has.
    cut
        Years after diagnosis at which everyone is censored. Or a date, such as "1983-01-01":
        patients diagnosed before it are censored on it, and the others are left out.
    horizon
        Years after diagnosis up to which the areas are compared.
    by
        Key columns. A stratum that cannot be tested gets a warning and NaN.
    method
        An extrapolator, by name or as an instance such as `Rolling(window=0.5)`, or "flexible".
    age_offset
        Years added to ages to look up rates; "auto" adds 0.5 to completed years.
    death_values
        Every value of `status` that means death; the others are then censored.
    columns, where
        `{"age": "agediag"}` names a role's column; `{"stage": "distant"}` picks patients.
    progress
        Called with the strata done and their total.

    Returns
    -------
    Backtest
        Its `to_frame()` has by..., observed and extrapolated (years lived to the horizon), and
        relative_bias (extrapolated / observed - 1).

    Raises
    ------
    InputError
        If the cohort lacks a column, or the population a patient's rates; `method` is unknown;
        `cut` leaves nothing to extrapolate before `horizon`; or no stratum can be tested, as when
        follow-up ends before the horizon or too few patients are at risk before the cut.
    PluginError
        If the extrapolator crashes, or returns curves that break its contract.

    Examples
    --------
    At a constant hazard of 0.3, patients live (1 - exp(-2.4)) / 0.3 = 3.0 of the first 8 years.

    >>> import numpy as np
    >>> import pandas as pd
    >>> import lifetab as lt
    >>> population = pd.DataFrame({"age": range(100), "rate": 0.1})
    >>> years = -np.log(np.linspace(0.001, 0.999, 500)) / 0.3
    >>> cohort = pd.DataFrame({"age": 60, "years": years.clip(max=10), "dead": years < 10})
    >>> test = lt.backtest(cohort, population=population, cut=4, horizon=8, method="constant")
    >>> test.to_frame()[["observed", "extrapolated"]].iloc[0].round(1).tolist()
    [3.0, 3.0]
    """
    notes, extrapolator = Notes(), read_method(method)
    if horizon is None:
        raise InputError("A backtest needs a horizon within follow-up, such as horizon=16.")
    span = read_span(horizon)
    table = open_cohort(cohort, notes, columns=columns, where=where, shared=True)
    patients = open_patients(
        table, population, notes, by=by, age_offset=age_offset, death_values=death_values
    )
    if isinstance(cut, datetime.date | np.datetime64):
        cut = str(np.datetime64(cut, "D"))
    cuts = snap(_years_to_cut(cut, horizon, patients, notes), patients.cohort.time)
    everyone, fit = patients.group(np.ceil(12 * horizon) / 12), fitter(extrapolator, span)
    tasks = [
        partial(result_or_refusal, run_trial, everyone.take(rows), cuts[rows], horizon, fit)
        for rows in patients.rows()
    ]
    trials = report_refusals(list(run_tasks(tasks, progress=progress)), patients.strata, notes)
    beyond = np.clip(1 - patients.lexis.covered / horizon, 0, 1)
    share = np.average(beyond, weights=everyone.weight * (cuts > 0))
    patients.lexis.report_carried(float(share), "the time to the horizon", notes)
    if thin := [
        f"{trial.at_risk:g}{patients.strata.clause(i)}"
        for i, trial in enumerate(trials)
        if trial and trial.at_risk < 10
    ]:
        notes.warn(
            f"Few patients are at risk at the horizon ({listing(thin, sep='; ')}), so the "
            "observed area is itself uncertain."
        )
    return Backtest(
        _strata=patients.strata,
        _trials=trials,
        **record(
            notes,
            patients.tables,
            by=patients.strata.names,
            where=where,
            method=extrapolator,
            age_offset=patients.lexis.age_offset,
            death_values=death_values,
            cut=cut,
            horizon=horizon,
        ),
    )


def _years_to_cut(cut: float | str, horizon: float, patients: Patients, notes: Notes) -> FloatArray:
    if isinstance(cut, str):
        cuts = read_date(cut, "cut").since(patients.cohort.require_dates())
        notes.add(f"{np.sum(cuts > 0):,} of {len(cuts):,} rows were diagnosed before the cut.")
    else:
        require_positive(cut=cut)
        cuts = np.full(len(patients.stratum), float(cut))
    if cuts.max() >= horizon:
        raise InputError(
            f"cut={cut!r} leaves {cuts.max():.4g} years of follow-up, so nothing before the "
            "horizon is extrapolated. Give fewer years, or an earlier date such as '1983-01-01'."
        )
    return cuts
