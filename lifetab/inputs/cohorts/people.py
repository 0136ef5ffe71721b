"""A table of people made ready for the verbs: a column for each role, its rows and their exits."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lifetab.core.arguments import Columns, Where
from lifetab.core.arrays import BoolArray, FloatArray
from lifetab.core.messages import Remedy, as_typed, listing, normalise_name, plural
from lifetab.core.notes import Notes
from lifetab.core.roles import COMPLETED, ROLES, TUMOUR_ROW
from lifetab.core.words import as_name, key_of
from lifetab.inputs.cells import as_floats
from lifetab.inputs.cohorts.dates import dates_if_any, is_blank, known_dates, read_date
from lifetab.inputs.cohorts.diagnosis import read_diagnosis, with_ages
from lifetab.inputs.cohorts.follow_up import DROP_UNKNOWN, PER_YEAR, entry_unit, like_unknown_codes
from lifetab.inputs.cohorts.outcomes import Outcomes, sounds_dead
from lifetab.inputs.cohorts.split_rows import with_joined_rows
from lifetab.inputs.strata import encode
from lifetab.inputs.table import Table, TableLike, open_table
from lifetab.inputs.values import normalise_sex, role_numbers
from lifetab.kernels.survival.patients import Dates

_AT_DIAGNOSIS = "(diag(nosis|nosed)?|dx)"
# The names that say more than a role's own.
_SPECIFIC = {
    role: re.compile(rf"{word}_?(at_|of_)?{_AT_DIAGNOSIS}(_\w+)?|{_AT_DIAGNOSIS}_?{word}")
    for role, word in (("age", "age"), ("year", "(year|yy|yr)"))
}
_NO_EXIT, _TOO_LATE = "leaves the patient with no exit", "is after last_date"
_LAST_DATE = {"last_date": "2020-12-31"}
_PAST_ANY_LIFE = {"months": (9998, 9999), "years": (999, 9999)}  # so they are registries' codes
_IN_DOUBT = re.compile(r"\b(if|whether|status)\b")


def superseded_columns(table: Table, roles: tuple[str, ...]) -> list[str]:
    """Every column that could play one of `roles`, and must not pass for it in a new table."""
    found = {name for role in roles for name in (table.find(role), *table.candidates(role))}
    found |= {COMPLETED, *table.lookalikes("death_date")}
    for role in _SPECIFIC.keys() & set(roles):
        found |= {x for x in table.names if _SPECIFIC[role].fullmatch(normalise_name(x))}
    return [name for name in table.names if name in found]


def _check_specific(table: Table, role: str) -> None:
    general = next((name for name in table.candidates(role) if normalise_name(name) == role), None)
    if role in table.columns or general is None:
        return
    if role == "year" and table.first_of("diagnosis_date", "year") != "year":
        return
    for column in table.free_columns:
        if _SPECIFIC[role].fullmatch(normalise_name(column)):
            ours, theirs = (table.floats(name) for name in (general, column))
            likely = (theirs <= 130) if role == "age" else (theirs >= 1700)
            if likely.mean() > 0.9 and np.any(likely & ~(np.abs(ours - theirs) < 1)):
                table.doubt_between(role, column, general)


def _prefer_date(table: Table) -> Table:
    """A date of diagnosis, under any of its names, says more than a year."""
    if table.mapping.get("year") or table.mapping.get("diagnosis_date"):
        return table
    column, years = table.find("diagnosis_date"), table.candidates("year")
    if not (column and years and (dates := dates_if_any(table, column))):
        return table
    for year in (name for name in years if normalise_name(name) != "period"):
        if np.any(np.abs(dates.years - table.floats(year)) > 1.01):
            table.doubt_between("diagnosis_date", column, year=year)
    columns = {role: name for role, name in table.columns.items() if role != "year"}
    return replace(table, columns={**columns, "diagnosis_date": column})


def _check_twins(table: Table, role: str) -> None:
    names = table.candidates(role)
    if role in table.columns or len(names) < 2 or role not in map(normalise_name, names):
        return
    used = table.find(role)
    spell = normalise_sex if role == "sex" else as_typed
    for other in (name for name in names if name != used):
        if role.endswith("date"):
            ours, theirs = (dates_if_any(table, str(name)) for name in (used, other))
            apart = 0 if not (ours and theirs) else np.sum(np.abs(ours.since(theirs)) > 0.51)
        else:
            pairs = table.frame[[used, other]].value_counts().reset_index().to_numpy(dtype=object)
            apart = sum(count for a, b, count in pairs if spell(a) != spell(b))
        if apart:
            table.doubt_between(role, str(used), other)


_UNSTAGED = re.compile(r"\b(unstaged|not staged|missing)\b", re.I)
_FOLLOW_UP = ("exit_date", "days", "months", "years")
# What a role would give, by the roles that give it already.
_NEEDS = {
    "age": ("age",),
    "sex": ("sex", "male", "female"),
    "birth_date": ("age", "birth_date"),
    "diagnosis_date": ("diagnosis_date", "year"),
    "year": ("diagnosis_date", "year"),
    "exit_date": _FOLLOW_UP,
    "death_date": ("death_date",),
}


def _with_other_names(table: Table) -> Table:
    """The table with a column for each need that only a less usual name can meet."""
    for role, roles in _NEEDS.items():
        if role in table.absent or table.could_have(*roles):
            continue
        known = ROLES[role].registries.split()
        names = [name for name in table.free_columns if normalise_name(name) in known]
        if role in ("age", "sex"):
            foreign = (x for x in table.free_columns if key_of(x) == role and "_" not in as_name(x))
            names = list(dict.fromkeys([*names, *foreign]))
        else:
            names = [name for name in names if _seems_dated(table, name)]
        if len(names) == 1 and (role != "death_date" or _lacks_exits(table)):
            table = table.with_role(role, names[0])
    return _with_stset(table) if {"_t", "_d"} <= {*table.names} else table


def _with_stset(table: Table) -> Table:
    """Stata's `_d` goes with its `_t`, which is in years if it is whole days divided by a year."""
    timed = table.first_of(*_FOLLOW_UP)
    if table.first_of("dead", "status") or (timed and table.find(timed) != "_t"):
        return table
    columns = {**table.columns, "dead": "_d"}
    times = np.unique(as_floats(table.unselected().frame["_t"].dropna()))
    for days in np.outer((365.25, 365.24, 365), times) if len(times) >= 20 and not timed else ():
        whole = np.abs(days - np.rint(days)) < 0.002
        if whole.mean() > 0.75 and np.gcd.reduce(np.rint(days[whole]).astype(int)) == 1:
            columns["years"] = "_t"
    return replace(table, columns=columns)


