"""Pack batches into jobs. A job runs each of its rows the same number of times."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

# When Aer simulates shot by shot, shot j of row i has the seed s + 2113 i + j. Neighbouring rows
# share their randomness beyond that many shots.
INDEPENDENT_SHOTS = 2000


@dataclass(frozen=True, eq=False)
class Piece:
    """Part of a batch: its row `rows[i]`, run `shots[i]` times. A row may come more than once."""

    rows: NDArray[np.int64]
    shots: NDArray[np.int64]


# The work of one job: for some batches, by index, a piece of each.
Order: TypeAlias = dict[int, Piece]


@dataclass(frozen=True)
class Load:
    """How much of a job a row fills: the larger of `row` and `shot` times its shots."""

    row: float
    shot: float


def by_count(batch: int, shots: NDArray[np.int64]) -> Iterator[Order]:
    """Yield a job for each distinct count, and repeat no row, which a seeded sampler would copy.

    A row with many shots runs alone, where it has no neighbour to share randomness with.
    """
    for count in np.unique(shots):
        rows = np.flatnonzero(shots == count)
        for group in np.split(rows, len(rows)) if count > INDEPENDENT_SHOTS else [rows]:
            yield {batch: Piece(group, shots[group])}


def by_ladder(
    shots: Sequence[NDArray[np.int64]], loads: Sequence[Load], *, most: int, overhead: int
) -> Iterator[Order]:
    """Yield few jobs that run exactly `shots`, by paying each count in a few sizes, like coins.

    Args:
        shots, loads: For each batch, the shots of its rows and the load of one.
        most: The largest size.
        overhead: How many more rows are worth running to save a job.

    >>> jobs = by_ladder([np.array([4001, 2])], [Load(0, 1e-7)], most=2000, overhead=10)
    >>> [(job[0].rows.tolist(), int(job[0].shots[0])) for job in jobs]
    [([0, 0], 2000), ([0, 1, 1], 1)]
    """
    most = min(most, *(int(1 / load.shot) for load in loads))
    left = list(shots)
    for size in _sizes(shots, loads, most, overhead):
        order: Order = {}
        room = 1.0
        for batch, load in enumerate(loads):
            repeats, left[batch] = np.divmod(left[batch], size)
            rows = np.repeat(np.arange(len(repeats)), repeats)
            share = max(load.row, size * load.shot)
            while len(rows):
                if room < share and order:
                    yield order
                    order, room = {}, 1.0
                taken, rows = np.split(rows, [max(int(room / share), 1)])
                order[batch] = Piece(taken, np.full_like(taken, size))
                room = 0.0 if len(rows) else room - share * len(taken)
        if order:
            yield order


def _sizes(
    shots: Sequence[NDArray[np.int64]], loads: Sequence[Load], most: int, overhead: int
) -> list[int]:
    """Return falling sizes that end in 1, adding one at a time while that lowers the cost."""
    counts, lengths = np.concatenate(shots), [len(batch) for batch in shots]
    per_row, per_shot = np.repeat([(load.row, load.shot) for load in loads], lengths, axis=0).T

    def cost(sizes: list[int]) -> int:
        total, left = 0, counts
        for size in sizes:
            repeats, left = np.divmod(left, size)
            jobs = math.ceil(repeats @ np.maximum(per_row, size * per_shot))
            total += overhead * jobs + int(repeats.sum())
        return total

    remainders = np.unique(counts % most)[-8:].tolist()
    candidates = {most, *remainders, *(2**power for power in range(most.bit_length()))} - {0}
    sizes = [1]
    while True:
        best = min((sorted({*sizes, size}, reverse=True) for size in sorted(candidates)), key=cost)
        if cost(best) >= cost(sizes):
            return sizes
        sizes = best
