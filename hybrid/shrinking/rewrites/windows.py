"""Windows: a few consecutive blocks that might merge, and what their product tells.

A long circuit repeats the same few windows on other qubits, so each is multiplied out only once.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from hybrid.programs.gates import Gate, Step
from hybrid.shrinking.blocks import GateBlock, axes_if_all, product
from hybrid.shrinking.commutation import CommutingRuns
from hybrid.shrinking.matrices import GateAxis
from hybrid.support.arrays import Complexes

_CACHED_WINDOWS = 4096


@dataclass(frozen=True)
class Window:
    """Blocks on `qubits`. Two windows are equal if only their qubits' numbers differ."""

    blocks: Sequence[GateBlock] = field(compare=False)
    qubits: tuple[int, ...] = field(compare=False)
    _key: Hashable

    @classmethod
    def of(cls, blocks: Sequence[GateBlock], qubits: tuple[int, ...]) -> "Window":
        """Return the window of these blocks, the first of which entangles two of the qubits."""
        key = tuple([tuple([_step_key(step, qubits) for step in it.steps]) for it in blocks])
        return cls(blocks, qubits, key)

    @property
    def steps(self) -> tuple[Step, ...]:
        """The steps of all blocks."""
        return tuple(step for block in self.blocks for step in block.steps)

    def as_block(self, axes: tuple[GateAxis, ...]) -> GateBlock:
        """Return the window as one block, given the axes of its product."""
        return GateBlock(self.steps, self.qubits, axes, varies=product_of(self).ndim > 2)


@lru_cache(maxsize=_CACHED_WINDOWS)
def product_of(window: Window) -> Complexes:
    """Return the `product` of a window's steps. Callers must not change it."""
    return product(window.steps, window.qubits)


@lru_cache(maxsize=_CACHED_WINDOWS)
def axes_gained(window: Window) -> tuple[GateAxis, ...] | None:
    """Return the axes of the product, if it has all and the blocks do not commute as they are."""
    turned = {qubit for qubit, run in CommutingRuns.of(window.blocks).last.items() if run}
    if not turned or (_is_sandwich(window.blocks) and turned.issuperset(window.blocks[0].qubits)):
        return None
    return axes_if_all(product_of(window))


def _is_sandwich(blocks: Sequence[GateBlock]) -> bool:
    """Tell whether the entangling gates are A(p, q) B(q, r) C(p, q), fixed and with all axes.

    An ansatz is full of these, and most need not be multiplied out. If A and C have different axes
    on p, the product has one there only if all three have the same on q. Otherwise its operator
    Schmidt rank between p and the others is over two.
    """
    gates = [block for block in blocks if not block.local]
    return (
        len(gates) == 3
        and set(gates[0].qubits) == set(gates[2].qubits)
        and all(all(gate.axes) and not gate.varies for gate in gates)
    )


def _step_key(step: Step, qubits: tuple[int, ...]) -> Hashable:
    """Return a key that is equal only for steps whose matrices are the same to the last bit."""
    if not isinstance(step, Gate):
        return object()
    operation = step.operation
    try:
        # As text, since -0.0 equals 0.0 but can turn a phase of pi into -pi.
        angles = tuple(map(float.hex, operation.params))
    except TypeError:
        return object()  # A matrix, or an expression.
    return operation.name, angles, *map(qubits.index, step.qubits)
