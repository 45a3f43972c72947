"""Compile a Clifford+T circuit to a PBC, with a gadget for each T gate.

A rotation that is the first to act on a qubit just prepares that qubit's magic state. Any other
rotation, about P, is a gadget: it consumes a magic qubit by measuring P jointly with it. The
gadget's second measurement would be uniformly random, and both outcomes leave the same state, so it
is taken to be +1 and costs no step.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import pi

import numpy as np
import stim
from qiskit import QuantumCircuit

from hybrid.programs.circuits import flatten
from hybrid.programs.pbc.model import PBC
from hybrid.programs.pbc.rotations import (
    ANGLE_TOLERANCE,
    compress,
    light_cone,
    measured_paulis,
    to_rotations,
)
from hybrid.programs.pbc.rules import Outcomes, Postselected, as_output, pauli_label
from hybrid.programs.targets import Observable, Outcome, is_observable, resolve
from hybrid.routes.pbc.measurements import BitDecoder, simplify
from hybrid.routes.pbc.statistics import (
    SCALAR,
    AllZero,
    Statistic,
    draw_total,
    paulis_and_statistic,
)
from hybrid.support.errors import HybridError

# With more uniformly random final bits than this, a shot samples them and does not sum over them.
_MAX_SUMMED_COINS_PER_SHOT = 8
# The exact probability of the output is a sum over at most this many.
_MAX_COINS = 20


def to_pbc(circuit: QuantumCircuit, target: Outcome | Callable[[str], bool]) -> PBC:
    """Turn a Clifford+T circuit into a Pauli-based computation.

    Args:
        circuit: A circuit of Clifford and T gates.
        target: An `Outcome`, or a function from the string of measured bits to a bool.

    Returns:
        A `PBC` whose output is 1 with the probability of `target`. It has at most one qubit for
        each T gate, and its measurements commute and are independent. If some of the circuit's bits
        are uniformly random, its output may be a probability.

    Example:
        >>> import hybrid
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(50)
        >>> _ = circuit.h(7), circuit.t(7), circuit.h(7), circuit.cx(7, 0)
        >>> pbc = hybrid.to_pbc(circuit, hybrid.Outcome("x" * 49 + "1"))
        >>> pbc.num_qubits, len(pbc.measurements)
        (1, 1)
    """
    if not isinstance(circuit, QuantumCircuit):
        raise HybridError(f"to_pbc takes a QuantumCircuit, not a {type(circuit).__name__}.")
    if is_observable(target) or not (isinstance(target, Outcome) or callable(target)):
        raise HybridError(
            "A PBC outputs one bit, so to_pbc takes an Outcome or a function of the measured bits. "
            "For other targets, give the circuit itself to hybrid.estimate with method='pbc'."
        )
    flat, name = flatten(circuit), f"the PBC of {circuit.name}"
    quantity = resolve(target, flat)
    if isinstance(quantity, Observable):  # An outcome that contradicts itself.
        return PBC(0, [], Postselected(0, chance=False), name=name)
    form = to_rotations(light_cone(flat, quantity), tolerance=ANGLE_TOLERANCE)
    paulis, statistic = paulis_and_statistic(quantity, measured_paulis(form, quantity))
    measurement = simplify(form.rotations, paulis)
    for _, angle in measurement.rotations:
        if angle != pi / 4:
            raise HybridError(
                f"{circuit.name} is not a Clifford+T circuit: it has a rotation {angle:.6g} away "
                "from a multiple of pi/2. hybrid.estimate with method='pbc' takes any angle."
            )
    register = compress(measurement.rotations, flat.num_qubits)
    width = register.width
    rule = _GadgetRule(
        width,
        [rotation.pauli for rotation in register.rotations[width:]],
        [register.restrict(pauli) for pauli in measurement.paulis],
        postselects=isinstance(statistic, AllZero),
    )
    output: Callable[[Outcomes], bool | float]
    if rule.postselects:
        _, chance = statistic.range(measurement.decoder)
        output = Postselected(len(rule.gadgets), as_output(chance))
    else:
        tosses = len(measurement.decoder.coins) > _MAX_SUMMED_COINS_PER_SHOT
        output = (_RandomOutput if tosses else _Output)(measurement.decoder, statistic)
    steps = rule if rule.gadgets else [rule.label(pauli, ()) for pauli in rule.final]
    return PBC(len(register.rotations), steps, output, name=name)


@dataclass(frozen=True, eq=False)
class _GadgetRule:
    """A gadget for each Pauli of `gadgets`, then the `final` measurements, on `width` data qubits.

    A data qubit starts in S^dagger|H>. On a gadget's qubit, -Y is to |H> what Z is to |T>.
    A rule that `postselects` ends at the first final outcome of -1, which keeps its tree small.
    """

    width: int
    gadgets: Sequence[stim.PauliString]
    final: Sequence[stim.PauliString]
    postselects: bool

    def __call__(self, outcomes: Outcomes) -> str | None:
        step, count = len(outcomes), len(self.gadgets)
        if step < count:
            return self.label(-self.gadgets[step], outcomes, gadget_letter="Y")
        if step - count < len(self.final) and not (self.postselects and -1 in outcomes[count:]):
            return self.label(self.final[step - count], outcomes[:count])
        return None

    def label(self, pauli: stim.PauliString, outcomes: Outcomes, gadget_letter: str = "") -> str:
        """Return what to measure for `pauli` on the data, after gadgets with these outcomes."""
        letters = ["I"] * len(outcomes)
        for index in reversed(range(len(outcomes))):
            if not pauli.commutes(self.gadgets[index]):
                letters[index] = "X"
                if outcomes[index] == -1:  # The gadget rotated by -pi/4: correct it by pi/2.
                    pauli = self.gadgets[index] * pauli * 1j
        data = pauli.after(stim.CircuitInstruction("S", range(self.width)))
        magic = ("".join(letters) + gadget_letter).ljust(len(self.gadgets), "I")
        return pauli_label(data + stim.PauliString("+" + magic))


@dataclass(frozen=True, eq=False)
class _Output:
    """The probability that a function accepts the bits, given the final outcomes."""

    decoder: BitDecoder
    statistic: Statistic

    def __call__(self, outcomes: Outcomes) -> bool | float:
        known = self.statistic.known(self._given(outcomes), _MAX_COINS)
        if known is None:
            raise HybridError(
                f"This output is a sum over 2^{len(self.decoder.coins)} equally likely bit "
                "strings, which is too many. hybrid.estimate draws from them instead."
            )
        return as_output(known[SCALAR])

    def _given(self, outcomes: Outcomes) -> BitDecoder:
        final = outcomes[len(outcomes) - len(self.decoder.device) :]
        return self.decoder.given(np.array(final) == -1)


class _RandomOutput(_Output):
    def draw(self, outcomes: Outcomes, shots: int, rng: np.random.Generator) -> int:
        return round(draw_total(self.statistic, self._given(outcomes), shots, rng))
