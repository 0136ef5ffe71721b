"""From patients and a pool to matched sets, and how alike the two sides are."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lifetab.core.arrays import BoolArray, FloatArray, IntArray, sum_by
from lifetab.core.messages import InputError, as_typed, normalise_name, plural
from lifetab.core.notes import stop_on_doubts
from lifetab.inputs.cohorts.cohort import Cohort
from lifetab.inputs.cohorts.dates import in_completed_years, read_dates
from lifetab.inputs.cohorts.diagnosis import calendar_years, completed_ages, read_ages
from lifetab.inputs.cohorts.follow_up import check_unused_entry, follow_to_death, read_follow_up
from lifetab.inputs.cohorts.outcomes import death_values_for, read_deaths
from lifetab.inputs.cohorts.people import superseded_columns
from lifetab.inputs.strata import encode
from lifetab.inputs.table import Table
from lifetab.inputs.values import check_sex_codes, with_sex_in_words
from lifetab.kernels.survival.matching import Pool, candidate_runs, draw_referents
from lifetab.kernels.survival.patients import Dates
from lifetab.patients.analysis import positions

# The patients' and the pool's codes come with the value of each.
Codes = tuple[IntArray, IntArray, list[Any]]
_ROUNDING = 1e-6  # years
_MOST_LEVELS = 20
# Columns that a referent gets anew.
FOLLOW_UP_ROLES = (
    *("id", "case_id", "weight", "age", "birth_date", "entry_date", "diagnosis_date", "year"),
    *("exit_date", "days", "months", "years", "dead", "status", "death_date"),
)


@dataclass(frozen=True, eq=False)
class Candidates:
    """Pool rows on one clock with the patients, in years."""

    birth: FloatArray
    entry: FloatArray
    exit: FloatArray
    dead: BoolArray
    date: FloatArray  # of each patient's diagnosis
    dated_exits: bool = False  # the pool's own exit dates still serve, beside the patients' dates
    calendar: tuple[FloatArray, FloatArray] | None = None  # birth and date, for birthdays


def read_pool(
    table: Table, cohort: Cohort, by_year: bool, death_values: Sequence[Any] | None
) -> Candidates:
    """Each row has `birth_date` and `exit_date`, or an age on entry and follow-up from there."""
    dead = read_deaths(table, death_values)
    only_dead = dead.all() and cohort.patients.dead.mean() < 0.95
    if len(dead) >= 200 and (only_dead or not dead.any()):
        table.notes.warn(
            f"{'Everyone' if only_dead else 'Nobody'} in {table.name} died. If its people were "
            "chosen by that, they are no fair referents: keep the living and the dead.",
            code="picked-by-outcome",
        )
    check_unused_entry(table, None, takes_entry=False)
    role = table.first_of("entry_date", "diagnosis_date", "year")
    entered = None if role is None else read_dates(table, table.require(role))
    born = read_dates(table, table.require("birth_date")) if table.find("birth_date") else None
    undated = entered is None or (by_year and entered.days is None and not table.find("exit_date"))
    if born is None and undated:
        note = f"The ages and follow-up in {table.name} are taken to start at each diagnosis."
        table.notes.infer("entry_date", None, "each patient's diagnosis", note=note)
        age = read_ages(table)
        time, dead = follow_to_death(table, read_follow_up(table, age, None, dead), dead, None)
        birth, date = -(age + 0.5 * completed_ages(table, age)), np.zeros(len(cohort.patients))
        return Candidates(birth, np.zeros(len(table)), time, dead, date)

    diagnosed = cohort.require_dates()
    # Days are exact, so use them if every column has them.
    in_days = all(dates is None or dates.days is not None for dates in (diagnosed, entered, born))

    def clock(dates: Dates) -> FloatArray:
        return dates.since(Dates(np.zeros(1), np.zeros(1) if in_days else None))

    if born is None:
        assert entered is not None
        age = read_ages(table)
        birth = clock(entered) - (age + 0.5 * completed_ages(table, age))
    elif entered is None and not table.find("exit_date"):
        raise table.lacks("'exit_date', or 'entry_date' to count its follow-up from", "exit_date")
    else:
        birth, entered = clock(born), entered or born
    entry = clock(entered)
    seen = read_follow_up(table, entry - birth, entered, dead)
    time, dead = follow_to_death(table, seen, dead, entered)
    dated = in_days and table.first_of("exit_date", "days", "months", "years") == "exit_date"
    dated = dated and np.allclose(time, seen)
    calendar = None
    if born is not None and born.days is not None and diagnosed.days is not None:
        calendar = calendar_years(born.days), calendar_years(diagnosed.days)
    # Rounding must not leave a person who exits on the day of diagnosis still observed.
    return Candidates(birth, entry, entry + time - 1e-10, dead, clock(diagnosed), dated, calendar)


def shared_codes(
    cohort: Cohort, pool: Table, on: Sequence[str]
) -> tuple[IntArray, IntArray, dict[str, Codes]]:
    """One code for each combination of keys, on both sides; and each key's own codes and values."""
    patients = cohort.table
    ours, theirs = np.zeros(len(patients), dtype=np.intp), np.zeros(len(pool), dtype=np.intp)
    keys, count = {}, 1
    for name in (name for name in on if normalise_name(name) != "age"):
        if normalise_name(name) == "year" and not pool.find("year"):
            pool.notes.add("Referents start on their patient's date, so they share her year.")
            continue
        if normalise_name(name) == "year":
            year = np.floor(cohort.require_dates().years).astype(np.int64)
            own = Table(pd.DataFrame({name: year}), patients.name)
            years = np.floor(read_dates(pool, pool.require("year")).years)
            other = Table(pd.DataFrame({name: years.astype(np.int64)}), pool.name)
        elif normalise_name(name) == "sex" or name == patients.find("sex"):
            check_sex_codes(patients, pool)
            own, other, name = with_sex_in_words(patients), with_sex_in_words(pool), "sex"
        else:
            own, other = patients, pool
        keys[name] = joint_codes(own, own.key(name, "on"), other, other.key(name, "on"))
        a, b, values = keys[name]
        if not np.bincount(b, minlength=len(values))[a].any():
            text = f"No value of {name!r} is in both {patients.name} and {pool.name}."
            raise InputError(f"{text} Code it the same way in both.", code="no-match")
        ours, count = ours * len(values) + a, count * len(values)
        theirs *= len(values)
        theirs += b
        if count > 1_000_000:  # Only the patients' combinations need codes of their own.
            ours, wanted = pd.factorize(ours)
            theirs = pd.Index(wanted).get_indexer(pd.Index(theirs)) % (len(wanted) + 1)
            count = len(wanted) + 1
    return ours, theirs, keys


