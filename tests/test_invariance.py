"""What ought not to move an answer does not, in any verb."""

import inspect
from functools import cache

import numpy as np
import pandas as pd
import pytest
from builders import SIDES, days_followed, point_loss
from messages import stops
from pandas.testing import assert_frame_equal

import lifetab as lt
from lifetab_lung import Yang

NAMES = {"distant": "zeta", "localised": "mu", "regional": "alpha", "unknown": "8.10"}
NAMES |= {"north": "south!", "south": "east"}
RATES = lt.datasets.load("colon_population_rates")
PLACED = {"population": RATES, "by": "stage"}
HALVES = {"0-69": 0.6, "70+": 0.4}


@cache
def cohort(seed):
    """Some colon patients, with follow-up in days."""
    people = lt.datasets.load("colon_cohort").sample(1200, random_state=seed)
    people = people.assign(days=days_followed(people)).drop(columns="exit_date")
    people = people.reset_index(names="id")
    return people.assign(detection=np.where(people["id"] % 3, "symptoms", "screen"))


@cache
def deaths(seed):
    data = lt.regroup("denmark_causes", ages="abridged", where={"year": [1953, 1983]})
    areas = data.pop("sex").map({"female": "north", "male": "south"})
    return data.assign(area=areas, deaths=np.random.default_rng(seed).poisson(data["deaths"]))


def move(data):
    names = NAMES if "zeta" in set(data["stage"]) else {}
    return {names.get("distant", "distant"): {names.get("regional", "regional"): 0.2}}


def areas(data):
    return ("north", "south") if "north" in set(data["area"]) else (NAMES["north"], NAMES["south"])


def loss(**options):
    return lambda c: lt.loss_of_life_expectancy(c, **PLACED, **{"bootstrap": 0} | options)


def survival(**options):
    return lambda c: lt.relative_survival(c, **PLACED, times=[1, 5], **options)


def model(c):
    return lt.flexible_model(c, population=RATES, formula="age + stage", df=3)


def shift(c):
    return lt.stage_shift(c, by="stage", move=move(c))


def matched(c):
    """Every eligible referent is drawn, so chance has no part."""
    pool = cohort(9).head(300).drop(columns="stage").assign(id=lambda p: -1 - p["id"])
    referents = lt.match(c, pool, on="sex", ratio=300, caliper=3, replace=True, seed=1)
    return point_loss(c, RATES, referents=referents, horizon=3)


def published(c):
    return survival()(c).to_frame()[["stage", "time", "estimate", "se"]]


def policies(c):
    table = published(c)
    known = table["stage"].replace({new: old for old, new in NAMES.items()})
    table = table.assign(stage=known)[known != "unknown"]
    cases = table[["stage"]].drop_duplicates().assign(age="50+", incidence=1e-3)
    history = lt.plugins.configure("stages", dwell=2, sensitivity=0.8)
    options = {"survival": table, "history": history, "policies": [[50, 55]], "draws": 0}
    return lt.compare_policies(cases, population=RATES, sex="male", **options)


OF_COHORTS = {
    "loss_from_survival": lambda c: lt.loss_from_survival(
        published(c), **PLACED, age=70, sex="both", year=1990, draws=0
    ),
    "compare_policies": policies,
    **{
        f"loss_of_life_expectancy {m}": loss(method=m)
        for m in ("rolling", "cure", "constant", "blend")
    },
    "loss_of_life_expectancy flexible": loss(method="flexible", bootstrap=100),
    "loss_of_life_expectancy standardised": loss(standardise=HALVES, discount=0.03, horizon=20),
    **{
        f"relative_survival {m}": survival(method=m)
        for m in ("pohar-perme", "ederer1", "ederer2", "crude")
    },
    "relative_survival period": survival(period=(1985, 1990), standardise=HALVES),
    "backtest": lambda c: lt.backtest(c, **PLACED, cut=4, horizon=8),
    "expected_survival": lambda c: lt.expected_survival(c, **PLACED, times=[5]),
    "flexible_model": lambda c: model(c).loss(by="stage"),
    "flexible_model predict": lambda c: model(c).predict(times=5, by="stage"),
    "fatality_rates": lambda c: lt.fatality_rates(c, by="stage", window=2, ages=30, years=10),
    "stage_shift": lambda c: shift(c).rename(columns=lambda name: name.rsplit("_", 1)[0]),
    "life_years_saved": lambda c: lt.life_years_saved(loss()(c), shift(c), weighting=Yang()),
    "correct": lambda c: lt.relative_survival(
        lt.correct(c, correction="duffy"), **PLACED, times=[1, 2]
    ),
    "match": matched,
    "describe": lambda c: lt.describe(c, by="stage", variables="sex"),
}


