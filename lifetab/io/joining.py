"""Several files as one table: more rows of the same columns, or more columns of the same rows."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from lifetab._notes import Notes, listing
from lifetab.errors import InputError
from lifetab.io.names import MEASURES, role_of


def join_files(frames: Sequence[pd.DataFrame], paths: Sequence[Path], notes: Notes) -> pd.DataFrame:
    """Rows are labelled '12 of deaths.txt'. Deaths and rates together also give exposure."""
    several = len({frame.attrs.get("country") for frame in frames} - {None}) > 1
    stacks: dict[frozenset[str], list[pd.DataFrame]] = {}
    for frame, path in zip(frames, paths, strict=True):
        if several:
            frame = frame.assign(country=frame.attrs.get("country"))
        roles = {name: role_of(name) for name in frame.columns}
        once = [role for role in roles.values() if list(roles.values()).count(role) == 1]
        frame = frame.rename(
            columns={n: role for n, role in roles.items() if role and role in once}
        )
        stacks.setdefault(frozenset(frame.columns), []).append(
            frame.set_axis([f"{row} of {path.name}" for row in frame.index])
        )
    joined, *others = (pd.concat(stack) for stack in stacks.values())
    names = listing(paths)
    for other in others:
        if "population_count" in (*joined.columns, *other.columns):
            raise InputError(
                f"One of {names} holds a population count, which is not an exposure. "
                "Download the exposures."
            )
        keys, theirs = ([n for n in side.columns if n not in MEASURES] for side in (joined, other))
        if (
            set(keys) != set(theirs)
            or len(set(joined.columns) & set(other.columns)) > len(keys)
            or not keys
        ):
            raise InputError(
                f"{names} cannot be joined: one has {listing(joined.columns)}, and another "
                f"{listing(other.columns)}. Give files with the same columns, "
                "or with the same keys "
                "and different measures."
            )
        left, right = (pd.MultiIndex.from_frame(side[keys].astype(str)) for side in (joined, other))
        for side, index in ((joined, left), (other, right)):
            if index.has_duplicates:
                row = side.index[index.duplicated()][0]
                raise InputError(
                    f"Row {row} repeats the keys of an earlier one. Remove the duplicate."
                )
        found = right.get_indexer(left)
        if "age" in keys and set(joined["age"].astype(str)) != set(other["age"].astype(str)):
            raise InputError(f"{names} have different age groups. Download both with the same.")
        if (found < 0).all():
            raise InputError(
                f"{names} have no {', '.join(keys)} in common. Check that they belong together."
            )
        extra = other[~right.isin(left)]
        if lone := int(np.sum(found < 0)) + len(extra):
            notes.warn(f"{lone:,} rows are in only one of {names}, so they have blanks.")
        added = {
            name: np.append(other[name].to_numpy(), np.nan)[found]
            for name in other.columns
            if name not in keys
        }
        joined = (
            pd.concat([joined.assign(**added), extra]) if len(extra) else joined.assign(**added)
        )
    if others and {"deaths", "rate"} <= set(joined.columns) and "exposure" not in joined:
        deaths, rate = (pd.to_numeric(joined[name], errors="coerce") for name in ("deaths", "rate"))
        # No rate and no deaths means that nobody was there. A rate of zero does not say how many.
        joined["exposure"] = (deaths / rate.where(rate > 0)).mask(rate.isna() & (deaths == 0), 0)
        notes.add("Exposure is deaths over the rate, and is unknown where the rate is zero.")
    joined.attrs.clear()
    return joined
