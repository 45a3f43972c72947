"""A backend's input, the `Batch`, and its output, the `Counts`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit

MAX_BATCH_SHOTS = 2**19
"""The most shots in one batch, which bounds the memory however long the run."""


@dataclass(frozen=True, eq=False)
class Counts:
    """A histogram of shots: row `row[i]` of a batch read `bits[i]`, `count[i]` times.

    Column j of `bits` is classical bit j. Entries come in no order, and may repeat.
    """

    row: NDArray[np.int64]
    bits: NDArray[np.bool_]
    count: NDArray[np.int64]

    def merged(self) -> "Counts":
        """Return the same histogram with one entry for each distinct row and bit string."""
        packed = np.packbits(self.bits, axis=1)
        reading = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)[1]
        cells = self.row * len(reading) + reading
        _, first, cell = np.unique(cells, return_index=True, return_inverse=True)
        total = np.bincount(cell, self.count).astype(np.int64)
        return Counts(self.row[first], self.bits[first], total)


@dataclass(frozen=True, eq=False)
class Batch:
    """One template, to be run exactly `shots[i]` times with the parameter values `values[i]`.

    Each such i is a "row" of the batch. The columns of `values` follow `template.parameters`.
    Batches with the same template share one object, which is never modified, so that a backend can
    compile it once.
    """

    template: QuantumCircuit
    values: NDArray[np.float64]
    shots: NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class AdaptiveProgram:
    """Work that is not a circuit: the host picks each measurement after seeing the last outcome.

    `run_live(seed)` runs it `shots[i]` times for each row i, on the simulator in `live.py`.
    """

    run_live: Callable[[int], Counts]
    shots: NDArray[np.int64]
