"""Exports of CDC WONDER."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from lifetab._notes import Notes, plural
from lifetab.errors import InputError
from lifetab.io.delimited import parse_rows, split_rows
from lifetab.io.layout import column_names
from lifetab.io.options import ReadOptions

_HEADER = re.compile(rb'"?Notes"?([\t,]).*Code"?[\t,].*Deaths')
_FOOTER = re.compile(rb'^"?---"?[\t,]*$', re.M)
_CAUSE = re.compile(r"ICD|Cause|Injury Mechanism", re.I)
_OVERLAPPING = re.compile(r"\d+ Cause List|^MCD|Multiple Cause")
_UNKNOWN = ("Suppressed", "Not Applicable", "Unreliable", "Missing", "Not Available")


def recognises(head: bytes) -> bool:
    return bool(_HEADER.match(head))


def read_wonder(text: bytes, path: Path, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    """keys..., age, [cause], deaths, exposure. What is suppressed or not given is blank."""
    header, end = _HEADER.match(text), _FOOTER.search(text)
    assert header is not None
    first, _, body = text[: end.start() if end else None].partition(b"\n")
    footer, separator = text[end.start() :].decode() if end else "", header[1].decode()
    names = column_names(split_rows(first.decode(), separator, path)[0], path)
    frame = parse_rows(body.rstrip(), separator, names, 2, path).dropna(how="all")
    totals = frame["Notes"] == "Total"
    if totals.any():
        notes.add(f"{plural(totals.sum(), 'row')} of totals in {path} were left out.")
    frame, keys = frame[~totals], [name for name in names if f"{name} Code" in names]

    out = pd.DataFrame(index=frame.index)
    cause = next((name for name in reversed(keys) if _CAUSE.search(name)), None)
    for name in keys:
        if name == "Year" and frame["Year Code"].str.isdigit().all():
            out["year"] = frame["Year Code"].astype("int64")
        elif name in ("Gender", "Sex"):
            out["sex"] = frame[name].str.lower()
        elif re.search(r"\bAges?\b", name):  # of two age columns, the later is the finer
            out["age"] = frame[name]
        elif name == cause or not _CAUSE.search(name):
            out["cause" if name == cause else name] = frame[name]
    if cause and _OVERLAPPING.search(cause):
        notes.warn(
            f"The causes in {path} ({cause}) can overlap, and then deaths count twice. Keep "
            "causes that exclude each other, with where."
        )
    if "Population" not in frame:
        raise InputError(f"{path} has no Population column. Export it again with that measure.")
    for name, role in (("Deaths", "deaths"), ("Population", "exposure")):
        out[role] = pd.to_numeric(frame[name].str.replace(",", ""), errors="coerce")
        for row in out.index[out[role].isna() & ~frame[name].isin(_UNKNOWN)][:1]:
            raise InputError(
                f"{path}, row {row}, column {name!r} holds no number. Export it again."
            )

    if (hidden := frame["Deaths"] == "Suppressed").any():
        count = plural(hidden.sum(), "suppressed count")
        if options.suppressed is None:
            notes.warn(
                f"{path} has {count}, left unknown. To assume a value, use read's suppressed=5."
            )
        else:
            notes.warn(f"As asked, {count} in {path} became {options.suppressed:g}.")
            out["deaths"] = out["deaths"].mask(hidden, options.suppressed)
    if "age" in out and (ageless := out["age"] == "Not Stated").any():
        notes.warn(
            f"{plural(out['deaths'][ageless].sum(), 'death')} of unstated "
            f"age in {path} were left out."
        )
        out = out[~ageless]
    if cause and "Show Zero Values: False" in footer:
        # An absent row is a zero only if it cannot be a small count that was held back.
        if "Show Suppressed: True" in footer or frame["Deaths"].isin(list("123456789")).any():
            return _with_zeros(out, path, notes)
        notes.warn(
            f"{path} leaves out both zeros and suppressed counts, so absent rows are unknown."
        )
    return out


def _with_zeros(frame: pd.DataFrame, path: Path, notes: Notes) -> pd.DataFrame:
    keys = [name for name in frame.columns if name not in ("cause", "deaths", "exposure")]
    cells = frame.drop_duplicates(keys) if keys else frame.head(1)
    every = cells.drop(columns=["cause", "deaths"]).reset_index(names="_row")
    every = every.merge(frame[["cause"]].drop_duplicates(), how="cross")
    found = every.merge(frame[[*keys, "cause"]].drop_duplicates(), how="left", indicator=True)
    absent = every[np.asarray(found["_merge"] == "left_only")].set_index("_row").rename_axis(None)
    if len(absent):
        notes.add(f"{plural(len(absent), 'row')} with no deaths, which {path} hides, were added.")
    return pd.concat([frame, absent.assign(deaths=0)])[frame.columns]
