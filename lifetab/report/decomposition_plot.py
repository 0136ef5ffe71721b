"""Stacked contributions."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from lifetab._arrays import FloatArray
from lifetab._core.arguments import check_count
from lifetab.inputs.strata import stratify
from lifetab.inputs.table import Table
from lifetab.report.canvas import COLOURS, GREY, INK, label_rows, legend, panels, text, titles
from lifetab.results.decomposition import Decomposition, sides_of
from lifetab.results.kitagawa import RateDecomposition

_MOST_BARS = 25
_HATCHES = (None, "///", "...")


def plot_decomposition(result: Decomposition, ax: Axes | None, top: int, over: str | None) -> Axes:
    check_count("top", top, 1)
    if over != "age" and (over or "steps" in result.settings):
        return _plot_series(result, ax, top, over)
    start = result._grid.start
    if len(start) > _MOST_BARS:
        kept = (start % 5 == 0) | (start == 1) | (start == start[0])
        result = result.aggregate(ages=list(start[kept]))
    parts, group = result._parts, result.settings["group"]
    years, causes = top_causes(parts.mortality.sum(axis=1), result._causes, top)
    lived = result.settings["method"] == "beltran-sanchez"
    axes = panels(
        ax,
        titles(result._strata),
        "Age at which the years are lived" if lived else "Age",
        "Contribution (years)",
        size=(5.0, 3.7),
    )
    labels, x = result._grid.labels, np.arange(len(result._grid), dtype=float)
    net = result._estimate(lambda parts: parts.mortality.sum(axis=(-3, -2)))
    bounds = net.limits(result.settings["confidence"]) if net.has_error else None
    for i, panel in enumerate(axes):
        entries = stack(panel, x, years[i], causes, rest=len(causes) < len(result._causes))
        if len(causes) == 1:
            entries = []
        if bounds is not None:
            panel.vlines(x, bounds[0, i], bounds[1, i], color=INK, linewidth=1)
        if len(causes) > 1 or bounds is not None:
            dots = panel.plot(x, years[i].sum(axis=0), "o", color=INK, markersize=3)[0]
            level = "" if bounds is None else f", {100 * result.settings['confidence']:g}% interval"
            entries.append((dots, f"net{level}"))
        ticks, names = list(x), list(labels)
        if group:
            shift = parts.composition[i].sum()
            bar = panel.bar(x[-1] + 2, shift, color="white", edgecolor=INK, hatch="////")
            entries.append((bar[0], f"shift in {group}"))
            ticks, names = [*ticks, x[-1] + 2], [*names, "shift"]
        step = math.ceil(len(ticks) / 30)
        panel.set_xticks(ticks[::step], names[::step], rotation=90 if len(ticks) > 8 else 0)
        change = f"{parts.e_end[i] - parts.e_start[i]:+.2f} years"
        change += "" if "steps" in result.settings else f" {sides_of(result.settings)}"
        change = f"{result.settings['gap']}: {change}" if "gap" in result.settings else change
        title = panel.get_title("left")
        panel.set_title(f"{title}\n{text(change, 60)}".strip(), loc="left", fontsize=10)
    if entries:
        legend(axes, entries)
    return axes[0]


def _plot_series(result: Decomposition, ax: Axes | None, top: int, over: str | None) -> Axes:
    """A bar for each value of a key, stacked by cause or, where there is one cause, by age."""
    keys = Table(result._strata.keys, "the result")
    along = ["start", "end"] if over is None else [keys.key(over, "over")]
    facets, facet = stratify(keys, [name for name in result._strata.names if name not in along])
    labels = keys.frame[along].astype(str).agg("-".join, axis=1)
    position, ticks = pd.factorize(labels)
    if len(result._causes) > 1:
        years, names = top_causes(
            result._parts.mortality.sum(axis=(1, 3))[..., None], result._causes, top
        )
        years, rest = years[..., 0], len(names) < len(result._causes)
    else:
        wide = result._broad()
        years, names, rest = (
            wide._parts.mortality.sum(axis=(1, 2)),
            [f"age {x}" for x in wide._grid.labels],
            False,
        )
    if group := result.settings["group"]:
        years = np.column_stack([result._parts.composition.sum(axis=(1, 2)), years])
        names = [f"shift in {group}", *names]
    what = "Contribution (years)" if over is None else f"Years, {text(sides_of(result.settings))}"
    axes = panels(
        ax, titles(facets), text(over or result.settings["compare"]), what, size=(5.0, 3.7)
    )
    for i, panel in enumerate(axes):
        x, own = position[facet == i].astype(float), years[facet == i].T
        entries = stack(panel, x, own, names, rest=rest)
        entries.append((panel.plot(x, own.sum(axis=0), "o", color=INK, markersize=3)[0], "net"))
        step = math.ceil(len(ticks) / 20)
        panel.set_xticks(
            range(0, len(ticks), step),
            map(text, ticks[::step]),
            rotation=90 if len(ticks) > 5 else 0,
        )
    legend(axes, entries)
    return axes[0]


def top_causes(years: FloatArray, causes: Sequence[Any], top: int) -> tuple[FloatArray, list[Any]]:
    """The causes that move most, and the sum of the rest. Causes are the second axis."""
    order = np.argsort(-np.abs(years).sum(axis=(0, 2)), kind="stable")
    years, names = years[:, order], [causes[i] for i in order]
    if len(names) <= top + 1:
        return years, names
    rest = years[:, top:].sum(axis=1, keepdims=True)
    label = f"{len(names) - top} other causes"
    return np.concatenate([years[:, :top], rest], axis=1), [*names[:top], label]


def stack(
    ax: Axes, x: FloatArray, years: FloatArray, names: Sequence[Any], *, rest: bool
) -> list[tuple[Artist, Any]]:
    """Bars with gains stacked upward and losses downward; the last is grey if it is the `rest`."""
    gains, losses = np.maximum(years, 0), np.minimum(years, 0)
    bases = np.where(years >= 0, gains.cumsum(axis=0), losses.cumsum(axis=0)) - years
    colours = COLOURS[:-1]  # black is for the net marks
    entries: list[tuple[Artist, Any]] = []
    for i, name in enumerate(names):
        last = i == len(names) - 1 and (rest or i == len(colours))
        bars = ax.bar(
            x,
            years[i],
            bottom=bases[i],
            color=GREY if last else colours[i % len(colours)],
            hatch=None if last else _HATCHES[i // len(colours) % len(_HATCHES)],
            edgecolor="white",
            linewidth=0.3,
        )
        entries.append((bars[0], name))
    ax.use_sticky_edges = False
    ax.axhline(0, color=INK, linewidth=0.6)
    return entries


def plot_rate_decomposition(result: RateDecomposition, ax: Axes | None) -> Axes:
    groups = result._groups
    label = f"Contribution to the change {text(sides_of(result.settings), 40)}"
    size = (5.0, min(1.5 + 0.25 * len(groups), 9))
    axes = panels(ax, titles(result._strata), label, text(result.settings["group"]), size=size)
    y = np.arange(len(groups))
    for panel, effects in zip(axes, result._effects, strict=False):
        bars = [panel.barh(y + 0.4 * i - 0.2, effects[i], 0.4, color=COLOURS[i])[0] for i in (0, 1)]
        label_rows(panel, groups)
        panel.axvline(0, color=INK, linewidth=0.6)
    legend(axes, list(zip(bars, ("composition", "rate"), strict=True)))
    return axes[0]
