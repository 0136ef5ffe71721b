"""A user's table: where it came from, which column is which, and how to point at a row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lifetab.core.arguments import Columns
from lifetab.core.arrays import BoolArray, FloatArray, IntArray
from lifetab.core.messages import (
    InputError,
    Remedy,
    as_typed,
    bad_option,
    listing,
    normalise_name,
    plural,
    suggestion,
)
from lifetab.core.notes import Notes
from lifetab.core.roles import all_roles, columns_for, find_role, suggests
from lifetab.core.words import sex_of, sexes_of
from lifetab.files.options import ReadOptions
from lifetab.inputs.cells import as_floats, factorize, listed, listed_values, same_values
from lifetab.inputs.sources import Graduated, PathLike, Source, load
from lifetab.tidy.spans import period_of

TableLike = pd.DataFrame | Graduated | PathLike | Sequence[PathLike | pd.DataFrame] | Source
_OF_THEIR_OWN_TABLES = ("utility", "cost")  # roles that only a loss's further tables have
_READ_APART = ("population", "referents", "pool", "standard")  # A verb's `where` skips them.
_OR_REMOVE = ", or remove the row."
_EXAMPLES = {"columns": {"age": "agegrp"}, "where": {"sex": "female"}}


class OrRemove(str):
    """The fix for a bad row that may also be removed, unless there are many like it."""


_CORRECT = OrRemove("Correct it")


@dataclass(frozen=True, eq=False)
class Table:
    """A frame whose index names its rows as the user knows them."""

    frame: pd.DataFrame
    name: str
    columns: Mapping[str, str] = field(default_factory=dict)  # role -> column, as the user says
    notes: Notes = field(default_factory=Notes)  # about this input
    options: ReadOptions = field(default_factory=ReadOptions)
    picked: Mapping[str, Any] = field(default_factory=dict)  # `where`, by column
    mapping: Mapping[str, str | None] = field(default_factory=dict)  # all that the user said
    all_rows: pd.DataFrame | None = None  # the rows before any were picked
    absent: frozenset[str] = frozenset()  # roles that, as the user says, no column plays
    changing: tuple[str, ...] = ()  # columns left out, since they differ among one person's rows

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def owner(self) -> str:
        """What goes before `where` or `per` in advice: a verb's own do not reach every table."""
        return "read's " if self.notes.input in _READ_APART else ""

    def open_other(
        self,
        data: TableLike,
        what: str,
        notes: Notes,
        where: Mapping[str, Any] | None = None,
        *,
        last: bool = True,
    ) -> "Table":
        """Another table of the same call. It follows `where` for the columns that it has.

        Once the `last` one is open, every entry of `columns` must have found its column.
        """
        other = open_table(data, what, notes, columns=self.mapping, shared=True)
        for role, column in self.mapping.items():
            found = role in (*self.columns, *other.columns, *_OF_THEIR_OWN_TABLES)
            if last and column is not None and not found:
                raise InputError(
                    f"columns names {column!r}, which neither {self.name} nor {other.name} has. "
                    + suggestion(column, [*self.frame.columns, *other.frame.columns]),
                    code="unknown-column",
                )
        return other.select({key: value for key, value in (where or {}).items() if other.find(key)})

    def by_role(self) -> pd.DataFrame:
        """The frame with the user's columns renamed to their roles.

        A column whose name clashes, or suggests a role that is `absent`, becomes `<name>_unused`.
        """
        unused = [name for name in self.free_columns if any(suggests(name, x) for x in self.absent)]
        names = {name: f"{name}_unused" for name in (*self.columns, *unused)}
        names |= {name: role for role, name in self.columns.items()}
        return self.frame.rename(columns=names)

    def with_values(self, columns: Mapping[str, Any]) -> "Table":
        return replace(self, frame=self.frame.assign(**columns))

    def with_role(self, role: str, column: str) -> "Table":
        """The table as it would be if the user had given that column the role."""
        return replace(self, columns={**self.columns, role: column})

    def floats(self, column: str) -> FloatArray:
        """A column's numbers, with NaN for anything else."""
        return as_floats(self.frame[column])

    def labels(self, column: str) -> tuple[IntArray, "np.ndarray[Any, Any]"]:
        """Each row's code, and each code's label `as_typed`. A blank takes the last label, ""."""
        codes, distinct = factorize(self.frame[column])
        return codes % (len(distinct) + 1), np.array([*map(as_typed, distinct), ""])

    def before_where(self, column: str) -> "pd.Series[Any]":
        """A column in all rows, whichever `where` picks, unless it was derived since."""
        return self.unselected().frame.get(column, self.frame[column])

    def without_pick(self, column: str) -> "Table":
        """The rows that `where` would have picked, had it not named `column`."""
        others = {name: value for name, value in self.picked.items() if name != column}
        return replace(self.unselected(), picked={}).select(others)

    def with_all_rows(self, frame: pd.DataFrame) -> "Table":
        """Put other rows in place of all the table's own, and let `where` pick among them again."""
        return replace(self, frame=frame, all_rows=frame, picked={}).select(self.picked)

    def unselected(self) -> "Table":
        return self if self.all_rows is None else replace(self, frame=self.all_rows)

    @cached_property
    def names(self) -> list[str]:
        """Of its columns. A list is far quicker to go through than the frame's own index."""
        return self.frame.columns.tolist()

    @cached_property
    def free_columns(self) -> tuple[str, ...]:
        """Those that the user gave no role."""
        return tuple(x for x in self.names if x not in self.columns.values())

    def find(self, role: str) -> str | None:
        """The column that plays `role`, if any."""
        if role in self.columns:
            return self.columns[role]
        if role in self.absent:
            return None
        found = columns_for(role, self.free_columns)
        if not all(self.frame[name].equals(self.frame[found[0]]) for name in found[1:]):
            self.doubt_between(role, *found)
        if found:
            return found[0]
        renamed = self.notes.facts.get("renamed", {}).get(role)  # It had that name in the file.
        return renamed if renamed in self.frame.columns and not find_role(role) else None

    def remedy(self, when: str, **roles: str | None) -> Remedy:
        """Settle a doubt by `columns`. A verb's own does not reach a standard."""
        if self.notes.input == "standard":
            return Remedy(f"If {when}, give", read={"columns": roles})
        return Remedy(f"If {when}, give", columns=roles)

    def doubt_between(self, role: str, *names: str, **others: str) -> None:
        """Doubt columns that disagree. `others` would give the same under another role."""
        choices = [*((role, name) for name in names), *others.items()]
        what = "give the same fact" if {*others} - {role} else f"be {role!r}"
        self.notes.doubt(
            f"In {self.name}, {' and '.join(repr(name) for _, name in choices)} could each {what}, "
            "but they disagree.",
            *(self.remedy(f"{name!r} is right", **{own: name}) for own, name in choices),
            code="two-columns",
        )

    def lookalikes(self, role: str) -> list[str]:
        """The column that was given a role, or else each one whose name suggests it."""
        if role in self.columns:
            return [self.columns[role]]
        return [] if role in self.absent else [x for x in self.free_columns if suggests(x, role)]

    def changing_error(self, column: str) -> InputError:
        """For a column that has no one value for a person."""
        text = f"Column {column!r} of {self.name} changes during a person's follow-up."
        fix = "Give its value at diagnosis in every row."
        return InputError(f"{text} {fix}", code="changing-column")

    def plays(self, column: str, role: str) -> bool:
        """Whether a column was given that role, or has one of its names."""
        if role in self.columns:
            return self.columns[role] == column and role not in self.absent
        return role not in self.absent and bool(columns_for(role, (column,)))

    def candidates(self, role: str) -> list[str]:
        """Every column that has one of a role's names, and was given no other role."""
        taken = {name for other, name in self.columns.items() if other != role}
        names = () if role in self.absent else self.names
        return [name for name in names if name not in taken and columns_for(role, (name,))]

    def could_have(self, *roles: str) -> bool:
        """Whether some column could play one of these roles. Unlike `find`, it raises no doubt."""
        return any(role in self.columns or self.candidates(role) for role in roles)

    def silenced(self) -> "Table":
        """The same table, for a trial reading that leaves no remark."""
        return replace(self, notes=Notes(facts=self.notes.facts, silent=True))

    def use(self, role: str) -> str | None:
        """As `find`, for a column whose values count: the choice goes into the reading."""
        column = self.find(role)
        if column is not None and find_role(role):
            self.notes.infer(role, column)
        return column

    def first_of(self, *roles: str) -> str | None:
        """The first of `roles` that has a column: one that the user named, then one under the
        role's own name, then one under a synonym."""
        ranked = sorted(roles, key=lambda role: role not in self.columns)
        found = {role: column for role in ranked if (column := self.find(role))}
        own = [x for x, column in found.items() if x in self.columns or normalise_name(column) == x]
        return next(iter(own or found), None)

    def require(self, role: str) -> str:
        """The column that plays `role`, as `use` gives it."""
        if (column := self.use(role)) is None:
            raise self.lacks(f"a column {role!r}", role)
        return column

    def lacks(self, need: str, role: str) -> InputError:
        """The error for a table without what it needs."""
        # A verb's own columns holds one name for each role, and does not reach a standard.
        named, advice = {role: "NAME"}, "Add it, or name yours with"
        fix = Remedy(advice, columns=named)
        if role in self.mapping or self.notes.input == "standard":
            fix = Remedy(advice, read={"columns": named})
        text = f"{_sentence(self.name)} needs {need}, but has only: {listing(self.frame.columns)}."
        return InputError(text, fix, code="missing-column")

    def key(self, name: str, argument: str) -> str:
        """The column that an argument such as `by` names, by its own name or its role."""
        if name in self.changing:
            raise self.changing_error(name)
        column = name if name in self.frame.columns else self.use(str(name))
        column = column or self.notes.facts.get("renamed", {}).get(name)
        if column is None or column not in self.frame.columns:
            raise InputError(
                f"{argument} names {name!r}, which is not a column of {self.name}. "
                + suggestion(name, self.frame.columns),
                code="unknown-column",
            )
        return column

    def keys(self, names: Any, argument: str = "by") -> list[str]:
        """The columns that an argument names, each once."""
        return list(dict.fromkeys(self.key(name, argument) for name in listed(names)))

    def take(self, rows: BoolArray | IntArray) -> "Table":
        if rows.dtype == bool and rows.all():
            return self
        return replace(self, frame=self.frame.iloc[rows])

    def at(self, *rows: int) -> str:
        """Name the rows at these positions for a message, as in 'colon.csv, row 12'."""
        labels = " and ".join(str(self.frame.index[row]) for row in rows)
        if not self.frame.index.is_unique:  # A concatenation leaves labels that repeat.
            among = " among those picked" if self.picked else ""
            labels += f" (at position {' and '.join(map(str, rows))}{among})"
        return f"{_sentence(self.name)}, {'row' if len(rows) == 1 else 'rows'} {labels}"

    def reject(
        self,
        bad: BoolArray,
        column: str,
        problem: str,
        fix: str = _CORRECT,
        *remedies: Remedy,
        code: str = "bad-value",
    ) -> None:
        """Raise for the first `bad` row, if there is one: '<value> <problem>. <fix>'."""
        if not bad.any():
            return
        row, others = int(np.argmax(bad)), int(np.sum(bad)) - 1
        value = self.frame[column].iloc[row]
        shown = "a blank" if pd.isna(value) else repr(value) if isinstance(value, str) else value
        shown = f"{shown:.10g}" if isinstance(shown, float) else shown
        if isinstance(fix, OrRemove):
            many = others >= max(10, 0.05 * len(self))
            fix += ": to leave out so many rows could bias the result." if many else _OR_REMOVE
        more = f" (and {plural(others, 'more row')})" if others else ""
        text = f"{self.at(row)}, column {column!r}: {shown} {problem}{more}. {fix}"
        raise InputError(text.strip(), *remedies, code=code)

    def matches(self, column: str, value: Any, argument: str) -> BoolArray:
        """The rows where `column` has `value`, or one of a list of values."""
        codes, present = factorize(self.frame[column])
        chosen = np.zeros(len(present) + 1, dtype=bool)  # The spare is for blanks, coded -1.
        for wanted in listed_values(value, present):
            found = same_values(present, wanted)
            if not found.any() and self.plays(column, "sex") and (sex := sex_of(wanted)):
                # An H in any row puts M in doubt.
                sexes = sexes_of([*present, *self.before_where(column).dropna().unique()])
                found = np.array([own == sex for own in sexes[: len(present)]], dtype=bool)
            if not found.any():
                raise InputError(
                    f"{argument} asks for {column} {wanted!r}, but no row of {self.name} has it. "
                    + suggestion(wanted, present),
                    code="unknown-value",
                )
            if period_of(name := present[int(np.argmax(found))]) and not period_of(wanted):
                note = f"The {column} {wanted} stands for the period {name}."
                self.notes.infer(column, column, f"{wanted} is the period {name}", note=note)
            chosen[:-1] |= found
        return chosen[codes]

    def select(self, where: Mapping[str, Any] | None) -> "Table":
        """The rows that `where` picks."""
        table = self
        for name, value in (where or {}).items():
            if str(name).rstrip().endswith(("!", "<", ">", "=")) and name not in table.frame:
                text = f"where cannot make a comparison such as {name!r}. List the values to keep."
                raise bad_option(text)
            column = table.key(name, "where")
            picked = table.take(table.matches(column, value, "where"))
            table = replace(picked, picked={**table.picked, column: value})
        if not len(table):
            text = f"No rows of {self.name} are left to work on. Check the selection."
            raise InputError(text, code="no-rows")
        return table


