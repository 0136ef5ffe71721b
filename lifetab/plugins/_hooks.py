"""The hook specifications. Each hook returns a list of components."""

from collections.abc import Iterable

import pluggy

from lifetab.plugins._protocols import Extrapolator

hookspec = pluggy.HookspecMarker("lifetab")
hookimpl = pluggy.HookimplMarker("lifetab")

# Kind of component -> its Protocol. The hook is named `lifetab_<kind>s`.
KINDS: dict[str, type] = {"extrapolator": Extrapolator}


@hookspec
def lifetab_extrapolators() -> Iterable[Extrapolator]:
    """Components for `method=` in `loss_of_life_expectancy` and `backtest`."""
    return ()
