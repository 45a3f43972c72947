"""Wall time, taken the same way for every tool."""

import statistics
import time
from collections.abc import Callable
from typing import Any

REPEATS, ENOUGH_SECONDS = 5, 2.0


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    """Return what the call returns, and its seconds."""
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def median_timed(function: Callable[[], Any], warm_up: Callable[[], Any]) -> tuple[Any, float]:
    """Warm up, then repeat a call five times or until two seconds have passed.

    Return its last result, and the median of its seconds.
    """
    warm_up()
    times: list[float] = []
    while len(times) < REPEATS and sum(times) < ENOUGH_SECONDS:
        result, seconds = timed(function)
        times.append(seconds)
    return result, statistics.median(times)
