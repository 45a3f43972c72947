"""What IBM documents of one job's size and instructions, written apart from the product's own."""

from collections import Counter

from qiskit.circuit import Clbit
from qiskit.circuit.classical import expr

CONTROL = {"rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17, "barrier": 0}


def leaves(circuit):
    """Yield the name and qubit numbers of every instruction, those inside `if` included."""
    for instruction in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in instruction.qubits)
        for block in getattr(instruction.operation, "blocks", ()):
            for name, inner in leaves(block):
                yield name, tuple(qubits[place] for place in inner)
        if not instruction.is_control_flow():
            yield instruction.name, qubits


def active_qubits(circuit):
    return {q for name, on in leaves(circuit) if name not in ("barrier", "delay") for q in on}


def assert_in_instruction_set(circuit, target):
    assert circuit.num_qubits <= target.num_qubits
    assert "if_else" in target or not circuit.has_control_flow_op()
    for name, qubits in leaves(circuit):
        assert name == "barrier" or target.instruction_supported(name, qubits), (name, qubits)


def broadcasts(circuit):
    """Count the bits of each operand once for each state of its measurements."""
    writes, sent = Counter(), set()
    for step in circuit.data:
        if not step.is_control_flow():
            writes.update(step.clbits)
            continue
        assert step.name == "if_else"
        for block in step.operation.blocks:
            assert not block.has_control_flow_op()
            assert not any(name.startswith(("measure", "reset")) for name in block.count_ops())
        condition = step.operation.condition
        lifted = expr.lift(condition[0]) if isinstance(condition, tuple) else condition
        for variable in expr.iter_vars(lifted):
            bits = [variable.var] if isinstance(variable.var, Clbit) else variable.var
            assert len(bits) <= 32
            sent.add(tuple((bit, writes[bit]) for bit in bits))
    return sum(map(len, sent))


def assert_within_limits(jobs, shots, target):
    """Check one job, given as pairs of a circuit and how many rows it has."""
    executions = shots * sum(rows for _, rows in jobs)
    instructions = Counter()
    for circuit, rows in jobs:
        assert_in_instruction_set(circuit, target)
        instructions.update(dict.fromkeys(active_qubits(circuit), 50 * rows))
        for name, qubits in leaves(circuit):
            instructions.update(dict.fromkeys(qubits, CONTROL.get(name, 5) * rows))
    assert executions <= 10**7
    assert 2 + executions * 0.35e-3 <= 3 * 3600
    assert max(instructions.values()) <= 26_800_000
    assert sum(broadcasts(circuit) * rows for circuit, rows in jobs) <= 2400
