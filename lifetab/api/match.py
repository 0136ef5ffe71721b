"""`match`."""

from typing import Any

import numpy as np
import pandas as pd

from lifetab._arrays import FloatArray, IntArray
from lifetab._core.arguments import Columns, Keys, Where, check_count, check_positive, pick_seed
from lifetab._notes import Notes, listing, plural
from lifetab.analysis.balance import balance_rows
from lifetab.api.record import frame_attrs, record
from lifetab.errors import InputError
from lifetab.inputs.cohort import Cohort, read_cohort
from lifetab.inputs.namesakes import choose_among_namesakes, open_cohort, outdated
from lifetab.inputs.outcomes import death_values_for
from lifetab.inputs.patients import DeathValues
from lifetab.inputs.pool import FOLLOW_UP_ROLES, Candidates, read_pool, shared_codes
from lifetab.inputs.referents import positions
from lifetab.inputs.strata import encode
from lifetab.inputs.table import Table, TableLike
from lifetab.inputs.whole import cut_to_whole
from lifetab.io.names import plain
from lifetab.results.match import Match
from lifetab.survival.matching import Pool, candidate_runs, draw_referents

_ROUNDING = 1e-6  # years
_MOST_REFERENTS = 100_000_000


def match(
    cohort: TableLike,
    pool: TableLike,
    *,
    on: Keys,
    ratio: int = 10,
    caliper: float = 0,
    replace: bool = False,
    seed: int | None = None,
    death_values: DeathValues = None,
    columns: Columns = None,
    where: Where = None,
) -> Match:
    """Draw referents for each patient from those who were alive on her date of diagnosis.

    Parameters
    ----------
    cohort
        Patients, as for `loss_of_life_expectancy`, each with an `id`.
    pool
        People with `birth_date` and `exit_date` (and perhaps `entry_date`), or with an `age` on
        an `entry_date` or in a `year` and follow-up from there; and `dead` or `status`.
    on
        Columns that must be equal, such as sex and comorbidities. Age is always matched.
    ratio
        Referents for each patient.
    caliper
        Years by which ages may differ. Zero means the same completed age.
    replace
        Let one person serve several patients.
    seed
        The seed of the draws. By default a fresh one, which `settings` keeps.
    death_values
        Every value of `status` that means death; the others are then censored.
    columns, where
        `{"age": "agediag"}` names a role's column in either table; `{"stage": "distant"}` picks
        patients, and leaves the pool whole.

    Returns
    -------
    Match
        Its `referents`, which `to_frame()` copies, has id, case_id, age, the pool's other columns,
        the patient's diagnosis_date or year, exit_date or years, and dead. `balance` compares the
        two sides, and `short` lists the patients with too few referents.

    Raises
    ------
    InputError
        If patients' ids are missing or repeat; a column of `on` is absent from a table, or has no
        value that is in both; `ratio` is not a whole number from 1; `caliper` is negative; or
        nobody matches any patient.

    Examples
    --------
    Only person 11 is of the patient's age and still alive at her diagnosis.

    >>> import pandas as pd
    >>> import lifetab as lt
    >>> cohort = pd.DataFrame({"id": [1], "age": 60, "diagnosis_date": "2000-06-01"})
    >>> cohort = cohort.assign(sex="female", exit_date="2003-06-01", dead=1)
    >>> pool = pd.DataFrame({"id": [11, 12, 13], "sex": "female", "dead": [0, 1, 0]})
    >>> pool["birth_date"] = ["1940-02-10", "1940-03-20", "1950-04-15"]
    >>> pool["exit_date"] = ["2010-12-31", "1999-05-17", "2010-12-31"]
    >>> lt.match(cohort, pool, on="sex", ratio=1, seed=1).referents["id"].tolist()
    [11]
    """
    check_count("ratio", ratio, 1)
    check_positive(caliper="None" if caliper is None else caliper, zero=True)
    notes, seed = Notes(), pick_seed(seed)
    table = open_cohort(cohort, notes, columns=columns, where=where, shared=True)
    people = choose_among_namesakes(table.open_other(pool, "the pool", notes))
    on = [] if on is None else [on] if isinstance(on, str) else list(on)
    ids = table.frame[table.require("id")]
    patients = read_cohort(table, notes, death_values)
    check_count("ratio", ratio, 1, _MOST_REFERENTS // len(table))
    if ids.duplicated().any():
        raise InputError(f"Ids repeat in {table.name}. Match each patient once.")
    if people.find("weight"):
        notes.warn(f"The weights in {people.name} are not used: each row is one person.")
    pool_deaths = death_values_for(people, table, death_values)
    candidates = read_pool(people, patients, "year" in map(plain, on), pool_deaths, notes)
    ours, theirs, keys = shared_codes(patients, people, on, notes)

    whole = cut_to_whole(table, table.require("age"), patients.age)
    completed = whole | (not caliper)  # whose referents are matched by completed age
    youngest = np.where(
        completed, np.floor(patients.age) - np.floor(caliper), patients.age - caliper
    )
    oldest = np.where(
        completed,
        np.floor(patients.age) + np.floor(caliper) + 1,
        patients.age + caliper + 2 * _ROUNDING,
    )
    birth, date = candidates.birth, candidates.date
    if candidates.calendar is not None and whole.any():  # birthdays, which days / 365.25 can miss
        birth, date = candidates.calendar
    births = date + _ROUNDING - np.stack([oldest, youngest])
    order, low, high = candidate_runs(theirs, birth, ours, births)
    person, observed_until = _identify(people, patients, candidates, notes)
    patient, row = draw_referents(
        Pool(order, candidates.entry, observed_until, person),
        low,
        high,
        candidates.date,
        ratio,
        replace=replace,
        rng=np.random.default_rng(seed),
    )
    if not len(row):
        raise InputError(
            f"Nobody in {people.name} matches any patient. Check the dates and keys, "
            "or widen caliper."
        )

    counts = np.bincount(patient, minlength=len(table))
    short = pd.DataFrame({"id": ids.array, "referents": counts})[counts < ratio]
    if len(short):
        got = f"fewer than {ratio} referents, and {np.sum(counts == 0):,} of them none"
        notes.warn(
            f"{plural(len(short), 'patient')} got {got if ratio > 1 else 'no referent'} "
            f"(id {listing(short['id'], len(short))}). "
            + (
                "Widen caliper, or match on fewer keys."
                if replace
                else "Widen caliper, match on fewer keys, or use replace=True."
            )
        )
    age = date[patient] - birth[row]
    age = np.floor(age + _ROUNDING) if whole.any() else age
    referents = _referents(
        people, patients, candidates, patient, row, _final_rows(person, candidates)[row], age
    )
    balance = balance_rows(patients, people, keys, patient, row, age, 1 / counts[patient])
    fields = record(
        notes,
        {"cohort": table, "pool": people},
        on=on,
        where=where,
        death_values=death_values,
        ratio=ratio,
        caliper=caliper,
        replace=replace,
        seed=seed,
    )
    referents.attrs = frame_attrs(Notes(files=notes.files), coded_outcome=True, completed=False)
    return Match(
        referents=referents,
        balance=pd.DataFrame(
            list(balance),
            columns=["variable", "level", "patients", "referents", "standardised_difference"],
        ),
        short=short.reset_index(drop=True),
        _patients=len(table),
        **fields,
    )


def _identify(
    people: Table,
    patients: Cohort,
    candidates: Candidates,
    notes: Notes,
) -> tuple[IntArray, FloatArray]:
    """Each pool row's person, and the date until which she can become a referent."""
    column, until = people.find("id"), candidates.exit
    if column is None:
        return np.arange(len(people)), until
    ids = people.frame[column]
    rising = ids.dtype == np.int64 and np.all(np.diff(ids) > 0)
    person = np.arange(len(people)) if rising else encode(people, column, sort=False)[0]
    patient = positions(patients.table.frame[patients.table.require("id")], ids)
    rows = np.flatnonzero(patient >= 0)
    patient = patient[rows]
    # Two files may number their people separately, so an equal id is not enough.
    gap = np.abs(candidates.date[patient] - patients.age[patient] - candidates.birth[rows])
    same = gap < 1.5
    if same.any():
        notes.add(
            f"{plural(same.sum(), 'row')} of {people.name} share a patient's id and birth, "
            "so they could be drawn only before her diagnosis."
        )
        until = until.copy()
        until[rows[same]] = np.minimum(until[rows[same]], candidates.date[patient[same]])
    return person, until


def _final_rows(person: IntArray, candidates: Candidates) -> IntArray:
    """Where a person's rows follow on from each other, the one with which each stretch ends."""
    if person.max() + 1 == len(person) or not candidates.entry.any():
        return np.arange(len(person))
    order = np.lexsort((candidates.entry, person))
    who, exits = person[order], pd.Series(candidates.exit[order])
    reach = exits.groupby(who).cummax().to_numpy()
    broken = (who[1:] != who[:-1]) | (candidates.entry[order][1:] > reach[:-1] + 1.5 / 365)
    final = np.empty(len(person), dtype=np.intp)
    final[order] = order[exits.groupby(np.cumsum(np.append(0, broken))).transform("idxmax")]
    return final


def _referents(
    people: Table,
    patients: Cohort,
    candidates: Candidates,
    patient: IntArray,
    row: IntArray,
    final: IntArray,
    age: FloatArray,
) -> pd.DataFrame:
    """The chosen rows as a cohort that starts at each patient's diagnosis."""
    table = patients.table
    spent = outdated(people, FOLLOW_UP_ROLES)
    own_id = people.find("id")
    out: dict[str, Any] = {
        "id": people.frame[own_id].array.take(row) if own_id else row + 1,
        "case_id": table.frame[table.require("id")].array.take(patient),
        "age": age.astype(np.int64) if np.all(age % 1 == 0) else age,
    }
    roles = {name: role for role, name in people.columns.items()}
    for name in people.frame.columns:
        if name not in spent and (name in roles or name not in people.columns):
            out[roles.get(name, name)] = people.frame[name].array.take(row)
    if role := table.first_of("diagnosis_date", "year"):
        out[role] = table.frame[table.require(role)].array.take(patient)
    if candidates.dated_exits:
        out["exit_date"] = people.frame[people.require("exit_date")].array.take(final)
    else:
        out["years"] = np.round(candidates.exit[final] - candidates.date[patient], 9)
    return pd.DataFrame(out | {"dead": candidates.dead[final].astype(np.int64)}, copy=False)
