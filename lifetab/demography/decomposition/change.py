"""A decomposition as a reader gets it: its finding, its tables and its bars."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lifetab.core.arrays import FloatArray, IntArray
from lifetab.core.estimate import Estimate
from lifetab.demography.comparison import Side, is_change, side_names, sides_of
from lifetab.inputs.strata import Strata
from lifetab.inputs.table import Table
from lifetab.report import draw, prose
from lifetab.report.palette import GREY, INK, bar_style, bar_styles
from lifetab.report.prose import Wording
from lifetab.report.style import Panel, Target, look

_MOST_ABREAST = 6  # strata
_LIMITS = ("", "_low", "_high")
Entries = list[tuple[Any, Any]]
_STACKED = "Parts are stacked on either side of zero, and dots are their sums."


def summed(estimate: Estimate, *axes: int) -> Estimate:
    return estimate.transform(partial(np.sum, axis=axes))


def taken(estimate: Estimate, indices: IntArray | int, axis: int) -> Estimate:
    return estimate.transform(partial(np.take, indices=indices, axis=axis))


@dataclass(frozen=True, eq=False, kw_only=True)
class Change:
    """A change over time, or a gap between groups. Each array has a value for each stratum."""

    strata: Strata
    start: FloatArray
    change: Estimate
    settings: Mapping[str, Any]
    words: Wording

    @property
    def what(self) -> str:
        return f"{self.words.label} {self.words.at(self.settings['age'], self.settings['until'])}"

    def size(self, i: int) -> float:
        """That of the measure, which sets the decimals of its parts."""
        return max(abs(self.start[i]), abs(self.start[i] + self.change.value[i]))

    def limits(self, estimate: Estimate) -> FloatArray:
        return estimate.limits(self.settings["confidence"] or 0.95)

    def finding(self, parts: Mapping[str, FloatArray], *, are_causes: bool) -> str:
        """It names all the `parts`, or only the largest if they are causes."""
        values = self.change.value
        sentence = self._change if is_change(self.settings) else self._gap
        if "gap" in self.settings:
            sentence = self._change_in_gap
        named, among = prose.named(values, self.strata), ""
        if prose.are_many(values):
            low, high, missing = prose.extremes(values)
            named = [low, high] if abs(values[low]) > abs(values[high]) else [high, low]
            noun = "changes" if is_change(self.settings) else "gaps"
            among = f" Of {len(values):,} {noun}, those two are the extremes.{missing}"
        said = (sentence(i, i == named[0]) + self._detail(i, parts, are_causes) for i in named)
        return " ".join(said) + among

    def largest_step(self) -> str:
        i, steps = int(np.argmax(np.abs(self.change.value))), len(self.settings["steps"]) - 1
        way = "a fall" if self._sign(i) < 0 else "a rise"
        largest = f"{way} of {self._amount(i)}{prose.clause(self.strata, i)}"
        return f"The change is split in {steps} steps, of which the largest was {largest}."

    def _sign(self, i: int) -> int:
        return -1 if self.change.value[i] < 0 else 1

    def _amount(self, i: int) -> str:
        """With its limits, in the direction that the sentence's verb gives."""
        sign = self._sign(i)
        limits = np.sort(sign * self.limits(self.change)[:, i])
        return self.words.interval(sign * self.change.value[i], limits, self.size(i))

    def _ends(self, i: int) -> list[str]:
        ends = self.start[i], self.start[i] + self.change.value[i]
        return [self.words.figure(value, self.size(i)) for value in ends]

    def _measure(self, in_full: bool) -> str:
        if in_full and (causes := self.settings["only_causes"]):
            return f"{self.what} (if only these causes acted: {causes})"
        return self.what if in_full else self.words.label

    def _change(self, i: int, in_full: bool) -> str:
        fell, ends = self._sign(i) < 0, "from {} to {}".format(*self._ends(i))
        sides = side_names(*(self.settings[name] for name in ("compare", "start", "end")))
        when = " between {} and {}".format(*sides) if in_full else ""
        if self.words.label.endswith("expectancy") and self.strata.names:
            who = prose.capitalised(prose.subject(self.strata, i))
            what = f" of {self._measure(in_full)}" if in_full else ""
            return f"{who} {'lost' if fell else 'gained'} {self._amount(i)}{what}{when}, {ends}."
        who = prose.capitalised(self._measure(in_full)) + prose.clause(self.strata, i)
        return f"{who} {'fell' if fell else 'rose'} by {self._amount(i)}{when}, {ends}."

    def _gap(self, i: int, in_full: bool) -> str:
        key, sides = self.settings["compare"], (self.settings["start"], self.settings["end"])
        keys = self.strata.keys
        if key in keys and sides[1] == f"each {key}":
            sides, keys = (sides[0], keys[key].iloc[i]), keys.drop(columns=key)
        both = Strata(pd.DataFrame({key: sides}))
        names = (
            f" {x}" if isinstance(x, Side) else prose.clause(both, k) for k, x in enumerate(sides)
        )
        lower, higher = [*map(str.__add__, self._ends(i), names)][:: self._sign(i)]
        who = f"The gap in {self._measure(in_full)}{prose.clause(Strata(keys), i)}"
        return f"{who} was {self._amount(i)}: {higher}, against {lower}."

    def _change_in_gap(self, i: int, in_full: bool) -> str:
        settings, (start, end), amount = self.settings, self._ends(i), self._amount(i)
        first, last = side_names(settings["compare"], settings["start"], settings["end"])
        before, after = self.start[i], self.start[i] + self.change.value[i]
        what = self._measure(in_full) + prose.clause(self.strata, i)
        who = f"The gap in {what}, {settings['gap']},"
        if not is_change(settings):
            return f"{who} was {start} for {first} and {end} for {last}, a difference of {amount}."
        verb = "fell" if after < before else "rose"
        if before * after > 0:
            verb = "widened" if abs(after) > abs(before) else "narrowed"
        return f"{who} {verb} by {amount} {sides_of(settings)}, from {start} to {end}."

    def _detail(self, i: int, parts: Mapping[str, FloatArray], are_causes: bool) -> str:
        """The parts count in the direction of the whole."""
        own = {name: self._sign(i) * values[i] for name, values in parts.items()}
        size = self.size(i)
        if not are_causes:
            said = (f"{self.words.figure(value, size)} from {name}" for name, value in own.items())
            return f" Of that, {prose.joined(said).replace(' from ', ' came from ', 1)}."
        if len(own) < 2:
            return ""
        top = max(own, key=lambda name: own[name])
        cause = prose.label_of("cause", top) or top
        return f" The largest part by cause was {cause}, with {self.words.amount(own[top], size)}."

    def captioned(
        self, summary: pd.DataFrame, spare: list[str], margins: Mapping[str, pd.DataFrame]
    ) -> dict[str, pd.DataFrame]:
        """The summary without its `spare` figures, and the margins, under captions with the unit.

        The columns have the sides' names, such as "1953" for `e_start`.
        """
        settings, strata = self.settings, self.strata
        dropped = {name + limit for name in spare for limit in _LIMITS} - set(strata.names)
        summary = summary.drop(columns=list(dropped), errors="ignore")
        names = {"change": "change" if is_change(settings) or "gap" in settings else "gap"}
        if "steps" not in settings:
            start, end = side_names(settings["compare"], settings["start"], settings["end"])
            names |= {"e_start": start, "e_end": end, "value_start": start, "value_end": end}
        free = {
            old + x: new + x for old, new in names.items() if new not in summary for x in _LIMITS
        }
        what = f"the gap in {self.what}, {settings['gap']}" if "gap" in settings else self.what
        summary.attrs["one_measure"] = True
        tables = {prose.capitalised(self.words.axis(what)): summary.rename(columns=free)}
        for name, frame in margins.items():
            by = f"by {name.removeprefix('By ')}, {sides_of(settings)}"
            caption = self.words.axis(f"Contributions {by}")
            tables[caption] = side_by_side(frame, strata, partial(prose.title_of, strata))
        return tables


