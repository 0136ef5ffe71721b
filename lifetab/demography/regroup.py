"""`regroup`: deaths and exposure added up over ages, causes, years and areas."""

import re
from collections.abc import Mapping
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from lifetab.core import forms
from lifetab.core.arguments import ZERO_OR_MORE, Columns, Keys, Rule, Where
from lifetab.core.arrays import BoolArray, FloatArray, IntArray, ratio
from lifetab.core.messages import InputError, Remedy, bad_option, listing, plural
from lifetab.core.verbs import Option, command, verb
from lifetab.demography.call import OPTIONS, RatesCall
from lifetab.demography.pooling import as_lookup, pool_strata, require_same_ages
from lifetab.inputs.ages import AgeGrid, long_steps, read_spans
from lifetab.inputs.mortality import blanks
from lifetab.inputs.mortality.groupings import Grouping, Merged, merge_labels
from lifetab.inputs.mortality.icd import CodedCauses, sounds_ill_defined
from lifetab.inputs.mortality.periods import Bands
from lifetab.inputs.mortality.rates import Rates, read_rates, with_deaths
from lifetab.inputs.mortality.unknown_ages import of_unknown_age, split_unknown
from lifetab.inputs.strata import other_keys, stratify
from lifetab.inputs.table import Table, TableLike
from lifetab.report.record import frame_attrs
from lifetab.tidy.read_options import with_fact_columns

_ALL_YEARS = 10_000  # the width of a period that holds them all


