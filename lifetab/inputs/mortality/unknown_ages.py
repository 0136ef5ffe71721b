"""Deaths and people whose age is unknown, shared among the ages in proportion."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lifetab.core.arrays import BoolArray, FloatArray, ratio
from lifetab.core.messages import InputError
from lifetab.inputs.cells import factorize
from lifetab.inputs.strata import Strata, encode, stratify
from lifetab.inputs.table import Table
from lifetab.inputs.values import numbers, role_numbers
from lifetab.tidy.spans import is_unknown_age, parse_ages, unknown_codes

Counts = tuple[FloatArray, FloatArray]  # These are deaths and exposure.


def of_unknown_age(table: Table) -> BoolArray:
    """The rows whose age is a word for unknown, or a code such as 999."""
    column = table.find("age")
    if column is None:
        return np.zeros(len(table), dtype=bool)
    ages = table.frame[column]
    if ages.dtype.kind in "iu" and not table.picked and ages.max() < 99:
        return np.zeros(len(table), dtype=bool)  # No code for unknown is among them.
    codes, labels = factorize(ages)
    every = table.before_where(column).dropna().unique() if column in table.picked else labels
    coded = unknown_codes(parse_ages(every))
    unknown = [
        span[0] in coded if span else is_unknown_age(label)
        for label, span in zip(labels, parse_ages(labels), strict=True)
    ]
    return np.array([*unknown, False])[codes]


def split_unknown(table: Table) -> tuple[Table, Table | None]:
    """The rows of known age; and the others, if they have deaths or people to spread."""
    rows = of_unknown_age(table)
    if not rows.any() or rows.all():
        return table, None
    unknown, counts = table.take(rows), [table.find("deaths"), table.find("exposure")]
    if all(counts) and any(x and np.any(unknown.floats(x) > 0) for x in counts):
        return table.take(~rows), unknown
    table.notes.infer("age", table.find("age"), "rows of unknown age have no deaths to spread")
    return table.take(~rows), None


def _nothing_to_follow(strata: Strata, stratum: int) -> InputError:
    text = f"No death has a known age{strata.clause(stratum)}, so none can be spread."
    return InputError(f"{text} Leave that table out with where.", code="no-known-age")


def totals(rows: Table, strata: Strata, causes: Sequence[Any] | None = None) -> Counts:
    """Over all the ages of some rows: deaths, shape (strata, causes), and exposure, (strata,)."""
    deaths, people = np.zeros((len(strata), len(causes or [None]))), np.zeros(len(strata))
    if not len(rows):
        return deaths, people
    own, member = stratify(rows, strata.names)
    stratum, cause = strata.locate(own)[member], np.zeros(len(rows), dtype=np.intp)
    if causes:
        codes, labels = encode(rows, rows.require("cause"), sort=False)
        position = {label: i for i, label in enumerate(causes)}
        cause = np.array([position.get(label, -1) for label in labels])[codes]
    count = np.nan_to_num(role_numbers(rows, "deaths", blanks=True))
    exposure = np.nan_to_num(role_numbers(rows, "exposure", blanks=True))
    if (lost := (stratum < 0) & (count > 0)).any():
        raise _nothing_to_follow(own, member[lost][0])
    np.add.at(deaths, (stratum, cause), count * (cause >= 0))
    age, ages = factorize(rows.frame[rows.require("age")])
    by_age = np.zeros((len(strata), len(ages)))  # Exposure repeats on each cause's row.
    np.maximum.at(by_age, (stratum, age), exposure * (stratum >= 0))
    return deaths, by_age.sum(axis=1)


def spread(table: Table, strata: Strata, counts: Counts, unknown: Counts, unused: Counts) -> Counts:
    """Each cause's deaths follow its own ages in that table, or else those of all causes.

    `counts` are by age. The others are `totals`: of unknown age, and of the ages that the call
    does not use, which take their share too.
    """
    (deaths, exposure), (extra, people) = counts, unknown
    known = np.concatenate([np.nan_to_num(deaths), unused[0][..., None]], axis=-1)
    pattern = np.where(known.any(axis=-1, keepdims=True), known, known.sum(axis=1, keepdims=True))
    if len(empty := np.flatnonzero(extra.any(axis=1) & ~known.any(axis=(1, 2)))):
        raise _nothing_to_follow(strata, empty[0])
    added = extra[..., None] * ratio(pattern, pattern.sum(axis=-1, keepdims=True))[..., :-1]
    counted = np.nansum(exposure, axis=1) + unused[1]
    # So many people with so few deaths are the whole population, which an office has repeated.
    repeated = ratio(people, counted) > 0.2 + 3 * ratio(extra.sum(axis=1), known.sum(axis=(1, 2)))
    people = np.where(repeated, 0, people)
    amount = f"{extra.sum():,.0f} deaths"
    if people.any():
        amount += f" and {people.sum():,.0f} person-years"
    note = f"{amount} of unknown age were spread over the ages in proportion."
    taken_as = f"{amount} of unknown age are spread"
    table.notes.infer("age", None, taken_as, "regroup(unknown=...)", note=note)
    if len(many := np.flatnonzero(extra.sum(axis=1) > 0.25 * known.sum(axis=(1, 2)))):
        table.notes.warn(
            f"Over a fifth of the deaths{strata.clause(many[0])} are of unknown age, so the result "
            "rests on their ages being like the others'.",
            code="many-unknown-ages",
        )
    deaths = np.where(added > 0, known[..., :-1] + added, deaths)  # A blank stays, unless it gains.
    return deaths, exposure * (1 + ratio(people, counted))[:, None]


def spread_rows(table: Table, keys: Sequence[str]) -> Table:
    """As `spread`, for verbs that work on the rows themselves. `keys` tell the tables apart."""
    known, unknown = split_unknown(table)
    if unknown is None:
        return known
    strata, stratum = stratify(known, keys)
    columns = known.require("deaths"), known.require("exposure")
    cell = stratum, known.frame.groupby(stratum).cumcount().to_numpy()
    deaths, exposure = np.zeros((2, len(strata), cell[1].max() + 1))
    deaths[cell], exposure[cell] = (numbers(known, x, blanks=True) for x in columns)
    sums = totals(unknown, strata), totals(known.take(np.arange(0)), strata)
    deaths, exposure = spread(table, strata, (deaths[:, None], exposure), *sums)
    amounts = dict(zip(columns, (deaths[:, 0][cell], exposure[cell]), strict=True))
    return known.with_values(amounts)
