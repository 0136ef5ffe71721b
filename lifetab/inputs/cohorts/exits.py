"""Exits and outcomes that are worked out from dates of death and `last_date`, or are unknown."""

import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lifetab.core.arrays import BoolArray, FloatArray
from lifetab.core.messages import Remedy, as_typed, listing, plural
from lifetab.inputs.cells import as_floats
from lifetab.inputs.cohorts.dates import dates_if_any, is_blank, known_dates, read_date
from lifetab.inputs.cohorts.diagnosis import read_diagnosis
from lifetab.inputs.cohorts.follow_up import DROP_UNKNOWN, PER_YEAR, entry_unit, like_unknown_codes
from lifetab.inputs.cohorts.outcomes import Outcomes, sounds_dead
from lifetab.inputs.cohorts.survivors import (
    NO_EXIT,
    check_deaths_known,
    check_none_left,
    without_the_lost,
    without_undated_deaths,
)
from lifetab.inputs.table import Table
from lifetab.kernels.survival.patients import Dates

FOLLOW_UP = ("exit_date", *PER_YEAR)
_TOO_LATE = "is after last_date"
_LAST_DATE = {"last_date": "2020-12-31"}
_PAST_ANY_LIFE = {"months": (9998, 9999), "years": (999, 9999)}  # so they are registries' codes
_IN_DOUBT = re.compile(r"\b(if|whether|status)\b")


def lacks_exits(table: Table) -> bool:
    """Whether an outcome or an exit must be worked out from dates of death, or from `last_date`."""
    if not (table.could_have("dead", "status") and table.could_have(*FOLLOW_UP)):
        return True
    if table.could_have(*PER_YEAR):
        return False
    if table.options.last_date is not None:
        return True
    return bool(is_blank(table.frame[table.silenced().require("exit_date")]).any())


def with_exits(table: Table) -> Table:
    """The table with `dead` and `exit_date`, where it lacks them and its dates give them."""
    last = table.options.last_date
    has_outcome = table.first_of("dead", "status") is not None
    timed = table.first_of(*PER_YEAR) is not None
    died_in = None if has_outcome and timed else table.find("death_date")
    seen_in = table.find("exit_date")
    if last is not None:
        is_cohort = table.could_have("diagnosis_date") or table.lookalikes("death_date")
        if is_cohort and not (has_outcome or died_in or timed or seen_in):
            for column in table.lookalikes("death_date"):
                known_dates(table, column)  # A cell that is no date may be why it was passed over.
            raise table.lacks("'death_date' to go with last_date", "death_date")
        _check_uncut(table, read_date(str(last), "last_date"), None if timed else died_in)
    if died_in is None and (last is None or timed or seen_in is None):
        return table
    if not lacks_exits(table):
        return table
    if died_in and not has_outcome:
        table = without_undated_deaths(table, died_in)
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
        closing = _closing_date(table, str(last))
        late = exits > (close := clock(closing))
        if outcomes and (died_late := late & ~living).any():
            fix = "No outcome is known to mean alive, so write them as 'dead' and 'alive'."
            table.reject(died_late & ~living.any(), str(seen_in or died_in), _TOO_LATE, fix)
            cells = table.frame[outcomes.column]
            new[outcomes.column] = cells.mask(died_late, cells[living].iloc[0])
        if died_in:
            new[died_in] = table.frame[died_in].mask(death > close)
        filled = living & np.isnan(exits)
        deaths = died.years if died_in else np.where(living, np.nan, seen.years)
        ends = np.fmin(np.where(ended, died.years, seen.years), closing.years)
        check_none_left(table, filled, ends)
        filled = without_the_lost(table, filled)
        check_deaths_known(table, filled, deaths, seen.years, float(closing.years[0]))
        dead, exits = dead & ~late, np.where(late | filled, close, exits)
        note = f"Follow-up ends on {last} at the latest; so does that of the living with no exit."
        taken_as = f"{last} at the latest"
        table.notes.infer("exit_date", seen_in, taken_as, note=note, option="last_date")
    elif seen_in is None:
        fix = "Add each one's last contact as 'exit_date'."
        closed = Remedy("If all were followed to one day, give it as in", read=_LAST_DATE)
        table.reject(living & np.isnan(exits), str(died_in), NO_EXIT, fix, closed, code="no-exit")
    if died_in and outcomes and table.options.unknown_follow_up is None:
        fixes = "Fill it in.", DROP_UNKNOWN
        table.reject(np.isnan(exits), died_in, NO_EXIT, *fixes, code="no-exit")
    # A decimal year must not be every, or 1 January would be read again as a bare year.
    years = exits + 1e-6 * (exits % 1 == 0)
    new[seen_in or "exit_date"] = pd.to_datetime(exits, unit="D") if exact else years
    table = table.with_values(new)
    return table.with_role("exit_date", "exit_date") if "exit_date" in table.absent else table, dead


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


def without_unknown_follow_up(table: Table) -> Table:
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
