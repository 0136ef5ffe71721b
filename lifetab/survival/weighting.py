"""Weights on the scale that a likelihood or a variance needs."""

import numpy as np

from lifetab._arrays import FloatArray
from lifetab.survival.lifetime import Group


def as_people(group: Group) -> FloatArray:
    """Weights whose sum is the number of people that the group is worth.

    Frequencies are that already, and a patient's copies share her. Other weights are scaled to
    Kish's effective sample size, (sum w)^2 / sum w^2, so that their own scale is immaterial.
    """
    weight = group.weight
    if group.counts_people:
        return weight
    if group.unit is not None:
        return weight * (group.frequency.sum() / weight.sum())
    return np.round(weight * (weight.sum() / (weight @ weight)), 12)
