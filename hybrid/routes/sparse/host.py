"""The host's side: an unnormalised vector v_a for each branch a, a choice of term at each cut."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from operator import mul

import numpy as np
from numpy.typing import NDArray

from hybrid.routes.cutting.blocks import MergedCircuit
from hybrid.routes.cutting.cuts import NEGLIGIBLE, CutGate, cut_gate
from hybrid.routes.cutting.kernels import child_norms, children, evolve
from hybrid.routes.sparse.budget import WorkMeter
from hybrid.support.arrays import Complexes, Floats, Ints
from hybrid.support.errors import DoesNotFitError
from hybrid.support.recording import stored

Labels = NDArray[np.int8]
# In a set of branches, the label of a cut whose term is not fixed.
_FREE = -1
# A "mass" is a sum of branches' norms. Gamma is about its square, so no budget covers this much.
_HOPELESS_MASS = 1e9
# Operations for the gates between two cuts: a fixed part, and for each amplitude under each gate.
_PER_STRETCH = 1e5
_PER_AMPLITUDE = 3.0


@stored("host circuit")
@dataclass(frozen=True, eq=False)
class Host:
    """The host's circuit: stretches of gates, with a cut on `cut_qubits[i]` after stretch i."""

    num_qubits: int
    stretches: Sequence[tuple[Complexes, Ints]]
    cut_qubits: Sequence[int]
    cuts: Sequence[CutGate]

    @classmethod
    def of(cls, merged: MergedCircuit, blocks: Sequence[int], virtual: Sequence[int]) -> "Host":
        """Return the side of `blocks` that lies on the `virtual` qubits."""
        if not virtual:
            return cls(0, [(merged.matrices[:0], np.zeros((0, 2), dtype=np.int64))], [], [])
        place = {qubit: index for index, qubit in enumerate(virtual)}
        stretches: list[list[int]] = [[]]
        cut_qubits, cuts = [], []
        for index in blocks:
            qubits = merged.blocks[index].qubits
            inside = [qubit for qubit in qubits if qubit in place]
            if len(inside) == len(qubits):
                stretches[-1].append(index)
            elif inside:
                cut_qubits.append(place[inside[0]])
                cuts.append(cut_gate(merged.facing(index, inside[0])))
                stretches.append([])

        def arrays(stretch: list[int]) -> tuple[Complexes, Ints]:
            qubits = [[*(place[q] for q in merged.blocks[i].qubits), -1][:2] for i in stretch]
            return merged.matrices[stretch], np.array(qubits, dtype=np.int64).reshape(-1, 2)

        return cls(len(place), [arrays(stretch) for stretch in stretches], cut_qubits, cuts)

    @property
    def work(self) -> int:
        """The amplitude updates that it takes to simulate one branch."""
        gates = sum(len(matrices) + 1 for matrices, _ in self.stretches)
        return gates << self.num_qubits

    def stretch_cost(self, index: int, vectors: float) -> float:
        """Return the operations that take this many vectors through a cut and a stretch."""
        gates = len(self.stretches[index][0]) + 2
        return _PER_STRETCH + _PER_AMPLITUDE * vectors * (gates << self.num_qubits)

    def cost(self, labels: Labels) -> float:
        """Return the operations that `vectors` takes."""
        cost, node = self.stretch_cost(0, 1), np.zeros(len(labels), dtype=np.int64)
        for index, cut in enumerate(self.cuts):
            branches, node = np.unique(node * len(cut.host) + labels[:, index], return_inverse=True)
            cost += self.stretch_cost(index + 1, len(branches))
        return cost

    def start(self) -> Complexes:
        """Return the one vector that reaches the first cut, as a row."""
        vectors = np.zeros((1, 2**self.num_qubits), dtype=complex)
        vectors[0, 0] = 1
        evolve(vectors, *self.stretches[0])
        return vectors

    def advance(self, vectors: Complexes, index: int, cut: CutGate, branches: Ints) -> Complexes:
        """Take `branches`, numbered parent * terms + term, through a cut and on to the next."""
        parents, terms = np.divmod(branches, len(cut.host))
        vectors = children(vectors, parents, cut.host, terms, self.cut_qubits[index])
        evolve(vectors, *self.stretches[index + 1])
        return vectors

    def vectors(self, labels: Labels) -> Complexes:
        """Return the vector of each row of `labels`. Branches share the work of a common prefix."""
        vectors, node = self.start(), np.zeros(len(labels), dtype=np.int64)
        for index, cut in enumerate(self.cuts):
            branches, node = np.unique(node * len(cut.host) + labels[:, index], return_inverse=True)
            vectors = self.advance(vectors, index, cut, branches)
        return vectors[node]


