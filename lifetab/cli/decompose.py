"""`lifetab decompose`."""

from typing import Any

import click

import lifetab as lt
from lifetab.cli import options
from lifetab.cli.console import progress_of
from lifetab.decomposition.kitagawa import METHODS


@options.command("decompose", short_help="Split a change in life expectancy by age and cause.")
@click.argument("data")
@click.option("--compare", required=True, metavar="COLUMN", help="What tells the sides apart.")
@click.option("--start", required=True, metavar="VALUE", help="Its value on the first side.")
@click.option("--end", required=True, metavar="VALUE", help="Its value on the second side.")
@options.by
@options.choice_option("--method", METHODS, "How to split the change.")
@click.option("--group", metavar="COLUMN", help="A key whose shares change, such as stage.")
@click.option("--cases", metavar="FILE", help="Each group's cases on each side.")
@click.option("--adjust", metavar="NAME", help="An adjustment, such as overdiagnosis.")
@options.settings
@options.life_tables
@click.option("--draws", default=1000, show_default=True, help="Redraws behind the intervals.")
@options.seed
@click.option("--ages", callback=options.bands, help="Add up by a width, by starts, or all.")
@options.list_option("--causes", "GROUP=CAUSES", "Add up these causes, or all.", options.grouping)
@options.selection
@options.writes(views=("summary",))
def command(
    ages: Any, causes: Any, adjust: str | None, settings: dict[str, str], **given: Any
) -> lt.Decomposition:
    """Split the change in life expectancy between two sides of DATA by age and cause.

    \b
    lifetab decompose denmark_causes --compare year --start 1953 --end 1983 \\
        --by sex --ages all
    """
    given["adjust"] = options.component(adjust, "adjustment", settings)
    with progress_of("Redrawing") as progress:
        return lt.decompose(progress=progress, **given).aggregate(ages, causes)
