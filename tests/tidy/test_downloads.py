"""Real downloads give the values that their offices, or a plain join, give."""

import pandas as pd
import pytest
from builders import expected
from messages import stops
from numpy.testing import assert_allclose

import lifetab as lt


@pytest.fixture
def download(shared):
    return lambda name: shared(f"data/downloads/{name}")


def test_ons_tables_are_closed_by_their_own_expectancy(download):
    path = download("ons_life_tables.xlsx")
    one = lt.life_table(lt.read(path, sheet="2017-2019"), by="sex")
    assert_allclose(one.expectancy()[["male", "female"]], [79.37, 83.06], atol=0.005)
    assert_allclose(one.expectancy(100)[["male", "female"]], [2.02, 2.15])
    every = lt.life_table(path, by=["year", "sex"]).expectancy()
    assert_allclose(every["2017-2019"], one.expectancy())


@pytest.mark.parametrize(
    ("name", "skip", "by", "age", "ex"),
    [
        ("ssa_life_tables_male.csv", 4, ["Year"], "x", "e(x)"),
        ("nchs_2020_tidied.csv", 0, ["race", "sex"], "x", "ex"),
    ],
)
def test_a_published_table_gives_its_own_expectancy(download, name, skip, by, age, ex):
    printed = pd.read_csv(download(name), skiprows=skip)
    own = printed[printed[age] == 0].set_index(by)[ex].sort_index()
    assert_allclose(lt.life_table(download(name), by=by).expectancy(), own, atol=0.011)


def test_two_downloads_give_a_life_table(download):
    files = [download("un_uk_deaths.csv"), download("un_uk_population.csv")]
    table = lt.life_table(files, by="sex", where={"year": 2021}, ax_rule="constant")
    assert_allclose(table.expectancy()[["male", "female"]], [78.724, 82.781], atol=0.0005)


def test_a_population_by_year_of_birth_gives_the_offices_life_expectancy(download):
    # Sweden's published figures for 2019 are 81.3 and 84.7. To their rounding is added 0.02 for
    # the office's own formulas. Unconverted, lifetab's would be 81.51 and 84.89.
    files = [download("sweden_deaths.csv"), download("sweden_population.csv")]
    table = lt.life_table(files, by="sex", where={"year": 2019})
    assert_allclose(table.expectancy()[["male", "female"]], [81.3, 84.7], atol=0.07)


@pytest.mark.parametrize(
    ("name", "where", "column", "right"),
    [
        (
            "eurostat_demo_mlexpec.tsv",
            {"geo": "FR", "year": 2018, "sex": "total", "age": 0},
            "ex",
            82.9,
        ),
        (
            "eurostat_demo_pjan.xlsx",
            {"GEO": "Belgium", "year": 2012, "age": "100+"},
            "population_count",
            1576,
        ),
        (
            "who_population.csv",
            {"country": 1060, "year": 1980, "sex": "male", "age": "5-14"},
            "exposure",
            39_200,
        ),
        ("iceland_deaths.csv.zip", {"year": 1998, "sex": "female", "age": 0}, "deaths", 7),
        (
            "destatis_causes.xlsx",
            {"year": 2016, "sex": "male", "age": "1-14", "cause": "Grippe"},
            "deaths",
            4,
        ),
        ("wonder_icd_codes.txt", {"age": "< 1 year", "cause": "By parent (Y07.1)"}, "deaths", 27),
        ("made/num.csv", {"age": "85+ years"}, "cases", 2418),
    ],
)
def test_a_cell_is_found_by_its_keys(download, name, where, column, right):
    assert lt.read(download(name), where=where)[column].tolist() == [right]


def test_whos_age_groups_add_up_to_its_totals(download):
    raw = pd.read_csv(download("who_population.csv")).query("Frmat != 9")
    ours = lt.read(download("who_population.csv"))
    assert_allclose(ours["exposure"].sum(), raw["Pop1"].sum(), rtol=1e-5)


def test_lexis_triangles_are_added_up(download):
    files = [download(f"hmd_denmark_{name}_lexis.txt") for name in ("Deaths", "Exposures")]
    deaths, exposure = (
        pd.read_csv(path, sep=r"\s+", skiprows=2).groupby("Age", sort=False)["Female"].sum()
        for path in files
    )
    table = lt.life_table(files, where={"sex": "female"}, until=100).to_frame()
    assert_allclose(table["mx"], (deaths / exposure)[:100], rtol=1e-12)


