from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
import simulated
from builders import COLON, days_followed, flat_population, patients
from messages import stops, warns
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from pytest import approx
from scipy.integrate import quad

import lifetab as lt
from lifetab.kernels.survival.expected import LifeLines
from lifetab.kernels.survival.flexible import Likelihood, Terms, place_knots
from lifetab.kernels.survival.patients import Patients
from lifetab.patients.versions import Versions


@cache
def colon():
    return lt.flexible_model(
        **COLON, formula="age + stage", reference={"stage": "localised"}, age_offset=0
    )


def test_colon_matches_rstpm2():
    expected = {
        "age": (0.0183678, 0.0010728),
        "stage[T.distant]": (2.2931668, 0.0389850),
        "stage[T.regional]": (0.9813308, 0.0524414),
        "stage[T.unknown]": (1.1618166, 0.0481686),
    }
    assert_allclose(
        colon().coefficients.loc[list(expected)], list(expected.values()), atol=1e-5, rtol=0
    )
    assert -2 * colon().log_likelihood == approx(38684.99, abs=0.005)
    # An intercept, five spline terms, age and three stages.
    assert colon().aic == approx(38684.99 + 2 * 10, abs=0.005)
    assert_allclose(colon().knots * 365.25, [15, 76, 229, 533, 1356, 7470])


def test_the_gradient_and_hessian_match_finite_differences():
    rng, size = np.random.default_rng(1), 200
    time, dead = rng.uniform(0.1, 8, size), rng.random(size) < 0.6
    weight = rng.uniform(0.5, 2, size)
    knots = [place_knots(time[dead], weight[dead], df) for df in (3, 2)]
    z = np.column_stack([np.ones(size), rng.normal(size=size)])
    entry = time * rng.uniform(-1, 0.9, size).clip(0)
    rates, zero = rng.uniform(0, 0.1, (size, 1, 1)), np.zeros(size)
    lives = LifeLines(rates, np.arange(size), zero, zero, np.ones(size), zero)
    people = Patients(zero, None, time, dead, weight, weight, entry=entry).placed(lives)
    likelihood = Likelihood.of(Terms(2, tuple(enumerate(knots))), z, people)
    beta, steps = np.array([-1.5, 0.3, 1, 0.01, -0.02, 0.05, 0.004]), 1e-6 * np.eye(7)
    gradient, hessian = likelihood.derivatives(likelihood.at(beta))
    sides = [(likelihood.at(beta + h), likelihood.at(beta - h)) for h in steps]
    slopes = [likelihood.value(up) - likelihood.value(down) for up, down in sides]
    curves = [likelihood.derivatives(up)[0] - likelihood.derivatives(down)[0] for up, down in sides]
    assert_allclose(gradient, np.array(slopes) / 2e-6, rtol=1e-6)
    assert_allclose(hessian, np.array(curves) / 2e-6, rtol=1e-6)


def small(size=1500, seed=2):
    return simulated.typical("lasting excess").sample(size, np.random.default_rng(seed))


def fit(cohort, **options):
    options = {"formula": "age + sex", "df": 3, "population": simulated.population()} | options
    return lt.flexible_model(cohort, **options)


def test_weights_equal_repeated_rows():
    cohort = small(500).assign(weight=lambda d: 1 + d.index % 4)
    repeated = cohort.loc[cohort.index.repeat(cohort["weight"])].drop(columns="weight")
    a, b = (fit(rows, time_varying={"age": 2}) for rows in (cohort, repeated))
    assert_frame_equal(a.coefficients, b.coefficients, rtol=1e-7)
    assert_frame_equal(a.loss().to_frame(), b.loss().to_frame(), rtol=1e-7)


def test_splitting_follow_up_at_a_delayed_entry_changes_nothing():
    cohort = small().assign(entry=0.0)
    first = cohort.assign(years=cohort["years"] / 3, dead=0)
    split = pd.concat([first, cohort.assign(entry=first["years"])])
    assert_frame_equal(fit(split, entry="entry").coefficients, fit(cohort).coefficients, rtol=1e-7)


@cache
def weibull():
    rng, size = np.random.default_rng(3), 4000
    x = rng.integers(0, 2, size)
    time = np.minimum(
        (rng.exponential(size=size) / (0.3 * 2**x)) ** (1 / 0.6), rng.exponential(20, size)
    )
    cohort = patients(np.minimum(time, 8), dead=time < 8, x=x, ratio=1 + x)
    return lt.flexible_model(cohort, population=flat_population(0.05), formula="x", df=1), x


def test_a_weibull_model_recovers_its_parameters():
    table = weibull()[0].coefficients
    assert (abs(table["estimate"] - [np.log(0.3), np.log(2), 0.6]) < 3 * table["se"]).all()


