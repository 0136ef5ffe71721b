"""Abrahamsson and others' (2020) curves A to G, and their sketch of a length-bias correction."""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import lifetab as lt
from lifetab_leadtime._conditional import Conditional
from lifetab_leadtime._kaplan_meier import Array, kaplan_meier, require_one_scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_QUARTERS = tuple(i / 4 for i in range(41))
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
_EXPERIMENTAL = (
    "The estimates of curves C and G are experimental: the paper only sketches the method, and "
    "survival is taken to depend on size and growth rate alone."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SurvivalCurves(lt.Result):
    """Survival from the cancer, for the paper's seven groups and starting points."""

    title: ClassVar[str] = "Survival with and without lead time and length bias"
    _frame: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """curve, source ("observed", "estimated" or a simulation's "true"), time, survival."""
        return self._frame.copy()

    def differences(self) -> pd.DataFrame:
        """source, difference (such as "A - B"), due_to, time, and its `size` in survival."""
        wide = self._frame.pivot_table("survival", "time", ["source", "curve"], dropna=False)
        parts = []
        for source in self._frame["source"].unique()[1:]:
            curves = wide[source].combine_first(wide["observed"]).dropna(axis=1, how="all")
            for (first, second), reason in (
                (tuple(pair), why) for pair, why in _DIFFERENCES.items()
            ):
                if first in curves and second in curves:
                    labels = {
                        "source": source,
                        "difference": f"{first} - {second}",
                        "due_to": reason,
                    }
                    size = (curves[first] - curves[second]).to_numpy()
                    parts.append(pd.DataFrame(labels | {"time": wide.index, "size": size}))
        return pd.concat(parts, ignore_index=True)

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
        return {
            "Curves": self.summary(),
            "Differences": differences[differences["time"] == self._time()],
        }

    def finding(self) -> str:
        at = self.summary().query("source != 'true'").set_index("curve")["survival"]
        if at[["A", "B", "D"]].isna().any():
            return "Follow-up does not reach the times asked for."
        return (
            f"At {self._time():g} years, screen-detected patients lead symptomatic ones by "
            f"{100 * (at['A'] - at['D']):.1f} points of survival, of which lead time explains "
            f"{100 * (at['A'] - at['B']):.1f}."
        )

    def methods(self) -> str:
        return (
            "Curves are Kaplan-Meier estimates of survival from the cancer, with other deaths "
            f"censored. B and F come from the correction {self.settings['correction'].name!r}."
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """By way of detection, and all together. Estimates are dashed."""
        from matplotlib.lines import Line2D

        from lifetab.plotting import COLOURS, legend, panels

        axes = panels(
            ax,
            ["By detection", "All patients"],
            "Years",
            "Survival from the cancer",
            size=(4.6, 3.9),
        )
        colours = dict(zip(_CURVES, (*COLOURS[:6], COLOURS[7]), strict=True))
        for (curve, source), rows in self._frame.groupby(["curve", "source"]):
            dash = "--" if source == "estimated" else "-"
            axes[int(str(curve) >= "E")].plot(
                rows["time"], rows["survival"], dash, color=colours[str(curve)]
            )
        drawn = sorted(set(self._frame["curve"]))
        entries = [
            (Line2D([], [], color=colours[curve]), f"{curve}: {_CURVES[curve]}") for curve in drawn
        ]
        legend(axes, [*entries, (Line2D([], [], color="grey", linestyle="--"), "estimated")])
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

    Parameters
    ----------
    length_bias
        Also estimate C and G. This is experimental, and needs the conditional correction.
    **options
        Those of `lifetab.ScreenedCohort.read`.
    """
    times = np.ravel(np.array(times, dtype=float))
    component = (
        lt.plugins.get(correction, "correction") if isinstance(correction, str) else correction
    )
    patients = lt.ScreenedCohort.read(cohort, **options)
    require_one_scenario(patients)
    corrected = lt.correct(cohort, correction=component, seed=seed, **options)
    seed, remarks = corrected.attrs["seed"], corrected.attrs["warnings"]
    later, curves = lt.ScreenedCohort.read(corrected, death_values=options.get("death_values")), {}

    def add(source: str, names: str, of: lt.ScreenedCohort, years: Array, died: Any) -> None:
        """Three names: for the screen-detected, the symptomatic and all; a space skips one."""
        for name, rows in zip(names, (of.screened, ~of.screened, years > 0), strict=True):
            rows = rows & (years > 0)
            if name != " ":
                curves[name, source] = kaplan_meier(years[rows], died[rows], of.weight[rows], times)

    add("observed", "ADE", patients, patients.years, patients.died_of_cancer)
    add("estimated", "B F", later, later.years, later.died_of_cancer)
    if length_bias:
        if not isinstance(component, Conditional):
            raise lt.InputError("length_bias needs growth rates. Use correction='conditional'.")
        warnings.warn(_EXPERIMENTAL, lt.LifetabWarning, stacklevel=2)
        remarks += (_EXPERIMENTAL,)
        unscreened = _if_unscreened(patients, component, times, np.random.default_rng([seed, 1]))
        share = np.average(patients.screened, weights=patients.weight)
        curves["C", "estimated"] = unscreened
        curves["G", "estimated"] = share * unscreened + (1 - share) * curves["D", "observed"]
    if patients.has("unscreened_years"):
        years, lead = (
            patients.column(name).to_numpy(float) for name in ("true_years", "true_lead_time")
        )
        add(
            "true",
            "B F",
            patients,
            years - lead,
            patients.column("true_status").to_numpy() == "cancer",
        )
        years = patients.column("unscreened_years").to_numpy(float)
        add(
            "true",
            "C G",
            patients,
            years,
            patients.column("unscreened_status").to_numpy() == "cancer",
        )
    frames = (
        pd.DataFrame({"curve": curve, "source": source, "time": times, "survival": survival})
        for (curve, source), survival in curves.items()
    )
    return SurvivalCurves(
        _frame=pd.concat(frames, ignore_index=True),
        settings={"correction": component, "length_bias": length_bias, "seed": seed},
        notes=corrected.attrs["notes"],
        warnings=remarks,
    )


def _if_unscreened(
    cohort: lt.ScreenedCohort, model: Conditional, times: Array, rng: np.random.Generator
) -> Array:
    """Curve C, as section 5.3 outlines it.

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
        raise lt.InputError("length_bias needs 30 deaths from the cancer or more. Drop it.")
    beta = np.array([np.log(deaths.sum() / exposure.sum()), 0, 0])
    for _ in range(100):
        expected = exposure * np.exp(design @ beta)
        step = np.linalg.lstsq(
            design.T @ (expected[:, None] * design), (deaths - expected) @ design, rcond=None
        )[0]
        beta += step / max(np.abs(design @ step).max(), 1)
        if np.abs(step).max() < 1e-9:
            break
    else:
        raise lt.InputError("The regression behind length_bias does not converge. Drop it.")
    rates = np.exp((design @ beta)[:, None] + beta[1] * grown)[cohort.screened]
    weight = cohort.weight[cohort.screened]
    return np.array(
        [np.average(np.exp(-rates * time).mean(axis=1), weights=weight) for time in times]
    )
