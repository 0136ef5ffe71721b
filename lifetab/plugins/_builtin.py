"""The core's own components, which go through the same hooks as a plugin's."""

from lifetab.plugins._hooks import hookimpl
from lifetab.plugins._protocols import Extrapolator
from lifetab.survival.blend import Blend
from lifetab.survival.rolling import Rolling
from lifetab.survival.tails import Constant, Cure


@hookimpl
def lifetab_extrapolators() -> list[Extrapolator]:
    return [Rolling(), Cure(), Constant(), Blend()]
