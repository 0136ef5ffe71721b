"""The simulator's parameters, and what makes them impossible."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Literal

import numpy as np
from numpy.typing import NDArray

import lifetab as lt

Array = NDArray[np.float64]
_MOST_WOMEN = 100_000_000


@dataclass(frozen=True)
class Parameters:
    """The defaults are Syriopoulou and others' (2022), some from their public repository."""

    name: str = field(default="breast", kw_only=True)
    births: int = 10_000
    birth_years: tuple[int, int] = (1870, 1965)
    spread: bool = False
    oldest: float = 100
    onset_from: int = 10
    onset_rates: tuple[float, ...] = (
        *(1.37, 6.07, 15.80, 44.31, 87.59, 139.5, 143.24, 150.35, 180.11),
        *(202.79, 213.08, 256, 340.35, 346.48, 335, 325, 315, 300),
    )
    onset_diameter: float = 0.5
    growth_shape: float = 1.385
    growth_rate: float = 1.385
    log_eta: float = -8.268
    death_model: Literal["flexible", "exponential"] = "flexible"
    death_coefficients: tuple[float, ...] = (-3.1615401, 1.0984277, -0.02851371, 0.08316873)
    death_knots: tuple[float, ...] = (0.0416667, 2.926598, 9.490982, 29.997831)
    death_by_age: float = 0.01553308
    death_until: float = 30
    death_by_diameter: float = 0.0006
    death_by_growth: float = 0.004
    screen_from: float = 40
    screen_to: float = 74
    screen_interval: float = 2
    screen_ages: tuple[float, ...] | None = None
    sensitivity: Mapping[str, tuple[float, float]] = field(
        default_factory=lambda: {
            "low": (-5.45, 0.48),
            "moderate": (-5.04, 0.56),
            "high": (-4.67, 0.65),
        }
    )
    density: float = 0.15
    density_effect: float = 0
    attendance: Mapping[str, tuple[tuple[float, float], ...]] = field(
        default_factory=lambda: {"perfect": ((1, 1),), "imperfect": ((0.8, 0.9), (0.2, 0.15))}
    )
    scenarios: tuple[str, ...] | None = None
    diagnosis_years: tuple[int, int] = (1970, 1974)
    diagnosis_ages: tuple[float, float] = (0, 130)
    follow_up: float = 12

    def __post_init__(self) -> None:
        try:
            for holds, name, rule in self._rules():
                if not holds:
                    raise lt.InputError(f"{name}={getattr(self, name)!r} is impossible: {rule}.")
        except (TypeError, AttributeError, IndexError) as error:
            raise lt.InputError(
                f"A parameter of {self.name} has the wrong type ({error}). "
                f"See: lifetab plugins {self.name}"
            ) from None

    def _rules(self) -> Iterator[tuple[object, str, str]]:
        for name in (
            *("oldest", "onset_diameter", "growth_shape", "growth_rate", "death_until"),
            *("screen_interval", "follow_up"),
        ):
            yield 0 < getattr(self, name) < np.inf, name, "give a number above zero"
        for name in ("death_by_diameter", "death_by_growth", "screen_from"):
            yield 0 <= getattr(self, name) < np.inf, name, "give a number of zero or more"
        for name in ("death_by_age", "density_effect", "death_coefficients"):
            yield np.isfinite(getattr(self, name)).all(), name, "give finite numbers"
        for name in ("birth_years", "diagnosis_years", "diagnosis_ages"):
            pair = getattr(self, name)
            yield len(pair) == 2 and pair[0] <= pair[1], name, "give the first and then the last"
        yield (
            isinstance(self.births, Integral) and self.births > 0,
            "births",
            "give a whole number above zero",
        )
        women = self.births * (self.birth_years[1] - self.birth_years[0] + 1)
        yield women <= _MOST_WOMEN, "births", f"keep all years together under {_MOST_WOMEN:,} women"
        yield self.oldest <= 125, "oldest", "nobody lives past 125"
        yield 0 <= self.onset_from < self.oldest, "onset_from", "give an age below oldest"
        risks = self.onset_risks()
        yield (
            len(risks) and risks.min() >= 0 and risks.sum() <= 1,
            "onset_rates",
            "give rates per 100,000 whose risks add up to at most 1",
        )
        yield -50 < self.log_eta < 10, "log_eta", "give the logarithm of eta, such as -8.3"
        yield (
            self.death_model in ("flexible", "exponential"),
            "death_model",
            "use 'flexible' or 'exponential'",
        )
        knots = np.array(self.death_knots)
        rising = len(knots) == len(self.death_coefficients) > 1 and np.all(
            np.diff(knots, prepend=0) > 0
        )
        yield rising, "death_knots", "give rising years, one for each coefficient"
        yield (
            np.all(np.diff(self.death_curve()[1]) > 0),
            "death_coefficients",
            "the cumulative hazard must rise",
        )
        yield self.screen_from <= self.screen_to, "screen_to", "it must not be below screen_from"
        ages = self.screens()
        yield (
            0 < len(ages) <= 200 and np.all(np.diff(ages) > 0),
            "screen_ages" if self.screen_ages is not None else "screen_interval",
            "give 1 to 200 rising ages",
        )
        yield 0 <= self.density <= 1, "density", "give a fraction, such as 0.15 for 15%"
        lines = all(
            np.shape(line) == (2,) and np.isfinite(line).all() and line[1] >= 0
            for line in self.sensitivity.values()
        )
        yield lines, "sensitivity", "give each name an intercept, and a slope of zero or more"
        for kinds in self.attendance.values():
            table = np.array(kinds, dtype=float)
            shaped = table.ndim == 2 and table.shape[1] == 2 and np.all((table >= 0) & (table <= 1))
            yield (
                shaped and np.isclose(table[:, 0].sum(), 1),
                "attendance",
                "give pairs of a share of women (adding up to 1) and their chance of attending",
            )
        known = ["none", *self.programmes()]
        yield (
            self.scenarios is None or (self.scenarios and set(self.scenarios) <= set(known)),
            "scenarios",
            f"give a tuple of some of {', '.join(known)}",
        )

    def programmes(self) -> dict[str, tuple[str, str]]:
        """Each screening scenario's attendance and sensitivity."""
        return {f"{a}-{s}": (a, s) for a in self.attendance for s in self.sensitivity}

    def screens(self) -> Array:
        if self.screen_ages is not None:
            return np.array(self.screen_ages, dtype=float)
        count = min(int((self.screen_to - self.screen_from) / self.screen_interval + 1e-9), 200)
        return self.screen_from + self.screen_interval * np.arange(count + 1.0)

    def onset_risks(self) -> Array:
        """The chance of onset at each whole age from `onset_from`."""
        return -np.expm1(-np.repeat(self.onset_rates, 5) / 100_000)

    def death_curve(self) -> tuple[Array, Array]:
        """ln t up to `death_until`, and the flexible model's ln H there, before age's part."""
        x = np.linspace(-25, np.log(self.death_until), 8000)
        knots, (constant, slope, *curves) = np.log(self.death_knots), self.death_coefficients
        past = np.maximum(x[:, None] - knots, 0)
        cubes = past * past * past
        near = (knots[-1] - knots[1:-1]) / (knots[-1] - knots[0])
        basis = cubes[:, 1:-1] - near * cubes[:, :1] - (1 - near) * cubes[:, -1:]
        return x, constant + slope * x + basis @ np.array(curves)
