"""From incidence, survival and a natural history to each policy's outcomes.

A patient's risk of dying of her cancer starts at the age at which it would have surfaced, whenever
she is found, so no lead time can enter.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lifetab.core.arrays import FloatArray, chunks, ratio
from lifetab.core.kinds import fault
from lifetab.core.messages import InputError, Remedy, as_typed
from lifetab.core.words import stage_of
from lifetab.inputs.published.incidence import Incidence, age_groups, between_groups, is_known_stage
from lifetab.inputs.published.survival import Survival
from lifetab.kernels import screening
from lifetab.kernels.survival.expected import LifeLines, mean_survival
from lifetab.kernels.survival.published import excess_accrued, unknown_steps
from lifetab.kernels.survival.valuation import Span
from lifetab.plugins import _calls
from lifetab.plugins._histories import Cancer, Programme

MEASURES = (
    *("screens", "screen_detected", "overdiagnosed", "false_positives"),
    *("deaths_averted", "life_years", "qalys", "cost"),
)
_CELLS_AT_ONCE, _DRAWS_AT_ONCE = 3_000_000, 50


class People:
    """Those who are alive at the age `start`, and the intervals of age in which cancers surface."""

    def __init__(
        self, lives: LifeLines, start: float, screens: FloatArray, breaks: FloatArray, span: Span
    ) -> None:
        self.start, self.screens, self.span = start, screens, span
        both = np.ones(len(lives)), np.zeros(len(lives), dtype=np.intp)
        last = screens[-1] - start
        months = np.arange(12 * np.ceil(max(lives.years_to_live().max(), last + 1)) + 1) / 12
        self.alive = mean_survival(lives, *both, months)[0]  # at each month
        self.at_screens = mean_survival(lives, *both, screens - start)[0]
        self.discount = np.exp(-span.force * (screens - start))

        # Months serve until ten years after the last screen, and years for fifty more.
        fine = start + months[months < last + 10]
        later = breaks[np.isfinite(breaks) & (breaks > start)]
        ages = fine, fine[-1] + np.arange(51), screens, later
        starts = np.unique(np.round(np.concatenate(ages), 11))
        self.edges, self.at = np.append(starts, np.inf), np.searchsorted(starts, screens - 1e-10)
        self.widths = np.diff(self.edges)
        self.middle = starts + np.minimum(self.widths, 1) / 2

        def still_to_live(curve: FloatArray, ages: FloatArray) -> FloatArray:
            left = np.append(np.cumsum(((curve[1:] + curve[:-1]) / 24)[::-1])[::-1], 0)
            return np.interp(ages - start, months, left)

        valued = self.alive * np.exp(-span.force * months)
        self.years = -np.diff(still_to_live(self.alive, self.edges))  # lived in each interval
        self.reaching, self.reaching_valued = (
            np.interp(self.middle - start, months, curve) for curve in (self.alive, valued)
        )
        self.left, self.left_at_screens = (still_to_live(valued, x) for x in (self.middle, screens))


@dataclass(frozen=True, eq=False)
class Site:
    """One cancer in each interval of age. The last two have the estimate and then its draws."""

    cancer: Cancer
    rates: FloatArray  # (intervals, stages)
    counted: FloatArray  # (intervals,): 1 within the ages of the table of incidence
    earlier: float  # the cumulative incidence before the start
    lived: FloatArray  # (1 + draws, intervals, stages): a patient's discounted years from there
    dying: FloatArray  # her chance of dying of the cancer


def site_of(
    incidence: Incidence,
    survival: Survival,
    people: People,
    lives: LifeLines,
    draws: int,
    rng: np.random.Generator,
) -> Site:
    """`lives` are those of the people who can have this cancer, who may be of one sex."""
    # A patient's prospects are worked out at each birthday, and lie on a line between them.
    months, span = np.arange(len(people.alive)) / 12, people.span
    alive = mean_survival(lives, np.ones(len(lives)), np.zeros(len(lives), np.intp), months)[0]
    years = np.arange(min(people.middle[-1] - people.start + 1, len(alive) // 12), dtype=np.intp)
    ahead = sliding_window_view(np.pad(alive, (0, len(alive))), len(alive))[12 * years]
    ahead = ratio(ahead, ahead[:, :1])
    start, end = span.trapezoids(len(alive))
    to_years = ahead * (np.append(start, 0) + np.append(0, end))
    to_deaths = (ahead[:, 1:] + ahead[:, :-1]) / 2
    birthdays = np.column_stack([years, years]) + people.start
    to_intervals = between_groups(birthdays, people.middle).T

    unknown = unknown_steps(len(incidence.stages), draws, rng)
    lived, dying = np.zeros((2, 1 + draws, len(people.middle), len(incidence.stages)))
    for stage, groups in enumerate(list(_groups_by_stage(incidence, survival))):
        spans, place = age_groups(survival.table.take(groups), exact=True)
        if survival.is_observed and not people.start <= spans[0].mean() + 1e-9:
            text = "The table of observed survival has ages below the one at which people start."
            raise InputError(f"{text} Leave those out, or lower age.", code="ages-not-covered")
        if survival.is_observed and "age" not in survival.table.frame:
            text = "Observed survival needs its patients' ages. Add them, or give net survival."
            raise InputError(text, code="no-age")
        weights = between_groups(spans, people.middle)[:, place].T
        for group, weight, (first, last) in zip(groups, weights, spans[place], strict=True):
            age = np.array([(first + min(last, first + 10)) / 2])
            figures = survival.net(group, between_groups(birthdays, age)[0] @ ahead)
            net = np.exp(-excess_accrued(figures, months, unknown[stage], rng))
            lived[..., stage] += net @ to_years.T @ to_intervals * weight
            dying[..., stage] -= np.diff(net) @ to_deaths.T @ to_intervals * weight

    if lived[0, :, 0].sum() < 0.9 * lived[0, :, -1].sum():
        earliest, *_, latest = incidence.stages
        text = (
            f"Patients live longer in the last stage, {latest!r}, than in the first, {earliest!r}."
        )
        fix = Remedy("Check the survival, or list the stages from the earliest, in stages")
        raise InputError(text, fix, code="stage-order")
    rates, (first, last) = incidence.at(people.middle), incidence.spans.ravel()[[0, -1]]
    counted = (people.middle < last) * 1.0
    cases = (people.years * counted) @ rates
    shares = ratio(cases, cases.sum(), 1 / len(cases))
    youngest = first if "age" in incidence.table.frame else people.start
    earlier = incidence.at(np.arange(youngest, people.start, 1 / 12) + 1 / 24).sum() / 12
    cancer = Cancer(incidence.site, incidence.stages, shares)
    return Site(cancer, rates, counted, earlier, lived, dying)


def _groups_by_stage(incidence: Incidence, survival: Survival) -> Iterator[Any]:
    """For each of a site's stages, the groups of the table of survival that have figures for it."""
    table, usable = survival.table, np.array([len(x.years) > 0 for x in survival.figures])
    if "site" in table.frame and incidence.site is not None:
        codes, sites = table.labels("site")
        usable &= sites[codes] == as_typed(incidence.site)
    stages = np.full(len(table), "all")
    if "stage" in table.frame:
        codes, labels = table.labels("stage")
        stages = np.array([*map(stage_of, labels)])[codes]
    fix = f"Add it to {table.name}, or spell it as that does."
    for stage in incidence.stages:
        own = usable & (stages == stage_of(stage))
        rows = (incidence.table.frame["stage"] == stage).to_numpy() & ~own.any()
        incidence.table.reject(rows, "stage", "has no survival", fix, code="unknown-stage")
        yield np.flatnonzero(own)
    unused = usable & ~np.isin(stages, [*map(stage_of, incidence.stages)])
    unused &= [is_known_stage(stage) for stage in stages]
    if unused.any():
        row = int(np.argmax(unused))
        stage = table.frame["stage"].tolist()[row]
        text = f"{table.at(row)}: the stage {stage!r} has no incidence."
        fix = f"Add it to {incidence.table.name}, or pick the stages with where."
        raise InputError(f"{text} {fix}", code="unknown-stage")


