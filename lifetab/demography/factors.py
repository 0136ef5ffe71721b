"""`decompose_function`."""

import runpy
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Unpack

import numpy as np
import pandas as pd

from lifetab.core import forms
from lifetab.core.arrays import FloatArray
from lifetab.core.messages import InputError, Remedy, bad_option, listing, suggestion
from lifetab.core.notes import Notes
from lifetab.core.provenance import Sentence, recorded
from lifetab.core.verbs import Option, command, verb
from lifetab.demography.words import HORIUCHI, STEPWISE
from lifetab.kernels.decomposition.factors import METHODS
from lifetab.report import draw
from lifetab.report.palette import COLOURS
from lifetab.report.prose import FEW, caption, joined
from lifetab.report.result import CoreResult, styled
from lifetab.report.style import Panel, Style, Target, look

_MOST_ORDERED = 16
_METHODS = {
    "horiuchi": HORIUCHI,
    "stepwise": STEPWISE.within("", " through the factors in that order"),
    "das-gupta": Sentence(
        "Das Gupta's (1993) mean over every order of replacement", "dasgupta1993"
    ),
}


class _Path:
    """The user's function, of how far each factor has gone from its start to its end."""

    def __init__(self, function: Any, start: Any, end: Any) -> None:
        if not all(isinstance(side, Mapping | pd.Series) and len(side) for side in (start, end)):
            text = "start and end must each map every factor's name to a number or an array."
            raise bad_option(text)
        if lone := [x for x in (*start.keys(), *end.keys()) if x not in start or x not in end]:
            text = f"The factor {lone[0]!r} is in only one of start and end. Give it in both."
            raise InputError(text, code="bad-factor")
        self.function = function
        self.name = str(getattr(function, "__name__", type(function).__name__))
        self.ends = {name: _ends(name, value, end[name]) for name, value in start.items()}

    def __call__(self, fractions: FloatArray) -> float:
        pairs = zip(self.ends.items(), fractions.tolist(), strict=True)
        factors = {name: (1 - t) * a + t * b for (name, (a, b)), t in pairs}
        try:
            with np.errstate(all="ignore"):  # What comes of it is judged below.
                returned = self.function(dict(factors))
        except Exception as error:
            raise self._fault(f"raised {error!r}", factors) from error
        value = np.asarray(returned)
        if value.size != 1 or value.dtype.kind not in "fiub" or not np.isfinite(value).all():
            raise self._fault(f"returned {_short(returned)}", factors)
        return float(value.item())

    def _fault(self, what: str, factors: dict[Any, Any]) -> InputError:
        shown = listing(f"{name} = {_short(value)}" for name, value in factors.items())
        text = f"The function {self.name!r} {what} when given {shown}. It must take one mapping,"
        text += " and give one finite number for all factors between their start and end."
        return InputError(text, code="bad-function")


def _short(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, np.ndarray | pd.Series | pd.DataFrame):
        return " ".join(np.array2string(np.asarray(value), precision=6, threshold=6).split())
    return repr(value)[:80]


def _ends(name: Any, *ends: Any) -> tuple[Any, Any]:
    """A factor's two values as floats, with the same shape. Series and frames keep their labels."""
    try:
        floats: Any = [x.astype(float) if hasattr(x, "axes") else np.array(x, float) for x in ends]
    except (TypeError, ValueError):
        floats = np.nan, np.nan
    a, b = floats
    if not all(np.isfinite(np.asarray(x)).all() for x in (a, b)):
        text = f"The factor {name!r} is {_short(ends[0])} in start and {_short(ends[1])} in end."
        raise InputError(f"{text} Give finite numbers.", code="bad-factor")
    is_labelled = all(isinstance(x, pd.Series) and x.index.is_unique for x in (a, b))
    if is_labelled and set(a.index) == set(b.index):
        b = b.reindex(a.index)
    labels = zip(getattr(a, "axes", ()), getattr(b, "axes", ()), strict=False)
    if np.shape(a) != np.shape(b) or not all(ours.equals(theirs) for ours, theirs in labels):
        text = f"The factor {name!r} has another shape, or other labels, at its end than at its"
        raise InputError(f"{text} start. Give both the same.", code="bad-factor")
    return (a, b) if np.ndim(a) else (float(a), float(b))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FunctionDecomposition(CoreResult):
    """A change in a function's value, split among its factors."""

    title: ClassVar[str] = "Decomposition of a function"
    _factors: tuple[Any, ...]
    _values: tuple[float, float]
    _parts: FloatArray

    def to_frame(self) -> pd.DataFrame:
        """factor, contribution."""
        factors = pd.Series(self._factors)
        return pd.DataFrame({"factor": factors, "contribution": self._parts.copy()})

    def summary(self) -> pd.DataFrame:
        """value_start, value_end, change, residual."""
        start, end = self._values
        row = {"value_start": start, "value_end": end, "change": end - start}
        return pd.DataFrame([row | {"residual": end - start - self._parts.sum()}])

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"Summary": self.summary(), "By factor": self.to_frame()}

    @property
    def _change(self) -> str:
        start, end = self._values
        return f"{end - start:+.4g}, from {start:.6g} to {end:.6g}"

    def _finding(self) -> str:
        order = np.argsort(-np.abs(self._parts), kind="stable")
        lead, named = "Its parts are", order
        if len(order) > FEW:
            lead, named = f"The largest of its {len(order)} parts are", order[: FEW - 1]
        parts = joined(f"{self._parts[i]:+.4g} from {self._factors[i]}" for i in named)
        change = f"The value changed by {self._change}."
        return f"{change} {lead} {parts}." if len(order) > 1 else change

    def _sentences(self) -> Iterator[Sentence | str]:
        name, factors = self.settings["function"], listing(self._factors)
        lead = f"The change in {name!r} is split among {factors} with "
        yield _METHODS[self.settings["method"]].within(lead, ".")

    @styled
    def plot(self, ax: Target = None, **style: Unpack[Style]) -> Panel:
        """A bar for each factor."""
        factors, size = self._factors, (5.0, min(1.0 + 0.25 * len(self._factors), 9))
        (panel,) = draw.panels(ax, [self._change], "Contribution", "", size=size)
        order = sorted(range(len(factors)), key=lambda i: look().rank(factors[i]))
        names = [factors[i] for i in order]
        styles = ({"color": look().find("colours", name) or COLOURS[0]} for name in names)
        draw.bars(panel, names, self._parts[order], styles)
        caption("Each factor's contribution to the difference")
        return panel


