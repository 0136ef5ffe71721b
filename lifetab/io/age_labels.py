"""Ages and age groups, as people write them."""

import math
import re
from numbers import Real
from typing import Any

_NUMBER = r"(\d{1,9}(?:\.\d+)?)"
_UNIT = re.compile(r"(?<![a-z])(?:years?|yrs?|y)(?: old| of age)?\b")
_BARE = re.compile(_NUMBER)
_RANGE = re.compile(r"(\d{1,9}) ?(?:-|to) ?(\d{1,9})")
_BRACKET = re.compile(rf"\[{_NUMBER}, ?(\d+(?:\.\d+)?|inf)\)")
_UNDER = re.compile(rf"(?:<|under|less than) ?{_NUMBER}")
_OVER = re.compile(
    rf"{_NUMBER} ?(?:\+|plus|(?:and|or|&) (?:over|older|above|more|up))|(?:>=|≥) ?{_NUMBER}"
)


def parse_age(label: Any) -> tuple[float, float] | None:
    """A label's start and end: infinite if open, NaN for a bare number. None if it is no age."""
    if isinstance(label, Real):
        return (float(label), math.nan) if math.isfinite(label) and float(label) >= 0 else None
    text = re.sub("[\u2010-\u2015\u2212]", "-", " ".join(str(label).casefold().split()))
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
