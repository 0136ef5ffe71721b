"""`loss_from_survival`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lifetab.core import forms
from lifetab.core.arguments import Columns, Keys, Rule, Where, check_draws, pick_seed
from lifetab.core.arrays import FloatArray, IntArray, ratio
from lifetab.core.estimate import Estimate
from lifetab.core.messages import InputError, Remedy, bad_option
from lifetab.core.notes import Notes, stop_on_doubts
from lifetab.core.provenance import Sentence
from lifetab.core.verbs import Option, command, verb
from lifetab.inputs.ages import read_spans
from lifetab.inputs.cohorts.cohort import Cohort
from lifetab.inputs.mortality.periods import year_spans
from lifetab.inputs.published.survival import Survival, read_survival
from lifetab.inputs.published.table import ask_for, check_pooled, open_published, with_referents
from lifetab.inputs.strata import stratify
from lifetab.inputs.table import Table, TableLike
from lifetab.inputs.values import role_numbers
from lifetab.kernels.survival.describing import Description
from lifetab.kernels.survival.expected import LifeLines, cumulative_hazard
from lifetab.kernels.survival.loss import StratumLoss
from lifetab.kernels.survival.patients import Dates, Patients
from lifetab.kernels.survival.published import excess_accrued, unknown_steps
from lifetab.kernels.survival.valuation import Span, Valuation
from lifetab.patients.loss.losses import collect_losses
from lifetab.patients.loss.result import Loss
from lifetab.patients.loss.utility_and_cost import Level, LossOptions
from lifetab.patients.loss.words import EDERER, describe_published, describe_questions
from lifetab.patients.options import PUBLISHED, PUBLISHED_AGE
from lifetab.patients.versions import Versions
from lifetab.report import prose
from lifetab.report.record import record

_WIDEST = 10  # years, of an age group whose patients are taken to be spread evenly
_OF_PEOPLE = ("age", "sex", "year")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PublishedLoss(Loss):
    """A `Loss` from published survival."""

    def summary(self) -> pd.DataFrame:
        """Without the deaths, which a published table does not count."""
        return super().summary().drop(columns="deaths")

    def _sentences(self) -> Iterator[Sentence | str]:
        settings = self.settings
        yield "The loss of life expectancy is the referents' life expectancy minus the patients'."
        yield EDERER
        yield from describe_published(settings)
        if settings["pooled"]:
            yield f"Groups by {prose.joined(settings['pooled'])} are weighted by their cases."
        yield from describe_questions(settings)


def _ages(text: str) -> Any:
    """One age, or LABEL:AGE for each group."""
    if ":" not in text:
        return forms.number(text)
    pairs = (forms.split_once(item, ":") for item in forms.split_commas(text))
    return {label: forms.number(age) for label, age in pairs}


def _ages_text(ages: Any) -> list[str]:
    pairs = ages.items() if isinstance(ages, Mapping) else ()
    return [",".join(f"{label}:{age:g}" for label, age in pairs) or str(ages)]


@command(
    "loss-from-survival",
    'seer_survival --population us_population_rates --where "site=Colon and Rectum" --sex both '
    "--year 2010",
    views=("curves",),
)
@verb(
    PUBLISHED,
    age=Option(form=forms.Form(_ages, _ages_text), metavar="AGE|GROUP:AGE"),
    year=Option("The year of diagnosis, if the table has none.", PUBLISHED["year"].rule),
)
def loss_from_survival(
    table: TableLike,
    *,
    population: TableLike,
    by: Keys = None,
    age: float | Mapping[Any, float] | None = None,
    sex: str | None = None,
    year: float | None = None,
    observed: bool | None = None,
    survival_per: float | None = None,
    horizon: float | None = None,
    discount: float = 0,
    utility: Level = None,
    referent_utility: Level = None,
    cost: Level = None,
    last_year_cost: float | None = None,
    confidence: float = 0.95,
    draws: int = 1000,
    seed: int | None = None,
    columns: Columns = None,
    where: Where = None,
) -> Loss:
    """Estimate the years that patients lose, from published survival.

    Parameters
    ----------
    table
        Relative, net, cause-specific or observed `survival` by `years` or `months` since diagnosis,
        as fractions or percentages. It may have `age`, `sex`, `year`, `cases`, `se` or `low` and
        `high`, and keys. An export of SEER*Stat serves as it is.
    by
        Key columns. By default they are all but age, sex and year. The groups within a stratum are
        weighted by their `cases`.
    age
        The mean age at diagnosis, if the table has none, or that in each wide age group. A group
        that is open or spans over ten years needs one, as in `{"75+": 81}`, or a column `mean_age`.

    Returns
    -------
    Loss
        With the columns that `loss_of_life_expectancy` gives. Its limits take in the published
        errors, and what the table cannot show: the excess hazard after its last time, and between
        its times.

    Raises
    ------
    InputError
        If survival rises by more than its noise, percentages are mixed with fractions, or neither
        the table nor the call gives an age, sex or year that the population's rates need.

    Examples
    --------
    Half die of the cancer within days, so patients lose half of the 1 / 0.1 years of their peers.

    >>> table = pd.DataFrame({"years": [0.001, 5], "survival": [0.5, 0.5]})
    >>> rates = pd.DataFrame({"age": ["60+"], "rate": 0.1})
    >>> loss = lt.loss_from_survival(table, population=rates, age=60)
    >>> loss.to_frame()["loss"].round(1).tolist()
    [5.0]
    """
    settings, notes = dict(locals()), Notes()
    given = open_published(table, "survival", notes, columns).select(where)
    rates = given.open_other(population, "the population", notes, last=False)
    notes.by[:] = named = given.keys(by)
    survival = read_survival(given, named, observed, survival_per)
    varying = [key for key in survival.keys if survival.table.frame[key].nunique() > 1]
    keys = [key for key in varying if key not in _OF_PEOPLE] if by is None else named
    pooled = [key for key in varying if key not in keys]
    if pooled and np.isnan(survival.cases).any():
        text = f"{given.name} has no cases by which to weight its groups by {pooled[0]}."
        apart = Remedy("Add them, or keep the groups apart with", by=[*keys, *pooled])
        raise InputError(text, apart, code="no-cases")
    check_pooled(survival.table, pooled, survival.keys, survival.cases_column)
    cohort, group = _as_cohort(survival, rates, keys, age, sex, year)
    stop_on_doubts()
    if draws:
        check_draws("draws", draws, confidence, notes)
    settings["seed"] = pick_seed(seed) if draws else None

    asked, rng = LossOptions(settings, cohort, notes, draws), np.random.default_rng(pick_seed(seed))
    last = max((figures.years.max(initial=0) for figures in survival.figures), default=0)
    lives = asked.for_referents(cohort.lookup, max(asked.span.whole_months, last))
    # The ages, sexes and years of one cancer share its unknown tail.
    cancers, cancer = stratify(survival.table, [x for x in survival.keys if x not in _OF_PEOPLE])
    unknown = unknown_steps(len(cancers), draws, rng)[cancer]
    outcomes, described = [], []
    for rows, valuation in zip(cohort.rows(), asked.valuations, strict=True):
        weight, groups = cohort.patients.weight[rows], np.unique(group[rows])
        curves = _Curves(survival, lives.take(rows), weight, group[rows], asked.span)
        outcomes.append(curves.loss(unknown, valuation, rng))
        patients = survival.cases[groups].sum()
        mean_age = float(curves.weight @ cohort.patients.age[rows])
        described.append(Description(patients, np.nan_to_num(patients, nan=np.inf), mean_age, {}))
    losses = collect_losses(outcomes, described, cohort.strata, cohort, notes)
    losses = replace(losses, cause_faults=["Published survival gives no causes of death."])
    shown = "where columns age sex year survival_per horizon discount confidence draws seed"
    kept = {name: settings[name] for name in shown.split()} | asked.settings
    kept |= {"by": keys, "method": "published", "standardise": None, "bootstrap": draws}
    kept |= {"observed": survival.is_observed, "published_errors": survival.has_errors}
    kept |= {"pooled": pooled}
    tables = {"survival": given, "population": rates} | asked.tables
    return PublishedLoss(_versions=Versions(losses), **record(notes, tables, **kept))


def _as_cohort(
    survival: Survival, rates: Table, keys: list[str], age: Any, sex: str | None, year: float | None
) -> tuple[Cohort, IntArray]:
    """People who stand for the table's patients, weighted by its cases; and the group of each."""
    table, years = survival.table, None
    group, ages = _single_ages(table, age)
    if "year" in table.frame and year is not None:
        raise bad_option(f"{table.name} has a column for the year. Drop the argument.")
    if "year" in table.frame:
        years = year_spans(table, "year").mean(axis=0)[group]
    elif year is not None:
        years = np.full(len(group), float(year))
    elif column := rates.find("year"):
        latest = int(year_spans(rates, column).max())
        raise ask_for(table, "year", f"by which {rates.name} differ", latest)
    if years is not None:  # A calendar year, or a period of them, stands for its middle.
        years = years + 0.5 * (2 * years % 1 == 0)
    lookup, rows = with_referents(table.take(group), rates, ages, years, sex)
    # Each age takes an equal part of its group's cases, and each sex of its age's.
    weight = np.nan_to_num(survival.cases, nan=1)[group] / np.bincount(group)[group]
    weight = np.maximum(weight, 1e-12)[rows] / np.bincount(rows)[rows]
    dates = None if years is None else Dates(years[rows], None)
    followed = np.array([figures.years.max(initial=0) for figures in survival.figures])
    people = replace(Patients.at_diagnosis(ages[rows], dates, weight), time=followed[group[rows]])
    return Cohort(lookup.table, people, keys, lookup), group[rows]


