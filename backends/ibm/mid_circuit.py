"""The measurement and the reset that some of IBM's chips have tuned for use in mid-circuit."""

from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from hybrid.backends.layout.patches import BROKEN, reported_error

TUNED = {"measure": "measure_2", "reset": "reset_2"}


def with_tuned_instructions(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    """Return a compiled circuit whose mid-circuit measurements and resets are the tuned ones.

    IBM has a pass for this, but it would also use an instruction that the calibration reports as
    broken.
    """
    used_later: set[object] = set()
    backwards = []
    for step in reversed(circuit.data):
        name = TUNED.get(step.name)
        if name and used_later.intersection((*step.qubits, *step.clbits)):
            qubits = (circuit.find_bit(step.qubits[0]).index,)
            if (
                target.instruction_supported(name, qubits)
                and reported_error(target, name, qubits) < BROKEN
            ):
                step = step.replace(target.operation_from_name(name))
        if step.name not in ("barrier", "delay"):
            used_later.update(step.qubits, step.clbits)
        backwards.append(step)
    result = circuit.copy_empty_like()
    for step in reversed(backwards):
        result._append(step)
    return result
