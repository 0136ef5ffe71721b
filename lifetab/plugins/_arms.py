"""What a weighting is given and returns."""

from dataclasses import dataclass

import pandas as pd

from lifetab._arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Arms:
    """Two arms' cases, and each stratum's years. Arrays have shape (batch, strata).

    Attributes
    ----------
    screening, control : ndarray
        Cases among the same number of participants.
    life_expectancy, loss : ndarray
        Years for one patient.
    strata : DataFrame
        The keys of each stratum.
    """

    screening: FloatArray
    control: FloatArray
    life_expectancy: FloatArray
    loss: FloatArray
    strata: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Contributions:
    """Each stratum's part of the life-years, shape (batch, strata). They add up to the total."""

    le_gained: FloatArray
    loss_saved: FloatArray
