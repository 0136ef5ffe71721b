"""The method that carries survival past follow-up: its choice, its use and its words."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from functools import partial
from typing import Any, Literal

import numpy as np

from lifetab.core.arguments import POSITIVE
from lifetab.core.messages import plural
from lifetab.core.provenance import Sentence
from lifetab.core.registry import resolve
from lifetab.kernels.survival.loss import StratumLoss, stratum_loss
from lifetab.kernels.survival.model_loss import flexible_loss
from lifetab.kernels.survival.valuation import Span
from lifetab.plugins import _calls
from lifetab.plugins._protocols import Extrapolator
from lifetab.report.prose import joined, key_name, label_of

Method = Extrapolator | Literal["flexible"]
_TAILS = {
    "rolling": Sentence(
        "rolling spline extrapolation of relative survival (Yang, Wang and Wang 2021), with "
        "lifetab's own window and knots",
        "yang2021",
    ),
    "cure": Sentence("holding relative survival level"),
    "constant": Sentence("holding the late excess hazard constant"),
    "blend": Sentence(
        "a weighted mean of several extrapolations, among them the rolling spline of Yang, Wang "
        "and Wang (2021), with weights that vary from draw to draw",
        "yang2021",
    ),
}
KAPLAN_MEIER = Sentence("the Kaplan-Meier estimate (Kaplan and Meier 1958)", "kaplan1958")
MODEL = Sentence(
    "Excess mortality follows a flexible parametric model (Royston and Parmar 2002; Nelson and "
    "others 2007), whose log cumulative hazard is a restricted cubic spline in log time.",
    "royston2002",
    "nelson2007",
)
_MODEL_TAILS = {
    "uncertain": (
        "The spline's linear tail carries it on, with an excess hazard that can neither rise nor "
        "turn negative."
    ),
    "linear": "The spline's linear tail carries it past follow-up.",
    "constant": "The excess hazard is constant from {:.3g} years on.",
    "cure": "There is no excess hazard from {:.3g} years on.",
}
_PARAMETERS = {
    "window": "a window of the last {} of follow-up",
    "knots": "knots at the shares {} of that window",
    "log_from": "a log scale in place of the logit where relative survival reaches {}",
    "rolling": "a weight of {} on the rolling spline",
    "cure": "{} on cure",
    "constant": "{} on a constant excess hazard",
    "concentration": "a Dirichlet concentration of {}",
    "excess_growth": (
        "a lasting excess hazard that grows as the expected one to a power from 0 to {}"
    ),
}
_POOLED = "Relative survival is taken against the pooled referents' mix of ages."
_SURVIVORS = (
    "Relative survival is taken against the survivors' own mix of ages, from a piecewise-constant "
    "excess hazard that is log-linear in age at diagnosis."
)
# In simulated registries, the intervals of these methods and tails often miss the truth.
TOO_NARROW = ("rolling", "cure", "constant", "linear")


def read_method(method: str | Extrapolator) -> Method:
    """The flexible model needs patient rows, so it is no extrapolator."""
    return "flexible" if method == "flexible" else resolve(method, "extrapolator")


def fitter(extrapolator: Method, span: Span) -> Callable[..., StratumLoss]:
    """What estimates one stratum's loss."""
    if extrapolator == "flexible":
        return partial(flexible_loss, span=span)
    min_at_risk = getattr(extrapolator, "min_at_risk", 10)
    POSITIVE.check(min_at_risk=min_at_risk)
    return partial(stratum_loss, tail=_calls.tail(extrapolator), span=span, min_at_risk=min_at_risk)


def describe_tail(settings: Mapping[str, Any], has_interval: bool) -> Iterator[Sentence | str]:
    """How survival was estimated and carried on. `has_interval` is of something extrapolated."""
    if settings["method"] == "flexible":
        name = settings.get("tail", "uncertain")
        yield MODEL
        if "formula" not in settings:
            yield (
                "Each stratum has its own model, of age and the population's keys, with 1 to 5 "
                "degrees of freedom as its deaths allow."
            )
        yield _MODEL_TAILS[name].format(settings.get("tail_from"))
        if name == "uncertain" and settings.get("tail_from"):
            yield f"That tail starts at {settings['tail_from']:.3g} years."
    else:
        name = settings["method"].name
        yield from _describe(settings["method"])
    if name in TOO_NARROW and has_interval:
        yield (
            "Intervals take this extrapolation to be right, so they are too narrow wherever "
            "survival is extrapolated."
        )
    if name == "uncertain" and has_interval:
        yield "Intervals allow that the excess hazard after follow-up may end, or be much higher."


def _describe(method: Any) -> Iterator[Sentence | str]:
    how = _TAILS.get(method.name, Sentence(f"the extrapolator {method.name!r}"))
    phrases = _PARAMETERS if method.name in _TAILS else {}
    names = [x.name for x in dataclasses.fields(method) if x.name != "name" and x.init]
    parameters = joined(
        phrases.get(name, f"{name.replace('_', ' ')} {{}}").format(_exactly(getattr(method, name)))
        for name in names
        if name not in ("min_at_risk", "survivor_ages")
    )
    least = _exactly(getattr(method, "min_at_risk", 10))
    yield KAPLAN_MEIER.within("Patients' survival is ", f" while at least {least} are at risk.")
    yield how.within("It is then carried on by ", ".")
    if parameters:
        yield f"The extrapolation has {parameters}."
    yield (
        "The last few at risk count until they die or are censored, and survival is nowhere below "
        "Kaplan-Meier."
    )
    yield _SURVIVORS if getattr(method, "survivor_ages", False) else _POOLED


def _exactly(value: Any) -> str:
    """Short, but different for different values, and the same from run to run."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float) and len(repr(value)) > 12:
        near = Fraction(value).limit_denominator(12)
        return str(near) if float(near) == value else repr(value)
    if isinstance(value, tuple) and all(isinstance(x, int | float) for x in value):
        return joined(map(_exactly, value))
    if isinstance(value, set | frozenset):
        return repr(sorted(value, key=repr))
    return getattr(value, "__qualname__", None) or " ".join(repr(value).split())


def describe_model(settings: Mapping[str, Any]) -> str:
    """The terms of a flexible model that the user chose."""
    terms = [term.strip() for term in settings["formula"].split("+")]
    if terms == ["1"]:
        words = "The model has no covariates"
    elif all(term.isidentifier() for term in terms):
        words = f"The model's {'covariates are' if terms[1:] else 'covariate is'} {joined(terms)}"
    else:
        words = f"The model's terms are {settings['formula']}"
    words += f", and its baseline has {plural(settings['df'], 'degree')} of freedom."
    for term, df in (settings["time_varying"] or {}).items():
        words += f" The effect of {term} varies with time, on {plural(df, 'degree')} of freedom."
    if settings["reference"]:
        pairs = settings["reference"].items()
        levels = (f"{label_of(key, x) or x} for {key_name(key)}" for key, x in pairs)
        words += f" The reference is {joined(levels)}."
    return words
