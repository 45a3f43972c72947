"""The paper's decompositions of copies of |H> = |0> + (sqrt 2 - 1)|1>, and its sum over pairs."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import combinations, product
from typing import NamedTuple

from hybrid.classical.reference.polynomials import PhasePolynomial
from hybrid.classical.reference.ring import RootTwoNumber
from hybrid.classical.reference.states import PauliGenerator, StabilizerState, projector_element

_INVERSE_NORM = RootTwoNumber(Fraction(1, 2), Fraction(1, 4))  # 1 / <H|H>


class StabilizerTerm(NamedTuple):
    """One term of a decomposition."""

    coefficient: RootTwoNumber
    state: StabilizerState


def magic_terms(copies: int) -> list[StabilizerTerm]:
    """Return a decomposition of that many copies of |H>, as a product of blocks of up to six.

    >>> [len(magic_terms(copies)) for copies in range(1, 8)]
    [2, 2, 3, 4, 6, 7, 14]
    """
    if copies <= 6:
        return _block(copies)
    return [
        StabilizerTerm(low.coefficient * high.coefficient, low.state.beside(high.state))
        for low, high in product(_block(6), magic_terms(copies - 6))
    ]


def magic_rank(copies: int) -> int:
    """Return the number of terms that `magic_terms` gives."""
    return math.prod(len(_block(min(6, left))) for left in range(copies, 0, -6))


def magic_probability(copies: int, generators: Sequence[PauliGenerator]) -> RootTwoNumber:
    """Return the exact probability that commuting Paulis all read +1 on copies of |H>.

    >>> float(magic_probability(1, [PauliGenerator(x=0, z=1, phase=0)]))  # cos(pi / 8) ** 2
    0.8535533905932737
    """
    total = RootTwoNumber(0)
    for bra, ket in product(magic_terms(copies), repeat=2):
        if element := projector_element(bra.state, generators, ket.state):
            total += bra.coefficient * ket.coefficient * element.real
    for _ in range(copies):
        total *= _INVERSE_NORM
    return total


def _block(n: int) -> list[StabilizerTerm]:
    """Return the decomposition of 1 to 6 copies."""
    complete = list(combinations(range(n), 2))
    zeros, ones = (
        StabilizerState(n, PhasePolynomial((), ()), (), shift) for shift in (0, 2**n - 1)
    )
    even, odd = _with_parity(n, 0), _with_parity(n, 1)
    k, zk = (StabilizerState(n, _graph(n, complete, z), _units(n)) for z in (0, 1))
    rows: list[tuple[int, int, StabilizerState]]
    match n:
        case 1:
            rows = [(1, 0, zeros), (-1, 1, ones)]
        case 2:
            rows = [(2, -1, even), (-1, 1, k)]
        case 3:
            rows = [(-8, 6, ones), (2, -1, even), (-1, 1, k)]
        case 4:
            rows = [(4, -2, zeros), (20, -14, ones), (-4, 3, odd), (-3, 2, zk)]
        case 5:
            rows = [(-16, 12, zeros), (-40, 28, ones), (-4, 3, odd), (10, -7, even)]
            rows += [(3, -2, _with_parity(n, 1, complete)), (7, -5, _with_parity(n, 0, complete))]
        case _:
            rows = [(-16, 12, zeros), (96, -68, ones), (10, -7, even), (-14, 10, odd), (7, -5, zk)]
            rows += [
                (10, -7, _with_parity(n, 1, combinations(t, 2))) for t in ((0, 1, 2), (3, 4, 5))
            ]
    return [StabilizerTerm(RootTwoNumber(whole, roots), state) for whole, roots, state in rows]


def _units(n: int) -> tuple[int, ...]:
    return tuple(1 << qubit for qubit in range(n))


def _graph(n: int, edges: Iterable[tuple[int, int]], z: int = 0) -> PhasePolynomial:
    """Return the phase of CZ on each edge, and of Z**z on each qubit."""
    rows = [0] * n
    for a, b in edges:
        rows[a] |= 1 << b
        rows[b] |= 1 << a
    return PhasePolynomial((2 * z,) * n, tuple(rows))


def _with_parity(n: int, parity: int, edges: Iterable[tuple[int, int]] = ()) -> StabilizerState:
    """Return the sum of the strings of this parity, after CZ on each edge."""
    graph, last = _graph(n, edges), 1 << n - 1
    basis, shift = tuple(unit | last for unit in _units(n - 1)), parity * last
    # A degree-two polynomial is fixed by its values where at most two variables are one.
    linear = tuple(graph(shift ^ row) // 2 for row in basis)
    pairs = [
        (a, b)
        for a, b in combinations(range(n - 1), 2)
        if graph(shift ^ basis[a] ^ basis[b]) != 2 * (linear[a] + linear[b]) % 8
    ]
    return StabilizerState(n, PhasePolynomial(linear, _graph(n - 1, pairs).quadratic), basis, shift)
