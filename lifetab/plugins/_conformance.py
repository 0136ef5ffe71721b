"""Checks that a plugin's authors can call from their own tests."""

from collections.abc import Callable
from dataclasses import is_dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lifetab._notes import capture_warnings
from lifetab.datasets import default_population
from lifetab.errors import PluginError
from lifetab.plugins import _calls
from lifetab.plugins._arms import Arms
from lifetab.plugins._grouped import GroupedRates
from lifetab.plugins._registry import components_of, get, kind_of, not_a_component
from lifetab.plugins._screened import ScreenedCohort
from lifetab.survival.curves import Curves

_ALL, _LAST = slice(None), slice(-1, None)


def check(subject: Any) -> list[str]:
    """Raise `PluginError` unless a component keeps its contract; return the names checked.

    Each component runs on sample data, whose groups and stages are "early" and "late". It must
    return valid values in the right shapes, repeat itself under one seed, and treat each member
    of a batch alone.

    Parameters
    ----------
    subject
        A component, the name of a registered one, or a plugin's module. It is not registered.

    Returns
    -------
    list of str
        The names of the components checked.

    Raises
    ------
    PluginError
        If `subject` is neither a component nor a valid plugin, or a component breaks its contract.
    InputError
        If no component has that name, or a component refuses the sample data.

    Examples
    --------
    >>> import lifetab as lt
    >>> lt.plugins.check("yang")
    ['yang']
    """
    subject = get(subject) if isinstance(subject, str) else subject
    components: list[Any] = [subject] if is_dataclass(subject) else components_of(subject)
    for component in components:
        kind = kind_of(component)
        if kind is None:
            raise not_a_component(component)
        with capture_warnings(None):
            _CHECKS[kind](component)
    return [component.name for component in components]


def _require(holds: bool, component: Any, rule: str) -> None:
    if not holds:
        raise PluginError(f"The component {component.name!r} breaks its contract: {rule}.")


def _check_batch(component: Any, run: Callable[[slice], list[np.ndarray[Any, Any]]]) -> None:
    """`run` gives arrays with the batch on their first axis."""
    whole = run(_ALL)
    same = all(map(np.array_equal, whole, run(_ALL)))
    _require(same, component, "the same input must give the same numbers")
    alone = all(np.allclose(a[_LAST], b, rtol=1e-9) for a, b in zip(whole, run(_LAST), strict=True))
    _require(alone, component, "a result must not depend on the rest of its batch")


def _check_seeded(component: Any, run: Callable[[np.random.Generator], Any]) -> None:
    first, second = (pd.DataFrame(run(np.random.default_rng(1))) for _ in range(2))
    _require(first.equals(second), component, "all randomness must come from the generator given")


def _extrapolator(component: Any) -> None:
    months = np.arange(601)
    expected = np.exp(-np.outer([0.001, 0.002, 0.003], months * (1 + months / 200)))
    observed = expected[:, :97] * np.exp(np.outer([1.2, 0, 0.4], np.expm1(-months[:97] / 30)))
    at_risk = 1000 * observed[0]

    def curves(rows: slice) -> Curves:
        return Curves(observed[rows], expected[rows], at_risk)

    asks = getattr(component, "survivor_ages", False)
    _require(isinstance(asks, bool | np.bool_), component, "survivor_ages must be True or False")
    _check_batch(component, lambda rows: [_calls.extrapolate(component, curves(rows), None)])
    _check_seeded(component, lambda rng: _calls.extrapolate(component, curves(_ALL), rng))


def _adjustment(component: Any) -> None:
    rng, ages = np.random.default_rng(1), np.array([40, 60, 80, np.inf])
    rates, cases = rng.uniform(0.01, 0.2, (2, 3, 2, 2, 3)), rng.uniform(50, 99, (2, 3, 2, 3))
    data = GroupedRates(rates, cases, "stage", ("early", "late"), ("cancer", "other"), ages, ages)

    def run(rows: slice) -> list[np.ndarray[Any, Any]]:
        out = _calls.adjust(
            component, replace(data, rates=rates[:, rows], cases=cases[:, rows]), None
        )
        return [out.rates.swapaxes(0, 1), out.cases.swapaxes(0, 1)]

    _check_batch(component, run)


def _weighting(component: Any) -> None:
    control = np.array([[40.0, 60], [50, 50], [30, 80]])
    screening = np.array([[70.0, 40], [60, 30], [50, 60]])
    years, strata = (
        np.array([[12.0, 2], [11, 3], [13, 1]]),
        pd.DataFrame({"stage": ["early", "late"]}),
    )

    def run(rows: slice, screening: Any = screening) -> list[np.ndarray[Any, Any]]:
        arms = Arms(screening[rows], control[rows], years[rows], 15 - years[rows], strata)
        return list(vars(_calls.weigh(component, arms, None)).values())

    _check_batch(component, run)
    nothing = np.allclose(np.sum(run(_ALL, control), axis=-1), 0)
    _require(nothing, component, "arms with the same cases must save no years")


def _simulator(component: Any) -> None:
    population = default_population()
    _check_seeded(component, lambda rng: _calls.simulate(component, population, rng))


def _correction(component: Any) -> None:
    rng, size = np.random.default_rng(1), 400
    frame = pd.DataFrame(
        {
            "id": np.arange(size),
            "age": rng.uniform(45, 74, size),
            "sex": "female",
            "year": 2000.5,
            "years": rng.uniform(0.1, 15, size),
            "status": rng.choice(["alive", "cancer", "other"], size),
            "detection": rng.choice(["screen", "symptoms"], size),
            "diameter": rng.uniform(5, 30, size),
            "density": 0.15,
            "negative_screens": rng.integers(0, 4, size),
            "screen_interval": 2.0,
        }
    )
    cohort = ScreenedCohort.read(frame)
    _check_seeded(component, lambda rng: _calls.correct(component, cohort, rng))
    corrected = _calls.correct(component, cohort, rng)
    kept = {"id", "age", "years"} <= set(corrected) and corrected["id"].isin(frame["id"]).all()
    _require(bool(kept), component, "each row must keep its id, and give age and years")
    before, lead = frame.iloc[corrected["id"]], corrected["lead_time"].to_numpy()
    unmoved = not lead[(before["detection"] == "symptoms").to_numpy()].any()
    _require(unmoved, component, "a cancer found by symptoms has no lead time")
    change = corrected[["age", "years"]].to_numpy() - before[["age", "years"]].to_numpy()
    moved = np.allclose(change, np.outer(lead, [1, -1]))
    _require(moved, component, "age must rise, and follow-up fall, by the lead time")
    weights = np.bincount(corrected["id"], corrected.get("weight"))
    _require(
        weights.max() < 1 + 1e-9, component, "a patient's copies must together weigh at most 1"
    )


_CHECKS = {
    "extrapolator": _extrapolator,
    "adjustment": _adjustment,
    "weighting": _weighting,
    "simulator": _simulator,
    "correction": _correction,
}
