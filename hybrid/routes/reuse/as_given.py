"""Run a dynamic circuit as the user wrote it, where the device is as wide as that."""

from collections.abc import Collection, Mapping

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Clbit

from hybrid.backends.templates import remembered, steps
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.runnable import runnable
from hybrid.routes.protocol import Constraints
from hybrid.routes.reuse.circuits import DeviceCircuit
from hybrid.shrinking.matrices import BASES, operation_for


def as_given(
    circuit: FlatCircuit, bases: Mapping[int, int], constraints: Constraints, *, observed: bool
) -> DeviceCircuit | None:
    """Return the user's circuit, reading each wire of `bases` as a Pauli, if the device can run it.

    The wires are the ends of the user's qubits if they are `observed`, and otherwise measured ones.
    """
    source = circuit.dynamic
    if source is None or source.num_qubits > constraints.qubits or not constraints.reuse:
        return None
    given = remembered(source, runnable, lambda: runnable(source))
    branches = given.has_control_flow_op() or "store" in given.count_ops()
    ends = circuit.places(circuit.width) if observed else circuit.measured
    if (branches and not constraints.feed_forward) or not bases.keys() <= set(ends):
        return None
    places = {wire: place for place, wire in enumerate(ends)}
    at_end = observed or not circuit.clbits
    result = _with_bits(given, at_end * len(bases))
    if at_end:
        columns = list(range(given.num_clbits, result.num_clbits))
        if not _unmeasure(result, [places[wire] for wire, letter in bases.items() if letter != 3]):
            return None
        for (wire, letter), column in zip(bases.items(), columns, strict=True):
            if (turn := operation_for(BASES[letter].conj().T)) is not None:
                result.append(turn, [places[wire]])
            result.measure(places[wire], column)
    else:
        columns = [circuit.clbits[places[wire]] for wire in bases]
    resets = sum(name == "reset" for name, _ in steps(result))
    return DeviceCircuit(result, columns, "dynamic" if branches else "resets", resets)


def _with_bits(circuit: QuantumCircuit, count: int) -> QuantumCircuit:
    """Return a copy with `count` more bits, and every bit in a register, for samplers to report."""
    result = circuit.copy()
    result.add_bits([Clbit() for _ in range(count)])
    if loose := [bit for bit in result.clbits if not result.find_bit(bit).registers]:
        longest = max((len(it.name) for it in (*result.cregs, *result.qregs)), default=0)
        result.add_register(ClassicalRegister(name="b" * (longest + 1), bits=loose))
    return result


def _unmeasure(circuit: QuantumCircuit, qubits: Collection[int]) -> bool:
    """Take the final measurements off `qubits`, as an observable ignores them.

    Return whether that is settled: control flow can leave it open whether a measurement is final.
    """
    open_ones, flow = {circuit.qubits[qubit] for qubit in qubits}, False
    for index, instruction in reversed(list(enumerate(circuit.data))):
        touched = open_ones.intersection(instruction.qubits)
        if instruction.is_control_flow() or instruction.name == "store":
            flow = True
            blocks = instruction.operation.blocks if touched else ()
            if any(name == "measure" for block in blocks for name, _ in steps(block)):
                return False
        elif touched and instruction.name == "measure":
            if flow:
                return False
            del circuit.data[index]
        elif instruction.name != "id":
            open_ones -= touched
    return True
