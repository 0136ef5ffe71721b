"""A cohort from `impute`, whose columns such as `stage_imputed_1` each hold one imputation.

It is opened as one table, in which a patient of unknown stage has a row for each stage that she
was given. Such a row counts for its share of the imputations, and each imputation is some of them.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from lifetab.core.arguments import Columns, Where
from lifetab.core.arrays import FloatArray, IntArray
from lifetab.core.messages import InputError, Remedy
from lifetab.core.notes import Imputed, Notes
from lifetab.inputs.table import Table, TableLike, open_table

SHARE = "imputed_share"
_DRAWN = re.compile(r"(.+)_imputed_\d+", re.IGNORECASE)
_ALWAYS_USED = ("age", "sex", "year", "diagnosis_date", "dead", "status")


def drawn_columns(table: Table) -> tuple[str, list[str]]:
    """The column that was imputed and those of its imputations, or "" and none."""
    found = {x: m[1] for x in table.names if (m := _DRAWN.fullmatch(str(x)))}
    column = next(iter(found.values()), "")
    drawn = [name for name, own in found.items() if own.lower() == column.lower()]
    return (drawn and table.find(column)) or column, drawn


def open_patients(
    data: TableLike,
    notes: Notes,
    prepare: Callable[[Table], Table],
    columns: Columns,
    where: Where,
    shared: bool = False,
) -> Table:
    """As `open_table`. `prepare` gets one row a patient, before any are picked by an imputation."""
    picks = where if isinstance(where, Mapping) else {}
    refused = None if picks else where
    table = open_table(data, "the cohort", notes, columns=columns, where=refused, shared=shared)
    column, drawn = drawn_columns(table)
    if drawn:
        _check_unedited(table, column, drawn)
    later = {key: value for key, value in picks.items() if drawn and table.find(key) == column}
    table = prepare(table.select({key: picks[key] for key in picks if key not in later}))
    return _with_a_row_for_each(table, column, drawn).select(later) if drawn else table


def _check_unedited(table: Table, column: str, drawn: list[str]) -> None:
    """The imputations stand for the cohort only while its own column is as `impute` left it."""
    frame, needed = table.frame, [column, f"{column}_imputed_from"]
    if len(drawn) < 2 or not all(map(table.find, needed)):
        text = f"{table.name} has imputations, but needs two or more and the columns {needed}."
        raise InputError(f"{text} Keep all that impute gave.", code="missing-column")
    known, fix = frame[column].notna().to_numpy(), "Recode the cohort first, and then impute."
    own, levels = frame[column].to_numpy(object)[known], set()
    for name in drawn:
        values, edited = frame[name].to_numpy(object), np.zeros(len(frame), dtype=bool)
        edited[known] = values[known] != own
        table.reject(edited, column, f"is not what {name!r} has", fix, code="edited-imputation")
        levels |= set(frame[name].dropna().unique().tolist())
    if known.all() or not levels <= set(own):
        text = f"{table.name} seems to have been filtered by its {column}, which leaves out or"
        pick = Remedy("Give all the rows, and pick with", where={column: min(levels, key=str)})
        raise InputError(f"{text} misplaces the imputed patients.", pick, code="edited-imputation")


def _with_a_row_for_each(table: Table, column: str, drawn: list[str]) -> Table:
    frame, sources = table.frame, table.require(f"{column}_imputed_from")
    is_missing = frame[column].isna().to_numpy()
    choices = frame[drawn].reset_index(drop=True)
    lacking = choices[is_missing].isna().any(axis=1).to_numpy()
    table.take(is_missing).reject(lacking, column, "lacks an imputation")
    # A known value is the same in every imputation, so the first serves for all.
    values = pd.concat([choices[drawn[0]], *(choices.loc[is_missing, x] for x in drawn[1:])])
    pairs = pd.DataFrame({"row": values.index, "value": values.array})
    pairs["count"] = pairs.groupby(["row", "value"], observed=True)["row"].transform("size")
    pairs = pairs.drop_duplicates().sort_values("row", kind="stable")
    rows = pairs["row"].to_numpy()
    shares = np.where(is_missing[rows], pairs["count"] / len(drawn), 1.0)
    about = column, int(is_missing.sum()), len(frame), len(drawn), str(frame[sources].iloc[0])
    table.notes.facts["imputed"] = Imputed(*about)
    return table.take(rows).with_values({column: pairs["value"].array, SHARE: shares})


def shares_of(table: Table) -> FloatArray | float:
    return table.floats(SHARE) if is_imputed(table) else 1.0


def is_imputed(table: Table) -> bool:
    return "imputed" in table.notes.facts and SHARE in table.frame


def imputations(table: Table) -> Iterator[IntArray]:
    """The rows of each."""
    column, drawn = drawn_columns(table) if is_imputed(table) else ("", [])
    for name in drawn:
        same = table.frame[name].to_numpy(object) == table.frame[column].to_numpy(object)
        yield np.flatnonzero(same | (shares_of(table) == 1))


def check_predictors(table: Table, used: Iterable[str]) -> None:
    """An imputation that knew nothing of a column blurs how the imputed one goes with it."""
    if not is_imputed(table):
        return
    about, used = table.notes.facts["imputed"], [*map(str, used)]
    used += [key for key in table.picked if table.before_where(key).nunique() > 1]
    known = about.predictors.split(", ")
    of_all = (key for key in used for role in _ALWAYS_USED if key == role or table.plays(key, role))
    others = sorted({*used} - {about.column, *known, *of_all})
    rows = table.unselected().frame
    for key in (key for key in others if key in rows and rows[key].nunique(dropna=False) > 1):
        each = rows.groupby(about.column, dropna=False, observed=True)[key].nunique(dropna=False)
        if each.max() == 1:
            text = f"Column {key!r} follows from {about.column}, but was not imputed with it."
            raise InputError(f"{text} Impute that column itself.", code="edited-imputation")
    if about.column in used and others:
        text = f"The imputation of {about.column} did not use {others[0]!r}, so it would blur the"
        own = [key for key in known if key in table.frame and key not in _ALWAYS_USED]
        fix = Remedy("Impute again, with", of="impute", predictors=[*own, *others])
        raise InputError(f"{text} differences by it.", fix, code="not-in-imputation")
