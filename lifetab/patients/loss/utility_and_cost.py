"""What is asked of a loss, by either route: the years that count, and the value put on them.

A utility or a cost is a number, a table by years since diagnosis, or people's measurements.
"""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from lifetab.core.arguments import ZERO_OR_MORE
from lifetab.core.arrays import FloatArray
from lifetab.core.messages import InputError, Remedy, bad_option, listing
from lifetab.core.notes import Notes
from lifetab.inputs.ages import read_grid
from lifetab.inputs.cells import listed
from lifetab.inputs.cohorts.cohort import Cohort
from lifetab.inputs.cohorts.lookup import RateLookup
from lifetab.inputs.strata import (
    KeyedTable,
    Strata,
    require_one_row,
    rows_by_stratum,
    same_key,
    stratify,
)
from lifetab.inputs.table import Table, TableLike
from lifetab.inputs.values import numbers, role_numbers
from lifetab.kernels.survival.expected import LifeLines
from lifetab.kernels.survival.patients import DAYS_A_YEAR
from lifetab.kernels.survival.valuation import Schedule, Span, Valuation, smooth
from lifetab.patients.analysis import positions

Level = float | Mapping[Any, float] | TableLike | None
MODEL_RESAMPLES = 400  # of measurements, beside the delta method
_A_YEAR = {"years": 1, "time": 1, "months": 12, "days": DAYS_A_YEAR, "year": 1}
_FEW_MEASURED = 30
_TABLES = {
    "utility": "the table of utilities",
    "referent_utility": "the referents' table of utilities",
    "cost": "the table of costs",
}


class LossOptions:
    """From the `arguments` of a call, which may lack those about survivors, utility and cost.

    Measurements are resampled `draws` times. A list of years survived is one more key of `strata`.
    """

    def __init__(
        self,
        arguments: Mapping[str, Any],
        cohort: Cohort,
        notes: Notes,
        draws: int = MODEL_RESAMPLES,
    ) -> None:
        self.span = Span.of(arguments["horizon"], arguments["discount"])
        self.confidence = arguments["confidence"]
        self.of_ratios = arguments.get("proportion") == "mean-of-ratios"
        survived, self.strata = arguments.get("survived", 0), cohort.strata
        years = listed(survived) or [survived]
        for since in years:
            ZERO_OR_MORE.check(survived=since)
        self.survived = sorted({int(x) if x % 1 == 0 else float(x) for x in years})
        self.settings: dict[str, Any] = {"survived": self.survived[0] or None}
        if is_list_like(survived):
            self.settings["survived"] = self.survived
            key = {"survived": np.tile(self.survived, len(cohort.strata))}
            self.strata = Strata(cohort.strata.frame(key, len(self.survived)))

        levels = _open_levels(arguments, cohort.table, notes)
        self.tables = {name: x for name, x in levels.items() if isinstance(x, Table)}
        self.settings |= {name: x for name, x in levels.items() if name not in self.tables}
        if (lump := arguments.get("last_year_cost")) is not None:
            self.settings["last_year_cost"] = lump
        self._by_age = self.tables.get("referent_utility")
        if self._by_age and self._by_age.find("sex"):
            self.settings["referent_utility_by"] = "age and sex"
        tables = (name for name in ("utility", "cost") if name in self.tables)
        if measured := [name for name in tables if self.tables[name].find("id")]:
            self.settings["measured"] = measured

        seed, theirs = arguments.get("seed") or 0, self.settings.get("referent_utility", 1.0)
        utility = _schedules(levels.get("utility"), "utility", cohort, draws, (seed, 2, 0))
        cost = _schedules(levels.get("cost"), "cost", cohort, draws, (seed, 2, 1))
        pairs = zip(utility, cost, strict=True)
        self.valuations = [Valuation(*own, lump or 0, theirs) for own in pairs]

    def for_referents(self, lookup: RateLookup, years: float) -> LifeLines:
        """Their lives for so many years, with their utility if it goes by age."""
        lives = lookup.followed(years)
        return _with_utility_by_age(lives, self._by_age, lookup) if self._by_age else lives


