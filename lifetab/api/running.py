"""Run independent tasks in order, here or on workers, and report progress."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

from lifetab.errors import InputError

T = TypeVar("T")
Progress = Callable[[int, int], object] | None


def run_tasks(
    tasks: Sequence[Callable[[], T]], *, n_jobs: int = 1, progress: Progress = None
) -> Iterator[T]:
    """Each task's result, in the tasks' order."""
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InputError(f"n_jobs={n_jobs!r} must be a number of workers, or -1 for every core.")
    results = (_on_one_thread(task) for task in tasks)
    if n_jobs != 1:
        import joblib

        parallel = joblib.Parallel(n_jobs=n_jobs, return_as="generator")
        results = parallel(joblib.delayed(_on_one_thread)(task) for task in tasks)
    if progress:
        progress(0, len(tasks))
    for done, result in enumerate(results, start=1):
        if progress:
            progress(done, len(tasks))
        yield result


@cache
def _threads() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _on_one_thread(task: Callable[[], T]) -> T:
    """The last digits of a matrix product depend on how many threads share it."""
    with _threads().limit(limits=1, user_api="blas"):
        return task()