def _single_ages(table: Table, given: Any) -> tuple[IntArray, FloatArray]:
    """The row and the exact age of each patient who stands for some. A group has one a year."""
    rows, is_one = np.arange(len(table)), not (given is None or isinstance(given, Mapping))
    means = table.find("mean_age")
    if is_one and (means or "age" in table.frame):
        raise bad_option(f"{table.name} has its own ages. Drop the argument, or give it by group.")
    if means:
        return rows, role_numbers(table, "age", means)
    if is_one:
        PUBLISHED_AGE.check(age=given)
        return rows, np.full(len(rows), float(given))
    if "age" not in table.frame:
        raise ask_for(table, "age", "on which the loss depends", 70)
    codes, spans = read_spans(table)
    start, width = spans[codes, 0], np.nan_to_num(np.diff(spans)[codes, 0], posinf=np.inf)
    for label, mean in (given or {}).items():
        own = table.matches("age", label, "age")
        ends = {"at_least": start[own][0], "at_most": (start + np.maximum(width, 1))[own][0]}
        Rule.number(**ends).check(**{f"age[{label!r}]": mean})
        start, width = np.where(own, mean, start), np.where(own, 0, width)
    # The example is only a start: most cancers come late in a young group, and early in an old one.
    wide = width > _WIDEST
    usual = np.where(start < 55, start + np.minimum(width, 50) - 6, start + 6)
    example = dict(zip(table.frame["age"][wide], usual[wide].tolist(), strict=True))
    remedy = Remedy("Give each such group's mean age, as in", age={**(given or {}), **example})
    problem = "is too wide to show its patients' ages"
    table.reject(wide, "age", problem, "", remedy, code="wide-age-group")
    count = np.maximum(np.ceil(width), 1).astype(np.intp)
    rows = rows.repeat(count)
    place = np.arange(len(rows)) - (np.cumsum(count) - count)[rows]
    return rows, start[rows] + width[rows] * (place + 0.5) / count[rows]