@command("regroup", "denmark_causes --ages abridged --open-age 85 --causes all -o grouped.csv")
@verb(
    OPTIONS,
    open_age=Option(rule=ZERO_OR_MORE),
    years=Option(form=forms.BANDS),
    rolling=Option(rule=Rule.whole(2)),
    pool=Option(form=forms.LIST, metavar="COLUMNS"),
    rest=Option(rule=Rule("a name, such as 'other'", lambda name: isinstance(name, str) and name)),
    unknown=Option(choices=("ages", "spread", "drop", "error")),
)
def regroup(
    data: TableLike,
    *,
    ages: Bands = None,
    open_age: float | None = None,
    causes: Grouping | None = None,
    years: Bands = None,
    rolling: int | None = None,
    pool: Keys = None,
    groups: TableLike | Mapping[str, Any] | None = None,
    by: Keys = None,
    missing: str = "error",
    per: float | None = None,
    columns: Columns = None,
    where: Where = None,
    rest: str | None = None,
    unknown: str = "ages",
) -> pd.DataFrame:
    """Merge ages, causes, years or areas.

    Exposure is added over ages, years and pooled keys, but never over causes.

    Parameters
    ----------
    data
        A frame, a path or a bundled name, with `age` and either `deaths` and `exposure`, or `rate`.
        It may have `cause` and any keys.
    ages
        A width, the new groups' starts or labels, or "abridged" (0, 1-4, 5-9, ...).
    open_age
        Merge every age from this one on.
    causes
        Merge these causes or ICD codes, or all. Write `{"circulatory": ["cardiac",
        "cerebrovascular"]}`, `{"cardiac": "circulatory"}` or "all". ICD-9 or ICD-10 ranges and
        prefixes serve too, with or without the dot: `{"cancer": "C00-C97", "heart": ["I2",
        "I50"]}`. A cause that is not mentioned stays as it is.
    years
        A width, counted from the first year, or the new periods' first years. Each period is named
        after the years that it holds, such as "2015-2019". Other verbs pick it by that name, or by
        its first year.
    rolling
        Make periods of this many years that overlap, such as 2010-2012 and 2011-2013.
    pool
        Add up over these keys, such as sex or area.
    groups
        A table that puts each value of a pooled key in a group, such as each area in a decile. Its
        other columns become keys, but for any that only rename the areas. With `pool="area"`,
        `{"region": {"Aarhus": "west"}}` or `{"region": {"west": ["Aarhus", "Ribe"]}}` serves too.
    by
        The key columns. By default, every column that holds no amount.
    rest
        The name of one group for all that `causes` does not mention, and for what a total of all
        causes holds beyond those that are listed.
    unknown
        Whether deaths of unknown age are shared out, with those of unknown cause too, dropped or
        refused. By default they are shared among the ages in proportion, as in every verb. "spread"
        then also shares ill-defined causes among the others. Those are R00-R99 and 780-799 but for
        sudden infant death, and any cause or group that is named ill-defined or unknown. "drop"
        leaves unknown ages out, and "error" refuses them.

    Returns
    -------
    DataFrame
        keys..., age, [cause], and deaths and exposure (or rate, where the data have no exposure).
        `age` holds each group's start, or labels if it came as labels or the groups are uneven.

    Raises
    ------
    InputError
        If rates are merged without exposure; a new age group would split an old one; a pooled key
        holds its own total; `groups` leaves a value out; pooled tables differ in their age groups;
        `open_age` is given for data with no open group; `causes` names one that the data lack, or
        has groups that overlap or split a cause; `years` starts after the first year; or a cell is
        missing.

    Examples
    --------
    >>> data = pd.DataFrame({"age": [60, 65, 70, 75], "deaths": [1, 2, 3, 4], "exposure": 100})
    >>> merged = lt.regroup(data, open_age=65)
    >>> merged[["age", "deaths", "exposure"]].to_numpy(dtype=float).round(2).tolist()
    [[60.0, 1.0, 100.0], [65.0, 9.0, 300.0]]
    """
    call = RatesCall(locals(), groups=None if isinstance(groups, Mapping) else groups)
    table, notes = with_deaths(call.table), call.notes
    if only := blanks.note_cause_filter(table):
        text = f"The table holds only the deaths from some causes ({only}), so its life expectancy"
        notes.warn(f"{text} is no population's.", code="some-causes")
    codes = _code_columns(table)
    keys = [key for key in other_keys(table) if key not in codes] if by is None else call.keys
    pool, years = _pooled_keys(call, years)
    lookup = as_lookup(groups, pool[0]) if isinstance(groups, Mapping) else call.others["groups"]
    periods = [table.require("year")] if years is not None or rolling else []
    keys = list(dict.fromkeys([*keys, *pool, *periods]))
    if table.find("ax"):
        note = f"The ax column of {table.name} is left out, since it fits only the old cells."
        table.notes.infer("ax", table.find("ax"), "left out", note=note)
    ageless, column = of_unknown_age(table), table.require("age")  # `read_rates` spreads them.
    if unknown == "error" and split_unknown(table)[1] is not None:
        table.reject(ageless, column, "is not an age", "Drop unknown, to have those deaths spread.")
    if unknown == "drop" and (count := ageless.sum()):
        note = f"As asked, {plural(count, 'row')} of unknown age in {table.name} were left out."
        table.notes.infer("age", column, "rows of unknown age left out", "unknown=", note=note)
        table = table.take(~ageless)
    is_labelled = not np.isnan(read_spans(split_unknown(table)[0])[1][:, 1]).all()
    merges_ages = ages is not None or open_age is not None
    read = partial(read_rates, by=keys, per=per, measures=("rate",), merging=True)
    parts = _by_grid(table, keys, partial(read, with_remainder=rest is not None), merges_ages)

    pieces, grids, pooled = [], [], pool_strata(parts, pool, lookup, years, rolling)
    for rates, pools in zip(parts, pooled, strict=True):
        if rates.exposure is None and (merges_ages or periods or pool):
            text = f"Rates cannot be merged without exposure, which {table.name}"
            fix = Remedy("Add it, or add up a decomposition with aggregate")
            raise InputError(f"{text} lacks.", fix, code="needs-counts")
        firsts = _first_ages(rates.grid, ages, open_age)
        grids.append(grid := AgeGrid(rates.grid.start[firsts], rates.grid.end))
        amounts = blanks.filled_amounts(rates, missing)
        names, amounts = _merge_causes(rates, amounts, causes, rest, unknown)
        _, age, cause = np.indices((len(pools.strata), len(grid), len(names))).reshape(3, -1)
        needs_labels = is_labelled or long_steps(grid) or not grid.is_open
        cells = {"age": (np.array(grid.firm_labels) if needs_labels else grid.ages)[age]}
        if rates.causes:
            cells["cause"] = np.array(names, dtype=object)[cause]
        merged = pools.add(np.add.reduceat(amounts, firsts, axis=-1)).swapaxes(1, 2).ravel()
        if rates.exposure is None:
            cells["rate"] = merged
        else:
            exposure = pools.add(np.add.reduceat(np.nan_to_num(rates.exposure), firsts, axis=-1))
            cells |= {"deaths": merged, "exposure": np.repeat(exposure, len(names))}
        pieces.append(pools.strata.frame(cells, len(grid) * len(names)))
    frame = pd.concat(pieces, ignore_index=True)
    if len(pieces) > 1 and (periods or pool):  # A pool may take tables from different grids.
        require_same_ages(pooled, grids)
        cell = [name for name in frame.columns if name not in ("deaths", "exposure")]
        frame = frame.groupby(cell, sort=False, observed=True).sum().reset_index()

    # The causes that are left exclude each other, whatever their names suggest.
    left = frame["cause"].unique() if "cause" in frame else ()
    table.notes.facts["parents"] = {str(cause).strip(): "" for cause in left}
    frame = with_fact_columns(frame, table.options, table.notes)
    frame.attrs = frame_attrs(notes, table, **({"per": per} if per and "rate" in frame else {}))
    return frame


