"""What each kind of component must be able to do."""

from typing import Protocol, runtime_checkable

import numpy as np

from lifetab._arrays import FloatArray
from lifetab.survival.curves import Curves


@runtime_checkable
class Component(Protocol):
    """A frozen dataclass whose fields are its parameters."""

    @property
    def name(self) -> str:
        """What users type to choose it."""


@runtime_checkable
class Extrapolator(Component, Protocol):
    """Carries survival past the end of follow-up.

    Follow-up ends at the last month with 10 patients at risk, or with `min_at_risk` of them if
    the extrapolator has that field.
    """

    def extrapolate(self, curves: Curves, rng: np.random.Generator | None) -> FloatArray:
        """Lifetime survival in the shape of `curves.expected`; see `Curves.extend`.

        `rng` is None for the estimate, and a generator for the bootstrap draws.
        """
