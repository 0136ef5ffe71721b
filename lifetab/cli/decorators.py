"""What any command is built from, a plugin's too. --help imports this, so it must load quickly."""

import copy
import functools
import os
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from lifetab.cli.command import progress_of
from lifetab.core import forms
from lifetab.core.verbs import SHARED, Option, refuse_flags
from lifetab.report.suffixes import IMAGES, SUFFIXES

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

# The arguments of a plugin's command that may be several files, with commas between.
_TABLES = re.compile(
    "data|cohort|population|cases|referents|pool|loss|shift|prevalence|(referent_)?utility|cost"
    "|standard(ise)?"
)


def flag_name(name: str, option: Option) -> str:
    return option.flag or f"--{name.replace('_', '-')}"


def flag(
    name: str, option: Option, kind: type = str, default: Any = None, *, required: bool = False
) -> Decorator:
    """The flag that gives an argument. Its value is None if it has no default and is not typed."""
    form, spelt = option.form, flag_name(name, option)
    summary = re.split(r"(?<=\.) (?=[A-Z\"`])", option.doc)[0].replace("`", "")
    settings: dict[str, Any] = {"required": True} if required else {}
    if form is None and kind is bool:
        spelt = spelt if default is False else f"{spelt}/--no-{spelt[2:]}"
        return click.option(spelt, name, is_flag=True, default=default, help=summary)
    if default:
        shown = " ".join(form.spell(default)) if form else default
        summary += f"  [default: {shown}]"
    if form is None:
        settings["type"] = click.Choice(list(option.choices)) if option.choices else kind
        settings |= {} if required else {"default": default}
    else:

        def parse(ctx: click.Context, param: click.Parameter, typed: Any) -> Any:
            try:
                return copy.copy(default) if typed in (None, ()) else form.parse(typed)
            except ValueError as error:
                raise click.BadParameter(str(error)) from None

        settings |= {"multiple": form.repeats, "callback": parse}
    metavar = option.metavar or ("NAME" if option.component else None)
    return click.option(spelt, name, metavar=metavar, help=summary, **settings)


def stacked(*decorators: Decorator) -> Decorator:
    """The decorators as one, as if they were written one above the other."""

    def add(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorate in reversed(decorators):
            function = decorate(function)
        return function

    return add


def destinations(suffixes: Collection[str]) -> Decorator:
    style = click.option(
        "--format",
        "style",
        type=click.Choice(["table", "csv", "json"]),
        help="How to print the table; csv and json keep full precision.",
    )
    output = click.option(
        "--output",
        "-o",
        multiple=True,
        type=click.Path(dir_okay=False, path_type=Path),
        help=f"Write a file, by its suffix: {' '.join(suffixes)}. Repeat it for several.",
    )
    return stacked(style, output)


def _plot_arguments(texts: Sequence[str]) -> dict[str, Any]:
    arguments: dict[str, Any] = {}
    for name, text in forms.pairs(texts).items():
        items = [*map(str, forms.split_commas(text))]
        if name in ("colours", "labels") or (
            name == "reference" and ":" in text.rpartition('"')[2]
        ):
            halves = (forms.split_once(x, ":") for x in re.findall(r'(?:"[^"]*"|[^,])+', text))
            arguments[name] = {key: forms.unquoted(value) for key, value in halves}
        elif name == "order":
            arguments[name] = items
        else:
            values = items if name == "reference" else [*map(_plot_value, items)]
            arguments[name] = values[0] if len(values) == 1 else tuple(values)
    return arguments


def _plot_value(text: str) -> Any:
    if re.fullmatch(r"\d+(\.\d*)?", text):
        return float(text) if "." in text else int(text)
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)


_PLOT = Option(
    "An argument of the plot, as in size=3.5, show=ranked or colours=cancer:red.",
    form=forms.Form(_plot_arguments, repeats=True),
    metavar="KEY=VALUE",
    flag="--plot",
)


