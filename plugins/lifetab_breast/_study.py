"""`bias_study`: its replicates, the folder that keeps them, and its result."""

import hashlib
import json
import os
import uuid
import warnings
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

import lifetab as lt
from lifetab import InputError, Remedy
from lifetab.toolkit import Panel, Rule, Target, warn
from lifetab_breast._simulator import Breast

Rows = list[dict[str, Any]]
_FORMAT = 1
_ABOUT_ONE_FIT = {"negative-excess", "long-extrapolation", "no-excess"}
_MODEL = (
    "Royston P, Parmar MKB (2002). Flexible parametric proportional-hazards and proportional-odds "
    "models for censored survival data, with application to prognostic modelling and estimation of "
    "treatment effects. Statistics in Medicine 21:2175-2197."
)
# Measure -> its title, and the factor and unit of its absolute bias.
_MEASURES = {
    "relative_survival": ("Relative survival", 100, "points"),
    "loss": ("Loss in life expectancy", 1, "years"),
    "proportion_lost": ("Proportion of life lost", 100, "points"),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BiasStudy(lt.Result):
    """Estimates under each scenario, against those from the same women without screening.

    Attributes
    ----------
    replicates : DataFrame
        One row for each replicate and scenario, with the columns of `summary`.
    """

    title: ClassVar[str] = "Lead-time bias study"
    replicates: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """Means by scenario: diagnosed, screened (a share), lead_time, and the estimates."""
        figures = self.replicates.drop(columns="replicate")
        return figures.groupby("scenario", sort=False).mean().reset_index()

    def to_frame(self) -> pd.DataFrame:
        """scenario, measure, estimate, bias, relative_bias; shares are fractions.

        Each `_se` is a Monte Carlo error. `relative_bias_p2_5` and `_p97_5` are percentiles over
        the replicates.
        """
        rows, replicates = [], self.replicates.set_index("replicate")
        truth = replicates.query("scenario == 'none'")
        for scenario, own in replicates.groupby("scenario", sort=False):
            for measure in _MEASURES:
                row = {"scenario": scenario, "measure": measure}
                bias = own[measure] - truth[measure]
                relative = bias / truth[measure]
                figures = {"estimate": own[measure], "bias": bias, "relative_bias": relative}
                for name, x in figures.items():
                    row |= {name: x.mean(), f"{name}_se": x.sem()}
                low, high = relative.quantile([0.025, 0.975])
                rows.append(row | {"relative_bias_p2_5": low, "relative_bias_p97_5": high})
        return pd.DataFrame(rows)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"Means": self.summary(), "Bias": self.to_frame().query("scenario != 'none'")}

    def finding(self) -> str:
        frame = self.to_frame().set_index(["measure", "scenario"])
        loss, survival = frame["bias"]["loss"], frame["bias"]["relative_survival"]
        worst = loss.abs().idxmax()
        return (
            f"Screening moves the loss in life expectancy by up to {loss[worst]:+.2f} years "
            f"(scenario {worst}), and {self.settings['time']:g}-year relative survival there by "
            f"{100 * survival[worst]:+.1f} points."
        )

    def methods(self) -> str:
        settings, simulator = self.settings, self.settings["simulator"]
        effect = "which moves no death"
        if simulator.death_model == "exponential":
            effect = "and here includes screening's true effect"
        usual = vars(Breast() if simulator.name == "breast" else Breast.abrahamsson())
        changes = [
            f"{k}={v!r}" for k, v in vars(simulator).items() if repr(v) != repr(usual.get(k))
        ]
        model = repr(simulator.name) + (f" with {', '.join(changes)}" if changes else "")
        start = settings["expected_from"]
        return (
            f"In each of {settings['replicates']} replicates, the same women pass through every "
            "scenario. Each cohort gets a flexible parametric model (Royston and Parmar 2002) with "
            "3 degrees of freedom and a linear effect of age that varies with time (3 more), "
            "standardised by the ICSS weights. Bias is the mean difference from the scenario "
            f"without screening, {effect}. The women come from the simulator {model}, seed "
            f"{settings['seed']}, and die of other causes at the rates of "
            f"{settings['population'] or 'the bundled US population'}. Relative survival is at "
            f"{settings['time']:g} years. Life expectancy counts {settings['horizon']:g} years "
            f"from {'whole' if settings['whole_ages'] else 'exact'} ages, with expected life "
            f"starting in {'the year of diagnosis' if start is None else f'{start:g}'}; the "
            f"proportion lost is the {settings['proportion'].replace('-', ' ')}."
        )

    def references(self) -> list[str]:
        return sorted([*super().references(), _MODEL])

    def plot(self, ax: Target = None, *, relative: bool = False, **style: Any) -> Panel:
        """Bias with 95% Monte Carlo limits; or relative bias, with the middle 95% of replicates."""
        frame = self.to_frame().query("scenario != 'none'")
        if frame.empty:
            text = "The study has no screening scenario, so there is no bias to plot."
            raise InputError(text, code="no-rows")
        names, titles = list(frame["scenario"].unique()), [x[0] for x in _MEASURES.values()]
        with lt.plotting.styling(style):
            axes = lt.plotting.panels(ax, titles, "", "", size=(3.4, 0.4 * len(names)), share=False)
            for panel, (measure, (_, factor, unit)) in zip(axes, _MEASURES.items(), strict=True):
                rows = frame[frame["measure"] == measure]
                if relative:
                    value, low, high = 100 * rows.filter(regex="^relative_bias(_p|$)").to_numpy().T
                else:
                    value = factor * rows["bias"].to_numpy()
                    reach = 1.96 * factor * rows["bias_se"].to_numpy()
                    low, high = value - reach, value + reach
                panel.hlines(np.arange(len(names)), low, high, color="black", linewidth=1)
                panel.plot(value, np.arange(len(names)), "o", color="black", markersize=4)
                panel.axvline(0, color="grey", linewidth=0.8)
                panel.set_xlabel("Relative bias (%)" if relative else f"Bias ({unit})")
                lt.plotting.label_rows(panel, names)
                place = panel.get_subplotspec()
                panel.tick_params(labelleft=panel is axes[0] or not place or place.is_first_col())
            return axes[0]


