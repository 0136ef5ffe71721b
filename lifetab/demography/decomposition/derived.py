"""The decomposition of another verb's figure, such as a slope index or a deficit."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from lifetab.core.estimate import Estimate
from lifetab.core.provenance import Sentence
from lifetab.demography.call import RatesResult
from lifetab.demography.comparison import Side
from lifetab.demography.decomposition.result import Decomposition
from lifetab.kernels.decomposition.parts import Parts

_OF_ITS_SOURCE = ("_strata", "_grid", "_unusable", "_provenance", "notes", "warnings")


def decomposition_of(
    source: RatesResult,
    sides: tuple[str, Side, Side],
    parts: tuple[Estimate, Estimate, Estimate, Estimate | None],
    methods: Iterable[Sentence | str],
    **fields: Any,
) -> Decomposition:
    """The parts of another verb's figure, which is a gap between two `sides` of a key.

    `parts` are the two sides' values; the contributions, shape (strata, causes, ages); and those of
    prevalence, shape (strata, ages), if there are any.
    """
    start, end, mortality, health = parts
    mortality = mortality.transform(lambda x: x[..., None, :, :])
    nothing = mortality.transform(lambda x: np.zeros((*x.shape[:-2], 1)))
    none = nothing.transform(lambda x: x[..., :0])
    health = health.transform(lambda x: x[..., None, :]) if health else none
    settings = {**source.settings, **dict(zip(("compare", "start", "end"), sides, strict=True))}
    kept = {name: getattr(source, name) for name in _OF_ITS_SOURCE}
    return Decomposition(
        settings=settings | {"group": None, "method": "horiuchi"} | fields.pop("settings", {}),
        _estimates=Parts(start, end, mortality, nothing, health),
        _made_by=(*source._sentences(), *methods),
        _groups=(None,),
        _bands=None,
        _rules=(),
        **kept | fields,
    )
