"""Frames, settings and the reading, as a reader gets them."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Protocol

import numpy as np
import pandas as pd

from lifetab.core.arrays import FloatArray
from lifetab.core.messages import normalise_name
from lifetab.core.notes import Imputed, Inference
from lifetab.core.roles import find_role, suggests
from lifetab.inputs.cells import listed
from lifetab.report import prose
from lifetab.report.prose import as_text, capitalised, key_name, label_of, rank_of, sex_named
from lifetab.report.style import look

_ROOT = r"(?:[A-Za-z]:|~|\.\.?)?[/\\]"
# Text that is all a path, as a setting may be; or a path with no spaces, within a sentence.
_ANY_FOLDER = rf"""^{_ROOT}[^,;']*[/\\]|(?<![^\s'"(\[=]){_ROOT}(?:[^\s/\\'"]+[/\\]+)+"""


def without_folders(content: Any, files: Iterable[Path]) -> Any:
    """Text, or lists and dicts of it, with each path cut down to its last name.

    The folders of `files` may hold spaces, and may have been typed from any working folder.
    """
    known = set()
    for file in files:
        stem = re.escape(file.name.split(".")[0])  # A file's dictionary shares its stem.
        for first in range(len(file.parts) - 1):
            folders = (re.escape(part.rstrip("/\\")) + r"[/\\]+" for part in file.parts[first:-1])
            known.add(rf"(?<!\w)(?:\./)?{''.join(folders)}(?={stem})")
    pattern = re.compile("|".join([*sorted(known, key=len, reverse=True), _ANY_FOLDER]))

    def cut(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: cut(value) for key, value in item.items()}
        if isinstance(item, list | tuple):
            return [cut(value) for value in item]
        return pattern.sub("", item) if isinstance(item, str) else item

    return cut(content)


def _by_role(reading: Iterable[Inference]) -> Iterator[tuple[str, str, str, str, str]]:
    """Each input and role, with its column, all that was decided about it, and what settles it."""
    roles: dict[str, dict[str, list[Inference]]] = {}
    for inference in reading:
        roles.setdefault(inference.input, {}).setdefault(inference.role, []).append(inference)
    for input, found in roles.items():
        for role, rows in found.items():
            taken_as = "; ".join(dict.fromkeys(row.taken_as for row in rows if row.taken_as))
            settle = "; ".join(dict.fromkeys(row.settle_with for row in rows if row.settle_with))
            yield input, role, next((x.column for x in rows if x.column), ""), taken_as, settle


def as_frame(reading: Iterable[Inference]) -> pd.DataFrame:
    rows = []
    for input, role, column, taken_as, settle in _by_role(reading):
        if known := find_role(role):
            taken_as, settle = taken_as or known.meaning, settle or f"columns={{{role!r}: ...}}"
        rows.append((input, role, column, taken_as or role.replace("_", " "), settle))
    return pd.DataFrame(rows, columns=list(Inference._fields[:5]), dtype=object)


def as_lines(reading: Iterable[Inference], names: Mapping[str, Any]) -> list[str]:
    """A line for each input. `names` holds the inputs' file names."""
    parts: dict[str, list[str]] = {}
    for input, role, column, taken_as, _ in _by_role(reading):
        subject = role if normalise_name(column) in ("", role) else f"{column!r} as {role}"
        parts.setdefault(input, []).append(f"{subject} ({taken_as})" if taken_as else subject)
    return [f"Read {names.get(x) or f'the {x}'}: {', '.join(parts[x])}." for x in parts]


def other_notes(notes: Iterable[str], reading: Iterable[Inference]) -> list[str]:
    """The notes that do not restate an inference."""
    restated = {inference.note for inference in reading}
    return [note for note in notes if note not in restated]


def remarks(
    notes: Iterable[str], reading: Iterable[Inference], names: Mapping[str, Any]
) -> list[str]:
    """The reading and the other notes, as lines for a terminal."""
    reading = list(reading)
    return as_lines(reading, names) + [f"Note: {note}" for note in other_notes(notes, reading)]


_DECIMALS = {"mx": 6, "qx": 6, "contribution": 4, "residual": 4}
_DECIMALS |= dict.fromkeys(("cost", "per_year", "deaths", "deaths_as_if", "avoidable"), 1)
_DECIMALS |= dict.fromkeys(("lx", "dx", "Lx", "Tx", "mean_age"), 1)
_SHARES: tuple[str, ...] = ("proportion_lost", "share_extrapolated", "relative_bias")
_SHARES += ("qale_share_extrapolated", "cost_share_extrapolated")
_COUNTS: tuple[str, ...] = ("patients", "deaths", "cases", "exposure", "observed")
_COUNTS += ("screened", "screen_detected", "interval")
_AS_IS = ("age", "n", "time")
_LIMITED = ("estimate", "life_years", "value")  # the columns whose limits are plain low and high
_SIDES = ("low", "high")


