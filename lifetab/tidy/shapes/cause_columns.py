"""The header of a table whose columns of causes the user has named."""

import re

import numpy as np
import pandas as pd

from lifetab.core import words
from lifetab.core.messages import InputError, Remedy, listing, normalise_name, suggestion
from lifetab.core.roles import AMOUNTS
from lifetab.files.layout import note_left_out
from lifetab.files.options import Origin
from lifetab.tidy.shapes.across import OTHER_CAUSES
from lifetab.tidy.shapes.header import Header
from lifetab.tidy.shapes.labels import (
    Meaning,
    Titles,
)
from lifetab.tidy.shapes.long import needed_keys

_OF_ALL_CAUSES = re.compile(r"(?i)mort|dea[dt]|dth|died|tot|sum|^all|^dx?$|^n$|count")


def cause_header(frame: pd.DataFrame, titles: Titles, origin: Origin) -> Header:
    """The header of a frame in which the user has named the columns that each hold one cause."""
    names, options, causes = list(frame.columns), origin.options, origin.options.cause_columns or ()
    if unknown := [cause for cause in causes if cause not in names]:
        text = f"cause_columns names {unknown[0]!r}, which is not a column of {origin}."
        raise InputError(f"{text} {suggestion(unknown[0], names)}", code="bad-option")
    roles = {column: options.role(column) for column in names if column not in causes}
    measure = "rate" if "rate" in roles.values() and "exposure" not in roles.values() else "deaths"
    cells: dict[int, Meaning] = {names.index(c): {"cause": c, "measure": measure} for c in causes}
    for column, role in roles.items():
        if (role or words.measure_of(column)) == "exposure":
            cells[names.index(column)] = {"measure": "exposure", "rest": column}
        elif role == measure:
            cells[names.index(column)] = {"cause": "total", "measure": measure}
    free = [column for column in roles if names.index(column) not in cells]
    flags = [x for x in free if normalise_name(x) in ("male", "female")]
    named = [x for x in free if roles[x] not in (None, *AMOUNTS)]
    constant = [x for x in free if frame[x].dtype.kind == "O" and frame[x].nunique() == 1]
    given = [x for x in free if x in flags + named + constant or words.key_of(x)]
    keys = needed_keys(frame, given, [column for column in free if column not in given])
    if measure not in roles.values():
        _doubt_totals(frame[list(causes)], frame[[x for x in free if x not in keys]], origin)
    shown = listing(repr(column) for column in free if column not in keys)
    note_left_out("layout", "Other columns", shown, origin)
    origin.infer("cause", "one a column", option="cause_columns")
    return Header(range(1), {j: x for j, x in enumerate(names) if x in keys}, cells, names, titles)


def _doubt_totals(causes: pd.DataFrame, others: pd.DataFrame, origin: Origin) -> None:
    """A column that is left out may be a cause, or a total which shows that some are missing."""
    sums = causes.apply(pd.to_numeric, errors="coerce").sum(axis=1)
    others = others.select_dtypes("number")
    reach_total = np.isclose(others.sum().to_numpy(dtype=float), sums.sum(), rtol=0.005).any()
    complete = reach_total or any(map(OTHER_CAUSES.match, causes.columns))
    for name, values in others.items():
        if not complete and (OTHER_CAUSES.match(str(name)) or words.sounds_like_cause(str(name))):
            origin.doubt(
                f"The cause_columns of {origin} leave out {name!r}, which is named like a cause.",
                Remedy("If it holds other deaths, list it too"),
                Remedy("If it does not, drop that column"),
                code="causes-short-of-total",
            )
        exceeds = (values.fillna(sums) >= 0.99 * sums).all() and values.sum() > 1.005 * sums.sum()
        if exceeds and _OF_ALL_CAUSES.search(str(name)):
            share = sums.sum() / values.sum()
            origin.doubt(
                f"The cause_columns of {origin} add up to only {share:.0%} of column {name!r}.",
                Remedy("If that is all causes together, list the missing causes too"),
                Remedy("If it is something else, drop that column"),
                code="causes-short-of-total",
            )
