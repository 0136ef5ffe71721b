"""Tumour growth and screening sensitivity, from patients' sizes and screening histories."""

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, ClassVar

import numpy as np
import pandas as pd

import lifetab as lt
from lifetab import InputError, Remedy
from lifetab.toolkit import BoolArray, FloatArray, Panel, Rule, Target, warn, with_limits
from lifetab_leadtime._conditional import Conditional
from lifetab_leadtime._fit import CONFIDENCE, Fit, on_the_command_line
from lifetab_leadtime._sizes import NAMES, Sizes
from lifetab_leadtime._tumours import ONSET, densities, diameters, years_before

_LIKELIHOOD = (
    "Isheden G, Humphreys K (2017). Modelling breast cancer tumour growth for a stable disease "
    "population. Statistical Methods in Medical Research. doi:10.1177/0962280217734583."
)
_DENSITIES = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GrowthFit(Fit):
    """A programme's tumour growth, and its screens' sensitivity by size.

    After the model's own parameters come mean_inverse_growth_rate, in years for the volume to grow
    e-fold; mean_growth_rate, the mean of its inverse; and mean_lead_time, of the screen-detected.
    `fitted()` has detection, the sizes from and below (mm), and the observed and fitted tumours.
    `log_likelihood` is that of those size groups.
    """

    title: ClassVar[str] = "Tumour growth and screening sensitivity"
    _model: Conditional
    _heaped: bool

    def correction(self, **changes: Any) -> Conditional:
        """For `lifetab.correct`. The fit's error goes with it into the corrected loss.

        `changes` are other fields of `Conditional`, such as `draws=2`.
        """
        return lt.plugins.configure(self._model, **changes)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"Parameters": self.to_frame(), "Observed and fitted sizes": self.fitted()}

    def finding(self) -> str:
        doubling = with_limits(np.log(2) * self._rows["mean_inverse_growth_rate"], "years")
        lead = with_limits(self._rows["mean_lead_time"], "years")
        intercept, slope = self._model.sensitivity
        text = (
            f"Among {self._fitted['observed'].sum():,.0f} tumours, the volume doubles in a mean of "
            f"{doubling}, and the screen-detected have a mean lead time of {lead}."
        )
        if slope > 0 > intercept:
            text += f" A screen finds half of the tumours of {-intercept / slope:.1f} mm"
            text += ", at a density of zero." if "density_effect" in self._rows else "."
        return text

    def methods(self) -> str:
        model, level = self._model, 100 * self.settings["confidence"]
        density = " and the breast's density" if "density_effect" in self._rows else ""
        onset = "is level with age" if model.onset is None else "follows the given rates by age"
        text = (
            f"A tumour is a sphere that starts at {model.onset_diameter:g} mm, and whose volume "
            "grows as exp(t / r), with r from a gamma distribution. Symptoms come at a hazard in "
            "proportion to the volume, and a screen's sensitivity is logistic in the diameter"
            f"{density} (Abrahamsson and others 2020). The likelihood (Isheden and Humphreys 2017) "
            "is that of each size, given the mode of detection and the earlier negative screens, "
            f"in a stable population whose onset {onset}."
        )
        if self._heaped:
            text += " Sizes are grouped around multiples of 5 mm, on which they heap."
        return f"{text} The {level:g}% limits come from the expected information."

    def references(self) -> list[str]:
        return [*super().references(), _LIKELIHOOD]

    def draw(self, ax: Target) -> Panel:
        """Observed against fitted sizes, for each mode of detection."""
        names, colour = ["Found by a screen", "Found by symptoms"], lt.plotting.COLOURS[5]
        axes = lt.plotting.panels(ax, names, "Diameter, mm", "Tumours for each mm")
        edges = np.unique(self._fitted[["from", "below"]])
        for panel, (_, rows) in zip(axes, self._fitted.groupby("detection"), strict=True):
            bars = panel.stairs(rows["observed"] / np.diff(edges), edges, fill=True, color=colour)
            line = panel.stairs(rows["fitted"] / np.diff(edges), edges, color="black")
        smaller = self._fitted.groupby("below")["observed"].sum().cumsum().to_numpy()
        axes[0].set_xlim(0, edges[1:][np.argmax(smaller / smaller[-1] > 0.98)])
        lt.plotting.legend(axes, [(bars, "observed"), (line, "fitted")])
        return axes[0]


