"""The limits of a series' total, and of a decomposition that is too large to keep its draws."""

from functools import cache

import docx
import pandas as pd
import pytest
from builders import SIDES
from messages import stops
from numpy.testing import assert_allclose

import lifetab as lt
from lifetab.demography.decomposition import split

DRAWN = {"by": "sex", "confidence": 0.95, "seed": 1}


@cache
def series():
    rates = lt.regroup("denmark_causes", ages=[0, 1, *range(5, 91, 5)])
    each = (lt.decompose(rates, **SIDES, **DRAWN, steps=x) for x in (True, False))
    return tuple(each)


def test_a_series_total_is_the_sum_of_its_steps():
    steps, _ = series()
    sums = steps.to_frame().groupby(["sex", "age", "cause"], sort=False)["contribution"].sum()
    assert_allclose(steps.total().to_frame()["contribution"], sums, atol=1e-12)


def test_the_years_between_cancel_out_of_a_series_total():
    # A year ends one step and starts the next, so only the first and the last years' errors stay.
    # Steps that were drawn apart would give limits over twice as wide.
    steps, direct = series()
    for part, name in (
        ("summary", "change"),
        ("summary", "mortality"),
        ("to_frame", "contribution"),
    ):
        found, expected = (getattr(x.aggregate("all"), part)() for x in (steps.total(), direct))
        widths = (x[f"{name}_high"] - x[f"{name}_low"] for x in (found, expected))
        assert_allclose(*widths, rtol=0.3 if part == "to_frame" else 0.1)


def test_a_series_reports_its_total_with_limits(tmp_path):
    steps, direct = series()
    women = steps.total().summary().iloc[0]
    limits = f"({women['change_low']:.2f} to {women['change_high']:.2f})"
    assert f"{women['change']:.2f} years {limits}" in steps.finding()
    steps.save(tmp_path / "a.docx")
    assert docx.Document(tmp_path / "a.docx").tables[0].cell(1, 3).text.endswith(limits)
    with stops("bad-option", "no series"):
        direct.total()


@pytest.fixture(params=[False, True], ids=["once", "in steps"])
def both(request, monkeypatch):
    options = {**SIDES, **DRAWN, "draws": 40, "steps": [1968] if request.param else False}
    whole = lt.decompose("denmark_causes", **options)
    monkeypatch.setattr(split, "_MAX_DRAWN_CELLS", 50_000)
    return whole, lt.decompose("denmark_causes", **options)


def test_a_large_decomposition_has_the_same_limits_without_its_draws(both):
    for figures in (
        lambda x: x.to_frame(),
        lambda x: x.summary(),
        lambda x: x.aggregate("all", {"circulatory": ["cardiac", "cerebrovascular"]}).to_frame(),
        lambda x: x.aggregate([0, 1, 15, 65], "all").shares(),
    ):
        pd.testing.assert_frame_equal(*map(figures, both), atol=1e-12)
    assert both[0].finding() == both[1].finding()


def test_a_large_decomposition_stops_at_sums_that_it_did_not_keep(both, tmp_path):
    large = both[1]
    for ages, causes in ((5, None), ([0, 33], "all"), (None, "all")):
        with stops("too-large", "regroup"):
            large.aggregate(ages, causes)
    with stops("too-large"):
        large.gap(compare="sex", start="male", end="female")
    for name in ("a.html", "a.xlsx"):
        large.save(tmp_path / name)
    assert large.plot(show="ranked").patches


def test_a_tiny_areas_limits_stay_within_what_is_possible():
    # Nobody died young, so life expectancy is 80 + 1 / rate, and more deaths could only lower it.
    rows = pd.DataFrame({"age": ["0-39", "40-79", "80+"], "deaths": [0, 0, 20], "exposure": 100})
    years = pd.concat([rows.assign(year=2000), rows.assign(year=2010)])
    options = {"ax_rule": "constant", "confidence": 0.95}
    change = lt.decompose(years, compare="year", start=2000, end=2010, **options).summary()
    assert 80 + 100 / 13 < change["e_end_high"].item() < 80 + 100 / 10  # Poisson's 2.5% is 12.
    assert change["e_end_low"].item() < 60
    causes = pd.concat([rows.assign(cause="cancer"), rows.assign(cause="other", deaths=[0, 0, 1])])
    assert lt.life_table(causes, **options).by_cause()["probability_high"].max() == 1


def test_the_advice_to_flag_is_not_given_to_those_who_took_it():
    rows = pd.DataFrame({"area": [*"aabbcc"], "age": ["60-79", "80+"] * 3, "exposure": 100})
    rows["deaths"] = [2, 20, 3, 20, 2, 0]
    with pytest.raises(lt.InputError, match="where") as caught:
        lt.decompose(rows, compare="area", start="a", unusable="flag")
    assert not any("unusable" in fix.options for fix in caught.value.remedies)