def number_styles(
    frame: pd.DataFrame, keys: Collection[str] = (), *, paper: bool = False
) -> dict[str, str]:
    """The format of each column that is rounded. A `paper` has fewer decimals."""
    styles: dict[str, str] = {}
    limited = next((name for name in _LIMITED if name in frame), "")
    for name in frame.columns:
        if name in keys or name in _AS_IS or not pd.api.types.is_float_dtype(frame[name]):
            continue
        owner = limited if name in _SIDES else str(name).removesuffix("_low").removesuffix("_high")
        styles[name] = styles.get(owner) or _style(name, frame, paper)
    return styles


def readable(
    frame: pd.DataFrame, keys: Collection[str] = (), *, paper: bool = False
) -> pd.DataFrame:
    """Text cells, with each `_low` and `_high` beside its estimate. The `keys` stay exact."""
    limited = next((name for name in _LIMITED if name in frame), None)
    if limited and (paper or {"measure", "value"} <= {*frame.columns}):
        frame = frame.rename(columns={side: f"{limited}_{side}" for side in _SIDES})
    paired = [name for name in frame if f"{name}_low" in frame and f"{name}_high" in frame]
    hidden = {f"{name}_{side}" for name in paired for side in _SIDES}
    styles, out = number_styles(frame, keys, paper=paper), {}
    for name in (name for name in frame.columns if name not in hidden):
        if (style := styles.get(name)) is None:
            is_count = name not in keys and (name in _COUNTS or str(name).startswith("year "))
            out[name] = [_as_is(value, paper and is_count) for value in frame[name]]
        elif name == "p_value":
            out[name] = ["<0.001" if p < 0.001 else f"{p:.3f}" for p in frame[name]]
        elif name in paired:
            missing = "not reached" if str(name).startswith("median_") else "unknown"
            rows = zip(frame[name], frame[f"{name}_low"], frame[f"{name}_high"], strict=True)
            if frame.attrs.get("one_measure"):  # Parts of one sum are all rounded alike.
                out[name] = [_rounded(style, *row, missing) for row in rows]
            else:
                out[name] = [_rounded(_for_row(style, *x[1:], paper), *x, missing) for x in rows]
        else:
            out[name] = [_rounded(style, value) for value in frame[name]]
    return pd.DataFrame(out, dtype=object)


def _for_row(style: str, low: Any, high: Any, paper: bool) -> str:
    """A row with its own unit, or with an unusually narrow interval, has its own decimals."""
    found = re.fullmatch(r"z(,?)#?\.(\d+)([fg])", style)
    if found is None or pd.isna(low) or pd.isna(high):
        return style
    usual = int(found[2]) if found[3] == "f" else None
    decimals = prose.own_decimals(usual, low, high, 2 if paper else 3)
    return style if decimals is None else f"z{found[1]}.{decimals}f"


def _rounded(style: str, value: Any, low: Any = None, high: Any = None, missing: str = "") -> str:
    """With its limits, if it has any. `missing` stands for an upper one that is blank."""
    if pd.notna(value) and value == np.inf:
        return "infinite"
    if pd.isna(value) or pd.isna(low) or low == value == high:
        return "" if pd.isna(value) else format(value, style)
    return f"{value:{style}} ({low:{style}} to {missing if pd.isna(high) else format(high, style)})"


def _as_is(value: Any, with_commas: bool) -> str:
    if with_commas and isinstance(value, int):
        return f"{value:,}"
    return "" if pd.isna(value) else as_text(value)


def _limits(name: str, frame: pd.DataFrame) -> tuple[FloatArray, FloatArray]:
    """The lower and upper limits that set a column's decimals."""
    lows = [f"{name}_low", "low"] if name in _LIMITED else [f"{name}_low"]
    lows = [low for low in lows if low in frame and f"{low[:-3]}high" in frame][:1]
    if frame.attrs.get("one_measure"):
        lows = [low for low in frame.columns if low.endswith("_low")]
        lows = [low for low in lows if low in ("change_low", "gap_low")] or lows
    highs = frame[[f"{low[:-3]}high" for low in lows]].to_numpy(float, na_value=np.nan)
    return frame[lows].to_numpy(float, na_value=np.nan), highs


