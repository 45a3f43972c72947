"""Boolean functions of measured qubits, as exclusive sums of products.

    f = cube_1 xor cube_2 xor ...

A cube is true where some qubits hold given bits, which is just what a controlled gate tests.
"""

from collections import Counter
from collections.abc import Iterable
from typing import TypeAlias

Cube: TypeAlias = frozenset[tuple[int, bool]]
Function: TypeAlias = frozenset[Cube]

FALSE: Function = frozenset()
TRUE: Function = frozenset([frozenset()])


def literal(wire: int, bit: bool = True) -> Function:
    """Return the function that is true where `wire` holds `bit`."""
    return frozenset([frozenset([(wire, bit)])])


def support(function: Function) -> set[int]:
    """Return the wires that `function` names."""
    return {wire for cube in function for wire, _ in cube}


def negation(function: Function) -> Function:
    """Return the function that is true where `function` is not."""
    match [list(cube) for cube in function]:
        case [[(wire, bit)]]:
            return literal(wire, not bit)
    return function ^ TRUE


def conjunction(first: Function, second: Function) -> Function:
    """Return the function that is true where both are, with up to a cube for each pair."""
    return _sum(a | b for a in first for b in second if not any((w, not v) in a for w, v in b))


def disjoint_form(function: Function, limit: int) -> Function | None:
    """Return `function` as at most `limit` cubes that exclude one another, if such are found.

    This is Shannon's expansion,  f = (x and f[x=1]) xor (not x and f[x=0]).

    >>> both = conjunction(literal(0), literal(1))
    >>> sorted(map(sorted, disjoint_form(negation(both), limit=2)))
    [[(0, False)], [(0, True), (1, False)]]
    """
    found: list[Cube] = []
    pending: list[tuple[Cube, Function]] = [(frozenset(), function)]
    for _ in range(8 * limit):
        prefix, rest = pending.pop()
        if len(rest) == 1:
            found += (prefix | cube for cube in rest)
        elif rest:
            pending += _expand(prefix, rest)
        if not pending:
            return frozenset(found) if len(found) <= limit else None
    return None


def _expand(prefix: Cube, function: Function) -> list[tuple[Cube, Function]]:
    if common := frozenset.intersection(*function):
        return [(prefix | common, frozenset(cube - common for cube in function))]
    uses = Counter(wire for cube in function for wire, _ in cube)
    wire = max(sorted(uses), key=uses.__getitem__)
    low, high = (
        _sum(cube - {(wire, bit)} for cube in function if (wire, not bit) not in cube)
        for bit in (False, True)
    )
    if low == high:
        return [(prefix, low)]
    return [(prefix | {(wire, False)}, low), (prefix | {(wire, True)}, high)]


def _sum(cubes: Iterable[Cube]) -> Function:
    return frozenset(cube for cube, count in Counter(cubes).items() if count % 2)
