"""Loss, net survival and the flexible model on the colon cohort, against R."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.testing import assert_allclose
from peers import rscript, run_peer, skipped
from timing import Race, seconds

import lifetab as lt


def races(folder: Path) -> Iterator[Race | str]:
    cohort, rates = lt.datasets.load("colon_cohort"), lt.datasets.load("colon_population_rates")
    options: dict[str, Any] = {"population": rates, "age_offset": 0}
    months = np.arange(1, 12 * 20 + 1) / 12  # rs.surv gives the whole curve, so lifetab does too

    def loss() -> list[float]:
        frame = lt.loss_of_life_expectancy(cohort, seed=1, **options).to_frame()
        return [frame["referent_expectancy"][0]]

    def net() -> list[float]:
        frame = lt.relative_survival(cohort, times=months, **options).to_frame()
        return frame["estimate"][[11, 59, 119]].tolist()

    def model() -> list[float]:
        fit = lt.flexible_model(cohort, formula="age + stage", **options)
        return [fit.log_likelihood, fit.coefficients["estimate"]["age"]]

    contests: list[tuple[str, Callable[[], list[float]], str, str, str, float, float]] = [
        ("loss, 100 bootstraps", loss, "survival", "survexp", "one curve from survexp", 1e-3, 2),
        ("Pohar Perme", net, "relsurv", "relsurv", "relsurv's rs.surv", 2e-3, 5),
        ("flexible model", model, "rstpm2", "stpm2", "rstpm2's stpm2", 1e-3, 3),
    ]
    for work, ours, package, race, against, tolerance, factor in contests:
        if rscript(package) is None:
            yield skipped(work, package)
            continue
        theirs, figures = run_peer(package, race, cohort, rates, folder)
        assert_allclose(ours(), figures, atol=tolerance, rtol=0)
        yield Race(work, against, seconds(ours), theirs, 1 / factor)
