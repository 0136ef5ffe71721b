"""The `lifetab` command. Each subcommand is a thin file over the verb of the same name."""

import importlib

import click

from lifetab._version import __version__
from lifetab.cli.failures import ReportsFailures

_COMMANDS = {
    "table": "Build life tables.",
    "decompose": "Split a change in life expectancy by age and cause.",
    "regroup": "Merge ages, causes or years.",
    "fatality": "Compute fatality rates after diagnosis.",
    "match": "Draw matched referents for patients.",
    "loss": "Estimate the years that patients lose.",
    "backtest": "Test an extrapolation against later follow-up.",
    "survival": "Estimate relative or net survival.",
    "model": "Fit a flexible parametric model.",
    "saved": "Value a stage shift in life-years.",
    "simulate": "Simulate a cohort whose truth is known.",
    "correct": "Correct a screened cohort for lead time.",
    "demo": "Run two real analyses and write a page.",
    "datasets": "List the bundled data sets, or give one.",
    "plugins": "List the components, or one's parameters.",
    "new-plugin": "Start a plugin project.",
}


class _Commands(ReportsFailures, click.Group):
    """Imports a subcommand only to run it, so that --help is quick."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return importlib.import_module(f"lifetab.cli.{cmd_name.replace('-', '_')}").command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="lifetab")
def main() -> None:
    """Life tables, decompositions of life expectancy, and the years that a disease costs.

    Start with `lifetab demo`. Wherever a command takes a file, it also takes the name of a
    bundled data set.
    """
