"""The bundled data sets. Any table argument also takes one of their names."""

import pandas as pd
from lifetab_data import DATASETS

from lifetab._notes import suggestion
from lifetab.errors import InputError
from lifetab.io.delimited import read_delimited

__all__ = ["catalogue", "load"]


def catalogue() -> pd.DataFrame:
    """One row a data set: its `name`, `description`, `source` and `terms`."""
    return pd.DataFrame(list(DATASETS.values()))


def load(name: str) -> pd.DataFrame:
    """A bundled data set, as a new tidy frame."""
    if name not in DATASETS:
        raise InputError(f"No data set is named {name!r}. {suggestion(name, DATASETS)}")
    return read_delimited(DATASETS[name].path).reset_index(drop=True)
