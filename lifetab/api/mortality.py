"""From validated rows to complete rates and their a(x) rule, for `life_table` and `decompose`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lifetab._arrays import FloatArray, ratio
from lifetab._notes import Notes, listing, plural
from lifetab.api.arguments import check_choice, check_positive
from lifetab.errors import InputError
from lifetab.inputs.ages import read_spans
from lifetab.inputs.rates import Rates, fill_missing, read_rates
from lifetab.inputs.table import Table
from lifetab.tables.intervals import Intervals, intervals
from lifetab.tables.rules import AX_RULES, Rule, make_rule, rates_from_probabilities

OpenRate: TypeAlias = "float | Mapping[Any, float] | pd.Series[float] | None"


@dataclass(frozen=True)
class TableOptions:
    """The arguments that say how rates become a life table."""

    age: float | None
    until: float | None
    ax_rule: str
    open_years: float | None
    open_rate: OpenRate
    missing: str
    per: float | None

    def __post_init__(self) -> None:
        check_choice("ax_rule", self.ax_rule, AX_RULES)
        check_choice("missing", self.missing, ("error", "zero"))
        check_positive(until=self.until, open_years=self.open_years, per=self.per)
        check_positive(age=self.age, zero=True)


@dataclass(frozen=True, eq=False)
class Mortality:
    """Complete rates, shape (strata, causes, ages), and what goes with them."""

    rates: Rates
    mx: FloatArray
    options: TableOptions
    own_ax: FloatArray | None
    female: FloatArray
    skip_infancy: bool

    @property
    def rule(self) -> Rule:
        grid, options = self.rates.grid, self.options
        rule = make_rule(
            options.ax_rule,
            grid.start,
            grid.n,
            female=self.female,
            own_ax=self.own_ax,
            open_years=options.open_years,
        )
        return replace(rule, skip_infancy=self.skip_infancy)

    @property
    def settings(self) -> dict[str, Any]:
        rule = self.options.ax_rule if self.own_ax is None else "own"
        first = float(self.rates.grid.start[int(self.skip_infancy)])
        return asdict(self.options) | {"ax_rule": rule, "age": first}

    def cells(self, notes: Notes) -> Intervals:
        """The all-cause intervals, once the last one is known to give a finite answer."""
        rates, rule, total = self.rates, self.rule, self.mx.sum(axis=1)
        if not rates.grid.is_open and self.options.until is None:
            raise InputError(
                f"The last age group of {rates.table.name}, {rates.grid.firm_labels[-1]}, is "
                "closed, so life expectancy is unknown. Add the open group "
                f"({rates.grid.end:g}+), or count the years before it: until={rates.grid.end:g}."
            )
        if rule.is_open:
            require_open_deaths(rates, total[:, -1])
        cells = intervals(total, rule)
        if cells.fallback.any():
            notes.warn(
                f"The a(x) rule gives q of 1 or more, or a(x) outside the interval, in "
                f"{plural(cells.fallback.sum(), 'cell')}; constant hazard is used there instead: "
                f"{rates.places(cells.fallback)}."
            )
        return cells

    def counts(self, notes: Notes) -> tuple[FloatArray, FloatArray]:
        """Deaths and exposure, for confidence limits."""
        rates = self.rates
        if rates.deaths is None or rates.exposure is None:
            raise InputError(
                f"Confidence limits need deaths and exposure, which {rates.table.name} lacks. "
                "Add those columns, or drop confidence."
            )
        if self.options.open_rate is not None:
            raise InputError("The error of open_rate is unknown. Drop open_rate or confidence.")
        exposure = np.nan_to_num(rates.exposure)
        small = np.flatnonzero(exposure.sum(axis=1) < 5000)
        if len(small):
            which = listing(
                (rates.strata.label(i) or rates.table.name for i in small), len(small), "; "
            )
            notes.warn(f"Limits are unreliable under 5,000 person-years, as in: {which}.")
        return np.nan_to_num(rates.deaths), exposure


def require_open_deaths(rates: Rates, last: FloatArray, what: str = "deaths") -> None:
    """`last` is the rate in each stratum's open interval."""
    empty = np.flatnonzero(last == 0)
    if len(empty):
        others = f" (and {plural(len(empty) - 1, 'more table')})" if len(empty) > 1 else ""
        raise InputError(
            f"No {what} at age {rates.grid.labels[-1]}{rates.strata.clause(empty[0])}{others}, so "
            "life expectancy is infinite. Merge the oldest ages with regroup, close the interval "
            "with open_years=10, or model old ages with life_table's kannisto=90."
        )


