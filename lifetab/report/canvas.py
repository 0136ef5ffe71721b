"""What the plots share: figures, panels, colours and labels."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lifetab.inputs.strata import Strata

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#F0E442", "#000000")
GREY, INK = "#BBBBBB", "#222222"
MAX_PANELS = 24
_OURS = "lifetab"


def blank_axes(*, on_screen: bool = True) -> Axes:
    """Axes on a new figure, which `panels` may resize. Pyplot knows only of those `on_screen`."""
    if on_screen:
        import matplotlib.pyplot as plt

        figure = plt.figure(layout="constrained")
    else:
        figure = Figure(layout="constrained")
    figure.set_label(_OURS)
    return figure.add_subplot()


def text(value: Any, width: int = 30) -> str:
    """A user's text, wrapped, and safe from being read as mathematics.

    Parameters
    ----------
    value
        Anything; its `str` is used.
    width
        The most characters on a line, before dollar signs are escaped.

    Returns
    -------
    str
        Up to three lines, ending in "…" if cut short, with each dollar sign escaped.

    Examples
    --------
    >>> from lifetab.plotting import text
    >>> text("Diseases of the circulatory system", 20).splitlines()
    ['Diseases of the', 'circulatory system']
    """
    lines = textwrap.wrap(str(value), width, max_lines=3, placeholder="…")
    return "\n".join(lines).replace("$", r"\$")


def titles(strata: Strata) -> list[str]:
    """A title for each panel that will be drawn."""
    return [strata.label(i).replace("=", ": ") for i in range(len(strata))]


def panels(
    ax: Axes | None,
    names: Sequence[str],
    xlabel: str,
    ylabel: str,
    *,
    size: tuple[float, float] = (4.0, 3.0),
    share: bool = True,
) -> list[Axes]:
    """Split `ax` into a titled panel for each name, up to 24.

    Parameters
    ----------
    ax
        The axes to split, or None for a new pyplot figure.
    names
        The panels' titles; at least one. If there are over 24, the figure's title says so.
    xlabel, ylabel
        Labels for the lowest panel of each column, and the first of each row.
    size
        Each panel's width and height in inches. Only a figure that lifetab made is resized, and
        never to less than 7 by 4.6. The width also sets where the titles of several panels wrap.
    share
        Give all panels the same x and y scales.

    Returns
    -------
    list of Axes
        The panels, row by row. `ax` is the first.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from lifetab.plotting import panels
    >>> axes = panels(Figure().add_subplot(), ["Women", "Men"], "Age", "Years")
    >>> [panel.get_title(loc="left") for panel in axes]
    ['Women', 'Men']
    """
    ax = ax or blank_axes()
    figure, count = ax.figure, min(len(names), MAX_PANELS)
    across = count if count < 3 else 2 if count == 4 else 3 if count < 13 else 4
    down = math.ceil(count / across)
    if isinstance(figure, Figure) and figure.get_label() == _OURS:
        figure.set_size_inches(max(size[0] * across, 7.0), max(size[1] * down + 0.9, 4.6))
    axes = [ax]
    if count > 1:
        spec = ax.get_subplotspec()
        grid = figure.add_gridspec(down, across) if spec is None else spec.subgridspec(down, across)
        ax.set_subplotspec(grid[0])
        shared = {"sharex": ax, "sharey": ax} if share else {}
        axes += [figure.add_subplot(grid[i], **shared) for i in range(1, count)]
    for i, (panel, name) in enumerate(zip(axes, names, strict=False)):
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=9)
        panel.set_title(text(name, int(11 * size[0]) if count > 1 else 70), loc="left", fontsize=10)
        if i + across >= count:
            panel.set_xlabel(xlabel)
        if i % across == 0:
            panel.set_ylabel(ylabel)
    if count < len(names):
        figure.suptitle(f"The first {count} of {len(names):,} strata; pick others with where")
    return axes


def label_rows(ax: Axes, names: Sequence[Any]) -> None:
    """Name the rows at y = 0, 1, ... from the top; of very many, only some.

    Parameters
    ----------
    ax
        The axes whose y ticks and limits are set.
    names
        One for each row, and at least one. At most 40, evenly spaced, are shown.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from lifetab.plotting import label_rows
    >>> ax = Figure().add_subplot()
    >>> label_rows(ax, ["cancer", "other"])
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['cancer', 'other']
    """
    step = math.ceil(len(names) / 40)
    ax.set_yticks(range(0, len(names), step), [text(name) for name in names[::step]])
    ax.set_ylim(len(names) - 0.4, -0.6)


def line_style(index: int) -> dict[str, Any]:
    """A colour, and a dash once the colours run out.

    Parameters
    ----------
    index
        The line's number, from 0. The first 8 are solid, and the styles repeat after 32.

    Returns
    -------
    dict
        `color` and `linestyle`, as keywords for `Axes.plot`.

    Examples
    --------
    >>> from lifetab.plotting import line_style
    >>> line_style(0)
    {'color': '#0072B2', 'linestyle': '-'}
    >>> line_style(8)
    {'color': '#0072B2', 'linestyle': '--'}
    """
    dashes = ("-", "--", ":", "-.")
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": dashes[index // len(COLOURS) % 4]}


def legend(axes: Sequence[Axes], entries: Sequence[tuple[Artist, Any]]) -> None:
    """One legend: under a figure of our own, or inside the user's axes.

    Parameters
    ----------
    axes
        The panels, as `panels` returns them. On a user's figure, the first gets the legend.
    entries
        Pairs of an artist and its label; at least one. Labels pass through `text`.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from lifetab.plotting import legend
    >>> ax = Figure().add_subplot()
    >>> (line,) = ax.plot([0, 5], [1, 0.6])
    >>> legend([ax], [(line, "observed")])
    >>> [label.get_text() for label in ax.get_legend().get_texts()]
    ['observed']
    """
    figure = axes[0].figure
    handles = [handle for handle, _ in entries]
    # A leading underscore would hide the entry in older versions of Matplotlib.
    labels = [text(label).replace("_", " _", str(label).startswith("_")) for _, label in entries]
    if isinstance(figure, Figure) and figure.get_label() == _OURS:
        widest = max(len(line) for label in labels for line in label.split("\n") or [""])
        fit = max(int(figure.get_figwidth() / (0.65 + 0.07 * widest)), 1)
        across = math.ceil(len(labels) / math.ceil(len(labels) / fit))
        figure.legend(
            handles, labels, loc="outside lower center", ncols=across, frameon=False, fontsize=9
        )
    else:
        axes[0].legend(handles, labels, frameon=False, fontsize=8)
