"""`lifetab fatality`."""

from typing import Any

import click

import lifetab as lt
from lifetab.cli import options, values


@options.command
@click.argument("cohort")
@options.by
@click.option("--window", default=10.0, show_default=True, help="Years after diagnosis that count.")
@click.option(
    "--ages", default="5", show_default=True, callback=values.bands, help="A width, or starts."
)
@click.option("--open-age", type=float, help="Where the last age group starts.")
@click.option("--years", callback=values.bands, help="A width, or the periods' first years.")
@options.death_values
@options.selection
@options.writes(views=("cases", "summary"))
def command(**given: Any) -> lt.FatalityRates:
    """Give deaths by cause and person-years in COHORT, by age and year of diagnosis.

    Its rates, and its cases (--show cases), are what `decompose` takes with --group.

    \b
    lifetab fatality colon_cohort --by stage --window 5 --years 5 --show summary
    """
    return lt.fatality_rates(**given)