def read_mortality(
    table: Table,
    by: Sequence[str],
    options: TableOptions,
    notes: Notes,
    *,
    modelled_from: float | None = None,
) -> Mortality:
    """Rates from whichever measure the table has. Ages from `modelled_from` may be missing."""
    skip = False
    if options.age == 1 and options.ax_rule == "auto":
        skip = np.unique(read_spans(table)[1][:, 0])[:3].tolist() == [0, 1, 5]
    if skip:
        notes.add("Age 0 has a small part in e(1), since a(1-4) depends on its rate.")
    age, until = None if skip else options.age, options.until
    rates = read_rates(table, by, notes, age=age, until=until, per=options.per)
    if rates.measure == "lx":
        rates = rates.as_probabilities(until)
    grid = rates.grid
    if not grid.is_open and (options.open_years or options.open_rate is not None) and until:
        notes.warn("With until, no open age group is used, so open_years and open_rate are not.")

    own_ax = rates.per_cell("ax", signed=True) if table.find("ax") else None
    last_ax = None if own_ax is None else own_ax[:, -1]
    if own_ax is not None and options.ax_rule != "auto":
        notes.add(f"The ax column was not used, since ax_rule={options.ax_rule!r}.")
        own_ax = None
    elif own_ax is not None and np.isnan(own_ax[:, np.isfinite(grid.n)]).any():
        notes.add("Where the ax column is blank, the 'auto' rule gives a(x).")
    wide = np.isfinite(grid.n) & (grid.n >= 4)
    if own_ax is not None and wide.sum() >= 3 and np.all(own_ax[:, wide] <= 1):
        raise InputError(
            f"The ax column of {table.name} is at most 1 in every wide age group, so it seems to "
            "hold fractions of the interval. Multiply it by each group's width."
        )
    from_birth = options.ax_rule == "auto" and grid.start[0] == 0
    ruled = from_birth and (own_ax is None or np.isnan(own_ax[:, :2]).any())
    if ruled and grid.n[0] > 1 and len(grid) > 1:
        notes.warn(
            f"Age group {grid.labels[0]} hides infancy, so its deaths are placed too late. "
            "Give age 0 its own row, or add an ax column."
        )
    female = rates.female(notes) if ruled and grid.n[0] == 1 else np.full(len(rates.strata), 0.5)

    needed = grid.start < (np.inf if modelled_from is None else modelled_from)
    replaced = grid.is_open and (options.open_rate is not None or rates.measure == "qx")
    mx = fill_missing(rates, options.missing, notes, needed & ~(replaced & np.isinf(grid.n)))
    mortality = Mortality(rates, mx, options, own_ax, female, skip)
    if rates.measure == "qx":
        fatal = (mx[:, 0] == 1) & np.isfinite(grid.n)
        if np.any(fatal & needed):
            raise InputError(
                f"In {table.name} nobody survives {rates.places(fatal & needed)}, a closed group. "
                "End the table there with an open group, or stop before it with until."
            )
        mx = rates_from_probabilities(np.where(mx == 1, 0, mx)[:, 0], mortality.rule)[:, None]
        if grid.is_open:
            mx[:, 0, -1] = 0
            if options.open_rate is None and needed[-1]:
                mx[:, 0, -1] = _implied_open_rate(rates, last_ax, options.open_years, notes)
    if grid.is_open and options.open_rate is not None:
        mx = mx.copy()
        shares = ratio(mx[..., -1], mx[..., -1].sum(axis=1, keepdims=True), np.nan)
        if mx.shape[1] > 1 and np.isnan(shares).any():
            raise InputError(
                f"With no deaths at age {grid.labels[-1]}, open_rate cannot be shared among "
                "causes. Merge the causes or the oldest ages with regroup."
            )
        mx[..., -1] = np.nan_to_num(shares, nan=1) * _open_rates(rates, options.open_rate)[:, None]
    return replace(mortality, mx=mx)


def _implied_open_rate(
    rates: Rates, ax: FloatArray | None, open_years: float | None, notes: Notes
) -> FloatArray:
    qx = rates.values[:, 0, -1]
    if open_years is not None and np.all(qx < 1):
        notes.add(f"The last qx was read as the probability of dying within {open_years:g} years.")
        return -np.log1p(-qx) / open_years
    if ax is None or not np.all(ax > 0):
        raise InputError(
            f"qx and lx do not say how long people live at age {rates.grid.labels[-1]}. Give that "
            f"group's death rate with open_rate=, or stop at until={rates.grid.start[-1]:g}."
        )
    notes.add("The rate of the open age group is 1 / a(x).")
    return 1 / ax


def _open_rates(rates: Rates, given: OpenRate) -> FloatArray:
    values: list[Any] = [given] * len(rates.strata)
    if isinstance(given, Mapping | pd.Series):
        keys = rates.strata.keys.itertuples(index=False, name=None)
        values = [given.get(key[0] if len(key) == 1 else key) for key in keys]
        if None in values:
            raise InputError(
                f"open_rate has no value{rates.strata.clause(values.index(None))}. "
                f"Give one number, or one for each value of {rates.strata.names}."
            )
    for value in values[: None if isinstance(given, Mapping | pd.Series) else 1]:
        check_positive(open_rate=value)
    return np.array(values, dtype=float)
