"""The plots of a loss."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from lifetab.core.estimate import Estimate
from lifetab.inputs.strata import Strata
from lifetab.kernels.survival.loss import StratumLoss
from lifetab.kernels.survival.valuation import Span
from lifetab.patients.loss.losses import Contrast, Losses
from lifetab.patients.loss.words import time_zero
from lifetab.report import draw
from lifetab.report.palette import COLOURS, INK, bar_styles
from lifetab.report.prose import Wording, caption
from lifetab.report.style import Panel, Target, look

Settings = Mapping[str, Any]
_PATIENTS: dict[str, Any] = {"color": COLOURS[1]}
_EXTRAPOLATED: dict[str, Any] = {"color": COLOURS[1], "linestyle": "--"}
_REFERENTS: dict[str, Any] = {"color": COLOURS[0], "linewidth": 0.8}  # thin, for print in grey
_FOLLOWED: dict[str, Any] = {"color": INK, "linestyle": ":", "linewidth": 0.9}
_SHADE: dict[str, Any] = {"color": COLOURS[3], "alpha": 0.25, "linewidth": 0}
_VISIBLE = 0.01  # Survival below this is left off the time axis.


def _estimated(axes: dict[int, Panel], losses: Losses) -> Iterator[tuple[int, Panel, StratumLoss]]:
    """The panels that have an estimate. The others say that they have none."""
    for i, panel in axes.items():
        if fit := losses.fits[i]:
            yield i, panel, fit
        else:
            draw.remark(panel, "No estimate")


def _years_lost(settings: Settings) -> str:
    label = "Discounted years lost" if settings["discount"] else "Years lost"
    return f"{label} within {settings['horizon']:g} years" if settings["horizon"] else label


def plot_survival(
    ax: Target, losses: Losses, settings: Settings, quality: bool, at_risk: bool
) -> Panel:
    ylabel, name = ("Survival times utility", "qale_loss") if quality else ("Survival", "loss")
    axes = draw.facets(ax, losses.strata, f"Years since {time_zero(settings)}", ylabel)
    for panel in axes.values():
        panel.set_ylim(0, 1.02)
    loss, names = losses.measures[name], draw.titles(losses.strata)
    limits = loss.limits(settings["confidence"])
    discounted = "discounted " if settings["discount"] else ""
    wording = Wording(unit="", decimals=1).suited(limits)
    lost = f"{discounted}{'QALYs' if quality else 'years'} lost"
    end, extrapolated = 1.0, False
    for i, panel, fit in _estimated(axes, losses):
        patients, referents = fit.patient_curve, fit.referent_curve
        time, seen = np.arange(len(patients)) / 12, fit.follow_up
        end = max(end, time[np.maximum(patients, referents) > _VISIBLE][-1])
        if quality:
            patients = patients * fit.levels["qale"]
            referents = referents * fit.levels["referent_qale"]
            panel.set_ylim(bottom=min(panel.get_ylim()[0], patients.min()))
        panel.fill_between(time, patients, referents, **_SHADE)
        followed = len(time) if fit.referent_follow_up is None else fit.referent_follow_up
        panel.plot(time[: followed + 1], referents[: followed + 1], **_REFERENTS)
        if followed < len(time):
            panel.plot(time[followed:], referents[followed:], **_REFERENTS, linestyle="--")
        panel.plot(time[: seen + 1], patients[: seen + 1], **_PATIENTS)
        if fit.share_extrapolated > 0:
            extrapolated = True
            panel.plot(time[seen:], patients[seen:], **_EXTRAPOLATED)
            panel.vlines(time[seen], 0, referents[seen], **_FOLLOWED)
        draw.set_title(panel, names[i], f"{wording.interval(loss.value[i], limits[:, i])} {lost}")
    for panel in axes.values():
        panel.set_xlim(0, min(end, settings["horizon"] or end))
    if at_risk:
        counts = {panel: losses.described[i].at_risk for i, panel in axes.items()}
        draw.add_at_risk({panel: [("", own)] for panel, own in counts.items() if own is not None})
    caption(
        f"{ylabel} of patients and of their referents",
        losses.strata.names,
        f"The {discounted}area between the curves is the loss.",
        "Figures in brackets" if loss.has_error else "",
    )
    lines = {"referents": _REFERENTS, "patients": _PATIENTS}
    if extrapolated:
        lines |= {"extrapolated": _EXTRAPOLATED, "end of follow-up": _FOLLOWED}
    shaded = draw.Patch(**_SHADE), "quality-adjusted loss" if quality else "loss of life expectancy"
    return draw.finish(axes, [*draw.sample_lines(lines), shaded])


def plot_losses(ax: Target, losses: Losses, settings: Settings, contrast: Contrast | None) -> Panel:
    """A forest plot, with any contrasts beside the losses."""
    loss, strata, level = losses.measures["loss"], losses.strata, settings["confidence"]
    label, count = _years_lost(settings), len(strata)
    if count > draw.MOST_NAMED and contrast is None:
        return draw.plot_ranked(ax, loss, strata, label, level)
    heading = f"{label} ({100 * level:g}% interval)" if loss.has_error else label
    columns = [draw.Column(heading, loss.value, loss.limits(level), ["no estimate"] * count)]
    if contrast is not None:
        rows, change, figures = contrast[0], contrast[1]["loss"], np.full((3, count), np.nan)
        figures[:, rows] = change.value, *change.limits(level)
        blank = ["no estimate" if i in rows else "reference" for i in range(count)]
        columns.append(draw.Column("Difference from the reference", figures[0], figures[1:], blank))
        label += ", and their differences from the reference"
    caption(label, strata.names, intervals="Lines and brackets" if loss.has_error else "")
    return draw.plot_forest(ax, columns, strata)


def plot_cost(ax: Target, losses: Losses, settings: Settings) -> Panel:
    """What a patient has cost by each time, whose end is the lifetime cost."""
    xlabel = f"Years since {time_zero(settings)}"
    axes = draw.facets(ax, losses.strata, xlabel, "Cost so far, for each patient")
    span, end = Span.of(settings["horizon"], settings["discount"]), 1.0
    for i, panel, fit in _estimated(axes, losses):
        alive, seen = fit.patient_curve, fit.follow_up
        time = np.arange(len(alive)) / 12
        deaths = -np.diff(alive) * np.exp(-span.force * time[1:]) * (time[:-1] < span.horizon)
        spent = span.by_month(alive) * fit.levels["cost"][:-1]
        spent = np.append(0, np.cumsum(spent + settings.get("last_year_cost", 0) * deaths))
        end = max(end, time[alive > _VISIBLE][-1])
        panel.plot(time[: seen + 1], spent[: seen + 1], **_PATIENTS)
        panel.plot(time[seen:], spent[seen:], **_EXTRAPOLATED)
        draw.remark(panel, f"{losses.measures['cost'].value[i]:,.0f} in all", 0.04, "baseline")
    for panel in axes.values():
        panel.set_xlim(0, min(end, span.horizon))
        panel.set_ylim(bottom=0)
    cost = "discounted cost" if settings["discount"] else "cost"
    caption(f"The mean {cost} of a patient, added up over time", losses.strata.names)
    lines = {"within follow-up": _PATIENTS, "extrapolated": _EXTRAPOLATED}
    return draw.finish(axes, draw.sample_lines(lines))


def plot_causes(
    ax: Target, strata: Strata, causes: Sequence[Any], lost: Estimate, settings: Settings
) -> Panel:
    """A panel for each stratum, with a bar for each cause."""
    label = _years_lost(settings)
    axes = draw.facets(ax, strata, label, "", size=(3.6, 0.6 + 0.25 * len(causes)), of_rows=True)
    caption(label, ["cause of death", *strata.names], intervals="Lines" if lost.has_error else "")
    order = sorted(range(len(causes)), key=lambda k: look().rank(causes[k]))
    names, limits = [causes[k] for k in order], lost.limits(settings["confidence"])
    styles = bar_styles("cause", names)
    for i, panel in axes.items():
        draw.bars(panel, names, lost.value[i, order], styles, limits[:, i, order])
    return draw.finish(axes)
