"""The result of `relative_survival`."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Unpack

import numpy as np
import pandas as pd

from lifetab.core.arguments import Keys
from lifetab.core.arrays import FloatArray
from lifetab.core.estimate import Estimate, chi_square_test
from lifetab.core.messages import InputError, Remedy
from lifetab.core.notes import Notes
from lifetab.core.provenance import Sentence
from lifetab.core.verbs import verb
from lifetab.inputs.strata import Strata
from lifetab.inputs.table import Table
from lifetab.kernels.survival import net
from lifetab.patients.analysis import reference_rows
from lifetab.patients.extrapolation import KAPLAN_MEIER
from lifetab.patients.versions import Versions
from lifetab.report import draw, prose
from lifetab.report.result import CoreResult, styled
from lifetab.report.style import Panel, Style, Target

_DENSE = 12  # times from which limits are drawn as a band
MOST_TESTED = 200  # strata
_ESTIMATED = {
    "pohar-perme": "Net survival",
    "kaplan-meier": "Survival",
    "crude": "Crude probability of death from the disease",
}
_ESTIMATORS = {
    "pohar-perme": Sentence(
        "the estimator of Pohar Perme, Stare and Estève (2012), in product-limit form", "perme2012"
    ),
    "ederer2": Sentence(
        "Kaplan-Meier survival over the expected survival of those at risk (Ederer II; Ederer and "
        "Heise 1959)",
        "ederer1959",
    ),
    "ederer1": Sentence(
        "Kaplan-Meier survival over the cohort's mean expected survival (Ederer I; Ederer, Axtell "
        "and Cutler 1961)",
        "ederer1961",
    ),
    "kaplan-meier": KAPLAN_MEIER.within("", ", with Greenwood's errors"),
    "crude": Sentence(
        "the integral of Kaplan-Meier survival times the excess hazard of those at risk (Cronin "
        "and Feuer 2000)",
        "cronin2000",
    ),
}


class Curves(NamedTuple):
    """What one version of a cohort gives."""

    figures: dict[str, Estimate]  # by stratum and time
    at_risk: list[FloatArray]  # of each stratum, at whole months
    sums: FloatArray | None  # (strata, age bands, 3, steps of time), as `log_rank` takes them


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RelativeSurvival(CoreResult):
    """Observed, expected and net survival at chosen times."""

    title: ClassVar[str] = "Relative survival"
    _strata: Strata
    _times: FloatArray
    _figures: dict[str, Estimate]
    _versions: Versions[Curves]

    def __post_init__(self) -> None:
        what = _ESTIMATED.get(self.settings["method"], "Relative survival")
        title = f"Age-standardised {what.lower()}" if self.settings["standardise"] else what
        object.__setattr__(self, "title", title)

    def to_frame(self) -> pd.DataFrame:
        """by..., time, observed, expected, estimate, se, low, high.

        `expected` is Ederer I, but for method "ederer2". Method "crude" adds `other`, the
        probability of having died of other causes.
        """
        columns = {"time": np.tile(self._times, len(self._strata))}
        columns |= {name: self._figures[name].value.flatten() for name in ("observed", "expected")}
        columns |= self._figures["estimate"].table(self.settings["confidence"])
        if self.settings["method"] == "crude":
            columns["other"] = self._figures["other"].value.flatten()
        return self._strata.frame(columns, len(self._times))

    @verb(cites=("graffeo2016",))
    def test(self, *, within: Keys = None, by: Keys = None) -> pd.DataFrame:
        """The log-rank-type test that the groups have the same net survival, up to the last time.

        Standardised survival is compared within the standard's age groups.

        Parameters
        ----------
        within
            Keys to stratify by. The groups are those of the other keys.
        by
            Keys whose values each get a test of their own.

        Returns
        -------
        DataFrame
            by..., statistic, df and p_value.

        Examples
        --------
        >>> colon = {"cohort": "colon_cohort", "population": "colon_population_rates"}
        >>> survival = lt.relative_survival(**colon, by=["sex", "stage"], times=5, age_offset=0)
        >>> survival.test(within="stage").round(2).to_numpy().tolist()
        [[4.07, 1.0, 0.04]]
        """
        keys, strata = Table(self._strata.keys, "the result"), self._strata
        within, by = keys.keys(within, "within"), keys.keys(by)
        if self.settings["method"] != "pohar-perme":
            text = "The test is of net survival."
            raise InputError(text, Remedy("Use", method="pohar-perme"), code="options-clash")
        group, (tests, test) = strata.without(*within, *by)[1], strata.by(by)
        if not group.any():
            text = "A test needs two groups or more, and there is one. Give by another key."
            raise InputError(text, code="one-stratum")
        if any(curves.sums is None for curves in self._versions.each):
            text = f"A test needs an estimate in every stratum, and at most {MOST_TESTED} strata."
            raise InputError(f"{text} Merge some.", code="no-estimate")
        layer, rows = strata.by(within)[1], []
        for i in range(len(tests)):
            own, found = test == i, []
            for _, _, sums in self._versions.each:
                assert sums is not None
                cells = np.zeros((layer.max() + 1, group.max() + 1, *sums.shape[1:]))
                cells[layer[own], group[own]] = sums[own]
                found.append(net.log_rank(np.concatenate(cells.swapaxes(1, 2))))
            if not (df := found[0][1]):
                text = f"No deaths fall while two groups are at risk together{tests.clause(i)}."
                raise InputError(f"{text} There is nothing to test.", code="one-stratum")
            rows.append(chi_square_test([statistic for statistic, _ in found], df))
        return tests.frame({name: [row[name] for row in rows] for name in rows[0]})

    @verb()
    def contrast(self, reference: Any) -> pd.DataFrame:
        """Each stratum's estimate minus that of a reference stratum.

        Parameters
        ----------
        reference
            A value of the only key, a tuple with one for each, or a mapping. A mapping of some
            keys, such as `{"sex": "male"}`, compares within each level of the others.

        Returns
        -------
        DataFrame
            by..., time, and the difference as estimate, se, low and high.

        Examples
        --------
        >>> colon = {"cohort": "colon_cohort", "population": "colon_population_rates"}
        >>> survival = lt.relative_survival(**colon, by="sex", times=5)
        >>> survival.contrast("male")["estimate"].round(2).item()
        -0.01
        """
        rows, bases = reference_rows(self._strata, reference)
        strata = Strata(self._strata.keys.iloc[rows])

        def change(curves: Curves) -> dict[str, Estimate]:
            value, se = curves.figures["estimate"].value, curves.figures["estimate"].se
            assert se is not None
            error = np.hypot(se[rows], se[bases])
            return {"change": Estimate(value[rows] - value[bases], se=error)}

        found = self._versions.pool(change, strata, Notes())["change"]
        columns = {"time": np.tile(self._times, len(rows))}
        columns |= found.table(self.settings["confidence"])
        return strata.frame(columns, len(self._times))

    def _tests(self) -> dict[str, pd.DataFrame]:
        """A test of each key, within the others."""
        names, tests = self._strata.names, []
        for name in names:
            with suppress(InputError):
                own = self.test(within=[key for key in names if key != name])
                tests.append(own.assign(between=prose.key_name(name))[["between", *own.columns]])
        caption = f"Test of equal net survival to {self._times.max():g} years"
        caption += ", each within the other keys" if names[1:] else ""
        return {caption: pd.concat(tests, ignore_index=True)} if tests else {}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"Summary": self.summary()} | self._tests()

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return dict(zip(("Summary", "Tests"), self.tables().values(), strict=False))

    def _shown_tables(self, **plot: Any) -> dict[str, pd.DataFrame]:
        names = {"observed": "observed_survival", "expected": "expected_survival"}
        names["other"] = "death_from_other_causes"
        frame = self.to_frame().rename(columns=names)
        return {f"{self.title}, by years since diagnosis": frame} | self._tests()

    def _finding(self) -> str:
        at = int(np.argmin(np.abs(self._times - 5)))  # Five years is the customary figure.
        found, strata = self._figures["estimate"], prose.as_picked(self._strata, self.settings)
        value, limits = found.value[:, at], found.limits(self.settings["confidence"])[..., at]
        lead = f"{self.title} at {self._times[at]:g} years is"
        return prose.of_each(lead, prose.Wording(unit="%"), 100 * value, 100 * limits, strata)

    def _sentences(self) -> Iterator[Sentence | str]:
        settings, times = self.settings, self._times
        what = _ESTIMATED.get(settings["method"], "Relative survival")
        yield _ESTIMATORS[settings["method"]].within(f"{what} is ", ".")
        listed = prose.joined(f"{time:g}" for time in times)
        if len(times) > 16:
            listed = f"{len(times):,} times from {times.min():.3g} to {times.max():.3g}"
        yield f"It is given at {listed} years since diagnosis."
        if settings["method"] != "kaplan-meier":
            yield "Expected mortality is the population's, at each patient's own age and date."
        if self._versions.own.sums is not None:
            yield Sentence(
                "Groups are compared by the log-rank-type test of Grafféo and others (2016).",
                "graffeo2016",
            )
        scale = self._figures["estimate"].scale
        yield f"The {100 * settings['confidence']:g}% limits are taken on the {scale} scale."

    @styled
    def plot(self, ax: Target = None, *, at_risk: bool = True, **style: Unpack[Style]) -> Panel:
        """The estimate and its limits at the times asked for; ask for many to draw a curve.

        Parameters
        ----------
        at_risk
            Give the numbers at risk under the curves.
        """
        order, found = np.argsort(self._times), self._figures["estimate"]
        values = np.array([found.value, *found.limits(self.settings["confidence"])])[..., order]
        lines, time = draw.Lines.of(self._strata, values[0, :, -1]), self._times[order]
        axes = draw.facets(ax, lines.facets, "Years since diagnosis", self.title)
        top = np.clip(1.02 * np.fmax.reduce(values.ravel(), initial=0), 1.02, 1.5)
        start = 0 if self.settings["method"] == "crude" else 1
        counted: dict[Panel, list[tuple[str, FloatArray]]] = {}
        for i, panel in lines.drawn(axes):
            (estimate, low, high), colour = values[:, i], lines.styles[i]["color"]
            panel.plot([0, *time], [start, *estimate], **lines.styles[i])
            panel.set(xlim=(0, 1.04 * time[-1] or 1), ylim=(0, top))
            if not lines.picked[i]:
                continue
            if len(time) >= _DENSE:
                panel.fill_between(time, low, high, color=colour, alpha=0.2, linewidth=0)
            else:
                panel.plot(time, estimate, "o", color=colour, markersize=3)
                panel.vlines(time, low, high, color=colour, linewidth=1)
            if len(cut := time[high > top]):
                panel.plot(cut, [top] * len(cut), "^", color=colour, markersize=3, clip_on=False)
            if at_risk:
                counts = self._versions.own.at_risk[i]
                counted.setdefault(panel, []).append((lines.names[i], counts))
        draw.add_at_risk(counted)
        arrows = "An arrow marks a limit above the axis." if (values[2] > top).any() else ""
        marks = "Bands" if len(time) >= _DENSE else "Vertical lines"
        prose.caption(self.title, self._strata.names, arrows, marks)
        return draw.finish(axes, lines.entries)