def over_years(d):
    return pd.concat([d.assign(year=d["year"] + step) for step in range(3)])


OF_RATES = {
    "life_table": lambda d: lt.life_table(d, by=["area", "year"], confidence=0.9, without="cancer"),
    **{
        f"decompose {m}": lambda d, m=m: lt.decompose(d, **SIDES, by="area", method=m)
        for m in ("horiuchi", "arriaga", "stepwise", "beltran-sanchez")
    },
    "decompose gini": lambda d: lt.decompose(d, **SIDES, by="area", measure="gini"),
    "contour": lambda d: lt.contour(d, **SIDES, over="area", first=areas(d)[0], last=areas(d)[1]),
    "graduate": lambda d: lt.graduate(d, by=["area", "year"], confidence=0.9),
    "regroup": lambda d: lt.regroup(
        d, by=["area", "year"], open_age=70, causes={"cardiac": "cancer"}
    ),
    "kitagawa": lambda d: lt.kitagawa(
        lt.regroup(d, by=["area", "year"], causes="all"), **SIDES, group="age", by="area"
    ),
    "slope_index": lambda d: lt.slope_index(over_years(d), rank="year", by="area"),
    "excess": lambda d: lt.excess(over_years(d), baseline=(1953, 1984), years=1985, by="area"),
    "death_rates": lambda d: lt.death_rates(d, by="area", reference={"year": 1983}),
    "years_of_life_lost": lambda d: lt.years_of_life_lost(d, by=["area", "year"], until=75),
    "read": lambda d: lt.life_table(lt.read(d, where={"year": 1983}), by="area"),
}


def in_unit(name, days):
    return lambda c, rng: c.assign(**{name: c["days"] / days}).drop(columns="days")


def halved(c, rng, share=0.4):
    split = rng.random(len(c)) < share
    c = c.assign(weight=np.where(split, 0.5, 1))
    return pd.concat([c, c[split]], ignore_index=True)


def cause_halved(d, rng):
    """For rates, a row's two halves are two causes, which are then merged again."""
    cancer = d["cause"] == "cancer"
    d = d.assign(deaths=d["deaths"] * np.where(cancer, 0.5, 1))
    both = pd.concat([d, d[cancer].assign(cause="twin")])
    return lt.regroup(both, causes={"twin": "cancer"})


def as_categories(data, rng):
    """As after a filter, one category is left with no rows."""
    texts = [name for name in data if pd.api.types.is_string_dtype(data[name])]
    return data.assign(**{x: data[x].astype("category").cat.add_categories("gone") for x in texts})


OF_ANY = {
    "text as categories": as_categories,
    "row order": lambda d, rng: d.sample(frac=1, random_state=rng),
    "column order": lambda d, rng: d[rng.permutation(d.columns)],
    "irrelevant columns": lambda d, rng: d.assign(note="x", score=rng.normal(size=len(d))),
    "renamed strata": lambda d, rng: d.replace({"stage": NAMES, "area": NAMES}),
}
COHORT_CHANGES = OF_ANY | {
    "months": in_unit("months", 365.25 / 12),
    "years": in_unit("years", 365.25),
    "dates": lambda c, rng: c.assign(
        exit_date=pd.to_datetime(c["diagnosis_date"]) + pd.to_timedelta(c["days"], unit="D")
    ).drop(columns="days"),
    "halves": halved,
    "halves with no id": lambda c, rng: halved(c, rng).drop(columns="id"),
    "all in halves": lambda c, rng: halved(c, rng, 1).drop(columns="id"),
}
RATE_CHANGES = OF_ANY | {"halves": cause_halved}


