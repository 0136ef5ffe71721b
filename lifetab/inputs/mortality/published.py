"""What a published life table's own a(x), e(x), L(x) and T(x) add to its rates or probabilities."""

from dataclasses import replace

import numpy as np

from lifetab.core.arrays import FloatArray, ratio
from lifetab.core.messages import InputError, Remedy, normalise_name
from lifetab.core.words import measure_of
from lifetab.inputs.ages import AgeGrid
from lifetab.inputs.cells import as_floats
from lifetab.inputs.mortality.rates import Rates, pick_measure, typed_age
from lifetab.inputs.table import Table


def own_names(table: Table, function: str) -> list[str]:
    """The columns that seem to hold that function of age."""
    columns = table.names
    names = [x for x in columns if measure_of(x) == function or x == table.columns.get(function)]
    in_any_case = [x for x in columns if normalise_name(x) == function]
    return names or (in_any_case if function in ("ex", "qx") else [])


def own_column(rates: Rates, function: str) -> FloatArray | None:
    """The table's own values of that function of age, shape (strata, ages), or else None."""
    frame, names = rates.table.frame, own_names(rates.table, function)
    if len(names) != 1 or rates.causes:
        return None
    values = np.full((len(rates.strata), len(rates.grid)), np.nan)
    values[rates.stratum, rates.interval] = as_floats(frame[names[0]])
    return values


def last_expectancy(rates: Rates) -> FloatArray | None:
    """By stratum, the table's own e(x) at its last age. None if it has none, or stops there."""
    ex, lx, tx = (own_column(rates, name) for name in ("ex", "lx", "Tx"))
    if tx is None and rates.grid.is_open and not rates.grid.guessed_open:
        tx = own_column(rates, "Lx")  # In an open group the two are the same.
    if ex is None and tx is not None and lx is not None:
        ex = ratio(tx, lx, np.nan)
    if ex is None or not np.any(ex[:, -1] > 0):
        return None
    grid, qx = rates.grid, own_column(rates, "qx")
    widths, all_die = grid.n[np.isfinite(grid.n)], qx is not None and bool(np.all(qx[:, -1] == 1))
    # A table that stops at an age counts only the years before it.
    within = len(widths) > 0 and bool(np.all(ex[:, -1] <= widths[-1]))
    may_stop = grid.start[-1] < 100 or "n" in rates.table.frame
    if within and may_stop and not all_die and (grid.guessed_open or not grid.is_open):
        return None
    return ex[:, -1]


def opened(rates: Rates) -> Rates:
    """Make the last row the open group, which the table's own e(x) then closes."""
    last = rates.grid.start[-1]
    note = f"The open group, {last:g}+, has the life expectancy that {rates.table.name} gives it."
    rates.table.notes.infer("ex", None, f"closes the table at {last:g}+", "open_rate=", note=note)
    return replace(rates, grid=AgeGrid(rates.grid.start, np.inf))


def _rounding(ex: FloatArray) -> float:
    """The most by which printed life expectancies may be off."""
    ex = np.nan_to_num(ex)
    return next((0.5 / 10**k for k in range(4) if np.allclose(ex, ex.round(k), rtol=0)), 1e-9)


def closed_as_published(rates: Rates, mx: FloatArray, last_ex: FloatArray) -> FloatArray:
    """Set the open rate to 1 / e(x), unless the table's own rate is that to more digits."""
    own, ex, mx = mx[:, 0, -1], own_column(rates, "ex"), mx.copy()
    agrees = np.abs(last_ex * own - 1) <= own * _rounding(last_ex if ex is None else ex)
    closes = (last_ex > 0) & ~agrees
    mx[closes, 0, -1] = 1 / last_ex[closes]
    return mx


