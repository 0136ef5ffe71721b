"""Codes of ICD-9 and ICD-10 on one scale of whole numbers, and those that a table's causes have.

`cause_lists.csv` has the lists of the WHO Mortality Database, under WHO's names for them, and
Eurostat's European shortlist, whose labels mean the same in "any" table. The first pattern that a
label fits gives its codes. An "extra" cause is printed beside a list, and cuts across its causes.
"""

import csv
import re
from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from importlib.resources import files
from typing import Any

import numpy as np

from lifetab.core.messages import normalise_name
from lifetab.core.words import folded
from lifetab.inputs.table import Table
from lifetab.tidy.nesting import EXCEPT, icd_spans

Span = tuple[int, int]  # Both ends count.
_CODE = re.compile(r"\*?([A-Z]?)(\d{0,5}|\d[AB])(?:\.(\d{0,2}))?X?\*?")
_NINTH = {"": 300_000, "E": 400_000, "V": 500_000}  # ICD-10's letters take the numbers below
_PART = re.compile(r"(part|remainder) of ")
_REMAINDER = re.compile(r"\b(remainder|rest of|residual|all other)\b", re.I)
_ILL_DEFINED = re.compile(
    r"ungenau bezeichn|unbekannte? (todes)?ursach|causas? mal defini|causes? (inconnue|mal defini)"
    r"|ukendt (dods)?arsag|^([ivx]+ )?(symptom\w*|sintom\w+),? (signs|signes|signos|sinais|segni"
    r"|und|en|og|et|och)\b"
)
# "Other ill-defined heart diseases" has a word beyond these, and is a cause of its own.
_VAGUE = re.compile(
    r"(ill ?defined|unknown|unspecified|not stated|garbage)|causes?|codes?|conditions|symptoms"
    r"|signs|senility|diseases|deaths?|mortality|other|and|or|of"
)


def _span(code: str, ninth: str) -> Span | None:
    """The span of a code or prefix. The letters E and V are ICD-9's if they are in `ninth`."""
    found = _CODE.fullmatch(code)
    if not (found and (found[1] or len(found[2]) >= 3 or "*" in code[1:])):
        return None
    letter, digits = found[1], re.sub("[AB]", "9", found[2]) + (found[3] or "")
    if letter == "E":  # Those of ICD-10 end at E90.
        dotted = len(found[2]) > 3 or (len(found[2]) == 3 and "." in code)
        is_ninth = dotted or (len(found[2]) == 3 and (found[2] >= "910" or "E" in ninth))
    else:
        is_ninth = letter in ninth
    base, size = (_NINTH[letter], 5) if is_ninth else (10_000 * (ord(letter) - ord("A")), 4)
    return base + int(digits[:size].ljust(size, "0")), base + int(digits[:size].ljust(size, "9"))


def parse_codes(text: Any, ninth: str = "") -> list[Span] | None:
    """'C00-C97', 'C18-20', 'I2', '162.9' or several with commas between; else None."""
    spans = []
    for part in re.split(r" ?[,;] ?", str(text).strip().upper()):
        codes = re.split(r" ?(?:[-\u2013:]|\bTO\b) ?", part)
        if codes[0][:1].isalpha() and codes[-1][:1].isdigit():
            codes[-1] = codes[0][0] + codes[-1]
        own = ninth if codes[0][:1] == codes[-1][:1] else ""
        if re.fullmatch(r"E9[1-9]\d.*", codes[-1]):
            own += "E"
        ends = [_span(code, own) for code in codes]
        if len(ends) > 2 or ends[0] is None or ends[-1] is None or ends[0][0] > ends[-1][1]:
            return None
        spans.append((ends[0][0], ends[-1][1]))
    return spans


def overlap(ours: Sequence[Span], theirs: Sequence[Span]) -> bool:
    return any(a <= d and c <= b for a, b in ours for c, d in theirs)


def without(spans: Sequence[Span], taken: Sequence[Span]) -> list[Span]:
    left = list(spans)
    for start, end in taken:
        pieces = (x for a, b in left for x in ((a, min(b, start - 1)), (max(a, end + 1), b)))
        left = [(a, b) for a, b in pieces if a <= b]
    return left


