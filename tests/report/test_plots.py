import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from builders import COLON
from pytest import approx

import lifetab as lt

DANISH = {"compare": "year", "start": 1953, "end": 1983}


def test_the_bars_add_up_to_each_stratums_change():
    result = lt.decompose("denmark_causes", **DANISH, by="sex")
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
        "denmark_causes", **DANISH, by="sex", confidence=0.9, draws=30
    ),
    "kitagawa": lambda: lt.kitagawa(
        lt.regroup("denmark_causes", ages=15, causes="all"), **DANISH, group="age", by="sex"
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
