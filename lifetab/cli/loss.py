"""`lifetab loss`."""

from typing import Any

import click

import lifetab as lt
from lifetab.cli import options
from lifetab.cli.console import progress_of


@click.command("loss", short_help="Estimate the years that patients lose.")
@options.cohorts
@options.extrapolator
@click.option("--horizon", type=float, help="Count only so many years from diagnosis.")
@click.option("--discount", default=0.0, help="Yearly discount rate, such as 0.03.")
@click.option("--confidence", default=0.95, show_default=True, help="Level of the intervals.")
@click.option("--bootstrap", default=100, show_default=True, help="Draws; 0 skips the intervals.")
@options.seed
@click.option("--n-jobs", default=1, show_default=True, help="Worker processes; -1 for all cores.")
@options.writes(views=("curves", "rivals", "draws"))
def command(**given: Any) -> lt.Loss:
    """Estimate the loss of life expectancy of the patients in COHORT.

    \b
    lifetab loss colon_cohort --population colon_population_rates --by stage
    """
    with progress_of("Estimating") as progress:
        return lt.loss_of_life_expectancy(progress=progress, **given)
