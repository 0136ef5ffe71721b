import io
import json
import math
import os
import re
import shlex
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import click
import pandas as pd
import pytest
from builders import COLON, SIDES, rates, two_arms
from messages import invoke, refusal
from outside import python
from pandas.testing import assert_frame_equal
from pytest import approx

import lifetab as lt
from lifetab.cli import main
from lifetab.cli.deferred import commands, load
from lifetab.core.forms import split_commas

COLON_ARGS = "colon_cohort --population colon_population_rates"
DANISH_ARGS = "denmark_causes --compare year --start 1953 --end 1983"


def exact(column):
    try:
        return column.map(float)
    except ValueError:
        return column


def csv(run):
    assert run.exit_code == 0, run.stderr
    return pd.read_csv(io.StringIO(run.stdout), dtype=str).apply(exact)


@pytest.mark.parametrize(
    ("args", "call"),
    [
        (
            "table denmark_causes --by year,sex --without cancer --confidence 0.9",
            lambda: lt.life_table(
                "denmark_causes", by=["year", "sex"], without="cancer", confidence=0.9
            ).to_frame(),
        ),
        (
            "table denmark_causes --where year=1983 --by sex --kannisto open --show by-cause",
            lambda: lt.life_table(
                "denmark_causes", by="sex", where={"year": 1983}, kannisto=True
            ).by_cause(),
        ),
        (
            f"decompose {DANISH_ARGS} --by sex --ages 0,15,65 --causes heart=cardiac",
            lambda: (
                lt.decompose("denmark_causes", **SIDES, by="sex")
                .aggregate([0, 15, 65], {"heart": ["cardiac"]})
                .to_frame()
            ),
        ),
        (
            "regroup denmark_causes --ages abridged --open-age 85 --causes all --years 15",
            lambda: lt.regroup(
                "denmark_causes", ages="abridged", open_age=85, causes="all", years=15
            ),
        ),
        (
            f"loss {COLON_ARGS} --by stage --seed 3 --discount 0.03 --method cure --bootstrap 40",
            lambda: lt.loss_of_life_expectancy(
                **COLON, by="stage", seed=3, discount=0.03, method="cure", bootstrap=40
            ).to_frame(),
        ),
        (
            f"backtest {COLON_ARGS} --cut 1983-01-01 --horizon 16 --age-offset 0",
            lambda: lt.backtest(**COLON, cut="1983-01-01", horizon=16, age_offset=0).to_frame(),
        ),
        (
            "fatality colon_cohort --by stage --window 5 --years 5 --show cases",
            lambda: lt.fatality_rates("colon_cohort", by="stage", window=5, years=5).cases,
        ),
        (
            f"survival {COLON_ARGS} --times 2,4 --period 1990,1994 --standardise icss",
            lambda: lt.relative_survival(
                **COLON, times=[2, 4], period=(1990, 1994), standardise="icss"
            ).to_frame(),
        ),
        (
            f"model {COLON_ARGS} --formula age+sex --df 3 --time-varying age=2 --show loss "
            "--by sex --tail cure --tail-from 10",
            lambda: (
                lt.flexible_model(**COLON, formula="age+sex", df=3, time_varying={"age": 2})
                .loss(by="sex", tail="cure", tail_from=10)
                .to_frame()
            ),
        ),
        ("plugins", lt.plugins.catalogue),
        ("datasets mgus_cohort", lambda: lt.datasets.load("mgus_cohort")),
    ],
    ids=lambda value: value.split()[0] if isinstance(value, str) else "",
)
def test_commands_print_what_their_verbs_return(cli, args, call):
    found = csv(cli(args, "--format csv"))
    assert_frame_equal(found, call(), check_exact=True, check_dtype=False)


def test_a_saved_loss_feeds_a_stage_shift(cli):
    lost = csv(cli(f"loss {COLON_ARGS} --by stage --bootstrap 0 --format csv -o loss.csv"))
    moved = "saved loss.csv colon_cohort --by stage --move distant:regional=0.2 --format csv"
    # A fifth of the 5,147 distant cases moves; the years are for 10,000 of all 15,564 patients.
    distant, regional = (lost.set_index("stage").loc[name] for name in ("distant", "regional"))
    each = distant["loss"] - regional["proportion_lost"] * distant["referent_expectancy"]
    assert csv(cli(moved))["life_years"][1] == approx(0.2 * 5147 * each * 10_000 / 15_564)


