"""The result of `decompose`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self, Unpack

import numpy as np
import pandas as pd

from lifetab.core.arguments import Rule, check_choice
from lifetab.core.arrays import FloatArray, IntArray
from lifetab.core.estimate import Estimate, as_columns, combine, quotient
from lifetab.core.messages import bad_option
from lifetab.core.provenance import Sentence
from lifetab.demography import words
from lifetab.demography.call import RatesResult
from lifetab.demography.comparison import difference_of, is_change, read_comparison
from lifetab.demography.decomposition.change import Bars, Change, Part, side_by_side, summed, taken
from lifetab.demography.decomposition.margins import Margins, five_year_firsts, too_large
from lifetab.inputs.ages import AgeGrid
from lifetab.inputs.mortality.groupings import Grouping, merge_labels
from lifetab.inputs.strata import stratify
from lifetab.inputs.table import Table
from lifetab.kernels.decomposition.parts import Parts, residual_of
from lifetab.report.palette import INK
from lifetab.report.prose import as_picked
from lifetab.report.result import styled
from lifetab.report.style import Panel, Style, Target

_MOST_PANELS = 16
_SHIFT: dict[str, Any] = {"color": "white", "edgecolor": INK, "linewidth": 0.5}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Decomposition(RatesResult):
    """A change in life expectancy, or in another measure, split by age, cause and group."""

    title: ClassVar[str] = "Decomposition of life expectancy"
    _stacked_by: ClassVar[str] = "cause"
    _bands: AgeGrid | None  # of the cases
    _causes: tuple[Any, ...]
    _groups: tuple[Any, ...]
    _rules: tuple[str, ...]
    _estimates: Parts[Estimate]  # with strata on the first axis
    _measure: words.MeasureWords
    _survey_drawn: bool = False
    _kept: Margins | None = None  # in place of the cells' draws, if those were too many
    _made_by: tuple[Sentence | str, ...] = ()  # the methods of the result that this comes from

    def __post_init__(self) -> None:
        title = type(self).title.replace("life expectancy", self._measure.wording.label)
        object.__setattr__(self, "title", title)

    @property
    def _has_prevalence(self) -> bool:
        return self._estimates.prevalence.value.size > 0

    @property
    def _residual(self) -> FloatArray:
        return residual_of(Parts(*(estimate.value for estimate in self._estimates)))

    def _change(self) -> Change:
        start, end, *_ = self._estimates
        change = end - start
        words = self._measure.wording.suited(change.limits(self._level))
        about: dict[str, Any] = {"settings": self.settings, "words": words}
        return Change(strata=self._strata, start=start.value, change=change, **about)

    def to_frame(self) -> pd.DataFrame:
        """by..., component, [group], age, cause, contribution [, _low, _high].

        `age` is where the age group starts. Composition rows have no cause, and have an age only
        if the cases do. Prevalence rows, for healthy years, have no cause.
        """
        return self._keyed(*self._columns())

    def _labels(self) -> pd.DataFrame:
        """Those of one stratum's rows. The index holds the position of each row's group."""
        shape = len(self._groups), len(self._grid), len(self._causes)
        group, age, cause = np.indices(shape).reshape(3, -1)
        cells = {"age": self._grid.ages[age], "cause": np.array(self._causes, dtype=object)[cause]}
        blocks = [pd.DataFrame({"component": "mortality"} | cells, group)]
        others = {"prevalence": self._grid.ages} if self._has_prevalence else {}
        if name := self.settings["group"]:
            bands = self._bands.ages if self._bands else np.array([np.nan])
            others = {"composition": bands} | others
        for component, ages in others.items():
            group, age = np.indices((len(self._groups), len(ages))).reshape(2, -1)
            blocks.append(pd.DataFrame({"component": component, "age": ages[age]}, group))
        labels = pd.concat(blocks)
        if name:
            labels.insert(1, name, pd.Index(self._groups).take(labels.index))
        return labels

    def shares(self) -> pd.DataFrame:
        """The columns of `to_frame()`, and each part's `percent` of the whole change or gap.

        A part that works against the whole is negative, so others may pass 100. A percentage has
        limits only if it comes from draws, and the whole's own limits leave out zero.
        """
        return self._keyed(*self._columns(shares=True))

    def _columns(self, *, shares: bool = False) -> tuple[dict[str, Any], int]:
        """Those of `to_frame` without the keys, and the count of a stratum's rows."""

        def in_rows(mortality: FloatArray, shifts: FloatArray, health: FloatArray) -> FloatArray:
            shifts = shifts if self.settings["group"] else shifts[..., :0]
            parts = mortality.swapaxes(-1, -2), shifts, health
            return np.concatenate([x.reshape(*health.shape[:-2], -1) for x in parts], axis=-1)

        labels, estimates = self._labels(), self._estimates[2:]
        parts = combine(in_rows, *(Estimate(x.value) if self._kept else x for x in estimates))
        # Text is slow to take row by row, and quick to join in blocks.
        count = len(self._strata)
        block = labels.iloc[np.tile(np.arange(len(labels)), min(count, 32))]
        rows = pd.concat([block] * -(-count // 32)).head(count * len(labels))
        columns: dict[str, Any] = {str(name): column.array for name, column in rows.items()}
        figures, level = {"contribution": parts}, self.settings["confidence"]
        if self._kept:
            low, high = in_rows(self._kept.limits, *(x.limits(level) for x in estimates[1:]))
            figures |= {"contribution_low": Estimate(low), "contribution_high": Estimate(high)}
        if shares:
            whole = self._change().change.transform(lambda x: x[..., None] / 100)
            figures["percent"] = quotient(parts, replace(whole, one_more=None), level or 0.95)
        return columns | as_columns(figures, level), len(labels)

    def _totals(self) -> dict[str, Estimate]:
        *_, mortality, composition, health = self._estimates
        totals = {"composition": summed(composition, -2, -1)}
        totals["mortality"] = summed(mortality, -3, -2, -1)
        return totals | ({"prevalence": summed(health, -2, -1)} if self._has_prevalence else {})

    def summary(self) -> pd.DataFrame:
        """by..., value_start, value_end, change, composition, mortality, [prevalence], residual.

        For life expectancy, e_start and e_end stand in the values' place, and those come last.
        With `confidence`, all but the residual have `_low` and `_high`.
        """
        start, end, *_ = self._estimates
        level, values = self.settings["confidence"], {"value_start": start, "value_end": end}
        first, last = values, {}
        if self._measure == words.MeasureWords():
            first, last = {"e_start": start, "e_end": end}, values
        totals = (self.aggregate(ages="all") if self._kept else self)._totals()
        columns = as_columns(first | {"change": end - start} | totals, level)
        columns |= {"residual": self._residual} | as_columns(last, level)
        if last and start.has_error and "gap" not in self.settings:
            # Deaths that chance left out could only have lowered life expectancy.
            for side, found in (("start", start), ("end", end)):
                high = replace(found, one_more=None).limits(level)[1]
                columns |= {f"e_{side}_high": high, f"value_{side}_high": high}
        return self._keyed(columns)

    def _shown_summary(self) -> pd.DataFrame:
        summary = self.summary()
        twins = [name for name in summary.columns if name.startswith("value_")]
        return summary.drop(columns=twins if "e_start" in summary else [])

    def aggregate(
        self,
        ages: float | Sequence[Any] | str | None = None,
        causes: Grouping | None = None,
        groups: Grouping | None = None,
    ) -> Self:
        """Add contributions up. Each sum gets its own interval, from the same draws.

        Parameters
        ----------
        ages
            A width, the starts of the wider groups (`[0, 1, 15, 65]`), or "all". They must start
            at the first age, and cut no age group.
        causes, groups
            `{"circulatory": ["cardiac", "cerebrovascular"]}`, `{"cardiac": "circulatory"}`, or
            "all". Whatever is not mentioned stays as it is, and none may be in two places.

        Returns
        -------
        Decomposition
            The same change in fewer parts, with the same columns.

        Examples
        --------
        The death rate falls from 0.05 to 0.04, so all ages together add 25 - 20 years.

        >>> data = pd.DataFrame({"year": [2000, 2000, 2010, 2010], "age": [60, 65] * 2})
        >>> data["rate"] = [0.05, 0.05, 0.04, 0.04]
        >>> change = lt.decompose(data, compare="year", start=2000, end=2010, ax_rule="constant")
        >>> change.aggregate(ages="all").to_frame()["contribution"].round(2).tolist()
        [5.0]
        """
        if ages is None and not causes and not groups:
            return self
        grid, bands, notes = self._grid, self._bands, self.notes
        firsts, band_firsts = np.arange(len(grid)), np.arange(len(bands or [None]))
        if ages is not None:
            everything = isinstance(ages, str) and ages == "all"
            if self.settings["age"] == 1 and grid.start[0] == 0 and isinstance(ages, list | tuple):
                ages = ages if str(ages[0]) == "0" else [0, *ages]  # Age 0 is there for a(1-4).
            firsts = firsts[:1] if everything else grid.coarsen(ages)
            grid = AgeGrid(grid.start[firsts], grid.end)
            if bands is not None:
                inner = grid.start[(grid.start > bands.start[0]) & (grid.start < bands.end)]
                if np.isin(inner, bands.start).all():
                    band_firsts = np.append(0, np.searchsorted(bands.start, inner))
                    bands = AgeGrid(bands.start[band_firsts], bands.end)
                else:
                    notes += ("Composition keeps the cases' age bands, which the new ones cut.",)
        new_causes = merge_labels(self._causes, causes or {}, "causes")
        new_groups = merge_labels(self._groups, groups or {}, "groups")

        def add(firsts: IntArray, years: FloatArray) -> FloatArray:
            return new_groups.add(np.add.reduceat(years, firsts, -1) if years.size else years, -2)

        start, end, mortality, composition, health = self._estimates
        starts = firsts
        if self._kept:
            mortality, starts = self._kept.source(firsts, len(new_causes.names))

        def add_mortality(years: FloatArray) -> FloatArray:
            years = np.add.reduceat(years, starts, axis=-1)
            return new_groups.add(new_causes.add(years, -2) if years.shape[-2] > 1 else years, -3)

        composition = composition.transform(partial(add, band_firsts))
        health = health.transform(partial(add, firsts))
        return replace(
            self,
            notes=notes,
            _kept=None,
            _grid=grid,
            _bands=bands,
            _causes=new_causes.names,
            _groups=new_groups.names,
            _estimates=Parts(start, end, mortality.transform(add_mortality), composition, health),
        )

    def gap(self, *, compare: str, start: Any, end: Any) -> Self:
        """How the gap between two strata changed: the parts of `end` minus those of `start`.

        Parameters
        ----------
        compare
            One of the `by` keys.
        start, end
            Two of its values, which every stratum must have. A gap has no gap of its own.

        Returns
        -------
        Decomposition
            By the remaining keys. Its `e_start` and `e_end` are the gap, before and after.

        Examples
        --------
        Men go from 20 years to 25 and women from 25 to 40, so women's lead grows from 5 to 15.

        >>> data = pd.DataFrame({"sex": ["male", "female"] * 2, "year": [2000, 2000, 2010, 2010]})
        >>> data = data.assign(age="60+", rate=[0.05, 0.04, 0.04, 0.025])
        >>> change = lt.decompose(data, compare="year", start=2000, end=2010, by="sex")
        >>> lead = change.gap(compare="sex", start="male", end="female")
        >>> lead.summary().loc[0, ["e_start", "e_end", "change"]].round(2).tolist()
        [5.0, 15.0, 10.0]
        """
        if self.settings.get("gap"):
            raise bad_option("This is already the change in a gap. Start from the decomposition.")
        if self._kept:
            raise too_large("the cells of a gap. Aggregate it to all ages first")
        keys, unusable = Table(self._strata.keys, "the result"), None
        compare = keys.key(compare, "compare")
        if compare == self.settings["compare"]:
            raise bad_option(f"The values of {compare} share one reference. Compare two directly.")
        by = [name for name in self._strata.names if name != compare]
        pair = read_comparison(keys, compare, (start, end), by)
        rows = pair.table.frame.index.to_numpy()[np.argsort(stratify(pair.table, pair.keys)[1])]
        first, last = rows[pair.cells[..., 0]]
        axes = ((x, -x.value.ndim) for x in self._estimates)  # Draws come before the strata.
        gaps = (taken(x, last, axis) - taken(x, first, axis) for x, axis in axes)
        if self._unusable is not None and self._unusable.shape[1] > 2:
            left = self._unusable.drop(columns=compare)
            unusable = left.drop_duplicates([name for name in left.columns if name != "reason"])
        gap = {"by": by, "gap": difference_of(compare, *pair.sides), "gap_by": compare}
        fields: dict[str, Any] = {"_strata": pair.strata, "_unusable": unusable}
        return replace(self, settings={**self.settings, **gap}, _estimates=Parts(*gaps), **fields)

    def total(self) -> Self:
        """The whole of a series of `steps`, in which each part is its sum over the steps.

        Returns
        -------
        Decomposition
            From the first `start` to the last `end`, by the other keys. Its intervals come from the
            steps' own draws. A result without steps raises `InputError`.

        Examples
        --------
        Life expectancy goes from 20 years to 25, and then to 40.

        >>> data = pd.DataFrame({"year": [2000, 2010, 2020], "rate": [0.05, 0.04, 0.025]})
        >>> data["age"] = "60+"
        >>> series = lt.decompose(data, compare="year", start=2000, end=2020, steps=True)
        >>> series.total().summary()["change"].round(2).tolist()
        [20.0]
        """
        if not self._is_series:
            raise bad_option("This is no series, so it has no steps to add up. Use its summary.")
        if self._kept:
            raise too_large("the cells of a total. Aggregate it to all ages first")
        series, member = self._strata.without("start", "end")
        steps = np.argsort(member, kind="stable").reshape(len(series), -1)
        start, end, *parts = self._estimates
        ends = taken(start, steps[:, 0], -1), taken(end, steps[:, -1], -1)
        sums = (summed(taken(x, steps, -x.value.ndim), -x.value.ndim) for x in parts)
        settings = {name: value for name, value in self.settings.items() if name != "steps"}
        said = f"The parts of the {steps.shape[1]} steps are added up."
        fields: dict[str, Any] = {"_strata": series, "_made_by": (*self._sentences(), said)}
        settings["by"] = series.names
        return replace(self, settings=settings, _estimates=Parts(*ends, *sums), **fields)

    @property
    def _is_series(self) -> bool:
        return "steps" in self.settings and {"start", "end"} <= set(self._strata.names)

    def _whole_series(self) -> Self:
        """In the broad age groups, or in all ages if the cells' draws were not kept."""
        return (self.aggregate(ages="all") if self._kept else self._broad()).total()

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {"Summary": self._shown_summary()}
        for caption, frame in self._margins(self._broad()).items():
            tables[caption] = side_by_side(frame, self._strata, self._strata.label)
        return tables

    def _sheets(self) -> dict[str, pd.DataFrame]:
        sheets = {"Summary": self._shown_summary()}
        sheets["Summary"].attrs["one_measure"] = True  # It is rounded as a document's is.
        sheets |= self._margins(self._broad() if self._kept else self) | self._broad_shares()
        whole = self._whole_series()._sheets() if self._is_series else {}
        return sheets | {f"All steps, {name.lower()}": frame for name, frame in whole.items()}

    def _broad_shares(self) -> dict[str, pd.DataFrame]:
        """Those of a gap, by cause or else by age."""
        if is_change(self.settings) or self._labels()["component"].nunique() > 1:
            return {}
        by, other = ("cause", "age") if len(self._causes) > 1 else ("age", "cause")
        shown = self.aggregate(ages="all") if by == "cause" else self._broad()
        frame = self._strata.frame(*shown._columns(shares=True)).filter(regex="^(?!contribution)")
        frame["age"] = np.resize(shown._grid.labels, len(frame))
        return {f"Shares of the gap by {by}": frame.drop(columns=["component", other])}

    def _shown_tables(self, **plot: Any) -> dict[str, pd.DataFrame]:
        spare = ["residual"] if np.abs(self._residual).max() < 1e-6 else []
        if not self.settings["group"]:
            spare += ["composition"] if self._has_prevalence else ["composition", "mortality"]
        margins = self._margins(self._broad())
        tables = self._change().captioned(self._shown_summary(), spare, margins)
        whole = self._whole_series()._shown_tables() if self._is_series else {}
        whole = {f"{caption}, over all the steps": frame for caption, frame in whole.items()}
        return whole | tables | self._broad_shares()

    def _margins(self, banded: Self) -> dict[str, pd.DataFrame]:
        """The sums of `to_frame` by cause, and by the age groups of `banded`."""
        group, tables = self.settings["group"], {}
        spare = ["component"] if self._labels()["component"].nunique() == 1 else []
        if group or len(self._causes) > 1:
            totals = self._strata.frame(*self.aggregate(ages="all")._columns())
            caption = f"By {group} and cause" if group else "By cause"
            tables[caption] = totals.drop(columns=["age", *spare])
        wide = banded.aggregate(causes="all", groups="all" if group else None)
        ages = self._strata.frame(*wide._columns()).drop(columns=[group] if group else spare)
        labels = ages["age"].map(dict(zip(wide._grid.ages, wide._grid.labels, strict=True)))
        if group:
            shifts = wide._bands.labels if wide._bands else ["all"]
            labels = labels.astype(object)
            labels[ages["component"] == "composition"] = shifts * len(self._strata)
        if ages["cause"].nunique() < 2:
            ages = ages.drop(columns="cause")
        return tables | {"By age": ages.assign(age=labels)}

    def _broad(self) -> Self:
        """In at most seven age groups, and without causes if the cells' draws were not kept."""
        start = self._grid.start
        broad = np.isin(start, (1, 15, 45, 65, 80)) | (start == start[0]) | (len(start) <= 7)
        return self.aggregate(ages=list(start[broad]), causes="all" if self._kept else None)

    def _finding(self) -> str:
        if self._is_series:
            return f"{self._whole_series()._finding()} {self._change().largest_step()}"
        parts = {name: total.value for name, total in self._totals().items()}
        shift = parts.pop("composition")
        if group := self.settings["group"]:
            parts = {f"the shift in {group}": shift} | parts
        if are_causes := len(parts) == 1:
            years = self._estimates.mortality.value.sum(axis=(1, 3))
            parts = dict(zip(self._causes, years.T, strict=True))
        change = replace(self._change(), strata=as_picked(self._strata, self.settings))
        return change.finding(parts, are_causes=are_causes)

    def _sentences(self) -> Iterator[Sentence | str]:
        if self._made_by:
            yield from self._made_by
            return
        residual = float(np.abs(self._residual).max())
        yield from words.describe_split(self.settings, self._measure, len(self._causes), residual)
        yield from self._shared_sentences()

    def _shared_sentences(self) -> Iterator[Sentence | str]:
        settings = self.settings
        yield from words.describe_measures([self._measure], settings["age"], settings["until"])
        if self._has_prevalence:
            yield "The prevalence at each age is one more factor, beside the death rates."
        if level := settings["confidence"]:
            cases = " and cases (multinomial)" if settings["group"] else ""
            survey = " and of the survey's answers (binomial)" if self._survey_drawn else ""
            yield (
                f"The {100 * level:g}% intervals are percentiles of {settings['draws']:,} redraws "
                f"of the deaths (Poisson){cases}{survey}, widened for deaths that chance may have "
                "left out of a cell."
            )
            if settings.get("overlap"):
                yield "In each redraw, the total includes the deaths of the other side."
        yield from words.describe_tables(settings, self._rules)

    @styled
    def plot(
        self,
        ax: Target = None,
        *,
        top: int | None = 7,
        over: str | None = None,
        show: str | None = None,
        **style: Unpack[Style],
    ) -> Panel:
        """Stacked contributions by age, with a panel for each stratum.

        A grid of over 25 ages is drawn in five-year groups; `aggregate` first for others.

        Parameters
        ----------
        top
            How many causes a stack shows by name; None for all.
        over
            A key, such as the year, to put along the axis in place of age. A series of steps is
            drawn that way unless `over="age"`.
        show
            "ages", as above; "causes", with a bar for each, which is the default after
            `aggregate(ages="all")`; or "ranked", with a row for each stratum, which is the default
            for over 16 of them.
        """
        count, start, group = len(self._stacked()[1]), self._grid.start, self.settings["group"]
        top = count if top is None else top
        Rule.whole(1).check(top=top)
        if show is not None:
            check_choice("show", show, ("ages", "causes", "ranked"))
            if over not in (None, "age"):
                raise bad_option("over and show each choose the plot. Drop one.")
        elif over or "steps" in self.settings:
            show = "ages" if over == "age" else "series"
        elif len(self._strata) > _MOST_PANELS:
            show = "ranked"
        else:
            show = "causes" if len(start) == 1 else "ages"
        shown = self._broad() if show in ("series", "ranked") and count == 1 else self
        if show == "ages":
            ages = list(start[five_year_firsts(start)])
            shown = self.aggregate(ages=ages, causes="all" if self._kept else None)
        elif shown._kept:
            shown = self.aggregate(ages="all")
        shifts = [Part(f"shift in {group}", _SHIFT, self._totals()["composition"])] if group else []
        parts = shown._grid.labels, *shown._stacked(), self._stacked_by, shifts
        bars = Bars(ax, *parts, top, **vars(self._change()))
        if show == "series":
            return bars.series(over)
        return {"ages": bars.by_age, "causes": bars.by_cause, "ranked": bars.ranked}[show]()

    def _stacked(self) -> tuple[Estimate, tuple[Any, ...]]:
        """By stratum, part and age, and the parts' names: prevalence counts as a cause."""
        years = summed(self._estimates.mortality, -3)
        if not self._has_prevalence:
            return years, self._causes
        health = summed(self._estimates.prevalence, -2)
        both = combine(lambda a, b: np.concatenate([a, b[..., None, :]], axis=-2), years, health)
        return both, (*(self._causes if len(self._causes) > 1 else ["mortality"]), "prevalence")
