"""Calls of compiled functions ("kernels"), and the threads or workers that run them."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain, islice
from pkgutil import resolve_name
from typing import Any

import numba

from hybrid.support.workers import ordered_map

# Calls are bundled until they take this long, to outweigh sending them to a thread or to a worker.
THREAD_SECONDS = 0.01
WORKER_SECONDS = 0.25


@dataclass(frozen=True)
class KernelCall:
    """A call of a module's function, and its estimated time."""

    seconds: float
    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        # Numba would pickle a kernel's code, which every worker would then compile anew.
        name = f"{self.function.__module__}:{self.function.__name__}"
        return _named_call, (self.seconds, name, self.arguments)


@dataclass(frozen=True)
class KernelPool:
    """Runs kernel calls. Work is split into the same calls on any pool, so results are the same.

    Attributes:
        threads: This process's thread pool, or `None` for a single thread.
        executor: The user's workers. They replace the threads, except for `local` calls.
        advance: Advances the progress bar by the estimated seconds of the work just done.
    """

    threads: Executor | None = None
    executor: Any = None
    advance: Callable[[float], None] = lambda seconds: None

    def run(self, calls: Iterable[KernelCall]) -> Iterator[Any]:
        """Yield the result of each call in order, with few of them in memory at a time."""
        local = self.executor is None
        bundles = _bundles(calls, THREAD_SECONDS if local else WORKER_SECONDS)
        first = list(islice(bundles, 2))
        executor = None if len(first) < 2 else self.threads if local else self.executor
        for seconds, results in ordered_map(_run_bundle, chain(first, bundles), executor):
            self.advance(seconds)
            yield from results

    def local(self) -> "KernelPool":
        """Return the pool for calls that share the memory of this process."""
        return replace(self, executor=None)

    def quiet(self) -> "KernelPool":
        """Return the pool for a caller that reports progress itself."""
        return KernelPool(self.threads, self.executor)


@contextmanager
def open_pool(executor: Any, advance: Callable[[float], None]) -> Iterator[KernelPool]:
    """Yield a pool with as many threads as numba is set to use."""
    count = numba.get_num_threads()
    with ThreadPoolExecutor(count) as threads:
        yield KernelPool(threads if count > 1 else None, executor, advance)


def _named_call(seconds: float, name: str, arguments: tuple[Any, ...]) -> KernelCall:
    return KernelCall(seconds, resolve_name(name), arguments)


def _bundles(calls: Iterable[KernelCall], least_seconds: float) -> Iterator[list[KernelCall]]:
    bundle, seconds = [], 0.0
    for call in calls:
        bundle.append(call)
        seconds += call.seconds
        if seconds >= least_seconds:
            yield bundle
            bundle, seconds = [], 0.0
    if bundle:
        yield bundle


def _run_bundle(bundle: list[KernelCall]) -> tuple[float, list[Any]]:
    return sum(call.seconds for call in bundle), [call.function(*call.arguments) for call in bundle]
