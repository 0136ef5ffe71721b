"""How much of the lead-time bias in loss of life expectancy does each remedy remove?

    python remedies.py [RATES [REPLICATES]]

Screening moves no death in this simulation, so the years that it truly saves are zero. Each method
is asked how many it saves for each patient. Ages are exact, and the model is the bias study's.
"""

import sys
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import lifetab as lt
from lifetab.plotting import COLOURS, label_rows, panels
from lifetab_breast import Breast
from lifetab_leadtime import Conditional, Duffy

BREAST = Breast(scenarios=("none", "perfect-moderate"))
# The simulator's own growth and sensitivity, which no real study would know so well.
TRUE_MODEL = Conditional(
    onset_diameter=BREAST.onset_diameter,
    growth_shape=BREAST.growth_shape,
    growth_rate=BREAST.growth_rate,
    log_eta=BREAST.log_eta,
    sensitivity=BREAST.sensitivity["moderate"],
    density_effect=0,
)
CORRECTIONS = {
    "Duffy, sojourn of 4 years": Duffy(),
    "Duffy, the true mean lead": Duffy(1 / 2.45),
    "conditional, true model": TRUE_MODEL,
}


def replicate(population: pd.DataFrame, number: int) -> dict[str, float]:
    warnings.simplefilter("ignore", lt.LifetabWarning)
    women = lt.simulate(BREAST, population=population, seed=number)
    women["size"] = pd.cut(women["diameter"], [0, 10, 20, 30, np.inf]).astype(str)
    unscreened, screened = (women[women["scenario"] == name] for name in BREAST.scenarios or ())

    def loss(cohort: pd.DataFrame, formula: str = "age", **options: Any) -> lt.Loss:
        model = lt.flexible_model(
            cohort, population=population, formula=formula, df=3, time_varying={"age": 3}
        )
        return model.loss(horizon=90, **options)

    def standardised(cohort: pd.DataFrame) -> float:
        return float(loss(cohort, standardise="icss").to_frame()["loss"][0])

    truth = standardised(unscreened)
    saved = {"no remedy": truth - standardised(screened)}
    for name, correction in CORRECTIONS.items():
        saved[name] = truth - standardised(lt.correct(screened, correction=correction, seed=number))

    arms = women.groupby(["scenario", "size"]).size().rename("cases").reset_index()
    arms["arm"] = np.where(arms.pop("scenario") == "none", "control", "screening")
    arms["participants"] = len(screened) + len(unscreened)
    for name, registry in (("screened", screened), ("unscreened", unscreened)):
        by_size = loss(registry, "age + size", by="size")
        years = lt.life_years_saved(by_size, arms, per=arms["participants"][0]).to_frame()[
            "life_years"
        ]
        saved[f"Yang, losses from {name} women"] = years[1] / len(unscreened)
        if name == "screened":
            saved["life expectancy gained, by size"] = years[0] / len(unscreened)
    return saved


def main(rates: str | None = None, replicates: str | None = None) -> None:
    population = lt.read(rates) if rates else lt.datasets.default_population()
    count = int(replicates or (100 if rates else 2))
    tasks = [partial(replicate, population, number) for number in range(count)]
    runs = pd.DataFrame(list(lt.run_tasks(tasks, n_jobs=-1 if count > 4 else 1)))
    table = pd.DataFrame({"years": runs.mean(), "error": runs.sem()}).sort_values(
        "years", ascending=False
    )
    table["removed"] = 1 - table["years"] / table["years"]["no remedy"]
    print(
        "| method | years seemingly saved | Monte Carlo error | bias removed |\n|---|---|---|---|"
    )
    for name, years, error, removed in table.itertuples():
        print(f"| {name} | {years:.3f} | {error:.3f} | {removed:.0%} |")

    (ax,) = panels(None, [""], "Years seemingly saved for each patient; the truth is zero", "")
    ax.barh(range(len(table)), table["years"], 0.6, xerr=1.96 * table["error"], color=COLOURS[0])
    ax.axvline(0, color="black", linewidth=0.8)
    label_rows(ax, list(table.index))
    ax.figure.savefig("remedies.png", dpi=130)


if __name__ == "__main__":
    main(*sys.argv[1:])
