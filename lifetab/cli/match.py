"""`lifetab match`."""

from typing import Any

import click

import lifetab as lt
from lifetab.cli import options


@options.command
@click.argument("cohort")
@click.argument("pool")
@options.list_option("--on", "COLUMNS", "Columns that must be equal. Age is always matched.")
@click.option("--ratio", default=10, show_default=True, help="Referents for each patient.")
@click.option("--caliper", default=0.0, show_default=True, help="Years by which ages may differ.")
@click.option("--replace", is_flag=True, help="Let one person serve several patients.")
@options.seed
@options.death_values
@options.selection
@options.writes(views=("balance", "short"))
def command(**given: Any) -> lt.Match:
    """Draw referents from POOL for each patient in COHORT, alive on her date of diagnosis.

    \b
    lifetab match patients.csv pool.csv --on sex,diabetes --output referents.csv
    """
    return lt.match(**given)
