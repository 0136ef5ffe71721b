"""From patients and a formula to a fitted flexible model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lifetab._arrays import FloatArray, IntArray
from lifetab._core.arguments import check_count
from lifetab._notes import Notes
from lifetab.errors import InputError
from lifetab.inputs.dates import DAYS_A_YEAR
from lifetab.inputs.design import Design, read_design
from lifetab.inputs.patients import Patients, check_weights
from lifetab.inputs.windows import Period, count_window
from lifetab.survival.expected import hazard_at
from lifetab.survival.flexible import Fit, Terms, fit_model, place_knots
from lifetab.survival.lifetime import Group
from lifetab.survival.weighting import as_people

MOST_DF = 100


def fit_patients(
    patients: Patients,
    notes: Notes,
    *,
    formula: str,
    df: int,
    time_varying: Mapping[str, int],
    reference: Mapping[str, Any] | None,
    period: Period,
    entry: str | None,
) -> tuple[Fit, list[str], Design, tuple[Group, FloatArray, IntArray]]:
    """The fit, its terms' names, its covariates, and what it saw: everyone, entries, rows used."""
    table = patients.cohort.table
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
        check_count(f"time_varying[{term!r}]", own_df, 1, MOST_DF)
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
    return fit, names, design, (everyone, start, rows)
