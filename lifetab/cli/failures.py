"""One message, and no traceback, when the machine runs out of room, memory or readers."""

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import click

_CLOSED = (
    "Standard output was closed before all of the result was written. "
    "Leave it open, or write a file with --output."
)
_FULL = "Cannot write the output: {}. Free some room, or send it elsewhere."
_MESSAGES = dict.fromkeys((errno.EPIPE, errno.EBADF), _CLOSED) | dict.fromkeys(
    (errno.ENOSPC, errno.EFBIG, errno.EDQUOT), _FULL
)


class _Closed(io.RawIOBase):
    """Stands in for a standard output that was never open, to which Python prints in silence."""

    def writable(self) -> bool:
        return True

    def write(self, content: Any) -> int:
        if content:
            raise OSError(errno.EBADF, os.strerror(errno.EBADF))
        return 0


@contextmanager
def failures_reported() -> Iterator[None]:
    """Exit with status 1 and a message where output cannot be written, or memory runs out."""
    if sys.stdout is None:
        sys.stdout = io.TextIOWrapper(_Closed(), encoding="utf-8", write_through=True)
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
        click.echo(f"Error: {message}", err=True)
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:  # Python would try again as it exits, and complain
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())
    raise click.exceptions.Exit(1)


class ReportsFailures(click.Command):
    """Covers --help and --version, which print while the arguments are read."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with failures_reported():
            return super().parse_args(ctx, args)
