"""`graduate`: each area's rates by TOPALS, from a standard that is given or pooled."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Unpack

import numpy as np
import pandas as pd

from lifetab.core import forms
from lifetab.core.arguments import Columns, Keys, Where, check_choice, warn_unused
from lifetab.core.arrays import FloatArray, IntArray, ratio
from lifetab.core.estimate import Estimate
from lifetab.core.messages import InputError, listing
from lifetab.core.notes import Notes, stop_on_doubts
from lifetab.core.provenance import Sentence
from lifetab.core.verbs import Option, command, verb
from lifetab.core.words import key_of
from lifetab.demography.call import OPTIONS, RatesCall, RatesResult, can_be_pooled, list_unusable
from lifetab.inputs.ages import AgeGrid
from lifetab.inputs.mortality.blanks import filled_amounts, only_some_causes, require_one_grid
from lifetab.inputs.mortality.complete import Mortality, with_totals
from lifetab.inputs.mortality.plausibility import (
    check_last_age,
    check_numbered_ages,
    check_tables,
    check_widths,
)
from lifetab.inputs.mortality.rates import Rates, read_rates
from lifetab.inputs.strata import KeyedTable, Strata
from lifetab.inputs.table import Table, TableLike
from lifetab.kernels.tables import topals
from lifetab.kernels.tables.intervals import gradient
from lifetab.report import draw, prose
from lifetab.report.palette import COLOURS, INK
from lifetab.report.prose import Wording, caption
from lifetab.report.record import frame_attrs
from lifetab.report.result import styled
from lifetab.report.style import Panel, Style, Target

_LAST_AGE = 99


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Graduation(RatesResult):
    """Smooth death rates by single age. Every verb that takes rates takes it."""

    title: ClassVar[str] = "Graduated death rates"
    _rates: Estimate  # (areas, single ages), as is the standard
    _standard: FloatArray
    _groups: AgeGrid  # of the data
    _observed: FloatArray  # (areas, groups)
    _deaths: FloatArray  # (areas,), as is life expectancy
    _ex: Estimate
    _tables: Mortality  # with the exposure of each age's group, by which areas are pooled

    def to_frame(self) -> pd.DataFrame:
        """by..., age, rate [, rate_low, rate_high]. The last age is open."""
        ages = {"age": np.tile(self._grid.ages, len(self._strata))}
        rates = self._rates.columns("rate", self.settings["confidence"])
        return self._strata.frame(ages | rates, len(self._grid))

    def _as_rates(self) -> pd.DataFrame:
        """For the next verb, which takes its remarks over."""
        record, labels = self._provenance, pd.Index(self._grid.labels)
        ages = pd.Categorical.from_codes(np.tile(np.arange(len(labels)), len(self._strata)), labels)
        frame = self._strata.frame({"age": ages, "rate": self._rates.value.flatten()}, len(labels))
        if causes := self.settings["only_causes"]:
            frame["only_causes"] = causes
        notes = Notes([*self.notes], [*self.warnings], [*record.reading], [*record.files])
        frame.attrs = frame_attrs(notes, made_by=[[x.text, *x.cites] for x in self._fitting()])
        return frame

    def summary(self) -> pd.DataFrame:
        """by..., ex [, ex_low, ex_high], deaths; and `reason`, if some area has no rates."""
        columns = self._ex.columns("ex", self.settings["confidence"])
        return self._keyed(columns | {"deaths": self._deaths.copy()})

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"Summary": self.summary(), "Rates": self.to_frame()}

    def _finding(self) -> str:
        ex = self._ex.value
        median = f" The median is {np.median(ex):.2f}." if prose.are_many(ex) else ""
        return self._said("From graduated rates, life expectancy", Wording(), self._ex) + median

    def _fitting(self) -> Iterator[Sentence]:
        settings, last = self.settings, self._grid.start[-1]
        yield Sentence(
            "Death rates are graduated by TOPALS (de Beer 2012; Gonzaga and Schmertmann 2016): log "
            "rates are a standard's plus a linear spline, with knots at the first age, at "
            f"{last:g}, and at 1, 10, 20, 40 and 70 between them. The fit maximises the Poisson "
            "likelihood, less the sum of squared differences between neighbouring coefficients.",
            "debeer2012",
            "gonzaga2016",
        )
        standard = settings["standard"]
        if standard == "pooled":
            within = " within each sex," if "sex" in map(key_of, self._strata.names) else ""
            standard = f"all the areas together,{within} smoothed and split into single years"
            standard += " by a penalised fit"
        yield Sentence(f"The standard is {standard}.")

    def _sentences(self) -> Iterator[Sentence | str]:
        settings, last = self.settings, self._grid.start[-1]
        yield from self._fitting()
        yield f"The rate at {last:g} holds for all older ages."
        if settings["open_age"] is not None:
            yield f"The data's last age, {settings['open_age']:g}, holds all older people."
        if settings["missing"] == "zero":
            yield "A missing count is taken as no deaths."
        if level := settings["confidence"]:
            yield (
                f"The {100 * level:g}% limits come from the inverse of the penalised information, "
                "by the delta method, with the standard held fixed. Those of the rates add the "
                "scatter of the age groups around the curve, beyond chance."
            )

    def _pooled(self, members: IntArray) -> float:
        if not can_be_pooled(np.asarray(self._tables.exposure)[members]):
            return np.nan
        together = with_totals(self._tables, members[:, None], self._strata.names[0])
        return float(together.cells.ex[-1, 0])

    @styled
    def plot(self, ax: Target = None, *, show: str = "rates", **style: Unpack[Style]) -> Panel:
        """Observed, graduated and standard rates, with a panel for each of the first areas.

        Parameters
        ----------
        show
            "rates", where age groups with no deaths are marked on the axis; or life expectancy,
            "ranked" or over "time". `save` draws the ranking if there are over 12 areas.
        """
        check_choice("show", show, ("rates", "ranked", "time"))
        if show != "rates":
            return self._plot_measure(ax, Wording(), self._ex, show)
        ages, start, n = self._grid.start, self._groups.start, self._groups.n
        middle = start + np.where(np.isinf(n), 5 * (start < 95), (n - 1) / 2)
        seen, level = self._observed, self.settings["confidence"]
        limits = self._rates.limits(level or 0.95)
        axes = draw.facets(ax, self._strata, "Age", "Deaths per person-year, m(x)")
        caption("Observed and graduated death rates, on a log scale", ["age", *self._strata.names])
        for i, panel in axes.items():
            points, none = np.where(seen[i] > 0, seen[i], np.nan), middle[seen[i] == 0]
            (dots,) = panel.plot(middle, points, ".", color=INK, markersize=4)
            (line,) = panel.plot(ages, self._rates.value[i], color=COLOURS[0])
            (dashes,) = panel.plot(ages, self._standard[i], "--", color=COLOURS[1], linewidth=1)
            on_axis = panel.get_xaxis_transform()
            (marks,) = panel.plot(none, 0 * none + 0.02, "|", color=INK, transform=on_axis)
            entries: list[Any] = [(dots, "observed"), (line, "graduated"), (dashes, "standard")]
            if np.any(seen[[*axes]] == 0):
                entries.append((marks, "no deaths"))
            if level:
                band = panel.fill_between(ages, *limits[:, i], color=COLOURS[0], alpha=0.2, lw=0)
                entries.append((band, f"{100 * level:g}% limits"))
            panel.set_yscale("log")
        return draw.finish(axes, entries)

    def _draw(self, ax: Panel, **options: Any) -> None:
        options.setdefault("show", "ranked" if len(self._strata) > 12 else "rates")
        self.plot(ax, **options)


@command("graduate", "denmark_causes --by sex,year --show summary", views=("summary",))
@verb(
    OPTIONS,
    cites=("debeer2012", "gonzaga2016"),
    standard=Option(form=forms.files_or("pooled"), metavar="pooled|FILE"),
)
def graduate(
    data: TableLike,
    *,
    standard: TableLike = "pooled",
    by: Keys = None,
    confidence: float | None = None,
    seed: int | None = None,
    missing: str = "error",
    columns: Columns = None,
    where: Where = None,
    open_age: float | None = None,
) -> Graduation:
    """Smooth each small area's death rates, and split them into single ages, by TOPALS.

    It gives a table where counts are too few for one, and a usable curve by age. It makes life
    expectancy only a little more precise.

    Parameters
    ----------
    data
        `age`, `deaths` and `exposure`, in single ages or groups. Causes are added up.
    standard
        "pooled" for the data's own, smoothed; or a table of `rate` by single `age`, perhaps with
        some of the keys. The result has its ages.
    seed
        It is not used, since the limits come from a formula.

    Returns
    -------
    Graduation
        Its `to_frame()` has by..., age, rate, and its `summary()` by..., ex, deaths. `confidence`
        adds `_low` and `_high`. An area with no deaths at all is only in the summary, with a
        `reason`. Give the result to `life_table` or `decompose` as data.

    Raises
    ------
    InputError
        If deaths or exposure are missing; the standard lacks an age or a key, or has a rate of
        zero; or a pooled standard has no open age group.

    Examples
    --------
    A town with twice the standard's deaths at every age gets twice its rates.

    >>> standard = pd.DataFrame({"age": [60, 61, 62], "rate": [0.01, 0.02, 0.04]})
    >>> town = pd.DataFrame({"age": [60, 61, 62], "deaths": [2, 4, 8], "exposure": 100})
    >>> lt.graduate(town, standard=standard).to_frame()["rate"].round(6).tolist()
    [0.02, 0.04, 0.08]
    """
    is_pooled = isinstance(standard, str) and standard == "pooled"
    call = RatesCall(locals(), **{"standard rates": None if is_pooled else standard})
    given, table, notes = call.others.pop("standard rates"), call.table, call.notes
    warn_unused(notes, "the limits come from a formula", seed=(seed, None))
    only_causes = only_some_causes(table, call.keys)
    rates = read_rates(table, call.keys, measures=("rate",), merging=True)
    deaths, exposure = _counts(rates, missing)
    if not only_causes:  # The areas together have deaths enough to judge their ages by.
        together = deaths.sum(axis=0, keepdims=True)
        mx = ratio(together, exposure.sum(axis=0))
        check_numbered_ages(rates, mx)
        check_last_age(replace(rates, deaths=together[:, None]), mx, open_age, takes_until=False)
        check_widths(rates, mx, rates.grid.n > 10)
        stop_on_doubts()
    ages, base = _given(given, rates) if given else _pooled(rates, deaths, exposure)
    if len(ages) < 2:
        text = f"{table.name} has only one age, so no curve can be fitted. Give more."
        raise InputError(text, code="too-few-ages")

    basis, died = topals.linear_spline(ages), deaths.sum(axis=1) > 0
    knots, usable = basis.shape[1], died.copy()
    model = topals.Model(ages, rates.grid.start, rates.grid.n, basis, topals.roughness(knots))
    offsets, covariance = model.fit(deaths[died], exposure[died], base[died])
    usable[died] = converged = np.isfinite(offsets).all(axis=1)
    if not usable.all():
        why = np.where(died, "the fit found no optimum", "no deaths at any age").astype(object)
        call.unusable = rates.strata.keys.assign(reason=why)[~usable]
        text = f"No rates for {list_unusable(call.unusable, table.name)}."
        if not usable.any():
            raise InputError(f"{text} Pool more years or areas.", code="unusable-strata")
        text += " Only the graduation's own summary has rows for them."
        notes.warn(text, code="unusable-strata")
    deaths, exposure, base = deaths[usable], exposure[usable], base[usable]
    mx, covariance = base * np.exp(offsets[converged] @ basis.T), covariance[converged]
    strata, grid = Strata(rates.strata.keys[usable].reset_index(drop=True)), AgeGrid(ages, np.inf)
    female = rates.female()[usable] if ages[0] == 0 else np.full(len(mx), 0.5)
    smooth = replace(rates, strata=strata, grid=grid, deaths=None, exposure=None)
    tables = Mortality(smooth, mx[:, None], call.options, female, only_causes)
    check_tables(tables)
    se = ex_se = None
    if confidence is not None:
        rough = topals.misfit(deaths, exposure * model.group_rates(mx)[0], knots)
        se = mx * np.sqrt(np.sum((basis @ covariance) * basis, axis=-1) + rough)
        slopes = (gradient(tables.cells, tables.rule, tables.cells.ex) * mx) @ basis
        ex_se = np.sqrt(np.einsum("sk,skl,sl->s", slopes, covariance, slopes))
    settings = {"by": call.keys, "where": where, "confidence": confidence, "missing": missing}
    settings |= {"open_age": open_age, "only_causes": only_causes}
    groups = np.searchsorted(rates.grid.start, ages, side="right") - 1
    return Graduation(
        _strata=strata,
        _unusable=call.unusable,
        _grid=grid,
        _rates=Estimate(mx, se=se, scale="log"),
        _standard=base,
        _groups=rates.grid,
        _tables=replace(tables, rates=replace(smooth, exposure=exposure[:, np.maximum(groups, 0)])),
        _observed=ratio(deaths, exposure, np.nan),
        _deaths=deaths.sum(axis=1),
        _ex=Estimate(tables.cells.ex[:, 0].copy(), se=ex_se),
        **call.record(standard=given.name if given else "pooled", **settings),
    )


def _counts(rates: Rates, missing: str) -> tuple[FloatArray, FloatArray]:
    """Deaths of all causes, and exposure; both zero where nobody was counted."""
    name, notes = rates.table.name, rates.table.notes
    if rates.deaths is None or rates.exposure is None:
        text = f"To graduate needs deaths and exposure, which {name} lacks. Add them."
        raise InputError(text, code="needs-counts")
    if np.any(rates.grid.start % 1):
        text = f"{name} has ages that are not whole years. Merge them with regroup."
        raise InputError(text, code="ages-not-whole")
    require_one_grid(rates)
    exposure = np.nan_to_num(rates.exposure)
    deaths = filled_amounts(rates, missing, needed=exposure.sum(axis=0) > 0).sum(axis=1)
    if (unexposed := (deaths > 0) & (exposure == 0)).any():
        text = f"{name} has deaths but no exposure at {rates.places(unexposed)}. Add it."
        raise InputError(text, code="no-exposure")
    if len(rates.causes or ()) > 1:
        notes.add("The causes of death were added up.")
    return deaths, exposure


def _pooled(rates: Rates, deaths: FloatArray, exposure: FloatArray) -> tuple[FloatArray, ...]:
    """Single ages, and each area's standard at them. Each sex has its own."""
    grid, table = rates.grid, rates.table
    if not grid.is_open:
        text = f"The last age group of {table.name}, {grid.firm_labels[-1]}, is closed, so its own"
        text += " standard would have no oldest ages. Add the open group, or give a standard."
        raise InputError(text, code="closed-last-age")
    ages = np.arange(grid.start[0], max(grid.start[-1], _LAST_AGE) + 1)
    sexes = [name for name in rates.strata.names if name == table.find("sex")]
    pools, pool = rates.strata.by(sexes)
    members = (pool == np.arange(len(pools))[:, None]).astype(float)
    deaths, exposure = members @ deaths, members @ exposure
    if (empty := ~deaths.any(axis=1)).any():
        text = f"{table.name} has no deaths{pools.clause(empty.argmax())}. Add more years."
        raise InputError(text, code="no-deaths")
    standard = topals.smooth_standard(deaths, exposure, ages, grid.start, grid.n)
    if not np.isfinite(standard).all():
        text = f"{table.name} has too few deaths to make its own standard. Give one."
        raise InputError(text, code="no-convergence")
    return ages, standard[pool]


def _given(standard: Table, rates: Rates) -> tuple[FloatArray, ...]:
    keyed, fix = KeyedTable(standard, rates.strata, rates.table), "keep one, with read's where"
    found = read_rates(keyed.table, keyed.keys, measures=("rate",), twins_fix=fix)
    ages, grid, name = found.grid.start, rates.grid, standard.name
    oldest = grid.start[-1] if grid.is_open else grid.end - 1
    if np.any(np.diff(ages) != 1) or ages[0] % 1 or ages[0] > grid.start[0] or ages[-1] < oldest:
        fix = f"Give it every single age from {grid.start[0]:g} to {oldest:g} or beyond."
        text = f"{name} has the ages {listing(found.grid.labels)}. {fix}"
        raise InputError(text, code="ages-not-covered")
    which, kept = keyed.locate(found.strata, "rates"), ages >= grid.start[0]
    values = found.values.sum(axis=1)
    if (unfit := ~(values > 0) & kept & np.isin(np.arange(len(values)), which)[:, None]).any():
        text = f"{name} has no rate above zero at {found.places(unfit)}. Give a smooth standard."
        raise InputError(text, code="missing-rate")
    return ages[kept], values[which][:, kept]
