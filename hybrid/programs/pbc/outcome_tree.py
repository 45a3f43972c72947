"""Run a PBC whose last qubits start in a stabilizer state, the "seed", as a PBC on the others.

The host knows some stabilizers of the state: the seed's, and what the device has measured. A Pauli
that anticommutes with one of them is a fair coin and a change of frame. A product of them is
computed. The rest go to the device, and so are independent and commute with each other.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod

import stim

from hybrid.programs.pbc.paulis import (
    Span,
    as_vector,
    first_qubits,
    members,
    quarter_turn,
    tableau_of,
)
from hybrid.programs.pbc.rules import Outcomes, Rule, next_pauli


@dataclass(frozen=True, eq=False)
class OutcomeNode:
    """A point at which the computation forks on a coin or on the device, or has ended.

    Attributes:
        width: The number of qubits that are not seeded.
        frame: Takes the rule's Paulis to the basis in which the seed is |0...0> and the other
            qubits have only been measured.
        known: Independent stabilizers of the state in that basis, which span `span`.
        pauli: The next measurement in that basis, or `None` at the end.
        anticommuting: A known stabilizer that anticommutes with `pauli`, if there is one.
    """

    pbc: Rule
    width: int
    frame: stim.Tableau
    known: tuple[stim.PauliString, ...]
    span: Span
    outcomes: Outcomes
    pauli: stim.PauliString | None
    anticommuting: stim.PauliString | None

    @property
    def ended(self) -> bool:
        """Whether `outcomes` is complete."""
        return self.pauli is None

    @property
    def is_coin(self) -> bool:
        """Whether the next outcome is a fair coin, which leaves the device alone."""
        return self.anticommuting is not None

    @property
    def question(self) -> stim.PauliString:
        """What the device measures next, on its own qubits."""
        assert self.pauli is not None
        return first_qubits(self.pauli, self.width)

    def follow(self, outcome: int) -> "OutcomeNode":
        """Return the next node, if this fork gives `outcome`."""
        assert self.pauli is not None
        frame, known, span, found = self.frame, self.known, self.span, self.pauli * outcome
        if self.anticommuting is None:
            known, span = (*known, found), Span([*span.basis, as_vector(found)])
        else:
            # On this state, the projector 1 + found acts as the Clifford 1 + found * anticommuting.
            frame = frame.then(
                tableau_of(quarter_turn(found * self.anticommuting * -1j), len(frame))
            )
        return _advance(self.pbc, self.width, frame, known, span, (*self.outcomes, outcome))


def start(pbc: Rule, seeded: int = 0, seed: stim.Circuit | None = None) -> OutcomeNode:
    """Return the first node of `pbc`, whose last `seeded` qubits the Clifford `seed` prepares."""
    seed, width = seed or stim.Circuit(), pbc.num_qubits - seeded
    identity = stim.Tableau(pbc.num_qubits)
    known = tuple(identity.z_output(qubit) for qubit in range(width, pbc.num_qubits))
    frame = tableau_of(seed.inverse(), pbc.num_qubits)
    return _advance(pbc, width, frame, known, Span(map(as_vector, known)), ())


def explore(pbc: Rule) -> Iterator[tuple[OutcomeNode, int]]:
    """Yield each node that any state can reach, shallowest first, with the coins tossed so far."""
    level = [(start(pbc), 0)]
    while level:
        below = []
        for node, coins in level:
            yield node, coins
            if not node.ended:
                below += [(node.follow(outcome), coins + node.is_coin) for outcome in (1, -1)]
        level = below


def _advance(
    pbc: Rule,
    width: int,
    frame: stim.Tableau,
    known: tuple[stim.PauliString, ...],
    span: Span,
    outcomes: Outcomes,
) -> OutcomeNode:
    """Take the steps whose outcomes are computed, up to the next fork."""
    while (pauli := next_pauli(pbc, outcomes)) is not None:
        pauli = frame(pauli)
        factors = span.solve(as_vector(pauli))
        if factors is None:
            anticommuting = next((other for other in known if not other.commutes(pauli)), None)
            return OutcomeNode(pbc, width, frame, known, span, outcomes, pauli, anticommuting)
        sign = prod((known[index] for index in members(factors)), start=pauli).sign
        outcomes = (*outcomes, int(sign.real))
    return OutcomeNode(pbc, width, frame, known, span, outcomes, None, None)
