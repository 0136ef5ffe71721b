"""`describe`: a paper's first table."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Unpack

import numpy as np
import pandas as pd

from lifetab.core import forms
from lifetab.core.arguments import Columns, DeathValues, Keys, PeopleKeys, Where
from lifetab.core.arrays import FloatArray, sum_by
from lifetab.core.notes import stop_on_doubts
from lifetab.core.provenance import Sentence
from lifetab.core.roles import ROLES
from lifetab.core.verbs import Option, command, verb
from lifetab.inputs.cohorts.bands import people_keys
from lifetab.inputs.cohorts.cohort import Cohort, read_cohort
from lifetab.inputs.cohorts.follow_up import check_unused_entry
from lifetab.inputs.cohorts.people import is_missing
from lifetab.inputs.cohorts.windows import read_window
from lifetab.inputs.strata import DerivedKey, Strata, encode
from lifetab.inputs.table import Table, TableLike
from lifetab.kernels.survival.describing import follow_up_quartiles, quartiles
from lifetab.patients.analysis import Analysis
from lifetab.patients.options import OPTIONS
from lifetab.report import draw, prose
from lifetab.report.result import CoreResult, styled
from lifetab.report.style import Panel, Style, Target

_MOST_LEVELS = 12  # of a column that is shown unasked, or of numbers that are taken as codes
_MISSING, _ALL = "missing", "all"
_QUARTILES = ("median", "lower_quartile", "upper_quartile")
_DESCRIPTIVE = ("sex", "stage", "site", "detection")  # of the columns that have a role
Row = dict[str, Any]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CohortTable(CoreResult):
    """Patients, deaths, follow-up and other columns, by group and in all."""

    title: ClassVar[str] = "The patients"
    _strata: Strata
    _groups: list[pd.DataFrame]  # each stratum's rows and, if there are keys, those of all

    def to_frame(self) -> pd.DataFrame:
        """by..., variable, level, count, percent, median, lower_quartile, upper_quartile.

        With keys, the last rows are of all the patients, and have "all" for each key.
        """
        keys = self._strata.keys.astype(object)
        if self._strata.names:
            keys = pd.concat([keys, pd.DataFrame(_ALL, [0], keys.columns)])
        rows = pd.concat(self._groups, ignore_index=True)
        return Strata(keys).frame({str(name): x for name, x in rows.items()}, len(self._groups[0]))

    def summary(self) -> pd.DataFrame:
        """As a paper prints it, with a column of text for each group."""
        strata = self._strata
        order = [*prose.in_order(strata), -1] if strata.names else [0]
        names = [prose.title_of(strata, i) if i >= 0 and strata.names else "All" for i in order]
        rows, cells = self._groups[0].itertuples(), (self._groups[i].itertuples() for i in order)
        columns = {name: [*map(_cell, own)] for name, own in zip(names, cells, strict=True)}
        return pd.DataFrame({"characteristic": [*map(_heading, rows)]} | columns)

    def tables(self) -> dict[str, pd.DataFrame]:
        by = f", by {prose.joined(self._strata.names)}" if self._strata.names else ""
        return {f"The patients{by}": self.summary()}

    def _finding(self) -> str:
        rows = self._groups[-1]
        patients, deaths, years = rows["count"][:3]
        said = f"Of {patients:,.0f} patients, {deaths:,.0f} died in {years:,.0f} person-years."
        if np.isfinite(median := rows["median"][3]):
            said += f" Their median follow-up was {median:.1f} years."
        missing = rows[rows["level"] == _MISSING].itertuples()
        lacking = prose.joined(f"{row.variable} for {_cell(row)}" for row in missing)
        return f"{said} Values were missing in {lacking}." if lacking else said

    def _sentences(self) -> Iterator[Sentence | str]:
        yield (
            "Categories are given as counts and percentages of each group's patients, and numbers "
            "as medians with their quartiles. Follow-up is that of the reverse Kaplan-Meier "
            "estimate, in which a death is censored."
        )
        if variables := self.settings["variables"]:
            yield f"Beside age and year, the table describes {prose.joined(variables)}."

    @styled
    def plot(self, ax: Target = None, **style: Unpack[Style]) -> Panel:
        """The percentage who died and who are in each category, with a panel for each group."""
        shown = self._groups[0]["percent"].notna()
        rows = self._groups[0][shown].itertuples()
        names = [_heading(row).removesuffix(", n (%)") for row in rows]
        size = (4.0, draw.height_of(len(names)) + 0.3)
        axes = draw.facets(ax, self._strata, "Percent of patients", "", size=size, of_rows=True)
        prose.caption("The patients' characteristics", self._strata.names)
        colours = draw.stratum_colours(self._strata)
        for i, panel in axes.items():
            styles = [{"color": colours[i]}] * len(names)
            draw.bars(panel, names, self._groups[i]["percent"][shown], styles)
        return draw.finish(axes)


def _heading(row: Any) -> str:
    name = prose.capitalised(prose.key_name(row.variable))
    if row.level is not None:
        level = prose.label_of(row.variable, row.level) or prose.sex_named(row.variable, row.level)
        return f"{name}: {level or prose.as_text(row.level)}, n (%)"
    if np.isnan(row.count):
        return f"{name}, median (quartiles)"
    return name if np.isnan(row.percent) else f"{name}, n (%)"


def _cell(row: Any) -> str:
    if not np.isnan(row.count):
        return f"{row.count:,.0f}" + ("" if np.isnan(row.percent) else f" ({row.percent:.1f}%)")
    figures = [getattr(row, name) for name in _QUARTILES]
    decimals = 0 if row.variable == "year" else 1
    median, low, high = ("not reached" if np.isnan(x) else f"{x:.{decimals}f}" for x in figures)
    return "" if np.isnan(figures).all() else f"{median} ({low} to {high})"


@command("describe", "colon_cohort --by stage -o table1.docx", views=("summary",))
@verb(OPTIONS, variables=Option(form=forms.LIST, metavar="COLUMNS"))
def describe(
    cohort: TableLike,
    *,
    by: PeopleKeys = None,
    variables: Keys = None,
    entry: str | None = None,
    death_values: DeathValues = None,
    columns: Columns = None,
    where: Where = None,
) -> CohortTable:
    """Make a paper's first table: patients, deaths, follow-up and missing values, by group.

    Parameters
    ----------
    variables
        The columns to describe, beside the age and year of diagnosis. By default they are all that
        have up to 12 values and do not give the outcome.

    Returns
    -------
    CohortTable
        Its `summary()` is the table as a paper prints it. Its `to_frame()` has by..., variable,
        level, count, percent, median, lower_quartile and upper_quartile. A blank, or a label such
        as "unknown", has the level "missing".

    Raises
    ------
    InputError
        If the cohort lacks age, follow-up or outcome, or a variable has over 100 categories.

    Examples
    --------
    >>> cohort = pd.DataFrame({"age": 60, "years": [2, 3, 5], "dead": [1, 1, 0]})
    >>> lt.describe(cohort).to_frame()["count"].head(3).tolist()
    [3.0, 2.0, 10.0]
    """
    analysis = Analysis(locals(), as_imputed=False)
    table = analysis.table
    keys = people_keys(table, by)
    names = table.keys(variables, "variables") if variables is not None else _categories(table)
    names = [name for name in names if name not in keys]
    plain = (key for key in keys if not isinstance(key, DerivedKey))
    labelled = {key: _labelled(table, key) for key in plain if is_missing(table.frame[key]).any()}
    opened = read_cohort(table.with_values(labelled), death_values, keys)
    if entry is None:
        check_unused_entry(table, opened.patients.diagnosed, takes_entry=True)
    start = read_window(opened, None, entry, analysis.notes).entry
    stop_on_doubts()
    described = {name: _variable(table, name) for name in names}
    groups = [*opened.rows(), *([np.arange(len(table))] if keys else [])]
    frames = [pd.DataFrame(_rows(opened, start, described, rows)) for rows in groups]
    order = ["variable", "level", "count", "percent", *_QUARTILES]
    frames = [
        x[order].assign(level=x["level"].astype(object).where(x["level"].notna(), None))
        for x in frames
    ]
    kept = analysis.record("where entry death_values", by=keys, variables=names)
    return CohortTable(_strata=opened.strata, _groups=frames, **kept)


def _categories(table: Table) -> list[str]:
    roles = [role for role in ROLES if role not in _DESCRIPTIVE]
    return [
        name
        for name, values in table.frame.items()
        if isinstance(name, str) and "_imputed_" not in name
        if not any(table.plays(name, role) for role in roles)
        if 1 < values.nunique(dropna=False) <= min(_MOST_LEVELS, len(values) / 2)
    ]


def _labelled(table: Table, name: str) -> pd.Categorical:
    """The column's categories in their order, and last of all "missing"."""
    unknown, codes = is_missing(table.frame[name]), np.zeros(len(table), dtype=np.intp)
    codes[~unknown], levels = encode(table.take(~unknown), name)
    codes[unknown] = len(levels)
    labels = [int(x) if isinstance(x, float) and x % 1 == 0 else x for x in levels]
    labels += [_MISSING] if unknown.any() else []
    return pd.Categorical.from_codes(codes, pd.Index(labels, dtype=object), ordered=True)


