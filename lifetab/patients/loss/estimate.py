"""From a cohort to each stratum's loss: who counts, their causes of death, and the tasks."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifetab.core.arrays import ROUND_OFF, IntArray, chunks
from lifetab.core.estimate import Estimate
from lifetab.core.messages import LifetabError, as_typed, listing, plural
from lifetab.core.notes import Notes, capture_warnings, stop_on_doubts
from lifetab.core.roles import columns_for
from lifetab.core.running import run_tasks
from lifetab.inputs.cohorts.cohort import Cohort
from lifetab.inputs.cohorts.outcomes import cause_column
from lifetab.inputs.cohorts.population import Population
from lifetab.inputs.cohorts.windows import Window, read_window
from lifetab.inputs.strata import rows_by_stratum
from lifetab.inputs.table import Table
from lifetab.kernels.survival.describing import describe_patients, with_follow_up
from lifetab.kernels.survival.expected import LifeLines
from lifetab.kernels.survival.extrapolators import EXTRAPOLATORS, Cure
from lifetab.kernels.survival.lifetime import observed_years
from lifetab.kernels.survival.loss import Stratum, StratumLoss, run_trial
from lifetab.kernels.survival.patients import Patients, blocks_of
from lifetab.kernels.survival.valuation import Span, Valuation
from lifetab.patients.analysis import Analysis, result_or_refusal
from lifetab.patients.extrapolation import TOO_NARROW, Method, fitter
from lifetab.patients.loss.losses import Losses, collect_losses
from lifetab.patients.loss.utility_and_cost import LossOptions
from lifetab.plugins import _calls

_MOST_CAUSES = 40
_REST = ("other", "others", "other causes", "rest")


class _Causes(NamedTuple):
    """A cohort's causes of death. A fault waits until the years lost by cause are asked for."""

    names: tuple[Any, ...] = ()
    codes: IntArray | None = None  # of each row; -1 for the living, and where it is unknown
    column: str = ""
    fault: str = ""  # why there are none

    def fault_among(self, table: Table, deaths: IntArray) -> str:
        if self.codes is None or not len(rows := deaths[self.codes[deaths] < 0]):
            return self.fault
        more = f" (and {plural(len(rows) - 1, 'more')})" if len(rows) > 1 else ""
        text = f"{table.at(rows[0])} is a death with no cause in {self.column!r}{more}."
        return f"{text} Fill it in; 'unknown' will do."


class _Side(NamedTuple):
    """Patients or referents, placed in the population's rates, and the follow-up that counts."""

    people: Patients
    window: Window
    strata: list[IntArray]  # the rows of each

    def alive(self, stratum: int, years: float) -> IntArray:
        rows = self.strata[stratum]
        return rows[self.people.time[rows] > years + ROUND_OFF] if years else rows


def estimate_losses(
    analysis: Analysis,
    asked: LossOptions,
    matched: Cohort | None,
    cohort: Cohort,
    share: slice | None,
    notes: Notes,
) -> Losses:
    """In one version of the analysis's cohort, with its `share` of the draws, if it has one."""
    settings, standard, table = analysis.settings, analysis.standard, cohort.table
    method, share = settings["method"], share or slice(0, 0)
    draws, is_own = share.stop - share.start, cohort is analysis.cohort
    for key in cohort.keys:
        if any(table.plays(key, role) for role in ("status", "dead", "cause")):
            notes.warn(
                f"by names {key!r}, which is the outcome, so each stratum's survival is "
                "conditioned on how it ends. For the years lost to each cause, drop it and use "
                "by_cause.",
                code="picked-by-outcome",
            )
    causes, ours, theirs = _sides(settings, asked, matched, cohort, notes)
    stop_on_doubts()
    groups, refusals, faults, described = [], [], [], []
    for i, since in product(range(len(cohort.strata)), asked.survived):
        rows, patients, referents = _survivors(ours, theirs, i, since)
        longest, age = ours.people.time[ours.strata[i]].max(), cohort.patients.age[rows]
        refusal = _refusal(patients, longest, since, len(asked.strata) > 1, settings["bootstrap"])
        counted = age if patients.recent is None else age[patients.recent]
        refusals.append(refusal or (standard.refusal(counted) if standard else ""))
        faults.append(causes.fault_among(table, rows[patients.dead]))
        bands = (standard.bands(age), standard.shares) if standard else None
        valued, count = asked.valuations[i].moved_on(since), 0 if faults[-1] else len(causes.names)
        groups.append(Stratum(patients, referents, bands, valued, count))
        whom = describe_patients(patients, patients.of_recent(patients.weight))
        described.append(with_follow_up(whom, patients, settings["confidence"]))

    tasks, blocks = [], blocks_of(draws, max(len(group.patients) for group in groups))
    for (i, group), block in product(enumerate(groups), blocks):
        among_all = slice(share.start + block.start, share.start + block.stop)
        is_first = is_own and not block.start
        task = partial(_estimate_block, method, asked.span, group, refusals[i], among_all, is_first)
        seed = np.random.SeedSequence(settings["seed"] or 0, spawn_key=(i, among_all.start))
        tasks.append(partial(result_or_refusal, task, seed))
    workers = {name: settings[name] for name in ("n_jobs", "scheduler")}
    progress = settings["progress"] if draws or is_own else None
    done = list(run_tasks(tasks, progress=progress, **workers))
    found = [_with_all_draws(done[own], blocks) for own in chunks(len(done), len(blocks))]
    extrapolated = any(not isinstance(x, str) and x.extrapolated for x in found)
    if settings["bootstrap"] and extrapolated and (name := method.name) in TOO_NARROW:
        notes.add(
            f"An interval from method={name!r} leaves out the error of extrapolation, so it is "
            "too narrow. That of method='blend' allows for it."
        )
    join = Estimate.independent if method == "flexible" else Estimate.stack
    losses = collect_losses(found, described, asked.strata, cohort, notes, join)
    return replace(losses, causes=causes.names, cause_faults=faults)


