"""Results from a cohort that is corrected for lead time: right by default, or a stop."""

import corrections
import numpy as np
import pandas as pd
import pytest
from corrections import RATES
from messages import doubts, stop, warns
from programmes import PROGRESSION
from pytest import approx

import lifetab as lt
from lifetab_leadtime import Conditional, Duffy, Growth


def women(followed=10, symptomatic=0):
    """Screen-detected women, and perhaps symptomatic ones with a worse outlook."""
    rng = np.random.default_rng(2)
    late = corrections.patients(symptomatic + 1, rng, fatal=0.7).query("life > lead")
    late = late.assign(life=late["life"] - late["lead"], lead=0.0, detection="symptoms")
    both = pd.concat([corrections.patients(8000, rng), late[1:]], ignore_index=True)
    status = both["status"].where(both["life"] <= followed, "alive")
    return both.assign(years=np.minimum(both["life"], followed), status=status)


def loss(cohort, **options):
    return lt.loss_of_life_expectancy(cohort, **RATES, bootstrap=0, **options).to_frame()["loss"]


def test_duffys_default_gives_the_loss_where_the_papers_rule_is_far_too_high():
    truth = corrections.truths()["loss"]
    default, paper = (
        lt.correct(women(12), correction=Duffy(PROGRESSION, **rule))
        for rule in ({}, {"censor_late": False})
    )
    # Taking one mean lead time from everyone leaves an error of its own, of about 6%.
    assert loss(default).item() == approx(truth, rel=0.15)
    assert loss(paper).item() > 1.4 * truth
    assert set(doubts(loss, paper.drop(columns="censor_at"))) == {"late-deaths"}


def test_drawn_lead_times_give_the_results_of_the_true_ones():
    found = women(12)
    true = found.query("years > lead").eval("age = age + lead\nyears = years - lead")
    drawn = lt.correct(found, correction=Duffy(PROGRESSION, draws=5))
    assert drawn["weight"].sum() == approx(len(true), rel=0.005)
    assert loss(drawn, horizon=10).item() == approx(loss(true, horizon=10).item(), rel=0.03)
    ours, theirs = (
        lt.relative_survival(x, **RATES, times=[1, 5]).to_frame() for x in (drawn, true)
    )
    assert ours["estimate"].tolist() == approx(theirs["estimate"].tolist(), abs=0.007)


def test_dates_of_birth_do_not_change_a_cohort_whose_lead_times_are_drawn():
    dated = women().assign(year=2000.25)
    born = pd.Timestamp("2000-04-01") - pd.to_timedelta(dated["age"] * 365.25, unit="D")
    plain, with_births = (
        loss(lt.correct(x, correction=Duffy(draws=2)))
        for x in (dated, dated.assign(dob=born.dt.date))
    )
    assert with_births.item() == approx(plain.item(), rel=1e-3)


def test_a_pooled_result_stops_where_its_last_years_are_those_of_the_symptomatic():
    corrected = lt.correct(women(symptomatic=8000), correction=Duffy(PROGRESSION))
    for call in (
        lambda: loss(corrected),
        lambda: loss(corrected, method="flexible"),
        lambda: lt.flexible_model(corrected, **RATES, formula="age"),
        lambda: lt.relative_survival(corrected, **RATES, times=9),
        lambda: lt.backtest(corrected, **RATES, cut=5, horizon=9),
    ):
        assert stop(call).code == "corrected-follow-up-ends-early"
    apart = loss(corrected, by="detection", horizon=5)
    assert loss(corrected, horizon=5).item() == approx(apart.mean(), rel=0.03)
    assert len(lt.flexible_model(corrected, **RATES, formula="age + detection").loss().to_frame())


def test_a_period_is_refused_after_a_correction():
    dated = women().assign(year=np.linspace(1990, 2000, 8000))
    corrected = lt.correct(dated, correction="duffy")
    assert stop(loss, corrected, period=[1998, 2002]).code == "period-after-correction"


def test_results_after_a_fitted_correction_cover_the_truth():
    # With a true coverage of 90%, fewer than 8 of 12 are covered once in 200 seeds.
    found = pd.concat(corrections.programme(seed, count=1000, draws=100) for seed in range(12))
    assert found.groupby("result")["covered"].sum().min() >= 8


