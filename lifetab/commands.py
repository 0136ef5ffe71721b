"""For a plugin's own click command: the options, messages and output that lifetab's have."""

from lifetab.cli.console import Command, progress_of
from lifetab.cli.options import seed, settings, workers, writes

__all__ = ["Command", "progress_of", "seed", "settings", "workers", "writes"]
