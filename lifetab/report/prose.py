"""Strata, measures and figures as a paper names them: "women with distant stage in 1983"."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from math import floor, isfinite, log10
from typing import Any

import numpy as np

from lifetab.core.arrays import FloatArray, IntArray
from lifetab.core.messages import as_typed
from lifetab.core.notes import Inference
from lifetab.core.words import key_of, sex_of
from lifetab.inputs.cells import listed
from lifetab.inputs.strata import Strata
from lifetab.report.style import in_force, look

_DECIMALS = {"years": 2, "%": 1, "deaths": 0, "years of life": 0}


def decimals_for(low: FloatArray, high: FloatArray, digits: int = 2) -> int | None:
    """Those that show so many `digits` of the usual interval's width; None if there is none."""
    known = np.isfinite(low) & np.isfinite(high)
    widths = high[known] - low[known]
    widths = widths[widths > 1e-9 * (1 + np.abs(high[known]))]  # Others are only round-off.
    if not len(widths):
        return None
    return int(np.clip(digits - 1 - np.floor(np.log10(np.median(widths))), 0, 8))


def own_decimals(usual: int | None, low: float, high: float, digits: int = 2) -> int | None:
    """One interval's own decimals, if the `usual` ones would all but hide its width."""
    own = decimals_for(np.array([low], float), np.array([high], float), digits)
    return own if own is not None and (usual is None or (high - low) * 10**usual < 4) else usual


@dataclass(frozen=True)
class Wording:
    """`label` fits within a sentence, as 'the Gini coefficient' does. A pure number has no unit."""

    label: str = "life expectancy"
    unit: str = "years"
    decimals: int | None = None

    @property
    def subject(self) -> str:
        return self.label[0].upper() + self.label[1:]

    def suited(self, limits: FloatArray) -> "Wording":
        """With the decimals that a table gives to figures that have these `limits`."""
        decimals = decimals_for(limits[0], limits[1])
        return self if decimals is None else replace(self, decimals=decimals)

    def figure(self, value: float, size: float | None = None, sign: str = "") -> str:
        """Unless it is `suited`, years get two decimals, and other units suit their own `size`."""
        size = abs(value if size is None else size)
        decimals = _DECIMALS.get(self.unit) if self.decimals is None else self.decimals
        if decimals is None:
            decimals = max(3 - floor(log10(size)), 0) if isfinite(size) and size > 0 else 2
        return format(value, f"{sign}z,.{decimals}f") + ("%" if self.unit == "%" else "")

    def amount(self, value: float, size: float | None = None, sign: str = "") -> str:
        return f"{self.figure(value, size, sign)} {self.unit.strip('%')}".strip()

    def interval(self, value: float, limits: FloatArray, size: float | None = None) -> str:
        """'4.52 years (4.31 to 4.73)', or the amount alone if it has no interval."""
        if decimals_for(limits[:1], limits[1:]) is None:
            return self.amount(value, size)
        own = replace(self, decimals=own_decimals(self.decimals, limits[0], limits[1]))
        return "{} ({} to {})".format(own.amount(value), *map(own.figure, limits))

    def axis(self, what: str) -> str:
        return f"{what} ({self.unit})" if self.unit else what

    @property
    def contribution(self) -> str:
        return self.axis(
            "Contribution" if self.label == Wording.label else f"Contribution to {self.label}"
        )

    def at(self, age: float, until: float | None) -> str:
        """'at birth', 'at age 65', or 'between ages 30 and 70'."""
        if until is not None:
            return f"between ages {age:g} and {until:g}"
        if self.label.endswith("expectancy"):
            return f"at age {age:g}" if age else "at birth"
        if age and self.label.endswith("lifespan"):
            return f"that remains at age {age:g}"
        from_birth = "at all ages" if "rate" in self.label else "from birth"
        return f"from age {age:g}" if age else from_birth


