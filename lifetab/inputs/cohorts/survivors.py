"""Checks that a patient who is taken to be alive, for want of a date of death, really is."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lifetab.core.arrays import BoolArray, FloatArray, IntArray
from lifetab.core.messages import InputError, Remedy, plural
from lifetab.core.words import means_unknown
from lifetab.inputs.cohorts.dates import dates_if_any, is_blank
from lifetab.inputs.cohorts.diagnosis import read_diagnosis
from lifetab.inputs.cohorts.follow_up import DROP_UNKNOWN
from lifetab.inputs.cohorts.outcomes import sounds_dead
from lifetab.inputs.table import Table

# The outcome of a patient who left, or the name of the column that says so or gives the date.
_LEFT = re.compile(
    r"(?<![a-z])(lost|loss.(to|of).f|lt?fu|emig|migration.date|embark|withdr|moved"
    r"|left.(the.)?(country|study)|u[dt]vandr|auswand)"
)
_LAST_SEEN = re.compile(r"(?<![a-z])last.?(known|alive|seen)")
_OF_DEATH = re.compile(r"dead|death|died|dth|deceas")
_OF_OUTCOMES = re.compile(_OF_DEATH.pattern + r"|vital|vitstat|alive|outcome$")
_OF_OTHER_EVENTS = re.compile(r"[pder]fs|progress|recur|relaps|father|mother|parent|spouse|famil")
_YES = ("1", "true", "yes", "y")
_OF_CAUSES = re.compile(r"(underlying.)?(death.?cause|cause.*death)")
NO_EXIT = "leaves the patient with no exit"
_MANY_DEATHS = 20
_END_THERE = (
    "If follow-up ended then, give that date as exit_date, and no death. If such patients were "
    "still followed, drop this column."
)


def without_undated_deaths(table: Table, column: str) -> Table:
    """A blank date of death means alive, unless it says "unknown" or stands beside a cause.

    Any other column may only seem to show a death, so it raises a doubt and drops nobody.
    """
    (codes, labels), blank = table.labels(column), is_blank(table.frame[column])
    undated = np.array([*map(means_unknown, labels)])[codes]
    seen_in, cause = table.find("exit_date"), table.find("cause")
    others = [name for name in table.names if name not in (column, seen_in)]
    for name in others:
        if name == cause or _OF_CAUSES.match(name.casefold()):
            undated |= blank & _marks_dead(*table.labels(name), ~blank)
    if table.options.unknown_follow_up != "drop":
        fixes = "Fill it in, or empty the row's cells for the death if she lives.", DROP_UNKNOWN
        table.reject(undated, column, "leaves a death with no date", *fixes, code="no-exit")
    elif undated.any():
        table.notes.add(
            f"As asked, {plural(undated.sum(), 'death')} with no date in {table.name} were left "
            "out. Survival is too high without them."
        )
    table, dated = table.take(~undated), ~blank[~undated]
    for name in () if "status" in table.absent else others:
        if (rows := ~dated & _may_show_death(table, name, dated)).any():
            table.notes.doubt(
                f"{table.at(int(rows.argmax()))}: column {name!r} suggests a death, but {column!r} "
                f"is blank. That is so in {plural(rows.sum(), 'row')}.",
                Remedy("If they died, fill in their dates or remove their rows"),
                table.remedy("everyone with no date of death is alive", status=None),
                code="undated-death",
            )
            break
    return table


def _may_show_death(table: Table, column: str, dated: BoolArray) -> BoolArray:
    """The rows that say yes in a flag such as `cancer_death`, or are dead by an outcome.

    An outcome has a label that covers many of the undated, and nobody who has a date. Unless its
    name shows what it is, that must be beyond chance, and most of the others must have died.
    """
    if _OF_OTHER_EVENTS.search(name := column.casefold()):
        return np.zeros(len(table), dtype=bool)
    codes, labels = table.labels(column)
    if _OF_DEATH.search(name) and len(labels) > 4:  # Of a death's details, any entry counts.
        entered = ~is_blank(table.frame[column])
        if entered[~dated].sum() < min(entered.sum(), np.sum(~dated)) / 2:
            return entered
    rows, deaths = (np.bincount(codes, x, len(labels)) for x in (None, dated))
    living = rows[deaths == 0].max(initial=0)
    plain = living * dated.mean() > _MANY_DEATHS and dated.sum() > rows[deaths > 0].sum() / 2
    if living > np.sum(~dated) / 4 and (plain or _OF_OUTCOMES.search(name)):
        return _marks_dead(codes, labels, dated)
    is_flag = bool(_OF_DEATH.search(name)) and np.sum(rows > 0) <= 3
    return (np.isin(labels, _YES) & (deaths >= rows / 2) & is_flag)[codes]


def _marks_dead(codes: IntArray, labels: NDArray[np.str_], dated: BoolArray) -> BoolArray:
    """The rows whose label mostly goes with a date of death."""
    rows, deaths = (np.bincount(codes, x, len(labels)) for x in (None, dated))
    fatal = (deaths >= rows / 2) & (deaths > 0) | [*map(sounds_dead, labels)]
    return (fatal & ~is_blank(pd.Series(labels, dtype=object)))[codes]


def without_the_lost(table: Table, filled: BoolArray) -> BoolArray:
    """Of the patients who would be `filled` in as alive at last_date, those who did not leave."""
    for column in table.names:
        named = bool(_LEFT.match(column.casefold().removeprefix("is_").removeprefix("has_")))
        if not named and table.frame[column].dtype.kind != "O":
            continue
        codes, labels = table.labels(column)
        gone = np.isin(labels, _YES) & named
        if table.plays(column, "status") or any(map(sounds_dead, labels[:20])):
            gone |= [bool(_LEFT.search(x) or _LAST_SEEN.search(x)) for x in labels]
        if table.options.unknown_follow_up != "drop":
            fixes = "Give the day on which she left as exit_date.", DROP_UNKNOWN
            table.reject(filled & gone[codes], column, NO_EXIT, *fixes, code="no-exit")
        filled = filled & ~gone[codes]
    return filled


def check_none_left(table: Table, filled: BoolArray, ends: FloatArray) -> None:
    """Stop where follow-up, which `ends` in these years, would run on after a date of leaving."""
    for column in table.names:
        left = bool(_LEFT.search(name := column.casefold()))
        seen = _LAST_SEEN.search(name) or "censor" in name
        if (left or seen) and (dates := dates_if_any(table, column, blanks=True)):
            early = (dates.years < ends - 0.003) & (filled | left)
            # Whoever left before her diagnosis had come back by then.
            if left and (diagnosed := read_diagnosis(table.silenced())):
                early &= dates.since(diagnosed) >= 0
            table.reject(early, column, "is before the end of follow-up", _END_THERE)


def check_deaths_known(
    table: Table, filled: BoolArray, deaths: FloatArray, contacts: FloatArray, close: float
) -> None:
    """Check that deaths are known for as long as the living are followed. Dates are in years."""
    idle = close - (latest := np.nanmax(deaths, initial=0))
    if idle > 1 and min(np.sum(deaths > latest - idle), filled.sum()) >= _MANY_DEATHS:
        text = f"Nobody in {table.name} dies in the {idle:.1f} years before last_date, though many"
        known = Remedy("Give as last_date the day up to which deaths are known")
        raise InputError(f"{text} did until then.", known, code="no-late-deaths")
    unseen = (deaths - contacts)[(deaths <= close) & ~np.isnan(contacts)] > 0.25
    cut_short = np.any(np.isnan(deaths) & (contacts < close - 0.25))
    if cut_short and unseen.sum() > len(unseen) / 10 and not table.mapping.get("exit_date"):
        column = table.require("exit_date")
        table.notes.doubt(
            f"In {table.name}, {plural(unseen.sum(), 'patient')} died months after the date in "
            f"{column!r}. To count such deaths, but censor the living at that date, would make "
            "survival too low.",
            table.remedy("every death is known up to last_date", exit_date=None),
            Remedy("If follow-up ended at that date, empty the later dates of death"),
            table.remedy("the living are known to be alive only until then", exit_date=column),
            code="deaths-after-exit",
        )