def test_matched_referents_are_written_as_the_verb_draws_them(cli):
    people = lt.datasets.load("colon_cohort").reset_index(names="id")
    people.iloc[::100].to_csv("patients.csv", index=False)
    people.drop(people.index[::100]).to_csv("pool.csv", index=False)
    drawn = csv(cli("match patients.csv pool.csv --on sex --ratio 2 --seed 4 --format csv"))
    expected = lt.match("patients.csv", "pool.csv", on="sex", ratio=2, seed=4).referents
    assert_frame_equal(drawn[["case_id", "id"]], expected[["case_id", "id"]], check_dtype=False)


def test_a_simulated_cohort_is_corrected_with_the_parameters_set(cli):
    cli("simulate breast --set births=500 --set scenarios=perfect-high --seed 2 -o women.csv")
    corrected = csv(cli("correct women.csv --correction duffy --set rate=0.5 --format csv"))
    breast = lt.plugins.configure("breast", births=500, scenarios="perfect-high")
    duffy = lt.plugins.configure("duffy", rate=0.5)
    expected = lt.correct(lt.simulate(breast, seed=2), correction=duffy)["lead_time"]
    assert expected.max() > 1
    assert corrected["lead_time"].tolist() == approx(expected.tolist())


def test_json_is_strict_and_exact(cli):
    Path("in.csv").write_text("age,rate\n0,0.1\n1,0.3\n")
    rows = json.loads(cli("table in.csv --format json").stdout, parse_constant=pytest.fail)
    assert rows[1]["n"] is None
    assert rows[1]["ex"] == 1 / 0.3


def test_warnings_go_to_standard_error(cli):
    run = cli("loss", COLON_ARGS, "--bootstrap 0 --method rolling")
    assert "carried forward" in run.stderr
    assert "carried forward" not in run.stdout
    assert "6.997" in run.stdout


def test_bad_input_exits_with_2_and_writes_nothing(cli):
    Path("in.csv").write_text("age,deaths,exposure\n0,1,100\n\n1,-2,100\n")
    Path("old.csv").write_text("keep")
    run = cli("table in.csv --output old.csv --output new.html")
    assert refusal(run, "in.csv, row 4, column 'deaths': -2") == "bad-value"
    assert run.stdout == ""
    assert Path("old.csv").read_text() == "keep"
    assert sorted(path.name for path in Path().iterdir()) == ["in.csv", "old.csv"]


@pytest.mark.parametrize(
    ("target", "code", "named"),
    [
        ("in.csv", "output-is-input", ""),
        ("a.doc", "cannot-write", ".docx"),
        ("no/a.csv", "cannot-write", "folder no"),
    ],
)
def test_bad_outputs_are_refused(cli, target, code, named):
    Path("in.csv").write_text("age,rate\n0,0.1\n")
    assert refusal(cli("table in.csv --output", target), target, named) == code
    assert Path("in.csv").read_text() == "age,rate\n0,0.1\n"


def test_each_suffix_gets_its_format(cli):
    starts = {
        "png": b"\x89PNG",
        "pdf": b"%PDF",
        "svg": b"<?xml",
        "html": b"<!doctype",
        "json": b"[{",
    }
    run = cli("decompose", DANISH_ARGS, "--where sex=male", *(f"-o out.{kind}" for kind in starts))
    assert run.exit_code == 0
    assert all(Path(f"out.{kind}").read_bytes().startswith(start) for kind, start in starts.items())


def test_the_demo_prints_both_analyses_and_writes_one_page(cli):
    run = cli("demo --output page.html")
    women = float(re.search(r"Women gained ([\d.]+) years", run.stdout)[1])
    assert women == approx(77.690152 - 73.163959, abs=0.015)
    assert re.search(r"distant.*12\.35", run.stdout)
    page = Path("page.html").read_text(encoding="utf-8")
    assert page.count("data:image/svg+xml") == 2
    assert "Statistics Denmark" in page
    assert not re.search(r"(src|href)=\"(?!data:)|<script|url\(", page)
    assert [path.name for path in Path().iterdir()] == ["page.html"]


def test_datasets_are_listed_with_their_credit(cli):
    listed = csv(cli("datasets --format csv")).set_index("name")
    assert listed["terms"]["denmark_causes"] == "GPL-2"
    assert all(len(lt.datasets.load(name)) for name in listed.index)


def test_long_work_reports_progress(cli, monkeypatch):
    monkeypatch.setattr("lifetab.cli.command._QUIET_SECONDS", 0)
    assert "Computing: 4 of 4" in cli("loss", COLON_ARGS, "--by stage --bootstrap 0").stderr


