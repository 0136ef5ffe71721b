"""Options that several commands share. Each gives the verb its argument of the same name."""

import functools
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import click

from lifetab.cli.console import emit
from lifetab.report.output import SUFFIXES, check_target
from lifetab.tables.rules import AX_RULES

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def together(*decorators: Decorator) -> Decorator:
    """Options as one decorator, listed in this order."""
    return lambda function: functools.reduce(lambda f, d: d(f), reversed(decorators), function)


def listed(ctx: click.Context, param: click.Parameter, value: Any) -> list[str] | None:
    """Comma-separated values, from one use of an option or several."""
    texts = [value] if isinstance(value, str) else value or ()
    return [item.strip() for text in texts for item in text.split(",")] or None


def listed_numbers(ctx: click.Context, param: click.Parameter, value: Any) -> list[float] | None:
    return [click.FLOAT(item, param, ctx) for item in listed(ctx, param, value) or ()] or None


def bands(ctx: click.Context, param: click.Parameter, value: str | None) -> Any:
    """One number is a width, one word stays a word, and anything longer is a list."""
    items = listed(ctx, param, value)
    if items is None or len(items) > 1:
        return items
    return float(items[0]) if items[0].replace(".", "", 1).isdigit() else items[0]


def pairs(ctx: click.Context, param: click.Parameter, value: tuple[str, ...]) -> dict[str, str]:
    """KEY=VALUE, once for each key."""
    found: dict[str, str] = {}
    for pair in value:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise click.BadParameter(f"write {pair!r} as {param.metavar}.")
        if key in found:
            raise click.BadParameter(f"{key!r} is given twice. Give it once, with commas.")
        found[key] = text
    return found


def paired_lists(ctx: click.Context, param: click.Parameter, value: tuple[str, ...]) -> Any:
    """KEY=A,B as {KEY: [A, B]}."""
    return {key: listed(ctx, param, text) for key, text in pairs(ctx, param, value).items()} or None


def grouping(ctx: click.Context, param: click.Parameter, value: tuple[str, ...]) -> Any:
    return "all" if value == ("all",) else paired_lists(ctx, param, value)


def list_option(name: str, metavar: str, help: str, callback: Any = listed) -> Decorator:
    return click.option(name, multiple=True, callback=callback, metavar=metavar, help=help)


def choice_option(name: str, choices: Collection[str], help: str) -> Decorator:
    """The first choice is the default."""
    kind, default = click.Choice(list(choices)), next(iter(choices))
    return click.option(name, type=kind, default=default, show_default=True, help=help)


def destinations(suffixes: Collection[str]) -> Decorator:
    return together(
        click.option(
            "--format",
            "style",
            type=click.Choice(["table", "csv", "json"]),
            help="How to print the table; csv and json keep full precision.",
        ),
        click.option(
            "--output",
            "-o",
            multiple=True,
            type=click.Path(dir_okay=False, path_type=Path),
            help=f"Write a file, by its suffix: {' '.join(suffixes)}. Repeat it for several.",
        ),
    )


def writes(suffixes: Collection[str] = SUFFIXES, views: tuple[str, ...] = ()) -> Decorator:
    """Add --format and --output to a command, and print or write what it returns.

    `views` are the result's methods that --show offers in place of `to_frame`.
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def run(
            style: str | None, output: tuple[Path, ...], show: str = "frame", **given: Any
        ) -> None:
            texts = (
                v
                for value in given.values()
                for v in (value if isinstance(value, tuple) else [value])
            )
            inputs = [Path(text) for text in texts if isinstance(text, str)]
            for path in output:  # before the work, not after it
                check_target(path, inputs, suffixes)
            result = function(**given)
            view = None if show == "frame" else getattr(result, show.replace("-", "_"))()
            emit(result, style, output, view)

        return together(
            *(
                [choice_option("--show", ("frame", *views), "Which table to give.")]
                if views
                else []
            ),
            destinations(suffixes),
        )(run)

    return decorate


by = list_option("--by", "COLUMNS", "Key columns; each combination gets its own result.")
seed = click.option("--seed", type=int, help="Seed of the random draws.")
missing = choice_option("--missing", ("error", "zero"), "What a missing cell means.")
per = click.option("--per", type=float, help="The unit of a rate column, such as 1000.")
selection = together(
    list_option("--where", "COLUMN=VALUES", "Use only these rows, as in sex=female.", paired_lists),
    click.option(
        "--column",
        "columns",
        multiple=True,
        callback=pairs,
        metavar="ROLE=COLUMN",
        help="Name a role's column, as in age=agegrp.",
    ),
)
life_tables = together(
    click.option("--age", type=float, help="Start at this age."),
    click.option("--until", type=float, help="Count only the years before this age."),
    choice_option("--ax-rule", AX_RULES, "How deaths are spread within an age group."),
    click.option("--open-years", type=float, help="Close the open age group after so many years."),
    click.option("--open-rate", type=float, help="The death rate of the open age group."),
    missing,
    per,
    click.option("--confidence", type=float, help="Add intervals at this level, such as 0.95."),
)
cohorts = together(
    click.argument("cohort"),
    click.option("--population", required=True, metavar="FILE", help="Rates by year, sex and age."),
    by,
    click.option(
        "--age-offset",
        default="auto",
        show_default=True,
        callback=bands,
        metavar="YEARS",
        help="Added to ages to look up rates; auto adds 0.5 to whole ages.",
    ),
    list_option("--death-values", "VALUES", "Every status that means death."),
    selection,
)
extrapolator = click.option(
    "--method",
    default="rolling",
    show_default=True,
    metavar="NAME",
    help="The extrapolator: rolling, cure, constant, or a plugin's.",
)
