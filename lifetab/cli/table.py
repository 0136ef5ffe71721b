"""`lifetab table`."""

from typing import Any

import click

import lifetab as lt
from lifetab.cli import flags, options, values


@options.command
@click.argument("data", nargs=-1, required=True)
@options.by
@options.life_tables
@options.list_option("--without", "CAUSES", "Delete these causes of death.")
@click.option(
    "--kannisto",
    callback=values.bands,
    metavar="AGE|open",
    help="Model the rates from this age, or from the open group, to 110+.",
)
@options.list_option("--birth-year", "YEARS", "Follow these birth cohorts.", values.listed_numbers)
@click.option("--radix", type=float, default=100_000, show_default=True, help="Survivors at first.")
@options.selection
@options.writes(views=("summary", "by-cause"))
def command(kannisto: Any, **given: Any) -> lt.LifeTable:
    """Build life tables from DATA: age, with deaths and exposure, rate, qx or lx.

    Deaths and exposures may come as two files.

    \b
    lifetab table denmark_causes --by sex,year --show summary
    """
    for view, idle in (("summary", ["radix"]), ("by-cause", ["radix", "confidence"])):
        if flags.gives_only(view):
            flags.idle(*idle, because=f"--show {view} leaves out the columns that it acts on")
    kannisto = False if kannisto is None else kannisto == "open" or kannisto
    return lt.life_table(kannisto=kannisto, **given)
