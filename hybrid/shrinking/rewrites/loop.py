"""Apply the exact rewrites in turn, for as long as they take entangling gates away."""

from collections.abc import Callable, Iterable, Sequence

from hybrid.programs.circuits import FlatCircuit
from hybrid.shrinking.blocks import GateBlock
from hybrid.shrinking.rewrites.merging import blocks_from, merge
from hybrid.shrinking.rewrites.product_states import remove_known_qubits

_MAX_ITERATIONS = 4


def rewrite(
    circuit: FlatCircuit,
    from_end: Callable[[list[GateBlock]], list[GateBlock]],
    *,
    extract_swaps: bool = False,
) -> tuple[list[GateBlock], float]:
    """Return the circuit as fewer blocks, and a bound on how far rounding has moved its state.

    Args:
        from_end: The rewrites that depend on what is measured.
        extract_swaps: As for `merge`.
    """
    zeros = dict.fromkeys(range(circuit.num_qubits), False)
    blocks, rounding = blocks_from(circuit.steps), 0.0
    for _ in range(_MAX_ITERATIONS):
        blocks = merge(blocks, extract_swaps=extract_swaps)
        before = _entangling_size(blocks)
        blocks, moved = remove_known_qubits(blocks, zeros)
        blocks, rounding = from_end(blocks), rounding + moved
        # Stop once an iteration removes less than a twentieth, as another would not repay its time.
        if _entangling_size(blocks) >= before - before // 20:
            break
    return blocks, rounding


def _entangling_size(blocks: Iterable[GateBlock]) -> int:
    """Return the qubits of all blocks that are not local, counted with repeats."""
    return sum(len(block.axes) for block in blocks)


def entangled(blocks: Sequence[GateBlock]) -> set[int]:
    """Return the qubits on which any block acts that is not local."""
    return {qubit for block in blocks if not block.local for qubit in block.qubits}
