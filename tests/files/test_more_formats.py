"""R, .xls, .ods, SPSS, SAS and archives."""

import bz2
import gzip
import lzma
import struct
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import FORMATS, flat_population
from layouts import write_xlsx
from messages import stops, warned
from numpy.testing import assert_allclose
from outside import python
from pandas.testing import assert_frame_equal

import lifetab as lt

RATES = "age,rate\n60+,0.02\n"
WIDE = [["Deaths by age"], [], ["Age", 2018, 2019], ["0-4", 1, 2], ["5+", 3, 4.5]]


@pytest.mark.parametrize("name", ["r_cohort.rds", "r_cohort_ascii.rds", "r_workspace.RData"])
def test_rs_factors_dates_and_blanks(name):
    frame = lt.read(FORMATS / name, **({"sheet": "cohort"} if name.endswith("RData") else {}))
    assert frame["sex"].tolist() == ["male", "female", "female"]
    dates = frame["diagnosis_date"].astype(str)
    assert dates.tolist() == ["1999-12-31", "2001-02-03", "1965-07-01"]
    assert frame["seen"].astype(str)[0] == "2004-01-01 00:30:00"  # in its own time zone
    assert frame["place"].fillna("").tolist() == ["Åland", "", "Łódź"]
    assert frame["size"].fillna(-1).tolist() == [12, -1, 30]
    assert frame["days"].dt.days.tolist() == [7, 14, 21]


def test_a_rate_table_gives_yearly_rates_though_it_carries_a_function():
    frame = lt.read(FORMATS / "r_workspace.RData", sheet="rates").set_index(["sex", "year", "age"])
    assert_allclose(frame.loc[("female", 1990, 2), "rate"], 12e-5 * 365.25)
    assert_allclose(frame.loc[("male", 1980, 1), "rate"], 2e-5 * 365.25)


@pytest.mark.parametrize(("start", "hazards"), [("1990", (1, 8)), ("1980", (1, 2))])
def test_the_year_of_a_rate_table_of_type_4_turns_on_the_birthday(start, hazards, tmp_path):
    # A boy's daily hazards, in units of 1e-5, are 1 and 2 at ages 0 and 1 from 1980, and 7 and 8
    # from 1990. Aged 1/2 on 1 January, he keeps the rate of the year before until his birthday.
    # Before 1980 there is none, so that year's serves.
    boy = pd.DataFrame({"age": [0.5], "sex": "male", "diagnosis_date": f"{start}-01-01"})
    lt.read(FORMATS / "r_by_birthday.rds").to_csv(tmp_path / "a.csv", index=False)
    for rates in (FORMATS / "r_by_birthday.rds", tmp_path / "a.csv"):
        found = warned(lt.expected_survival, boy, population=rates, times=[1])[0]
        assert_allclose(found["expected"], np.exp(-np.mean(hazards) * 1e-5 * 365.25), rtol=1e-9)


def test_a_matrix_is_a_table_with_years_across():
    frame = lt.read(FORMATS / "r_workspace.RData", sheet="matrix", columns={"rate": "value"})
    assert frame.set_index(["year", "age"])["rate"][2001, 65] == 0.4


def test_a_promise_in_a_workspace_is_never_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with stops("several-tables", "cohort, rates, matrix."):
        lt.read(FORMATS / "r_workspace.RData")
    assert not list(tmp_path.iterdir())


def test_a_cut_off_or_boastful_r_file_is_refused(tmp_path):
    whole = gzip.decompress((FORMATS / "r_cohort.rds").read_bytes())
    for content in (whole[:200], whole[:23] + struct.pack(">ii", 19, 2**31 - 1)):
        (tmp_path / "a.rds").write_bytes(content)
        with stops("damaged-file", "R data"):
            lt.read(tmp_path / "a.rds")
    with stops("too-large"):
        lt.read(FORMATS / "r_billion.rds")


def test_xls_and_ods_read_as_xlsx_does(tmp_path):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("table")
    for i, row in enumerate(WIDE):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    book.save(tmp_path / "a.xls")
    pd.DataFrame(WIDE).to_excel(tmp_path / "a.ods", header=False, index=False)
    right = lt.read(write_xlsx(tmp_path / "a.xlsx", table=WIDE))
    assert right["deaths"].tolist() == [1, 2, 3, 4.5]
    for name in ("a.xls", "a.ods"):
        assert_frame_equal(lt.read(tmp_path / name), right)


@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_an_error_in_a_date_of_death_does_not_pass_for_alive(suffix):
    # LibreOffice saved these. The second patient's date of death is a formula that fails.
    path = FORMATS / f"error_cell.{suffix}"
    with stops("bad-value", "row 3", "death_date"):
        lt.describe(path)


