"""For a plugin's own code: array types, checks, warnings, a base for results, and Kaplan-Meier."""

from abc import abstractmethod
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from lifetab.core.arguments import Rule
from lifetab.core.arrays import BoolArray, FloatArray, IntArray, merge_ties, snap
from lifetab.core.messages import bad_option, warn
from lifetab.inputs.cohorts.windows import read_times
from lifetab.kernels.survival.kaplan_meier import FollowUp
from lifetab.plugins._histories import ByStage, check_by_stage
from lifetab.report.prose import Wording
from lifetab.report.result import Result
from lifetab.report.style import Panel, Style, Target

__all__ = ["BoolArray", "ByStage", "FloatArray", "IntArray", "Panel", "Target"]
__all__ += ["Rule", "StyledResult", "check_by_stage", "kaplan_meier", "warn", "with_limits"]


class StyledResult(Result):
    """A `Result` that defines `draw`, and whose `plot` then follows the user's style."""

    @abstractmethod
    def draw(self, ax: Target) -> Panel:
        """Draw on `ax`, or on a new figure, and give the first panel."""

    def plot(self, ax: Target = None, **style: Unpack[Style]) -> Panel:
        """What `draw` describes, on `ax` or a new figure. `style` is as in `plotting.Style`."""
        with self._styling(style):
            return self.draw(ax)


def with_limits(figures: ArrayLike, unit: str = "") -> str:
    """An estimate and its limits for a finding, rounded as lifetab's own are.

    `figures` are the estimate, its lower limit and its upper limit. A `unit` follows the estimate.

    Returns
    -------
    str
        It shows two digits of the interval's width, and leaves out limits that are not finite.

    Examples
    --------
    >>> from lifetab.toolkit import with_limits
    >>> with_limits([4.5213, 4.3978, 4.6519], "years")
    '4.52 years (4.40 to 4.65)'
    """
    given = np.asarray(figures, dtype=float)
    return Wording(unit=unit, decimals=2).suited(given[1:, None]).interval(given[0], given[1:])


def kaplan_meier(
    years: ArrayLike, dead: ArrayLike, times: ArrayLike, weight: ArrayLike = 1
) -> FloatArray:
    """Kaplan-Meier survival, in which deaths come before censorings at a tie.

    Each person has `years` of follow-up, `dead` if it ended in death, and a `weight`.

    Returns
    -------
    ndarray
        Survival at `times`, in years. It is NaN after the last exit, unless it has reached zero.

    Examples
    --------
    >>> from lifetab.toolkit import kaplan_meier
    >>> kaplan_meier([1, 2, 3, 4], [True, False, True, False], times=[1, 3, 5]).tolist()
    [0.75, 0.375, nan]
    """
    exits, died = np.asarray(years, dtype=float), np.asarray(dead, dtype=float)
    if exits.shape != died.shape or not (np.all(exits >= 0) and np.isin(died, (0, 1)).all()):
        raise bad_option("Each person needs years of zero or more, and dead as True or False.")
    exits = merge_ties(exits)
    asked = snap(read_times(np.ravel(times).tolist()), exits)
    follow_up = FollowUp.of(exits, died == 1)
    survival = follow_up.kaplan_meier(np.full(len(exits), weight, dtype=float)).at(asked)
    return np.where((asked > exits.max(initial=0)) & (survival > 1e-12), np.nan, survival)
