"""What runs in each tree's process."""

from collections.abc import Callable
from functools import lru_cache

from benchmarks.harness.trees import cpu_timed


def names(benchmark: str) -> list[str]:
    """Return the names of a benchmark's calls."""
    return list(_calls(benchmark))


def measure(benchmark: str, name: str) -> tuple[float | None, float]:
    """Return what a call's plan costs, and its processor seconds."""
    return cpu_timed(_calls(benchmark)[name])


@lru_cache(maxsize=1)
def _calls(benchmark: str) -> dict[str, Callable[[], float | None]]:
    from benchmarks.releases import calls  # It imports `hybrid`, so only once the tree is chosen.

    return dict(getattr(calls, benchmark)())
