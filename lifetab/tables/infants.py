"""a(0) and a(1-4) as functions of the death rate at age 0.

a(0) is Andreev and Kingkade's (2015), as in the Human Mortality Database's protocol. a(1-4) is
Coale and Demeny's (1983). Both are piecewise linear in m0, with a line for each sex.
"""

from dataclasses import dataclass

import numpy as np

from lifetab._arrays import FloatArray


@dataclass(frozen=True)
class _Pieces:
    breaks: tuple[float, ...]
    intercepts: tuple[float, ...]
    slopes: tuple[float, ...]

    def line(self, m0: FloatArray) -> FloatArray:
        piece = np.searchsorted(self.breaks, m0, side="right")
        return np.array([self.intercepts, self.slopes])[:, piece]


# For each interval: women, then men.
_RULES = (
    (
        _Pieces((0.01724, 0.06891), (0.14903, 0.04667, 0.31411), (-2.05527, 3.88089, 0.0)),
        _Pieces((0.023, 0.08307), (0.14929, 0.02832, 0.29915), (-1.99545, 3.26021, 0.0)),
    ),
    (
        _Pieces((0.107,), (1.522, 1.361), (-1.518, 0.0)),
        _Pieces((0.107,), (1.651, 1.352), (-2.816, 0.0)),
    ),
)
BREAKS = np.unique([at for rule in _RULES for pieces in rule for at in pieces.breaks])


def early_line(interval: int, m0: FloatArray, female: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Intercept and slope of the line in m0 that gives a(0) (`interval` 0) or a(1-4) (1).

    `female` is 1 for women, 0 for men and 1/2 where sex is unknown.
    """
    m0, female = np.broadcast_arrays(m0, female)
    women, men = _RULES[interval]
    intercept, slope = female * women.line(m0) + (1 - female) * men.line(m0)
    return intercept, slope
