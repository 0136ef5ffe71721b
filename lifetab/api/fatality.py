"""`fatality_rates`."""

import math
from typing import Any

import numpy as np
import pandas as pd

from lifetab._arrays import IntArray, ratio, snap, sum_by
from lifetab._core.arguments import (
    Columns,
    Keys,
    Where,
    check_positive,
    check_width,
    require_positive,
)
from lifetab._notes import Notes, listing, plural
from lifetab.api.record import frame_attrs, record
from lifetab.api.regroup import Bands, first_years
from lifetab.errors import InputError
from lifetab.inputs.ages import OLDEST, AgeGrid, long_steps, parse_age
from lifetab.inputs.cohort import Cohort, read_cohort, read_diagnosis
from lifetab.inputs.follow_up import check_unused_entry
from lifetab.inputs.namesakes import open_cohort
from lifetab.inputs.patients import DeathValues
from lifetab.inputs.strata import Strata, encode, stratify
from lifetab.inputs.table import Table, TableLike
from lifetab.inputs.values import as_floats
from lifetab.results.fatality import FatalityRates

_MOST_ROWS = 50_000_000


def fatality_rates(
    cohort: TableLike,
    *,
    by: Keys = None,
    window: float = 10,
    ages: Bands = 5,
    open_age: float | None = None,
    years: Bands = None,
    death_values: DeathValues = None,
    columns: Columns = None,
    where: Where = None,
) -> FatalityRates:
    """Deaths by cause over person-years, within `window` years of diagnosis.

    Parameters
    ----------
    cohort
        Patients. Causes come from a `cause` column or else from `status`.
    by
        Key columns, such as tumour size. Year and age at diagnosis are always keys.
    window
        Years from diagnosis within which deaths and person-years count.
    ages
        The width of the age groups, or their starts. Younger patients are left out, with a word.
    open_age
        Where the last age group starts; by default the oldest patient's group, and at most 100.
    years
        Pool years of diagnosis: a width, or the periods' first years.
    death_values
        Every value of `status` that means death; the others are then censored.
    columns, where
        `{"age": "agediag"}` names a role's column; `{"stage": "distant"}` picks patients.

    Returns
    -------
    FatalityRates
        Its `rates`, which `to_frame()` copies, has year, by..., age, cause, deaths, exposure, rate.
        Its `cases` has year, by..., age, cases.

    Raises
    ------
    InputError
        If the cohort lacks age, a date or year of diagnosis, follow-up or outcome; `by` names age;
        `ages` or `years` is neither a width nor rising starts; every patient is below the first
        age; or the rates would fill over 50 million rows.

    Examples
    --------
    One death in 2 + 8 + 10 person-years, since the window cuts the third patient's 12.

    >>> import pandas as pd
    >>> import lifetab as lt
    >>> cohort = pd.DataFrame({"age": [60, 61, 62], "years": [2, 8, 12], "dead": [1, 0, 1]})
    >>> rates = lt.fatality_rates(cohort.assign(year=2000), window=10).rates
    >>> rates[["deaths", "exposure", "rate"]].iloc[0].round(2).tolist()
    [1.0, 20.0, 0.05]
    """
    require_positive(window=window)
    check_positive(open_age=open_age)
    if open_age is not None and open_age > OLDEST:
        raise InputError(f"open_age is {open_age:g}, which nobody reaches. Give an age in years.")
    notes = Notes()
    table = open_cohort(cohort, notes, columns=columns, where=where)
    keys = [key for key in table.keys(by) if not _is_year_of_diagnosis(table, key)]
    if table.require("age") in keys:
        raise InputError(
            "Rates are always by age. Take it out of by, and set its groups with ages."
        )
    patients = read_cohort(table, notes, death_values, keys)
    check_unused_entry(table, patients.diagnosed, takes_entry=False)
    within = float(snap(np.array([window], dtype=float), patients.time)[0])
    grid = _age_groups(patients.age, ages, open_age)
    young = patients.age < grid.start[0]
    if young.all():
        raise InputError(f"Every patient is younger than {grid.start[0]:g}. Start ages lower.")
    closing = np.max(patients.require_dates().years + patients.time)
    if young.any():
        notes.warn(f"{plural(young.sum(), 'patient')} under {grid.start[0]:g} were left out.")
        patients = patients.take(np.flatnonzero(~young))

    diagnosed = patients.require_dates().years
    year = np.floor(diagnosed) if years is None else first_years(np.floor(diagnosed), years)
    periods, period = np.unique(year.astype(np.int64), return_inverse=True)
    if short := periods[np.unique(period[diagnosed + window > closing + 0.01])].tolist():
        notes.warn(
            f"Follow-up ends in {int(closing)}, less than {window:g} years after some diagnoses "
            f"of {listing(short)}. Early deaths weigh more in those years' rates, so do not "
            "compare them with the others; or shorten window."
        )
    groups, group = stratify(patients.table, keys)
    causes, cause = _causes(patients)
    shape = len(periods), len(groups), len(grid)
    if (size := math.prod(shape) * len(causes)) > _MOST_ROWS:
        raise InputError(
            f"The rates would fill {size:,} rows, over the limit of {_MOST_ROWS:,}. Check that by "
            "names only groups, and pool years, ages or causes."
        )
    cell = np.ravel_multi_index(
        (period, group, np.searchsorted(grid.start, patients.age, side="right") - 1), shape
    )
    size, weight = int(np.prod(shape)), patients.weight
    exposure = np.repeat(
        sum_by(cell, weight * np.minimum(patients.time, window), size), len(causes)
    )
    died = weight * (patients.dead & (patients.time <= within))
    deaths = sum_by(cell * len(causes) + cause, died, size * len(causes))

    cells = pd.DataFrame({"year": periods})
    if "year" in keys:
        raise InputError(
            f"Column 'year' of {table.name} is not the year of diagnosis, which the rates have "
            "under that name. Rename it."
        )
    if keys:
        cells = cells.merge(groups.keys, how="cross")
    cells = cells.merge(
        pd.DataFrame({"age": grid.labels if long_steps(grid) else grid.ages}), how="cross"
    )
    rates = {"cause": np.tile(np.array(causes, dtype=object), size), "deaths": deaths}
    rates |= {"exposure": exposure, "rate": ratio(deaths, exposure, np.nan)}
    tables = (
        Strata(cells).frame(rates, len(causes)),
        Strata(cells).frame({"cases": sum_by(cell, weight, size)}),
    )
    for frame in tables:
        frame.attrs = frame_attrs(Notes(files=notes.files), fatality=True)
    return FatalityRates(
        rates=tables[0],
        cases=tables[1],
        **record(
            notes,
            {"cohort": table},
            by=keys,
            where=where,
            window=window,
            ages=grid.labels,
            open_age=float(grid.start[-1]),
            years=years,
            death_values=death_values,
        ),
    )


