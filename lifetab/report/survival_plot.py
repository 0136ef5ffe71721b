"""Estimated survival curves, and a model's fit."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from lifetab._arrays import FloatArray
from lifetab.inputs.strata import Strata
from lifetab.report.canvas import COLOURS, INK, legend, panels, text, titles

_DENSE = 12  # times from which limits are drawn as a band


def plot_survival(
    ax: Axes | None,
    frame: pd.DataFrame,
    strata: Strata,
    times: FloatArray,
    label: str,
    start: float,
) -> Axes:
    """Every curve is `start` at diagnosis."""
    names, order = titles(strata), np.argsort(times)
    together = len(names) <= 6
    axes = panels(ax, [""] if together else names, "Years since diagnosis", text(label, 32))
    time, entries = times[order], []
    values = frame[["estimate", "low", "high"]].to_numpy().T.reshape(3, len(names), -1)[..., order]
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
    if together and strata.names:
        legend(axes, entries)
    return axes[0]


def plot_model(
    ax: Axes | None,
    strata: Strata,
    time: FloatArray,
    fitted: FloatArray,
    observed: Sequence[FloatArray | None],
) -> Axes:
    """Each stratum's fitted and Kaplan-Meier curves at `time`. None stands for nobody followed."""
    axes = panels(ax, titles(strata), "Years since diagnosis", "Survival, all causes")
    for panel, curve, steps in zip(axes, fitted, observed, strict=False):
        if steps is not None:
            panel.step(time, steps, where="post", color=INK, linewidth=1)
        panel.plot(time, curve, color=COLOURS[1])
    axes[0].set(xlim=(0, time[-1]), ylim=(0, 1.02))
    entries = [
        (Line2D([], [], color=INK, linewidth=1), "Kaplan-Meier"),
        (Line2D([], [], color=COLOURS[1]), "fitted"),
    ]
    legend(axes, entries)
    return axes[0]
