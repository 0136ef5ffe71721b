"""What every result can do."""

import copy
import inspect
import os
import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial, wraps
from html import escape
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar, cast

import pandas as pd

from lifetab.core.notes import REMARKS, Notes
from lifetab.core.provenance import WORKS, Provenance, Sentence
from lifetab.core.registry import components
from lifetab.core.running import Progress
from lifetab.report import display, draw
from lifetab.report.display import Report, labelled, readable, without_folders
from lifetab.report.options import describe_options
from lifetab.report.prose import CAPTIONS, as_read
from lifetab.report.style import Panel, Style, Target, in_force, split_style, styling

P = TypeVar("P", bound=Callable[..., Any])
_ROWS_SHOWN = 30
_PLOT_DOC = """{summary}

Parameters
----------
ax
    The axes to draw on, or one for each panel; by default, a new figure.
{own}**style
    Your own `colours`, `order`, `labels`, `size` and `grey`; see `lifetab.plotting.Style`.

Returns
-------
Axes
    The first panel.
{raises}"""


def styled(plot: P) -> P:
    """Make a result's `plot` follow its `**style`. Its docstring need give only what is its own."""

    @wraps(plot)
    def run(self: "Result", ax: Target = None, **given: Any) -> Any:
        own, style = _split(plot, given)
        with self._styling(style):
            return plot(self, ax, **own)

    described, heading, raises = f"{inspect.getdoc(plot)}\n".partition("\nRaises\n")
    summary, _, own = described.partition("\nParameters\n----------\n")
    run.__doc__ = _PLOT_DOC.format(summary=summary.strip(), own=own, raises=heading + raises)
    return cast(P, run)


