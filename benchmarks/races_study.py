"""The whole bias study, against rstpm2's model fits alone."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from numpy.testing import assert_allclose
from peers import rscript, run_peer, skipped
from timing import Race, in_fresh_process

import lifetab as lt
from lifetab_breast import bias_study

WORK = "bias study, 200 replicates, one worker"


def _study() -> int:
    return int(
        bias_study(population=lt.datasets.default_population(), seed=1).replicates["loss"].count()
    )


def races(folder: Path) -> Iterator[Race | str]:
    if rscript("rstpm2") is None:
        yield skipped(WORK, "rstpm2")
        return
    rates = lt.datasets.default_population()
    replicates = [lt.simulate("breast", population=rates, seed=seed) for seed in range(4)]
    samples = [rows for cohort in replicates for _, rows in cohort.groupby("scenario")]
    stacked = pd.concat(rows.assign(sample=i) for i, rows in enumerate(samples))
    theirs, figures = run_peer("rstpm2", "study", stacked, rates, folder)
    options = {"population": rates, "formula": "age", "df": 3, "time_varying": {"age": 3}}
    fits = [lt.flexible_model(rows, **options).log_likelihood for rows in samples]
    assert_allclose(fits, figures, atol=0.01, rtol=0)
    count, ours, gigabytes = in_fresh_process(_study)
    assert count == 1400, count
    # The study takes long enough for the machine's speed to drift, so time R on both sides of it.
    theirs = (theirs + run_peer("rstpm2", "study", stacked, rates, folder)[0]) / 2
    against = f"rstpm2's 1,400 fits, from {len(samples)}"
    yield Race(WORK, against, ours, theirs * count / len(samples), 1 / 2, (gigabytes, 1))
