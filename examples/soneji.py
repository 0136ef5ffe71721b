"""Soneji and Beltrán-Sánchez: earlier detection, treatment, and life expectancy in breast cancer.

    python soneji.py [FATALITY_RATES CASES]

The SEER files may not ship with lifetab. They are tidy tables of year, size, age, cause and rate,
and of year, size, age and cases, from the first author's public repository. Without them, the same
pipeline runs on the bundled colon cohort.
"""

import sys
import warnings
from typing import Any

import numpy as np
from comparing import compare, say

import lifetab as lt
from lifetab_overdiagnosis import Overdiagnosis, sweep

SMALL = ("<1cm", "1-2cm", "2-3cm")
TABLES: dict[str, Any] = {"ax_rule": "constant", "open_years": 10, "missing": "zero"}
PAPER: dict[str, Any] = {"compare": "year", "group": "size", "method": "beltran-sanchez", **TABLES}
PARTS = ("gain", "earlier detection", "breast cancer", "other causes")


def seer(rates: str, cases: str) -> None:
    def parts(
        prevalence: tuple[float, ...], end: int = 2002, shares: Any = "absorb"
    ) -> list[float]:
        adjust = Overdiagnosis(dict(zip(SMALL, prevalence, strict=True)), shares)
        result = lt.decompose(rates, cases=cases, start=1975, end=end, adjust=adjust, **PAPER)
        breast, other, shift = result.aggregate(ages="all", groups="all").to_frame()["contribution"]
        return [result.summary()["change"][0], shift, breast, other]

    main = (10.94, 2.92, 6.79, 1.25)
    for title, published, found in (
        ("1975-2002, 10% overdiagnosed", main, parts((0.1,) * 3)),
        ("1975-2000, 10% overdiagnosed", (10.69, 2.99, 6.57, 1.15), parts((0.1,) * 3, 2000)),
        ("97%, 35% and 35% overdiagnosed", (7.58, 0.22, 6.40, 0.98), parts((0.97, 0.35, 0.35))),
        ("The first again, by the printed equation", main, parts((0.1,) * 3, shares="renormalise")),
    ):
        compare(title, zip(PARTS, published, found, strict=True))
    say("""The last block differs. Appendix B's equation rescales all sizes
        (shares='renormalise'), but the published figures come only from letting the larger sizes
        take up the remainder (shares='absorb'). The parts exceed the gain by 0.02: the method is
        not exactly additive.""")

    weights = lt.read(cases).pivot_table("cases", "size", "year", "sum")
    rows = []
    for label, published, year, choice in (
        ("period 1975", 16.32, 1975, {"where": {"year": 1975}}),
        ("period 2002", 23.16, 2002, {"where": {"year": 2002}}),
        ("born 1931-35", 17.77, 1975, {"birth_year": 1935}),
    ):
        table = lt.life_table(
            rates, by="size", until=70, ax_rule="constant", missing="zero", **choice
        )
        years = table.summary().set_index("size")["ex"][weights.index]
        rows.append((label, published, np.average(years, weights=weights[year])))
    compare("Appendix J: years lived from 40 to 70", rows)
    say("""These differ. The files hold rates only by size, so ours are means over sizes,
        weighted by the cases of the first year; the paper does not say how it pooled them.""")

    options = {"cases": cases, "start": 1975, "end": 2002, "shares": "absorb", **PAPER}
    sweep(rates, prevalence={SMALL: np.linspace(0, 0.52, 14)}, **options).save(
        "soneji-figure-4.png"
    )
    grid = {SMALL[0]: np.linspace(0, 0.97, 8), SMALL[1:]: np.linspace(0, 0.52, 6)}
    sweep(rates, prevalence=grid, **options).save("soneji-appendix-h.png")
    print("\nWrote soneji-figure-4.png and soneji-appendix-h.png")


def colon() -> None:
    fatality = lt.fatality_rates(
        "colon_cohort", by="stage", window=5, ages=[40, 60, 70, 80], years=5
    )
    options = {"compare": "year", "start": 1975, "end": 1985, "group": "stage", **TABLES}
    adjust = Overdiagnosis({"localised": 0.1})
    print(lt.decompose(fatality.rates, cases=fatality.cases, adjust=adjust, **options))


def latent_deaths() -> None:
    """Appendix I's test, on Danish women, with cancer in the place of breast cancer."""
    rates = lt.regroup("denmark_causes", where={"year": 1983, "sex": "female"}).drop(columns="year")
    women, rng = rates[["sex"]].iloc[[0] * 200_000].assign(age=0), np.random.default_rng(1)
    cancer = rates["cause"] == "cancer"
    ages = [lt.sample_deaths(women, population=rates[rows], seed=rng) for rows in (cancer, ~cancer)]
    table = lt.life_table(rates, ax_rule="constant").expectancy()
    print("\nAppendix I: the earlier of two latent deaths")
    say(f"""The paper finds this eight years too early. Here its mean is
        {np.minimum(*ages).mean():.2f}, against the all-cause table's {table:.2f}. For
        independent causes there is no bias; the appendix draws ages at death from breast cancer
        as if every woman died of it.""")


if __name__ == "__main__":
    warnings.simplefilter("ignore", lt.LifetabWarning)  # of blank cells, zeroed as in the paper
    if len(sys.argv) == 3:
        seer(*sys.argv[1:])
    else:
        print("No SEER files were given, so this runs the same pipeline on the colon cohort.\n")
        colon()
    latent_deaths()
