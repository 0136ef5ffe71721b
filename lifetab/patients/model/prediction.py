"""What a flexible model predicts for some people: their survival, deaths and losses."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Unpack

import numpy as np
import pandas as pd

from lifetab.core.arguments import PeopleKeys
from lifetab.core.arrays import ROUND_OFF, FloatArray, IntArray, ratio, sum_by
from lifetab.core.estimate import Estimate, Scale
from lifetab.core.messages import InputError
from lifetab.core.notes import Notes
from lifetab.core.provenance import Sentence
from lifetab.inputs.cohorts.bands import people_keys
from lifetab.inputs.cohorts.cohort import Cohort, read_weights
from lifetab.inputs.cohorts.diagnosis import read_ages, read_diagnosis
from lifetab.inputs.cohorts.lookup import locate
from lifetab.inputs.cohorts.people import as_people
from lifetab.inputs.strata import Strata
from lifetab.inputs.table import Table, TableLike, open_table
from lifetab.inputs.values import numbers
from lifetab.kernels.survival.describing import Description, describe_patients, with_follow_up
from lifetab.kernels.survival.expected import LifeLines
from lifetab.kernels.survival.lifetime import observed_years
from lifetab.kernels.survival.loss import StratumLoss
from lifetab.kernels.survival.model_loss import Mix, mean_loss
from lifetab.kernels.survival.net import kaplan_meier
from lifetab.kernels.survival.patients import Patients, effective_weights, to_standard
from lifetab.kernels.survival.predictions import Excess, predict, survival_to, years_lived
from lifetab.kernels.survival.valuation import Span
from lifetab.patients.analysis import Standard, Standardise, read_standard
from lifetab.patients.extrapolation import describe_model, describe_tail
from lifetab.patients.loss.losses import Losses, collect_losses, with_losses
from lifetab.patients.loss.utility_and_cost import LossOptions
from lifetab.patients.model.fit import Model
from lifetab.patients.versions import Versions, check_strata
from lifetab.report import draw, prose
from lifetab.report.display import setting_text
from lifetab.report.palette import COLOURS, INK
from lifetab.report.record import frame_attrs
from lifetab.report.result import CoreResult, styled
from lifetab.report.style import Panel, Style, Target

SHARE = "_share"  # the weights of typical patients, whose `weight` may be a covariate
ALL_CAUSE = ("survival", "hazard")


@dataclass(frozen=True, eq=False)
class Prediction:
    """A model with its tail, and the people whom it is to predict for."""

    model: Model
    cohort: Cohort
    z: FloatArray
    standard: Standard | None = None

    @property
    def patients(self) -> FloatArray:
        """In each stratum."""
        return sum_by(self.cohort.stratum, self.weight)

    @cached_property
    def weight(self) -> FloatArray:
        return self._standardised(self.cohort.patients.weight)

    def _standardised(self, weight: FloatArray) -> FloatArray:
        if (standard := self.standard) is None:
            return weight
        weight, band = weight.copy(), standard.bands(self.cohort.patients.age)
        for rows in self.cohort.rows():
            weight[rows] = to_standard(weight[rows], band[rows], standard.shares)
        return weight

    def settings(self, confidence: float) -> dict[str, Any]:
        """Those that a result adds to its model's."""
        fit, ages = self.model.fit, self.standard and self.standard.setting
        settings = {"by": self.cohort.strata.names, "method": "flexible", "tail": fit.tail}
        tail_from = None if fit.tail == "linear" else fit.tail_from
        return settings | {"tail_from": tail_from, "confidence": confidence, "standardise": ages}

    def plot_fit(self, ax: Target) -> Panel:
        """Fitted survival, against the observed."""
        model, cohort = self.model, self.cohort
        time, members = model.fit.end * np.linspace(0, 1, 121) ** 1.5, cohort.rows()
        fitted = self.curves(time, "survival").value
        axes = draw.facets(ax, cohort.strata, "Years since diagnosis", "Survival, all causes")
        prose.caption("Survival as the model fits it, and as it was observed", cohort.strata.names)
        lines: Any = {
            "Kaplan-Meier": {"color": INK, "linewidth": 1},
            "fitted": {"color": COLOURS[1]},
        }
        for i, panel in axes.items():
            if len(rows := np.intersect1d(members[i], model.used)):
                observed = kaplan_meier(model.followed.take(rows), model.entry[rows], time).observed
                panel.step(time, observed, where="post", **lines["Kaplan-Meier"])
            panel.plot(time, fitted[i], **lines["fitted"])
            panel.set(xlim=(0, time[-1]), ylim=(0, 1.02))
        return draw.finish(axes, draw.sample_lines(lines))

    def given(self, values: Mapping[str, Any]) -> "Prediction":
        """For the same people, had they these covariates."""
        changed = Table(self.model.design.data.assign(**values), "the as_if values")
        return replace(self, z=self.model.design.apply(changed))

    def _curves(self, times: FloatArray, measure: str, stratum: IntArray) -> Estimate:
        lives = self.cohort.lookup.followed(times.max() + 1e-6) if measure in ALL_CAUSE else None
        # The spline is in log time, and survival at time 0 is known.
        excess = Excess(self.model.fit, np.where(times > 0, times, 1))
        found = predict(excess, self.z, lives, self.weight, stratum, measure.endswith("hazard"))
        later = found.transform(lambda values: values * (times > 0))
        return replace(later, value=np.where(times > 0, found.value, 1))

    def curves(self, times: FloatArray, measure: str, group: IntArray | None = None) -> Estimate:
        """The measure's mean in each `group`, by default each stratum; shape (groups, times)."""
        found = self._curves(times, measure, self.cohort.stratum if group is None else group)
        assert found.loadings is not None
        scale: Scale = "log" if measure.endswith("hazard") else "log-log"
        return replace(found, loadings=None, se=np.linalg.norm(found.loadings, axis=0), scale=scale)

    def avoidable(self, values: Mapping[str, Any], times: FloatArray) -> dict[str, Estimate]:
        """Each stratum's deaths by `times`, and the share of them that come after follow-up."""
        at, total = np.append(times, self.model.fit.seen_until), self.patients[:, None]

        def deaths(people: Prediction) -> Estimate:
            alive = people._curves(at, "survival", self.cohort.stratum)
            lost = alive.transform(lambda share: -share * total)
            return replace(lost, value=lost.value + total)

        both = deaths(self), deaths(self.given(values))
        beyond = np.maximum(1 - ratio(both[0].value[:, -1:], both[0].value[:, :-1], 1), 0)
        as_is, as_if = (x.transform(lambda counts: counts[..., :-1]) for x in both)
        figures = {"deaths": as_is, "deaths_as_if": as_if, "avoidable": as_is - as_if}
        return figures | {"share_extrapolated": Estimate(beyond)}

    def patient_losses(self, span: Span) -> dict[str, Estimate]:
        lives = self.cohort.lookup.followed(span.horizon)
        years = years_lived(self.model.fit, self.z, lives, self.weight, self.cohort.stratum, span)
        lived = Estimate(years.areas[0], loadings=years.loadings[0].T).skewed()
        expected = Estimate(years.expected, loadings=np.zeros_like(years.loadings[0].T)).skewed()
        proportion = (expected - lived).transform(lambda lost: lost / years.expected)
        figures = {"life_expectancy": lived, "referent_expectancy": expected}
        return with_losses(figures | {"proportion_lost": proportion})

    def as_if(self, values: Mapping[str, Any], span: Span) -> dict[str, Estimate]:
        """Each stratum's loss as it is, and with other covariates."""
        stratum, weight, total = self.cohort.stratum, self.weight, self.patients

        def mean(lost: FloatArray) -> FloatArray:
            return np.apply_along_axis(lambda row: sum_by(stratum, weight * row), -1, lost) / total

        both = (people.patient_losses(span)["loss"] for people in (self, self.given(values)))
        loss, as_if = (own.transform(mean) for own in both)
        return {"loss": loss, "loss_as_if": as_if, "years_gained": loss - as_if}

    def losses(self, notes: Notes, asked: LossOptions) -> Losses:
        """Each stratum's mean loss, from each of the years survived."""
        model, cohort = self.model, self.cohort
        years = asked.span.horizon + min(asked.survived[-1], model.fit.end)
        lives = asked.for_referents(cohort.lookup, years)
        by_time = [list(self._losses_from(since, lives, asked)) for since in asked.survived]
        by_stratum = (found for own in zip(*by_time, strict=True) for found in own)
        outcomes, described = zip(*by_stratum, strict=True)
        if model.followed.recent is not None and cohort.patients is model.cohort.patients:
            notes.add(
                "The loss is the mean over all the patients, and not only those diagnosed in the "
                "period. For those, give them to loss as data."
            )
        return collect_losses(outcomes, described, asked.strata, cohort, notes)

    def with_remarks(self, frame: pd.DataFrame, asked: LossOptions, notes: Notes) -> pd.DataFrame:
        """A frame of losses rests on what these patients' mean loss does, so it says as much."""
        self.losses(notes, asked)
        frame.attrs = frame_attrs(notes)
        return frame

    def _losses_from(
        self, since: float, lives: LifeLines, asked: LossOptions
    ) -> Iterator[tuple[StratumLoss | str, Description]]:
        """The survivors are the model's own: each counts by her chance of living so long."""
        model, cohort, span, strata = self.model, self.cohort, asked.span, self.cohort.rows()
        if since >= model.fit.end:
            refusal = f"the model's follow-up ends at {model.fit.end:.3g} years. Lower survived."
            yield from [(refusal, Description(0, 0, np.nan, {}))] * len(strata)
            return
        counted, tilt = cohort.patients.weight, None
        if since:
            alive, tilt = survival_to(model.fit, self.z, lives, since)
            counted = counted * alive
        weight = self._standardised(counted)
        valued = [own.moved_on(since) for own in asked.valuations]
        years = years_lived(model.fit, self.z, lives, weight, cohort.stratum, span, valued, since)
        own_patients = cohort.patients is model.cohort.patients
        seen_whole = len(model.used) == len(model.entry) and not model.entry.any() and not since
        for i, rows in enumerate(strata):
            patients = cohort.patients.take(rows)
            band = self.standard.bands(patients.age) if self.standard else None
            mix = Mix(rows, weight[rows], None if tilt is None else tilt[rows], band)
            if own_patients and model.fit.tail == "uncertain":
                people = float(effective_weights(patients) @ ratio(counted[rows], patients.weight))
                mix = mix.sampled(years, people, i, len(strata))
            loss = mean_loss(years, mix, i, valued[i], span, asked.of_ratios)
            if own_patients and seen_whole:
                seen = observed_years(model.followed.take(rows), weight[rows], span)
                loss = replace(loss, observed_years=seen)
            described = describe_patients(patients, counted[rows])
            described = replace(described, mean_age=described.mean_age + since)
            if own_patients:
                followed = _followed(model, rows, since)
                yield loss, with_follow_up(described, followed, asked.confidence)
            else:  # They are examples, and no sample.
                yield loss, replace(described, people=np.inf)


