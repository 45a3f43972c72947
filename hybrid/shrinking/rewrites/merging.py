"""Merge gates into blocks that have an axis on every qubit, and remove swaps by relabelling qubits.

The gates of cx-rz-cx do not commute with their neighbours, but their product does. So does the
product of the gates that a Toffoli gate is compiled to. A block runs from its first entangling
gate to its last, and gates whose product would lack an axis stay apart.

That keeps the freedom to reorder. `merge_runs` in `routes/cutting` instead merges every run on a
pair of qubits, since a run is cheaper to cut as a whole.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from hybrid.programs.gates import Step
from hybrid.shrinking.blocks import GateBlock, axes_if_all, blocks_of, from_matrix, local_blocks
from hybrid.shrinking.matrices import local_factors
from hybrid.shrinking.rewrites.windows import Window, axes_gained, product_of

# The most entangling gates in a block: enough for cx-rz-cx and a swap, or for a Toffoli gate.
_MAX_MERGED_GATES = 6
_SWAPPED = [0, 2, 1, 3]


@dataclass(eq=False)
class _GateNode:
    """An entangling block, the one-qubit blocks that lead up to it, and the nodes that follow."""

    block: GateBlock
    leading: list[GateBlock]
    following: dict[int, "_GateNode"]
    # What replaces `leading` and `block`, once that is decided. A pair of qubits stands for a swap.
    result: Sequence[GateBlock | tuple[int, ...]] | None = None


def blocks_from(steps: Iterable[Step]) -> list[GateBlock]:
    """Return the steps as blocks of their own."""
    return [block for step in steps for block in blocks_of(step)]


def merge(blocks: Iterable[GateBlock], *, extract_swaps: bool = False) -> list[GateBlock]:
    """Return blocks that take |0...0> to the same state.

    With `extract_swaps`, a swap is also taken out of a gate that is left with axes, such as iSWAP.
    That never costs live qubits, but it joins more pairs of qubits, which makes cutting harder.
    """
    nodes, trailing = _gate_graph(blocks)
    # Merge Toffoli gates first, or a neighbouring pair might absorb one of their gates.
    for node in nodes:
        _merge_triple(node, toffoli=True)
    for node in nodes:
        _merge_pair(node, extract_swaps)
    nodes, trailing = _gate_graph(_relabel_swaps([*_results(nodes), *trailing]))
    for node in nodes:
        _merge_triple(node, toffoli=False)
    return _relabel_swaps([*_results(nodes), *trailing])


def _gate_graph(blocks: Iterable[GateBlock]) -> tuple[list[_GateNode], list[GateBlock]]:
    nodes: list[_GateNode] = []
    latest: dict[int, _GateNode] = {}
    waiting: defaultdict[int, list[GateBlock]] = defaultdict(list)
    for block in blocks:
        qubits = block.qubits
        if len(qubits) == 1:
            waiting[qubits[0]].append(block)
            continue
        nodes.append(node := _GateNode(block, [], {}))
        for qubit in qubits:
            node.leading += waiting.pop(qubit, ())
            if qubit in latest:
                latest[qubit].following[qubit] = node
            latest[qubit] = node
    return nodes, [*chain.from_iterable(waiting.values())]


def _results(nodes: Iterable[_GateNode]) -> Iterator[GateBlock | tuple[int, ...]]:
    for node in nodes:
        yield from (*node.leading, node.block) if node.result is None else node.result


def _relabel_swaps(items: Sequence[GateBlock | tuple[int, ...]]) -> list[GateBlock]:
    """Take out each swap by renaming the qubits of all that comes before it."""
    names: dict[int, int] = {}
    blocks = []
    for item in reversed(items):
        if isinstance(item, tuple):
            first, second = item
            names[first], names[second] = names.get(second, second), names.get(first, first)
        else:
            blocks.append(item.on({q: names.get(q, q) for q in item.qubits}) if names else item)
    return blocks[::-1]


def _is_pair(node: _GateNode | None) -> bool:
    return bool(node and node.result is None and len(node.block.qubits) == 2)


def _merge_pair(start: _GateNode, extract_swaps: bool) -> None:
    """Merge the longest run from `start`, on its two qubits, that is simpler as a whole."""
    if not _is_pair(start):
        return
    qubits, window = start.block.qubits, [start]
    while len(window) < _MAX_MERGED_GATES:
        node, other = map(window[-1].following.get, qubits)
        if node is None or node is not other or not _is_pair(node):
            break
        window.append(node)
    # A single gate that lacks an axis may still hold a swap.
    shortest = 1 if None in start.block.axes and not start.block.controls else 2
    while len(window) >= shortest:
        inner = [start.block, *(block for node in window[1:] for block in _blocks_of_node(node))]
        if (result := _simpler(Window.of(inner, qubits), extract_swaps)) is not None:
            for node in window:
                node.result = ()
            start.result = [*start.leading, *result]
            return
        window.pop()


def _simpler(window: Window, extract_swaps: bool) -> Sequence[GateBlock | tuple[int, ...]] | None:
    matrix, qubits = product_of(window), window.qubits
    fixed = matrix.ndim == 2
    if fixed and (factors := local_factors(matrix)):
        return local_blocks(factors, qubits)
    if axes := axes_if_all(matrix):
        return [window.as_block(axes)]
    if not fixed:
        return None
    swapped = matrix[_SWAPPED]
    if local_factors(swapped) or (extract_swaps and axes_if_all(swapped)):
        return [*from_matrix(swapped, qubits), qubits]
    return None


def _merge_triple(start: _GateNode, *, toffoli: bool) -> None:
    """Merge the shortest run from `start`, on three qubits, whose product has axes.

    With `toffoli`, it must be four gates that join one qubit to the two others in turn.
    """
    if not _is_pair(start):
        return
    # The second node brings in the third qubit. As a later one returns to the first qubit, the
    # block can stand in the place of the second.
    for shared, first in (start.block.qubits, start.block.qubits[::-1]):
        second, back = start.following.get(shared), start.following.get(first)
        if second is None or back is None or second is back or not _is_pair(second):
            continue
        qubits = (first, *second.block.qubits)
        if first in second.block.qubits or not set(back.block.qubits) <= set(qubits):
            continue
        window, heads = [start, second], {first: back} | second.following
        while len(window) < (4 if toffoli else _MAX_MERGED_GATES) and (
            node := _next_on_both(heads)
        ):
            if toffoli and set(node.block.qubits) != set(window[-2].block.qubits):
                break
            window.append(node)
            heads = {q: head for q, head in heads.items() if head is not node} | node.following
            if back in window and len(window) >= 3 + toffoli and _merge_window(window, qubits):
                return


def _next_on_both(heads: dict[int, _GateNode]) -> _GateNode | None:
    """Return a node that is next on both of its qubits."""
    for node in heads.values():
        if _is_pair(node) and all(heads.get(qubit) is node for qubit in node.block.qubits):
            return node
    return None


def _merge_window(nodes: Sequence[_GateNode], qubits: tuple[int, ...]) -> bool:
    start, second, *rest = nodes
    (third,) = set(qubits).difference(start.block.qubits)
    outer = [block for block in second.leading if block.qubits == (third,)]
    inner = [start.block, *(block for block in _blocks_of_node(second) if block not in outer)]
    inner += (block for node in rest for block in _blocks_of_node(node))
    window = Window.of(inner, qubits)
    if (axes := axes_gained(window)) is None:
        return False
    for node in nodes:
        node.result = ()
    second.result = [*start.leading, *outer, window.as_block(axes)]
    return True


def _blocks_of_node(node: _GateNode) -> list[GateBlock]:
    return [*node.leading, node.block]