def possible_inputs(value: Any) -> Iterator[Path]:
    """Every argument that might name an input."""
    if isinstance(value, dict | tuple | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from possible_inputs(item)
    elif isinstance(value, str | os.PathLike):
        yield from map(Path, [value, *os.fspath(value).split(",")])


def _with_files_apart(name: str, value: Any) -> Any:
    texts = [value] if isinstance(value, str) else value
    is_text = type(texts) in (list, tuple) and all(isinstance(text, str) for text in texts)
    if is_text and _TABLES.fullmatch(name) and len(files := forms.file_names(texts)) > len(texts):
        return list(files)
    return value


def writes(suffixes: Collection[str] = SUFFIXES, views: tuple[str, ...] = ()) -> Decorator:
    """Add --format and --output to a command, and print or write what it returns.

    Put this decorator below `click.command`. The command returns a frame, a result, or a result and
    the table to give in place of its own. A frame's named index becomes its first columns.

    `suffixes` are the endings that --output accepts: some of .csv, .json, .xlsx, .html, .png, .svg,
    .pdf, .docx and .tex. A frame can be written only to the first three. `views` name the methods
    or attributes that give the result's other tables; if there are any, --show offers them.

    The command raises `InputError`, which `Command` turns into exit status 2, if an output has
    another suffix, lies in no existing folder, is one of the inputs, or cannot be written.

    Returns
    -------
    callable
        The decorator.

    Examples
    --------
    >>> import click
    >>> from click.testing import CliRunner
    >>> from lifetab import commands
    >>> @click.command(cls=commands.Command)
    ... @commands.writes()
    ... def main():
    ...     return pd.DataFrame({"age": [60], "deaths": [12]})
    >>> CliRunner().invoke(main, ["--format", "csv"]).output.split()
    ['age,deaths', '60,12']
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def run(style: str | None, output: tuple[Path, ...], **given: Any) -> None:
            from lifetab.cli.console import as_shown, emit
            from lifetab.report.output import check_target, takes
            from lifetab.report.result import Result

            # The outputs are checked before the work, which may be long.
            for path in output:
                check_target(path, possible_inputs(given), suffixes)
            show = given.pop("show").replace("-", "_") if views else "frame"
            plot = given.pop("_plot", None) or {}
            if not all(any(takes(path, name) for path in output) for name in plot):
                refuse_flags(["plot"], "needs an output with a figure, such as -o figure.pdf.")
            result, view = function(**{k: _with_files_apart(k, v) for k, v in given.items()}), None
            if isinstance(result, tuple):
                result, view = result
            if show != "frame" and view is not None:
                refuse_flags(["show"], "and another flag each pick the table to give. Drop one.")
            if show != "frame":
                with progress_of("Computing"):
                    view = getattr(result, show)
                    view = as_shown(view() if callable(view) else view)
                view = view.to_frame() if isinstance(view, Result) else view.copy(deep=False)
                view.attrs["caption"] = show.replace("_", " ").capitalize()
            view = None if view is None else as_shown(view)
            emit(as_shown(result), style, output, view, plot=plot)

        # A plugin's command may have a `plot` or a --plot of its own.
        flags = [x for option in getattr(run, "__click_params__", ()) for x in option.opts]
        plots = [flag("_plot", _PLOT)] if {*suffixes} & {*IMAGES} and "--plot" not in flags else []
        choice = Option("Which table to give.", choices=("frame", *views))
        shows = [flag("show", choice, default="frame")] if views else []
        return stacked(*shows, destinations(suffixes), *plots)(run)

    return decorate


def _documented(name: str, flags: str, gets: str, *options: Decorator) -> Decorator:
    """One of the options of `lifetab.commands`, with its docstring."""
    add = stacked(*options)
    add.__doc__ = f"""Add {flags} to a command.

The command's `function` gets {gets}.

Returns
-------
callable
    The same function, with the option attached.

Examples
--------
>>> import click
>>> from lifetab import commands
>>> @click.command()
... @commands.{name}
... def main(**given):
...     pass
>>> print(*(option.opts[0] for option in main.params), sep=" and ")
{flags}
"""
    return add


SET = Option(
    "Set a parameter of the method or measure in use; `lifetab plugins NAME` lists them.",
    form=forms.SETTINGS,
    metavar="KEY=VALUE",
    flag="--set",
)
by = _documented("by", "--by", "`by`, a list of columns, or None", flag("by", SHARED["by"]))
seed = _documented("seed", "--seed", "`seed`, or None", flag("seed", SHARED["seed"], int))
workers = _documented(
    "workers",
    "--n-jobs and --scheduler",
    "`n_jobs` and `scheduler`, as `lifetab.run_tasks` takes them",
    flag("n_jobs", SHARED["n_jobs"], int, 1),
    flag("scheduler", SHARED["scheduler"]),
)
selection = _documented(
    "selection",
    "--where and --column",
    "`where` and `columns`, as the verbs and `InputTable.read` take them",
    flag("where", SHARED["where"]),
    flag("columns", SHARED["columns"]),
)
settings = _documented(
    "settings",
    "--set",
    "`settings`, a dict of text for `lifetab.plugins.configure`",
    flag("settings", SET, default={}),
)
