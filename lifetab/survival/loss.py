"""Loss of life expectancy in one stratum, with one block of bootstrap draws."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from lifetab._arrays import FloatArray, IntArray
from lifetab.errors import InputError
from lifetab.survival.lifetime import Extrapolate, Group, Observed, Span, observe
from lifetab.survival.resampling import resample, to_standard

_ESTIMATE, _DRAWS = slice(0, 1), slice(1, None)


@dataclass(frozen=True, eq=False)
class Stratum:
    """Patients, and what they are compared with."""

    patients: Group
    referents: Group | None = None  # None for referents from life tables
    owner: IntArray | None = None  # the patient of each referent
    standard: tuple[IntArray, FloatArray] | None = None  # each patient's band; the bands' shares


@dataclass(frozen=True, eq=False)
class StratumLoss:
    """In each array of years, the estimate comes first.

    Bootstrap draws follow it. A model's errors follow instead as loadings: the estimate's
    change for one standard normal step in each of several independent directions.
    """

    patients: FloatArray  # life expectancy
    referents: FloatArray
    proportion: FloatArray
    patient_curve: FloatArray  # monthly
    referent_curve: FloatArray
    follow_up: int  # months
    share_extrapolated: float
    share_carried: float  # of expected life, lived beyond the population table
    referent_follow_up: int | None = None  # months, where matched referents were extrapolated
    rivals: dict[str, tuple[float, float]] = field(default_factory=dict)  # both expectancies
    model: str = ""  # the default flexible model, in words
    negative: float = 0.0  # the share of exits where its excess hazard is below zero

    @property
    def figures(self) -> FloatArray:
        return np.stack([self.patients, self.referents, self.proportion])


def stratum_loss(
    stratum: Stratum,
    *,
    extrapolate: Extrapolate,
    span: Span,
    min_at_risk: float,
    draws: int = 0,
    seed: np.random.SeedSequence | None = None,
    rivals: Mapping[str, Extrapolate] | None = None,
) -> StratumLoss:
    """Raises `InputError` if there is too little follow-up."""
    group, seed = stratum.patients, seed or np.random.SeedSequence(0)

    def weights() -> Iterator[FloatArray]:
        """The same samples each time, so that patients and their referents stay together."""
        rng = np.random.default_rng(seed)
        samples = resample(group.weight, group.unit, draws, rng, counts_people=group.counts_people)
        for chunk in chain([group.weight[None]], samples):
            yield chunk if stratum.standard is None else to_standard(chunk, *stratum.standard)

    own, matched = observe(group, weights(), 1 + draws, span, min_at_risk), None
    if stratum.referents is not None and stratum.owner is not None:
        matched = _observe_referents(
            stratum.referents, stratum.owner, weights(), draws, span, min_at_risk
        )

    def both(method: Extrapolate, rows: slice) -> list[tuple[FloatArray, FloatArray]]:
        rng = np.random.default_rng([*seed.generate_state(2), 1]) if rows == _DRAWS else None
        if matched is None:
            return [
                own.lifetime(method, rows, rng),
                (own.curves.expected[rows], span.area(own.curves.expected[rows])),
            ]
        return [own.lifetime(method, rows, rng), matched.lifetime(method, rows, rng)]

    (curve, lived), (referent_curve, expected) = both(extrapolate, _ESTIMATE)
    (_, lived_draws), (_, expected_draws) = both(extrapolate, _DRAWS)
    others = {}
    for name, rival in (rivals or {}).items():
        with suppress(InputError):  # a rival that cannot serve must not cost the estimate
            (_, a), (_, b) = both(rival, _ESTIMATE)
            others[name] = float(a[0]), float(b[0])
    months = max(curve.shape[1], referent_curve.shape[1])
    patients, referents = np.append(lived, lived_draws), np.append(expected, expected_draws)
    return StratumLoss(
        patients,
        referents,
        proportion=1 - patients / referents,
        patient_curve=np.pad(curve[0], (0, months - curve.shape[1])),
        referent_curve=np.pad(referent_curve[0], (0, months - referent_curve.shape[1])),
        follow_up=own.curves.follow_up,
        share_extrapolated=float(1 - own.area[0] / lived[0]),
        share_carried=float(span.area(own.carried) / span.area(own.curves.expected[0])),
        referent_follow_up=None
        if matched is None or matched.complete
        else matched.curves.follow_up,
        rivals=others,
    )


def _observe_referents(
    group: Group,
    owner: IntArray,
    weights: Iterator[FloatArray],
    draws: int,
    span: Span,
    min_at_risk: float,
) -> Observed:
    """Each set's referents share their patient's weight, so both sides have one mix."""
    if not len(owner):
        raise InputError("none of its patients has a referent. Match them again.")
    share = 1 / np.bincount(owner)[owner]
    share *= len(owner) / share.sum()
    try:
        return observe(group, (w[:, owner] * share for w in weights), 1 + draws, span, min_at_risk)
    except InputError as error:
        raise InputError(f"its referents have {error}") from None
