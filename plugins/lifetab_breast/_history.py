"""Each woman's life without screening: onset, growth, symptoms and death."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import lifetab as lt
from lifetab_breast._parameters import Array, Parameters


@dataclass(frozen=True, eq=False)
class Women:
    """Those with an onset who could be diagnosed in the window. Times are ages."""

    born: Array
    onset: Array
    growth: Array  # r, the years in which the volume grows e-fold
    symptoms: Array
    other_death: Array
    frailty: Array  # the cumulative hazard at which the cancer kills


def draw_women(p: Parameters, population: pd.DataFrame, rng: np.random.Generator) -> Women:
    years, risks = np.arange(p.birth_years[0], p.birth_years[1] + 1), p.onset_risks()
    counts = rng.multinomial(p.births, [*risks, max(1 - risks.sum(), 0)], len(years))[:, :-1]
    cohorts, ages = np.meshgrid(years, p.onset_from + np.arange(len(risks)), indexing="ij")
    opens, closes = p.diagnosis_years[0], p.diagnosis_years[1] + 1
    counts *= (cohorts + ages < closes) & (
        cohorts + min(p.oldest, p.diagnosis_ages[1] + 1) + 1 > opens
    )
    born, onset = (
        np.repeat(values.ravel(), counts.ravel()).astype(float) for values in (cohorts, ages)
    )
    if p.spread:
        born += (rng.integers(12, size=len(born)) + 0.5) / 12
        onset += rng.random(len(born))
    growth = np.maximum(rng.gamma(p.growth_shape, 1 / p.growth_rate, len(born)), 1e-12)
    added = rng.exponential(size=len(born)) / (np.exp(p.log_eta) * growth)  # volume by symptoms
    symptoms = onset + growth * np.log1p(added / (np.pi / 6 * p.onset_diameter**3))

    near = born + symptoms >= opens
    born, onset, growth, symptoms = born[near], onset[near], growth[near], symptoms[near]
    if not len(born):
        raise lt.InputError(
            "Nobody can be diagnosed in diagnosis_years. Raise births, or move the years."
        )
    # The nudge keeps a birth on New Year's Day from being read as a bare year.
    babies = pd.DataFrame({"age": 0, "sex": "female", "year": born + 1e-9})
    other = lt.sample_deaths(babies, population=population, seed=rng, horizon=p.oldest)
    frailty = rng.exponential(size=len(born))
    return Women(born, onset, growth, symptoms, np.minimum(other, p.oldest), frailty)


def diameter(p: Parameters, years: Array, growth: Array) -> Array:
    """In millimetres, `years` after onset."""
    return p.onset_diameter * np.exp(np.minimum(years / (3 * growth), 20))


def cancer_death(p: Parameters, women: Women, size: Array) -> Array:
    """The age at which the cancer would kill, given its diameter at diagnosis; perhaps infinite."""
    if p.death_model == "exponential":
        rate = p.death_by_diameter * size + p.death_by_growth / women.growth
        with np.errstate(divide="ignore"):
            return women.symptoms + women.frailty / rate
    x, log_hazard = p.death_curve()
    target = np.log(women.frailty) - p.death_by_age * women.symptoms
    return women.symptoms + np.exp(np.interp(target, log_hazard, x, right=np.inf))
