"""Offices' layouts, with invented figures."""

import pandas as pd
import pytest
from layouts import as_text, laid_out, write_xlsx
from messages import doubts, refusal, stops, warns
from pandas.testing import assert_frame_equal
from pytest import approx

import lifetab as lt
from lifetab.tidy.spans import parse_age

INF = float("inf")
# Each holds 11 and 12 deaths of men, and 21 and 22 of women, at ages 0 and 1+ in 2019.
LAYOUTS = {
    "a staircase": '"Deaths by sex, age and time"\n"Units: number"\n\n" "," ","2019"\n'
    '"Men"\n" ","0 years",11\n" ","1 year and over",12\n'
    '"Women"\n" ","0 years",21\n" ","1 year and over",22\n',
    "compound headings": "age;Deaths 2019 Males;Deaths 2019 Females\n0;11;21\n1+;12;22\n",
    "camel case": "Time,AgeGrp,DeathMale,DeathFemale\n2019,0,11,21\n2019,1+,12,22\n",
    "flag columns": (
        "Deaths\n\nTIME,AGE,Males,,Females,\n2019,Less than 1 year,11,p,21,\n2019,1 year or "
        "over,12,,22,e\n"
    ),
    "tables side by side": (
        "Year: 2019\n\nMales,,,Females,\nage,deaths,,age,deaths\n0,11,,0,21\n1+,12,,1+,22\n"
    ),
    "sections": "Year,Age,Deaths\nMales\n2019,0,11\n2019,1+,12\nFemales\n2019,0,21\n2019,1+,22\n",
    "an indicator": "REF_DATE,Age group,Sex,Characteristics,VECTOR,VALUE,STATUS\n"
    + "".join(
        f"2019,{age},{sex},Number of deaths,v{n},{n},\n2019,{age},{sex},Percentage,w{n},0.{n},E\n"
        for age, sex, n in [
            ("0", "Males", 11),
            ("1+", "Males", 12),
            ("0", "Females", 21),
            ("1+", "Females", 22),
        ]
    ),
    "SDMX": "DATAFLOW,LAST UPDATE,freq,unit,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
    + "".join(
        f"ESTAT:DEMO_MAGEC(1.0),01/01/24,A,NR,{sex},{age},XX,2019,{n},\n"
        for sex, base in [("M", 10), ("F", 20)]
        for age, n in [
            ("TOTAL", 2 * base + 3),
            ("UNK", 0),
            ("Y_LT1", base + 1),
            ("Y_OPEN", base + 2),
        ]
    ),
    "keys known by their labels": "Gestorbene\n\nZeit;1_Label;2_Label;Wert\n"
    + "".join(
        f"2019;{sex};{age};{n}\n"
        for sex, base in [("männlich", 10), ("weiblich", 20)]
        for age, n in [
            ("unter 1 Jahr", base + 1),
            ("1 Jahr und mehr", base + 2),
            ("0 Jahre und mehr", 0),
        ]
    ),
}


@pytest.fixture
def read(file):
    return lambda text, name="download.csv", **options: lt.read(file(text, name), **options)


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_gives_the_tidy_table(read, name):
    frame = read(LAYOUTS[name])
    assert frame.set_index(["year", "sex", "age"])["deaths"].to_dict() == {
        (2019, "male", "0"): 11,
        (2019, "male", "1+"): 12,
        (2019, "female", "0"): 21,
        (2019, "female", "1+"): 22,
    }


@pytest.mark.parametrize(
    ("span", "labels"),
    [
        ((0, 1), ["On 1st year", "Y_LT1", "Less than 1 year"]),
        ((0, 1), ["unter 1 Jahr", "Moins d'un an", "Menores de 1 año", "0 jaar"]),
        ((5, 10), ["Y5-9", "Y5T9", "Y5-9:From 5 to 9 years", "5_9"]),
        ((5, 10), ["5 bis unter 10 Jahre", "5 tot 10 jaar", "de 5 à 9 ans", "5-9 år"]),
        ((85, INF), ["Y_GE85", "85 -", "85 and over*", "85+ år", "85 år eller eldre"]),
        ((85, INF), ["85 Jahre und älter", "85 ans et plus", "85 y más años", "85 anni e oltre"]),
        (None, ["Y_OPEN", "over 85", "28 days", "5 months", "total", "1-4-5", "C34"]),
    ],
)
def test_ages_in_offices_words(span, labels):
    assert [parse_age(label) for label in labels] == [span] * len(labels)