def in_a_shell(line, folder, **environment):
    """The status of `lifetab`, and what it said, with the shell's own limits and redirections."""
    script = f'set -o pipefail; lifetab() {{ "$PYTHON" -m lifetab "$@"; }}; {line}'
    environment = os.environ | {"PYTHON": sys.executable, "PYTHONUNBUFFERED": ""} | environment
    environment["PYTHONDONTWRITEBYTECODE"] = "1"  # A limit on files would cut bytecode short.
    run = subprocess.run(
        ["bash", "-c", script], cwd=folder, env=environment, capture_output=True, text=True
    )
    return run.returncode, run.stderr.splitlines()


on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and ulimit")


@on_linux
@pytest.mark.parametrize(
    ("line", "unbuffered", "message"),
    [
        ("lifetab datasets nlst_stage_counts >/dev/full", "", "No space left"),
        ("lifetab --help >/dev/full", "", "No space left"),
        ("lifetab datasets nlst_stage_counts >&-", "", "was closed"),
        ("ulimit -f 8; lifetab datasets colon_cohort --format csv >a.csv", "1", "too large"),
    ],
)
def test_output_that_cannot_be_printed_gives_one_message(line, unbuffered, message, tmp_path):
    status, (said,) = in_a_shell(line, tmp_path, PYTHONUNBUFFERED=unbuffered)
    assert status == 1
    assert message in said


@on_linux
def test_a_reader_that_stops_early_ends_the_command_quietly(tmp_path):
    line = "set -o pipefail; lifetab table denmark_causes --by sex,year | head -c 9"
    assert in_a_shell(line, tmp_path) == (0, [])


@on_linux
@pytest.mark.parametrize(
    ("line", "steps"),
    [
        ("simulate breast --set births=300 --seed 1 --format csv", ["Computing", "Formatting"]),
        ("fit cnbss2_rounds --estimator sojourn --set years=1", ["Computing", "Formatting"]),
        ("read denmark_causes -o tidy.csv", ["Reading", "Saving"]),
    ],
)
def test_each_step_shows_a_bar_on_a_terminal_and_the_table_stays_apart(line, steps, cli):
    screen, terminal = os.openpty()
    with open("printed.txt", "w") as printed:
        command = [sys.executable, "-m", "lifetab", *line.split()]
        environment = os.environ | {"TERM": "xterm"}
        child = subprocess.Popen(command, stdout=printed, stderr=terminal, env=environment)
    os.close(terminal)
    shown = b""
    with suppress(OSError):  # Reading fails once the command has closed its terminal.
        while part := os.read(screen, 4096):
            shown += part
    os.close(screen)
    assert child.wait() == 0
    assert all(step in shown.decode() for step in steps)
    assert Path("printed.txt").read_text() == cli(line).stdout


@on_linux
def test_a_workbook_with_no_room_leaves_the_old_one(tmp_path):
    (tmp_path / "a.xlsx").write_text("old")
    line = "ulimit -f 8; lifetab datasets denmark_causes -o a.xlsx"
    status, (said,) = in_a_shell(line, tmp_path, TMPDIR=str(tmp_path))
    assert status == 2
    assert "Cannot write a.xlsx" in said
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.xlsx": "old"}


def test_running_out_of_memory_gives_one_message(cli, monkeypatch):
    monkeypatch.setattr("lifetab.demography.life_table.verb.life_table", lambda _: bytearray(2**62))
    run = cli("table denmark_causes")
    assert run.exit_code == 1
    assert run.stderr.startswith("Error: There is not enough memory.")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("female,male", [("", "female"), (",", "male")]),
        (" Korea, Republic of ,X", [("", "Korea"), (", ", "Republic of"), (" ,", "X")]),
        ('"a, b", "say ""c""",d', [("", "a, b"), ('", "', 'say "c"'), ('",', "d")]),
        ('"Other" causes,', [("", '"Other" causes'), (",", "")]),
    ],
)
def test_each_piece_of_a_list_knows_what_came_before_it(text, expected):
    assert [(piece.before, piece) for piece in split_commas(text)] == expected


KOREA, CONGO = "Korea, Republic of", 'Congo, "DR": east'


def areas():
    """Life expectancy is 1 / rate: from 10 to 20 years in Korea, and from 4 to 5 in Congo."""
    rows = {"area": [KOREA] * 2 + [CONGO] * 2, "year": [1, 2] * 2, "rate": [0.1, 0.05, 0.25, 0.2]}
    pd.DataFrame(rows).assign(age=0).to_csv("areas.csv", index=False)


