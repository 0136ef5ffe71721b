"""The likelihood-ratio test of two flexible models, one of which is nested in the other."""

import numpy as np
import pandas as pd

from lifetab.core.arrays import FloatArray
from lifetab.core.estimate import chi_square_test
from lifetab.core.messages import InputError, Remedy
from lifetab.kernels.survival.expected import hazard_at
from lifetab.patients.model.fit import Model
from lifetab.patients.versions import Versions


def likelihood_ratio(one: Versions[Model], other: Versions[Model]) -> pd.DataFrame:
    small, large = sorted((one, other), key=lambda models: len(models.own.names))
    pairs = [*zip(small.each, large.each, strict=False)]
    for model in (model for pair in pairs for model in pair):
        if model.robust or model.fit.prior != "none":
            why = "has robust errors" if model.robust else "was fitted with a prior"
            text = f"One model {why}, so its likelihood gives no test."
            raise InputError(text, Remedy("Read its terms' limits instead"), code="no-likelihood")
    seen = ([*map(_seen, pair)] for pair in pairs)
    alike = all(a.shape == b.shape and np.allclose(a, b, atol=0) for a, b in seen)
    if not alike or len(small.each) != len(large.each):
        text = "The models were fitted to different rows, follow-up or population rates."
        fix = Remedy("Give both the same rows in the same order, and the same options")
        raise InputError(text, fix, code="different-rows")
    df = len(large.own.names) - len(small.own.names)
    if not (df and all(_is_within(*map(_terms, pair)) for pair in pairs)):
        text = "Neither model is the other with more terms, so they are not nested. Splines with"
        fix = Remedy("Give one model more terms at the same df, or compare their aic")
        raise InputError(f"{text} other knots are not nested either.", fix, code="not-nested")
    gains = [2 * max(b.fit.log_likelihood - a.fit.log_likelihood, 0) for a, b in pairs]
    return pd.DataFrame([chi_square_test(gains, df)])


def _seen(model: Model) -> FloatArray:
    """All that the likelihood takes from each row, but for its covariates."""
    patients = model.followed.take(model.used)
    expected = hazard_at(patients.lives, patients.time[:, None])[:, 0]
    entry = model.entry[model.used]
    return np.array([patients.time, patients.dead, patients.weight, entry, expected])


def _terms(model: Model) -> FloatArray:
    return model.fit.terms.values(model.followed.time[model.used], model.design.z, model.used).T


def _is_within(few: FloatArray, many: FloatArray) -> bool:
    directions = np.linalg.qr(many)[0]
    left = np.linalg.norm(few - directions @ (directions.T @ few), axis=0)
    return bool(np.all(left <= 1e-7 * np.linalg.norm(few, axis=0)))