def _split(plot: Callable[..., Any], given: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The arguments that are a plot's own, and those that are a `Style`."""
    named = {*inspect.signature(plot).parameters} - {"self", "ax", "style", *Style.__annotations__}
    style = split_style(given, named)
    return [{name: value for name, value in given.items() if name in named}, style]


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
    _provenance: Provenance = Provenance()  # noqa: RUF009
    settings: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if not (hasattr(cls, "title") or inspect.isabstract(cls)):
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
    def plot(self, ax: "Panel | None" = None) -> Panel:
        """Draw the result on `ax`, or on a new figure, and give the first panel."""

    def summary(self) -> pd.DataFrame:
        """The main figures."""
        return self.to_frame()

    def reading(self) -> pd.DataFrame:
        """What was inferred about the data: input, role, column, taken_as, settle_with."""
        return display.as_frame(self._provenance.reading)

    def derived_from(self, *sources: "Result | pd.DataFrame") -> Self:
        """A copy of a plugin's result that is tied to the `sources` it was computed from.

        They are results, or frames that a verb returned. The copy has their reading too, and spares
        their files when it is saved.
        """
        notes = Notes()
        for source in (self, *sources):
            if isinstance(source, Result):
                notes.take_over((), (), source._provenance.reading, source._provenance.files)
            else:
                notes.take_over(*(source.attrs.get(key, ()) for key in REMARKS))
        own = replace(self._provenance, reading=tuple(notes.reading), files=tuple(notes.files))
        return self._with(_provenance=own)

    def _with(self, **fields: Any) -> Self:
        """A copy with some of its fields changed. A plugin's constructor is not run again."""
        changed = copy.copy(self)
        vars(changed).update(fields)
        return changed

    def save(self, path: str | os.PathLike[str], *, progress: Progress = None, **plot: Any) -> None:
        """Write a table, plot, page or document, by the suffix. An input is never overwritten.

        `path` ends in .csv or .json for `to_frame()`; .xlsx for a workbook; .png, .svg or .pdf for
        the plot; .html for a page; or .docx or .tex for a document. Any other suffix, a folder that
        does not exist, or a file that is an input raises `InputError`.

        The other arguments are those of `plot`, such as `size=3.5`, where the file has a figure. In
        a page or a document, `labels` reach the finding, tables and methods too. Every kind of
        file takes `order`. The figure of `paper.tex` is written beside it, as `paper-figure.pdf`.
        `progress` is called with the rows of a workbook that are written, and their total.
        """
        from lifetab.report.output import save

        save(self, Path(path), inputs=self._provenance.files, plot=plot, progress=progress)

    def tables(self) -> dict[str, pd.DataFrame]:
        """What a page shows, by caption."""
        return {"Summary": self.summary()}

    def references(self) -> list[str]:
        """The works that `methods` and its components cite. A plugin's result adds its own."""
        asked = (getattr(value, "reference", None) for value in self.settings.values())
        cited = {WORKS.get(key, key) for said in self._cited_sentences() for key in said.cites}
        return sorted(cited | {work for work in asked if isinstance(work, str)})

    def _cited_sentences(self) -> tuple[Sentence, ...]:
        """The methods with what they cite. A plugin's result has only their text."""
        return ()

    @contextmanager
    def _styling(self, style: Mapping[str, Any]) -> Iterator[None]:
        with as_read(self._provenance.reading), styling(style, self._provenance.levels):
            yield

    def _in_words(self) -> Report:
        """Its report, without the tables and the figure."""
        settings, inferences = self.settings, self._provenance.reading
        texts = (value for value in settings.values() if isinstance(value, str))
        names = {name for text in texts for name in getattr(text, "parts", [text])}
        sources = [dataset for name, dataset in components("dataset").items() if name in names]
        words = {
            "finding": self.finding(),
            "methods": self.methods(),
            "warnings": self.warnings,
            "notes": self.notes,
            "other_notes": display.other_notes(self.notes, inferences),
            "reading": self.reading().to_numpy().tolist(),
            "reading_lines": display.as_lines(inferences, settings),
            "settings": display.described(settings),
        }
        about = self.title, settings.get("by") or (), settings.get("confidence"), self.references()
        return Report(*about, sources, **without_folders(words, self._provenance.files))

    def _as_report(self, view: pd.DataFrame | None, plot: Mapping[str, Any], image: str) -> Report:
        """In the style that `plot` asks for, with the figure as that kind of `image`.

        `view` is one more table, unless it is among the result's own.
        """
        own, style = _split(self.plot, plot)
        with self._styling(style):
            figure, caption = self._as_image(image, own)
            report, tables = self._in_words(), self._shown_tables(**own)
            if view is not None and not any(map(view.equals, tables.values())):
                tables = {view.attrs.get("caption", "Further results"): view} | tables
            tables = {name: labelled(x, [*report.keys, "cause"]) for name, x in tables.items()}
            keys = [*report.keys, *(display.key_heading(key, ()) for key in report.keys)]
        return replace(report, keys=keys, tables=tables, figure=figure, caption=caption)

    def _as_image(self, kind: str, plot: Mapping[str, Any]) -> tuple[bytes, str]:
        """The figure as "png", "svg" or "pdf", and its caption. A plugin's has only the title."""
        (own, style), said = _split(self.plot, plot), list[tuple[str, str]]()
        with self._styling(style), in_force(CAPTIONS, said):
            figure = draw.as_image(partial(self._draw, **own), kind)
        caption, intervals = said[0] if said else (f"{self.title}.", "")
        if intervals and (level := self.settings.get("confidence")):
            caption += f" {intervals} are {100 * level:g}% intervals."
        return figure, caption

    def _draw(self, ax: Panel, **options: Any) -> None:
        """The plot of a page or an image file."""
        self.plot(ax, **options)

    def _shown_tables(self, **plot: Any) -> dict[str, pd.DataFrame]:
        """As a reader gets them beside that plot, with words in place of a program's names."""
        return self.tables()

    def _shared_frame(self) -> pd.DataFrame:
        """A workbook's whole table, in which no row may be about one person."""
        return self.to_frame()

    def _sheets(self) -> dict[str, pd.DataFrame]:
        """Those of a workbook, by caption."""
        return self.tables()

    def _shown_summary(self) -> pd.DataFrame:
        """Without any column that only repeats another."""
        return self.summary()

    def _glance(self) -> tuple[pd.DataFrame, list[str]]:
        summary = self._shown_summary()
        more = len(summary) - _ROWS_SHOWN
        shown = readable(summary.head(_ROWS_SHOWN), self.settings.get("by") or ())
        remarks = [f"... and {more:,} more rows"] if more > 0 else []
        remarks += [f"Warning: {text}" for text in self.warnings]
        return shown, remarks + display.remarks(self.notes, self._provenance.reading, self.settings)

    def __repr__(self) -> str:
        shown, remarks = self._glance()
        wrapped = [textwrap.fill(text, 100, subsequent_indent="  ") for text in remarks]
        finding = textwrap.fill(self.finding(), 100)
        table = shown.to_string(index=False)
        return "\n".join([self.title, finding, "", table, "", *wrapped]).strip()

    def _repr_html_(self) -> str:
        shown, remarks = self._glance()
        remarks = without_folders(remarks, self._provenance.files)  # A notebook is shared too.
        heading = f"<p><b>{escape(self.title)}.</b> {escape(self.finding())}</p>"
        small = "".join(f"<p><small>{escape(text)}</small></p>" for text in remarks)
        return f"<div>{heading}{shown.to_html(index=False)}{small}</div>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoreResult(Result):
    """One of lifetab's own, which records its methods as sentences that cite by key."""

    def _cited_sentences(self) -> tuple[Sentence, ...]:
        with as_read(self._provenance.reading):
            said = [*self._sentences(), *describe_options(self._options())]
        own = (Sentence(s) if isinstance(s, str) else s for s in said if s)
        return tuple({x.text: x for x in (*self._provenance.earlier, *own)}.values())

    @abstractmethod
    def _sentences(self) -> Iterable[Sentence | str]:
        """How it was computed, but for the shared options. Empty text is passed over."""

    def _options(self) -> Mapping[str, Any]:
        """The settings that its methods state."""
        return self.settings

    @abstractmethod
    def _finding(self) -> str: ...

    def finding(self) -> str:
        """The result in a sentence or two."""
        with as_read(self._provenance.reading):
            said = self._finding()
        if about := self.settings.get("imputed"):
            said += f" The {about}, and was imputed {about.imputations} times."
        return said

    def methods(self) -> str:
        """How the result was computed, in a paragraph."""
        text = " ".join(sentence.text for sentence in self._cited_sentences())
        return without_folders(text, self._provenance.files)
