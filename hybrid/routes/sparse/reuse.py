"""Splits for a device that measures, resets and reuses its qubits.

Only the qubits that are alive at once must fit, with the ancilla alive throughout. So the host
takes qubits that are alive at the peak, and the device may run many more than it has.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from qiskit import QuantumCircuit

from hybrid.routes.cutting.blocks import Wiring
from hybrid.routes.cutting.cones import commuting_axes
from hybrid.routes.cutting.templates import Links, Templates
from hybrid.routes.sparse.partition import Candidate, candidates
from hybrid.shrinking.ordering import Footprint, Order, Precedence
from hybrid.shrinking.templates import fit_template
from hybrid.support.arrays import Floats, Ints

# The most sets of virtual qubits whose live width is worked out, and the most that are proposed.
_TRIED, _PROPOSED = 24, 3


@dataclass(frozen=True, eq=False)
class ReusingTemplates(Templates):
    """Templates that reuse qubits, to fit on `max_width`.

    Attributes:
        outputs: The order in which to finish the device's qubits.
    """

    outputs: Sequence[int] = ()

    def width(self, links: Links) -> int:
        """Return the number of qubits of a template, or raise `DoesNotFitError`."""
        return int(self.template(links).num_qubits)

    def resets(self, links: Links) -> int:
        """Return the number of resets in a template."""
        return int(self.template(links).count_ops().get("reset", 0))

    def _build(self, links: Links) -> QuantumCircuit:
        place = {qubit: index for index, qubit in enumerate(self.qubits)}
        outputs = [place[qubit] for qubit in self.outputs if qubit in place]
        return fit_template(super()._build(links), self.max_width, outputs=outputs)


@dataclass(frozen=True, eq=False)
class Lifetimes:
    """The blocks of a light cone, as far as they decide how long each qubit is alive."""

    footprints: Sequence[Footprint]

    @classmethod
    def of(cls, wiring: Wiring, blocks: Sequence[int]) -> "Lifetimes":
        """Return the lifetimes under these blocks, at any values of their parameters."""
        axes = commuting_axes(wiring.generic[list(blocks)]).tolist()
        return cls(
            [
                [(q, axis or None) for q, axis in zip(wiring.blocks[i].qubits, pair, strict=False)]
                for i, pair in zip(blocks, axes, strict=True)
            ]
        )

    def order(self, virtual: Collection[int] = ()) -> Order:
        """Return an order for the device's qubits, which are all but the `virtual` ones."""
        gone = set(virtual)
        real = ([entry for entry in step if entry[0] not in gone] for step in self.footprints)
        return Precedence([step for step in real if step]).greedy


def relieving_hosts(
    lifetimes: Lifetimes, qubits: Ints, edges: Ints, weights: Floats, *, room: int, most: int
) -> list[Candidate]:
    """Return sets of at most `most` qubits, cheap to cut off, that leave `room` or fewer alive.

    Args:
        qubits: The graph's vertices. Its `edges` and the candidates count them from 0.
    """
    peak = np.isin(qubits, lifetimes.order().peak)
    excess = int(peak.sum()) - room
    if excess > most:
        return []
    pool: set[Candidate] = set()
    least = max(excess, 1)
    while least <= most:
        found = candidates(len(qubits), edges, weights, least=least, most=min(2 * least, most))
        pool.update(one for one in found if peak[list(one.host)].sum() >= excess)
        least = 2 * least + 1
    ranked = sorted(pool, key=lambda one: (round(one.cut, 9), len(one.host), one.host))
    fitting = (
        one
        for one in ranked[:_TRIED]
        if lifetimes.order(qubits[list(one.host)].tolist()).width <= room
    )
    greedy = _peel(lifetimes, qubits, edges, weights, room=room, most=most)
    return list(dict.fromkeys([*islice(fitting, _PROPOSED), *greedy]))


def _peel(
    lifetimes: Lifetimes, qubits: Ints, edges: Ints, weights: Floats, *, room: int, most: int
) -> Iterator[Candidate]:
    """Move to the host, one by one, the qubit at the peak that adds the least to the cut."""
    host = np.zeros(len(qubits), dtype=bool)
    while len(peak := lifetimes.order(qubits[host].tolist()).peak) > room:
        if host.sum() + len(peak) - room > most:
            return
        signs = np.where(host[edges[:, 0]] == host[edges[:, 1]], 1, -1)
        change = np.bincount(edges.ravel(), (signs * weights).repeat(2), len(qubits))
        alive = np.searchsorted(qubits, peak)
        host[alive[change[alive].argmin()]] = True
    cut = float(weights @ (host[edges[:, 0]] != host[edges[:, 1]]))
    yield Candidate(cut, tuple(np.flatnonzero(host).tolist()))
