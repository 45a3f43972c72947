"""Swap the ancilla through the register, so that a d-sparse circuit stays (d+3)-sparse.

A circuit is d-sparse if no qubit has more than d two-qubit gates. That number is a qubit's load.
"""

from collections import Counter
from collections.abc import Sequence

from qiskit.circuit.library import SwapGate

from hybrid.programs.gates import Gate
from hybrid.support.errors import DoesNotFitError

# A wire that the ancilla visits gains three two-qubit gates: a swap in, a controlled gate and a
# swap out.
WALK_COST = 3


def sparsity(gates: Sequence[Gate]) -> int:
    """Return the most two-qubit gates that any one qubit takes part in."""
    loads = Counter(qubit for _, qubits in gates if len(qubits) == 2 for qubit in qubits)
    return max(loads.values(), default=0)


def walk(
    gates: Sequence[Gate], width: int, max_load: int, max_width: int
) -> tuple[list[Gate], list[int]]:
    """Return `gates` with swaps that spread the ancilla's load, and each qubit's final wire.

    The ancilla is the last qubit. A swap leaves the partner's remaining gates to the ancilla's old
    wire, so the partner must be chosen with care. The ancilla always moves to the least used wire
    that it has not visited. If that wire has had u gates, every later partner has had at least u,
    and so has at most d - u left: the wire ends with at most u + 3 + (d - u). The ancilla stays put
    for as long as its wire has room.
    """
    ancilla, d = width - 1, max_load - WALK_COST
    links = sum(len(qubits) == 2 and ancilla in qubits for _, qubits in gates)
    wire, load, unvisited = list(range(width)), [0] * width, set(range(ancilla))
    walked: list[Gate] = []

    def emit(gate: Gate) -> None:
        walked.append(gate)
        if len(gate.qubits) == 2:
            for busy in gate.qubits:
                load[busy] += 1

    for operation, qubits in gates:
        if len(qubits) == 2 and ancilla in qubits:
            if load[wire[ancilla]] + links > max_load:
                if not unvisited:
                    if len(wire) == max_width:
                        raise DoesNotFitError(
                            "keep_sparse needs about as many device qubits as there are cut gates."
                        )
                    unvisited.add(len(wire))
                    wire.append(len(wire))
                    load.append(0)
                partner = min(unvisited, key=lambda qubit: (load[qubit], qubit))
                left = d - load[partner] if partner < ancilla else 0
                if load[wire[ancilla]] + 2 + left > max_load:
                    unvisited.remove(partner)
                    emit(Gate(SwapGate(), (wire[ancilla], partner)))
                    wire[ancilla], wire[partner] = partner, wire[ancilla]
            links -= 1
        emit(Gate(operation, tuple(wire[qubit] for qubit in qubits)))
    return walked, wire
