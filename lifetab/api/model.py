"""`flexible_model`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from lifetab._core.arguments import Columns, Where, check_count
from lifetab._notes import Notes
from lifetab.api.fitted import FlexibleModel
from lifetab.api.record import record
from lifetab.errors import InputError
from lifetab.inputs.dates import DAYS_A_YEAR
from lifetab.inputs.design import read_design
from lifetab.inputs.namesakes import open_cohort
from lifetab.inputs.patients import AgeOffset, DeathValues, check_weights, open_patients
from lifetab.inputs.table import TableLike
from lifetab.inputs.windows import Period, count_window
from lifetab.survival.expected import hazard_at
from lifetab.survival.flexible import Terms, fit_model, place_knots
from lifetab.survival.weighting import as_people

_MOST_DF = 100


def flexible_model(
    cohort: TableLike,
    *,
    population: TableLike,
    formula: str,
    df: int = 5,
    time_varying: Mapping[str, int] | Iterable[str] | str | None = None,
    reference: Mapping[str, Any] | None = None,
    age_offset: AgeOffset = "auto",
    period: Period = None,
    entry: str | None = None,
    hazard_ratio: str | None = None,
    death_values: DeathValues = None,
    columns: Columns = None,
    where: Where = None,
) -> FlexibleModel:
    """Fit a flexible parametric model of the log cumulative excess hazard.

    Parameters
    ----------
    cohort
        One row a patient, as for `loss_of_life_expectancy`, with the formula's columns.
    population
        Death rates by `year`, `sex`, `age`, and any further keys that the cohort also has.
    formula
        The covariates, such as "age + stage" or "cr(age, df=3, constraints='center') * sex";
        "1" for none. It is run as code, so never take one from a file that you do not trust.
    df
        Degrees of freedom of the baseline spline; 1 is a Weibull model.
    time_varying
        Terms of the formula whose effects change over time, with their degrees of freedom:
        `{"age": 2}`. A bare name gets 3.
    reference
        The base level of a categorical column: `{"stage": "localised"}`.
    age_offset
        Years added to ages to look up rates; "auto" adds 0.5 to completed years.
    period, entry
        Delayed entry, as in `relative_survival`.
    hazard_ratio
        A column that multiplies each patient's expected rates, as for comorbidity.
    death_values
        Every value of `status` that means death; the others are then censored.
    columns, where
        `{"age": "agediag"}` names a role's column; `{"stage": "distant"}` picks patients.

    Returns
    -------
    FlexibleModel
        Its `to_frame()` has term, estimate, se, low, high. Its `predict` and `loss` give survival
        and life expectancy.

    Raises
    ------
    InputError
        If the cohort lacks a column, or the population a patient's rates; the formula cannot be
        read or has collinear terms; `time_varying` or `reference` names what the formula lacks; the
        cohort, or a level of a covariate, has no deaths; deaths fall at too few distinct times for
        `df`; or the fit does not converge.

    References
    ----------
    Nelson CP, Lambert PC, Squire IB, Jones DR (2007). Flexible parametric models for relative
    survival. Statistics in Medicine 26:5486-5498.

    Royston P, Parmar MKB (2002). Flexible parametric proportional-hazards and proportional-odds
    models for censored survival data. Statistics in Medicine 21:2175-2197.

    Examples
    --------
    A hazard of 0.3 against the population's 0.1 gives a five-year relative survival of exp(-1).

    >>> import numpy as np
    >>> import pandas as pd
    >>> import lifetab as lt
    >>> population = pd.DataFrame({"age": range(100), "rate": 0.1})
    >>> years = -np.log(np.linspace(0.001, 0.999, 500)) / 0.3
    >>> cohort = pd.DataFrame({"age": 60, "years": years.clip(max=10), "dead": years < 10})
    >>> model = lt.flexible_model(cohort, population=population, formula="1", df=1)
    >>> model.predict(times=5)["estimate"].round(2).tolist()
    [0.37]
    """
    check_count("df", df, 1, _MOST_DF)
    if not isinstance(time_varying, Mapping):
        listed: Any = (
            time_varying if is_list_like(time_varying) else [time_varying] * bool(time_varying)
        )
        time_varying = dict.fromkeys(map(str, listed), 3)
    if not (reference is None or isinstance(reference, Mapping)):
        raise InputError("reference must be a mapping, such as reference={'stage': 'localised'}.")
    notes = Notes()
    table = open_cohort(cohort, notes, columns=columns, where=where, shared=True)
    patients = open_patients(
        table,
        population,
        notes,
        by=False,
        age_offset=age_offset,
        death_values=death_values,
        hazard_ratio=hazard_ratio,
        delayed_entry=entry is not None,
    )
    followed = patients.cohort.time + 1e-6
    everyone, start, rows = count_window(patients, patients.group(followed), period, entry, notes)
    group, counted = everyone.take(rows), np.zeros(len(start), dtype=bool)
    counted[rows] = group.dead
    if not counted.any():
        raise InputError(
            f"Nobody in {table.name} died, so there is nothing to model. Check the status."
        )
    check_weights(group, notes)
    weight = as_people(group)
    design = read_design(replace(patients.cohort, dead=counted), formula, reference)

    lives, diagnosed = group.lives, patients.cohort.diagnosed
    first_year = patients.lexis.population.first_year
    if diagnosed is not None and diagnosed.days is not None and first_year is not None:
        # Years of 365.25 days can miss New Year by a day, so take the year of exit from its date.
        day = np.floor(diagnosed.days[rows] + group.time * DAYS_A_YEAR + 1e-6).astype(
            "datetime64[D]"
        )
        year = day.astype("datetime64[Y]").astype(float) + 1970.5 - first_year
        lives = replace(lives, year=year - group.time)
    splines, names = [(0, df)], list(design.names)
    for term, own_df in time_varying.items():
        check_count(f"time_varying[{term!r}]", own_df, 1, _MOST_DF)
        splines += [(column, own_df) for column in design.columns_of(term)]
    for column, count in splines:
        prefix = f"{design.names[column]}:" if column else ""
        names += [f"{prefix}spline{i + 1}" for i in range(count)]
    try:
        deaths = group.time[group.dead], weight[group.dead]
        terms = Terms(len(design.names), tuple((c, place_knots(*deaths, n)) for c, n in splines))
        background = hazard_at(lives, group.time[:, None])[:, 0]
        fit = fit_model(
            terms,
            design.z[rows],
            group.time,
            start[rows],
            group.dead,
            weight,
            background,
            names,
        )
    except InputError as error:
        raise InputError(f"No model of {table.name}: {error}") from None
    if fit.negative:
        notes.warn(
            f"The fitted excess hazard is negative at {fit.negative:.1%} of exits, where patients "
            "would outlive the population. Lower df, or use tail='cure' for life expectancy."
        )
    beyond = np.clip(group.time - group.covered, 0, group.time)
    patients.lexis.report_carried(
        float(weight @ beyond / (weight @ group.time)), "follow-up", notes
    )
    return FlexibleModel(
        _fit=fit,
        _names=names,
        _design=design,
        _patients=patients,
        _window=(everyone, start, rows),
        **record(
            notes,
            patients.tables,
            where=where,
            formula=formula,
            df=df,
            time_varying=dict(time_varying),
            reference=reference,
            age_offset=patients.lexis.age_offset,
            period=period,
            entry=entry,
            death_values=death_values,
            hazard_ratio=hazard_ratio,
        ),
    )
