"""Boolean functions of measured bits, as exclusive sums of products (ESOP).

    f = product_1 xor product_2 xor ...

A product is true where some bits have given values, which is just what a controlled gate tests.
"""

from collections import Counter
from collections.abc import Iterable
from typing import TypeAlias

# Pairs of a bit and the value that it must have.
Product: TypeAlias = frozenset[tuple[int, bool]]
BoolFunction: TypeAlias = frozenset[Product]

FALSE: BoolFunction = frozenset()
TRUE: BoolFunction = frozenset([frozenset()])


def literal(bit: int, value: bool = True) -> BoolFunction:
    """Return the function that is true where `bit` has this `value`."""
    return frozenset([frozenset([(bit, value)])])


def support(function: BoolFunction) -> set[int]:
    """Return the bits that appear in `function`."""
    return {bit for product in function for bit, _ in product}


def negation(function: BoolFunction) -> BoolFunction:
    """Return the function that is true where `function` is not."""
    match [list(product) for product in function]:
        case [[(bit, value)]]:
            return literal(bit, not value)
    return function ^ TRUE


def conjunction(first: BoolFunction, second: BoolFunction) -> BoolFunction:
    """Return the function that is true where both are, by multiplying out their products."""
    return _sum(a | b for a in first for b in second if not any((w, not v) in a for w, v in b))


def disjoint_form(function: BoolFunction, limit: int) -> BoolFunction | None:
    """Return `function` as at most `limit` mutually exclusive products, or `None` if that fails.

    This is Shannon's expansion,  f = (x and f[x=1]) xor (not x and f[x=0]).

    >>> both = conjunction(literal(0), literal(1))
    >>> sorted(map(sorted, disjoint_form(negation(both), limit=2)))
    [[(0, False)], [(0, True), (1, False)]]
    """
    found: list[Product] = []
    pending: list[tuple[Product, BoolFunction]] = [(frozenset(), function)]
    for _ in range(8 * limit):
        prefix, rest = pending.pop()
        if len(rest) == 1:
            found += (prefix | product for product in rest)
        elif rest:
            pending += _expand(prefix, rest)
        if not pending:
            return frozenset(found) if len(found) <= limit else None
    return None


def _expand(prefix: Product, function: BoolFunction) -> list[tuple[Product, BoolFunction]]:
    if common := frozenset.intersection(*function):
        return [(prefix | common, frozenset(product - common for product in function))]
    uses = Counter(bit for product in function for bit, _ in product)
    bit = max(sorted(uses), key=uses.__getitem__)
    low, high = (
        _sum(product - {(bit, value)} for product in function if (bit, not value) not in product)
        for value in (False, True)
    )
    if low == high:
        return [(prefix, low)]
    return [(prefix | {(bit, False)}, low), (prefix | {(bit, True)}, high)]


def _sum(products: Iterable[Product]) -> BoolFunction:
    return frozenset(product for product, count in Counter(products).items() if count % 2)
