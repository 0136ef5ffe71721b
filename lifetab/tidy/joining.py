"""Several tables as one: more rows of the same columns, or more columns of the same rows."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from lifetab.core.messages import InputError, Remedy, as_typed, listing
from lifetab.core.roles import AMOUNTS
from lifetab.files.options import Origin
from lifetab.tidy.denominators import align, make_exposure
from lifetab.tidy.parts import Part, ages_differ, matching_rows
from lifetab.tidy.shapes.long import KEYS
from lifetab.tidy.spans import is_person_years, lengths, year_column

PEOPLE = {"exposure", "population_count"}
_FOLLOW_UP = {"exit_date", "days", "months", "years"}
_PLACE = re.compile(r"(?i)area|region|geo|country|place|land|territor|location")


def columns_by_role(frame: pd.DataFrame, origin: Origin) -> dict[str | None, str]:
    """Each role that some column has, and the first such column."""
    return {_role(name, origin): name for name in reversed(frame.columns)}


def _role(name: str, origin: Origin) -> str | None:
    return name if name == "population_count" else origin.options.role(name)


def _population(frame: pd.DataFrame, origin: Origin) -> str | None:
    return next((name for name in frame.columns if _role(name, origin) in PEOPLE), None)


def _with_amounts(frame: pd.DataFrame, name: str, origin: Origin) -> Part:
    known, figures = origin.facts.get("amounts", ()), (*AMOUNTS, *PEOPLE)
    amounts = [x for x in frame.columns if x in known or _role(x, origin) in figures]
    return Part(frame, name, amounts=amounts)


def agree_on_counting(parts: Sequence[Part], counted: Sequence[str | None], origin: Origin) -> None:
    """Record when in the year the populations were `counted`, and stop if the `parts` disagree."""
    times = zip(parts, counted, strict=True)
    said = {when: part for part, when in times if when and _population(part.frame, origin)}
    if len(said) > 1 and said.keys() & {"start", "end"}:
        which = " and ".join(f"{part} ({when})" for when, part in said.items())
        raise InputError(
            f"The people in {which} were counted at different times of the year. Join each with "
            "its own deaths, and stack the results.",
            code="cannot-join",
        )
    if said:
        origin.facts["counted"] = "unknown" if "unknown" in said else next(iter(said))


def combine(parts: Sequence[Part], origin: Origin) -> pd.DataFrame:
    """Stack or join the parts, with rows labelled as in '12 of deaths.txt'."""
    _spread_over_periods(parts, origin)
    if len(parts) == 1:
        return parts[0].frame
    roles = {role for part in parts for role in columns_by_role(part.frame, origin)}
    holds_rates = bool(roles & {*PEOPLE, "rate", "qx", "lx", "prob"}) and not roles & _FOLLOW_UP
    countries, names = {part.country for part in parts} - {None}, {part.name for part in parts}
    stacks: dict[frozenset[str], list[Part]] = {}
    for part in parts:
        frame = part.frame.assign(country=part.country) if len(countries) > 1 else part.frame
        frame = frame.rename(columns=_common_names(frame, holds_rates, origin))
        if len(names) > 1 and " of " not in str(frame.index[:1].tolist()):
            frame = frame.set_axis(frame.index.astype(str) + f" of {PurePath(part.name).name}")
        stacks.setdefault(frozenset(frame.columns), []).append(replace(part, frame=frame))
    joined, *others = (_stacked(stack, origin) for stack in stacks.values())
    _check_places([stack[0] for stack in stacks.values()], origin)
    for other in others:
        joined = _joined(joined, other, origin)
    frame = joined.frame
    if others and {"deaths", "rate"} <= set(frame.columns) and "exposure" not in frame:
        deaths, rate = (pd.to_numeric(frame[name], errors="coerce") for name in ("deaths", "rate"))
        # No rate and no deaths means that nobody was there. A rate of zero does not say how many.
        frame["exposure"] = (deaths / rate.where(rate > 0)).mask(rate.isna() & (deaths == 0), 0)
        note = "Exposure is deaths over the rate, and is unknown where the rate is zero."
        origin.infer("exposure", "deaths over the rate", note=note)
    return frame


def _common_names(frame: pd.DataFrame, holds_rates: bool, origin: Origin) -> dict[str, str]:
    """Each column's role, where the table can have that role: a life table's `dx` is no date.

    A column that the user has named keeps its name.
    """
    options = origin.options
    roles = {name: options.role(name) for name in frame.columns if not options.assigns(name)}
    if holds_rates:
        roles = {name: "deaths" if role == "dead" else role for name, role in roles.items()}
        roles = {name: role for name, role in roles.items() if role in (*KEYS, *AMOUNTS)}
    elif _FOLLOW_UP & set(roles.values()):
        roles = {name: role for name, role in roles.items() if role not in AMOUNTS}
    taken = [roles.get(name, options.role(name)) for name in frame.columns]
    renamed = {k: v for k, v in roles.items() if v and v != k and taken.count(v) == 1}
    for name, role in renamed.items():
        origin.infer(role, "", name)
    return renamed


def _spread_over_periods(parts: Sequence[Part], origin: Origin) -> None:
    """Make each population the person-years of its periods or, with no years, of the deaths'."""
    options, roles = origin.options, [columns_by_role(part.frame, origin) for part in parts]
    if not any("exposure" in own for own in roles):
        return
    columns = [year_column(part.frame, options) for part in parts]
    dated = next((x.frame[year] for x, year in zip(parts, columns, strict=True) if year), None)
    if dated is None or (len(parts) == 1 and not ("deaths" in roles[0] or options.counted)):
        return
    for part, own, year in zip(parts, roles, columns, strict=True):
        people = own.get("exposure")
        # Reshaping names any population `exposure`, unless its own years are periods.
        if people is None or (is_person_years(people) and (year or people != "exposure")):
            continue
        years = lengths(part.frame[year] if year else dated)
        if years.max() == 1 and (year or dated.nunique() == 1):
            continue
        if not year and np.ptp(years):
            text = f"{part} has no years, and the deaths' periods differ in length."
            raise InputError(f"{text} Give it a column of years.", code="population-of-period")
        # Offices print either the sum of a period's populations or their mean, under one heading.
        if options.counted == "middle":
            note = f"The population of {part} is one year's, and serves each year of the deaths."
            origin.infer("exposure", "one year's", people, note=note, option="counted")
        elif not options.assigns(people):
            summed = Remedy("If it holds person-years, give", columns={"exposure": people})
            if years.max() == 1:  # The deaths have a row for each year.
                summed = Remedy("If it is their sum, divide it by the number of years")
            origin.doubt(
                f"The deaths are those of several years, and column {people!r} of {part} may be "
                "the population of one year, or of all of them added up.",
                Remedy("If it is one year's, or their mean, give", read={"counted": "middle"}),
                summed,
                code="population-of-period",
            )
        part.amounts = [people]
        part.require_numbers()
        if options.counted == "middle":
            exposure = part.frame[people] * (years if year else years[0])
            part.frame = part.frame.assign(**{people: exposure})
        if not options.assigns(people):
            part.frame = part.frame.rename(columns={people: "exposure"})


