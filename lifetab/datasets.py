"""The bundled data sets. Any table argument also takes one of their names."""

import pandas as pd

from lifetab._notes import suggestion
from lifetab.errors import InputError
from lifetab_data import DATASETS

__all__ = ["catalogue", "default_population", "load"]


def catalogue() -> pd.DataFrame:
    """One row a data set: its `name`, `description`, `source` and `terms`."""
    return pd.DataFrame(list(DATASETS.values()))


def load(name: str) -> pd.DataFrame:
    """A bundled data set, as a new tidy frame."""
    if name not in DATASETS:
        raise InputError(f"No data set is named {name!r}. {suggestion(name, DATASETS)}")
    return pd.read_csv(DATASETS[name].path)


def default_population() -> pd.DataFrame:
    """What `simulate` uses if given no rates: US rates, with 1940's repeated from 1800."""
    rates = load("us_population_rates")
    first = rates[rates["year"] == rates["year"].min()]
    earlier = pd.DataFrame({"year": range(1800, first["year"].iloc[0])})
    return pd.concat(
        [earlier.merge(first.drop(columns="year"), how="cross"), rates], ignore_index=True
    )
