"""A registry's extract gives what the clean cohort does."""

import numpy as np
import pandas as pd
import pytest
from builders import COLON, changed, days_followed, expected, point_loss, registry_extract
from messages import doubts, stops, warned, warns
from numpy.testing import assert_allclose

import lifetab as lt

CLOSE_DAY = "1995-12-31"
CLOSE = pd.Timestamp(CLOSE_DAY)


@pytest.fixture(scope="module")
def registry():
    return registry_extract()


def loss(cohort, **options):
    return point_loss(cohort, **options).to_frame()["loss"].item()


def with_death_date(frame):
    return frame.assign(date_of_death=frame["exit_date"].where(frame["dead"] == 1))


def as_decimal_years(frame):
    dates = frame.select_dtypes("datetime")
    return frame.assign(**{x: 1970 + (frame[x] - pd.Timestamp(0)).dt.days / 365.25 for x in dates})


EXTRACTS = {
    "ages from birth": lambda f: f.drop(columns="age"),
    "ages in days": lambda f: f.assign(age=f["age"] * 365.25),
    "popEpi's names": lambda f: f.drop(columns="age").rename(
        columns={"birth_date": "bi_date", "diagnosis_date": "dg_date", "exit_date": "ex_date"}
    ),
    "a death known by its date": lambda f: with_death_date(f).drop(columns="dead"),
    "last contact only for the living": lambda f: with_death_date(f).assign(
        exit_date=f["exit_date"].where(f["dead"] == 0)
    ),
    "no exit but death": lambda f: lt.read(
        with_death_date(f).drop(columns=["dead", "exit_date"]), last_date="1995-12-31"
    ),
    "sex in German": lambda f: f.assign(
        sex=f["sex"].map({"female": "weiblich", "male": "männlich"})
    ).rename(columns={"sex": "Geschlecht"}),
    "sex in the user's codes": lambda f: lt.read(
        f.assign(sex=(f["sex"] == "female") * 1), sexes={1: "female", 0: "male"}
    ),
    "second primaries": lambda f: lt.read(
        pd.concat([f.head(50).assign(diagnosis_date=CLOSE).astype(f.dtypes), f]), primaries="first"
    ),
    "unknown follow-up": lambda f: lt.read(
        pd.concat([f, f.head(5).assign(id=range(1000, 1005), exit_date=pd.NaT)]),
        unknown_follow_up="drop",
    ),
}


@pytest.mark.parametrize("name", EXTRACTS)
def test_an_extract_gives_the_clean_cohorts_loss(registry, name):
    # A birthday by the calendar can fall a day before 365.25 days a year would put it.
    assert_allclose(loss(EXTRACTS[name](registry)), loss(registry), atol=1e-5)


def test_decimal_years_serve_for_every_date(registry):
    decimal = as_decimal_years(with_death_date(registry)).drop(columns=["age", "dead"])
    assert_allclose(loss(decimal), loss(registry), atol=1e-4)


def test_a_year_of_birth_gives_an_age_that_is_right_on_average():
    rates = pd.DataFrame({"age": [59, 60, 61], "rate": [0.1, 0.2, 0.4]})
    cohort = pd.DataFrame({"year_of_birth": [1940], "year": [2000]})
    assert_allclose(expected(cohort, rates), np.exp(-0.2))


