"""The commands that are no verb's: the demo, a file's reading, the catalogues and a new plugin."""

import inspect
import textwrap
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import pandas as pd

import lifetab as lt
from lifetab.cli.command import Command, progress_of, say
from lifetab.cli.console import as_table, emit
from lifetab.cli.decorators import destinations, flag, possible_inputs
from lifetab.cli.generated import READ, Generated, as_source
from lifetab.core.forms import file_names
from lifetab.core.kinds import KINDS, kind_of
from lifetab.core.messages import listing, plural
from lifetab.core.notes import Inference
from lifetab.core.verbs import SHARED, Option
from lifetab.files.options import ReadOptions
from lifetab.files.writing import write_whole
from lifetab.plugins._scaffold import SCAFFOLDS, write_plugin
from lifetab.report.display import as_frame
from lifetab.report.output import check_target
from lifetab.report.suffixes import TABLES

_ROWS = 6


@click.command("read", cls=Generated)
@click.argument("data", nargs=-1, required=True)
@flag("where", SHARED["where"])
@flag("columns", SHARED["columns"])
@flag("read", READ)
@destinations(TABLES)
def read(data: Any, read: Any, style: str | None, output: tuple[Path, ...], **given: Any) -> None:
    """Show how a file is understood, and write it as a tidy table.

    Deaths and their population may come as two files. --format prints the whole table.

    \b
    lifetab read denmark_causes --where year=1983 --output tidy.csv
    """
    for path in output:
        check_target(path, possible_inputs(data), TABLES)
    read = read or ReadOptions()
    source = as_source(file_names(data), replace(read, tidy=read.tidy is not False))
    with progress_of("Reading"):
        frame = lt.read(source, **given)
    if style is None:
        click.echo(_understood(frame))
    if style or output:
        emit(frame, style, output, remarks=style is not None)


def _understood(frame: pd.DataFrame) -> str:
    lines = ["Understood:"]
    reading = as_frame(Inference(*row) for row in frame.attrs["reading"])
    for _, role, column, taken_as, _ in reading.to_numpy():
        source = f" (from {column!r})" if column not in ("", role) else ""
        lines.append(_wrapped(f"{role}{source}: {taken_as}"))
    lines += ["", f"The tidy table has {plural(len(frame), 'row')}:"]
    lines += [_wrapped(f"{name}: {_contents(frame[name])}") for name in frame.columns]
    return "\n".join([*lines, "", as_table(frame.head(_ROWS)).rstrip()])


def _contents(column: "pd.Series[Any]") -> str:
    values = column.dropna()
    blanks = f"; {plural(len(column) - len(values), 'blank')}" if column.hasnans else ""
    labels = values.unique()
    if len(labels) > 4 and column.dtype.kind in "fi":
        return f"{values.min():.10g} to {values.max():.10g}{blanks}"
    if len(labels) > 16:
        return f"{listing(labels[:3])} ... {labels[-1]} ({len(labels):,} values){blanks}"
    return listing(labels) + blanks


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100, initial_indent="  ", subsequent_indent="      ")


_GAIN, _COST = "Where Danish life expectancy was gained", "What colon cancer costs, by stage"


@click.command("demo", cls=Command)
@click.option(
    "--output",
    "-o",
    type=click.Path(dir_okay=False, path_type=Path),
    default="lifetab-demo.html",
    show_default=True,
    help="The HTML page to write.",
)
def demo(output: Path) -> None:
    """Run two real analyses, and write a page.

    They decompose Danish life expectancy, and estimate the years that colon cancer costs.
    """
    from lifetab.report.page import render

    check_target(output, (), (".html",))
    with warnings.catch_warnings(), progress_of("Computing") as progress:
        warnings.simplefilter("ignore", lt.LifetabWarning)  # They are shown beside their figures.
        gain = lt.decompose("denmark_causes", compare="year", start=1953, end=1983, by="sex")
        loss = lt.loss_of_life_expectancy(
            "colon_cohort",
            population="colon_population_rates",
            by="stage",
            seed=1,
            progress=progress,
        )
        page = render("lifetab demo", {_GAIN: gain, _COST: loss})
    write_whole(output, page.encode())

    causes = gain.aggregate(ages="all").to_frame()
    causes = causes.pivot_table("contribution", "cause", "sex").rename_axis(columns=None)
    causes = causes.loc[causes.abs().sum(axis=1).nlargest(5).index].reset_index()
    losses = loss.to_frame().filter(regex="^(stage|patients|life_expectancy$|loss|share)")
    for heading, result, frame in ((_GAIN, gain, causes), (_COST, loss, losses)):
        click.secho(heading, bold=True)
        click.echo(f"{textwrap.fill(result.finding(), 88)}\n\n{as_table(frame)}")
        for warning in result.warnings:
            say(textwrap.fill(f"Warning: {warning}", 88))
    click.echo(f"Wrote {output}, with plots, methods and sources.")


