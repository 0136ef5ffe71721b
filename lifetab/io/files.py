"""A file's bytes, and which format they are in. The content decides, never the suffix."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

import numpy as np
import pandas as pd

from lifetab._notes import Notes
from lifetab.errors import InputError
from lifetab.io import binary, hmd, seerstat, wonder, workbook
from lifetab.io.delimited import read_delimited
from lifetab.io.limits import check_limit
from lifetab.io.nesting import as_written, note_indents
from lifetab.io.options import ReadOptions

_BLOCK = 2**24
_PAGE = re.compile(
    rb"\s*(<\?xml[^>]*>\s*|<!--.*?-->\s*)*<(!doctype html|html|head|body)", re.I | re.S
)
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01")
_OTHERS = {b"%PDF": "a PDF", b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file", b"[{": "JSON"}


def read_file(path: Path, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    """A tidy frame whose index holds the row numbers that an editor would show."""
    try:
        raw = read_bytes(path)
        if raw.startswith(b"PK\x03\x04"):
            return workbook.read_workbook(raw, path, options, notes)
        if raw.startswith(b"PAR1"):
            return binary.read_parquet(raw, path)
        if _STATA.match(raw):
            return binary.read_stata(raw, path, options, notes)
        for start, kind in _OTHERS.items():
            if raw.startswith(start):
                raise InputError(
                    f"{path} is {kind}, which lifetab does not read. Save it as CSV or xlsx."
                )
        return _read_text(as_utf8(raw, path, options, notes), path, options, notes)
    except MemoryError:
        raise InputError(
            f"{path} does not fit in memory. Keep only what you need, or split it."
        ) from None


def _read_text(text: bytes, path: Path, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    head = text[:4000]
    if _PAGE.match(head):
        raise InputError(
            f"{path}: this is a web page, not a table. The download may have met a log-in page; "
            "sign in and save the file again."
        )
    if hmd.recognises(head):
        return hmd.read_hmd(text, path, notes)
    if wonder.recognises(head):
        return wonder.read_wonder(text, path, options, notes)
    other = seerstat.partner(path, is_dictionary=seerstat.is_dictionary(head))
    if other is not None:
        both = text, as_utf8(read_bytes(other), other, options, notes)
        dictionary, rows = both if seerstat.is_dictionary(head) else both[::-1]
        if seerstat.is_dictionary(dictionary):
            frame = seerstat.read_seerstat(dictionary.decode(), rows, path, options, notes)
            return _with_indents(frame, dictionary + rows, options, notes)
    return _with_indents(read_delimited(text, path, options, notes), text, options, notes)


def _with_indents(
    frame: pd.DataFrame, text: bytes, options: ReadOptions, notes: Notes
) -> pd.DataFrame:
    """Labels lose their spaces, so keep what the causes' indents say."""
    for column in (name for name in frame.columns if options.role(name) == "cause"):
        note_indents(as_written(frame[column].dropna().unique().tolist(), text), notes)
    return frame


def read_bytes(path: Path) -> bytes:
    """The content, unpacked if it is gzip. It is measured a block at a time before it is kept."""
    try:
        check_limit(path, "bytes unpacked", path.stat().st_size)
        if not path.is_file():  # a pipe can be read only once
            with path.open("rb") as pipe:
                return pipe.read()
        with path.open("rb") as file:
            opener = gzip.open if file.read(2) == b"\x1f\x8b" else open
        with opener(path, "rb") as content:
            block, size, lines = content.read(_BLOCK), 0, 0
            if len(block) < _BLOCK:
                return block
            while block:
                size += len(block)
                lines += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
                check_limit(path, "bytes unpacked", size)
                check_limit(path, "rows", lines - 1)
                block = content.read(_BLOCK)
            content.seek(0)
            return content.read(size)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path} is a damaged or cut-off gzip file. Fetch it again.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def as_utf8(raw: bytes, path: Path, options: ReadOptions, notes: Notes) -> bytes:
    """Text as UTF-8, with plain line ends."""
    encoding, start = options.encoding, raw[:200]
    if encoding is None and raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-32" if raw.startswith(codecs.BOM_UTF32_LE) else "utf-16"
    elif encoding is None and len(start) / 4 < start.count(0) <= len(start) / 2:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if encoding or not raw.isascii():
        try:
            text = raw.decode(encoding or "utf-8")
        except (UnicodeDecodeError, LookupError) as error:
            if encoding:
                raise InputError(
                    f"{path} cannot be read as {encoding}: {error}. Check the encoding."
                ) from None
            text = raw.decode("cp1252", errors="replace")
            note = f"{path} is not UTF-8, and was read as Windows-1252; read takes encoding=."
            notes.infer("encoding", None, "Windows-1252", "read(encoding=...)", note=note)
        if encoding:
            notes.infer("encoding", None, encoding, "read(encoding=...)")
        raw = text.removeprefix("\ufeff").encode()
    if (zero := raw.find(b"\0")) >= 0:
        line = raw.count(b"\n", 0, zero) + 1
        raise InputError(f"{path} is not a text table: row {line} holds a NUL. Save it as CSV.")
    return raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in raw else raw
