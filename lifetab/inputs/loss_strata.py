"""Each stratum's patients and referents, as the loss's kernel takes them."""

from dataclasses import replace

import numpy as np

from lifetab._arrays import IntArray
from lifetab._notes import Notes
from lifetab.inputs.patients import AgeOffset, Patients, locate, rows_by_stratum
from lifetab.inputs.referents import Referents
from lifetab.inputs.standard import Standard
from lifetab.survival.lifetime import Group
from lifetab.survival.loss import Stratum


def stratum_of(everyone: Group, rows: IntArray, standard: Standard | None) -> Stratum:
    return Stratum(
        everyone.take(rows), standard=(standard.band[rows], standard.shares) if standard else None
    )


def matched_strata(
    patients: Patients,
    referents: Referents,
    standard: Standard | None,
    years: float,
    age_offset: AgeOffset,
    notes: Notes,
) -> tuple[Patients, list[Stratum]]:
    """Each stratum's whole sets, and the patients with no weight on those who have no referent."""
    everyone, drawn = patients.group(years), referents.cohort
    lexis = locate(drawn.table, drawn.age, drawn.diagnosed, patients.rates, age_offset, notes)
    once = np.ones(len(drawn.time))
    group = Group(drawn.time, drawn.dead, once, once, None, lexis.followed(years), lexis.covered)
    strata, weight = [], np.zeros(len(everyone.weight))
    sets = rows_by_stratum(patients.stratum[referents.patient], len(patients.strata))
    for ours, theirs in zip(patients.rows(), sets, strict=True):
        matched, owner = np.unique(referents.patient[theirs], return_inverse=True)
        rows = matched if len(matched) else ours  # with none, the stratum is refused by name
        weight[rows] = everyone.weight[rows]
        strata.append(
            replace(stratum_of(everyone, rows, standard), referents=group.take(theirs), owner=owner)
        )
    return replace(patients, cohort=replace(patients.cohort, weight=weight)), strata