@pytest.mark.parametrize(
    "limits",
    [
        lambda x: lt.relative_survival(x, **RATES, times=3).to_frame()[["low", "high"]],
        lambda x: lt.flexible_model(x, **RATES, formula="age").predict(times=3)[["low", "high"]],
        lambda x: (
            lt.flexible_model(x, **RATES, formula="age")
            .as_if({"age": 60}, horizon=5)
            .filter(["loss_low", "loss_high"])
        ),
        lambda x: (
            lt.loss_of_life_expectancy(x, **RATES, horizon=5, bootstrap=200)
            .by_cause()
            .filter(["years_lost_low", "years_lost_high"])
        ),
    ],
)
def test_limits_reach_the_results_at_each_end_of_the_fit(limits):
    low, high = limits(lt.correct(women(20), correction=Duffy(0.3, (0.15, 0.9)))).iloc[0]
    ends = [limits(lt.correct(women(20), correction=Duffy(rate))).iloc[0] for rate in (0.15, 0.9)]
    middles = sorted(end.mean() for end in ends)
    reach = 0.1 * (middles[1] - middles[0])
    assert low < middles[0] + reach
    assert high > middles[1] - reach


@pytest.mark.parametrize(
    ("verb", "options", "column"),
    [
        (lt.loss_of_life_expectancy, {"bootstrap": 40}, "loss_low"),
        (lt.relative_survival, {"times": 1}, "low"),
    ],
)
def test_a_stratum_with_no_estimate_at_a_limit_of_the_fit_says_why_it_has_no_interval(
    verb, options, column
):
    # At the longer lead times, the short stratum is followed for 1.5 - 0.8 years, under a year.
    cohort = pd.DataFrame({"arm": ["long", "short"] * 40, "years": [8.0, 1.5] * 40})
    cohort = cohort.assign(age=60.5, dead=0, lead_time=1.0, lead_time_low=0.5, lead_time_high=1.8)
    cohort.loc[:19, ["years", "dead"]] = 0.9, 1
    rates = pd.DataFrame({"age": ["60+"], "rate": 0.1})

    with warns("no-result-at-fit-limit", "arm=short"):
        result = verb(cohort, population=rates, by="arm", **options)

    assert result.to_frame()[column].isna().tolist() == [False, True]


def test_a_fit_needs_its_onset_and_its_screens_and_lists_them_at_once():
    breast = lt.plugins.configure("breast-abrahamsson", births=40_000, scenarios="perfect-standard")
    patients = lt.simulate(breast, seed=1)
    counted = patients.assign(
        negative_screens=patients.pop("screen_ages").str.split().str.len(), screen_interval=2
    ).drop(columns="screen_ages", errors="ignore")
    found = doubts(lt.fit, counted, estimator="growth")
    assert set(found) == {"onset-unknown", "irregular-screens"}
    fit = lt.fit(counted, estimator=Growth(onset={0: 1}, regular=True))
    assert fit.correction().log_eta == approx(breast.log_eta, abs=0.5)


def test_the_conditional_default_keeps_the_year_and_the_papers_rule_moves_it():
    breast = lt.plugins.configure("breast", births=2000, scenarios="perfect-high")
    patients = lt.simulate(breast, seed=1).set_index("id", drop=False).rename_axis(None)
    for rule, moves in (({}, 0), ({"rule": "paper"}, 1)):
        copies = lt.correct(patients, correction=Conditional(2, 0.5, **rule))
        later = copies["year"].to_numpy() - patients["year"][copies["id"]].to_numpy()
        assert later == approx(moves * copies["lead_time"].to_numpy(), abs=1e-6)


def drawn(rows):
    return lt.correct(rows, correction=Duffy(PROGRESSION, draws=3), seed=4)


def test_copies_that_cannot_be_told_apart_stop():
    found = women().head(1000)
    copies = drawn(found)
    assert set(doubts(loss, copies.drop(columns="id"))) == {"copies-without-id"}
    assert "lead_time" in str(doubts(loss, copies.drop(columns="lead_time"))["repeated-id"])
    apart = pd.concat([drawn(found[:500]), drawn(found[500:])])
    assert set(doubts(loss, apart)) == {"repeated-id"}
    assert stop(lt.read, copies, primaries="first").code == "already-corrected"


def test_a_correction_keeps_bands_and_is_named_in_the_methods():
    found = women().head(1000)
    found["age_group"] = np.where(found["age"] < 60, "under 60", "60+")
    result = lt.relative_survival(drawn(found), **RATES, by="age_group", times=1)
    assert set(result.to_frame()["age_group"]) == set(found["age_group"])
    assert "the correction 'duffy'" in result.methods()
    assert Duffy.reference in result.references()


def test_only_a_million_copies_have_their_text_as_categories(monkeypatch):
    found = women().head(1000)
    plain = drawn(found)
    assert plain["status"].dtype == found["status"].dtype
    monkeypatch.setattr("lifetab.plugins._rows._MANY", 2000)
    assert drawn(found)["status"].cat.categories.tolist() == sorted(set(found["status"]))
    assert loss(drawn(found)).item() == loss(plain).item()
