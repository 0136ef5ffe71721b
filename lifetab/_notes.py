"""What a run has to tell its reader, and the wording that messages share."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import islice

from lifetab.errors import LifetabWarning


def warn(text: str) -> None:
    """Issue a `LifetabWarning` that points at the user's own line."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith(
        ("lifetab.", "contextlib")
    ):
        level, frame = level + 1, frame.f_back
    warnings.warn(text, LifetabWarning, stacklevel=level)


@dataclass
class Notes:
    """Gathers the remarks of one call, for its result to keep."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, text: str) -> None:
        """Record a fact that a methods section needs."""
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """Record a reason for care, and issue it as a warning."""
        if text not in self.warnings:
            self.warnings.append(text)
            warn(text)


@contextmanager
def overheard(notes: Notes | None) -> Iterator[None]:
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