def _programmes(histories: Sequence[Any]) -> list[Programme]:
    return [x if isinstance(x, Programme) else Programme() for x in histories]


def _yields(site: Site, people: People, histories: Sequence[Any], rows: slice) -> screening.Yields:
    """For the `rows` of the site's draws, each under its own history.

    The outcomes are the cancers found, as they are and discounted; the overdiagnosed; the deaths
    averted, life-years, quality-adjusted years and cost of care; and then, by stage, the cancers
    that are found, and those that no longer surface.
    """
    cancer, count, programmes = site.cancer, len(site.cancer.stages), _programmes(histories)
    distinct = {id(history): history for history in histories}
    chains = {key: _calls.chain(history, cancer) for key, history in distinct.items()}
    stage = chains[id(histories[0])].stage
    if not all(np.array_equal(chain.stage, stage) for chain in chains.values()):
        raise fault(histories[0], "other states for other values within its ranges")
    rates, surfaces, sensitivity, never = (
        np.array([getattr(chains[id(x)], name) for x in histories])
        for name in ("rates", "surfaces", "sensitivity", "never_surface")
    )
    utility, cost = (
        np.array([cancer.by_stage(name, getattr(x, name)) for x in programmes])[:, None]
        for name in ("utility", "care_cost")
    )
    benefit, attendance = np.array([(x.benefit, x.attendance) for x in programmes]).T

    # Each flow weights the cancers that would surface, by interval and stage, in its own way.
    alive, valued = (x[:, None] * site.rates for x in (people.reaching, people.reaching_valued))
    lived, dying = site.lived[rows], site.dying[rows]
    plain = [site.rates, alive, people.left[:, None] * site.rates, valued * cost]
    flows = [np.broadcast_to(x, lived.shape)[:, :, None] for x in plain]
    for weight, value in ((alive, -dying), (valued, lived), (valued, utility * lived)):
        gain = value[..., None] - value[..., None, :]  # from being found in a stage, by own stage
        flows.append(benefit[:, None, None, None] * weight[:, None] * gain)
    surfacing = (site.counted[:, None] * alive)[:, None] * np.eye(count)
    flows.append(np.broadcast_to(surfacing, flows[-1].shape))
    held = screening.present(rates, surfaces, people.widths, np.concatenate(flows, 2), people.at)
    every, living, ahead, spared = held[:, :, :4].transpose(2, 0, 1, 3)
    states = np.arange(len(stage))
    gains = [held[:, :, 4 + i * count + stage, states] for i in range(3)]

    # What follows for anyone who is found, even if her cancer would never have surfaced.
    found, shape = people.at_screens[:, None], every.shape
    as_patient = (utility[..., stage] - 1) * people.left_at_screens[:, None]
    care = cost[..., stage] * found * people.discount[:, None]
    each = [found, found * people.discount[:, None], found, 0, 0, as_patient, care]
    each += [found * (stage == i) for i in range(count)] + [0] * count
    of_each = np.stack([np.broadcast_to(x, shape) for x in each], axis=2)
    # For the others, that lasts only until they would have been diagnosed.
    progressive = of_each * every[:, :, None]
    gains[2] = gains[2] + (1 - utility[..., stage]) * ahead
    progressive[:, :, 2:7] += np.stack([-living, *gains, -spared], axis=2)
    progressive[:, :, -count:] = held[:, :, -count:]

    # Dormant cancers begin in step with the others, which have surfaced or are waiting to.
    surfaced = np.cumsum([site.earlier, *(site.rates[:-1].sum(axis=1) * people.widths[:-1])])
    dormant = (surfaced[people.at] + every.sum(axis=2)) * (never / (1 - never))[:, None]
    chance = attendance[:, None] * sensitivity
    return screening.Yields(rates, chance, progressive, dormant, of_each[..., 0])


