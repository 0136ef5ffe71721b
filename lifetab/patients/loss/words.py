"""A loss in words: its finding and its methods."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lifetab.core.provenance import Sentence
from lifetab.inputs.strata import Strata
from lifetab.patients.extrapolation import KAPLAN_MEIER, describe_model, describe_tail
from lifetab.patients.loss.losses import Losses
from lifetab.patients.versions import Versions
from lifetab.report import prose
from lifetab.report.display import setting_text
from lifetab.report.options import in_words

EDERER = Sentence(
    "The referents' survival is the mean of the patients' own expected survival, at the "
    "population's rates as they age (Ederer I; Ederer, Axtell and Cutler 1961).",
    "ederer1961",
)


def conditions(settings: Mapping[str, Any]) -> str:
    """'within 10 years, ', or nothing."""
    said = []
    if period := settings.get("period"):
        said.append("with the survival of {} to {}".format(*period))
    if settings["horizon"] is not None:
        said.append(f"within {settings['horizon']:g} years")
    if settings.get("standardise"):
        said.append("standardised by age")
    if discount := settings["discount"]:
        said.append(f"discounted at {100 * discount:g}% a year")
    return "".join(f"{words}, " for words in said)


def patients_alive(settings: Mapping[str, Any], who: str = "patients") -> str:
    survived = settings.get("survived")
    if survived and not isinstance(survived, list):
        return f"{who} who have survived {survived:g} years"
    return who


def loss_finding(frame: pd.DataFrame, strata: Strata, settings: Mapping[str, Any]) -> str:
    """From a loss's `to_frame`. Of a curve, it gives the two ends."""
    strata = prose.as_picked(strata, settings)
    if along := settings.get("along"):
        ends = frame[along].isin(frame[along].agg(["min", "max"])).to_numpy()
        frame, strata = frame[ends], Strata(strata.keys[ends])

    def sentence(lead: str, name: str, verb: str, after: str = "") -> str:
        values = frame[name].to_numpy(float)
        limits = frame.reindex(columns=[f"{name}_low", f"{name}_high"]).to_numpy(float).T
        wording = prose.Wording(unit="" if name == "cost" else "years").suited(limits)

        def amount(i: int) -> str:
            return wording.interval(values[i], limits[:, i])

        def who(i: int) -> str:
            return patients_alive(settings, prose.subject(strata, i, "patients"))

        if prose.are_many(values):
            low, high, missing = prose.extremes(values)
            among = " at the curves' ends" if along else f" of {np.isfinite(values).sum():,} groups"
            return prose.capitalised(
                f"{lead}{who(high)} {verb} the most{among}, {amount(high)}{after}. "
                f"{prose.capitalised(who(low))} {verb} the least, {amount(low)}.{missing}"
            )
        said = (
            f"{who(i)} have no estimate"
            if np.isnan(values[i])
            else f"{who(i)} {verb} {amount(i)}{after}"
            for i in prose.named(values, strata)
        )
        return prose.capitalised(f"{lead}{prose.joined(said)}.")

    said = [sentence(conditions(settings), "loss", "lose")]
    if "qale_loss" in frame:
        perfect = "" if "referent_utility" in settings else "against referents in full health, "
        said.append(sentence(f"adjusted for quality, {perfect}", "qale_loss", "lose"))
    if "cost" in frame and "cost" not in strata.names:
        said.append(sentence("", "cost", "cost", " each"))
    return " ".join(said)


def time_zero(settings: Mapping[str, Any]) -> str:
    return "the time survived" if settings.get("survived") else "diagnosis"


def describe_questions(settings: Mapping[str, Any]) -> Iterator[Sentence | str]:
    of_model = "formula" in settings
    if along := settings.get("along"):
        fixed = f", with {in_words(settings['at'])}" if settings["at"] else ""
        yield (
            f"The loss is predicted along {along}{fixed}, for each stratum's own mix of the "
            "population's keys."
        )
    if settings.get("period") and not of_model:
        counted = "reach the time survived" if settings.get("survived") else "are diagnosed"
        yield Sentence(
            "Patients' survival is a period estimate (Brenner and Gefeller 1996), and the "
            f"referents are those of the patients who {counted} in the period.",
            "brenner1996",
        )
    if survived := settings.get("survived"):
        times = " or ".join(setting_text(survived).rsplit(", ", 1))
        yield (
            f"The loss is that of patients who are alive {times} years after "
            "diagnosis, from then on, against referents of their ages and dates at that time."
        )
        if of_model:
            yield "Each patient counts by the model's chance that she lives so long."
        elif "referents" in settings:
            yield (
                "A set counts if its patient and at least one referent are alive and followed then."
            )
    if settings["horizon"] is not None:
        yield f"Only the first {settings['horizon']:g} years after {time_zero(settings)} count."
    if "utility" in settings:
        theirs = _level("referent_utility", settings)
        yield Sentence(
            "Quality-adjusted life expectancy is the area under survival times utility (Hwang, "
            f"Tsauo and Wang 1996). The patients' utility {_level('utility', settings)}. "
            f"The referents' {theirs}.",
            "hwang1996",
        )
    if "cost" in settings:
        yield (
            "Lifetime cost is the area under survival times the cost for each year alive, which "
            f"{_level('cost', settings)}."
        )
    if lump := settings.get("last_year_cost"):
        yield f"The last year of life costs {lump:,.10g} more, counted in full at each death."
    if settings.get("measured") and settings.get("seed") is not None:
        yield "The intervals include the measurements' error, by resampling the people measured."


