"""Pack batches into jobs. A job runs each of its rows the same number of times."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

# When Aer simulates shot by shot, shot j of row i has the seed s + 2113 i + j.
SEEDS_PER_ROW = 2113
# So rows share no random numbers as long as each has at most this many shots.
INDEPENDENT_SHOTS = 2000


@dataclass(frozen=True, eq=False)
class BatchPiece:
    """Part of a batch: its row `rows[i]`, run `shots[i]` times. A row may come more than once."""

    rows: NDArray[np.int64]
    shots: NDArray[np.int64]


# The contents of one job: a piece of each of some batches, by the batch's index.
JobOrder: TypeAlias = dict[int, BatchPiece]


@dataclass(frozen=True)
class JobShare:
    """The fraction of a job's limits that one row uses: max(`row`, `shot` * its shots)."""

    row: float
    shot: float


def one_job_per_count(batch: int, shots: NDArray[np.int64]) -> Iterator[JobOrder]:
    """Yield a job for each distinct shot count of a batch's rows.

    No row is repeated, as a sampler with a fixed seed would repeat its shots too. A row with many
    shots runs alone, so that it shares random numbers with no neighbour.
    """
    for count in np.unique(shots):
        rows = np.flatnonzero(shots == count)
        for group in np.split(rows, len(rows)) if count > INDEPENDENT_SHOTS else [rows]:
            yield {batch: BatchPiece(group, shots[group])}


def pack_in_few_sizes(
    shots: Sequence[NDArray[np.int64]],
    shares: Sequence[JobShare],
    *,
    most: int,
    overhead: int,
    largest: Callable[[NDArray[np.int64]], NDArray[np.int64]] = np.copy,
) -> Iterator[JobOrder]:
    """Yield few jobs that run exactly `shots`, by writing each count as a sum of a few sizes.

    A size is the shots per row of one job. A row is repeated as often as its count needs.

    Args:
        shots, shares: For each batch, the shots of its rows and the share of a job that one fills.
        most: The largest size.
        overhead: The cost of starting a job, in rows.
        largest: Gives the largest size in which each of these counts may be run.

    >>> shots, shares = [np.array([4001, 2])], [JobShare(0, 1e-7)]
    >>> jobs = pack_in_few_sizes(shots, shares, most=2000, overhead=10)
    >>> [(job[0].rows.tolist(), int(job[0].shots[0])) for job in jobs]
    [([0, 0], 2000), ([0, 1, 1], 1)]
    """
    most = min(most, *(int(1 / share.shot) for share in shares))
    left, caps = list(shots), list(map(largest, shots))
    for size in _sizes(shots, np.concatenate(caps), shares, most, overhead):
        order: JobOrder = {}
        room = 1.0
        for batch, share in enumerate(shares):
            repeats, left[batch] = _take(left[batch], size, caps[batch])
            rows = np.repeat(np.arange(len(repeats)), repeats)
            filled = max(share.row, size * share.shot)
            while len(rows):
                if room < filled and order:
                    yield order
                    order, room = {}, 1.0
                taken, rows = np.split(rows, [max(int(room / filled), 1)])
                order[batch] = BatchPiece(taken, np.full_like(taken, size))
                room = 0.0 if len(rows) else room - filled * len(taken)
        if order:
            yield order


def split_in_two(order: JobOrder) -> tuple[JobOrder, JobOrder]:
    """Return two jobs that share the rows of `order` or, if it has only one, that row's shots."""
    rows = sum(len(piece.rows) for piece in order.values())
    if rows == 1:
        ((batch, piece),) = order.items()
        half = piece.shots // 2
        return {batch: BatchPiece(piece.rows, piece.shots - half)}, {
            batch: BatchPiece(piece.rows, half)
        }
    first: JobOrder = {}
    second: JobOrder = {}
    room = rows // 2
    for batch, piece in order.items():
        for part, span in ((first, slice(room)), (second, slice(room, None))):
            if len(piece.rows[span]):
                part[batch] = BatchPiece(piece.rows[span], piece.shots[span])
        room = max(room - len(piece.rows), 0)
    return first, second


def _take(
    left: NDArray[np.int64], size: int, caps: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return how often each row is run with `size` shots, and the shots that are left."""
    repeats = np.where(caps >= size, left // size, 0)
    return repeats, left - size * repeats


def _sizes(
    shots: Sequence[NDArray[np.int64]],
    caps: NDArray[np.int64],
    shares: Sequence[JobShare],
    most: int,
    overhead: int,
) -> list[int]:
    """Return descending sizes that end in 1, adding one at a time while that lowers the cost."""
    counts, lengths = np.concatenate(shots), [len(batch) for batch in shots]
    per_row, per_shot = np.repeat([(share.row, share.shot) for share in shares], lengths, axis=0).T

    def cost(sizes: list[int]) -> int:
        total, left = 0, counts
        for size in sizes:
            repeats, left = _take(left, size, caps)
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