def _sides(
    settings: dict[str, Any],
    asked: LossOptions,
    matched: Cohort | None,
    cohort: Cohort,
    notes: Notes,
) -> tuple[_Causes, _Side, _Side | None]:
    """The causes of death, the patients, and any matched referents."""
    period, entry = settings["period"], settings["entry"]
    years, causes = asked.span.whole_months + asked.survived[-1], _read_causes(cohort)
    if matched is None:
        lives = asked.for_referents(cohort.lookup, years)
        lives = _with_cause_shares(lives, cohort.lookup.population, causes, notes)
    else:
        lives = cohort.lookup.followed(years)
    window = read_window(cohort, period, entry, notes)
    ours = _Side(replace(cohort.patients.placed(lives), cause=causes.codes), window, cohort.rows())
    if matched is None:
        return causes, ours, None
    people = matched.patients.placed(asked.for_referents(matched.lookup, years))
    if causes.names and (theirs := _read_causes(matched)).codes is not None:
        people = replace(people, cause=_among(causes.names, theirs.names)[theirs.codes])
    elif causes.names:
        notes.add(
            "The referents have no column 'cause', so their years lost are not split by cause."
        )
    window = read_window(matched, period, entry if entry in matched.table.frame else None, Notes())
    sets = rows_by_stratum(cohort.stratum[people.case], len(cohort.strata))
    return causes, ours, _Side(people, window, sets)


def _survivors(
    ours: _Side, theirs: _Side | None, stratum: int, since: float
) -> tuple[IntArray, Patients, Patients | None]:
    """The rows that count from `since`, as patients; and their referents, in whole sets."""
    rows = ours.alive(stratum, since)
    if theirs is None:
        patients = ours.window.apply(ours.people, rows, since)
        if patients.entry is None:
            return rows, patients, None
        seen = np.flatnonzero(patients.time > 0)
        return rows[seen], patients.take(seen), None
    assert theirs.people.case is not None
    sets = theirs.alive(stratum, since)
    sets = sets[np.isin(theirs.people.case[sets], rows)]
    cases, case = np.unique(theirs.people.case[sets], return_inverse=True)
    rows = cases if len(cases) else rows  # With none, the stratum is refused by name.
    patients = ours.window.apply(ours.people, rows, since)
    referents = theirs.window.apply(theirs.people, sets, since)
    recent = None if patients.recent is None else patients.recent[case]
    return rows, patients, replace(referents, case=case, recent=recent)


def _refusal(patients: Patients, longest: float, since: float, several: bool, draws: int) -> str:
    if longest <= since + ROUND_OFF and since:
        return f"its follow-up ends at {longest:.3g} years. Lower survived."
    if not np.any(patients.time > 0) and patients.entry is not None:
        return "none of its patients is followed in the period. Widen it."
    if patients.recent is not None and not patients.recent.any():
        who = f"reaches {since:g} years" if since else "is diagnosed"
        return f"none of its patients {who} in the period. Widen it."
    if several and patients.frequency.sum() <= 1:
        return "it has one patient, whose own life its figures would show. Merge strata."
    if draws and not patients.dead.any():
        return (
            "none of its patients dies, so a bootstrap cannot show its error. Add patients, "
            "or give bootstrap=0 for an estimate with no interval."
        )
    return ""


