"""The estimator "sojourn"."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from messages import stops, warns
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from pytest import approx
from scipy import linalg, optimize, stats

import lifetab as lt
from lifetab_leadtime import Duffy, Sojourn

ROUNDS = lt.datasets.load("cnbss2_rounds")


@cache
def canadian(**fields):
    return lt.fit("cnbss2_rounds", estimator=Sojourn(years=1, **fields))


def table(fit):
    return fit.to_frame().set_index("parameter")


def chances(onset, progression, sensitivity, years, before, indolent=0.0):
    """By the exponential of the generator, over healthy, preclinical, indolent and symptoms."""
    generator = np.zeros((4, 4))
    generator[0, :3] = -onset, onset * (1 - indolent), onset * indolent
    generator[1, [1, 3]] = -progression, progression
    state, rows = linalg.expm(generator * before)[0], []
    for gap in years:
        state = np.append(state[:3], 0) / state[:3].sum()
        found = sensitivity * state[1:3].sum()
        state = state * [1, 1 - sensitivity, 1 - sensitivity, 0] @ linalg.expm(generator * gap)
        rows.append((found, state[3]))
    return np.array(rows)


def expected_counts(*parameters, people=1e9, **options):
    counts = (people * chances(*parameters, **options)).round()
    return pd.DataFrame(
        {"screened": people, "screen_detected": counts[:, 0], "interval": counts[:, 1]}
    )


@pytest.mark.parametrize(
    ("fields", "right", "log_likelihood"),
    [
        ({"onset_years": 10}, (0.0030923, 0.3022, 0.8057), -2542.356),
        ({}, (0.0031661, 0.3409, 0.8464), -2542.831),
    ],
)
def test_the_canadian_trial(fields, right, log_likelihood):
    # Recomputed apart from lifetab. Ryser and others (2019) have 3.09, 0.30 and 0.81 for the first.
    fit = canadian(**fields)
    assert_allclose(table(fit)["estimate"], [*right, 1 / right[1]], rtol=3e-4)
    assert fit.log_likelihood == approx(log_likelihood, abs=5e-4)


def test_the_canadian_profile_limits():
    rows = table(canadian(onset_years=10))
    assert_allclose(rows.loc["progression_rate", ["low", "high"]], [0.096, 0.479], atol=5e-4)
    assert rows["low"]["mean_sojourn"] == approx(1 / rows["high"]["progression_rate"])


def test_a_profile_limit_is_where_the_likelihood_has_fallen_by_the_quantile():
    fit, counts = canadian(onset_years=10), ROUNDS[["screen_detected", "interval"]].to_numpy()

    def cost(logs):
        p = chances(*np.exp(logs), table(fit)["low"]["sensitivity"], [1] * 5, 10)
        rest = (ROUNDS["screened"] - counts.sum(axis=1)) @ np.log1p(-p.sum(axis=1))
        return -np.sum(counts * np.log(p)) - rest

    best = optimize.minimize(cost, np.log([0.003, 0.2]), method="Nelder-Mead")
    assert 2 * (fit.log_likelihood + best.fun) == approx(stats.chi2.ppf(0.95, 1), abs=2e-3)


@pytest.mark.parametrize("indolent", [0, 0.2])
def test_expected_counts_give_back_their_parameters_with_uneven_rounds(indolent):
    years = [2, 2, 3, 1.5]
    counts = expected_counts(0.002, 0.4, 0.7, years, 15, indolent=indolent).assign(years=years)
    fit = lt.fit(counts, estimator=Sojourn(onset_years=15, non_progressive=indolent))
    assert_allclose(table(fit)["estimate"], [0.002, 0.4, 0.7, 2.5], rtol=1e-3)
    assert_allclose(fit.fitted()["interval_fitted"], counts["interval"], rtol=1e-3)


def test_a_sensitivity_on_its_boundary_has_a_lower_limit():
    counts = expected_counts(0.003, 0.4, 1, [1] * 4, 200, people=50_000)
    counts.loc[0, "screen_detected"] += 30
    counts.loc[0, "interval"] -= 10
    with warns("estimate-at-boundary"):
        estimate, low, high = table(lt.fit(counts, estimator=Sojourn(years=1))).loc["sensitivity"]
    assert estimate == high == 1
    assert 0.8 < low < 0.999


def test_one_round_is_enough_at_a_known_sensitivity():
    counts = expected_counts(0.003, 0.4, 0.9, [2], 200)
    fit = lt.fit(counts, estimator=Sojourn(years=2, sensitivity=0.9))
    assert table(fit)["estimate"]["mean_sojourn"] == approx(2.5, rel=1e-3)
    assert "0.90 (held fixed)" in fit.finding()


def test_the_order_of_the_rows_does_not_matter():
    shuffled = lt.fit(ROUNDS.iloc[[3, 0, 4, 2, 1]], estimator=Sojourn(years=1))
    assert_frame_equal(shuffled.to_frame(), canadian().to_frame())


@pytest.mark.parametrize(
    ("rounds", "refusal"),
    [
        (
            ROUNDS.assign(screened=[19711, 17669, 40, 17193, 9876]),
            stops("bad-value", "row 2, column 'screened': 40", "round 3"),
        ),
        (ROUNDS.head(1), stops("unidentifiable", "sensitivity and progression_rate")),
        (ROUNDS.assign(screen_detected=0), stops("unidentifiable", "screen-detected")),
        (ROUNDS.assign(interval=0), stops("unidentifiable", "interval", "progression_rate")),
        (ROUNDS.iloc[1:], stops("missing-row", "2, 3, 4, 5")),
        (ROUNDS.assign(round=[1, 2, 2, 3, 4]), stops("bad-value", "row 2, column 'round': 2")),
        (
            ROUNDS.assign(round=[1, 2, 3, 4, "5+"]),
            stops("bad-value", "row 4, column 'round': '5+'"),
        ),
        (ROUNDS.assign(interval=1.3), stops("bad-value", "column 'interval': 1.3")),
        (ROUNDS.assign(years=24), stops("bad-value", "column 'years': 24")),
    ],
)
def test_rounds_that_cannot_be_fitted_are_refused_by_name(rounds, refusal):
    with refusal:
        lt.fit(rounds, estimator="sojourn")


def test_counts_that_the_model_cannot_give_warn():
    with warns("model-fits-badly"):
        lt.fit(ROUNDS.assign(screen_detected=[142, 20, 130, 20, 28], years=1), estimator="sojourn")


def test_the_correction_is_duffys_at_the_fitted_rate():
    rate, low, high = table(canadian()).loc["progression_rate"]
    assert canadian().correction() == Duffy(rate, (low, high), draws=5)
    assert canadian().correction(censor_late=True) == Duffy(rate, (low, high))


def test_the_plot_sets_observed_against_fitted():
    ax, fitted = canadian().plot(), canadian().fitted()
    assert_allclose(ax.lines[0].get_ydata(), ROUNDS["screen_detected"])
    assert_allclose(ax.lines[1].get_ydata(), fitted["screen_detected_fitted"])


def test_the_command_writes_a_page(cli, tmp_path):
    done = cli(
        "fit cnbss2_rounds --estimator sojourn --set years=1 --set onset_years=10 -o fit.html"
    )
    assert done.exit_code == 0
    assert "mean sojourn time is 3.3 (2.1 to 10.4)" in (tmp_path / "fit.html").read_text("utf-8")


def test_a_reports_own_names_and_labels_are_read():
    report = ROUNDS.assign(round=[f"Round {i}" for i in range(1, 6)], screen_interval=2)
    report = report.rename(columns={"screened": "Women attending"})
    fit = lt.fit(report, estimator="sojourn", columns={"screened": "Women attending"})
    assert table(fit)["estimate"]["mean_sojourn"] == approx(2 / 0.3409, rel=3e-4)
    assert not fit.warnings
