"""Starting up, against importing pandas."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from timing import Race, seconds


def races(folder: Path) -> Iterator[Race]:
    def best(*args: str) -> float:
        command = [sys.executable, *args]
        return seconds(
            partial(subprocess.run, command, capture_output=True, check=True, cwd=folder), 15
        )

    pandas = best("-c", "import pandas")
    yield Race("`import lifetab`", "`import pandas`", best("-c", "import lifetab"), pandas, 1.5)
    yield Race("`lifetab --help`", "`import pandas`", best("-m", "lifetab", "--help"), pandas, 1.5)