def _sentence(name: str) -> str:
    return "T" + name[1:] if name.startswith("the ") else name


def open_table(
    data: TableLike,
    what: str,
    notes: Notes,
    *,
    columns: Columns = None,
    where: Mapping[str, Any] | None = None,
    shared: bool = False,
    any_role: bool = False,
) -> Table:
    """Resolve a frame, a path or a bundled name.

    If `columns` is `shared` with other tables, each takes the entries that name its own columns;
    `Table.open_other` opens the others.
    """
    for name, value in (("columns", columns), ("where", where)):
        if not (value is None or isinstance(value, Mapping)):
            raise bad_option(f"{name} must be a mapping, such as {name}={_EXAMPLES[name]}.")
    source = data if isinstance(data, Source) else Source(data)
    own = mapping = dict(columns or {})
    if shared and what == "the population":
        # Its `year` is its own, though a cohort's is a date or is absent.
        lacking = [x for x in ("age", "sex", "year") if mapping.get(x) is None]
        own = {x: name for x, name in own.items() if not (x.endswith("_date") or x in lacking)}
    absent = frozenset(role for role, column in own.items() if column is None)
    given = {role: column for role, column in own.items() if column is not None}
    roles = {normalise_name(str(column)): role for role, column in given.items()}
    notes = notes.about(what.removeprefix("the "))
    frame, title = load(source.data, replace(source.options, _roles=roles), what, notes)
    table = Table(frame, title, notes=notes, options=source.options)
    if table.frame.columns.has_duplicates:
        name = table.frame.columns[table.frame.columns.duplicated()][0]
        text = f"{_sentence(table.name)} has two columns named {name!r}. Rename one."
        raise InputError(text, code="repeated-column")
    if not len(table):
        text = f"{_sentence(table.name)} has no rows. Put the data under the header."
        raise InputError(text, code="no-rows")
    for role in mapping:
        if not (any_role or find_role(role)):
            raise bad_option(f"columns has no role {role!r}. {suggestion(role, all_roles())}")
    if shared:
        given = {role: column for role, column in given.items() if table.find(column)}
    named = {role: table.key(column, "columns") for role, column in given.items()}
    table = replace(table, columns=named, mapping=mapping, all_rows=table.frame, absent=absent)
    return table.select(where)
