"""Absorb a circuit's last gates: into arithmetic on the measured bits, or into the Paulis."""

from collections.abc import Collection, Sequence
from functools import cache
from itertools import product as words

import numpy as np

from hybrid.shrinking.blocks import GateBlock, local_blocks, product
from hybrid.shrinking.matrices import FLOAT_ERROR, IDENTITY, PAULIS, by_qubit, keeps_z, tensor
from hybrid.shrinking.rewrites.decoding import Permutation
from hybrid.support.arrays import Complexes, Floats, Ints, cached_by_value


def absorb_into_bits(
    blocks: Sequence[GateBlock], wires: Collection[int], *, widen: bool
) -> tuple[list[GateBlock], list[Permutation], set[int]]:
    """Return the blocks that stay, classical gates for the rest, and the wires to measure.

    A block is removed if it only permutes the outcomes, apart from one-qubit gates that stay
    behind.

    Args:
        widen: Whether to measure more than `wires`. If not, the arithmetic is one to one.
    """
    measured = set(wires)
    # For each wire whose outcome is still determined here, the gate from here to its measurement.
    ahead = dict.fromkeys(wires, IDENTITY)
    # The wires that a later block acts on.
    busy: set[int] = set()
    kept: list[GateBlock] = []
    arithmetic: list[Permutation] = []
    for block in reversed(blocks):
        qubits = block.qubits
        if block.local:
            if qubits[0] in ahead:
                ahead[qubits[0]] = ahead[qubits[0]] @ block.matrix
            kept.append(block)
            continue
        new = {
            qubit: IDENTITY if axis is None else axis.after.conj().T
            for qubit, axis in zip(qubits, block.axes, strict=True)
            if widen and qubit not in measured and qubit not in busy
        }
        frames = {q: new.get(q, ahead.get(q)) for q in qubits}
        if (absorbed := _permutation(block, frames, busy)) is not None:
            permutation, turns = absorbed
            arithmetic.append(permutation)
            measured.update(new)
            ahead.update(new)
            kept += local_blocks(new.values(), new) + local_blocks(turns.values(), turns)
            ahead.update({qubit: ahead[qubit] @ turn for qubit, turn in turns.items()})
            continue
        kept.append(block)
        busy.update(qubits)
        for qubit, axis in zip(qubits, block.axes, strict=True):
            frame = ahead.pop(qubit, None)
            if frame is not None and axis is not None and keeps_z(frame @ axis.after):
                ahead[qubit] = frame @ axis.turn
    return kept[::-1], arithmetic[::-1], measured


def _permutation(
    block: GateBlock, ahead: dict[int, Complexes | None], busy: Collection[int]
) -> tuple[Permutation, dict[int, Complexes]] | None:
    """Return what `block` does to the outcomes, and the one-qubit gates that it leaves behind."""
    frames = {qubit: frame for qubit, frame in ahead.items() if frame is not None}
    if block.varies or len(frames) < len(ahead):
        return None
    axes = dict(zip(block.qubits, block.axes, strict=True))
    steady = {q: axis for q, axis in axes.items() if axis and keeps_z(frames[q] @ axis.after)}
    changed = [qubit for qubit in block.qubits if qubit not in steady]
    if any(qubit in busy or qubit in block.controls for qubit in changed):
        return None
    turns = {q: steady[q].turn if q in steady else IDENTITY for q in block.targets}
    if len(changed) == 1 and not block.controls:
        # Leave behind what the block does to this qubit for one outcome of the others.
        matrix = block.matrix
        for place, qubit in reversed(list(enumerate(block.targets))):
            if qubit in steady:
                before, after = (basis[:, 0] for basis in steady[qubit])
                parts = by_qubit(matrix, place)[:, :, 0]
                matrix = np.einsum("a,abij,b->ij", after.conj(), parts, before)
        turns[changed[0]] = matrix
    after = tensor([frames[qubit] for qubit in block.targets])
    before = tensor([frames[qubit] @ turns[qubit] for qubit in block.targets])
    sizes = np.abs(after @ block.matrix @ before.conj().T)
    if np.count_nonzero(sizes > FLOAT_ERROR) > len(sizes):
        return None
    flipped = (abs(frames[qubit].item(0)) < 0.5 for qubit in block.controls)
    state = tuple(bit != flip for bit, flip in zip(block.state, flipped, strict=True))
    return Permutation(block.controls, state, block.targets, sizes.argmax(axis=0)), turns


def absorb_into_paulis(
    blocks: Sequence[GateBlock], letters: Ints
) -> tuple[list[GateBlock], Ints, Floats]:
    """Return the remaining blocks, and the new letters and the sign of each row of `letters`.

    A block is removed if it takes every term to a Pauli, as a Clifford gate does. No light cone
    grows.
    """
    columns, signs = letters.T.copy(), np.ones(len(letters))
    busy: set[int] = set()
    kept = []
    for block in reversed(blocks):
        qubits = list(block.qubits)
        if busy.isdisjoint(qubits) and len(qubits) <= 3 and not block.varies:
            matrix = product(block.steps, qubits) if block.controls else block.matrix
            images, factors = _conjugation(matrix)
            shifts = 2 * np.arange(len(qubits))
            codes = (1 << shifts) @ columns[qubits]
            if factors[codes].all():
                columns[qubits] = images[codes] >> shifts[:, None] & 3
                signs *= factors[codes]
                continue
        kept.append(block)
        busy.update(qubits)
    return kept[::-1], columns.T, signs


@cached_by_value
def _conjugation(matrix: Complexes) -> tuple[Ints, Floats]:
    """Return the image of each Pauli P under U^-1 P U, with its sign, or 0 if it is no Pauli."""
    paulis = _paulis(len(matrix).bit_length() - 1)
    moved = (matrix.conj().T @ paulis @ matrix).reshape(len(paulis), -1)
    overlaps = (moved @ paulis.reshape(len(paulis), -1).conj().T).real / len(matrix)
    single = np.count_nonzero(np.abs(overlaps) > FLOAT_ERROR, axis=1) == 1
    return np.abs(overlaps).argmax(axis=1), single * np.sign(overlaps.sum(axis=1))


@cache
def _paulis(width: int) -> Complexes:
    """All Paulis, numbered by their letters as digits in base 4, with qubit 0 the lowest."""
    return np.array([tensor(word[::-1]) for word in words(PAULIS, repeat=width)])
