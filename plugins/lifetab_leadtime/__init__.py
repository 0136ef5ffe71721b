"""Corrections of a screened cohort for lead time and length bias."""

import lifetab as lt
from lifetab_leadtime._conditional import Conditional
from lifetab_leadtime._curves import SurvivalCurves, survival_curves
from lifetab_leadtime._duffy import Duffy
from lifetab_leadtime._growth import LeadTime
from lifetab_leadtime._length_bias import (
    case_fatality,
    explaining_theta,
    length_bias_table,
    overdiagnosis_relative_risk,
)

__all__ = [
    "Conditional",
    "Duffy",
    "LeadTime",
    "SurvivalCurves",
    "case_fatality",
    "explaining_theta",
    "length_bias_table",
    "overdiagnosis_relative_risk",
    "survival_curves",
]


@lt.hookimpl
def lifetab_corrections() -> list[lt.Correction]:
    return [Duffy(), Conditional()]
