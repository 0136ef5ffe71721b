"""Loss of life expectancy in one stratum, with one block of bootstrap draws."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain

import numpy as np

from lifetab._arrays import FloatArray
from lifetab.errors import InputError
from lifetab.survival.lifetime import Extrapolate, Group, Span, observe
from lifetab.survival.resampling import resample

_ESTIMATE, _DRAWS = slice(0, 1), slice(1, None)


@dataclass(frozen=True, eq=False)
class StratumLoss:
    """In each array of years, the estimate comes first and the draws follow."""

    patients: FloatArray  # life expectancy
    referents: FloatArray
    patient_curve: FloatArray  # monthly
    referent_curve: FloatArray
    follow_up: int  # months
    share_extrapolated: float
    share_carried: float  # of expected life, lived beyond the population table
    rivals: dict[str, tuple[float, float]]  # both life expectancies, by extrapolator


def stratum_loss(
    group: Group,
    *,
    extrapolate: Extrapolate,
    span: Span,
    min_at_risk: float,
    draws: int = 0,
    seed: np.random.SeedSequence | None = None,
    rivals: Mapping[str, Extrapolate] | None = None,
) -> StratumLoss:
    """Raises `InputError` if there is too little follow-up."""
    rng = np.random.default_rng(seed)
    weights = chain([group.weight[None]], resample(group.weight, group.unit, draws, rng))
    seen = observe(group, weights, 1 + draws, span, min_at_risk)
    curve, estimate = seen.lifetime(extrapolate, _ESTIMATE)
    expected = seen.curves.expected
    referents = span.area(expected)
    others = {}
    for name, rival in (rivals or {}).items():
        with suppress(InputError):  # a rival that cannot serve must not cost the estimate
            others[name] = float(seen.lifetime(rival, _ESTIMATE)[1][0]), float(referents[0])
    return StratumLoss(
        patients=np.append(estimate, seen.lifetime(extrapolate, _DRAWS, rng)[1]),
        referents=referents,
        patient_curve=curve[0],
        referent_curve=expected[0],
        follow_up=seen.curves.follow_up,
        share_extrapolated=float(1 - seen.area[0] / estimate[0]),
        share_carried=float(span.area(seen.carried) / referents[0]),
        rivals=others,
    )
