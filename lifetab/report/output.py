"""Write a result or a frame to a file, in the format that its suffix names."""

from collections.abc import Collection, Iterable
from pathlib import Path

import pandas as pd

from lifetab.errors import InputError
from lifetab.io.writing import as_csv, as_json, write_whole
from lifetab.results.base import Result

TABLES = (".csv", ".json")
SUFFIXES = (*TABLES, ".html", ".png", ".svg", ".pdf")


def check_target(path: Path, inputs: Iterable[Path], suffixes: Collection[str]) -> None:
    """Refuse a path that could not, or must not, be written."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {path}. End its name with one of: {', '.join(suffixes)}.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}. Create it first.")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is an input, and would be overwritten. Choose another name.")


def save(content: Result | pd.DataFrame, path: Path, inputs: Iterable[Path] = ()) -> None:
    suffix = path.suffix.lower()
    check_target(path, inputs, SUFFIXES if isinstance(content, Result) else TABLES)
    if isinstance(content, pd.DataFrame) or suffix in TABLES:
        frame = content if isinstance(content, pd.DataFrame) else content.to_frame()
        write_whole(path, (as_csv if suffix == ".csv" else as_json)(frame).encode())
    elif suffix == ".html":
        from lifetab.report.page import render

        write_whole(path, render(content.title, {content.title: content}).encode())
    else:
        from lifetab.report.figures import image

        write_whole(path, image(content, suffix[1:]))
