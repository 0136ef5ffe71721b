"""Findings are prose. Each stratum has one open age group, so its life expectancy is 1 / rate."""

import pandas as pd
import pytest
from builders import COLON, SIDES, point_loss

import lifetab as lt

YEARS = {"compare": "year", "start": 2000, "end": 2010}


def lives(years, **keys):
    return pd.DataFrame(keys).assign(age="60+", rate=[1 / x for x in years])


SEXES = lives([25, 20, 30, 18], sex=["F", "M"] * 2, year=[2000, 2000, 2010, 2010])


def test_a_change_is_gained_or_lost():
    assert lt.decompose(SEXES, **YEARS, by="sex").finding() == (
        "Women gained 5.00 years of life expectancy at age 60 between 2000 and 2010, from 25.00 to "
        "30.00. Men lost 2.00 years, from 20.00 to 18.00."
    )
    assert lt.decompose(SEXES, **YEARS, where={"sex": "M"}).finding().startswith("Men lost 2.00")


@pytest.mark.parametrize("sides", [{"start": "F", "end": "M"}, {"start": "M", "end": "F"}])
def test_a_gap_between_groups_is_no_change(sides):
    result = lt.decompose(SEXES, compare="sex", **sides, where={"year": 2010})
    assert result.finding() == (
        "The gap in life expectancy at age 60 was 12.00 years: 30.00 for women, against 18.00 for "
        "men."
    )
    assert "change" not in result.methods()


def test_a_gap_widens_whichever_side_comes_first():
    for start, end in ("FM", "MF"):
        gap = lt.decompose(SEXES, **YEARS, by="sex").gap(compare="sex", start=start, end=end)
        assert "widened by 7.00 years from 2000 to 2010" in gap.finding()


def test_a_fall_has_its_limits_in_the_same_direction():
    counts = SEXES.assign(deaths=1000, exposure=1000 / SEXES["rate"]).drop(columns="rate")
    result = lt.decompose(counts, **YEARS, where={"sex": "M"}, confidence=0.95, seed=1)
    low, high = result.summary().loc[0, ["change_low", "change_high"]]
    assert f"lost 2.0 years ({-high:.1f} to {-low:.1f})" in result.finding()


@pytest.mark.parametrize(
    ("deaths", "said"),
    [
        # Life expectancy is 20, with a standard error of 20 / sqrt(deaths).
        (25, "20 years (12 to 28)"),
        (2500, "20.0 years (19.2 to 20.8)"),
        (250_000, "20.00 years (19.92 to 20.08)"),
        (25_000_000, "20.000 years (19.992 to 20.008)"),
    ],
)
def test_a_finding_shows_two_digits_of_its_intervals_width(deaths, said):
    data = pd.DataFrame({"age": ["60+"], "deaths": deaths, "exposure": 20 * deaths})
    assert said in lt.life_table(data, confidence=0.95).finding()


def test_of_many_strata_the_largest_and_the_smallest_are_named():
    towns, years = [f"{x}by" for x in "ABCDEFG"], [20] * 7 + [22, 21, 23, 24, 25, 26, 29]
    rows = lives(years, town=towns * 2, year=[2000] * 7 + [2010] * 7)
    said = lt.decompose(rows, **YEARS, by="town").finding()
    assert said.startswith("People in Gby gained 9.00 years")
    assert "People in Bby gained 1.00 years" in said
    assert said.endswith("Of 7 changes, those two are the extremes.")
    said = lt.life_table(rows, by="town", where={"year": 2010}).finding()
    assert "between 21.00 years in Bby and 29.00 years in Gby" in said


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"stage": "distant", "sex": "female"}, "for women with distant stage"),
        ({"stage": "II"}, "for those with stage II"),
        ({"year": 1983, "region": "North", "gender": "Men"}, "for men in North in 1983"),
        ({"area": 101}, "in area 101"),
        ({"arm": "control"}, "in the control arm"),
    ],
)
def test_keys_become_words(keys, words):
    table = lt.life_table(lives([20], **{k: [v] for k, v in keys.items()}), by=list(keys))
    assert table.finding() == f"Life expectancy at age 60 is 20.00 years {words}."


def test_a_loss_names_its_largest_and_has_no_code_in_its_methods():
    result = point_loss(**COLON, by=["sex", "stage"], where={"age": range(30, 95)})
    most = result.to_frame()["loss"].max()
    assert f"with distant stage lose the most of 8 groups, {most:.2f} years." in result.finding()
    assert "=" not in result.finding() + result.methods()


def test_only_the_rules_that_were_used_are_cited():
    def cited(**options):
        result = lt.decompose("denmark_causes", **SIDES, by="sex", **options)
        return {work.split()[0] for work in result.references()}

    assert cited() == {"Andreev", "Horiuchi"}
    assert cited(age=65, method="arriaga") == {"Arriaga"}


