"""`loss_of_life_expectancy`, the matched referents that it may be given, and its command."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lifetab.core import forms
from lifetab.core.arguments import (
    AgeOffset,
    Columns,
    DeathValues,
    PeopleKeys,
    Period,
    Where,
    check_draws,
    pick_seed,
    warn_unused,
)
from lifetab.core.arrays import ROUND_OFF, BoolArray
from lifetab.core.estimate import Estimate, shared_out
from lifetab.core.messages import InputError, Remedy, bad_option, plural
from lifetab.core.notes import Notes
from lifetab.core.running import Progress
from lifetab.core.verbs import Option, command, refuse_flags, verb
from lifetab.inputs.cohorts.cohort import Cohort, read_cohort
from lifetab.inputs.cohorts.imputed import shares_of
from lifetab.inputs.cohorts.lookup import locate
from lifetab.inputs.cohorts.outcomes import death_values_for
from lifetab.inputs.cohorts.people import as_people
from lifetab.inputs.table import Table, TableLike
from lifetab.kernels.survival.patients import DRAWS, sampled_units
from lifetab.patients.analysis import Analysis, Standardise, positions
from lifetab.patients.extrapolation import read_method
from lifetab.patients.loss.estimate import estimate_losses
from lifetab.patients.loss.losses import Losses, pool_losses
from lifetab.patients.loss.result import Loss, part_of
from lifetab.patients.loss.utility_and_cost import MODEL_RESAMPLES, Level, LossOptions
from lifetab.patients.match.verb import Match
from lifetab.patients.options import OPTIONS
from lifetab.patients.versions import check_mixed_ends
from lifetab.plugins._protocols import Extrapolator

_SETTINGS = (
    "by where method age_offset horizon discount standardise hazard_ratio orphans death_values "
    "confidence bootstrap seed period entry survived"
)


@verb(OPTIONS, cites=("yang2021",), orphans=Option(choices=("error", "drop")))
def loss_of_life_expectancy(
    cohort: TableLike,
    *,
    population: TableLike,
    referents: TableLike | Match | None = None,
    by: PeopleKeys = None,
    method: str | Extrapolator = "blend",
    age_offset: AgeOffset = "auto",
    horizon: float | None = None,
    discount: float = 0,
    standardise: Standardise = None,
    confidence: float = 0.95,
    bootstrap: int = DRAWS,
    seed: int | None = None,
    n_jobs: int = 1,
    scheduler: str | None = None,
    hazard_ratio: str | None = None,
    orphans: str = "error",
    death_values: DeathValues = None,
    columns: Columns = None,
    where: Where = None,
    progress: Progress = None,
    period: Period = None,
    entry: str | None = None,
    survived: float | Iterable[float] = 0,
    utility: Level = None,
    referent_utility: Level = None,
    cost: Level = None,
    last_year_cost: float | None = None,
) -> Loss:
    """Estimate how many fewer years patients live than people like them.

    Parameters
    ----------
    referents
        Matched people, with the `case_id` of their patient; by default, referents come from
        `population`. One table of whole sets may serve as both `cohort` and `referents`.
    orphans
        Whether referents whose patient is missing are an error, or are dropped.
    period
        Count only follow-up from one year or date to another, both included. The loss is that of
        the patients who are diagnosed within them.

    Returns
    -------
    Loss
        Its `to_frame()` has by..., patients, mean_age, life_expectancy, referent_expectancy, loss,
        proportion_lost, share_extrapolated and deaths. `utility` adds qale, referent_qale and
        qale_loss, and `cost` adds cost. The measures have `_low` and `_high` unless `bootstrap=0`.
        A stratum with too little follow-up gets a warning and NaN.

    Raises
    ------
    InputError
        If a row cannot be read, the population lacks a rate that a patient needs, a utility is
        above 1, or no stratum has enough follow-up.
    PluginError
        If the extrapolator fails, or gives what is no survival curve.

    Examples
    --------
    Twenty patients all die after four years, where people like them live 1 / 0.1 = 10.

    >>> cohort = pd.DataFrame({"age": [80.5] * 20, "years": 4.0, "dead": 1})
    >>> rates = pd.DataFrame({"age": ["80+"], "rate": 0.1})
    >>> loss = lt.loss_of_life_expectancy(cohort, population=rates, bootstrap=0)
    >>> loss.to_frame()["loss"].round(2).tolist()
    [6.0]
    """
    chosen = read_method(method)
    draws = 0 if chosen == "flexible" else bootstrap
    if referents is not None and (chosen == "flexible" or hazard_ratio is not None):
        raise InputError(
            "Matched referents go with neither the flexible model nor hazard_ratio, which both "
            "compare with life tables. Drop one.",
            code="options-clash",
        )
    analysis = Analysis(locals(), method=chosen, bootstrap=draws, referents_offset=age_offset)
    # A model draws only when its result is asked for `draws`.
    analysis.settings["seed"] = pick_seed(seed) if draws else seed if bootstrap else None
    notes = analysis.notes
    if draws:
        check_draws("bootstrap", draws, confidence, notes)
    elif bootstrap:
        reason = "the flexible model's intervals need no draws"
        warn_unused(notes, reason, bootstrap=(bootstrap, DRAWS))
    else:
        warn_unused(notes, "with bootstrap=0 there are no intervals", confidence=(confidence, 0.95))
    if scheduler is not None:
        warn_unused(notes, "the scheduler's workers do the work", n_jobs=(n_jobs, 1))

    table, people = analysis.table, None
    if referents is None:
        warn_unused(notes, "there are no referents", orphans=(orphans, "error"))
        analysis.settings["orphans"] = None
        _doubt_whole_sets(table)
    else:
        source = referents.referents if isinstance(referents, Match) else referents
        analysis.table = _only_patients(table)
        people = table.open_other(source, "the referents", notes, last=False)
        people = as_people(people, entry=entry if entry in people.frame else None)
    opened = analysis.read()
    check_mixed_ends(opened, horizon or math.inf)
    matched = _matched(people, opened, analysis.settings)
    resamples = MODEL_RESAMPLES if bootstrap and not draws else draws
    asked = LossOptions(analysis.settings, opened, notes, resamples)
    if resamples and "measured" in asked.settings:
        analysis.settings["seed"] = pick_seed(seed)

    versions = analysis.versions()
    if 0 < draws < len(versions.imputations):
        raise bad_option(f"bootstrap={draws} leaves some imputations with no draw. Raise it.")
    shares = dict(zip(versions.each, shared_out(draws, len(versions.each)), strict=True))

    def estimate(version: Cohort, heard: Notes) -> Losses:
        """The draws are shared out among the imputations."""
        is_own = version is opened
        theirs = matched if is_own else _matched(people, version, analysis.settings, heard)
        losses = estimate_losses(analysis, asked, theirs, version, shares.get(version), heard)
        plain = {name: Estimate(x.value) for name, x in losses.measures.items()}
        return losses if bootstrap else replace(losses, measures=plain)

    versions = versions if bootstrap else replace(versions, others=())
    found = pool_losses(versions.map(estimate, notes), notes, seed or 0)
    robust = chosen == "flexible" and bootstrap and sampled_units(opened.patients) is not None
    analysis.others |= {"referents": people} | asked.tables
    kept = analysis.record(_SETTINGS, robust=robust or None, **asked.settings)
    return Loss(_versions=found, **kept)


def _only_patients(table: Table) -> Table:
    """Where one table holds whole sets, the rows whose `id` is their `case_id`."""
    column = table.find("case_id")
    if column is None:
        return table
    own = _is_own_case(table)
    if not own.any():
        raise InputError(
            f"No row of {table.name} has its own id in {column!r}, so it holds no patients. "
            "Give the patients as the cohort, and these rows as referents.",
            code="whole-sets",
        )
    if not own.all():
        rows = f"{own.sum():,} rows of {table.name}"
        note = f"The {rows} whose id is their {column} are the patients."
        table.notes.infer("case_id", column, "a row that has its own id is a patient", note=note)
    return table.take(own)


def _doubt_whole_sets(table: Table) -> None:
    """For a cohort that comes without referents, but seems to hold them."""
    if not ((column := table.find("case_id")) and table.find("id")):
        return
    if table.frame[column].nunique() / 2 < _is_own_case(table).sum() < len(table):
        table.notes.doubt(
            f"By its column {column!r}, {table.name} seems to hold patients with their referents.",
            Remedy("If it does, give it as referents too"),
            table.remedy("every row is a patient", case_id=None),
            code="whole-sets",
        )


def _is_own_case(table: Table) -> BoolArray:
    ids, cases = (table.frame[table.require(role)] for role in ("id", "case_id"))
    found = positions(ids, cases)
    return (found >= 0) & (found == positions(ids, ids))


def _matched(
    table: Table | None, cohort: Cohort, settings: dict[str, Any], notes: Notes | None = None
) -> Cohort | None:
    """Any referents of `cohort`, each with her `case`. Other `notes` may take the remarks.

    A patient whom `where` left out takes her referents with her, and leaves no orphans.
    """
    if table is None:
        return None
    table, own = (x.silenced() if notes else x for x in (table, cohort.table))
    column, notes, orphans = table.require("case_id"), table.notes, settings["orphans"]
    death_values, age_offset = settings["death_values"], settings["referents_offset"]
    unselected = own.unselected()
    if own.find("case_id"):
        unselected = unselected.take(_is_own_case(unselected))
    if table.find("weight"):
        notes.add(f"The weights in {table.name} are not used: each set shares its patient's.")
    ids, cases = own.frame[own.require("id")], table.frame[column]
    if (ids.duplicated() & (shares_of(own) == 1)).any():
        text = f"Ids repeat in {own.name}, so a referent's patient is unclear. Give each one row."
        raise InputError(text, code="repeated-id")
    lost = positions(unselected.frame[unselected.require("id")], cases) < 0
    blank = cases.isna().to_numpy()
    count = plural(int(np.sum(lost & ~blank)), "referent")
    count += f" and {blank.sum():,} with no {column}" if blank.any() else ""
    if orphans != "drop":
        remedy = Remedy(f"Or leave out these {count} with", orphans="drop")
        problem = f"is the id of no patient in {own.name}"
        table.reject(lost, column, problem, "Add those patients.", remedy, code="orphans")
    elif lost.any():
        notes.add(f"As asked, {count} were left out, since their patient is missing.")
    patient = positions(ids, cases)
    table, patient = table.take(patient >= 0), patient[patient >= 0]
    if not len(table):
        text = f"{table.name} has no referent for these patients. Check its {column!r}."
        raise InputError(text, code="no-referent")

    # A patient has a row for each of her imputed values, and her referents go with each.
    copies = np.bincount(positions(ids, ids))[patient]
    rows = np.repeat(np.arange(len(table)), copies)
    patient = patient[rows] + np.arange(len(rows)) - np.repeat(np.cumsum(copies) - copies, copies)
    table = table.take(rows)

    role = own.first_of("diagnosis_date", "year")
    if role and not table.first_of("diagnosis_date", "year"):
        dates = own.frame[own.require(role)].array.take(patient)
        table = table.with_values({role: dates})
    # One person may serve in several sets.
    unused = frozenset({"id", "scenario", "weight"})
    named = {role: name for role, name in table.columns.items() if role not in unused}
    anonymous = replace(table, columns=named, absent=table.absent | unused)
    drawn = read_cohort(anonymous, death_values=death_values_for(table, own, death_values))
    if table.find("id"):
        people = table.frame[table.require("id")]
        twice = pd.DataFrame({"id": people.array, "set": patient}).duplicated().to_numpy()
        table.reject(twice, table.require("id"), "is in one set twice", "Remove the duplicate.")
        same = (positions(ids, people) == positions(ids, ids)[patient]) & np.isclose(
            drawn.patients.time, cohort.patients.time[patient], rtol=0, atol=ROUND_OFF
        )
        if same.all():
            text = f"{table.name} holds only the patients themselves. Add their referents."
            raise InputError(text, code="no-referent")
        drawn, patient = drawn.take(np.flatnonzero(~same)), patient[~same]
    if alone := len(ids) - len(np.unique(patient)):
        own.notes.infer("id", None, f"{plural(alone, 'patient')} with no referent left out")
        notes.warn(
            f"{plural(alone, 'patient')} of {len(ids):,} have no referent, and are left out so "
            "that both sides hold the same sets. To keep them, match with a wider caliper or "
            "fewer keys.",
            code="no-referent",
        )
    once = np.ones(len(patient))
    referents = replace(drawn.patients, weight=once, frequency=once, person=None, case=patient)
    age, dates, rates = referents.age, referents.diagnosed, cohort.lookup.rates
    lookup = locate(drawn.table, age, dates, rates, age_offset, takes_ratio=False)
    return Cohort(drawn.table, referents, _lookup=lookup)


_TABLES = ("frame", "curves", "rivals", "draws", "follow-up", "by-cause", "total", "total-by-year")


@command(
    "loss",
    "colon_cohort --population colon_population_rates --by stage",
    calls=(loss_of_life_expectancy,),
)
@verb(
    OPTIONS,
    show=Option("Which table to give.", choices=_TABLES),
    contrast=Option(
        "Give the differences from this stratum.", form=forms.LABELS, metavar="COLUMN=VALUE"
    ),
)
def loss_command(
    cohort: TableLike, *, show: str = "frame", contrast: Any = None, **given: Any
) -> Any:
    """Estimate the years of life that patients lose."""
    if contrast and show != "frame":
        refuse_flags(["contrast"], "and --show each pick the table to give. Drop one.")
    if show == "draws" and given.get("bootstrap") == 0:
        refuse_flags(["show"], "draws needs draws. Drop it, or --bootstrap 0.")
    loss = loss_of_life_expectancy(cohort, **given)
    return (loss, loss.contrast(contrast)) if contrast else part_of(loss, show)
