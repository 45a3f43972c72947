"""A `DeviceProgram` with its gates as matrices, for arrays with a state vector in each row."""

from itertools import groupby
from typing import NamedTuple, TypeAlias

import numpy as np

from hybrid.shrinking.reuse.placing import Apply, Condition, DeviceProgram, Measure, Reset
from hybrid.support.arrays import Complexes, Ints

GATE_SECONDS = 3e-9  # for each amplitude
MEASURE_SECONDS = 2e-8  # for each amplitude
STAGE_SECONDS = 4e-5  # to start on a stage


class GateStage(NamedTuple):
    """Consecutive gates as `evolve` takes them, and the measured bits that control them."""

    matrices: Complexes
    qubits: Ints
    condition: Condition


Stage: TypeAlias = GateStage | Measure | Reset


def stages_of(program: DeviceProgram) -> list[Stage]:
    """Return the program with each stretch of gates as one stage."""
    stages: list[Stage] = []
    for condition, group in groupby(
        program.instructions, lambda it: getattr(it, "condition", None)
    ):
        if condition is None:
            stages += (it for it in group if not isinstance(it, Apply))
            continue
        steps = (step for it in group if isinstance(it, Apply) for step in it.steps)
        gates = [gate for step in steps for gate in step.gates]
        matrices = np.zeros((len(gates), 4, 4), dtype=complex)
        for matrix, (operation, qubits) in zip(matrices, gates, strict=True):
            matrix[: 1 << len(qubits), : 1 << len(qubits)] = operation.to_matrix()
        ends = np.array([(*gate.qubits, -1)[:2] for gate in gates], dtype=np.int64)
        stages.append(GateStage(matrices, ends, condition))
    return stages


def seconds_of(stage: Stage, amplitudes: float) -> float:
    """Return the estimated time of a stage on this many amplitudes."""
    each = GATE_SECONDS * len(stage.qubits) if isinstance(stage, GateStage) else MEASURE_SECONDS
    return STAGE_SECONDS + each * amplitudes


def halves(vectors: Complexes, qubit: int) -> Complexes:
    """Return a view of `vectors` whose third of four axes is the bit of `qubit`."""
    return vectors.reshape(len(vectors), vectors.shape[1] >> qubit + 1, 2, 1 << qubit)
