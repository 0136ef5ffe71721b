"""`lifetab plugins`."""

import inspect
import textwrap
from pathlib import Path

import click

import lifetab as lt
from lifetab.cli import options
from lifetab.cli.console import emit
from lifetab.report.output import TABLES


@options.command
@click.argument("name", required=False)
@options.destinations(TABLES)
def command(name: str | None, style: str | None, output: tuple[Path, ...]) -> None:
    """List what the installed plugins provide, or describe the component NAME."""
    frame = lt.plugins.catalogue() if name is None else lt.plugins.parameters(name)
    if output or style in ("csv", "json"):
        emit(frame, style, output)
        return
    if name is None:
        entries = [
            (f"{title} ({kind}, from {plugin})", text)
            for title, kind, plugin, text in frame.to_numpy()
        ]
    else:
        about = (inspect.getdoc(lt.plugins.get(name)) or "").split("\nAttributes\n")[0].strip()
        click.echo(
            f"{name}: {about}\n\nParameters, for --set KEY=VALUE:{'' if len(frame) else ' none'}"
        )
        entries = [(f"{key} = {value!r}", text) for key, value, text in frame.to_numpy()]
    for title, text in entries:
        click.echo(f"{title}\n{textwrap.indent(textwrap.fill(text, 76), '    ')}".rstrip())