def _check_places(parts: Sequence[Part], origin: Origin) -> None:
    for key in filter(_PLACE.search, parts[0].hints):
        places = [(part.hints[key], part) for part in parts if key in part.hints]
        if len({as_typed(place) for place, _ in places}) > 1:
            origin.doubt(
                f"The titles differ in {key}: {' and '.join(f'{a} in {b}' for a, b in places)}.",
                Remedy("If they are of different places, download both for one place"),
                Remedy("If they belong together, read each alone, and give the two frames"),
                code="different-places",
            )


def _stacked(parts: Sequence[Part], origin: Origin) -> Part:
    """Stack tables. Where their keys would repeat, each gains a key from its title or sheet."""
    frame, sizes = pd.concat(part.frame for part in parts), [len(part.frame) for part in parts]
    stack = _with_amounts(frame, " with ".join(dict.fromkeys(map(str, parts))), origin)
    hints = (key for key in parts[0].hints if all(key in part.hints for part in parts))
    for key in sorted(hints, key=lambda key: (key != "year", key == "sheet")):
        values = [part.hints[key] for part in parts]
        differs = len({*values}) > 1 and key not in frame
        if differs and (key == "year" or frame.duplicated(stack.keys).any()):
            frame.insert(0, key, np.repeat(pd.Series(values).to_numpy(), sizes))
            origin.infer(key, f"from each table's title or sheet: {listing(values)}")
    return stack