def _open_levels(
    arguments: Mapping[str, Any], cohort: Table, notes: Notes
) -> dict[str, float | Table]:
    given = {name: arguments[name] for name in _TABLES if arguments.get(name) is not None}
    if "referent_utility" in given and "utility" not in given:
        text = "referent_utility needs the patients' utility beside it. Give both."
        raise InputError(text, code="missing-option")
    for role in ("utility", "cost"):
        if cohort.mapping.get(role) and role in arguments and role not in (*cohort.columns, *given):
            text = f"columns names {cohort.mapping[role]!r}, but no {role} is given. Give it."
            raise InputError(text, code="missing-option")
    if arguments.get("last_year_cost"):
        given.setdefault("cost", 0)
    for name, level in given.items():
        if isinstance(level, Real):
            given[name] = float(level)
            continue
        if isinstance(level, Mapping | pd.Series):
            roles = ["age", "utility"] if name == "referent_utility" else ["years", name]
            if "years" in roles and any(str(key)[:1].isalpha() for key, _ in level.items()):
                text = f"A mapping gives {name} by years since diagnosis. For strata, give a table"
                raise bad_option(f"{text} with their key and a column {name!r}.")
            level = pd.DataFrame(list(level.items()), columns=roles)
        given[name] = cohort.open_other(level, _TABLES[name], notes, arguments["where"], last=False)
    return given


def _times(table: Table) -> tuple[str | None, FloatArray]:
    """Years since diagnosis. A table that has none holds for all of them."""
    role = table.first_of(*_A_YEAR)
    if role is None:
        if table.find("id"):
            raise table.lacks("the 'years' since diagnosis of each measurement", "years")
        table.notes.infer("years", None, "none, so each level holds for life")
        return None, np.zeros(len(table))
    column = table.require(role)
    years = numbers(table, column) / _A_YEAR[role]
    table.reject(years > 150, column, "is no time since diagnosis", "Give it in years, from 0.")
    table.notes.infer(role, column, f"{'years' if _A_YEAR[role] == 1 else role} since diagnosis")
    return column, years


def _schedules(
    level: float | Table | None, role: str, cohort: Cohort, draws: int, seed: tuple[int, ...]
) -> list[Schedule | None]:
    strata = cohort.strata
    if not isinstance(level, Table):
        return [None if level is None else Schedule.level(level)] * len(strata)
    ids = level.find("id")
    table = _of_these_patients(level, cohort) if ids else level
    values, (column, years) = role_numbers(table, role), _times(table)
    if role == "cost" and column and "cost" not in table.columns:
        _check_costs(table, column, years)
    keyed = KeyedTable(table, strata, cohort.table)
    keyed.warn_if_shared(role, "one-level-for-all")
    groups, group = stratify(keyed.table, keyed.keys)
    found = keyed.locate(groups, role)
    if not ids:
        cell = group * len(table) + np.unique(years, return_inverse=True)[1]
        fix = "keep one, or add a column 'id' if they are people's single measurements"
        no_other_columns = len(table.names) == len(keyed.keys) + 1 + bool(column)
        if no_other_columns and pd.Index(cell).has_duplicates:
            text = f"{table.name} has two rows for the same time: {fix}."
            raise InputError(text, code="repeated-cell")
        require_one_row(table, cell, "time", f"add that to by, {fix}")
    schedules, members = {}, rows_by_stratum(group, len(groups))
    for i in np.unique(found):
        rows = members[i]
        if ids:
            person, people = pd.factorize(table.frame[ids].iloc[rows], use_na_sentinel=False)
            if len(people) < _FEW_MEASURED:
                table.notes.warn(
                    f"Only {len(people)} people have a measured {role}{groups.clause(i)}, too few "
                    "for a sound interval.",
                    code="few-measured",
                )
            rng = np.random.default_rng([*seed, i])
            schedules[i] = smooth(years[rows], values[rows], person, draws, rng)
        else:
            rows = rows[np.argsort(years[rows])]
            if years[rows[0]] > 0:
                raise InputError(
                    f"{table.at(rows[0])} is the first{groups.clause(i)}, but starts at year "
                    f"{years[rows[0]]:g}. Each row holds from its time on, so start at 0. For "
                    "people's single measurements, add a column 'id'.",
                    code="missing-row",
                )
            schedules[i] = Schedule(years[rows], values[rows][None])
    taken_as = "for each year alive; " if role == "cost" else ""
    taken_as += "single measurements, smoothed" if ids else "each holds until the next time"
    table.notes.infer(role, table.require(role), taken_as, "a column 'id' marks measurements")
    return [schedules[i] for i in found]


