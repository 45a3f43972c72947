"""Time one benchmark's calls, in a process that has imported one tree."""

import gc
import sys
import time

REPEATS, ENOUGH_SECONDS = 5, 0.5


def measure(benchmark: str, tree: str | None) -> dict[str, dict]:
    """Return each call's least processor seconds, and what its plan costs."""
    if tree is not None:
        sys.path.insert(0, tree)
    import hybrid
    from benchmarks.releases import calls

    assert tree is None or hybrid.__file__.startswith(tree)
    figures = {}
    for name, call in getattr(calls, benchmark)():
        if not figures:
            call()  # The first call pays for the imports.
        times: list[float] = []
        while len(times) < REPEATS and sum(times) < ENOUGH_SECONDS:
            gc.collect()
            start = time.process_time()
            cost = call()
            times.append(time.process_time() - start)
        figures[name] = {"seconds": min(times), "cost": cost}
    return figures
