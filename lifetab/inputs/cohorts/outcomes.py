"""Who died, and how each cancer was found, from the user's own words or codes."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifetab.core.arguments import DeathValues
from lifetab.core.arrays import BoolArray, IntArray
from lifetab.core.messages import InputError, Remedy, as_typed, listing, normalise_name, suggestion
from lifetab.inputs.cells import factorize, listed_values
from lifetab.inputs.table import Table
from lifetab.inputs.values import all_codes

_BY_A_SCREEN = re.compile(r"screen(ed|ing)?|screen detected")
_OTHERWISE = re.compile(
    r"symptoms|symptomatic|clinical|interval( cancer)?|non ?attend(er|ee|ant)|(un|not )(screened"
    r"|invited)"
)


def read_detection(table: Table) -> BoolArray:
    """Which cancers were found by a screen."""
    column = table.require("detection")
    codes, labels = table.labels(column)
    words = [re.sub("[-_]", " ", label) for label in labels]
    screen, other = (
        np.array([bool(x.fullmatch(w)) for w in words])[codes] for x in (_BY_A_SCREEN, _OTHERWISE)
    )
    fix = "Write 'screen' or 'symptoms'; or 'interval', 'non-attender' or 'unscreened'."
    table.reject(~(screen | other), column, "is not a known mode of detection", fix)
    return screen


_DEATHS = {"status": ("dead", "died", "cancer", "other"), "dead": ("1", "true", "yes")}
_CENSORED = {"status": ("alive", "censored", "lost"), "dead": ("0", "false", "no")}
# These only shape advice and warnings. They never decide who died.
_SOUNDS_ALIVE = re.compile(
    r"alive|living|censor|\blost\b|emigrat|withdr|moved|\b(not|no)\W+de?[ai]"
)
_SOUNDS_DEAD = re.compile(r"\b(dead|died|death|deceased)\b|^(cancer|other)$")
# Names of columns in which 1 means alive, as CDISC's CNSR; and of those coded either way.
_MARKS_LIVING = re.compile(r"cnsr|(is_)?alive|survived|living")
_MARKS_EITHER = re.compile(r"(.*_)?cens(or(ed|ing)?)?(_.*)?")


def may_mark_living(column: str) -> bool:
    return any(x.fullmatch(normalise_name(column)) for x in (_MARKS_LIVING, _MARKS_EITHER))


def read_deaths(table: Table, death_values: DeathValues, advice: str = "") -> BoolArray:
    role = table.first_of(*(("dead", "status") if death_values is None else ("status", "dead")))
    if role is None:
        likely = "death_date" if table.lookalikes("death_date") else "dead"
        raise table.lacks("'dead' (0 or 1), 'status' or 'death_date'", likely)
    column = table.require(role)
    codes, distinct = factorize(table.frame[column])
    table.reject(codes < 0, column, "is not an outcome", "Say whether the patient died.")
    words = np.array([as_typed(value) for value in distinct])
    if death_values is None:
        dead, known = known_words(words, role)
        if not known.all():
            table.notes.doubt(
                f"{table.at(int(np.argmin(known[codes])))}, column {column!r}: "
                f"{distinct[~known].tolist()[0]!r} is not a status that lifetab knows. The column "
                f"holds {listing(distinct)}.",
                *_remedies(distinct, words, advice),
                code="unknown-status",
            )
            return np.array([not _SOUNDS_ALIVE.search(word) for word in words])[codes]
        if np.isin(words, _DEATHS["dead"] + _CENSORED["dead"]).all() and may_mark_living(column):
            if _MARKS_EITHER.fullmatch(normalise_name(column)):
                table.notes.doubt(
                    f"Column {column!r} of {table.name} may mark the censored, or the dead.",
                    *_remedies(distinct, words, advice),
                    code="censoring-flag",
                )
            dead = ~dead
    else:
        dead = _listed_deaths(table, column, distinct, death_values)
    deaths, censored = (listing(sorted(map(str, distinct[x]))) or "none" for x in (dead, ~dead))
    text = "" if death_values is None else f"Deaths: {deaths}. Censored: {censored}."
    taken_as = f"deaths: {deaths}; censored: {censored}"
    table.notes.infer(role, column, taken_as, "death_values=", note=text)
    if death_values is None:
        if role not in table.columns:
            _check_others(table, role, dead[codes])
        return dead[codes]
    if any(map(sounds_dead, words[~dead])):
        why = "Some deaths are censored, but these methods need deaths of any cause."
        table.notes.warn(f"{text} {why}", code="deaths-censored")
    is_flag = role == "dead" and role not in table.columns
    denied = is_flag and np.isin(words[dead], _CENSORED[role]).any()
    if denied or any(map(_SOUNDS_ALIVE.search, words[dead])):
        why = "The living seem to count as deaths. Check death_values."
        table.notes.warn(f"{text} {why}", code="living-as-deaths")
    return dead[codes]


def known_words(words: np.ndarray[Any, Any], role: str) -> tuple[BoolArray, BoolArray]:
    """Which words mean death, and which are known at all."""
    dead = np.isin(words, _DEATHS[role] + _DEATHS["status"])
    return dead, dead | np.isin(words, _CENSORED[role] + _CENSORED["status"])


class Outcomes(NamedTuple):
    """A first look at a column of outcomes. All but `codes` have one value a label."""

    column: str
    codes: IntArray
    labels: "np.ndarray[Any, Any]"  # The last is for blanks.
    dead: BoolArray
    known: BoolArray

    @classmethod
    def of(cls, table: Table) -> "Outcomes":
        role = str(table.first_of("dead", "status"))
        codes, labels = table.labels(column := table.require(role))
        return cls(column, codes, labels, *known_words(labels, role))

    def tally(self, rows: BoolArray | None = None) -> IntArray:
        """How many rows, or how many of these, have each label."""
        return np.bincount(self.codes if rows is None else self.codes[rows], None, len(self.labels))


def sounds_dead(word: str) -> bool:
    return bool(_SOUNDS_DEAD.search(word) and not _SOUNDS_ALIVE.search(word))


def _remedies(distinct: "pd.Index[Any]", words: np.ndarray[Any, Any], advice: str) -> list[Remedy]:
    """Remedies that list the values for death, if the labels show them or there are only two."""
    dead, values = np.array([*map(sounds_dead, words)]), distinct.tolist()
    if advice:
        return [Remedy(f"If it holds outcomes, {advice}")]
    if dead.any() and all(map(_SOUNDS_ALIVE.search, words[~dead])):
        return [Remedy("If its labels are right, give", death_values=distinct[dead].tolist())]
    if len(values) == 2:
        return [Remedy(f"If {value!r} means death, give", death_values=[value]) for value in values]
    return [Remedy("If it holds outcomes, list those that mean death in death_values")]


def _listed_deaths(
    table: Table, column: str, distinct: "pd.Index[Any]", death_values: Sequence[Any]
) -> BoolArray:
    listed, words = listed_values(death_values, distinct), np.array([*map(as_typed, distinct)])
    dead = np.isin(words, [as_typed(value) for value in listed])
    for value in listed:
        if as_typed(value) not in words:
            text = f"death_values lists {value!r}, which column {column!r} never holds. "
            text += suggestion(value, distinct)
            if not dead.any() or get_close_matches(as_typed(value), words[~dead], cutoff=0.75):
                raise InputError(text, code="death-value-absent")
            table.notes.warn(text, code="death-value-absent")
    return dead


def _check_others(table: Table, used_role: str, dead: BoolArray) -> None:
    """Doubt another column of outcomes that says that others died."""
    used = table.require(used_role)
    for role in _DEATHS:
        for column in (name for name in table.candidates(role) if name != used):
            codes, words = table.labels(column)
            died, known = known_words(words, role)
            died |= [*map(sounds_dead, words)]
            known |= died | [bool(_SOUNDS_ALIVE.search(word)) for word in words]
            if np.any(known[codes] & (died[codes] != dead)):
                table.doubt_between(used_role, used, **{role: column})


def death_values_for(table: Table, first: Table, death_values: DeathValues) -> DeathValues:
    """`death_values` for a second table; None if it has a plain 0 and 1, unlike the `first`.

    The referents that `match` writes are such a table, whatever the patients' codes.
    """
    status = table.find("status")
    is_plain = status and table.find("dead") and all_codes(table, status) <= {"dead", "alive"}
    if death_values is None or is_plain:
        return None
    if table.first_of("status", "dead") != "dead":
        return death_values
    role = first.first_of("status", "dead") or "status"
    ours, theirs = all_codes(table, table.require("dead")), all_codes(first, first.require(role))
    is_flag = ours <= {*_DEATHS["dead"], *_CENSORED["dead"]}
    return None if is_flag and not (role == "dead" and ours <= theirs) else death_values


def cause_column(table: Table, dead: BoolArray) -> str | None:
    """The column of causes. A `status` that the dead share with most of the living is not one."""
    if (column := table.find("cause")) or (column := table.find("status")) is None:
        return column
    status = table.frame[column]
    return None if status[dead].isin(status[~dead].mode()).any() else column
