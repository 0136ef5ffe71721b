"""What the speed benchmarks share."""

import multiprocessing
import re
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The best of several runs."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        best = min(best, time.perf_counter() - start)
    return best


def _measured(work: Callable[[], Any]) -> tuple[Any, float, float]:
    warnings.simplefilter("ignore", UserWarning)
    start = time.perf_counter()
    result = work()
    took = time.perf_counter() - start
    # getrusage would also count what the parent held when it started this process.
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return result, took, int(peak[1]) / 2**20 if peak else float("nan")


def in_fresh_process(work: Callable[[], Any]) -> tuple[Any, float, float]:
    """The result, the seconds, and the process's peak memory in GB. It needs Linux."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, work).result()


@dataclass(frozen=True)
class Race:
    """lifetab's time against a yardstick's, both from this run."""

    work: str
    against: str
    ours: float
    theirs: float
    limit: float  # of ours / theirs
    memory: tuple[float, float] | None = None  # GB at the peak, and its limit

    @property
    def met(self) -> bool:
        return self.ours <= self.limit * self.theirs and not (
            self.memory and self.memory[0] > self.memory[1]
        )

    def __str__(self) -> str:
        ratio = self.ours / self.theirs
        if self.limit < 1:
            found, wanted = f"{1 / ratio:.1f}x faster", f"{1 / self.limit:g}x faster"
        else:
            found, wanted = f"{ratio:.2f}x its time", f"at most {self.limit:g}x"
        if self.memory:
            found, wanted = f"{found}, {self.memory[0]:.2f} GB", f"{wanted}, {self.memory[1]} GB"
        return (
            f"| {self.work} | {self.against} | {self.ours:.3g} s | {self.theirs:.3g} s | {found} "
            f"| {wanted}{'' if self.met else ', MISSED'} |"
        )