def test_eurostats_packed_keys_flags_and_open_class(read):
    text = (
        "freq,unit,sex,age,geo\\TIME_PERIOD\t2019 \t2020 \n"
        "A,NR,F,TOTAL,XX\t60 \t70 \nA,NR,F,Y1,XX\t20 p\t: \nA,NR,F,Y_LT1,XX\t10 \t15 b\n"
        "A,NR,F,Y_OPEN,XX\t30 \t55 \n"
    )
    frame = read(text, "estat_demo_pjan.tsv").set_index(["year", "age"])["population_count"]
    assert frame.to_dict() == {
        (2019, "0"): 10, (2019, "1"): 20, (2019, "2+"): 30, (2020, "0"): 15, (2020, "1+"): 55
    }  # fmt: skip


def test_whos_formats_give_each_row_its_own_age_groups(read):
    names = ",".join(f"Deaths{i}" for i in range(1, 27))
    coarse = "36,1,2,,,,3,,4,,5,,6,,7,,8,,0,,,,,,,0"
    text = (
        f"Country,Admin1,SubDiv,Year,List,Cause,Sex,Frmat,IM_Frmat,{names}\n"
        f"1,,,2000,104,AAA,2,08,08,{coarse}\n"
    )
    frame = read(text)
    assert dict(zip(frame["age"], frame["deaths"], strict=True)) == {
        "0": 1, "1-4": 2, "5-14": 3, "15-24": 4, "25-34": 5,
        "35-44": 6, "45-54": 7, "55-64": 8, "65+": 0
    }  # fmt: skip
    with stops("damaged-file", "row 2, column 'Deaths4'"):
        read(text.replace("1,2,,", "1,2,9,"))


def test_numbered_columns_are_not_taken_for_ages(read):
    text = "Deaths\n\nsex," + ",".join(f"deaths{i}" for i in range(1, 7)) + "\nmale,7,8,9,6,5,4\n"
    assert "age" not in read(text)


@pytest.mark.parametrize(
    ("cell", "right"),
    [
        ("1 234", 1234),
        ("12¹", 12),
        ("12 (a)", 12),
        ("(12)", 12),
        ("12,5", 12.5),
        ("-", 0),
        ("12 be", 12),
    ],
)
def test_a_figure_loses_its_marks(read, cell, right):
    assert read(f"Deaths\n\nage;2018;2019\n0;{cell};3\n1+;4;5\n")["deaths"][0] == right


@pytest.mark.parametrize(
    ("cell", "code"), [("12k", "not-a-number"), ("many", "not-a-number"), ("1.234", "decimal-mark")]
)
def test_a_doubtful_figure_is_refused_by_row_and_column(read, cell, code):
    with stops(code, f"row 5, column '2019': '{cell}'"):
        read(f"Deaths\n\nage;2018;2019\n0;2;3\n1+;4;{cell}\n")


def test_a_dash_beside_zeros_stops_and_is_settled_either_way(read):
    text = "Deaths\n\nage,2018,2019\n0,-,0\n1+,4,5\n"
    remedies = doubts(read, text)["dash-or-zero"].remedies
    assert [read(text, **remedy.read)["deaths"].sum() for remedy in remedies] == [9, 11]


@pytest.mark.parametrize(
    ("title", "column", "right"),
    [
        ("Population (thousands) by age", "exposure", 2000),
        ("Death rates per 100,000 population", "rate", 2e-5),
        ("Deaths per 1 000 inhabitants", "rate", 2e-3),
        ("Sterbewahrscheinlichkeit (‰)", "qx", 2e-3),
        ("Bevölkerung am 31.12. nach Alter", "population_count", 2),
        ("Table 7", "value", 2),
    ],
)
def test_the_title_gives_the_measure_and_its_unit(read, title, column, right):
    assert read(f'"{title}"\n\nage,2018,2019\n0,2,3\n1+,4,5\n')[column][0] == right


