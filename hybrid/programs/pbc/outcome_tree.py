"""The tree of a PBC's outcomes, when its last qubits start in a stabilizer state (the "seed").

The host tracks some stabilizers of the state: those of the seed, and the Paulis that the device has
measured. Each Pauli that the PBC asks for is then one of three kinds:

- It anticommutes with a known stabilizer. Its outcome is a fair coin, which the host tosses, and
the
  collapse is a Clifford, which the host adds to its frame.
- It is a product of known stabilizers. The host computes its outcome.
- Otherwise the device measures it. So the device's Paulis commute and are independent.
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
    """A point at which the computation branches, on a coin or on the device's outcome, or ends.

    Attributes:
        width: The number of qubits on the device, which are those outside the seed.
        frame: Maps the PBC's Paulis to the basis in which the seed is |0...0>, and in which nothing
            but the device's measurements has happened to the other qubits.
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
        """Whether the next outcome is uniformly random, so that it needs no device."""
        return self.anticommuting is not None

    @property
    def device_pauli(self) -> stim.PauliString:
        """What the device measures next, on its own qubits."""
        assert self.pauli is not None
        return first_qubits(self.pauli, self.width)

    def follow(self, outcome: int) -> "OutcomeNode":
        """Return the node that follows if the next measurement gives `outcome`, +1 or -1."""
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


def first_node(pbc: Rule, seeded: int = 0, seed: stim.Circuit | None = None) -> OutcomeNode:
    """Return the root of the tree, where the Clifford `seed` prepares the last `seeded` qubits."""
    seed, width = seed or stim.Circuit(), pbc.num_qubits - seeded
    identity = stim.Tableau(pbc.num_qubits)
    known = tuple(identity.z_output(qubit) for qubit in range(width, pbc.num_qubits))
    frame = tableau_of(seed.inverse(), pbc.num_qubits)
    return _advance(pbc, width, frame, known, Span(map(as_vector, known)), ())


def reachable_nodes(pbc: Rule) -> Iterator[tuple[OutcomeNode, int]]:
    """Yield, breadth first, each node that some state can reach, and the coins on its path."""
    level = [(first_node(pbc), 0)]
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
    """Skip the steps whose outcomes the host can compute, and return the next branching node."""
    while (pauli := next_pauli(pbc, outcomes)) is not None:
        pauli = frame(pauli)
        factors = span.solve(as_vector(pauli))
        if factors is None:
            anticommuting = next((other for other in known if not other.commutes(pauli)), None)
            return OutcomeNode(pbc, width, frame, known, span, outcomes, pauli, anticommuting)
        sign = prod((known[index] for index in members(factors)), start=pauli).sign
        outcomes = (*outcomes, int(sign.real))
    return OutcomeNode(pbc, width, frame, known, span, outcomes, None, None)
