"""How the scripts that recompute a paper print their figures."""

import textwrap
from collections.abc import Iterable


def compare(title: str, rows: Iterable[tuple[str, float, float]], decimals: int = 2) -> None:
    """Each row is a label, the published figure and ours."""
    print(f"\n{title}\n{'':46}{'published':>11}{'recomputed':>12}")
    for label, published, recomputed in rows:
        print(f"  {label:44}{published:11.{decimals}f}{recomputed:12.{decimals}f}")


def say(text: str) -> None:
    print(textwrap.fill(" ".join(text.split()), 88, initial_indent="  ", subsequent_indent="  "))
