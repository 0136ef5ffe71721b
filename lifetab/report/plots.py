"""The plots that several verbs share: rankings, forests, series and numbers at risk."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from lifetab.core.arrays import FloatArray, IntArray
from lifetab.core.estimate import Estimate
from lifetab.core.messages import bad_option
from lifetab.core.words import means_total
from lifetab.inputs.strata import Strata
from lifetab.report import canvas
from lifetab.report.canvas import SMALL, grid, legend, most_across, panels, text
from lifetab.report.facets import Lines, facets, finish, stratum_colours, titles
from lifetab.report.palette import COLOURS, GREY, INK
from lifetab.report.prose import Wording, capitalised, caption, in_order, is_time, joined, key_name
from lifetab.report.style import Target

MOST_NAMED = 150  # rows of a panel
_ONE_COLUMN = 50  # rows
_MOST_ROWS = 40
_POINTS = SMALL - 1
_LINE = _POINTS + 2.5
_POOLED: dict[str, Any] = {"color": INK, "linewidth": 0.6, "linestyle": "--"}
AtRisk = Sequence[tuple[str, FloatArray]]  # Each has a name, and the number at each whole month.


def height_of(rows: int) -> float:
    """The inches that a panel needs."""
    return 0.45 + rows * float(np.interp(rows, [12, 50, 100], [0.24, 0.125, 0.09]))


def _draw_rows(
    panel: Axes, order: list[int], value: FloatArray, limits: FloatArray, names: Any, colours: Any
) -> None:
    """The strata in `order`, from the top. The other arguments have a value for each stratum."""
    y, dense, colours = np.arange(len(order)), len(order) > 25, [colours[i] for i in order]
    panel.hlines(y, *limits[:, order], color=colours, linewidth=0.8 if dense else 1.2)
    panel.scatter(value[order], y, 7 if dense else 16, colours, zorder=3)
    canvas.label_rows(panel, [names[i] for i in order])
    panel.tick_params(axis="y", length=0, labelleft=True)
    panel.grid(axis="y", color="#EEEEEE", linewidth=0.5)
    panel.set_axisbelow(True)


def bars(
    panel: Axes,
    names: Sequence[Any],
    values: Iterable[float],
    styles: Iterable[Mapping[str, Any]],
    limits: FloatArray | None = None,
) -> None:
    """A bar for each name, from the top. `limits` has shape (2, names)."""
    for row, (value, style) in enumerate(zip(values, styles, strict=True)):
        panel.barh(row, value, 0.75, **style)
    if limits is not None:
        panel.hlines(range(len(names)), *limits, color=INK, linewidth=0.8)
    panel.axvline(0, color=INK, linewidth=0.6)
    canvas.label_rows(panel, names)


def plot_ranked(
    ax: Target,
    found: Estimate,
    strata: Strata,
    label: str,
    level: float | None,
    flagged: int = 0,
    pooled: Callable[[IntArray], float] | None = None,
) -> Axes:
    """From the highest down. The key with most values gives the rows, and any others panels.

    `flagged` counts further strata, which have no estimate. `pooled` gives the value of some strata
    taken together, or NaN.
    """
    value, limits = found.value, _limits(found, level)
    key = [str(strata.keys.nunique().idxmax())] if strata.names else []
    others, facet = strata.without(*key)
    if len(others) > 3 or len(strata) <= 12:
        others, facet = strata.by(key := [])
    names = titles(Strata(strata.keys[key]) if key else strata)
    ranked = sorted((i for i in in_order(strata) if np.isfinite(value[i])), key=lambda i: -value[i])
    groups = [[i for i in ranked if facet[i] == own] for own in in_order(others)]
    heads = [titles(others)[i] for i in in_order(others)]
    totals = (
        strata.keys[name].astype(str).map(means_total).to_numpy(bool)
        for name in key or strata.names
    )
    is_total = np.any([np.zeros(len(strata), bool), *(x & ~x.all() for x in totals)], axis=0)
    parts = (np.array([i for i in rows if not is_total[i]]) for rows in groups)
    lines = [pooled(rows) if pooled and len(rows) > 1 else np.nan for rows in parts]
    entries, marks = list[Any](), ""
    if np.isfinite(lines).any():
        entries.append((Line2D([], [], **_POOLED), "pooled value"))
        marks = "The dashed line is the value of the groups taken together."
    caption(f"{label}, ranked", strata.names, marks, "" if np.isnan(limits).all() else "Lines")
    if max(map(len, groups)) > MOST_NAMED:
        axes = panels(ax, heads, "", "")
        for panel, rows, line in zip(axes, groups, lines, strict=True):
            _draw_unnamed(panel, value[rows], limits[:, rows], [names[i] for i in rows])
            if np.isfinite(line):
                panel.axhline(line, **_POOLED)
        canvas.set_ylabel(axes[0], label)
        return finish(dict(enumerate(axes)), entries)
    has_room = not isinstance(ax, list | tuple) and most_across(2.6) > 1
    if len(groups) == 1 and len(ranked) > _ONE_COLUMN and has_room:
        half = math.ceil(len(ranked) / 2)
        groups, lines = [ranked[:half], ranked[half:]], lines * 2
        heads = [f"Ranks 1 to {half}", f"Ranks {half + 1} to {len(ranked)}"]
    most, colours = max(*map(len, groups), 1), stratum_colours(strata)
    cells = [divmod(i, most_across(2.3)) for i in range(len(groups))]
    size = (4.2, height_of(most))
    axes = grid(ax, cells, heads, (label, ""), size=size, share=False, of_rows=True)
    for panel, rows, line in zip(axes, groups, lines, strict=True):
        if panel is not axes[0]:
            panel.sharex(axes[0])
        if rows:
            _draw_rows(panel, rows, value, limits, names, colours)
        panel.set_ylim(most - 0.4, -0.6)
        if np.isfinite(line):
            panel.axvline(line, **_POOLED)
    if level:
        sample = Line2D([], [], color=INK, marker="o", markersize=3, linewidth=0.8)
        entries.insert(0, (sample, f"{100 * level:g}% interval"))
    if level and ranked:
        _cut_long_intervals(axes, groups, value, limits)
    if missing := len(value) - len(ranked) + flagged:
        said = f"{missing:,} with no estimate {'is' if missing == 1 else 'are'} left out"
        entries.append((Line2D([], [], linestyle=""), said))
    return finish(dict(enumerate(axes)), entries)


def _cut_long_intervals(
    axes: Sequence[Axes], groups: Sequence[list[int]], value: FloatArray, limits: FloatArray
) -> None:
    """One tiny area's interval would squeeze all the others, so it ends in an arrow."""
    known = np.isfinite(limits).all(axis=0)
    if known.sum() < 20:
        return
    reach = 2.5 * np.median(limits[1, known] - limits[0, known])
    low = max(value[known].min() - reach, limits[0, known].min())
    high = min(value[known].max() + reach, limits[1, known].max())
    low, high = min(low, np.nanmin(value)), max(high, np.nanmax(value))
    low, high = low - 0.02 * (high - low), high + 0.02 * (high - low)
    style: dict[str, Any] = {"color": INK, "markersize": 3, "clip_on": False, "in_layout": False}
    for panel, rows in zip(axes, groups, strict=True):
        panel.set_xlim(low, high)
        below, above = np.flatnonzero(limits[0, rows] < low), np.flatnonzero(limits[1, rows] > high)
        panel.plot([low] * len(below), below, "<", **style)
        panel.plot([high] * len(above), above, ">", **style)


