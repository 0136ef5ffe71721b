"""Each patient's years from diagnosis to death or last contact."""

import re

import numpy as np
import pandas as pd

from lifetab.core.arrays import BoolArray, FloatArray, merge_ties
from lifetab.core.messages import Remedy, normalise_name, plural
from lifetab.core.roles import COMPLETED, ENTERING, OLDEST, suggests
from lifetab.inputs.cells import as_floats
from lifetab.inputs.cohorts.dates import dates_if_any, is_blank, read_dates
from lifetab.inputs.cohorts.outcomes import Outcomes
from lifetab.inputs.table import Table
from lifetab.inputs.values import numbers
from lifetab.kernels.survival.patients import DAYS_A_YEAR, Dates

PER_YEAR = {"days": DAYS_A_YEAR, "months": 12.0, "years": 1.0}
_TIMES = re.compile(r"(fu|surv|survival|d)?_?time|follow_up|t?stop|t")
_ENTRY_AGES = re.compile(f"age_(at_)?{ENTERING}|{ENTERING}_age")
_CODES = (99, 888, 998, 999, 8888, 9998, 9999)  # that registries use for unknown follow-up
DROP_UNKNOWN = Remedy(
    "Or, at the risk of bias, leave such rows out with", read={"unknown_follow_up": "drop"}
)


def follow_up_role(table: Table, diagnosed: Dates | None) -> str | None:
    """The role that gives follow-up. If only the year of diagnosis is known, a duration wins."""
    exact = diagnosed is not None and diagnosed.days is not None
    return table.first_of(*(("exit_date", *PER_YEAR) if exact else (*PER_YEAR, "exit_date")))


def read_follow_up(
    table: Table, age: FloatArray, diagnosed: Dates | None, dead: BoolArray
) -> FloatArray:
    exact = diagnosed is not None and diagnosed.days is not None
    table = with_some_unit(table, doubt=True)
    if (role := follow_up_role(table, diagnosed)) is None:
        raise table.lacks("follow-up as 'exit_date', 'days', 'months' or 'years'", "days")
    column = table.require(role)
    _refuse_blanks(table, column, dead)
    if role == "exit_date":
        if diagnosed is None:
            raise table.lacks("'diagnosis_date' to go with its exit dates", "diagnosis_date")
        exits = read_dates(table, column)
        time, in_days = exits.since(diagnosed), exact and exits.days is not None
        bare = exits.days is None and not exact and dead.any() and np.all(time[dead] % 1 == 0)
        if bare and len(time) >= 20:
            table.notes.doubt(
                f"In {table.name}, only the years of diagnosis and death are known, so survival "
                "at whole years would be too low.",
                Remedy("If you have months or dates, give them"),
                Remedy("If you can estimate each follow-up, give that as 'years'"),
                code="coarse-follow-up",
            )
        if not exact:
            fix = "A bare year of diagnosis is read as mid-year. Give dates, or follow-up in days."
            table.reject((time < 0) & (time > -0.5), column, "is before mid-year", fix)
        fix = (
            "Correct it. A month with no day is read as its 15th, so for an exit in the month of "
            "diagnosis, give the middle of the days that are possible."
        )
        near = (time < 0) & (time > -17 / DAYS_A_YEAR)
        table.reject(near, column, "puts exit before diagnosis", fix)
    else:
        time = numbers(table, column, signed=True) / PER_YEAR[role]
        time, in_days = np.where(_doubt_codes(table, column), time.min(), time), False
    table.reject(time < 0, column, "puts exit before diagnosis")
    fix = "Check the column's unit, and remove rows with a code for unknown."
    table.reject(age + time > OLDEST, column, f"takes the patient past age {OLDEST}", fix)
    _check_others(table, role, time, diagnosed)
    is_short = len(time) >= 30 and time.max() < 45 / DAYS_A_YEAR
    if role == "days" and is_short and role not in table.columns:
        table.notes.doubt(
            f"Nobody in {table.name} is followed for more than 45 days.",
            *(table.remedy(f"{column!r} is in {unit}", **{unit: column}) for unit in PER_YEAR),
            code="follow-up-unit",
        )
    if role != "exit_date":
        time = time + note_completed(table, role) / 2
    if zero := np.sum(time == 0):
        note = f"Zero follow-up became half a day in {plural(zero, 'row')} of {table.name}."
        table.notes.infer(role, column, "zero is half a day", note=note)
        time = np.where(time == 0, 0.5 / DAYS_A_YEAR, time)
    return time if in_days else merge_ties(time)  # Whole days have no round-off to merge.


