"""Time the same call on this tree and on a release, in turns.

A shared machine's speed drifts by a third within seconds. So each tree gets a process that stays
alive, and the two take turns call by call.
"""

import gc
import sys
import tarfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from typing import Any

from benchmarks.harness.peers import CACHE, HERE


def release(name: str) -> str:
    """Return the folder that holds a release's source."""
    folder = CACHE / "releases" / name
    if not folder.exists():
        with tarfile.open(HERE.parent / "tests/released/sources" / f"{name}.tar.xz") as archive:
            archive.extraction_filter = getattr(tarfile, "data_filter", None)
            archive.extractall(folder)
        if name != "bb5cdad":  # Later releases install their backends inside the package.
            (folder / "backends").rename(folder / "hybrid" / "backends")
    return str(folder)


@contextmanager
def both_trees(name: str) -> Iterator[tuple[Executor, Executor]]:
    """Yield a process that imports `hybrid` from this tree, and one that takes the release's."""
    spawn = get_context("spawn")
    with (
        ProcessPoolExecutor(1, spawn) as now,
        ProcessPoolExecutor(1, spawn, initializer=import_from, initargs=(release(name),)) as then,
    ):
        yield now, then


def import_from(tree: str) -> None:
    """Make `hybrid` the package in this folder."""
    sys.path.insert(0, tree)
    import hybrid

    assert hybrid.__file__.startswith(tree)


def cpu_timed(call: Callable[[], Any]) -> tuple[Any, float]:
    """Return what the call returns, and its processor seconds."""
    gc.collect()
    start = time.process_time()
    return call(), time.process_time() - start