def within(inner: Sequence[Span], outer: Sequence[Span]) -> bool:
    return not without(inner, outer)


class CodedCauses:
    """A table's causes. `codes` has those that their labels do not show."""

    def __init__(self, labels: Sequence[Any], codes: Mapping[str, str]) -> None:
        texts = [str(codes.get(str(x).strip(), x)).strip() for x in labels]
        if all(re.fullmatch(r"\d+(\.\d+)?", x) for x in texts) and max(map(float, texts)) > 139:
            # As numbers, the codes of ICD-9 have lost their leading zeros.
            texts = [re.sub(r"^\d+", lambda whole: whole[0].zfill(3), x) for x in texts]
        self.labels, self.codes, self._texts = labels, codes, texts
        self._is_partial = [bool(_PART.match(text) or _REMAINDER.search(text)) for text in texts]
        self._has_four_digits = any(re.fullmatch(r"\d{4}", text) for text in texts)
        bare = [_PART.sub("", text) for text in texts]
        ninth = any(re.fullmatch(r"\d{3}(\.?\d\d?|-\d{3})?|E\d{3}\.?\d", text) for text in bare)
        tenth = any(re.match(r"[A-DF-UW-Z]\d\d", text) for text in bare)
        self._mixes_revisions = ninth and tenth
        self.letters = "EV" if ninth and not tenth else ""  # of both revisions; here, the ninth's
        # The codes that each label takes out of its own, as in 'C00-C97 except C44'.
        halves = (EXCEPT.split(text, maxsplit=1) for text in bare)
        self.excludes = [self._read(x[1]) if x[1:] and self._read(x[0]) else [] for x in halves]
        # The codes that each cause shows. A part or a remainder has only some of them.
        self._ranges = [
            without(self._read(EXCEPT.split(text)[0]), taken)
            if taken or text == "none"
            else self._read(text) or self._read(str(label))
            for label, text, taken in zip(labels, bare, self.excludes, strict=True)
        ]

    def _read(self, text: str) -> list[Span]:
        own = parse_codes(text, self.letters) if re.search(r"\d[\dAB]", text) else None
        if own is None and text != "ALL":
            # Codes in brackets come before such words as "vitamin B12".
            shown = icd_spans(" ".join(re.findall(r"\(.*?\)", text))) or icd_spans(text)
            own = parse_codes(", ".join(f"{first}-{last}" for first, last in shown), self.letters)
        return own or []

    @cached_property
    def _neighbours(self) -> list[list[int]]:
        """For each cause, the others that show some of the same codes."""
        ranges = self._ranges
        ends = np.array([(min(x)[0], max(b for _, b in x)) if x else (1, -1) for x in ranges])
        near = (np.flatnonzero((ends[:, 0] <= b) & (ends[:, 1] >= a)).tolist() for a, b in ends)
        return [
            [j for j in others if j != i and overlap(ranges[i], ranges[j])]
            for i, others in enumerate(near)
        ]

    def _holds(self, outer: int, inner: int) -> bool:
        ours, theirs = self._ranges[outer], self._ranges[inner]
        return within(theirs, ours) and (self._is_partial[inner] or not within(ours, theirs))

    def parents(self) -> dict[int, int]:
        """Each cause whose codes all lie within another's, and the narrowest such; by position."""
        found = {}
        for i, others in enumerate(self._neighbours):
            if outer := [j for j in others if not self._is_partial[j] and self._holds(j, i)]:
                found[i] = min(outer, key=lambda j: sum(b - a for a, b in self._ranges[j]))
        return found

    def crossing(self) -> list[tuple[int, int]]:
        """The pairs of causes that share some codes, though neither holds the other."""
        return [
            (i, j)
            for i, others in enumerate(self._neighbours)
            for j in others
            if i < j
            and not (self._is_partial[i] or self._is_partial[j])
            and not (self._holds(i, j) or self._holds(j, i))
        ]

    @cached_property
    def spans(self) -> list[list[Span]]:
        """Each cause's codes; none if it shows none. A remainder has those that others leave."""
        found = list(self._ranges)
        for i, text in enumerate(self._texts):
            if _REMAINDER.search(text):
                inside = [j for j in self._neighbours[i] if not within(found[i], self._ranges[j])]
                taken = [span for j in inside for span in self._ranges[j]]
                found[i] = without(found[i], taken) or found[i]
        return found

    def other_reading(self, position: int) -> list[Span]:
        """A cause's codes if it is of ICD-9 and not ICD-10, or has lost a leading zero."""
        label, text = self.labels[position], self._texts[position]
        if self._mixes_revisions and re.fullmatch(r"E(8\d|90)\d", text):
            return parse_codes(text, "E") or []
        if not isinstance(label, str) and text.isdigit() and label < 1000 and self._has_four_digits:
            return parse_codes(f"{label:04}") or []
        return self.spans[position]

    def is_listed(self, label: Any) -> bool:
        """Whether a label is a code of an office's own list, such as WHO's B27 for 410-414."""
        return str(label) not in self.codes.get(str(label), str(label))

    def is_ill_defined(self, position: int) -> bool:
        """R00 to R99, or 780 to 799, but for sudden infant death; or a label that says so."""
        spans = self.spans[position]
        if not spans:
            return sounds_ill_defined(self.labels[position])
        chapter, infants = (parse_codes(x) or [] for x in ("R00-R99, 780-799", "R95, 798.0"))
        return within(spans, chapter) and not within(spans, infants)


