"""The rows under a header that has keys across its columns, as one row for each cell."""

import math
import re
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lifetab.core import words
from lifetab.core.arrays import BoolArray
from lifetab.core.messages import InputError, Remedy, listing, plural
from lifetab.files.layout import clean_text, column_names, note_left_out, note_skipped, one_spelling
from lifetab.files.options import Origin
from lifetab.tidy.nesting import icd_spans
from lifetab.tidy.shapes.figures import is_value, read_figures
from lifetab.tidy.shapes.header import Header
from lifetab.tidy.shapes.labels import (
    Meaning,
    describe,
    is_age,
    is_part_year,
    named_value,
    text_of,
    year_of,
)
from lifetab.tidy.shapes.long import Long, categorical, coded, most
from lifetab.tidy.spans import age_labels

Cells = NDArray[Any]
Column: TypeAlias = "pd.Series[Any]"
OTHER_CAUSES = re.compile(r"(?i)(all.)?other|rest\b|residual|remain|unknown|ill.defined")
_SETTLE = "read(tidy=False)"
_WHO_STARTS = [0, 1, 2, 3, 4, *range(5, 100, 5)]  # of the columns numbered 2 to 25
# The age formats 0 to 8 of annex table 1 in WHO's documentation: the first ages under five, the
# width of the later groups, and the open age. Format 9 has no ages.
_WHO_FORMATS = [
    *((5, 5, 95), (5, 5, 85), (2, 5, 85), (5, 5, 75), (2, 5, 75), (2, 5, 70), (2, 5, 65)),
    *((2, 10, 75), (2, 10, 65)),
]