def _level(name: str, settings: Mapping[str, Any]) -> str:
    if not isinstance(given := settings.get(name, 1), str):
        return f"is {given:,.10g}"
    given = "a table" if given.startswith("the ") else given  # A frame has no name of its own.
    if name == "referent_utility":
        return f"is by {settings.get('referent_utility_by', 'age')}, from {given}"
    if name in settings.get("measured", ()):
        return (
            f"is a kernel-smoothed mean of the measurements in {given}, held at its last level "
            "after the last of them"
        )
    return f"goes by years since diagnosis, from {given}, and its last level is held"


def describe_published(settings: Mapping[str, Any]) -> Iterator[str]:
    """How published survival is made a lifetime's, and what the limits take in."""
    kind = (
        "observed, and is divided by the expected"
        if settings["observed"]
        else "net of other causes"
    )
    yield (
        f"The published survival is {kind}. Its cumulative excess hazard is interpolated "
        "monotonically in ln(1 + t). After the last published time it goes on from its slope in "
        "the later half of those years, and bends half as much as it did in them."
    )
    names = "age", "sex", "year", "stages", "survival_per", "incidence_per"
    if stated := {name: settings[name] for name in names if settings.get(name) is not None}:
        yield f"The analysis takes {in_words(stated)}."
    if discount := settings["discount"]:
        yield f"Years are discounted at {100 * discount:g}% a year."
    if draws := settings["draws"]:
        errors = "the published errors, " if settings["published_errors"] else ""
        yield (
            f"The {100 * settings['confidence']:g}% limits are percentiles of {draws:,} draws of "
            f"{errors}the timing of deaths between the published times, and the level and the fall "
            "of the excess hazard after them."
        )
    if draws and not settings["published_errors"]:
        yield "The table gives no errors or cases, so its own sampling error is not in the limits."


def describe_loss(
    versions: Versions[Losses], settings: Mapping[str, Any]
) -> Iterator[Sentence | str]:
    losses, matched = versions.own, "referents" in settings
    yield "The loss of life expectancy is the referents' life expectancy minus the patients'."
    if matched:
        yield (
            "The referents are matched people, whose survival is estimated as the patients' is; a "
            "patient who has none is left out."
        )
    else:
        yield EDERER
    if settings.get("orphans") == "drop":
        yield "Referents whose patient is missing are dropped."
    loss = losses.measures["loss"]
    extrapolated = any(fit and fit.extrapolated for fit in losses.fits)
    if extrapolated or settings["method"] == "flexible":
        yield from describe_tail(settings, has_interval=loss.has_error and extrapolated)
    else:
        yield KAPLAN_MEIER.within("Patients' survival is ", ", and nothing is extrapolated.")
    if "formula" in settings:
        yield describe_model(settings)
    if settings.get("data"):
        yield f"The loss is predicted for the people in {settings['data']}."
    yield from describe_questions(settings)
    if settings["discount"]:
        yield f"Years are discounted at {100 * settings['discount']:g}% a year."
    if settings.get("proportion") == "mean-of-ratios":
        yield "The proportion lost is the mean of the patients' own proportions."
    if loss.has_error:
        how, units = "come from the delta method", "sets" if matched else "patients"
        if loss.draws is not None:
            samples = f"{len(loss.draws):,} bootstrap samples"
            how = f"are percentiles of {samples} of each stratum's {units}"
        yield f"The {100 * settings['confidence']:g}% intervals {how}."
    if versions.others:
        yield (
            "They also take in the error of the fit behind the correction for lead time, from "
            "the loss at each of its 95% limits."
        )