def _joined(first: Part, second: Part, origin: Origin) -> Part:
    names, options, order = f"{first}, {second}", origin.options, (first, second)
    is_reversed = _population(first.frame, origin) and not _population(second.frame, origin)
    deaths, people = order[::-1] if is_reversed else order
    counts, apart = _population(people.frame, origin), {*first.amounts}.isdisjoint(second.amounts)
    if not (counts and apart and {*deaths.keys} & {*people.keys}):
        if not (apart and first.keys and {*first.keys} == {*second.keys}):
            raise InputError(
                f"{names} cannot be joined: one has {listing(first.frame.columns)}, and another "
                f"{listing(second.frame.columns)}. Give files with the same columns, or deaths and "
                "their population, with the same names for their keys.",
                code="cannot-join",
            )
        first.require_one_row()
        second.require_one_row()
        _require_same_ages(first, second)
        return _merged(first, second, names, origin)
    assigned = filter(options.assigns, [*first.frame.columns, *second.frame.columns])
    keys = {name: role for name in assigned if (role := options.role(name)) in KEYS}
    for part in order:
        part.frame = part.frame.rename(columns=keys)
    _make_person_years(people, counts, origin)
    roles = {options.role(name): name for name in deaths.amounts}
    if {"deaths", "rate"} <= {*roles} and ("amounts" in origin.facts or ages_differ(*order)):
        deaths.drop(roles["rate"])
        origin.infer("rate", "the table's own is not used")
    if {*map(options.role, deaths.amounts)} & {"rate", "qx", "lx", "prob", "ax"}:
        _require_same_ages(first, second)
    align(deaths, people, origin)
    people_first = {*deaths.keys} == {*people.keys} and _population(first.frame, origin)
    part = _merged(*((people, deaths) if people_first else (deaths, people)), names, origin)
    if options.assigns(counts):
        keys[counts] = "exposure"
    return replace(part, frame=part.frame.rename(columns={v: k for k, v in keys.items()}))


def _require_same_ages(first: Part, second: Part) -> None:
    if ages_differ(first, second):
        text = f"{first}, {second} have different age groups. Use the same groups in both."
        raise InputError(text, code="cannot-join")


def _make_person_years(people: Part, column: str, origin: Origin) -> None:
    given, known = origin.options.counted, origin.facts.get("counted")
    if column == "population_count" and not given and known not in ("start", "end"):
        raise InputError(
            f"{people} holds a population count, which is not an exposure. Download the exposures.",
            Remedy("To make them from counts on 1 January, give", read={"counted": "start"}),
            code="count-not-exposure",
        )
    if column == "population_count" or (given and known != "averaged"):
        make_exposure(people, column, str(given or known), origin)
    elif known == "unknown":
        origin.facts["counted"] = "middle"
        origin.infer("exposure", "the population at mid-year", option="counted")
        # The count of a lone year has no other reading, since a mean needs two.
        if "year" in people.frame and people.frame["year"].nunique() > 1:
            origin.doubt(
                f"{people} does not say when in the year its people were counted.",
                Remedy("If it was on 1 January, give", read={"counted": "start"}),
                Remedy("If they are a mean or from mid-year, give", read={"counted": "middle"}),
                Remedy("If it was on 31 December, give", read={"counted": "end"}),
                code="when-counted",
            )


def _merged(left: Part, right: Part, names: str, origin: Origin) -> Part:
    """Join on the keys of `right`, which `left` has too. A row in only one of them gets blanks."""
    found, used = matching_rows(right.keys, left.frame, right.frame)
    lone, extra = found < 0, right.frame[used < 0]
    if lone.all():
        text = f"{names} have no {', '.join(right.keys)} in common."
        raise InputError(f"{text} Check that they belong together.", code="cannot-join")
    added = {x: np.append(right.frame[x].to_numpy(), np.nan)[found] for x in right.amounts}
    frame = left.frame.assign(**added)
    if "age" in frame:  # People of unknown age are seldom counted.
        lone &= (frame["age"] != "unknown").to_numpy()
    if count := int(lone.sum()) + len(extra):
        text = f"{count:,} rows are in only one of {names}, so they have blanks."
        origin.warn(text, code="rows-in-one-table")
    if len(extra):
        example = matching_rows([key for key in right.keys if key != "age"], extra, left.frame)[0]
        own = {x: left.frame[x].to_numpy()[example] for x in left.keys if x not in right.keys}
        frame = pd.concat([frame, extra.assign(**own)])
    return Part(frame, f"{left} with {right}", amounts=[*left.amounts, *right.amounts])


def with_exposure(frame: pd.DataFrame, origin: Origin) -> pd.DataFrame:
    """Turn one table's counts of people into person-years, if the user asks or deaths need them."""
    options, counted = origin.options, origin.facts.get("counted")
    roles = columns_by_role(frame, origin)
    if (column := _population(frame, origin)) is None:
        return frame
    needed = "deaths" in roles and counted in ("start", "end") and not options.assigns(column)
    if not (needed or (options.counted and counted != "averaged")):
        return frame
    names = {key: roles[key] for key in KEYS if key in roles and key not in frame}
    frame = frame.rename(columns={name: key for key, name in names.items()})
    part = _with_amounts(frame, str(origin), origin)
    make_exposure(part, column, options.counted or str(counted), origin)
    names["exposure"] = column if options.assigns(column) else "exposure"
    return part.frame.rename(columns=names)
