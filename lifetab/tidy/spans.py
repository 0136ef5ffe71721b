"""Ages, age groups and periods of years, as people write them."""

import html
import math
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lifetab.core.arrays import FloatArray
from lifetab.core.words import means_unknown, unmarked
from lifetab.files.options import ReadOptions

_PERIOD = re.compile(r"(\d{4}) ?(?:[-/\u2013\u2014_]|to) ?(\d{4}|\d\d)")
Span = tuple[float, float]
_NUMBER = r"(\d{1,9}(?:\.\d+)?)"
_UNIT = re.compile(r"(?<![a-z])(?:years?|yrs?|y)(?: old| of age)?\b")
_BARE = re.compile(_NUMBER)
_RANGE = re.compile(r"(\d{1,9}) ?(?:-|to) ?(\d{1,9})")
_BRACKET = re.compile(rf"\[{_NUMBER}, ?(\d+(?:\.\d+)?|inf)\)")
_UNDER = re.compile(rf"(?:<|under|less than) ?{_NUMBER}")
_OVER = re.compile(
    rf"{_NUMBER} ?(?:\+|plus|(?:and|or|&) (?:over|older|above|more|up))|(?:>=|≥) ?{_NUMBER}"
)
# Other languages and offices' codes, each with the English that takes its place, in this order.
_REWORDED = {
    r"^[\w-]+: ?|\((?:in )?[a-z ]+\)": "",
    r"^age[a-z ]*, ": "",
    r"^on 1st year$": "under 1",
    r"\b(?:d')?(?:un|one|einem|een)(?= (?:an|ano|anno|year|jahr|jaar)\b)": "1",
    r"^y_?lt(?=\d)": "under ",
    r"^y_?ge(?=\d)|^ab ": ">=",
    r"^y_?le(?=\d)|^(?:fino a|ate|up to) ": "0-",
    r"^y(?=\d)": "years ",
    r"(?<=\d)[t_](?=\d)": "-",
    r"_": " ",
    r"(?:-|\b|(?<=\d))(?:jahre?n?|jahrige[rn]?|ans?|anos?|ann[io]|jaar|jarigen?|a?ara?|vuotta"
    r"|vuotia\w+|lata?|roku?|let|ev|eves)\b": " years ",
    r"^(?:alter|alder|de|da|von|van|od|from) ": "",
    r"\b(?:unter|moins(?: de)?|menos de|menor(?:es)? de|meno di"
    r"|jonger dan|onder|alle|ponizej)\b'?": "under ",
    r"\b(?:und|oder|et|ou|y|o|ed?|of|en|och|eller|og|i|a|ja|tai) (?:years )?(?:mehr|alter|daruber"
    r"|plus|mas|piu|oltre|mais|ouder|meer|aldre|dar?over|derover|over|mer|mere|eldre|eldri|wiecej"
    r"|vice|yli|enemman)\b": "+",
    r"(?<=\d) ?(?:- ?w?|p)(?= *(?:years)? *$)": "+",
    r"\b(?:bis|al?|ate|till?|do|az|t/m|tot en met)\b": "to",
}
_BELOW = re.compile(r"(\d{1,3}) ?(?:(?:-|to) ?(?:under|less than|<)|tot) ?(\d{1,3})")
_OPEN = re.compile(r"(?:y_open:? ?)?(?:open.ended age class|y_open|open(?: age group)?)")


def period_of(label: Any, *, never_month: bool = False) -> tuple[int, int] | None:
    """The first and last year of '2015-2019' or '2015-19'.

    '2019/20' is one year of twelve months, and '2001-09' may be a month, so neither is a period.
    """
    if not (isinstance(label, str) and (found := _PERIOD.fullmatch(label.strip()))):
        return None
    first, last = int(found[1]), int(found[1][: 4 - len(found[2])] + found[2])
    if len(found[2]) == 2 and (last == first + 1 or (int(found[2]) <= 12 and not never_month)):
        return None
    return (first, last) if first < last else None


def lengths(years: "pd.Series[Any]") -> FloatArray:
    """The number of years that each label spans."""
    if years.dtype.kind != "O":
        return np.ones(len(years))
    codes, labels = pd.factorize(years)
    yearly = len({str(label)[:4] for label in labels}) == len(labels)  # Months would share years.
    spans = [period_of(label, never_month=yearly) or (0, 0) for label in labels]
    return np.array([*(last - first + 1.0 for first, last in spans), 1.0])[codes]


def year_column(frame: pd.DataFrame, options: ReadOptions) -> str | None:
    """The column that is named for years or, under any name, one that holds such as 2009-2011."""

    def holds_periods(cells: "pd.Series[Any]") -> bool:
        if isinstance(first := next(iter(cells.head(1)), None), str) and first[:1].isalpha():
            return False
        labels = pd.Series(cells.dropna().unique(), dtype=object).astype(str)
        return bool(labels.str.match(r" *(1[7-9]|2[01])\d\d").all() and np.any(lengths(labels) > 1))

    named = (x for x in frame.columns if options.role(x) == "year")
    dated = (x for x, cells in frame.items() if cells.dtype.kind == "O" and holds_periods(cells))
    return next(named, None) or next(map(str, dated), None)


def period_lengths(frame: pd.DataFrame) -> FloatArray:
    """The number of years that each row spans."""
    column = year_column(frame, ReadOptions())
    return lengths(frame[column]) if column else np.ones(len(frame))


