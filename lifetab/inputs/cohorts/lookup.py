"""Where each person's expected rates are found in the population's table."""

from dataclasses import dataclass, replace

import numpy as np

from lifetab.core.arguments import AgeOffset
from lifetab.core.arrays import FloatArray, IntArray
from lifetab.core.messages import InputError, Remedy
from lifetab.core.notes import Notes
from lifetab.inputs.cohorts.diagnosis import completed_ages
from lifetab.inputs.cohorts.population import Population, read_population
from lifetab.inputs.mortality.rates import Rates
from lifetab.inputs.table import OrRemove, Table
from lifetab.inputs.values import doubt_sex, role_numbers
from lifetab.kernels.human import excess_years, least_hazard, like_yearly_chances
from lifetab.kernels.survival.expected import LONGEST, LifeLines, first_gap
from lifetab.kernels.survival.patients import Dates

_STALE_YEARS = 2  # mortality falls by some 4% in so long


@dataclass(frozen=True, eq=False)
class RateLookup:
    """The rows of a table, matched to a population's rates."""

    table: Table
    rates: Table
    population: Population
    lives: LifeLines  # missing rates are still NaN here
    age_offset: float

    def followed(self, years: FloatArray | float) -> LifeLines:
        """The lives, once each is known to have every rate for that long."""
        years = np.fmin(years, self.lives.years_to_live() if np.isinf(years).all() else np.inf)
        years = np.broadcast_to(years, len(self.lives))
        population, lives = self.population, self.lives
        if gap := first_gap(lives, years):
            row, year, age = gap
            cell = population.cell(lives.key[row], year, age)
            text = f"{self.table.at(row)} needs the rate at {cell}, which {population.name} lacks."
            fix = self._fix_for_gap(population.first_age + age)
            raise InputError(f"{text} {fix}", code="missing-rate")
        if np.any(years > LONGEST):
            _, last_year, last_age = np.subtract(lives.rates.shape, 1)
            cell = population.cell(lives.key[np.argmax(years > LONGEST)], last_year, last_age)
            merge = "" if population.source.exposure is None else " merge the oldest with regroup,"
            raise InputError(
                f"The last rate of {population.name}, at {cell}, is too low for life ever to "
                f"end. Add older ages,{merge} or set horizon.",
                code="life-never-ends",
            )
        return replace(lives, rates=np.nan_to_num(lives.rates))

    def _fix_for_gap(self, age: int) -> str:
        exposure, grid = self.population.source.exposure, self.population.source.grid
        if exposure is None:
            return "Add it."
        counted = np.flatnonzero(~np.isnan(exposure).all(axis=0))
        top = np.append(grid.start, np.inf)[counted.max(initial=-1) + 1]
        if age < top:
            return "Add it, or merge the oldest ages with regroup." if age >= 80 else "Add it."
        fix = f"give rates that have {top:g}+ as one group"
        return f"It has no population from age {top:g} on: {fix}."

    def report_carried(
        self,
        years: FloatArray,
        weight: FloatArray,
        of: str,
        notes: Notes,
        share: float | None = None,
    ) -> None:
        """Record how much rests on rates carried past the table's end, and warn if it matters.

        That `share` is by default the one of the `years` for which each person is followed.
        """
        population, lives, total = self.population, self.lives, float(weight @ years) or 1
        if share is None:
            share = float(weight @ np.clip(years - lives.covered, 0, years)) / total
        if not share > 0:
            return
        year = "" if population.first_year is None else f"{population.last_year} or "
        amount = f"{share:.1%}" if share >= 0.001 else "under 0.1%"
        past = f"past {year}age {population.last_age:g}"
        text = (
            f"{amount.capitalize()} of {of} lies {past}, where {population.name} ends; its last "
            f"rates are carried forward{', rising with age' if population.modelled else ''}."
        )
        fresh = lives.rates.shape[1] + _STALE_YEARS - lives.year
        stale = float(weight @ np.clip(years - fresh, 0, years)) / total
        may_matter = share > 0.01 and np.ptp(lives.rates) != 0
        fix = self._why_it_matters(share, stale) if may_matter else None
        taken_as, note = f"carried forward {past}, for {amount} of {of}", "" if fix else text
        settle = "rates for later years and older ages"
        notes.about("population").infer("last rates", None, taken_as, settle, note=note)
        if fix:
            notes.warn(f"{text} {fix}", code="rates-carried")

    def _why_it_matters(self, share: float, stale: float) -> str | None:
        """Advice, if the carried rates matter. Life after follow-up alone is no cause for it.

        `stale` is the share of follow-up that lies well after that year.
        """
        population, lives = self.population, self.lives
        age = float(np.mean(lives.age + population.first_age))
        if self._years_overstated(age) > 0.25:
            text = "Mortality would have gone on rising with age, so expected survival is too high."
            return f"{text} Add the older ages."
        if population.modelled and population.last_age < (80 if population.has_open_age else 85):
            return "That is a long way to extrapolate. Add the older ages."
        is_old = stale > 0.25 or (share > 0.8 and age < population.last_age)
        if is_old and population.first_year is not None:
            return "If mortality has fallen since, expected survival is too low. Add later years."
        return None

    def _years_overstated(self, age: float) -> float:
        """What the last age's rate, carried on, adds to the expected life at that age."""
        population, lives = self.population, self.lives
        start = population.first_age + np.arange(population.rates.shape[2], dtype=float)
        if population.has_open_age or population.modelled or len(start) < 2:
            return 0.0
        first, added = max(min(int(age) - population.first_age, len(start) - 2), 0), [0.0]
        for key in np.flatnonzero(np.bincount(lives.key)).tolist():
            rates = population.period(key, float(lives.year.mean()))
            if np.all(rates[first:] > 0) and np.ptp(rates) > 0:
                added.append(float(excess_years(rates[first:], start[first:], 1 / rates[-1])))
        return max(added)