def _style(name: str, frame: pd.DataFrame, paper: bool) -> str:
    values = frame[name].to_numpy(float, na_value=np.nan)
    values = values[np.isfinite(values)]
    largest, groups = np.abs(values).max(initial=0), "," if paper else ""
    if name == "value" and "measure" in frame:  # Each row has its own unit.
        costs = frame["measure"].astype(str).str.match("cost_|net_cost").any()
        return "z,.0f" if costs and largest > 1e3 else f"z#.{5 - paper}g"
    if name in ("estimate", "se") and {"parameter", "term"} & {*frame.columns}:
        return f"z#.{4 - paper}g"
    if name in _SHARES:
        return "z.1%"
    is_many = paper and name in ("patients", "deaths") and largest >= 100
    if name in _COUNTS and (is_many or np.all(values % 1 == 0)):
        return f"{groups}.0f"
    groups = "," if largest > 100_000 else groups
    if (suited := prose.decimals_for(*_limits(name, frame), 2 if paper else 3)) is not None:
        return f"z{groups}.{suited}f"
    decimals = _DECIMALS.get(name, 3 if largest < 10_000 else 0)
    if paper and decimals in (3, 4):
        decimals = 3 if "time" in frame and largest < 2 else 2
    if 1e-9 < largest <= 1:  # A column of small numbers keeps some digits.
        decimals = max(decimals, 2 - paper - int(np.floor(np.log10(largest))))
    return f"z{groups}.{6 if name in ('lx', 'dx', 'Lx', 'Tx') and largest < 200 else decimals}f"


def described(settings: Mapping[str, Any]) -> dict[str, str]:
    """The settings that are in force, in words."""
    shown = {**settings, "where": without_ids(settings.get("where") or {})}
    return {name: text for name, value in shown.items() if (text := setting_text(value))}


def without_ids(where: Mapping[str, Any]) -> dict[str, Any]:
    """A report counts the people whom `where` picked by id, and does not name them."""
    ids = [key for key in where if suggests(str(key), "id") or suggests(str(key), "case_id")]
    return {**where, **{key: f"among {len(listed(where[key])):,} chosen" for key in ids}}


def setting_text(value: Any) -> str:
    if value is None or value is False:
        return ""
    if isinstance(value, Mapping | pd.Series):
        return "; ".join(f"{key} = {setting_text(item)}" for key, item in value.items())
    if isinstance(value, pd.DataFrame):
        return f"a table of {len(value):,} rows"
    if isinstance(value, list | tuple | np.ndarray) and not isinstance(value, Imputed):
        return ", ".join(map(setting_text, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def with_rows_in_order(frame: pd.DataFrame, keys: Collection[str]) -> pd.DataFrame:
    """In the order that is in force."""
    ranks = []
    for key in (name for name in frame.columns if name in keys and look().choices.get("order")):
        codes, values = pd.factorize(frame[key], use_na_sentinel=False)
        places = [rank_of(key, value) for value in values]
        ranks.append((np.argsort(np.argsort(places, kind="stable"))[codes], len(set(places)) > 1))
    while ranks and not ranks[-1][1]:  # Later keys stay as they are, so ages keep their causes.
        ranks.pop()
    return frame.iloc[np.lexsort([rank for rank, _ in reversed(ranks)])] if ranks else frame


def key_heading(key: str, beside: Collection[Any]) -> str:
    """The user's label for a key, or what its name means; unless a column has that name."""
    name = capitalised(key_name(key))
    return key if name == capitalised(key.replace("_", " ")) or name in beside else name


def labelled(frame: pd.DataFrame, keys: Collection[str]) -> pd.DataFrame:
    """In the labels and the order that are in force."""
    frame, named = with_rows_in_order(frame, keys), {}
    own = [name for name in frame.columns if name in keys]
    for key in own:
        codes, values = pd.factorize(frame[key], use_na_sentinel=False)
        words = [label_of(key, x) or capitalised(sex_named(key, x, values) or "") for x in values]
        if any(words):
            cells = [word or value for word, value in zip(words, values, strict=True)]
            named[key] = np.array(cells, dtype=object)[codes]
    return frame.assign(**named).rename(columns={x: key_heading(x, frame.columns) for x in own})


@dataclass(frozen=True)
class Report:
    """All that a page, a document or a workbook shows of a result. No text names a folder."""

    title: str
    keys: Sequence[str]
    confidence: float | None
    references: list[str]
    sources: list[Any]  # the data sets among its inputs
    finding: str
    methods: str
    warnings: list[str]
    notes: list[str]
    other_notes: list[str]
    reading: list[list[str]]  # as rows, and then as a line for each input
    reading_lines: list[str]
    settings: dict[str, str]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # by caption
    figure: bytes = b""
    caption: str = ""


class Reportable(Protocol):
    """What the writers ask of a `Result`, which imports them."""

    title: ClassVar[str]

    @property
    def settings(self) -> Mapping[str, Any]: ...
    def to_frame(self) -> pd.DataFrame: ...
    def _styling(self, style: Mapping[str, Any]) -> AbstractContextManager[None]: ...
    def _in_words(self) -> Report: ...
    def _as_report(self, view: Any, plot: Mapping[str, Any], image: str) -> Report: ...
    def _as_image(self, kind: str, plot: Mapping[str, Any]) -> tuple[bytes, str]: ...
    def _sheets(self) -> dict[str, pd.DataFrame]: ...
    def _shared_frame(self) -> pd.DataFrame: ...
