"""The result of `slope_index`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Unpack

import numpy as np
import pandas as pd

from lifetab.core.arguments import check_choice, check_draws, pick_seed
from lifetab.core.arrays import FloatArray, chunks, ratio
from lifetab.core.estimate import LARGEST, Estimate, as_columns
from lifetab.core.notes import Notes
from lifetab.core.provenance import Sentence
from lifetab.core.verbs import verb
from lifetab.demography import words
from lifetab.demography.call import OPTIONS, RatesResult
from lifetab.demography.comparison import Side, side_names
from lifetab.demography.decomposition.derived import decomposition_of
from lifetab.demography.decomposition.result import Decomposition
from lifetab.demography.decomposition.split import check_drawn_size, objective_for
from lifetab.inputs.ages import AgeGrid
from lifetab.inputs.mortality.complete import Mortality
from lifetab.inputs.mortality.prevalence import Prevalence
from lifetab.kernels.decomposition.methods import slopes_at
from lifetab.kernels.decomposition.parts import Parts
from lifetab.kernels.inequality import Ranking, slope_parts
from lifetab.report import draw, prose
from lifetab.report.palette import COLOURS, INK
from lifetab.report.prose import Wording
from lifetab.report.result import styled
from lifetab.report.style import Panel, Style, Target

_TABLES_AT_ONCE, _MOST_PANELS = 2500, 12


@dataclass(frozen=True, eq=False)
class Groups:
    """A life table for each group, and its `value` of the measure."""

    mortality: Mortality
    grid: AgeGrid
    ranking: Ranking
    value: Estimate
    measure: Any
    survey: Prevalence | None

    def weighted(self, weights: FloatArray) -> Estimate:
        """A sum over each stratum's groups, whose errors are independent."""
        total, se = self.ranking.total, self.value.se
        error = None if se is None else np.sqrt(total((weights * se) ** 2))
        return Estimate(total(weights * self.value.value), se=error)

    def parts(self, draws: int, seed: int) -> list[Estimate]:
        """Those of the slope, as `Parts` has them, with any draws of the deaths and the survey."""
        mortality, ranking, survey = self.mortality, self.ranking, self.survey
        objective, scale = objective_for(mortality, self.measure, survey)
        rule, exposure = mortality.rule, mortality.exposure
        assert exposure is not None
        scale = np.ones(exposure.shape) if scale is None else scale

        def split(mx: FloatArray, unhealthy: FloatArray | None) -> Parts[FloatArray]:
            return slope_parts(ranking, mx * scale[:, None], exposure, rule, objective, unhealthy)

        found = split(mortality.mx[None], survey.by_age[None] if survey else None)
        if not draws:
            return [Estimate(values[0]) for values in found]
        check_drawn_size(found.mortality.size * draws)
        deaths, rng, drawn = mortality.mx * exposure[:, None], np.random.default_rng(seed), []
        for block in chunks(draws, _TABLES_AT_ONCE // len(deaths)):
            count, every = block.stop - block.start, np.arange(len(deaths))[None]
            died = rng.poisson(deaths, (count, *deaths.shape)).astype(float)
            # An open group needs deaths, so one that draws none keeps those that it had.
            is_empty = ~died[..., -1].any(axis=-1, keepdims=True) & rule.is_open
            died[..., -1] = np.where(is_empty, deaths[..., -1], died[..., -1])
            unhealthy = survey.draw(every, (seed, 1, block.start), count)[0] if survey else None
            drawn.append(split(ratio(died, exposure[:, None]), unhealthy))
        points = np.hstack([mortality.total * scale, *([survey.by_age] if survey else [])])
        slopes = slopes_at(points, rule, objective)[:, : len(rule.n)] * scale
        effect = ratio(slopes * ranking.weights[:, None], exposure) ** LARGEST
        one_more = [np.zeros(values.shape[1:]) for values in found]
        one_more[2] += ranking.total(effect, 0)[:, None]
        each = zip(found, zip(*drawn, strict=True), one_more, strict=True)
        return [Estimate(x[0], np.concatenate(own), one_more=more) for x, own, more in each]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SlopeIndex(RatesResult):
    """How a measure changes from one end of a ranked population to the other."""

    title: ClassVar[str] = "Slope index of inequality"
    _groups: Groups
    _measure: words.MeasureWords

    @property
    def _slope(self) -> Estimate:
        return self._groups.weighted(self._groups.ranking.weights)

    @property
    def _ends(self) -> FloatArray:
        ranking = self._groups.ranking
        return ranking.total(ranking.ends * self._groups.value.value)

    @property
    def _relative(self) -> Estimate:
        """Its error is that of its log, by the delta method."""
        ranking, ends = self._groups.ranking, self._ends
        ends = np.where((ends > 0).all(axis=0), ends, np.nan)
        first, last = ranking.ends / ends[:, ranking.stratum]
        value, se = ends[1] / ends[0], self._groups.weighted(last - first).se
        return Estimate(value, se=None if se is None else value * se, scale="log")

    def to_frame(self) -> pd.DataFrame:
        """by..., slope and relative, with limits; slope_se; fitted_at_0 and fitted_at_1."""
        slope, (first, last) = self._slope, self._ends
        columns = as_columns({"slope": slope, "relative": self._relative}, self._level)
        columns |= {} if slope.se is None else {"slope_se": slope.se}
        return self._keyed(columns | {"fitted_at_0": first, "fitted_at_1": last})

    def by_group(self) -> pd.DataFrame:
        """by..., the rank, its share of the people, that share's midpoint, and value."""
        groups = self._groups
        columns = {"share": groups.ranking.share, "midpoint": groups.ranking.midpoint}
        columns |= groups.value.columns("value", self._level)
        return groups.mortality.rates.strata.frame(columns)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"Summary": self.summary(), "By group": self.by_group()}

    def _shown_summary(self) -> pd.DataFrame:
        return self.summary().drop(columns="slope_se", errors="ignore")

    def _shown_tables(self, **plot: Any) -> dict[str, pd.DataFrame]:
        wording = self._measure.wording
        what = f"{wording.label} {self._at(wording)}"
        return {
            wording.axis(f"Slope and relative indices of {what}"): self._shown_summary(),
            wording.axis(f"{prose.capitalised(what)}, by group"): self.by_group(),
        }

    @verb(OPTIONS)
    def decompose(self, *, draws: int = 1000, seed: int | None = None) -> Decomposition:
        """Split the slope by age and cause. The parts add up to it exactly.

        Returns
        -------
        Decomposition
            Of the gap between the line's two ends, with limits if the index has them.

        Examples
        --------
        Only cancer differs between the groups, so the whole slope of 15 years is its part.

        >>> data = pd.DataFrame({"third": [1, 2, 3] * 2, "cause": ["cancer"] * 3 + ["other"] * 3})
        >>> data = data.assign(age="60+", deaths=[200, 140, 100, 100, 100, 100], exposure=6000)
        >>> parts = lt.slope_index(data, rank="third").decompose().to_frame()
        >>> parts["contribution"].abs().round(2).tolist()
        [15.0, 0.0]
        """
        groups, level, notes = self._groups, self.settings["confidence"], Notes()
        methods: list[Sentence | str] = [
            words.HORIUCHI.within(
                "Each group's gap from the pooled rates is split by age and cause with ",
                ", and the parts are added up with the groups' weights in the slope.",
            )
        ]
        drawn = {"draws": draws, "seed": pick_seed(seed)} if groups.value.has_error else {}
        if drawn:
            check_draws("draws", draws, level, notes)
            methods.append(f"Their intervals are percentiles of {draws:,} redraws of the counts.")
        start, end, mortality, _, health = groups.parts(drawn.get("draws", 0), pick_seed(seed))
        parts = decomposition_of(
            self,
            (self.settings["rank"], Side("fitted at rank 0"), Side("fitted at rank 1")),
            (start, end, mortality, health if groups.survey else None),
            methods,
            settings=drawn,
            _grid=groups.mortality.rates.grid,
            _causes=groups.mortality.rates.causes or ("all",),
            _measure=self._measure,
        )
        if (residual := np.abs(parts._residual).max()) > 1e-6 * np.abs(start.value).max():
            text = f"The parts miss the slope by up to {residual:.2g} (the residual), since the"
            notes.warn(f"{text} measure has kinks, or your own a(x) differs.", code="residual")
        return replace(parts, warnings=(*self.warnings, *notes.warnings))

    def _direction(self) -> str:
        settings = self.settings
        first, last = side_names(settings["rank"], settings["first"], settings["last"])
        return f"from {first} to {last}"

    def _finding(self) -> str:
        wording, only = self._measure.wording, self.settings["only_causes"]
        what = f"{wording.label} {self._at(wording)}" + (f", for {only} alone," if only else "")
        lead = f"{prose.capitalised(self._direction())}, the slope index of {what} is"
        relative = self._of_each("The relative index is", Wording(unit=""), self._relative)
        return f"{self._of_each(lead, wording, self._slope)} {relative}"

    def _sentences(self) -> Iterator[Sentence | str]:
        settings, wording = self.settings, self._measure.wording
        order = f" ({prose.joined(settings['order'])})" if settings["order"] else ""
        yield Sentence(
            f"The groups are ranked {self._direction()}{order}, and each stands at the midpoint of "
            "its share of the cumulative exposure, between 0 and 1. The slope index of inequality "
            f"is the slope of {wording.label} on that midpoint, by least squares weighted by the "
            "shares (Pamuk 1985). The relative index is the line's value at 1 over that at 0.",
            "pamuk1985",
        )
        if self._groups.value.has_error:
            yield (
                f"Their {100 * self._level:g}% limits come from the groups' own standard errors, "
                "and those of the relative index are symmetric in its log."
            )
        yield from words.describe_measures([self._measure], settings["age"], settings["until"])
        yield from words.describe_tables(settings, self._groups.mortality.rules)

    @styled
    def plot(self, ax: Target = None, *, show: str | None = None, **style: Unpack[Style]) -> Panel:
        """The groups, their intervals and the line, with a panel for each stratum.

        Parameters
        ----------
        show
            "groups", as above; or the slopes themselves, over "time" or "ranked". One of those is
            the default for five or more years, or over 12 strata.
        """
        groups, wording, strata = self._groups, self._measure.wording, self._strata
        many = "ranked" if len(strata) > _MOST_PANELS else "groups"
        show = show or ("time" if draw.time_key(strata, 5) else many)
        check_choice("show", show, ("groups", "time", "ranked"))
        if show != "groups":
            label = f"the slope index of {wording.label}"
            return self._plot_measure(ax, replace(wording, label=label), self._slope, show)
        what = f"{wording.subject} {self._at(wording)}"
        axes = draw.facets(ax, strata, f"Share of people, {self._direction()}", wording.axis(what))
        marks = "Each group stands at the midpoint of its share of the people."
        prose.caption(what, [self.settings["rank"], *strata.names], marks, "Vertical lines")
        x, limits, ends = groups.ranking.midpoint, groups.value.limits(self._level), self._ends
        suited = wording.suited(self._slope.limits(self._level))
        for i, panel in axes.items():
            own = groups.ranking.stratum == i
            (line,) = panel.plot([0, 1], ends[:, i], color=INK, linewidth=1)
            panel.vlines(x[own], *limits[:, own], color=COLOURS[0], linewidth=1)
            (dots,) = panel.plot(x[own], groups.value.value[own], "o", color=COLOURS[0], ms=4)
            slope = f"slope {suited.amount(ends[1, i] - ends[0, i], sign='+')}"
            draw.set_title(panel, prose.title_of(strata, i), slope)
            panel.set_xlim(0, 1)
            panel.xaxis.set_major_formatter(draw.PercentFormatter(1))
        return draw.finish(axes, [(dots, "groups"), (line, "fitted line")])
