"""The hook specifications. Each hook returns a list of components."""

from collections.abc import Iterable

import pluggy

from lifetab.plugins._protocols import Adjustment, Correction, Extrapolator, Simulator, Weighting

hookspec = pluggy.HookspecMarker("lifetab")
hookimpl = pluggy.HookimplMarker("lifetab")

# Kind of component -> its Protocol. The hook is named `lifetab_<kind>s`.
KINDS: dict[str, type] = {
    "adjustment": Adjustment,
    "weighting": Weighting,
    "simulator": Simulator,
    "correction": Correction,
    "extrapolator": Extrapolator,
}


@hookspec
def lifetab_extrapolators() -> Iterable[Extrapolator]:
    """Components for `method=` in `loss_of_life_expectancy` and `backtest`."""
    return ()


@hookspec
def lifetab_adjustments() -> Iterable[Adjustment]:
    """Components for `decompose(adjust=)`."""
    return ()


@hookspec
def lifetab_weightings() -> Iterable[Weighting]:
    """Components for `life_years_saved(weighting=)`."""
    return ()


@hookspec
def lifetab_simulators() -> Iterable[Simulator]:
    """Components for `simulate`."""
    return ()


@hookspec
def lifetab_corrections() -> Iterable[Correction]:
    """Components for `correct(correction=)`."""
    return ()
