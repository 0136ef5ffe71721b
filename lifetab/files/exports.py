"""Text in the formats of the Human Mortality Database, CDC WONDER and Eurostat."""

import re
import textwrap
from collections.abc import Sequence

import pandas as pd

from lifetab.core.messages import InputError, listing, plural
from lifetab.files.grids import Grid, Text, parse_rows, split_rows
from lifetab.files.input_file import BuiltInReader, InputFile
from lifetab.files.layout import column_names, note_left_out
from lifetab.files.numbers import suppressed_value
from lifetab.files.options import Origin

_HMD_HEADER = re.compile(
    r"(?m)^ *((?:Year|Cohort)[ \t]+(?:Age[ \t]+(?:Cohort[ \t]+|Year[ \t]+)?)?(?:Female|mx)\b.*)\n?"
)
# Words of the title -> the column that the numbers become. A count on 1 January is no exposure.
_HMD_MEASURES = {
    "death rates": "rate",
    "exposure": "exposure",
    "population size": "population_count",
    "deaths": "deaths",
    "life expectancy": "ex",
    "births": "births",
}

_WONDER_HEADER = re.compile(r'"?Notes"?([\t,;]).*Code"?[\t,;].*Deaths')
_THOUSANDS = "[,.' \u00a0\u202f](?=\\d{3}(?:\\D|$))"  # as a spreadsheet may save the counts
_CAUSE = re.compile(r"ICD|Cause|Injury Mechanism", re.I)
_CAUSE_FILTER = re.compile(r"ICD|Cause|Injury|Drug/Alcohol|\b[UM]CD\b")
_NO_FILTER = re.compile(r"\*?All\*?( Causes( of Death)?)?( \(All[^)]*\))?", re.I)
_UNKNOWN = ("Suppressed", "Not Applicable", "Unreliable", "Missing", "Not Available")

# Eurostat's files say what they hold only by the code of their data set.
_EUROSTAT_TITLES = {
    r"demo_(r_)?magec|hlth_cd_a(ro|nr)": "Deaths",
    r"demo_(r_)?(pjan|d2jan)": "Population on 1 January",
    r"demo_(r_)?ml(expec|ifexp)": "Life expectancy",
}
_EUROSTAT_FLAG = re.compile(rb"(?<!:) ([a-z]*(?:@[A-Z])?)(?<! )(?![^\t\n])")


def _numbers(cells: "pd.Series[str]", blanks: Sequence[str], file: Origin) -> "pd.Series[float]":
    values = pd.to_numeric(cells.mask(cells.isin(blanks)), errors="coerce")
    if (wrong := values.isna() & ~cells.isin(blanks)).any():
        place = f"{file}, row {wrong.idxmax()}, column {cells.name!r}"
        raise InputError(f"{place} is not a number. Download the file again.", code="not-a-number")
    return values


class Hmd(BuiltInReader):
    """Text files of the Human Mortality Database and its sister sites."""

    name = "hmd"

    def recognises(self, file: InputFile) -> bool:
        return bool(_HMD_HEADER.search(file.head))

    def read(self, file: InputFile) -> pd.DataFrame:
        """Read year, sex, age and the file's measure. The Total column becomes the sex 'total'.

        Years such as `1959-` and `1959+`, on either side of a change of territory, stay apart.
        """
        above, header, body = _HMD_HEADER.split(file.text, maxsplit=1)
        title, names, first = above.strip(), header.split(), above.count("\n") + 2
        frame = parse_rows(body.rstrip().encode(), " ", names, first, file).dropna(how="all")
        keys = [name for name in names if name in ("Year", "Age", "Cohort")]
        figures = names[len(keys) :]
        for name in figures:
            frame[name] = _numbers(frame[name], (".",), file)
        if len(keys) == 3:
            frame, keys = _lexis_squares(frame, keys, title, file), keys[:2]
        if frame[keys[0]].str.isdigit().all():
            frame[keys[0]] = frame[keys[0]].astype("int64")
        period = "birth_year" if "Cohort" in keys or "(cohort" in title.lower() else "year"
        frame = frame.rename(columns={keys[0]: period, "Age": "age", "mx": "rate"})
        if "Female" in figures:
            measure = next((x for said, x in _HMD_MEASURES.items() if said in title.lower()), None)
            if measure is None:
                raise InputError(
                    f"{file} has a column for each sex, but no title that says whether they hold "
                    "deaths, exposure or rates. Keep the first line of the download.",
                    code="unnamed-figures",
                )
            labels = frame.drop(columns=figures)
            frame = pd.concat(labels.assign(sex=x.lower(), **{measure: frame[x]}) for x in figures)
            file.infer(measure, "from the title")
        elif sexes := re.findall(r"\b(female|male|total|both sexes)s?\b(?! pop)", title, re.I):
            # The country comes first, and may be "France, Total Population".
            frame["sex"] = sex = sexes[-1].lower().replace("both sexes", "total")
            file.infer("sex", f"{sex}, from the title")
        if "sex" in frame:
            frame.insert(1, "sex", frame.pop("sex"))
        frame.attrs["country"] = title.split(",")[0].strip()
        return frame


