"""What the verbs for death rates share: their options, their opening, and their results' keys."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from lifetab.core import forms
from lifetab.core.arguments import MOST_DRAWS, POSITIVE, ZERO_OR_MORE, Rule
from lifetab.core.arrays import FloatArray, IntArray
from lifetab.core.estimate import Estimate
from lifetab.core.messages import InputError, Remedy, listing
from lifetab.core.notes import Notes
from lifetab.core.verbs import SHARED, Option
from lifetab.inputs.ages import AgeGrid
from lifetab.inputs.cells import listed
from lifetab.inputs.mortality.complete import Mortality, TableOptions, read_mortality, with_kannisto
from lifetab.inputs.mortality.plausibility import check_ages, check_tables
from lifetab.inputs.mortality.rates import StrataError
from lifetab.inputs.strata import Strata, stratify
from lifetab.inputs.table import Table, TableLike, open_table
from lifetab.kernels.tables.measures.standardised_rate import StandardisedRate
from lifetab.kernels.tables.rules import AX_RULES
from lifetab.report import draw, prose
from lifetab.report.prose import Wording
from lifetab.report.record import record
from lifetab.report.result import CoreResult
from lifetab.report.style import Panel, Target

T = TypeVar("T")


def _kannisto_age(text: str) -> Any:
    return True if text == "open" else forms.number(text)


OPTIONS = SHARED | {
    "data": Option(
        "Death rates: `age`, with `deaths` and `exposure`, or `rate`, `qx` or `lx`. They may have "
        "`cause`, `ax`, `sex` and any keys. Deaths and their population may be two tables."
    ),
    "age": Option("Start at this age.", ZERO_OR_MORE),
    "until": Option(
        "Count only the years before this age. One step past a bare last age, it says that this "
        "age is closed.",
        POSITIVE,
    ),
    "ax_rule": Option(
        'How deaths are spread within an age group. Under "auto", an `ax` column wins.',
        choices=AX_RULES,
    ),
    "open_years": Option(
        "Close the open age group after this many years, at constant hazard.", POSITIVE
    ),
    "open_rate": Option(
        "The death rate of the open age group. It may be a mapping from each stratum's keys.",
        form=forms.Form(forms.number),
        metavar="FLOAT",
    ),
    "open_age": Option(
        "Confirm that this last age includes all older people, although its death rate is low."
    ),
    "kannisto": Option(
        "Model the rates to 110+, from this age or from the open group. True means the latter.",
        form=forms.Form(_kannisto_age, lambda age: ["open" if age is True else str(age)]),
        metavar="AGE|open",
    ),
    "missing": Option(
        "Whether a missing cell is an error, or has no deaths.", choices=("error", "zero")
    ),
    "unusable": Option(
        "Whether a stratum with no result stops the others, or is flagged. A flagged one, with no "
        "deaths in its open group or an empty cell, comes back as a blank row with a `reason`.",
        choices=("error", "flag"),
    ),
    "per": Option("The unit of a rate or qx column, such as 1000.", POSITIVE),
    "prevalence": Option(
        "The share who are unhealthy, for healthy years. It is a table of `age` bands and "
        "`prevalence`, perhaps with `sample_size` and keys. By default it is the data's own column."
    ),
    "measure": Option(
        "What to decompose, such as gini. It is a name or an instance, as in `LifeTable.measures`.",
        component="measure",
    ),
    "compare": Option("The column that tells the two sides apart.", metavar="COLUMN"),
    "start": Option("The value of `compare` on the first side.", form=forms.LABEL, metavar="VALUE"),
    "end": Option("The value of `compare` on the second side.", form=forms.LABEL, metavar="VALUE"),
    "draws": Option("The number of redraws behind the intervals.", Rule.whole(2, MOST_DRAWS)),
    "ages": Option(
        "Merge the ages into groups: give a width, their starts, or all.", form=forms.BANDS
    ),
    "causes": Option(
        "Merge some causes into a named group, or all of them into one.",
        form=forms.GROUPS,
        metavar="GROUP=CAUSES",
    ),
}


class RatesCall:
    """One call of a verb: its options, its open tables and its remarks.

    A verb starts with `RatesCall(locals())`, so each shared option that is in its signature takes
    effect. `others` are its further tables, by their names in messages.
    """

    def __init__(self, arguments: Mapping[str, Any], **others: TableLike | None) -> None:
        self.arguments, self.notes = dict(arguments), Notes(by=listed(arguments.get("by")))
        named = arguments.keys() & {option.name for option in fields(TableOptions)}
        self.options = TableOptions(**{name: arguments[name] for name in named})
        data, columns, where = arguments["data"], arguments["columns"], arguments["where"]
        given = {name: other for name, other in others.items() if other is not None}
        table = self.table = open_table(
            data, "the data", self.notes, columns=columns, where=where, shared=bool(given)
        )
        self.others: dict[str, Table | None] = dict.fromkeys(others)
        for name, other in given.items():
            is_last = name == [*given][-1]
            picks = None if name in ("standard", "reference") else where  # Their verbs pick.
            opened = table.open_other(other, f"the {name}", self.notes, picks, last=is_last)
            self.others[name] = opened
            table = replace(table, columns={**opened.columns, **table.columns})
        self.unusable: pd.DataFrame | None = None  # the flagged strata's keys, and `reason`

    @cached_property
    def keys(self) -> list[str]:
        return self.table.keys(self.arguments["by"])

    def life_tables(
        self, rows: Table, keys: list[str], measure: Any = None, *, patients: bool = False
    ) -> tuple[Mortality, bool]:
        """Checked rates that give the `measure`, and whether they could be a population's.

        `patients` may die at any rate, and their age groups are taken as they are.
        """
        rates_only, kannisto = isinstance(measure, StandardisedRate), self.arguments.get("kannisto")
        mortality = read_mortality(rows, keys, self.options, kannisto, rates_only)
        if not patients:
            check_ages(mortality)
        if np.isfinite(mortality.modelled_from):
            mortality = with_kannisto(mortality)
        mortality.check_cells()
        return mortality, not rates_only and check_tables(mortality, patients=patients)

    def on_usable(self, work: Callable[[Table], T]) -> T:
        """What `work` gives for the data. Under "flag", it runs again without strata that fail."""
        table, by, notes = self.table, self.keys, self.notes
        if self.arguments["unusable"] == "error":
            return work(table)
        lists: tuple[list[Any], ...] = notes.notes, notes.warnings, notes.reading
        before = [len(remarks) for remarks in lists]
        flagged = [Strata(table.frame[by].head(0)).frame({"reason": pd.Series(dtype=object)})]
        while True:
            try:
                with warnings.catch_warnings(record=True) as caught:  # A failed try leaves none.
                    warnings.simplefilter("always")
                    done = work(table)
                break
            except StrataError as error:
                if not (by and error.reasons):
                    raise _not_flagged(error) from None
                keys = error.strata.keys.iloc[list(error.reasons)]
                finer = Strata(keys.drop(columns=by))  # A reason names these, such as the side.
                told = [x + finer.clause(i) for i, x in enumerate(error.reasons.values())]
                flagged.append(keys[by].assign(reason=np.array(told, object)).drop_duplicates(by))
                strata, stratum = stratify(table, by)
                usable = Strata(flagged[-1][by]).locate(strata) < 0
                if usable.all() or not usable.any():
                    raise _not_flagged(error) from None
            table = table.take(usable[stratum])
            for remarks, count in zip(lists, before, strict=True):
                del remarks[count:]
        for said in caught:
            warnings.warn_explicit(said.message, said.category, said.filename, said.lineno)
        self.unusable = pd.concat(flagged[1:] or flagged, ignore_index=True)
        if count := len(self.unusable):
            text = f"No result for {count:,} of the strata, whose rows give the reason"
            notes.warn(f"{text}: {list_unusable(self.unusable)}.", code="unusable-strata")
        return done

    def record(self, **settings: Any) -> dict[str, Any]:
        """What every result keeps of its call, as arguments of its class."""
        if "unusable" in self.arguments:
            settings["unusable"] = None if self.unusable is None else "flag"
        return record(self.notes, {"data": self.table} | self.others, **settings)


def _not_flagged(error: InputError) -> InputError:
    """Without the advice to flag it, since no stratum of `by` would be left."""
    fixes = [fix for fix in error.remedies if "unusable" not in fix.options]
    other = Remedy("Only a stratum of by can be flagged, so leave any other table out with where")
    return InputError(error.text, *fixes, other, code=error.code)


def can_be_pooled(exposure: FloatArray) -> bool:
    """Whether tables may be added up. One that outweighs three or more others may hold them."""
    sizes = np.nansum(exposure, axis=1)
    return len(sizes) < 4 or bool(sizes.max() <= 0.5005 * sizes.sum())


def list_unusable(unusable: pd.DataFrame, name: str = "") -> str:
    """Each stratum with its reason. A table without keys goes by its `name`."""
    strata = Strata(unusable.drop(columns="reason"))
    which = (f"{strata.label(i) or name} ({x})" for i, x in enumerate(unusable["reason"]))
    return listing(which, len(unusable), "; ")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RatesResult(CoreResult):
    """A result by stratum, in which some strata may be flagged as unusable."""

    _strata: Strata
    _grid: AgeGrid
    _unusable: pd.DataFrame | None

    def _at(self, wording: Wording) -> str:
        return wording.at(self._grid.start[0], self.settings.get("until"))

    def _said(self, subject: str, wording: Wording, estimate: Estimate) -> str:
        """A finding that gives one measure of each stratum."""
        settings, provisos = self.settings, []
        if without := settings.get("without"):
            provisos.append(f"without {listing(without)},")
        if causes := settings["only_causes"]:
            provisos.append(f"if only these causes acted ({causes}),")
        lead = f"{subject} {self._at(wording)}"
        lead = f"{lead}, {' '.join(provisos)}" if provisos else lead
        return self._of_each(f"{lead} is", wording, estimate)

    @property
    def _level(self) -> float:
        return self.settings["confidence"] or 0.95

    def _of_each(self, lead: str, wording: Wording, estimate: Estimate) -> str:
        strata = prose.as_picked(self._strata, self.settings)
        return prose.of_each(lead, wording, estimate.value, estimate.limits(self._level), strata)

    def _plot_measure(self, ax: Target, wording: Wording, found: Estimate, show: str) -> Panel:
        """One figure for each stratum, "ranked" or over "time"."""
        label = prose.capitalised(wording.label.removeprefix("the "))
        label = wording.axis(f"{label} {self._at(wording)}")
        level, flagged = self.settings["confidence"], self._unusable
        if show == "time":
            return draw.plot_series(ax, found, self._strata, label, level)
        count = 0 if flagged is None else len(flagged)
        return draw.plot_ranked(ax, found, self._strata, label, level, count, self._pooled)

    def _pooled(self, members: IntArray) -> float:
        """The ranked figure for those strata's deaths and exposure together; NaN if it has none."""
        return np.nan

    def _keyed(self, columns: dict[str, Any], rows: int = 1) -> pd.DataFrame:
        """`columns` beside the keys, and then a blank row and `reason` for each flagged stratum."""
        frame = self._strata.frame(columns, rows)
        if self._unusable is not None:
            frame = frame.assign(reason=pd.Series(dtype=object))
        if self._unusable is not None and len(self._unusable):
            frame = pd.concat([frame, self._unusable], ignore_index=True)
            keys = [name for name in self._strata.names if name in self._unusable]
            order = np.argsort(Strata(frame).by(keys)[1], kind="stable")
            frame = frame.iloc[order].reset_index(drop=True)
        return frame
