"""The probabilities of all outcomes from Aer, for each row of parameter values in a batch.

Aer's overhead for each row far exceeds its arithmetic on a narrow circuit. So the rows go side
by side in one state vector, sum_r |r>|psi_r>, where a rotation about Z by an angle that depends on
the row is one diagonal gate. The circuit runs in stages, and rows that have had the same angles so
far share their state. Each amplitude still sees the same arithmetic, so seeded shots are the same.
"""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Instruction, Parameter, Qubit
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveProbabilities, SaveStatevector

from hybrid.backends.batch import Batch
from hybrid.backends.errors import JobError

# Wider circuits have their gates fused by Aer, and fewer rows do not repay the stacking.
STACKED_QUBITS, STACKED_ROWS = range(2, 15), 32
# A stack of this many qubits stays in the processor's cache.
_BLOCK_QUBITS = 16
# The cost of starting a stage, and of passing it one amplitude, in units of one gate on one
# amplitude.
_STAGE_COST = 2**18
_TRANSFER_COST = 4
# Below this work, in the same units, threads cost more than they save: on a busy machine far more.
_WORTH_THREADS = 2**22
# The diagonal of each of these gates is exp(i angle signs / 2).
_SIGNS = {"rz": (-1, 1), "rzz": (-1, 1, 1, -1)}

# For each gate whose angle differs between rows, by its index in the circuit: all its angles.
Angles = dict[int, NDArray[np.float64]]


def probabilities(batch: Batch, method: str) -> NDArray[np.float64]:
    """Return what the `SaveProbabilities` that ends the template finds in each row."""
    template, rows = batch.template, len(batch.shots)
    binds = dict(zip(template.parameters, batch.values.T, strict=True))
    stackable = template.num_qubits in STACKED_QUBITS and rows >= STACKED_ROWS
    if stackable and method == "statevector" and (angles := _varying_angles(template, binds)):
        return _stacked(template.assign_parameters(batch.values[0]), angles, rows)
    work = rows * len(template) * max(2**template.num_qubits, 256)
    results = _run([template], work, method=method, parameter_binds=[binds] if binds else None)
    # Rounding can leave the diagonal of a density matrix just below zero.
    table: NDArray[np.float64] = np.maximum([result.probabilities for result in results], 0)
    return table if len(table) == rows else np.broadcast_to(table, (rows, table.shape[1]))


def _varying_angles(
    template: QuantumCircuit, binds: dict[Parameter, NDArray[np.float64]]
) -> Angles:
    """Return the angles that differ between rows, or none if any is not that of an rz or rzz."""
    varying = {parameter for parameter, values in binds.items() if np.ptp(values)}
    angles = {}
    for place, instruction in enumerate(template.data):
        for angle in instruction.params if instruction.is_parameterized() else ():
            if not varying.isdisjoint(getattr(angle, "parameters", ())):
                if instruction.name not in _SIGNS or not isinstance(angle, Parameter):
                    return {}
                angles[place] = binds[angle]
    return angles


def _stacked(circuit: QuantumCircuit, angles: Angles, rows: int) -> NDArray[np.float64]:
    """Return the probabilities of all rows, from state vectors that each hold many of them."""
    # Up to each place, rows with equal labels have had equal angles.
    labels = {0: np.zeros(rows, dtype=np.int64)}
    label = labels[0]
    for place, values in angles.items():
        labels[place] = label
        kind = np.unique(values, return_inverse=True)[1]
        label = np.unique(label * rows + kind, return_inverse=True)[1]
    labels[len(circuit)] = label

    sizes = {place: int(label.max() + 1) << circuit.num_qubits for place, label in labels.items()}
    lines: NDArray[Any] = np.eye(1, 2**circuit.num_qubits, dtype=complex)
    for start, stop in pairwise(_stages(sizes)):
        distinct = np.unique(labels[stop], return_index=True)[1]
        stage_angles = {place: values[distinct] for place, values in angles.items()}
        lines = _evolve(circuit, range(start, stop), lines[labels[start][distinct]], stage_angles)
    return lines[label]


def _stages(sizes: dict[int, int]) -> list[int]:
    """Return the cheapest places to stop, given the amplitudes of a stage that ends at each."""
    best = {0: (0, [0])}
    # It is never cheaper to stop before a gate at which no two rows begin to differ.
    for stop in filter(None, {size: place for place, size in sizes.items()}.values()):
        best[stop] = min(
            (cost + _STAGE_COST + sizes[stop] * (stop - start + _TRANSFER_COST), [*stops, stop])
            for start, (cost, stops) in best.items()
        )
    return best[max(best)][1]


def _evolve(
    circuit: QuantumCircuit, places: range, states: NDArray[np.complex128], angles: Angles
) -> NDArray[Any]:
    """Return each state after the gates at `places`: at the circuit's end, its probabilities."""
    count = len(states)
    size = 2 ** min(_BLOCK_QUBITS - circuit.num_qubits, count.bit_length() - 1)
    blocks = np.split(np.arange(count), range(size, count, size))
    blocks[-1] = np.resize(blocks[-1], 2 ** (len(blocks[-1]) - 1).bit_length())
    stacks = [_stack(circuit, places, states, angles, block) for block in blocks]
    options = {"fusion_enable": False, "statevector_parallel_threshold": _BLOCK_QUBITS}
    results = _run(stacks, states.size * len(places), method="statevector", **options)
    lines = [
        np.asarray(result.lines).reshape(len(block), -1)
        for result, block in zip(results, blocks, strict=True)
    ]
    return np.concatenate(lines)[:count]


def _stack(
    circuit: QuantumCircuit,
    places: range,
    states: NDArray[np.complex128],
    angles: Angles,
    rows: NDArray[np.int64],
) -> QuantumCircuit:
    """Return the gates at `places`, on these rows side by side. Further qubits hold the row."""
    index = [Qubit() for _ in range(len(rows).bit_length() - 1)]
    stack = QuantumCircuit([*circuit.qubits, *index])

    def append(name: str, qubits: Sequence[Any], params: list[Any]) -> None:
        operation = Instruction(name, len(qubits), 0, [])
        # The constructor would check the numbers one by one.
        operation.params.extend(params)
        stack._append(CircuitInstruction(operation, qubits))

    append("set_statevector", stack.qubits, [states[rows].ravel()])
    for place in places:
        instruction = circuit.data[place]
        qubits = [*instruction.qubits, *index]
        if place in angles:
            phases = np.exp(0.5j * np.outer(angles[place][rows], _SIGNS[instruction.name]))
            append("diagonal", qubits, phases.ravel().tolist())
        elif instruction.name == "save_probabilities":
            stack._append(CircuitInstruction(SaveProbabilities(len(qubits), "lines"), qubits))
        else:
            stack._append(instruction)
    if places.stop < len(circuit):
        stack._append(CircuitInstruction(SaveStatevector(stack.num_qubits, "lines"), stack.qubits))
    return stack


@cache
def _simulator(method: str, threads: int) -> AerSimulator:
    return AerSimulator(method=method, max_parallel_experiments=0, max_parallel_threads=threads)


def _run(circuits: list[QuantumCircuit], work: int, *, method: str, **options: Any) -> list[Any]:
    threads = 1 if work < _WORTH_THREADS else 0
    result = _simulator(method, threads).run(circuits, shots=1, **options).result()
    if not result.success:
        raise JobError(f"Aer failed: {result.status}")
    return [experiment.data for experiment in result.results]
