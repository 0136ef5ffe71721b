"""The paper's table 2 and the NLST's cases, in the shapes that `life_years_saved` takes."""

import numpy as np
import pandas as pd

import lifetab as lt

_POOLED = {"IA": "I", "IB": "I", "IIA": "II", "IIB": "II", "extensive": "IV"}


def published_losses(cohort: str = "study", referents: str | None = None) -> pd.DataFrame:
    """Table 2, by pathology and stage. Adenocarcinoma has stage I, and also its IA and IB.

    Parameters
    ----------
    cohort
        "study" or "smokers".
    referents
        "comorbidity" (matched people; the study cohort's default) or "life-table".
    """
    referents = referents or ("life-table" if cohort == "smokers" else "comorbidity")
    rows = lt.read("yang_lung_losses", where={"cohort": cohort, "referents": referents})
    return rows.drop(columns=["cohort", "referents"])


def pooled_losses(cohort: str = "study", referents: str | None = None) -> pd.DataFrame:
    """Table 2 pooled by patients into stages I, II, IIIA, IIIB and IV.

    Extensive small-cell cancer joins stage IV, and limited small-cell is left out. The limits
    treat the pooled rows as independent.
    """
    rows = published_losses(cohort, referents)
    rows = rows[~rows["stage"].isin(["IA", "IB", "limited"])]
    stage = rows["stage"].replace(_POOLED)
    share = rows["patients"] / rows["patients"].groupby(stage).transform("sum")
    pooled = rows[["patients"]].groupby(stage).sum()
    for name in ("life_expectancy", "loss"):
        pooled[name] = (share * rows[name]).groupby(stage).sum()
        for side, sign in (("low", -1), ("high", 1)):
            reach = ((share * (rows[f"{name}_{side}"] - rows[name])) ** 2).groupby(stage).sum()
            pooled[f"{name}_{side}"] = pooled[name] + sign * np.sqrt(reach)
    return pooled.reset_index()


def nlst_shift() -> pd.DataFrame:
    """The NLST's cases in the stages of `pooled_losses`."""
    rows = lt.datasets.load("nlst_stage_counts")
    rows["stage"] = rows["stage"].replace(_POOLED)
    totals = {"cases": "sum", "participants": "first"}
    return rows.groupby(["arm", "stage"], as_index=False, sort=False).agg(totals)