def test_a_models_ratios_are_said_in_words_and_match_rstpm2():
    # rstpm2's coefficients are 0.0183678 (SE 0.0010728), 2.29317, 0.98133 and 1.16182.
    options = {**COLON, "reference": {"stage": "localised"}, "age_offset": 0}
    said = lt.flexible_model(**options, formula="age + stage").finding()
    assert "For each year of age, the excess hazard ratio is 1.019 (1.016 to 1.021)." in said
    assert (
        "By stage, against localised, the excess hazard ratio is 9.91 (9.18 to 10.69) for distant, "
        "2.67 (2.41 to 2.96) for regional and 3.20 (2.91 to 3.51) for unknown."
    ) in said


@pytest.mark.parametrize(
    "formula", ["age * sex + stage", "cr(age, df=3, constraints='center') + stage"]
)
def test_a_part_of_a_spline_or_an_interaction_is_not_called_a_ratio(formula):
    said = lt.flexible_model(**COLON, formula=formula).finding()
    assert "By stage" in said
    assert said.count("hazard ratio") == 1


def test_a_match_with_no_overlap_says_so():
    people = lt.datasets.load("colon_cohort").iloc[::10].reset_index(names="id")
    groups = (people[people["stage"] == stage] for stage in ("regional", "localised"))
    said = lt.match(*groups, on="sex", ratio=1, seed=1).finding()
    assert said.endswith("Patients and referents do not overlap in stage.")


def test_of_many_factors_the_largest_are_named():
    end = dict(zip("abcde", [1, 2, -5, 3, 4], strict=True))
    split = lt.decompose_function(lambda f: sum(f.values()), dict.fromkeys(end, 0), end)
    assert split.finding() == (
        "The value changed by +5, from 0 to 5. The largest of its 5 parts are -5 from c, +4 from e "
        "and +3 from d."
    )


def test_a_series_names_its_largest_step():
    series = lives([20, 21, 18, 20], year=[1990, 2000, 2010, 2020])
    result = lt.decompose(series, compare="year", start=1990, end=2020, steps=True)
    assert result.finding().endswith("the largest was a fall of 3.00 years from 2000 to 2010.")


def test_coded_sexes_are_named_only_if_the_reading_took_them_so():
    rates = lt.datasets.load("denmark_causes")
    rates["sex"] = rates["sex"].map({"male": 1, "female": 2}).astype(int)
    sides = {**SIDES, "by": "sex"}
    assert "Women gained 4.52" in lt.decompose(rates, **sides).finding()
    # Only the rule for infants asks for the sex, so here nothing has read the codes.
    unread = lt.decompose(SEXES.assign(sex=[2, 1] * 2), **YEARS, by="sex")
    assert "People with sex 2 gained 5.00" in unread.finding()


def test_methods_name_no_extrapolation_where_there_was_none():
    within = lt.loss_of_life_expectancy(**COLON, horizon=5, bootstrap=0)
    assert "nothing is extrapolated" in within.methods()
    assert not any("Yang" in work for work in within.references())


def test_survival_is_called_by_its_method_and_says_if_it_is_standardised():
    assert lt.relative_survival(**COLON, times=5).title == "Net survival"
    adults = lt.datasets.load("colon_cohort").query("age >= 15")
    result = lt.relative_survival(
        adults, population=COLON["population"], times=5, method="ederer2", standardise="icss"
    )
    assert result.finding().startswith("Age-standardised relative survival")


def test_a_result_keeps_its_words_when_an_argument_changes_later():
    where = {"sex": ["M"]}
    result = lt.decompose(SEXES, **YEARS, where=where)
    where["sex"][0] = "F"
    assert result.finding().startswith("Men lost")
    assert "limited to men" in result.methods()


def test_labels_reach_the_methods(tmp_path):
    data = SEXES.rename(columns={"sex": "grp"})
    lt.decompose(data, **YEARS, by="grp").save(tmp_path / "a.html", labels={"grp": "region"})
    assert "Results are given by region." in (tmp_path / "a.html").read_text()


def test_labels_reach_the_years_of_a_change_and_the_rows_that_were_picked(tmp_path):
    result = lt.decompose(SEXES.rename(columns={"sex": "grp"}), **YEARS, where={"grp": "M"})
    result.save(tmp_path / "a.html", labels={2000: "1999-2001", "M": "Midlands", "grp": "region"})
    page = (tmp_path / "a.html").read_text()
    assert "between 1999-2001 and 2010" in page
    assert "whose region is Midlands" in page


def test_a_narrow_interval_among_wide_ones_keeps_its_digits():
    data = pd.DataFrame({"area": [*"abc"], "age": "60+", "deaths": [25, 25, 250_000]})
    table = lt.life_table(data.assign(exposure=20 * data["deaths"]), by="area", confidence=0.95)
    assert "20 years (12 to 28)" in table.finding()
    assert "20.00 years (19.92 to 20.08)" in table.finding()


def test_a_plugins_styled_result_takes_its_title_from_its_own_name():
    class DoublingTime(lt.toolkit.StyledResult):
        to_frame = finding = methods = draw = lambda self: ""

    assert DoublingTime.title == "Doubling time"
