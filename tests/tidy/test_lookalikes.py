"""Words, dates and signs that look like something else."""

import numpy as np
import pandas as pd
import pytest
from messages import stop, stops
from numpy.testing import assert_allclose

import lifetab as lt
from lifetab.core import words

AGES = ["0-39", "40-69", "70+"]


def across(title, years, *rows):
    lines = [f"{age},{','.join(map(str, row))}" for age, row in zip(AGES, rows, strict=True)]
    return "\n".join([title, f"Age,{years}", *lines, ""])


def deaths(**keys):
    return pd.DataFrame({**keys, "age": AGES, "deaths": [1, 2, 30]})


def people(**keys):
    return pd.DataFrame({**keys, "age": AGES, "exposure": [1000, 500, 200]})


@pytest.mark.parametrize(
    ("title", "sex"),
    [
        ("Deaths by manner of death", None),
        ("Décès à un âge donné", None),
        ("Gestorbene Männer", "male"),
    ],
)
def test_only_a_word_for_a_sex_gives_a_table_its_sex(file, title, sex):
    frame = lt.read(file(across(title, "2000,2001", (1, 2), (3, 4), (5, 6))))
    assert (frame["sex"].iloc[0] if "sex" in frame else None) == sex


@pytest.mark.parametrize("place", ["West Midlands", "Midtjylland", "Mid Ulster"])
def test_a_place_is_not_the_middle_of_the_year(file, place):
    text = across(f"Population on 1 January in {place}", "2000,2001", (90, 110), (40, 60), (10, 30))
    assert lt.read([deaths(year=2000), file(text)])["exposure"].tolist() == [100, 50, 20]


def test_a_population_with_no_years_under_a_periods_deaths_stops():
    pair = [deaths(year="2017-2019"), people()]
    assert stop(lt.read, pair).code == "population-of-period"
    assert lt.read(pair, counted="middle")["exposure"].tolist() == [3000, 1500, 600]
    assert lt.read(pair, columns={"exposure": "exposure"})["exposure"].tolist() == [1000, 500, 200]
    assert not lt.read([deaths(year=2017), people()]).attrs["warnings"]


def test_one_sex_on_one_side_only_stops():
    assert stop(lt.read, [deaths(), people(sex="female")]).code == "one-sex-or-both"
    assert stop(lt.read, [deaths(sex="male"), people()]).code == "one-sex-or-both"
    assert not lt.read([deaths(), people(sex="total")]).attrs["warnings"]


def test_populations_that_were_counted_on_different_days_are_not_stacked(file):
    counts = (90, 110), (40, 60), (10, 30)
    early = file(across("Population on 1 January", "2000,2001", *counts), "early.csv")
    late = file(across("Population on 31 December", "2002,2003", *counts), "late.csv")
    with stops("cannot-join", "early.csv (start)", "late.csv (end)"):
        lt.read([deaths(year=2000), early, late])


def test_half_yearly_deaths_all_stay(file):
    rows = [f"{day},{age},2" for day in ("2000-01-01", "2000-07-01") for age in AGES]
    path = file("\n".join(["Zeit,Alter,Gestorbene", *rows]))
    assert lt.read(path, tidy=True)["deaths"].sum() == 12


def test_a_unit_above_stacked_tables_serves_them_all(file):
    block = "2000,2001", (1, 2), (3, 4), (5, 6)
    text = across("Population\nUnit: thousands\nFemales", *block) + "\n" + across("Males", *block)
    totals = lt.read(file(text)).groupby("sex", observed=True)["exposure"].sum()
    assert totals.to_dict() == {"female": 21_000, "male": 21_000}


def test_a_value_for_suppressed_counts_fills_only_deaths(file):
    rows = [(1, "x"), (3, 4), (5, 6)]
    filled = lt.read(file(across("Deaths", "2000,2001", *rows)), suppressed=5)
    assert filled["deaths"].sum() == 24
    for title, measure in (("Population", "exposure"), ("Death rates", "rate")):
        frame = lt.read(file(across(title, "2000,2001", *rows)), suppressed=5)
        assert frame[measure].isna().sum() == 1
        assert np.nansum(frame[measure]) == 19


def test_options_reach_columns_under_an_offices_headings(file):
    rates = lt.read(file("age,Sterbeziffer\n0,2\n40,10\n70,100\n"), per=1000)
    assert_allclose(rates["rate"], [0.002, 0.01, 0.1])
    text = "year,age,deaths,Einwohner\n2000,0+,1,90\n2001,0+,1,110\n"
    assert lt.read(file(text), counted="start")["exposure"].tolist() == [100]


@pytest.mark.parametrize("sign", ["-", "0", "", ".."])
def test_age_groups_that_a_year_does_not_use_lose_no_deaths(file, sign):
    rows = ["Age,2000,2001,2002", "0-84,5,6,7", "85+,30,40,?", "85-89,?,?,20", "90+,?,?,10"]
    text = "\n".join(["Deaths", "Males", *rows, "", "Females", *rows]).replace("?", sign)
    totals = lt.read(file(text)).groupby(["sex", "year"], observed=True)["deaths"].sum()
    assert totals.tolist() == [35, 46, 37] * 2


def test_a_wide_age_group_that_is_not_the_sum_of_its_parts_stops(file):
    text = "Deaths\nAge,2000,2001\n0-84,5,6\n85+,{},30\n85-89,20,20\n90+,10,10\n"
    assert stop(lt.read, file(text.format(90))).code == "ages-do-not-add-up"
    assert not lt.read(file(text.format(30))).attrs["warnings"]


@pytest.mark.parametrize("corner", ["Age", ""])
def test_a_later_table_keeps_its_own_years(file, corner):
    early = across("Deaths", "2000,2001,2002", (1, 2, 3), (1, 2, 3), (1, 2, 3))
    late = across("", "2003,2004", (4, 5), (4, 5), (4, 5))
    frame = lt.read(file((early + late).replace("Age", corner)))
    assert frame.groupby("year")["deaths"].sum().to_dict() == {
        2000 + i: 3 * i + 3 for i in range(5)
    }


def test_a_later_table_may_have_its_key_above_a_repeated_header(file):
    names, rows = "Age,Deaths,Population\n", "0,1,20\n1,3,40\n2+,5,60\n"
    frame = lt.read(file(f"{names}Males\n{rows}Females\n{names}{rows}"))
    assert frame["sex"].tolist() == ["male"] * 3 + ["female"] * 3


@pytest.mark.parametrize(
    ("labels", "right"),
    [
        (["M", "F"], ["male", "female"]),
        (["H", "M"], [None, None]),
        ([" m", "T", "h", "Mujeres"], [None, "total", None, "female"]),
        (["Hombres", "Mujeres", 9], ["male", "female", None]),
    ],
)
def test_m_beside_h_may_be_mujeres(labels, right):
    assert words.sexes_of(iter(labels)) == right