def locate(
    table: Table,
    age: FloatArray,
    diagnosed: Dates | None,
    rates: Table,
    age_offset: AgeOffset | None,
    hazard_ratio: str | None = None,
    *,
    takes_ratio: bool = True,
    known: Population | None = None,
) -> RateLookup:
    """Match each row of `table` to its key, year and age in `rates`.

    `takes_ratio` says whether the verb has a `hazard_ratio` to offer. `known` is an earlier reading
    of `rates`, which serves again if it covers these rows.
    """
    if isinstance(age_offset, str):
        offset = 0.5 * completed_ages(table, age, takes_offset=True)
        age_offset = float(offset.max())
    elif age_offset is None:  # These people only stand for a table's groups.
        offset, age_offset = np.zeros(len(age)), 0.0
    else:
        offset = np.full(len(age), float(age_offset))
        taken_as = f"{age_offset:g} years are added" if age_offset else "exact years"
        table.notes.infer("age", table.require("age"), taken_as, "age_offset=")
    since = diagnosed.years.min() if diagnosed else None
    reused = known and known.covering(table, since)
    population, key = reused or read_population(rates, table, since)
    age = age + offset
    problem = f"is below the first age of {rates.name}, {population.first_age}"
    fix = OrRemove("Add younger ages to the rates")
    table.reject(age < population.first_age, table.require("age"), problem, fix)
    covered = population.last_age + 1 - age
    year, matched = np.zeros(len(age)), f"Ages {age.min():.4g} to {age.max():.4g}"
    if population.first_year is not None:
        if diagnosed is None or not (role := table.first_of("diagnosis_date", "year")):
            raise table.lacks("'diagnosis_date' or 'year'", "diagnosis_date")
        year = diagnosed.years - population.first_year
        first = population.first_year + population.by_birthday
        problem = f"is before the first year of {rates.name}, {first}"
        fix = OrRemove("Add earlier years to the rates")
        table.reject(diagnosed.years < first, table.require(role), problem, fix)
        if population.by_birthday:  # It is as if everyone were born on 1 January.
            year = np.floor(year - age + 1e-9) + age
        covered = np.minimum(covered, population.last_year + 1 - diagnosed.years)
        matched += f" and years {int(diagnosed.years.min())} to {int(diagnosed.years.max())}"
    keys = f", by {', '.join(population.keys.names)}" if population.keys.names else ""
    note = f"{matched} in {table.name} were matched to {rates.name}{keys}."
    taken_as = f"for the {table.notes.input}'s {matched.lower()}"
    table.notes.about("population").infer("rates used", None, taken_as, note=note)
    _check_widths(population, age, table.notes)
    _check_sexes(population, float(year.mean()), table.notes)
    _check_level(population, key, float(year.mean()), age, table.notes)
    scale, age = _hazard_ratios(table, hazard_ratio, takes_ratio), age - population.first_age
    lives = LifeLines(population.rates, key, year, age, scale, covered, population.traits)
    return RateLookup(table, rates, population, lives, float(age_offset))


