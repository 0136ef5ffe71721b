"""Find a header of one row or several, and what each column under it holds."""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain, islice, pairwise

import numpy as np

from lifetab.core import words
from lifetab.files.layout import Rows
from lifetab.files.options import ReadOptions
from lifetab.tidy.shapes import labels
from lifetab.tidy.shapes.figures import is_value
from lifetab.tidy.shapes.labels import Meaning, Titles, describe, is_age, text_of, year_of
from lifetab.tidy.shapes.long import KEYS
from lifetab.tidy.spans import is_unknown_age, parse_age

Texts = list[list[str]]  # The rows all have one width.
_MOST_CELLS, _MOST_LEVELS = 20_000, 8
_PLAIN_UNITS = {"", "no.", "number", "rate", "years", "persons", "anzahl", "jahre"}
_NOT_KEYS = ("measure", "total", "counted", "rest")
_FLAG = re.compile(r"[a-z()*]{0,2}")
_REMARKS = re.compile(r"(?i)flag|footnote|remark|^notes?$|symbol")
_CODE_NAME = re.compile(r"(^|_)(id|code|codes|kode?|nr|no|fips|nuts\d?)$")


@dataclass(frozen=True)
class Header:
    """What a table's header says of its columns, which are given by position."""

    rows: range  # the header's own; the body follows
    stubs: dict[int, str]  # the columns of labels, with their names
    cells: dict[int, Meaning]  # the columns of figures
    headings: list[str]  # as written, for messages
    titles: Titles = field(default_factory=Titles)
    twins: dict[int, int] = field(default_factory=dict)  # stubs that repeat for a table alongside
    levels: int = 1  # the rows that say something of the figures

    @property
    def across(self) -> list[str]:
        """The keys that run across the columns."""
        keys = (key for meaning in self.cells.values() for key in meaning)
        return [key for key in dict.fromkeys(keys) if key not in _NOT_KEYS]


def find_shape(rows: Rows, options: ReadOptions, titles: Titles, depth: int = 0) -> Header | None:
    """Find the header in a table's first rows. None means a plain table, with one row of names.

    A frame knows the `depth` of its header in rows, and a file does not.
    """
    sample, budget = [], _MOST_CELLS
    for row in islice(rows, 150):
        sample.append([c if type(c) is str and c.isalnum() else text_of(c) for c in row])
        if (budget := budget - len(row)) < 0 and len(sample) > 11:
            break
    width = max(map(len, sample), default=0)
    sample = [row + [""] * (width - len(row)) for row in sample]
    first = depth or _first_data_row(sample)
    if not 0 < first < len(sample):
        return None
    if not (own := range(depth) or _header_rows(sample, first)):
        return None
    names, sectioned = sample[own[-1]], _has_sections(sample[own.stop :], first - own.stop)
    if labels.who_prefix(names) or labels.holds_people(names, options):
        return None
    # The names may also repeat, under the key of each block of rows.
    above = (before[0] for before, row in pairwise(sample[first:]) if row == names)
    sectioned = sectioned or any({"sex", "year"} & {*describe(label)} for label in above)
    if labels.holds_rates(names, options) and not sectioned:
        return None
    header = _read_columns(sample, own, Titles.of(sample[: own.start]) + titles, options)
    if header is None or (header.across and any(options.assigns(names[j]) for j in header.cells)):
        return None
    varied = any(len({m.get(key) for m in header.cells.values()}) > 1 for key in header.across)
    if sectioned or (varied and {*header.across} & {*KEYS}):
        return header
    if any(labels.holds_rates(row, options) for row in sample[: own.stop]):
        return None  # The names have a row under them, such as one of units.
    stubs = header.stubs.values()
    roles = *map(words.key_of, stubs), *map(options.role, stubs)
    unnamed_age = "" in stubs and "age" not in roles
    return header if varied or "year" in header.across or header.levels > 1 or unnamed_age else None