class Body:
    """The rows under a header. `frame` has columns by position, and `cells` has the figures."""

    def __init__(self, frame: pd.DataFrame, cells: Cells, header: Header, origin: Origin) -> None:
        self.frame, self.cells, self.header, self.origin = frame, cells, header, origin
        self.stubs = {j: _cleaned(frame[j], name, origin) for j, name in header.stubs.items()}
        filled, self.lone = self._count_figures()
        if not filled.any():
            text = f"{origin} has no figures under its header. Put the data there."
            raise InputError(text, code="no-rows")
        # The table ends at the first gap after its last row that is at least half full.
        last = np.flatnonzero(filled >= min(len(header.cells), filled.max()) / 2)[-1]
        stop = int(last + np.argmin(np.append(filled[last:], 0) > 0))
        note_skipped(frame.iloc[stop:].head(200).to_numpy().tolist(), "below", origin)
        if len(rows := frame.index[stop:][filled[stop:] > 0]):
            text = f"In {origin}, the figures from row {rows[0]} on were taken as footnotes"
            origin.warn(f"{text}, and skipped.", code="figures-below-table")
        within = np.arange(len(frame)) < stop
        self.records, self.between = within & (filled > 0), within & (filled == 0)
        if (totals := self.records & self._lack_an_age()).any():
            which = listing(frame.index[totals], int(totals.sum()))
            note_left_out("totals", "Totals or units", f"row {which}", origin)
            self.records &= ~totals

    def keys(self) -> pd.DataFrame:
        """The keys of each of the `records`, which are the rows that hold figures."""
        keys: dict[str, Column] = {}
        records, ignored = self.records, []
        for j, column in self.stubs.items():
            name = self.header.stubs[j] or f"Unnamed: {j}"
            column_names([*keys, name], self.origin)  # This refuses a name that is given twice.
            if j != max(self.stubs) and _is_merged(column, records):
                column = column.ffill()
                self.origin.infer("layout", "a blank label repeats the one above it")
            elif (column.notna() & self.between).any():
                ignored += self._add_sections(keys, column)
            keys[name] = column
        if self.lone.notna().any():
            ignored += self._add_sections(keys, self.lone.where(self.between))
        shown = listing(map(repr, ignored), sep="; ")
        note_left_out("text", "Rows with no figures", shown, self.origin)
        self._check_other_columns()
        kept = {k: (x if records.all() else _cleaned(x[records])).array for k, x in keys.items()}
        return pd.DataFrame(kept, self.frame.index[records], copy=False)

    def _check_other_columns(self) -> None:
        header, frame = self.header, self.frame
        for twin, j in header.twins.items():
            apart = self.records & (_cleaned(frame[twin]).astype(str) != self.stubs[j].astype(str))
            if apart.any():
                raise InputError(
                    f"{self.origin}, row {frame.index[apart][0]}: the tables side by side differ "
                    f"in {header.stubs[j]!r}. Give them the same rows, or a file each.",
                    code="ragged-rows",
                )
        # A comma within a figure moves every later one under the wrong heading.
        headed = {j for j, heading in enumerate(header.headings) if heading}
        for j in sorted({*range(frame.shape[1])} - {*headed, *header.stubs, *header.twins}):
            for row, cell in frame[j][self.records].dropna().drop_duplicates().items():
                if is_value(cell) and re.search(r"\d", str(cell)):
                    raise InputError(
                        f"{self.origin} is not one table: row {row} has more fields than the "
                        f"header, with {cell} in column {j + 1}. Mend it, and quote any value that "
                        "holds a comma.",
                        code="ragged-rows",
                    )

    def _count_figures(self) -> tuple[NDArray[Any], Column]:
        """How many figures each row has; and, in a row with none, the text in their place."""
        cells, filled = self.cells, np.count_nonzero(pd.notna(self.cells), axis=1)
        lone, (aged, labelled) = np.full(len(cells), None), np.zeros((2, len(cells)), dtype=bool)
        for codes, labels in map(coded, self.stubs.values()):
            if most(lambda label: is_age(text_of(label)), labels[:20]):
                aged |= np.array([*(is_age(text_of(label)) for label in labels), False])[codes]
            labelled |= codes >= 0
        sparse = (filled > 0) & (filled <= 2) & ~aged & (~labelled | (cells.dtype == object))
        for row in np.flatnonzero(sparse):
            texts = [text for text in map(text_of, cells[row]) if text]
            is_year = len(texts) == 1 and not labelled[row] and year_of(texts[0])
            if is_year or not any(map(is_value, texts)):
                filled[row], lone[row] = 0, ", ".join(texts) or None
        # A note under its number, after the last figures and a gap, is no age.
        valued = (row for row in reversed(range(len(cells))) if any(map(is_value, cells[row])))
        last = next(valued, len(cells))
        notes = last + 1 + np.flatnonzero(np.maximum.accumulate(filled[last + 1 :] == 0))
        aged[notes[filled[notes] > 0]], filled[notes] = False, 0
        # An age whose figures are all blank is still a row of the table.
        filled[aged] = cells.shape[1]
        return filled, pd.Series(lone, self.frame.index, dtype=object)

    def _lack_an_age(self) -> BoolArray:
        """Rows with the word for a total and no age, or with no label and no digit at all."""
        found, stubs = np.zeros(len(self.cells), dtype=bool), self.stubs
        rows = np.flatnonzero(stubs[max(stubs)].isna()).tolist() if stubs else []
        for row in rows if len(rows) < len(found) / 2 else ():
            labels = [*filter(None, (text_of(column.iloc[row]) for column in stubs.values()))]
            digits = re.search(r"\d", "".join(map(text_of, self.cells[row])))
            found[row] = any(map(words.means_total, labels)) if labels else not digits
        return found

    def _add_sections(self, keys: dict[str, Any], column: Column) -> list[str]:
        """Add the keys that rows without figures give to those below. Returns the other rows."""
        own = [text_of(label) for label in column[self.records].dropna().unique()]
        kinds = [key for label in own for key in describe(label) if key != "rest"]
        kind = max({*kinds}, key=kinds.count) if len(kinds) > len(own) / 2 else None
        others = (x for x in column[self.between].dropna().unique() if text_of(x) not in own)
        headings = {label: _heading(text_of(label), kind) for label in others}
        found = {key for meaning in headings.values() for key in meaning}
        repeats = len(own) < column[self.records].count() and found == {"section"}
        if own and not (kind or repeats):
            found -= {"section"}
        for key in sorted(found):
            labels = {x: meaning[key] for x, meaning in headings.items() if key in meaning}
            marks = _cleaned(column.astype(object).where(self.between).map(labels)).ffill()
            values = marks.astype(object).where(marks.notna(), self.header.titles.keys().get(key))
            if key == "section" and values[self.records].isna().any():
                found.remove(key)  # It is a remark within the table, such as "continued".
            else:
                keys[key] = _cleaned(values)
        return [text_of(x) for x, meaning in headings.items() if not found & {*meaning}]


