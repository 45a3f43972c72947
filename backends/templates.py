"""Inspect a template's instructions, and cache what is computed from it."""

import weakref
from collections.abc import Callable, Collection, Hashable, Iterator
from typing import Any, TypeVar

from qiskit import QuantumCircuit
from qiskit.circuit import Clbit

Value = TypeVar("Value")

# A metadata key: the template is already in the chip's gates, with a copy on each patch of the run.
PLACED = "placed"
# A metadata key: the template's compiled circuit for each patch, to be used as it is.
COMPILED = "compiled"

_CACHES: dict[int, dict[Hashable, Any]] = {}


def cached_on(template: object, key: Hashable, compute: Callable[[], Value]) -> Value:
    """Return `compute()`, cached under `key` for this very object `template`.

    The cache lasts as long as the object does, so the result must not refer to it.
    """
    if id(template) not in _CACHES:
        _CACHES[id(template)] = {}
        weakref.finalize(template, _CACHES.pop, id(template), None)
    answers = _CACHES[id(template)]
    if key not in answers:
        answers[key] = compute()
    answer: Value = answers[key]
    return answer


def flat_instructions(circuit: QuantumCircuit) -> Iterator[tuple[str, tuple[int, ...]]]:
    """Yield the name and qubits of each instruction, with all branches of each `if` spelled out.

    Barriers are left out.
    """
    index = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    for instruction in circuit.data:
        qubits = tuple(index[qubit] for qubit in instruction.qubits)
        if instruction.is_control_flow():
            for block in instruction.operation.blocks:
                for name, inner in flat_instructions(block):
                    yield name, tuple(qubits[place] for place in inner)
        elif instruction.name != "barrier":
            yield instruction.name, qubits


def part_on(circuit: QuantumCircuit, qubits: Collection[int]) -> QuantumCircuit:
    """Return the instructions on `qubits`. No instruction may join these to other qubits."""
    own, part = {circuit.qubits[qubit] for qubit in qubits}, circuit.copy_empty_like()
    for instruction in circuit.data:
        if instruction.qubits[0] in own:
            part._append(instruction)
    return part


def is_static(circuit: QuantumCircuit) -> bool:
    """Tell whether `circuit` has no control flow, no reset and no gate after a measurement."""
    if circuit.has_control_flow_op() or circuit.num_vars:
        return False
    measured = set()
    for instruction in circuit.data:
        if instruction.name == "measure":
            measured.add(instruction.qubits[0])
        elif instruction.name in ("reset", "store", "initialize") or (
            measured and instruction.name != "barrier" and measured & set(instruction.qubits)
        ):
            return False
    return True


def final_measurements(circuit: QuantumCircuit) -> list[int | None]:
    """Return the qubit that is last measured into each classical bit.

    It is `None` for a bit that is never written, and for one that control flow reads or writes.
    """
    readers: dict[Clbit, int] = {}
    used = set()
    for instruction in circuit.data:
        if instruction.name == "measure":
            readers[instruction.clbits[0]] = circuit.find_bit(instruction.qubits[0]).index
        else:
            used.update(instruction.clbits)
    return [None if clbit in used else readers.get(clbit) for clbit in circuit.clbits]
