"""`impute`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lifetab.core import forms
from lifetab.core.arguments import AgeOffset, Columns, DeathValues, Keys, Rule, Where, pick_seed
from lifetab.core.arrays import BoolArray, FloatArray
from lifetab.core.messages import InputError, Remedy, bad_option, listing
from lifetab.core.notes import stop_on_doubts
from lifetab.core.running import one_thread
from lifetab.core.verbs import Option, command, verb
from lifetab.inputs.cells import listed
from lifetab.inputs.cohorts.cohort import Cohort, lead_times
from lifetab.inputs.cohorts.imputed import drawn_columns
from lifetab.inputs.cohorts.outcomes import cause_column
from lifetab.inputs.cohorts.people import is_missing
from lifetab.inputs.cohorts.windows import read_window
from lifetab.inputs.strata import encode
from lifetab.inputs.table import Table, TableLike
from lifetab.kernels.survival.imputation import draw_levels, terms_of
from lifetab.kernels.survival.patients import effective_weights
from lifetab.patients.analysis import Analysis
from lifetab.patients.options import OPTIONS
from lifetab.reading import finalise_read
from lifetab.report.record import frame_attrs

_MOST_LEVELS = 20
_NOT_IMPUTED = ("age", "sex", "year", "diagnosis_date", "dead", "status", "cause", "id", "weight")


@command("impute", "colon_cohort --fill stage --population colon_population_rates -o imputed.csv")
@verb(
    OPTIONS,
    cites=("falcaro2015",),
    column=Option(flag="--fill", metavar="COLUMN"),
    missing=Option(form=forms.LIST, metavar="VALUES"),
    predictors=Option(form=forms.LIST, metavar="COLUMNS"),
    imputations=Option(rule=Rule.whole(2, 200)),
)
def impute(
    cohort: TableLike,
    *,
    column: str,
    population: TableLike,
    missing: Any = None,
    predictors: Keys = None,
    imputations: int = 20,
    seed: int | None = None,
    age_offset: AgeOffset = "auto",
    entry: str | None = None,
    death_values: DeathValues = None,
    columns: Columns = None,
    where: Where = None,
) -> pd.DataFrame:
    """Draw a missing stage, or another category, many times.

    Parameters
    ----------
    column
        The column to fill in.
    missing
        The values of that column that mean unknown, such as 9 or X. Blanks, and labels such as
        "unknown" and "unstaged", always do.
    predictors
        Further columns for the model, beside age, sex, year and the outcome. List each one that an
        analysis will use together with the imputed column.
    imputations
        How many times to draw. Take at least as many as the percentage that is missing.

    Returns
    -------
    DataFrame
        The cohort, with a blank for each missing value, a column such as `stage_imputed_1` for each
        imputation, and `stage_imputed_from`. The verbs for cohorts pool over them by Rubin's rules.
        A column that `columns` names is renamed to its role, as by `read`.

    Raises
    ------
    InputError
        If nothing or everything is missing; the column has one category, or over 20; a predictor
        has a value that only those with a missing one have; or the cohort was already imputed.

    Examples
    --------
    >>> rates = "colon_population_rates"
    >>> filled = lt.impute("colon_cohort", column="stage", population=rates, imputations=2)
    >>> filled[["stage", "stage_imputed_1"]].isna().sum().tolist()
    [2356, 0]
    """
    analysis = Analysis(locals(), as_imputed=False)
    table, notes = analysis.table, analysis.notes
    column, extra = table.key(column, "column"), table.keys(predictors, "predictors")
    _check_cohort(table, column, extra)
    unknown = is_missing(table.frame[column])
    if listed(missing):
        unknown = unknown | table.matches(column, missing, "missing")
    level, levels = np.full(len(table), -1), _levels(table, column, unknown)
    level[~unknown] = levels.get_indexer(pd.Index(table.frame[column][~unknown]))
    said, read, opened = len(notes.notes), len(notes.reading), analysis.read()
    window = read_window(opened, None, entry, notes)
    everyone, start = window.count(opened.with_rates(opened.patients.time + 1e-6))
    stop_on_doubts()
    problem, fix = "counts several patients", "Give each patient of unknown value her own row."
    table.reject(unknown & (everyone.frequency > 1), table.find("weight") or column, problem, fix)
    sex = [name] if (name := table.find("sex")) else []
    others = [_as_terms(table, name, unknown) for name in dict.fromkeys([*sex, *extra])]
    with one_thread():
        covariates = np.hstack([np.zeros((len(table), 0)), *others])
        terms = terms_of(everyone, start, _causes(opened), covariates)
        rng = np.random.default_rng(pick_seed(seed))
        drawn = draw_levels(terms, level, effective_weights(everyone), imputations, rng)
        filled = {f"{column}_imputed_{i}": codes for i, codes in enumerate(drawn, 1)}
    is_ordered = getattr(table.frame[column].dtype, "ordered", False)
    new = {
        name: pd.Categorical.from_codes(codes, levels, ordered=is_ordered)
        for name, codes in ({column: level} | filled).items()
    }
    always = ["age", *(["sex"] if sex else []), *(["year"] if everyone.diagnosed else [])]
    used = ", ".join(dict.fromkeys([*always, *(name for name in extra if name not in sex)]))
    new[f"{column}_imputed_from"] = pd.Categorical.from_codes(0 * level, pd.Index([used]))
    del notes.notes[said:], notes.reading[read:]  # The next verb reads the cohort for itself.
    labels = listing(map(repr, table.frame[column][unknown].dropna().unique().tolist()))
    taken_as = f"missing where it is {labels + ' or ' if labels else ''}blank"
    table.notes.infer(column, column, taken_as, "missing=")
    notes.add(f"The imputations have the seed {pick_seed(seed)}.")
    frame = finalise_read(table)[0]
    frame = pd.concat([frame.assign(**{column: new.pop(column)}), pd.DataFrame(new)], axis=1)
    frame.attrs = frame_attrs(notes, table)
    return frame


def _check_cohort(table: Table, column: str, predictors: Sequence[str]) -> None:
    if (earlier := drawn_columns(table)[0]) or lead_times(table) is not None:
        done = f"has its {earlier} imputed" if earlier else "is corrected for lead time"
        text = f"{table.name} already {done}. Impute one column, in the cohort as it was diagnosed."
        raise InputError(text, code="already-imputed" if earlier else "already-corrected")
    if column in predictors or any(table.plays(column, role) for role in _NOT_IMPUTED):
        raise bad_option(f"{column!r} is one of the model's own terms, so it cannot be imputed.")


def _levels(table: Table, column: str, unknown: BoolArray) -> "pd.Index[Any]":
    if not unknown.any():
        found = listing(map(repr, (values := table.frame[column].unique().tolist())))
        fix = Remedy("If one of those means unknown, name it as in", missing=max(values, key=str))
        text = f"No {column} is missing in {table.name}. Its values are {found}."
        raise InputError(text, fix, code="nothing-missing")
    levels = pd.Index([] if unknown.all() else encode(table.take(~unknown), column)[1].tolist())
    if not 2 <= len(levels) <= _MOST_LEVELS:
        text = f"An imputation needs 2 to {_MOST_LEVELS} known categories, but {column!r} of"
        code = "too-many-categories" if levels[2:].size else "everything-missing"
        raise InputError(f"{text} {table.name} has {len(levels):,}.", code=code)
    return levels


def _as_terms(table: Table, name: str, unknown: BoolArray) -> FloatArray:
    """A number as it is, or a column for each category. A blank is one more category."""
    values = table.frame[name]
    if values.dtype.kind in "fiu" and values.nunique() > _MOST_LEVELS:
        numbers = table.floats(name)
        return np.column_stack([np.nan_to_num(numbers), np.isnan(numbers)])
    codes = pd.factorize(table.labels(name)[1][table.labels(name)[0]])[0]
    if codes.max() >= 5 * _MOST_LEVELS:
        raise bad_option(f"The predictor {name!r} has {codes.max() + 1:,} values. Merge them.")
    problem = "is found only beside missing values, so it cannot predict them"
    unseen = ~np.isin(codes, codes[~unknown])
    table.reject(unseen, name, problem, "Merge it with another value, or drop this predictor.")
    return (codes[:, None] == np.arange(1, codes.max() + 1)).astype(float)


def _causes(cohort: Cohort) -> FloatArray:
    """A column for the dead, and one for each of their commoner causes."""
    dead = cohort.patients.dead
    if (column := cause_column(cohort.table, dead)) is None:
        return dead[:, None].astype(float)
    cause = np.where(dead, cohort.table.labels(column)[0] + 1, 0)
    common = np.flatnonzero(np.bincount(cause)[1:] >= 0.05 * dead.sum()) + 1
    return np.column_stack([dead, cause[:, None] == common]).astype(float)