def side_by_side(frame: pd.DataFrame, strata: Strata, label: Callable[[int], str]) -> pd.DataFrame:
    """With a column of contributions for each stratum, if they are few."""
    if not 1 < len(strata) <= _MOST_ABREAST:
        return frame
    rows = len(frame) // len(strata)
    values = [name for name in frame.columns if name.startswith("contribution")]
    wide = frame.head(rows).drop(columns=[*strata.names, *values])
    for i in prose.as_ordered(strata):
        for name in values:
            title = name.replace("contribution", label(i))
            wide[title] = frame[name].to_numpy()[i * rows : (i + 1) * rows]
    wide.attrs["one_measure"] = True  # So the columns get the same decimals.
    return wide


class Part(NamedTuple):
    """One colour in a stack of bars. Its `years` have strata on their first axis."""

    name: Any
    style: dict[str, Any]
    years: Estimate


def _parts(years: Estimate, names: Sequence[Any], top: int, key: str = "cause") -> list[Part]:
    """Along the second axis: the user's own first, then those that move most, then the rest."""
    order, styles, axis = list(range(len(names))), bar_styles(key, names), 1 - years.value.ndim
    if key == "cause":
        sizes = np.abs(np.moveaxis(years.value, 1, 0)).reshape(len(names), -1).sum(axis=1)
        order.sort(key=lambda i: (look().rank(names[i]), -sizes[i]))
    top = max(top, sum(look().find("order", name) is not None for name in names))
    parts = [Part(names[i], styles[i], taken(years, i, axis)) for i in order[: top + 1]]
    if len(rest := np.array(order[top:])) > 1:
        others = summed(taken(years, rest, axis), axis)
        parts[-1] = Part(f"{len(rest)} other causes", bar_style(GREY), others)
    return parts


