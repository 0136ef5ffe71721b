"""Population rates by single year and age, and the cohort's place in them."""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from lifetab.core.arrays import FloatArray, IntArray, ratio
from lifetab.core.messages import InputError, listing, normalise_name
from lifetab.inputs.mortality.blanks import note_cause_filter
from lifetab.inputs.mortality.plausibility import check_numbered_ages
from lifetab.inputs.mortality.published import last_expectancy, opened
from lifetab.inputs.mortality.rates import Rates, pick_measure, read_rates, with_deaths
from lifetab.inputs.strata import is_measure, stratify
from lifetab.inputs.table import Table
from lifetab.inputs.values import check_sex_codes, doubt_sex, role_numbers, with_sex_in_words
from lifetab.kernels.tables.old_ages import expectancy, gompertz, with_expectancy

_MEASURES = ("rate", "qx", "prob", "lx")


class Population:
    """Death rates on a grid of single years and ages; NaN where the table has none.

    `rates` has shape (keys, years, ages), and is carried forward after `last_year` and `last_age`.
    `first_year` is None if one set of rates serves every year. If a year's rates hold from the
    birthday in it, `by_birthday`, one year is added before the table's first.
    """

    def __init__(self, table: Table, keys: list[str], by_birthday: bool) -> None:
        self.name, self.sex, self.by_birthday = table.name, table.find("sex"), by_birthday
        column = table.find("year")
        source, last_ex = _read_source(table, [*keys, *filter(None, [column])])
        self.source, grid, tables = source, source.grid, Table(source.strata.keys, table.name)
        self.keys, key = stratify(tables, keys)
        year = (tables.floats(column) if column else np.zeros(len(key))).astype(np.intp)
        self.first_year = int(year.min()) - by_birthday if column else None
        self.first_age, self.last_year = int(grid.start[0]), int(year.max())
        self.last_age = grid.start[-1] if grid.is_open else grid.end - 1
        self.has_open_age = grid.is_open and not grid.guessed_open

        self.hazards = _hazards(source, last_ex)  # by the source's own tables and age groups
        check_numbered_ages(source, self.hazards)
        ages = np.arange(grid.start[0], grid.start[-1] + 1)
        group = np.searchsorted(grid.start[1:], ages, side="right")
        self._single = single = _with_oldest(source, self.hazards, last_ex, group)
        self.modelled = single.shape[1] > len(group)  # Rates go on rising past the last age.
        group = np.pad(group, (0, single.shape[1] - len(group)), mode="edge")

        years, period = np.unique(year, return_inverse=True)
        serving = _serving_years(table, years, by_birthday)

        def by_key_and_year(values: FloatArray, blank: float) -> FloatArray:
            given = np.full((len(self.keys), len(years), *values.shape[1:]), blank)
            given[key, period] = values
            return given[:, serving]

        self.rates = by_key_and_year(single, np.nan)
        self.cause_shares: FloatArray | None = None  # (keys, years, ages, causes), of each rate
        if source.measure == "rate" and len(source.causes or ()) > 1:
            values = np.nan_to_num(source.values).swapaxes(1, 2)[:, group]
            self.cause_shares = by_key_and_year(ratio(values, values.sum(-1, keepdims=True)), 0.0)

    @property
    def traits(self) -> tuple[tuple[str, IntArray], ...]:
        """Each key's name, and a code for its value in each set of rates."""
        codes = ((name, pd.factorize(x, sort=True)[0]) for name, x in self.keys.keys.items())
        return tuple(("sex" if name == self.sex else str(name), own) for name, own in codes)

    def period(self, key: int, year: float) -> FloatArray:
        """One key's rates by age, in a year that counts from the table's first."""
        return self.rates[key, min(int(year), self.rates.shape[1] - 1)]

    def cell(self, key: int, year: int, age: int) -> str:
        when = "" if self.first_year is None else f" in {self.first_year + year}"
        return f"age {self.first_age + age}{when}{self.keys.clause(key)}"

    def wide_groups(self) -> list[tuple[float, float]]:
        """Adults' groups of over ten years, in rates like real ones. An invented step is exact."""
        grid, lowest = self.source.grid, np.fmin.reduce(self._single, axis=1)
        if len(grid) < 4 or not np.any((lowest < 0.002) & (self._single[:, -1] > 10 * lowest)):
            return []
        held = 15 <= grid.start[-1] < 80 and grid.is_open and not self.modelled
        spans = pairwise(np.append(grid.start, np.inf) if held else grid.start)
        return [(low, high) for low, high in spans if high - low > 10 and high > 30]

    def key_of_rows(self, cohort: Table, columns: list[str]) -> IntArray:
        """The position of each row's set of rates, from the cohort's `columns` for the keys."""
        strata, codes = stratify(cohort, columns)
        key = self.keys.locate(strata)[codes]
        if key[row := int(np.argmin(key))] < 0:
            text = f"{cohort.at(row)}: {self.name} has no rates{strata.clause(codes[row])}."
            raise InputError(f"{text} Add them, or remove the row.", code="missing-rate")
        return key

    def covering(self, cohort: Table, since: float | None) -> "tuple[Population, IntArray] | None":
        """These rates and the key of each row, if they serve another cohort as they are."""
        if self.first_year is None or (since and since >= self.first_year + self.by_birthday):
            with suppress(InputError):
                cohort = with_sex_in_words(cohort)
                return self, self.key_of_rows(cohort, [*map(cohort.require, self.keys.names)])
        return None