def _draw_unnamed(panel: Axes, value: FloatArray, limits: FloatArray, names: Sequence[str]) -> None:
    """Too many for rows: from the lowest to the highest, which are named."""
    order = np.argsort(value)[: np.isfinite(value).sum()]
    ranks = np.arange(1, len(order) + 1)
    panel.vlines(ranks, *limits[:, order], color=COLOURS[0], alpha=0.35, linewidth=0.8)
    panel.plot(ranks, value[order], "o", color=COLOURS[0], markersize=2)
    for end, side, step in ((0, "left", 4), (-1, "right", -4))[: len(order)]:
        place = ranks[end], np.nan_to_num(limits[end, order[end]], nan=value[order[end]])
        style: dict[str, Any] = {"textcoords": "offset points", "ha": side, "va": "center"}
        panel.annotate(text(names[order[end]]), place, (step, 0), fontsize=SMALL, **style)
    canvas.set_xlabel(panel, "Rank")


class Column(NamedTuple):
    """One panel of a forest plot, with a value for each stratum."""

    label: str
    value: FloatArray
    limits: FloatArray
    blank: Sequence[str]  # what stands in place of a NaN


def plot_forest(ax: Target, columns: Sequence[Column], strata: Strata) -> Axes:
    """Each estimate with its interval, and the same in figures beside it."""
    order, names, colours = in_order(strata), titles(strata), stratum_colours(strata)
    cells = [divmod(i, most_across(3.2)) for i in range(len(columns))]
    size = (5.0, height_of(len(order)))
    axes = grid(ax, cells, [""] * len(cells), ("", ""), size=size, share=False, of_rows=True)
    for panel, (label, value, limits, blank), (_, place) in zip(axes, columns, cells, strict=True):
        _draw_rows(panel, order, value, limits, names, colours)
        panel.tick_params(labelleft=place == 0)
        panel.axvline(0, color=GREY, linewidth=0.8)
        canvas.set_xlabel(panel, label)
        interval = Wording(unit="", decimals=2).suited(limits).interval
        words = [
            blank[i] if np.isnan(value[i]) else interval(value[i], limits[:, i]) for i in order
        ]
        points = axes[0].get_yticklabels()[0].get_fontsize()
        reach = 4 + 0.56 * float(points) * max(map(len, words))
        style: dict[str, Any] = {"fontsize": points, "va": "center", "ha": "right"}
        for row, own in enumerate(words):
            panel.annotate(
                own, (1, row), (reach, 0), ("axes fraction", "data"), "offset points", **style
            )
    return axes[0]


