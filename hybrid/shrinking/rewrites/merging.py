"""Merge gates into blocks that have an axis on every qubit, and turn swaps into new names.

The gates of cx-rz-cx do not commute with their neighbours, but their product does. So does the
product of the gates that a Toffoli gate is compiled to. A block runs from its first entangling
gate to its last, and gates whose product would lack an axis stay apart.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from hybrid.programs.gates import Step
from hybrid.shrinking.blocks import (
    GateBlock,
    axes_of,
    blocks_of,
    from_matrix,
    local_blocks,
    product,
)
from hybrid.shrinking.commutation import CommutingRuns
from hybrid.shrinking.matrices import local_factors
from hybrid.support.arrays import Complexes

# The most entangling gates in a block: enough for cx-rz-cx and a swap, or for a Toffoli gate.
_WINDOW = 6
_SWAPPED = [0, 2, 1, 3]


@dataclass(eq=False)
class _Link:
    """An entangling block, the one-qubit blocks that lead up to it, and the links that follow."""

    block: GateBlock
    leading: list[GateBlock]
    following: dict[int, "_Link"]
    # What takes the place of `leading` and `block`, once that is settled. A pair is a swap.
    result: Sequence[GateBlock | tuple[int, ...]] | None = None


def blocks_from(steps: Iterable[Step]) -> list[GateBlock]:
    """Return the steps as blocks of their own."""
    return [block for step in steps for block in blocks_of(step)]


def merge(blocks: Iterable[GateBlock], *, eager: bool = False) -> list[GateBlock]:
    """Return blocks that take |0...0> to the same state.

    With `eager`, a swap is also taken out of a gate that is left with axes, such as iSWAP. That
    never costs live qubits, but it tangles a circuit that is to be cut.
    """
    links, trailing = _link(blocks)
    # Toffoli gates go first, or a neighbour might take one of their gates.
    for link in links:
        _merge_triple(link, toffoli=True)
    for link in links:
        _merge_pair(link, eager)
    links, trailing = _link(_rename([*_results(links), *trailing]))
    for link in links:
        _merge_triple(link, toffoli=False)
    return _rename([*_results(links), *trailing])


def _link(blocks: Iterable[GateBlock]) -> tuple[list[_Link], list[GateBlock]]:
    links: list[_Link] = []
    latest: dict[int, _Link] = {}
    waiting: defaultdict[int, list[GateBlock]] = defaultdict(list)
    for block in blocks:
        qubits = block.qubits
        if len(qubits) == 1:
            waiting[qubits[0]].append(block)
            continue
        links.append(link := _Link(block, [], {}))
        for qubit in qubits:
            link.leading += waiting.pop(qubit, ())
            if qubit in latest:
                latest[qubit].following[qubit] = link
            latest[qubit] = link
    return links, [*chain.from_iterable(waiting.values())]


def _results(links: Iterable[_Link]) -> Iterator[GateBlock | tuple[int, ...]]:
    for link in links:
        yield from (*link.leading, link.block) if link.result is None else link.result


def _rename(items: Sequence[GateBlock | tuple[int, ...]]) -> list[GateBlock]:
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


def _is_pair(link: _Link | None) -> bool:
    return bool(link and link.result is None and len(link.block.qubits) == 2)


def _merge_pair(start: _Link, eager: bool) -> None:
    """Settle the longest run from `start`, on its two qubits, that is simpler as a whole."""
    if not _is_pair(start):
        return
    qubits, window = start.block.qubits, [start]
    while len(window) < _WINDOW:
        link, other = map(window[-1].following.get, qubits)
        if link is None or link is not other or not _is_pair(link):
            break
        window.append(link)
    # A single gate that lacks an axis may still hold a swap.
    shortest = 1 if None in start.block.axes and not start.block.controls else 2
    while len(window) >= shortest:
        inner = [start.block, *(block for link in window[1:] for block in _own(link))]
        if (result := _simpler(inner, qubits, eager)) is not None:
            for link in window:
                link.result = ()
            start.result = [*start.leading, *result]
            return
        window.pop()


def _simpler(
    blocks: Sequence[GateBlock], qubits: tuple[int, ...], eager: bool
) -> Sequence[GateBlock | tuple[int, ...]] | None:
    matrix = product(_steps(blocks), qubits)
    fixed = matrix.ndim == 2
    if fixed and (factors := local_factors(matrix)):
        return local_blocks(factors, qubits)
    if whole := _whole(blocks, qubits, matrix):
        return [whole]
    if not fixed:
        return None
    swapped = matrix[_SWAPPED]
    if local_factors(swapped) or (eager and all(axes_of(swapped))):
        return [*from_matrix(swapped, qubits), qubits]
    return None


def _merge_triple(start: _Link, *, toffoli: bool) -> None:
    """Settle the shortest run from `start`, on three qubits, that only as a whole has axes.

    With `toffoli`, it must be four gates that join one qubit to the two others in turn.
    """
    if not _is_pair(start):
        return
    # The second link brings in the third qubit. As a later one returns to the first qubit, the
    # block can stand in the place of the second.
    for shared, first in (start.block.qubits, start.block.qubits[::-1]):
        second, back = start.following.get(shared), start.following.get(first)
        if second is None or back is None or second is back or not _is_pair(second):
            continue
        qubits = (first, *second.block.qubits)
        if first in second.block.qubits or not set(back.block.qubits) <= set(qubits):
            continue
        window, heads = [start, second], {first: back} | second.following
        while len(window) < (4 if toffoli else _WINDOW) and (link := _ready(heads)):
            if toffoli and set(link.block.qubits) != set(window[-2].block.qubits):
                break
            window.append(link)
            heads = {q: head for q, head in heads.items() if head is not link} | link.following
            if back in window and len(window) >= 3 + toffoli and _settle(window, qubits):
                return


def _ready(heads: dict[int, _Link]) -> _Link | None:
    """Return a link that is next on both of its qubits."""
    for link in heads.values():
        if _is_pair(link) and all(heads.get(qubit) is link for qubit in link.block.qubits):
            return link
    return None


def _settle(window: Sequence[_Link], qubits: tuple[int, ...]) -> bool:
    start, second, *rest = window
    (third,) = set(qubits).difference(start.block.qubits)
    outer = [block for block in second.leading if block.qubits == (third,)]
    inner = [start.block, *(block for block in _own(second) if block not in outer)]
    inner += (block for link in rest for block in _own(link))
    if not any(CommutingRuns.of(inner).last.values()):
        return False  # They commute as they are.
    if (whole := _whole(inner, qubits, product(_steps(inner), qubits))) is None:
        return False
    for link in window:
        link.result = ()
    second.result = [*start.leading, *outer, whole]
    return True


def _whole(
    blocks: Sequence[GateBlock], qubits: tuple[int, ...], matrix: Complexes
) -> GateBlock | None:
    axes = axes_of(matrix)
    return GateBlock(_steps(blocks), qubits, axes, varies=matrix.ndim > 2) if all(axes) else None


def _own(link: _Link) -> list[GateBlock]:
    return [*link.leading, link.block]


def _steps(blocks: Iterable[GateBlock]) -> tuple[Step, ...]:
    return tuple(step for block in blocks for step in block.steps)
