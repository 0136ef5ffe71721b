"""Calendar years pooled into periods."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lifetab._arrays import FloatArray
from lifetab._core.arguments import check_width
from lifetab.errors import InputError
from lifetab.inputs.values import as_floats

Bands = float | Sequence[Any] | None


def first_years(year: FloatArray, years: Bands) -> FloatArray:
    """The first year of each `year`'s period."""
    if isinstance(years, Real):
        check_width(years=years)
        starts = np.arange(year.min(), year.max() + 1, float(years))
    else:
        starts = as_floats(pd.Series(years))
        if not (len(starts) and np.all(np.diff(starts) > 0) and starts[0] <= year.min()):
            raise InputError(
                f"years must be a width, or rising first years from {year.min():g} or before. "
                "Leave earlier years out with where."
            )
    return starts[np.searchsorted(starts, year, side="right") - 1]
