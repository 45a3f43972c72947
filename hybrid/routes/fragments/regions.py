"""A target as terms with light cones, and the part of the circuit that some terms depend on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hybrid.programs.targets import Quantity
from hybrid.routes.cutting.blocks import GateRun
from hybrid.routes.cutting.cones import Cones, light_cones
from hybrid.routes.fragments.links import TOLERANCE, Link
from hybrid.shrinking.matrices import PAULIS
from hybrid.shrinking.pauli_terms import qubit_wise_groups, terms_of
from hybrid.support.arrays import Complexes, Floats, Ints

_CZ = np.diag([1, 1, 1, -1])


class ControlRun(NamedTuple):
    """Consecutive links on one qubit between which it keeps its value, so that one cut serves all.

    Attributes:
        flipped: Whether this link's 1 is the 0 of the run's first link.
    """

    run: int
    flipped: bool


@dataclass(frozen=True, eq=False)
class Region:
    """Some `qubits` and the `links` among them, each under its number in the whole circuit."""

    qubits: Sequence[int]
    links: dict[int, Link]

    @cached_property
    def cuttable(self) -> dict[int, Link]:
        """The links on two qubits or more."""
        return {number: link for number, link in self.links.items() if len(link.qubits) > 1}

    @cached_property
    def controls(self) -> dict[int, list[ControlRun]]:
        """For each link that is a phase, the run that it belongs to on each of its qubits."""
        controls: dict[int, list[ControlRun]] = {}
        # For each qubit that is in a run: that run, and the product of its gates since the last
        # link.
        latest: dict[int, tuple[ControlRun, Complexes]] = {}
        runs = 0
        for number, link in self.links.items():
            if link.phase is None:
                for qubit in link.qubits:
                    if (last := latest.pop(qubit, None)) and len(link.qubits) == 1:
                        assert link.matrix is not None
                        latest[qubit] = last[0], link.matrix[:2, :2] @ last[1]
                continue
            controls[number] = []
            for place, qubit in enumerate(link.qubits):
                control, runs = ControlRun(runs, False), runs + 1
                if last := latest.get(qubit):
                    stays, flips = np.abs(link.phase.before[place, 0] @ last[1]).tolist()
                    if min(stays, flips) < TOLERANCE:
                        control = ControlRun(last[0].run, last[0].flipped != (flips > stays))
                controls[number].append(control)
                latest[qubit] = control, link.phase.after[place]
        return controls


@dataclass(frozen=True, eq=False)
class RegionTerms:
    """The Paulis of an observable, less its identity `constant`; any other target is one term.

    Attributes:
        letters: For each term and qubit, 0 to 3 for I, X, Y, Z.
        cones: The links and qubits that can affect each term.
    """

    links: Sequence[Link]
    quantity: Quantity
    constant: float
    coefficients: Floats
    letters: Ints
    cones: Cones

    @classmethod
    def of(cls, links: Sequence[Link], quantity: Quantity, num_qubits: int) -> "RegionTerms":
        """Return the terms of `quantity`."""
        constant, coefficients, letters = terms_of(quantity, num_qubits)
        return cls(links, quantity, constant, coefficients, letters, _cones(links, letters))

    def region(self, terms: Ints) -> Region:
        """Return the union of the cones of `terms`."""
        numbers = np.flatnonzero(self.cones.blocks[terms].any(axis=0)).tolist()
        qubits = np.flatnonzero(self.cones.qubits[terms].any(axis=0)).tolist()
        return Region(qubits, {number: self.links[number] for number in numbers})

    def nested(self, terms: Ints) -> Iterator[Ints]:
        """Yield groups of terms: each time the widest cone left, with all within its qubits."""
        while len(terms):
            cones = self.cones.qubits[terms]
            within = ~(cones & ~cones[cones.sum(axis=1).argmax()]).any(axis=1)
            yield terms[within]
            terms = terms[~within]

    def sharing(self, terms: Ints, *, width: int, most: int) -> list[Ints]:
        """Group terms that commute qubit-wise: at most `most` a group, within `width` qubits."""
        letters, cones = self.letters[terms], self.cones.qubits[terms]
        return [terms[rows] for rows in qubit_wise_groups(letters, cones, width=width, most=most)]


def _cones(links: Sequence[Link], letters: Ints) -> Cones:
    """Return each term's light cone. A multi-controlled phase acts on cones as CZs on all pairs."""
    blocks: list[tuple[tuple[int, ...], Complexes, int]] = []
    for number, link in enumerate(links):
        if link.matrix is not None:
            blocks.append((link.qubits, link.matrix, number))
            continue
        assert link.phase is not None
        before, after = (
            [((q,), np.kron(PAULIS[0], u), -1) for q, u in zip(link.qubits, frames, strict=True)]
            for frames in (link.phase.before, link.phase.after)
        )
        blocks += [*before, *((pair, _CZ, number) for pair in combinations(link.qubits, 2)), *after]
    matrices = np.array([matrix for _, matrix, _ in blocks], dtype=complex).reshape(-1, 4, 4)
    cones = light_cones([GateRun(qubits, []) for qubits, _, _ in blocks], matrices, letters)
    needed = np.zeros((len(links) + 1, len(letters)), dtype=bool)
    np.logical_or.at(needed, np.array([number for *_, number in blocks], int), cones.blocks.T)
    return Cones(needed[:-1].T.copy(), cones.qubits)
