"""Nobody passes for a survivor, for want of a date of death, against the evidence."""

import numpy as np
import pandas as pd
import pytest
from builders import point_loss, registry_extract
from messages import doubts, stops

import lifetab as lt

CLOSE_DAY = "1995-12-31"
CLOSE = pd.Timestamp(CLOSE_DAY)


@pytest.fixture(scope="module")
def registry():
    return registry_extract()


def loss(cohort, **options):
    return point_loss(cohort, **options).to_frame()["loss"].item()


@pytest.fixture
def linked(registry):
    """As a link to the register of deaths gives it: the living have only a blank."""
    died = registry["exit_date"].dt.strftime("%Y-%m-%d").where(registry["dead"] == 1)
    return registry.drop(columns=["exit_date", "dead"]).assign(death_date=died)


@pytest.mark.parametrize("cause", ["cause", "death_cause"])
@pytest.mark.parametrize("date", ["unknown", "not stated", None])
def test_a_death_with_no_date_makes_no_survivor(linked, date, cause):
    linked[cause] = np.where(linked["death_date"].notna(), "cancer", None)
    row = linked["death_date"].first_valid_index()
    linked.loc[row, "death_date"] = date
    rows = linked.drop(columns=cause) if date else linked
    with stops("no-exit", f"row {row}", "death_date"):
        lt.read(rows, last_date="1995-12-31")
    kept = lt.read(rows, last_date="1995-12-31", unknown_follow_up="drop")
    assert set(linked["id"]) - set(kept["id"]) == {row}


def test_a_lost_patient_is_not_followed_to_the_last_date(linked):
    row = int(linked["death_date"].isna().idxmax())
    status = pd.Series(np.where(linked["death_date"].isna(), "alive", "dead"))
    with stops("no-exit", f"row {row}"):
        lt.read(linked.assign(status=status.mask(status.index == row, "lost")), last_date=CLOSE_DAY)
    linked.loc[row, "emigration_date"] = "1990-05-06"
    with stops("bad-value", "emigration_date", "exit_date"):
        lt.read(linked, last_date=CLOSE_DAY)
    surgery = linked.rename(columns={"emigration_date": "colostomy_date"})
    assert lt.read(surgery, last_date=CLOSE_DAY)["exit_date"][row] == CLOSE
    found = lt.read(linked.rename(columns={"emigration_date": "exit_date"}), last_date=CLOSE_DAY)
    assert found["exit_date"][row] == pd.Timestamp("1990-05-06")


def test_a_last_date_long_after_the_deaths_end_is_refused(linked):
    with stops("no-late-deaths", "last_date"):
        lt.read(linked, last_date="2005-12-31")


@pytest.mark.parametrize(
    ("name", "dead", "alive"),
    [("outcome", "Died", "Alive"), ("alive", 0, 1), ("lebt", "n", "j")],
)
def test_any_column_that_parts_the_dead_from_the_living_shows_an_undated_death(
    linked, name, dead, alive
):
    linked[name] = np.where(linked["death_date"].notna(), dead, alive)
    assert len(lt.read(linked, last_date=CLOSE_DAY)) == len(linked)
    row = linked["death_date"].first_valid_index()
    linked.loc[row, "death_date"] = None
    for options in ({}, {"unknown_follow_up": "drop"}):  # A guess never drops a patient.
        with stops("undated-death", f"row {row}", name):
            lt.read(linked, last_date=CLOSE_DAY, **options)
    assert lt.read(linked, last_date=CLOSE_DAY, columns={"status": None})["dead"][row] == 0


@pytest.mark.parametrize("name", ["cancer_death", "death_certificate_no"])
def test_a_column_that_only_some_deaths_have_shows_an_undated_death(linked, name):
    some = linked["death_date"].notna() & (linked["id"] % 2 == 0)
    linked[name] = some.astype(int) if name == "cancer_death" else linked["id"].where(some)
    assert len(lt.read(linked, last_date=CLOSE_DAY)) == len(linked)
    linked.loc[row := some.idxmax(), "death_date"] = None
    with stops("undated-death", f"row {row}", name):
        lt.read(linked, last_date=CLOSE_DAY)


