"""A cohort's keys, among which the age and the year of diagnosis may be cut into bands."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lifetab.core.arguments import WIDTH
from lifetab.core.messages import InputError, Remedy, bad_option
from lifetab.inputs.ages import AgeGrid
from lifetab.inputs.cells import as_floats, listed
from lifetab.inputs.cohorts.diagnosis import read_ages, read_diagnosis, with_ages
from lifetab.inputs.cohorts.imputed import check_predictors
from lifetab.inputs.mortality.periods import period_names
from lifetab.inputs.strata import DerivedKey
from lifetab.inputs.table import Table

_MOST_VALUES = 25  # of ages or dates that are not whole, and may still stand for groups


class _Bands(DerivedKey):
    """The key "age" or "year", in bands of one width or from each of some `starts`."""

    starts: Any

    def values(self, table: Table) -> Any:
        quiet = table.silenced()
        if self == "year":
            if (dates := read_diagnosis(quiet)) is None:
                raise table.lacks("'diagnosis_date' or 'year'", "diagnosis_date")
            years = np.floor(dates.years + 1e-9)
            return period_names(years, years, self._from(years.min()))
        age = read_ages(with_ages(quiet))
        if isinstance(self.starts, Real):
            first, last = age.min() // self.starts, age.max() // self.starts
            edges = np.arange(first, last + 2) * float(self.starts)
        else:
            edges = np.append(self._from(0), np.inf)
        labels = AgeGrid(edges[:-1], float(edges[-1])).labels
        band = np.searchsorted(edges, age, side="right") - 1
        return pd.Categorical.from_codes(band, pd.Index(labels), ordered=True)

    def _from(self, first: float) -> Any:
        """The starts of the bands, with one added for any patients who come before the first."""
        is_short = not isinstance(self.starts, Real) and first < self.starts[0]
        return [first, *self.starts] if is_short else self.starts


def _bands(name: str, starts: Any) -> _Bands:
    if isinstance(starts, Real):
        WIDTH.check(**{f"by[{name!r}]": starts})
    else:
        starts = as_floats(pd.Series(listed(starts), dtype=object)).tolist()
        if not (starts and np.all(np.diff(starts, prepend=-1) > 0)):
            raise bad_option(f"The bands of {name} need a width, or starts that rise.")
    key = _Bands(name)
    key.starts = starts
    return key


def people_keys(table: Table, by: Any) -> list[str]:
    """`by` has names of columns, and mappings such as `{"age": [45, 65], "year": 5}`."""
    asked: dict[str, Any] = {}
    for item in [by] if isinstance(by, Mapping) else listed(by):
        asked |= item if isinstance(item, Mapping) else {item: None}
    keys = {key: key for key in (_key(table, name, asked) for name in asked)}
    check_predictors(table, keys)
    return list(keys.values())


def _key(table: Table, name: str, asked: Mapping[str, Any]) -> str:
    if isinstance(name, DerivedKey):
        return name
    starts = asked[name]
    dated = ("year", "diagnosis_date")
    role = next((x for x in ("age", *dated) if name == x or table.plays(name, x)), None)
    role = "year" if role in dated else role
    if starts is not None and role is None:
        raise bad_option(f"by can cut only the age and the year into bands, and not {name!r}.")
    if role and (starts is not None or (name == "year" and not table.find("year"))):
        return _bands(role, 1 if starts is None else starts)
    column = table.key(name, "by")
    if role and table.first_of("dead", "status"):
        exact = table.plays(column, "diagnosis_date") or np.any(table.floats(column) % 1 > 0)
        if exact and table.frame[column].nunique() > _MOST_VALUES:
            text = f"Column {column!r} is exact, so nearly every patient would be a group."
            others = [x if own is None else {x: own} for x, own in asked.items() if x != name]
            bands = {role: 10 if role == "age" else 1}
            fix = Remedy("Cut it into bands, with", by=[*others, bands] if others else bands)
            raise InputError(text, fix, code="exact-key")
    return column