@dataclass(frozen=True)
class Growth:
    """Fit the growth model of `Conditional` to the sizes at which tumours were found.

    The table has one row a patient: `detection`, `diameter` (mm), and earlier negative screens as
    for `Conditional`. A `density` that varies gets its own effect.

    Attributes
    ----------
    onset_diameter : float or None
        Millimetres at onset; by default 1, or 0.5 if some tumour is smaller than that.
    onset : mapping or None
        The rate of onset, in any unit, from each age on. It must be given; `{0: 1}` is level.
    confidence : float
        The level of the limits.
    regular : bool
        Nobody missed a round, so that a count of screens tells when they were.
    """

    name: ClassVar[str] = "growth"
    reference: ClassVar[str] = Conditional.reference
    onset_diameter: float | None = None
    onset: Mapping[float, float] | None = None
    confidence: float = 0.95
    regular: bool = False

    def __post_init__(self) -> None:
        Rule.number(above=0, at_most=2).check_fields(self, "onset_diameter")
        ONSET.check_fields(self, "onset")
        CONFIDENCE.check_fields(self, "confidence")

    def fit(self, data: lt.InputTable) -> GrowthFit:
        sizes = self._read(data)
        for lacking, text in (
            (not sizes.screened.any(), "sensitivity needs screen-detected tumours"),
            (sizes.screened.all(), "log_eta needs the sizes of tumours that gave symptoms"),
            (
                not sizes.screens.any(),
                "growth_rate needs earlier screens, to set the scale of time",
            ),
        ):
            if lacking:
                raise InputError(f"The fit of {text}. Add some.", code="unidentifiable")
        free = 5 + (len(np.unique(sizes.density)) > 1)
        theta, value, covariance, fitted = sizes.maximise(free)

        # The one direction in which the fit's error moves the mean lead time.
        lead, steps = sizes.mean_lead(theta), 1e-4 * np.eye(6)[:free]
        slopes = np.pad([(sizes.mean_lead(theta + x) - lead) / 1e-4 for x in steps], (0, 6 - free))
        spread = float(np.sqrt(slopes @ covariance @ slopes))
        model = Conditional(
            onset_diameter=sizes.onset_diameter,
            growth_shape=float(np.exp(theta[0])),
            growth_rate=float(np.exp(theta[1])),
            log_eta=float(theta[2]),
            sensitivity=(float(theta[3]), float(theta[4])),
            density_effect=float(theta[5]),
            onset=self.onset,
            error=tuple((covariance @ slopes / spread).tolist()),
        )
        reach = NormalDist().inv_cdf((1 + self.confidence) / 2) * np.array([0, -1, 1])
        rows = _with_limits(theta[:free], covariance[:free, :free], reach)
        return GrowthFit(
            _rows=rows | {"mean_lead_time": lead * np.exp(reach * spread / lead)},
            _fitted=_compare(sizes, fitted, free),
            _model=model,
            _heaped=sizes.heaped,
            log_likelihood=value,
            settings={"confidence": self.confidence},
            notes=(on_the_command_line(model),),
        )

    def _read(self, data: lt.InputTable) -> Sizes:
        if data.has("lead_time"):
            text = "These patients are already corrected. Fit them as they were diagnosed."
            raise InputError(text, code="already-corrected")
        if self.onset is None:
            rising = "If it rises, give your incidence before screening, ten years younger, like"
            data.doubt(
                "The fit needs to know how onset goes with age: where it rises, slow tumours are "
                "rarer than they would otherwise be.",
                Remedy(rising, of="Growth", onset={30: 90, 40: 200, 50: 260}),
                Remedy("If it is level, give", of="Growth", onset={0: 1}),
                code="onset-unknown",
            )
        wanted, screened = _one_programme(data), data.screened
        if_blank = "are left out. That is unbiased only if being unmeasured is unrelated to size"
        size = diameters(data, wanted, self.onset_diameter or 0.5, if_blank)
        wanted &= ~np.isnan(size)
        if not wanted.any():
            raise InputError("No tumour has a diameter. Add them.", code="unidentifiable")
        before, density = years_before(data, wanted)[wanted], densities(data, wanted)
        if not (self.regular or data.has("screen_ages")) and np.isfinite(before).any():
            data.doubt(
                "A count of screens does not say when they were. Missed rounds, or cancers after "
                "screening ends, would make the lead time too short by as much as 30%.",
                Remedy("If there are none, give", of="Growth", regular=True),
                Remedy("If there are some, list the ages at screens in 'screen_ages'"),
                code="irregular-screens",
            )
        interval = data.column("detection").astype(str).str.lower().str.contains("interval")
        if lacking := np.sum(interval.to_numpy()[wanted] & ~np.isfinite(before).any(axis=1)):
            data.doubt(
                f"{lacking:,} interval cancers have no earlier screen.",
                Remedy("If they were screened, add their screens"),
                Remedy("If they were not, write 'symptoms' as their detection"),
                code="interval-without-screen",
            )
        patients = pd.DataFrame({"size": size, "screened": screened, "weight": data.weight})
        patients = patients.assign(age=0.0, density=0.0 if density is None else density)[wanted]
        if self.onset is not None and len(self.onset) > 1:
            patients["age"] = _band_means(data.numbers("age")[wanted], np.arange(0.0, 130, 5))
        if len(np.unique(dense := patients["density"].to_numpy())) > _DENSITIES:
            edges = np.quantile(dense, np.arange(1, _DENSITIES) / _DENSITIES)
            patients["density"] = _band_means(dense, edges)
        smallest = self.onset_diameter or (1.0 if size[wanted].min() >= 1 else 0.5)
        return Sizes(patients, before, smallest, self.onset)


