"""A report's tables and sections as a paper has them, and as LaTeX. Its tables need booktabs."""

import re
import textwrap
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from lifetab._version import __version__
from lifetab.core.messages import listing, warn
from lifetab.report.display import Report, readable
from lifetab.report.prose import capitalised

_MOST_ROWS = 400
LINE, WRAPPED = 104, 36  # characters across a page; and in a cell, before it wraps
_HEADINGS = {
    "ex": "Life expectancy",
    "ex_se": "Standard error",
    "se": "Standard error",
    "e_start": "At the start",
    "e_end": "At the end",
    "referent_expectancy": "Referents' expectancy",
    "qale": "Quality-adjusted expectancy",
    "referent_qale": "Referents', quality-adjusted",
    "qale_loss": "Quality-adjusted loss",
    "qale_share_extrapolated": "Quality-adjusted share extrapolated",
    "median_follow_up": "Median follow-up",
    "expected_ex": "Expected life expectancy",
    "smr": "SMR",
    "le_gained": "Life expectancy gained",
    "lead_time_bias": "Lead-time bias",
    "qale_gained": "Quality-adjusted expectancy gained",
    "qale_loss_saved": "Quality-adjusted loss saved",
    "n": "n",
    **{f"{letter}x": f"{letter}(x)" for letter in "mqaldLT"},
}
_ESCAPES = {
    **{letter: f"\\{letter}" for letter in "#$%&_{}"},
    **{letter: f"{{{letter}}}" for letter in "[]*"},  # A row's end would take them as its own.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}",
    "\u2265": r"$\geq$",
    "\u2264": r"$\leq$",
    "\u2212": "$-$",
}
_LATIN = re.compile(
    "[\x00-\u017e\u0218-\u021b\u2010-\u2014\u2018-\u201e\u2020-\u2022\u2026\u2030\u20ac]"
)
_NOT_IN_T1 = set("\u0126\u0127\u0138\u013f\u0140\u0149\u0166\u0167\u201b")
_PREAMBLE = r"""\documentclass{article}
\usepackage{iftex}
\ifPDFTeX
  \usepackage[T1]{fontenc}
  \IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
%s\else
  \usepackage{fontspec}
\fi
\usepackage[margin=1in]{geometry}
\usepackage{booktabs,graphicx,longtable}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\setlength{\LTcapwidth}{\textwidth}
\setlength{\tabcolsep}{4pt}
\sloppy
\begin{document}
"""
# The figure keeps its own size, and so that of its text, unless the page is too small for it.
_FIGURE = r"""\begin{figure}[!htbp]
\centering
\sbox0{\includegraphics{%s}}
\includegraphics[width=\ifdim\wd0>\textwidth\textwidth\else\wd0\fi,
  height=0.88\textheight,keepaspectratio]{%s}
\caption{%s}
\end{figure}
"""
ONE_PAGE = 40  # rows


@dataclass(frozen=True)
class PaperTable:
    caption: str
    headings: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    widths: list[int]  # in characters
    continued: bool  # it has further columns of the table before


def paper_tables(report: Report) -> list[PaperTable]:
    tables: list[PaperTable] = []
    for caption, frame in report.tables.items():
        if 0 < len(frame) <= _MOST_ROWS:
            title = report.title if caption == "Summary" else caption
            tables += _page_wide(title, frame, report.keys, report.confidence)
    return tables


def paper_sections(report: Report) -> dict[str, list[str]]:
    """Those after the tables, by heading. The last is no part of a paper."""
    remarks = [f"Warning: {text}" for text in report.warnings]
    for caption, frame in report.tables.items():
        if (rows := len(frame)) > _MOST_ROWS:
            remarks.append(f'The table "{caption}" has {rows:,} rows. Save an .xlsx file for it.')
    remarks += report.notes
    remarks += [f"The data set {x.name} is from: {x.source}." for x in report.sources]
    methods = f"{report.methods} The analysis was done with lifetab {__version__}."
    every = {"Methods": [methods], "References": report.references, "Notes for the author": remarks}
    return {heading: texts for heading, texts in every.items() if texts}


def column_heading(name: Any, keys: Collection[str]) -> str:
    """The names of lifetab's own columns become words, and the user's stay as they are."""
    text = re.sub(r"^year (?=\d+$)", "Year ", str(name))
    is_ours = text.isidentifier() and (text.islower() or text in _HEADINGS)
    if not is_ours or (name in keys and "_" in text):
        return text
    return _HEADINGS.get(text) or capitalised(text.replace("_", " "))


def _room(text: str) -> int:
    """In the widths of a digit. These letters are nearly two wide."""
    return len(text) + sum(map(text.count, "MWmw"))