def test_causes_across_the_columns_share_one_population(read):
    frame = read("age,population,C00-C97,I00-I99,V01-Y89\n60-64,100,1,2,3\n65+,50,4,5,6\n")
    assert frame["cause"].tolist() == ["C00-C97", "I00-I99", "V01-Y89"] * 2
    assert lt.life_table(frame).to_frame()["mx"].tolist() == approx([0.06, 0.3])


def test_a_column_that_may_be_no_cause_stops_and_is_settled_either_way(read):
    text = "age,pop,cancer,heart,other,{}\n60-64,100,1,2,3,10\n65+,50,4,5,6,20\n"
    assert read(text.format("stroke"))["deaths"].sum() == 51
    remedies = doubts(read, text.format("beds"))["cause-columns"].remedies
    assert [read(text.format("beds"), **x.read)["deaths"].sum() for x in remedies] == [51, 21]


def test_a_column_that_fits_no_other_is_left_out_with_a_warning(read):
    with warns("columns-left-out", "'Change'"):
        assert len(read("Deaths\n\nage,2018,2019,Change\n0,2,3,1\n1+,4,5,1\n")) == 4


def test_twin_columns_are_refused(read):
    with stops("repeated-column", "2 ('2018')", "4 ('2018')"):
        read("Deaths\n\nage,2018,2019,2018\n0,2,3,1\n1+,4,5,1\n")


def test_sheets_of_periods_are_stacked_and_those_of_measures_joined(tmp_path):
    def table(count):
        return [["Age", "Males", "Females"], ["0", count, count], ["1+", count, 2 * count]]

    notes = [["These figures are invented."]]
    book = write_xlsx(tmp_path / "a.xlsx", Notes=notes, Deaths=table(1), Population=table(50))
    assert lt.life_table(book, by="sex", ax_rule="constant").expectancy().tolist() == approx(
        [50, 50]
    )
    years = {str(year): [["age", "rate"], ["60+", 1 / (year - 2000)]] for year in (2010, 2020)}
    book = write_xlsx(tmp_path / "b.xlsx", **years)
    book = lt.read(book, sheet="all")
    assert lt.life_table(book, by="year").expectancy().to_dict() == approx({2010: 10, 2020: 20})


def test_a_pivoted_frame_reads_as_the_long_one():
    long = lt.regroup("denmark_causes", causes="all").drop(columns="cause")
    wide = long.pivot(index="age", columns=["sex", "year"], values=["deaths", "exposure"])
    ours, theirs = (lt.life_table(data, by=["sex", "year"]).expectancy() for data in (wide, long))
    assert ours.to_dict() == theirs.to_dict()


def test_other_languages_names_serve_the_verbs_and_stay_in_reads_frame(read, tmp_path):
    frame = read("Alter;Geschlecht;Gestorbene;Bevölkerung\n60+;weiblich;1;20\n60+;männlich;1;10\n")
    assert list(frame) == ["Alter", "Geschlecht", "Gestorbene", "Bevölkerung"]
    for data in (frame, tmp_path / "download.csv"):
        assert lt.life_table(data, by="sex").expectancy().to_dict() == {"female": 20, "male": 10}
        assert lt.life_table(data, where={"Geschlecht": "weiblich"}).expectancy() == 20


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("age,2018,2019\n60,0.1,0.2\n65,0.3,0.4\n", {"tidy": False}),
        ("id,age,male,female,months,dead\n1,60,1,0,5,1\n2,70,0,1,9,0\n", {}),
        ("age,bmi_2018,bmi_2019\n60,22,23\n61,25,24\n", {}),
        ("age,deaths,exposure,Males,Females\n60,2,100,1,1\n65,4,100,1,3\n", {}),
        ("year,stage,age,count\n2000,I,60,3\n2000,II,60,4\n", {}),
    ],
)
def test_a_table_that_needs_nothing_is_left_as_it_is(read, text, options, tmp_path):
    assert_frame_equal(read(text, **options), pd.read_csv(tmp_path / "download.csv"))