def _followed(model: Model, rows: IntArray, since: float) -> Patients:
    """The follow-up of these rows that the model saw, from `since`."""
    rows = rows[np.isin(rows, model.used) & (model.followed.time[rows] > since + ROUND_OFF)]
    entry = np.maximum(model.entry[rows] - since, 0)
    return replace(model.followed.take(rows).moved_on(since), entry=entry if entry.any() else None)


def predictions(
    models: Versions[Model],
    notes: Notes,
    tail: str,
    tail_from: float | None,
    by: PeopleKeys = None,
    standardise: Standardise = None,
    data: TableLike | None = None,
    needs_rates: bool = True,
) -> Versions[Prediction]:
    """Under each model, for its own patients or those in `data`. All have the same tail."""
    if tail == "linear" and tail_from is not None:
        text = "The linear tail starts at the last knot. Drop tail_from, or change tail."
        raise InputError(text, code="options-clash")
    start = tail_from or (models.own.fit.end if tail == "uncertain" else models.own.fit.last_death)

    def read(model: Model, notes: Notes) -> Prediction:
        cohort, z = model.cohort, model.design.z
        if data is not None:
            cohort, z = _read_people(model, data, notes, needs_rates, standardise is not None)
        model = replace(model, fit=replace(model.fit, tail=tail, tail_from=start))
        return Prediction(model, replace(cohort, keys=people_keys(cohort.table, by)), z)

    found = models.map(read, notes)
    check_strata(found.own.cohort)
    if (standard := read_standard(standardise, found.own.cohort, notes)) is None:
        return found

    def standardised(people: Prediction, _: Notes) -> Prediction:
        for i, rows in enumerate(people.cohort.rows()):
            if refusal := standard.refusal(people.cohort.patients.age[rows]):
                text = f"No estimate{people.cohort.strata.clause(i)}: {refusal}"
                raise InputError(text, code="no-estimate")
        return replace(people, standard=standard)

    return found.map(standardised, notes)


