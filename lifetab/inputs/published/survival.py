"""A published table of survival, as one set of figures for each group of patients."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lifetab.core.arrays import FloatArray, ratio
from lifetab.core.estimate import normal_quantile
from lifetab.core.messages import InputError, Remedy, normalise_name, plural
from lifetab.inputs.cohorts.follow_up import PER_YEAR
from lifetab.inputs.published.table import headed, label_columns, one_of
from lifetab.inputs.strata import require_one_row, rows_by_stratum, stratify
from lifetab.inputs.table import Table
from lifetab.inputs.values import numbers
from lifetab.kernels.survival.published import Published

_KIND = re.compile(r"relative|net(?![a-z])|cause_spec|expected|median")
_OBSERVED = re.compile(r"observed|overall|crude|all_cause|(?<![a-z])os(?![a-z])")
_UNITS = {"y": 1.0, "m": 12.0, "d": PER_YEAR["days"]}
_UNIT = r"(y|yrs?|years?|m|mos?|months?|days?)"
_INTERVAL = re.compile(rf"(?:[\d.]+ ?(?:-|to) ?)?<? ?(\d+(?:\.\d+)?)[ -]?{_UNIT}?")  # its end
_ACROSS = re.compile(rf"(?:\w+_)?(\d+)_?{_UNIT}(?:_\w+)?|(?:\w+_)?surv(?:ival)?_?(\d+)")
_SURVIVAL_WORDS = re.compile(
    r"\d+|\d*(y|yrs?|years?|m|mos?|months?|days?)|surv(ival)?\d*|relative|net|cause|spec(ific)?|at"
    r"|observed|overall|crude|all|os|rs|ns|percent|rate|estimate|cum(ulative)?|age|standardi[sz]ed"
)
_LONGEST = 40  # years
_ROUNDING = 0.01  # of survival; so much it may rise in a table that gives no errors


@dataclass(frozen=True, eq=False)
class Survival:
    """Each group of patients has one row of `table`, one of the `figures`, and its `cases`."""

    table: Table
    keys: list[str]
    figures: list[Published]  # with no times, if the table leaves them all blank
    cases: FloatArray  # NaN if the table does not count them
    cases_column: str | None
    is_observed: bool
    has_errors: bool

    def net(self, group: int, expected: FloatArray) -> Published:
        """Observed survival over the `expected`, which is monthly. Any other is net already."""
        years, survival, se = self.figures[group]
        if self.is_observed:
            months = np.arange(len(expected))
            alive = np.exp(np.interp(12 * years, months, np.log(expected + 1e-300)))
            survival, se = survival / alive, se / alive
        return Published(years, survival, se)


def read_survival(
    table: Table, by: Sequence[str], observed: bool | None, per: float | None = None
) -> Survival:
    """`by` names keys that may hold numbers. `per` is 100 for percentages, if the user says so."""
    table = _with_a_row_for_each_time(table)
    column, kind = _survival_column(table)
    time, years = _times(table)
    errors = {role: _error_column(table, role, kind) for role in ("se", "low", "high")}
    counts = one_of(table, "cases", headed(table, "cases")[:1])
    keys = list(dict.fromkeys([*by, *label_columns(table, [column, time, *errors.values()])]))
    groups, group = stratify(table, keys)
    cells = group * len(table) + np.unique(years, return_inverse=True)[1]
    require_one_row(table, cells, "group and time")

    survival, se = numbers(table, column, blanks=True), _standard_errors(table, column, **errors)
    members = [rows[np.argsort(years[rows])] for rows in rows_by_stratum(group, len(groups))]
    firsts = np.array([rows[0] for rows in members])
    cases = numbers(table, counts, blanks=True)[firsts] if counts else np.full(len(firsts), np.nan)
    unit = _unit(table, column, survival, se, cases[group], per)
    survival, se, people = survival / unit, se / unit, np.maximum(cases[group], 1)
    table.reject(survival > 1.25, column, "is too high for survival", code="impossible-survival")
    # Where all or none died, half a patient stands for those who might have fared otherwise.
    half = np.nan_to_num(0.5 / (people + 1), nan=1e-3)
    likely = np.clip(survival, half, 1 - half)
    se = np.nan_to_num(np.where(se > 0, se, np.sqrt(likely * (1 - likely) / people)))
    survival = np.where(survival == 0, half, survival)

    is_given, figures = ~np.isnan(survival) & (years > 0), []
    rises = np.zeros(len(table), dtype=bool)
    for rows in (rows[is_given[rows]] for rows in members):
        lowest = np.minimum.accumulate(survival[rows])
        rises[rows] = survival[rows] - lowest > np.maximum(3 * se[rows], _ROUNDING)
        figures.append(Published(years[rows], survival[rows], se[rows]))
    problem = "is above an earlier figure by more than chance allows"
    fix = "Give survival from diagnosis, and not within each interval, all in one unit."
    table.reject(rises, column, problem, fix, code="survival-rises")
    if blank := int(np.isnan(survival).sum()):
        taken_as = f"blank in {plural(blank, 'row')}, which do not count"
        table.notes.infer("survival", column, taken_as)
    # lifetab's own table of Kaplan-Meier survival repeats its column `observed` as the estimate.
    repeats = "observed" in table.frame and table.frame["observed"].equals(table.frame[column])
    is_observed = (kind == "observed" or (repeats and not kind)) if observed is None else observed
    taken_as = "observed, so divided by expected survival" if is_observed else "net of other causes"
    table.notes.infer("survival", column, taken_as, "observed=")
    return Survival(table.take(firsts), keys, figures, cases, counts, is_observed, bool(se.any()))


def _with_a_row_for_each_time(table: Table) -> Table:
    """Turn columns such as "1-year" and "5-year" into rows, if there is no column of times."""
    if table.first_of(*PER_YEAR) or headed(table, "time"):
        return table
    named = {x: _ACROSS.fullmatch(normalise_name(x)) for x in table.names}
    found = {x: int(m[1] or m[3]) / _UNITS[(m[2] or "y")[0]] for x, m in named.items() if m}
    rest, parts = table.frame.drop(columns=list(found)), dict[float, pd.DataFrame]()
    for name, years in found.items():
        bare = Table(table.frame[[name]], table.name)
        role = next((x for x in ("se", "low", "high") if headed(bare, x)), "survival")
        words = normalise_name(name).split("_")
        if role == "survival" and not all(map(_SURVIVAL_WORDS.fullmatch, words)):
            continue  # It holds something else, such as five-year mortality.
        role = "observed" if role == "survival" and _kind(name) == "observed" else role
        if role in (part := parts.get(years, rest.assign(years=years))):
            text = f"{table.name} has two columns for {role} at {years:g} years. Keep one."
            raise InputError(text, code="repeated-column")
        parts[years] = part.assign(**{role: numbers(table, name, blanks=True)})
    if not parts:
        need = "the 'years' or 'months' since diagnosis, or columns such as '5-year survival'"
        raise table.lacks(need, "years")
    table.notes.infer("years", None, f"from the headings {', '.join(map(repr, found))}")
    columns = {role: name for role, name in table.columns.items() if name not in found}
    return replace(table, frame=pd.concat(parts.values()), all_rows=None, columns=columns)


def _kind(name: str) -> str:
    found = _KIND.search(normalise_name(name))
    return found[0] if found else "observed" if _OBSERVED.search(normalise_name(name)) else ""


def _survival_column(table: Table) -> tuple[str, str]:
    """The column of survival, and the kind that its heading names. Observed survival comes last."""
    names = headed(table, "survival")
    column = one_of(table, "survival", [x for x in names if _kind(x) != "observed"] or names)
    if column is None:
        raise table.lacks("a column 'survival'", "survival")
    return column, _kind(column)


def _error_column(table: Table, role: str, kind: str) -> str | None:
    """SEER*Stat gives errors for each kind of survival, within each interval and from diagnosis."""
    names = [x for x in headed(table, role) if _kind(x) in (kind, "") or role in table.columns]
    return one_of(table, role, [x for x in names if "cum" in x.lower()] or names)


def _standard_errors(
    table: Table, column: str, se: str | None, low: str | None, high: str | None
) -> FloatArray:
    if se is not None:
        return numbers(table, se, blanks=True)
    if low is None and high is None:
        return np.full(len(table), np.nan)
    if low is None or high is None:
        lacking = "high" if low else "low"
        raise table.lacks(f"the other limit, {lacking!r}", lacking)
    value, below, above = (numbers(table, x, blanks=True, signed=True) for x in (column, low, high))
    table.reject((below > value) | (above < value), column, "is not between its limits")
    table.notes.infer("se", None, "from the limits, read as 95%")
    return (above - below) / (2 * normal_quantile(0.95))


def _times(table: Table) -> tuple[str, FloatArray]:
    """The column, and the years since diagnosis. A label such as "1-<2 yr" stands for its end."""
    role = table.first_of(*PER_YEAR)
    column = table.require(role) if role else str(one_of(table, "time", headed(table, "time")))
    role = role or next((unit for unit in PER_YEAR if unit in column.lower()), None)
    codes, labels = table.labels(column)
    found = [_INTERVAL.fullmatch(label) for label in labels]
    fix = "Write it as a number of years, or as '60 months'."
    table.reject(np.array([x is None for x in found])[codes], column, "is not a time", fix)
    unit = PER_YEAR.get(role or "", 1.0)
    ends = [float(x[1]) / (_UNITS[x[2][0]] if x[2] else unit) if x else np.nan for x in found]
    years, is_bare = np.array(ends)[codes], not any(x and x[2] for x in found)
    like_months = years.max() >= 12 and np.all(years % 6 == 0)
    if role is None and is_bare and (like_months or "interval" in column.lower()):
        table.notes.doubt(
            f"Column {column!r} of {table.name} does not say its unit.",
            *(table.remedy(f"it is in {x}", **{x: column}) for x in ("years", "months")),
            code="follow-up-unit",
        )
        return column, years / 12
    fix = "Give it in years, or name the column 'months'."
    table.reject(years > _LONGEST, column, "is too long after diagnosis", fix)
    return column, years


def _unit(
    table: Table,
    column: str,
    survival: FloatArray,
    se: FloatArray,
    cases: FloatArray,
    per: float | None,
) -> float:
    """100 for percentages, and 1 for fractions."""
    if per is not None or not np.any(survival > 2):
        return per or 1
    # A figure under 1 is a percentage if its error is one that a real number of patients gives.
    patients = ratio(survival * (100 - survival), se**2, np.inf)
    is_percent = patients < np.nan_to_num(10 * cases, nan=200_000)
    table.reject(
        (survival > 0) & (survival <= 1) & ~is_percent,
        column,
        "may be a fraction, among percentages",
        "Give the whole column in one unit.",
        Remedy("If it is a percentage too, give", survival_per=100),
        code="mixed-units",
    )
    table.notes.infer("survival", column, "percentages", "survival_per=")
    return 100
