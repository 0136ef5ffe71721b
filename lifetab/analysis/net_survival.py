"""One age band's observed, expected and net survival, with the warnings on delayed entry."""

from dataclasses import replace

import numpy as np

from lifetab._arrays import FloatArray
from lifetab._notes import Notes
from lifetab.errors import InputError
from lifetab.survival import net
from lifetab.survival.expected import cumulative_hazard, mean_survival
from lifetab.survival.lifetime import Group
from lifetab.survival.weighting import as_people

METHODS = {
    "pohar-perme": net.pohar_perme,
    "ederer2": net.ederer2,
    "ederer1": net.kaplan_meier,
    "kaplan-meier": net.kaplan_meier,
    "crude": net.crude,
}


def estimate_band(
    group: Group, start: FloatArray, times: FloatArray, method: str, clause: str, notes: Notes
) -> FloatArray:
    """observed, expected, estimate, other, variance."""
    group, first = replace(group, weight=as_people(group)), start.min()
    early = np.flatnonzero(start < times.max())
    if not len(early):
        raise InputError("nobody is under observation that early. Ask for later times.")
    found = METHODS[method](group.take(early), start[early], times)
    expected = found.other if method == "ederer2" else _expected_from(group, first, times)
    scale = expected if method == "ederer1" else 1
    values = np.stack(
        [found.observed, expected, found.estimate / scale, found.other, found.variance / scale**2]
    )
    if first > 1 / 12:
        notes.warn(
            f"Nobody is observed before {first:.3g} years{clause}, so survival is that of those "
            "who lived so long."
        )
    if thin := net.thin_start(group, start, times.max()):
        wiped_out = (found.observed < 1e-12) & (times <= group.time.max())
        values[np.ix_([0, 2, 3, 4], wiped_out)] = np.nan
        notes.warn(
            f"A death at {thin[0]:.3g} years{clause} came when only {thin[1]:g} were at risk, "
            "before others entered, so survival after it is "
            f"{'unknown' if wiped_out.any() else 'far too uncertain'}. Count from later, by "
            "raising every entry past that time, or widen the period."
        )
    return values


def _expected_from(group: Group, first: float, times: FloatArray) -> FloatArray:
    """Ederer I, given survival to the `first` entry, as the observed curve is."""
    weight, one = group.weight, np.zeros(len(group.weight), dtype=np.intp)
    if first > 0:
        profiles, profile = group.lives.distinct()
        weight = weight * np.exp(cumulative_hazard(profiles, np.array([first]))[profile, 0])
    return (
        mean_survival(group.lives, weight, one, np.maximum(times, first))[0]
        * weight.sum()
        / group.weight.sum()
    )
