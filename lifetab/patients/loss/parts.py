"""A loss split by cause of death, added up over its patients, and compared between strata."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lifetab.core.arguments import Keys
from lifetab.core.arrays import FloatArray, ratio
from lifetab.core.estimate import Estimate, as_columns, combine
from lifetab.core.messages import InputError, Remedy, bad_option, suggestion, warn
from lifetab.core.notes import Notes
from lifetab.core.provenance import Sentence
from lifetab.inputs.cells import listed
from lifetab.inputs.strata import Strata
from lifetab.kernels.survival.valuation import Span
from lifetab.patients.analysis import as_counts, reference_rows
from lifetab.patients.loss.losses import Contrast, Losses
from lifetab.patients.loss.plot import plot_causes
from lifetab.patients.loss.words import conditions, patients_alive, time_zero
from lifetab.patients.options import HORIZON
from lifetab.patients.versions import Versions
from lifetab.report import draw, prose
from lifetab.report.prose import Wording
from lifetab.report.result import CoreResult
from lifetab.report.style import Panel, Target

_TOTALS = {"loss": "years_lost", "qale_loss": "qalys_lost", "cost": "cost"}
_BY_CAUSE = Sentence(
    "are the area under its Aalen-Johansen cumulative incidence (Andersen 2013). An excess is that "
    "less the referents'",
    "andersen2013b",
)
_LATE_CAUSES = (
    "Extrapolated deaths are shared among the causes as those of the last third of follow-up are."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LossPart(CoreResult):
    """A table that is worked out from a loss, and whose methods follow those of the loss."""

    _strata: Strata
    _frame: pd.DataFrame
    _lost: Estimate
    _said: Sequence[Sentence | str]

    def to_frame(self) -> pd.DataFrame:
        frame, files = self._frame.copy(), tuple(map(str, self._provenance.files))
        frame.attrs = {"methods": self.methods(), "references": self.references(), "files": files}
        return frame

    def _sentences(self) -> Sequence[Sentence | str]:
        return self._said

    def _options(self) -> Mapping[str, Any]:
        return {}  # The loss's methods have stated them.


def _part_of(loss: CoreResult, *warnings: str, **settings: Any) -> dict[str, Any]:
    earlier = replace(loss._provenance, earlier=loss._cited_sentences())
    kept = {"_provenance": earlier, "notes": loss.notes, "warnings": (*loss.warnings, *warnings)}
    return kept | {"settings": {**loss.settings, **settings}}


class LossByCause(LossPart):
    title = "Years lost by cause of death"

    def _finding(self) -> str:
        lost, causes = self._lost.value, self._frame["cause"]

        def clause(i: int) -> str:
            if np.isnan(lost[i]).any():
                return f"no estimate{prose.clause(self._strata, i)}"
            top = np.argsort(-lost[i])[:3]
            parts = ", ".join(f"{lost[i, k]:.2f} to {causes[k]}" for k in top)
            return f"{lost[i].sum():.2f} years{prose.clause(self._strata, i)} ({parts})"

        who = patients_alive(self.settings)
        lead = f"Against living throughout, {conditions(self.settings)}the loss of {who} is"
        return prose.findings(lead, clause, lost.sum(axis=1), self._strata)

    def plot(self, ax: Target = None) -> Panel:
        causes = self._frame["cause"].unique().tolist()
        return plot_causes(ax, self._strata, causes, self._lost, self.settings)


def loss_by_cause(
    versions: Versions[Losses], loss: CoreResult, horizon: float | None
) -> LossByCause:
    losses, longest, notes = versions.own, loss.settings["horizon"], Notes()
    if loss.settings["method"] == "flexible":
        text = "by_cause does not go with the flexible model, which has no causes of death."
        raise InputError(f"{text} Use an extrapolator, such as 'blend'.", code="options-clash")
    if not losses.causes:
        raise InputError(losses.cause_faults[0], code="no-causes")
    horizon = longest if horizon is None else horizon
    if horizon is None:
        text = "The years lost by cause need a horizon, since in the end all die."
        raise InputError(text, Remedy("Give one, such as", horizon=10), code="no-horizon")
    HORIZON.check(horizon=horizon)
    if longest and horizon > longest:
        raise bad_option(f"Horizon {horizon:g} is past the loss's own, {longest:g}. Lower it.")
    years = float(Span.of(None, loss.settings["discount"]).years(np.array(horizon)))
    figures = versions.pool(lambda version: _years_by_cause(version, years), losses.strata, notes)
    for text in _without_causes(losses):
        notes.warn(text, code="uncertain-causes")
    curves = [fit and fit.by_cause for fit in losses.fits]
    beyond = [np.interp(years, own.knots, own.extrapolated) if own else np.nan for own in curves]
    lost = figures["years_lost"]
    shares = np.where(np.abs(beyond) < 1e-9, 0, beyond / np.maximum(lost.value.sum(-1), 1e-300))
    if much := losses.strata.quote(shares > 0.1, "{:.0%}", shares):
        notes.warn(
            f"Many of the years are lost to extrapolated deaths ({much}), whose causes are taken "
            "to be those of late follow-up, though old age brings others. Lower the horizon.",
            code="uncertain-causes",
        )
    within = f"The years lost to each cause within {horizon:g} years of {time_zero(loss.settings)} "
    methods = _BY_CAUSE.within(within, "."), _LATE_CAUSES if np.any(shares > 0) else ""
    strata, count = losses.strata, len(losses.causes)
    columns = {"cause": np.tile(np.array(losses.causes, dtype=object), len(strata))}
    columns |= as_columns(figures, loss.settings["confidence"])
    frame = strata.frame(columns | {"share_extrapolated": np.repeat(shares, count)}, count)
    kept = _part_of(loss, *notes.warnings, horizon=horizon)
    return LossByCause(_strata=strata, _frame=frame, _lost=lost, _said=methods, **kept)


def _without_causes(losses: Losses) -> list[str]:
    faults = enumerate(losses.cause_faults)
    return [f"No years by cause{losses.strata.clause(i)}: {fault}" for i, fault in faults if fault]


def _years_by_cause(losses: Losses, years: float) -> dict[str, Estimate]:
    """Each figure has shape (strata, causes)."""
    count = len(losses.causes)
    found = {i: x.by_cause.at(years) for i, x in enumerate(losses.fits) if x and x.by_cause}
    if not found:
        raise InputError(" ".join(_without_causes(losses)[:3]), code="no-causes")

    def stacked(*strata: FloatArray) -> FloatArray:
        """The patients' by cause, the referents' in all, and theirs by cause; NaN if unknown."""
        every = np.full((*strata[0].shape[:-1], len(losses.strata), 2 * count + 1), np.nan)
        for i, own in zip(found, strata, strict=True):
            every[..., i, : own.shape[-1]] = own
        return every

    every = combine(stacked, *found.values())
    lost = every.transform(lambda x: x[..., :count])
    total = lost.transform(lambda x: x.sum(axis=-1, keepdims=True).repeat(count, axis=-1))
    figures = {"years_lost": lost}
    if not np.isnan(every.value[:, -1]).all():
        figures["excess"] = lost - every.transform(lambda x: x[..., count + 1 :])
    figures["years_lived"] = total.transform(lambda x: years - x)
    figures["all_cause_excess"] = total - every.transform(lambda x: x[..., count, None])
    return figures


class TotalLoss(LossPart):
    title = "Total years of life lost"

    def _finding(self) -> str:
        years, patients = self._lost.value, self._frame["patients"]

        def words(i: int) -> str:
            who = prose.subject(self._strata, i, "patients")
            return f"{years[i]:,.0f} years among {patients[i]:,.0f} {who}"

        return prose.findings("The total loss is", words, years, self._strata)

    def plot(self, ax: Target = None) -> Panel:
        about = [(Wording("years of life lost by all patients", ""), self._lost)]
        return draw.plot_measures(ax, about, self._strata, self.settings["confidence"])


def total_loss(losses: Losses, loss: CoreResult, by: Keys) -> TotalLoss:
    settings, strata = loss.settings, losses.strata
    if settings["standardise"] or settings.get("along"):
        pair = "standardise" if settings["standardise"] else "a curve along a covariate"
        text = f"total does not go with {pair}, whose loss is not these patients' own. Drop it."
        raise InputError(text, code="options-clash")
    keys = strata.names if by is None else list(dict.fromkeys(listed(by)))
    known = [*strata.names, "year"]
    if stray := [name for name in keys if name not in known]:
        text = f"by names {stray[0]!r}, which is no key of the loss. {suggestion(stray[0], known)}"
        raise InputError(text, code="unknown-column")
    if "survived" in strata.names and "survived" not in keys:
        keys.append("survived")  # The same patients count at each time, so they must not be added.
    years = [year for own in losses.described for year in own.by_year]
    methods = ["A total is each stratum's mean times its number of patients, which is held fixed."]
    cells, stratum, patients = strata.keys, np.arange(len(strata)), losses.of_patients("patients")
    if "year" in keys and "year" not in strata.names:
        methods.append("Each year's patients take their stratum's mean over all years.")
        if not years:
            text = "The patients have no dates of diagnosis. Add a column 'year'."
            raise InputError(text, code="missing-column")
        stratum = np.repeat(stratum, [len(own.by_year) for own in losses.described])
        cells = cells.iloc[stratum].assign(year=years)
        patients = np.array([x for own in losses.described for x in own.by_year.values()])
    groups, group = Strata(cells).by(keys)
    counts = np.zeros((len(strata), len(groups)))
    np.add.at(counts, (stratum, group), patients)

    def add(values: FloatArray) -> FloatArray:
        """A stratum with no estimate leaves only its own totals unknown."""
        return np.where(np.isnan(values) @ (counts > 0), np.nan, np.nan_to_num(values) @ counts)

    totals = {_TOTALS[k]: x.transform(add) for k, x in losses.measures.items() if k in _TOTALS}
    lost, lived = totals["years_lost"], losses.measures["life_expectancy"].value
    if years and "year" not in keys:
        spans = [_years_behind(losses, i) for i in stratum[np.unique(group, return_index=True)[1]]]
        yearly = lost.transform(lambda x: ratio(x, np.array([*map(len, spans)], float), np.nan))
        totals = {"years_lost": lost, "per_year": yearly} | totals
        named = " or ".join(f"{span[0]} to {span[-1]}" for span in dict.fromkeys(spans) if span)
        methods.append(f"The yearly figure is the mean over the calendar years {named}.")
    share = ratio(add(lived * losses.of_fits("share_extrapolated")), add(lived), np.nan)
    columns = {"patients": as_counts(counts.sum(axis=0))}
    columns |= as_columns(totals, settings["confidence"])
    frame, kept = groups.frame(columns | {"share_extrapolated": share}), _part_of(loss, by=keys)
    return TotalLoss(_strata=groups, _frame=frame, _lost=lost, _said=methods, **kept)


def _years_behind(losses: Losses, stratum: int) -> range:
    """The calendar years of diagnosis of all who have survived as long as this stratum has."""
    peers = np.flatnonzero(losses.survived == losses.survived[stratum]).tolist()
    years = [year for i in peers for year in losses.described[i].by_year]
    return range(min(years), max(years) + 1) if years else range(0)


def contrasts(losses: Losses, loss: CoreResult, reference: Any) -> Contrast:
    """The strata that are no references, and their differences in each measure."""
    rows, bases = reference_rows(losses.strata, reference)
    apart = (losses.survived[rows] != losses.survived[bases]) & ("formula" not in loss.settings)
    if apart.any() and losses.measures["loss"].has_error:
        warn(
            "A contrast between times survived has no limits, since the same patients count at "
            "each time but were drawn apart. A flexible model's loss gives them.",
            code="no-limits",
        )

    def change(measure: Estimate) -> Estimate:
        found = measure.transform(lambda x: x[..., rows] - x[..., bases])
        return replace(found.transform(lambda x: np.where(apart, np.nan, x)), value=found.value)

    return rows, {name: change(measure) for name, measure in losses.measures.items()}
