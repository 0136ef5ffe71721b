"""Deaths and population, joined."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from builders import expected, rates
from messages import stop, stops, warns
from numpy.testing import assert_allclose
from pytest import approx

import lifetab as lt


def exposures(data, key, **options):
    return lt.read(data, **options).set_index(key)["exposure"].to_dict()


def cells(frame, *keys):
    return {
        tuple(row[:-2]): tuple(row[-2:]) for row in frame[[*keys, "deaths", "exposure"]].to_numpy()
    }


def test_they_meet_on_the_finest_grid_that_both_allow():
    deaths = rates(["0", "1-4", "5-14", "15-19", "20+"], deaths=[1, 2, 3, 4, 5])
    people = rates(["0-4", "5-9", "10-14", "15+"], population=[100, 200, 300, 400])
    for pair in ([deaths, people], [people, deaths]):
        assert cells(lt.read(pair), "age") == {
            ("0-4",): (3, 100),
            ("5-14",): (3, 500),
            ("15+",): (9, 400),
        }


@pytest.mark.parametrize("seed", range(8))
def test_any_two_grids_give_the_sums_of_single_ages(seed):
    rng = np.random.default_rng(seed)
    counts = rng.integers(1, 50, (2, 2, 30))  # measure, place, age
    cuts = [[np.union1d(0, rng.choice(30, 15)) for _ in "ab"] for _ in range(2)]

    def labels(starts):
        return [f"[{a}, {b})" for a, b in pairwise(starts)] + [f"{starts[-1]}+"]

    deaths, people = (
        pd.concat(
            rates(labels(starts), place=place, **{name: np.add.reduceat(counts[i, j], starts)})
            for j, (place, starts) in enumerate(zip("ab", cuts[i], strict=True))
        )
        for i, name in enumerate(["deaths", "exposure"])
    )
    joined = lt.read([deaths, people])
    for j, place in enumerate("ab"):
        right = np.add.reduceat(counts[:, j], np.intersect1d(cuts[0][j], cuts[1][j]), axis=1)
        found = joined.loc[joined["place"] == place, ["deaths", "exposure"]]
        assert found.to_numpy().T.tolist() == right.tolist()


@pytest.mark.parametrize(
    ("counted", "right"),
    [
        ("start", {2000: 150, 2001: 300}),
        ("end", {2001: 150, 2002: 300}),
        ("middle", {2000: 100, 2001: 200, 2002: 400}),
    ],
)
def test_counts_become_the_mean_of_two_years(counted, right):
    deaths = rates("60+", year=[2000, 2001, 2002], deaths=10)
    people = rates("60+", year=[2000, 2001, 2002], population=[100, 200, 400])
    alone = lt.read(people, counted=counted)
    for data in ([deaths, people], deaths.merge(people), [deaths, alone]):
        assert exposures(data, "year", counted=counted) == right


def test_counts_whose_open_group_moves_are_paired_on_one_grid():
    people = rates(
        ["60", "61+", "60", "61", "62+"],
        year=[2000] * 2 + [2001] * 3,
        population=[10, 50, 20, 30, 40],
    )
    assert exposures(people, "age", counted="start") == {"60": 15, "61+": 60}


def test_a_change_of_territory_pairs_the_counts_of_one_territory():
    people = rates("0+", year=["1958", "1959-", "1959+", "1960"], population=[10, 20, 100, 200])
    assert exposures(people, "year", counted="start") == {1958: 15, 1959: 150}


def test_a_title_says_when_and_the_command_takes_both_files(cli, tmp_path):
    (tmp_path / "d.csv").write_text("Deaths by age\n\nage,2019,2020\n60+,15,9\n")
    (tmp_path / "p.csv").write_text("Population on 1 January\n\nage,2019,2020\n60+,100,200\n")
    run = cli("table d.csv p.csv --show summary --format csv")
    assert run.stdout.split()[1].split(",")[-2] == "10.0"
    assert re.search("Warning: .*d.csv.*year 2020", run.stderr)


def test_a_periods_deaths_get_all_its_years_people():
    deaths = rates("60+", year=["2000-2002", "2001-2003"], deaths=7)
    people = rates("60+", year=[2000, 2001, 2002], population=[100, 200, 400])
    assert cells(lt.read([deaths, people]), "year") == {("2000-2002",): (7, 700)}


def test_keys_are_matched_across_names_and_words():
    deaths = rates(
        "60+", Gender=["Men", "Women"] * 2, geo="North", cause=[*"aabb"], deaths=[1, 2, 3, 4]
    )
    people = rates("60 years and over", sex=[1, 2], region="North", population=[40, 120])
    assert lt.life_table([deaths, people], by="sex").expectancy().to_dict() == approx(
        {"male": 10, "female": 20}
    )


def test_a_key_that_only_the_population_has():
    deaths = rates(["60+"], deaths=3)
    by_sex = rates("60+", sex=["m", "f"], pop=[10, 20])
    by_town = rates("60+", town=["A", "B", "Total"], pop=[10, 20, 30])
    for people in (by_sex, by_town):
        assert lt.read([deaths, people])["exposure"].tolist() == [30]


def test_one_population_never_serves_two_sexes_or_another_place():
    people = rates(["60+"], place="Norway", population=30)
    with stops("cannot-join", "'sex' (m, f)"):
        lt.read([rates("60+", sex=["m", "f"], deaths=1), people])
    with stops("cannot-join", "Sweden", "Norway"):
        lt.read([rates(["60+"], place="Sweden", deaths=1), people])


@pytest.mark.parametrize("people_numbered", [False, True])
def test_row_numbers_do_not_keep_ages_from_being_merged(file, people_numbered):
    deaths = rates(["60-64", "65-69", "70+"], deaths=[1, 2, 30])
    people = rates(["60-69", "70-79", "80+"], exposure=[1000, 200, 100])
    paths = [file(deaths.to_csv(), "d.csv"), file(people.to_csv(index=people_numbered), "p.csv")]
    assert cells(lt.read(paths), "age") == {("60-69",): (3, 1000), ("70+",): (30, 300)}


def test_a_blank_is_never_added_up_as_zero():
    deaths = rates(["60", "61+"] * 2, place=[*"aabb"], deaths=[1, np.nan, 2, 3])
    with warns("tables-left-out", "60+, place a"):
        joined = lt.read([deaths, rates("60+", place=[*"ab"], population=50)])
    assert cells(joined, "place") == {("b",): (5, 50)}


def test_two_files_that_name_no_measure_are_deaths_and_population():
    deaths, people = (rates(["60-64", "65+"], **{"2018": n, "2019": n}) for n in (1, 50))
    assert stop(lt.read, [deaths, people]).code == "when-counted"
    found = lt.life_table(lt.read([deaths, people], counted="middle"), by="year")
    assert "does not say what its figures are" in " ".join(found.notes)
    assert_allclose(found.expectancy(), 50)


def test_two_files_serve_as_a_population():
    pair = [rates(["0-59", "60+"], deaths=2), rates(["0+"], population=200)]
    assert_allclose(expected(rates([70.5]), pair, 10), np.exp(-0.2))


DEATHS = "Deaths\n\nage,2019\n60+,15\n"


@pytest.fixture
def files(file):
    return lambda *texts: [file(text, f"{i}.csv") for i, text in enumerate(texts)]


@pytest.mark.parametrize(
    "people",
    [
        "Population on 1 January\n\nyear,age,population\n2019,60+,100\n2020,60+,200\n",
        "year,age,population\n2019-01-01,60+,100\n2020-01-01,60+,200\n",
        "Mid-year population (thousands)\n\nyear,age,population\n2019,60+,0.15\n",
        "MEASURE,AGE,TIME_PERIOD,OBS_VALUE,UNIT_MULT\nPopulation,60+,2019,0.15,3\n",
        "Edad simple;Periodo;Total\n60 y más;1 de enero de 2019;100\n60 y más;1 de julio de "
        "2019;150\n",
        "Population\n\nage,2019Q1,2019Q2,2020Q1\n60+,100,7,200\n",
        '"Population, Dec. 31"\n\n" ";"2018";"2019"\n'
        '"Age, total";100;200\n"60 years and over";100;200\n',
    ],
)
def test_a_populations_title_dates_and_units_are_heeded(files, people):
    assert_allclose(lt.life_table(files(DEATHS, people)).expectancy(), 10)


def test_deaths_dated_by_a_day_are_a_years_and_those_of_a_quarter_stop(files):
    people = "year,age,exposure\n2019,60+,150\n"
    dated = files(DEATHS.replace("2019", "2019-01-01"), people)
    assert_allclose(lt.life_table(dated).expectancy(), 10)
    assert stop(lt.read, files(DEATHS.replace("2019", "2019Q1"), people)).code == "partial-year"


def test_a_yearly_mean_of_deaths_is_not_set_against_a_periods_people(files):
    pair = files(
        '"Deaths, annual average"\n\nage,2018-2019\n60+,15\n',
        "year,age,pop\n2018,60+,100\n2019,60+,200\n",
    )
    assert_allclose(lt.life_table(pair).expectancy(), 10)


@pytest.mark.parametrize(
    ("deaths", "code"),
    [
        (DEATHS.replace("Deaths", "Deaths\nArea: England"), "different-places"),
        (DEATHS.replace("age", "Leeftijd (op 31 december)"), "age-at-year-end"),
    ],
)
def test_deaths_that_may_not_fit_their_population_stop(files, deaths, code):
    people = "Mean population\nArea: Wales\n\nage,2019\n60+,150\n"
    assert stop(lt.read, files(deaths, people)).code == code


@pytest.mark.parametrize("name", ["total_deaths", "births"])
@pytest.mark.parametrize("repeated", ["deaths", "population"])
def test_a_count_is_not_offered_as_the_key_that_tells_repeated_rows_apart(repeated, name):
    tables = {x: rates([0, 50], **{x: [10, 20]}) for x in ("deaths", "population")}
    tables[repeated] = rates([0, 0, 50, 50], **{repeated: [1, 2, 3, 4], name: [5, 6, 7, 8]})
    with stops("repeated-cell"):
        lt.read(list(tables.values()), tidy=False)


@pytest.mark.parametrize("name", ["Unnamed: 0", "X", "emigrants"])
def test_numbers_in_any_order_do_not_keep_ages_from_being_merged(name):
    deaths = rates(["60-64", "65-69", "70+"], deaths=[1, 2, 30], **{name: [7, 2, 5]})
    people = rates(["60-69", "70-79", "80+"], exposure=[1000, 200, 100])
    if name != "emigrants":
        people[name] = [3, 1, 9]
    assert cells(lt.read([deaths, people]), "age") == {("60-69",): (3, 1000), ("70+",): (30, 300)}


def test_cause_columns_may_be_in_only_one_of_two_tables():
    deaths = rates(["60-64", "65+"], tumours=[1, 2], misc=[3, 4])
    people = rates(["60-64", "65+"], population=[100, 50])
    found = lt.read([deaths, people], cause_columns=["tumours", "misc"])
    assert cells(found, "age", "cause")["65+", "misc"] == (4, 50)
