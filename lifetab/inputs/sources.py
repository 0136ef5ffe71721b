"""Where a table comes from: a frame, a bundled name, or one or more files."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from lifetab._notes import Notes, suggestion
from lifetab.errors import InputError
from lifetab.io.files import read_file
from lifetab.io.joining import join_files
from lifetab.io.options import ReadOptions
from lifetab_data import DATASETS

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Source:
    """Data, with what the user has said about reading it."""

    data: Any
    options: ReadOptions = field(default_factory=ReadOptions)

    def __str__(self) -> str:
        return str(self.data)


TableLike = pd.DataFrame | PathLike | Sequence[PathLike] | Source


def load(
    data: Any, options: ReadOptions, what: str, notes: Notes
) -> tuple[pd.DataFrame, str, tuple[Path, ...]]:
    """The rows, their name in messages, and the files behind them."""
    if isinstance(data, pd.DataFrame):
        labels = data.columns
        if labels.inferred_type != "string" or labels.name is not None:
            labels = pd.Index([str(label) for label in labels])
        frame, name = data.set_axis(labels, axis=1), what
        paths = [Path(file) for file in data.attrs.get("files", ())]  # never to be written over
        for text in data.attrs.get("warnings", ()):  # already issued, but the result must keep them
            notes.warnings.append(text)
        notes.notes.extend(data.attrs.get("notes", ()))
        frame.attrs = {}
    else:
        names = list(data) if isinstance(data, list | tuple) else [data]
        if not (names and all(isinstance(item, str | os.PathLike) for item in names)):
            raise InputError(
                f"{what.capitalize()} must be a DataFrame, a path, "
                "a list of paths or the name of a "
                f"bundled data set, not {type(data).__name__}."
            )
        paths = [_find(str(item)) for item in names]
        if len({path.resolve() for path in paths}) < len(paths):
            raise InputError(f"One file is given twice in {names}. Give it once.")
        frames = [read_file(path, options, notes) for path in paths]
        frame = frames[0] if len(frames) == 1 else join_files(frames, paths, notes)
        name = " with ".join(map(str, names))
    if options.per is None and options.top_age is None:
        return frame, name, tuple(paths)
    for column in frame.columns:
        role, numeric = options.role(column), pd.api.types.is_numeric_dtype(frame[column])
        if options.per is not None and role in ("rate", "qx") and numeric:
            frame = frame.assign(**{column: frame[column] / options.per})
        if options.top_age is not None and role == "age" and not numeric:
            top = frame[column].astype(str).str.contains("+", regex=False)
            if top.any() and not {"deaths", "rate", "qx"} & set(map(options.role, frame.columns)):
                notes.warn(
                    f"As asked, {top.sum():,} open ages in {name} became {options.top_age:g}."
                )
                frame = frame.assign(
                    **{column: frame[column].astype(object).mask(top, options.top_age)}
                )
    return frame, name, tuple(paths)


def _find(name: str) -> Path:
    if os.path.exists(name) and not (name in DATASETS and os.path.isdir(name)):
        return Path(name)
    if name not in DATASETS:
        raise InputError(
            f"There is no file {name!r}. Check the path, or name a bundled data set. "
            + suggestion(name, DATASETS)
        )
    return DATASETS[name].path
