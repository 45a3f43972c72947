"""Pick a method of Aer's that holds a circuit exactly, or say why there is none."""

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
from hybrid.backends.templates import steps

# Up to this width a state vector is always affordable: 1 GiB.
DENSE_QUBITS = 26
# The logarithms of bond dimensions: one that beats any wider state vector, and the last that ends.
EASY_BOND, _HARD_BOND = 7, 10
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
    bond, fits = bond_bound(steps(template), width), 16 << width <= machine_memory() // 2
    if bond <= (EASY_BOND if fits else _HARD_BOND):
        # Swaps change which shots a seed gives, so they go in only where they are needed.
        circuit, drifts = portable(template), _drifted_bond(template) > max(bond, EASY_BOND)
        return "matrix_product_state", on_a_line(circuit) if drifts else circuit
    if fits:
        return "statevector", portable(template)
    raise BackendError(
        f"The default simulator cannot stand in for {width} device qubits here: a state vector "
        f"needs 2^{width - 26} GiB, and a matrix product state up to bond dimension 2^{bond}. Give "
        "fewer qubits, a real device, or AerSimulator(method='matrix_product_state') to try anyway."
    )


def on_a_line(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a copy in which a qubit is swapped over to its partner for each gate, and back.

    Aer would leave it there, and in the order that results the bonds can exceed any `bond_bound`.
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


def bond_bound(gates: Iterable[tuple[str, tuple[int, ...]]], width: int) -> int:
    """Return a bound on log2 of the Schmidt rank across any gap between consecutive qubits."""
    bonds = np.zeros(width + 1, dtype=int)
    for name, qubits in gates:
        if len(qubits) > 1:
            low, high = min(qubits), max(qubits)
            bonds[low + 1 : high + 1] += 1 if name in _RANK_TWO else 2 * (len(qubits) // 2)
            # One qubit can at most double the rank of its neighbouring gap.
            span = np.arange(low, high + 2)
            reach = np.minimum(bonds[low] + span - low, bonds[high + 1] + high + 1 - span)
            bonds[span] = np.minimum(bonds[span], reach)
    return int(bonds.max())


def _drifted_bond(circuit: QuantumCircuit) -> int:
    """Return `bond_bound` in the order that Aer ends with, as it moves each partner to the left."""
    gates, order = list(steps(circuit)), list(range(circuit.num_qubits))
    for _, qubits in gates:
        if len(qubits) == 2:
            low, high = sorted(map(order.index, qubits))
            order.insert(low + 1, order.pop(high))
    place = np.argsort(order).tolist()
    return bond_bound(((name, tuple(place[q] for q in it)) for name, it in gates), len(order))


def _is_clifford(circuit: QuantumCircuit) -> bool:
    """Tell whether every rz, in a circuit of `_CLIFFORD` gates, is a multiple of pi / 2."""
    for instruction in circuit.data:
        if instruction.is_control_flow():
            if not all(map(_is_clifford, instruction.operation.blocks)):
                return False
        elif instruction.name == "rz" and abs(math.sin(2 * instruction.params[0])) > 1e-11:
            return False
    return True