def _pooled_keys(call: RatesCall, years: Bands) -> tuple[list[str], Bands]:
    """The keys to add up over, and the periods. To pool the year is to make one period."""
    table, given = call.table, call.arguments
    pool, year = table.keys(given["pool"], "pool"), table.find("year")
    if {table.find("age"), table.find("cause")} & {*pool}:
        fix = Remedy("Merge those with ages or causes, as in", causes="all")
        raise bad_option("pool takes keys, and not the age or the cause.", fix)
    if (years is not None) + (given["rolling"] is not None) + (year in pool) > 1:
        raise bad_option("years, rolling and pooling the year each make the periods. Give one.")
    if given["groups"] is not None and not set(pool) - {year}:
        raise bad_option("groups needs pool, which names the key whose values it groups.")
    return [key for key in pool if key != year], _ALL_YEARS if year in pool else years


def _code_columns(table: Table) -> list[str]:
    """Those that give each cause's ICD code, and so are no keys. The table keeps the codes."""
    cause, found = table.find("cause"), []
    for column in table.names:
        if cause not in (None, column) and re.search("icd|code", column, re.I):
            pairs = table.frame[[cause, column]].drop_duplicates()
            if pairs[cause].is_unique and pairs[column].nunique() > 1:
                codes = {str(label): str(code) for label, code in pairs.dropna().to_numpy()}
                table.notes.facts["codes"] = table.notes.facts.get("codes", {}) | codes
                found.append(column)
                table.notes.infer("cause", cause, f"with its code in {column!r}")
    return found


def _by_grid(table: Table, keys: list[str], read: partial[Rates], merges_ages: bool) -> list[Rates]:
    """The table's rates, in parts if its strata differ in their age groups."""
    known = ~of_unknown_age(table)
    codes, spans = read_spans(table.take(known))
    start, end = spans[:, :1], np.where(np.isnan(spans[:, 1:]), spans[:, :1] + 1e-9, spans[:, 1:])
    overlap = (start < start.T) & (end > start.T)  # One label starts within another.
    if overlap.any():  # The labels that hold others tell the grids apart.
        strata, stratum = stratify(table, keys)
        present = np.zeros((len(strata), len(spans)), dtype=bool)
        present[stratum[known], codes] = True
        present &= overlap.any(axis=1)
    else:
        rates = read(table)
        if not merges_ages:
            blanks.require_one_grid(rates, takes_age=False)
        own = blanks.on_own_grid(rates)
        if not own.any():
            return [rates]
        present, stratum = blanks.ages_with_rows(rates) | ~own[:, None], stratify(table, keys)[1]
    grid = np.unique(present, axis=0, return_inverse=True)[1].ravel()
    parts = [read(table.take(grid[stratum] == each)) for each in range(grid.max() + 1)]
    return sorted(parts, key=lambda part: part.grid.start[-1])


