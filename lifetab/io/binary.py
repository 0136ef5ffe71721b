"""Stata and Parquet files, which carry their own types."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lifetab._notes import Notes
from lifetab.errors import InputError
from lifetab.io.floats import as_decimals
from lifetab.io.limits import check_limit, check_shape
from lifetab.io.options import ReadOptions
from lifetab.io.stata import as_dates, as_labels


def read_stata(raw: bytes, path: Path, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    """With value labels in place of codes. Names lose the underscore of `_age` and `_year`."""
    try:
        with warnings.catch_warnings(), pd.read_stata(io.BytesIO(raw), iterator=True) as reader:
            warnings.simplefilter("ignore", UnicodeWarning)
            columns = len(reader.variable_labels())
            check_shape(path, len(raw) // max(8 * columns, 1), columns)
            opened: Any = reader
            frame = opened.read(convert_dates=False, convert_categoricals=False)
            # pandas has no public way to a column's format, or to the name of its labels.
            labels, formats, label_names = reader.value_labels(), opened._fmtlist, opened._lbllist
    except (InputError, MemoryError):
        raise
    except Exception as error:
        reason = str(error).strip().split("\n")[0]
        raise InputError(
            f"{path} cannot be read as a Stata file ({reason}). Export it as CSV."
        ) from None
    bare = {name: name[1:] for name in ("_age", "_year") if name[1:] not in frame}
    frame = frame.rename(columns=bare)
    for name, display, label_name in zip(frame.columns, formats, label_names, strict=True):
        meant = as_dates(frame[name], display)
        if meant is None and label_name in labels:
            meant = as_labels(_widened(frame[name]), labels[label_name])
        if meant is not None:
            frame[name], taken_as = meant
            if taken_as:
                notes.infer(options.role(name) or name, name, taken_as)
    return _numbered(frame)


def read_parquet(raw: bytes, path: Path) -> pd.DataFrame:
    try:
        import pyarrow.parquet
    except ImportError:
        raise InputError(f"{path} is Parquet. Install lifetab with its 'parquet' extra.") from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(raw))
        about = file.metadata
        check_shape(path, about.num_rows, about.num_columns)
        sizes = (about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_limit(path, "bytes unpacked", sum(sizes))
        frame = file.read().to_pandas()
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{path} is a damaged Parquet file ({error}). Write it again.") from None
    return _numbered(frame.reset_index(drop=not any(frame.index.names)))


def _numbered(frame: pd.DataFrame) -> pd.DataFrame:
    """Rows from 1, in full-width numbers."""
    frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    for position in range(frame.shape[1]):
        frame.isetitem(position, _widened(frame.iloc[:, position]).array)
    return frame


def _widened(column: "pd.Series[Any]") -> "pd.Series[Any]":
    kind = column.dtype.kind
    if kind == "f" and (size := getattr(column.dtype, "itemsize", 8)) < 8:
        return pd.Series(as_decimals(column.to_numpy(f"f{size}", na_value=np.nan)), column.index)
    if kind in "fi" and not column.hasnans:
        return column.astype(np.float64 if kind == "f" else np.int64)
    return column