def _hazard_ratios(table: Table, name: str | None, takes_ratio: bool) -> FloatArray:
    if name is not None:
        column = table.key(name, "hazard_ratio")
        note = f"Each person's expected rates were multiplied by column {column!r}."
        taken_as = "multiplies expected rates"
        table.notes.infer("hazard_ratio", column, taken_as, "hazard_ratio=", note=note)
        return role_numbers(table, "hazard_ratio", column)
    if (unused := table.find("hazard_ratio")) and np.any(table.frame[unused] != 1):
        use = Remedy("If it multiplies each person's expected rates, give", hazard_ratio=unused)
        if not takes_ratio:
            use = Remedy("If it multiplies expected rates, use a verb that takes hazard_ratio")
        text = f"The call does not use column {unused!r} of {table.name}."
        other = table.remedy("it is something else", hazard_ratio=None)
        table.notes.doubt(text, use, other, code="unnamed-hazard-ratio")
    return np.ones(len(table))


def _check_widths(population: Population, age: FloatArray, notes: Notes) -> None:
    for low, high in population.wide_groups():
        if np.any((age > low - 10) & (age < high)):
            span = f"{low:g}+" if np.isinf(high) else f"{low:g}-{high - 1:g}"
            notes.doubt(
                f"Patients live through ages {span}, for which {population.name} has one rate.",
                Remedy("If mortality rises within them, give groups of ten years or less"),
                Remedy("If it is constant, repeat that rate at every tenth age, up to 100"),
                code="wide-age-group",
            )


def _check_sexes(population: Population, year: float, notes: Notes) -> None:
    """Catch swapped sexes: in every population, men in later life die sooner than women."""
    keys = population.keys
    sexes = keys.keys[population.sex].tolist() if keys.names == [population.sex] else []
    if not {"female", "male"} <= {*sexes}:
        return
    ages = slice(max(50 - population.first_age, 0), max(80 - population.first_age, 0))
    women, men = (population.period(sexes.index(x), year)[ages] for x in ("female", "male"))
    if len(men) >= 10 and np.ptp(men) > 0 and np.mean(women > 1.15 * men) > 0.8:
        text = f"In {population.name}, women die sooner than men."
        if any(row.input == "population" and row.iso_sexes for row in notes.reading):
            doubt_sex(notes, f"{text} Its codes for sex may be swapped, so read it alone.", 1, 2)
        else:
            notes.warn(f"{text} Its sexes may be swapped.", code="inhuman-population")


def _check_level(
    population: Population, key: IntArray, year: float, age: FloatArray, notes: Notes
) -> None:
    """Warn of rates, at these people's ages, that are far below or above any population's."""
    source, name, grid = population.source, population.name, population.source.grid
    ages = population.first_age + np.arange(population.rates.shape[2]) + 0.5
    met = (ages > age.min() - 0.5) & (ages < min(max(age.max() + 10, 50), 95))
    like_yearly = source.measure != "rate" and (
        like_yearly_chances(population.hazards, grid.start, grid.n).mean() > 0.25
    )
    for own in np.flatnonzero(np.bincount(key)).tolist():
        rates = population.period(own, year)
        rates, least = rates[met & ~np.isnan(rates)], least_hazard(ages[met & ~np.isnan(rates)])
        if len(rates) < 5 or np.ptp(rates) == 0:  # One rate for all ages is a hypothesis.
            continue
        low, high = rates.sum() < 0.9 * least.sum(), np.median(rates - 10 * least) > 0.3
        if like_yearly:
            text = f"The probabilities in {name} are too low for its age groups."
            fix = Remedy("If they span each group, divide that rate by the group's width")
            notes.doubt(f"{text} {_what_to_check(source)}", fix, code="yearly-probabilities")
            return
        if low and (causes := source.table.notes.facts.get("only_causes")):
            text = f"With only the deaths from {causes}, the rates in {name} are no population's."
            raise InputError(f"{text} Give rates for all causes.", code="some-causes")
        if low or high:
            text = f"The rates in {name}{population.keys.clause(own)} are"
            text += f" {'lower' if low else 'higher'} than any human population's."
            notes.warn(f"{text} {_what_to_check(source)}", code="inhuman-population")
            return


def _what_to_check(rates: Rates) -> str:
    if rates.measure == "rate" or np.all(rates.grid.n[:-1] <= 1):
        return "Check its unit, and that it has all causes of death."
    if (column := rates.table.find(rates.measure)) is None:
        return "Check that its survivors are those of all causes of death."
    survival = column if rates.measure == "prob" else f"1 - {column}"
    return (
        f"Column {column!r} was read as spanning each whole age group. If it is for one year, give "
        f"a column 'rate' of -ln({survival}) in its place."
    )