@dataclass(frozen=True)
class _Analysis:
    time: float
    horizon: float
    proportion: str
    whole_ages: bool
    expected_from: float | None

    def replicate(self, simulator: Breast, rates: pd.DataFrame, seed: int, number: int) -> Rows:
        """One row for each scenario."""
        stream = np.random.SeedSequence(seed, spawn_key=(number,))
        cohorts = lt.simulate(simulator, population=rates, seed=stream)
        cohorts["dead"] = cohorts["status"] != "alive"
        used = ["age", "sex", "year", "years", "dead", "detection", "true_lead_time"]
        return [
            {"replicate": number, "scenario": scenario} | self._estimate(cohort, rates)
            for scenario, cohort in cohorts.groupby("scenario", sort=False)[used]
        ]

    def quiet_replicate(self, *arguments: Any) -> Rows:
        with warnings.catch_warnings(action="ignore", category=lt.LifetabWarning):
            return self.replicate(*arguments)

    def _estimate(self, cohort: pd.DataFrame, rates: pd.DataFrame) -> dict[str, Any]:
        screened = cohort["true_lead_time"][cohort["detection"] == "screen"]
        row: dict[str, Any] = {"diagnosed": len(cohort), "screened": len(screened) / len(cohort)}
        row["lead_time"] = screened.mean() if len(screened) else None
        people = cohort = cohort.drop(columns=["detection", "true_lead_time"])
        if self.whole_ages:
            people = people.assign(age=people["age"] // 1, year=people["year"] // 1 + 1e-9)
        if self.expected_from is not None:
            people = people.assign(year=self.expected_from + 1e-9)
        try:
            terms: dict[str, Any] = {"formula": "age", "df": 3, "time_varying": {"age": 3}}
            model = lt.flexible_model(cohort, population=rates, **terms)
            survival = model.predict(times=self.time, standardise="icss")
        except lt.InputError as error:
            return row | {"failure": str(error)}
        options: Any = {"horizon": self.horizon, "proportion": self.proportion, "tail": "linear"}
        loss = model.loss(people, standardise="icss", **options).to_frame()
        row["relative_survival"] = survival["estimate"].iloc[0]
        return row | dict(loss[["loss", "proportion_lost", "referent_expectancy"]].iloc[0])


@dataclass(frozen=True)
class _Folder:
    """Finished replicates, so that an interrupted study can go on.

    `settings.json` holds the format's version and every setting, and each `replicate-N.json` holds
    one replicate's rows. A replicate whose file is damaged is done again.
    """

    path: Path

    def read(self, name: str) -> Any:
        with suppress(OSError, ValueError):
            return json.loads((self.path / f"{name}.json").read_text(encoding="utf-8"))
        return None

    def write(self, name: str, content: Any, *, keep_first: bool = False) -> None:
        """The file appears whole or not at all. With `keep_first`, one already there stays."""
        path, draft = self.path / f"{name}.json", self.path / f".{uuid.uuid4().hex}.tmp"
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            draft.write_text(json.dumps(content, indent=1, default=_as_list), encoding="utf-8")
            if keep_first:
                with suppress(OSError):  # The file is there, or this disk has no hard links.
                    path.hardlink_to(draft)
            if not (keep_first and path.exists()):
                draft.replace(path)
        except OSError as error:
            text = f"Cannot write in {self.path}: {error.strerror}."
            remedy = Remedy("Put that right and run the study again, or use another folder")
            raise InputError(text, remedy, code="cannot-write") from None
        finally:
            with suppress(OSError):
                draft.unlink()

    def settings(self) -> dict[str, Any]:
        """Those of the study that the folder holds, if any."""
        stored = self.read("settings")
        if isinstance(stored, dict) and stored.get("format") == _FORMAT:
            return stored["settings"]
        if any(self.path.glob("settings.json")) or any(self.path.glob("replicate-*.json")):
            text = f"{self.path} has no settings.json of a study that this lifetab can read."
            raise InputError(f"{text} Upgrade lifetab, or use a new folder.", code="other-study")
        return {}

    def claim(self, settings: dict[str, Any]) -> None:
        """Start a study here, or confirm that it is the one already here."""
        if not self.settings():  # Of two studies that start at once, the first stays.
            study = {"format": _FORMAT, "lifetab": lt.__version__, "settings": settings}
            self.write("settings", study, keep_first=True)
        ours = json.loads(json.dumps(settings, default=_as_list))
        for name, stored in self.settings().items():
            if stored != ours.get(name):
                text = f"{self.path} holds a study whose {name} is {stored}, not {ours.get(name)}."
                remedy = Remedy("Repeat its settings to go on with it, or use a new folder")
                raise InputError(text, remedy, code="other-study")


def _as_list(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else list(value)


def bias_study(
    simulator: Breast | str = "breast",
    *,
    population: Any = None,
    replicates: int = 200,
    seed: int | None = None,
    time: float = 10,
    horizon: float = 90,
    proportion: str = "ratio-of-means",
    whole_ages: bool | None = None,
    expected_from: float | None = None,
    folder: str | os.PathLike[str] | None = None,
    n_jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> BiasStudy:
    """Measure how far each screening scenario moves the estimates from those without screening.

    This is the study of Syriopoulou and others (2022), whom `Breast.reference` cites.

    Parameters
    ----------
    simulator, population
        As for `lifetab.simulate`. The simulator must be a `Breast`, or the name of one.
    replicates
        How many times to simulate the women; 2 or more.
    seed
        Of all the replicates. By default it is that of the study in `folder`, or else 0.
    time, horizon
        Years after diagnosis for relative survival, and up to which life expectancy counts.
    proportion
        "ratio-of-means" or "mean-of-ratios", as in `FlexibleModel.loss`.
    whole_ages
        Cut ages and years down to whole numbers for life expectancy, as the authors' script does.
        That makes symptomatic women, but not screen-detected ones, half a year younger, and so
        enlarges the bias in loss. By default ages are exact, unless the study in `folder` cut them.
    expected_from
        Start everyone's expected life in this year, not in her year of diagnosis. That is wrong,
        and is offered only because 1965 comes close to the paper's figures.
    folder
        Keep each finished replicate here, and skip those already there. A folder with other
        settings is refused; `replicates` may grow.
    n_jobs, scheduler, progress
        As for `lifetab.run_tasks`. The numbers do not depend on them.

    Returns
    -------
    BiasStudy
        Its `to_frame()` has a row for each `scenario` and `measure`: `estimate`, `bias` and
        `relative_bias`, each with its `_se`, then `relative_bias_p2_5` and `relative_bias_p97_5`.

    Examples
    --------
    >>> from lifetab_breast import Breast, bias_study
    >>> small = Breast(births=100, scenarios=("none", "perfect-high"))
    >>> frame = bias_study(small, replicates=2, seed=1).to_frame()
    >>> frame.loc[frame["scenario"] == "perfect-high", "measure"].tolist()
    ['relative_survival', 'loss', 'proportion_lost']
    """
    simulator = lt.plugins.get(simulator) if isinstance(simulator, str) else simulator
    if not isinstance(simulator, Breast):
        raise InputError("simulator must be a Breast, or the name of one.", code="bad-option")
    if "none" not in (simulator.scenarios or ("none",)):
        text = "Bias is measured from the scenario 'none'. Add it to scenarios."
        raise InputError(text, code="bad-option")
    youngest, oldest = simulator.diagnosis_ages
    if youngest >= 45 or oldest < 75:
        raise InputError(
            f"The study standardises over all ages, but these are {youngest:g} to {oldest:g}.",
            Remedy("Give --set diagnosis_ages=0,130 or", of="Breast", diagnosis_ages=(0, 130)),
            code="bad-option",
        )
    if scheduler is not None and n_jobs != 1:
        text = "n_jobs does not apply to a scheduler's workers. Drop one."
        raise InputError(text, code="options-clash")
    store = None if folder is None else _Folder(Path(folder))
    earlier = store.settings() if store else {}
    whole_ages = earlier.get("whole_ages", False) if whole_ages is None else whole_ages
    seed = earlier.get("seed", 0) if seed is None else seed
    Rule.whole(2).check(replicates=replicates)
    Rule.whole(0).check(seed=seed)
    Rule.number(above=0, at_most=simulator.follow_up).check(time=time)
    Rule.number(above=0, at_most=150).check(horizon=horizon)
    Rule.one_of("ratio-of-means", "mean-of-ratios").check(proportion=proportion)
    Rule.one_of(True, False).check(whole_ages=whole_ages)
    analysis = _Analysis(float(time), float(horizon), proportion, whole_ages, expected_from)

    notes, remarks = [], {}
    rates = lt.datasets.default_population() if population is None else lt.read(population)
    if "sex" in rates and (rates["sex"] == "female").any():  # Every fit then has half the rows.
        rates = rates[rates["sex"] == "female"]
    inherited = tuple(rates.attrs.get("warnings", ()))  # They were given when the rates were read.
    if population is None:
        notes.append(
            "No population was given, so other causes of death follow the bundled US rates, "
            "carried outward past 1940 and 2014."
        )
    else:
        # The replicates are silent, so a trial without screening says what all would of the rates.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", lt.LifetabWarning)
            analysis.replicate(replace(simulator, scenarios=("none",)), rates, seed, 0)
        said = (x.message for x in caught if isinstance(x.message, lt.LifetabWarning))
        new = (warning for warning in said if str(warning) not in inherited)
        remarks = {str(warning): warning for warning in new if warning.code not in _ABOUT_ONE_FIT}
    settings, done = {"seed": seed, **asdict(analysis)}, {}
    if store:
        text = rates.to_csv(index=False, float_format="%.10g", lineterminator="\n")
        digest = hashlib.sha256(text.encode()).hexdigest()[:16]
        store.claim(settings | asdict(simulator) | {"population": digest})
        done = {i: rows for i in range(replicates) if (rows := store.read(f"replicate-{i}"))}
    if done:
        notes.append(f"{len(done)} replicates were taken from the study's folder.")
    waiting = [i for i in range(replicates) if i not in done]
    tasks = [partial(analysis.quiet_replicate, simulator, rates, seed, i) for i in waiting]
    with closing(lt.run_tasks(tasks, n_jobs=n_jobs, scheduler=scheduler)) as finished:
        for i, rows in zip(waiting, finished, strict=True):
            done[i] = rows
            if store:
                store.write(f"replicate-{i}", rows)
            if progress:
                progress(len(done), replicates)

    frame = pd.DataFrame([row for i in sorted(done) for row in done[i]])
    if "failure" in frame:
        failures = frame.pop("failure").dropna()
        if "loss" not in frame:
            text = f"No model could be fitted. Raise births. {failures.iloc[0]}"
            raise InputError(text, code="models-failed")
        text = f"{len(failures)} of {len(frame)} models failed and are left out. {failures.iloc[0]}"
        remarks[text] = lt.LifetabWarning(text, code="models-failed")
    for remark in remarks.values():
        warn(remark.text, *remark.remedies, code=remark.code)
    if whole_ages:
        notes.append("As in the paper, life expectancy starts from ages cut to whole years.")
    name = "a data frame" if isinstance(population, pd.DataFrame) else population
    settings |= {"simulator": simulator, "folder": None if folder is None else str(folder)}
    return BiasStudy(
        replicates=frame.astype({"lead_time": float}),
        settings={"population": name, "replicates": replicates, **settings},
        notes=(*notes, *rates.attrs.get("notes", ())),
        warnings=(*inherited, *remarks),
    ).derived_from(rates)