def _cleaned(column: Column, name: str = "", origin: Origin | None = None) -> Column:
    """Make labels into categories without stray spaces. With an `origin`, unify their spelling."""
    codes, distinct = pd.factorize(column)
    labels = [clean_text(x) or None if isinstance(x, str) else x for x in distinct.tolist()]
    labels = [int(x) if isinstance(x, float) and x.is_integer() else x for x in labels]
    labels = one_spelling(labels, codes, name, origin) if origin else labels
    return pd.Series(categorical(labels, codes), column.index, copy=False)


def _is_merged(column: Column, records: BoolArray) -> bool:
    """Whether each label is written once, at the head of its rows."""
    codes = column.cat.codes.to_numpy()
    if not (codes[records] < 0).any() or not (codes[: int(np.argmax(records)) + 1] >= 0).any():
        return False
    return not np.any((codes[1:] == codes[:-1]) & (codes[1:] >= 0))


def _heading(label: str, kind: str | None) -> dict[str, Any]:
    """The keys that a section's label gives. `kind` is what its column holds in the other rows."""
    name, value = named_value([label])
    meaning = describe(value if words.key_of(name) else label)
    if words.as_name(label) in words.VALUE_NAMES[:-1]:  # It is a unit, such as Number.
        return {}
    if kind in meaning or (kind == "age" and words.means_unknown(label)):
        return {}
    if meaning == {"total": True}:
        return {"sex": "total"} if kind != "sex" else {}
    keys = {key: meaning[key] for key in ("year", "sex", "age") if key in meaning}
    return keys | ({"section": meaning["rest"] if keys else label} if "rest" in meaning else {})