def _estimate_block(
    method: Method,
    span: Span,
    stratum: Stratum,
    refusal: str,
    block: slice,
    first: bool,
    seed: np.random.SeedSequence,
) -> StratumLoss | str:
    """One stratum's estimate and one block of its draws; with the `first`, rivals and a backtest.

    Nothing in the result grows with the number of patients.
    """
    if refusal:
        return refusal
    fit, patients = fitter(method, span), stratum.patients
    rivals = {rival.name: _calls.tail(rival) for rival in EXTRAPOLATORS if first}
    if method == "flexible":
        loss, plain = fit(stratum), replace(stratum, valuation=Valuation(), causes=0)
        loss = replace(loss, rivals=fitter(Cure(), span)(plain, rivals=rivals).rivals)
        if patients.entry is None:
            weight = stratum.standardised(patients.weight)
            loss = replace(loss, observed_years=observed_years(patients, weight, span))
    else:
        stratum = replace(stratum, valuation=stratum.valuation.with_draws(block))
        loss = fit(stratum, draws=block.stop - block.start, seed=seed, rivals=rivals)
    if first and loss.share_extrapolated > 0 and patients.entry is None:
        months = loss.well_followed or loss.follow_up
        horizon, cut = months / 12, months // 2 / 12
        cuts, fit = np.full(len(patients), cut), fitter(method, Span(horizon))
        # A method that cannot serve on half the follow-up keeps its estimate. Its warnings there
        # would seem to be about that estimate.
        with suppress(LifetabError), capture_warnings(None):
            trial = run_trial(patients, cuts, horizon, fit, loss.expected)
            loss = replace(loss, backtest=(cut, horizon, trial.observed, trial.extrapolated))
    return replace(loss, expected=None)


def _with_all_draws(done: Sequence[StratumLoss | str], blocks: list[slice]) -> StratumLoss | str:
    """A stratum's first block, with every block's draws. Those that were refused are NaN."""
    first = done[0]
    if isinstance(first, str) or len(done) == 1:
        return first

    def joined(draws_of: Callable[[StratumLoss], Any]) -> Any:
        draws = np.full_like(draws_of(first)[:1], np.nan).repeat(blocks[-1].stop, axis=0)
        for part, block in zip(done, blocks, strict=True):
            if not isinstance(part, str):
                draws[block] = draws_of(part)
        return draws

    def figure(name: str) -> Estimate:
        return Estimate(first.figures[name].value, joined(lambda part: part.figures[name].draws))

    by_cause = first.by_cause and replace(
        first.by_cause, deviations=joined(lambda part: part.by_cause and part.by_cause.deviations)
    )
    return replace(first, figures={name: figure(name) for name in first.figures}, by_cause=by_cause)


def _read_causes(cohort: Cohort) -> _Causes:
    """From `cause`, or else from `status`."""
    table, dead = cohort.table, cohort.patients.dead
    lacking = _Causes(fault=f"The deaths in {table.name} have no causes. Add a column 'cause'.")
    rivals = () if "cause" in table.columns else columns_for("cause", (*table.candidates("cause"),))
    if len(rivals) > 1:
        text = f"{table.name} has two causes a row. Name one with columns={{'cause': 'NAME'}}."
        return _Causes(fault=text)
    if (column := cause_column(table, dead)) is None:
        return lacking
    codes, labels = pd.factorize(table.frame[column][dead])
    names = sorted({as_typed(x): x for x in labels if as_typed(x)}.values(), key=str)
    if len(names) > _MOST_CAUSES:
        text = f"Column {column!r} of {table.name} has {len(names)} causes of death."
        return _Causes(fault=f"{text} Merge them into at most {_MOST_CAUSES}.")
    if len(names) < (1 if table.plays(column, "cause") else 2):
        return lacking
    cause = np.full(len(dead), -1)
    cause[dead] = _among(names, labels)[codes]
    return _Causes(tuple(names), cause, column)


def _among(names: Iterable[Any], labels: Iterable[Any]) -> IntArray:
    """Each label's position among the names, or -1; and then a -1 for blanks."""
    position = {as_typed(name): i for i, name in enumerate(names)}
    return np.array([*(position.get(as_typed(label), -1) for label in labels), -1])


def _with_cause_shares(
    lives: LifeLines, population: Population, causes: _Causes, notes: Notes
) -> LifeLines:
    """The population's causes under the patients' labels. The patients' "other" takes the rest."""
    if population.cause_shares is None or not causes.names:
        return lives
    causes_of_rates = population.source.causes or ()
    ours, theirs = ([*map(as_typed, names)] for names in (causes.names, causes_of_rates))
    rest = next((word for word in ours if word in _REST), None)
    target = [word if word in ours else rest for word in theirs]
    if {*target} != {*ours}:
        both = f"({listing(causes_of_rates)}) are not the patients' ({listing(causes.names)})"
        so = "so the referents' years lost are not split by cause"
        notes.add(f"The causes of {population.name} {both}, {so}.")
        return lives
    member = np.array(target)[:, None] == np.array(ours)
    return replace(lives, cause_shares=population.cause_shares @ member)