def _is_year_of_diagnosis(table: Table, key: str) -> bool:
    """It is always a key. A column such as `period` may be named like it, and be another."""
    if key != table.find("year"):
        return False
    quiet = table.silenced()
    if table.first_of("diagnosis_date", "year") == "year" or not (
        dates := read_diagnosis(quiet, quiet.notes)
    ):
        return True
    return bool(np.all(np.floor(as_floats(table.frame[key])) == np.floor(dates.years)))


def _age_groups(age: np.ndarray[Any, Any], ages: Bands, open_age: float | None) -> AgeGrid:
    if isinstance(ages, int | float | np.number):
        check_width(ages=ages)
        last = min(age.max() // ages * ages, 100) if open_age is None else open_age
        starts = np.arange(age.min() // ages * ages, last, ages)
    else:
        spans = [
            parse_age(label) for label in (() if ages is None or isinstance(ages, str) else ages)
        ]
        starts = np.array([np.nan if span is None else span[0] for span in spans])
        if not (len(starts) and np.all(np.diff(starts, append=OLDEST) > 0)):
            raise InputError("ages must be a width, or rising ages such as [40, 50, 60, 70].")
        last = starts[-1] if open_age is None else open_age
    return AgeGrid(np.append(starts[starts < last], last).astype(float), np.inf)


def _causes(patients: Cohort) -> tuple[list[Any], IntArray]:
    """The causes of death, and each row's; 0 for the living."""
    table, codes = patients.table, np.zeros(len(patients.dead), dtype=np.intp)
    role = table.first_of("cause", "status")
    if role is None or not patients.dead.any():
        return ["all"], codes
    codes[patients.dead], causes = encode(table.take(patients.dead), table.require(role))
    return causes.tolist() if len(causes) > 1 or role == "cause" else ["all"], codes
