"""Remove known qubits: as long as a qubit is unentangled, the host tracks its state.

A gate that leaves such a qubit unentangled is a smaller gate on the others:

    U (|s> x 1) = |s'> x V.

A target outcome fixes the qubits at the end, so the same pass also runs backward from there.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from hybrid.shrinking.blocks import (
    GateBlock,
    kickback,
    local_blocks,
    without_controls,
    without_target,
)
from hybrid.shrinking.matrices import (
    FLOAT_ERROR,
    IDENTITY,
    basis_from,
    by_qubit,
    rank_one_factors,
    tensor,
)
from hybrid.support.arrays import Complexes

# The most that one pass may move the state, in norm, by rounding qubits to product states.
_MAX_ROUNDING = 5e-11


def remove_known_qubits(
    blocks: Sequence[GateBlock], bits: Mapping[int, bool], *, backward: bool = False
) -> tuple[list[GateBlock], float]:
    """Return simpler blocks for qubits that start with `bits`, and the norm of what was rounded.

    With `backward`, the qubits are instead projected on those bits at the end.
    """
    known = _KnownQubits(bits, backward)
    for block in reversed(blocks) if backward else blocks:
        known.take(block)
    known.release(list(known.states))
    return known.blocks[:: -1 if backward else 1], known.rounding


class _KnownQubits:
    """The one-qubit states that the host tracks, and the blocks that remain so far."""

    def __init__(self, bits: Mapping[int, bool], backward: bool) -> None:
        self.states = {qubit: IDENTITY[int(bit)] for qubit, bit in bits.items()}
        self.blocks: list[GateBlock] = []
        self.rounding = 0.0
        self._bits, self._backward = bits, backward
        # A qubit that has had only one-qubit gates is prepared with those same gates.
        self._history: dict[int, list[GateBlock]] = {qubit: [] for qubit in bits}

    def take(self, block: GateBlock) -> None:
        stack = [(block, True)]
        while stack:
            block, original = stack.pop()
            if self.states.keys().isdisjoint(block.qubits):
                self.blocks.append(block)
            elif block.local:
                (qubit,) = block.targets
                self.states[qubit] = self._matrix(block) @ self.states[qubit]
                if qubit in self._history:
                    self._history[qubit].append(block)
                if not original:
                    self._history.pop(qubit, None)
            elif (smaller := self._reduce(block)) is None:
                self.release(block.qubits)
                self.blocks.append(block)
            else:
                stack += ((part, False) for part in smaller)

    def release(self, qubits: Iterable[int]) -> None:
        """Stop tracking these qubits, and add the gates that prepare their states."""
        for qubit in qubits:
            if (state := self.states.pop(qubit, None)) is None:
                continue
            if qubit in self._history:
                self.blocks += self._history[qubit]
                continue
            gate = basis_from(state)[:, :: -1 if self._bits[qubit] else 1]
            self.blocks += local_blocks([gate.conj().T if self._backward else gate], [qubit])

    def _reduce(self, block: GateBlock) -> list[GateBlock] | None:
        """Return `block` with a known qubit taken out, or `None` if none can be."""
        asked = zip(block.controls, block.state, strict=True)
        held = [(qubit, int(bit)) for qubit, bit in asked if qubit in self.states]
        if any(self._may_round(abs(self.states[qubit][bit])) for qubit, bit in held):
            return []
        if met := {
            qubit for qubit, bit in held if self._may_round(abs(self.states[qubit][1 - bit]))
        }:
            return without_controls(block, met)
        if block.varies:
            return None
        known = [qubit for qubit in block.targets if qubit in self.states]
        if len(known) == len(block.targets) and (rest := self._apply(block)) is not None:
            return rest
        for qubit in known:
            state = self.states[qubit]
            parts = by_qubit(self._matrix(block), block.targets.index(qubit))
            table = np.einsum("abk,b->ak", parts.reshape(2, 2, -1), state)
            image = state if block.controls else rank_one_factors(table)[0]
            if self._may_round(np.linalg.norm(table - np.outer(image, image.conj() @ table))):
                self._move(qubit, image)
                ends = (image, state) if self._backward else (state, image)
                return without_target(block, qubit, *ends)
        return None

    def _apply(self, block: GateBlock) -> list[GateBlock] | None:
        """Apply a block to targets that are all known, if they stay unentangled."""
        state = tensor([self.states[qubit] for qubit in block.targets])
        image = self._matrix(block) @ state
        if block.controls:
            value = np.vdot(state, image)
            if not self._may_round(np.linalg.norm(image - value * state)):
                return None
            return kickback(block, complex(value.conjugate() if self._backward else value))
        factors, total = [], 0.0
        for _ in block.targets:
            factor, image, error = rank_one_factors(image.reshape(-1, 2).T)
            factors.append(factor)
            total += error
        if not self._may_round(total):
            return None
        for qubit, factor in zip(block.targets, factors, strict=True):
            self._move(qubit, factor)
        return []

    def _move(self, qubit: int, state: Complexes) -> None:
        old = self.states[qubit]
        if abs(old[0] * state[1] - old[1] * state[0]) > FLOAT_ERROR / 100:
            self._history.pop(qubit, None)
            self.states[qubit] = state

    def _may_round(self, error: float | np.floating) -> bool:
        """Return whether an error of this size may be ignored, and if so add it to `rounding`."""
        if error < FLOAT_ERROR / 10:
            return True
        if self.rounding + 2 * error > _MAX_ROUNDING:
            return False
        self.rounding += 2 * float(error)
        return True

    def _matrix(self, block: GateBlock) -> Complexes:
        return block.matrix.conj().T if self._backward else block.matrix
