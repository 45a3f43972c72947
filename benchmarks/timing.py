"""Wall time, taken the same way in every benchmark."""

import statistics
import time
from collections.abc import Callable
from typing import Any


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    """Return what the call returns, and its seconds."""
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def median_timed(function: Callable[[int], Any], repeats: int) -> tuple[Any, float]:
    """Call `function` with the seeds 0, 1, ...; return the last result and the median seconds."""
    results, seconds = zip(*(timed(function, seed) for seed in range(repeats)), strict=True)
    return results[-1], statistics.median(seconds)