def _has_sections(body: Texts, leading: int) -> bool:
    """Whether the first record has a key, such as 'Males', on a row of its own above it."""
    lone = [(i, cells[0]) for i, row in enumerate(body) if len(cells := [c for c in row if c]) == 1]
    above = [label for i, label in lone if i < leading and not is_age(label)]
    if any({"sex", "year"} & {*describe(label)} for label in above):
        return True
    later = (i for i, _ in lone if leading < i < len(body) - 1)
    recurs = any(_is_figure(cell) for i in later for cell in body[i + 1][1:])
    outdented = any(body[i][0] and not body[leading][0] for i, _ in lone if i < leading)
    return bool(above) and (recurs or outdented)


@lru_cache(maxsize=4096)
def _is_figure(text: str) -> bool:
    return bool(text) and not text.isalpha() and is_value(text)


def _first_data_row(sample: Texts) -> int:
    """The position of the first row of figures, or 0 if there is none."""
    reaches = [len(x) - next((i for i, cell in enumerate(x[::-1]) if cell), len(x)) for x in sample]
    width = np.quantile([*filter(None, reaches)] or [0], 0.8, method="higher")
    for i, row in enumerate(sample):
        wide = reaches[i] > width / 2 and (reaches[i] > 2 or reaches[i] >= max(reaches[i : i + 3]))
        if wide and sum(map(bool, row)) > 1 and any(map(_is_figure, row[1:])) and not _is_axis(row):
            return i
    return 0


def _is_axis(row: list[str]) -> bool:
    """Whether the figures in a row are years or ages, and so are headings."""
    first = next(i for i, cell in enumerate(row) if _is_figure(cell))
    if first == 0 or (words.sex_of(row[first - 1]) and not words.means_total(row[first - 1])):
        return False
    cells = list(dict.fromkeys(filter(None, row[first:])))
    figures = [label for label in cells if _is_figure(label)]
    if all(year_of(x[:4]) and "year" in describe(x) for x in figures):
        steps = [int(b[:4]) - int(a[:4]) for a, b in pairwise(figures)]
        regular = all(0 <= step <= 20 for step in steps) or all(-20 <= step <= 0 for step in steps)
        return regular and not any(map(is_age, filter(None, row[:first])))
    spans = [parse_age(x) for x in cells if not (words.means_total(x) or is_unknown_age(x))]
    starts = [span[0] for span in spans if span]
    widths = {*np.diff(starts).tolist()}
    enough = len(starts) >= (5 if len(figures) == len(starts) else 2)
    return enough and len(starts) >= len(spans) - 2 and widths <= {1, 4, 5, 9, 10, 14, 15, 20}


def _header_rows(sample: Texts, first: int) -> range:
    edge = next(i for i, cell in enumerate(sample[first]) if i and _is_figure(cell))
    heads = [i for i in range(first) if any(sample[i][edge:])]
    # A lone cell under other headings is a section's label.
    lasts = [i for i in heads if sum(map(bool, sample[i])) > 1 or i - 1 not in heads]
    if not lasts:
        return range(0)
    top = last = lasts[-1]
    while top - 1 in heads and last - top < _MOST_LEVELS:
        top -= 1
    # The stubs' names may stand on a row of their own, below the other headings.
    names = [cell for cell in sample[last + 1] if cell] if last + 1 < first else []
    if names and all(words.key_of(x) or re.search(r"(?i)\((labels|codes)\)", x) for x in names):
        last += 1
    return range(top, last + 1)