def with_some_unit(table: Table, *, doubt: bool = False) -> Table:
    """A column such as `futime` does not say its unit. Read on with one that could be right."""
    if table.first_of("exit_date", *PER_YEAR):
        return table
    for column in (name for name in table.names if _TIMES.fullmatch(normalise_name(name))):
        values = table.floats(column)
        longest = np.nanmax(values[~np.isin(values, _CODES[1:])], initial=0)
        if units := [unit for unit, count in PER_YEAR.items() if 0.25 < longest / count < 100]:
            if doubt:
                table.notes.doubt(
                    f"Column {column!r} of {table.name} runs to {longest:g}, but does not say in "
                    "what unit.",
                    *(table.remedy(f"it is follow-up in {x}", **{x: column}) for x in units),
                    code="follow-up-unit",
                )
            return table.with_role(units[0], column)
    return table


def like_unknown_codes(values: FloatArray) -> BoolArray:
    """Which values are such as 999, and lie far above the rest or outnumber their neighbours."""
    coded, found = np.isin(values, _CODES), np.zeros(len(values), dtype=bool)
    if coded.any() and len(rest := values[~coded & ~np.isnan(values)]) >= 10:
        for code in np.unique(values[coded]):
            if code > 1.2 * rest.max() or is_heaped(values, code):
                found |= values == code
    return found


def is_heaped(values: FloatArray, code: float) -> bool:
    """Whether a value is far more common than any near it."""
    near = values[(np.abs(values - code) < min(0.06 * code, 50)) & (values != code)]
    commonest = np.unique(near, return_counts=True)[1].max(initial=1)
    return bool(np.sum(values == code) > 2 + 2 * commonest)


def _doubt_codes(table: Table, column: str) -> BoolArray:
    values = table.floats(column)
    coded = like_unknown_codes(values) & (table.options.unknown_follow_up is None)
    if coded.any():
        table.notes.doubt(
            f"Column {column!r} of {table.name} is {values[coded].max():g} in "
            f"{plural(coded.sum(), 'row')}, which stand apart from the rest.",
            Remedy("If it is a code for unknown, give", read={"unknown_follow_up": "drop"}),
            Remedy("If it is follow-up, give", read={"unknown_follow_up": "none"}),
            code="unknown-code",
        )
    return coded


def _refuse_blanks(table: Table, column: str, dead: BoolArray) -> None:
    """Stop on blank follow-up. To drop those rows is not offered if they are mostly the living."""
    blank, problem = is_blank(table.frame[column]), "gives no follow-up"
    if (blank & ~dead).any() and blank[~dead].mean() > 2 * blank[dead].sum() / max(dead.sum(), 1):
        fix = (
            "It is missing for patients who did not die, and without them survival would be too "
            "low. Follow each one to her last contact, or to the day when the study closed: for "
            "dates of exit, that is read's last_date."
        )
        table.reject(blank, column, problem, fix, code="no-exit-for-the-living")
    table.reject(blank, column, problem, "Fill it in.", DROP_UNKNOWN, code="no-exit")