def sounds_ill_defined(label: Any) -> bool:
    text = " ".join(re.findall(r"[a-z]+", folded(str(label))))
    vague = any(found[1] for found in _VAGUE.finditer(text)) and not _VAGUE.sub("", text).strip()
    return vague or bool(_ILL_DEFINED.search(text))


@cache
def _lists() -> dict[str, list[tuple[re.Pattern[str], str, str]]]:
    found: dict[str, list[tuple[re.Pattern[str], str, str]]] = {}
    text = files("lifetab.inputs.mortality").joinpath("cause_lists.csv").read_text(encoding="utf-8")
    for names, label, icd, kind in list(csv.reader(text.splitlines()))[1:]:
        for name in names.split():
            found.setdefault(name, []).append((re.compile(label), icd, kind))
    return found


def _look_up(label: str, name: str) -> tuple[str, str] | None:
    for pattern, icd, kind in _lists().get(name, ()):
        if found := pattern.fullmatch(label.partition(":")[0]):  # A name may follow a colon.
            return found.expand(icd), kind
    return None


class CauseCodes:
    """What lists and columns say of each label. `largest` is the one with the most deaths."""

    def __init__(self, table: Table, labels: Sequence[str], largest: str) -> None:
        self.icd: dict[str, str] = {}  # "none" for a list's code that is not to be read as ICD
        self.kinds: dict[str, str] = {}  # "total", "extra" or nothing
        self.ambiguous: list[str] = []  # labels that two of its lists both use
        cause = table.require("cause")
        # A column names each label's list, or else the list is the one whose total is `largest`.
        if column := next((x for x in table.names if normalise_name(x) == "list"), None):
            pairs = table.frame[[cause, column]].drop_duplicates().astype(str)
            listed = [(label.strip(), name) for label, name in pairs.to_numpy()]
        else:
            names = [name for name in _lists() if _look_up(largest, name) == ("none", "total")]
            listed = [(label, name) for name in names[:1] for label in labels]
        for label, name in [*listed, *((x, "any") for x in labels)]:
            if found := _look_up(label, name):
                if self.icd.setdefault(label, found[0]) == found[0]:
                    self.kinds.setdefault(label, found[1])
                elif name != "any":
                    self.ambiguous.append(label)
        self.icd |= table.notes.facts.get("codes", {})
        for column in table.names:
            if column != cause and re.search("icd|code", column, re.I):
                pairs = table.frame[[cause, column]].drop_duplicates().dropna().astype(str)
                if pairs[cause].is_unique and pairs[column].str.contains(r"\d\d").any():
                    icd = pairs[column]
                    # A code that several causes share is their chapter's.
                    icd = icd.mask(icd.duplicated(keep=False), "part of " + icd)
                    self.icd |= dict(zip(pairs[cause].str.strip(), icd, strict=True))
