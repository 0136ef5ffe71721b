"""What a run has to tell its reader, and the wording that messages share."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypedDict

from lifetab.errors import LifetabWarning

REMARKS = ("notes", "warnings", "reading", "files")  # the keys of a returned frame's attrs


def warn(text: str) -> None:
    """Issue a `LifetabWarning` that points at the user's own line."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith(
        ("lifetab.", "contextlib")
    ):
        level, frame = level + 1, frame.f_back
    warnings.warn(text, LifetabWarning, stacklevel=level)


class Inference(NamedTuple):
    """One thing that was decided about a user's data."""

    input: str  # the verb's argument, such as "cohort"
    role: str
    column: str
    taken_as: str
    settle_with: str
    note: str = ""  # the same as a sentence, where a methods section needs it


class Facts(TypedDict, total=False):
    """What is known of a table, though its cells no longer show it. Frames keep it in `attrs`."""

    only_causes: str  # the filter that left other causes of death out
    parents: dict[str, str]  # each indented cause, and the cause that it stands under
    partial: dict[str, str]  # each year that is not over, and its source's label for it
    per: float  # the unit that the rates were already divided by
    completed: bool  # whether whole follow-up counts completed months or years
    coded_outcome: bool  # `match` wrote the column `dead`, so 1 is a death
    fatality: bool  # the rates are patients', not a population's


@dataclass
class Notes:
    """Gathers the remarks of one call, for its result to keep."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    reading: list[Inference] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)  # that were read, and must not be written over
    input: str = ""
    facts: Facts = field(default_factory=Facts)
    silent: bool = False  # warnings are kept, but not issued

    def about(self, input: str) -> "Notes":
        """The same lists, for the inferences and facts of one input."""
        return replace(self, input=input, facts=Facts())

    def infer(
        self,
        role: str,
        column: str | None,
        taken_as: str = "",
        settle_with: str = "",
        *,
        note: str = "",
    ) -> None:
        """Record an inference. Without `taken_as`, it says only which column plays the role."""
        inference = Inference(self.input, role, column or "", taken_as, settle_with, note)
        if inference not in self.reading:
            self.reading.append(inference)
        if note:
            self.add(note)

    def take_over(
        self,
        notes: Iterable[str],
        warnings: Iterable[str],
        reading: Iterable[Iterable[str]],
        files: Iterable[Path | str],
    ) -> None:
        """Keep what an earlier step had to say. Its warnings were already issued."""
        rows = [Inference(*row) for row in reading]
        if self.input and len({row.input for row in rows}) == 1:
            rows = [row._replace(input=self.input) for row in rows]
        self.notes[:] = dict.fromkeys([*self.notes, *notes])
        self.warnings[:] = dict.fromkeys([*self.warnings, *warnings])
        self.reading[:] = dict.fromkeys([*self.reading, *rows])
        self.files[:] = dict.fromkeys([*self.files, *map(Path, files)])

    def add(self, text: str) -> None:
        """Record a fact that a methods section needs."""
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """Record a reason for care, and issue it as a warning."""
        if text not in self.warnings:
            self.warnings.append(text)
            if not self.silent:
                warn(text)


@contextmanager
def capture_warnings(notes: Notes | None) -> Iterator[None]:
    """Keep a plugin's own warnings in `notes`; with None, drop them as repeats."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LifetabWarning)
        yield
    for warning in caught:
        if not issubclass(warning.category, LifetabWarning):
            warnings.warn_explicit(
                warning.message, warning.category, warning.filename, warning.lineno
            )
        elif notes is not None:
            notes.warn(str(warning.message))


def listing(items: Iterable[object], count: int | None = None, sep: str = ", ") -> str:
    """The first few items and how many more. Give `count` to keep `items` lazy."""
    if count is None:
        items = list(items)
        count = len(items)
    shown = 16 if count <= 16 and sep == ", " else 5
    text = sep.join(str(item) for item in islice(items, shown))
    return text if count <= shown else f"{text}{sep}and {count - shown:,} more"


def plural(count: float, noun: str) -> str:
    """'1 row' or '2,000 rows'."""
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def suggestion(word: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known word, or lists them all."""
    names = [str(name) for name in known]
    close = get_close_matches(str(word), names, n=1, cutoff=0.75)
    if close and not str(word).isdigit():
        return f"Did you mean {close[0]!r}?"
    return f"Choose from: {listing(names)}."
