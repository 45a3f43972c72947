"""Keep Aer 0.17 from giving a parameter's value to the wrong gate.

It moves final measurements behind all gates, and then looks for each parameter at its old position.
"""

import qiskit_aer
from qiskit import QuantumCircuit

from hybrid.backends.templates import cached_on

_MISPLACES_PARAMETERS = qiskit_aer.__version__.startswith("0.17.")


def safe_to_bind(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return the circuit or, where Aer needs that, a copy with its final measurements last."""
    if not (_MISPLACES_PARAMETERS and circuit.num_parameters):
        return circuit
    return cached_on(circuit, _measured_last, lambda: _measured_last(circuit))


def _measured_last(circuit: QuantumCircuit) -> QuantumCircuit:
    used_later: set[object] = set()
    final, others = [], []
    for step in reversed(circuit.data):
        wires = (*step.qubits, *step.clbits)
        if step.name == "measure" and used_later.isdisjoint(wires):
            final.append(step)
        else:
            others.append(step)
            used_later.update(wires if step.name != "barrier" else ())
    result = circuit.copy_empty_like()
    for step in reversed(final + others):
        result._append(step)
    return result
