"""A user's rule for merging labels, such as causes, into wider groups."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lifetab._arrays import FloatArray
from lifetab._notes import suggestion
from lifetab.errors import InputError
from lifetab.inputs.table import same_values

Grouping = Mapping[Any, Any] | str


def merge_labels(
    labels: Sequence[Any], grouping: Grouping, argument: str
) -> tuple[tuple[Any, ...], FloatArray]:
    """The merged labels, and a 0/1 matrix of shape (merged, labels) that adds them up.

    `grouping` is {group: [members]}, {member: group}, or "all". A label that it does not
    mention stays as it is.
    """
    if grouping == "all":
        return ("all",), np.ones((1, len(labels)))
    if not isinstance(grouping, Mapping):
        raise InputError(f"{argument} must be 'all', or a mapping of each group to its members.")
    target: dict[int, Any] = {}
    for key, value in grouping.items():
        group, members = (key, value) if pd.api.types.is_list_like(value) else (value, [key])
        for member in members:
            found = np.flatnonzero(same_values(labels, member))
            if not len(found):
                raise InputError(
                    f"{argument} names {member!r}, which is not in the data. "
                    + suggestion(member, labels)
                )
            if target.setdefault(int(found[0]), group) != group:
                raise InputError(f"{argument} puts {member!r} in two groups. Keep it in one.")
    renamed = [target.get(i, label) for i, label in enumerate(labels)]
    merged = tuple(dict.fromkeys(renamed))
    return merged, np.array([[name == group for name in renamed] for group in merged], dtype=float)