def read_population(
    table: Table, cohort: Table, since: float | None
) -> tuple[Population, IntArray]:
    """The rates that `cohort` can use from the year `since` on, and the key of each of its rows."""
    # A model reads its rates again for other people, whose call must hear the remarks.
    notes = replace(cohort.notes, input=table.notes.input, facts=table.notes.facts)
    table = with_deaths(replace(table, notes=notes))
    pick_measure(table, _MEASURES)
    if causes := note_cause_filter(table):
        text = f"{table.name} has only the deaths from {causes}. Give rates for all causes."
        notes.warn(text, code="some-causes")
    turns, by_birthday = table.frame.get("year_turns"), False
    if column := table.use("year"):
        by_birthday = turns is not None and bool((turns == "birthday").all())
        table = _from_year(table, column, since and since - by_birthday)
    else:
        note = f"{table.name} has no years, so the same rates serve every year."
        notes.infer("year", None, "none, so the same rates serve every year", note=note)
    check_sex_codes(cohort, table)
    table = with_sex_in_words(table)
    cohort = _doubt_flags(with_sex_in_words(cohort), table)
    keys = _shared_keys(table, cohort)
    population = Population(_needed_rows(table, cohort, keys), list(keys), by_birthday)
    return population, population.key_of_rows(cohort, [*keys.values()])


def _read_source(table: Table, keys: list[str]) -> tuple[Rates, FloatArray | None]:
    """The table's own rates or probabilities, and any e(x) that it gives its last age."""
    fix = "give the cohort that column too, or keep one of its values in the table"
    rates = read_rates(table, keys, measures=_MEASURES, twins_fix=fix)
    last_ex = None if rates.measure == "rate" else last_expectancy(rates)
    if rates.measure == "lx" and last_ex is not None:
        rates = opened(rates).as_probabilities(None)
    elif rates.measure == "lx":  # The last age's survivors only end the age before.
        rates = rates.as_probabilities(rates.grid.start[-1])
    if np.any(rates.grid.start % 1):
        text = f"{table.name} has ages that are not whole years. Merge them first."
        raise InputError(text, code="ages-not-whole")
    return rates, last_ex


def _serving_years(table: Table, years: IntArray, by_birthday: bool) -> IntArray:
    """For each calendar year, the position of the one of `years` whose rates hold in it."""
    if np.any((steps := np.diff(years)) > 1):
        text = f"{table.name} skips years (up to {steps.max()} apart); each rate holds to the next."
        note = text if steps.min() == steps.max() <= 10 else ""
        table.notes.infer("year", table.find("year"), "each rate holds to the next", note=note)
        if not note:
            table.notes.warn(text, code="years-skipped")
    if by_birthday:  # Until the first birthday in the table, its first year serves.
        table.notes.infer("year", "year_turns", "each year's rates hold from the birthday in it")
    every = np.arange(years[0] - by_birthday, years[-1] + 1)
    return np.maximum(np.searchsorted(years, every, side="right") - 1, 0)


