"""Kannisto's old-age model: the logit of the hazard is linear in age."""

import numpy as np

from lifetab._arrays import FloatArray, ratio


def kannisto_rates(line: FloatArray, ages: FloatArray) -> FloatArray:
    """The hazard at exact `ages`, shape (..., ages), from `line`, shape (..., 2)."""
    from scipy.special import expit

    return expit(line[..., :1] + line[..., 1:] * (ages - 80))


def fit_kannisto(mx: FloatArray, exposure: FloatArray, ages: FloatArray) -> FloatArray:
    """Poisson maximum likelihood, by Fisher scoring.

    Parameters
    ----------
    mx, exposure : ndarray, shape (..., ages)
        Rates and their weights. A cell with no exposure is left out.
    ages : ndarray, shape (ages,)
        Midpoints of the intervals.

    Returns
    -------
    ndarray, shape (..., 2)
        Logit of the hazard at age 80 and its slope by year; NaN where there is no optimum.
    """
    design = np.stack([np.ones_like(ages), ages - 80], axis=-1)
    line = np.zeros((*mx.shape[:-1], 2))
    line[...] = -2.5, 0.1
    for _ in range(500):
        fitted = kannisto_rates(line, ages)
        score = (exposure * (mx - fitted) * (1 - fitted)) @ design
        weight = exposure * fitted * (1 - fitted) ** 2
        information = np.einsum("...a,ai,aj->...ij", weight, design, design)
        step = (np.linalg.pinv(information) @ score[..., None])[..., 0]
        size = np.abs(step @ design.T).max(axis=-1, keepdims=True)
        line += step * np.minimum(1, ratio(np.ones_like(size), size))
        if np.all(size < 1e-11):
            break
    # A line that runs off to infinity also stops moving, once the hazard rounds to 0 or 1.
    settled = (size < 1e-8) & (np.abs(line @ design.T).max(axis=-1, keepdims=True) < 15)
    enough = np.sum(mx * exposure > 0, axis=-1, keepdims=True) >= 2
    return np.where(settled & enough, line, np.nan)
