"""`compare_policies`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lifetab.core import forms
from lifetab.core.arguments import POSITIVE, Columns, Where, check_draws, pick_seed
from lifetab.core.arrays import FloatArray, ratio
from lifetab.core.estimate import Estimate, as_columns
from lifetab.core.messages import InputError, Remedy, bad_option
from lifetab.core.notes import Notes, capture_warnings, stop_on_doubts
from lifetab.core.registry import resolve
from lifetab.core.running import Progress, one_thread
from lifetab.core.verbs import Option, command, verb
from lifetab.inputs.mortality.periods import year_spans
from lifetab.inputs.published.incidence import Incidence, read_incidence
from lifetab.inputs.published.survival import read_survival
from lifetab.inputs.published.table import open_published, picked_in_each, with_referents
from lifetab.inputs.strata import require_one_row, stratify
from lifetab.inputs.table import Table, TableLike, open_table
from lifetab.inputs.values import sexes
from lifetab.kernels.screening import frontier
from lifetab.kernels.survival.expected import LifeLines
from lifetab.kernels.survival.valuation import Span
from lifetab.patients.options import PUBLISHED, PUBLISHED_AGE
from lifetab.plugins._protocols import History
from lifetab.report import prose
from lifetab.report.record import record
from lifetab.screening.policies import schedules
from lifetab.screening.policies.model import MEASURES, Model, People, site_of
from lifetab.screening.policies.ranges import redrawn
from lifetab.screening.policies.result import Policies
from lifetab.screening.policies.simulated import simulated_outcomes

_NEEDED = ("survival", "population", "history", "policies")
_OF_A_MODEL = (*_NEEDED, "age", "sex", "year", "stages", "discount", "incidence_per", "observed")


@command(
    "policies",
    "seer_incidence --survival seer_survival --population us_population_rates --where site=Stomach "
    "--sex both --history stages --set dwell=2 --set sensitivity=0.7 --policy biennial=50:74:2",
    views=("frontier", "by-stage", "influence"),
)
@verb(
    PUBLISHED,
    history=Option(component="history"),
    policies=Option(form=schedules.FORM, metavar="NAME=AGES", flag="--policy"),
    age=Option(rule=PUBLISHED_AGE),
    per=Option(rule=POSITIVE),
    stages=Option(form=forms.LIST, metavar="STAGES"),
    incidence_per=Option(rule=POSITIVE),
    missing=Option(choices=("error", "zero")),
)
def compare_policies(
    incidence: TableLike,
    *,
    survival: TableLike | None = None,
    population: TableLike | None = None,
    history: str | History | None = None,
    policies: schedules.Schedules | None = None,
    age: float | None = None,
    per: float = 100_000,
    sex: str | None = None,
    year: float | None = None,
    discount: float = 0,
    stages: Sequence[Any] | None = None,
    incidence_per: float | None = None,
    survival_per: float | None = None,
    observed: bool | None = None,
    missing: str = "error",
    confidence: float = 0.95,
    draws: int = 500,
    seed: int | None = None,
    columns: Columns = None,
    where: Where = None,
    progress: Progress = None,
) -> Policies:
    """Compare screening policies by what they find, save and cost.

    Parameters
    ----------
    incidence
        The rate of diagnosis without screening by `age` and `stage`, as `incidence` or as `cases`
        and `population`. With several values of `site`, one test looks for them all. Or it is a
        simulator's frame of scenarios, which needs no other table.
    survival
        Published survival by stage, and perhaps by site and age, as for `loss_from_survival`.
    history
        How a cancer progresses and is found, such as stages. Write
        `plugins.configure("stages", dwell={...}, sensitivity={...})`.
    policies
        Each policy's ages, as in biennial=50:74:2, or a grid of first, last and interval. Write
        `{"biennial": range(50, 75, 2)}`, a list of such ages, or
        `{"first": [50, 55], "last": [70, 74], "interval": [1, 2]}`. There may be 100,000.
    age
        The results are for people who are alive at this age, by default that of the first screen.
    per
        The number of those people.
    year
        The year in which they reach that age, by default the population's last.
    discount
        The yearly rate, such as 0.03, at which years and costs are discounted to that age.
    stages
        The stages from the earliest to the latest, if their names do not show the order.
    incidence_per
        The unit of a column of incidence, such as 100000.
    missing
        Whether a stage with no row of incidence at some age is an error, or has no cases.

    Returns
    -------
    Policies
        Its `to_frame()` has policy, screens, screen_detected, overdiagnosed, false_positives,
        deaths_averted, life_years, qalys, cost, screens_per_life_year and efficient. The limits
        take in the error of the survival, and the history's `ranges`.

    Raises
    ------
    InputError
        If a stage is in one table and not in the other, the stages have no known order, or a screen
        is outside the ages of the incidence.
    PluginError
        If the history gives what is no Markov chain.

    Examples
    --------
    A perfect screen finds the cancers of the next two years, if they can be found for that long.

    >>> incidence = pd.DataFrame({"age": ["50+"], "incidence": 0.001})
    >>> survival = pd.DataFrame({"years": [5], "survival": [0.6]})
    >>> rates = pd.DataFrame({"age": ["50+"], "rate": 0.03})
    >>> history = lt.plugins.configure("stages", dwell=2, sensitivity=1)
    >>> found = lt.compare_policies(
    ...     incidence, survival=survival, population=rates, history=history, policies={"once": [50]}
    ... )
    >>> found.to_frame().loc[0, ["screen_detected", "life_years"]].astype(float).round(6).tolist()
    [200.0, 0.0]
    """
    given, notes = dict(locals()), Notes()
    if all(given[name] is None for name in _NEEDED):
        return _of_scenarios(given, notes)
    if lacking := [name for name in _NEEDED if given[name] is None]:
        text = f"compare_policies needs {lacking[0]} too. Give it."
        raise InputError(text, code="missing-option")
    component, named = resolve(history, "history"), schedules.read_policies(policies)
    tables = [open_published(given[x], x, notes, columns) for x in ("incidence", "survival")]
    cases, published = picked_in_each(tables, where)
    rates = cases.open_other(given["population"], "the population", notes, last=False)
    cancers = read_incidence(cases, stages, incidence_per, missing)
    figures = read_survival(published, [], observed, survival_per)
    roles = ("site", "stage", "age") if "site" in cases.frame else ("stage", "age")
    keys = [x for x in roles if x in figures.keys]
    require_one_row(figures.table, stratify(figures.table, keys)[1], "group", "pick one with where")

    screens = np.unique(np.concatenate([*named.values()]))
    start = float(screens[0] if age is None else age)
    _check_ages(cancers, named, start, notes)
    year = _check_people(cases, published, rates, year)
    everyone = replace(cases, frame=cases.frame.drop(columns="site", errors="ignore"))
    lives, *of_sites = (
        _lives(x, rates, start, sex, year) for x in (everyone, *(x.table for x in cancers))
    )
    stop_on_doubts()
    if draws:
        check_draws("draws", draws, confidence, notes)
    rng, breaks = np.random.default_rng(pick_seed(seed)), [x.spans.ravel() for x in cancers]
    people = People(lives, start, screens, np.concatenate(breaks), Span.of(None, discount))
    with one_thread(), capture_warnings(notes):
        sites = [
            site_of(cancer, figures, people, own, draws, rng)
            for cancer, own in zip(cancers, of_sites, strict=True)
        ]
        model = Model(people, sites, [*named.values()], per)
        histories = [component, *redrawn(component, draws, rng)]
        measures, by_stage = _tabulate(model, list(named), histories, confidence, progress)
    kept = "where columns per sex discount stages incidence_per survival_per missing confidence"
    settings = {name: given[name] for name in kept.split()} | {"history": component, "age": start}
    settings |= {"policies": prose.joined(named) if len(named) < 9 else f"{len(named):,} policies"}
    settings |= {"year": year, "draws": draws, "seed": pick_seed(seed) if draws else None}
    settings |= {"observed": figures.is_observed}
    used = {"incidence": cases, "survival": published, "population": rates}
    return Policies(
        _frame=_with_frontier(list(named), measures),
        _stages=by_stage,
        _model=model.without_draws(),
        **record(notes, used, **settings, published_errors=figures.has_errors),
    )


def _of_scenarios(given: Mapping[str, Any], notes: Notes) -> Policies:
    picks = {name: given[name] for name in ("columns", "where")}
    table = open_table(given["incidence"], "the scenarios", notes, **picks)
    if not (table.find("scenario") and table.find("true_years")):
        text = f"There are no simulated scenarios in {table.name}, so it is taken as incidence."
        raise InputError(
            f"{text} Give survival, population, history and policies.", code="missing-option"
        )
    for name in (name for name in _OF_A_MODEL if given[name]):
        raise bad_option(f"Simulated scenarios take no {name}. Drop it.")
    names, measures = simulated_outcomes(table, given["per"])
    frame = _with_frontier(names, as_columns(measures, given["confidence"]))
    settings = {name: given[name] for name in ("where", "per", "confidence")}
    return Policies(_frame=frame, **record(notes, {"scenarios": table}, **settings))


def _check_ages(
    cancers: Sequence[Incidence], policies: Mapping[str, FloatArray], start: float, notes: Notes
) -> None:
    """Every screen must be within the ages of the incidence. Say how other ages get their rates."""
    ends = {name: ages[[0, -1]].tolist() for name, ages in policies.items() if len(ages)}
    first, last = (pick(ends, key=lambda x: ends[x][i]) for i, pick in enumerate((min, max)))
    if start > ends[first][0]:
        text = f"The policy {first!r} screens before age {start:g}."
        raise bad_option(text, Remedy("Give", age=ends[first][0]))
    for cancer in cancers:
        low, high = cancer.spans.ravel()[[0, -1]]
        for name, age in ((first, ends[first][0]), (last, ends[last][1])):
            if not low <= age <= high:
                raise InputError(
                    f"The policy {name!r} screens at age {age:g}, but {cancer.table.name} has only "
                    f"the ages from {low:g} up to {high:g}. Add that age, or screen within those.",
                    code="ages-not-covered",
                )
        if start < low:
            notes.add(f"No cases are counted before age {low:g}, where {cancer.table.name} starts.")
        if np.any(cancer.spans[1:, 0] > cancer.spans[:-1, 1]):
            notes.add("Where the incidence skips some ages, it is interpolated on the log scale.")
        if np.isfinite(high):
            notes.add(
                f"The incidence ends at age {high:g}. Its last rates stand for the cancers that a "
                "screen finds and that would have surfaced later."
            )


def _check_people(cases: Table, survival: Table, rates: Table, year: float | None) -> float | None:
    """The tables must be of one sex. This gives the year in which the people reach their age."""
    if (column := rates.find("year")) and year is None:
        year = int(year_spans(rates, column).max())
        cases.notes.infer("year", None, f"the population's last, {year}", "year=")
    if "sex" in cases.frame and cases.frame["sex"].nunique() > 1:
        text = f"{cases.name} has several sexes, whose policies must be compared apart."
        pick = Remedy("Pick one with", where={**cases.picked, "sex": cases.frame["sex"].iloc[0]})
        raise InputError(text, pick, code="repeated-cell")
    both = [sexes(table) for table in (cases, survival)]
    if len({str(x[0]) for x in both if x is not None} - {"both"}) > 1:
        text = f"{cases.name} and {survival.name} are of different sexes. Give tables of the same."
        raise InputError(text, code="options-clash")
    return year


def _lives(
    cases: Table, rates: Table, age: float, sex: str | None, year: float | None
) -> LifeLines:
    years = None if year is None else np.array([float(year)])
    lookup, _ = with_referents(cases.take(np.arange(1)), rates, np.array([age]), years, sex)
    return lookup.followed(np.inf)


def _tabulate(
    model: Model, names: list[str], histories: list[Any], confidence: float, progress: Progress
) -> tuple[dict[str, FloatArray], pd.DataFrame]:
    """The measures' columns, and the table by stage. Only the limits of the draws are kept."""
    unscreened, done = model.unscreened(), 0
    columns: list[dict[str, FloatArray]] = [{}, {}]
    for rows, found in model.run(histories):
        surfacing = unscreened - found["spared"]
        stages = {"screen_detected": found["found"], "symptomatic": surfacing}
        parts = (
            {name: found[name] for name in MEASURES},
            stages | {"cases": found["found"] + surfacing},
        )
        for every, part in zip(columns, parts, strict=True):
            for name, batch in part.items():
                estimate = Estimate.from_batch(batch)
                for column, values in estimate.columns(name, confidence).items():
                    whole = every.setdefault(column, np.empty((len(names), *batch.shape[2:])))
                    whole[rows] = values.reshape(batch.shape[1:])
        if progress:
            progress(done := done + len(rows), len(names))
    labels = [(x.cancer.site, stage) for x in model.sites for stage in x.cancer.stages]
    keys = pd.DataFrame(labels, columns=["site", "stage"])
    if len(model.sites) == 1:
        keys = keys.drop(columns="site")
    keys = pd.DataFrame({"policy": names}).merge(keys, how="cross")
    by_stage = keys.assign(**{name: values.ravel() for name, values in columns[1].items()})
    return columns[0], by_stage.assign(unscreened=np.tile(unscreened, len(names)))


def _with_frontier(names: list[str], columns: dict[str, FloatArray]) -> pd.DataFrame:
    screens, years = columns["screens"], columns["life_years"]
    efficient, extra = frontier(screens, years)
    return pd.DataFrame({"policy": names} | columns).assign(
        screens_per_life_year=ratio(screens, np.maximum(years, 0), np.nan),
        efficient=efficient,
        extra_screens_per_life_year=extra,
    )