def test_quotes_keep_a_label_whole(cli):
    areas()
    run = cli("table areas.csv --by year --format csv --where", Path(f'area="{KOREA}"'))
    assert csv(run)["ex"].tolist() == approx([10, 20])


@pytest.mark.parametrize("sides", [f"{CONGO},{KOREA}", f'"Congo, ""DR"": east", "{KOREA}"'])
def test_a_gap_lies_between_labels_with_commas(cli, sides):
    areas()
    args = "decompose areas.csv --compare year --start 1 --end 2 --format csv --gap"
    assert csv(cli(args, Path(f"area={sides}")))["contribution"].sum() == approx(10 - 1)
    assert refusal(cli(args, Path(f"area={sides},Chad")), "--gap", "Chad") == "bad-option"


def test_a_move_takes_labels_with_colons_and_equals_signs(cli):
    Path("loss.csv").write_text("size,life_expectancy,loss\n<=2,10,1\nT3: large,5,6\n")
    Path("cases.csv").write_text("size,cases\n<=2,5\nT3: large,5\n")
    args = "saved loss.csv cases.csv --by size --per 10 --format csv --move"
    # Two of the five large ones move, and each loses 1 year in place of 6.
    assert csv(cli(args, Path('"T3: large":<=2=0.4')))["life_years"][1] == approx(10)


def hinted(text):
    """The words of each hint, as a shell would cut them."""
    return [shlex.split(flags) for flags in re.findall(r" (--.*?)\.(?= [A-Z]|$)", text, re.M)]


@pytest.mark.parametrize("first", [KOREA, CONGO, "d'Ivoire [$HOME] {x}", "a=b"])
def test_a_hint_picks_the_label_that_it_names(cli, first):
    rates(0, rate=[0.1, 0.5], **{"the area": [first, "other"]}).to_csv("in.csv", index=False)
    by, where = hinted(cli("table in.csv").stderr)
    assert sorted(csv(cli("table in.csv --format csv", *map(Path, by)))["ex"]) == approx([2, 10])
    assert csv(cli("table in.csv --format csv", *map(Path, where)))["ex"].tolist() == approx([10])


def test_a_hint_names_a_column(cli):
    Path("in.csv").write_text("age,death rate,hazard\n0,0.1,0.5\n")
    for flags, years in zip(hinted(cli("table in.csv").stderr), [10, 2], strict=True):
        found = csv(cli("table in.csv --format csv", *map(Path, flags)))
        assert found["ex"].tolist() == approx([years])


def test_a_warning_has_its_hint_too(cli):
    Path("loss.csv").write_text("stage,life_expectancy,loss\nI,10,4\n")
    two_arms(["I"], [5], [8]).to_csv("shift.csv", index=False)
    args = "saved loss.csv shift.csv --format csv"
    (flags,) = hinted(cli(args).stderr)
    assert csv(cli(args, *flags))["life_years"][1] == approx((8 - 5) * 4)


@pytest.mark.parametrize(
    ("line", "arguments", "expected"),
    [
        (
            "table x",
            {"where": {"a": ["x, y", 2], "b": "z"}},
            """--where 'a="x, y",2' --where b=z""",
        ),
        ("table x", {"kannisto": True, "per": 1000}, "--kannisto open --per 1000"),
        ("table x", {"read": {"day_first": False}}, "--read day_first=False"),
        ("table x", {"read": {"sexes": {1: "male", 0: "female"}}}, "--read sexes=1:male,0:female"),
        ("table x", {"columns": {"weight": None}}, "--column weight="),
        ("table x", {"read": {"part_of": {"a": None, "b": "c"}}}, "--read part_of=a:,b:c"),
        ("loss x --population y", {"of": "loss_of_life_expectancy", "seed": 1}, "--seed 1"),
        ("table x", {"horizon": 5}, "horizon=5"),
        ("fatality x", {"of": "regroup", "ages": 5}, "regroup's ages=5"),
        ("fatality x", {"death_values": ["Dead: a, b", 2]}, """--death-values '"Dead: a, b",2'"""),
        ("match x y", {"replace": True}, "--replace"),
        ("saved x y", {"redraw_cases": False}, "--no-redraw-cases"),
        (
            "loss x --population y",
            {"method": lt.Rolling(window=0.25)},
            "--method rolling --set window=0.25",
        ),
    ],
)
def test_a_remedy_is_spelt_as_flags_that_the_command_has(line, arguments, expected):
    name, *args = line.split()
    command = main.get_command(click.Context(main), name)
    spelt = command._spell(lt.Remedy("Give", **arguments), command.make_context(name, args))
    assert spelt == f"Give {expected}."


