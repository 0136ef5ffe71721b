"""Redraw the manual's pictures: python docs/images/draw.py

remedies.png comes from examples/remedies.py.
"""

from pathlib import Path

import lifetab as lt

HERE = Path(__file__).parent
change = lt.decompose("denmark_causes", compare="year", start=1953, end=1983, by="sex")
loss = lt.loss_of_life_expectancy(
    "colon_cohort", population="colon_population_rates", by="stage", seed=1
)
for name, result in (("decomposition", change), ("loss", loss)):
    result.plot().figure.savefig(HERE / f"{name}.png", dpi=100)
