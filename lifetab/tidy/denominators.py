"""Deaths and the person-years in which they fell, brought to the same keys, years and ages."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lifetab.core import words
from lifetab.core.messages import InputError, Remedy, as_typed, listing, normalise_name, plural
from lifetab.files.layout import note_left_out
from lifetab.files.options import Origin
from lifetab.tidy.parts import Part, ages_differ, matching_rows, merge_to_common_ages
from lifetab.tidy.shapes.long import KEYS, distinct_rows, needed_keys, numbers_rows
from lifetab.tidy.spans import period_of

# What describes a download, and may differ between two that belong together.
_ABOUT = re.compile(
    r"unit|uom|indic|source|variant|revision|estimate|scalar|freq|measure|metric|list$|statisti"
    r"|(time|zeit|value)_"
)


def align(deaths: Part, people: Part, origin: Origin) -> None:
    """Give both parts the same tables, and leave `people` no key that `deaths` lacks."""
    for part in (deaths, people):
        unnamed = (key for key in part.keys if key.startswith("Unnamed: "))
        part.drop(*(key for key in unnamed if numbers_rows(part.frame[key])))
    if "age" in deaths.frame and "age" in people.frame:
        in_the_way = {*deaths.keys} & {*people.keys}
        if ages_differ(deaths, people):
            in_the_way = {*deaths.keys, *people.keys}
        for part in (deaths, people):
            _drop_row_figures(part, in_the_way, origin)
    _name_keys_alike(deaths, people, origin)
    _name_sexes_alike(deaths, people, origin)
    _drop_descriptions(deaths, people, origin)
    _drop_own_keys(deaths, people, origin)
    _check_shared_population(deaths, people, origin)
    deaths.require_one_row()
    people.require_one_row()
    if "year" in people.frame:
        _sum_periods(deaths, people, origin)
    tables = [key for key in people.keys if key != "age"]
    _keep_shared(deaths, people, tables, origin)
    if "age" in people.frame:
        merge_to_common_ages(deaths, people, tables, origin)
        _keep_shared(deaths, people, tables, None)  # The merging has said what it left out.


def _drop_row_figures(part: Part, columns: set[str], origin: Origin) -> None:
    """Of `columns`, drop numbers that change with the age and tell no rows apart, as a sorted
    table's row numbers do. As keys, they would keep tables from matching and ages from merging."""
    frame = part.frame
    figures = [x for x in part.keys if x in columns - {*KEYS} and frame[x].dtype.kind in "fi"]
    needed = needed_keys(frame, [x for x in part.keys if x not in figures], figures)
    tables = [x for x in needed if x != "age"]
    spare = (x for x in figures if x not in needed and not origin.options.assigns(x))
    count = distinct_rows(frame, tables)
    dropped = [x for x in spare if distinct_rows(frame, [*tables, x]) > count]
    note_left_out("layout", "Other columns", listing(map(repr, dropped)), origin)
    part.drop(*dropped)


def _name_keys_alike(deaths: Part, people: Part, origin: Origin) -> None:
    """Rename a key of the population that the deaths call otherwise, as 'geo' for 'region'."""
    for key in (x for x in people.keys if x not in deaths.frame):
        for other in (x for x in deaths.keys if x not in (*people.frame, "cause")):
            ours, theirs = people.labels(key), deaths.labels(other)
            overlap = len(ours & theirs) > min(len(ours), len(theirs)) / 2
            same_labels = overlap and not all(map(str.isdigit, ours))
            if same_labels or normalise_name(key) == normalise_name(other):
                people.frame = people.frame.rename(columns={key: other})
                origin.infer(other, f"the same key as {other!r}", key)
                break


def _name_sexes_alike(deaths: Part, people: Part, origin: Origin) -> None:
    sexed = [part for part in (deaths, people) if "sex" in part.frame]
    if len(sexed) == 1:
        (sex, *more), other = sexed[0].labels("sex"), people if deaths in sexed else deaths
        if not more and words.sex_of(sex) != "total":
            origin.doubt(
                f"{sexed[0]} is only for sex {sex}, and {other} is not by sex.",
                Remedy("If that is for both sexes, download it by sex"),
                Remedy("If it is for the same people, give it a column 'sex'"),
                code="one-sex-or-both",
            )
    elif sexed and deaths.labels("sex") != people.labels("sex"):
        for part in sexed:
            codes = {} if "0" in part.labels("sex") else {"1": "male", "2": "female"}
            if codes.keys() & part.labels("sex"):
                origin._notes.infer_iso_sexes()
            labels = part.frame["sex"].unique().tolist()
            named = zip(labels, words.sexes_of(labels), strict=True)
            sexes = {x: codes.get(as_typed(x)) or sex or x for x, sex in named}
            part.frame = part.frame.assign(sex=part.frame["sex"].astype(object).map(sexes))


