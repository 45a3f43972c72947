"""Padding: shots that run only because the backend has a minimum for each circuit.

They are paid for, and then discarded at random before scoring. So every circuit counts for exactly
its allocated shots, and the estimate and its interval are those of a run with no limits.
"""

from dataclasses import dataclass, replace

import numpy as np

from hybrid.backends.batch import Counts
from hybrid.backends.layout.copies import PlacedCounts
from hybrid.backends.shot_limits import ShotLimits
from hybrid.combiner.accuracy import Accuracy
from hybrid.combiner.allocation import allocate
from hybrid.experiments import Expansion
from hybrid.support.arrays import Bools, Ints
from hybrid.support.limits import MAX_ALLOCATED_SHOTS

# Each round of the adaptive bound runs the circuits again. Few runs take more rounds than this.
_ADAPTIVE_ROUNDS = 12


@dataclass(frozen=True)
class TaskCount:
    """Upper bounds on the circuits that a run submits, billed as tasks, and on its padding.

    Under the adaptive bound, both are forecasts.
    """

    tasks: int = 0
    padding: int = 0


def count_tasks(
    expansion: Expansion,
    shots: int,
    accuracy: Accuracy,
    limits: ShotLimits | None,
    *,
    copies: bool = False,
) -> TaskCount:
    """Return the tasks and padding for `shots` scored shots, with or without `copies`."""
    if limits is None or not shots or expansion.needs == "live":
        return TaskCount()
    allocation = allocate(expansion, min(shots, MAX_ALLOCATED_SHOTS))
    due, rounds = allocation.shots, _ADAPTIVE_ROUNDS if accuracy.bound == "adaptive" else 1
    circuits = np.minimum(rounds * allocation.strata.total(expansion.variants), due).astype(
        np.int64
    )
    # Where shots are spread over circuits at random, assume the worst: each needs one more task,
    # for a single shot.
    known = (circuits == 1) & (not copies)
    tasks = np.where(known, limits.num_tasks(due), circuits + (due - circuits) // limits.most)
    padding = int(limits.padding(due[known]).sum()) + int(circuits[~known].sum()) * (
        limits.least - 1
    )
    return TaskCount(int(tasks.sum()) + copies * int(circuits.sum()), padding)


def padded_rows(counts: Counts, due: Ints) -> Bools:
    """Tell for each row i whether it has more than `due[i]` shots."""
    return np.bincount(counts.row, counts.count, len(due)) > due


def without_padding(counts: Counts, due: Ints, rng: np.random.Generator) -> Counts:
    """Return the counts with at most `due[i]` shots of row i, drawn without replacement."""
    padded = padded_rows(counts, due)[counts.row]
    entries = np.repeat(np.flatnonzero(padded), counts.count[padded])
    entries = entries[np.lexsort((rng.random(len(entries)), counts.row[entries]))]
    rows = counts.row[entries]
    chosen = entries[np.arange(len(rows)) - np.searchsorted(rows, rows) < due[rows]]
    count = np.where(padded, np.bincount(chosen, minlength=len(padded)), counts.count)
    left = count > 0
    kept = replace(counts, row=counts.row[left], bits=counts.bits[left], count=count[left])
    return replace(kept, patch=kept.patch[left]) if isinstance(kept, PlacedCounts) else kept