def _seems_dated(table: Table, column: str) -> bool:
    """`diag` may be a code, and `dod` a mark for those who died of the disease."""
    cells = table.frame[column].dropna().head(200)
    cells = cells[~is_blank(cells)]
    if cells.dtype.kind == "M" or cells.empty or table.options.date_origin:
        return True
    dated = cells.astype(str).str.contains(r"(?<!\d)(?:1[7-9]|20)\d\d|\d[-/.]\d\d?[-/.]\d")
    return bool(dated.mean() > 0.5)


def _lacks_exits(table: Table) -> bool:
    """Whether an outcome or an exit must be worked out from dates of death, or from `last_date`."""
    if not (table.could_have("dead", "status") and table.could_have(*_FOLLOW_UP)):
        return True
    if table.could_have(*PER_YEAR):
        return False
    if table.options.last_date is not None:
        return True
    return bool(is_blank(table.frame[table.silenced().require("exit_date")]).any())


def is_missing(cells: "pd.Series[Any]") -> BoolArray:
    """Which cells of a category are blank, or say that it is unknown or was not staged."""
    labels = [x for x in cells.dropna().unique() if _UNSTAGED.search(str(x))]
    return is_blank(cells) | cells.isin(labels).to_numpy()


def open_cohort(
    data: TableLike, notes: Notes, *, columns: Columns, where: Where, shared: bool = False
) -> Table:
    """As `open_table`, for a table of people."""
    table = open_table(data, "the cohort", notes, columns=columns, where=where, shared=shared)
    return as_people(table)


def with_follow_up(table: Table, entry: str | None = None) -> Table:
    """The table with only the rows that the user keeps, and each one's exit and outcome."""
    table = _with_other_names(table)
    # A pool's dated rows stay apart: its people are matched as they were on each date.
    if not (table.notes.input == "pool" and table.find("entry_date")):
        table = with_joined_rows(table, entry)
    return _without_unknown_follow_up(_with_exits(_with_chosen_primaries(table)))


def as_people(table: Table, *, aged: bool = True, entry: str | None = None) -> Table:
    """Prepare a table of people. A pool is not `aged`: its ages follow from patients' dates."""
    table = with_follow_up(table, entry)
    for role in _SPECIFIC:
        _check_specific(table, role)
    table = _prefer_date(table)
    for role in ("sex", "weight", "diagnosis_date", *_FOLLOW_UP):
        _check_twins(table, role)
    return with_ages(table) if aged or table.find("age") else table


