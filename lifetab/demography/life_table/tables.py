"""The figures of a `LifeTable`, and their measures with their errors."""

from dataclasses import replace
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np

from lifetab.core.arrays import FloatArray, IntArray, ratio
from lifetab.core.estimate import Estimate, sum_of_counts, with_unseen_deaths
from lifetab.core.messages import InputError, Message, warn
from lifetab.demography.call import can_be_pooled
from lifetab.inputs.cells import listed_values
from lifetab.inputs.mortality.complete import Mortality, with_totals
from lifetab.inputs.mortality.groupings import merge_labels
from lifetab.inputs.mortality.prevalence import NO_SIZES, Prevalence, read_prevalence
from lifetab.inputs.table import Table
from lifetab.kernels.decomposition.methods import slopes_of
from lifetab.kernels.tables.columns import TableColumns
from lifetab.kernels.tables.intervals import (
    cause_slopes,
    delete_cause,
    expectancy_variance,
    gradient,
    unseen_death,
)
from lifetab.kernels.tables.measures import standardised_rate
from lifetab.kernels.tables.rules import AxRule
from lifetab.plugins import _calls
from lifetab.plugins._measuring import is_built_in, measure_tables, objective_of, uses_prevalence


class Tables:
    """Life tables `without` some causes. Arrays have shape (strata, ages), or causes between."""

    def __init__(self, mortality: Mortality, without: list[Any], survey: Table | None) -> None:
        rates, rule, shown = mortality.rates, mortality.rule, slice(mortality.first, None)
        self.strata, self.grid = rates.strata, replace(rates.grid, start=rates.grid.start[shown])
        self.mortality = mortality
        self.n, self.curvature, self.ageing = rule.n[shown], rule.curvature[shown], rule.ageing
        self.rules, self.causes = mortality.rules, rates.causes or ()
        cells = mortality.cells.at_ages(shown) if mortality.first else mortality.cells
        self.cells = self.all_causes = cells
        self.without = listed_values(without, [*self.causes, *rates.subtotals])
        mx, kept = mortality.mx, np.ones(mortality.mx.shape[1], dtype=bool)
        if without:
            if not self.causes:
                text = f"without needs causes, and {rates.table.name} has no 'cause' column."
                raise InputError(text, code="missing-column")
            deleted, notes = {None: self.without}, rates.table.notes
            merged = merge_labels(self.causes, deleted, "without", rates.subtotals, notes)
            kept = merged.target != merged.names.index(None)
            mx, self.causes = mx[:, kept], tuple(compress(self.causes, kept))
            mortality.require_open_deaths(mx.sum(axis=1), "deaths of other causes")
            self.cells = delete_cause(cells, self.n, ratio(mx.sum(axis=1)[:, shown], cells.mx, 1))
        self.shares = ratio(mx, mx.sum(axis=1, keepdims=True))[..., shown] if self.causes else None
        deaths, exposure = None, mortality.exposure
        if mortality.options.confidence is not None:
            deaths, exposure = mortality.counts()
        self.deaths = None if deaths is None else deaths[:, kept].sum(axis=1)[:, shown]
        self.exposure = None if exposure is None else exposure[:, shown]
        try:
            found = read_prevalence(mortality, survey)
            self.prevalence: Prevalence | Message = replace(found, band=found.band[shown])
        except InputError as error:
            if survey is not None:
                raise
            # A column of that name may be there for another purpose, so faults wait for its use.
            self.prevalence = Message(error.text, *error.remedies, code=error.code)

    def columns(self, ages: slice, prevalence: FloatArray | None = None) -> TableColumns:
        cells = self.cells.at_ages(ages)
        return TableColumns(self.grid.start[ages], self.n[ages], cells, prevalence, self.ageing)

    @cached_property
    def ex(self) -> Estimate:
        """At every age, with its error. It needs the deaths."""
        assert self.deaths is not None
        variance = expectancy_variance(self.cells, self.n, self.deaths, tail=self.grid.is_open)
        effect = unseen_death(self.cells, self.n, self._deathless())
        return with_unseen_deaths(self.cells.ex, np.sqrt(variance), effect)

    def _deathless(self) -> FloatArray:
        """The rate that one death would give each cell that has none; zero for the others."""
        assert self.exposure is not None
        return ratio(np.where(self.deaths == 0, 1.0, 0.0), self.exposure)

    def measures(self, names: Any, ages: slice) -> dict[str, Estimate]:
        lacks = isinstance(self.prevalence, Message) and self.prevalence.code == "no-prevalence"
        estimate = partial(self.estimate, ages=ages)
        return measure_tables(names, self.strata, estimate, has_prevalence=not lacks)

    def estimate(self, measure: Any, ages: slice) -> Estimate:
        """Its error is by the delta method, with Var(m) = m^2 / D. Life expectancy has Chiang's."""
        survey = self.prevalence if uses_prevalence(measure) else None
        if isinstance(survey, Message):
            raise InputError(survey.text, *survey.remedies, code=survey.code)
        table = self.columns(ages, None if survey is None else survey.by_age[:, ages])
        own, tail = is_built_in(measure), self.grid.is_open and ages.stop == len(self.grid)
        if isinstance(measure, standardised_rate.StandardisedRate):
            if tail and np.isfinite(table.n[-1]):
                measure = standardised_rate.open_ended(measure)
            if self.exposure is not None:
                return self._standardised(measure, ages, self.exposure[:, ages])
            if text := standardised_rate.pooling_warning(measure, table.age, table.n):
                warn(text, code="no-exposure-to-weight")
        value = measure.measure(table) if own else _calls.measure(measure, table)
        if self.deaths is None:
            return Estimate(value)
        if survey and survey.sizes is None:
            warn(NO_SIZES, code="no-sample-sizes")
            return Estimate(value)
        cells, deaths, count = table._cells, self.deaths[:, ages], len(table.age)
        unseen = self._deathless()[:, ages]
        if own and measure.name == "expectancy":
            se = np.sqrt(expectancy_variance(cells, table.n, deaths, tail=tail)[:, 0])
            return with_unseen_deaths(value, se, unseen_death(cells, table.n, unseen)[:, 0])
        rule = AxRule(table.n, cells.ax, self.curvature[ages], np.array(0.5), 0, ageing=self.ageing)
        objective = objective_of(measure, table.age, cells, rule, table.prevalence)
        slopes = slopes_of(cells, rule, table.prevalence, objective)
        terms = ratio((slopes[:, :count] * cells.mx) ** 2, deaths)
        variance = terms.sum(axis=1) + (survey.variance(slopes[:, count:], ages) if survey else 0)
        effects = (slopes[:, :count] * unseen).T
        return with_unseen_deaths(value, np.sqrt(variance), effects, 0 if own else -np.inf)

    def pooled(self, measure: Any, members: IntArray, ages: slice) -> float:
        """The measure of those tables' deaths and exposure together, or NaN if it has none."""
        if self.exposure is None or uses_prevalence(measure):
            return np.nan
        if not can_be_pooled(self.exposure[members]):
            return np.nan
        together = with_totals(self.mortality, members[:, None], self.strata.names[0])
        return float(Tables(together, self.without, None).estimate(measure, ages).value[-1])

    def _standardised(self, measure: Any, ages: slice, exposure: FloatArray) -> Estimate:
        """A weighted sum of Poisson counts."""
        table = self.columns(ages)
        weights = measure._weights(table.age, table.n, exposure)
        if self.deaths is None:
            return Estimate(np.sum(weights * table.mx, axis=1))
        found = sum_of_counts(self.deaths[:, ages], ratio(weights, exposure))
        return replace(found, value=np.sum(weights * table.mx, axis=1))

    def by_cause(self, ages: slice) -> dict[str, Estimate]:
        """What each cause costs, shape (strata, causes), with its error by the delta method."""
        assert self.shares is not None
        cells, shares, n = self.cells.at_ages(None, ages), self.shares[..., ages], self.n[ages]
        rule = AxRule(n, cells.ax, self.curvature[ages], np.array(0.5), 0)
        deaths, deleted = cells.lx * cells.qx * shares, delete_cause(cells, n, 1 - shares)
        costs = {"probability": np.ones(cells.ax.shape)}
        if np.isfinite(n[-1]):  # Each death loses the years from x + a(x) to the end.
            costs["years_lost"] = np.cumsum(n[::-1])[::-1] - cells.ax
        values = {name: np.sum(deaths * cost, axis=-1) for name, cost in costs.items()}
        first = {"probability": values["probability"]}
        values = first | {"years_gained": deleted.first_ex - cells.first_ex} | values
        if self.deaths is None or self.exposure is None:
            return {name: Estimate(value) for name, value in values.items()}
        slopes = {name: cause_slopes(cells, rule, shares, cost) for name, cost in costs.items()}
        whole, died = gradient(cells, rule, cells.ex), self.deaths[:, None, ages]
        with np.errstate(invalid="ignore"):  # An infinite gain has no limits.
            slopes["years_gained"] = -whole, gradient(deleted, rule, deleted.ex) - whole
            found = {}
            for name, value in values.items():
                own, others = (ratio(x, self.exposure[:, None, ages]) for x in slopes[name])
                variance = np.sum(died * (shares * own**2 + (1 - shares) * others**2), axis=-1)
                found[name] = Estimate(value, se=np.sqrt(variance), largest_weight=own.max(axis=-1))
        return found
