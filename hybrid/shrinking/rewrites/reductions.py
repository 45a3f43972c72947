"""Reduce a circuit to what each kind of target needs, without renumbering its qubits."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hybrid.programs.circuits import FlatCircuit
from hybrid.shrinking.blocks import GateBlock
from hybrid.shrinking.commutation import prune
from hybrid.shrinking.matrices import FLOAT_ERROR, IDENTITY, PAULIS
from hybrid.shrinking.pauli_terms import qubit_wise_groups, z_on
from hybrid.shrinking.rewrites.decoding import Decoder, Permutation
from hybrid.shrinking.rewrites.final_gates import absorb_into_bits, absorb_into_paulis
from hybrid.shrinking.rewrites.loop import entangled, rewrite
from hybrid.shrinking.rewrites.product_states import remove_known_qubits
from hybrid.support.arrays import Complexes, Floats, Ints


class ReducedBits(NamedTuple):
    """Blocks whose decoded outcomes give any event its true probability, to within `host_error`."""

    blocks: list[GateBlock]
    decoder: Decoder
    host_error: float


class ReducedPattern(NamedTuple):
    """Blocks whose probability of reading `bits`, times `factor`, is the wanted probability."""

    blocks: list[GateBlock]
    bits: dict[int, bool]
    factor: float
    host_error: float


class ReducedPaulis(NamedTuple):
    """Blocks and terms with the wanted value. A term's `letters` are 0 to 3 for I, X, Y, Z."""

    blocks: list[GateBlock]
    letters: Ints
    coefficients: Floats
    host_error: float


def reduce_bits(circuit: FlatCircuit, wires: Sequence[int], *, uncut: bool) -> ReducedBits:
    """Return what is left to sample the bits of `wires`.

    Args:
        uncut: Whether the circuit will run whole. Then swaps are extracted, more wires may be
            measured, and the host draws the random bits that nothing is entangled with. Otherwise
            it does that only if it can draw them all.
    """
    measured = set(wires)
    arithmetic: list[Permutation] = []

    def from_end(blocks: list[GateBlock]) -> list[GateBlock]:
        nonlocal measured
        blocks = prune(blocks, z_on(measured, circuit.num_qubits))
        blocks, earlier, measured = absorb_into_bits(blocks, measured, widen=uncut)
        arithmetic[:0] = earlier
        return prune(blocks, z_on(measured, circuit.num_qubits)) if earlier else blocks

    blocks, rounding = rewrite(circuit, from_end, extract_swaps=uncut)
    lone = _unentangled_states(blocks, sorted(measured))
    known = {q: bool(abs(it[1]) > 0.5) for q, it in lone.items() if np.abs(it).min() < FLOAT_ERROR}
    odds = {q: float(abs(it[1]) ** 2) for q, it in lone.items() if q not in known}
    if not uncut and len(lone) < len(measured):
        odds = {}
    read = tuple(sorted(measured - known.keys() - odds.keys()))
    decoder = Decoder(read, known, odds, tuple(arithmetic), tuple(wires))
    return ReducedBits(_without(blocks, known | odds), decoder, 2 * rounding)


def reduce_pattern(circuit: FlatCircuit, bits: Mapping[int, bool]) -> ReducedPattern:
    """Return what is left for the probability that these qubits read these bits."""
    letters, backward = z_on(bits, circuit.num_qubits), 0.0

    def from_end(blocks: list[GateBlock]) -> list[GateBlock]:
        nonlocal backward
        blocks, moved = remove_known_qubits(prune(blocks, letters), bits, backward=True)
        backward += moved
        return prune(blocks, letters)

    blocks, rounding = rewrite(circuit, from_end)
    lone = _unentangled_states(blocks, bits)
    amplitudes = np.abs([state[int(bits[qubit])] for qubit, state in lone.items()])
    factor = min(float(np.prod(amplitudes**2)), 1.0) if (amplitudes > FLOAT_ERROR).all() else 0.0
    rest = {qubit: bit for qubit, bit in bits.items() if qubit not in lone}
    return ReducedPattern(_without(blocks, lone), rest, factor, 2 * (rounding + backward))


def reduce_paulis(circuit: FlatCircuit, letters: Ints, coefficients: Floats) -> ReducedPaulis:
    """Return what is left for the value of a sum of Paulis."""
    size = float(np.abs(coefficients).sum())

    def from_end(blocks: list[GateBlock]) -> list[GateBlock]:
        nonlocal letters, coefficients
        blocks, letters, coefficients = _absorb(blocks, letters, coefficients)
        rest, moved, signs = absorb_into_paulis(blocks, letters)
        # Keep Clifford gates if absorbing them would make the terms need more measurement bases.
        if len(rest) < len(blocks) and (
            not entangled(rest) or _count_bases(moved) <= _count_bases(letters)
        ):
            blocks, letters, coefficients = _absorb(rest, moved, coefficients * signs)
        return blocks

    blocks, rounding = rewrite(circuit, from_end)
    return ReducedPaulis(blocks, letters, coefficients, 2 * rounding * size)


def _absorb(
    blocks: list[GateBlock], letters: Ints, coefficients: Floats
) -> tuple[list[GateBlock], Ints, Floats]:
    """Prune, and absorb each unentangled qubit into the coefficients, until none is left."""
    while True:
        letters, coefficients = letters[coefficients != 0], coefficients[coefficients != 0]
        blocks = prune(blocks, letters)
        if not (lone := _unentangled_states(blocks, np.flatnonzero(letters.any(axis=0)).tolist())):
            return blocks, letters, coefficients
        for qubit, state in lone.items():
            values = (PAULIS @ state @ state.conj()).real
            values = np.where(np.abs(values - values.round()) < FLOAT_ERROR, values.round(), values)
            coefficients *= values[letters[:, qubit]]
            letters[:, qubit] = 0


def _count_bases(letters: Ints) -> int:
    return len(qubit_wise_groups(letters))


def _unentangled_states(blocks: Sequence[GateBlock], qubits: Iterable[int]) -> dict[int, Complexes]:
    """Return the final state of each of `qubits` that only local blocks act on."""
    busy = entangled(blocks)
    states = {qubit: IDENTITY[0] for qubit in qubits if qubit not in busy}
    for block in blocks:
        if (qubit := block.targets[0]) in states:
            states[qubit] = block.matrix @ states[qubit]
    return states


def _without(blocks: Iterable[GateBlock], lone: Mapping[int, object]) -> list[GateBlock]:
    return [block for block in blocks if block.targets[0] not in lone]
