"""A target as a sum over terms of products, with one factor for each fragment."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hybrid.programs.targets import Marginal, Observable, Pattern, Predicate, bit_strings
from hybrid.routes.fragments.fragment import Fragment
from hybrid.routes.fragments.regions import RegionTerms
from hybrid.shrinking.pauli_terms import shared_bases
from hybrid.shrinking.rewrites.decoding import accepted
from hybrid.support.arrays import Bools, Floats, Ints
from hybrid.support.bits import bits_of, distinct_rows
from hybrid.support.recording import stored


@dataclass(frozen=True, eq=False)
class ProductTarget:
    """Terms that are read in the same `bases`, which give 1, 2, 3 for X, Y, Z on each qubit.

    Attributes:
        rows: For each term, the bits whose parity it takes or, unless `parity`, that it asks for.
            The columns follow `bases`.
        outcomes: For a distribution, the outcome of each term.
    """

    bases: dict[int, int]
    coefficients: Floats
    rows: Bools
    parity: bool
    outcomes: Bools | None = None

    @classmethod
    def of(cls, terms: RegionTerms, group: Ints) -> "ProductTarget":
        """Return a `group` of the terms of an observable, an outcome or a distribution."""
        bases, quantity = bases_of(terms, group), terms.quantity
        if isinstance(quantity, Observable):
            return cls(
                bases, terms.coefficients[group], terms.letters[group][:, [*bases]] > 0, True
            )
        if isinstance(quantity, Pattern):
            wanted = dict(zip(quantity.qubits, quantity.bits, strict=True))
            return cls(bases, np.ones(1), np.array([[wanted[qubit] for qubit in bases]]), False)
        assert isinstance(quantity, Marginal)
        rows = bits_of(np.arange(2 ** len(bases)), len(bases))
        outcomes = rows[:, np.searchsorted([*bases], quantity.qubits)]
        return cls(bases, np.ones(len(rows)), rows, False, outcomes)

    def total(self, values: Floats) -> float | dict[str, float]:
        """Return the target's value, given that of each term."""
        if self.outcomes is None:
            return float(values.sum())
        return dict(zip(bit_strings(self.outcomes), values.tolist(), strict=True))

    def factor(self, fragment: Fragment) -> tuple["Readout", Ints]:
        """Return the functions of its own bits that a fragment reads, and each term's column."""
        mine = np.isin([*self.bases], [*fragment.outputs])
        rows, columns = distinct_rows(self.rows[:, mine])
        return Readout(rows, self.parity), columns


@stored("bit functions")
@dataclass(frozen=True, eq=False)
class Readout:
    """Functions of some bits, one for each of `rows`, which are as in a `ProductTarget`."""

    rows: Bools
    parity: bool

    def read(self, bits: Bools) -> Floats:
        """Return each function, as a column, on each row of `bits`."""
        if self.parity:
            return np.stack([1.0 - 2 * (bits[:, row].sum(axis=1) % 2) for row in self.rows], axis=1)
        return np.stack([(bits == row).all(axis=1) for row in self.rows], axis=1).astype(float)


@dataclass(frozen=True, eq=False)
class BitFunction:
    """Any target, as `constant` + `scale` times the mean of a function of all the bits read.

    Attributes:
        read: Takes bits whose columns follow `bases_of`. Returns numbers in [-1, 1] and, for a
            distribution, their outcomes.
    """

    constant: float | dict[str, float]
    scale: float
    read: Callable[[Bools], tuple[Floats, Bools | None]]

    @classmethod
    def of(cls, terms: RegionTerms, group: Ints) -> "BitFunction":
        """Return a `group` of the terms of any target."""
        quantity = terms.quantity
        if isinstance(quantity, Observable):
            product = ProductTarget.of(terms, group)
            parities, scale = Readout(product.rows, True), np.abs(product.coefficients).sum()
            shares = product.coefficients / scale
            return cls(0.0, float(scale), _ParitySum(parities, shares))
        order = np.searchsorted([*bases_of(terms, group)], quantity.qubits)
        if isinstance(quantity, Marginal):
            return cls({}, 1.0, _ChosenBits(quantity, order))
        # The outcomes' probabilities sum to 1, so centre the scores on 1/2, which halves their
        # range.
        return cls(0.5, 0.5, _ChosenBits(quantity, order))


@stored("sum of bit functions")
@dataclass(frozen=True, eq=False)
class _ParitySum:
    parities: Readout
    shares: Floats

    def __call__(self, bits: Bools) -> tuple[Floats, None]:
        return self.parities.read(bits) @ self.shares, None


@stored("chosen bits")
@dataclass(frozen=True, eq=False)
class _ChosenBits:
    """Takes the bits at `order` as an outcome, or scores them +1 if accepted and else -1."""

    quantity: Pattern | Predicate | Marginal
    order: Ints

    def __call__(self, bits: Bools) -> tuple[Floats, Bools | None]:
        if isinstance(self.quantity, Marginal):
            return np.ones(len(bits)), bits[:, self.order]
        return np.where(accepted(self.quantity, bits[:, self.order]), 1.0, -1.0), None


def bases_of(terms: RegionTerms, group: Ints) -> dict[int, int]:
    """Return the qubits that a group of terms reads, in order, with the basis of each."""
    return shared_bases(terms.letters[group])


def qubits_to_measure(fragment: Fragment, bases: dict[int, int]) -> dict[int, int]:
    """Return a fragment's own qubits to measure, with bases: the target's, then the exits."""
    mine = {fragment.outputs[q]: basis for q, basis in bases.items() if q in fragment.outputs}
    return mine | dict.fromkeys(fragment.exits.values(), 3)
