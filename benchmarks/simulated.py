"""Simulated registries whose true life expectancy is known.

Nothing here uses lifetab's methods: deaths are drawn by inverting cumulative hazards, and the
truth is a fine numerical integral over the distribution of ages.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import lifetab as lt

Array = NDArray[np.float64]
KINDS = (
    "cure",
    "lasting excess",
    "late relapse",
    "raised mortality",
    "no excess",
    "fatality rises with age",
)
SEXES = ("female", "male")
_TIME = np.linspace(0, 110, 110 * 48 + 1)


@cache
def population() -> pd.DataFrame:
    """US rates of 2000, for every year."""
    return lt.datasets.load("us_population_rates").query("year == 2000").drop(columns="year")


@cache
def _accrued(sex: str) -> tuple[Array, Array]:
    """Exact ages, and the population's cumulative hazard at each."""
    rates = population().query("sex == @sex").sort_values("age")["rate"].to_numpy()
    rates = np.append(rates, np.full(400, rates[-1]))
    return np.arange(len(rates) + 1.0), np.append(0, np.cumsum(rates))


@dataclass(frozen=True)
class Registry:
    """A disease, and how its patients are followed.

    The excess hazard is an early one that fades, plus a `lasting` one, plus a wave of relapses.
    It grows with age at diagnosis, and the population's rates are multiplied by `ratio`.
    With `fatal_share`, age multiplies the odds of dying of the early hazard instead, so hazards
    are not proportional; there is then no wave.
    """

    early: float = 0.0  # its cumulative hazard, so exp(-early) are cured
    early_years: float = 2.0
    early_shape: float = 1.0
    lasting: float = 0.0
    relapse: float = 0.0  # cumulative hazard of the wave
    relapse_year: float = 10.0
    ratio: float = 1.0
    age_effect: float = 0.015
    mean_age: float = 66.0
    follow_up: float = 12.0  # the longest, in years
    accrual: float = 0.6  # the share of it during which patients enter
    age_spread: float = 25.0  # years to either side of the mean
    fatal_share: bool = False  # age raises the odds of dying early, not the hazard

    def _excess(self) -> Array:
        early = -np.expm1(-((_TIME / self.early_years) ** self.early_shape))
        wave = -np.expm1(-((_TIME / self.relapse_year) ** 3))
        return self.early * early + self.lasting * _TIME + self.relapse * wave

    def _ages(self, quantiles: Array) -> Array:
        """Triangular."""
        side = np.sqrt(2 * np.minimum(quantiles, 1 - quantiles)) - 1
        return self.mean_age + self.age_spread * np.where(quantiles < 0.5, side, -side)

    def _frailty(self, age: Array) -> Array:
        return np.exp(self.age_effect * (age - self.mean_age))

    def _cured(self, age: Array) -> Array:
        """Under `fatal_share`, the share who escape the early hazard."""
        return 1 / (1 + np.expm1(self.early) * self._frailty(age))

    def _net(self, age: Array) -> Array:
        """Cumulative excess hazard by age and time, for a column of ages."""
        if not self.fatal_share:
            return self._frailty(age) * self._excess()
        cured, waiting = self._cured(age), np.exp(-((_TIME / self.early_years) ** self.early_shape))
        return self.lasting * _TIME - np.log(cured + (1 - cured) * waiting)

    def _death_from_disease(self, age: Array, rng: np.random.Generator) -> Array:
        if not self.fatal_share:
            target = rng.exponential(size=len(age)) / self._frailty(age)
            return np.interp(target, self._excess(), _TIME, right=np.inf)
        early = self.early_years * rng.weibull(self.early_shape, len(age))
        early[rng.random(len(age)) < self._cured(age)] = np.inf
        late = rng.exponential(1 / self.lasting, len(age)) if self.lasting else np.inf
        return np.minimum(early, late)

    def truth(self, horizon: float = np.inf) -> tuple[float, float]:
        """Patients' and referents' life expectancy, in the population that is sampled."""
        age = self._ages((np.arange(200) + 0.5) / 200)[:, None]
        time = _TIME[horizon >= _TIME]
        excess = self._net(age)[:, : len(time)]
        patients, referents = np.zeros((2, len(time)))
        for sex in SEXES:
            other = np.interp(age + time, *_accrued(sex)) - np.interp(age, *_accrued(sex))
            patients += np.exp(-self.ratio * other - excess).mean(axis=0) / 2
            referents += np.exp(-other).mean(axis=0) / 2
        step = time[1]
        return float(patients.sum() * step - (1 + patients[-1]) * step / 2), float(
            referents.sum() * step - (1 + referents[-1]) * step / 2
        )

    def sample(self, size: int, rng: np.random.Generator) -> pd.DataFrame:
        """A censored cohort."""
        age, sex = self._ages(rng.random(size)), rng.choice(SEXES, size)
        death = np.empty(size)
        for name in SEXES:
            ages, hazard = _accrued(name)
            own = age[sex == name]
            target = np.interp(own, ages, hazard) + rng.exponential(size=len(own)) / self.ratio
            death[sex == name] = np.interp(target, hazard, ages) - own
        death = np.minimum(death, self._death_from_disease(age, rng))
        followed = self.follow_up * (1 - self.accrual * rng.random(size))
        years, dead = np.minimum(death, followed), (death <= followed).astype(int)
        return pd.DataFrame({"age": age, "sex": sex, "years": years, "dead": dead})


