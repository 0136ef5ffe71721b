"""A cohort that can be read in two ways gives the right figure, or stops and offers both."""

import numpy as np
import pandas as pd
import pytest
from builders import flat_population, patients, point_loss
from messages import doubts, stop, warned
from pytest import approx

import lifetab as lt

FLAT = flat_population(0.02)
# Of 100, 40 die on day 700 and 20 on day 2,500. The others are alive on day 3,000, so S(5) = 0.6.
DEAD = np.arange(100) < 60
DAYS = np.repeat([700, 2500, 3000], [40, 20, 40])
DIAGNOSED = pd.Timestamp("2005-03-01")
BASE = pd.DataFrame({"age": 60.5, "sex": "female", "diagnosis_date": [DIAGNOSED] * 100})
BASE["status"] = np.where(DEAD, "Dead", "Alive")
EXITS = pd.Series(DIAGNOSED + pd.to_timedelta(DAYS, "D"))
DATED = BASE.assign(last_contact=EXITS, death_date=EXITS.where(DEAD))
FIRST_20 = np.arange(100) < 20


def observed(cohort, times=5, **options):
    found = lt.relative_survival(cohort, population=FLAT, times=times, **options)
    return found.to_frame()["observed"].item()


def answers(code, cohort, verb=observed, **options):
    """What each remedy of the only doubt leads to."""
    found = doubts(verb, cohort, **options)
    assert list(found) == [code]
    return [
        verb(lt.read(cohort, **remedy.read) if remedy.read else cohort, **options | remedy.options)
        for remedy in found[code].remedies
        if remedy.options or remedy.read
    ]


@pytest.mark.parametrize("name", ["death_date", "Date of death", "DTHDT", "death_dt", "date_died"])
def test_the_living_with_a_date_of_death_died(name):
    cohort = DATED.assign(status=DATED["status"].mask(FIRST_20, "Alive"))
    assert warned(observed, cohort.rename(columns={"death_date": name})) == (approx(0.6), [])


def test_the_dead_are_followed_past_their_last_contact():
    seen = EXITS.mask(DEAD, DIAGNOSED + pd.Timedelta(days=300))
    assert observed(DATED.assign(last_contact=seen)) == approx(0.6)
    in_days = BASE.assign(seen=np.where(DEAD, 300, DAYS), days_to_death=pd.Series(DAYS)[DEAD])
    assert observed(in_days, columns={"days": "seen"}) == approx(0.6)


def test_a_death_after_follow_up_closed_stays_censored():
    later = DATED.assign(death_date=EXITS.where(DEAD, EXITS + pd.Timedelta(days=10)))
    assert observed(later, times=3000 / 365.25) == approx(0.4)


def test_deaths_that_the_user_censors_stay_censored():
    causes = DATED.assign(status=np.repeat(["other", "cancer", "alive"], [20, 40, 40]))
    assert observed(causes, death_values=["cancer"]) == approx(0.8)


def test_a_death_long_before_a_last_contact_alive_stops():
    cohort = DATED.assign(
        status=DATED["status"].mask(FIRST_20, "Alive"), last_contact=EXITS.mask(FIRST_20, EXITS[99])
    )
    assert answers("death-date", cohort) == approx([0.6, 0.8])


def test_a_year_of_death_beside_alive_stops():
    cohort = BASE.assign(days=DAYS, year_of_death=EXITS.dt.year.where(DEAD))
    assert observed(cohort) == approx(0.6)
    cohort["status"] = cohort["status"].mask(FIRST_20, "Alive")
    assert answers("death-date", cohort) == approx([0.6, 0.8])


def test_a_flag_may_mark_the_censored():
    cohort = BASE.drop(columns="status").assign(days=DAYS)
    assert observed(cohort.assign(CNSR=1 - DEAD), columns={"dead": "CNSR"}) == approx(0.6)
    either = answers("censoring-flag", cohort.assign(censor=1 * DEAD), columns={"dead": "censor"})
    assert either == approx([0.6, 1])


TIMED = BASE.assign(days=DAYS, id=range(100), stage=["early", "late"] * 50)


@pytest.mark.parametrize(
    ("column", "early", "others", "code"),
    [
        ("wt", 3, 1, "unnamed-weights"),
        ("weight", 90, 60, "body-weight"),
        ("Weight", 200.5, 130.5, "body-weight"),
    ],
)
def test_weights_are_used_or_not_as_the_user_says(column, early, others, code):
    cohort = TIMED.assign(**{column: np.where(DAYS == 700, early, others)})
    assert answers(code, cohort) == approx([60 * others / (40 * early + 60 * others), 0.6])


def test_childrens_weights_are_in_doubt_too():
    age = np.linspace(0.3, 12, 100)
    assert "body-weight" in doubts(observed, TIMED.assign(age=age, weight=7 + 2.5 * age))