def joint_codes(first: Table, ours: str, second: Table, theirs: str) -> Codes:
    """Two tables' columns in one set of codes, and the value behind each code."""
    (a, left), (b, right) = encode(first, ours), encode(second, theirs)
    values = [*left, *right]
    typed = [{"true": "1", "false": "0"}.get(word, word) for word in map(as_typed, values)]
    codes = pd.factorize(np.array(typed, dtype=object))[0]
    shown = [values[i] for i in np.unique(codes, return_index=True)[1]]
    codes = codes.astype(np.min_scalar_type(-len(values)))  # A pool has millions of rows.
    return codes[: len(left)][a], codes[len(left) :][b], shown


@dataclass(frozen=True, eq=False)
class Sets:
    """The referents that were drawn. Each array has one value a referent."""

    cohort: Cohort
    people: Table  # the pool
    candidates: Candidates
    keys: dict[str, Codes]
    patient: IntArray
    row: IntArray  # in the pool, on the date of diagnosis
    final: IntArray  # the row with which her follow-up ends
    age: FloatArray

    def referents(self) -> pd.DataFrame:
        """The chosen rows as a cohort that starts at each patient's diagnosis."""
        table, people, candidates = self.cohort.table, self.people, self.candidates
        patient, row, final, age = self.patient, self.row, self.final, self.age
        skipped, own_id = superseded_columns(people, FOLLOW_UP_ROLES), people.find("id")
        out: dict[str, Any] = {
            "id": people.frame[own_id].array.take(row) if own_id else row + 1,
            "case_id": table.frame[table.require("id")].array.take(patient),
            "age": age.astype(np.int64) if np.all(age % 1 == 0) else age,
        }
        others = replace(people, frame=people.frame.drop(columns=skipped)).by_role()
        out |= {name: others[name].array.take(row) for name in others.columns if name not in out}
        if role := table.first_of("diagnosis_date", "year"):
            out[role] = table.frame[table.require(role)].array.take(patient)
        if candidates.dated_exits:
            out["exit_date"] = people.frame[people.require("exit_date")].array.take(final)
        else:
            out["years"] = np.round(candidates.exit[final] - candidates.date[patient], 9)
        return pd.DataFrame(out | {"dead": candidates.dead[final].astype(np.int64)}, copy=False)

    def balance(self) -> Iterator[tuple[Any, ...]]:
        """Rows of means and shares on both sides. Each set's referents weigh one patient in all."""
        table, patients, pool = self.cohort.table, self.cohort.patients, self.people.frame
        weight = 1 / np.bincount(self.patient)[self.patient] * patients.weight[self.patient]
        weights = patients.weight / patients.weight.sum(), weight / weight.sum()

        def means(name: str, *sides: FloatArray) -> tuple[Any, ...]:
            moments = [_moments(values, w) for values, w in zip(sides, weights, strict=True)]
            if np.isnan(moments).any():
                return name, "mean", np.nan, np.nan, np.nan
            (a, b), variances = np.transpose(moments)
            return name, "mean", a, b, float(_standardised(a - b, variances.sum()))

        def shares(name: str, *codes: IntArray, values: list[Any]) -> Iterator[tuple[Any, ...]]:
            a, b = (sum_by(x, w, len(values)) for w, x in zip(weights, codes, strict=True))
            rows = zip(values, a, b, _standardised(a - b, a * (1 - a) + b * (1 - b)), strict=True)
            return ((name, str(level), *rest) for level, *rest in rows if rest[0] or rest[1])

        yield means("age", patients.age, self.age)
        if patients.diagnosed is not None:
            yield means("year", patients.diagnosed.years, patients.diagnosed.years[self.patient])
        for name, (ours, theirs, values) in self.keys.items():
            if name != "year":
                yield from shares(name, ours, theirs[self.row], values=values)
        skipped = {table.find(name) for name in (*FOLLOW_UP_ROLES, "cause", *self.keys)}
        for name in (x for x in table.names if x in pool and x not in skipped):
            own, drawn = table.frame[name], pool[name].iloc[self.row]
            if {own.dtype.kind, drawn.dtype.kind} <= {"f", "i"} and own.nunique() > 2:
                yield means(name, own.to_numpy(float), drawn.to_numpy(float))
            elif own.nunique() <= _MOST_LEVELS:
                texts = (
                    x.astype(object).where(x.notna(), "blank").astype(str) for x in (own, drawn)
                )
                a, b = (Table(x.to_frame(), "") for x in texts)
                *codes, values = joint_codes(a, name, b, name)
                yield from shares(name, *codes, values=values)


