"""Frames to text, and bytes to a file that is either whole or untouched."""

import io
import json
import os
import re
import shutil
import uuid
from collections.abc import Mapping
from contextlib import suppress
from itertools import chain
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lifetab.errors import InputError


def as_csv(frame: pd.DataFrame) -> str:
    """CSV at full precision. A quote before text such as =1+1 keeps it from being run."""
    frame = frame.rename(columns=_guarded)
    for name in frame.columns:
        if frame[name].dtype.kind == "O":
            codes, values = pd.factorize(frame[name])
            if (safe := [*map(_guarded, values)]) != list(values):
                frame[name] = np.array([*safe, None], dtype=object)[codes]
    return frame.to_csv(index=False, lineterminator="\n")


def _guarded(value: Any) -> Any:
    risky = isinstance(value, str) and re.match(r"\s*[-=+@](?![\d.]+$)", value)
    return f"'{value}" if risky else value


def as_workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """An xlsx file in which all text is text, and never a formula."""
    import openpyxl

    book, buffer = openpyxl.Workbook(write_only=True), io.BytesIO()
    if max(map(len, sheets.values())) >= 2**20:
        raise InputError("The table has more rows than a sheet can hold. Write a .csv file.")
    try:
        for title, frame in sheets.items():
            _fill(book.create_sheet(title), frame)
        book.save(buffer)
    except Exception as error:
        for sheet in book.worksheets:
            _abandon(sheet)
        # Where lxml is installed it does the writing, and has its own error for a full disk.
        if not (isinstance(error, OSError) or type(error).__name__ == "SerialisationError"):
            raise
        raise InputError(
            "A workbook is built in the folder for temporary files, which failed "
            f"({getattr(error, 'strerror', None) or error}). Free some room, set TMPDIR to "
            "another folder, or write a .csv file."
        ) from None
    return buffer.getvalue()


def _fill(sheet: Any, frame: pd.DataFrame) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    sheet.freeze_panes = "A2"
    rows = frame.astype(object).where(frame.notna(), None).to_numpy()
    for row in chain[Any]([frame.columns], rows):
        cells = []
        for value in row:
            if not (value is None or (isinstance(value, Real) and np.isfinite(float(value)))):
                value = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
                value.data_type = "s"
            cells.append(value)
        sheet.append(cells)
    sheet.close()


def _abandon(sheet: Any) -> None:
    """Close a sheet's streams, which would otherwise each print a traceback when collected."""
    with suppress(Exception):
        sheet._rows.close()
    with suppress(Exception):
        sheet._writer.close()
    with suppress(Exception):
        sheet._writer.cleanup()


def as_json(frame: pd.DataFrame) -> str:
    """A list of records at full precision. JSON has no NaN or infinity: both become null."""
    finite = frame.replace([np.inf, -np.inf], np.nan)
    records = finite.astype(object).where(finite.notna(), None).to_dict("records")
    return json.dumps(records, default=str, ensure_ascii=False) + "\n"


def write_whole(path: Path, content: bytes) -> None:
    """Write beside `path` and rename, so that a failure leaves any old file as it was."""
    target = path.resolve()
    draft = target.with_name(f".lifetab-{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None
    finally:
        if draft.exists():
            draft.unlink()