def note_completed(table: Table, role: str) -> float:
    """The step, in years, that follow-up was cut down to; zero if it is exact or was rounded up.

    Whole months, or whole years, that start from zero are those completed.
    """
    column, told = table.require(role), _told_completed(table)
    months = as_floats(table.before_where(column))
    months = months[months >= 0] * (12 / PER_YEAR[role])
    if not len(months) or np.any(np.abs(months - np.rint(months)) > 1e-7):
        return 0.0
    in_years = np.all(np.rint(months) % 12 == 0) and (role == "years" or len(months) >= 20)
    unit = "year" if in_years else "month"
    from_zero = months.min() == 0 < months.max() and (role == "months" or len(months) >= 20)
    if not (from_zero if told is None else told):
        table.notes.infer(role, column, f"whole {unit}s, taken as exact", option="completed")
        return 0.0
    note = f"Follow-up counts completed {unit}s, so half a {unit} was added to it."
    taken_as = f"completed {unit}s, so half a {unit} is added"
    table.notes.infer(role, column, taken_as, note=note, option="completed")
    if told is None and in_years:
        table.notes.doubt(
            f"Column {column!r} of {table.name} holds whole years from zero.",
            Remedy("If they are completed years, give", read={"completed": True}),
            Remedy("If they are exact or rounded, give", read={"completed": False}),
            code="whole-years",
        )
    return 1.0 if in_years else 1 / 12


def _told_completed(table: Table) -> bool | None:
    if COMPLETED not in table.frame:
        return table.notes.facts.get("completed")
    told = table.frame[COMPLETED].isin([True, "True", "TRUE", "true"]).to_numpy()
    fix = "Read each part with the same completed, or add half a unit to the completed ones."
    differs = (told != told[0]) | table.frame[COMPLETED].isna().to_numpy()
    table.reject(differs, COMPLETED, "differs from the other rows", fix)
    return bool(told[0])


def _check_others(table: Table, used: str, time: FloatArray, diagnosed: Dates | None) -> None:
    """Doubt another column that gives other follow-up, unless the user has chosen."""
    for role in () if used in table.columns else (*PER_YEAR, "exit_date"):
        for column in () if role == used else table.candidates(role):
            if role != "exit_date":
                values = table.floats(column)
                other, slack = values / PER_YEAR[role], 1 if role == "years" else 1 / 12
            elif (dates := dates_if_any(table, column)) and diagnosed:
                other = dates.since(diagnosed)
                slack = 1 if dates.days is None or diagnosed.days is None else 1 / 12
            else:
                continue
            slack = max(slack, 1 / PER_YEAR.get(used, np.inf))
            if np.mean(np.abs(other - time) > 1.05 * slack + 0.005 * time) > 0.01:
                table.doubt_between(used, table.require(used), **{role: column})


def is_entry(column: str) -> bool:
    """Whether a column's name is that of years to entry."""
    return suggests(column, "entry") and entry_unit(column) in (None, 1)


def entry_unit(column: str) -> float | None:
    """How many of a column's units make a year, if its name says."""
    name = normalise_name(column)
    return next((count for unit, count in PER_YEAR.items() if unit[:-1] in name), None)


def years_to_entry(frame: pd.DataFrame) -> dict[str, FloatArray]:
    """The values of each column that is named like years to entry, and holds no dates."""
    named = (name for name in frame.columns if is_entry(name) and frame[name].dtype.kind != "M")
    found = {name: as_floats(frame[name]) for name in named}
    return {name: start for name, start in found.items() if np.any(start < 1700)}


def check_entry_unit(table: Table, column: str) -> None:
    """Doubt whole numbers that could be in years, or in the unit of follow-up."""
    unit = table.first_of("years", "exit_date", "months", "days")
    start = table.floats(column)
    whole = np.all(start % 1 == 0) and start.any() and np.any(start < 1700)
    if unit in ("months", "days") and whole and entry_unit(column) is None:
        table.notes.doubt(
            f"Follow-up in {table.name} is in {unit}, but {column!r} does not say its unit.",
            *(Remedy(f"If it is in {x}, name it 'entry_{x}'") for x in ("years", unit)),
            code="entry-unit",
        )


