"""`death_rates` and `years_of_life_lost`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lifetab.core import forms
from lifetab.core.arguments import Columns, Keys, Where
from lifetab.core.arrays import FloatArray, ratio
from lifetab.core.messages import InputError, Remedy, bad_option
from lifetab.core.verbs import Option, command, verb
from lifetab.demography.call import OPTIONS, RatesCall
from lifetab.demography.death_rates.references import reference_rates, years_left
from lifetab.demography.death_rates.result import PER, DeathRates, YearsLost
from lifetab.inputs.mortality.complete import Mortality
from lifetab.inputs.table import Table, TableLike
from lifetab.kernels.tables.measures.standardised_rate import StandardisedRate

Reference = TableLike | Mapping[str, Any] | None
Standard = str | Mapping[Any, float]
_WIDEST = 10  # years, of an age group whose deaths may be taken to fall by a rule


def _reference(texts: Sequence[str]) -> Any:
    return forms.LABELS.parse(texts) if "=" in texts[0] else forms.file_names(texts)


def _standard(text: str) -> Any:
    pairs = (forms.split_once(item, ":") for item in forms.split_commas(text))
    return {age: forms.number(people) for age, people in pairs} if ":" in text else text


_OPTIONS = OPTIONS | {
    "data": Option("Deaths and exposure by `age`. They may have `cause` and any keys."),
    "until": Option("Count only the deaths before this age.", OPTIONS["until"].rule),
    "standard_population": Option(
        "The standard population: european (2013), who or us (2000). Your own gives people by the "
        "first age of each group, as in `{0: 80, 65: 20}`.",
        form=forms.Form(_standard),
        metavar="NAME|AGE:PEOPLE",
    ),
    "reference": Option(
        "The rates for a standardised mortality ratio: a table, or one value of a key. Write "
        '`{"decile": 10}`, or `{"decile": "total"}` for all deciles together.',
        form=forms.Form(_reference, repeats=True),
        metavar="FILE|COLUMN=VALUE",
    ),
}


@command("rates", "denmark_causes --by sex,year --reference year=1983", views=("by-cause",))
@verb(_OPTIONS, cites=("eurostat2013", "fay1997"))
def death_rates(
    data: TableLike,
    *,
    by: Keys = None,
    reference: Reference = None,
    standard_population: Standard = "european",
    age: float | None = None,
    until: float | None = None,
    open_age: float | None = None,
    missing: str = "error",
    unusable: str = "error",
    confidence: float = 0.95,
    per: float | None = None,
    columns: Columns = None,
    where: Where = None,
) -> DeathRates:
    """Give crude and standardised death rates, and mortality ratios against a reference.

    Returns
    -------
    DeathRates
        Its `to_frame()` has by..., deaths, and rate and standardised_rate per 100,000. A
        `reference` adds expected_deaths, smr, and spared_deaths, which its rates would have spared.
        The rates, the ratio and the deaths spared have `_low` and `_high`.

    Raises
    ------
    InputError
        If deaths or exposure are missing, or the reference lacks a stratum, an age or a cause.

    Examples
    --------
    At the south's rates, the north would have had 100 deaths and not 150.

    >>> data = pd.DataFrame({"area": ["north", "south"], "age": "60+", "deaths": [150, 200]})
    >>> found = lt.death_rates(data.assign(exposure=[5000, 10_000]), reference={"area": "south"})
    >>> found.to_frame().loc[0, ["smr", "spared_deaths"]].tolist()
    [1.5, 50.0]
    """
    call = _opened(locals())
    return DeathRates(**_counted(call, lambda mortality: np.ones(1)))


@command("years-lost", "denmark_causes --by sex,year --until 75", views=("by-cause",))
@verb(_OPTIONS, cites=("eurostat2013", "fay1997"))
def years_of_life_lost(
    data: TableLike,
    *,
    until: float | None = None,
    standard: TableLike | None = None,
    by: Keys = None,
    reference: Reference = None,
    standard_population: Standard = "european",
    age: float | None = None,
    ax_rule: str = "midpoint",
    open_age: float | None = None,
    missing: str = "error",
    unusable: str = "error",
    confidence: float = 0.95,
    per: float | None = None,
    columns: Columns = None,
    where: Where = None,
) -> YearsLost:
    """Count the years of life lost before an age, or against a standard life table.

    Parameters
    ----------
    until
        Count the deaths before this age. Without a `standard`, each loses the years up to it.
    standard
        A life table, whose life expectancy at the age of death is what each death loses. It has
        `age` with `ex`, or with death rates, and may have keys such as `sex`.

    Returns
    -------
    YearsLost
        Its `to_frame()` has by..., deaths, years_lost, and the rate and standardised_rate of years
        lost per 100,000, with limits. A `reference` adds the columns that it does in `death_rates`.

    Raises
    ------
    InputError
        If neither `until` nor `standard` is given; deaths or exposure are missing; an age group
        spans over ten years; or the standard or the reference lacks a stratum or an age.

    Examples
    --------
    Ten die at 67.5 and twenty at 72.5, on average, so they lose 75 + 50 years before 75.

    >>> data = pd.DataFrame({"age": ["65-69", "70-74"], "deaths": [10, 20], "exposure": 5000})
    >>> lt.years_of_life_lost(data, until=75).to_frame()["years_lost"].tolist()
    [125.0]
    """
    if until is None and standard is None:
        fixes = Remedy("For the years before an age, give", until=75), Remedy("Or give a standard")
        raise bad_option("Say what a death loses.", *fixes)
    call = _opened(locals(), standard=standard)
    return YearsLost(**_counted(call, lambda mortality: _years(mortality, call.others["standard"])))


def _opened(arguments: Mapping[str, Any], **others: TableLike | None) -> RatesCall:
    """A reference within the data makes its column a key."""
    reference = arguments["reference"]
    if not isinstance(reference, Mapping):
        return RatesCall(arguments, **others, reference=reference)
    if len(reference) != 1:
        raise bad_option("reference takes one column and its value, as in {'decile': 10}.")
    call = RatesCall(arguments, **others)
    call.keys = call.notes.by[:] = call.table.keys([*call.keys, *reference])
    return call


def _years(mortality: Mortality, standard: Table | None) -> FloatArray:
    """What one death loses, shape (strata, ages)."""
    rates, grid = mortality.rates, mortality.rates.grid
    is_wide = (grid.n > _WIDEST) & np.isfinite(grid.n) & mortality.total.any(axis=0)
    if mortality.own_ax is None and is_wide.any():
        text = f"In {rates.table.name}, {grid.labels[is_wide.argmax()]} is too wide an age group to"
        own = Remedy("Or give the mean years into it as a column ax, with", ax_rule="auto")
        fixes = Remedy(f"Give groups of at most {_WIDEST} years"), own
        raise InputError(f"{text} show when people died.", *fixes, code="wide-age-group")
    at_death = grid.start + mortality.cells.ax
    return grid.end - at_death if standard is None else years_left(standard, rates, at_death)


def _counted(call: RatesCall, loss: Callable[[Mortality], FloatArray]) -> dict[str, Any]:
    """The fields of either result."""
    given = call.arguments
    measure = StandardisedRate(standard=given["standard_population"], per=PER)

    def read(rows: Table) -> Mortality:
        mortality = call.life_tables(rows, call.keys, measure)[0]
        if mortality.exposure is None:
            text = f"Rates need deaths and exposure, which {rows.name} lacks. Add those columns."
            raise InputError(text, code="needs-counts")
        return mortality

    mortality = call.on_usable(read)
    rates, exposure, shown = mortality.rates, mortality.exposure, slice(mortality.first, None)
    assert exposure is not None
    assert rates.deaths is not None
    exposure[:, : mortality.first] = 0  # Age 0 is there only for a(1-4).
    weights = np.zeros(exposure.shape)
    grid = replace(rates.grid, start=rates.grid.start[shown])
    weights[:, shown] = measure._weights(grid.start, grid.n, exposure[:, shown])
    if (empty := weights.sum(axis=1) < PER * (1 - 1e-9)).any():
        text = "These have nobody in one of the standard's age groups, and so no standardised rate:"
        fix = Remedy("Merge the oldest ages with regroup")
        call.notes.warn(f"{text} {rates.strata.named(empty)}.", fix, code="nobody-at-an-age")
        weights[empty] = np.nan
    if rates.grid.is_open and rates.grid.start[-1] < min(80, measure._groups()[0, -1]):
        text = f"The open age group, {rates.grid.labels[-1]}, is not standardised within itself, so"
        call.notes.warn(f"{text} the rate still depends on its ages.", code="rests-on-open-group")
    reference = call.others.get("reference") or given["reference"]
    settings = mortality.settings | {name: given[name] for name in ("standard_population", "where")}
    settings |= {"reference": dict(reference)} if isinstance(reference, Mapping) else {}
    return {
        "_strata": rates.strata,
        "_grid": grid,
        "_unusable": call.unusable,
        "_causes": rates.causes or ("all",),
        "_deaths": np.nan_to_num(rates.deaths) * (exposure[:, None] > 0),
        "_exposure": exposure,
        "_weights": ratio(weights, exposure),
        "_loss": np.broadcast_to(loss(mortality), exposure.shape) * (exposure > 0),
        "_rules": mortality.rules,
        "_reference": None if reference is None else reference_rates(reference, mortality),
    } | call.record(by=call.keys, **settings)