def test_rs_rates_are_the_bundled_ones(download):
    cohort = lt.datasets.load("colon_cohort").head(200)
    ours = expected(cohort, download("popmort.rda"), [5, 20])
    assert_allclose(ours, expected(cohort, "colon_population_rates", [5, 20]), rtol=1e-6)


def test_causes_as_columns_give_the_papers_parts(download, shared):
    names = "CVD Respiratory Infectious Despair Cancer Accidents COVID-19 Rest"
    columns = [f"cc{i}" for i in range(1, 9)]
    data = lt.read(download("us_causes_by_race.dta"), cause_columns=columns, where={"reth": "NHW"})
    printed = pd.read_csv(shared("expected/us_causes_aburto.csv")).query("reth == 'White'")
    for _, row in printed.iterrows():
        start, end = map(int, row["period"].split("-"))
        male = int(row["sex"] == "Male")
        parts = lt.decompose(
            data, compare="year", start=start, end=end, where={"male": male}, steps=True
        )  # year by year; in one step they differ by up to 0.012
        found = parts.to_frame().groupby("cause", observed=True)["contribution"].sum()[columns]
        assert_allclose(found, row[names.split()].astype(float), atol=0.0051)  # two decimals


def test_cause_columns_that_fall_short_of_a_total_stop():
    rows = pd.DataFrame({"age": [60, 65], "mort": [30, 90], "a": [10, 40], "b": [15, 30]})
    rows = rows.assign(c=[5, 20], pop=1000)
    with stops("causes-short-of-total", "'mort'", "79%"):
        lt.read(rows, cause_columns=["a", "b"])
    assert lt.read(rows, cause_columns=["a", "b", "c"])["deaths"].sum() == 120


def test_cause_columns_that_leave_out_the_remainder_stop():
    rows = pd.DataFrame({"age": [60, 65], "a": [10, 40], "other": [15, 30], "pop": 1000})
    with stops("causes-short-of-total", "leave out 'other'"):
        lt.read(rows, cause_columns=["a"])
    rows = rows.assign(cancer=[1, 2])  # Beside a remainder, this is part of another column.
    assert lt.read(rows, cause_columns=["a", "other"])["deaths"].sum() == 95


def test_a_spare_rate_does_not_keep_ages_from_merging():
    deaths = pd.DataFrame({"age": ["60-69", "70-79", "80+"], "deaths": [15, 30, 100]})
    people = pd.DataFrame({"age": ["60-69", "70+"], "population": [1000, 1500]})
    joined = lt.read([deaths.assign(rate=[0.015, 0.0375, 0.143]), people])
    assert joined["deaths"].tolist() == [15, 130]


def test_named_columns_of_an_r_file_keep_their_roles(tmp_path):
    keys = pd.DataFrame({"A": [0, 1, 2] * 2, "P": [2000] * 3 + [2001] * 3})
    keys.assign(N=[100, 200, 300, 110, 220, 330]).to_csv(tmp_path / "n.csv")
    keys.head(3).assign(D=[1, 2, 3]).to_csv(tmp_path / "d.csv")
    named = {"age": "A", "year": "P", "deaths": "D", "exposure": "N"}
    joined = lt.read([tmp_path / "d.csv", tmp_path / "n.csv"], columns=named, counted="start")
    assert joined["exposure"].tolist() == [105, 210, 315]


def test_the_row_numbers_of_an_r_file_are_no_heading_of_figures(tmp_path):
    rows = pd.DataFrame({"sex": "female", "age": [50, 61, 72], "nodes": [3, 0, 1], "er": [7, 9, 4]})
    rows.set_axis([1, 2, 3]).to_csv(tmp_path / "a.csv")
    assert lt.read(tmp_path / "a.csv")[list(rows)].to_numpy().tolist() == rows.to_numpy().tolist()


def test_the_causes_that_advice_lists_hold_in_the_rows_that_were_not_picked():
    rows = pd.DataFrame({"year": [2019] * 3 + [2020] * 3, "age": [60, 65, 70] * 2, "pop": 900})
    rows = rows.assign(c1=[11, 25, 37, 13, 29, 41], c2=[5, 9, 23, 7, 8, 19], c3=[0, 0, 0, 3, 6, 17])
    with pytest.raises(lt.InputError) as stop:
        lt.life_table(rows.assign(mort=rows.filter(regex="c.").sum(axis=1)), where={"year": 2019})
    assert stop.value.remedies[0].read == {"cause_columns": ["c1", "c2", "c3"]}