@verb(cites=("dasgupta1993", "horiuchi2008"), method=Option(choices=METHODS))
def decompose_function(
    function: Callable[[dict[Any, Any]], Any],
    start: Mapping[Any, Any],
    end: Mapping[Any, Any],
    *,
    method: str = "horiuchi",
) -> FunctionDecomposition:
    """Split the change in any function among its factors.

    Parameters
    ----------
    function
        It takes a mapping of the factors, and gives one number.
    start
        Each factor's name, and its number or array at the start. An array moves as one factor.
    end
        The same at the end.
    method
        How to split the change. "horiuchi" moves all factors together, "stepwise" replaces them in
        their order and its reverse, and "das-gupta" takes the mean over every order, for up to 16
        factors.

    Returns
    -------
    FunctionDecomposition
        Its `to_frame()` has factor, contribution. Its `summary()` has value_start, value_end,
        change and residual.

    Raises
    ------
    InputError
        If the sides differ in their factors; or the function raises, or gives anything but one
        finite number. The message shows the factors that it was given.

    Examples
    --------
    Deaths are people times their rate. The people's part is their change times the mean rate.

    >>> start, end = {"people": 1000, "rate": 0.02}, {"people": 1500, "rate": 0.01}
    >>> change = lt.decompose_function(lambda f: f["people"] * f["rate"], start, end)
    >>> change.to_frame()["contribution"].round(6).tolist()
    [7.5, -12.5]
    """
    notes, path = Notes(), _Path(function, start, end)
    count = len(path.ends)
    if method == "das-gupta" and count > _MOST_ORDERED:
        text = f"Every order of {count} factors would take 2^{count} calls."
        fix = Remedy("Put some in one array, or use", method="horiuchi")
        raise InputError(text, fix, code="too-large")
    values = path(np.zeros(count)), path(np.ones(count))
    parts = METHODS[method](path, count)
    residual = abs(values[1] - values[0] - parts.sum())
    if residual > 1e-6 * np.abs(parts).sum() + 1e-9 * max(map(abs, values)):
        text = f"The parts miss the change by {residual:.2g} (the residual), since the function has"
        fix = Remedy("To add up exactly, use", method="stepwise")
        notes.warn(f"{text} steps or noise.", fix, code="residual")
    record = recorded(notes, {"function": path.name, "method": method})
    return FunctionDecomposition(_factors=tuple(path.ends), _values=values, _parts=parts, **record)


def _numbers(text: str) -> float | list[float]:
    numbers = forms.NUMBERS.parse([text])
    return numbers if len(numbers) > 1 else numbers[0]


_PAIRS = forms.Form(lambda texts: forms.pairs(texts, _numbers), repeats=True)
_FACTOR = "FACTOR=VALUES"


@command(
    "decompose-function",
    "mine.py deaths --start people=1000 --start rate=0.02 --end people=1500 --end rate=0.01",
    calls=(decompose_function,),
    views=("summary",),
)
@verb(
    script=Option("A Python file, which is run."),
    function=Option("A function in it that takes a mapping of the factors, and gives one number."),
    start=Option("A factor at the start; repeat it for each.", form=_PAIRS, metavar=_FACTOR),
    end=Option("A factor at the end.", form=_PAIRS, metavar=_FACTOR),
)
def function_command(
    script: str, function: str, *, start: Any, end: Any, **given: Any
) -> FunctionDecomposition:
    """Split the change in your own function among its factors."""
    try:
        names = runpy.run_path(script)
    except Exception as error:
        raise InputError(f"{script} failed to run: {error!r}.", code="bad-script") from error
    if not callable(names.get(function)):
        nearest = suggestion(function, [key for key, value in names.items() if callable(value)])
        raise InputError(f"{script} has no function {function!r}. {nearest}", code="bad-script")
    return decompose_function(names[function], start, end, **given)