def _lexis_squares(frame: pd.DataFrame, keys: list[str], title: str, file: Origin) -> pd.DataFrame:
    if "death rates" in title.lower():
        raise InputError(
            f"{file} has rates by Lexis triangle, which do not add up. Download the deaths and the "
            "exposures, or the 1x1 rates.",
            code="lexis-rates",
        )
    note = f"The Lexis triangles in {file} were added up for each {keys[0].lower()} and age."
    file.infer("age", "the sum of its Lexis triangles", note=note)
    figures, cells = frame.drop(columns=keys), [frame[key] for key in keys[:2]]
    blank = figures.isna().groupby(cells).transform("any")
    sums = figures.groupby(cells).transform("sum").mask(blank)
    return pd.concat([frame[keys[:2]], sums], axis=1).drop_duplicates(keys[:2])


class Wonder(BuiltInReader):
    """Exports of CDC WONDER."""

    name = "wonder"

    def recognises(self, file: InputFile) -> bool:
        return bool(_WONDER_HEADER.match(file.head))

    def read(self, file: InputFile) -> pd.DataFrame:
        """Read the keys, age, any cause, deaths and exposure. A suppressed figure is blank."""
        table, *rest = re.split(r'(?m)^(?="?---"?[\t,; ]*$)', file.text, maxsplit=1)
        header, _, body = table.partition("\n")
        footer, separator = "".join(rest), _WONDER_HEADER.findall(header)[0]
        names = column_names(split_rows(header, separator, file, 1)[0], file)
        rows = parse_rows(body.rstrip().encode(), separator, names, 2, file).dropna(how="all")
        if (totals := rows["Notes"] == "Total").any():
            note_left_out("totals", "Totals", plural(totals.sum(), "row"), file)
        rows, keys = rows[~totals], [name for name in names if f"{name} Code" in names]
        cause = next((name for name in reversed(keys) if _CAUSE.search(name)), "")
        frame = _wonder_keys(rows, keys, cause, file)
        facts, export = file.facts, file.path.name
        _read_query(footer, "Year" in keys, file)
        if re.search("^MCD|Multiple Cause", cause):  # A death counts under each cause it mentions.
            frame = frame.rename(columns={"cause": "mentioned_cause"})
            file.infer("cause", "causes that overlap, so a key and no part of a sum", cause)
            facts.setdefault("only_causes", f"those that mention each cause in {export}")
        is_list = "Cause List" in cause and "only_causes" not in facts
        if is_list and not rows[cause].str.contains("All other", case=False).any():
            facts["only_causes"] = f"those of the {cause} in {export}, which has no residual"
            text = f"The {cause} in {file} has no row for all other diseases"
            file.warn(f"{text}, so some deaths are absent.", code="cause-list-without-residual")
        if "Population" not in rows:
            text = f"{file} has no Population column. Export it again with that measure."
            raise InputError(text, code="missing-column")
        for name, role in (("Deaths", "deaths"), ("Population", "exposure")):
            counts = rows[name].str.replace(_THOUSANDS, "", regex=True)
            frame[role] = _numbers(counts, _UNKNOWN, file)
        if (hidden := rows["Deaths"] == "Suppressed").any():
            frame["deaths"] = frame["deaths"].mask(hidden, suppressed_value(hidden, file))
        if "cause" in frame and "Show Zero Values: False" in footer:
            # An absent row is a zero only if it cannot be a small count that was held back.
            if "Show Suppressed: True" in footer or rows["Deaths"].isin(list("123456789")).any():
                return _with_zeros(frame, file)
            file.infer("deaths", "unknown in absent rows, which are zero or suppressed")
        return frame


