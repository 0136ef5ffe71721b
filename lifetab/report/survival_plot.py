"""Estimated survival curves, and a model's fit."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from lifetab._core.arguments import Keys
from lifetab._notes import Notes
from lifetab.api.fitted import FlexibleModel
from lifetab.report.canvas import COLOURS, INK, legend, panels, text, titles
from lifetab.results.survival import RelativeSurvival
from lifetab.survival.net import kaplan_meier

_DENSE = 12  # times from which limits are drawn as a band


def plot_survival(result: RelativeSurvival, ax: Axes | None) -> Axes:
    names, order = titles(result._strata), np.argsort(result._times)
    together = len(names) <= 6
    axes = panels(ax, [""] if together else names, "Years since diagnosis", text(result._label, 32))
    frame, time, entries = result.to_frame(), result._times[order], []
    values = frame[["estimate", "low", "high"]].to_numpy().T.reshape(3, len(names), -1)[..., order]
    start = 0 if result.settings["method"] == "crude" else 1
    for i, panel in enumerate(axes * len(names) if together else axes):
        (estimate, low, high), colour = values[:, i], COLOURS[i * together]
        line = panel.plot([0, *time], [start, *estimate], color=colour)[0]
        if len(time) >= _DENSE:
            panel.fill_between(time, low, high, color=colour, alpha=0.2, linewidth=0)
        else:
            panel.plot(time, estimate, "o", color=colour, markersize=4)
            panel.vlines(time, low, high, color=colour)
        entries.append((line, names[i]))
    axes[0].set_xlim(left=0)
    axes[0].set_ylim(0, max(1.02, min(axes[0].get_ylim()[1], 1.5)))
    if together and result._strata.names:
        legend(axes, entries)
    return axes[0]


def plot_model(model: FlexibleModel, ax: Axes | None, by: Keys) -> Axes:
    by = list(model._design.levels)[:1] if by is None else by
    patients, (group, entry, used) = model._subjects(None, by, None, Notes())[0], model._window
    axes = panels(ax, titles(patients.strata), "Years since diagnosis", "Survival, all causes")
    time = model._fit.end * np.linspace(0, 1, 121) ** 1.5
    fitted = model.predict(times=time, measure="survival", by=by)["estimate"].to_numpy()
    for panel, rows, curve in zip(
        axes, patients.rows(), fitted.reshape(-1, len(time)), strict=False
    ):
        rows = np.intersect1d(rows, used)
        if len(rows):
            observed = kaplan_meier(group.take(rows), entry[rows], time).observed
            panel.step(time, observed, where="post", color=INK, linewidth=1)
        panel.plot(time, curve, color=COLOURS[1])
    axes[0].set(xlim=(0, time[-1]), ylim=(0, 1.02))
    entries = [
        (Line2D([], [], color=INK, linewidth=1), "Kaplan-Meier"),
        (Line2D([], [], color=COLOURS[1]), "fitted"),
    ]
    legend(axes, entries)
    return axes[0]