def tidy(result):
    """The answer under the original names, in one order."""
    frame = result.to_frame() if isinstance(result, lt.Result) else result
    back = {new: old for old, new in NAMES.items()}
    frame = frame.replace({"stage": back | {"missing": "unknown"}, "area": back})
    keys = [
        name for name in frame if name in ("year", "age", "time") or frame[name].dtype.kind == "O"
    ]
    return frame.sort_values(keys).reset_index(drop=True)


@cache
def plain(verb, seed):
    answer = OF_COHORTS[verb](cohort(seed)) if verb in OF_COHORTS else OF_RATES[verb](deaths(seed))
    return tidy(answer)


def assert_same(found, expected):
    assert_frame_equal(
        found, expected, check_dtype=False, check_categorical=False, rtol=1e-7, atol=1e-10
    )


def test_every_verb_that_estimates_is_covered():
    verbs = {name for name in lt.__all__ if inspect.isfunction(getattr(lt, name))}
    covered = {name.split()[0] for name in (*OF_COHORTS, *OF_RATES)}
    drawing, running = (
        {"simulate", "sample_deaths", "impute"},
        {"run_tasks", "fit", "decompose_function"},
    )
    assert verbs - covered == drawing | running


@pytest.mark.parametrize("change", COHORT_CHANGES)
@pytest.mark.parametrize("verb", OF_COHORTS)
def test_a_cohorts_answer_does_not_move(verb, change):
    seed = len(verb) % 3
    changed = COHORT_CHANGES[change](cohort(seed), np.random.default_rng(seed))
    if verb == "match" and "halves" in change:
        # A patient is matched once.
        with stops("repeated-id") if "id" in changed else stops("missing-column", "'id'"):
            OF_COHORTS[verb](changed)
        return
    found, right = tidy(OF_COHORTS[verb](changed)), plain(verb, seed)
    if "flexible" in verb and change == "halves":  # copies of a patient get robust errors
        found, right = (x.filter(regex="^(?!se$)(?!.*(low|high)$)") for x in (found, right))
    assert_same(found, right)


@pytest.mark.parametrize("change", RATE_CHANGES)
@pytest.mark.parametrize("verb", OF_RATES)
def test_a_table_of_rates_answer_does_not_move(verb, change):
    changed = RATE_CHANGES[change](deaths(1), np.random.default_rng(1))
    assert_same(tidy(OF_RATES[verb](changed)), plain(verb, 1))


@pytest.mark.parametrize(
    "verb", [v for v in OF_COHORTS if v.startswith(("loss", "rel", "flex", "back"))]
)
def test_the_scale_of_sampling_weights_moves_neither_estimates_nor_limits(verb):
    weight = np.random.default_rng(1).uniform(0.5, 2, len(cohort(0)))
    small, large = (
        tidy(OF_COHORTS[verb](cohort(0).assign(weight=weight * scale))) for scale in (0.01, 37.3)
    )
    assert_same(
        *(frame.drop(columns=["patients", "deaths"], errors="ignore") for frame in (small, large))
    )


@pytest.mark.parametrize("change", ["row order", "all in halves"])
def test_bootstrap_limits_move_only_by_their_monte_carlo_error(change):
    def spread(c):
        result = lt.loss_of_life_expectancy(c, population=RATES, bootstrap=4000, seed=1, horizon=5)
        return result.draws()["loss"].std()

    # Each standard deviation of 4,000 draws is itself uncertain by 1.1%.
    changed = COHORT_CHANGES[change](cohort(0), np.random.default_rng(1))
    assert spread(changed) == pytest.approx(spread(cohort(0)), rel=3 * 0.011 * np.sqrt(2))


def test_drawn_deaths_keep_their_distribution_whatever_the_order_of_the_rates():
    shuffled = RATES.sample(frac=1, random_state=1).assign(note="x")
    first, second = (lt.sample_deaths(cohort(0), population=p, seed=1) for p in (RATES, shuffled))
    assert np.array_equal(first, second)