@stored("branch sets")
@dataclass(frozen=True, eq=False)
class BranchSets:
    """Disjoint sets of branches, each fixed at the first cuts and free at the rest.

    Attributes:
        norms: The norm of each set's vector after its last fixed cut.
        masses: A bound on the sum of the norms of each set's branches.
    """

    labels: Labels
    norms: Floats
    masses: Floats

    def draw(
        self, count: int, cuts: Sequence[CutGate], rng: np.random.Generator
    ) -> tuple[Labels, Floats]:
        """Draw branches in proportion to a bound on their norms; return them and those bounds."""
        chosen = rng.choice(len(self.masses), count, p=self.masses / self.masses.sum())
        labels, bounds = self.labels[chosen], self.norms[chosen]
        for column, cut in zip(labels.T, cuts, strict=True):
            free, norms = column == _FREE, cut.norms
            column[free] = rng.choice(len(norms), free.sum(), p=norms / norms.sum())
            bounds[free] *= norms[column[free]]
        return labels, bounds


@stored("host branches")
@dataclass(frozen=True, eq=False)
class HostBranches:
    """All branches: the heaviest `listed` one by one, and the `rest` in sets.

    Attributes:
        lost: The norm of what was dropped as rounding error.
    """

    host: Host
    listed: BranchSets
    rest: BranchSets
    lost: float


def list_branches(
    host: Host, limit: int, meter: WorkMeter, *, max_mass: float
) -> tuple[HostBranches, Complexes]:
    """List at most `limit` of the heaviest branches, cut by cut. Return them with their vectors.

    Branches whose vector is zero are dropped. A cut is expanded in projectors wherever the host's
    qubit turns out to be in their eigenstate, for then it does not branch at all. Raises
    `DoesNotFitError` as soon as the unlisted branches have more than `max_mass`.
    """
    if limit and not host.cuts:
        return _only_branch(host, meter)
    cuts = list(host.cuts)
    # From each cut on, the most by which the remaining cuts can multiply a branch's mass.
    ahead = np.array([*accumulate((cut.mass for cut in reversed(cuts)), mul, initial=1.0)][::-1])
    labels, norms, lost = np.full((1, len(cuts)), _FREE, dtype=np.int8), np.ones(1), 0.0
    hopeless = f"The cheapest split cuts {len(cuts)} gates: too many."
    if not limit:
        if ahead[0] > min(max_mass, _HOPELESS_MASS):
            raise DoesNotFitError(hopeless)
        none = BranchSets(labels[:0], norms[:0], norms[:0])
        vectors = np.zeros((0, 2**host.num_qubits), dtype=complex)
        return HostBranches(host, none, BranchSets(labels, norms, ahead[:1]), lost), vectors

    vectors, left = host.start(), [(labels[:0], norms[:0], norms[:0])]
    meter.spent += host.stretch_cost(0, 1)
    for index, qubit in enumerate(host.cut_qubits):
        cut = cuts[index].in_projectors
        norms = child_norms(vectors, cut.host, qubit).ravel()
        if np.count_nonzero(norms > NEGLIGIBLE) > len(vectors):
            cut = cuts[index]
            norms = child_norms(vectors, cut.host, qubit).ravel()
        cuts[index] = cut
        labels = labels.repeat(len(cut.host), axis=0)
        labels[:, index] = np.arange(len(labels)) % len(cut.host)

        lost += norms[norms <= NEGLIGIBLE].sum()
        order = np.argsort(-norms, kind="stable")[: np.count_nonzero(norms > NEGLIGIBLE)]
        kept, pruned = np.sort(order[:limit]), order[limit:]
        left.append((labels[pruned], norms[pruned], norms[pruned] * ahead[index + 1]))
        mass = left[-1][2].sum()
        max_mass -= mass
        if max_mass < 0 or mass > _HOPELESS_MASS:
            raise DoesNotFitError(hopeless)
        vectors = host.advance(vectors, index, cut, kept)
        meter.spent += host.stretch_cost(index + 1, len(kept))
        labels, norms = labels[kept], norms[kept]

    rest = BranchSets(*(np.concatenate(column) for column in zip(*left, strict=True)))
    return HostBranches(
        replace(host, cuts=cuts), BranchSets(labels, norms, norms), rest, lost
    ), vectors


def _only_branch(host: Host, meter: WorkMeter) -> tuple[HostBranches, Complexes]:
    """Return the one branch of a host that has no cut, with its vector."""
    meter.spent += host.stretch_cost(0, 1)
    labels, norms = np.zeros((1, 0), dtype=np.int8), np.ones(1)
    none = BranchSets(labels[:0], norms[:0], norms[:0])
    return HostBranches(host, BranchSets(labels, norms, norms), none, 0.0), host.start()
