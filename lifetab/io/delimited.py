"""Delimited text with one header row."""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from lifetab.errors import InputError

_SEPARATORS = ",;\t|"
_CODE = re.compile(r"0\d+")


def read_delimited(path: Path) -> pd.DataFrame:
    """The file's rows, indexed by the row number that a spreadsheet would show."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    text = _decode(raw, path)
    lines = text[:200_000].splitlines()
    skipped = next((i for i, line in enumerate(lines) if line.strip(_SEPARATORS + " ")), None)
    if skipped is None:
        raise InputError(f"{path} is empty. It needs a header row and data below it.")
    separator = max(_SEPARATORS, key=lines[skipped].count)
    try:
        header, *sample = islice(csv.reader(lines[skipped:], delimiter=separator), 2000)
        # Codes such as 007 would lose their zeros as numbers.
        codes = {i for row in sample for i, cell in enumerate(row) if _CODE.fullmatch(cell)}
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            frame = pd.read_csv(
                io.BytesIO(text.encode()),
                sep=separator,
                skiprows=skipped,
                index_col=False,
                dtype=dict.fromkeys(codes, str),
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                low_memory=False,
            )
    except (pd.errors.ParserError, pd.errors.ParserWarning, csv.Error) as error:
        detail = str(error).strip().removeprefix("Error tokenizing data. C error: ")
        if isinstance(error, pd.errors.ParserWarning):
            detail = f"row {skipped + 2} has more fields than the header"
        raise InputError(
            f"{path} is not one table: {detail}. Put the header in the first row, "
            f"and quote any value that holds {separator!r}."
        ) from None
    names = Counter(name.strip() for name in header if name.strip())
    if repeated := [name for name, count in names.items() if count > 1]:
        raise InputError(f"{path} has two columns named {repeated[0]!r}. Rename one.")
    frame.columns = frame.columns.str.strip()
    frame.index = pd.RangeIndex(skipped + 2, skipped + 2 + len(frame))
    blank = frame.isna().to_numpy()
    spare = blank.all(axis=0) & np.asarray(frame.columns.str.startswith("Unnamed: "))
    if spare.any() or blank.all(axis=1).any():
        frame = _restore_integers(
            frame.iloc[np.flatnonzero(~blank.all(axis=1))].drop(columns=frame.columns[spare])
        )
    return frame


def _decode(raw: bytes, path: Path) -> str:
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save the table as CSV.")
    return text.rstrip()


def _restore_integers(frame: pd.DataFrame) -> pd.DataFrame:
    """Blank rows make pandas read whole numbers as floats."""
    floats = frame.select_dtypes(float)
    whole = [name for name in floats if ((floats[name] % 1 == 0) & (floats[name] < 2**53)).all()]
    return frame.astype(dict.fromkeys(whole, "int64"))