def _drop_descriptions(deaths: Part, people: Part, origin: Origin) -> None:
    """Shared columns that never vary need not agree, unless they name two different places."""
    for key in (x for x in people.keys if x in deaths.frame and x not in ("age", "sex", "year")):
        labels = [deaths.labels(key), people.labels(key)]
        if [*map(len, labels)] != [1, 1] or labels[0] == labels[1]:
            continue
        (a,), (b,) = labels
        short, long = sorted((a, b), key=len)
        alike = re.search(rf"^\d+\W+{re.escape(short)}$|^{re.escape(short)}, ", long)
        if alike or _ABOUT.match(normalise_name(key)) or any(map(words.means_total, (a, b))):
            people.drop(key)
            origin.infer(key, f"{a!r} and {b!r} go together", key)


def _drop_own_keys(deaths: Part, people: Part, origin: Origin) -> None:
    """Reduce each key that only the population has to its total, or stop if it has none."""
    shared = [key for key in people.keys if key in deaths.frame]
    own = [key for key in people.keys if key not in shared]
    needed = needed_keys(people.frame, shared, own)[len(shared) :] if own else []
    people.drop(*(key for key in own if key not in needed))
    for key in needed:
        column, labels = people.frame[key], people.frame[key].dropna().unique().tolist()
        both = [x for x in labels if key == "sex" and words.sex_of(x) == "total"]
        totals = both or [*filter(words.means_total, labels)]
        people.drop(key)
        if len(totals) == 1:
            people.frame, taken_as = people.frame[column == totals[0]], f"only {totals[0]!r}"
        elif key == "sex" and len(labels) == 2:
            people.frame, taken_as = _summed(people, 2), "both added up"
        else:
            if _is_count(column):
                people.require_one_row()
            raise InputError(
                f"{people} is by {key!r} ({listing(labels)}), and {deaths} is not.",
                Remedy("Add it up, or pick one first, with", of="read", where={key: labels[0]}),
                code="cannot-join",
            )
        note = f"{deaths} is not by {key}, so the population is {taken_as}."
        origin.infer(key, f"{taken_as}, since the deaths lack it", key, note=note)


def _is_count(column: "pd.Series[Any]") -> bool:
    """Rows that differ only in such a column are repeats, so no advice may offer it as a key."""
    is_named = words.measure_of(str(column.name)) is not None
    return column.dtype.kind in "fi" and (is_named or column.nunique() > len(column) / 2)


def _summed(part: Part, count: int) -> pd.DataFrame:
    """Add up the rows that share their keys. A sum of other than `count` figures is left blank."""
    part.require_numbers()
    groups = part.frame.groupby(part.keys, sort=False, dropna=False, observed=True)[[*part.amounts]]
    sums = groups.transform("sum").where(groups.transform("count") == count)
    frame = part.frame.assign(**{name: sums[name].to_numpy() for name in part.amounts})
    return frame.drop_duplicates(part.keys)


def _check_shared_population(deaths: Part, people: Part, origin: Origin) -> None:
    """Stop if one population would serve several sexes or places. It may serve every cause."""
    shared = [key for key in deaths.keys if key in people.frame or key == "cause"]
    own = [key for key in deaths.keys if key not in shared]
    if "age" in own:
        text = f"{people} has no column of ages. Give the population by age."
        raise InputError(text, code="cannot-join")
    for key in needed_keys(deaths.frame, shared, own)[len(shared) :] if own else ():
        if key != "year":
            if _is_count(deaths.frame[key]):
                replace(deaths, frame=deaths.frame.drop(columns=key)).require_one_row()
            raise InputError(
                f"{deaths} and {people} cannot be joined: only the deaths are by {key!r} "
                f"({listing(deaths.frame[key].unique())}). Give the population by it too.",
                Remedy(
                    "If it divides the deaths as causes do, say so with", columns={"cause": key}
                ),
                code="cannot-join",
            )
        origin.infer("year", "one population serves every year")


def _sum_periods(deaths: Part, people: Part, origin: Origin) -> None:
    """Add up the population over each period of the deaths, such as the years 2017-2019."""
    frame, known, pieces = people.frame, people.labels("year"), []
    years = pd.to_numeric(frame["year"].astype(object), errors="coerce")
    for period in deaths.frame["year"].unique():
        if as_typed(period) not in known and (ends := period_of(period)):
            within, count = years.between(*ends).to_numpy(), ends[1] - ends[0] + 1
            if years[within].nunique() == count:
                pooled = replace(people, frame=frame[within].assign(year=period))
                pieces.append(_summed(pooled, count))
    if pieces:
        note = f"The population of each year was added up over the periods of {deaths}."
        origin.infer("exposure", "the sum over each period's years", note=note)
        kept = frame[frame["year"].map(as_typed).isin(deaths.labels("year"))]
        people.frame = pd.concat([kept, *pieces] if len(kept) else pieces)


