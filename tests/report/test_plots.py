"""What a figure shows, the user's own style, and layouts for many strata."""

from functools import cache
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from builders import COLON, SIDES, days_followed, point_loss
from matplotlib.colors import to_hex
from messages import refusal, stops, warns
from numpy.testing import assert_allclose
from PIL import Image
from pytest import approx

import lifetab as lt


def test_the_bars_add_up_to_each_stratums_change():
    result = lt.decompose("denmark_causes", **SIDES, by="sex")
    axes = result.plot().figure.axes
    heights = [sum(bar.get_height() for bar in ax.patches) for ax in axes]
    assert heights == approx(result.summary()["change"].tolist())


def test_the_shaded_area_is_the_loss_and_the_tail_is_dashed():
    result = lt.loss_of_life_expectancy(**COLON, bootstrap=0)
    ax = result.plot()
    x, y = ax.collections[0].get_paths()[0].vertices.T
    area = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    assert area == approx(result.to_frame()["loss"][0], abs=0.02)
    (dashed,) = (line for line in ax.lines if line.get_linestyle() == "--")
    assert dashed.get_xdata()[0] == 251 / 12


RESULTS = {
    "one table": lambda: lt.life_table("denmark_causes", where={"sex": "male", "year": 1983}),
    "many tables": lambda: lt.life_table("denmark_causes", by=["sex", "year"]),
    "decomposition": lambda: lt.decompose(
        "denmark_causes", **SIDES, by="sex", confidence=0.9, draws=30
    ),
    "kitagawa": lambda: lt.kitagawa(
        lt.regroup("denmark_causes", ages=15, causes="all"), **SIDES, group="age", by="sex"
    ),
    "loss": lambda: lt.loss_of_life_expectancy(
        "mgus_cohort", population="us_population_rates", by="sex"
    ),
    "backtest": lambda: lt.backtest(**COLON, by="stage", cut=8, horizon=16),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_draws_on_given_axes_and_describes_itself(name, tmp_path):
    result = RESULTS[name]()
    figure, (ax, other) = plt.subplots(2, figsize=(9, 8))
    assert result.plot(ax) is ax
    assert ax.has_data()
    assert not other.has_data()
    assert tuple(figure.get_size_inches()) == (9, 8)
    assert result.title in repr(result)
    assert "<table" in result._repr_html_()
    result.save(tmp_path / "page.html")
    assert "Methods" in (tmp_path / "page.html").read_text(encoding="utf-8")
    result.save(tmp_path / "table.csv")
    assert pd.read_csv(tmp_path / "table.csv").shape == result.to_frame().shape


@cache
def change():
    return lt.decompose("denmark_causes", **SIDES, by="sex", confidence=0.95, draws=50, seed=1)


@cache
def loss():
    return lt.loss_of_life_expectancy(**COLON, by=["stage", "sex"], bootstrap=40, seed=1)


@cache
def areas():
    """Each of 99 has a constant rate of 1 / (20 + its number), so that is its life expectancy."""
    rows = pd.DataFrame(
        {"area": [f"Town {i}" for i in range(99)], "exposure": 1000.0 * (20 + np.arange(99))}
    )
    rows = rows.assign(deaths=1000).merge(pd.DataFrame({"age": ["60-64", "65+"]}), how="cross")
    return lt.life_table(rows, by="area", confidence=0.95, ax_rule="constant")


def key(ax):
    """The colour of each entry of the figure's legend."""
    (legend,) = ax.figure.legends
    colours = (
        x.get_facecolor() if hasattr(x, "get_facecolor") else x.get_color()
        for x in legend.legend_handles
    )
    return {text.get_text(): to_hex(x) for text, x in zip(legend.texts, colours, strict=True)}


def rows(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def test_a_cause_keeps_its_colour_in_every_figure():
    every = key(change().plot(top=None))
    assert len(set(every.values())) == 15 + 1
    others = [
        change().plot(top=3),
        lt.decompose("denmark_causes", **SIDES, where={"sex": "male"}).plot(),
        lt.decompose(
            "denmark_causes", **SIDES, by="sex", where={"cause": ["violent", "cancer"]}
        ).plot(),
        lt.decompose("denmark_causes", **SIDES, by="sex", steps=True).plot(),
        change().aggregate(causes={"circulatory": ["cardiac", "cerebrovascular"]}).plot(),
    ]
    for found in map(key, others):
        shared = found.keys() & every.keys()
        assert len(shared) > 1
        assert {x: found[x] for x in shared} == {x: every[x] for x in shared}
        assert len(set(found.values())) == len(found)
    ax = change().aggregate(ages="all").plot()
    assert [to_hex(bar.get_facecolor()) for bar in ax.patches] == [every[x] for x in rows(ax)]


def test_a_stratum_keeps_its_colour_when_others_are_left_out():
    every, some = (
        key(lt.relative_survival(**COLON, by="stage", times=[5], where=where).plot())
        for where in (None, {"stage": ["regional", "unknown"]})
    )
    assert some == {name: every[name] for name in ("regional", "unknown")}


def test_a_cause_keeps_its_colour_in_data_with_other_causes():
    def colours(causes):
        data = pd.DataFrame({"cause": causes}).merge(pd.DataFrame({"year": [1, 2]}), how="cross")
        data = data.merge(pd.DataFrame({"age": ["60-64", "65+"]}), how="cross")
        data["rate"] = (0.03 + data.index / 5000) / len(causes) / data["year"]
        return key(lt.decompose(data, compare="year", start=1, end=2).plot(top=None))

    one = colours(["Cancer", "drowning", "tuberculosis"])
    other = colours(["AIDS", "Cancer", "asthma", "tuberculosis", "war"])
    assert (one["Cancer"], one["tuberculosis"]) == (other["Cancer"], other["tuberculosis"])
    assert one["Cancer"] == key(change().plot())["cancer"]
    crowd = colours([f"C{code}" for code in range(30)])
    assert len(set(crowd.values())) == len(crowd)


def test_only_a_grey_figure_has_hatches_and_any_two_of_its_causes_differ():
    assert not any(bar.get_hatch() for bar in change().plot(top=None).patches)
    bars = change().plot(top=None, grey=True).figure.legends[0].get_patches()
    assert len(bars) == 15
    for a, b in combinations(bars, 2):
        differ = abs(a.get_facecolor()[0] - b.get_facecolor()[0]) > 0.045
        assert a.get_hatch() != b.get_hatch() or differ


@pytest.mark.parametrize("name", RESULTS)
def test_a_grey_figure_has_no_colour(name, tmp_path):
    RESULTS[name]().save(tmp_path / "a.png", grey=True, size=4)
    with Image.open(tmp_path / "a.png") as image:
        assert np.ptp(np.asarray(image.convert("RGB")), axis=-1).max() <= 1


def test_the_user_sets_colours_order_labels_and_size():
    labels = {"cancer": "Neoplasms", "male": "Mænd", "Age": "Alder"}
    ax = change().plot(
        colours={"cancer": "red"}, order=["male", "blood", "cancer"], labels=labels, size=(3.5, 6)
    )
    assert list(key(ax))[:2] == ["blood", "Neoplasms"]
    assert key(ax)["Neoplasms"] == "#ff0000"
    assert ax.get_title("left").startswith("Mænd\n+1.69")
    assert ax.figure.axes[-1].get_xlabel() == "Alder"
    assert tuple(ax.figure.get_size_inches()) == (3.5, 6)


def test_any_entry_of_a_legend_takes_a_colour():
    ax = loss().plot(colours={"patients": "purple"})
    assert key(ax)["patients"] == "#800080" != key(ax)["referents"]
    assert "#800080" in {to_hex(line.get_color()) for line in ax.lines}


@pytest.mark.parametrize(
    "style", [{"colours": {"cancr": "red"}}, {"order": ["cancr"]}, {"labels": {"cancr": "x"}}]
)
def test_a_name_that_fits_nothing_warns(style):
    with warns("unused-option", "'cancr'", "'cancer'"):
        change().plot(top=None, **style)


@pytest.mark.parametrize(
    ("style", "refusal"),
    [
        ({"colors": {}}, stops("bad-option", "'colors'", "'colours'")),
        ({"colours": {"cancer": "reddish"}}, stops("bad-option", "'reddish'")),
        ({"colours": ["red"]}, stops("bad-option", "colours and labels")),
        ({"order": "male"}, stops("bad-option", "order")),
        ({"size": 180}, stops("bad-option", "size=180")),
    ],
)
def test_a_style_that_cannot_serve_is_refused_and_writes_nothing(style, refusal, tmp_path):
    with refusal:
        change().save(tmp_path / "a.png", **style)
    assert not [*tmp_path.iterdir()]


def test_each_panel_can_be_the_users_own():
    figure, axes = plt.subplots(2)
    change().plot(axes)
    assert [ax.get_title("left").split()[0] for ax in figure.axes] == ["Women", "Men"]
    with stops("bad-option", "8 panels"):
        loss().plot(axes)


def test_two_keys_give_aligned_rows_and_columns_even_with_a_cell_missing():
    people = lt.datasets.load("colon_cohort").query("stage != 'distant' or sex != 'female'")
    result = point_loss(people, by=["stage", "sex"])
    places = [(ax.get_title("left"), ax.get_subplotspec()) for ax in result.plot().figure.axes]
    cells = {(title.split("\n")[0], at.rowspan[0], at.colspan[0]) for title, at in places}
    stages = enumerate(("distant", "localised", "regional", "unknown"))
    right = {(f"{x}, {sex}", i, k) for i, x in stages for k, sex in enumerate(("women", "men"))}
    assert cells == right - {("distant, women", 0, 0)}


def test_all_ages_give_a_bar_for_each_cause_with_its_interval():
    total = change().aggregate(ages="all")
    ax = total.plot()
    women = total.to_frame().query("sex == 'female'").set_index("cause").loc[rows(ax)]
    assert_allclose([bar.get_width() for bar in ax.patches], women["contribution"])
    ends = [segment[:, 0] for segment in ax.collections[0].get_segments()]
    assert_allclose(ends, women[["contribution_low", "contribution_high"]])


@pytest.mark.parametrize("size", [7.2, 3.5])
def test_99_areas_are_ranked_and_every_name_is_legible(size):
    figure = areas().plot(show="ranked", size=size).figure
    figure.canvas.draw()
    assert [x for ax in figure.axes for x in rows(ax)] == [f"Town {i}" for i in range(98, -1, -1)]
    dots = np.concatenate([ax.collections[1].get_offsets()[:, 0] for ax in figure.axes])
    assert_allclose(dots, np.arange(118, 19, -1))
    for ax in figure.axes:
        labels = ax.get_yticklabels()
        pitch = np.diff([x.get_window_extent().y0 for x in labels[:2]])[0] * -72 / figure.dpi
        assert pitch >= labels[0].get_fontsize() >= 5.5


def test_many_curves_get_a_legend_and_no_colour_bar():
    ax = areas().plot()
    assert ax.figure.axes == [ax]
    assert list(key(ax)) == ["Town 98", "Town 0", "97 others"]


def test_life_expectancy_over_time():
    table = lt.life_table("denmark_causes", by=["sex", "year"])
    women, _ = table.plot(show="time").lines
    assert_allclose(women.get_xydata(), table.expectancy()["female"].reset_index())
    with stops("bad-option", "'year'"):
        areas().plot(show="time")


def test_a_forest_has_the_losses_and_their_contrasts():
    left, right = loss().plot(reference={"stage": "localised"}).figure.axes
    assert_allclose(left.collections[1].get_offsets()[:, 0], loss().to_frame()["loss"])
    changes = loss().contrast({"stage": "localised"})[["loss", "loss_low", "loss_high"]].to_numpy()
    said = ["{:.1f} ({:.1f} to {:.1f})".format(*row) for row in changes]
    assert [x.get_text() for x in right.texts] == [*said[:2], "reference", "reference", *said[2:]]


@pytest.mark.parametrize("verb", [lt.relative_survival, lt.loss_of_life_expectancy])
def test_the_numbers_at_risk_are_those_still_followed(verb):
    people = lt.datasets.load("colon_cohort")
    days = days_followed(people)
    options = {"times": [5, 10]} if verb is lt.relative_survival else {"bootstrap": 0}
    result = verb(**COLON, **options)
    ax = result.plot()
    right = [f"{np.sum(days / 365.25 >= time):,}" for time in ax.get_xticks()]
    assert [x.get_text() for x in ax.texts] == ["At risk", *right]
    assert len(right) > 3
    assert not result.plot(at_risk=False).texts


def test_the_command_line_takes_the_plots_arguments(cli, tmp_path):
    line = "decompose denmark_causes --compare year --start 1953 --end 1983 --by sex"
    done = cli(
        line, "--plot size=3.5,4 --plot show=causes --plot colours=cancer:red -o a.png -o a.csv"
    )
    assert done.exit_code == 0
    image = Image.open(tmp_path / "a.png").convert("RGB")
    assert image.size == (3.5 * 300, 4 * 300)
    assert (255, 0, 0) in {colour for _, colour in image.getcolors(2**20)}
    assert refusal(cli(line, "--plot size=3 -o b.csv"), "--plot") == "idle-flag"


def test_a_gap_in_many_panels_says_who_is_subtracted():
    sides = {"compare": "sex", "start": "male", "end": "female"}
    gap = lt.decompose("denmark_causes", **sides, by="year", where={"year": [1953, 1968, 1983]})
    assert "women minus men" in " ".join(gap.plot().get_ylabel().split())
    assert "women minus men" in " ".join(gap.plot(show="causes").get_xlabel().split())


def test_panels_that_stack_in_one_column_each_name_their_rows():
    import lifetab_lung as lung
    from lifetab_breast import bias_study

    tornado = lung.sensitivity_analysis(lung.pooled_losses(), lung.nlst_shift())
    for result in (tornado, bias_study(replicates=2, seed=1)):
        for size, labelled in ((3.5, slice(None)), (7.2, slice(1))):
            axes = result.plot(size=size).figure.axes
            assert [panel for panel in axes if panel.get_yticklabels()] == axes[labelled]


def towns(names, **options):
    counts = pd.DataFrame({"area": names, "age": "60+", "exposure": 1e4})
    deaths = 400 * (np.arange(len(names)) > 0) + np.arange(len(names))  # the first has none
    with warns("unusable-strata", names[0]):
        return lt.life_table(counts.assign(deaths=deaths), by="area", unusable="flag", **options)


def test_long_names_stay_apart_and_the_flagged_are_counted():
    table = towns([f"The municipality of the long valley, part {i}" for i in range(30)])
    ax = table.plot(show="ranked", size=3.5)
    assert [name.split()[-1] for name in rows(ax)] == [str(i) for i in range(1, 30)]
    assert "1 with no estimate is left out" in key(ax)


def test_names_that_cannot_be_kept_apart_are_warned_of():
    table = towns([f"The municipality of the valley {i} in the northern region" for i in range(30)])
    with warns("labels-too-long"):
        table.plot(show="ranked", size=3.5)
    short = {f"The municipality of the valley {i} in the northern region": i for i in range(1, 30)}
    assert len(set(rows(table.plot(show="ranked", size=3.5, labels=short)))) == 29


def test_a_long_legend_goes_under_the_users_axes_and_stays_on_the_figure():
    figure, ax = plt.subplots(figsize=(3.5, 4), layout="constrained")
    lt.decompose("denmark_causes", **SIDES, where={"sex": "male"}).plot(ax)
    figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent()
    assert 0 <= box.y0 < box.y1 <= ax.xaxis.label.get_window_extent().y0


@pytest.mark.parametrize(
    ("verb", "options", "column"),
    [
        (lt.life_table, {}, "ex"),
        (lt.life_table, {"without": "cancer", "confidence": 0.95}, "ex"),
        (lt.life_table, {"measures": "gini"}, "value"),
        (lt.death_rates, {}, "standardised_rate"),
        (lt.years_of_life_lost, {"until": 75}, "standardised_rate"),
    ],
)
def test_the_line_of_a_ranking_is_the_value_of_the_pooled_counts(verb, options, column):
    women = lt.datasets.load("denmark_causes").query("sex == 'female'")
    pooled = women.groupby(["sex", "age", "cause"], as_index=False)[["deaths", "exposure"]].sum()
    ax = verb(women.rename(columns={"year": "area"}), by="area", **options).plot(show="ranked")
    (line,) = (x for x in ax.lines if x.get_linestyle() == "--")
    expected = next(iter(verb(pooled, **options).tables().values()))[column][0]
    assert line.get_xdata()[0] == approx(expected, rel=1e-9)
    assert "pooled value" in key(ax)


def test_rates_without_exposure_have_no_pooled_value():
    rates = pd.DataFrame({"area": ["Ayr", "Bute"], "age": "60+", "rate": [0.04, 0.05]})
    assert not lt.life_table(rates, by="area").plot(show="ranked").lines


def test_graduated_areas_pool_by_their_exposure():
    women = lt.datasets.load("denmark_causes").query("sex == 'female'")
    ax = lt.graduate(women.rename(columns={"year": "area"}), by="area").plot(show="ranked")
    (line,) = (x for x in ax.lines if x.get_linestyle() == "--")
    pooled = women.groupby(["sex", "age", "cause"], as_index=False)[["deaths", "exposure"]].sum()
    assert line.get_xdata()[0] == approx(lt.graduate(pooled).summary()["ex"][0], abs=0.03)


def test_a_total_is_no_part_of_the_pooled_value():
    rows = pd.DataFrame({"area": ["Ayr", "Bute", "Total"], "age": "60+", "deaths": [30, 70, 900]})
    table = lt.life_table(rows.assign(exposure=[1000, 1000, 30_000]), by="area")
    (line,) = table.plot(show="ranked").lines
    assert line.get_xdata()[0] == approx(2000 / 100)


def test_the_title_of_an_axis_stays_within_the_figure():
    rows = pd.DataFrame({"area": [f"Least deprived {x}" for x in "abcdefg"]})
    rows = rows.merge(pd.DataFrame({"sex": ["male", "female"]}), how="cross")
    rows = rows.merge(pd.DataFrame({"age": ["60-64", "65+"]}), how="cross").assign(rate=0.04)
    figure = lt.life_table(rows, by=["area", "sex"], until=65).plot(show="ranked").figure
    figure.canvas.draw()
    assert figure.axes[1].xaxis.label.get_window_extent().x1 <= figure.bbox.x1


@pytest.mark.parametrize("verb", [lt.life_table, lt.death_rates])
def test_a_ranking_has_no_pooled_line_if_one_row_may_hold_the_others(verb):
    areas = pd.DataFrame({"area": [*"abc", "Whole country"], "age": "60+", "deaths": 50})

    def has_line(country):
        result = verb(areas.assign(exposure=[1000, 1100, 1200, country]), by="area")
        legends = result.plot(show="ranked").figure.legends
        return "pooled value" in [x.get_text() for own in legends for x in own.get_texts()]

    assert has_line(1300)
    assert not has_line(5000)
