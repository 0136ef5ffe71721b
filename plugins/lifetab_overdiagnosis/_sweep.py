"""A decomposition repeated over assumed prevalences."""

import itertools
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import pandas as pd

import lifetab as lt
from lifetab_overdiagnosis._adjustment import Overdiagnosis

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(lt.Result):
    """The gain in life expectancy and its parts, at each assumed prevalence."""

    title: ClassVar[str] = "Sweep over overdiagnosis"
    _frame: pd.DataFrame
    _axes: tuple[str, ...]
    _parts: tuple[str, ...]
    _methods: str

    def to_frame(self) -> pd.DataFrame:
        """The prevalence in each set of groups, change, composition, each cause, and residual."""
        return self._frame.copy()

    def finding(self) -> str:
        change, shift = self._frame["change"], self._frame["composition"]
        return (
            f"Over these prevalences the change runs from {change.min():.2f} to {change.max():.2f} "
            f"years, and the part from the shift in {self.settings['group']} from "
            f"{shift.min():.2f} to {shift.max():.2f}."
        )

    def methods(self) -> str:
        return (
            f"{self._methods} It is repeated at each prevalence, "
            f"with the rule {self.settings['shares']!r} for shares."
        )

    def references(self) -> list[str]:
        return [Overdiagnosis.reference]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Lines over one prevalence; over two, a map of each part."""
        from lifetab.plotting import legend, line_style, panels, text

        frame, parts = self._frame, ["change", *self._parts]
        labels = [text(f"Overdiagnosed, {axis} (%)", 40) for axis in self._axes]
        if len(self._axes) == 1:
            axes, x = (
                panels(ax, [""], labels[0], "Years of life expectancy"),
                100 * frame[self._axes[0]],
            )
            total = axes[0].plot(x, frame["change"], color="black", linewidth=2)
            lines = [
                axes[0].plot(x, frame[part], **line_style(i))[0]
                for i, part in enumerate(self._parts)
            ]
            axes[0].axhline(0, color="black", linewidth=0.6)
            legend(axes, list(zip(total + lines, parts, strict=True)))
            return axes[0]
        axes = panels(ax, parts, *labels, size=(4.4, 3.2))
        for panel, part in zip(axes, parts, strict=False):
            grid = frame.pivot_table(part, self._axes[1], self._axes[0])
            x, y = (100 * np.asarray(side, dtype=float) for side in (grid.columns, grid.index))
            mesh = panel.pcolormesh(x, y, grid.to_numpy(), shading="gouraud", rasterized=True)
            panel.figure.colorbar(mesh, ax=panel, label="years")
        return axes[0]


def sweep(
    data: Any,
    *,
    prevalence: Mapping[Any, Iterable[float]],
    cases: Any,
    shares: Literal["renormalise", "absorb"] = "renormalise",
    **options: Any,
) -> Sweep:
    """Repeat `lifetab.decompose` over assumed prevalences.

    Parameters
    ----------
    prevalence
        One or two sets of groups, each with the values to try. With two, every pair is tried:
        `{"<1cm": [0, 0.5, 0.97], ("1-2cm", "2-3cm"): [0, 0.25, 0.5]}`.
    **options
        The other arguments of `decompose`, but for `by`, `adjust` and `confidence`.
    """
    listed = isinstance(prevalence, Mapping) and all(map(np.iterable, prevalence.values()))
    if not (listed and len(prevalence) in (1, 2)):
        raise lt.InputError("prevalence must map one or two sets of groups to lists of values.")
    if unusable := [name for name in ("by", "adjust", "confidence") if options.get(name)]:
        raise lt.InputError(f"A sweep takes no {unusable[0]}. Drop it; where picks one stratum.")
    sets = [key if isinstance(key, tuple) else (key,) for key in prevalence]
    if len(sets) == 2 and set(sets[0]) & set(sets[1]):
        raise lt.InputError("A group is in both sets of prevalence. Keep it in one.")
    axes = tuple(", ".join(map(str, groups)) for groups in sets)
    grids = [sorted(set(values)) for values in prevalence.values()]
    if min(map(len, grids)) < 2:
        raise lt.InputError("A sweep needs two values or more for each set of groups.")
    rows: list[dict[Any, Any]] = []
    names = {"data": data, "cases": cases}
    data, cases = lt.read(data), lt.read(cases)
    for values in itertools.product(*grids):
        # A group that is swept never takes up the remainder, even at zero: the sweep would jump.
        given = {
            group: value or 1e-300
            for groups, value in zip(sets, values, strict=True)
            for group in groups
        }
        with warnings.catch_warnings():
            if rows:  # the data's warnings were given the first time
                warnings.simplefilter("ignore", lt.LifetabWarning)
            result = lt.decompose(data, cases=cases, adjust=Overdiagnosis(given, shares), **options)
        summary = result.summary().iloc[0]
        causes = result.to_frame().groupby("cause", sort=False)["contribution"].sum().to_dict()
        parts = {"composition": summary["composition"], **causes}
        row = dict(zip(axes, values, strict=True)) | {"change": summary["change"]}
        rows.append(row | parts | {"residual": summary["residual"]})
    files = {role: str(name) for role, name in names.items() if not isinstance(name, pd.DataFrame)}
    return Sweep(
        _frame=pd.DataFrame(rows),
        _axes=axes,
        _parts=tuple(map(str, parts)),
        _methods=result.methods(),
        settings={**result.settings, **files, "adjust": None, "shares": shares},
        notes=tuple(note for note in result.notes if "residual" not in note),
        warnings=result.warnings,
    )
