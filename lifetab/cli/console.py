"""What a command prints: results to standard output, and all else to standard error."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import pandas as pd

from lifetab.cli.command import progress_of, say
from lifetab.core.messages import PluginError
from lifetab.core.notes import Inference
from lifetab.files.writing import as_csv, as_json
from lifetab.report.display import readable, remarks as remark_lines
from lifetab.report.output import figure_of, save, takes
from lifetab.report.result import Result
from lifetab.report.suffixes import IMAGES


def as_shown(returned: Any) -> Any:
    """What a command returned, as a result or as a frame with its keys in columns."""
    if isinstance(returned, pd.Series):
        returned = returned.to_frame(returned.name or "value")
    if isinstance(returned, pd.DataFrame):
        keys = [name for name in returned.index.names if name not in (None, *returned.columns)]
        return returned.reset_index(keys) if keys else returned
    if not isinstance(returned, Result):
        raise PluginError(
            f"The command {click.get_current_context().info_name!r} returned a "
            f"{type(returned).__name__}, not a frame or a result. Tell its authors.",
            code="broken-contract",
        )
    return returned


def as_table(frame: pd.DataFrame, keys: Sequence[str] = ()) -> str:
    return readable(frame, keys).to_string(index=False) + "\n"


def _formatted(frame: pd.DataFrame, style: str | None, keys: Sequence[str]) -> str | bytes:
    if style in ("csv", "json"):
        return (as_csv if style == "csv" else as_json)(frame).encode()
    return as_table(frame, keys)


def _print_whole(content: str | bytes) -> None:
    """An unbuffered stream drops what does not fit, and only the next write says so."""
    if isinstance(content, str):
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        if encoding != "ascii":  # For ASCII, click assumes a mistake and writes UTF-8.
            content = content.encode(encoding, "backslashreplace").decode(encoding)
    click.echo(content[:-1], nl=False)
    click.echo(content[-1:], nl=False)


def emit(
    content: Result | pd.DataFrame,
    style: str | None,
    outputs: Sequence[Path],
    frame: pd.DataFrame | None = None,
    *,
    remarks: bool = True,
    plot: dict[str, Any] | None = None,
) -> None:
    """Write the files, and print the table unless only files were asked for.

    `frame` stands in for a result's own table.
    """
    result = content if isinstance(content, Result) else None
    other_table = (
        frame is not None and result is not None and list(frame) != list(result.to_frame())
    )
    inputs = (
        content._provenance.files if isinstance(content, Result) else content.attrs.get("files", ())
    )
    for path in outputs:
        own = {name: value for name, value in (plot or {}).items() if takes(path, name)}
        with progress_of("Saving") as progress:
            save(content, path, map(Path, inputs), frame, own, progress)
    if frame is None:
        frame = content.to_frame() if isinstance(content, Result) else content
    if style or not outputs:
        with progress_of("Formatting"):  # The bar must be gone before the table is printed.
            text = _formatted(frame, style, result.settings.get("by") or () if result else ())
        _print_whole(text)
    if result:
        lines = remark_lines(result.notes, result._provenance.reading, result.settings)
    else:
        reading = (Inference(*row) for row in frame.attrs.get("reading", ()))
        lines = remark_lines(frame.attrs.get("notes", ()), reading, {})
    for line in lines if remarks else ():
        say(line)
    if result:
        say(result.finding())
    for path in outputs:
        plotted = other_table and path.suffix.lower() in IMAGES
        say(f"Wrote {path}, with the result's own plot" if plotted else f"Wrote {path}")
        if path.suffix.lower() == ".tex":
            say(f"Wrote its figure, {figure_of(path)}")
