"""An ordinary file gives the result of a clean one; an ambiguous one gets the option to use."""

import gzip
import io
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from builders import COLON, point_loss
from layouts import write_xlsx
from messages import stops
from numpy.testing import assert_allclose
from pytest import approx

import lifetab as lt
import lifetab_lung as lung


def clean_tables():
    rates = lt.regroup(
        "denmark_causes",
        ages=["0-14", "15-64", "65+"],
        where={"year": 1983, "cause": ["cancer", "liver"]},
    )
    rates["cause"] = rates["cause"].replace("liver", "hépatique")
    rates["age"] = rates["age"].map({0: "0-14", 15: "15-64", 65: "65+"})
    return {
        "rates": rates.assign(deaths=rates["deaths"].astype(int), exposure=rates["exposure"] + 0.5),
        "cohort": lt.datasets.load("colon_cohort").query("age > 60").sample(120, random_state=1),
        "population": lt.datasets.load(COLON["population"]).query(
            "age % 10 == 0 and year % 25 == 0"
        ),
        "loss": lung.pooled_losses().round(2),
        "shift": lung.nlst_shift(),
    }


CLEAN = clean_tables()


def result_with(kind, source):
    given = CLEAN | {kind: source}
    if kind == "rates":
        return np.sort(lt.life_table(given["rates"], by="sex", ax_rule="constant").to_frame()["ex"])
    elif kind in ("loss", "shift"):
        result = lt.life_years_saved(given["loss"], given["shift"], seed=1)
    else:
        result = point_loss(given["cohort"], given["population"])
    return result.to_frame().select_dtypes("number")


@cache
def clean_result(kind):
    return result_with(kind, CLEAN[kind])


