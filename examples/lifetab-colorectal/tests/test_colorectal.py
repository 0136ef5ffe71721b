import lifetab_colorectal
import pandas as pd

import lifetab as lt


def test_the_plugin_keeps_lifetabs_contract():
    assert lt.plugins.check(lifetab_colorectal) == ["colorectal"]


def test_a_prevented_cancer_saves_its_whole_loss():
    loss = pd.DataFrame({"stage": ["any"], "life_expectancy": 7, "loss": 8})
    arms = {"arm": ["screening", "control"], "cases": [70, 100], "participants": 10_000}
    shift = pd.DataFrame({"stage": "any", **arms})
    saved = lt.life_years_saved(loss, shift, weighting=lifetab_colorectal.Colorectal())
    assert saved.to_frame()["life_years"].tolist() == [30 * 8, 30 * 8, 0]
