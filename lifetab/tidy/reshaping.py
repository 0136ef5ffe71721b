"""The stage at which a table that does not fit the schema becomes tidy, with lifetab's names."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from lifetab.core import words
from lifetab.core.messages import listing, normalise_name
from lifetab.core.notes import Notes
from lifetab.core.roles import AMOUNTS, OF_MORTALITY
from lifetab.files.grids import Grid, Layout
from lifetab.files.layout import Rows
from lifetab.files.options import Origin
from lifetab.tidy.joining import PEOPLE, columns_by_role, combine
from lifetab.tidy.parts import Part, matching_rows
from lifetab.tidy.read_options import without_fact_columns
from lifetab.tidy.shapes import ages, figures, labels
from lifetab.tidy.shapes.across import read_who, unpivot
from lifetab.tidy.shapes.cause_columns import cause_header
from lifetab.tidy.shapes.grids import pick_sheets, said_by_name, shaped_tables
from lifetab.tidy.shapes.header import Header, find_shape
from lifetab.tidy.shapes.labels import Titles, holds_people, holds_rates, text_of
from lifetab.tidy.shapes.long import KEYS, Long, find_keys, name_keys
from lifetab.tidy.spans import period_lengths


def tidy_table(rows: pd.DataFrame | Sequence[Grid], origin: Origin) -> Part:
    """The table in a frame, or in a file's grids. One that fits the schema stays as it is."""
    part = _from_frame(rows, origin) if isinstance(rows, pd.DataFrame) else from_grids(rows)
    frame = without_fact_columns(part.frame, origin)
    table = frame if part.reshaped else _as_long(frame, origin)
    if isinstance(table, Long):
        return replace(_finish(table), country=part.country)
    return replace(part, frame=table, name=str(origin))


def _with_options(origin: Origin, **changes: Any) -> Origin:
    return replace(origin, options=replace(origin.options, **changes))


def _from_frame(data: pd.DataFrame, origin: Origin) -> Part:
    """Unpivot a frame that has its ages in the index, or several levels of columns."""
    indexed = any(data.index.names) and not {*data.index.names} & {*data.columns}
    if (indexed or data.columns.nlevels > 1) and origin.options.may_reshape and not data.empty:
        body = data.reset_index() if indexed else data
        levels = map(body.columns.get_level_values, range(body.columns.nlevels))
        rows = [[re.sub("^Unnamed: .*", "", text_of(x)) for x in level] for level in levels]
        names = [*map(text_of, data.columns.get_level_values(-1))]
        fits = labels.fits_schema(names, origin.options)
        if not fits and (header := _shape_of(body, rows, Titles(), origin)):
            return _finish(unpivot(body, header, origin, "."))
    if data.columns.inferred_type != "string" or data.columns.name is not None:
        data = data.set_axis([str(label) for label in data.columns], axis=1)
    return Part(data, str(origin), country=data.attrs.get("country"))