def test_a_column_that_the_user_names_is_not_melted(read):
    frame = read("age,2018,2019\n60+,0.1,0.2\n", columns={"rate": "2019"})
    assert lt.life_table(frame).expectancy() == 5


def test_the_command_shows_the_reading_and_writes_the_table(cli, tmp_path):
    (tmp_path / "a.csv").write_text(LAYOUTS["a staircase"])
    run = cli("read a.csv -o tidy.csv")
    assert "year: across the columns: 2019" in run.stdout
    assert "The tidy table has 4 rows" in run.stdout
    assert pd.read_csv("tidy.csv")["deaths"].tolist() == [11, 12, 21, 22]
    assert refusal(cli("read a.csv -o a.csv")) == "output-is-input"


def test_a_row_with_a_stray_separator_is_refused(read):
    with stops("ragged-rows", "row 5"):
        read("Deaths\n\nage,2018,2019\n0,2,3\n1,1,400,5\n2,3,4\n3,4,5\n4,5,6\n5+,6,7\n")


def test_sexes_under_the_usual_names_are_not_taken_for_units(read):
    frame = read(
        "Age,Deaths,,Population,\n,Men,Women,Men,Women\n60,1,2,10,40\n61,1,2,10,40\n62+,1,2,10,40\n"
    )
    found = lt.life_table(frame, by="sex", ax_rule="constant").expectancy()
    assert found.to_dict() == approx({"male": 10, "female": 20})


def test_a_total_row_a_row_of_units_and_a_slip_of_case_change_nothing(read):
    text = "Deaths\n\nplace,age,2018,2019\n{}North,0,2,3\n{},1,4,5\nNorth,2+,6,7\n{}"
    messy = read(text.format(",,-,-\n", "north", "Total,,12,15\n"))
    assert_frame_equal(messy, read(text.format("", "North", "")))


def test_a_metric_beside_the_measure_gives_its_unit(read):
    frame = read("measure_name,age_name,metric_name,year,val\nDeaths,60+ years,Rate,2019,2000\n")
    assert lt.life_table(frame).expectancy() == 50


@pytest.mark.parametrize(
    "total",
    ["001-102  I-XXII.Todas las causas", "00-54 Total", "Total, all causes of death [A00-Y89]"],
)
def test_a_total_of_causes_is_known_among_its_codes(read, total):
    frame = read(
        f'Deaths\n\nCause,Age,2019\n"{total}",60+,50\nC34,60+,10\nAll other causes,60+,5\n'
    )
    assert frame["cause"].tolist() == ["total", "C34", "All other causes"]


def read_back(path):
    frame = lt.read(path)
    (place,) = {*frame} - {"year", "sex", "age", "deaths"}
    frame["age"] = [parse_age(label)[0] for label in frame["age"]]
    return frame.set_index(["year", "sex", "age", place])["deaths"].sort_index()


@pytest.mark.parametrize("seed", [*range(80), 331])
def test_any_shape_gives_the_same_table(seed, tmp_path):
    truth, rows = laid_out(seed)
    path = tmp_path / "download"
    if seed % 4:
        path.write_text(as_text(rows, ",;\t"[seed % 3], padded=seed % 2), encoding="utf-8")
    else:
        write_xlsx(path, table=rows)

    found = read_back(path)

    assert found.to_dict() == truth.to_dict()
    assert len(found) == len(truth)


@pytest.mark.parametrize(
    ("key", "titles", "values"),
    [("sex", ("Males", "Females"), ["male", "female"]), ("year", ("2019", "2020"), [2019, 2020])],
)
def test_plain_tables_under_one_another_take_their_keys_from_their_titles(
    key, titles, values, tmp_path
):
    block = "{}\nAge,Deaths,Population\n60,{},1000\n65+,{},1000\n\n"
    (tmp_path / "a.csv").write_text(block.format(titles[0], 1, 2) + block.format(titles[1], 3, 4))
    found = lt.read(tmp_path / "a.csv").groupby(key, observed=True)["deaths"].sum()
    assert found[values].tolist() == [3, 7]
