"""What the speed benchmarks share."""

import time
from collections.abc import Callable
from dataclasses import dataclass


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The best of several runs."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        best = min(best, time.perf_counter() - start)
    return best


@dataclass(frozen=True)
class Race:
    """lifetab's time against a yardstick's, both from this run."""

    work: str
    against: str
    ours: float
    theirs: float
    limit: float  # of ours / theirs

    @property
    def met(self) -> bool:
        return self.ours <= self.limit * self.theirs

    def __str__(self) -> str:
        ratio = self.ours / self.theirs
        if self.limit < 1:
            found, wanted = f"{1 / ratio:.1f}x faster", f"{1 / self.limit:g}x faster"
        else:
            found, wanted = f"{ratio:.2f}x its time", f"at most {self.limit:g}x"
        return (
            f"| {self.work} | {self.against} | {self.ours:.3g} s | {self.theirs:.3g} s | {found} "
            f"| {wanted}{'' if self.met else ', MISSED'} |"
        )
