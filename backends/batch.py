"""What a backend is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit

MAX_BATCH_SHOTS = 2**19
"""The most shots in one batch, which keeps memory flat however long the run."""


@dataclass(frozen=True, eq=False)
class Counts:
    """A histogram of shots: row `row[i]` of a batch read `bits[i]`, `count[i]` times.

    Column j of `bits` is classical bit j. Entries come in no order, and may repeat.
    """

    row: NDArray[np.int64]
    bits: NDArray[np.bool_]
    count: NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Batch:
    """One template, to be run exactly `shots[i]` times with the parameter values `values[i]`.

    The columns of `values` follow `template.parameters`. Batches that share a template share the
    object, which nobody modifies, so a backend can compile it once.
    """

    template: QuantumCircuit
    values: NDArray[np.float64]
    shots: NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class AdaptiveProgram:
    """Work that is no circuit: the host picks each measurement after seeing the last outcome.

    `run_live(seed)` runs it `shots[i]` times for each row i, on the built-in live processor.
    """

    run_live: Callable[[int], Counts]
    shots: NDArray[np.int64]
