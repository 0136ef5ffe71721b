"""What every result can do."""

import os
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from lifetab._notes import listing
from lifetab.results.display import readable
from lifetab.results.references import cited

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROWS_SHOWN = 30


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ABC):
    """A result, with what a methods section needs.

    Attributes
    ----------
    settings : mapping
        The inputs' names and every setting, including the seed.
    notes, warnings : tuple of str
        What was assumed, and what calls for care.
    """

    title: ClassVar[str]
    settings: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _inputs: tuple[Path, ...] = ()

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """The result as a tidy frame, at full precision."""

    @abstractmethod
    def finding(self) -> str:
        """The result in a sentence or two."""

    @abstractmethod
    def methods(self) -> str:
        """How the result was computed, in a paragraph."""

    @abstractmethod
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw on `ax`, or on a new figure. With several panels, the first is returned."""

    def summary(self) -> pd.DataFrame:
        """The main figures."""
        return self.to_frame()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a table, a plot or a page, by the suffix. An input is never overwritten."""
        from lifetab.report.output import save

        save(self, Path(path), inputs=self._inputs)

    def tables(self) -> dict[str, pd.DataFrame]:
        """What a page shows, by caption."""
        return {"Summary": self.summary()}

    def references(self) -> list[str]:
        """The works that `methods` names, and those that its components ask to be cited."""
        asked = (getattr(value, "reference", None) for value in self.settings.values())
        return sorted({*cited(self.methods()), *(work for work in asked if isinstance(work, str))})

    def _remarks(self) -> list[str]:
        return [f"Warning: {text}" for text in self.warnings] + [f"Note: {t}" for t in self.notes]

    def _glance(self) -> tuple[pd.DataFrame, list[str]]:
        summary = self.summary()
        more = len(summary) - _ROWS_SHOWN
        shown = readable(summary.head(_ROWS_SHOWN), len(self.settings.get("by", ())))
        return shown, ([f"... and {more:,} more rows"] if more > 0 else []) + self._remarks()

    def __repr__(self) -> str:
        shown, remarks = self._glance()
        wrapped = [textwrap.fill(text, 100, subsequent_indent="  ") for text in remarks]
        finding = textwrap.fill(self.finding(), 100)
        return "\n".join(
            [self.title, finding, "", shown.to_string(index=False), "", *wrapped]
        ).strip()

    def _repr_html_(self) -> str:
        shown, remarks = self._glance()
        return (
            f"<div><p><b>{escape(self.title)}.</b> {escape(self.finding())}</p>"
            f"{shown.to_html(index=False)}"
            + "".join(f"<p><small>{escape(text)}</small></p>" for text in remarks)
            + "</div>"
        )


def findings(lead: str, clauses: Iterable[str], count: int) -> str:
    """A sentence with one clause for each of the first few strata."""
    return f"{lead} {listing(clauses, count, sep='; ')}."