def test_help_lists_each_command_as_it_describes_itself():
    for listed in commands():
        command = load(listed)
        assert (command.name, command.help.splitlines()[0]) == (listed.name, listed.help)
        flags = [param for param in command.params if param.opts[0][0] == "-"]
        assert all(flag.help and "{" not in flag.help for flag in flags)


def test_starting_a_command_loads_nothing_slow():
    code = "import sys, lifetab.cli.generated, lifetab as lt; lt.life_table, lt.Loss, lt.decompose"
    run = python("-c", f"{code}; print(*sys.modules)")
    loaded = {name.split(".")[0] for name in run.stdout.split()}
    assert "lifetab" in loaded, run.stderr
    assert not loaded & {"scipy", "matplotlib", "joblib", "jinja2", "rich", "formulaic", "pydantic"}


@pytest.mark.parametrize("files", ["f.csv --population m.csv", "f.csv,m.csv"])
def test_several_populations_are_read_together(cli, files):
    Path("in.csv").write_text("age,sex,years,dead\n60,female,2,0\n60,male,2,0\n")
    Path("f.csv").write_text("age,sex,rate\n0,female,0.02\n")
    Path("m.csv").write_text("age,sex,rate\n0,male,0.03\n")
    found = csv(cli("survival in.csv --by sex --times 1 --format csv --population", files))
    assert found["expected"].tolist() == approx([math.exp(-0.02), math.exp(-0.03)])


def test_options_of_reading_reach_a_standard(cli):
    Path("in.csv").write_text("age,years,dead\n50,1,1\n50,3,0\n70,3,0\n")
    Path("rates.csv").write_text("age,rate\n0,0\n")
    Path("ages.csv").write_text("age;weight\n0-59;1.000\n60+;3\n")
    words = "survival in.csv --population rates.csv --times 2 --method kaplan-meier --format csv"
    found = csv(cli(f"{words} --standardise ages.csv --read decimal=,"))
    assert found["estimate"].tolist() == approx([(1000 * 0.5 + 3) / 1003])


def plugin_command(option, body):
    return click.command(cls=lt.commands.Command)(option(lt.commands.writes()(body)))


@pytest.mark.parametrize(
    ("name", "kind", "words", "expected"),
    [
        ("shift", {"type": float}, "0.5", 0.5),
        ("shift", {}, "up,down", "up,down"),
        ("loss", {"type": click.Choice(["l1", "l2"])}, "l2", "l2"),
        ("cases", {"type": int, "nargs": 2}, "1 2", (1, 2)),
        ("data", {"type": click.Path(path_type=Path)}, "a.bin", Path("a.bin")),
        ("pool", {"is_flag": True}, "", True),
        ("read", {"is_flag": True}, "", True),
    ],
)
def test_a_plugins_own_options_pass_through(name, kind, words, expected):
    seen = {}
    command = plugin_command(
        click.option(f"--{name}", **kind), lambda **given: seen.update(given) or pd.DataFrame()
    )
    assert invoke(command, [f"--{name}", *words.split()]).exit_code == 0
    assert seen == {name: expected}


def test_a_plugins_table_may_be_several_files_and_is_not_overwritten(cli):
    Path("d.csv").write_text("age,deaths\n0,5\n")
    Path("e.csv").write_text("age,exposure\n0,100\n")
    command = plugin_command(click.argument("data"), lambda data: lt.life_table(data))
    run = invoke(command, ["d.csv,e.csv", "--format", "csv"])
    assert csv(run)["ex"].tolist() == approx([20])
    command = plugin_command(click.argument("data", type=Path), lambda data: pd.read_csv(data))
    assert refusal(invoke(command, ["d.csv", "-o", "d.csv"])) == "output-is-input"


def test_advice_on_keys_keeps_those_already_given(cli):
    by, _ = hinted(cli("table denmark_causes --by year").stderr)
    assert by == ["--by", "year,sex"]


def test_a_missing_column_is_asked_for_by_its_flag(cli):
    Path("in.csv").write_text("age,years,fate\n60,2,1\n")
    said = cli("survival in.csv --population colon_population_rates").stderr
    assert hinted(said) == [["--column", "dead=NAME"]]
