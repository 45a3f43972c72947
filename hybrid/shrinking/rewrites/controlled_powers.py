"""Reorder controlled operations on a register that commute, although their single gates do not.

Phase estimation applies U, U^2, U^4, ... under one control each, and its Fourier transform reads
the last control first. In the reverse order, each control is finished before the next is needed.
Two operations under different controls commute if they do so for all values of those controls.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.gates import Gate, Step, changed_qubits
from hybrid.shrinking.blocks import GateBlock
from hybrid.shrinking.commutation import CommutingRuns
from hybrid.shrinking.matrices import FLOAT_ERROR, by_qubit, embed
from hybrid.shrinking.rewrites.merging import blocks_from
from hybrid.support.arrays import Complexes

# The most qubits of such a register, as commutation is tested on its matrices.
_MAX_REGISTER = 6


@dataclass(frozen=True, eq=False)
class _ControlledOperation:
    """Consecutive steps that all have one qubit as a `control`, or a step that has none."""

    steps: Sequence[Step]
    control: int | None

    @cached_property
    def targets(self) -> tuple[int, ...]:
        return tuple(sorted({q for step in self.steps for q in step.qubits if q != self.control}))

    @cached_property
    def blocks(self) -> list[GateBlock]:
        return blocks_from(self.steps)

    @cached_property
    def branches(self) -> Complexes:
        """Its matrices on `targets`, where the control is 0 and where it is 1."""
        assert self.control is not None
        qubits = (self.control, *self.targets)
        total = np.eye(1 << len(qubits), dtype=complex)
        for block in self.blocks:
            total = _matrix_on(block, qubits) @ total
        return by_qubit(total, 0)[(0, 1), (0, 1), 0]


def reorder_powers(circuit: FlatCircuit) -> FlatCircuit | None:
    """Return the circuit with such operations sorted by when their controls are next needed.

    If they are in that order already, return `None`.
    """
    operations = list(_operations(circuit.steps))
    runs = list(_commuting_runs(operations))
    if all(len(run) < 2 for run in runs):
        return None
    due = _next_changes(operations)
    ordered = [operation for run in runs for operation in sorted(run, key=due.__getitem__)]
    if ordered == operations:
        return None
    steps = tuple(step for operation in ordered for step in operation.steps)
    return replace(circuit, steps=steps, wire_cuts=(), barriers=(), dynamic=None)


def _operations(steps: Sequence[Step]) -> Iterator[_ControlledOperation]:
    start, controls = 0, [_controls(step) for step in steps]
    while start < len(steps):
        shared, stop = controls[start], start + 1
        while stop < len(steps) and (kept := [q for q in shared if q in controls[stop]]):
            shared, stop = kept, stop + 1
        yield _ControlledOperation(steps[start:stop], shared[0] if shared else None)
        start = stop


def _controls(step: Step) -> list[int]:
    changed = step.qubits if step.varies else changed_qubits(step)
    return [qubit for qubit in step.qubits if qubit not in changed]


def _next_changes(operations: Sequence[_ControlledOperation]) -> dict[_ControlledOperation, float]:
    """Return, for each operation, the index of the next to change its control, following swaps."""
    changes: dict[int | None, float] = {}
    due = {}
    for place, operation in reversed(list(enumerate(operations))):
        due[operation] = changes.get(operation.control, math.inf)
        for step in operation.steps:
            if isinstance(step, Gate) and step.operation.name == "swap":
                one, other = step.qubits
                changes |= {one: changes.get(other, math.inf), other: changes.get(one, math.inf)}
            else:
                changes |= dict.fromkeys(changed_qubits(step), place)
    return due


def _commuting_runs(
    operations: Sequence[_ControlledOperation],
) -> Iterator[list[_ControlledOperation]]:
    run: list[_ControlledOperation] = []
    for operation in operations:
        if not all(_commute(earlier, operation) for earlier in reversed(run)):
            yield run
            run = []
        run.append(operation)
    yield run


def _commute(one: _ControlledOperation, other: _ControlledOperation) -> bool:
    """Tell whether two operations share a register of several qubits, and commute on it."""
    if one.control is None or other.control is None or set(one.targets).isdisjoint(other.targets):
        return False
    register = sorted({*one.targets, *other.targets})
    controls = {one.control, other.control} - set(register)
    if len(controls) < 2 or not 2 <= len(register) <= _MAX_REGISTER:
        return False
    if not any(CommutingRuns.of(one.blocks + other.blocks).last.values()):
        return False  # Their gates commute one by one, and so need no new order.
    first, second = (
        embed(it.branches, tuple(map(register.index, it.targets)), len(register))
        for it in (one, other)
    )
    rounding = FLOAT_ERROR + 1e-15 * (len(one.steps) + len(other.steps))
    return bool(np.abs(first[:, None] @ second - second @ first[:, None]).max() < rounding)


def _matrix_on(block: GateBlock, qubits: Sequence[int]) -> Complexes:
    matrix = embed(block.matrix, tuple(map(qubits.index, block.targets)), len(qubits))
    rows = np.arange(len(matrix))
    for control, bit in zip(block.controls, block.state, strict=True):
        idle = rows[(rows >> qubits.index(control) & 1) != bit]
        matrix[idle] = 0
        matrix[idle, idle] = 1
    return matrix
