"""A table of cases by arm and stratum, read against the strata of the losses."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd

from lifetab.core.arrays import FloatArray, IntArray, ratio
from lifetab.core.messages import InputError, Remedy, as_typed, listing, normalise_name
from lifetab.inputs.cells import as_floats
from lifetab.inputs.cohorts.imputed import drawn_columns
from lifetab.inputs.strata import Strata, require_one_row, stratify
from lifetab.inputs.table import Table
from lifetab.inputs.values import numbers
from lifetab.screening.shift import MEAN_AGE, MOVED_FROM, check_overlaps

_ARMS = ("screening", "control")
_OWN_TRAITS = ("age", "sex", "gender", "race", "ethnic")  # The names of such keys begin so.


@dataclass(frozen=True, eq=False)
class Shift:
    strata: Strata  # in the order of the losses' rows
    cases: FloatArray  # (2, strata): screening, control
    participants: FloatArray  # (2,)
    group: IntArray  # equal for strata of the same age, sex and race
    moves: tuple[IntArray, IntArray, FloatArray]  # where known: their targets, sources and cases
    one_cohort: bool  # both arms hold the same patients, so their difference is no sample
    ages: FloatArray  # the mean in each stratum; NaN where it is not known
    imputed: FloatArray  # (2, imputations, strata): the cases of each, if there are any

    @property
    def rates(self) -> FloatArray:
        """The cases for each participant."""
        return self.cases / self.participants[:, None]

    @property
    def replaced(self) -> FloatArray:
        """For each participant, the cases that leave a stratum as others arrive in it."""
        targets, sources, cases = self.moves
        both = [np.bincount(x, cases, len(self.strata)) for x in (targets, sources)]
        return np.min(both, axis=0) / self.participants[0]

    @property
    def error(self) -> float:
        """The standard error of the difference between the arms' cases for each participant."""
        return 0 if self.one_cohort else np.sqrt(np.sum(self.rates.T / self.participants))

    def of_movers(self, values: FloatArray) -> FloatArray:
        """The mean of `values`, shape (strata, ...), where each stratum's arrivals come from.

        Where the moves are not known, they come from the strata of their group that lose cases.
        """
        screening, control = self.rates
        leaving = np.maximum(control - screening, 0)
        # If no stratum of a group loses cases, a draw may still move some, from its usual mix.
        leaving = np.where(np.bincount(self.group, leaving)[self.group] > 0, leaving, control)
        pooled = _means(self.group, leaving, values, values)[self.group]
        targets, sources, cases = self.moves
        return _means(targets, cases, values[sources], pooled)

    def redraw(self, draws: int, rng: np.random.Generator) -> FloatArray:
        """The cases of other such trials, shape (2, draws, strata)."""
        chances = np.column_stack([self.rates, np.maximum(1 - self.rates.sum(axis=1), 0)])[:, None]
        people = np.rint(self.participants).astype(int)[:, None]
        counts = rng.multinomial(people, chances / chances.sum(axis=2, keepdims=True), (2, draws))
        cases = counts[..., :-1].astype(float)
        # A weighting needs a control arm, so a draw without one gets a case of the usual mix.
        cases[1, ~cases[1].any(axis=1)] = self.cases[1] / self.cases[1].sum()
        return cases


def _means(
    into: IntArray, weight: FloatArray, values: FloatArray, default: FloatArray
) -> FloatArray:
    """Weighted means of the rows of `values`, with `default` where no row goes."""
    sums, total = np.zeros(default.shape), np.bincount(into, weight, len(default)).astype(float)
    np.add.at(sums, into, (values.T * weight).T)
    return np.where(total > 0, ratio(sums.T, total), default.T).T


