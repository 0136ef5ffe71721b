"""How survival was carried past follow-up, in words."""

from collections.abc import Mapping
from typing import Any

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


def describe_tail(settings: Mapping[str, Any]) -> str:
    """How survival was estimated, and carried past follow-up."""
    method = settings["method"]
    if method == "flexible":
        return (
            f"{MODEL} "
            f"{_MODEL_TAILS[settings.get('tail', 'linear')].format(settings.get('tail_from'))}"
        )
    how = _TAILS.get(method.name, f"the extrapolator {method.name!r}")
    return f"Survival is Kaplan-Meier to the end of follow-up, and is then carried on by {how}."