def _from_year(table: Table, column: str, since: float | None) -> Table:
    if table.frame[column].dtype.kind == "O":  # A period such as 1950-1954 holds from 1950.
        labels = table.frame[column].astype(str)
        starts = labels.map(_first_years(table, column, labels.unique().tolist()))
        table = table.with_values({column: starts})
    year = role_numbers(table, "year", column)
    table.reject(year % 1 != 0, column, "is not a calendar year", "Write it as 1975.")
    return table if since is None else table.take(year >= year.max(initial=0, where=year <= since))


def _first_years(table: Table, column: str, labels: list[str]) -> dict[str, str]:
    """The year from which each label's rates hold."""
    found = (re.fullmatch(r"(\d{4})-(\d{4})", str(label)) for label in labels)
    periods = sorted((int(m[1]), int(m[2])) for m in found if m)
    starts = {f"{first}-{last}": first for first, last in periods}
    if any(later[0] < earlier[1] for earlier, later in pairwise(periods)):
        starts |= {f"{a}-{b}": (a + b) // 2 for a, b in periods[1:]}
        note = f"The periods of {table.name} overlap, so each holds from its middle year."
        table.notes.infer("year", column, "each period holds from its middle year", note=note)
    return {label: str(starts.get(label, label)) for label in labels}


def _doubt_flags(cohort: Table, rates: Table) -> Table:
    """The cohort with its sex read one way, if it is 0 and 1 and that of the rates is not."""
    ours, theirs = cohort.find("sex"), rates.find("sex")
    if not (ours and theirs) or not {"0"} <= {*cohort.labels(ours)[1]} <= {"0", "1", ""}:
        return cohort
    if not {"female", "male"} <= {*rates.labels(theirs)[1]}:
        return cohort
    text = f"{cohort.at(0)}, column {ours!r}: sex as 0 and 1 is ambiguous."
    doubt_sex(cohort.notes, text, 1, 0)
    return cohort.with_values({ours: "female"})


def _shared_keys(table: Table, cohort: Table) -> dict[str, str]:
    """Each key of the population table, and the cohort's column for it."""
    keys, sex = {}, table.find("sex")
    if sex is not None and not cohort.find("sex") and table.frame[sex].nunique() == 1:
        text = f"{cohort.name} has no column for sex, so every patient takes the rates of"
        table.notes.warn(f"{text} {table.frame[sex].iloc[0]!r}.", code="one-sex-for-all")
    elif sex is not None:
        keys[sex] = cohort.require("sex")
    elif cohort.find("sex"):
        text = f"{table.name} has no column for sex, so its rates serve every patient."
        table.notes.warn(text, code="one-sex-for-all")
    roles = {table.find(role) for role in ("sex", "male", "female", "year", "age", "cause")}
    theirs = {normalise_name(name): name for name in cohort.names}
    for name in table.names:
        is_shared = normalise_name(name) in theirs and not name.startswith("Unnamed: ")
        if is_shared and name not in roles and not is_measure(table, name):
            keys[name] = theirs[normalise_name(name)]
            table.notes.infer(name, name, "a key that the cohort shares", "another name for one")
    return keys


def _needed_rows(table: Table, cohort: Table, keys: dict[str, str]) -> Table:
    """Refuse a key that the table lacks, and drop the keys that no patient has."""
    for ours, theirs in keys.items():
        (our_codes, have), (their_codes, want) = table.labels(ours), cohort.labels(theirs)
        have, want = have[:-1], want[:-1]
        fix = f"Add its rates or recode it; {table.name} has {listing(have)}."
        if ours == table.find("sex") and {"0", "1"} & {*have, *want}:
            fix += " Sex as 0 and 1 is ambiguous: say which is which with read's sexes."
        elif ours == table.find("sex") and not {*want} <= {"female", "male", "both"}:
            fix += " Say what each of your codes means with read's sexes."
        lacking = np.append(~np.isin(want, have), True)[their_codes]
        cohort.reject(lacking, theirs, f"has no rates in {table.name}", fix)
        table = table.take(np.append(np.isin(have, want), False)[our_codes])
    return table


def _without_empty_old_ages(values: FloatArray, rates: Rates) -> FloatArray:
    """Past 100, a blank or zero rate means that too few were left to count, as in the HMD."""
    empty = ~(values > 0) & (rates.grid.start >= 100)
    empty[:, 0] = False
    if not empty.any():
        return values
    note = f"{rates.table.name} has no deaths or no rate in {empty.sum():,} cells from age 100 on;"
    note += " each took the rate of the age before it."
    rates.table.notes.infer("age", None, "from 100, an empty cell takes the rate before", note=note)
    source = np.maximum.accumulate(np.where(empty, 0, np.arange(values.shape[1])), axis=1)
    return np.take_along_axis(values, source, axis=1)


def _hazards(rates: Rates, last_ex: FloatArray | None) -> FloatArray:
    """Yearly rates, shape (strata, ages). The last is infinite where everyone dies."""
    values = rates.values.sum(axis=1)
    if rates.measure == "rate":
        return _without_empty_old_ages(values, rates)
    survive = 1 - values if rates.measure == "qx" else values
    if np.nanmedian(survive) < 0.2:
        raise InputError(
            f"In {rates.table.name}, most people would die within one age group. 'qx' is the "
            "probability of dying and 'prob' that of surviving: check the column's name.",
            code="inhuman-population",
        )
    n = rates.grid.n
    if rates.grid.is_open:  # A last probability covers as long as the one before it.
        n[-1] = n[-2] if len(n) > 1 else 1
    closing = survive[:, -1] == 0
    survive = np.where(survive > 0, survive, np.nan)
    hazard = -np.log(survive) / n
    if last_ex is not None and (own := np.isnan(hazard[:, -1]) & (last_ex > 0)).any():
        note = f"The rate at age {rates.grid.labels[-1]} is 1 / e(x), from {rates.table.name}."
        rates.table.notes.infer("ex", None, "gives the rate of the last age", note=note)
        hazard[own, -1], closing = 1 / last_ex[own], closing & ~own
    if len(n) > 1:
        hazard[closing, -1] = np.inf
    return hazard


def _with_oldest(
    rates: Rates, hazards: FloatArray, last_ex: FloatArray | None, by_age: IntArray
) -> FloatArray:
    """Rates by single age. Where the table ends below 99, they go on rising as they did before.

    An open group keeps its own life expectancy, and a closed one its own rate.
    """
    grid, name, notes = rates.grid, rates.table.name, rates.table.notes
    first, last = int(grid.start[-1]), hazards[:, -1]
    closing = np.isinf(last)
    single = np.where(np.isinf(hazards), np.roll(hazards, 1, axis=1), hazards)[:, by_age]
    can_model = 60 <= first < 99 and len(grid) > 2
    oldest = gompertz(hazards, grid.start, grid.n, first) if can_model else None
    if oldest is None:
        if closing.any():
            note = f"In {name} everyone dies at age {grid.labels[-1]}, which gives no rate; the"
            note += " rate of the age before was carried forward."
            notes.infer("age", None, "the last takes the rate of the one before")
            if first >= 99:
                notes.add(note)
            else:
                notes.warn(note, code="rates-carried")
        return single
    own = np.where(closing | ~(last > 0), np.nan, last)
    width = int(grid.n[-2] if grid.is_open else grid.n[-1])
    is_open = grid.is_open and (rates.measure == "rate" or last_ex is not None)
    if is_open and grid.guessed_open and not np.isnan(own * oldest[:, 0]).all():
        # The rate of a bare last age is nearer to that of an open group, or of a closed one.
        between = np.sqrt(oldest[:, :width].mean(axis=1) / expectancy(oldest))
        is_open = np.nanmedian(own / between) > 1
    if is_open:
        fitted = with_expectancy(oldest, 1 / own if last_ex is None else last_ex + 0 * own)
    else:
        fitted = oldest * (own / oldest[:, :width].mean(axis=1))[:, None]
        fitted[:, :width] = own[:, None]
    fitted[closing] = oldest[closing]
    taken_as = f"from {first}, rates rise as they do before it (Gompertz)"
    note = f"In {name}, rates from age {first} on rise as they do in the ages before (Gompertz)."
    notes.infer("oldest ages", None, taken_as, "rates for older ages", note=note)
    return np.hstack([single[:, :-1], np.where(np.isnan(fitted), single[:, -1:], fitted)])
