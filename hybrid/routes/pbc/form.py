"""The Pauli-based form of a problem, as an ordinary problem on fewer qubits.

With the Cliffords moved into the target, the state is R_m ... R_1 |0...0> on as many qubits as the
GF(2) rank of the rotations' X parts. If that is still too wide, other routes can narrow or cut it.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import stim
from qiskit.circuit.library import CXGate, HGate, RXGate, RYGate, RZGate, RZZGate, SXGate
from qiskit.quantum_info import PauliList, SparsePauliOp

from hybrid.experiments import Expansion
from hybrid.experiments.sums import weighted_sum, with_renamed_outcomes
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.gates import Gate
from hybrid.programs.pbc.paulis import Span, x_part
from hybrid.programs.pbc.rotations import (
    ConfinedRotations,
    Rotation,
    compress,
    measured_paulis,
    prune,
)
from hybrid.programs.targets import (
    Marginal,
    Observable,
    Pattern,
    Quantity,
    bit_strings,
    magnitude,
)
from hybrid.routes.pbc.measurements import BitDecoder, simplify
from hybrid.routes.pbc.route import rotation_form
from hybrid.routes.pbc.statistics import paulis_and_statistic
from hybrid.routes.pbc.synthesis import gather, isolate_all
from hybrid.shrinking.rewrites.decoding import after_decoding, bit_rows
from hybrid.support.arrays import Floats
from hybrid.support.errors import DoesNotFitError

_CLIFFORDS = {"H": HGate(), "SQRT_X": SXGate(), "CX": CXGate()}
_ROTATION_GATES = {1: RXGate, 2: RYGate, 3: RZGate}


@dataclass(frozen=True, eq=False)
class PauliForm:
    """An equivalent problem on fewer qubits, and how to map its answer back to the original's.

    Attributes:
        host_error: A bound on the error from rounding angles.
        factor: The factor by which to multiply a single value.
        decoder: For a distribution, the one-to-one map from its outcomes to the original's.
    """

    circuit: FlatCircuit
    quantity: Quantity
    host_error: float
    factor: float = 1.0
    decoder: BitDecoder | None = None

    @property
    def changed(self) -> bool:
        """Always true, since `pauli_form` refuses a form that is no smaller than the original."""
        return True

    def restore(self, expansion: Expansion) -> Expansion:
        """Return the expansion of the original problem, given one of this problem."""
        if self.decoder is not None:
            known = expansion.constant
            assert isinstance(known, Mapping)
            outcomes = self.decoder.bits(bit_rows(known, len(self.decoder.device)))
            constant = dict(zip(bit_strings(outcomes), known.values(), strict=True))
            expansion = replace(with_renamed_outcomes(expansion, self.decoder), constant=constant)
        elif self.factor != 1:
            expansion = weighted_sum([(self.factor, expansion)])
        # Drop what names qubits, as those of this form do not correspond to the user's.
        return replace(
            expansion, host_error=expansion.host_error + self.host_error, virtual=(), segments=()
        )


def pauli_form(circuit: FlatCircuit, quantity: Quantity) -> PauliForm:
    """Return the Pauli-based form of a bound circuit and its quantity.

    Raises:
        DoesNotFitError: If its rotations need as many qubits as the circuit's gates do, or none.
    """
    form = rotation_form(circuit, quantity)
    paulis, host_error = measured_paulis(form, quantity), form.rounding * magnitude(quantity)
    if isinstance(quantity, Observable):
        register = _confine(circuit, prune(form.rotations, paulis))
        operator = _operator(register, paulis, quantity.operator.coeffs.real)
        return PauliForm(_flat_circuit(circuit, register, (), 0), Observable(operator), host_error)

    paulis, statistic = paulis_and_statistic(quantity, paulis)
    measurement = simplify(form.rotations, paulis)
    register, decoder = _confine(circuit, measurement.rotations), measurement.decoder
    measured = [register.restrict(pauli) for pauli in measurement.paulis]
    gates, read, signs = isolate_all(measured)
    tail = list(_gates(gates))
    if isinstance(quantity, Pattern):
        _, chance = statistic.range(decoder)
        pattern = Pattern(tuple(read), tuple(signs.tolist()))
        return PauliForm(
            _flat_circuit(circuit, register, tail, 0), pattern, host_error, factor=chance
        )

    # Each uniformly random bit becomes a further qubit in |+>, entangled with nothing.
    coins = range(register.width, register.width + len(decoder.coins))
    tail += [Gate(HGate(), (qubit,)) for qubit in coins]
    flat, qubits = _flat_circuit(circuit, register, tail, len(coins)), (*read, *coins)
    rows = np.vstack([decoder.device, decoder.coins])
    decoder = BitDecoder(decoder.bits(signs), rows, rows[:0])
    if isinstance(quantity, Marginal):
        return PauliForm(flat, Marginal(qubits), host_error, decoder=decoder)
    return PauliForm(flat, after_decoding(quantity, qubits, decoder), host_error)


def _confine(circuit: FlatCircuit, rotations: Sequence[Rotation]) -> ConfinedRotations:
    width = len(Span(x_part(rotation.pauli) for rotation in rotations))
    if not width:
        raise DoesNotFitError("Its Pauli-based form has no qubit left.")
    if width >= len({qubit for gate in circuit.gates for qubit in gate.qubits}):
        raise DoesNotFitError(f"Its Pauli-based form has {width} qubits, which is no fewer.")
    return compress(rotations, circuit.num_qubits)


def _operator(
    register: ConfinedRotations, paulis: Sequence[stim.PauliString], coefficients: Floats
) -> SparsePauliOp:
    """Return the observable on the register's qubits. A term that flips any other qubit is zero."""
    moved = [register.basis(pauli) for pauli in paulis]
    xs, zs = np.array([pauli.to_numpy() for pauli in moved]).swapaxes(0, 1)
    width = register.width
    signs = np.array([pauli.sign.real for pauli in moved]) * ~xs[:, width:].any(axis=1)
    terms = PauliList.from_symplectic(zs[:, :width], xs[:, :width])
    return SparsePauliOp(terms, signs * coefficients).simplify(atol=0, rtol=0)