def is_person_years(heading: str) -> bool:
    return bool(re.search(r"(?i)person.?years|exposure|^py(rs)?$", heading))


def parse_age(label: Any) -> Span | None:
    """A label's start and end: infinite if open, NaN for a bare number. None if it is no age."""
    if isinstance(label, (int, float, Real)):  # The first two are far quicker to test.
        return (float(label), math.nan) if math.isfinite(label) and float(label) >= 0 else None
    return _in_english(str(label)) or _in_other_words(str(label))


def _in_english(label: str) -> Span | None:
    text = re.sub("[\u2010-\u2015\u2212]", "-", " ".join(label.casefold().split()))
    text, units = _UNIT.subn("", re.sub(r"^age[sd]? ", "", text))
    text = " ".join(text.split())
    if match := _BARE.fullmatch(text):
        return float(match[1]), float(match[1]) + 1 if units else math.nan
    if match := _OVER.fullmatch(text):
        return float(match[1] or match[2]), math.inf
    if match := _RANGE.fullmatch(text):
        span = float(match[1]), float(match[2]) + 1
    elif match := _BRACKET.fullmatch(text):
        span = float(match[1]), float(match[2])
    elif match := _UNDER.fullmatch(text):
        span = 0.0, float(match[1])
    else:
        return None
    return span if span[0] < span[1] else None


def _in_other_words(label: str) -> Span | None:
    text = unmarked(html.unescape(label))
    if not re.search(r"\d|\b(un|one|einem|een)\b", text):
        return None
    for pattern, english in _REWORDED.items():
        text = re.sub(pattern, english, text)
    if below := _BELOW.fullmatch(" ".join(_UNIT.sub("", text).split())):
        return _in_english(f"[{below[1]}, {below[2]})")
    return _in_english(text)


def parse_ages(labels: Iterable[Any]) -> list[Span | None]:
    """Parse one table's labels, whose ranges may each end where the next starts, as 0-1, 1-2 do."""
    spans = [parse_age(label) for label in labels]
    ranges = sorted({span for span in spans if span and span[0] + 1 < span[1] < math.inf})
    if len(ranges) > 2 and all(a[1] - 1 == b[0] for a, b in pairwise(ranges)):
        return [s and (s[0], s[1] - (s[1] > s[0] + 1)) for s in spans]
    return spans


def is_open_class(label: Any) -> bool:
    """Whether a label stands for the oldest ages, without saying where they start."""
    return bool(_OPEN.fullmatch(unmarked(label)))


def is_unknown_age(label: Any) -> bool:
    return isinstance(label, str) and means_unknown(label)


def age_labels(spans: Sequence[Span]) -> list[str]:
    """'0', '1-4', '85+'. A single year that nothing follows is spelt so that it stays one."""
    starts, labels = {start for start, _ in spans}, []
    for start, end in spans:
        if math.isinf(end):
            labels.append(f"{start:g}+")
        elif math.isnan(end) or (end == start + 1 and end in starts and start % 1 == 0):
            labels.append(f"{start:g}")
        elif start % 1 or end % 1:
            labels.append(f"[{start:g}, {end:g})")
        else:
            labels.append(f"{start:g} years" if end == start + 1 else f"{start:g}-{end - 1:g}")
    return labels


def starts_of_midpoints(ages: Sequence[float]) -> list[float] | None:
    """Where each group starts, if these rising bare ages are the middles of the usual groups.

    Ages 5-9 may be written 7 or 7.5. The last is the next group, wherever its middle was put.
    """
    steps = {round(b - a, 6) for a, b in pairwise(ages[:-1])}
    if steps == {1} and all(age % 1 == 0.5 for age in ages[:-1]):
        return [*(age - 0.5 for age in ages[:-1]), ages[-2] + 0.5]
    young, older = [age for age in ages[:-1] if age < 5], [age for age in ages[:-1] if age >= 5]
    steps = {round(b - a, 6) for a, b in pairwise(older)}
    if steps not in ({5}, {10}) or len(young) > 2:
        return None
    step = steps.pop()
    if step == 10 and not any(age % 1 or age in (2, 3) for age in ages[:-1]):
        return None  # 10, 20 and 30 are first ages, unless the youngest show otherwise
    starts = [5.0 * round((age - step / 2) / 5) for age in older]
    if abs(older[0] - step / 2 - starts[0]) > 0.5 or (young and not 0 < starts[0] <= step):
        return None
    return [*[0.0, 1.0][: len(young)], *starts, starts[-1] + step]


def unknown_codes(spans: Iterable[Span | None]) -> set[float]:
    """The bare numbers among a table's ages that stand for unknown.

    999 always does. 99 does where it cannot be an age: it follows a gap of several years, lies
    within another group, or breaks a run of five-year groups.
    """
    known = {span for span in spans if span}
    bare = {start for start, end in known if math.isnan(end)}
    codes = bare & {998, 999, 9999}
    others = {start for start, _ in known} - codes - {99}
    if 99 in bare and len(others) > 3 and not any(end == 99 for _, end in known):
        before = max((age for age in others if age < 99), default=99)
        in_fives = all(age % 5 == 0 for age in others if age > 5)
        if before <= 90 or (before == 95 and in_fives) or any(a < 99 < b for a, b in known):
            codes.add(99)
    return codes
