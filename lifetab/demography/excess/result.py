"""The result of `excess`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Unpack

import numpy as np
import pandas as pd

from lifetab.core.arguments import check_choice
from lifetab.core.arrays import FloatArray, ratio
from lifetab.core.estimate import Estimate, as_columns
from lifetab.core.provenance import Sentence
from lifetab.core.verbs import Option, verb
from lifetab.demography import words
from lifetab.demography.call import RatesResult
from lifetab.demography.comparison import Side
from lifetab.demography.decomposition.derived import decomposition_of
from lifetab.demography.decomposition.result import Decomposition
from lifetab.inputs.ages import AgeGrid
from lifetab.inputs.strata import Strata
from lifetab.kernels.decomposition.parts import nested
from lifetab.kernels.tables.intervals import Intervals, expectancy_variance, gradient, intervals
from lifetab.kernels.tables.rules import AxRule
from lifetab.kernels.trend import KNOT_YEARS, Projection
from lifetab.report import draw, prose
from lifetab.report.palette import COLOURS, INK
from lifetab.report.prose import Wording
from lifetab.report.result import styled
from lifetab.report.style import Panel, Style, Target

_MOST_PANELS = 12
_BROAD_AGES = (0, 15, 45, 65, 75, 85)


def _in_rows(values: FloatArray, axis: int = 0) -> FloatArray:
    """With the axes of strata and of years, from `axis`, as one."""
    return values.reshape(*values.shape[:axis], -1, *values.shape[axis + 2 :])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Excess(RatesResult):
    """Deaths and life expectancy against what a trend expected. The year is its last key."""

    title: ClassVar[str] = "Excess deaths and the gap in life expectancy"
    _causes: tuple[Any, ...]
    _rules: tuple[str, ...]
    _rule: AxRule
    _projection: Projection
    _times: FloatArray  # the baseline's, and then those in question
    _observed: FloatArray  # life expectancy, shape (series, times)

    @property
    def _asked(self) -> slice:
        return slice(self._projection.baseline, None)

    @cached_property
    def _whole(self) -> Projection:
        return self._projection.of_all_causes()

    @cached_property
    def _expected_cells(self) -> Intervals:
        return intervals(_in_rows(self._whole.rates(self._asked))[:, 0], self._rule)

    def _with_error(
        self, value: FloatArray, of: Projection, weights: FloatArray, kept: str = "sy"
    ) -> Estimate:
        """A `value` that moves with the rates by `weights`, as `Projection.errors` takes them."""
        strayed, poisson = of.errors(weights, kept)
        errors: dict[str, Any] = {"df": of.baseline - 2, "least_variance": _in_rows(poisson)}
        return Estimate(value, loadings=_in_rows(strayed, 1), **errors)

    def _deaths(self, of: Projection, kept: str) -> tuple[FloatArray, Estimate]:
        """Observed and excess deaths, summed over the axes that are not `kept`."""
        exposure = of.exposure[:, self._asked]
        both = of.deaths[:, self._asked], of.rates(self._asked) * exposure[:, :, None]
        seen, expected = (_in_rows(np.einsum(f"syca->{kept}", x)) for x in both)
        return seen, self._with_error(seen - expected, of, exposure, kept)

    def _gradient(self) -> FloatArray:
        cells = self._expected_cells
        slopes = gradient(cells, self._rule, cells.ex)
        return slopes.reshape(len(self._observed), -1, len(self._grid))

    @cached_property
    def _gap(self) -> Estimate:
        gap = self._observed[:, self._asked].ravel() - self._expected_cells.first_ex
        return self._with_error(gap, self._whole, self._gradient())

    def _death_columns(self, seen: FloatArray, excess: Estimate) -> dict[str, FloatArray]:
        expected = replace(excess, value=seen - excess.value)
        columns = as_columns({"expected_deaths": expected, "excess_deaths": excess}, self._level)
        # No count is below zero, though a normal limit may be.
        columns["expected_deaths_low"] = np.maximum(columns["expected_deaths_low"], 0)
        columns["excess_deaths_high"] = np.minimum(columns["excess_deaths_high"], seen.ravel())
        return {"deaths": seen.ravel()} | columns

    def to_frame(self) -> pd.DataFrame:
        """by..., year, deaths, expected_deaths, excess_deaths, ex, expected_ex, gap; and limits.

        The limits of what was expected are those within which an ordinary year would fall.
        """
        whole, rule = self._whole, self._rule
        deaths = _in_rows(whole.deaths[:, self._asked, 0])
        cells = intervals(ratio(deaths, _in_rows(whole.exposure[:, self._asked])), rule)
        variance = expectancy_variance(cells, rule.n, deaths, tail=self._grid.is_open)[:, 0]
        years = {"ex": Estimate(cells.first_ex, se=np.sqrt(variance))}
        years["expected_ex"] = replace(self._gap, value=self._expected_cells.first_ex)
        columns = self._death_columns(*self._deaths(whole, "sy"))
        return self._keyed(columns | as_columns(years | {"gap": self._gap}, self._level))

    def by_cause(self) -> pd.DataFrame:
        """by..., year, cause, deaths, expected_deaths and excess_deaths, with limits."""
        columns = {"cause": np.tile(np.array(self._causes, dtype=object), len(self._strata))}
        found = self._death_columns(*self._deaths(self._projection, "syc"))
        return self._keyed(columns | found, len(self._causes))

    @verb(ages=Option("A width, or the starts of the age groups. By default there are six."))
    def by_age(self, ages: Any = None) -> pd.DataFrame:
        """Excess deaths in each age group.

        Returns
        -------
        DataFrame
            by..., year, age, deaths, expected_deaths and excess_deaths, with limits.

        Examples
        --------
        >>> found = lt.excess("denmark_causes", baseline=(1953, 1973), years=1978, by="sex")
        >>> found.by_age([0, 65])["age"].tolist()
        ['0-64', '65+', '0-64', '65+']
        """
        grid = self._grid
        broad = np.flatnonzero(np.isin(grid.start, (grid.start[0], *_BROAD_AGES)))
        firsts = broad if ages is None else grid.coarsen(ages)
        seen, excess = self._deaths(self._whole, "sya")
        excess = excess.transform(lambda x: np.add.reduceat(x, firsts, axis=-1))
        labels = AgeGrid(grid.start[firsts], grid.end).labels * len(self._strata)
        found = self._death_columns(np.add.reduceat(seen, firsts, axis=-1), excess)
        return self._keyed({"age": np.array(labels, dtype=object)} | found, len(firsts))

    def total(self) -> pd.DataFrame:
        """by..., years, and their deaths, expected_deaths and excess_deaths, with limits."""
        whole, times = self._whole, self._whole.times[self._asked]
        # Each year swings by itself, but they all share the error of the trend.
        count, each = len(times), np.sqrt(1 + whole.leverage(times))
        weights = np.sqrt(count + count**2 * whole.leverage(times.mean())) / (count * each)
        seen, excess = self._deaths(whole, "sy")
        assert excess.loadings is not None
        assert excess.least_variance is not None
        summed = Estimate(
            excess.value.reshape(-1, count).sum(axis=1),
            loadings=excess.loadings.reshape(whole.baseline, -1, count) @ weights,
            least_variance=(np.sqrt(excess.least_variance).reshape(-1, count) @ weights) ** 2,
            df=excess.df,
        )
        series, seen = self._series(), seen.reshape(-1, count).sum(axis=1)
        years = {"years": [prose.joined(self.settings["years"])] * len(series)}
        return series.frame(years | self._death_columns(seen, summed))

    def _series(self) -> Strata:
        return self._strata.by(self._strata.names[:-1])[0]

    def decompose(self) -> Decomposition:
        """Split the gap in life expectancy by age and cause. The parts add up to it exactly."""
        own, asked, rule = self._projection, self._asked, self._rule.widen()
        seen = ratio(own.deaths[:, asked], own.exposure[:, asked, None])
        mx = _in_rows(np.stack([own.rates(asked), seen]), 1)[:, :, None]
        parts = nested("horiuchi", mx, np.ones((*mx.shape[:3], 1)), (rule, rule), None, None)
        mortality = self._with_error(parts.mortality[:, 0], own, self._gradient(), "syca")
        # As in `to_frame`, the whole error goes with what was expected.
        expected = replace(self._gap, value=parts.start)
        observed = replace(expected.transform(np.zeros_like), value=parts.end)
        return decomposition_of(
            self,
            (self._strata.names[-1], Side("expected"), Side("observed")),
            (expected, observed, mortality, None),
            [words.HORIUCHI.within("The gap is split by age and cause with ", ", taken exactly.")],
            _causes=self._causes,
            _measure=words.MeasureWords(),
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        frame = self.to_frame()
        tables = {
            "Deaths": frame.filter(regex="^(?!(expected_)?ex(_low|_high)?$|gap)"),
            f"Life expectancy {self._at(Wording())} (years)": frame.filter(regex="^(?!.*deaths)"),
        }
        tables |= {"All years together": self.total()} if len(self.settings["years"]) > 1 else {}
        tables |= {"By cause": self.by_cause()} if len(self._causes) > 1 else {}
        return tables | {"By age": self.by_age()}

    def _shown_summary(self) -> pd.DataFrame:
        return self.to_frame().filter(regex="^(?!(expected_deaths|(expected_)?ex)_(low|high)$)")

    def _finding(self) -> str:
        baseline, wording = self.settings["baseline"], Wording()
        lead = f"Against the trend from {baseline[0]} to {baseline[-1]}, the excess was"
        deaths = self._of_each(lead, Wording(unit="deaths"), self._deaths(self._whole, "sy")[1])
        lead = f"Life expectancy {self._at(wording)} differed from what was expected by"
        return f"{deaths} {self._of_each(lead, wording, self._gap)}"

    def _sentences(self) -> Iterator[Sentence | str]:
        settings = self.settings
        yield (
            f"The rates expected in {prose.joined(settings['years'])} come from a Poisson model of "
            f"{prose.joined(settings['baseline'])}. Each age has its own level, and a trend in the "
            f"log rate that is a penalised linear spline of age, with knots up to {KNOT_YEARS} "
            "years apart."
        )
        if len(self._causes) > 1:
            yield "The causes share each age's expected rate by trends of their own."
        yield (
            f"Each {100 * self._level:g}% interval is Student's prediction interval, from how far "
            "that same figure strayed from the trend in the baseline years. It thus takes in the "
            "trend's error, chance, and the swing that ages share from year to year, and it is "
            "never narrower than Poisson deaths alone would make it."
        )
        yield from words.describe_tables(settings, self._rules)

    @styled
    def plot(self, ax: Target = None, *, show: str | None = None, **style: Unpack[Style]) -> Panel:
        """Each year against the trend and its band, with a panel for each series.

        Parameters
        ----------
        show
            "expectancy" or "deaths"; or the gaps "ranked", which is the default for over 12 series.
        """
        series, whole, asked = self._series(), self._whole, self._asked
        show = show or ("ranked" if len(series) > _MOST_PANELS else "expectancy")
        check_choice("show", show, ("expectancy", "deaths", "ranked"))
        if show == "ranked":
            return self._plot_measure(ax, Wording("the gap in life expectancy"), self._gap, show)
        what = "Deaths" if show == "deaths" else f"Life expectancy {self._at(Wording())} (years)"
        axes = draw.facets(ax, series, "Year", what)
        prose.caption(what, series.names, "The band is where an ordinary year would fall.", "Bands")
        found = self._deaths(whole, "sy")[1] if show == "deaths" else self._gap
        reach = (found.limits(self._level)[1] - found.value).reshape(len(series), -1)
        x, order, baseline = self._times, np.argsort(self._times), slice(asked.start)
        width = np.sqrt(1 + whole.leverage(whole.times))
        for i, panel in axes.items():
            rates = whole.rates(slice(None), np.array([i]))[0, :, 0]
            seen = whole.deaths[i].sum(axis=(1, 2))
            fitted = np.sum(rates * whole.exposure[i], axis=1)
            if show == "expectancy":
                rule = self._rule.take(np.array([i * reach.shape[1]]))
                seen, fitted = self._observed[i], intervals(rates, rule).first_ex
            half = np.interp(x, x[asked], reach[i] / width[asked]) * width
            low, high = (fitted - half)[order], (fitted + half)[order]
            band = panel.fill_between(x[order], low, high, color=COLOURS[0], alpha=0.2, linewidth=0)
            (line,) = panel.plot(x[order], fitted[order], color=COLOURS[0])
            (dots,) = panel.plot(x[baseline], seen[baseline], "o", color=INK, markersize=3)
            (marks,) = panel.plot(x[asked], seen[asked], "D", color=COLOURS[1], markersize=4)
            panel.xaxis.set_major_locator(draw.MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        names = "baseline", "years in question", "trend", f"{100 * self._level:g}% band"
        return draw.finish(axes, list(zip((dots, marks, line, band), names, strict=True)))
