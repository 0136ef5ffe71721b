"""The adjustment."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import lifetab as lt

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Overdiagnosis:
    """Take overdiagnosed cases out of the person-years and out of the case mix.

    Every cause's rate, on both sides, becomes m / (1 - prevalence).

    Attributes
    ----------
    prevalence : mapping or table
        The share of each group's cases that is overdiagnosed; zero for a group not named.
        A table has the group column, `prevalence`, and perhaps `age`.
    shares : str
        "renormalise" is the paper's printed equation: reduce the counts and rescale them all.
        "absorb" reduces the affected shares and lets the other groups take up the remainder;
        only this rule gives the paper's published results.
    """

    name: ClassVar[str] = "overdiagnosis"
    reference: ClassVar[str] = (
        "Soneji S, Beltrán-Sánchez H. Quantifying the contribution of earlier detection and "
        "advances in treatment on the gain in life expectancy for US breast cancer patients "
        "since 1975. Manuscript, appendix B."
    )
    prevalence: Mapping[Any, float] | pd.DataFrame | str | os.PathLike[str] | None = None
    shares: Literal["renormalise", "absorb"] = "renormalise"

    def __post_init__(self) -> None:
        if self.shares not in ("renormalise", "absorb"):
            raise lt.InputError(
                f"shares={self.shares!r} is not known. Use 'renormalise' or 'absorb'."
            )
        if isinstance(self.prevalence, Mapping):
            for group, share in self.prevalence.items():
                _check(group, share)

    def adjust(self, data: lt.GroupedRates) -> lt.GroupedRates:
        by_age, by_band = self._laid_out(data)
        shares = data.cases / data.cases.sum(axis=(-2, -1), keepdims=True)
        kept = shares * (1 - by_band)
        if self.shares == "absorb" and by_band.any():
            others = shares * ~by_band.any(axis=1, keepdims=True)
            total = others.sum(axis=(-2, -1), keepdims=True)
            if not total.all():
                raise lt.InputError(
                    "shares='absorb' needs cases in a group with no overdiagnosis, to take up the "
                    "remainder. Leave one group at zero, or use shares='renormalise'."
                )
            kept += others / total * (1 - kept.sum(axis=(-2, -1), keepdims=True))
        return replace(data, rates=data.rates / (1 - by_age[:, None]), cases=kept)

    def _laid_out(self, data: lt.GroupedRates) -> tuple[Array, Array]:
        if self.prevalence is None:
            raise lt.InputError(
                "overdiagnosis needs its prevalence: Overdiagnosis({'small': 0.1}) in Python, or "
                "--set prevalence=small:0.1 on the command line."
            )
        if isinstance(self.prevalence, Mapping):
            shares = np.zeros((len(data.groups), 1))
            for group, share in self.prevalence.items():
                shares[data.index(group)] = share
            return shares, shares
        by_age, by_band = data.lay_out(self.prevalence, "prevalence")
        for group, *values in zip(data.groups, by_age, by_band, strict=True):
            _check(group, np.concatenate(values).max())
        return by_age, by_band


def _check(group: Any, share: Any) -> None:
    if not (isinstance(share, Real) and 0 <= float(share) < 1):
        raise lt.InputError(
            f"The prevalence for {group!r} is {share}. Give a share from 0 to under 1: 0.1 for 10%."
        )
