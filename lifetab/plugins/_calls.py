"""Calls into components. What comes back is checked, and a fault names the component."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from lifetab._arrays import FloatArray
from lifetab.errors import LifetabError, PluginError
from lifetab.plugins._protocols import Component, Extrapolator
from lifetab.survival.curves import Curves


@contextmanager
def blaming(component: Component) -> Iterator[None]:
    """Turn a crash into an error that names the component."""
    try:
        yield
    except (LifetabError, Warning):
        raise
    except Exception as error:
        raise PluginError(f"The component {component.name!r} failed: {error!r}.") from error


def extrapolate(
    extrapolator: Extrapolator, curves: Curves, rng: np.random.Generator | None
) -> FloatArray:
    """The extrapolator's lifetime curves."""
    given = Curves(curves.observed.copy(), curves.expected.copy(), curves.at_risk.copy())
    with blaming(extrapolator):
        whole = np.asarray(extrapolator.extrapolate(given, rng), dtype=float)
    if whole.shape != curves.expected.shape:
        flaw = f"shape {whole.shape}, not {curves.expected.shape}"
    elif not np.all(np.isfinite(whole) & (whole >= 0)):
        flaw = "survival that is negative or not finite"
    elif not np.allclose(whole[:, : curves.follow_up + 1], curves.observed, rtol=1e-9, atol=0):
        flaw = "curves that do not begin with the observed ones"
    elif np.any(np.diff(whole) > 1e-9):
        flaw = "survival that rises"
    else:
        return whole
    raise PluginError(f"The extrapolator {extrapolator.name!r} returned {flaw}.")
