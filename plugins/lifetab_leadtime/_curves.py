"""Abrahamsson and others' (2020) curves A to G."""

import warnings
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import lifetab as lt
from lifetab import InputError, Remedy
from lifetab.toolkit import BoolArray, FloatArray, Panel, StyledResult, Target, kaplan_meier, warn
from lifetab_leadtime._conditional import Conditional

_QUARTERS = tuple(i / 4 for i in range(41))
_READING = ("where", "columns", "death_values")
_CURVES = {
    "A": "screen-detected, from the screen",
    "B": "screen-detected, from symptoms",
    "C": "screen-detected, if unscreened",
    "D": "symptomatic",
    "E": "all, from diagnosis",
    "F": "all, from symptoms",
    "G": "all, if unscreened",
}
_DIFFERENCES = {
    "AD": "lead time, length bias and being screen-detected",
    "AB": "lead time",
    "AC": "lead time and being screen-detected",
    "BD": "length bias and being screen-detected",
    "BC": "being screen-detected",
    "CD": "length bias",
    "EF": "lead time",
    "EG": "lead time and attending screening",
    "FG": "attending screening",
    "CG": "length bias",
    "DG": "length bias",
}
_SKETCH = (
    "Curves C and G follow the paper's sketch, to reproduce its figure. They remove only part of "
    "the length bias, so they are no estimate of survival without screening."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SurvivalCurves(StyledResult):
    """Survival from the cancer, for the paper's seven groups and starting points."""

    title: ClassVar[str] = "Survival with and without lead time and length bias"
    _frame: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """curve, source ("observed", "estimated" or a simulation's "true"), time, survival."""
        return self._frame.copy()

    def differences(self) -> pd.DataFrame:
        """source, difference (such as "A - B"), due_to, time, and its `size` in survival."""
        wide = self._frame.pivot_table("survival", "time", ["source", "curve"], dropna=False)
        rows = []
        for source in self._frame["source"].unique()[1:]:
            curves = wide[source].combine_first(wide["observed"]).dropna(axis=1, how="all")
            for pair, reason in _DIFFERENCES.items():
                if set(pair) <= set(curves):
                    sizes = curves[pair[0]] - curves[pair[1]]
                    rows += [(source, " - ".join(pair), reason, *x) for x in sizes.items()]
        return pd.DataFrame(rows, columns=["source", "difference", "due_to", "time", "size"])

    def _time(self) -> float:
        """The time nearest ten years."""
        known = self._frame.query("source != 'true'").groupby("time")["survival"].count()
        return float(min(known.index[known == known.max()], key=lambda time: abs(time - 10)))

    def summary(self) -> pd.DataFrame:
        """Each curve at the time nearest ten years."""
        rows = self._frame[self._frame["time"] == self._time()]
        return rows.assign(patients=rows["curve"].map(_CURVES)).reset_index(drop=True)

    def tables(self) -> dict[str, pd.DataFrame]:
        differences = self.differences()
        at_time = differences[differences["time"] == self._time()]
        return {"Curves": self.summary(), "Differences": at_time}

    def finding(self) -> str:
        at = self.summary().query("source != 'true'").set_index("curve")["survival"]
        if at[["A", "B", "D"]].isna().any():
            return "Follow-up does not reach the times asked for."
        return (
            f"At {self._time():g} years, the survival of screen-detected patients exceeds that of "
            f"symptomatic ones by {100 * (at['A'] - at['D']):.1f} percentage points, of which lead "
            f"time explains {100 * (at['A'] - at['B']):.1f}."
        )

    def methods(self) -> str:
        settings, times = self.settings, self.settings["times"]
        at = ", ".join(f"{time:g}" for time in times)
        if len(times) > 6:
            at = f"{len(times)} times from {min(times):g} to {max(times):g}"
        seed = (
            "" if settings["seed"] is None else f", and its draws have the seed {settings['seed']}"
        )
        text = (
            "Curves are Kaplan-Meier estimates of survival from the cancer, with other deaths "
            f"censored. B and F come from the correction {settings['correction'].name!r}. "
            f"It is {settings['correction']!r}{seed}. The curves are given at {at} years."
        )
        if settings["length_bias"]:
            text += (
                " For length bias, C and G are estimated by an exponential regression of survival "
                "on diameter and growth rate."
            )
        read = [f"{name}={settings[name]!r}" for name in _READING if settings[name] is not None]
        return text + (f" The cohort was read with {' and '.join(read)}." if read else "")

    def draw(self, ax: Target) -> Panel:
        """By way of detection, and all together. Estimates are dashed."""
        from matplotlib.lines import Line2D

        names, entries = ["By detection", "All patients"], {}
        axes = lt.plotting.panels(ax, names, "Years", "Survival from the cancer", size=(4.6, 3.9))
        colours = dict(zip("ABCDEF", lt.plotting.COLOURS, strict=False), G=lt.plotting.COLOURS[7])
        for (key, source), rows in self._frame.groupby(["curve", "source"]):
            curve, dash = str(key), "--" if source == "estimated" else "-"
            axes[curve >= "E"].plot(rows["time"], rows["survival"], dash, color=colours[curve])
            entries[curve] = Line2D([], [], color=colours[curve]), f"{curve}: {_CURVES[curve]}"
        dashed = Line2D([], [], color="grey", linestyle="--")
        lt.plotting.legend(axes, [*entries.values(), (dashed, "estimated")])
        return axes[0]


def survival_curves(
    cohort: Any,
    *,
    times: ArrayLike = _QUARTERS,
    correction: str | lt.Correction = "conditional",
    length_bias: bool = False,
    seed: int | None = None,
    **options: Any,
) -> SurvivalCurves:
    """Curves A, D and E as observed, B and F as corrected, and a simulated cohort's true ones.

    Screen-detected patients are followed from the screen (A), from when symptoms would have come
    (B), and as if unscreened (C). E, F and G are the same for all patients, and D is for the
    symptomatic. The letters are Abrahamsson and others' (2020), whom `Conditional.reference` cites.

    Parameters
    ----------
    cohort
        Patients with `detection` ("screen" or "symptoms") and `status` ("alive", "cancer" or
        "other"), as for `lifetab.correct`.
    times
        Years at which to give survival; by default every quarter from 0 to 10.
    correction
        For lead time, by name or as an instance. "conditional" needs each screen-detected
        tumour's `diameter` and the other columns that `Conditional` uses.
    length_bias
        Also draw C and G as the paper sketches them. This only reproduces its figure, since it
        removes just part of the bias, so it needs `correction=Conditional(rule="paper")`.
    seed
        Of the correction's draws, and those for length bias.
    **options
        Those of `lifetab.ScreenedCohort.read`: `death_values`, `columns` and `where`.

    Returns
    -------
    SurvivalCurves
        Its `to_frame()` has `curve`, `source` ("observed", "estimated" or "true"), `time` and
        `survival` from the cancer, which is NaN past follow-up.

    Examples
    --------
    >>> from lifetab_leadtime import survival_curves
    >>> cohort = pd.DataFrame({"age": 60, "detection": ["symptoms"] * 2 + ["screen"] * 4})
    >>> cohort["years"] = [2, 15, 6, 15, 15, 15]
    >>> cohort["status"] = ["cancer", "alive", "cancer", "alive", "alive", "alive"]
    >>> frame = survival_curves(cohort, times=[5], correction="duffy").to_frame()
    >>> frame.set_index("curve").loc[["A", "B", "D"], "survival"].round(2).tolist()
    [1.0, 0.75, 0.5]
    """
    asked, times = times is not _QUARTERS, np.ravel(np.array(times, dtype=float))
    model = lt.plugins.get(correction, "correction") if isinstance(correction, str) else correction
    paper = model if isinstance(model, Conditional) and model.rule == "paper" else None
    if length_bias and not paper:
        raise InputError(
            "length_bias removes only part of the bias, and serves to reproduce the curves of "
            "Abrahamsson and others.",
            Remedy("For that, give", of="Conditional", rule="paper"),
            Remedy("For your own patients, drop it and see length_bias_table"),
            code="only-for-the-paper",
        )
    patients = _read_quietly(cohort, **options)
    require_comparable(patients)
    if length_bias and not (patients.has("screen_ages") or patients.has("negative_screens")):
        text = "length_bias needs earlier screens: 'screen_ages', or 'negative_screens'."
        raise InputError(text, Remedy("Add them, or drop length_bias"), code="missing-column")
    corrected = lt.correct(cohort, correction=model, seed=seed, **options)
    notes, remarks = corrected.attrs["notes"], corrected.attrs["warnings"]
    seed = corrected.attrs["seed"]  # It is None if nothing was drawn.
    later = _read_quietly(corrected, death_values=options.get("death_values"))
    curves = {
        ("A", "observed"): cancer_survival(patients, patients.screened, times),
        ("D", "observed"): cancer_survival(patients, ~patients.screened, times),
        ("E", "observed"): cancer_survival(patients, slice(None), times),
        ("B", "estimated"): cancer_survival(later, later.screened, times),
        ("F", "estimated"): cancer_survival(later, slice(None), times),
    }
    if short := sorted(name for (name, _), survival in curves.items() if np.isnan(survival).any()):
        text = f"Follow-up is too short for the last times of the curves {', '.join(short)}."
        if asked:
            warn(text, code="past-follow-up")
            remarks += (text,)
        else:
            notes += (text,)
    if length_bias and paper:
        notes += (_SKETCH,)
        unscreened = _if_unscreened(patients, paper, times, np.random.default_rng([seed, 1]))
        share = np.average(patients.screened, weights=patients.weight)
        curves["C", "estimated"] = unscreened
        curves["G", "estimated"] = share * unscreened + (1 - share) * curves["D", "observed"]
    if patients.has("unscreened_years"):
        curves |= _true_curves(patients, times)
    parts = (
        pd.DataFrame({"curve": curve, "source": source, "time": times, "survival": survival})
        for (curve, source), survival in curves.items()
    )
    return SurvivalCurves(
        _frame=pd.concat(parts, ignore_index=True),
        settings={
            "cohort": "the cohort" if isinstance(cohort, pd.DataFrame) else str(cohort),
            "times": times.tolist(),
            "correction": model,
            "length_bias": length_bias,
            "seed": seed,
            **{name: options.get(name) for name in _READING},
        },
        notes=notes,
        warnings=remarks,
    ).derived_from(corrected)


def _read_quietly(cohort: Any, **options: Any) -> lt.ScreenedCohort:
    """`lifetab.correct` reads the same rows, and gives their warnings."""
    with warnings.catch_warnings(action="ignore", category=lt.LifetabWarning):
        return lt.ScreenedCohort.read(cohort, **options)


def require_comparable(cohort: lt.ScreenedCohort) -> None:
    """The patients must be of one scenario, and found in both ways."""
    if cohort.has("scenario") and cohort.column("scenario").nunique() > 1:
        remedy = Remedy("Pick one with", where={"scenario": cohort.column("scenario").tolist()[-1]})
        raise InputError("The cohort holds several scenarios.", remedy, code="several-scenarios")
    if cohort.screened.all() or not cohort.screened.any():
        text = "The comparison needs both screen-detected and symptomatic patients. Add the others."
        raise InputError(text, code="missing-row")


def cancer_survival(
    cohort: lt.ScreenedCohort, rows: BoolArray | slice, times: FloatArray
) -> FloatArray:
    """That of some rows, censored at any correction's `censor_at`."""
    end = cohort.column("censor_at").to_numpy(float) if cohort.has("censor_at") else np.inf
    years, dead = np.fmin(cohort.years, end), cohort.died_of_cancer & ~(cohort.years > end)
    return kaplan_meier(years[rows], dead[rows], times, cohort.weight[rows])


def _true_curves(
    patients: lt.ScreenedCohort, times: FloatArray
) -> dict[tuple[str, str], FloatArray]:
    """B, F, C and G, from the simulator's own columns."""
    column, weight, curves = patients.column, patients.weight, {}
    from_symptoms = column("true_years").to_numpy(float) - column("true_lead_time").to_numpy(float)
    for names, years, status in (
        ("BF", from_symptoms, "true_status"),
        ("CG", column("unscreened_years").to_numpy(float), "unscreened_status"),
    ):
        died = column(status).to_numpy() == "cancer"
        for name, rows in zip(names, (patients.screened & (years > 0), years > 0), strict=True):
            curves[name, "true"] = kaplan_meier(years[rows], died[rows], times, weight[rows])
    return curves


def _if_unscreened(
    cohort: lt.ScreenedCohort, model: Conditional, times: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """Curve C, as the paper's section 5.3 sketches it.

    Everyone's uncorrected survival is regressed on diameter and estimated growth rate, in an
    exponential model that is linear in their logarithms. Each screen-detected woman's survival is
    then predicted at the sizes at which she might have had symptoms.
    """
    everyone = np.ones(len(cohort.years), dtype=bool)
    size, log_growth = np.log(cohort.numbers("diameter", everyone)), np.empty(len(everyone))
    grown = np.empty((len(everyone), model.draws))
    for rows, lead in model.distributions(cohort, everyone):
        log_growth[rows] = np.sum(lead.chance * np.log(lead.growth), axis=1)
        years, growth = lead.sample(model.draws, rng)
        grown[rows] = years / (3 * growth)

    design = np.column_stack([everyone, size, log_growth])
    deaths, exposure = cohort.weight * cohort.died_of_cancer, cohort.weight * cohort.years
    if np.count_nonzero(deaths) < 30:
        text = "length_bias needs 30 deaths from the cancer or more. Drop it."
        raise InputError(text, code="too-few-deaths")
    beta = np.array([np.log(deaths.sum() / exposure.sum()), 0, 0])
    for _ in range(100):
        expected = exposure * np.exp(design @ beta)
        information = design.T @ (expected[:, None] * design)
        step = np.linalg.lstsq(information, (deaths - expected) @ design, rcond=None)[0]
        beta += step / max(np.abs(design @ step).max(), 1)
        if np.abs(step).max() < 1e-9:
            break
    else:
        text = "The regression behind length_bias does not converge. Drop it."
        raise InputError(text, code="no-convergence")
    rates = np.exp((design @ beta)[:, None] + beta[1] * grown)[cohort.screened]
    survival = [np.exp(-rates * time).mean(axis=1) for time in times]
    return np.average(survival, axis=1, weights=cohort.weight[cohort.screened])
