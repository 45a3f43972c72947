"""Let terms share shots wherever that costs no reset."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hybrid.shrinking.reuse.measurements import Terms
from hybrid.support.bits import to_masks


@dataclass
class _Group:
    """Terms, with the sets of their blocks, of their wires, and of those with an X or a Z part."""

    terms: list[int]
    cone: int = 0
    wires: int = 0
    x: int = 0
    z: int = 0


def group_terms(terms: Terms, qubits: int) -> Iterable[tuple[int, ...]]:
    """Return groups whose letters agree, the widest first.

    A term joins a group if the two fit on `qubits` with no reuse, or if it adds nothing to it.
    """
    letters = terms.letters
    xs, zs = to_masks((letters == 1) | (letters == 2)), to_masks(letters >= 2)
    groups: list[_Group] = []
    for term in np.argsort([-wires.bit_count() for wires in terms.wires], kind="stable").tolist():
        cone, wires, x, z = terms.cones[term], terms.wires[term], xs[term], zs[term]
        for group in groups:
            clashes = (x | z) & (group.x | group.z) & (x ^ group.x | z ^ group.z)
            if not clashes and (
                (wires | group.wires).bit_count() <= qubits
                or not (wires & ~group.wires or cone & ~group.cone)
            ):
                break
        else:
            groups.append(group := _Group([]))
        group.terms.append(term)
        group.cone, group.wires = group.cone | cone, group.wires | wires
        group.x, group.z = group.x | x, group.z | z
    return [tuple(group.terms) for group in groups]
