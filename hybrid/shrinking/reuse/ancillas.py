"""Find the ancillas that a circuit uncomputes: their qubits can be used again with no reset.

In each basis state of the superposition, a qubit's bit is a function of variables, one for each
gate that made a superposition. Such a function is kept as a sum modulo 2 of products of earlier
functions, so a controlled X that is repeated on the same values cancels.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable

from hybrid.shrinking.blocks import GateBlock
from hybrid.shrinking.matrices import Z_AXIS, is_diagonal, keeps_z

# The constant function 1. A function is the set of the numbers of its terms.
_ONE = frozenset({-1})
# A longer sum becomes a variable of its own, which keeps the pass linear in the gates.
_MAX_TERMS = 64


def final_bits(blocks: Iterable[GateBlock]) -> dict[int, bool]:
    """Return the qubits that provably end in a basis state, each with its bit."""
    values: defaultdict[int, frozenset[int]] = defaultdict(frozenset)
    terms: dict[Hashable, int] = {}

    def term(key: Hashable) -> frozenset[int]:
        return frozenset({terms.setdefault(key, len(terms))})

    for index, block in enumerate(blocks):
        *controls, target = block.qubits
        if block.local and keeps_z(block.matrix):
            values[target] ^= frozenset() if is_diagonal(block.matrix) else _ONE
        elif _flips(block):
            asked = zip(controls, block.state or [True], strict=True)
            factors = [values[qubit] if bit else values[qubit] ^ _ONE for qubit, bit in asked]
            values[target] ^= factors[0] if len(factors) == 1 else term(frozenset(factors))
            if len(values[target]) > _MAX_TERMS:
                values[target] = term((index, target))
        else:
            for qubit, axis in zip(block.qubits, block.axes or [None], strict=True):
                if axis is not Z_AXIS:
                    values[qubit] = term((index, qubit))
    return {qubit: value == _ONE for qubit, value in values.items() if value <= _ONE}


def _flips(block: GateBlock) -> bool:
    """Return whether a block flips its last qubit where the others hold certain bits."""
    if block.controls:
        return bool(block.base.operation.name == "x")
    return len(block.steps) == 1 and block.steps[0].operation.name == "cx"