VERBS = {
    "loss": lambda c, **o: point_loss(c, FLAT, **o),
    "survival": lambda c, **o: lt.relative_survival(c, population=FLAT, times=5, **o),
    "expected": lambda c, **o: lt.expected_survival(c, population=FLAT, times=5, **o),
    "model": lambda c, **o: lt.flexible_model(c, population=FLAT, formula="1", df=1, **o),
    "backtest": lambda c, **o: lt.backtest(c, population=FLAT, cut=4, horizon=8, **o),
    "fatality": lambda c, **o: lt.fatality_rates(c, window=5, **o),
    "shift": lambda c, **o: lt.stage_shift(c, by="stage", move={"late": {"early": 0.1}}, **o),
}
SPREAD = TIMED.assign(days=DAYS + np.arange(100) * 3)
DOUBTFUL = {
    "unnamed-weights": SPREAD.assign(wt=1 + DEAD),
    "body-weight": SPREAD.assign(weight=60 + 20 * DEAD),
    "several-scenarios": SPREAD.drop(columns="id").assign(scenario=list("aabb") * 25),
    "repeated-id": SPREAD.assign(id=np.arange(100) % 50, age=50.5 + np.arange(100) % 23),
    "unnamed-hazard-ratio": SPREAD.assign(hazard_ratio=2.0),
    "grouped-ages": SPREAD.assign(age=50 + np.arange(100) % 7 * 5),
}
NEEDS_RATES = ("unnamed-hazard-ratio", "grouped-ages")


@pytest.mark.parametrize(
    ("verb", "code"),
    [
        (verb, code)
        for verb in VERBS
        for code in DOUBTFUL
        if not (verb in ("fatality", "shift") and code in NEEDS_RATES)
    ],
)
def test_each_verb_stops_and_takes_every_option_that_it_offers(verb, code):
    assert len(answers(code, DOUBTFUL[code], VERBS[verb])) >= 1 + (verb != "backtest")


def test_one_error_lists_every_doubt():
    cohort = TIMED.assign(wt=2, entry=0.5, hazard_ratio=2, age=50 + np.arange(100) % 7 * 5)
    assert set(doubts(observed, cohort)) == {
        *("unnamed-weights", "unnamed-entry", "unnamed-hazard-ratio", "grouped-ages")
    }


@pytest.mark.parametrize(
    "late", [{"age_at_entry": 63.0}, {"entry_year": 2008}, {"enrolment_date": "2006-01-01"}]
)
def test_an_entry_as_an_age_or_a_date_stops(late):
    assert list(doubts(observed, TIMED.assign(**late))) == ["unnamed-entry"]
    assert observed(TIMED.assign(**late), columns={"entry": None}) == approx(0.6)


def test_a_hazard_ratio_multiplies_expected_rates():
    def expected(cohort, **options):
        return VERBS["expected"](cohort, **options)["expected"].item()

    found = answers("unnamed-hazard-ratio", TIMED.assign(hazard_ratio=3), expected)
    assert found == approx(np.exp([-0.3, -0.1]))


def test_ages_that_start_groups_move_to_their_middles():
    # The rate is a thousandth of the completed age, and the ages are 50, 55 and 60.
    rates = pd.DataFrame({"age": range(100), "rate": np.arange(100) / 1000})

    def hazard(cohort, **options):
        found = lt.expected_survival(cohort, population=rates, times=0.25, **options)
        return -4000 * np.log(found["expected"].item())

    cohort = patients(1.5, age=[50, 55, 60] * 10)
    assert answers("grouped-ages", cohort, hazard) == approx([57, 55], abs=0.01)


def test_a_grid_of_ages_to_predict_for_is_no_cohort_in_groups():
    grid = pd.DataFrame({"age": np.repeat(range(40, 90, 5), 3), "sex": "female", "year": 2000})
    assert VERBS["expected"](grid)["expected"].item() == approx(np.exp(-0.1))
    assert len(VERBS["model"](SPREAD).predict(grid[1:].assign(weight=grid["age"]), times=5))


@pytest.mark.parametrize(("unit", "count"), [("months", 12), ("days", 365.25)])
def test_follow_up_of_999_stops(unit, count):
    # Ten of the 110 have the code, as deaths. In days it lies among the others' times.
    time = np.r_[SPREAD["days"] / 365.25 * count, [999] * 10]
    cohort = patients(None, np.r_[DEAD, [1] * 10], age=20.5, **{unit: time}).drop(columns="years")
    as_follow_up = (60 if unit == "days" else 70) / 110
    assert answers("unknown-code", cohort) == approx([0.6, as_follow_up])


def test_a_heap_of_ages_at_99_stops():
    ages = np.r_[50 + np.arange(90) % 41, [99] * 10]
    assert list(doubts(observed, TIMED.assign(age=ages))) == ["unknown-code"]
    assert observed(TIMED.assign(age=np.arange(100))) == approx(0.6)


def test_births_on_1_january_stop():
    born = pd.to_datetime([f"{1930 + i % 30}-01-01" for i in range(100)])
    assert answers("first-of-january", TIMED.drop(columns="age").assign(dob=born)) == approx([0.6])


def test_two_outcomes_that_disagree_stop():
    cohort = TIMED.assign(event=DEAD & ~FIRST_20)
    assert answers("two-columns", cohort) == approx([0.6, 0.8])