def test_an_age_group_is_its_middle_with_a_warning_and_still_a_key(registry):
    start = (registry["age"] // 10 * 10).astype(int)
    grouped = registry.drop(columns="birth_date").assign(age=[f"{a}-{a + 9}" for a in start])
    with warns("age-groups", "10 years"):
        found = loss(grouped)
    assert_allclose(found, loss(grouped.assign(age=start + 5), age_offset=0), atol=1e-9, rtol=0)
    by_age = lt.relative_survival(grouped, population=COLON["population"], times=1, by="age_group")
    assert by_age.to_frame()["age_group"].tolist() == ["40-49", "50-59", "60-69", "70-79", "80-89"]


def test_a_first_primary_is_the_first_of_any_site():
    rows = pd.DataFrame({"id": [1, 1, 2], "year": [2005, 2001, 2003]})
    rows["site"] = ["colon", "lung", "colon"]
    assert lt.read(rows, primaries="first", where={"site": "colon"})["id"].tolist() == [2]


def test_what_is_dropped_is_counted(registry):
    unknown = changed(registry.astype({"dead": object}), slice(3), dead="Unknown")
    kept, codes = warned(lt.read, unknown, unknown_follow_up="drop")
    assert (len(kept), codes) == (397, [])
    assert "3 rows of 400" in " ".join(kept.attrs["notes"])


def test_a_death_after_the_last_date_is_censored_there():
    rows = pd.DataFrame({"age": 60, "year": 1990, "death_date": ["1994-01-01", "1999-01-01", None]})
    frame = lt.read(rows, last_date="1995-12-31")
    assert frame["dead"].tolist() == [1, 0, 0]
    assert frame["exit_date"].astype(str).tolist() == ["1994-01-01", "1995-12-31", "1995-12-31"]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("death_dt", ["2001-03-01", "2008-03-01", None]),
        ("days_to_death", [365, 2922, None]),
        ("months", [12.0, 96.0, 12.0]),
    ],
)
def test_a_death_after_the_last_date_stops_the_call_if_it_cannot_be_censored(name, values):
    rows = pd.DataFrame({"dead": [1, 1, 0], name: values})
    rows = rows.assign(diagnosis_date="2000-03-01", exit_date="2001-03-01")
    with stops("bad-value", "row 1", name, "last_date"):
        lt.read(rows, last_date="2005-03-01")
    assert lt.read(rows, last_date="2008-03-01")["dead"].tolist() == [1, 1, 0]


@pytest.mark.parametrize("name", ["death_date", "date_of_death"])
def test_a_death_after_the_last_date_is_censored_though_the_last_contact_was_before_it(name):
    rows = pd.DataFrame({"dead": [1, 1, 0], name: ["2001-03-01", "2008-03-01", None]})
    rows = rows.assign(diagnosis_date="2000-03-01", exit_date="2001-03-01")
    frame = lt.read(rows, last_date="2005-03-01")
    assert frame["dead"].tolist() == [1, 0, 0]
    assert frame["exit_date"].astype(str).tolist() == ["2001-03-01", "2005-03-01", "2001-03-01"]


def test_a_birth_after_diagnosis_is_refused_by_row(registry):
    late = changed(registry.drop(columns="age"), [7], birth_date=CLOSE)
    with stops("bad-value", "row 7, column 'birth_date'", "diagnosis"):
        loss(late)


def test_rates_in_five_year_groups_with_a_closed_last_age_serve():
    rates = pd.DataFrame({"agegroup": ["60-64", "65-69", "70-74"], "haz": [0.01, 0.02, 0.04]})
    found = expected(pd.DataFrame({"age": [62.5]}), rates, 10)
    assert_allclose(found, np.exp(-(2.5 * 0.01 + 5 * 0.02 + 2.5 * 0.04)))


DATED = pd.DataFrame(
    {
        "diagnosis_date": "2005-03-01",
        "date_of_death": ["2006-01-01", None, "9999-12-31", "2021-06-01"],
        "status": ["dead", "dead", "alive", "dead"],
    }
)


@pytest.mark.parametrize("outcomes", [{}, {"dead": 2, "alive": 7}])
def test_the_last_date_is_never_the_day_of_a_death_that_has_no_date(outcomes):
    rows = DATED.assign(status=[outcomes.get(word, word) for word in DATED["status"]])
    with stops("no-exit", "row 1, column 'date_of_death'"):
        lt.read(rows, last_date="2020-12-31")
    frame = lt.read(rows, last_date="2020-12-31", unknown_follow_up="drop")
    assert frame["exit_date"].astype(str).tolist() == ["2006-01-01", "2020-12-31", "2020-12-31"]
    assert frame["status"].tolist() == rows["status"][[0, 2, 2]].tolist()