def unpivot(frame: pd.DataFrame, header: Header, origin: Origin, likely: str | None = None) -> Long:
    """Make one row of each cell in `frame`. `likely` is the decimal mark, if no figure shows it."""
    cells, frame = _complete(header, origin), frame.set_axis(range(frame.shape[1]), axis=1)
    block = frame[list(header.cells)]
    numeric = all(dtype.kind in "fiu" for dtype in {*block.dtypes})
    figures = block.to_numpy(float, na_value=np.nan) if numeric else block.to_numpy(object)
    body = Body(frame, figures, header, origin)
    stubs, figures = body.keys(), figures if body.records.all() else figures[body.records]
    across = [key for key in header.across if any(key in cell for cell in cells.values())]
    if len(stubs.columns.intersection(across)):
        stubs = stubs.rename(columns={key: f"{key} (rows)" for key in across})
    own = {j: tuple(cell.get(key) for key in across) for j, cell in cells.items()}
    # A population beside the causes is that of each of them.
    shared = {j for j, cell in cells.items() if "cause" in across and "cause" not in cell}
    places = {x: i for i, x in enumerate(dict.fromkeys(own[j] for j in cells if j not in shared))}

    amounts, headings = {}, {}
    for measure in dict.fromkeys(cell["measure"] for cell in cells.values()):
        columns, values = [j for j, cell in cells.items() if cell["measure"] == measure], figures
        if not numeric:
            rows = frame[columns].rename(columns=lambda j: header.headings[j])[body.records]
            held = header.titles.measure if measure == "value" else measure
            values = read_figures(rows, origin, held in (*words.COUNTS, None), likely or "")
        elif len(columns) < len(header.cells):
            values = figures[:, block.columns.get_indexer(pd.Index(columns))]
        source = np.full(len(places), -1)
        for i, j in enumerate(columns):
            for place in [x for x in places if _fits(own[j], x)] if j in shared else [own[j]]:
                if source[places[place]] >= 0:
                    twins = (columns[source[places[place]]], j)
                    which = " and ".join(f"{x + 1} ({header.headings[x]!r})" for x in twins)
                    raise InputError(
                        f"In {origin}, columns {which} hold the same thing, as far as their "
                        "headings show. Remove one, or say in the header what tells them apart.",
                        code="repeated-column",
                    )
                source[places[place]] = i
        if not np.array_equal(source, np.arange(len(columns))):
            values = np.column_stack([values, np.full(len(values), np.nan)])[:, source]
        amounts[measure] = values.ravel()
        headings[measure] = " ".join(dict.fromkeys(cells[j].get("rest", "") for j in columns))

    keys: dict[str, Any] = {name: stubs[name].array.repeat(len(places)) for name in stubs.columns}
    for i, key in enumerate(across):
        one = categorical([place[i] for place in places], np.arange(len(places)))
        codes = np.tile(one.codes, len(stubs))
        keys[key] = pd.Categorical.from_codes(codes, dtype=one.dtype, validate=False)
        origin.infer(key, f"across the columns: {listing(one.categories)}", settle=_SETTLE)
    index = pd.Index(stubs.index.to_numpy().repeat(len(places)))
    frame = pd.DataFrame(keys | amounts, index, copy=False)
    days = {cell["counted"] for cell in cells.values() if "counted" in cell}
    part_year = any(is_part_year(header.headings[j]) for j in cells)
    counted = days.pop() if len(days) == 1 else None
    return Long(frame, origin, header.titles, headings, counted, part_year)


def _fits(place: tuple[Any, ...], other: tuple[Any, ...]) -> bool:
    return all(a is None or a == b for a, b in zip(place, other, strict=True))


def _complete(header: Header, origin: Origin) -> dict[int, Meaning]:
    """Give each column every key and a measure, and leave out a column that cannot have them."""
    across, meanings, cells, totals, strange = header.across, header.cells.values(), {}, [], []
    measures = {meaning.get("measure") for meaning in meanings}
    rests = {words.as_name(m["rest"]) if "rest" in m else None for m in meanings}
    alike = len(rests) == 1 and measures == {None}  # The same unknown word is over every column.
    for j, meaning in header.cells.items():
        cell = dict(meaning)
        if "cause" in cell and "exposure" in measures:
            cell.setdefault("measure", "deaths")
        elif alike or "rest" not in cell or words.as_name(cell["rest"]) in words.VALUE_NAMES:
            cell.setdefault("measure", "value")
        lacking = [key for key in across if key not in cell]
        if cell.get("measure") == "exposure" and "cause" in lacking:
            lacking.remove("cause")
        is_sum = cell.get("total") or ("measure" in meaning and not {"age", "year"} & {*lacking})
        if is_sum and {"age", "year"} & {*lacking}:
            totals.append(header.headings[j])
        elif "measure" not in cell or (lacking and not is_sum):
            strange.append(header.headings[j])
        else:
            cells[j] = cell | dict.fromkeys(lacking, "total")
    note_left_out("totals", "Columns of totals", listing(map(repr, totals)), origin)
    if shown := listing(map(repr, dict.fromkeys(strange))):
        origin.infer("layout", f"columns left out: {shown}", settle=_SETTLE)
        text = f"Columns of {origin} that do not fit the others were left out: {shown}."
        origin.warn(text, code="columns-left-out")
    if not cells:
        text = f"No column of {origin} has a heading that can be read. Name its columns."
        raise InputError(text, code="no-header")
    guessed = [*dict.fromkeys(m["cause"] for m in meanings if "cause" in m and "measure" not in m)]
    sure = [
        x for x in guessed if icd_spans(x) or words.sounds_like_cause(x) or OTHER_CAUSES.match(x)
    ]
    # A total is checked against the causes later, and a title says what every column is.
    vouched = header.titles.measure or "total" in guessed
    if len(header.rows) == 1 and sure != guessed and not vouched:
        columns = {header.headings[j]: x["cause"] for j, x in cells.items() if "cause" in x}
        known = [column for column, cause in columns.items() if cause in sure]
        others = listing(repr(column) for column in columns if column not in known)
        origin.doubt(
            f"{origin} has columns of deaths by cause, beside {others}.",
            Remedy("If those are causes too, give", read={"cause_columns": list(columns)}),
            Remedy("If they are not, give", read={"cause_columns": known}),
            code="cause-columns",
        )
    return cells


