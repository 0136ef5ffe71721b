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

    Returns
    -------
    DataFrame
        `pathology`, `stage`, `patients` and `mean_age`, then `life_expectancy` and `loss` in
        years, each with its `_low` and `_high`.

    Raises
    ------
    InputError
        If the table has no such cohort or referents. The smokers have only "life-table".

    References
    ----------
    Yang SC, Wang JD, Wang SY (2021). Considering lead-time bias in evaluating the effectiveness of
    lung cancer screening with real-world data. Scientific Reports.

    Examples
    --------
    >>> from lifetab_lung import published_losses
    >>> rows = published_losses()
    >>> rows.loc[rows["pathology"] == "squamous", "loss"].round(1).tolist()
    [6.4, 8.7, 11.8, 12.2, 13.1]
    """
    referents = referents or ("life-table" if cohort == "smokers" else "comorbidity")
    rows = lt.read("yang_lung_losses", where={"cohort": cohort, "referents": referents})
    return rows.drop(columns=["cohort", "referents"])


def pooled_losses(cohort: str = "study", referents: str | None = None) -> pd.DataFrame:
    """Table 2 pooled by patients into stages I, II, IIIA, IIIB and IV.

    Extensive small-cell cancer joins stage IV, and limited small-cell is left out. The limits
    treat the pooled rows as independent.

    Parameters
    ----------
    cohort, referents
        As for `published_losses`.

    Returns
    -------
    DataFrame
        `stage` and `patients`, then `life_expectancy` and `loss` in years, each with its `_low`
        and `_high`.

    Raises
    ------
    InputError
        If the table has no such cohort or referents. The smokers have only "life-table".

    References
    ----------
    Yang SC, Wang JD, Wang SY (2021). Considering lead-time bias in evaluating the effectiveness of
    lung cancer screening with real-world data. Scientific Reports.

    Examples
    --------
    >>> from lifetab_lung import pooled_losses
    >>> pooled_losses()["loss"].round(1).tolist()
    [4.6, 10.0, 11.9, 12.9, 14.6]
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
    """The National Lung Screening Trial's cases in the stages of `pooled_losses`.

    Returns
    -------
    DataFrame
        `arm` ("screening" or "control"), `stage`, `cases` and the arm's `participants`: a `shift`
        for `lifetab.life_years_saved`.

    References
    ----------
    The trial's report, New England Journal of Medicine 2011;365:395, as tabulated in the repository
    lukas-owens/Stage-Shift.

    Examples
    --------
    >>> from lifetab_lung import nlst_shift
    >>> shift = nlst_shift()
    >>> shift.loc[shift["arm"] == "screening", "cases"].tolist()
    [520, 73, 99, 122, 226]
    """
    rows = lt.datasets.load("nlst_stage_counts")
    rows["stage"] = rows["stage"].replace(_POOLED)
    totals = {"cases": "sum", "participants": "first"}
    return rows.groupby(["arm", "stage"], as_index=False, sort=False).agg(totals)