def test_the_living_are_never_dropped_for_want_of_a_last_date():
    with stops("no-exit", "last_date="):
        lt.read(DATED.drop(columns="status"), unknown_follow_up="drop")
    with stops("bad-value", "'2005-03-01'", "last_date"):
        lt.read(DATED, last_date="2004-12-31")


@pytest.mark.parametrize(
    ("written", "day"),
    [(24102007, "2007-10-24"), (4102007, "2007-10-04"), ("2007-10", "2007-10-15")],
)
def test_dates_without_marks_or_days(written, day):
    assert lt.read(pd.DataFrame({"exit_date": [written]}), day_first=True)["exit_date"][0] == day


def test_ages_that_may_number_their_groups_stop(registry):
    numbered = registry.assign(agegrp=registry["age"] // 5).drop(columns=["age", "birth_date"])
    assert list(doubts(loss, numbered)) == ["numbered-ages"]


def test_follow_up_between_bare_years_stops(registry):
    years = {name: registry[name].dt.year for name in ("diagnosis_date", "exit_date")}
    bare = registry.assign(**years)
    assert list(doubts(loss, bare)) == ["coarse-follow-up"]
    days = days_followed(registry)
    assert_allclose(loss(bare.assign(years=days / 365.25)), loss(registry), rtol=0.05)


WEIGHTS = "perwt WTFA mortwt WTMEC2YR iptw_stab inv_prob Gewicht poids PWGTP _LLCPWT"


@pytest.mark.parametrize("name", WEIGHTS.split())
def test_a_column_that_is_named_like_case_weights_stops(registry, name):
    weights = 1 + 3 * registry["dead"]
    named = registry.assign(**{name: weights})
    remedy = doubts(loss, named)["unnamed-weights"].remedies[0]
    assert loss(named, **remedy.options) == loss(registry.assign(weight=weights))


def test_columns_that_only_resemble_weights_or_entries_do_not_stop(registry):
    names = "birthwt bwt wt_loss weight_kg BMXWT growth consent enrolment_site baseline_pack_years"
    others = dict.fromkeys(names.split(), 1 + registry["id"] % 3)
    assert loss(registry.assign(**others, data_entry_date=CLOSE)) == loss(registry)


@pytest.mark.parametrize("name", ["date_enrolled", "consent_date", "Date of randomisation"])
def test_a_column_that_is_named_like_an_entry_stops(registry, name):
    halfway = registry["exit_date"] - (registry["exit_date"] - registry["diagnosis_date"]) / 2
    assert list(doubts(loss, registry.assign(**{name: halfway}))) == ["unnamed-entry"]


def test_patients_in_very_wide_age_groups_stop(registry):
    wide = registry.assign(age=np.where(registry["age"] < 65, "0-64", "65-99"))
    assert list(doubts(loss, wide.drop(columns="birth_date"))) == ["wide-age-group"]


def test_capped_ages_stop_and_a_limit_on_who_is_included_does_not(registry):
    whole = registry.assign(age=registry["age"] // 1).drop(columns="birth_date")
    capped = whole.assign(age=whole["age"].clip(upper=72))
    older, own = (lt.read(capped, **x.read) for x in doubts(loss, capped)["open-age"].remedies)
    assert abs(loss(older) - loss(whole)) < abs(loss(own) - loss(whole)) / 2
    limited = whole[whole["age"] <= 72]
    assert loss(lt.read(limited, top_age=80)) == loss(limited)


def test_statas_survival_columns_are_read(registry):
    days = days_followed(registry)
    stset = registry.drop(columns="exit_date").rename(columns={"dead": "_d"}).assign(_t0=0)
    assert_allclose(loss(stset.assign(_t=days / 365.25)), loss(registry), rtol=1e-6)
    months = stset.assign(_t=days / 30.4375)
    assert list(doubts(loss, months)) == ["follow-up-unit"]
    assert_allclose(loss(months, columns={"months": "_t"}), loss(registry), rtol=1e-6)


def test_an_exit_in_9999_is_a_blank(registry):
    exits = registry["exit_date"].astype(str).where(registry["dead"] == 1, "9999-12-31")
    never = registry.assign(exit_date=exits)
    with stops("no-exit-for-the-living", "last_date"):
        loss(never)
    assert loss(lt.read(never, last_date="1995-12-31")) == loss(registry)


def test_rows_with_one_label_are_told_apart_by_position(registry):
    with stops("repeated-id", "0 and 400"):
        loss(pd.concat([registry, registry.head(1)]))


def test_rates_with_the_sexes_swapped_are_warned_of(registry):
    rates = lt.read("colon_population_rates", sexes={"female": "male", "male": "female"})
    with warns("inhuman-population", "women"):
        lt.expected_survival(registry, population=rates, times=1)


def test_one_sexs_rates_serve_a_cohort_with_no_sex(registry):
    women = lt.read("colon_population_rates", where={"sex": "female"})
    ours = lt.expected_survival(registry.drop(columns="sex"), population=women, times=5)
    assert ours.equals(lt.expected_survival(registry.assign(sex="f"), population=women, times=5))


def test_years_of_birth_stay_years_beside_counts_of_days(registry):
    dated = registry.drop(columns=["age", "birth_date"]).assign(yob=registry["birth_date"].dt.year)
    origin = pd.Timestamp("1960-01-01")
    counted = dated.assign(**{x: (dated[x] - origin).dt.days for x in dated.select_dtypes("M")})
    assert loss(lt.read(counted, date_origin="sas")) == pytest.approx(loss(dated), abs=1e-12)


@pytest.mark.parametrize("codes", [{0: 0, 1: 1}, {0: 3, 1: 7}])
def test_the_dead_leave_at_death_and_not_at_their_last_contact(registry, codes):
    died = registry["dead"] == 1
    frame = registry.assign(death_date=registry["exit_date"].where(died))
    frame.loc[died, "exit_date"] = frame["diagnosis_date"]
    frame["dead"] = frame["dead"].map(codes)
    found = lt.read(frame, last_date="1990-12-31")
    assert found["exit_date"].tolist() == registry["exit_date"].clip(upper="1990-12-31").tolist()
    by_then = died & (registry["exit_date"] <= "1990-12-31")
    assert (found["dead"] == codes[1]).tolist() == by_then.tolist()


def test_a_last_date_of_1_january_is_no_bare_year():
    frame = pd.DataFrame({"age": 60, "year": 1980, "death_date": [1983, None, None]})
    cohort = lt.read(frame.assign(sex="male"), last_date="1990-01-01")
    found = lt.relative_survival(cohort, population="colon_population_rates", times=9.4)
    assert found.to_frame()["observed"].item() == pytest.approx(2 / 3)


def test_a_death_of_unknown_cause_is_no_unknown_outcome(registry):
    outcomes = ["Dead, cause unknown", "Alive", "Unknown", "Unknown if dead"]
    frame = registry.drop(columns="dead").head(4).assign(status=outcomes)
    assert lt.read(frame, unknown_follow_up="drop")["status"].tolist() == outcomes[:2]


def test_referents_may_have_only_a_date_of_death_beside_coded_patients(registry):
    patients = registry.drop(columns="dead").assign(status=registry["dead"] + 1)
    referents = with_death_date(registry).drop(columns="dead").rename(columns={"id": "case_id"})
    assert loss(patients, referents=referents, death_values=[2], horizon=5) == pytest.approx(0)