def _stack(ax: Panel, x: Any, parts: list[Part], strata: Any, *, lying: bool = False) -> Entries:
    """The bars of some `strata`. Gains go one way from zero and losses the other."""
    years = np.array([part.years.value[strata] for part in parts])
    gains, losses = np.maximum(years, 0), np.minimum(years, 0)
    bases = np.where(years >= 0, gains.cumsum(axis=0), losses.cumsum(axis=0)) - years
    bar: Any = ax.barh if lying else ax.bar
    ax.use_sticky_edges = False
    (ax.axvline if lying else ax.axhline)(0, color=INK, linewidth=0.6)
    each = zip(parts, years, bases, strict=True)
    return [(bar(x, own, 0.8, base, **part.style)[0], part.name) for part, own, base in each]


@dataclass(frozen=True, eq=False)
class Bars(Change):
    """A decomposition, as it is drawn."""

    ax: Target
    ages: Sequence[str]
    years: Estimate  # (strata, causes, ages)
    causes: Sequence[Any]  # or whatever else is stacked
    stacked: str  # what the `causes` are, in a word
    shifts: list[Part]  # that of composition, if there are groups
    top: int  # how many causes a stack names

    def by_age(self) -> Panel:
        """A bar for each age group, stacked by cause."""
        lived, several = self.settings["method"] == "beltran-sanchez", len(self.causes) > 1
        axes = self._facets("Age at which the years are lived" if lived else "Age", (5.0, 3.4))
        self._caption(["age", self.stacked] if several else ["age"], _STACKED if several else "")
        parts, net = _parts(self.years, self.causes, self.top), summed(self.years, -2)
        for i, panel in axes.items():
            x, names = list(range(len(self.ages))), list(self.ages)
            entries = _stack(panel, x, parts, i)[: None if several else 0]
            if several or net.has_error:
                entries.append(self._net(panel, x, taken(net, i, -2)))
            for name, style, shift in self.shifts:
                x, names = [*x, x[-1] + 2], [*names, "shift"]
                entries.append((panel.bar(x[-1], shift.value[i], **style)[0], name))
            draw.label_columns(panel, x, names)
            panel.tick_params(labelbottom=bool(panel.get_xlabel()))
        return draw.finish(axes, entries)

    def by_cause(self) -> Panel:
        """A bar for each cause, over all ages."""
        parts = _parts(summed(self.years, -1), self.causes, 30) + self.shifts
        names, styles, each = zip(*parts, strict=True)
        years = Estimate.stack(each)
        axes = self._facets("", (4.4, draw.height_of(len(parts)) + 0.3))
        self._caption([self.stacked])
        for i, panel in axes.items():
            limits = self.limits(taken(years, i, -2)) if years.has_error else None
            draw.bars(panel, names, years.value[i], styles, limits)
            panel.use_sticky_edges = False
        return draw.finish(axes)

    def ranked(self) -> Panel:
        """A row for each stratum, from the largest change down."""
        strata, level = self.strata, self.settings["confidence"]
        label = f"{self.words.contribution}, {sides_of(self.settings)}"
        if len(strata) > draw.MOST_NAMED:
            return draw.plot_ranked(self.ax, self.change, strata, label, level)
        order, names = np.argsort(-self.change.value), draw.titles(strata)
        rows, size = np.arange(len(order)), (5.0, draw.height_of(len(order)))
        (panel,) = draw.grid(self.ax, [(0, 0)], [""], (label, ""), size=size, of_rows=True)
        entries = _stack(panel, rows, self._by_stratum(), order, lying=True)
        entries.append(self._net(panel, rows, taken(self.change, order, -1), lying=True))
        draw.label_rows(panel, [names[i] for i in order])
        draw.legend([panel], entries)
        return panel

    def series(self, over: str | None) -> Panel:
        """A bar for each value of a key, or for each step."""
        strata, settings, parts = self.strata, self.settings, self._by_stratum()
        along = [Table(strata.keys, "the result").key(over, "over")] if over else ["start", "end"]
        (others, facet), (bars, bar) = strata.without(*along), strata.by(along)
        net = replace(self.change, value=np.sum([part.years.value for part in parts], axis=0))
        what = self.words.contribution + (f", {sides_of(settings)}" if over else "")
        order = prose.in_order(bars)
        xlabel = prose.capitalised(prose.key_name(over or settings["compare"]))
        axes = draw.facets(self.ax, others, xlabel, what, size=(5.0, 3.4))
        for i, panel in axes.items():
            rows = np.flatnonzero(facet == i)
            x = np.argsort(order)[bar[rows]]
            entries = [*_stack(panel, x, parts, rows), self._net(panel, x, taken(net, rows, -1))]
            draw.label_columns(panel, range(len(order)), [draw.titles(bars)[k] for k in order])
        return draw.finish(axes, entries)

    def _by_stratum(self) -> list[Part]:
        """Over all ages by cause or, where there is one cause, by age. The caption says which."""
        self._caption([self.stacked if len(self.causes) > 1 else "age"], _STACKED)
        if len(self.causes) > 1:
            return _parts(summed(self.years, -1), self.causes, self.top) + self.shifts
        names = [f"age {label}" for label in self.ages]
        return _parts(summed(self.years, -2), names, len(names), "age") + self.shifts

    def _net(self, ax: Panel, x: Any, net: Estimate, *, lying: bool = False) -> tuple[Any, str]:
        if net.has_error:
            (ax.hlines if lying else ax.vlines)(x, *self.limits(net), color=INK, linewidth=0.8)
        points = (net.value, x) if lying else (x, net.value)
        (dots,) = ax.plot(*points, "o", color=INK, markersize=2)
        level = self.settings["confidence"]
        return dots, f"net, {100 * level:g}% interval" if level else "net"

    def _facets(self, xlabel: str, size: tuple[float, float]) -> dict[int, Panel]:
        """A panel for each stratum, with its total. With no `xlabel`, the bars lie down."""
        settings, names = self.settings, draw.titles(self.strata)
        sides = "" if "steps" in settings else f", {sides_of(settings)}"
        in_titles, on_axis = (sides, "") if len(names) <= 2 else ("", sides)
        label = self.words.contribution + on_axis
        labels = (xlabel, label) if xlabel else (label, "")
        axes = draw.facets(self.ax, self.strata, *labels, size=size, of_rows=not xlabel)
        for i, panel in axes.items():
            amount = self.words.amount(self.change.value[i], self.start[i], "+")
            draw.set_title(panel, names[i] or settings.get("gap"), amount + in_titles)
        return axes

    def _caption(self, by: list[str], marks: str = "") -> None:
        settings, what = self.settings, self.what
        if "gap" in settings:
            what = f"the difference in {what} ({settings['gap']})"
        what = f"Contributions to the {'change' if is_change(settings) else 'gap'} in {what}"
        prose.caption(f"{what}, {sides_of(settings)}", [*by, *self.strata.names], marks, "Lines")
