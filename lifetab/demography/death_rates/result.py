"""The results of `death_rates` and `years_of_life_lost`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Unpack

import numpy as np
import pandas as pd

from lifetab.core.arguments import check_choice
from lifetab.core.arrays import FloatArray, IntArray, ratio
from lifetab.core.estimate import Estimate, as_columns, sum_of_counts
from lifetab.core.provenance import Sentence
from lifetab.demography import words
from lifetab.demography.call import RatesResult, can_be_pooled
from lifetab.demography.death_rates.references import ReferenceRates
from lifetab.report import draw, prose
from lifetab.report.palette import bar_styles
from lifetab.report.prose import Wording
from lifetab.report.result import styled
from lifetab.report.style import Panel, Style, Target, look

PER = 100_000
_MOST_PANELS, _MOST_CAUSES = 4, 20
_RATIO = Wording("the standardised mortality ratio", "")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DeathRates(RatesResult):
    """Crude and standardised death rates, and ratios to those of any reference."""

    title: ClassVar[str] = "Death rates"
    _wording: ClassVar[Wording] = Wording("the standardised death rate", f"per {PER:,}")
    _causes: tuple[Any, ...]
    _deaths: FloatArray  # (strata, causes, ages)
    _exposure: FloatArray  # (strata, ages), as are the next two
    _weights: FloatArray  # of one death, in the standardised rate
    _loss: FloatArray  # what one death counts for
    _rules: tuple[str, ...]
    _reference: ReferenceRates | None

    def _counts(self, by_cause: bool) -> FloatArray:
        return self._deaths if by_cause else self._deaths.sum(axis=1, keepdims=True)

    def _figures(self, by_cause: bool = False) -> dict[str, Estimate]:
        """Each has shape (strata, causes), or (strata, 1) for all causes."""
        deaths, loss = self._counts(by_cause), self._loss[:, None]
        people = self._exposure.sum(axis=1)[:, None, None]
        return {
            "rate": sum_of_counts(deaths, loss * PER / people),
            "standardised_rate": sum_of_counts(deaths, loss * self._weights[:, None]),
        }

    def _against_reference(self, by_cause: bool) -> dict[str, FloatArray]:
        if self._reference is None:
            return {}
        if by_cause and self._reference.mx.shape[1] < len(self._causes):
            return {}
        (mx, people, is_itself), exposure = self._reference, self._exposure[:, None]
        mx = mx if by_cause else mx.sum(axis=1, keepdims=True)
        seen = self._counts(by_cause).sum(axis=-1)[..., None]
        expected = np.sum(mx * exposure, axis=-1)
        smr = sum_of_counts(seen, ratio(np.ones(1), expected, np.nan)[..., None])
        count = sum_of_counts(seen, np.ones(1))
        if people is not None:  # The reference's own deaths are a matter of chance too.
            se = np.sqrt(np.sum(mx * ratio(exposure**2, people[:, None]), axis=-1))
            smr = replace(smr, df=2 * ratio(expected, se, np.nan) ** 2)
            count = replace(count, sides=np.array([[-se, se]]))
        spared = count.columns("spared_deaths", self._level)
        columns = {"expected_deaths": expected.ravel()} | smr.columns("smr", self._level)
        columns |= {name: values - expected.ravel() for name, values in spared.items()}
        if is_itself is not None:
            rows = np.repeat(is_itself, expected.shape[1])
            for name in (x for x in columns if x.endswith(("_low", "_high"))):
                columns[name][rows] = columns[name.rsplit("_", 1)[0]][rows]
        return columns

    def _columns(self, by_cause: bool) -> dict[str, Any]:
        columns = {"deaths": self._counts(by_cause).sum(axis=-1).ravel()}
        figures = as_columns(self._figures(by_cause), self._level)
        return columns | figures | self._against_reference(by_cause)

    def to_frame(self) -> pd.DataFrame:
        """by..., and the figures of all causes together."""
        return self._keyed(self._columns(by_cause=False))

    def by_cause(self) -> pd.DataFrame:
        """by..., cause, and each cause's figures. All but the ratios add up to `to_frame()`'s."""
        causes = np.tile(np.array(self._causes, dtype=object), len(self._strata))
        return self._keyed({"cause": causes} | self._columns(by_cause=True), len(self._causes))

    def tables(self) -> dict[str, pd.DataFrame]:
        frames = {"All causes": self.to_frame()}
        frames |= {"By cause": self.by_cause()} if len(self._causes) > 1 else {}
        tables, of_reference = {}, "expected_deaths|smr|spared_deaths"
        for name, frame in frames.items():
            tables[f"{name}, with rates per {PER:,}"] = frame.filter(regex=f"^(?!{of_reference})")
            if "smr" in frame:
                rest = frame.filter(regex="^(?!(standardised_)?rate|years_lost)")
                tables[f"{name}, against the reference"] = rest
        return tables

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return {"By cause": self.by_cause()} if len(self._causes) > 1 else {}

    def _standardised(self) -> Estimate:
        return sum_of_counts(self._deaths.sum(axis=1), self._loss * self._weights)

    def _of_what(self) -> str:
        only = self.settings["only_causes"]
        return self._at(self._wording) + (f", from {only}," if only and "own" not in only else "")

    def _finding(self) -> str:
        lead = f"{self._wording.subject} {self._of_what()} is"
        said = [self._of_each(lead, self._wording, self._standardised())]
        if len(self._causes) > 1:
            lost = np.einsum("sca,sa->c", self._deaths, self._loss)
            cause = self._causes[lost.argmax()]
            said.append(
                f"The leading cause is {prose.label_of('cause', cause) or cause}, with "
                f"{lost.max() / (lost.sum() or 1):.0%} of the total."
            )
        if found := self._against_reference(by_cause=False):
            lead = f"Against {self._reference_name()}, {_RATIO.label} is"
            limits = np.array([found["smr_low"], found["smr_high"]])
            strata = prose.as_picked(self._strata, self.settings)
            said.append(prose.of_each(lead, _RATIO, found["smr"], limits, strata))
        return " ".join(said)

    def _reference_name(self) -> str:
        reference = self.settings["reference"]
        if not isinstance(reference, Mapping):
            return f"the rates of {reference}"
        ((key, value),) = reference.items()
        assert self._reference is not None
        if self._reference.is_itself is None:
            return f"the rates of every {key} together"
        return f"the rates of {prose.label_of(key, value) or prose.level_name(key, value)}"

    def _sentences(self) -> Iterator[Sentence | str]:
        settings, level = self.settings, f"{100 * self._level:g}%"
        yield words.describe_standard(settings["standard_population"]).within(
            f"Rates are per {PER:,} people {Wording('rate').at(settings['age'], settings['until'])}"
            ", and are standardised directly to those ages of ",
            ".",
        )
        if self._grid.is_open:
            yield f"The last age group is {self._grid.labels[-1]}."
        yield Sentence(
            f"Deaths are taken as Poisson, and the {level} limits are the gamma limits of Fay and "
            "Feuer (1997), which are exact for a plain count.",
            "fay1997",
        )
        if self._reference:
            error = "are taken as known, so its limits are exact (Poisson)"
            if self._reference.exposure is not None:
                error = "have an error of their own, so its limits are exact binomial ones"
            yield (
                f"The standardised mortality ratio is the deaths over those expected at "
                f"{self._reference_name()}. Those rates {error}. The deaths spared are the "
                "observed less the expected."
            )
        yield from words.describe_inputs(settings)

    def _pooled(self, members: IntArray) -> float:
        """A weight is the standard's share over the exposure, and exposures add up."""
        if not can_be_pooled(self._exposure[members]):
            return np.nan
        weights = ratio(np.ones(1), ratio(np.ones(1), self._weights[members]).sum(axis=0))
        return float(np.sum(self._deaths[members].sum(axis=1) * self._loss[members] * weights))

    @styled
    def plot(self, ax: Target = None, *, show: str | None = None, **style: Unpack[Style]) -> Panel:
        """The standardised rates, with their intervals.

        Parameters
        ----------
        show
            "causes", with a bar for each, which is the default for up to four strata; or all causes
            together, over "time" or "ranked".
        """
        strata, wording = self._strata, self._wording
        few = len(strata) <= _MOST_PANELS and len(self._causes) > 1
        show = show or ("causes" if few else "time" if draw.time_key(strata, 5) else "ranked")
        check_choice("show", show, ("causes", "time", "ranked"))
        if show != "causes":
            return self._plot_measure(ax, wording, self._standardised(), show)
        found, names = self._figures(by_cause=True)["standardised_rate"], self._causes
        sizes, limits = np.nansum(found.value, axis=0), found.limits(self._level)
        order = sorted(range(len(names)), key=lambda i: (look().rank(names[i]), -sizes[i]))
        order, styles = order[:_MOST_CAUSES], bar_styles("cause", names)
        shown, styles = [names[k] for k in order], [styles[k] for k in order]
        what = f"{wording.subject} {self._at(wording)}"
        size = 4.4, draw.height_of(len(order)) + 0.3
        axes = draw.facets(ax, strata, wording.axis(what), "", size=size, of_rows=True)
        marks = f"These are the {len(order)} leading causes." if len(order) < len(names) else ""
        prose.caption(what, ["cause", *strata.names], marks, "Lines")
        for i, panel in axes.items():
            draw.bars(panel, shown, found.value[i, order], styles, limits[:, i, order])
        return draw.finish(axes)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class YearsLost(DeathRates):
    """The years that deaths took, with their crude and standardised rates."""

    title: ClassVar[str] = "Years of life lost"
    _wording: ClassVar[Wording] = Wording("the standardised rate of years lost", f"per {PER:,}")

    def _figures(self, by_cause: bool = False) -> dict[str, Estimate]:
        years = sum_of_counts(self._counts(by_cause), self._loss[:, None])
        return {"years_lost": years} | super()._figures(by_cause)

    def _finding(self) -> str:
        years = sum_of_counts(self._deaths.sum(axis=1), self._loss)
        lead = f"The deaths {self._of_what()} took"
        return f"{self._of_each(lead, Wording(unit='years of life'), years)} {super()._finding()}"

    def _sentences(self) -> Iterator[Sentence | str]:
        if standard := self.settings.get("standard"):
            yield f"Each death loses the life expectancy of {standard} at the age of death."
            if self._grid.is_open:
                yield "Those in the open age group die at the age that this table expects of them."
        else:
            yield f"Each death loses the years from its age to {self.settings['until']:g}."
        yield from words.describe_rules(self._rules)
        yield from super()._sentences()