@click.command("datasets", cls=Command)
@click.argument("name", required=False)
@destinations(TABLES)
def datasets(name: str | None, style: str | None, output: tuple[Path, ...]) -> None:
    """List the bundled data sets, or give the rows of one.

    \b
    lifetab datasets colon_cohort --output colon.csv
    """
    catalogue = lt.datasets.catalogue()
    if name is not None:
        emit(lt.datasets.load(name), style, output)
        say(_credit(lt.plugins.get(name, "dataset")))
    elif output or style in ("csv", "json"):
        emit(catalogue, style, output)
    else:
        for row in catalogue.itertuples():
            _print_entry(str(row.name), f"{row.description}. {_credit(row)}")


def _credit(dataset: Any) -> str:
    return f"Source: {dataset.source}. Terms: {dataset.terms}."


def _print_entry(title: str, text: str) -> None:
    click.echo(f"{title}\n{textwrap.indent(textwrap.fill(text, 76), '    ')}".rstrip())


@click.command("new-plugin", cls=Command)
@click.argument("name")
@flag("kind", Option("The kind of its component.", choices=SCAFFOLDS), default="weighting")
def new_plugin(name: str, kind: str) -> None:
    """Start a plugin project.

    It is written to lifetab-NAME, with one working component and its test.
    """
    folder = write_plugin(name, kind, Path())
    click.echo(f'Wrote {folder}. Next:\n  cd {folder}\n  pip install -e ".[test]"\n  pytest')


@click.command("plugins", cls=Command)
@click.argument("name", required=False)
@click.option("--kind", type=click.Choice(list(KINDS)), help="Look only among this kind.")
@destinations(TABLES)
def plugins(
    name: str | None, kind: str | None, style: str | None, output: tuple[Path, ...]
) -> None:
    """List the installed components, or describe one."""
    component = None if name is None else lt.plugins.get(name, kind)
    frame = lt.plugins.catalogue(kind) if name is None else lt.plugins.parameters(component)
    if output or style in ("csv", "json"):
        emit(frame, style, output)
    elif name is None:
        for title, its_kind, plugin, text in frame.to_numpy():
            _print_entry(f"{title} ({its_kind}, from {plugin})", text)
    else:
        click.echo(f"{name}: {_about(component)}")
        for key, value, text in () if isinstance(component, lt.Role) else frame.to_numpy():
            _print_entry(f"{key} = {value!r}", text)


def _about(component: object) -> str:
    if isinstance(component, click.Command):
        return f"{component.get_short_help_str(100)} See `lifetab {component.name} --help`."
    if kind_of(component) == "dataset" and isinstance(component, lt.Dataset):
        return f"{component.description}. {_credit(component)}"
    if isinstance(component, lt.Role):
        return (
            f"{component.meaning}. Also named: {', '.join(component.synonyms) or 'nothing else'}."
        )
    about = (inspect.getdoc(component) or "").split("\nAttributes\n")[0].strip()
    none = "" if len(lt.plugins.parameters(component)) else " none"
    how = "from Python" if kind_of(component) == "reader" else "for --set KEY=VALUE"
    return f"{about}\n\nParameters, {how}:{none}"
