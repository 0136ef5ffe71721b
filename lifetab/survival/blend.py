"""A weighted mean of the three extrapolators, whose draws span their disagreement."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lifetab._arrays import FloatArray
from lifetab.errors import InputError
from lifetab.survival.curves import Curves
from lifetab.survival.rolling import Rolling
from lifetab.survival.tails import Constant, Cure


@dataclass(frozen=True)
class Blend:
    """Average the rolling, cure and constant curves; the interval includes their disagreement.

    Excess mortality mostly fades but does not end, so `cure` errs high where `constant` errs
    low, and `rolling` adds the trend. Each bootstrap draw takes its own mix, from a Dirichlet
    distribution around the weights.

    Attributes
    ----------
    rolling, cure, constant : float
        The weights. The defaults gave the least error on simulated registries.
    concentration : float
        The Dirichlet's total. Near 0, each draw follows one method; if large, all share one mix.
    min_at_risk : float
        Follow-up ends at the last month with this many patients at risk.
    survivor_ages : bool
        Take expected survival from the survivors' own mix of ages, not the pooled referents'.
    """

    name: ClassVar[str] = "blend"
    rolling: float = 0.2
    cure: float = 0.4
    constant: float = 0.4
    concentration: float = 0.25
    min_at_risk: float = 10
    survivor_ages: bool = True

    def __post_init__(self) -> None:
        weights = self.rolling, self.cure, self.constant
        if not (
            min(weights) >= 0 and 0 < sum(weights) < np.inf and 0 < self.concentration < np.inf
        ):
            raise InputError(
                "The weights of blend must be zero or more and not all zero, and its "
                "concentration must be above zero."
            )

    def extrapolate(self, curves: Curves, rng: np.random.Generator | None) -> FloatArray:
        weights: dict[Rolling | Cure | Constant, float] = {
            Rolling(): self.rolling,
            Cure(): self.cure,
            Constant(): self.constant,
        }
        methods = [method for method, weight in weights.items() if weight > 0]
        mix = np.array([[weights[method] for method in methods]]) / sum(weights.values())
        if rng is not None:
            mix = rng.dirichlet(self.concentration * mix[0], len(curves.observed))
        each = np.stack([method.extrapolate(curves, None) for method in methods])
        return np.sum(mix.T[..., None] * each, axis=0)
