"""Group the terms of an observable, so that they share shots wherever that costs nothing.

This differs from `qubit_wise_groups` in two ways: this route can measure any commuting Paulis
together, and the width of a group is a GF(2) rank, not a count of the qubits that it touches.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import stim

from hybrid.programs.pbc.paulis import Span, members, x_part
from hybrid.programs.pbc.rotations import Rotation, RotationCones
from hybrid.support.errors import DoesNotFitError


@dataclass
class _CommutingGroup:
    """Terms that commute, and so can be measured together.

    Attributes:
        cone: A bit mask of the rotations that affect them.
        flips: A basis of the X parts of those rotations. Its size is the group's width.
    """

    cone: int
    flips: list[int]
    terms: list[int] = field(default_factory=list)


def group_terms(
    rotations: Sequence[Rotation], paulis: Sequence[stim.PauliString], qubits: int
) -> Iterator[tuple[list[Rotation], list[int]]]:
    """Yield groups of commuting `paulis`, each as the rotations that affect it and its indices.

    A term whose X part no rotations can make has expectation zero, and is left out. Terms are
    joined if they need the same rotations, or if all their rotations fit on `qubits` together.
    Groups that do not fit come first, and lazily, so that the caller can give up early.
    """
    rotation_cones = RotationCones(rotations, len(paulis[0]))
    flips = [x_part(rotation.pauli) for rotation in rotations]
    by_cone: dict[int, list[int]] = {}
    for term, pauli in enumerate(paulis):
        by_cone.setdefault(rotation_cones.on([pauli]), []).append(term)

    def place(term: int, cone: int, basis: list[int], groups: list[_CommutingGroup]) -> None:
        for group in groups:
            if all(paulis[term].commutes(paulis[other]) for other in group.terms):
                joint = Span([*group.flips, *basis]).basis if cone & ~group.cone else group.flips
                if len(joint) <= qubits or cone == group.cone:
                    group.cone, group.flips = group.cone | cone, joint
                    group.terms.append(term)
                    return
        groups.append(_CommutingGroup(cone, basis, [term]))

    def finish(groups: Iterable[_CommutingGroup]) -> Iterator[tuple[list[Rotation], list[int]]]:
        return (([rotations[i] for i in members(group.cone)], group.terms) for group in groups)

    fitting: list[_CommutingGroup] = []
    for cone, terms in by_cone.items():
        span = Span(flips[index] for index in members(cone))
        too_wide: list[_CommutingGroup] = []
        for term in terms:
            if x_part(paulis[term]) in span:
                place(term, cone, span.basis, fitting if len(span) <= qubits else too_wide)
        yield from finish(too_wide)
    yield from finish(fitting)


def regroup(
    rotations: Sequence[Rotation], paulis: Sequence[stim.PauliString], groups: list[list[int]]
) -> Iterator[tuple[list[Rotation], list[int]]]:
    """Yield what `group_terms` yielded when it found these `groups`, without searching."""
    rotation_cones = RotationCones(rotations, len(paulis[0]))
    for terms in groups:
        group = [paulis[term] for term in terms if term < len(paulis)]
        if len(group) < len(terms) or not all(a.commutes(b) for a, b in combinations(group, 2)):
            raise DoesNotFitError("The recorded groups are those of another target.")
        yield [rotations[index] for index in members(rotation_cones.on(group))], terms
