"""A column's cells as numbers or as codes, and the cells that a user's values name."""

from collections.abc import Iterable
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from lifetab.core.arrays import BoolArray, FloatArray, IntArray
from lifetab.core.forms import CommaToken
from lifetab.core.messages import as_typed
from lifetab.files.typed import as_decimals
from lifetab.tidy.spans import period_of

_LONG, _SAMPLE = 50_000, 5000  # The short cuts for runs and whole numbers pay from here on.


def as_floats(values: "pd.Series[Any]") -> FloatArray:
    """Numbers, with NaN for anything else."""
    if values.dtype.kind == "m":  # A duration is taken in days.
        values = values.dt.total_seconds() / 86_400
    if str(values.dtype).lower().startswith(("float32", "float[")):
        return as_decimals(values.to_numpy(dtype=np.float32, na_value=np.nan))
    if pd.api.types.is_numeric_dtype(values):
        return values.to_numpy(dtype=float, na_value=np.nan)
    codes, distinct = pd.factorize(values)
    text = pd.Series([str(value).strip() for value in distinct], dtype=object)
    return np.append(pd.to_numeric(text, errors="coerce").to_numpy(dtype=float), np.nan)[codes]


def run_starts(columns: "list[pd.Series[Any]]") -> IntArray | None:
    """The rows where any column changes, if the columns mostly repeat the row before."""
    if not columns or len(columns[0]) < _LONG:
        return None
    for rows in (slice(_SAMPLE), slice(None)):  # A sample is tried first, to fail early.
        changed = np.zeros(len(columns[0].iloc[rows]), dtype=bool)
        changed[0] = True
        for column in columns:
            values = column.iloc[rows]
            if values.dtype != object and isinstance(values.dtype, np.dtype):
                changed[1:] |= values.to_numpy()[1:] != values.to_numpy()[:-1]
            elif getattr(values.dtype, "storage", "") == "pyarrow":
                unequal: Any = values.array[1:] != values.array[:-1]
                plain = isinstance(unequal, np.ndarray)
                changed[1:] |= unequal if plain else unequal.to_numpy(dtype=bool, na_value=True)
            else:
                return None
        if np.count_nonzero(changed) > len(changed) / 8:
            return None
    return np.flatnonzero(changed)


def repeat_runs(values: IntArray, starts: IntArray, rows: int) -> IntArray:
    return np.repeat(values, np.diff(starts, append=rows))


def factorize(column: "pd.Series[Any]", *, sort: bool = False) -> tuple[IntArray, "pd.Index[Any]"]:
    """Codes, with -1 for a blank, and the distinct values: sorted, or in order of appearance."""
    if isinstance(values := column.array, pd.Categorical) and values.codes.min(initial=0) == 0:
        codes, used = pd.factorize(values.codes, sort=sort)
        return codes, values.categories.take(used)
    starts = run_starts([column])
    if starts is not None:
        # Arrow copies a whole column to take any rows from it, but not to slice it.
        firsts = column.iloc[:1] if len(starts) == 1 else column.iloc[starts]
        codes, distinct = pd.factorize(firsts, sort=sort)
        return repeat_runs(codes, starts, len(column)), distinct
    if len(column) >= _LONG and getattr(column.dtype, "storage", "") == "pyarrow":
        # Causes often repeat in one order, and to compare text is quicker than to hash it.
        cycle = column.head(_SAMPLE).nunique()
        if 0 < cycle < _SAMPLE / 2 and column.array[cycle:].equals(column.array[:-cycle]):
            codes, distinct = pd.factorize(column.head(cycle), sort=sort)
            return np.tile(codes, len(column) // cycle + 1)[: len(column)], distinct
    if sort and column.dtype == np.int64 and len(column) >= _SAMPLE:
        whole = column.to_numpy()
        if 0 <= whole.min() <= whole.max() < len(whole):
            present = np.bincount(whole) > 0
            return (np.cumsum(present) - 1)[whole], pd.Index(np.flatnonzero(present))
    return pd.factorize(column, sort=sort)


def listed(value: Any) -> list[Any]:
    """None, one value or several, as a list."""
    return [] if value is None else list(value) if is_list_like(value) else [value]


def listed_values(value: Any, present: Iterable[Any]) -> list[Any]:
    """One value or several, as a list.

    The command line splits a list at its commas. Pieces that together spell a value that is
    `present` are joined again, the longest first.
    """
    values = list(value) if is_list_like(value) else [value]
    if len(values) < 2 or not all(isinstance(piece, CommaToken) for piece in values):
        return values
    labels = {as_typed(label).replace(", ", ","): label for label in present if "," in str(label)}
    joined = []
    while values:
        run = 1 + len(list(takewhile(lambda piece: piece.before, values[1:])))
        spelt = {count: as_typed(",".join(values[:count])) for count in range(run, 1, -1)}
        count = next((count for count, text in spelt.items() if text in labels), 1)
        joined.append(labels[spelt[count]] if count > 1 else values[0])
        values = values[count:]
    return joined


def same_values(present: Iterable[Any], wanted: Any) -> BoolArray:
    """Which values are `wanted`: as they are or, failing that, as a person would type them.

    Failing both, a year stands for the period that starts with it.
    """
    present = list(present)
    exact = np.array([value == wanted for value in present], dtype=bool)
    if exact.any():
        return exact
    typed = as_typed(wanted)
    alike = np.array([as_typed(value) == typed for value in present], dtype=bool)
    if alike.any():
        return alike
    periods = map(period_of, present)
    return np.array([x is not None and str(x[0]) == typed for x in periods], dtype=bool)