class _Curves:
    """One stratum's monthly survival. Each of its people is of one `group` of the table."""

    def __init__(
        self, survival: Survival, lives: LifeLines, weight: FloatArray, group: IntArray, span: Span
    ) -> None:
        self.survival, self.lives, self.group, self.span = survival, lives, group, span
        self.weight, self.groups = weight / weight.sum(), np.unique(group).tolist()
        self.ends = [survival.figures[i].years.max(initial=0) for i in self.groups]
        years = max(min(span.whole_months, lives.years_to_live().max()), *self.ends)
        self.times = np.arange(np.ceil(12 * years) + 1) / 12
        self.alive = np.exp(-cumulative_hazard(lives, self.times))

    def _patients(self, unknown: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Shape (1 + draws, months)."""
        total = np.zeros((1 + unknown.shape[-1], len(self.times)))
        for group in self.groups:
            expected = (self.weight * (self.group == group)) @ self.alive
            figures = self.survival.net(group, expected / expected[0])
            net = np.exp(-excess_accrued(figures, self.times, unknown[group], rng))
            total += expected * net
        return total

    def loss(
        self, unknown: FloatArray, valuation: Valuation, rng: np.random.Generator
    ) -> StratumLoss | str:
        if min(self.ends) == 0:
            return f"{self.survival.table.at(self.groups[np.argmin(self.ends)])} has no survival."
        span, times, seen = self.span, self.times, int(12 * min(self.ends) + 1e-9)
        patients, referents = self._patients(unknown, rng), self.weight @ self.alive
        by_month, theirs = {"life_expectancy": span.by_month(patients)}, span.by_month(referents)
        levels: dict[str, FloatArray] = {}
        for name, schedule in valuation.schedules.items():
            by_month[name] = by_month["life_expectancy"] * schedule.by_month(len(times) - 1)
            levels[name] = schedule.at(times)[0]
        if lump := valuation.last_year_cost:
            dying = span.by_month(np.ones(len(times))) * 12 * -np.diff(patients)
            by_month["cost"] = by_month["cost"] + lump * dying
        figures = {name: years.sum(axis=1) for name, years in by_month.items()}
        expected = np.full(len(patients), theirs.sum())
        figures["referent_expectancy"] = expected
        figures["proportion_lost"] = 1 - figures["life_expectancy"] / expected
        if valuation.utility:
            by_age = 1.0 if self.lives.utility is None else self.lives.utility_at(times)
            valued = valuation.referent_utility * self.weight @ (self.alive * by_age)
            figures["referent_qale"] = np.full(len(patients), span.area(valued))
            levels["referent_qale"] = ratio(valued, referents)
        shares = {name: float(ratio(x[0, seen:].sum(), x[0].sum())) for name, x in by_month.items()}
        carried = self.weight @ span.area(self.alive * (times > self.lives.covered[:, None]))
        return StratumLoss(
            {name: Estimate.from_batch(values) for name, values in figures.items()},
            patients[0],
            referents,
            follow_up=seen,
            share_extrapolated=shares.pop("life_expectancy"),
            share_beyond=theirs[seen:].sum() / theirs.sum(),
            share_carried=float(carried / theirs.sum()),
            valued_shares=shares,
            levels=levels,
        )