def check_unused_entry(table: Table, diagnosed: Dates | None, *, takes_entry: bool) -> None:
    """Doubt a column by which patients came under observation late, if the call does not use it."""
    ages = [name for name in table.names if _ENTRY_AGES.fullmatch(normalise_name(name))]
    for column in [*table.lookalikes("entry"), *(() if "entry" in table.absent else ages)]:
        start = table.floats(column)
        if column in ages:  # Either age may be in completed years.
            start = start - table.floats(table.find("age") or column) - 1
        elif not np.any(start < 1700):
            dates = dates_if_any(table, column, blanks=True)
            if not (dates and diagnosed):
                continue
            start = dates.since(diagnosed) - (0.5 if diagnosed.days is None else 1 / 12)
        if late := int(np.sum(start > 0)):
            use = Remedy("If observation began then, give", entry=column)
            if not takes_entry:
                action = "use the loss, relative_survival or flexible_model, which take entry"
                use = Remedy(f"If observation began then, {action}")
            elif column in ages:
                use = Remedy("If observation began then, give the years since diagnosis as 'entry'")
            table.notes.doubt(
                f"By column {column!r} of {table.name}, {plural(late, 'patient')} entered after "
                "diagnosis.",
                use,
                table.remedy("everyone was observed from diagnosis", entry=None),
                code="unnamed-entry",
            )
            if takes_entry and column not in ages:
                check_entry_unit(table, column)


def follow_to_death(
    table: Table, time: FloatArray, dead: BoolArray, diagnosed: Dates | None
) -> tuple[FloatArray, BoolArray]:
    """Follow-up and outcome, where whoever has a date of death dies on it.

    A death after the end of everyone's follow-up stays censored, as does one that the user censors.
    """
    role = str(follow_up_role(table, diagnosed))
    for column in table.lookalikes("death_date"):
        unit = re.search("days|months|years", normalise_name(column))
        slack = 1.1 if role == "years" and np.all(time % 0.5 < 0.002) else 0.15
        if unit:
            death = table.floats(column) / PER_YEAR[unit[0]]
            slack = max(0.003 if role == "days" else slack, 1 / PER_YEAR[unit[0]])
        elif diagnosed and (died := dates_if_any(table, column, blanks=True)):
            death = died.since(diagnosed)
            if died.days is None or (diagnosed.days is None and role != "exit_date"):
                slack = 1.1
            elif role == "exit_date" and np.isnan(table.floats(table.require(role))).all():
                slack = 0.003
        else:
            continue
        exits = time + (diagnosed.years if diagnosed else 0)
        at_close = (time > time.max() - 0.005) | (exits > exits.max() - 0.005)
        dated = ~np.isnan(death) & ~(~dead & at_close & (death > time + 0.003))
        # The user has censored an outcome that is no word for alive, and always has such a date.
        outcomes = Outcomes.of(table)
        fatal = (outcomes.dead | ~outcomes.known) & (outcomes.tally(np.isnan(death)) == 0)
        dated &= dead | ~fatal[outcomes.codes]
        moved = dated & (np.abs(death - time) > slack)
        if not (changed := moved | (dated & ~dead)).any():
            continue
        # Follow-up that is a duration may count from another day than the dates do.
        unsure = moved & ~dead if unit or role == "exit_date" else moved
        if slack > 1:  # It is too coarse to show who died before follow-up closed.
            unsure = unsure | (dated & ~dead)
        if unsure.any() and table.mapping.get("death_date") != column:
            table.notes.doubt(
                f"In {table.name}, {column!r} contradicts the outcome or the follow-up in "
                f"{plural(unsure.sum(), 'row')}.",
                table.remedy("those patients died then", death_date=column),
                table.remedy("the outcome and the follow-up are right", death_date=None),
                code="death-date",
            )
            continue
        table.reject(moved & (death < 0), column, "is before the diagnosis", "Correct it.")
        rows = f"{plural(changed.sum(), 'row')} of {table.name}"
        note = f"Column {column!r} overrules the outcome or the last contact in {rows}."
        table.notes.infer("death_date", column, "each dies then", "columns=", note=note)
        time = merge_ties(np.where(moved, np.maximum(death, 0.5 / PER_YEAR["days"]), time))
        dead = dead | dated
    return time, dead