@dataclass(frozen=True, eq=False)
class Model:
    people: People
    sites: Sequence[Site]
    policies: Sequence[FloatArray]
    per: float

    def without_draws(self) -> "Model":
        sites = [replace(x, lived=x.lived[:1].copy(), dying=x.dying[:1].copy()) for x in self.sites]
        return replace(self, sites=sites)

    def unscreened(self) -> FloatArray:
        """The cases in each stage of each site, within the ages of its incidence."""
        cases = [(self.people.years * site.counted) @ site.rates for site in self.sites]
        return self.per * np.concatenate(cases)

    def run(self, histories: Sequence[Any]) -> Iterator[tuple[Any, dict[str, FloatArray]]]:
        """Some policies at a time: their positions, and each measure with a row for each history.

        The first history has the estimate of the survival, and each of the others has its own draw.
        `found` and `spared` have the stages of all the sites on one more axis.
        """
        people, sites = self.people, []
        for site in self.sites:
            parts = [
                _yields(site, people, histories[rows], rows)
                for rows in chunks(len(histories), _DRAWS_AT_ONCE)
            ]
            sites.append(screening.Yields(*map(np.concatenate, zip(*parts, strict=True))))
        screens = [np.searchsorted(people.screens, ages) for ages in self.policies]
        order = sorted(range(len(screens)), key=lambda i: screens[i].tolist())
        size = _CELLS_AT_ONCE // max(site.progressive[:, 0].size for site in sites)
        for rows in chunks(len(order), size):
            own = [screens[i] for i in order[rows]]
            found = [screening.outcomes(site, people.screens, own) for site in sites]
            yield order[rows], self._measures(_programmes(histories), own, found)

    def _measures(
        self, programmes: Sequence[Programme], screens: Sequence[Any], sites: Sequence[FloatArray]
    ) -> dict[str, FloatArray]:
        def of(name: str) -> FloatArray:
            return np.array([getattr(x, name) for x in programmes])[:, None]

        people, taking = self.people, self.per * of("uptake")
        totals = taking[..., None] * np.sum([site[..., :7] for site in sites], axis=0)
        found, found_valued, overdiagnosed, deaths, years, qalys, care = np.moveaxis(totals, -1, 0)
        policy = np.arange(len(screens)).repeat([*map(len, screens)])
        every = np.concatenate(screens)
        taken, valued = (
            taking * of("attendance") * np.bincount(policy, x[every], len(screens))
            for x in (people.at_screens, people.at_screens * people.discount)
        )
        false_share = 1 - of("specificity")
        alarms, alarms_valued = false_share * (taken - found), false_share * (valued - found_valued)
        qalys -= of("screen_disutility") * valued + of("false_alarm_disutility") * alarms_valued
        cost = care + of("screen_cost") * valued + of("false_alarm_cost") * alarms_valued
        measures = taken, found, np.maximum(overdiagnosed, 0), alarms, deaths, years, qalys, cost
        halves = zip(*(np.split(site[..., 7:], 2, axis=-1) for site in sites), strict=True)
        by_stage = (taking[..., None] * np.concatenate(half, axis=-1) for half in halves)
        return dict(zip((*MEASURES, "found", "spared"), (*measures, *by_stage), strict=True))
