"""Pick one of Aer's methods that can simulate a circuit exactly, or say why there is none."""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate
from qiskit.circuit.library import SwapGate

from hybrid.backends.aer.memory import machine_memory
from hybrid.backends.compiling import portable, translate
from hybrid.backends.errors import BackendError
from hybrid.backends.templates import flat_instructions

# Up to this width a state vector is always affordable: 1 GiB.
DENSE_QUBITS = 26
# A matrix product state whose bond dimension is at most 2 to this power beats a wider state vector.
SMALL_LOG_BOND = 7
# With a bond dimension beyond 2 to this power, a simulation would not end.
_MAX_LOG_BOND = 10
_CLIFFORD = frozenset({"h", "s", "sdg", "sx", "x", "y", "z", "rz", "cx", "cz", "swap"})
# The gates of operator Schmidt rank 2. Any other has at most 4.
_RANK_TWO = frozenset(
    {"cx", "cy", "cz", "ecr", "rxx", "ryy", "rzz", "rzx", "cp", "crx", "cry", "crz"}
)


def choose_method(template: QuantumCircuit) -> tuple[str, QuantumCircuit]:
    """Return the name of the method, and `template` in gates that the method runs."""
    width = template.num_qubits
    if width <= DENSE_QUBITS:
        return "statevector", portable(template)
    if not template.num_parameters and _is_clifford(clifford := translate(template, _CLIFFORD)):
        return "stabilizer", clifford
    bond = log_bond_bound(flat_instructions(template), width)
    vector_fits = 16 << width <= machine_memory() // 2
    if bond <= (SMALL_LOG_BOND if vector_fits else _MAX_LOG_BOND):
        # Swaps change which shots a seed gives, so they go in only where they are needed.
        circuit = portable(template)
        needs_swaps = _log_bond_as_aer_reorders(template) > max(bond, SMALL_LOG_BOND)
        return "matrix_product_state", on_neighbours(circuit) if needs_swaps else circuit
    if vector_fits:
        return "statevector", portable(template)
    raise BackendError(
        f"The default simulator cannot stand in for {width} device qubits here: a state vector "
        f"needs 2^{width - 26} GiB, and a matrix product state up to bond dimension 2^{bond}. Give "
        "fewer qubits, a real device, or AerSimulator(method='matrix_product_state') to try anyway."
    )


def on_neighbours(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a copy in which a qubit is swapped over to its partner for each gate, and back.

    Aer would leave it there, and in that new order the bonds can exceed the `log_bond_bound`.
    """
    result, qubits = circuit.copy_empty_like(), circuit.qubits
    for instruction in circuit.data:
        if len(instruction.qubits) != 2 or not isinstance(instruction.operation, Gate):
            result._append(instruction)
            continue
        first, second = (circuit.find_bit(qubit).index for qubit in instruction.qubits)
        path = qubits[first:second] if first < second else qubits[first:second:-1]
        swaps = [CircuitInstruction(SwapGate(), pair) for pair in pairwise(path)]
        moved = instruction.replace(qubits=(path[-1], qubits[second]))
        for step in (*swaps, moved, *reversed(swaps)):
            result._append(step)
    return result


def log_bond_bound(gates: Iterable[tuple[str, tuple[int, ...]]], width: int) -> int:
    """Return a bound on log2 of the Schmidt rank across any gap between consecutive qubits."""
    bonds = [0] * (width + 1)
    for name, qubits in gates:
        if len(qubits) > 1:
            low, high = min(qubits), max(qubits)
            growth = 1 if name in _RANK_TWO else 2 * (len(qubits) // 2)
            for gap in range(low + 1, high + 1):
                bonds[gap] += growth
            # The ranks on the two sides of one qubit differ by at most a factor of 2.
            left, right = bonds[low] - low, bonds[high + 1] + high + 1
            for gap in range(low, high + 2):
                bonds[gap] = min(bonds[gap], left + gap, right - gap)
    return max(bonds)


def _log_bond_as_aer_reorders(circuit: QuantumCircuit) -> int:
    """Return `log_bond_bound` in Aer's final order: it moves a gate's right qubit leftwards."""
    gates, order = list(flat_instructions(circuit)), list(range(circuit.num_qubits))
    for _, qubits in gates:
        if len(qubits) == 2:
            low, high = sorted(map(order.index, qubits))
            order.insert(low + 1, order.pop(high))
    place = np.argsort(order).tolist()
    return log_bond_bound(((name, tuple(place[q] for q in it)) for name, it in gates), len(order))


def _is_clifford(circuit: QuantumCircuit) -> bool:
    """Tell whether every rz, in a circuit of `_CLIFFORD` gates, is a multiple of pi / 2."""
    for instruction in circuit.data:
        if instruction.is_control_flow():
            if not all(map(_is_clifford, instruction.operation.blocks)):
                return False
        elif instruction.name == "rz" and abs(math.sin(2 * instruction.params[0])) > 1e-11:
            return False
    return True