def _of_these_patients(table: Table, cohort: Cohort) -> Table:
    """A measurement takes any key that it lacks from the patient who has its id.

    So it leaves with her, too, if `where` picks by a column that only the cohort has.
    """
    keys = [x for x in cohort.strata.names if not same_key(table, cohort.table, x)]
    picked = [x for x in cohort.table.picked if not same_key(table, cohort.table, x)]
    patients, column = cohort.table.unselected(), table.require("id")
    if not patients.find("id"):
        if picked:
            text = f"All of {table.name} is used, though where picks patients by {listing(picked)}."
            table.notes.warn(f"{text} Add that column.", code="other-people-measured")
        return table
    row = positions(patients.frame[patients.require("id")], table.frame[column])
    if not (keys or picked):
        if 0 < (strangers := int(np.sum(row < 0))) < len(row):
            table.notes.warn(
                f"{strangers:,} of the {len(row):,} rows of {table.name} are of people who are not "
                f"in {patients.name}, and are used too. If they are other patients, remove them.",
                code="other-people-measured",
            )
        return table
    fix = f"Correct it, or give {table.name} the column {[*keys, *picked][0]!r}."
    table.reject(row < 0, column, f"is the id of no patient in {patients.name}", fix)
    taken_as = f"links each measurement to its patient's {listing([*keys, *picked])}"
    table.notes.infer("id", column, taken_as)
    own = positions(cohort.table.frame[patients.require("id")], table.frame[column])
    theirs, kept = cohort.strata.keys.iloc[cohort.stratum[own]], own >= 0
    linked = table.frame.assign(**{x: theirs[x].array for x in keys})
    if not kept.any():
        text = f"None of {table.name} is of a patient whom where picks. Add theirs."
        raise InputError(text, code="missing-row")
    return replace(table, frame=linked).take(kept)


def _check_costs(table: Table, column: str, years: FloatArray) -> None:
    """Doubt costs that may be totals for each row's stretch of time."""
    if table.first_of(*_A_YEAR) in ("months", "days"):
        when, action = "it is a month's", "multiply it by 12 before you do so"
    elif table.find("id") and np.all(years % 1 == 0):
        when, action = "it is a year's total", "give the middle of that year, 0.5 for the first"
    else:
        return
    table.notes.doubt(
        f"Each cost in {table.name} may be the total for a stretch of {column!r}.",
        table.remedy("each is a yearly rate at that instant", cost=table.require("cost")),
        Remedy(f"If {when}, {action}"),
        code="cost-period",
    )


def _with_utility_by_age(lives: LifeLines, table: Table, lookup: RateLookup) -> LifeLines:
    """By age, and by sex if the table has it. The oldest group's holds for all older ages."""
    people = lookup.table
    values, (grid, band) = role_numbers(table, "utility"), read_grid(table)
    sexes, sex_of = stratify(people, [people.require("sex")] if table.use("sex") else [])
    keyed = KeyedTable(table, sexes, people)
    (groups, group), wanted = stratify(keyed.table, keyed.keys), keyed.wanted
    require_one_row(table, group * len(grid) + band, "age", "keep one")
    levels, found = np.full((len(groups) + 1, len(grid)), np.nan), groups.locate(wanted)
    levels[group, band] = values
    if len(gaps := np.argwhere(np.isnan(levels[found]))):
        cell = f"age {grid.labels[gaps[0, 1]]}{wanted.clause(gaps[0, 0])}"
        raise InputError(f"{table.name} has none at {cell}. Add it.", code="missing-row")
    first = lookup.population.first_age
    problem, fix = f"is below the first age of {table.name}", "Give that the younger ages."
    people.reject(lives.age + first < grid.start[0], people.require("age"), problem, fix)
    if not grid.is_open:
        table.notes.add(f"The referents' utility at {grid.labels[-1]} is held for all older ages.")
    # At a month that parts two groups, it is the mean of both.
    ages = first + np.arange(12 * max(grid.start[-1] - first, 0) + 2) / 12
    sides = (np.searchsorted(grid.start[1:], ages + x, side="right") for x in (-1e-6, 1e-6))
    return lives.with_utility(np.mean([levels[found][:, side] for side in sides], axis=0), sex_of)
