"""The sparse route: from a circuit and a quantity to weighted experiments."""

from collections.abc import Sequence
from dataclasses import dataclass

from hybrid.experiments import Expansion
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.targets import Marginal, Quantity
from hybrid.routes.cutting.blocks import Wiring
from hybrid.routes.cutting.walk import WALK_COST, sparsity
from hybrid.routes.protocol import Constraints
from hybrid.routes.sparse.pieces import Limits, Piece
from hybrid.routes.sparse.splitting import cover
from hybrid.routes.sparse.terms import Terms
from hybrid.routes.sparse.weighing import Share

# Limits on the amplitudes that the host updates for one piece: about a minute, or a blink.
_FULL_EFFORT, _QUICK_EFFORT = 2**35, 2**24


@dataclass(frozen=True, eq=False)
class Layout:
    """A circuit's pieces, with their splits and templates, which serve all parameter values."""

    terms: Terms
    pieces: Sequence[Piece]

    def expand(self, circuit: FlatCircuit) -> Expansion:
        """Return the expansion of the same circuit, bound to other values."""
        wiring = self.terms.wiring.rebound(circuit)
        return self.assemble([piece.share(wiring) for piece in self.pieces])

    def assemble(self, shares: Sequence[Share]) -> Expansion:
        """Return the sum of the pieces' shares."""
        virtual = max((piece.split.virtual for piece in self.pieces), key=len, default=[])
        constant = self.terms.constant + sum(share.constant for share in shares)
        # Only the distribution over no bits at all has a constant.
        certain = {"": constant} if constant else {}
        return Expansion(
            method="sparse",
            constant=certain if isinstance(self.terms.quantity, Marginal) else constant,
            families=tuple(family for share in shares for family in share.families),
            device_qubits=max((share.width for share in shares), default=0),
            virtual_qubits=len(virtual),
            slack=sum(share.slack for share in shares),
            host_cost=float(sum(share.work for share in shares)),
            circuit_cost=max((share.pair_work for share in shares), default=0),
            virtual=tuple(virtual),
        )


def expand(circuit: FlatCircuit, quantity: Quantity, constraints: Constraints) -> Expansion:
    """Rewrite the value of `quantity` as SWAP tests between the host's branches."""
    _, expansion = lay_out(
        circuit,
        quantity,
        qubits=constraints.qubits,
        max_virtual=constraints.max_virtual,
        keep_sparse=constraints.keep_sparse,
        quick=constraints.quick,
    )
    return expansion


def lay_out(
    circuit: FlatCircuit,
    quantity: Quantity,
    *,
    qubits: int,
    max_virtual: int | None = None,
    keep_sparse: bool = False,
    varying: frozenset[int] = frozenset(),
    quick: bool = False,
) -> tuple[Layout, Expansion]:
    """Split a bound circuit for a device of `qubits` qubits; return the layout and its expansion.

    Args:
        varying: The gates whose angles will change. Their present angles must be generic: a gate
            that happens to vanish or to commute here is left out for good.
        quick: Simulate next to nothing on the host, at the price of a higher gamma.
    """
    limits = Limits(
        qubits=qubits,
        max_virtual=max_virtual,
        max_load=sparsity(circuit.gates) + WALK_COST if keep_sparse else None,
        effort=_QUICK_EFFORT if quick else _FULL_EFFORT,
    )
    terms = Terms.of(Wiring.of(circuit, varying), quantity)
    weighed = cover(terms, limits)
    layout = Layout(terms, [piece for piece, _ in weighed])
    return layout, layout.assemble([share for _, share in weighed])