def _keep_shared(deaths: Part, people: Part, keys: list[str], origin: Origin | None) -> None:
    """Keep the tables that both have, and tell `origin` of the others."""
    kept = [rows >= 0 for rows in matching_rows(keys, deaths.frame, people.frame)]
    if not kept[0].any():
        found = f"{', '.join(keys)} in common"
        if key := next((x for x in keys if not deaths.labels(x) & people.labels(x)), None):
            ours, theirs = (listing(part.frame[key].unique()) for part in (deaths, people))
            found = f"{key} in common: one has {ours}, and the other {theirs}"
        text = f"{deaths} and {people} have no {found}."
        advice = "Check that they belong together, and label them alike."
        raise InputError(f"{text} {advice}", code="cannot-join")
    for part, other, rows in ((deaths, people, kept[0]), (people, deaths, kept[1])):
        if origin and not rows.all():
            which = _describe(part, ~rows, other, keys)
            text = f"Only {part} has {which}, so those rows were left out."
            note = text if part is people else ""
            origin.infer("join", f"left out, as only in {part}: {which}", note=note)
            if part is deaths:
                origin.warn(text, code="deaths-left-out")
    deaths.frame, people.frame = deaths.frame[kept[0]], people.frame[kept[1]]


def _describe(part: Part, rows: Any, other: Part, keys: list[str]) -> str:
    """Name the rows that only `part` has by their labels, or else by an example."""
    said = []
    for key in keys:
        known = other.labels(key)
        labels = [x for x in part.frame[key][rows].unique() if as_typed(x) not in known]
        years = sorted(int(x) for x in map(as_typed, labels) if x.isdigit())
        if len(years) == len(labels) > 2 and years[-1] - years[0] == len(years) - 1:
            said.append(f"{key} {years[0]} to {years[-1]}")
        elif labels:
            said.append(f"{key} {listing(labels)}")
    example = part.words_for(int(np.argmax(rows)))
    return "; ".join(said) or f"{plural(rows.sum(), 'row')}, such as {example}"


def make_exposure(part: Part, column: str, counted: str, origin: Origin) -> None:
    """Turn `column`, which counts people at the start, middle or end of a year, into `exposure`.

    A year's exposure is the mean of the counts that open and close it.
    """
    part.frame = part.frame.rename(columns={column: "exposure"})
    part.amounts = ["exposure" if name == column else name for name in part.amounts]
    origin.facts["counted"] = "middle" if counted == "middle" else "averaged"
    if counted == "middle":
        origin.infer("exposure", "the population at mid-year", option="counted")
        return

    def unpaired(problem: str, advice: str) -> InputError:
        text = f"{part} counts people at the {counted} of a year, and has {problem}."
        advice += ", or take these counts as they are with"
        return InputError(text, Remedy(advice, read={"counted": "middle"}), code="unpaired-counts")

    if "year" not in part.frame:
        raise unpaired("no column of years", "Give the counts of two years")
    part.require_numbers()
    part.require_one_row()
    # A key such as the year of birth follows from the others, and differs between two years.
    given = [key for key in part.keys if key in KEYS]
    keys = needed_keys(part.frame, given, [key for key in part.keys if key not in given])
    lasting, spare = [x for x in keys if x != "year"], [x for x in part.keys if x not in keys]
    count = distinct_rows(part.frame, lasting)
    part.drop(*(x for x in spare if distinct_rows(part.frame, [*lasting, x]) > count))

    codes, labels = pd.factorize(part.frame["year"], use_na_sentinel=False)
    found = pd.Series([*map(as_typed, labels)]).str.extract(r"^(\d{4})([-+]?)$")
    if len(odd := labels[found[0].isna()]):
        raise unpaired(f"the year {odd[0]!r}, whose counts cannot be paired", "Give single years")
    # Of 1959- and 1959+, for two territories, the first closes a year and the second opens one.
    opening, closing = (found[0].astype(float).mask(found[1] == x).to_numpy()[codes] for x in "-+")
    own, others = (opening, closing - 1) if counted == "start" else (closing, opening + 1)
    counts = part.frame[[*part.keys, "exposure"]].assign(year=others).dropna(subset="year")
    other = replace(part, frame=counts, amounts=["exposure"])
    part.frame = part.frame.assign(year=own)
    tables = [key for key in part.keys if key != "age"]
    paired, used = (rows >= 0 for rows in matching_rows(tables, part.frame, other.frame))
    side, verb = ("after", "closes") if counted == "start" else ("before", "opens")
    if not paired.any():
        raise unpaired("no two years in a row", f"Add the year {side}")
    note = f"Exposure is the mean of the counts at the {counted} of two years in a row."
    taken_as = f"the mean of two counts at the {counted} of a year"
    origin.infer("exposure", taken_as, option="counted", note=note)
    if lone := listing(map(int, np.unique(part.frame["year"][~paired].dropna()))):
        note = f"{part} lacks the count that {verb} {lone}, which is left out."
        origin.infer("year", f"{lone} left out, since it lacks a second count", note=note)
        if "deaths" in part.frame and part.frame["deaths"][~paired].notna().any():
            origin.warn(note, code="deaths-left-out")
    part.frame, other.frame = part.frame[paired].astype({"year": "int64"}), other.frame[used]
    if "age" in part.frame:
        merge_to_common_ages(part, other, tables, origin)
    rows = matching_rows(part.keys, part.frame, other.frame)[0]
    second = np.append(other.frame["exposure"].to_numpy(dtype=float), np.nan)[rows]
    part.frame = part.frame.assign(exposure=(part.frame["exposure"] + second) / 2)