def _read_columns(sample: Texts, own: range, titles: Titles, options: ReadOptions) -> Header | None:
    head, body, width = [list(sample[row]) for row in own], sample[own.stop :], len(sample[0])
    records = [row for row in body if sum(map(bool, row)) > 1][: max(_MOST_CELLS // width, 5)]
    lowest = {*map(str.casefold, head[-1])}
    if len(head) > 1 and lowest <= _PLAIN_UNITS and lowest & {"years", "jahre"}:
        head.pop()
    for j in range(1, width):  # A heading may also stand over its figure's flags.
        repeats = all(row[j] in ("", row[j - 1]) for row in head)
        flags = repeats and all(_FLAG.fullmatch(row[j]) for row in records)
        if flags and any(_is_figure(row[j - 1]) for row in records):
            head = [[*row[:j], "", *row[j + 1 :]] for row in head]
    names = [next(filter(None, column), "") for column in zip(*reversed(head), strict=True)]
    depths = (30 if j < 12 else 3 if j < 200 else 1 for j in range(width))
    held = [[*islice(filter(None, (x[j] for x in records)), n)] for j, n in enumerate(depths)]
    figures = [j for j, x in enumerate(names) if x and _holds_figures(x, held[j], names, options)]
    levels = [row for row in head if figures and any(row[figures[0] :])]
    if not levels:
        return None
    causes = labels.are_causes([levels[-1][j] for j in figures if levels[-1][j]])
    telling = (j for j in figures if any(_is_telling(row[j], causes) for row in levels))
    # Over headings such as regions, the title must say what the figures are.
    titled = (j for j in figures if j and j - 1 not in figures and titles.measure)
    if (start := next(chain(telling, titled), None)) is None:
        return None
    if causes and any(not _CODE_NAME.search(words.as_name(names[j])) for j in figures if j < start):
        return None
    stubs = {j: names[j] for j in range(start) if any(row[j] for row in body)}
    # Beyond the first figures, a column of text is a key unless it holds flags.
    later = (j for j in sorted({*range(start, width)} - {*figures}) if names[j] and held[j])
    stubs |= {j: names[j] for j in later if not _REMARKS.search(names[j])}
    twins = {j: i for j in stubs for i in stubs if i < start <= j and names[i] == names[j]}
    keys = {_key_of_stub(name, held[j], options) for j, name in stubs.items() if j not in twins}
    corner = next((x for x in reversed(names[:start]) if re.search(r"\w ?[/\\] ?\w", x)), "")
    stubs |= {j: re.split(r" ?[/\\]", name)[0] for j, name in stubs.items() if name == corner}
    stubs = {j: name for j, name in stubs.items() if j not in twins}
    columns = [j for j in figures if j >= start]
    cells, more = _read_levels(levels, columns, corner, has_ages="age" in keys)
    headings = [" ".join(filter(None, column)) for column in zip(*levels, strict=True)]
    header = Header(own, stubs, cells, headings, titles + more, twins, len(levels) - len(more.rows))
    # Columns such as bmi_2019 and bmi_2020 are no table of deaths, unless a title says so.
    vague = all(meaning.get("rest") and "measure" not in meaning for meaning in cells.values())
    named = all(words.as_name(x.get("rest")) in words.VALUE_NAMES for x in cells.values())
    is_clear = not vague or named or len(own) > 1 or header.titles.measure
    has_age = "age" in (*keys, *header.across, *header.titles.keys())
    return header if has_age and is_clear and not {*header.across} & keys & {*KEYS} else None


def _holds_figures(name: str, cells: list[str], names: list[str], options: ReadOptions) -> bool:
    if cells and all(map(str.isdecimal, cells)) and name[0].isdigit():
        return True
    if not name[0].isdigit():
        role = options.role(name)
        is_key = role in KEYS or words.key_of(name) or labels.names_an_end(name)
        if is_key or (role == "years" and all(map(year_of, cells))):
            return False
        flag = name.casefold() in ("male", "female") and {*cells} <= {"0", "1"}
        if flag and not {"male", "female"} <= {other.casefold() for other in names}:
            return False
    return 2 * sum(map(_is_figure, cells)) >= len(cells) or all(map(is_value, cells))


def _is_telling(heading: str, among_causes: bool) -> bool:
    """Whether a heading shows that its column holds figures, and no codes."""
    if {*describe(heading)} - {"rest"} or words.as_name(heading) in words.VALUE_NAMES:
        return True
    codes = ["A00", "B00", "C00"] if heading[1:2].isdigit() else []  # One code needs company.
    return among_causes and bool(heading) and labels.are_causes([heading, heading, *codes])


def _key_of_stub(name: str, cells: list[str], options: ReadOptions) -> str | None:
    cells = [cell for cell in cells if not words.means_total(cell)]
    ages = [cell for cell in cells if is_age(cell)]
    role = options.role(name) if options.role(name) in KEYS else words.key_of(name)
    role = "age" if labels.names_an_end(name) else role
    bare = all(map(str.isdigit, ages))
    if len(ages) > len(cells) / 2 and (role == "age" or (not role and (not name or not bare))):
        return "age"
    if role == "year":
        return role if any(map(year_of, cells)) else None
    return None if role == "age" else role


def _read_levels(
    levels: Texts, columns: list[int], corner: str, *, has_ages: bool
) -> tuple[dict[int, Meaning], Titles]:
    """What each column holds; and the rows of the header that are only titles."""
    rows = [[row[j] for j in columns] for row in _spread(levels, columns[0])]
    cells: list[Meaning] = [{} for _ in columns]
    name, titles = "", []
    for depth, level in enumerate(rows):
        distinct, lowest = [x for x in dict.fromkeys(level) if x], depth == len(rows) - 1
        if len(distinct) == 1 and not lowest and words.key_of(distinct[0]):
            name = distinct[0]  # It names the row below.
            continue
        name = name or (re.split(r"[/\\] ?", corner)[-1] if lowest else "")
        meanings = labels.read_level(level, name, has_ages=has_ages)
        others = [row for row in rows if row is not level]
        spare = others and len({*zip(*others, strict=True)}) == len(columns)
        if spare and all({*meaning} <= {"rest"} for meaning in meanings):
            titles.append([x for x in levels[depth] if x])
        else:
            _name_the_rest(meanings, name, cells)
            for cell, meaning in zip(cells, meanings, strict=True):
                rest = " ".join(filter(None, (cell.get("rest"), meaning.get("rest"))))
                cell.update(meaning | ({"rest": rest} if rest else {}))
        name = ""
    return dict(zip(columns, cells, strict=True)), Titles.of(titles)


def _name_the_rest(meanings: list[Meaning], name: str, above: list[Meaning]) -> None:
    """Where headings differ only in words that mean nothing here, those words are a key."""
    rests = {meaning.get("rest") for meaning in meanings} - {None}
    worded = [meaning for meaning in meanings if meaning and "total" not in meaning]
    known = any(meaning.get("measure") or "rest" not in meaning for meaning in worded)
    if len(rests) < 2 or known or any(words.as_name(rest) in words.VALUE_NAMES for rest in rests):
        return
    key = name or ("group" if "group" not in above[0] else "subgroup")
    for meaning in meanings:
        if "rest" in meaning:
            meaning[key] = meaning.pop("rest")


def _spread(levels: Texts, start: int) -> Texts:
    """Each upper heading over all of its columns, as a merged cell shows it."""
    *uppers, lowest = levels
    spread, breaks = [], {start}
    for row in uppers:
        filled = _over_groups(row, lowest, 0) or _over_groups(row, lowest, start)
        if filled is None:
            filled = list(row)
            for j in range(start + 1, len(row)):
                filled[j] = row[j] or ("" if j in breaks else filled[j - 1])
        breaks |= {j for j in range(start + 1, len(row)) if filled[j] != filled[j - 1]}
        spread.append(filled)
    return [*spread, lowest]


def _over_groups(row: list[str], lowest: list[str], start: int) -> list[str] | None:
    """Spread an upper row over the repeating runs of the lowest, if each run has one heading."""
    firsts = [j for j in range(start, len(row)) if lowest[j] == lowest[start] != ""]
    groups = [range(a, b) for a, b in pairwise([*firsts, len(row)])]
    above = [[row[j] for j in group if row[j]] for group in groups]
    if len(groups) < 2 or any(len(found) != 1 for found in above):
        return None
    return row[:start] + [x[0] for group, x in zip(groups, above, strict=True) for _ in group]