def _wonder_keys(rows: pd.DataFrame, keys: list[str], cause: str, file: InputFile) -> pd.DataFrame:
    frame, age = pd.DataFrame(index=rows.index), None
    for name in keys:
        labels, codes = rows[name], rows[f"{name} Code"]
        if name == "Year" and codes.str.isdigit().all():
            frame["year"], partial = codes.astype("int64"), labels.str.contains("partial")
            file.facts["partial"] = dict(zip(codes[partial], labels[partial], strict=True))
        elif name in ("Gender", "Sex"):
            frame["sex"] = labels.str.lower()
        elif name == cause:
            # Codes identify causes, so two that share a label each get their code after it.
            if (shared := codes.groupby(labels).transform("nunique") > 1).any():
                file.infer("cause", "with its code, where several codes share a label")
            frame["cause"] = labels = labels.mask(shared, labels + " (" + codes + ")")
            icd = codes.str.fullmatch(r"\*?[A-Z]?\d{2,3}(\.\d|-\w+)?", na=False) & labels.notna()
            file.facts["codes"] = dict(zip(labels[icd], codes[icd], strict=True))
        elif re.search(r"\bAges?\b", name):  # Of two age columns, the later is the finer.
            frame["age"], age = labels, name
        elif not _CAUSE.search(name):
            frame[name] = labels
    for role, column in (("age", age), ("cause", cause), ("exposure", "Population")):
        if column:
            file.infer(role, "", column)
    return frame


def _read_query(footer: str, by_year: bool, file: InputFile) -> None:
    """Record the filters that the footer names, since the rows do not show them."""
    query = footer.partition("Query Parameters:")[2].partition("---")[0]
    parameters: dict[str, str] = {}
    for line in (line.strip('"\t,; ') for line in query.split("\n")):
        if match := re.fullmatch(r"([A-Z][\w /&()-]{2,60}): (.*)", line):
            parameters[match[1]] = match[2]
        elif parameters:  # A long list goes on.
            parameters[next(reversed(parameters))] += f" {line}"
    for name, value in parameters.items():
        partial = re.search(r"\d{4} \([^)]*partial\)", value)
        if _CAUSE_FILTER.search(name) and not _NO_FILTER.fullmatch(value.strip()):
            file.facts["only_causes"] = f"{name} {textwrap.shorten(value, 90, placeholder=' ...')}"
            file.infer("cause", f"only {file.facts['only_causes']}")
        elif "Year" in name and partial and not by_year:
            raise InputError(
                f"{file} has only part of the deaths of {partial[0]!r}, so its rates are too low. "
                "Export whole years only, or group the results by year.",
                code="partial-year",
            )


def _with_zeros(frame: pd.DataFrame, file: InputFile) -> pd.DataFrame:
    keys = [name for name in frame.columns if name not in ("cause", "deaths", "exposure")]
    cells = frame.drop_duplicates(keys) if keys else frame.head(1)
    every = cells.drop(columns=["cause", "deaths"]).reset_index(names="_row")
    every = every.merge(frame[["cause"]].drop_duplicates(), how="cross")
    found = every.merge(frame[[*keys, "cause"]].drop_duplicates(), how="left", indicator=True)
    absent = every[found["_merge"] == "left_only"].set_index("_row").rename_axis(None)
    if len(absent):
        rows = plural(len(absent), "row")
        note = f"{rows} with no deaths, which {file} hides, were added."
        file.infer("deaths", f"zero in {rows} that the export hides", note=note)
    return pd.concat([frame, absent.assign(deaths=0)])[frame.columns]


def eurostat_title(text: str) -> str:
    """What a data set holds, if the text has a code that is known."""
    return next((x for code, x in _EUROSTAT_TITLES.items() if re.search(code, text, re.I)), "")


class Eurostat(BuiltInReader):
    """Eurostat's TSV. Only the data set's code, in the file's name, says what it holds."""

    name = "eurostat"

    def recognises(self, file: InputFile) -> bool:
        packs_keys = re.match(r"(\w+,)*age(,\w+)*\\\w+ ?\t", file.head)
        return file.options.may_reshape and bool(packs_keys)

    def read(self, file: InputFile) -> list[Grid]:
        # Without their flags pandas reads the figures as numbers, which is far quicker.
        pieces = _EUROSTAT_FLAG.split(file.utf8.replace(b",", b"\t"))
        flags = listing(sorted(x.decode() for x in {*pieces[1::2]}))
        note_left_out("flags", "Flags on the figures", flags, file)
        return [Text(file, b"".join(pieces[::2]), eurostat_title(file.path.name), "\t")]