def test_a_word_for_the_living_among_the_dates_of_death_is_named(linked):
    worded = linked.fillna({"death_date": "Alive"}).rename(columns={"death_date": "date_of_death"})
    with stops("bad-value", "'Alive' is not a date", "Leave it empty for the living"):
        lt.read(worded, last_date=CLOSE_DAY)


def test_a_cohort_with_no_deaths_gets_no_interval_for_its_loss(registry):
    alive = registry.assign(dead=0)
    with pytest.raises(lt.InputError, match="none of its patients dies"):
        point_loss(alive, bootstrap=50, horizon=5)
    assert loss(alive, horizon=5) < 0


def test_columns_that_only_foretell_death_leave_the_living_alive(registry, linked):
    died, rng = registry["dead"] == 1, np.random.default_rng(2)
    stage = np.where(rng.random(len(died)) < np.where(died, 0.8, 0.1), "distant", "local")
    stage[np.flatnonzero(~died)[:10]] = "in situ"
    extra = linked.assign(
        stage=stage,
        pfs_event=died | (linked["id"] % 3 == 0),
        teeth_lost=rng.integers(0, 3, len(died)),
    )
    assert loss(lt.read(extra, last_date=CLOSE_DAY)) == pytest.approx(loss(registry))


@pytest.mark.parametrize("name", ["emigrated", "follow_up_state"])
def test_an_emigrant_with_no_exit_is_seen_in_any_column(linked, name):
    row = int(linked["death_date"].isna().idxmax())
    state = pd.Series(np.where(linked["death_date"].isna(), "alive", "dead"))
    state[row] = "emigrated"
    with stops("no-exit", f"row {row}", name):
        lt.read(
            linked.assign(**{name: state == "emigrated" if name == "emigrated" else state}),
            last_date=CLOSE_DAY,
        )


@pytest.mark.parametrize("name", ["emig_date", "ltfu_date", "Date of loss to follow-up"])
def test_no_death_counts_after_a_patient_has_left(linked, name):
    row = (pd.to_datetime(linked["death_date"]) - linked["diagnosis_date"]).idxmax()
    linked.loc[row, name] = linked["diagnosis_date"][row] + pd.Timedelta(days=30)
    with stops("bad-value", f"row {row}", name):
        lt.read(linked, last_date=CLOSE_DAY)
    linked.loc[row, name] = pd.Timestamp("1970-01-01")  # She came back before her diagnosis.
    assert lt.read(linked, last_date=CLOSE_DAY)["dead"][row] == 1


def test_the_living_are_not_censored_at_a_visit_while_later_deaths_count(registry, linked):
    visit = registry["diagnosis_date"] + (registry["exit_date"] - registry["diagnosis_date"]) / 2
    seen = linked.assign(last_contact=visit)
    assert list(doubts(lt.read, seen, last_date=CLOSE_DAY)) == ["deaths-after-exit"]
    closed = lt.read(seen, last_date=CLOSE_DAY, columns={"exit_date": None})
    assert loss(closed) == pytest.approx(loss(registry))
    as_seen = lt.read(seen, last_date=CLOSE_DAY, columns={"exit_date": "last_contact"})
    assert loss(as_seen) > loss(registry)


def test_a_date_of_death_under_an_unknown_name_is_asked_for(registry, linked):
    foreign = linked.rename(columns={"death_date": "Sterbedatum"})
    with stops("missing-column", "columns={'death_date': 'NAME'}"):
        lt.read(foreign, last_date=CLOSE_DAY)
    found = lt.read(foreign, last_date=CLOSE_DAY, columns={"death_date": "Sterbedatum"})
    assert loss(found) == pytest.approx(loss(registry))
