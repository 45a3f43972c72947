"""A function of all measured bits, or their distribution, split across the cut.

There is a column for each value y of the host's measured bits. A shot draws its y after the device
has run, in proportion to that column's share, so the function is called at most once a shot.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hybrid.backends.batch import Counts
from hybrid.experiments import Scores
from hybrid.programs.targets import Marginal, Predicate
from hybrid.routes.sparse.couplings import Coupler, Couplings, SplitTarget
from hybrid.routes.sparse.disconnected_parts import DisconnectedPart
from hybrid.shrinking.rewrites.decoding import accepted
from hybrid.support.arrays import Complexes, Floats, Ints
from hybrid.support.bits import bits_of
from hybrid.support.recording import stored


@stored("split bits")
@dataclass(frozen=True, eq=False)
class SplitBits(SplitTarget):
    """A `quantity` that reads whole bit strings, with a column for each value of the host's bits.

    Attributes:
        order: The place of each of `quantity.qubits` among the host's bits, then the bystanders',
            then the device's.
    """

    quantity: Predicate | Marginal
    bystanders: Sequence[DisconnectedPart]
    order: list[int]

    @classmethod
    def of(
        cls,
        quantity: Predicate | Marginal,
        measured: list[int],
        host: list[int],
        bystanders: Sequence[DisconnectedPart],
    ) -> "SplitBits":
        """Return the split of `quantity`, whose qubits on the host must come last in `host`."""
        virtual = [qubit for qubit in host if qubit in quantity.qubits]
        apart = [qubit for bystander in bystanders for qubit in bystander.qubits]
        place = {qubit: index for index, qubit in enumerate([*virtual, *apart, *measured])}
        return cls(
            known=np.zeros(2 ** len(virtual), dtype=bool),
            row_size=2 ** len(host),
            scale=1.0,
            positive=True,
            # Pairs with a != b add nothing to the total probability, so they may score f - 1/2,
            # which has half the range.
            offset=0.5 if isinstance(quantity, Predicate) else 0.0,
            quantity=quantity,
            bystanders=bystanders,
            order=[place[qubit] for qubit in quantity.qubits],
        )

    @property
    def coupler(self) -> Coupler:
        # Not a bound method, since pickling that would send the user's function to a worker.
        return partial(_couple, len(self.known))

    def gram(self, vectors: Complexes) -> Complexes:
        stack = _by_column(len(self.known), vectors)
        couplings: Complexes = np.vecdot(stack[:, None], stack[None])
        return couplings

    def couplings(self, vectors: Complexes) -> Couplings:
        return lambda bras, kets: self.coupler(vectors[bras], vectors[kets])

    def score(
        self, shares: Floats, counts: Counts, signs: Floats | None, rng: np.random.Generator
    ) -> Scores:
        sizes = np.abs(shares).sum(axis=1)
        odds = np.where(sizes[:, None] > 0, np.abs(shares), 1)
        entry, column, count = _draw_columns(odds / odds.sum(axis=1, keepdims=True), counts, rng)
        if self.bystanders:
            entry, column, count = (
                entry.repeat(count),
                column.repeat(count),
                np.ones(count.sum(), int),
            )
        row = counts.row[entry]
        values = sizes[row] * np.sign(shares[row, column]) * (1 if signs is None else signs[entry])
        apart = [bystander.draw(len(entry), rng) for bystander in self.bystanders]
        bits = np.hstack(
            [bits_of(column, len(self.known).bit_length() - 1), *apart, counts.bits[entry]]
        )
        bits = bits[:, self.order]
        if isinstance(self.quantity, Marginal):
            return Scores(row, values, count, bits)
        hits = accepted(self.quantity, bits)
        return Scores(row, values * (hits if signs is None else 2.0 * hits - 1), count)


def _couple(columns: int, bras: Complexes, kets: Complexes) -> Complexes:
    couplings: Complexes = np.vecdot(_by_column(columns, bras), _by_column(columns, kets))
    return couplings


def _by_column(columns: int, vectors: Complexes) -> Complexes:
    return vectors.reshape(len(vectors), columns, vectors.shape[1] // columns)


def _draw_columns(odds: Floats, counts: Counts, rng: np.random.Generator) -> tuple[Ints, ...]:
    """Draw a column for each shot; return a histogram over entries of `counts` and columns."""
    columns = odds.shape[1]
    if len(counts.row) * columns <= max(2**18, counts.count.sum()):
        table = rng.multinomial(counts.count, odds[counts.row])
        entry, column = np.nonzero(table)
        return entry, column, table[entry, column]
    # Offset each row's cumulative odds by its row number, so that one search serves all shots.
    entry = np.repeat(np.arange(len(counts.row)), counts.count)
    row = counts.row[entry]
    ladder = odds.cumsum(axis=1) + np.arange(len(odds))[:, None]
    found = np.searchsorted(ladder.ravel(), row + rng.random(len(row)), side="right")
    return entry, np.clip(found - row * columns, 0, columns - 1), np.ones_like(entry)