def _limits(estimate: Estimate, confidence: float | None) -> FloatArray:
    return estimate.limits(confidence) if confidence else np.full((2, len(estimate.value)), np.nan)


def time_key(strata: Strata, least: int = 2) -> str | None:
    """The key of time that has most values, if it has at `least` so many."""
    counts = {name: x.nunique() for name, x in strata.keys.items() if is_time(name, x.unique())}
    name = max(counts, key=lambda key: counts[key], default=None)
    return None if name is None or counts[name] < least else str(name)


def plot_series(
    ax: Target, found: Estimate, strata: Strata, label: str, level: float | None
) -> Axes:
    """A measure over the key of time, with a line for each stratum of the other keys."""
    if (time := time_key(strata)) is None:
        raise bad_option("No key has two years or periods to draw. Add one to by, such as 'year'.")
    lines = _series(found.value, strata, time)
    axes = facets(ax, lines.facets, capitalised(key_name(time)), label)
    caption(label, strata.names, intervals="Bands")
    _draw_lines(axes, lines, np.array([found.value, *_limits(found, level)]), strata, time)
    return finish(axes, lines.entries)


def plot_measures(
    ax: Target,
    measures: Sequence[tuple[Wording, Estimate]],
    strata: Strata,
    confidence: float | None,
    pooled: Callable[[IntArray], float] | None = None,
) -> Axes:
    """A panel for each measure, in its own unit. `pooled` is for a ranking of the first."""
    time = time_key(strata, 5)
    if len(measures) == 1 and (time or len(strata) > 12):
        ((wording, estimate),) = measures
        label = wording.axis(wording.subject)
        if time:
            return plot_series(ax, estimate, strata, label, confidence)
        return plot_ranked(ax, estimate, strata, label, confidence, pooled=pooled)
    lines = _series(measures[0][1].value, strata, time) if time else None
    time = time if lines and len(lines.facets) == 1 else None
    in_rows = time is None and len(strata) <= _MOST_ROWS
    size = (3.6, height_of(len(strata)) + 0.4 if in_rows else 2.8)
    axes = panels(ax, [wording.subject for wording, _ in measures], "", "", size=size, share=False)
    subjects = joined(wording.subject for wording, _ in measures)
    caption(subjects, strata.names, intervals="Bands" if time else "Lines")
    names, order, colours = titles(strata), in_order(strata), stratum_colours(strata)
    for panel, (wording, estimate) in zip(axes, measures, strict=False):
        value, limits = estimate.value, _limits(estimate, confidence)
        if time and lines:
            _draw_lines({0: panel}, lines, np.array([value, *limits]), strata, time)
            canvas.set_xlabel(panel, capitalised(key_name(time)))
        elif in_rows:
            _draw_rows(panel, order, value, limits, names, colours)
        else:
            _draw_unnamed(panel, value, limits, names)
        (canvas.set_xlabel if in_rows else canvas.set_ylabel)(panel, wording.unit)
    if time and lines and lines.entries:
        legend(axes, lines.entries)
    return axes[0]


def _series(value: FloatArray, strata: Strata, time: str) -> Lines:
    series, member = strata.without(time)
    return Lines.of(series, np.bincount(member, value) / np.bincount(member))