def typical(kind: str, follow_up: float = 12.0) -> Registry:
    """One fixed registry of each kind."""
    disease = {
        "cure": {"early": 0.8},
        "lasting excess": {"early": 0.3, "lasting": 0.03},
        "late relapse": {"early": 0.2, "relapse": 0.35},
        "raised mortality": {"early": 0.2, "ratio": 1.6},
        "no excess": {},
        "fatality rises with age": {
            "early": 0.7,
            "age_effect": 0.05,
            "mean_age": 60,
            "age_spread": 35,
        },
    }[kind]
    return Registry(**disease, follow_up=follow_up)


def random_registry(kind: str, rng: np.random.Generator) -> Registry:
    """A registry of one kind, with its severity, ages and follow-up drawn at random."""
    early = {"early_years": rng.uniform(0.7, 3.5), "early_shape": rng.uniform(0.75, 1.3)}
    if kind == "fatality rises with age":
        return _rising_with_age(early, rng)
    disease = {
        "cure": {"early": rng.uniform(0.2, 2.5)},
        "lasting excess": {"early": rng.uniform(0, 1.2), "lasting": rng.uniform(0.01, 0.06)},
        "late relapse": {
            "early": rng.uniform(0, 0.8),
            "relapse": rng.uniform(0.15, 0.6),
            "relapse_year": rng.uniform(6, 14),
        },
        "raised mortality": {"early": rng.uniform(0, 0.8), "ratio": rng.uniform(1.2, 2.2)},
        "no excess": {},
    }[kind]
    return Registry(
        **early,
        **disease,
        age_effect=rng.uniform(0, 0.03),
        mean_age=rng.uniform(55, 73),
        follow_up=rng.uniform(5, 20),
        accrual=rng.uniform(0, 0.9),
    )


def _rising_with_age(early: dict[str, float], rng: np.random.Generator) -> Registry:
    """Over 60 to 80 years of age, fatality doubles every 9 to 23. In half, survivors are cured."""
    return Registry(
        **early,
        early=rng.uniform(0.2, 1.5),
        lasting=rng.choice([0, rng.uniform(0, 0.02)]),
        age_effect=rng.uniform(0.03, 0.08),
        mean_age=rng.uniform(50, 62),
        follow_up=rng.uniform(5, 20),
        accrual=rng.uniform(0, 0.9),
        age_spread=rng.uniform(30, 40),
        fatal_share=bool(rng.random() < 0.5),
    )


def comorbid_registry(
    size: int, rng: np.random.Generator, *, follow_up: float = 25
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, float]:
    """A population where comorbidity triples both the chance of cancer and other mortality.

    Everyone is 65 at the start of 2000. Gives the patients, the people without cancer, the whole
    population's rates, and the patients' true loss.
    """
    rate, excess, share, ratio = 0.04, 0.1, 0.25, 3
    ill = rng.random(size) < share
    cancer = rng.random(size) < 0.02 * np.where(ill, ratio, 1)
    own = rate * np.where(ill, ratio, 1)
    death = rng.exponential(1 / (own + excess * cancer))
    people = pd.DataFrame({"id": np.arange(size), "age": 65.0, "sex": "female", "year": 2000})
    people["comorbid"], people["years"] = ill, np.minimum(death, follow_up)
    people["dead"] = (death <= follow_up).astype(int)
    since = np.arange(66) + 0.5
    alive = np.array([[1 - share], [share]]) * np.exp(-np.outer([rate, ratio * rate], since))
    rates = pd.DataFrame({"sex": "female", "age": 65 + np.arange(66)})
    rates["rate"] = np.array([rate, ratio * rate]) @ alive / alive.sum(axis=0)
    truth = float(np.mean((1 / own - 1 / (own + excess))[cancer]))
    return people[cancer], people[~cancer], rates, truth


def dated_people(size: int, rng: np.random.Generator, *, patients: bool) -> pd.DataFrame:
    """A registry's rows, with exact dates: lung cancer patients, or a pool of referents."""
    day = np.timedelta64(1, "D")
    start, end = np.datetime64("2002-01-01"), np.datetime64("2017-12-31")
    people = pd.DataFrame({"id": np.arange(size) + (0 if patients else 10**8)})
    people["sex"] = rng.choice(SEXES, size)
    for name, share in {"cancer": 0.08, "renal": 0.01, "neural": 0.003, "liver": 0.002}.items():
        people[name] = (rng.random(size) < share).astype(int)
    if patients:
        entry = start + rng.integers(14 * 365, size=size) * day
        people["age"], people["diagnosis_date"] = rng.uniform(55, 83, size).round(3), entry
    else:
        entry = np.full(size, start)
        people["birth_date"] = start - rng.integers(41 * 365, 83 * 365, size) * day
    death = entry + (1 + rng.exponential(1500 if patients else 12_000, size)).astype(int) * day
    people["exit_date"], people["dead"] = np.minimum(death, end), (death <= end).astype(int)
    return people