def with_any_ages(table: Table) -> Table:
    """Add ages to a table of any kind, if it has dates of birth and of diagnosis."""
    dated = table.could_have("birth_date") and table.first_of("diagnosis_date", "year")
    return with_ages(table) if dated and table.find("age") is None else table


def ages_if_any(table: Table) -> FloatArray | None:
    """Ages in years, found as for any cohort, where they only describe its patients."""
    table = with_ages(_with_other_names(table.silenced()))
    return table.floats(column) if (column := table.find("age")) else None


def _with_exits(table: Table) -> Table:
    """The table with `dead` and `exit_date`, where it lacks them and its dates give them."""
    last = table.options.last_date
    has_outcome = table.first_of("dead", "status") is not None
    timed = table.first_of(*PER_YEAR) is not None
    died_in = None if has_outcome and timed else table.find("death_date")
    seen_in = table.find("exit_date")
    if last is not None:
        _check_uncut(table, read_date(str(last), "last_date"), None if timed else died_in)
    if died_in is None and (last is None or timed or seen_in is None):
        return table
    if not _lacks_exits(table):
        return table
    never = Dates(*np.full((2, len(table)), np.nan))
    died = known_dates(table, table.require("death_date")) if died_in else never
    seen = known_dates(table, table.require("exit_date")) if seen_in else never
    table, dead = (table, ~np.isnan(died.years)) if timed else _with_exit_dates(table, died, seen)
    if not has_outcome and died_in:
        note = f"Those with a date in column {died_in!r} died, and the others are censored."
        table.notes.infer("dead", died_in, "died if it has a date", "a column 'dead'", note=note)
        table = table.with_values({"dead": dead.astype(np.int64)})
    return table


def _check_uncut(table: Table, last: Dates, cut: str | None) -> None:
    """Refuse a time past `last` in a column that is not `cut` there, as only exits' dates are."""
    diagnosed = read_diagnosis(table.silenced())
    units = {name: count for role, count in PER_YEAR.items() if (name := table.find(role))}
    for column in (x for x in (*units, *table.lookalikes("death_date")) if x != cut):
        if dates := None if column in units else dates_if_any(table, column, blanks=True):
            late = dates.since(last) > 0
        elif diagnosed and (unit := units.get(column) or entry_unit(column)):
            rounding = 1 / unit + 0.5 * (diagnosed.days is None)
            late = table.floats(column) / unit > last.since(diagnosed) + rounding
        else:
            continue
        fix = "Drop last_date, or give the follow-up only as dates, named exit_date and death_date."
        table.reject(late, column, _TOO_LATE, fix)


def _with_exit_dates(table: Table, died: Dates, seen: Dates) -> tuple[Table, BoolArray]:
    """Set each exit to the death, the last contact or `last_date`, and say who died by then."""
    last, died_in, seen_in = table.options.last_date, *map(table.find, ("death_date", "exit_date"))
    exact = died.days is not None and seen.days is not None

    def clock(dates: Dates) -> FloatArray:
        return dates.days if exact and dates.days is not None else dates.years

    death, contact, new = clock(died), clock(seen), dict[str, Any]()
    dead = ended = ~np.isnan(death)
    outcomes, living = Outcomes.of(table) if table.first_of("dead", "status") else None, ~dead
    if outcomes:
        # An unknown code means death if most of its rows have a date of death, and life if none.
        fatal = np.where(outcomes.known, outcomes.dead, 2 * outcomes.tally(dead) > outcomes.tally())
        ended = dead & fatal[outcomes.codes]
        undated = outcomes.tally(dead if died_in else ~np.isnan(contact)) == 0
        undated &= ~is_blank(pd.Series(outcomes.labels, dtype=object))
        living = np.where(outcomes.known, ~outcomes.dead, undated)[outcomes.codes]
    exits = np.where(ended | np.isnan(contact), death, contact)
    if died_in:
        table.notes.infer("exit_date", seen_in, f"the date in {died_in!r} for those who died")
    if last is not None:
        close = clock(_closing_date(table, str(last)))
        late = exits > close
        if outcomes and (died_late := late & ~living).any():
            fix = "Give a later last_date, since no outcome is known to mean alive."
            table.reject(died_late & ~living.any(), str(seen_in or died_in), _TOO_LATE, fix)
            cells = table.frame[outcomes.column]
            new[outcomes.column] = cells.mask(died_late, cells[living].iloc[0])
        if died_in:
            new[died_in] = table.frame[died_in].mask(death > close)
        dead, exits = dead & ~late, np.where(late | (living & np.isnan(exits)), close, exits)
        note = f"Follow-up ends on {last} at the latest; so does that of the living with no exit."
        taken_as = f"{last} at the latest"
        table.notes.infer("exit_date", seen_in, taken_as, note=note, option="last_date")
    elif seen_in is None:
        fix = "Add each one's last contact as 'exit_date'."
        closed = Remedy("If all were followed to one day, give it as in", read=_LAST_DATE)
        table.reject(living & np.isnan(exits), str(died_in), _NO_EXIT, fix, closed, code="no-exit")
    if died_in and outcomes and table.options.unknown_follow_up is None:
        fixes = "Fill it in.", DROP_UNKNOWN
        table.reject(np.isnan(exits), died_in, _NO_EXIT, *fixes, code="no-exit")
    # A decimal year must not be every, or 1 January would be read again as a bare year.
    years = exits + 1e-6 * (exits % 1 == 0)
    new[seen_in or "exit_date"] = pd.to_datetime(exits, unit="D") if exact else years
    return table.with_values(new), dead


