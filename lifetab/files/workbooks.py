"""Workbooks: Excel's .xlsx and old .xls, and OpenDocument's .ods."""

import io
import re
import zipfile
from functools import cache, partial
from itertools import islice
from typing import Any
from xml.parsers import expat

from python_calamine import CalamineWorkbook, CellError, SheetTypeEnum

from lifetab.core.messages import InputError
from lifetab.files.grids import Grid, Sheet
from lifetab.files.input_file import (
    BuiltInReader,
    InputFile,
    check_limit,
    check_shape,
    wrap_parse_errors,
)
from lifetab.files.layout import Row

_NO_VALUE = re.compile(rb'<c r="\w+"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def _trimmed(row: Row) -> Row:
    blanks = next((i for i, cell in enumerate(reversed(row)) if cell is not None), len(row))
    return tuple(row[: len(row) - blanks])


class Xlsx(BuiltInReader):
    """Excel's .xlsx workbooks."""

    name = "xlsx"

    def recognises(self, file: InputFile) -> bool:
        return "xl/workbook.xml" in file.members

    def read(self, file: InputFile) -> list[Grid]:
        # calamine cannot serve. It fills memory up to one stray cell before a limit can be checked.
        import openpyxl

        def load(sheet: Any, count: int | None) -> list[Row]:
            rows, width, scanned = [], 0, 0
            with wrap_parse_errors(file, "a workbook"):
                sheet.reset_dimensions()  # Those that a file declares are often wrong.
                for row in islice(sheet.iter_rows(values_only=True), count):
                    rows.append(_trimmed(row))
                    width, scanned = max(width, len(rows[-1])), scanned + max(len(row), 1)
                    check_limit(file, "cells of workbook", max(scanned, len(rows) * width))
                    check_shape(file, len(rows), width)
            return rows

        check_limit(file, "bytes of workbook unpacked", sum(file.members.values()))
        with wrap_parse_errors(file, "a workbook"):
            content = io.BytesIO(file.content)
            sheets = (x for x in file.members if x.startswith("xl/worksheets/"))
            # A formula that was never worked out must show as its text, and not as a blank.
            computed = not any(map(_NO_VALUE.search, map(zipfile.ZipFile(content).read, sheets)))
            book = openpyxl.load_workbook(content, read_only=True, data_only=computed)
        return [Sheet(file, sheet.title, partial(load, sheet)) for sheet in book.worksheets]


class Xls(BuiltInReader):
    """Excel's workbooks from before 2007."""

    name, signature = "xls", rb"\xd0\xcf\x11\xe0.*?(W\0o\0r\0k\0b|B)\0o\0o\0k\0\0\0"

    def read(self, file: InputFile) -> list[Grid]:
        with wrap_parse_errors(file, "a workbook"):
            book = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
        open_sheet = cache(partial(book.get_sheet_by_name, load_merged_cells=False))

        def load(title: str, count: int | None) -> list[Row]:
            with wrap_parse_errors(file, "a workbook"):
                sheet = open_sheet(title)
                height, width = sheet.total_height, sheet.total_width
                check_limit(file, "cells of workbook", (height + 1) * (width + 1))
                check_shape(file, height, width)
                # As a blank, #VALUE! in a date of death would mean that the patient is alive.
                rows = sheet.to_python(skip_empty_area=False, nrows=count, preserve_errors=True)
            return [_trimmed([*map(_cell, row)]) for row in rows]

        titles = [x.name for x in book.sheets_metadata if x.typ == SheetTypeEnum.WorkSheet]
        return [Sheet(file, title, partial(load, title)) for title in titles]


def _cell(value: Any) -> Any:
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    if isinstance(value, CellError):
        return value.value
    return None if value == "" else value


class Ods(Xls):
    """OpenDocument spreadsheets."""

    name = "ods"

    def recognises(self, file: InputFile) -> bool:
        return {"content.xml", "mimetype"} <= {*file.members}

    def read(self, file: InputFile) -> list[Grid]:
        check_limit(file, "bytes of workbook unpacked", sum(file.members.values()))
        extent, parser = _Extent(file), expat.ParserCreate()
        parser.StartElementHandler = extent.start
        parser.CharacterDataHandler = lambda text: extent.add(len(text))
        with wrap_parse_errors(file, "a workbook"):
            ods = zipfile.ZipFile(io.BytesIO(file.content))
            if b"spreadsheet" not in ods.read("mimetype"):
                text = f"{file} is a document, not a spreadsheet. Save it as CSV."
                raise InputError(text, code="not-a-table")
            parser.ParseFile(ods.open("content.xml"))
        return super().read(file)


class _Extent:
    """How much an .ods holds. A few bytes can repeat a cell, a row or a space millions of times."""

    def __init__(self, file: InputFile) -> None:
        self.file = file
        self.cells = self.size = 0  # of the sheets before this one, and of all text
        self.row = self.column = self.rows = self.columns = self.height = self.width = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.cells += self.height * self.width
            self.row = self.rows = self.height = self.width = 0
        elif tag == "table:table-row":
            self.row, self.column, self.columns = self.row + self.rows, 0, 0
            self.rows = int(attributes.get("table:number-rows-repeated", 1))
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self.column += self.columns
            self.columns = int(attributes.get("table:number-columns-repeated", 1))
            if any(name.startswith("office:") or name == "table:formula" for name in attributes):
                self.height = self.row + self.rows
                self.width = max(self.width, self.column + self.columns)
                check_limit(self.file, "cells of workbook", self.cells + self.height * self.width)
                self.add(len(attributes.get("office:string-value", "")))
                self.add(len(attributes.get("table:formula", "")))
        elif tag == "text:s":
            self.add(int(attributes.get("text:c", 1)))

    def add(self, characters: int) -> None:
        self.size += characters * max(self.rows, 1) * max(self.columns, 1)
        check_limit(self.file, "bytes of workbook unpacked", self.size)
