"""How survival was carried past follow-up, in words."""

import dataclasses
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

_TAILS = {
    "rolling": "rolling spline extrapolation of relative survival (Yang, Wang and Wang 2021), "
    "with lifetab's own window and knots",
    "cure": "holding relative survival level",
    "constant": "holding the late excess hazard constant",
    "blend": "a weighted mean of several extrapolations, whose weights vary from draw to draw",
}
MODEL = (
    "Excess mortality follows a flexible parametric model (Royston and Parmar 2002; Nelson and "
    "others 2007), whose log cumulative hazard is a restricted cubic spline in log time."
)
_MODEL_TAILS = {
    "linear": "The spline's linear tail carries it past follow-up.",
    "constant": "The excess hazard is constant from {:.3g} years on.",
    "cure": "There is no excess hazard from {:.3g} years on.",
}
_POOLED = "Relative survival is taken against the pooled referents' mix of ages."
_SURVIVORS = (
    "Relative survival is taken against the survivors' own mix of ages, from a piecewise-constant "
    "excess hazard that is log-linear in age at diagnosis."
)
# In simulated registries, these methods' intervals miss the truth far more often than they claim.
TOO_NARROW = ("rolling", "cure", "constant", "flexible")


def describe_tail(settings: Mapping[str, Any], *, extrapolated_interval: bool | None = None) -> str:
    """How survival was estimated, and carried past follow-up.

    `extrapolated_interval` is whether the result has an interval around something extrapolated.
    Left out, it is whether the settings ask for an interval.
    """
    method = settings["method"]
    if method == "flexible":
        tail = _MODEL_TAILS[settings.get("tail", "linear")].format(settings.get("tail_from"))
        name, text, interval = method, f"{MODEL} {tail}", "confidence" in settings
    else:
        name, text, interval = method.name, _describe(method), bool(settings.get("bootstrap"))
    if name in TOO_NARROW and (
        interval if extrapolated_interval is None else extrapolated_interval
    ):
        text += (
            " Intervals take this extrapolation to be right, so they are too narrow wherever "
            "survival is extrapolated."
        )
    return text


def _describe(method: Any) -> str:
    how = _TAILS.get(method.name, f"the extrapolator {method.name!r}")
    parameters = ", ".join(
        f"{field.name}={_exactly(getattr(method, field.name))}"
        for field in dataclasses.fields(method)
        if field.name != "name" and field.init
    )
    ages = _SURVIVORS if getattr(method, "survivor_ages", False) else _POOLED
    return (
        f"Survival is Kaplan-Meier while at least {getattr(method, 'min_at_risk', 10):g} are at "
        f"risk, and is then carried on by {how}{f' ({parameters})' if parameters else ''}. The "
        "last few at risk count until they die or are censored, and survival is nowhere below "
        f"Kaplan-Meier. {ages}"
    )


def _exactly(value: Any) -> str:
    """Short, but different for different values, and the same from run to run."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float) and len(repr(value)) > 12:
        near = Fraction(value).limit_denominator(12)
        return str(near) if float(near) == value else repr(value)
    if isinstance(value, set | frozenset):
        return repr(sorted(value, key=repr))
    return getattr(value, "__qualname__", None) or " ".join(repr(value).split())