FEW = 4  # strata, each of which a finding can name
_PEOPLE = {"female": "women", "male": "men", "total": "both sexes"}
_BY_CODE = {"1": "men", "2": "women"}
_CODED = ContextVar("coded_sexes", default=False)
# Each caption with its marks for intervals, while a figure is drawn for a page or a document.
CAPTIONS = ContextVar["list[tuple[str, str]] | None"]("captions", default=None)
_TIME = re.compile(r"(.*[_ ])?(years?|period|date|time|decade)([_ ].*)?|start|end")
_YEARS = re.compile(r"(1[5-9]|2[01])\d\d(\D{1,4}\d{2,4})?")
_PLACE = re.compile(
    r"(.*[_ ])?(area|region|country|county|state|province|district|municipality|kommune?|city|town"
    r"|nation|location|place|geo|entity|territory|registry|hospital|name)([_ ].*)?"
)
_GROUP = re.compile(r"(.*[_ ])?(group|arm|scenario|cohort|class|quintile|quartile|decile|stratum)")
_DESCENT = re.compile(r"race|ethnicity|origin|nationality")
# The values of these keys go before the people, as in "Hispanic men".
_ETHNICITY = re.compile(r"(.*[_ ])?(rac(e|ial)|r?eth(nic(ity)?)?|raceth|hisp(anic)?)\d*([_ ].*)?")
_DEPRIVATION = re.compile(r"(?:[sw]?imd|depr?(?:ivation)?)_?(4|5|10)", re.IGNORECASE)
_QUANTILES = {"4": "quartile", "5": "quintile", "10": "decile"}