def _read_people(
    model: Model, data: TableLike, notes: Notes, needs_rates: bool, needs_age: bool
) -> tuple[Cohort, FloatArray]:
    """Other people than the model's own, and their covariates."""
    columns = {**model.cohort.table.mapping, "hazard_ratio": None}  # Only the fit's own is used.
    if columns.get("age", "") is None and isinstance(data, pd.DataFrame) and SHARE in data:
        del columns["age"]  # Typical patients have no dates of birth.
    table = as_people(open_table(data, "the data", notes, columns=columns, shared=True))
    if weights := table.find("weight"):  # The fit has settled what such a column holds.
        table = table.with_role("weight", weights)
    dates = read_diagnosis(table)
    if "year" in model.design.data and not table.find("year") and dates:
        table = table.with_values({"year": np.floor(dates.years)})
    z, fitted, lookup = model.design.apply(table), model.cohort.lookup, None
    age = read_ages(table) if needs_rates or needs_age else np.full(len(table), np.nan)
    share = numbers(table, SHARE) if SHARE in table.frame else read_weights(table)
    if needs_rates:
        rates, offset, known = fitted.rates, fitted.age_offset, fitted.population
        lookup = locate(table, age, dates, rates, offset, model.hazard_ratio, known=known)
    return Cohort(table, Patients.at_diagnosis(age, dates, share), _lookup=lookup), z


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AvoidableDeaths(CoreResult):
    """The deaths that would not yet have happened, had patients another group's excess hazard."""

    title: ClassVar[str] = "Avoidable deaths"
    _strata: Strata
    _frame: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """by..., time, patients; deaths, deaths_as_if and avoidable with their limits; and
        share_extrapolated, of the deaths."""
        return self._frame.copy()

    def _like(self, noun: str) -> str:
        return prose.subject(Strata(pd.DataFrame([self.settings["values"]])), 0, noun)

    def _finding(self) -> str:
        times = self.settings["times"]
        rows = self._frame.iloc[int(np.argmax(times)) :: len(times)]
        value, limits = rows["avoidable"].to_numpy(), rows.filter(like="avoidable_").to_numpy().T
        wording = prose.Wording(unit="").suited(limits)

        def words(i: int) -> str:
            saved = wording.interval(value[i], limits[:, i])
            return f"{saved} of {rows['deaths'].iloc[i]:,.0f}{prose.clause(self._strata, i)}"

        lead = (
            f"If everyone had the excess hazard of {self._like('patients')}, the deaths avoided by "
            f"{max(times):g} years would be"
        )
        return prose.findings(lead, words, value, self._strata)

    def _sentences(self) -> Iterator[Sentence | str]:
        settings, times = self.settings, setting_text(self.settings["times"])
        yield from describe_tail(settings, bool(self._frame["share_extrapolated"].to_numpy().any()))
        yield describe_model(settings)
        yield (
            f"Avoidable deaths are the model's deaths of any cause by {times} years after "
            "diagnosis, less those if each patient had the excess hazard of "
            f"{self._like('those')} and kept her own expected mortality. They are postponed, and "
            "not prevented for good."
        )
        yield f"The {100 * settings['confidence']:g}% intervals come from the delta method."

    @styled
    def plot(self, ax: Target = None, **style: Unpack[Style]) -> Panel:
        """Avoidable deaths against time, with a line for each stratum."""
        labels = "Years since diagnosis", "Avoidable deaths"
        return draw.plot_along(ax, self._frame, self._strata.names, "time", "avoidable", labels)
