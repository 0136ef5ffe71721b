"""What published tables share: their columns' names, their keys, and whom they are about."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lifetab.core.arguments import Columns, Where
from lifetab.core.arrays import FloatArray, IntArray
from lifetab.core.messages import InputError, Remedy, as_typed, listing, normalise_name
from lifetab.core.notes import Notes
from lifetab.core.roles import ROLES
from lifetab.core.words import is_total
from lifetab.inputs.cohorts.lookup import RateLookup, locate
from lifetab.inputs.mortality.overlaps import check_groups
from lifetab.inputs.strata import encode, stratify
from lifetab.inputs.table import Table, TableLike, open_table
from lifetab.inputs.values import normalise_sex, sexes
from lifetab.kernels.survival.patients import Dates

KEYS = ("site", "stage", "age", "sex", "year")
_STAGE = re.compile(r"(stage )?(i{1,3}|iv)|stage .{1,7}|local(i[sz]ed)?|regional|distant|unknown")
_OF_ONE_SEX = {
    "female": re.compile(r"\b(ovar|cervi|uter|endometr|vulva|vagina|female)"),
    "male": re.compile(r"\b(prostat|test[ie]|peni[sl]|male)"),
}
_FIGURE = r"(-?\d+(?:\.\d+)?) ?%?"
_WITH_LIMITS = (
    rf"^\s*(?:{_FIGURE} ?(?=[(\[]|$))?(?:[(\[]?{_FIGURE} ?(?:[-\u2013,;]|to) ?{_FIGURE}[)\]]?)?\s*$"
)
_EVERYONE = re.compile(r"all .*|male and female|both( sexes)?|persons")


def headed(table: Table, role: str) -> list[str]:
    """The column that the user gave a role, or else each that is headed as publishers head it."""
    if role in table.columns or role in table.absent:
        return [table.columns[role]] if role in table.columns else []
    pattern = f"{role}|{ROLES[role].published}"
    return [x for x in table.free_columns if re.fullmatch(pattern, normalise_name(x))]


def one_of(table: Table, role: str, names: Sequence[str]) -> str | None:
    """The first of `names`, with a doubt if there are several."""
    if len(names) > 1:
        table.doubt_between(role, *names)
    if names:
        table.notes.infer(role, names[0])
    return next(iter(names), None)


def _by_stage(table: Table, figures: str) -> Table:
    """Give each stage its own rows, if the stages head the table's columns of `figures`."""
    across = [name for name in table.free_columns if _STAGE.fullmatch(as_typed(name))]
    if len(across) < 2:
        return table
    table.notes.infer("stage", None, f"from the headings {listing(map(repr, across))}")
    rest = table.frame.drop(columns=across)
    parts = [rest.assign(stage=name, **{figures: table.frame[name]}) for name in across]
    return replace(table, frame=pd.concat(parts))


def _with_limits_apart(table: Table) -> Table:
    """Cells such as '88.0 (66.0-99.0)', or a column of intervals, become columns of numbers."""
    frame = table.frame.copy()
    for name in (name for name in table.names if frame[name].dtype.kind == "O"):
        parts = frame[name].astype(str).str.extract(_WITH_LIMITS).astype(float).to_numpy().T
        is_read = ~np.isnan(parts).all(axis=0) | frame[name].isna()
        are_limits = re.search(r"\bci\b|confidence|limits", name, re.IGNORECASE)
        if not is_read.all() or (np.isnan(parts[0]).all() and not are_limits):
            continue
        if not np.isnan(parts[1]).all():
            frame[f"{name} low"], frame[f"{name} high"] = parts[1:]
            frame[name] = parts[0]
        if frame[name].isna().all():
            frame = frame.drop(columns=name)
    return replace(table, frame=frame)


def open_published(data: TableLike, figures: str, notes: Notes, columns: Columns) -> Table:
    """Open a table with each key under its role's name, for `by`, `where` and a second table.

    Its `figures` are "survival" or "incidence".
    """
    table = open_table(data, f"the {figures}", notes, columns=columns, shared=True)
    table = _with_limits_apart(_by_stage(table, figures))
    names: dict[str, str] = {}
    for role in KEYS:
        found = table.find(role)
        if (column := one_of(table, role, [found] if found else headed(table, role))) is not None:
            names |= {role: f"{role}_unused"} | {column: role}
    table.notes.facts["renamed"] = table.notes.facts.get("renamed", {}) | names
    frame, named = table.frame.rename(columns=names), table.columns.items()
    others = {role: column for role, column in named if role not in KEYS}
    return replace(table, frame=frame, all_rows=frame, columns=others)


def picked_in_each(tables: Sequence[Table], where: Where) -> list[Table]:
    """Each table follows `where` for the columns that it has. The first must have any others."""
    known = [{x: y for x, y in (where or {}).items() if table.find(x)} for table in tables]
    known[0] |= {x: y for x, y in (where or {}).items() if not any(x in own for own in known)}
    return [table.select(own) for table, own in zip(tables, known, strict=True)]