def joined(items: Iterable[object], last: str = "and") -> str:
    """'a, b and c'. Semicolons part the items that have commas of their own."""
    *others, final = [*map(str, items)] or [""]
    if any(", " in item for item in (*others, final)) and others:
        return f"{'; '.join(others)}; {last} {final}"
    return f"{', '.join(others)} {last} {final}" if others else final


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def as_text(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def is_time(key: Any, values: Iterable[Any] = ()) -> bool:
    """By its name, or else by values that are all calendar years or periods."""
    name = str(key).casefold()
    if _TIME.fullmatch(name) or key_of(name) == "year":
        return True
    dated = [bool(_YEARS.fullmatch(as_text(value))) for value in values]
    return bool(dated) and all(dated) and not _PLACE.fullmatch(name)


def as_read(reading: Iterable[Inference]) -> AbstractContextManager[bool]:
    """Within, the sexes 1 and 2 are men and women if the analysis took them so, and only then."""
    return in_force(_CODED, any(row.iso_sexes and row.input != "population" for row in reading))


def sex_named(key: Any, value: Any, beside: Iterable[Any] = ()) -> str | None:
    """'women', 'men' or 'both sexes', if the key is the sex and its value says which."""
    if (flag := str(key).casefold()) in ("male", "female") and as_typed(value) in ("0", "1"):
        return "men" if (flag == "male") == (as_typed(value) == "1") else "women"
    if key_of(str(key)) != "sex" and str(key).casefold() not in ("sex", "gender"):
        return None
    word = str(value).casefold()
    if _CODED.get() and (people := _BY_CODE.get(as_typed(value))):
        return people
    if word in ("girls", "boys"):
        return word
    if word == "m" and any(str(other).casefold() == "h" for other in beside):
        return None  # Beside H, an M may be mujeres.
    return _PEOPLE.get(sex_of(value) or "")


def level_name(key: Any, value: Any, beside: Iterable[Any] = ()) -> str:
    """For a title or a legend. A code, such as II or 3, needs its key."""
    text = as_text(value)
    if people := sex_named(key, value, beside):
        return people
    is_code = re.fullmatch(r"[IVX]+[A-Ca-c]?|True|False|yes|no", text)
    speaks = re.search(r"[^\W\d_]{2}", text) and not is_code
    is_name = _PLACE.fullmatch(str(key).casefold()) and not text.isalnum()
    return text if speaks or is_name or is_time(key, [value]) else f"{key_name(key)} {text}"


def label_of(key: Any, value: Any) -> str | None:
    """The user's own words for a key's value, if any are in force."""
    label = look().find_level("labels", key, value, level_name(key, value))
    return None if label is None else str(label)


def rank_of(key: Any, value: Any) -> int:
    """Its place in the user's order; after them all, if it has none."""
    return look().or_last(look().find_level("order", key, value, level_name(key, value)))


def ranks_of(strata: Strata, key: str) -> IntArray:
    """Each stratum's place among the key's values: the user's order, and then its own."""
    levels, level = strata.by([key])
    ranks = [rank_of(key, value) for value in levels.keys[key]]
    return np.argsort(np.argsort(ranks, kind="stable"))[level]


def in_order(strata: Strata) -> list[int]:
    ranks = [ranks_of(strata, key) for key in reversed(strata.names)]
    return np.lexsort([np.arange(len(strata)), *ranks]).tolist()


def as_ordered(strata: Strata) -> list[int]:
    """The strata as they stand, unless the user gave an order."""
    return in_order(strata) if look().choices.get("order") else list(range(len(strata)))


def title_of(strata: Strata, index: int) -> str:
    """'Women, 1983', or in the user's labels."""
    parts: dict[str, str] = {}
    for key in strata.names:
        value = strata.keys[key].iloc[index]
        name = level_name(key, value, strata.keys[key].unique() if str(value) in "mM" else ())
        own = not parts and name != as_text(value)  # The user's own name keeps its case.
        parts[key] = label_of(key, value) or (capitalised(name) if own else name)
    if {"start", "end"} <= set(parts):
        parts["start"] += f" to {parts.pop('end')}"
    return ", ".join(parts.values())


def key_name(key: Any) -> str:
    """The user's label for a key, or else its name in words."""
    if (label := look().find("labels", key)) is not None:
        return str(label)
    if key in ("male", "female"):
        return "sex"
    if found := _DEPRIVATION.fullmatch(str(key)):
        return _QUANTILES[found[1]]
    return re.sub(r"\b[sw]?imd\b", lambda index: index[0].upper(), str(key).replace("_", " "))


def _qualifier(key: Any, value: Any) -> tuple[int, str]:
    """Its place in the phrase, and its words. A place below zero is before the people."""
    name, text = key_name(key).casefold(), as_text(value)
    if _ETHNICITY.fullmatch(name) and level_name(key, value) == text:
        return -1, text
    is_common = name == "stage" or re.search("(quar|quin|dec|ter)t?ile$", name)
    if is_common and text == text.capitalize() and len(text) > 4:  # "Ia" is no word to lower.
        text = text.lower()
    is_word = bool(re.fullmatch(r"[a-z][a-z -]{2,}", text)) and text not in ("yes", "unknown")
    named = f"{text} {key_name(key)}" if is_word else f"{key_name(key)} {text}"
    if name == "survived":
        return 2, f"at {text} years after diagnosis" if value else "at diagnosis"
    if key_of(str(key)) == "age" or name.startswith("age"):
        return 1, f"aged {text}"
    if is_time(key, [value]):
        return 4, f"in {text}"
    if _PLACE.fullmatch(name):
        return 3, f"in {level_name(key, value)}"
    if _GROUP.fullmatch(name):
        return 3, f"in the {named}" if is_word else f"in {named}"
    return 0, f"{'of' if _DESCENT.fullmatch(name) else 'with'} {named}"


def _phrase(strata: Strata, index: int, noun: str) -> tuple[str, list[tuple[int, str]]]:
    """The people, if a key names them, and the other keys' qualifiers in order."""
    row, people, rest = {key: strata.keys[key].iloc[index] for key in strata.names}, "", []
    if {"start", "end"} <= set(row):
        rest.append((5, f"from {row.pop('start')} to {row.pop('end')}"))
    for key, value in row.items():
        label = label_of(key, value)
        if not people and (sex := sex_named(key, value, strata.keys[key].unique())):
            people = label or sex
        else:
            rest.append(_qualifier(key, value if label is None else label))
    if before := [words for place, words in rest if place < 0]:
        people = " ".join([*before, people or noun])
    return people, sorted((pair for pair in rest if pair[0] >= 0), key=lambda pair: pair[0])


def _run_on(rest: Sequence[tuple[int, str]]) -> str:
    return re.sub(r"^(with .*?) with ", r"\1 and ", " ".join(words for _, words in rest))


def subject(strata: Strata, index: int, noun: str = "people") -> str:
    """'women with distant stage', or the `noun` where there is no sex."""
    people, rest = _phrase(strata, index, noun)
    return f"{people or noun} {_run_on(rest)}".strip()


def clause(strata: Strata, index: int) -> str:
    """' for women in 1983', ' in Aarhus', or '' with no keys."""
    people, rest = _phrase(strata, index, "people")
    if people or (rest and rest[0][0] < 2):
        return f" for {people or 'those'} {_run_on(rest)}".rstrip()
    return f" {_run_on(rest)}".rstrip()


def as_picked(strata: Strata, settings: Mapping[str, Any]) -> Strata:
    """With the one sex that `where` picked, since a finding should say whom it is about."""
    picked = {key: listed(values) for key, values in (settings.get("where") or {}).items()}
    sexes = {key: x[0] for key, x in picked.items() if len(x) == 1 and sex_named(key, x[0])}
    return Strata(strata.keys.assign(**{x: sexes[x] for x in sexes if x not in strata.names}))


def extremes(values: FloatArray) -> tuple[int, int, str]:
    """The smallest and the largest, and a sentence on those that have no value."""
    known = np.flatnonzero(~np.isnan(values))
    missing = len(values) - len(known)
    said = f" Another {missing:,} {'has' if missing == 1 else 'have'} no estimate."
    low, high = known[values[known].argmin()], known[values[known].argmax()]
    return int(low), int(high), said if missing else ""


def are_many(values: FloatArray) -> bool:
    """Whether a finding names only the extremes."""
    return len(values) > FEW and int(np.sum(~np.isnan(values))) > 1


def named(values: FloatArray, strata: Strata) -> list[int]:
    """The strata that a finding names where they are not many: all, or the one with a value."""
    every = as_ordered(strata)
    return every if len(values) <= FEW else [i for i in every if not np.isnan(values[i])] or [0]


def findings(lead: str, words: Callable[[int], str], values: FloatArray, strata: Strata) -> str:
    """A sentence with each stratum's `words` or, of many, the smallest's and the largest's."""
    if not are_many(values):
        return f"{lead} {joined(map(words, named(values, strata)))}."
    low, high, missing = extremes(values)
    return (
        f"{lead} between {words(low)} and {words(high)}, the smallest and the largest of "
        f"{np.count_nonzero(~np.isnan(values)):,} groups.{missing}"
    )


def of_each(
    lead: str, wording: Wording, values: FloatArray, limits: FloatArray, strata: Strata
) -> str:
    """A sentence that goes on from `lead` with each stratum's figure and its limits."""
    wording = wording.suited(limits)

    def words(i: int) -> str:
        said = wording.interval(values[i], limits[:, i]) if np.isfinite(values[i]) else "unknown"
        return said + clause(strata, i)

    return findings(lead, words, values, strata)


def with_steps(keys: Iterable[str]) -> list[str]:
    """A series' `start` and `end` are one key to a reader."""
    names = list(keys)
    others = [name for name in names if name not in ("start", "end")]
    return [*others, "step"] if {"start", "end"} <= set(names) else names


def caption(what: str, by: Iterable[Any] = (), marks: str = "", intervals: str = "") -> None:
    """Say what a figure shows, and the keys or whatever else it is split `by`.

    `marks` are sentences on what the legend leaves unsaid. `intervals` names the marks that show
    them, such as "Bands".
    """
    if (said := CAPTIONS.get()) is not None:
        split = f", by {joined(keys)}" if (keys := with_steps(map(key_name, by))) else ""
        said.append((f"{capitalised(what)}{split}. {marks}".strip(), intervals))