def _shape_of(body: pd.DataFrame, head: Rows, titles: Titles, origin: Origin) -> Header | None:
    rows = body.head(min(max(20_000 // body.shape[1], 15), 150)).to_numpy(dtype=object).tolist()
    return find_shape([*head, *rows], origin.options, titles, depth=len(head))


def from_grids(grids: Sequence[Grid]) -> Part:
    """The table in a file's text, or that which one or several of its sheets make up."""
    file, parts = grids[0].origin, []
    grids = pick_sheets(grids)
    for grid in grids:
        name = f"{file} [{grid.title}]" if len(grids) > 1 else file.path
        origin = Origin(name, options=file.options, _notes=file._notes)
        found = [_finish(long) for long in shaped_tables(grid, origin)]
        for part in (part for part in found if "cause" in part.frame):
            grid.note_indents(part.frame)
        if not found:
            table = Layout(grid, origin)
            frame = grid.records(table, _read_titles(table, origin))
            found = [_on_sheet(frame, grid, origin) if len(grids) > 1 else Part(frame, str(name))]
        hints = {"sheet": grid.title} if len(grids) > 1 else {}
        parts += [replace(part, hints={**part.hints, **hints}) for part in found]
    if len(parts) == 1:
        return parts[0]
    frame = combine(name_unnamed_figures(parts, file), file)
    return Part(frame, str(file), reshaped=all(part.reshaped for part in parts))


def _read_titles(table: Layout, origin: Origin) -> Origin:
    """Keep what the text around a plain table says.

    The origin that it gives back knows which columns hold counts, where only an office's words show
    that, so that a figure such as 1.234 is read as a count.
    """
    names, options, titles = table.names, origin.options, Titles.of(table.above)
    roles, below = [*filter(None, map(options.role, names))], Titles.of(table.below).text
    averaged = words.is_yearly_mean(titles.text) and words.measure_of(titles.text) == "deaths"
    usable = holds_rates(names, options) and not (averaged or words.is_by_birth_year(titles.text))
    counts = {}
    if usable or holds_people(names, options) or options.tidy is False:
        counted = words.counted_in(titles.text)
        if counted in ("start", "end") and {*map(str.casefold, names)} & {"population", "pop"}:
            origin.facts["counted"] = counted
    else:
        if titles.rows:
            origin.facts["titles"] = [*map(list, titles.rows)]
        unknown = [name for name in names if options.role(name) is None]
        of_values = titles.measure or ("deaths" if "age" in map(words.key_of, unknown) else None)
        for name in unknown:
            is_value = words.as_name(name) in words.VALUE_NAMES
            if (words.measure_of(name) or (of_values if is_value else None)) in words.COUNTS:
                counts[normalise_name(name)] = "count"
    # The titles' own unit is applied later, unless the verbs take the table as it stands.
    if holds_rates(names, options):
        figures.doubt_units(f"{titles.text} {below}".strip(), roles, origin)
    elif "age" in roles and not holds_people(names, options):
        unsaid = [role for role in roles if words.unit_of(titles.text, role) == 1]
        figures.doubt_units(below, unsaid, origin)
    return _with_options(origin, _roles={**counts, **options._roles}) if counts else origin


def _on_sheet(frame: pd.DataFrame, sheet: Grid, origin: Origin) -> Part:
    """A plain table on one of several sheets takes the keys that its sheet's name gives."""
    said, facts = said_by_name(sheet.title), origin.facts
    facts["titles"] = [*facts.get("titles", ()), *([str(value)] for value in said.values())]
    part = tidy_table(frame, _with_options(origin, _as_written=False))
    facts.pop("titles", None)
    for key in ("year", "sex"):
        if key in said and key not in columns_by_role(part.frame, origin):
            part.frame = part.frame.assign(**{key: said[key]})
            origin.infer(key, "each sheet's name")
    return part


def _as_long(frame: pd.DataFrame, origin: Origin) -> Long | pd.DataFrame:
    """Reshape to one row a figure, unless the frame needs no reshaping or has no known shape."""
    options, names = origin.options, list(frame.columns)
    if options.tidy is False or frame.empty or len({*names}) < len(names):
        return frame
    if not (holds_people(names, options) or {"dead", "status"} & {*map(options.role, names)}):
        frame = ages.with_one_age(frame, origin)
        names = list(frame.columns)
    titles = Titles.of(origin.facts.get("titles", ()))
    # The population that goes with such deaths may be a table of its own.
    is_population = "exposure" in map(options.role, names)
    if (causes := options.cause_columns) and ({*causes} & {*names} or not is_population):
        return unpivot(frame, cause_header(frame, titles, origin), origin, ".")
    averaged = words.is_yearly_mean(titles.text) and period_lengths(frame).max() > 1
    said = [titles.text, *(name for name in names if "age" in name.casefold())]
    required = bool(options.tidy or averaged or any(map(words.is_by_birth_year, said)))
    if holds_people(names, options) or (holds_rates(names, options) and not required):
        return frame
    if prefix := labels.who_prefix(names):
        is_assigned = any(options.assigns(x) for x in names if x.startswith(prefix))
        return frame if is_assigned else read_who(frame, prefix, origin)
    # The number in a blank heading's stand-in is no age, and R's row numbers are no ages either.
    blank = {x: "" if frame[x].dtype.kind == "O" else "row" for x in names if "Unnamed: " in x}
    head = [blank.get(x, x) for x in names]
    if header := _shape_of(frame, [head], titles, origin):
        return unpivot(frame, header, origin, ".")
    long = Long(frame.copy(deep=False), origin, titles)
    long.roles = find_keys(long)
    amounts = figures.find_amounts(long) if "age" in long.roles else {}
    # Counts of cases are no table of rates, so `read` leaves them their names.
    if options._as_written and "cases" in map(options.role, amounts):
        required = required and options.role(long.roles["age"]) != "age"
    if not amounts or not (required or _needs_reshaping(long, amounts)):
        return frame
    figures.name_amounts(long, amounts)
    return long


def _needs_reshaping(long: Long, amounts: dict[str, str]) -> bool:
    """Whether a table that has one row a cell cannot be used under its own names."""
    options, held = long.origin.options, [*amounts.values()]
    if "value" in held and (options.assigns("value") or figures.says_what_values_are(long)):
        return True
    if held == ["exposure"]:  # Its title or dates may say that it is no exposure as it stands.
        year = long.roles.get("year")
        first = labels.year_of(text_of(long.frame[year].iloc[0])) if year else None
        if ((first and first[1]) or words.counted_in(long.titles.text)) in ("start", "end"):
            return True
    # An option for the figures reaches them only under lifetab's names.
    foreign = {x for name, x in amounts.items() if options.role(name) not in AMOUNTS and x != name}
    given: dict[str, object] = {"exposure": options.counted, "deaths": options.suppressed}
    given |= dict.fromkeys(("rate", "qx", "prob"), options.per)
    scaled = any(words.unit_of(long.titles.text, measure) != 1 for measure in held)
    if scaled or any(given.get(measure) is not None for measure in foreign):
        return True
    # Only its names differ, and `read` leaves those for the verbs to find.
    foreign_age = options.role(long.roles["age"]) != "age"
    return not options._as_written and (foreign_age or bool(foreign and "value" not in held))


def _finish(long: Long) -> Part:
    """Give a long table lifetab's names, units and age groups in place of the office's."""
    origin, facts = long.origin, long.origin.facts
    if shown := listing((repr(line[:120]) for line in long.titles.lines), sep="; "):
        origin.infer("text", f"above the table: {shown}")
    long.titles = figures.titled(long)
    if not long.roles:
        long.frame = ages.with_one_age(long.frame, origin)
        long.roles = find_keys(long)
    name_keys(long)
    figures.name_values(long)
    # An open class starts after the last age that has a figure, even if that is suppressed.
    if not ages.has_open_class(long):
        figures.fill_suppressed(long)
    figures.apply_units(long)
    figures.note_population(long)
    figures.check_deaths(long)
    if "age" in long.frame:
        ages.tidy_ages(long)
        figures.fill_suppressed(long)
        ages.convert_year_end_ages(long)
        ages.add_survivors(long)
    facts["renamed"] = facts.get("renamed", {}) | long.renamed
    facts["amounts"] = sorted({*facts.get("amounts", ()), *long.headings})
    facts.pop("titles", None)
    return Part(long.to_frame(), str(origin), long.titles.hints(), reshaped=True)


def name_unnamed_figures(parts: Sequence[Part], origin: Origin) -> Sequence[Part]:
    """Of two tables, one that does not say what its figures are takes the role that is left."""
    found = [{*columns_by_role(part.frame, origin)} & {*PEOPLE, *OF_MORTALITY} for part in parts]
    is_pair = len(parts) == 2 and parts[0].name != parts[1].name
    if not is_pair or all(found) or origin.options.tidy is False:
        return parts
    options = replace(origin.options, tidy=True, _as_written=False)

    def reshaped(part: Part, notes: Notes) -> Part:
        own = Origin(part.name, options=options, _notes=notes)
        return part if part.reshaped else tidy_table(part.frame, own)

    trial = Notes(facts=origin.facts.copy(), silent=True)
    frames = [(x if own else reshaped(x, trial)).frame for x, own in zip(parts, found, strict=True)]
    halves = ({"deaths"}, {"deaths", "rate"}, {"exposure"}, {"population_count"})
    if not all(own in halves or "value" in x for own, x in zip(found, frames, strict=True)):
        return parts
    if not any(found) and {*frames[0]} == {*frames[1]}:
        overlap = matching_rows([key for key in KEYS if key in frames[0]], *frames)[0].max() >= 0
        # Deaths are far fewer than people, and the two sexes' deaths are not.
        if not (overlap and 3 * frames[0]["value"].median() < frames[1]["value"].median()):
            return parts
    deaths = parts[1] if found[0] & PEOPLE or "deaths" in found[1] else parts[0]
    for part in (part for part, own in zip(parts, found, strict=True) if not own):
        role, what = ("deaths", "deaths") if part is deaths else ("exposure", "population")
        tidy = reshaped(part, origin._notes)
        note = f"{part} does not say what its figures are, and was taken as the {what}."
        origin.infer(role, f"the figures of {part}", "value", "columns={ROLE: 'value'}", note)
        if role == "exposure" and origin.facts.setdefault("counted", "unknown") in ("start", "end"):
            role = "population_count"
        part.frame = tidy.frame.rename(columns={"value": role})
        part.hints = {**tidy.hints, **part.hints}
    return parts