def _page_wide(
    caption: str, frame: pd.DataFrame, keys: Collection[str], level: float | None
) -> Iterator[PaperTable]:
    """In as many parts as a page's width needs. Each repeats the columns that name the rows."""
    shown = readable(frame, keys, paper=True)
    if "reason" in shown and "reason" not in keys:  # A warning gives the reason already.
        flagged = shown.pop("reason") != ""
        if blank := [x for x in shown if x not in keys and (shown[x][flagged] == "").all()]:
            shown[blank[0]] = shown[blank[0]].mask(flagged, "no estimate")
    if "n" in shown and "n" not in keys:  # It is the width of an age group.
        shown["n"] = shown["n"].mask(shown["n"] == "inf", "open")
    if "measure" in shown and "measure" not in keys:
        shown["measure"] = [column_heading(x, ()) for x in shown["measure"]]
    numeric = {name: frame[name].dtype.kind in "iuf" and name not in keys for name in shown}
    widths = {}
    for name in shown:
        heading = [_room(word) + 1 for word in column_heading(name, keys).split()]
        widths[name] = 2 + min(max(*map(_room, shown[name]), *heading, 1), WRAPPED)
    figures = (i for i, x in enumerate(shown) if numeric[x] and x not in ("age", "time", "year"))
    first = next(figures, 1)
    stub, parts = list(shown.columns[:first]), list[list[str]]([[]])
    for name in shown.columns[first:]:
        if parts[-1] and sum(widths[x] for x in (*stub, *parts[-1], name)) > LINE:
            parts.append([])
        parts[-1].append(name)
    for number, part in enumerate(parts):
        names, title = [*stub, *part], caption
        if any(numeric[x] and shown[x].str.contains(" to ").any() for x in part):
            title += f", with {100 * level:g}% intervals" if level else ", with intervals"
        yield PaperTable(
            f"{title} (continued)" if number else title,
            [column_heading(name, keys) for name in names],
            shown[names].to_numpy().tolist(),
            [numeric[name] for name in names],
            [widths[name] for name in names],
            continued=bool(number),
        )


def escaped(text: str) -> str:
    """Text that prints as it is: no command, comment or ligature."""
    text = " ".join(unicodedata.normalize("NFC", text).split())
    shown = ("?" if unicodedata.category(x) in ("Cc", "Cs") else _ESCAPES.get(x, x) for x in text)
    return re.sub(r"([-,'])(?=\1)", r"\1{}", "".join(shown))


def as_latex(report: Report, figure: str) -> str:
    """`figure` is the name of the file that holds it."""
    lines = [rf"\section*{{{escaped(report.title)}}}", *_paragraphs([report.finding])]
    for table in (tables := paper_tables(report)):
        lines += [*_latex_table(table), ""]
    lines += [_FIGURE % (figure, figure, escaped(report.caption))]
    if len(tables) > 1:  # So many would float into the methods.
        lines.append(r"\clearpage")
    for heading, texts in paper_sections(report).items():
        lines += [rf"\subsection*{{{heading}}}", *_paragraphs(texts)]
    body = "\n".join([*lines, r"\end{document}", ""])
    foreign = sorted(x for x in set(body) if not _LATIN.match(x) or x in _NOT_IN_T1)
    if foreign:
        warn(
            f"pdflatex has no letter for {listing(foreign)}, and will print its code. Use lualatex "
            "with a font that has them, or save a .docx file.",
            code="letter-not-in-latex",
        )
    codes = (f"{ord(letter):04X}" for letter in foreign)
    declared = (f"  \\DeclareUnicodeCharacter{{{code}}}{{{{[}}U+{code}]}}\n" for code in codes)
    return _PREAMBLE % "".join(declared) + body


def _paragraphs(texts: Iterable[str]) -> list[str]:
    wrapper = textwrap.TextWrapper(100, break_long_words=False, break_on_hyphens=False)
    return [wrapper.fill(escaped(text)) + "\n" for text in texts]


def _latex_table(table: PaperTable) -> Iterator[str]:
    kinds = [
        "r" if numeric else "l" if width < WRAPPED + 2 else f"p{{{0.45 * WRAPPED:g}em}}"
        for numeric, width in zip(table.numeric, table.widths, strict=True)
    ]
    heads = map(_latex_heading, table.headings, kinds, table.widths)
    head = [r"\toprule", " & ".join(heads) + r" \\", r"\midrule"]
    rows = [" & ".join(map(_latex_cell, row, table.numeric)) + r" \\" for row in table.rows]
    caption, columns = rf"\caption{{{escaped(table.caption)}.}}", "".join(kinds)
    if table.continued:
        yield r"\addtocounter{table}{-1}"
    if len(rows) <= ONE_PAGE:
        yield from (r"\begin{table}[!htbp]", r"\centering\small", caption, r"\smallskip")
        yield from (rf"\begin{{tabular}}{{{columns}}}", *head, *rows, r"\bottomrule")
        yield from (r"\end{tabular}", r"\end{table}")
    else:
        yield from (rf"{{\small\begin{{longtable}}{{{columns}}}", caption + r" \\", *head)
        yield from (r"\endfirsthead", *head, r"\endhead", r"\bottomrule", r"\endfoot", *rows)
        yield r"\end{longtable}}"


def _latex_cell(text: str, numeric: bool) -> str:
    """A figure gets a true minus sign. Text that starts with a bracket is no rule's argument."""
    if numeric:
        return re.sub(r"(?<![\w])-", "$-$", escaped(text))
    return "{}" + escaped(text) if text.lstrip().startswith("(") else escaped(text)


def _latex_heading(text: str, kind: str, width: int) -> str:
    """On several lines, if it is wider than its column."""
    lines = [escaped(x) for x in textwrap.wrap(text, max(width - 2, 1), break_long_words=False)]
    if len(lines) < 2 or kind.startswith("p"):
        return _latex_cell(text, False)
    return rf"\begin{{tabular}}[b]{{@{{}}{kind}@{{}}}}" + r"\\ ".join(lines) + r"\end{tabular}"
