"""Write a program as a Qiskit circuit, whose `if` blocks are flat and hold only gates."""

from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import groupby

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Clbit, IfElseOp, Parameter, Qubit, library
from qiskit.circuit.classical import expr

from hybrid.programs.circuits import free_parameters
from hybrid.programs.gates import Step
from hybrid.shrinking.reuse.placing import Apply, Condition, DeviceProgram, Measure


def write(program: DeviceProgram, like: QuantumCircuit | None = None) -> QuantumCircuit:
    """Return the circuit of `program`, with the bits and parameters of `like` if given."""
    if like is None:
        circuit = QuantumCircuit(program.num_qubits, program.num_bits)
    else:
        circuit = QuantumCircuit(max(program.num_qubits, 1), name=like.name)
        circuit.add_bits(like.clbits)
        for register in like.cregs:
            circuit.add_register(register)
    qubits, clbits = circuit.qubits, circuit.clbits
    for condition, group in groupby(program.instructions, lambda it: getattr(it, "condition", ())):
        if condition:
            steps = [step for it in group if isinstance(it, Apply) for step in it.steps]
            _append_if(circuit, condition, steps)
            continue
        for instruction in group:
            if isinstance(instruction, Apply):
                _append_gates(circuit, instruction.steps, qubits)
            elif isinstance(instruction, Measure):
                ends = (qubits[instruction.qubit],), (clbits[instruction.bit],)
                circuit._append(CircuitInstruction(library.Measure(), *ends))
            else:
                circuit._append(CircuitInstruction(library.Reset(), (qubits[instruction.qubit],)))
    return circuit if like is None else _with_parameters(circuit, free_parameters(like))


def _append_gates(circuit: QuantumCircuit, steps: Iterable[Step], qubits: Sequence[Qubit]) -> None:
    for step in steps:
        for operation, places in step.gates:
            circuit._append(CircuitInstruction(operation, [qubits[place] for place in places]))


def _append_if(circuit: QuantumCircuit, condition: Condition, steps: Sequence[Step]) -> None:
    qubits = [circuit.qubits[place] for place in sorted({q for it in steps for q in it.qubits})]
    tests = [(circuit.clbits[bit], value) for bit, value in condition]
    body = QuantumCircuit(qubits, [bit for bit, _ in tests])
    _append_gates(body, steps, circuit.qubits)
    test = tests[0] if len(tests) == 1 else _conjunction(tests)
    circuit._append(CircuitInstruction(IfElseOp(test, body), body.qubits, body.clbits))


def _conjunction(tests: Sequence[tuple[Clbit, bool]]) -> expr.Expr:
    return reduce(expr.logic_and, [expr.lift(b) if one else expr.logic_not(b) for b, one in tests])


def _with_parameters(circuit: QuantumCircuit, parameters: Iterable[Parameter]) -> QuantumCircuit:
    """Add back each parameter whose gates were removed, in an rz that does nothing to |0>."""
    present = set(circuit.parameters)
    if not (missing := [parameter for parameter in parameters if parameter not in present]):
        return circuit
    result = circuit.copy_empty_like()
    for parameter in missing:
        result.rz(parameter, 0)
    result.compose(circuit, inplace=True, copy=False)
    return result
