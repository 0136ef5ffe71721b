"""What every result can do."""

import copy
import os
import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from lifetab._notes import REMARKS, Inference, Notes, listing
from lifetab.report import reading
from lifetab.report.display import readable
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
    _reading: tuple[Inference, ...] = ()
    _inputs: tuple[Path, ...] = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if not hasattr(cls, "title"):
            cls.title = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cls.__name__).capitalize()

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
        """Draw the result.

        Parameters
        ----------
        ax
            The axes to draw on; by default, a new figure.

        Returns
        -------
        Axes
            With several panels, the first.
        """

    def summary(self) -> pd.DataFrame:
        """The main figures."""
        return self.to_frame()

    def reading(self) -> pd.DataFrame:
        """What was inferred about the data: input, role, column, taken_as, settle_with."""
        return reading.as_frame(self._reading)

    def derived_from(self, *sources: "Result | pd.DataFrame") -> Self:
        """Tie a plugin's result to what it was computed from.

        Parameters
        ----------
        *sources
            Results, or frames that a verb returned.

        Returns
        -------
        Result
            A copy that also has the reading of `sources`, and spares their files when it is saved.
        """
        notes = Notes()
        for source in (self, *sources):
            if isinstance(source, Result):
                notes.take_over((), (), source._reading, source._inputs)
            else:
                notes.take_over(*(source.attrs.get(key, ()) for key in REMARKS))
        derived = copy.copy(self)
        object.__setattr__(derived, "_reading", tuple(notes.reading))
        object.__setattr__(derived, "_inputs", tuple(notes.files))
        return derived

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a table, a plot or a page, by the suffix. An input is never overwritten.

        Parameters
        ----------
        path
            Ends in .csv, .json or .xlsx for `to_frame()`; .png, .svg or .pdf for the plot; or .html
            for a page.

        Raises
        ------
        InputError
            If the suffix is none of these, the folder does not exist, or the file is an input.
        """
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
        warnings = [f"Warning: {text}" for text in self.warnings]
        return warnings + reading.remarks(self.notes, self._reading, self.settings)

    def _glance(self) -> tuple[pd.DataFrame, list[str]]:
        summary = self.summary()
        more = len(summary) - _ROWS_SHOWN
        shown = readable(summary.head(_ROWS_SHOWN), self.settings.get("by") or ())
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
