"""A problem made smaller by exact rewrites, and the way back from its answer to the original's."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qiskit.quantum_info import PauliList, SparsePauliOp

from hybrid.experiments import Expansion
from hybrid.experiments.sums import weighted_sum, with_renamed_outcomes
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.gates import Step
from hybrid.programs.targets import Marginal, Observable, Pattern, Predicate, Quantity, bit_strings
from hybrid.shrinking.blocks import GateBlock, local_blocks
from hybrid.shrinking.pauli_terms import letters_of
from hybrid.shrinking.rewrites.decoding import MAX_SUMMED, Decoder, after_decoding, bit_rows
from hybrid.shrinking.rewrites.reductions import reduce_bits, reduce_pattern, reduce_paulis
from hybrid.support.limits import MAX_OUTCOMES

UNENTANGLED = "Exact rewrites leave no qubit entangled."


@dataclass(frozen=True, eq=False)
class Shrunk:
    """A smaller problem, with what it takes to turn its answer into the original problem's.

    Attributes:
        wires: The original's qubit behind each qubit of `circuit`.
        changed: Whether there are now fewer qubits or fewer entangling gates.
        factor: What a single value is to be multiplied by.
        decoder: For a distribution, the one-to-one map from its outcomes to the original's.
        answer: The original's value, if the host has all of it. The problem is then a trivial one.
        host_error: A bound on what was rounded away, or on an outcome that `answer` does not list.
    """

    circuit: FlatCircuit
    quantity: Quantity
    wires: tuple[int, ...]
    changed: bool
    factor: float = 1.0
    decoder: Decoder | None = None
    answer: float | Mapping[str, float] | None = None
    host_error: float = 0.0

    def restore(self, expansion: Expansion) -> Expansion:
        """Return the expansion of the original problem, given one of this problem."""
        if self.answer is not None:
            return Expansion(
                expansion.method, self.answer, (), 0, 0, self.host_error, notes=(UNENTANGLED,)
            )
        if self.decoder is not None:
            constant = self.restore_value(expansion.constant)
            expansion = replace(with_renamed_outcomes(expansion, self.decoder), constant=constant)
        elif self.factor != 1:
            expansion = weighted_sum([(self.factor, expansion)])
        return replace(
            expansion,
            host_error=expansion.host_error + self.host_error,
            virtual=tuple(self.wires[qubit] for qubit in expansion.virtual),
            segments=(),
        )

    def restore_value(self, value: Any) -> Any:
        """Return the original's value or distribution, given that of this problem."""
        if self.answer is not None:
            return self.answer
        if self.decoder is None:
            return self.factor * value
        outcomes = self.decoder.decode(bit_rows(value, len(self.decoder.read)))
        return dict(zip(bit_strings(outcomes), value.values(), strict=True))


def shrink(circuit: FlatCircuit, quantity: Quantity) -> Shrunk:
    """Return a bound circuit and its quantity after every rewrite that costs no shots.

    >>> from qiskit import QuantumCircuit
    >>> from hybrid.programs.circuits import flatten
    >>> ghz = QuantumCircuit(100)
    >>> _ = ghz.h(0), ghz.cx(range(99), range(1, 100))
    >>> round(shrink(flatten(ghz), Pattern(tuple(range(100)), (True,) * 100)).answer, 9)
    0.5
    """
    if isinstance(quantity, Observable):
        return _shrink_observable(circuit, quantity)
    if isinstance(quantity, Pattern):
        return _shrink_pattern(circuit, quantity)
    return _shrink_bits(circuit, quantity)


