"""Colorectal screening, which removes polyps and so also prevents cancers."""

from dataclasses import dataclass
from typing import ClassVar

import lifetab as lt


@dataclass(frozen=True)
class Colorectal:
    """Count the cancers that the screening arm lacks as prevented.

    Attributes
    ----------
    prevented : float
        The share of the missing cancers that never comes. The others are only delayed.
    """

    name: ClassVar[str] = "colorectal"
    prevented: float = 1.0

    def __post_init__(self) -> None:
        if not 0 <= self.prevented <= 1:
            raise lt.InputError(f"prevented={self.prevented} must be a share from 0 to 1.")

    def weigh(self, arms: lt.Arms) -> lt.Contributions:
        fewer = arms.control - arms.screening
        mix = arms.control / arms.control.sum(axis=1, keepdims=True)
        missing = fewer.sum(axis=1, keepdims=True) * mix
        delayed = (1 - self.prevented) * missing
        # Those spared live as referents; those delayed are found later, as in the control arm.
        return lt.Contributions(
            le_gained=(missing - fewer) * arms.life_expectancy + (missing - delayed) * arms.loss,
            loss_saved=(fewer - delayed) * arms.loss,
        )


@lt.hookimpl
def lifetab_weightings() -> list[lt.Weighting]:
    return [Colorectal()]
