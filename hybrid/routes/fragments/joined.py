"""Any function of the bits, from one shot of each fragment, at labels that are drawn together.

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
from functools import partial

import numpy as np

from hybrid.backends.batch import Counts
from hybrid.experiments import Expansion, Scores
from hybrid.experiments.networks import Join
from hybrid.programs.targets import Marginal, Predicate
from hybrid.routes.fragments.bonds import Bond
from hybrid.routes.fragments.fragment import Fragment
from hybrid.routes.fragments.prices import sample_weight
from hybrid.routes.fragments.readouts import Product, Readout, bases_of
from hybrid.routes.fragments.regions import Terms
from hybrid.routes.fragments.swap_tests import Pieces, SwapTests
from hybrid.support.arrays import Bools, Floats, Ints
from hybrid.support.bits import distinct_rows

_Function = Callable[[Bools], tuple[Floats, Bools | None]]


def joined(pieces: Pieces, terms: Terms, group: Ints) -> Expansion:
    """Return the expansion of a `group` of terms, with every fragment on the device."""
    partition, fragments, bonds, templates = pieces
    constant, scale, function = _target(terms, group)
    weight = scale * sample_weight(partition)
    families = []
    for number, fragment in fragments.items():
        # The labels are drawn together, so these weights only say which circuits are likely.
        odds = fragment.bounds().ravel()
        odds = odds * (weight / math.sqrt(len(fragments)) / odds.sum())
        families.append(SwapTests(fragment, templates[number], np.arange(len(odds)), odds, _keep))
    read = [q for it in fragments.values() for q in bases_of(terms, group) if q in it.outputs]
    join = Join(
        families=tuple(range(len(families))),
        sizes=tuple(len(family.weights) for family in families),
        weight=weight,
        draw=_Labels(fragments, bonds).draw,
        read=partial(_read, function, np.argsort(read)),
    )
    return Expansion("fragments", constant, tuple(families), 0, 0, joins=(join,))


@dataclass(frozen=True, eq=False)
class _Labels:
    fragments: dict[int, Fragment]
    bonds: Sequence[Bond]

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Return the experiment of each fragment in `count` samples, and the samples' signs."""
        # For each bond, the labels at [bra or ket, side, sample].
        labels: dict[int, Ints] = {}
        odd = {number: np.zeros(count, dtype=bool) for number in self.fragments}
        signs = np.ones(count)
        edges: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)
        for number, bond in enumerate(self.bonds):
            if bond.cut.kind == "wire":
                drawn = _entries(bond.matrix, count, rng)
                labels[number] = np.array([drawn, drawn])
                signs *= np.sign(bond.matrix[drawn[0], drawn[1]])
            else:
                edges[tuple(sorted(bond.cut.fragments))].append(number)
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
                    own = labels[number][:, self.bonds[number].cut.fragments.index(side)]
                    own[:] = np.where(exchanged, own[::-1], own)

        experiments = []
        for number, fragment in self.fragments.items():
            own = np.zeros((2, count), dtype=np.int64)
            for end, profile in zip(fragment.ends, fragment.profiles, strict=True):
                own = own * len(profile) + labels[end.bond][:, end.side]
            (bra, ket), (setting, _) = np.divmod(own, fragment.shape[2])
            signs[odd[number] & (bra > ket)] *= -1
            ordered = np.where(odd[number] == (bra > ket), [bra, ket], [ket, bra])
            experiments.append(np.ravel_multi_index((*ordered, setting), fragment.shape))
        # Each Im T comes with a factor i, and there is an even number of them.
        return np.array(experiments), signs * (1 - np.sum([*odd.values()], axis=0) % 4)

    def _edge(
        self, pair: tuple[int, ...], numbers: list[int], count: int, rng: np.random.Generator
    ) -> tuple[Ints, Bools]:
        """Draw labels at [bond, bra or ket, side, sample], and whether the term is the minus."""
        bonds = [self.bonds[number] for number in numbers]
        labels = np.empty((len(bonds), 2, 2, count), dtype=np.int64)
        minus, waiting = np.zeros(count, dtype=bool), np.arange(count)
        while size := len(waiting):
            drawn = np.array([[_entries(b.matrix, size, rng) for _ in range(2)] for b in bonds])
            labels[..., waiting], minus[waiting] = drawn, rng.random(size) < 0.5
            differs = drawn[:, 0] != drawn[:, 1]
            sides = [[bond.cut.fragments.index(fragment) for fragment in pair] for bond in bonds]
            both = differs[np.arange(len(bonds))[:, None], sides].any(axis=0).all(axis=0)
            # T- vanishes where a side's bra and ket are the same.
            waiting = waiting[minus[waiting] & ~both]
        return labels, minus


def _entries(matrix: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Draw rows and columns of `matrix` in proportion to size."""
    sizes = np.abs(matrix).ravel()
    return np.array(np.divmod(rng.choice(len(sizes), count, p=sizes / sizes.sum()), len(matrix.T)))


def _target(terms: Terms, group: Ints) -> tuple[float | dict[str, float], float, _Function]:
    """Return a constant, a scale and a function of the bits that are read, of size at most 1."""
    quantity = terms.quantity
    if isinstance(quantity, Marginal | Predicate):
        order = np.searchsorted([*bases_of(terms, group)], quantity.qubits)
        if isinstance(quantity, Marginal):
            return {}, 1.0, lambda bits: (np.ones(len(bits)), bits[:, order])

        def verdicts(bits: Bools) -> Floats:
            distinct, place = distinct_rows(bits[:, order])
            return quantity.accepts(distinct)[place].astype(float)
    else:
        product = Product.of(terms, group)
        readout, scale = Readout(product.rows, product.parity), np.abs(product.coefficients).sum()
        if product.parity:
            return (
                0.0,
                scale,
                lambda bits: (readout.read(bits) @ product.coefficients / scale, None),
            )

        def verdicts(bits: Bools) -> Floats:
            return readout.read(bits)[:, 0]

    # All outcomes together have probability 1, so a verdict may score from 1/2: half the range.
    return 0.5, 0.5, lambda bits: (2 * verdicts(bits) - 1, None)


def _read(function: _Function, order: Ints, bits: Sequence[Bools]) -> tuple[Floats, Bools | None]:
    return function(np.hstack(bits)[:, order])


def _keep(experiments: Ints, counts: Counts, signs: Floats) -> Scores:
    return Scores(counts.row, signs, counts.count, counts.bits)