def _draw_lines(
    axes: dict[int, Axes], lines: Lines, figures: FloatArray, strata: Strata, along: str
) -> None:
    """`figures` are the strata's values and their two limits. The key `along` is on the x axis."""
    value, limits, member = figures[0], figures[1:], strata.without(along)[1]
    periods, place = strata.by([along])
    numeric = strata.keys[along].dtype.kind in "iuf" and len(periods) > 1
    x = strata.keys[along].to_numpy(float) if numeric else place
    for i, panel in lines.drawn(axes):
        rows = np.flatnonzero(member == i)
        rows, style = rows[np.argsort(x[rows])], lines.styles[i]
        if lines.picked[i] and len(rows) > 1:
            colour = style["color"]
            panel.fill_between(x[rows], *limits[:, rows], color=colour, alpha=0.2, linewidth=0)
        elif lines.picked[i]:
            panel.vlines(x[rows], *limits[:, rows], color=style["color"])
        dots = "o" if len(rows) == 1 or (lines.picked[i] and len(rows) < 12) else ""
        panel.plot(x[rows], value[rows], marker=dots, markersize=3, **style)
    for panel in axes.values():
        if numeric:
            ticks = MaxNLocator("auto", integer=not np.any(x % 1), steps=[1, 2, 5, 10])
            panel.xaxis.set_major_locator(ticks)
        else:
            canvas.label_columns(panel, range(len(periods)), titles(periods))


def remark(panel: Axes, words: str, height: float = 0.97, align: str = "top") -> None:
    """A few words at the right of a panel."""
    panel.text(0.98, height, words, transform=panel.transAxes, ha="right", va=align, fontsize=SMALL)


def add_at_risk(panels: Mapping[Axes, AtRisk]) -> None:
    """At the same times in every panel, since they share their ticks. The x limits must be set."""
    most = max((counts.max() for rows in panels.values() for _, counts in rows), default=0)
    for panel, rows in panels.items():
        _add_rows(panel, rows, widest=len(f"{most:,.0f}"))


def _add_rows(panel: Axes, rows: AtRisk, widest: int) -> None:
    end = panel.get_xlim()[1]
    bins = int(np.clip(72 * (canvas.inches(panel)[0] - 0.7) / (4.6 * widest + 4), 2, 7))
    times = MaxNLocator(bins, steps=[1, 2, 5, 10]).tick_values(0, end)
    times = [time for time in times if 0 <= time <= end * 1.001]
    panel.set_xticks(times)
    panel.set_xlim(0, end)

    def write(words: str, time: float, line: int, shift: float = 0, **style: Any) -> None:
        style |= {"xycoords": ("data", "axes fraction"), "textcoords": "offset points", "va": "top"}
        place = shift, -(31 if panel.get_xlabel() and headed else 17) - _LINE * line
        panel.annotate(
            words, (time, 0), place, fontsize=_POINTS, color=INK, annotation_clip=False, **style
        )

    left, headed = -(2.3 * widest + 5), len(rows) > 1
    if not headed:
        panel.xaxis.labelpad += _LINE + 2
    else:
        write(text("Number at risk"), 0, 0, -2.3 * widest, ha="left", style="italic")
    for line, (name, counts) in enumerate(rows, start=headed):
        if panel.get_ylabel():
            label = text(name if headed else "At risk", 60).replace("\n", " ")
            write(label, 0, line, left, ha="right")
        for time in times:
            month = round(12 * time)
            write(f"{counts[month] if month < len(counts) else 0:,.0f}", time, line, ha="center")
    if panel.get_ylabel():
        canvas.grow(panel, _LINE * (len(rows) + headed) / 72)


def plot_along(
    ax: Target, frame: pd.DataFrame, keys: Sequence[str], x: str, y: str, labels: tuple[str, str]
) -> Axes:
    """Column `y` with its band, against `x`, with a line for each stratum."""
    points = Strata(frame[[*keys, x]].reset_index(drop=True))
    figures = frame.reindex(columns=[y, f"{y}_low", f"{y}_high"]).to_numpy(float).T
    lines, marks = _series(figures[0], points, x), "Bands" if frame[x].nunique() > 1 else "Lines"
    axes, by = facets(ax, lines.facets, *labels), [labels[0][:1].lower() + labels[0][1:], *keys]
    caption(labels[1], by, intervals=marks if f"{y}_low" in frame else "")
    _draw_lines(axes, lines, figures, points, x)
    for panel in axes.values():
        panel.axhline(0, color=INK, linewidth=0.6)
    return finish(axes, lines.entries)
