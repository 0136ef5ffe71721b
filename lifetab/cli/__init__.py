"""The `lifetab` command. Each subcommand is a thin file over the verb of the same name."""

import click

from lifetab._version import __version__
from lifetab.cli import (
    backtest,
    correct,
    datasets,
    decompose,
    demo,
    fatality,
    loss,
    match,
    model,
    new_plugin,
    plugins,
    regroup,
    saved,
    simulate,
    survival,
    table,
)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="lifetab")
def main() -> None:
    """Life tables, decompositions of life expectancy, and the years that a disease costs.

    Start with `lifetab demo`. Wherever a command takes a file, it also takes the name of a
    bundled data set.
    """


for module in (
    table,
    decompose,
    regroup,
    fatality,
    match,
    loss,
    backtest,
    survival,
    model,
    saved,
    simulate,
    correct,
    demo,
    datasets,
    plugins,
    new_plugin,
):
    main.add_command(module.command)
