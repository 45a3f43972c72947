"""Run the user's dynamic circuit with its own mid-circuit measurements, if it fits the device."""

from collections.abc import Mapping, Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Measure

from hybrid.backends.templates import cached_on
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.dynamic.conditions import NamedFunctions
from hybrid.programs.dynamic.deferring import UnitaryWriter
from hybrid.programs.dynamic.feed_forward import FeedForwardWriter, GuardedInstruction
from hybrid.programs.dynamic.interpreter import interpret
from hybrid.programs.dynamic.logic import TRUE
from hybrid.routes.protocol import Constraints
from hybrid.routes.reuse.circuits import DeviceCircuit
from hybrid.routes.reuse.version_1 import as_written
from hybrid.shrinking.matrices import BASES, operation_for
from hybrid.shrinking.rewrites.decoding import Decoder, Permutation

_Z = 3


def dynamic_paulis(
    circuit: FlatCircuit, bases: Mapping[int, int], constraints: Constraints
) -> DeviceCircuit | None:
    """Return the user's circuit, ending in the Pauli measurements `bases`, if the device runs it.

    Raises:
        DoesNotFitError: If a condition is too long for a backend.
    """
    if constraints.version_1:
        return as_written(circuit, bases, constraints, observed=True)
    qubits = {wire: qubit for qubit, wire in enumerate(circuit.places(circuit.width))}
    return _measured_at_end(circuit, qubits, bases, constraints)


def dynamic_bits(
    circuit: FlatCircuit, wires: tuple[int, ...], constraints: Constraints
) -> tuple[DeviceCircuit, Decoder] | None:
    """Return the user's circuit, if the device runs it, and what turns its bits into `wires`.

    Raises:
        DoesNotFitError: If a condition is too long for a backend.
    """
    plain, source = Decoder.plain(wires), _fitting_source(circuit, constraints)
    bases, places = dict.fromkeys(plain.read, _Z), {w: i for i, w in enumerate(circuit.measured)}
    if constraints.version_1:
        run = as_written(circuit, bases, constraints, observed=False)
        return (run, plain) if run else None
    if not circuit.clbits:
        run = _measured_at_end(circuit, places, bases, constraints)
        return (run, plain) if run else None
    if source is None or not places.keys() >= set(wires):
        return None
    writer = FeedForwardWriter(source.num_qubits, keep_barriers=constraints.keep_barriers)
    memory = interpret(source, writer)
    values = (memory[circuit.clbits[places[wire]]] for wire in wires)
    decoder = _decoder(writer.functions, tuple(map(writer.functions.bit_for, values)))
    run = _device_circuit(writer, (), list(decoder.read), constraints)
    return (run, decoder) if run else None


def _fitting_source(circuit: FlatCircuit, constraints: Constraints) -> QuantumCircuit | None:
    fits = constraints.reuse and circuit.width <= constraints.qubits
    return circuit.dynamic if fits else None


def _measured_at_end(
    circuit: FlatCircuit,
    qubits: Mapping[int, int],
    bases: Mapping[int, int],
    constraints: Constraints,
) -> DeviceCircuit | None:
    """Append the Pauli measurements `bases`. `qubits` maps each of their keys to a user's qubit."""
    source = _fitting_source(circuit, constraints)
    if source is None or not bases.keys() <= qubits.keys():
        return None
    keep = constraints.keep_barriers
    writer = cached_on(source, ("observed", keep), lambda: _for_observables(source, keep))
    columns = list(range(writer.num_clbits, writer.num_clbits + len(bases)))
    ending = []
    for (wire, letter), column in zip(bases.items(), columns, strict=True):
        if (to_z := operation_for(BASES[letter].conj().T)) is not None:
            ending.append(GuardedInstruction(to_z, (qubits[wire],)))
        ending.append(GuardedInstruction(Measure(), (qubits[wire],), (column,)))
    return _device_circuit(writer, ending, columns, constraints)


def _for_observables(source: QuantumCircuit, keep_barriers: bool) -> FeedForwardWriter:
    """Leave out the final measurements, found as the other routes find them so that all agree."""
    interpret(source, deferred := UnitaryWriter(source.num_qubits))
    final = deferred.final_measurements()
    writer = FeedForwardWriter(source.num_qubits, final, keep_barriers=keep_barriers)
    interpret(source, writer)
    return writer


def _device_circuit(
    writer: FeedForwardWriter,
    ending: Sequence[GuardedInstruction],
    columns: list[int],
    constraints: Constraints,
) -> DeviceCircuit | None:
    branches = any(instruction.guard != TRUE for instruction in writer.instructions)
    if not columns or (branches and not constraints.feed_forward):
        return None
    resets = sum(instruction.operation.name == "reset" for instruction in writer.instructions)
    template = writer.to_circuit(ending)
    return DeviceCircuit.of(template, columns, "dynamic" if branches else "resets", resets)


def _decoder(functions: NamedFunctions, outputs: tuple[int, ...]) -> Decoder:
    """Compute on the host each bit that is a function of measured ones, as an XOR of ANDs."""
    needed, flip = functions.dependencies(outputs), np.array([1, 0])
    named = [bit for bit in functions.definitions if bit in needed]
    flips = tuple(
        Permutation(tuple(it for it, _ in term), tuple(value for _, value in term), (bit,), flip)
        for bit in named
        for term in sorted(map(sorted, functions.definitions[bit]))
    )
    read = tuple(sorted(needed.difference(named)))
    return Decoder(read, dict.fromkeys(named, False), {}, flips, outputs)