def test_zero_follow_up_is_half_a_day():
    result = point_loss(patients([0]), FLAT)
    assert result.to_frame()["life_expectancy"].item() == approx(0.5 / 365.25)
    assert "zero is half a day" in " ".join(result.reading()["taken_as"])


def through_a_file(frame, folder):
    frame.to_csv(folder / "cohort.csv", index=False)
    return folder / "cohort.csv"


JOURNEYS = {
    "merge": lambda frame, _: frame.merge(pd.DataFrame({"sex": ["female"], "x": 1})),
    "file": through_a_file,
}


@pytest.mark.parametrize("journey", JOURNEYS)
def test_what_read_was_told_outlasts_a_merge_or_a_file(journey, tmp_path):
    def survival(cohort, **told):
        return observed(JOURNEYS[journey](lt.read(cohort, **told), tmp_path), times=1)

    # One dies in each month from 0 to 23. The death in month 12 is by one year only if exact.
    cohort = patients(None, months=range(24)).drop(columns="years")
    assert survival(cohort, completed=False) == approx(11 / 24)
    assert survival(cohort[1:], completed=True) == approx(12 / 23)
    twice = patients([0.5, 2.5, 3.5, 4.5], id=[1, 1, 2, 3], year=[2003, 2001, 2000, 2000])
    assert survival(twice, primaries="all") == approx(3 / 4)


def test_a_body_weight_can_be_a_covariate_of_a_curve():
    cohort = SPREAD.assign(weight=60.5 + np.arange(100) % 30, sex=["female"] * 90 + ["male"] * 10)
    options = {"population": FLAT.assign(rate=[0.02, 0.1]), "df": 1}
    named = lt.flexible_model(cohort, formula="weight", columns={"weight": None}, **options)
    renamed = lt.flexible_model(cohort.rename(columns={"weight": "kg"}), formula="kg", **options)
    ours, theirs = named.loss_curve("weight"), renamed.loss_curve("kg")
    assert ours.to_frame()["loss"].tolist() == approx(theirs.to_frame()["loss"].tolist())


def test_whole_sets_with_no_referents_stop():
    sets = SPREAD.assign(case_id=np.arange(100) // 2 * 2)
    (result,) = answers("whole-sets", sets, VERBS["loss"])
    assert result.to_frame()["patients"].item() == 100


def test_a_pool_with_weights_stops():
    def drawn(pool):
        return len(lt.match(TIMED[:5], pool, on="sex", ratio=2).referents)

    pool = TIMED.assign(id=range(100, 200), weight=1 + DEAD)
    assert answers("pool-weights", pool, drawn) == [10]


def test_the_rates_of_one_cause_are_no_population():
    one = lt.read("denmark_causes", where={"cause": "infections", "year": 1983})
    assert stop(lt.expected_survival, TIMED, population=one, times=5).code == "some-causes"


# One of four dies, so survival is 3/4 unweighted and 3/10 weighted.
FOUR = patients([1.5, 6.5, 6.5, 6.5], dead=[1, 0, 0, 0], age=60.5)


@pytest.mark.parametrize("name", ["weight", "Weights", "wt"])
def test_an_absent_role_lasts_through_read_and_a_file(name, tmp_path):
    cohort = FOUR.assign(**{name: [7, 1, 1, 1]})
    assert observed(cohort, columns={"weight": name}) == approx(0.3)
    assert observed(cohort, columns={"weight": None}) == approx(0.75)
    read = lt.read(cohort, columns={"weight": None})
    assert f"{name}_unused" in read
    read.to_csv(tmp_path / "read.csv", index=False)
    assert observed(tmp_path / "read.csv") == approx(0.75)


def test_an_absent_role_reaches_the_pool():
    cohort = FOUR.drop(columns=["sex", "year"]).assign(id=range(4))
    pool = pd.DataFrame({"age": [60.2] * 8, "years": 7.5, "dead": 0, "weight": 70})
    drawn = lt.match(cohort, pool, on=None, ratio=2, columns={"weight": None})
    assert not drawn.warnings
    assert "weight" not in drawn.referents


def test_an_absent_role_on_the_command_line(cli):
    FOUR.assign(weight=[7, 1, 1, 1]).to_csv("in.csv", index=False)
    assert cli("read in.csv --column weight= -o out.csv").exit_code == 0
    assert observed("out.csv") == approx(0.75)


@pytest.mark.parametrize("column", ["exit_date", "death_date"])
def test_a_bare_month_that_falls_before_the_diagnosis_is_named_as_the_cause(column):
    cohort = BASE.assign(diagnosis_date="2005-03-20", **{column: "2012-01"})
    cohort.loc[0, column] = "2005-03"
    cohort = cohort.assign(status="Dead")
    with pytest.raises(lt.InputError, match="row 0.*A month with no day is read as its 15th"):
        observed(cohort)
    cohort.loc[0, column] = "2005-03-26"
    assert observed(cohort) == approx(0.99)