@pytest.mark.parametrize("tail", ["linear", "constant", "cure"])
@pytest.mark.parametrize(("horizon", "discount"), [(None, 0), (12.3, 0.03)])
def test_each_tail_matches_adaptive_quadrature(tail, horizon, discount):
    model, x = weibull()
    constant, effect, shape = model.coefficients["estimate"]

    def excess(t, own):
        scale, end = np.exp(constant + effect * own), t if tail == "linear" else min(t, 5.4)
        slope = scale * shape * end ** (shape - 1) if tail == "constant" else 0
        return scale * end**shape + slope * (t - end)

    def alive(t, own):
        return np.exp(-(0.05 + np.log1p(discount)) * t - excess(t, own))

    area = partial(quad, alive, 0, horizon or 600, points=[0.1, 5.4], limit=200)
    lived = [area(args=own)[0] for own in (0, 1)]
    options = {"tail": tail, "tail_from": None if tail == "linear" else 5.4}
    frame = model.loss(by="x", horizon=horizon, discount=discount, **options).to_frame()
    assert_allclose(frame["life_expectancy"], lived, rtol=2e-5)
    each = model.patient_loss(horizon=horizon, discount=discount, **options)
    assert_allclose(each["life_expectancy"], np.take(lived, x), rtol=2e-5)
    new = pd.DataFrame({"x": [1]})
    assert model.predict(new, times=9, **options)["estimate"][0] == approx(np.exp(-excess(9, 1)))
    hazard = (excess(9 + 1e-5, 1) - excess(9 - 1e-5, 1)) / 2e-5
    found = model.predict(new, times=9, measure="excess_hazard", **options)
    assert found["estimate"][0] == approx(hazard, abs=1e-9)


def test_a_mean_hazard_is_that_of_the_mean_curve():
    curve = colon().predict(times=[2.29999, 2.30001], measure="survival")
    hazard = colon().predict(times=2.3, measure="hazard")["estimate"][0]
    assert hazard == approx(-np.diff(np.log(curve["estimate"]))[0] / 2e-5, rel=1e-5)


@pytest.mark.parametrize("tail", ["linear", "constant", "cure"])
def test_delta_method_errors_match_numerical_derivatives(tail):
    model = fit(small(300), time_varying={"age": 1})
    options = {"tail": tail, "tail_from": None if tail == "linear" else 6}

    def figures(m):
        loss = m.loss(proportion="mean-of-ratios", **options).to_frame().iloc[0]
        predicted = [
            m.predict(times=9, measure=k, **options).iloc[0] for k in ("survival", "hazard")
        ]
        values = [loss["loss"], loss["proportion_lost"], *(row["estimate"] for row in predicted)]
        reach = [(loss[f"{k}_high"] - loss[k]) / 1.959964 for k in ("loss", "proportion_lost")]
        return np.array(values), [*reach, *(row["se"] for row in predicted)]

    def moved(step):
        fitted = model._model
        other = replace(fitted, fit=replace(fitted.fit, beta=fitted.fit.beta + step))
        return figures(replace(model, _models=Versions(other)))[0]

    steps = 1e-4 * np.linalg.cholesky(model.covariance).T
    numerical = np.linalg.norm([(moved(h) - moved(-h)) / 2e-4 for h in steps], axis=0)
    assert_allclose(figures(model)[1], numerical, rtol=1e-5)


def test_delta_method_intervals_agree_with_a_bootstrap():
    # Whole ages, so that each refit has few profiles. Like the delta method, it holds the
    # patients whom the mean is over fixed.
    cohort, rng = small(2500).round({"age": 0}), np.random.default_rng(4)
    row = fit(cohort).loss(tail="linear").to_frame().iloc[0]
    refits = [fit(cohort.iloc[rng.integers(2500, size=2500)]) for _ in range(150)]
    spread = np.std(
        [model.loss(cohort, tail="linear").to_frame()["loss"][0] for model in refits], ddof=1
    )
    assert (row["loss_high"] - row["loss_low"]) / (2 * 1.96) == approx(spread, rel=0.15)


def test_the_models_loss_has_the_columns_and_referents_of_the_direct_estimate():
    ours = colon().loss(by="stage")
    direct = lt.loss_of_life_expectancy(**COLON, by="stage", age_offset=0, bootstrap=40).to_frame()
    assert ours.to_frame().columns.tolist() == direct.columns.tolist()
    assert_allclose(
        ours.to_frame()["referent_expectancy"], direct["referent_expectancy"], atol=5e-4, rtol=0
    )
    area = ours.curves().groupby("stage")["survival"].sum() / 12 - 1 / 24
    assert_allclose(area, ours.to_frame()["life_expectancy"], atol=0.01, rtol=0)


def test_the_same_patients_and_two_strata_are_different_contrasts():
    model, cohort = colon(), lt.datasets.load("colon_cohort").query("stage == 'regional'")
    same = model.as_if({"stage": "localised"}, by="stage").set_index("stage")["years_gained"]
    as_is, moved = (
        model.loss(rows).to_frame()["loss"][0]
        for rows in (cohort, cohort.assign(stage="localised"))
    )
    assert same["regional"] == approx(as_is - moved)
    assert same["localised"] == approx(0, abs=1e-12)
    # Regional patients are younger, so part of their greater loss is not their stage's.
    apart = model.loss(by="stage").contrast("localised").set_index("stage")["loss"]
    assert apart["regional"] > same["regional"] + 0.1