def implied_open_rate(
    rates: Rates, mx: FloatArray, last_ex: FloatArray | None, open_years: float | None
) -> FloatArray:
    """The open rate of a table of probabilities. `mx`, (strata, ages), has the closed rates."""
    qx, notes = rates.values[:, 0], rates.table.notes
    if open_years is not None and np.all(qx[:, -1] < 1):
        note = f"The last qx was read as the probability of dying within {open_years:g} years."
        notes.infer("qx", None, f"the last spans {open_years:g} years", "open_rate=", note=note)
        return -np.log1p(-qx[:, -1]) / open_years
    if last_ex is not None and np.all(last_ex > 0):
        note = "The rate of the open age group is 1 / a(x)."
        notes.infer("ax", None, "the last gives the open group's rate", "open_rate=", note=note)
        return 1 / last_ex
    # So few live so briefly that no plausible rate moves life expectancy by 0.01 years.
    if np.all(np.prod(1 - qx[:, :-1], axis=1) < 0.005) and np.all(mx[:, -2] > 0.4):
        note = "Hardly anyone reaches the open age group, which has the rate of the age before."
        taken_as = "the open group has the rate of the age before"
        notes.infer("qx", None, taken_as, "open_rate=", note=note)
        return mx[:, -2]
    text = f"qx and lx do not say how long people live at age {rates.grid.labels[-1]}."
    stop = Remedy("Or stop before it, with", until=typed_age(rates.grid.start[-1]))
    raise InputError(text, Remedy("Give its death rate as open_rate"), stop, code="no-open-rate")


def own_ax(
    rates: Rates, ax: FloatArray | None, ax_rule: str, *, closes_itself: bool
) -> FloatArray | None:
    """The a(x) that override the rule: the column `ax`, or those that a whole table implies."""
    table, n = rates.table, rates.grid.n
    if ax_rule != "auto":
        if ax is not None:
            note = f"The ax column was not used, since ax_rule={ax_rule!r}."
            table.notes.infer("ax", table.find("ax"), "not used", "ax_rule='auto'", note=note)
        return None
    if ax is not None and np.isnan(ax[:, np.isfinite(n)]).any():
        table.notes.add("Where the ax column is blank, the 'auto' rule gives a(x).")
    if ax is None and closes_itself:
        ax = _implied_ax(rates)
    wide = np.isfinite(n) & (n >= 4)
    if ax is not None and wide.sum() >= 3 and np.all(ax[:, wide] <= 1):
        text = f"The ax column of {table.name} is at most 1 in every wide age group, so it seems to"
        fix = Remedy("Multiply it by each group's width")
        raise InputError(f"{text} hold fractions of the interval.", fix, code="ax-as-fractions")
    return ax


def _implied_ax(rates: Rates) -> FloatArray | None:
    """a = (L - n l') / (l - l'), in infancy and in wide groups; NaN where rounding would rule."""
    lx, lived, n = own_column(rates, "lx"), own_column(rates, "Lx"), rates.grid.n[:-1]
    if lx is None or lived is None:
        return None
    deaths = -np.diff(lx)
    ax = ratio(lived[:, :-1] - n * lx[:, 1:], deaths, np.nan)
    sound = (ax > 0) & (ax < n) & (deaths > 1e-3 * lx[:, :1])
    sound &= (n > 1) | (rates.grid.start[:-1] == 0)
    if not sound.any():
        return None
    note = "In infancy and in wide age groups, a(x) follows from the table's own L(x)."
    rates.table.notes.infer("ax", None, "from the table's own L(x)", "ax_rule=", note=note)
    return np.column_stack([np.where(sound, ax, np.nan), np.full(len(lx), np.nan)])


def check_own_expectancy(rates: Rates, ours: FloatArray, first: int) -> None:
    """Doubt a table whose own e(x) at the age group `first` is not `ours`, as if mislabelled."""
    ex, table, role = own_column(rates, "ex"), rates.table, pick_measure(rates.table)
    if ex is None or not rates.grid.is_open or ex.shape[1] <= first or role in table.columns:
        return
    if len(apart := np.flatnonzero(np.abs(ours - ex[:, first]) > max(0.15, _rounding(ex)))):
        i, column = apart[0], table.require(role)
        remedies = [Remedy(f"If {column!r} is right, give", columns={role: column})]
        if other := next((x for x in ("lx", "qx") if x != role and table.find(x)), None):
            advice = "If it is rounded, or holds something else, give"
            remedies.append(Remedy(advice, columns={other: table.find(other)}))
        table.notes.doubt(
            f"{table.name} gives its own life expectancy as {ex[i, first]:.2f}"
            f"{rates.strata.clause(i)}, but its column {column!r} gives {ours[i]:.2f}.",
            *remedies,
            code="misses-own-expectancy",
        )
