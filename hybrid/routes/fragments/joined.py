"""Estimate any target by joining one shot of each fragment, at labels that are drawn together.

Take all the gates and controls between two fragments, and let S exchange bra and ket on them.
With T+ and T- for (T + S T) / 2 and (T - S T) / 2, the sum over their labels turns

    T x T'   into   T+ x T'+  +  T- x T'-.

A sample draws labels and one of these two terms, and each side applies S or not at random. A
fragment with an odd number of minus terms then needs only Im T, and any other only Re T. For m CX
gates the weight is 2^(m + 1) - 1, which is the least possible, and for a wire it is 4.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hybrid.backends.batch import Counts
from hybrid.experiments import Expansion, Scores
from hybrid.experiments.networks import Join
from hybrid.routes.fragments.bonds import Bond, CutTerms
from hybrid.routes.fragments.fragment import Fragment, TensorAxes
from hybrid.routes.fragments.readouts import BitFunction
from hybrid.routes.fragments.search.partition_cost import sample_weight
from hybrid.routes.fragments.swap_tests import FragmentCircuits, FragmentSwapTests
from hybrid.support.arrays import Bools, Floats, Ints
from hybrid.support.recording import stored


def joined(
    fragments: dict[int, Fragment],
    swap_tests: dict[int, FragmentCircuits],
    bonds: Sequence[Bond],
    target: BitFunction,
    read: Sequence[int],
) -> Expansion:
    """Return the expansion of `target`, which `read`s these qubits."""
    fragments = {number: fragments[number] for number in swap_tests}
    weight, families = target.scale * sample_weight([bond.cut for bond in bonds]), []
    for number, tester in swap_tests.items():
        # The join draws the labels, so these weights only say which circuits are likely to run.
        odds = fragments[number].bounds().ravel()
        odds = odds * (weight / math.sqrt(len(swap_tests)) / odds.sum())
        families.append(FragmentSwapTests(tester, np.arange(len(odds)), odds, _KeepBits()))
    order = np.argsort([q for it in fragments.values() for q in read if q in it.outputs])
    join = Join(
        families=tuple(range(len(families))),
        sizes=tuple(len(family.weights) for family in families),
        weight=weight,
        draw=_JointLabels({n: it.axes for n, it in swap_tests.items()}, [it.terms for it in bonds]),
        read=_JointRead(target.read, order),
    )
    return Expansion("fragments", target.constant, tuple(families), 0, 0, joins=(join,))


@stored("joint labels")
@dataclass(frozen=True, eq=False)
class _JointLabels:
    fragments: dict[int, TensorAxes]
    bonds: Sequence[CutTerms]

    def __call__(self, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Return the experiment of each fragment in `count` samples, and the samples' signs."""
        # For each bond, the labels at [bra or ket, side, sample].
        labels: dict[int, Ints] = {}
        odd = {number: np.zeros(count, dtype=bool) for number in self.fragments}
        signs = np.ones(count)
        edges: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)
        for number, bond in enumerate(self.bonds):
            if bond.on_wire:
                drawn = _entries(bond.matrix, count, rng)
                labels[number] = np.array([drawn, drawn])
                signs *= np.sign(bond.matrix[drawn[0], drawn[1]])
            else:
                edges[tuple(sorted(bond.fragments))].append(number)
        for pair, numbers in edges.items():
            drawn, minus = self._edge(pair, numbers, count, rng)
            for number, (bra, ket) in zip(numbers, drawn, strict=True):
                matrix = self.bonds[number].matrix
                signs *= np.sign(matrix[bra[0], bra[1]] * matrix[ket[0], ket[1]])
                labels[number] = np.array([bra, ket])
            for side in pair:
                exchanged = rng.random(count) < 0.5
                signs[exchanged & minus] *= -1
                odd[side] ^= minus
                for number in numbers:
                    own = labels[number][:, self.bonds[number].fragments.index(side)]
                    own[:] = np.where(exchanged, own[::-1], own)

        experiments = []
        for number, fragment in self.fragments.items():
            own = np.zeros((2, count), dtype=np.int64)
            for index, size in zip(fragment.indices, fragment.sizes, strict=True):
                number_of_bond, side = divmod(index, 2)
                own = own * size + labels[number_of_bond][:, side]
            (bra, ket), (setting, _) = np.divmod(own, fragment.shape[2])
            signs[odd[number] & (bra > ket)] *= -1
            ordered = np.where(odd[number] == (bra > ket), [bra, ket], [ket, bra])
            experiments.append(np.ravel_multi_index((*ordered, setting), fragment.shape))
        # Each Im T comes with a factor i, and there is an even number of them.
        return np.array(experiments), signs * (1 - np.sum([*odd.values()], axis=0) % 4)

    def _edge(
        self, pair: tuple[int, ...], numbers: list[int], count: int, rng: np.random.Generator
    ) -> tuple[Ints, Bools]:
        """Draw two fragments' labels at [bond, bra or ket, side, sample], and if the term is T-."""
        bonds = [self.bonds[number] for number in numbers]
        labels = np.empty((len(bonds), 2, 2, count), dtype=np.int64)
        minus, waiting = np.zeros(count, dtype=bool), np.arange(count)
        while size := len(waiting):
            drawn = np.array([[_entries(b.matrix, size, rng) for _ in range(2)] for b in bonds])
            labels[..., waiting], minus[waiting] = drawn, rng.random(size) < 0.5
            differs = drawn[:, 0] != drawn[:, 1]
            sides = [[bond.fragments.index(fragment) for fragment in pair] for bond in bonds]
            both = differs[np.arange(len(bonds))[:, None], sides].any(axis=0).all(axis=0)
            # Draw again where T- vanishes, which is where a side's bra and ket are the same.
            waiting = waiting[minus[waiting] & ~both]
        return labels, minus


def _entries(matrix: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Draw entries of `matrix` in proportion to their size. Return their rows and columns."""
    sizes = np.abs(matrix).ravel()
    return np.array(np.divmod(rng.choice(len(sizes), count, p=sizes / sizes.sum()), len(matrix.T)))


@stored("joint read")
@dataclass(frozen=True, eq=False)
class _JointRead:
    """Puts the fragments' bits side by side, and reads those at `order`."""

    read: Callable[[Bools], tuple[Floats, Bools | None]]
    order: Ints

    def __call__(self, bits: Sequence[Bools]) -> tuple[Floats, Bools | None]:
        return self.read(np.hstack(bits)[:, self.order])


@stored("keep bits")
@dataclass(frozen=True)
class _KeepBits:
    def __call__(self, experiments: Ints, counts: Counts, signs: Floats) -> Scores:
        return Scores(counts.row, signs, counts.count, counts.bits)
