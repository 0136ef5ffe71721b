"""Grids of cells, from delimited text or from a sheet, and the plain table that one may hold."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from lifetab.core.messages import InputError
from lifetab.files import layout
from lifetab.files.input_file import BuiltInReader, InputFile, check_shape
from lifetab.files.layout import Row
from lifetab.files.numbers import convert_numbers, may_be_codes, needs_text
from lifetab.files.options import Origin

_SAMPLE = 500  # rows that settle the layout
_ENOUGH = 20_000  # characters that show the separator, or the footnotes
_PAGE = re.compile(r"(?is)\s*(<\?xml[^>]*>\s*|<!--.*?-->\s*)*<(!doctype html|html|head|body)")
_NOT_READ = {
    b"%PDF": "a PDF",
    b"\xd0\xcf\x11\xe0": "an encrypted or other Office file",
    b"[{": "JSON",
}


class Layout:
    """Where a plain table stands in its grid: one row of names, and a record on each row below."""

    def __init__(self, grid: "Grid", origin: Origin) -> None:
        at = layout.find_header(grid.head, origin)
        self.above = grid.head[:at]
        layout.note_skipped(self.above, "above", origin)
        self.first = at + 2 if layout.has_units_row(grid.head[at:], origin) else at + 1
        self.below = layout.find_footnotes(grid.tail(self.first), len(grid.head[at]))
        layout.note_skipped(self.below, "below", origin)
        self.names = layout.column_names(grid.head[at], origin)


class Sheet:
    """A sheet of a workbook. A blank cell is None, and a row ends at its last filled one."""

    likely = None  # This is the decimal mark, if the figures do not show it.

    def __init__(self, origin: Origin, title: str, load: Callable[[int | None], list[Row]]) -> None:
        self.origin, self.title, self.rows = origin, title, cache(load)

    @cached_property
    def head(self) -> list[Row]:
        """The first rows, each as wide as the sheet."""
        width = max(map(len, self.rows(None)), default=0)
        return [(*row, *[None] * (width - len(row))) for row in self.rows(None)[:_SAMPLE]]

    def tail(self, first: int) -> list[Row]:
        return self.rows(None)[first:]

    def records(self, table: Layout, origin: Origin) -> pd.DataFrame:
        """The plain table, with clean labels and with its numbers converted."""
        rows, width = self.rows(None), len(table.names)
        kept = [i for i in range(table.first, len(rows) - len(table.below)) if rows[i]]
        cells = [(*rows[i], *[None] * (width - len(rows[i]))) for i in kept]
        frame = pd.DataFrame(cells, [i + 1 for i in kept], table.names, object).infer_objects()
        for column in (name for name in table.names if origin.options.role(name) == "cause"):
            layout.note_indents(frame[column].unique(), origin)
        return convert_numbers(layout.clean_records(frame, origin).infer_objects(), origin, None)

    def note_indents(self, frame: pd.DataFrame) -> None:
        """Keep what the indents say of the causes in a frame that was made from this sheet."""
        causes, cells = {*frame["cause"].unique()}, (x for row in self.rows(None) for x in row[:3])
        written = (cell for cell in cells if isinstance(cell, str) and cell.strip() in causes)
        layout.note_indents(dict.fromkeys(written), self.origin)


class Text:
    """Delimited text. Only its ends are split here, and pandas parses the rest."""

    def __init__(self, origin: Origin, content: bytes, title: str, separator: str = "") -> None:
        self.origin, self.content, self.title = origin, content, title
        lines = content[:1_000_000].split(b"\n", _SAMPLE)[:_SAMPLE]
        self.start = b"\n".join(lines).decode(errors="ignore")
        self.separator = separator or _find_separator(self.start, origin)
        self.likely = "." if self.separator in ", " else None

    def rows(self, count: int | None) -> list[list[str]]:
        text = self.start if count else self.content.decode()
        return split_rows(text, self.separator, self.origin, count)

    @cached_property
    def head(self) -> list[list[str]]:
        return self.rows(_SAMPLE)

    def tail(self, first: int) -> list[list[str]]:
        """The last rows, from row `first` at the earliest. A stray quote spoils only its line."""
        end = self.content[max(self.offset(first), len(self.content) - _ENOUGH) :]
        lines = end.decode(errors="ignore").split("\n")
        return [(split_rows(line, self.separator, self.origin, 1) or [[]])[0] for line in lines]

    def offset(self, row: int) -> int:
        """The number of bytes before a row. A title or a name may hold line breaks."""
        lines = io.StringIO(self.start)
        list(islice(csv.reader(lines, delimiter=self.separator, skipinitialspace=True), row))
        return len(self.start[: lines.tell()].encode())

    def records(self, table: Layout, origin: Origin) -> pd.DataFrame:
        """The plain table, with clean labels and with its numbers converted."""
        text, names, separator = self.content, list(table.names), self.separator
        footnotes = text[-_ENOUGH:].split(b"\n")[::-1][: len(table.below)]
        stop = max(len(text) - sum(len(line) + 1 for line in footnotes), 0)
        body = text[self.offset(table.first) : stop]
        if not body:
            return pd.DataFrame(columns=names)
        sample = self.head[table.first :]
        if len(self.start) >= len(text) - 1:  # The footnotes are among the first rows.
            sample = sample[: max(len(sample) - len(footnotes), 0)]
        if sample and all(len(row) == len(names) + 1 for row in sample if row):
            if separator != "," and re.match(rb'"\d+"', body):
                names.insert(0, "Unnamed: 0")  # R's write.table gives its row numbers no name.
            elif not any(row[-1].strip() for row in sample if row):
                names.append(f"Unnamed: {len(names)}")  # Every row ends with a separator.
        cells = {name: [row[i] for row in sample if len(row) > i] for i, name in enumerate(names)}
        texts = {x: str for x in names if origin.options.decimal == "," or needs_text(cells[x])}
        frame = parse_rows(body, separator, names, table.first + 1, origin, dtype=texts)
        # Points that first come after the sample may be between thousands too.
        floats = [name for name in names if frame[name].dtype.kind == "f"]
        late = [x for x in floats if separator != "," and "." not in "".join(cells[x])]
        # A number forgets its zeros, which a code such as 8.10 or 007 needs.
        codes = [name for name in names if may_be_codes(frame[name], origin.options.role(name))]
        if {*codes} & {*floats} and re.search(rb"\.\d+0\b", text):
            late += {*codes} & {*floats}
        if codes and len(frame) > len(sample) and (zero := f"{separator}0".encode()) in text:
            late += codes if re.search(re.escape(zero) + rb"\d", text) else []
        if late:
            texts |= dict.fromkeys(late, str)
            frame = parse_rows(body, separator, names, table.first + 1, origin, dtype=texts)
        frame = convert_numbers(layout.clean_records(frame, origin), origin, self.likely)
        self.note_indents(frame)
        return frame

    def note_indents(self, frame: pd.DataFrame) -> None:
        layout.note_indents_in_text(frame, self.content, self.origin)


Grid = Sheet | Text


class Delimited(BuiltInReader):
    """Text with any separator, as people and spreadsheets save it."""

    name, signature = "delimited", b""  # It is asked last, and says why a file is no table.

    def read(self, file: InputFile) -> list[Grid]:
        for start, kind in _NOT_READ.items():
            if file.content.startswith(start):
                text = f"{file} is {kind}, which lifetab does not read. Save it as CSV or xlsx."
                raise InputError(text, code="not-a-table")
        if _PAGE.match(file.head):
            raise InputError(
                f"{file}: this is a web page, not a table. The download may have met a log-in "
                "page; sign in and save the file again.",
                code="web-page",
            )
        return [Text(file, file.utf8, "")]


def split_rows(text: str, separator: str, file: Origin, count: int | None) -> list[list[str]]:
    lines = io.StringIO(re.sub(r"(?m)^ +| +$", "", text) if separator == " " else text)
    try:
        return list(islice(csv.reader(lines, delimiter=separator, skipinitialspace=True), count))
    except csv.Error as error:
        text = f"{file} is not a table ({error}). Save it as CSV."
        raise InputError(text, code="not-a-table") from None


def _find_separator(text: str, origin: Origin) -> str:
    """Guess the separator. Titles and decimal commas mislead csv.Sniffer, so it is not used."""
    if stated := re.match(r'"?sep ?= ?(.)"?\n', text, re.I):
        return stated[1]
    count = max(text.count("\n", 0, _ENOUGH) + 1, 9)  # The rows may be long.
    text = "\n".join(text.split("\n", count)[:count])

    @cache
    def agreement(separator: str) -> tuple[int, int]:
        """How many known column names a separator finds, and how many rows it splits alike."""
        rows = split_rows(text, separator, origin, 100) if separator in text else []
        sizes = Counter(len(row) for row in rows if len(row) > 1)
        names = max((layout.known_names(row[:200]) for row in rows if len(row) > 1), default=0)
        return names, max(sizes.values(), default=0)

    # A comma in a quoted label, as in "Age, total", splits only a few rows.
    most = max(agreement(mark)[1] for mark in "\t;|,")
    separator = max("\t;|,", key=lambda mark: (4 * agreement(mark)[1] >= most, *agreement(mark)))
    names, rows = agreement(separator)
    if (names and rows > 1) or agreement(" ")[0] < 2:
        return separator
    return separator if rows > max(1, agreement(" ")[1]) else " "


def parse_rows(
    body: bytes, separator: str, names: Sequence[Any], first: int, origin: Origin, **options: Any
) -> pd.DataFrame:
    """Rows with no header, indexed from `first`. `options` are those of `pandas.read_csv`."""
    options = {"dtype": str, "na_values": [""], **options}
    check_shape(origin, body.count(b"\n"), len(names))
    # To skip the spaces before a cell doubles pandas' time, so it is asked only if there are some.
    content = np.frombuffer(body, np.uint8)
    before = content[np.flatnonzero(content[1:] == ord(" "))]
    padded = body.startswith(b" ") or bool(np.isin(before, [ord("\n"), ord(separator)]).any())
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            frame = pd.read_csv(
                io.BytesIO(body),
                sep=r"\s+" if separator == " " else separator,
                names=list(names),
                index_col=False,
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=separator != " " and padded,
                low_memory=False,
                **options,
            )
    except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
        rows = csv.reader(io.StringIO(body.decode()), delimiter=separator, skipinitialspace=True)
        problem = "a quote is never closed"
        if "EOF inside string" not in str(error):
            row = next((i for i, cells in enumerate(rows) if len(cells) > len(names)), 0)
            problem = f"row {first + row} has more fields than its {len(names)} columns"
        text = f"{origin} is not one table: {problem}."
        advice = f"Mend it, and quote any value that holds {separator!r}."
        raise InputError(f"{text} {advice}", code="ragged-rows") from None
    return frame.set_axis(pd.RangeIndex(first, first + len(frame)))
