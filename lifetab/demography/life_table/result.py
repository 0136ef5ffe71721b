"""The result of `life_table`."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Unpack

import numpy as np
import pandas as pd

from lifetab.core.arguments import check_choice
from lifetab.core.arrays import FloatArray, IntArray
from lifetab.core.estimate import Estimate, as_columns
from lifetab.core.messages import InputError, Message, Remedy, bad_option, listing, warn
from lifetab.core.provenance import Sentence
from lifetab.core.registry import resolve
from lifetab.core.verbs import Option, verb
from lifetab.demography.call import RatesResult
from lifetab.demography.life_table.tables import Tables
from lifetab.demography.words import MeasureWords, describe_measures, describe_tables
from lifetab.inputs.cells import listed
from lifetab.kernels.tables.measures.built_in import Expectancy
from lifetab.kernels.tables.measures.spread import Disparity
from lifetab.plugins._protocols import Measure
from lifetab.report import draw
from lifetab.report.display import setting_text
from lifetab.report.palette import GREY
from lifetab.report.prose import Wording, caption
from lifetab.report.result import styled
from lifetab.report.style import Panel, Style, Target

_MOST_CURVES = 12
_LABELS = {
    "lx": "Survivors, l(x)",
    "ex": "Life expectancy, e(x), years",
    "mx": "Deaths per person-year, m(x)",
    "qx": "Probability of dying, q(x)",
    "dx": "Deaths in the age group, d(x)",
    "years_gained": "Years gained",
}
_AGES = {
    "age": Option("Take those alive at this age, which starts a group; by default, the first."),
    "until": Option("Count only what happens before this age, where an age group starts or ends."),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LifeTable(RatesResult):
    """One life table for each stratum, on one age grid."""

    title: ClassVar[str] = "Life table"
    _tables: Tables
    _measured: Mapping[str, Estimate]  # the measures that it is about, if any were asked for
    _words: tuple[MeasureWords, ...]

    def to_frame(self) -> pd.DataFrame:
        """by..., age, n, mx, qx, ax, lx, dx, Lx, Tx, ex.

        `confidence` adds ex_se, ex_low and ex_high; `without` adds years_gained.
        """
        ages, count = self._grid.ages, len(self._strata)
        columns = {"age": np.tile(ages, count), "n": np.tile(self._tables.n, count)}
        columns |= {name: values.ravel() for name, values in self._columns().items()}
        return self._keyed(columns, len(ages))

    def _columns(self) -> dict[str, FloatArray]:
        cells = self._tables.cells
        lx, ex = self.settings["radix"] * cells.lx, cells.ex.copy()
        columns = {"mx": cells.mx.copy(), "qx": cells.qx.copy(), "ax": cells.ax.copy(), "lx": lx}
        columns |= {"dx": lx * cells.qx, "Lx": lx * cells.lived, "Tx": lx * ex, "ex": ex}
        return columns | self._extras()

    def _extras(self) -> dict[str, FloatArray]:
        tables, ex, extras = self._tables, self._tables.cells.ex, {}
        if level := self.settings["confidence"]:
            low, high = tables.ex.limits(level)
            extras = {"ex_se": np.array(tables.ex.se), "ex_low": low, "ex_high": high}
        if tables.without:
            extras["years_gained"] = ex - tables.all_causes.ex
        return extras

    def _ages(self, age: float | None, until: float | None = None) -> slice:
        grid = self._grid
        first = 0 if age is None else grid.index(age, "age")
        stop = len(grid) if until is None else grid.index(until, "until")
        if stop <= first:
            raise bad_option(f"No years count past age {age or grid.start[0]:g}. Widen the range.")
        return slice(first, stop)

    @verb(_AGES)
    def measures(
        self,
        names: str | Measure | Iterable[str | Measure] | None = None,
        *,
        age: float | None = None,
        until: float | None = None,
    ) -> pd.DataFrame:
        """Measures of each table: lifetab's own, and those of plugins.

        Parameters
        ----------
        names
            A measure or a list of them, by name or as instances. By default it is all in
            `plugins.catalogue("measure")`, and one that fails is left out with a warning. lifetab's
            are expectancy, disparity, sd, gini, entropy, iqr, median, mode, healthy (given a
            prevalence) and standardised_rate.

        Returns
        -------
        DataFrame
            by..., measure, value; and low and high, if the tables have `confidence`. A plugin's
            measure that was named raises `PluginError` unless it gives one number a table.

        Examples
        --------
        At a constant rate of 0.02, everyone has 50 years left, so each death loses 50.

        >>> data = pd.DataFrame({"age": [60, 65, 70], "rate": 0.02})
        >>> table = lt.life_table(data, ax_rule="constant")
        >>> table.measures(["expectancy", "disparity"])["value"].round(2).tolist()
        [50.0, 50.0]
        """
        return self._measures_frame(self._tables.measures(names, self._ages(age, until)))

    def _measures_frame(self, found: Mapping[str, Estimate]) -> pd.DataFrame:
        columns = {
            "measure": np.tile(np.array(list(found), dtype=object), len(self._strata)),
            "value": np.column_stack([estimate.value for estimate in found.values()]).ravel(),
        }
        if level := self.settings["confidence"]:
            limits = np.stack([estimate.limits(level) for estimate in found.values()], axis=-1)
            columns |= {"low": limits[0].ravel(), "high": limits[1].ravel()}
        return self._keyed(columns, len(found))

    @verb(_AGES)
    def expectancy(
        self, age: float | None = None, until: float | None = None
    ) -> "float | pd.Series[float]":
        """Years left at an age.

        Returns
        -------
        float or Series
            A number where there is no `by`, and otherwise a Series indexed by the keys.

        Examples
        --------
        A rate of 0.02 leaves 1 / 0.02 years, of which 50 (1 - exp(-0.2)) fall in the first ten.

        >>> data = pd.DataFrame({"age": [60, 65, 70], "rate": 0.02})
        >>> table = lt.life_table(data, ax_rule="constant")
        >>> round(table.expectancy(65), 2), round(table.expectancy(60, until=70), 2)
        (50.0, 9.06)
        """
        years = self._tables.columns(self._ages(age, until)).Lx.sum(axis=-1)
        if not self._strata.names:
            return float(years[0])
        return self._keyed({"ex": years}).set_index(self._strata.names)["ex"]

    @verb(_AGES)
    def summary(self, age: float | None = None) -> pd.DataFrame:
        """Life expectancy and lifespan disparity at one age.

        Returns
        -------
        DataFrame
            by..., age, ex with any extra columns of `to_frame`, and disparity (e-dagger).

        Examples
        --------
        At a constant rate of 0.02, everyone has 50 years left, so each death loses 50.

        >>> data = pd.DataFrame({"age": [60, 65, 70], "rate": 0.02})
        >>> table = lt.life_table(data, ax_rule="constant")
        >>> table.summary(65).loc[0, ["age", "ex", "disparity"]].round(2).tolist()
        [65.0, 50.0, 50.0]
        """
        tables, ages = self._tables, self._ages(age)
        start = {"age": np.repeat(tables.grid.ages[ages.start], len(self._strata))}
        by_age = {"ex": tables.cells.ex} | self._extras()
        years = {name: values[:, ages.start].copy() for name, values in by_age.items()}
        return self._keyed(start | years | {"disparity": Disparity().measure(tables.columns(ages))})

    @verb(_AGES)
    def by_cause(self, age: float | None = None, until: float | None = None) -> pd.DataFrame:
        """What each cause of death costs those alive at an age. The data must have causes.

        Returns
        -------
        DataFrame
            by..., cause, probability (of dying of it), years_gained (were it deleted). The gain is
            infinite, with a warning, for a cause of every death in an open last age group.
            Where the tables end at an age, years_lost are those before it that each cause takes
            (Andersen and others 2013): with life expectancy, they add up to the whole span.
            With `confidence`, each has `_low` and `_high`.

        Examples
        --------
        Without cancer the rate falls from 0.05 to 0.04, and life expectancy rises from 20 to 25.

        >>> data = pd.DataFrame({"age": "60+", "cause": ["cancer", "other"], "rate": [0.01, 0.04]})
        >>> causes = lt.life_table(data).by_cause().set_index("cause")
        >>> causes.loc["cancer", ["probability", "years_gained"]].round(2).tolist()
        [0.2, 5.0]
        """
        tables = self._tables
        if tables.shares is None:
            text = "The data have no causes. Add a 'cause' column."
            raise InputError(text, code="missing-column")
        found = tables.by_cause(self._ages(age, until))
        causes = np.array(tables.causes, dtype=object)
        gained = found["years_gained"].value
        if len(endless := causes[np.isinf(gained).any(axis=0)]):
            text = f"Every death at the oldest ages is from {listing(endless)} in some table, so"
            fix = Remedy("Merge the oldest ages, or use", of="life_table", open_years=10)
            warn(f"{text} the years gained are infinite.", fix, code="infinite-gain")
        columns = {"cause": np.tile(causes, len(self._strata))}
        with np.errstate(invalid="ignore"):
            columns |= as_columns(found, self.settings["confidence"])
        span = tables.n[self._ages(age, until)].sum()
        for name, most in (("probability_high", 1), ("years_lost_high", span)):
            if name in columns:  # Gamma limits know of no ceiling.
                columns[name] = np.minimum(columns[name], most)
        return self._keyed(columns, len(causes))

    def tables(self) -> dict[str, pd.DataFrame]:
        causes = {} if len(self._tables.causes) < 2 else {"By cause of death": self.by_cause()}
        measures = {"Measures": self._measures_frame(self._measured)} if self._measured else {}
        return {**measures, "Summary": self.summary(), **causes, "Life table": self.to_frame()}

    def _shown_tables(self, **plot: Any) -> dict[str, pd.DataFrame]:
        at, tables = self._at(Wording()), self.tables()
        tables["Summary"] = tables["Summary"].drop(columns="age")
        heading = f"Life expectancy {at}, and the mean years that a death loses, or disparity"
        return {heading if name == "Summary" else name: frame for name, frame in tables.items()}

    def _sheets(self) -> dict[str, pd.DataFrame]:
        names = {"By cause of death": "By cause", "Life table": "By age"}
        return {names.get(name, name): frame for name, frame in self.tables().items()}

    def _finding(self) -> str:
        return " ".join(self._said(words.subject, words, found) for words, found in self._about())

    def _about(self) -> list[tuple[Wording, Estimate]]:
        """The measures that were asked for, or else life expectancy."""
        if self._words:
            return [(words.wording, self._measured[words.name]) for words in self._words]
        return [(Wording(), self._tables.estimate(Expectancy(), self._ages(None)))]

    def _sentences(self) -> Iterator[Sentence | str]:
        settings = self.settings
        yield from describe_tables(settings, self._tables.rules)
        yield f"The radix is {settings['radix']:,.10g}."
        if births := setting_text(settings["birth_year"]):
            yield f"They are cohort tables, for those born in {births}."
        if without := setting_text(settings["without"]):
            text = f"Deaths from {without} are deleted by Chiang's (1984) proportional hazards."
            yield Sentence(text, "chiang1984")
        if settings["confidence"]:
            text = f"The {100 * settings['confidence']:g}% limits use Chiang's (1984) variance"
            if settings["open_age"] is None:
                yield Sentence(f"{text}.", "chiang1984")
            else:
                text += ", with the term of Silcocks, Jenner and Reza (2001) for the last age group"
                yield Sentence(f"{text}.", "chiang1984", "silcocks2001")
            if np.any(self._tables.deaths == 0):
                yield "They are widened for deaths that chance may have left out of an age group."
        if self._tables.shares is not None and np.isfinite(self._tables.n[-1]):
            text = "Years lost to each cause follow Andersen, Canudas-Romo and Keiding (2013)."
            yield Sentence(text, "andersen2013")
        yield from describe_measures(self._words, settings["age"], settings["until"])
        names = {words.name for words in self._words if settings["confidence"]} - {"expectancy"}
        if names - {"standardised_rate"}:
            yield "The other measures' limits are by the delta method."
        if "standardised_rate" in names:
            text = "The standardised rate has the gamma limits of Fay and Feuer (1997)."
            yield Sentence(text, "fay1997")
        if "healthy" in names and not isinstance(survey := self._tables.prevalence, Message):
            if survey.sizes is None:
                yield "Healthy years have none, since the survey's sizes were not given."
            else:
                yield "Those of healthy years include the survey's binomial error."

    @styled
    def plot(
        self, ax: Target = None, *, column: str = "lx", show: str = "ages", **style: Unpack[Style]
    ) -> Panel:
        """One column of `to_frame` by age, with a line for each stratum.

        Parameters
        ----------
        column
            "lx", "ex", "mx", "qx" or "dx". A table made with `without` also has "years_gained".
            One made with `measures` has "measures", which is then what `save` draws.
        show
            "ages", as above; or life expectancy, "ranked" with its intervals or over "time", if
            a key is one. A table with `measures` shows its first. `save` picks one for many strata.
        """
        check_choice("show", show, ("ages", "ranked", "time"))
        if show != "ages":
            if column not in ("lx", "ex", "measures"):
                raise bad_option(f"column={column!r} is drawn by age. Drop it, or drop show.")
            return self._plot_measure(ax, *self._about()[0], show)
        if column == "measures" and self._words:
            level = self.settings["confidence"]
            return draw.plot_measures(ax, self._about(), self._strata, level, self._pooled)
        return self._plot_by_age(ax, column)

    def _pooled(self, members: IntArray) -> float:
        measure = [*listed(self.settings["measures"]), "expectancy"][0]
        return self._tables.pooled(resolve(measure, "measure"), members, self._ages(None))

    def _plot_by_age(self, ax: Target, column: str) -> Panel:
        strata, ages, columns = self._strata, self._grid.start, self._columns()
        check_choice("column", column, [name for name in _LABELS if name in columns])
        values, is_log = columns[column], column in ("mx", "qx")
        if is_log:
            values = np.where(values > 0, values, np.nan)  # A log scale has no zero.
        lines = draw.Lines.of(strata, columns["ex"][:, 0])
        axes = draw.facets(ax, lines.facets, "Age", _LABELS[column])
        banded = column == "ex" and "ex_low" in columns
        caption(_LABELS[column], ["age", *strata.names], intervals="Bands" if banded else "")
        crowds: dict[Panel, list[FloatArray]] = {}  # one artist each, since they may be thousands
        for i, panel in lines.drawn(axes):
            if (colour := lines.styles[i]["color"]) == GREY:
                crowds.setdefault(panel, []).append(np.column_stack([ages, values[i]]))
                continue
            panel.plot(ages, values[i], **lines.styles[i])
            if banded and lines.picked[i]:
                limits = columns["ex_low"][i], columns["ex_high"][i]
                panel.fill_between(ages, *limits, color=colour, alpha=0.2, linewidth=0)
        for panel, curves in crowds.items():
            panel.add_collection(draw.LineCollection(curves, colors=GREY, linewidths=0.5, zorder=1))
            panel.autoscale_view()
        for panel in axes.values():
            if is_log:
                panel.set_yscale("log")
            else:
                panel.set_ylim(bottom=0)
                panel.yaxis.set_major_formatter(draw.StrMethodFormatter("{x:,g}"))
        return draw.finish(axes, lines.entries)

    def _draw(self, ax: Panel, **options: Any) -> None:
        if not {"column", "show"} & set(options):
            if self._words:
                options["column"] = "measures"
            elif len(self._strata) > _MOST_CURVES:
                options["show"] = "time" if draw.time_key(self._strata, 3) else "ranked"
        self.plot(ax, **options)