def _moments(values: FloatArray, weight: FloatArray) -> tuple[float, float]:
    """The mean and variance of those that are known."""
    if not (known := ~np.isnan(values)).any():
        return np.nan, np.nan
    mean = np.average(values[known], weights=weight[known])
    return mean, np.average((values[known] - mean) ** 2, weights=weight[known])


def _standardised(difference: FloatArray, variances: FloatArray) -> FloatArray:
    """From the sum of two groups' variances. Infinite where they differ and neither varies."""
    spread = np.sqrt(np.maximum(variances, 0) / 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        scaled = np.divide(difference, np.where(spread > 1e-6, spread, 0))
    return np.where(np.abs(difference) > 1e-9, scaled, 0)


def _identify(people: Table, cohort: Cohort, candidates: Candidates) -> tuple[IntArray, FloatArray]:
    """Each pool row's person, and the date until which she can become a referent."""
    column, until = people.find("id"), candidates.exit
    if column is None:
        return np.arange(len(people)), until
    ids = people.frame[column]
    rising = ids.dtype == np.int64 and np.all(np.diff(ids) > 0)
    person = np.arange(len(people)) if rising else encode(people, column, sort=False)[0]
    patient = positions(cohort.table.frame[cohort.table.require("id")], ids)
    rows = np.flatnonzero(patient >= 0)
    patient = patient[rows]
    # Two files may number their people separately, so an equal id is not enough.
    gap = np.abs(candidates.date[patient] - cohort.patients.age[patient] - candidates.birth[rows])
    same = gap < 1.5
    if same.any():
        people.notes.add(
            f"{plural(same.sum(), 'row')} of {people.name} share a patient's id and birth, "
            "so they could be drawn only before her diagnosis."
        )
        until = until.copy()
        until[rows[same]] = np.minimum(until[rows[same]], candidates.date[patient[same]])
    return person, until


def _final_rows(person: IntArray, candidates: Candidates) -> IntArray:
    """Where a person's rows follow on from each other, the one with which each stretch ends."""
    if person.max() + 1 == len(person) or not candidates.entry.any():
        return np.arange(len(person))
    order = np.lexsort((candidates.entry, person))
    who, exits = person[order], pd.Series(candidates.exit[order])
    reach = exits.groupby(who).cummax().to_numpy()
    broken = (who[1:] != who[:-1]) | (candidates.entry[order][1:] > reach[:-1] + 1.5 / 365)
    final = np.empty(len(person), dtype=np.intp)
    final[order] = order[exits.groupby(np.cumsum(np.append(0, broken))).transform("idxmax")]
    return final


def draw_sets(cohort: Cohort, people: Table, settings: dict[str, Any]) -> Sets:
    """From the pool of `people`, with the `settings` of `match`."""
    table, age, on, caliper = cohort.table, cohort.patients.age, settings["on"], settings["caliper"]
    pool_deaths = death_values_for(people, table, settings["death_values"])
    candidates = read_pool(people, cohort, "year" in map(normalise_name, on), pool_deaths)
    ours, theirs, keys = shared_codes(cohort, people, on)
    stop_on_doubts()

    is_completed = in_completed_years(table, table.require("age"), age)
    # The oldest and the youngest age that a referent may have, in completed or in exact years.
    completed = np.floor(age) + np.array([[np.floor(caliper) + 1], [-np.floor(caliper)]])
    exact = [age + caliper + 2 * _ROUNDING, age - caliper]
    birth, date = candidates.birth, candidates.date
    if candidates.calendar is not None and is_completed.any():  # Days / 365.25 can miss a birthday.
        birth, date = candidates.calendar
    births = date + _ROUNDING - np.where(is_completed | (not caliper), completed, exact)
    order, low, high = candidate_runs(theirs, birth, ours, births)
    person, observed_until = _identify(people, cohort, candidates)
    pool = Pool(order, candidates.entry, observed_until, person)
    rng = np.random.default_rng(settings["seed"])
    patient, row = draw_referents(
        pool, low, high, candidates.date, settings["ratio"], replace=settings["replace"], rng=rng
    )
    if not len(row):
        text = f"Nobody in {people.name} matches any patient."
        raise InputError(f"{text} Check the dates and keys, or widen caliper.", code="no-match")
    age, final = date[patient] - birth[row], _final_rows(person, candidates)[row]
    age = np.floor(age + _ROUNDING) if is_completed.any() else age
    return Sets(cohort, people, candidates, keys, patient, row, final, age)