def test_a_formula_that_was_never_worked_out_is_no_blank(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for row in (["age", "deaths", "exposure"], [60, "=1+2", 100], [65, 5, 100]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with stops("not-a-number", "=1+2"):
        lt.life_table(tmp_path / "a.xlsx", missing="zero")


def test_spss_and_sas_give_labels_dates_and_blanks(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    rows = pd.DataFrame(
        {"sex": [1.0, 2.0], "age": [60.0, 999.0], "dx": pd.to_datetime(["2001-02-03"] * 2).date}
    )
    labels, missing = {"sex": {1: "female", 2: "male"}}, {"age": [999]}
    pyreadstat.write_sav(rows, tmp_path / "a", variable_value_labels=labels, missing_ranges=missing)
    pyreadstat.write_xport(rows, tmp_path / "b")
    spss = lt.read(tmp_path / "a")
    assert spss["sex"].tolist() == ["female", "male"]
    assert np.isnan(spss["age"][1])
    for frame in (spss, lt.read(tmp_path / "b"), lt.read(FORMATS / "sas_cohort.sas7bdat")):
        assert (frame["age"][0], str(frame["dx"][0])[:10]) == (60, "2001-02-03")


def zipped(path, **files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def test_a_stray_nul_does_not_make_a_file_utf_16(file):
    with stops("not-a-table", "row 3"):
        lt.read(file(RATES + "70+,\0"))


def test_an_archives_one_table_is_read_and_several_need_a_choice(tmp_path):
    files = {"d/a.csv": RATES, "__MACOSX/._a.csv": "x", "README.txt": "Hello."}
    assert lt.life_table(zipped(tmp_path / "a.zip", **files)).expectancy() == 50
    both = zipped(tmp_path / "b.zip", **files, **{"b.csv": RATES.replace("2", "4")})
    assert lt.life_table(lt.read(both, sheet="b.csv")).expectancy() == 25
    with stops("not-a-table", "c.zip/inner", "archive"):
        lt.read(zipped(tmp_path / "c.zip", inner=both.read_bytes()))


def test_seer_stats_dictionary_is_found_in_an_archive_and_beside_a_csv(tmp_path):
    text, dictionary = (FORMATS / f"seerstat_mortality.{end}" for end in ("txt", "dic"))
    files = {"m.csv": text.read_bytes(), "m.dic": dictionary.read_bytes()}
    assert_frame_equal(lt.read(zipped(tmp_path / "a.zip", **files)), lt.read(text))
    assert list(lt.read(zipped(tmp_path / "b.zip", **files | {"m.csv": RATES}))) == ["age", "rate"]


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress])
def test_bzip2_and_xz_are_unpacked(pack, file):
    assert lt.life_table(file(pack(RATES.encode()), "a")).expectancy() == 50
    with stops("damaged-file", "compressed"):
        lt.read(file(pack(RATES.encode())[:-8], "a"))


ODS = (
    "<office:document-content><office:spreadsheet><table:table table:name='t'>"
    "<table:table-row table:number-rows-repeated='{}'><table:table-cell office:value-type='string' "
    "table:number-columns-repeated='{}'><text:p><text:s text:c='{}'/></text:p></table:table-cell>"
    "</table:table-row></table:table></office:spreadsheet></office:document-content>"
)
REFUSE = """
import resource, sys, lifetab as lt
lt.read("denmark_causes")
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**28,) * 2)
for path in sys.argv[1:]:
    try:
        lt.read(path)
    except lt.InputError as error:
        print(error.code)
"""


@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="the cap on memory needs Linux")
def test_what_unpacks_past_the_limits_is_refused_within_a_little_memory(tmp_path):
    paths = []
    for name in ("a.csv", "xl/workbook.xml"):  # each says that it unpacks to 3 GiB
        content = bytearray(zipped(tmp_path / "bomb", **{name: RATES}).read_bytes())
        struct.pack_into("<I", content, content.rindex(b"PK\1\2") + 24, 3 * 2**30)
        paths.append(tmp_path / f"zip{len(paths)}")
        paths[-1].write_bytes(content)
    for repeats in [(10**6, 1000, 1), (1, 1, 10**10), (1000, 1000, 10**4)]:
        files = {"mimetype": "spreadsheet", "content.xml": ODS.format(*repeats)}
        paths.append(zipped(tmp_path / f"ods{len(paths)}", **files))
    assert python("-c", REFUSE, *paths).stdout.split() == ["too-large"] * len(paths)


@pytest.mark.parametrize(
    ("encoding", "places"),
    [
        ("cp1250", ["Łódzkie", "Śląskie", "Świętokrzyskie", "Małopolskie"]),
        ("cp1250", ["Středočeský kraj", "Plzeňský kraj", "Jihočeský kraj"]),
        ("cp1250", ["Győr", "Hódmezővásárhely", "Pécs"]),
        ("cp1252", ["Århus", "Næstved", "Køge"]),
        ("cp1252", ["Isère", "Rhône", "Corrèze"]),
        ("cp1252", ["A Coruña", "Córdoba", "São Paulo"]),
        ("cp1252", ["København"]),
        ("cp1252", ["Forlì", "Cantù"]),
    ],
)
def test_western_and_central_european_text_are_told_apart(tmp_path, encoding, places):
    rows = "".join(f"{place},{age},0.02\n" for place in places for age in range(50))
    (tmp_path / "a.csv").write_text("place,age,rate\n" + rows, encoding=encoding)
    assert lt.read(tmp_path / "a.csv")["place"].unique().tolist() == places


@pytest.mark.parametrize(
    ("suffix", "form", "right"),
    [
        ("sav", "MOYR8", "2001-04-16"),
        ("sav", "QYR8", "2001-05-16"),
        ("xpt", "MONYY7.", "2001-04-16"),
        ("xpt", "YYMMN6.", "2001-04-16"),
        ("xpt", "YYQ6.", "2001-05-16"),
        ("xpt", "YYMMDD10.", "2001-04-01"),
    ],
)
def test_a_month_or_quarter_of_spss_or_sas_is_its_middle(tmp_path, suffix, form, right):
    pyreadstat = pytest.importorskip("pyreadstat")
    write = pyreadstat.write_sav if suffix == "sav" else pyreadstat.write_xport
    frame = pd.DataFrame({"dx": [pd.Timestamp("2001-04-01").date(), None]})
    write(frame, str(tmp_path / f"a.{suffix}"), variable_format={"dx": form})
    dates = lt.read(tmp_path / f"a.{suffix}")["dx"]
    assert (dates[0], dates.isna()[1]) == (pd.Timestamp(right), True)


def test_what_r_and_haven_call_missing_is_blank():
    frame = lt.read(FORMATS / "r_missing.rds")
    blank = {name: np.flatnonzero(frame[name].isna()).tolist() for name in frame}
    assert blank == {"size": [1], "grade": [2], "code": [1], "id": [1], "diagnosis_date": [2]}
    assert frame["code"][0] == "1.5"
    assert frame["id"][2] == "3"


def test_rs_local_midnights_keep_their_dates():
    dates = lt.read(FORMATS / "r_missing.rds")["diagnosis_date"]
    assert dates[:2].tolist() == [pd.Timestamp("2001-01-01"), pd.Timestamp("2001-07-01")]


def seer_listing(folder, names, *rows):
    variables = "".join(f"Var{i}Name={name}\n" for i, name in enumerate(names, start=1))
    (folder / "a.dic").write_text(
        "[System]\nDatabase name=Incidence - Invented\n[Export Options]\nField delimiter=tab\n"
        f"[Variables]\n{variables}"
    )
    (folder / "a.txt").write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
    return folder / "a.txt"


def test_the_listing_of_a_survival_session_is_a_cohort(tmp_path):
    names = ["Number of Intervals (Calculated)", "End Calc Vital Status (Adjusted)"]
    rows = [(3, "Dead"), (5, "Untraced"), (8, "Dead"), (30, "Alive")]
    # 3/4 outlive the first death, and half of those still followed outlive the second.
    cohort = lt.read(seer_listing(tmp_path, names, *rows)).assign(age=60, sex="female", year=2000)
    curve = lt.relative_survival(cohort, population=flat_population(0), times=1).to_frame()
    assert_allclose(curve["estimate"], 3 / 8)


def test_a_patients_year_of_death_is_not_her_year_of_diagnosis(tmp_path):
    path = seer_listing(tmp_path, ["Year of death recode", "Survival months"], (2010, 4))
    assert "year" not in lt.read(path, tidy=True)


@pytest.mark.parametrize("people", ["2.000", "2 000", "2\u00a0000", "2,000"])
def test_a_wonder_export_that_a_spreadsheet_saved_again_keeps_its_counts(tmp_path, people):
    text = (FORMATS / "wonder_nested_causes.txt").read_text()
    text = text.replace("\t2000\t", f"\t{people}\t").replace("\t", ";").replace('---"', '---";; ')
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    merged = lt.regroup(tmp_path / "a.csv", causes="all")
    assert merged[["deaths", "exposure"]].sum().tolist() == [300, 3000]
