"""A cohort placed in its population's rates, for every survival verb."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lifetab._arrays import FloatArray, IntArray, sum_by
from lifetab._notes import Notes
from lifetab.api.arguments import Keys, is_number
from lifetab.errors import InputError
from lifetab.inputs.cohort import Cohort, read_cohort
from lifetab.inputs.dates import Dates
from lifetab.inputs.population import Population, read_population
from lifetab.inputs.strata import Strata, stratify
from lifetab.inputs.table import Table, TableLike
from lifetab.inputs.values import numbers
from lifetab.survival.expected import LONGEST, Lives, first_gap
from lifetab.survival.lifetime import Group

AgeOffset = float | str
DeathValues = Sequence[Any] | None


@dataclass(frozen=True, eq=False)
class Placed:
    """People and their places in a population's rates."""

    table: Table
    population: Population
    lives: Lives  # missing rates are still NaN here
    covered: FloatArray  # years until each person leaves the table's years or ages
    age_offset: float

    def followed(self, years: FloatArray | float) -> Lives:
        """The lives, once each is known to have every rate for that long."""
        years = np.fmin(years, self.lives.years_to_live() if np.isinf(years).all() else np.inf)
        years = np.broadcast_to(years, len(self.lives))
        if gap := first_gap(self.lives, years):
            row, year, age = gap
            cell = self.population.cell(self.lives.key[row], year, age)
            raise InputError(
                f"{self.table.at(row)} needs the rate at {cell}, which {self.population.name} "
                "lacks. Add it, or merge the oldest ages with regroup."
            )
        for row in np.flatnonzero(years > LONGEST)[:1]:
            cell = self.population.cell(
                self.lives.key[row], *np.array(self.lives.rates.shape[1:]) - 1
            )
            raise InputError(
                f"The last rate of {self.population.name}, at {cell}, is too low for life ever to "
                "end. Add older ages, merge the oldest with regroup, or set horizon."
            )
        return replace(self.lives, rates=np.nan_to_num(self.lives.rates))

    def report_carried(self, share: float, of: str, notes: Notes) -> None:
        """Say once how much rests on rates carried past the table's end."""
        if share > 0:
            population = self.population
            year = "" if population.first_year is None else f"{population.last_year} or "
            amount = f"{share:.1%}" if share >= 0.001 else "Under 0.1%"
            (notes.warn if share > 0.01 else notes.add)(
                f"{amount} of {of} lies past {year}age {population.last_age:g}, where "
                f"{population.name} ends; its last rates are carried forward."
            )


def place(
    table: Table,
    age: FloatArray,
    diagnosed: Dates | None,
    rates: Table,
    age_offset: AgeOffset,
    notes: Notes,
    hazard_ratio: str | None = None,
    known: Population | None = None,
) -> Placed:
    """Match each row of `table` to its key, year and age in `rates`.

    `known` is an earlier reading of `rates`, which serves again if it covers these rows.
    """
    if isinstance(age_offset, str) and age_offset == "auto":
        age_offset = 0.5 if np.all(age % 1 == 0) else 0.0
        if age_offset:
            notes.add(
                "Ages are whole numbers, so they were read as completed years and half a year "
                "was added to look up rates; age_offset=0 takes them as they are."
            )
    elif isinstance(age_offset, str) or not (is_number(age_offset) and 0 <= age_offset <= 1):
        raise InputError(f"age_offset={age_offset!r} must be 'auto', or from 0 to 1 years.")
    since = diagnosed.years.min() if diagnosed else None
    population, key = (known and known.covering(table, since)) or read_population(
        rates, table, since, notes
    )
    age = age + float(age_offset)
    problem = f"is below the first age of {rates.name}, {population.first_age}"
    fix = "Add younger ages to the rates, or remove the row."
    table.reject(age < population.first_age, table.require("age"), problem, fix)
    covered = population.last_age + 1 - age
    year, matched = np.zeros(len(age)), f"Ages {age.min():.4g} to {age.max():.4g}"
    if population.first_year is not None:
        role = table.first_of("diagnosis_date", "year")
        if diagnosed is None or role is None:
            raise table.lacks("'diagnosis_date' or 'year'", "diagnosis_date")
        year = diagnosed.years - population.first_year
        problem = f"is before the first year of {rates.name}, {population.first_year}"
        fix = "Add earlier years to the rates, or remove the row."
        table.reject(year < 0, table.require(role), problem, fix)
        covered = np.minimum(covered, population.last_year + 1 - diagnosed.years)
        matched += f" and years {int(diagnosed.years.min())} to {int(diagnosed.years.max())}"
    keys = f", by {', '.join(population.keys.names)}" if population.keys.names else ""
    notes.add(f"{matched} in {table.name} were matched to {rates.name}{keys}.")
    scale = np.ones(len(age))
    if hazard_ratio is not None:
        column = table.key(hazard_ratio, "hazard_ratio")
        scale = numbers(table, column)
        table.reject(
            scale == 0, column, "would let the person live for ever", "Use 1 for no effect."
        )
        notes.add(f"Each person's expected rates were multiplied by column {column!r}.")
    lives = Lives(population.rates, key, year, age - population.first_age, scale)
    return Placed(table, population, lives, covered, float(age_offset))


@dataclass(frozen=True, eq=False)
class Patients:
    """A validated cohort, its strata and its population."""

    cohort: Cohort
    rates: Table
    placed: Placed
    strata: Strata
    stratum: IntArray

    @property
    def tables(self) -> dict[str, Table | None]:
        return {"cohort": self.cohort.table, "population": self.rates}

    def census(self) -> dict[str, Any]:
        """The fields of a loss result that describe its strata."""
        weight = sum_by(self.stratum, self.cohort.weight)
        ages = sum_by(self.stratum, self.cohort.weight * self.cohort.age)
        return {"_strata": self.strata, "_patients": weight, "_mean_age": ages / weight}

    def rows(self) -> list[IntArray]:
        """The rows of each stratum."""
        return rows_by_stratum(self.stratum, len(self.strata))

    def group(self, years: FloatArray | float) -> Group:
        """Everyone, with rates for that many years."""
        cohort, lives = self.cohort, self.placed.followed(years)
        own = cohort.time, cohort.dead, cohort.weight, cohort.heads, cohort.person
        return Group(*own, lives, self.placed.covered)


def rows_by_stratum(stratum: IntArray, count: int) -> list[IntArray]:
    ends = np.cumsum(np.bincount(stratum, minlength=count))
    return np.split(np.argsort(stratum, kind="stable"), ends[:-1])


def open_patients(
    table: Table,
    population: TableLike,
    notes: Notes,
    *,
    by: Keys,
    age_offset: AgeOffset,
    death_values: DeathValues,
    hazard_ratio: str | None = None,
) -> Patients:
    rates = table.beside(population, "the population", notes)
    rows = read_cohort(table, notes, death_values, table.keys(by))
    placed = place(table, rows.age, rows.diagnosed, rates, age_offset, notes, hazard_ratio)
    return Patients(rows, rates, placed, *stratify(table, table.keys(by)))