def csv(frame, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n"} | options)


def binary(write):
    def save(frame):
        buffer = io.BytesIO()
        write(frame, buffer)
        return buffer.getvalue()

    return save


def grouped(frame, marks):
    def spell(value):
        return f"{value:,}".translate(str.maketrans(",.", marks))

    return frame.assign(
        **{n: frame[n].map(spell) for n in frame.select_dtypes("number") if n != "year"}
    )


def dated(frame, style):
    dates = [name for name in frame if name.endswith("_date")]
    spell = (lambda d: d) if style is None else (lambda d: d.dt.strftime(style))
    return frame.assign(**{name: spell(pd.to_datetime(frame[name])) for name in dates})


def sexed(frame, female, male):
    if "sex" not in frame:
        return frame
    return frame.assign(sex=np.where(frame["sex"] == "male", male, female))


def with_total(frame):
    sums = {name: frame[name].sum() for name in frame.select_dtypes("number")}
    return pd.concat([frame.astype(object), pd.DataFrame([sums | {frame.columns[0]: "Total"}])])


def as_r_writes(frame, separator):
    """Each row starts with its number, in quotes, and the header has no name for that."""
    numbered = frame.set_axis([str(i + 1) for i in range(len(frame))])
    return csv(numbered, sep=separator, index=True, index_label=False, quoting=2)


DATES = ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d%b%Y", "%B %d, %Y", "%Y%m%d", "%Y/%m/%d %H:%M"]
WAYS = {
    **{f"separator {s!r}": lambda f, s=s: csv(f, sep=s) for s in ";\t|"},
    "sep line": lambda f: "sep=;\n" + csv(f, sep=";"),
    "spaces after commas": lambda f: csv(f).replace(",", ", "),
    "quoted": lambda f: csv(f, quoting=1),
    "trailing separators": lambda f: csv(f).replace("\n", ",\n"),
    **{f"line end {e!r}": lambda f, e=e: csv(f, lineterminator=e) for e in ("\r\n", "\r")},
    **{e: lambda f, e=e: csv(f).encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "decimal comma": lambda f: csv(f, sep=";", decimal=","),
    "thousands commas": lambda f: csv(grouped(f, ",.")),
    "thousands points": lambda f: csv(grouped(f, ".,"), sep=";"),
    "thousands spaces": lambda f: csv(grouped(f, "\xa0,"), sep="\t"),
    "capitals": lambda f: csv(f).upper(),
    "names as words": lambda f: csv(f.rename(columns=lambda n: n.replace("_", " ").title())),
    "title": lambda f: "Table 1, from the registry\nYear:,2020\n\n" + csv(f),
    "blank rows": lambda f: csv(f).replace("\n", "\n\n,,\n", 3),
    "footnotes": lambda f: csv(f) + "\n* Provisional\nSource: the registry, 2020\n",
    "total": lambda f: csv(with_total(f)),
    "index column": lambda f: csv(f, index=True),
    **{f"R's write.table {s!r}": lambda f, s=s: as_r_writes(f, s) for s in " \t"},
    "sex as letters": lambda f: csv(sexed(f, "F", "M")),
    "sex as numbers": lambda f: csv(sexed(f, 2, 1)),
    **{f"dates {style}": lambda f, style=style: csv(dated(f, style)) for style in DATES},
    "gzip": lambda f: gzip.compress(csv(f).encode()),
    "workbook": binary(lambda f, b: dated(f, None).to_excel(b, index=False, engine="openpyxl")),
    "workbook with margins": binary(
        lambda f, b: with_total(f).to_excel(
            b, index=False, startrow=3, startcol=1, engine="openpyxl"
        )
    ),
    "stata": binary(lambda f, b: dated(f, None).to_stata(b, write_index=False, version=118)),
    "parquet": binary(lambda f, b: dated(f, None).to_parquet(b)),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", CLEAN)
def test_a_resaved_file_gives_the_same_result(file, kind, way):
    path = file(WAYS[way](CLEAN[kind]), "data.txt")  # the suffix must not matter
    assert_allclose(result_with(kind, path), clean_result(kind), rtol=1e-12)


DATED = "age,diagnosis_date,days,dead\n60,{},9,1"


@pytest.mark.parametrize(
    ("text", "code", "option", "value"),
    [
        ("age;deaths;exposure\n0;1.234;500\n1;12;600", "decimal-mark", {"decimal": ","}, 1234),
        ("age\tdeaths\texposure\n0\t1,234\t500", "decimal-mark", {"decimal": ","}, 1.234),
        (DATED.format("03/04/2001"), "day-or-month", {"day_first": False}, "2001-03-04"),
        (DATED.format(36526), "bad-value", {"date_origin": "excel"}, "2000-01-01"),
        ("year,age,days,dead\n2000,85+ years,9,1", "open-age", {"top_age": 88}, 88),
        ("age,rate\n0,25\n50,80", "rate-unit", {"per": 1000}, 0.025),
    ],
)
def test_a_doubt_about_the_second_column_offers_its_option(file, text, code, option, value):
    verb = lt.fatality_rates if "days,dead" in text else lt.life_table
    with stops(code, f"{next(iter(option))}="):
        verb(file(text))
    assert lt.read(file(text), **option).iloc[0, 1] == value


def test_the_users_names_for_columns_count_while_reading(file):
    names = {"age": "Alter", "deaths": "Gestorbene", "exposure": "Einwohner"}
    with stops("decimal-mark", "'Einwohner'", "decimal="):
        lt.life_table(file("Alter;Gestorbene;Einwohner\n0;5;1.000\n1;20;2.000"), columns=names)
    assert (
        lt.read(file("age,Ziffer\n0,25"), columns={"rate": "Ziffer"}, per=1000)["rate"][0] == 0.025
    )


@pytest.mark.parametrize(
    "label", ["1. Localised", "S. Maria", "#12", "ALL", "a long name of many words"]
)
def test_data_rows_are_never_taken_for_footnotes_or_totals(file, label):
    text = "type,sex,age,status,death_date\n" + f"{label},f,60,alive,\n" * 3
    assert lt.read(file(text))["type"].tolist() == [label] * 3


def test_codes_keep_their_zeros_and_labels_get_one_spelling(file):
    frame = lt.read(file("area,stage,age\n007,distant,1\n07,Distant,2\n7, distant ,3"))
    assert frame["area"].tolist() == ["007", "07", "7"]
    assert set(frame["stage"]) == {"distant"}


def test_rows_for_all_causes_go_only_if_the_others_add_up(file):
    text = "age,cause,deaths,exposure\n0,a,1,100\n0,b,3,100\n0,All causes,{},100\nTotal,a,1,100"
    assert lt.life_table(file(text.format(4))).expectancy() == approx(25)
    with stops("causes-miss-total", "row 4"):
        lt.life_table(file(text.format(9)))


@pytest.mark.parametrize(
    ("content", "code", "named"),
    [
        ("\n<!DOCTYPE html>\n<html><body>Log in</body></html>", "web-page", "Mx_1x1.txt"),
        ("<html>\n<head>", "web-page", ""),
        ("", "no-rows", "empty"),
        ("age,rate\n", "no-rows", ""),
        ("0;1;2\n3;4;5", "no-header", ""),
        ("age,rate,rate\n0,1,2", "repeated-column", "'rate'"),
        ("age,rate\n0,0.1\n1,0.2,9\n2,0.3", "ragged-rows", "row 3"),
        ('age,rate\n0,"0.1\n1,0.2', "ragged-rows", "quote"),
        ("age,rate\n,per 1000\n0,1\n1,2\n2,3", "row-of-units", "'per 1000'"),
        (b"%PDF-1.4", "not-a-table", "PDF"),
        (b"PK\x03\x04 cut off", "damaged-file", "workbook"),
        (gzip.compress(b"age,rate\n0,1\n" * 99)[:-12], "damaged-file", "compressed"),
        (b"<stata_dta> cut off", "damaged-file", "Stata"),
        (b"PAR1 cut off", "damaged-file", "Parquet"),
    ],
    ids=range(14),
)
def test_what_is_not_a_table_is_named(file, content, code, named):
    with stops(code, named):
        lt.life_table(file(content, "Mx_1x1.txt"))


def test_a_workbook_with_two_tables_needs_its_sheet(tmp_path):
    women, men = ([["age", "rate"], [0, rate]] for rate in (0.1, 0.2))
    write_xlsx(tmp_path / "book.xlsx", notes=[["About"], ["this file"]], women=women, men=men)
    with stops("several-tables", "women, men", "sheet='women'"):
        lt.read(tmp_path / "book.xlsx")
    assert lt.read(tmp_path / "book.xlsx", sheet="men")["rate"][0] == 0.2


def test_files_are_joined_or_stacked(file, cli):
    deaths, exposure = file("Age,Deaths\n0,1\n5,8", "d.csv"), file("age,pop\n5,80\n0,100", "e.csv")
    assert lt.life_table([deaths, exposure]).to_frame()["mx"].tolist() == [0.01, 0.1]
    assert cli("table", deaths, exposure).exit_code == 0
    assert len(lt.read([deaths, file("age,deaths\n9,1", "more.csv")])) == 3
    with stops("bad-option", "d.csv", "twice"):
        lt.read([deaths, deaths])


def test_the_command_line_settles_doubts_too(file, cli):
    path = file("age;deaths;exposure\n0;100;2.000")
    assert "--read decimal=," in cli("table", path).stderr
    assert re.search(r"birth is 20\.00 years", cli("table", path, "--read decimal=,").stderr)
