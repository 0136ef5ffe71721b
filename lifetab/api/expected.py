"""`expected_survival`."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from lifetab._core.arguments import Columns, Keys, Where
from lifetab._notes import Notes
from lifetab.api.record import frame_attrs
from lifetab.inputs.cohort import read_ages, read_diagnosis
from lifetab.inputs.namesakes import open_cohort
from lifetab.inputs.patients import AgeOffset, locate
from lifetab.inputs.strata import stratify
from lifetab.inputs.table import TableLike
from lifetab.inputs.times import read_times
from lifetab.inputs.weights import read_weights
from lifetab.survival.expected import mean_survival


def expected_survival(
    cohort: TableLike,
    *,
    population: TableLike,
    times: float | Iterable[float],
    by: Keys = None,
    age_offset: AgeOffset = "auto",
    columns: Columns = None,
    where: Where = None,
) -> pd.DataFrame:
    """The survival that people like these have in the population (Ederer I).

    `cohort` needs only age, sex and a date or year; `by="id"` gives each person's own curve.

    Returns
    -------
    DataFrame
        by..., time, expected. What was assumed is in `attrs["notes"]`.
    """
    notes, times = Notes(), read_times(times)
    table = open_cohort(cohort, notes, columns=columns, where=where, shared=True)
    rates = table.open_other(population, "the population", notes)
    lexis = locate(table, read_ages(table), read_diagnosis(table, notes), rates, age_offset, notes)
    weight, longest = read_weights(table), times.max()
    strata, stratum = stratify(table, table.keys(by))
    expected = mean_survival(lexis.followed(longest), weight, stratum, times)
    if longest:
        share = np.average(np.clip(1 - lexis.covered / longest, 0, 1), weights=weight)
        lexis = replace(lexis, seen=(np.full(len(table), longest), weight))
        lexis.report_carried(float(share), "the time followed", notes)
    columns_out = {"time": np.tile(times, len(strata)), "expected": expected.ravel()}
    frame = strata.frame(columns_out, len(times))
    frame.attrs.update(frame_attrs(notes))
    return frame
