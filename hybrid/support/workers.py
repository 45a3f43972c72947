"""Spread calls over a Dask cluster or a `concurrent.futures.Executor`."""

import os
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from operator import methodcaller
from typing import Any, TypeVar

from hybrid.support.errors import HybridError, import_extra

Item = TypeVar("Item")
Result = TypeVar("Result")

# Calls in flight for each worker thread: one that runs, and one that hides the latency.
_CALLS_PER_THREAD = 2
# A terminal sends Ctrl-C to local workers too, and each would print a traceback.
_IGNORE_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"
# How long a Dask cluster may be without workers. Dask restarts a dead one within a few seconds.
_WARN_AFTER_SECONDS = 5.0
_GIVE_UP_AFTER_SECONDS = 60.0
_EXECUTOR: ContextVar[Any] = ContextVar("executor", default=None)


def ordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], executor: Any = None
) -> Iterator[Result]:
    """Yield `function(item)` for each item, in order, taking items only as workers need them.

    With no `executor` the calls run in this process. Calls that are still pending when the
    iterator is closed are cancelled.

    >>> from concurrent.futures import ThreadPoolExecutor
    >>> with ThreadPoolExecutor(2) as pool:
    ...     list(ordered_map(abs, [-1, 2, -3], pool))
    [1, 2, 3]
    """
    check_executor(executor)
    return map(function, items) if executor is None else _map_on_executor(function, items, executor)


def check_executor(executor: Any) -> None:
    """Refuse anything but `None`, a Dask `Client` or a `concurrent.futures.Executor`."""
    if not (executor is None or isinstance(executor, Executor) or _is_dask(executor)):
        raise HybridError(
            f"executor must be a Dask Client or a concurrent.futures.Executor, not {executor!r}."
        )


@contextmanager
def using_executor(executor: Any) -> Iterator[None]:
    """Make `executor` the `current_executor` inside the block."""
    token = _EXECUTOR.set(executor)
    try:
        yield
    finally:
        _EXECUTOR.reset(token)


def current_executor() -> Any:
    """Return the executor of the run in progress, or `None`."""
    return _EXECUTOR.get()


@contextmanager
def open_cluster(address: str | None) -> Iterator[Any]:
    """Yield an executor: a new Dask cluster for "local", the one at `address`, or `None`."""
    if address is None:
        yield None
        return
    distributed = import_extra("distributed", extra="cluster", purpose="A cluster")
    try:
        if address == "local":
            client = distributed.Client(
                threads_per_worker=1,
                # Without a free port of its own, a second cluster on this machine warns.
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                preload=[_IGNORE_CTRL_C],
            )
        else:
            client = distributed.Client(address)
    except (OSError, ValueError) as error:
        raise HybridError(
            f"No Dask scheduler answers at {address!r}: {error}. Give its address, such as "
            "tcp://host:8786, or 'local' to start a cluster here."
        ) from error
    with client:
        yield client


def _map_on_executor(
    function: Callable[[Item], Result], items: Iterable[Item], executor: Any
) -> Iterator[Result]:
    submit = partial(executor.submit, pure=False) if _is_dask(executor) else executor.submit
    result = _DaskWaiter(executor).result if _is_dask(executor) else methodcaller("result")
    pending: deque[Any] = deque()
    try:
        for item in items:
            with _reporting_closed_executor():
                pending.append(submit(function, item))
                most = _CALLS_PER_THREAD * _threads(executor)
            while len(pending) >= most:
                yield result(pending.popleft())
        while pending:
            yield result(pending.popleft())
    except _worker_death_error(executor) as error:
        raise HybridError(
            f"The workers keep dying, often for lack of memory: {error}. Give each more memory, "
            "or run with no executor."
        ) from error
    except CancelledError as error:
        raise _closed_error(error) from error
    finally:
        for future in pending:
            # A client that has closed cannot cancel, and has no need to.
            with suppress(Exception):
                future.cancel()


class _DaskWaiter:
    """Waits for Dask futures, and warns or raises if the cluster has no workers.

    Dask itself would wait for ever, with no message.
    """

    def __init__(self, client: Any) -> None:
        self._client, self._had_workers = client, self._has_workers(client)

    def result(self, future: Any) -> Any:
        waited = 0.0
        while not _finishes(future, _WARN_AFTER_SECONDS):
            waited = 0.0 if self._has_workers(self._client) else waited + _WARN_AFTER_SECONDS
            self._had_workers |= not waited
            # A cluster that is starting, or that scales itself, has workers on their way.
            adaptive = getattr(self._client.cluster, "_adaptive", None) is not None
            if waited >= _GIVE_UP_AFTER_SECONDS and self._had_workers and not adaptive:
                raise HybridError(
                    f"The cluster's last worker has died, and none came in {waited:g} s. Start "
                    "new ones, or run with no executor. A checkpoint keeps what is done."
                )
            if waited == _WARN_AFTER_SECONDS:
                warnings.warn("The cluster has no workers. Waiting for one.", stacklevel=2)
        self._had_workers = True
        try:
            return future.result()
        except (ImportError, RuntimeError) as error:
            if not (isinstance(error, ImportError) or "deserialization" in str(error)):
                raise
            raise HybridError(
                f"The cluster cannot load the work ({error.__cause__ or error}). Its scheduler and "
                "every worker need the same versions of Python, hybrid-qubits and Qiskit as here."
            ) from error

    @staticmethod
    def _has_workers(client: Any) -> bool:
        with _reporting_closed_executor():
            return bool(client.nthreads())


def _finishes(future: Any, seconds: float) -> bool:
    """Wait for a Dask future for at most this long, and tell whether it has ended."""
    with suppress(TimeoutError):
        future.exception(timeout=seconds)
    return bool(future.done())


@contextmanager
def _reporting_closed_executor() -> Iterator[None]:
    """Turn the error of a closed executor, which varies with its type, into a `HybridError`."""
    try:
        yield
    except BrokenExecutor:
        raise
    except Exception as error:
        raise _closed_error(error) from error


def _closed_error(error: Exception) -> HybridError:
    return HybridError(
        f"The executor takes no more work ({str(error) or type(error).__name__}). Give one that "
        "is running, or run with no executor."
    )


def _is_dask(executor: Any) -> bool:
    return hasattr(executor, "submit") and hasattr(executor, "nthreads")


def _threads(executor: Any) -> int:
    """Return how many calls can run at once. A cluster may grow while it works."""
    if _is_dask(executor):
        return max(sum(executor.nthreads().values()), 1)
    return getattr(executor, "_max_workers", None) or os.cpu_count() or 1


def _worker_death_error(executor: Any) -> type[Exception]:
    """Return the error with which `executor` gives up on its workers."""
    if _is_dask(executor):
        from distributed import KilledWorker

        return KilledWorker
    return BrokenExecutor
