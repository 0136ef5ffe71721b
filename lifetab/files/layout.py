"""Find the table among what people put around it: titles, units, totals, footnotes, blanks."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lifetab.core.arrays import BoolArray, IntArray
from lifetab.core.messages import InputError, listing, normalise_name
from lifetab.core.roles import role_of
from lifetab.core.words import is_total
from lifetab.files.numbers import BLANKS, from_labels
from lifetab.files.options import Origin

Row = Sequence[Any]
Rows = Sequence[Row]
_FIGURE = re.compile(r"[-+]?\d[\d\s.,:/+eE-]*")
_REMARK = re.compile(r"```|[-_=*]{3,}$|(notes?|sources?|footnotes?) ?:", re.I)
_MARKED = re.compile(r"[*#†]|\(?\w[.)] ")
_SCALE = re.compile(r"\bper\b|%|‰|percent|thousand|million|000|\b(day|week|month)s?\b", re.I)
_INDENT = re.compile(
    r"(?i)[\s.·>\u2013\u2014-]*"
    r"(?:of which|thereof|darunter|davon|dont|waarvan|varav|heraf|di cui|w tym)?"
)
_FEW_VALUES, _MOST_CAUSES = 500, 2000


def _filled(row: Row) -> list[str]:
    return [text for cell in row if not pd.isna(cell) and (text := str(cell).strip())]


def _figures(row: Row) -> int:
    return sum(bool(_FIGURE.fullmatch(text)) for text in _filled(row))


def known_names(row: Row) -> int:
    words = (cell for cell in row if isinstance(cell, str) and not cell[:1].isdigit())
    return len({role_of(text.strip()) for text in words} - {None})


def find_header(rows: Rows, origin: Origin) -> int:
    """Among the first rows, the one that names the columns."""
    sizes = [len(_filled(row)) for row in rows]
    if not any(sizes):
        text = f"{origin} is empty. It needs a header row and data below it."
        raise InputError(text, code="no-rows")
    width = np.quantile([size for size in sizes if size], 0.8, method="higher")
    wide = [i for i, size in enumerate(sizes[:100]) if size > width / 2] or [int(np.argmax(sizes))]
    worded = (i for i in wide if i == wide[0] or not _figures(rows[i]))
    best = max(worded, key=lambda i: known_names(rows[i]))
    if not known_names(rows[best]) and _figures(rows[best]) > sizes[best] / 2:
        raise InputError(
            f"{origin} has no header row. Name its columns in the first row or, if it is a "
            "SEER*Stat export, put its .dic file beside it.",
            code="no-header",
        )
    return best


def has_units_row(rows: Rows, origin: Origin) -> bool:
    """Whether the row under the header has words, and no figures, over columns of figures."""
    below = [row for row in rows[2:7] if any(row)]
    if len(below) < 2 or _figures(rows[1]):
        return False
    pairs = enumerate(zip(rows[0], rows[1], strict=False))
    over = (pair for i, pair in pairs if all(_figures(row[i : i + 1]) for row in below))
    units = [(str(name), str(cell)) for name, cell in over if _filled([cell])]
    if not units or any(unit.strip().lower() in BLANKS for _, unit in units):
        return False
    for name, unit in units:
        if _SCALE.search(unit) and unit.strip("()[] ").casefold() not in name.casefold():
            raise InputError(
                f"{origin} gives column {name!r} the unit {unit!r}, in a row of its own. Remove "
                "that row, and convert the column or name it by its unit.",
                code="row-of-units",
            )
    note_skipped([rows[1]], "under the header of", origin)
    return True


def find_footnotes(rows: Rows, width: int) -> Rows:
    """The last rows that are blank or prose."""
    for count, row in enumerate(reversed(rows)):
        cells = _filled(row)
        if len(cells) == 2 and cells[0].isdecimal() and len(cells[1].split()) > 4:
            continue  # It is a note under its number.
        words = sum(len(re.findall(r"[^\W\d]{2,}", text)) for text in cells)
        sparse = len(cells) <= width / 2 or (len(cells) < width and not _figures(row))
        lone_note = len(cells) == 1 and (words > 1 or _MARKED.match(cells[0]))
        prose = (words > 2 * len(cells) or lone_note) and _figures(row) < 2
        if cells and not (_REMARK.match(cells[0]) or (sparse and prose)):
            return rows[len(rows) - count :]
    return rows


def note_skipped(rows: Rows, where: str, origin: Origin) -> None:
    lines = (" ".join(" ".join(_filled(row)).split())[:120] for row in rows)
    if shown := listing((repr(x) for x in lines if x and not re.match("sep ?=", x)), sep="; "):
        note = f"Text {where} the table in {origin} was skipped: {shown}."
        origin.infer("text", f"skipped {where} the table: {shown}", note=note)


def note_left_out(role: str, what: str, shown: str, origin: Origin) -> None:
    if shown:
        note = f"{what} in {origin} were left out: {shown}."
        origin.infer(role, f"left out: {shown}", note=note)


def column_names(header: Row, origin: Origin) -> list[str]:
    """Clean the names, and refuse a repeat. A blank one is named for its position, as in pandas."""
    names = [clean_text(str(x)) if _filled([x]) else f"Unnamed: {i}" for i, x in enumerate(header)]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        text = f"{origin} has two columns named {repeated[0]!r}. Rename one."
        raise InputError(text, code="repeated-column")
    return names


def clean_text(text: str) -> str:
    """Strip stray spaces and the quote that guards a would-be formula, and join split accents."""
    return re.sub(r"^'(?=[-=+@])", "", unicodedata.normalize("NFC", text).strip())


def clean_records(frame: pd.DataFrame, origin: Origin) -> pd.DataFrame:
    """Clean the labels, and drop blank rows, blank unnamed columns and totals."""
    totals = np.zeros(len(frame), dtype=bool)
    for name in (x for x in frame.columns if frame[x].dtype.kind == "O" and len(frame)):
        is_age = False
        if frame[name].head(10 * _FEW_VALUES).nunique() > _FEW_VALUES:  # They are ids or dates.
            rows = len(frame) - 3 + np.flatnonzero(frame[name].tail(3).map(_is_sum))
        else:
            codes, distinct = pd.factorize(frame[name])
            labels = [clean_text(x) or None if isinstance(x, str) else x for x in distinct]
            if role_of(name) not in ("id", "case_id"):
                labels = one_spelling(labels, codes, name, origin)
            if labels != list(distinct):
                frame[name] = from_labels(labels, codes, frame.index)
            is_age = role_of(name) == "age"
            sums = np.array([*map(is_total if is_age else _is_sum, labels), False])
            rows = np.flatnonzero(sums[codes])
        totals[rows] |= is_age or _lack_keys(frame.iloc[rows], name, frame.index[-1])
    if totals.any():
        which = listing(frame.index[totals], int(totals.sum()))
        note_left_out("totals", "Totals", f"row {which}", origin)
    blank = frame.isna().to_numpy()
    keep, empty = ~blank.all(axis=1) & ~totals, frame.columns[np.flatnonzero(blank.all(axis=0))]
    frame = frame.drop(columns=[name for name in empty if name.startswith("Unnamed: ")])
    return frame if keep.all() else frame.iloc[np.flatnonzero(keep)].copy()


def _is_sum(value: Any) -> bool:
    """Whether a label is the very word for a total. "ALL" is not, since it may be a leukaemia."""
    return is_total(value) and normalise_name(str(value)).endswith(("total", "totals", "sum"))


def _lack_keys(rows: pd.DataFrame, name: str, last: int) -> BoolArray:
    """Which rows lack what would make them a stratum's own: an age, or any other label.

    Where there are no other labels, only the `last` row is taken for a total.
    """
    others = rows.drop(columns=name)
    ageless = others[[x for x in others.columns if role_of(x) == "age"]].isna().any(axis=1)
    if role_of(name) == "sex":
        return (ageless | others.isna().any(axis=1) & (rows.index == last)).to_numpy()
    cells = others[[x for x in others.columns if others[x].dtype.kind == "O"]].to_numpy()
    wordless = np.array([_figures(row) == len(_filled(row)) for row in cells], dtype=bool)
    sparse = pd.isna(cells).any(axis=1) | (rows.index == last)
    return ageless.to_numpy() | (wordless & sparse) | (role_of(name) == "id")


def one_spelling(labels: list[Any], codes: IntArray, name: str, origin: Origin) -> list[Any]:
    """Labels that differ only in case or a last full stop take their commonest spelling."""
    texts = [unicodedata.normalize("NFKC", x) if isinstance(x, str) else x for x in labels]
    keys = [x.casefold().rstrip(".") if isinstance(x, str) else x for x in texts]
    if len({*keys}) == len(keys):
        return labels
    usual: dict[Any, Any] = {}
    for i in np.argsort(-np.bincount(codes[codes >= 0], minlength=len(labels)), kind="stable"):
        if usual.setdefault(keys[i], labels[i]) != labels[i]:
            said = f"{labels[i]!r} is {usual[keys[i]]!r}"
            origin.infer(role_of(name) or name, said, name, note=f"In {origin}, {name} {said}.")
    return [usual[key] for key in keys]


def parents_by_indent(labels: Iterable[Any]) -> dict[str, str]:
    """Map each indented label to the one that it stands under. `labels` are in the file's order."""
    texts = [label for label in labels if isinstance(label, str)]
    if len({*map(len, texts)}) < 2 or len({*map(str.strip, texts)}) < len(texts):
        return {}  # They are aligned to the right, or one label has two indents.
    above: list[tuple[int, str]] = []
    parents = {}
    for text in texts:
        indent = len(text) - len(_INDENT.sub("", text, count=1))
        above = [(depth, label) for depth, label in above if depth + 2 <= indent]
        if above:
            parents[text.strip()] = above[-1][1]
        above.append((indent, text.strip()))
    return parents


def note_indents(labels: Iterable[Any], origin: Origin) -> None:
    if parents := parents_by_indent(labels):
        origin.facts["parents"] = origin.facts.get("parents", {}) | parents


def note_indents_in_text(frame: pd.DataFrame, text: bytes, origin: Origin) -> None:
    """The frame's causes have lost their spaces, so look their indents up in its delimited text."""
    edge, space = rb'(?m)(?:^|[,;\t|="])', rb"(?: |\xc2\xa0)"
    cell = edge + rb"(" + space + rb'*%s) *(?:[,;\t|"]|$)'
    if b"  " not in text and b"\xc2\xa0" not in text:
        return
    for column in (name for name in frame.columns if origin.options.role(name) == "cause"):
        causes = [re.escape(str(x).encode()) for x in frame[column].dropna().unique()]
        if len(causes) <= _MOST_CAUSES and re.search(edge + space + rb"{2,}[^\s\d]", text):
            found = (re.search(cell % cause, text) for cause in causes)
            in_order = sorted(filter(None, found), key=lambda match: match.start())
            note_indents((match[1].decode() for match in in_order), origin)