def _shrink_observable(circuit: FlatCircuit, quantity: Observable) -> Shrunk:
    operator = quantity.operator
    given = letters_of(operator)
    blocks, letters, coefficients, host_error = reduce_paulis(circuit, given, operator.coeffs.real)
    if not letters.any():
        return _with_answer(circuit, quantity, math.fsum(coefficients), host_error)
    shrunk = _compact(circuit, blocks, (), host_error)
    letters = letters[:, shrunk.wires]
    if np.array_equal(letters, given) and np.array_equal(coefficients, operator.coeffs):
        return replace(shrunk, quantity=quantity)
    paulis = PauliList.from_symplectic(letters >= 2, (letters == 1) | (letters == 2))
    terms = SparsePauliOp(paulis, coefficients).simplify(atol=0, rtol=0)
    return replace(shrunk, quantity=Observable(terms))


def _shrink_pattern(circuit: FlatCircuit, quantity: Pattern) -> Shrunk:
    wanted = dict(zip(quantity.qubits, quantity.bits, strict=True))
    blocks, bits, factor, host_error = reduce_pattern(circuit, wanted)
    if not bits or not factor:
        return _with_answer(circuit, quantity, factor, host_error)
    shrunk = _compact(circuit, blocks, [*bits], host_error)
    pattern = Pattern(shrunk.circuit.measured, tuple(bits.values()))
    return replace(shrunk, quantity=pattern, factor=factor)


def _shrink_bits(circuit: FlatCircuit, quantity: Marginal | Predicate) -> Shrunk:
    blocks, decoder, host_error = reduce_bits(circuit, quantity.qubits, uncut=False)
    if not decoder.read:
        if isinstance(quantity, Marginal):
            outcomes, chances, unlisted = decoder.likeliest(MAX_OUTCOMES)
            table = dict(zip(bit_strings(outcomes), chances.tolist(), strict=True))
            return replace(
                _with_answer(circuit, quantity, table, host_error + unlisted), decoder=decoder
            )
        if len(decoder.odds) <= MAX_SUMMED:
            return _with_answer(circuit, quantity, decoder.value(quantity), host_error)
        blocks, decoder = preparations(decoder)
    shrunk = _compact(circuit, blocks, decoder.read, host_error)
    if isinstance(quantity, Marginal):
        return replace(shrunk, decoder=decoder)
    return replace(shrunk, quantity=after_decoding(quantity, shrunk.circuit.measured, decoder))


def preparations(decoder: Decoder) -> tuple[list[GateBlock], Decoder]:
    """Return gates that prepare on a device the bits that `decoder` would toss, and a decoder."""
    roots = [(math.sqrt(1 - one), math.sqrt(one)) for one in decoder.odds.values()]
    gates = (np.array([[zero, -one], [one, zero]]) for zero, one in roots)
    read = (*decoder.read, *decoder.odds)
    return local_blocks(gates, decoder.odds), replace(decoder, read=read, odds={})


def _compact(
    original: FlatCircuit, blocks: Sequence[GateBlock], read: Sequence[int], host_error: float
) -> Shrunk:
    """Return the distribution of the wires `read` after `blocks`, with no idle qubit."""
    wires = tuple(sorted({*read, *(qubit for block in blocks for qubit in block.qubits)}))
    places = {wire: place for place, wire in enumerate(wires)}
    steps = tuple(step.on(places) for block in blocks for step in block.steps)
    measured = tuple(places[wire] for wire in read or wires)
    circuit = FlatCircuit(original.name, len(wires), steps, measured)
    changed = len(wires) < original.num_qubits or _size(steps) < _size(original.steps)
    return Shrunk(circuit, Marginal(measured), wires, changed, host_error=host_error)


def _with_answer(
    original: FlatCircuit,
    quantity: Quantity,
    answer: float | Mapping[str, float],
    host_error: float,
) -> Shrunk:
    trivial = Marginal((0,)) if isinstance(quantity, Marginal) else Observable(SparsePauliOp("I"))
    circuit = FlatCircuit(original.name, 1, (), (0,))
    return Shrunk(circuit, trivial, (0,), changed=True, answer=answer, host_error=host_error)


def _size(steps: Iterable[Step]) -> int:
    return sum(len(step.qubits) - 1 for step in steps)
