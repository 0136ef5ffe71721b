"""Advice about the years after follow-up."""

from functools import cache, partial

import numpy as np
import simulated
from builders import flat_population, patients
from remedies import Case, Remedy, each_remedy

import lifetab as lt

# The old die of the disease and the young are cured, so the survivors are young.
AGEING = simulated.Registry(
    early=1.2, age_effect=0.06, mean_age=60, age_spread=35, early_years=1, follow_up=10, accrual=0
)
# Most are alive when follow-up ends, and are cured.
YOUNG = simulated.Registry(early=0.2, mean_age=50, early_years=0.5, follow_up=7, accrual=0)
# Of 100 women, 91 die within three years and nine live to 30.
LIVES = np.r_[np.linspace(0.05, 3, 91), [30] * 9]


@cache
def sample(registry):
    return registry.sample(6000, np.random.default_rng(1))


def lived(cohort, **options):
    options = {"population": simulated.population(), "bootstrap": 0} | options
    return lt.loss_of_life_expectancy(cohort, **options).to_frame()["life_expectancy"][0]


def on_survivor_ages(**given):
    return lived(sample(AGEING), method=lt.Rolling(**given))


def by_setting(word):
    return lived(sample(AGEING), method=lt.plugins.configure("rolling", survivor_ages=word))


CASES = [
    Case(
        "young survivors",
        lambda: lived(sample(AGEING)),
        "survivors' ages are not",
        Remedy(
            r"method=Rolling\(survivor_ages=(?P<survivor_ages>\w+)",
            AGEING.truth()[0],
            on_survivor_ages,
            rtol=0.04,
        ),
        Remedy(r"--set survivor_ages=(?P<word>\w+)", AGEING.truth()[0], by_setting, rtol=0.04),
    ),
    Case(
        "mostly extrapolated",
        lambda **given: lived(sample(YOUNG), **given),
        "Compare methods",
        Remedy("method=", YOUNG.truth()[0], rtol=0.04),
    ),
    Case(
        "a model below the years observed",
        partial(lived, patients(LIVES), population=flat_population(0.3), method="flexible"),
        "below the years already observed",
        Remedy("Use method=", LIVES.mean()),
    ),
]


@each_remedy(CASES)
def test_a_remedy_gives_the_right_number(case, remedy):
    case.follow(remedy)
