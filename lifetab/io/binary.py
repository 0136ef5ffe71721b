"""Stata and Parquet files, which carry their own types."""

import io
import warnings
from pathlib import Path

import pandas as pd

from lifetab.errors import InputError
from lifetab.io.limits import check_limit, check_shape


def read_stata(raw: bytes, path: Path) -> pd.DataFrame:
    """With value labels in place of codes. Names lose the underscore of `_age` and `_year`."""
    try:
        with warnings.catch_warnings(), pd.read_stata(io.BytesIO(raw), iterator=True) as reader:
            warnings.simplefilter("ignore", UnicodeWarning)
            columns = len(reader.variable_labels())
            check_shape(path, len(raw) // max(8 * columns, 1), columns)
            frame = reader.read(order_categoricals=False)  # type: ignore[attr-defined]
    except (InputError, MemoryError):
        raise
    except Exception as error:
        reason = str(error).strip().split("\n")[0]
        raise InputError(
            f"{path} cannot be read as a Stata file ({reason}). Export it as CSV."
        ) from None
    bare = {name: name[1:] for name in ("_age", "_year") if name[1:] not in frame}
    return _numbered(frame.rename(columns=bare))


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
    wide = {
        name: "float64" if kind == "f" else "int64"
        for name in frame.columns
        if (kind := frame[name].dtype.kind) in "fi" and not frame[name].hasnans
    }
    return frame.astype(wide).set_axis(pd.RangeIndex(1, len(frame) + 1))