def read_who(frame: pd.DataFrame, prefix: str, origin: Origin) -> Long:
    """A raw file of the WHO Mortality Database, whose columns mean what each row's format says.

    Column 1 is the total, and column 26 the unknown age.
    """
    columns = ["Frmat", *(f"{prefix}{i}" for i in range(2, 27))]
    figures = frame[columns].apply(pd.to_numeric, errors="coerce")
    formats, values = figures["Frmat"].to_numpy(), figures.to_numpy(dtype=float)[:, 1:]
    labels, codes = ["unknown"], np.full((10, 25), -1)
    for own, (singles, width, last) in zip(codes, _WHO_FORMATS, strict=False):
        starts = [*range(singles), *range(5, last + 1, width)]
        own[[*map(_WHO_STARTS.index, starts)]], own[24] = len(labels) + np.arange(len(starts)), 0
        labels += age_labels(list(zip(starts, [*starts[1:], math.inf], strict=True)))
    known = np.isin(formats, range(10))
    ages = codes[np.where(known, formats, 0).astype(np.intp)]
    wrong = np.column_stack([~known, (ages < 0) & (values > 0) & (formats != 9)[:, None]])
    if len(faults := np.argwhere(wrong | (figures.isna() & frame[columns].notna()).to_numpy())):
        row, column = faults[0]
        raise InputError(
            f"{origin}, row {frame.index[row]}, column {columns[column]!r} does not fit any of "
            "WHO's age formats. Download the file again.",
            code="damaged-file",
        )
    if ageless := int(np.sum(formats == 9)):
        note = f"{origin} has only a total of all ages in {plural(ageless, 'row')}, left out."
        origin.infer("age", "rows with no ages are left out", "Frmat", note=note)
    row, column = np.nonzero(ages >= 0)
    keys = {}
    for key in ("Country", "Admin1", "SubDiv", "Year", "List", "Sex", "Cause"):
        if key in frame and frame[key].notna().any():
            own, distinct = pd.factorize(frame[key])
            found = [int(x) if isinstance(x, float) else x for x in distinct.tolist()]
            if key == "Sex":
                found = [{"1": "male", "2": "female"}.get(str(x), "unknown") for x in found]
            elif key in ("Admin1", "SubDiv"):  # They are blank for the whole country.
                found, own = [*map(str, found), "all"], np.where(own < 0, len(found), own)
            keys[key.lower()] = categorical(found, own[row])
    measure = "deaths" if prefix == "Deaths" else "exposure"
    origin.infer("age", f"WHO's age groups; the total, {prefix}1, is left out", "Frmat")
    origin.infer("sex", "1 is male and 2 is female", "Sex")
    tidy = keys | {"age": categorical(labels, ages[row, column]), measure: values[row, column]}
    renamed = {key: key.lower() for key in frame.columns if key.lower() in keys}
    frame = pd.DataFrame(tidy, frame.index[row])
    return Long(frame, origin, headings={measure: ""}, counted="middle", renamed=renamed)
