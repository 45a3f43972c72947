"""Turn Boolean functions of measured bits into conditions that every dynamic backend supports.

Such a condition tests one bit, or combines single bits with `and`, `xor` and `not`.
"""

from collections.abc import Callable, Iterable, Sequence

from qiskit.circuit import Clbit
from qiskit.circuit.classical import expr

from hybrid.programs.dynamic.logic import TRUE, BoolFunction, Product, conjunction, literal, support
from hybrid.support.errors import DoesNotFitError

# A backend cannot name a subexpression, so a condition repeats it at each use, and may grow
# exponentially. Qiskit and Aer also walk a condition recursively.
_MAX_READS = 10_000
_MAX_DEPTH = 200


class NamedFunctions:
    """Shared subexpressions, each named by a bit number so that other functions can refer to it.

    Measured bits have the numbers 0, 1, 2, ..., and named functions -1, -2, -3, ...

    Attributes:
        definitions: The function of each negative number, in the order in which they were named.
    """

    def __init__(self) -> None:
        self.definitions: dict[int, BoolFunction] = {}
        self._names: dict[BoolFunction, int] = {}
        self._reads: dict[int, int] = {}
        self._depths: dict[int, int] = {}

    def bit_for(self, function: BoolFunction) -> int:
        """Return a bit, measured or named, that equals `function`."""
        match [list(product) for product in function]:
            case [[(bit, True)]]:
                return bit
        if function not in self._names:
            self._names[function] = bit = ~len(self._names)
            self.definitions[bit] = function
            self._reads[bit], self._depths[bit] = self.reads(function), self._depth(function)
        return self._names[function]

    def as_product(self, function: BoolFunction) -> BoolFunction:
        """Return `function` as a single product: its common factors, and a name for the rest."""
        if len(function) <= 1:
            return function
        common = frozenset.intersection(*function)
        rest = frozenset(product - common for product in function)
        named = literal(self.bit_for(rest - TRUE), not rest >= TRUE)
        return conjunction(frozenset([common]), named)

    def reads(self, function: BoolFunction) -> int:
        """Return how often `function` reads a measured bit, once all names are written out."""
        return sum(self._reads.get(bit, 1) for product in function for bit, _ in product)

    def dependencies(self, bits: Iterable[int]) -> set[int]:
        """Return these bits, and all that the named ones among them depend on."""
        found, pending = set[int](), list(bits)
        while pending:
            if (bit := pending.pop()) not in found:
                found.add(bit)
                pending += support(self.definitions[bit]) if bit < 0 else ()
        return found

    def condition(
        self, function: BoolFunction, clbits: Sequence[Clbit]
    ) -> tuple[tuple[Clbit, bool] | expr.Expr, list[Clbit]]:
        """Return Qiskit's form of a function that is not constant, and the bits that it reads."""
        if self.reads(function) > _MAX_READS or self._depth(function) > _MAX_DEPTH:
            raise DoesNotFitError(
                "One of its conditions is too long for a backend, written out as logic on measured "
                f"bits: it may read {_MAX_READS:,} of them, nested {_MAX_DEPTH} deep."
            )
        read = [clbits[bit] for bit in sorted(self.dependencies(support(function))) if bit >= 0]
        match [list(product) for product in function]:
            case [[(bit, value)]] if bit >= 0:
                return (clbits[bit], value), read
        return self._expression(function, clbits), read

    def _expression(self, function: BoolFunction, clbits: Sequence[Clbit]) -> expr.Expr:
        def factor(bit: int, value: bool) -> expr.Expr:
            named = self.definitions.get(bit)
            node = expr.lift(clbits[bit]) if named is None else self._expression(named, clbits)
            return node if value else expr.logic_not(node)

        terms = []
        for product in sorted(map(sorted, function - TRUE)):
            terms.append(_balanced(expr.logic_and, [factor(*it) for it in product]))
        parity = _balanced(expr.bit_xor, terms)
        return expr.logic_not(parity) if function >= TRUE else parity

    def _depth(self, function: BoolFunction) -> int:
        def of_product(product: Product) -> int:
            factors = (self._depths.get(bit, 0) + (not value) for bit, value in product)
            return (len(product) - 1).bit_length() + max(factors, default=0)

        return (len(function) - 1).bit_length() + max(map(of_product, function), default=0)


def _balanced(
    combine: Callable[[expr.Expr, expr.Expr], expr.Expr], nodes: Sequence[expr.Expr]
) -> expr.Expr:
    if len(nodes) == 1:
        return nodes[0]
    half = len(nodes) // 2
    return combine(_balanced(combine, nodes[:half]), _balanced(combine, nodes[half:]))
