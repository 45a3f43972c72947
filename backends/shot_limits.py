"""The shots that a backend accepts for one circuit, and jobs that keep to them.

Vendors call one circuit with its shots a task, and may charge a fee for each. A row that needs
fewer shots than the minimum runs with the minimum, and the extra shots are its "padding".
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hybrid.backends.errors import HybridError
from hybrid.backends.packing import INDEPENDENT_SHOTS, BatchPiece, JobOrder, JobShare

# Stands for "no upper limit". Sums of such counts still fit in 64 bits.
_UNLIMITED = 2**40


@dataclass(frozen=True)
class ShotLimits:
    """The least and the most shots of one task."""

    least: int
    most: int

    @classmethod
    def of(cls, given: Any) -> "ShotLimits | None":
        """Return the user's `shots_per_circuit` as limits, or raise if it is invalid."""
        if given is None:
            return None
        pair = tuple(given) if isinstance(given, Sequence | np.ndarray) else ()
        whole = all(isinstance(it, Integral) and not isinstance(it, bool) for it in pair)
        if not (len(pair) == 2 and whole and 1 <= pair[0] <= min(pair[1], _UNLIMITED)):
            raise HybridError(
                "shots_per_circuit must be two whole numbers (least, most) with "
                f"1 <= least <= most, not {given!r}."
            )
        return cls(int(pair[0]), min(int(pair[1]), _UNLIMITED))

    def __str__(self) -> str:
        if self.most == _UNLIMITED:
            return f"at least {self.least:,} shots" if self.least > 1 else "any number of shots"
        return f"{self.least:,} to {self.most:,} shots"

    def num_tasks(self, shots: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return the fewest tasks that hold each of these counts."""
        return -(-shots // self.most)

    def padding(self, shots: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return, for each of these counts, the extra shots that its tasks must run."""
        return (self.num_tasks(shots) * self.least - shots).clip(min=0)

    def split(self, shots: int) -> list[int]:
        """Return the shots of each task for one count. All but one are at a limit, to share jobs.

        >>> [ShotLimits(100, 5000).split(shots) for shots in (2, 777, 10_030)]
        [[100], [777], [5000, 4930, 100]]
        """
        tasks, room = -(-shots // self.most), self.most - self.least
        excess = shots - tasks * self.least
        return [self.least + min(max(excess - room * task, 0), room) for task in range(tasks)]


def reported_limits(backend: Any) -> ShotLimits | None:
    """Return the limits that a backend reports, if any. Each vendor keeps them somewhere else."""
    braket = ("_device", "properties", "service", "shotsRange")
    aqt_and_others = getattr(backend, "MAX_SHOTS", None) or getattr(backend, "max_shots", None)
    for told in (
        getattr(backend.options, "validator", {}).get("shots"),
        reduce(lambda owner, name: getattr(owner, name, None), braket, backend),
        (getattr(backend, "min_shots", None) or 1, aqt_and_others),
    ):
        if isinstance(told, tuple) and all(isinstance(it, Integral) for it in told) and told[1]:
            return ShotLimits.of((max(told[0], 1), told[1]))
    return None


def pack_by_task(
    shots: Sequence[NDArray[np.int64]],
    shares: Sequence[JobShare],
    limits: ShotLimits,
    *,
    independent_rows: bool,
) -> Iterator[JobOrder]:
    """Yield jobs that run at least `shots` in the fewest tasks. Tasks of one size share jobs.

    Args:
        shots, shares: For each batch, the shots of its rows and the share of a job that one fills.
        independent_rows: Whether the rows of a job are sure not to share random numbers.
    """
    most = min(limits.most, *(int(1 / share.shot) for share in shares if share.shot), _UNLIMITED)
    limits = ShotLimits(limits.least, max(most, limits.least))
    tasks: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for batch, counts in enumerate(shots):
        for row, count in enumerate(counts.tolist()):
            for size in limits.split(count):
                tasks[size].append((batch, row))
    for size in sorted(tasks, reverse=True):
        alone = size > INDEPENDENT_SHOTS and not independent_rows
        rows: dict[int, list[int]] = defaultdict(list)
        filled = 0.0
        for batch, row in tasks[size]:
            share = 1 if alone else max(shares[batch].row, size * shares[batch].shot)
            if rows and filled + share > 1 + 1e-9:
                yield _order(rows, size)
                rows, filled = defaultdict(list), 0.0
            rows[batch].append(row)
            filled += share
        yield _order(rows, size)


def _order(rows: dict[int, list[int]], size: int) -> JobOrder:
    return {
        batch: BatchPiece(np.array(own), np.full(len(own), size)) for batch, own in rows.items()
    }