def _variable(table: Table, name: str) -> pd.Categorical | FloatArray:
    values = table.frame[name]
    if values.dtype.kind in "fiu" and values.nunique() > _MOST_LEVELS:
        return table.floats(name)
    problem, fix = "is one of over 100 values", "Merge them, or leave this variable out."
    table.reject(np.array([values.nunique() > 100]), name, problem, fix, code="too-many-categories")
    return _labelled(table, name)


def _rows(cohort: Cohort, start: FloatArray, variables: Row, rows: Any) -> Iterator[Row]:
    """One group's rows of the table."""
    patients = cohort.patients.take(rows)
    weight, is_many = patients.weight, patients.frequency.sum() > 1

    def counted(name: str, count: float, level: Any = None) -> Row:
        percent = 100 * count / weight.sum()
        return {"variable": name, "level": level, "count": count, "percent": percent}

    def spread(name: str, figures: FloatArray) -> Row:
        """A report must not describe one person."""
        shown = figures if is_many else np.full(len(figures), np.nan)
        return {"variable": name} | dict(zip(_QUARTILES, shown, strict=True))

    yield {"variable": "patients", "count": weight.sum()}
    yield counted("deaths", weight[patients.dead].sum())
    years = weight @ np.maximum(patients.time - start[rows], 0)
    yield {"variable": "person-years", "count": years if is_many else np.nan}
    yield spread("years of follow-up", follow_up_quartiles(patients, start[rows]))
    yield spread("age", quartiles(patients.age, weight))
    if patients.diagnosed:
        yield spread("year", quartiles(np.floor(patients.diagnosed.years + 1e-9), weight))
    for name, values in variables.items():
        if isinstance(values, pd.Categorical):
            counts = sum_by(values.codes[rows].astype(np.intp), weight, len(values.categories))
            yield from map(counted, [name] * len(counts), counts, values.categories)
            continue
        known = ~np.isnan(values[rows])
        yield spread(name, quartiles(values[rows][known], weight[known]))
        if np.isnan(values).any():
            yield counted(name, weight @ ~known, _MISSING)
