"""Shallow circuits for Pauli rotations and measurements."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import stim
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector

from hybrid.programs.pbc.rotations import Rotation, compress
from hybrid.routes.pbc.measurements import BitDecoder
from hybrid.support.arrays import Bools, Floats, Ints

_QISKIT_NAMES = {"H": "h", "SQRT_X": "sx", "CX": "cx"}


def static_circuit(
    rotations: Sequence[Rotation], paulis: Sequence[stim.PauliString]
) -> tuple[QuantumCircuit, Floats, BitDecoder]:
    """Return a template, its angles, and the outcomes of `paulis` in terms of its classical bits.

    The X parts of `paulis` must be in the span of the rotations'. Signs go into the angles and the
    decoder, so that variants which differ by Paulis share the template.
    """
    register = compress(rotations, len(paulis[0]) if paulis else 0)
    measured = [register.restrict(pauli) for pauli in paulis]
    template, signs, decoder = _template(
        max(register.width, 1),
        tuple(str(rotation.pauli)[1:] for rotation in register.rotations),
        tuple(str(pauli)[1:] for pauli in measured),
    )
    angles = signs * [angle * pauli.sign.real for pauli, angle in register.rotations]
    offset = decoder.offset ^ _negative(measured)
    return template, angles, BitDecoder(offset, decoder.device, decoder.coins)


def gather(pauli: stim.PauliString, qubits: Sequence[int]) -> stim.Circuit:
    """Return gates that take the factors of `pauli` on `qubits` to Z on the first of them alone.

    No factor but the first may be the identity. The CX gates form a tree of logarithmic depth.
    """
    lines = [_to_z(pauli[qubit], qubit) for qubit in qubits]
    if not pauli[qubits[0]]:
        lines.append(f"CX {qubits[0]} {qubits[1]}")
    while len(qubits) > 1:
        lines += [f"CX {odd} {even}" for even, odd in zip(qubits[::2], qubits[1::2], strict=False)]
        qubits = qubits[::2]
    return stim.Circuit("\n".join(lines))


def isolate_all(paulis: Sequence[stim.PauliString]) -> tuple[stim.Circuit, list[int], Bools]:
    """Return gates that take each of independent, commuting `paulis` to Z on a qubit of its own.

    Also return those qubits, and for each whether it is -Z.
    """
    done = stim.Circuit()
    qubits: list[int] = []
    for pauli in paulis:
        moved = pauli.after(done)
        free = [qubit for qubit in moved.pauli_indices() if qubit not in qubits]
        done += gather(moved, free)
        done += stim.Circuit("\n".join(f"CX {qubit} {free[0]}" for qubit in qubits if moved[qubit]))
        qubits.append(free[0])
    return done, qubits, _negative([pauli.after(done) for pauli in paulis])


def append_gates(circuit: QuantumCircuit, gates: stim.Circuit) -> None:
    """Append what `gather` returned to a Qiskit circuit."""
    for gate in gates:
        append = getattr(circuit, _QISKIT_NAMES[gate.name])
        for targets in gate.target_groups():
            append(*(target.value for target in targets))


@lru_cache(maxsize=2048)
def _template(
    width: int, axes: tuple[str, ...], measured: tuple[str, ...]
) -> tuple[QuantumCircuit, Floats, BitDecoder]:
    """Return the template for unsigned Paulis, the sign of each angle, and the decoder of its bits.

    No Clifford is uncomputed: each is absorbed into the Paulis that come after it instead.
    """
    body, done, signs = QuantumCircuit(width), stim.Circuit(), []
    for axis, angle in zip(axes, ParameterVector("angle", len(axes)), strict=True):
        pauli = stim.PauliString(axis).after(done)
        support = pauli.pauli_indices()
        gates = gather(pauli, support)
        append_gates(body, gates)
        body.rz(angle, support[0])
        signs.append(pauli.after(gates).sign.real)
        done += gates
    paulis = [stim.PauliString(label).after(done) for label in measured]
    gates = _diagonalise(paulis, width)
    append_gates(body, gates)
    paulis = [pauli.after(gates) for pauli in paulis]
    parities = _letters(paulis, width).T != 0
    # A mixture may draw a variant with nothing to measure, whose circuit must still run.
    read = np.flatnonzero(parities.any(axis=1)).tolist() or [0]
    template = QuantumCircuit(width, len(read), name="pbc").compose(body)
    template.measure(read, range(len(read)))
    return template, np.array(signs), BitDecoder(_negative(paulis), parities[read], parities[:0])


def _diagonalise(paulis: Sequence[stim.PauliString], width: int) -> stim.Circuit:
    """Return gates that take commuting `paulis` to products of Z.

    While the Paulis disagree on the letter of some qubit, take the one with the fewest such qubits
    and `gather` those. One-qubit gates then finish the job.
    """
    done = stim.Circuit()
    while True:
        letters = _letters([pauli.after(done) for pauli in paulis], width)
        highest = letters.max(axis=0, initial=0)
        disputed = (letters != 0) & ((letters != 0) & (letters != highest)).any(axis=0)
        if not disputed.any():
            return done + stim.Circuit("\n".join(map(_to_z, highest, range(width))))
        lightest = int(np.where(disputed.any(axis=1), disputed.sum(axis=1), width + 1).argmin())
        done += gather(paulis[lightest].after(done), np.flatnonzero(disputed[lightest]).tolist())


def _to_z(letter: int, qubit: int) -> str:
    return ("", f"H {qubit}", f"SQRT_X {qubit}", "")[letter]


def _letters(paulis: Sequence[stim.PauliString], width: int) -> Ints:
    """Return a row for each Pauli, with 0 to 3 for I, X, Y and Z."""
    codes = np.frombuffer("".join(str(pauli)[1:] for pauli in paulis).encode(), dtype=np.uint8)
    return np.where(codes == ord("_"), 0, codes - (ord("X") - 1)).reshape(len(paulis), width)


def _negative(paulis: Sequence[stim.PauliString]) -> Bools:
    return np.array([pauli.sign == -1 for pauli in paulis], dtype=bool)