def label_columns(table: Table, used: Sequence[str | None]) -> list[str]:
    """The keys: those with a role, and every other column of words that is not `used`."""
    free = (name for name in table.names if name not in used)
    words = {x for x in free if table.frame[x].notna().all() and np.isnan(table.floats(x)).all()}
    return [name for name in table.names if name in KEYS or name in words]


def _holding_others(table: Table, key: str, cases: str) -> list[Any]:
    """The picked values of a key that hold another, as SEER's "Respiratory System" holds lung.

    In the whole table, such a value is followed by those whose cases add up to its own.
    """
    whole, picked = table.without_pick(key), set(table.frame[key])
    if cases not in whole.frame:
        return []
    totals = pd.Series(whole.floats(cases)).groupby(whole.frame[key].to_numpy(), sort=False).sum()
    later: list[tuple[float, bool]] = []  # each one's cases, and whether any within it is picked
    found = []
    for value, total in [*totals.items()][::-1]:
        sums = np.cumsum([own for own, _ in later])
        count = int(np.argmax(sums == total)) + 1 if total in sums[1:] and total >= 100 else 0
        holds = any(is_picked for _, is_picked in later[:count])
        found += [value] if holds and value in picked else []
        later = [(total, holds or value in picked), *later[count:]]
    return found


def check_pooled(
    table: Table, pooled: Sequence[str], keys: Sequence[str], cases: str | None
) -> None:
    """Refuse to add up over a key that has a total, or a value that holds others."""
    for key in (name for name in pooled if table.frame[name].nunique() > 1):
        codes, labels = table.labels(key)
        totals = np.array([bool(_EVERYONE.fullmatch(x)) or is_total(x) for x in labels])[codes]
        if cases:
            totals |= table.frame[key].isin(_holding_others(table, key, cases)).to_numpy()
        fix = "Pick values that exclude each other, with where."
        table.reject(totals, key, "holds other values too", fix, code="overlapping-groups")
        others = stratify(table, [name for name in keys if name != key])[1]
        group = encode(table, key, sort=False)[0]
        check_groups(table, key, group, others, [cases] if cases else [])


def ask_for(table: Table, name: str, why: str, *values: Any) -> InputError:
    """The error for a table that lacks a column which an argument can stand for."""
    remedies = (Remedy(f"If it is {value!r}, give", **{name: value}) for value in values)
    return InputError(
        f"{table.name} does not give the {name}, {why}.", *remedies, code=f"no-{name}"
    )


def _sex_of_sites(table: Table, words: "np.ndarray[Any, Any]") -> "np.ndarray[Any, Any]":
    """A table of both sexes still has only women with cancer of the ovary, say."""
    if "site" not in table.frame:
        return words
    codes, sites = table.labels("site")
    for sex, pattern in _OF_ONE_SEX.items():
        own = np.array([bool(pattern.search(site)) for site in sites])[codes]
        wrong, fix = own & (words != sex) & (words != "both"), f"Leave it out, or give sex={sex!r}."
        table.reject(wrong, "site", "is a cancer of the other sex", fix, code="options-clash")
        words = np.where(own, sex, words)
    return np.where(np.char.startswith(sites, "breast")[codes] & (words == "both"), "female", words)


def with_referents(
    table: Table, rates: Table, age: FloatArray, year: FloatArray | None, sex: str | None
) -> tuple[RateLookup, IntArray]:
    """A referent for each row, of that exact `age`; and the row of each referent.

    A row of both sexes gets a woman and a man, unless the population has rates for both together.
    """
    rows, theirs = np.arange(len(table)), sexes(rates)
    ours = sexes(table) if table.find("sex") else None
    if ours is not None and sex is not None:
        text = f"{table.name} has a column for sex. Drop the argument, and pick one with where."
        raise InputError(text, code="options-clash")
    if ours is None and sex is None and theirs is not None and len(theirs.categories) > 1:
        raise ask_for(table, "sex", f"by which {rates.name} differ", "female", "male", "both")
    values: dict[str, Any] = {}
    if theirs is not None and (ours is not None or sex is not None):
        words = np.array([normalise_sex(sex)] * len(rows) if ours is None else ours, dtype=object)
        words = _sex_of_sites(table, words)
        if (both := (words == "both") & ("both" not in theirs.categories)).any():
            table.notes.add("People of both sexes are taken to be half women and half men.")
        rows = np.append(rows, rows[both])
        values["referent sex"] = np.append(np.where(both, "female", words), ["male"] * both.sum())
    values["referent age"], dates = age[rows], None if year is None else Dates(year[rows], None)
    values |= {"referent year": dates.years} if dates else {}
    people = replace(table.take(rows), columns={name.split()[1]: name for name in values})
    people = replace(people.with_values(values), all_rows=None, picked={})
    return locate(people, age[rows], dates, rates, None, takes_ratio=False), rows