def test_the_two_proportions_and_standardising_follow_from_each_patients_loss():
    each, cohort = colon().patient_loss(), lt.datasets.load("colon_cohort")
    band = np.digitize(cohort["age"], [45, 55, 65, 75])
    weight = (np.array([7, 12, 23, 29, 29]) / np.bincount(band))[band]
    lost, expected, share = (
        np.average(each[k], weights=weight)
        for k in ("loss", "referent_expectancy", "proportion_lost")
    )
    for proportion, value in (("ratio-of-means", lost / expected), ("mean-of-ratios", share)):
        row = colon().loss(standardise="icss", proportion=proportion).to_frame().iloc[0]
        assert_allclose(row[["loss", "proportion_lost"]], [lost, value])


def test_the_default_model_recovers_simulated_truth_and_backtests():
    registry = simulated.typical("lasting excess", follow_up=25)
    cohort = registry.sample(8000, np.random.default_rng(5)).round({"age": 1})
    options = {"population": simulated.population(), "method": "flexible"}
    row = lt.loss_of_life_expectancy(cohort, **options).to_frame().iloc[0]
    assert row["life_expectancy"] == approx(registry.truth()[0], rel=0.03)
    trial = lt.backtest(cohort, cut=10, horizon=16, **options)
    assert abs(trial.to_frame()["relative_bias"][0]) < 0.02


@pytest.mark.parametrize(
    ("columns", "options", "refusal"),
    [
        ({"k": lambda c: 2 * c["age"]}, {"formula": "age + k"}, stops("bad-formula", "term k")),
        ({"k": 1}, {"formula": "k"}, stops("bad-formula", "term k")),
        (
            {"k": lambda c: np.where(c["dead"], "a", "b")},
            {"formula": "k"},
            stops("too-few-deaths", "k b"),
        ),
        ({"dead": 0}, {}, stops("too-few-deaths", "in the cohort")),
        ({"years": lambda c: np.ceil(c["years"] / 6)}, {}, stops("too-few-times", "df=3")),
        (
            {"k": lambda c: c["age"].where(c.index != 7)},
            {"formula": "k"},
            stops("blank-value", "row 7, column 'k'"),
        ),
        ({}, {"formula": "I(age - age.mean())"}, stops("bad-formula", "center(age)")),
        ({}, {"formula": "age | sex"}, stops("bad-formula", "formula=")),
        ({}, {"formula": "years ~ age"}, stops("bad-formula", "formula=")),
        ({}, {"formula": "agee"}, stops("unknown-column", "'agee'", "'age'")),
        ({}, {"formula": "age +* sex"}, stops("bad-formula", "'age +* sex'")),
        ({}, {"formula": "age - 1"}, stops("bad-formula", "'- 1'")),
        ({}, {"time_varying": "stage"}, stops("bad-formula", "time_varying", "'stage'")),
    ],
)
def test_a_model_that_cannot_be_fitted_gives_a_message_and_no_number(columns, options, refusal):
    with refusal:
        fit(small(400).assign(**columns), **options)


def test_a_negative_fitted_hazard_is_pointed_out():
    with warns("negative-excess"):
        lt.flexible_model(**COLON, formula="age", time_varying="age", where={"stage": "localised"})


def test_blend_is_the_weighted_mean_and_its_draws_span_the_rivals():
    options = {**COLON, "where": {"stage": "localised"}, "seed": 1}
    cohort = lt.datasets.load("colon_cohort")
    short = days_followed(cohort)
    options["cohort"] = cohort.drop(columns="exit_date").assign(
        days=short.clip(upper=1500), status=cohort["status"].where(short <= 1500, "alive")
    )
    result = lt.loss_of_life_expectancy(**options, method="blend")
    rivals, row = result.rivals().set_index("method")["loss"][:3], result.to_frame().iloc[0]
    on_own_ages = lt.loss_of_life_expectancy(**options, method=lt.Rolling(survivor_ages=True))
    parts = [on_own_ages.to_frame()["loss"][0], *rivals[1:]]
    # The last few at risk enter after the mix, and not linearly.
    assert row["loss"] == approx(np.dot(parts, [0.2, 0.4, 0.4]), abs=1e-3)
    assert row["loss_low"] < rivals.min() < rivals.max() < row["loss_high"]


def test_mean_backtest_errors_on_the_real_cohorts():
    mgus = {"cohort": "mgus_cohort", "population": "us_population_rates"}
    trials = [x | {"cut": cut} for x in (COLON | {"by": "stage"}, mgus) for cut in (3, 5, 8)]

    def error(method):
        runs = [lt.backtest(**trial, horizon=16, method=method).to_frame() for trial in trials]
        return 100 * pd.concat(runs)["relative_bias"].abs().mean()

    pooled = {"survivor_ages": False}  # as the published figures have it
    found = [error(x) for x in ("rolling", lt.Cure(**pooled), lt.Constant(**pooled))]
    assert_allclose(found, [3.6, 4.9, 7.6], atol=0.05, rtol=0)
    assert error(lt.Blend(rolling=1, cure=1, constant=0, **pooled)) == approx(2.4, abs=0.05)
    assert error("blend") < 2