def _closing_date(table: Table, last_date: str) -> Dates:
    end, role = read_date(last_date, "last_date"), table.first_of("diagnosis_date", "year")
    if role and (diagnosed := read_diagnosis(table.silenced())):
        fix = "Give a later last_date, or leave these patients out with where."
        table.reject(diagnosed.since(end) > 0, table.require(role), _TOO_LATE, fix)
    return end


def _is_no_outcome(cells: "pd.Series[Any]") -> BoolArray:
    """A death of unknown cause is a known outcome, but "unknown if dead or alive" is none."""
    codes, labels = pd.factorize(cells)
    died = [sounds_dead(x) and not _IN_DOUBT.search(x) for x in map(as_typed, labels)]
    return is_blank(cells) & ~np.array([*died, False])[codes]


def _without_unknown_follow_up(table: Table) -> Table:
    timed, outcome = table.first_of("exit_date", *PER_YEAR), table.first_of("dead", "status")
    if table.options.unknown_follow_up is None or timed is None:
        return table
    column, infer = table.require(timed), partial(table.notes.infer, option="unknown_follow_up")
    values = table.floats(column)
    unknown = like_unknown_codes(values)
    if table.options.unknown_follow_up == "none":
        infer("follow-up", None, "known in every row")
        # No longer equal to a code, these values raise no doubt in the next verb.
        return table.with_values({column: values + 1e-9 * unknown}) if unknown.any() else table
    unknown |= is_blank(table.frame[column]) | np.isin(values, _PAST_ANY_LIFE.get(timed, ()))
    if outcome:
        cells = table.frame[table.require(outcome)]
        unknown |= _is_no_outcome(cells)
        if np.isin(as_floats(cells[~unknown]), [*range(5), 9, 99]).all():
            unknown |= np.isin(as_floats(cells), (9, 99))
    left_out = f"{plural(unknown.sum(), 'row')} of {len(table):,}"
    infer("follow-up", None, f"unknown in {left_out}, left out")
    if unknown.any():
        if outcome:  # The note must show it if all the living went.
            outcomes = cells[unknown].value_counts()
            if shown := listing(f"{count:,} {label}" for label, count in outcomes.items() if count):
                left_out += f" (outcomes: {shown})"
        table.notes.add(
            f"As asked, {left_out} in {table.name} were left out, since their follow-up or outcome "
            "is unknown. If those patients fared worse or better than others, survival is biased."
        )
    return table.take(~unknown).select(None)


def _with_chosen_primaries(table: Table) -> Table:
    """A first primary is a person's first in the whole table, and not only among `where`'s rows."""
    choice = table.options.primaries
    if choice is None or table.find("id") is None:
        return table
    every = table.unselected()
    ids = every.require("id")
    person, people = encode(every, ids, sort=False)
    later = plural(len(every) - len(people), "later primary").replace("primarys", "primaries")
    infer = partial(table.notes.infer, "id", ids, option="primaries")
    if choice == "all":
        note = f"Each row of {table.name} is a tumour, and {later} count as patients of their own."
        infer(f"one row a tumour, with {later}", note=note)
        nth = pd.Series(person).groupby(person).cumcount().to_numpy() + 1
        return table.with_all_rows(every.frame.assign(**{TUMOUR_ROW: nth}))
    dates = read_diagnosis(every.silenced())
    order = np.lexsort((role_numbers(every, "age") if dates is None else dates.years, person))
    first = np.sort(order[np.unique(person[order], return_index=True)[1]])
    note = f"Only each person's first diagnosis in {table.name} counts, so {later} were left out."
    infer(f"{later} left out", note=note)
    return table.with_all_rows(every.frame.iloc[first])
