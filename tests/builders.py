"""Small inputs, and the calls that many tests make."""

from pathlib import Path

import numpy as np
import pandas as pd

import lifetab as lt

STORED = Path(__file__).parent / "stored"
FORMATS = STORED / "formats"
COLON = {"cohort": "colon_cohort", "population": "colon_population_rates"}
SIDES = {"compare": "year", "start": 1953, "end": 1983}
GRIDS = [
    [0, 1, 5, 10, 15, 40, 65, 85],
    [0, 1, 2, 3, 4, 5],
    [0, 0.25, 1, 3, 10, 11, 30],
    [40, 45, 50, 55, 60],
    [0, 1, 5, 75],
    [0, 70, 80],
    [97, 98, 99, 100],
    [65],
]

PUBLIC_MODULES = [
    "lifetab",
    *(f"lifetab.{name}" for name in ("commands", "datasets", "plotting", "toolkit", "plugins")),
    *(f"lifetab_{name}" for name in ("breast", "leadtime", "lung", "overdiagnosis", "stages")),
]


def rates(age, **columns):
    return pd.DataFrame({"age": age, **columns})


def crossed(**levels):
    """A row for each combination of the keys' values."""
    return pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)


def two_arms(stages, screening, control, participants=10_000):
    """A stage shift, from each arm's cases."""
    rows = crossed(arm=["screening", "control"], stage=stages)
    return rows.assign(cases=[*screening, *control], participants=participants)


def flat_population(rate):
    """One rate for everyone, for ever."""
    return pd.DataFrame({"year": 1900, "sex": ["female", "male"], "age": 0, "rate": rate})


def patients(years, dead=1, **columns):
    defaults = {"age": 60.25, "sex": "female", "year": 2000}
    return pd.DataFrame({"years": years, "dead": dead} | defaults | columns)


def hostile(seed, grid, tables=12):
    """Pairs of tables with zero deaths, rates above 1, causes that cancel and exact thresholds."""
    rng = np.random.default_rng(seed)
    mx = np.exp(rng.uniform(-9, 0.5, (tables, 2, len(grid), 3))) * (
        rng.random((tables, 2, len(grid), 3)) > 0.3
    )
    mx[::3, :, 0] = rng.uniform(0, 0.06, mx[::3, :, 0].shape)  # across the infant thresholds
    mx[1::4] = rng.integers(0, 4, mx[1::4].shape) / 2  # sums land on 2, where a m = 1
    mx[:, :, -1, 0] += np.exp(rng.uniform(-5, 0, (tables, 2)))
    cancel = rng.random((tables, len(grid))) < 0.25
    mx[:, 1] = np.where(cancel[..., None], np.roll(mx[:, 0], 1, axis=-1), mx[:, 1])
    rows = crossed(area=range(tables), side=["female", "male"], age=grid, cause=["a", "b", "c"])
    return rows.assign(rate=mx.ravel())


def point_loss(cohort, population=COLON["population"], **options):
    """A loss of life expectancy, with no bootstrap unless one is asked for."""
    return lt.loss_of_life_expectancy(cohort, population=population, **{"bootstrap": 0} | options)


def quantiles(count):
    """Exponential times at a hazard of 1, with no sampling noise. The longest comes first."""
    return -np.log((np.arange(count) + 0.5) / count)


def exponential(rate, follow_up=6, size=20_000):
    """Patients who die at a constant rate."""
    time = quantiles(size) / rate
    return patients(np.minimum(time, follow_up), (time <= follow_up).astype(int))


def days_followed(cohort):
    return (pd.to_datetime(cohort["exit_date"]) - pd.to_datetime(cohort["diagnosis_date"])).dt.days


def peer(name, **options):
    """A table of another package's results."""
    return pd.read_table(STORED / "peers" / f"{name}.tsv", **options)


def expected(cohort, population, times=1, **options):
    frame = lt.expected_survival(cohort, population=population, times=times, **options)
    return frame["expected"].to_numpy()


def against_itself(data, **options):
    """The decomposition of no change, for what it makes of the table."""
    both = pd.concat([data.assign(k=1), data.assign(k=2)])
    return lt.decompose(both, compare="k", start=1, end=2, **options)


def stack(key, **tables):
    return pd.concat([t.assign(**{key: name}) for name, t in tables.items()], ignore_index=True)


def changed(frame, rows, **values):
    """A copy with other values in some rows."""
    rows = frame.index.isin(frame.index[rows])
    return frame.assign(**{name: frame[name].mask(rows, value) for name, value in values.items()})


def registry_extract():
    """400 patients, who are followed to the end of 1995."""
    close = pd.Timestamp("1995-12-31")
    rng, count = np.random.default_rng(1), 400

    def days(low, high):
        return pd.to_timedelta(rng.integers(low, high, count), unit="D")

    diagnosed = pd.Timestamp("1980-01-01") + days(0, 3000)
    died = pd.Series(diagnosed + days(1, 9000))
    frame = pd.DataFrame({"id": range(count), "sex": rng.choice(["female", "male"], count)})
    frame = frame.assign(birth_date=diagnosed - days(18_000, 30_000), diagnosis_date=diagnosed)
    return frame.assign(
        age=(diagnosed - frame["birth_date"]).dt.days / 365.25,
        exit_date=died.clip(upper=close),
        dead=(died <= close).astype(int),
    )
