"""`FlexibleModel`, whose methods are verbs in their own right."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Unpack

import numpy as np
import pandas as pd

from lifetab.core.arguments import CONFIDENCE_LEVEL, Keys, PeopleKeys, pick_seed, warn_unused
from lifetab.core.arrays import FloatArray
from lifetab.core.estimate import Estimate, as_columns, by_rubins_rules
from lifetab.core.messages import InputError, bad_option
from lifetab.core.notes import Notes
from lifetab.core.provenance import Sentence
from lifetab.core.verbs import Option, verb
from lifetab.inputs.cohorts.imputed import SHARE, shares_of
from lifetab.inputs.cohorts.windows import read_times
from lifetab.inputs.strata import Strata
from lifetab.inputs.table import TableLike
from lifetab.kernels.survival.predictions import MEASURES
from lifetab.patients.analysis import Standardise, as_counts
from lifetab.patients.loss.losses import pool_losses
from lifetab.patients.loss.result import Loss
from lifetab.patients.loss.utility_and_cost import Level, LossOptions
from lifetab.patients.model.fit import Model, describe_fit, hazard_ratios, model_finding
from lifetab.patients.model.nested import likelihood_ratio
from lifetab.patients.model.prediction import ALL_CAUSE, AvoidableDeaths, predictions
from lifetab.patients.model.typical import check_changed, loss_along
from lifetab.patients.options import OPTIONS
from lifetab.patients.versions import Versions
from lifetab.report.prose import key_name
from lifetab.report.record import frame_attrs, record
from lifetab.report.result import CoreResult, styled
from lifetab.report.style import Panel, Style, Target

_PREDICTED = ["time", "estimate", "se", "low", "high"]
_VALUES = Option('The covariates that every patient is given, such as `{"stage": "localised"}`.')


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FlexibleModel(CoreResult):
    """A fitted flexible parametric model.

    Its methods share these arguments. `by` gives means within strata, and `standardise` reweights
    each to an age distribution, whose every band it must have. `data` needs the formula's columns,
    with no level that the model has not seen. What cannot be answered raises `InputError`.

    `tail` says how the excess hazard goes on after follow-up, or from `tail_from` years. The
    default, "uncertain", follows the spline but lets the hazard neither rise nor turn negative. Its
    limits take in the doubt about that tail and, for the cohort's own mean, the error of its mix.
    The other tails are taken as known, and their limits come from the delta method alone, as
    published. "linear" follows the spline wherever it goes, and so takes no `tail_from`. From the
    last death, "constant" holds the excess hazard and "cure" ends it.

    It holds the patients' rows, to predict for them, so share it only as you would the data.
    The result of `loss` holds none.
    """

    title: ClassVar[str] = "Flexible parametric model"
    _models: Versions[Model]

    @property
    def _model(self) -> Model:
        return self._models.own

    @property
    def _beta(self) -> Estimate:
        each = [Estimate(x.fit.beta, loadings=x.fit.root.T) for x in self._models.each]
        return by_rubins_rules(each) if len(each) > 1 else each[0]

    @property
    def coefficients(self) -> pd.DataFrame:
        """`estimate` and `se` by `term`. Covariates' are log excess hazard ratios."""
        se = np.linalg.norm(np.asarray(self._beta.loadings), axis=0)
        if self._model.fit.prior == "firm":  # The errors would be the prior's, and not the data's.
            se = se * np.nan
        terms = pd.Index(self._model.names, name="term")
        return pd.DataFrame({"estimate": self._beta.value, "se": se}, terms)

    @property
    def covariance(self) -> pd.DataFrame:
        root, names = self._beta.loadings, self._model.names
        assert root is not None
        return pd.DataFrame(root.T @ root, names, names)

    @property
    def log_likelihood(self) -> float:
        """That of an imputed cohort is the mean over its imputations."""
        return float(np.mean([model.fit.log_likelihood for model in self._models.each]))

    @property
    def aic(self) -> float:
        return 2 * len(self._model.names) - 2 * self.log_likelihood

    @property
    def knots(self) -> FloatArray:
        """The baseline's, in years."""
        return np.exp(self._model.fit.terms.varying[0][1])

    @verb()
    def to_frame(self, confidence: float = 0.95) -> pd.DataFrame:
        """The coefficients: term, estimate, se, and low and high at that `confidence`."""
        CONFIDENCE_LEVEL.check(confidence=confidence)
        frame, fit = self.coefficients.reset_index(), self._model.fit
        # Each limit of a correction has its own knots, so only the covariates' terms compare.
        compared = np.isin(frame.index, range(1, fit.terms.covariates))

        def terms(model: Model) -> dict[str, Estimate]:
            beta = frame["estimate"].to_numpy() + compared * (model.fit.beta - fit.beta)
            return {"beta": Estimate(beta, se=frame["se"].to_numpy())}

        found = replace(self._models, imputations=()).pool(terms, Strata(frame), Notes())
        low, high = found["beta"].limits(confidence)
        return frame.assign(low=low, high=high)

    @verb()
    def test(self, other: "FlexibleModel") -> pd.DataFrame:
        """The likelihood-ratio test of this model against one with more terms, or fewer.

        Parameters
        ----------
        other
            A model of the same rows. One of the two must be nested in the other.

        Returns
        -------
        DataFrame
            statistic, df and p_value, in one row.

        Examples
        --------
        >>> colon = {"cohort": "colon_cohort", "population": "colon_population_rates"}
        >>> small, large = (lt.flexible_model(**colon, formula=x) for x in ("age", "age + stage"))
        >>> large.test(small)["df"].item()
        3
        """
        return likelihood_ratio(self._models, other._models)

    def _finding(self) -> str:
        ratios = hazard_ratios(self._model, self.to_frame())
        return model_finding(self._model, ratios, self.log_likelihood)

    def _shown_tables(self, **plot: Any) -> dict[str, pd.DataFrame]:
        ratios = hazard_ratios(self._model, self.to_frame())
        ratios["covariate"] = ratios["covariate"].map(key_name)
        first = {"Excess hazard ratios": ratios} if len(ratios) else {}
        return first | {"Coefficients, on the log scale": self.to_frame()}

    def _sentences(self) -> Iterator[Sentence | str]:
        return describe_fit(self._model.fit, self.settings)

    @verb(OPTIONS, measure=Option(choices=MEASURES))
    def predict(
        self,
        data: TableLike | None = None,
        *,
        times: float | Iterable[float] = (1, 5, 10),
        measure: str = "relative_survival",
        by: PeopleKeys = None,
        standardise: Standardise = None,
        tail: str = "uncertain",
        tail_from: float | None = None,
        confidence: float = 0.95,
    ) -> pd.DataFrame:
        """Survival or a hazard, for each row of `data` or as the cohort's mean.

        Parameters
        ----------
        data
            People, who are averaged only with `by` or `standardise`.
        measure
            "relative_survival", "excess_hazard", or their all-cause "survival" and "hazard", for
            which `data` also needs age, and sex and a date if the population has them. A mean
            hazard is that of the mean survival curve, and there is none at time 0.

        Returns
        -------
        DataFrame
            keys..., time, estimate, se, low, high. The keys are `by`, or the columns of `data`
            where its rows are not averaged.

        Examples
        --------
        >>> rates = "colon_population_rates"
        >>> model = lt.flexible_model("colon_cohort", population=rates, formula="sex")
        >>> model.predict(times=[1, 5])["estimate"].round(2).tolist()
        [0.69, 0.48]
        """
        at, notes = read_times(times), Notes(files=[*self._provenance.files])
        if measure.endswith("hazard") and not at.all():
            raise bad_option("The model has no hazard at time 0. Start times just after it.")
        all_cause = measure in ALL_CAUSE
        found = predictions(self._models, notes, tail, tail_from, by, standardise, data, all_cause)
        strata, each = found.own.cohort.strata, None
        if data is not None and by is None and standardise is None:
            rows = found.own.cohort.table.frame.drop(columns=_PREDICTED, errors="ignore")
            strata, each = Strata(rows.reset_index(drop=True)), np.arange(len(rows))
        curves = found.pool(lambda x: {measure: x.curves(at, measure, each)}, strata, notes)
        columns = {"time": np.tile(at, len(strata))} | curves[measure].table(confidence)
        frame = strata.frame(columns, len(at))
        frame.attrs = frame_attrs(notes)
        return frame

    @verb(OPTIONS, proportion=Option(choices=("ratio-of-means", "mean-of-ratios")))
    def loss(
        self,
        data: TableLike | None = None,
        *,
        by: PeopleKeys = None,
        standardise: Standardise = None,
        tail: str = "uncertain",
        tail_from: float | None = None,
        horizon: float | None = None,
        discount: float = 0,
        proportion: str = "ratio-of-means",
        confidence: float = 0.95,
        survived: float | Iterable[float] = 0,
        utility: Level = None,
        referent_utility: Level = None,
        cost: Level = None,
        last_year_cost: float | None = None,
        seed: int | None = None,
    ) -> Loss:
        """Mean loss of life expectancy: the cohort's own, or that of the people in `data`.

        Parameters
        ----------
        data
            People, with age and whatever else the population's rates need.
        proportion
            "ratio-of-means" (mean loss over mean expected life) or "mean-of-ratios".
        survived
            Give the further loss of those who have survived so many years. Each patient counts as
            a survivor by the model's chance that she lives so long.
        seed
            The seed for resampling measurements of utility or cost.

        Returns
        -------
        Loss
            With the columns that `loss_of_life_expectancy` gives.

        Examples
        --------
        >>> rates = "colon_population_rates"
        >>> model = lt.flexible_model("colon_cohort", population=rates, formula="sex")
        >>> model.loss(by="sex").to_frame()["loss"].round(1).tolist()
        [7.7, 7.0]
        """
        notes = self._notes()
        found = predictions(self._models, notes, tail, tail_from, by, standardise, data)
        cohort = found.own.cohort
        asked = LossOptions({**self.settings, **locals()}, cohort, notes)
        settings = {**self.settings, **found.own.settings(confidence)}
        settings |= {"horizon": horizon, "discount": discount, "proportion": proportion}
        settings |= {"data": None if data is None else cohort.table.name, **asked.settings}
        if "measured" in settings:
            settings["seed"] = pick_seed(seed)
        else:
            warn_unused(notes, "nothing is drawn at random", seed=(seed, None))
        losses = pool_losses(found.map(lambda x, heard: x.losses(heard, asked), notes), notes)
        return Loss(_versions=losses, **record(notes, cohort.tables | asked.tables, **settings))

    def loss_curve(
        self,
        along: str = "age",
        *,
        values: Iterable[float] | None = None,
        at: Mapping[str, Any] | None = None,
        by: Keys = None,
        **options: Any,
    ) -> Loss:
        """The loss against a number, such as age at diagnosis, for each level of the other terms.

        Parameters
        ----------
        along
            One of the formula's numbers. A column that was worked out from it must move with it.
        values
            Where to predict; by default, over the middle 98% of the patients.
        at
            What to hold fixed, such as `{"year": 1990}`. The year of diagnosis, and the formula's
            other numbers, are by default at their medians. Where the formula has bands of age or
            year, each band has its own median.
        by
            Further keys, such as "sex", whose mix is otherwise each level's own.
        **options
            Those of `loss`, but for `standardise`.

        Returns
        -------
        Loss
            With the levels and `along` as its keys, and a plot of the curves with their bands.

        Examples
        --------
        >>> rates = "colon_population_rates"
        >>> model = lt.flexible_model("colon_cohort", population=rates, formula="age")
        >>> model.loss_curve("age", values=[60, 80]).to_frame()["loss"].round(1).tolist()
        [10.3, 3.6]
        """
        if options.get("standardise") is not None or self.settings["hazard_ratio"]:
            pair = "hazard_ratio" if self.settings["hazard_ratio"] else "standardise"
            text = f"loss_curve does not go with {pair}, since it is for one typical patient."
            raise InputError(f"{text} Drop it.", code="options-clash")
        loss_of = partial(self.loss, **options)
        return loss_along(self._model, along, values, at, by, loss_of, self._provenance.reading)

    @verb(OPTIONS, values=_VALUES)
    def avoidable_deaths(
        self,
        values: Mapping[str, Any],
        *,
        times: float | Iterable[float] = (1, 5, 10),
        by: PeopleKeys = None,
        standardise: Standardise = None,
        tail: str = "uncertain",
        tail_from: float | None = None,
        confidence: float = 0.95,
    ) -> AvoidableDeaths:
        """The deaths by each time, less those if the patients had other covariates.

        Each keeps her own expected mortality, so only the gap in the excess hazard is closed.

        Returns
        -------
        AvoidableDeaths
            Its `to_frame()` has by..., time, patients; deaths, deaths_as_if and avoidable, each
            with `_low` and `_high`; and share_extrapolated.

        Examples
        --------
        >>> rates = "colon_population_rates"
        >>> model = lt.flexible_model("colon_cohort", population=rates, formula="sex")
        >>> model.avoidable_deaths({"sex": "male"}, times=5).to_frame()["avoidable"].round().item()
        125.0
        """
        at, notes = read_times(times), self._notes()
        check_changed(self._model.design, values, "avoidable_deaths")
        found = predictions(self._models, notes, tail, tail_from, by, standardise)
        strata, tables = found.own.cohort.strata, found.own.cohort.tables
        deaths = found.pool(lambda x: x.avoidable(values, at), strata, notes)
        patients = np.repeat(as_counts(found.own.patients), len(at))
        columns = {"time": np.tile(at, len(strata)), "patients": patients}
        frame = strata.frame(columns | as_columns(deaths, confidence), len(at))
        settings = {**self.settings, **found.own.settings(confidence)}
        kept = record(notes, tables, **settings, values=dict(values), times=at.tolist())
        return AvoidableDeaths(_strata=strata, _frame=frame, **kept)

    @verb(OPTIONS)
    def patient_loss(
        self,
        *,
        tail: str = "uncertain",
        tail_from: float | None = None,
        horizon: float | None = None,
        discount: float = 0,
        confidence: float = 0.95,
    ) -> pd.DataFrame:
        """Each patient's own loss of life expectancy.

        Returns
        -------
        DataFrame
            On the cohort's index: the covariates, id if there is one, and life_expectancy,
            referent_expectancy, loss and proportion_lost, each with `_low` and `_high`. An imputed
            patient has a row for each value that she was given, with its `imputed_share`.

        Examples
        --------
        >>> rates = "colon_population_rates"
        >>> model = lt.flexible_model("colon_cohort", population=rates, formula="age")
        >>> model.patient_loss()["loss"].head(3).round(1).tolist()
        [4.5, 4.3, 3.3]
        """
        notes, table = self._notes(), self._model.cohort.table
        found = predictions(self._models, notes, tail, tail_from)
        asked = LossOptions(locals(), found.own.cohort, notes)
        ids = {"id": table.frame[table.require("id")].array} if table.find("id") else {}
        rows = self._model.design.data.assign(**ids).set_axis(table.frame.index)
        if found.imputations:  # Each one's model predicts for every row.
            rows[SHARE], cohort = shares_of(table), found.own.cohort
            each = (replace(x, cohort=cohort, z=x.model.design.apply(table)) for x in found.each)
            found = replace(found, imputations=tuple(each))
        losses = found.pool(lambda x: x.patient_losses(asked.span), Strata(rows), notes)
        return found.own.with_remarks(rows.assign(**as_columns(losses, confidence)), asked, notes)

    @verb(OPTIONS, values=_VALUES)
    def as_if(
        self,
        values: Mapping[str, Any],
        *,
        by: PeopleKeys = None,
        standardise: Standardise = None,
        tail: str = "uncertain",
        tail_from: float | None = None,
        horizon: float | None = None,
        discount: float = 0,
        confidence: float = 0.95,
    ) -> pd.DataFrame:
        """The loss of the same patients, had they other covariates.

        Expected survival stays each patient's own, unlike in `Loss.contrast`, which compares
        different patients.

        Returns
        -------
        DataFrame
            by..., patients, and loss, loss_as_if and years_gained, each with `_low` and `_high`.

        Examples
        --------
        >>> rates = "colon_population_rates"
        >>> model = lt.flexible_model("colon_cohort", population=rates, formula="stage")
        >>> model.as_if({"stage": "localised"})["years_gained"].round(1).tolist()
        [4.3]
        """
        check_changed(self._model.design, values, "as_if")
        notes = self._notes()
        found = predictions(self._models, notes, tail, tail_from, by, standardise)
        asked = LossOptions(locals(), found.own.cohort, notes)
        losses = found.pool(lambda x: x.as_if(values, asked.span), asked.strata, notes)
        columns = {"patients": found.own.patients} | as_columns(losses, confidence)
        return found.own.with_remarks(asked.strata.frame(columns), asked, notes)

    def _notes(self) -> Notes:
        """For a result that rests on this model."""
        notes, own = Notes(), self._provenance
        reading = [row for row in own.reading if row.role != "last rates"]  # It is of follow-up.
        notes.take_over(self.notes, self.warnings, reading, own.files)
        return notes

    @styled
    def plot(self, ax: Target = None, *, by: PeopleKeys = None, **style: Unpack[Style]) -> Panel:
        """Fitted against Kaplan-Meier survival, with a panel for each stratum.

        Parameters
        ----------
        by
            Key columns; by default, the first categorical covariate.
        """
        by = list(self._model.design.levels)[:1] if by is None else by
        return predictions(Versions(self._model), Notes(), "linear", None, by).own.plot_fit(ax)
