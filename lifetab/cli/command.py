"""A command that prints plain messages, and its progress."""

import copy
import errno
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import click

from lifetab.core.messages import LifetabError, LifetabWarning, Remedy

_CLOSED = "Standard output was closed. Leave it open, or write a file with --output."
_FULL = "Cannot write the output: {}. Free some room, or send it elsewhere."
# A reader such as `head` closes the pipe once it has what it wants, which needs no message.
_MESSAGES = {errno.EPIPE: "", errno.EBADF: _CLOSED}
_MESSAGES |= dict.fromkeys((errno.ENOSPC, errno.EFBIG, errno.EDQUOT), _FULL)


@contextmanager
def failures_reported() -> Iterator[None]:
    """Exit with status 1 and a message where output cannot be written, or memory runs out."""
    if sys.stdout is None:  # Python would print in silence, but a write to a read-only file fails.
        sys.stdout = os.fdopen(os.open(os.devnull, os.O_RDONLY), "w", encoding="utf-8")
    try:
        yield
        sys.stdout.flush()
    except MemoryError:
        message = "There is not enough memory. Use fewer rows, strata or draws at a time."
    except OSError as error:
        if error.errno is None or error.errno not in _MESSAGES:
            raise
        message = _MESSAGES[error.errno].format(error.strerror)
    else:
        return
    with suppress(OSError):
        if message:
            click.echo(f"Error: {message}", err=True)
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:  # Python would try again as it exits, and complain
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())
    raise click.exceptions.Exit(1 if message else 0)


class ReportsFailures(click.Command):
    """Covers --help and --version, which print while the arguments are read."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with failures_reported():
            return super().parse_args(ctx, args)


_QUIET_SECONDS = 2


def say(text: str) -> None:
    click.echo(text, err=True)


@contextmanager
def plain_messages(ctx: click.Context, spell: Callable[[Remedy], str] = str) -> Iterator[None]:
    """Print each warning once, and exit with status 2 on an error."""
    with warnings.catch_warnings(), failures_reported():
        others, said = warnings.showwarning, set()

        def show(message: Any, *where: Any, **more: Any) -> None:
            if not isinstance(message, LifetabWarning):
                others(message, *where, **more)
            elif str(message) not in said:
                said.add(str(message))
                say(f"Warning: {message._worded(spell)}")

        warnings.showwarning = show
        warnings.simplefilter("default", LifetabWarning)
        try:
            yield
        except LifetabError as error:
            say(f"Error: {error._worded(spell)}")
            ctx.exit(2)


class Command(ReportsFailures):
    """Prints warnings as plain lines, and turns bad input into one message and exit status 2."""

    def invoke(self, ctx: click.Context) -> Any:
        with plain_messages(ctx, lambda remedy: self._spell(remedy, ctx)):
            return super().invoke(ctx)

    def _spell(self, remedy: Remedy, ctx: click.Context) -> str:
        return str(remedy)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Refuse two values for one option, of which click would keep only the last."""
        words = list(args)
        rest = super().parse_args(ctx, args)
        if ctx.resilient_parsing:
            return rest
        twin, singles = copy.copy(self), []
        twin.params = [copy.copy(param) for param in self.params]
        for param in twin.params:
            if isinstance(param, click.Option) and not (param.multiple or param.count):
                param.multiple = True
                singles.append(param)
        typed = twin.make_parser(ctx).parse_args(words)[0]
        for param in singles:
            uses = typed.get(str(param.name))
            if isinstance(uses, list) and (others := [use for use in uses if use != uses[0]]):
                flag = "/".join([*param.opts, *param.secondary_opts])
                raise click.UsageError(
                    f"{flag} takes one value, but is given as both {uses[0]!r} and "
                    f"{others[0]!r}. Keep one.",
                    ctx,
                )
        return rest


@contextmanager
def progress_of(work: str) -> Iterator[Callable[[int, int], None]]:
    """A callback that draws a bar on a terminal, and otherwise logs a line now and then.

    `work` labels the bar or line. Both go to standard error, the lines at least 2 seconds apart.

    Returns
    -------
    context manager
        It gives a function of the steps done and their total, which suits any `progress` argument.

    Examples
    --------
    >>> from lifetab.commands import progress_of
    >>> with progress_of("Replicates") as progress:
    ...     for done in (1, 2, 3):
    ...         progress(done, 3)
    """
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(work, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    last = time.monotonic()

    def log(done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last >= _QUIET_SECONDS:
            last = time.monotonic()
            say(f"{work}: {done} of {total}")

    yield log