def read_shift(table: Table, losses: Table) -> Shift:
    """The keys are the shift's other columns that `losses` also has."""
    arms, cases, size = (table.require(role) for role in ("arm", "cases", "participants"))
    others = (name for name in table.names if name not in (arms, cases, size, MEAN_AGE))
    keys = [name for name in others if losses.find(name)]
    if not keys:
        text = f"{table.name} and {losses.name} share no stratum column."
        raise InputError(text, Remedy("Give both a key such as 'stage'"), code="missing-column")
    arm = pd.Index(_ARMS).get_indexer(pd.Index([*map(as_typed, table.frame[arms])]))
    table.reject(arm < 0, arms, "is not an arm", "Write 'screening' or 'control'.")
    own_keys = [losses.require(name) for name in keys]
    fix = f"pick one with where, or give {table.name} that column"
    require_one_row(losses, stratify(losses, own_keys)[1], "stratum", fix)
    strata = Strata(losses.frame[own_keys].reset_index(drop=True))
    given, codes = stratify(table, keys)
    require_one_row(table, codes * 2 + arm, "arm and stratum", "add them up")
    check_overlaps(table, keys, cases, arm)
    for (holder, own), (lacking, other) in permutations([(table, given), (losses, strata)]):
        if extra := [own.label(i) for i in np.flatnonzero(other.locate(own) < 0)]:
            text = f"{listing(extra, sep='; ')} is in {holder.name} but not in {lacking.name}."
            fix = "Give both the same strata; one with no cases can have 0"
            raise InputError(text, Remedy(fix), code="unknown-stratum")

    stratum, counts = strata.locate(given)[codes], np.full((2, len(strata)), np.nan)
    counts[arm, stratum] = numbers(table, cases)
    for side, which in np.argwhere(np.isnan(counts)):
        text = f"{table.name} has no {_ARMS[side]} row{strata.clause(which)}."
        raise InputError(text, Remedy("Add it, with 0 cases if it had none"), code="missing-row")
    people = numbers(table, size)
    participants = np.array([people[arm == side][0] for side in (0, 1)])
    fix = "Repeat the size of the whole arm on each of its rows."
    table.reject(people != participants[arm], size, "differs within its arm", fix)
    crowded = (counts.sum(axis=1) > participants * (1 + 1e-9)) | (participants == 0)
    table.reject(crowded[arm], size, "is fewer than the arm's cases", fix)
    if not counts[1].any():
        raise InputError(f"{table.name} has no control cases. Add them.", code="no-cases")

    traits = [x for x in strata.names if normalise_name(x).startswith(_OWN_TRAITS)]
    change = counts[0] - counts[1]
    moves = _read_moves(table.take(arm == 0), strata, stratum[arm == 0], change)
    # A trial's counts are whole, and not all of its participants are patients.
    made_up = bool(np.any(counts % 1)) or np.isclose(counts[1].sum(), participants[1])
    same_size = np.isclose(counts[0].sum(), counts[1].sum()) and participants[0] == participants[1]
    one_cohort = len(moves[0]) > 0 or bool(same_size and made_up)
    group = stratify(Table(strata.keys, losses.name), traits)[1]
    # A what-if may itself move patients between the sexes or races, as in closing a gap.
    if traits == strata.names or (one_cohort and not np.allclose(np.bincount(group, change), 0)):
        group = np.zeros_like(group)
    ages = np.full(len(strata), np.nan)
    if MEAN_AGE in table.frame:
        ages[stratum] = as_floats(table.frame[MEAN_AGE])
    drawn = drawn_columns(table)[1]
    imputed = np.zeros((2, len(drawn), len(strata)))
    for i, name in enumerate(drawn):
        imputed[arm, i, stratum] = numbers(table, name)
    return Shift(strata, counts, participants, group, moves, one_cohort, ages, imputed)


def _read_moves(
    screening: Table, strata: Strata, stratum: IntArray, change: FloatArray
) -> tuple[IntArray, IntArray, FloatArray]:
    """The moves in the columns of `stage_shift`, along the key that best explains the `change`."""
    names = [name for name in screening.frame.columns if str(name).startswith(MOVED_FROM)]
    arrived = np.array([numbers(screening, name) for name in names]).reshape(-1, len(stratum))
    column, row = np.nonzero(arrived)
    labels = [names[i].removeprefix(MOVED_FROM) for i in column]
    targets, cases = stratum[row], arrived[column, row]
    origins = (Strata(strata.keys.iloc[targets].assign(**{key: labels})) for key in strata.names)
    along = [sources for sources in map(strata.locate, origins) if np.all(sources >= 0)]
    if not along:
        text = f"The columns {listing(names)} of {screening.name} name no stratum."
        fix = "Spell their labels as the strata are spelt, or make the shift again"
        raise InputError(text, Remedy(fix), code="unknown-stratum")
    left = np.bincount(targets, cases, len(strata)) - change
    misfits = [np.abs(np.bincount(x, cases, len(strata)) - left).sum() for x in along]
    return targets, along[int(np.argmin(misfits))], cases