def _band_means(values: FloatArray, edges: FloatArray) -> FloatArray:
    bands = pd.Series(values).groupby(np.searchsorted(edges, values, side="right"))
    return bands.transform("mean").to_numpy()


def _one_programme(data: lt.InputTable) -> BoolArray:
    """A simulation's scenarios hold the same women, so only one may count."""
    if not data.has("scenario") or data.column("scenario").nunique() == 1:
        return np.ones(len(data.frame), dtype=bool)
    scenario = data.column("scenario")
    programmes = scenario[data.screened].unique().tolist()
    if len(programmes) != 1:
        remedy = Remedy("Pick one with", where={"scenario": [*programmes, scenario.iloc[0]][0]})
        raise InputError("The patients are of several scenarios.", remedy, code="several-scenarios")
    data.note(
        f"Only the scenario {programmes[0]!r} is used, since the others hold the same women "
        "without screening."
    )
    return np.array(scenario == programmes[0])


def _with_limits(
    theta: FloatArray, covariance: FloatArray, reach: FloatArray
) -> dict[str, FloatArray]:
    """The parameters, and the means of r and 1 / r. `theta` has the first two as logarithms."""

    def steps(slopes: FloatArray) -> FloatArray:
        return reach * np.sqrt(slopes @ covariance @ slopes)

    unit, (shape, rate) = np.eye(len(theta)), np.exp(theta[:2])
    rows = {name: x + steps(own) for name, x, own in zip(NAMES, theta, unit, strict=False)}
    rows |= {name: np.exp(rows[name]) for name in NAMES[:2]}
    rows["mean_inverse_growth_rate"] = np.exp(theta[0] - theta[1] + steps(unit[0] - unit[1]))
    # The mean of 1 / r is rate / (shape - 1). Its inverse has no pole, so it takes the limits.
    inverse = (shape - 1) / rate - steps((shape * unit[0] - (shape - 1) * unit[1]) / rate)
    rows["mean_growth_rate"] = np.where(inverse > 0, 1 / np.maximum(inverse, 1e-300), np.inf)
    return rows


def _compare(sizes: Sizes, fitted: FloatArray, free: int) -> pd.DataFrame:
    """The observed and fitted tumours, with a warning if they differ by more than chance."""
    from scipy.special import chdtrc

    cells, parts = pd.DataFrame({"from": sizes.edges[:-1], "below": sizes.edges[1:]}), {}
    for mode, rows in (("screen", sizes.screened), ("symptoms", ~sizes.screened)):
        parts[mode] = cells.assign(observed=sizes.counts[rows].sum(0), fitted=fitted[rows].sum(0))
    table = pd.concat(parts, names=["detection"]).reset_index(0).reset_index(drop=True)
    seen, expected = table.loc[table["fitted"] >= 5, ["observed", "fitted"]].to_numpy().T
    statistic, df = np.sum((seen - expected) ** 2 / expected), len(seen) - 2 - free
    if df > 0 and chdtrc(df, statistic) < 0.001:
        warn(
            f"The sizes fit badly (chi-squared {statistic:.0f} on about {df} degrees of freedom), "
            "so the estimates may be biased and the limits too narrow. Look at the plot.",
            code="model-fits-badly",
        )
    return table
