"""Abrahamsson and others' (2020) individual correction for lead time."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

import lifetab as lt
from lifetab_leadtime._growth import Array, LeadTime

_NODES = np.geomspace(1e-4, 1, 128)  # of r, as shares of its far tail
_AT_ONCE = 1000  # tumours
_LARGEST = 1000  # mm


@dataclass(frozen=True)
class Conditional:
    """Draw each patient's lead time from her tumour's size, breast density and earlier screens.

    The cohort needs `diameter` (mm); `density` (a fraction) or `percent_density`; and earlier
    negative screens, as `screen_ages` ("50 52 56") or as `negative_screens` with
    `screen_interval` (years).

    Attributes
    ----------
    draws : int
        Copies of each screen-detected patient, each with weight 1 / draws.
    onset_diameter : float
        Millimetres at onset. The tumour is a sphere whose volume grows as exp(t / r).
    growth_shape, growth_rate : float
        The gamma distribution of r, in years.
    log_eta : float
        Symptoms come at the hazard exp(log_eta) times the volume in cubic millimetres.
    sensitivity : tuple of float
        The intercept and the slope per millimetre of the logit of sensitivity.
    density_effect : float
        The slope of density, as a fraction, in that logit.
    density : float or None
        A fraction to use for every woman, in place of a column.
    """

    name: ClassVar[str] = "conditional"
    reference: ClassVar[str] = (
        "Abrahamsson L, Isheden G, Czene K, Humphreys K (2020). Continuous tumour growth models, "
        "lead time estimation and length bias in breast cancer screening studies. Statistical "
        "Methods in Medical Research."
    )
    draws: int = 10
    onset_diameter: float = 1.0
    growth_shape: float = 2.36
    growth_rate: float = 3.0
    log_eta: float = -8.75
    sensitivity: tuple[float, float] = (-4.75, 0.56)
    density_effect: float = -1.95
    density: float | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.draws, int) and 1 <= self.draws <= 10_000):
            raise lt.InputError(f"draws={self.draws!r} must be a whole number from 1 to 10,000.")
        for name in ("onset_diameter", "growth_shape", "growth_rate"):
            if not 0 < getattr(self, name) < np.inf:
                raise lt.InputError(f"{name}={getattr(self, name)} must be above zero.")
        if not -50 < self.log_eta < 10:
            raise lt.InputError(f"log_eta={self.log_eta} must be a logarithm, such as -8.75.")
        if (
            np.shape(self.sensitivity) != (2,)
            or not np.isfinite([*self.sensitivity, self.density_effect]).all()
        ):
            raise lt.InputError(
                "sensitivity needs an intercept and a slope, and density_effect a number."
            )
        if self.density is not None and not 0 <= self.density <= 1:
            raise lt.InputError(f"density={self.density} must be a fraction: 0.15 for 15%.")

    def distribution(
        self, diameter: ArrayLike, density: ArrayLike, years_before: ArrayLike = ()
    ) -> LeadTime:
        """The lead times of tumours found at `diameter` mm, at a `density` from 0 to 1.

        `years_before` holds the earlier negative screens, shape (screens,) or (tumours, screens),
        padded with infinity.
        """
        size, dense = (np.reshape(x, (-1, 1)) for x in np.broadcast_arrays(diameter, density))
        before = np.atleast_2d(np.asarray(years_before, dtype=float))
        if not (
            np.all((size >= self.onset_diameter) & (size <= _LARGEST))
            and np.all((dense >= 0) & (dense <= 1))
            and np.all(before > 0)
        ):
            raise lt.InputError(
                f"diameter must be {self.onset_diameter:g} to {_LARGEST} mm, "
                "density a fraction (0.15 "
                "for 15%), and years_before above zero."
            )
        eta, volume = np.exp(self.log_eta), np.pi / 6 * size**3
        shape, x = self.growth_shape + 1, _NODES * (3 * self.growth_shape + 40)
        growth = x / (self.growth_rate + eta * (volume - np.pi / 6 * self.onset_diameter**3))
        log_chance = np.tile(shape * np.log(x) - x, (len(size), 1))  # the gamma's, over ln r
        for years in before.T:
            then = size * np.exp(-years[:, None] / (3 * growth))
            logit = self.sensitivity[0] + self.sensitivity[1] * then + self.density_effect * dense
            log_chance -= np.where(then >= self.onset_diameter, np.logaddexp(0, logit), 0)
        chance = np.exp(log_chance - log_chance.max(axis=1, keepdims=True))
        return LeadTime(growth, chance / chance.sum(axis=1, keepdims=True), eta * growth * volume)

    def distributions(
        self, cohort: lt.ScreenedCohort, wanted: NDArray[np.bool_]
    ) -> Iterator[tuple[NDArray[np.intp], LeadTime]]:
        """The `wanted` rows of a cohort, some at a time, with their distributions."""
        rows = np.flatnonzero(wanted)
        if not len(rows):
            return
        size = cohort.numbers("diameter", wanted)
        fix = f"Give millimetres, or set onset_diameter below its {self.onset_diameter:g}."
        cohort.reject(
            (size < self.onset_diameter) | (size > _LARGEST),
            "diameter",
            "is no tumour's diameter",
            fix,
        )
        if len(rows) >= 10 and np.median(size[rows]) < 4:
            warnings.warn(
                f"The median diameter is {np.median(size[rows]):.2g} mm. If the column is in "
                "centimetres, multiply it by 10.",
                lt.LifetabWarning,
                stacklevel=2,
            )
        density, before = self._density(cohort, wanted), _years_before(cohort, wanted)
        for part in np.array_split(rows, len(rows) // _AT_ONCE + 1):
            yield part, self.distribution(size[part], density[part], before[part])

    def _density(self, cohort: lt.ScreenedCohort, wanted: NDArray[np.bool_]) -> Array:
        if self.density is not None or not self.density_effect:
            return np.full(len(wanted), self.density or 0.0)
        column, unit = ("percent_density", 100) if cohort.has("percent_density") else ("density", 1)
        if not cohort.has(column):
            raise lt.InputError(
                "The conditional correction needs a column 'density' (a fraction) or "
                "'percent_density'. Add one, or set the parameter density for every woman."
            )
        density = cohort.numbers(column, wanted) / unit
        fix = (
            "'density' is a fraction up to 1, and 'percent_density' runs to 100. Rename the column."
        )
        cohort.reject(density > 1, column, "is too dense", fix)
        return density

    def correct(self, cohort: lt.ScreenedCohort, rng: np.random.Generator) -> pd.DataFrame:
        """A death from the cancer has a lead time within her follow-up. Any other patient draws
        freely, and a copy whose lead time exceeds her follow-up leaves the cohort."""
        cancer, screened = cohort.died_of_cancer, cohort.screened
        copies = np.where(screened, self.draws, 1)
        first, lead = np.cumsum(copies) - copies, np.zeros(copies.sum())
        overdiagnosed = np.where(screened & ~cohort.dead, np.nan, 0)
        for rows, times in self.distributions(cohort, screened):
            years = cohort.years[rows]
            drawn = times.sample(self.draws, rng, np.where(cancer[rows], years, np.inf))[0]
            lead[first[rows, None] + np.arange(self.draws)] = drawn
            overdiagnosed[rows] += times.exceeds(years) * ~cancer[rows]
        patient = np.repeat(np.arange(len(copies)), copies)
        stays = lead < cohort.years[patient]
        if not stays.all():
            warnings.warn(
                f"{np.sum(~stays):,} of {screened.sum() * self.draws:,} copies "
                "left the cohort, since "
                "their lead time exceeds their follow-up: "
                f"{np.sum(~stays) / self.draws:,.1f} patients.",
                lt.LifetabWarning,
                stacklevel=2,
            )
        rows = patient[stays]
        return cohort.delay(
            lead[stays], rows=rows, share=1 / copies[rows], p_overdiagnosed=overdiagnosed[rows]
        )

    def lead_times(self, cohort: Any, **options: Any) -> pd.DataFrame:
        """The cohort's rows with `mean_lead_time` and `p_overdiagnosed`.

        The mean uses only what was known at diagnosis. The probability is known for the dead: a
        woman who died of another cause was overdiagnosed if her lead time outlasted her.
        `options` are those of `lifetab.ScreenedCohort.read`.
        """
        patients = lt.ScreenedCohort.read(cohort, **options)
        mean, cancer = np.zeros(len(patients.years)), patients.died_of_cancer
        chance = np.where(patients.screened & ~patients.dead, np.nan, 0)
        for rows, times in self.distributions(patients, patients.screened):
            mean[rows] = times.mean()
            chance[rows] += times.exceeds(patients.years[rows]) * ~cancer[rows]
        return patients.frame.assign(mean_lead_time=mean, p_overdiagnosed=chance)


def _years_before(cohort: lt.ScreenedCohort, wanted: NDArray[np.bool_]) -> Array:
    """Years from each earlier negative screen to diagnosis, padded with infinity."""
    if cohort.has("screen_ages"):
        codes, texts = pd.factorize(cohort.column("screen_ages"))
        lists = [str(text).replace(";", " ").split() for text in texts]
        ages = np.full((len(lists) + 1, max(map(len, lists), default=0)), -np.inf)
        for row, words in zip(ages, lists, strict=False):
            row[: len(words)] = pd.to_numeric(pd.Series(words, dtype=object), errors="coerce")
        before = cohort.age[:, None] - ages[codes]
        fix = (
            "List the ages at earlier negative screens, as in '50 52 56'; leave it blank for none."
        )
        cohort.reject(
            wanted & ~np.all((before > 0) & (np.abs(ages[codes]) >= 15), axis=1),
            "screen_ages",
            "is not all adult ages before diagnosis",
            fix,
        )
        return before
    if not cohort.has("negative_screens"):
        raise lt.InputError(
            "The conditional correction needs earlier screens: 'screen_ages', "
            "or 'negative_screens' "
            "(0 for none) with 'screen_interval'. Add them, or use correction='duffy'."
        )
    count = np.nan_to_num(cohort.numbers("negative_screens", wanted))
    cohort.reject(
        (count % 1 != 0) | (count > 100),
        "negative_screens",
        "is no count of screens",
        "Correct it.",
    )
    if not count.any():
        return np.empty((len(count), 0))
    interval = cohort.numbers("screen_interval", count > 0)
    cohort.reject(
        (interval == 0) | (interval > 11),
        "screen_interval",
        "is no interval in years",
        "Convert it.",
    )
    steps = np.arange(1, count.max() + 1)
    # Symptoms come between screens, on average half an interval after the last.
    before = (steps - 0.5 * ~cohort.screened[:, None]) * interval[:, None]
    return np.where(steps <= count[:, None], before, np.inf)