def _first_ages(grid: AgeGrid, ages: Bands, open_age: float | None) -> IntArray:
    if open_age is not None:
        if not grid.is_open:
            text = f"The data end at age {grid.end:g}, so open_age cannot make an open group."
            raise InputError(f"{text} Add the group {grid.end:g}+.", code="closed-last-age")
        grid = AgeGrid(grid.start[: grid.index(open_age, "open_age") + 1], np.inf)
    if isinstance(ages, str) and ages == "abridged":
        first, last = grid.start[[0, -1]]
        ages = [first, *(x for x in (1, *range(5, 131, 5)) if first < x <= last)]
    firsts = np.arange(len(grid)) if ages is None else grid.coarsen(ages)
    return firsts if open_age is None else np.union1d(firsts, [len(grid) - 1])


def _merge_causes(
    rates: Rates, amounts: FloatArray, causes: Grouping | None, rest: str | None, unknown: str
) -> tuple[tuple[Any, ...], FloatArray]:
    """The new causes, and their amounts; shape (strata, causes, ages)."""
    table, old = rates.table, rates.causes or ("all",)
    if rates.causes is None and (causes is not None or rest is not None):
        text = f"causes cannot be merged: {table.name} has no 'cause' column."
        raise InputError(text, code="missing-column")
    # What is left of a total has none of its codes.
    labels = ["total" if i == rates.remainder else label for i, label in enumerate(old)]
    given = {} if causes is None else causes
    merged = merge_labels(labels, given, "causes", rates.subtotals, table.notes)
    amounts, names = merged.add(amounts, 1), list(merged.names)
    ill = np.zeros(len(names), dtype=bool)
    if unknown == "spread":  # A group that the user made is ill-defined only if its name says so.
        coded = CodedCauses(old, table.notes.facts.get("codes", {}))
        for i, new in enumerate(merged.target):
            is_given = names[new] in merged.given
            ill[new] = sounds_ill_defined(names[new]) if is_given else coded.is_ill_defined(i)
    if ill.any():
        amounts = _spread_causes(rates, amounts, ill, listing(map(repr, compress(names, ill))))
    elif unknown == "spread" and len(labels) > 1:
        text = f"No cause in {table.name} was known as ill-defined, so none was spread."
        fix = Remedy("If some are, group them under the name 'ill-defined' in causes")
        table.notes.warn(text, fix, code="unused-option")
    if rest is not None and len(given):
        names = [name if name in merged.given else rest for name in names]
    elif rates.remainder is not None:
        names[merged.target[rates.remainder]] = rest
    final = Merged.of(list(compress(names, ~ill)))
    order = np.argsort([name == rest for name in final.names], kind="stable")
    return tuple(final.names[i] for i in order), final.add(amounts[:, ~ill], 1)[:, order]


def _spread_causes(rates: Rates, amounts: FloatArray, ill: BoolArray, names: str) -> FloatArray:
    """Each age keeps its total, and the `ill` causes get none of it.

    An age with no other deaths follows the causes of all ages in its table.
    """
    known, extra = np.where(ill[:, None], 0, amounts), amounts[:, ill].sum(axis=1, keepdims=True)
    pattern = np.where(known.any(axis=1, keepdims=True), known, known.sum(axis=2, keepdims=True))
    if (empty := extra.any(axis=(1, 2)) & ~known.any(axis=(1, 2))).any():
        text = f"Every cause is ill-defined{rates.strata.clause(empty.argmax())}, so none can be"
        raise InputError(f"{text} spread. Leave that table out with where.", code="no-known-cause")
    note = f"Ill-defined causes ({names}; {extra.sum() / max(amounts.sum(), 1e-300):.1%} of all)"
    note += " were spread over the others in proportion, within each age."
    rates.table.notes.infer("cause", None, f"spread as ill-defined: {names}", "unknown=", note=note)
    return known + extra * ratio(pattern, pattern.sum(axis=1, keepdims=True))
