"""Pause Python's collector of reference cycles while a long circuit is read or rewritten."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def cycle_collector_paused() -> Iterator[None]:
    """Pause it for the block. The gates are millions of objects, which it scans over and over."""
    # If another thread has paused it, leave it alone: that thread may be about to switch it on.
    if was_enabled := gc.isenabled():
        gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