def _flat_circuit(
    circuit: FlatCircuit, register: ConfinedRotations, tail: Sequence[Gate], coins: int
) -> FlatCircuit:
    steps = (
        *(gate for rotation in register.rotations for gate in _rotation_gates(rotation)),
        *tail,
    )
    width = register.width + coins
    return FlatCircuit(circuit.name, width, steps, tuple(range(width)))


def _rotation_gates(rotation: Rotation) -> list[Gate]:
    """Return gates that map each half of the Pauli to one Z, apply RZZ, and undo the mapping.

    Undoing it keeps later rotations on their own qubits. Only the RZZ joins the two halves, so a
    cut between them is cheap if the angle is small.
    """
    pauli, support = rotation.pauli, rotation.pauli.pauli_indices()
    if len(support) == 1:
        return [
            Gate(
                _ROTATION_GATES[pauli[support[0]]](rotation.angle * pauli.sign.real), (support[0],)
            )
        ]
    low, high = support[: len(support) // 2], support[len(support) // 2 :]
    change = gather(pauli, low) + gather(pauli, high)
    turn = Gate(RZZGate(rotation.angle * pauli.after(change).sign.real), (low[0], high[0]))
    before = list(_gates(change))
    return [*before, turn, *(Gate(gate.inverse(), qubits) for gate, qubits in reversed(before))]


def _gates(cliffords: stim.Circuit) -> Iterator[Gate]:
    for gate in cliffords:
        for targets in gate.target_groups():
            yield Gate(_CLIFFORDS[gate.name], tuple(target.value for target in targets))
