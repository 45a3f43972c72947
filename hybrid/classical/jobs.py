"""Work that knows its cost before it starts, and the threads or workers that carry it out."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain, islice
from pkgutil import resolve_name
from typing import Any, Generic, TypeVar

import numba

from hybrid.backends.machine import machine_memory
from hybrid.support.errors import DoesNotFitError
from hybrid.support.workers import ordered_map

T = TypeVar("T")
U = TypeVar("U")

# The least work that is worth handing to a thread, and to a worker of an executor.
THREAD_SECONDS = 0.01
WORKER_SECONDS = 0.25


@dataclass(frozen=True)
class Task:
    """A call of a module's function, and its estimated time."""

    seconds: float
    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        # Numba would pickle a kernel's code, which every worker would then compile anew.
        name = f"{self.function.__module__}:{self.function.__name__}"
        return _named_task, (self.seconds, name, self.arguments)


@dataclass(frozen=True)
class Crew:
    """Runs tasks. How they are cut never depends on the crew, so neither does any result.

    Attributes:
        threads: The pool of this process, or `None` for a single thread.
        executor: The user's workers, which take the place of the threads where memory allows.
        advance: Is told the estimated seconds of the work that has just been done.
    """

    threads: Executor | None = None
    executor: Any = None
    advance: Callable[[float], None] = lambda seconds: None

    def run(self, tasks: Iterable[Task]) -> Iterator[Any]:
        """Yield the result of each task in order, with few of them in memory at a time."""
        near = self.executor is None
        bundles = _bundles(tasks, THREAD_SECONDS if near else WORKER_SECONDS)
        first = list(islice(bundles, 2))
        pool = None if len(first) < 2 else self.threads if near else self.executor
        for seconds, results in ordered_map(_run_bundle, chain(first, bundles), pool):
            self.advance(seconds)
            yield from results

    def local(self) -> "Crew":
        """Return the crew for tasks that share the memory of this process."""
        return replace(self, executor=None)

    def quiet(self) -> "Crew":
        """Return the crew for a caller that reports progress itself."""
        return Crew(self.threads, self.executor)


@contextmanager
def assemble(executor: Any, advance: Callable[[float], None]) -> Iterator[Crew]:
    """Yield a crew with as many threads as numba is set to use."""
    count = numba.get_num_threads()
    with ThreadPoolExecutor(count) as threads:
        yield Crew(threads if count > 1 else None, executor, advance)


@dataclass(frozen=True)
class Job(Generic[T]):
    """A computation that has been priced and not yet run.

    Attributes:
        seconds: The estimated time on one core.
        obstacle: What it needs and cannot have, if `seconds` is infinite.
    """

    seconds: float
    run: Callable[[Crew], T]
    obstacle: str = ""

    def then(self, function: Callable[[T], U], *, seconds: float = 0) -> "Job[U]":
        """Return the job that also applies `function`, which takes `seconds`, to the result."""
        return Job(self.seconds + seconds, lambda crew: function(self.run(crew)), self.obstacle)


def impossible(obstacle: str) -> Job[Any]:
    """Return a job that cannot be run, because it needs `obstacle`."""

    def refuse(crew: Crew) -> None:
        raise DoesNotFitError(f"This needs {obstacle}.")

    return Job(math.inf, refuse, obstacle)


def cheapest(jobs: Iterable[Job[T]]) -> Job[T]:
    """Return the quickest of these ways to one result."""
    return min(jobs, key=lambda job: job.seconds)


def together(jobs: Sequence[Job[T]]) -> Job[list[T]]:
    """Return the job that runs all of these."""
    return Job(
        sum(job.seconds for job in jobs),
        lambda crew: [job.run(crew) for job in jobs],
        next((job.obstacle for job in jobs if job.obstacle), ""),
    )


def power_of_two(exponent: float) -> float:
    """Return 2**exponent for a cost, capped where products of a few would overflow."""
    return float(2 ** min(exponent, 200))


def memory_limit() -> float:
    """Return the bytes that one job may hold: half of this machine's."""
    return machine_memory() / 2


def _named_task(seconds: float, name: str, arguments: tuple[Any, ...]) -> Task:
    return Task(seconds, resolve_name(name), arguments)


def _bundles(tasks: Iterable[Task], least_seconds: float) -> Iterator[list[Task]]:
    bundle, seconds = [], 0.0
    for task in tasks:
        bundle.append(task)
        seconds += task.seconds
        if seconds >= least_seconds:
            yield bundle
            bundle, seconds = [], 0.0
    if bundle:
        yield bundle


def _run_bundle(bundle: list[Task]) -> tuple[float, list[Any]]:
    return sum(task.seconds for task in bundle), [task.function(*task.arguments) for task in bundle]
