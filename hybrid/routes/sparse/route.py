"""The sparse route: from a circuit and a quantity to weighted experiments."""

from collections.abc import Sequence
from dataclasses import dataclass

from hybrid.experiments import Expansion
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.targets import Marginal, Quantity
from hybrid.routes.cutting.blocks import Wiring
from hybrid.routes.cutting.walk import WALK_COST, sparsity
from hybrid.routes.protocol import Constraints
from hybrid.routes.sparse.search import cover
from hybrid.routes.sparse.subcircuits import SplitBudget, Subcircuit
from hybrid.routes.sparse.terms import Terms
from hybrid.routes.sparse.weighing import Contribution

# Limits on the amplitudes that the host updates for one subcircuit: about a minute, or a blink.
_FULL_EFFORT, _QUICK_EFFORT = 2**35, 2**24


@dataclass(frozen=True, eq=False)
class Layout:
    """Subcircuits with their splits and templates, which serve all parameter values."""

    terms: Terms
    subcircuits: Sequence[Subcircuit]

    def expand(self, circuit: FlatCircuit) -> Expansion:
        """Return the expansion of the same circuit, bound to other values."""
        wiring = self.terms.wiring.rebound(circuit)
        return self.assemble([subcircuit.contribution(wiring) for subcircuit in self.subcircuits])

    def assemble(self, parts: Sequence[Contribution]) -> Expansion:
        """Return the sum of the subcircuits' parts."""
        virtual = max(
            (subcircuit.split.virtual for subcircuit in self.subcircuits), key=len, default=[]
        )
        constant = self.terms.constant + sum(part.constant for part in parts)
        # Only the distribution over no bits at all has a constant.
        certain = {"": constant} if constant else {}
        return Expansion(
            method="sparse",
            constant=certain if isinstance(self.terms.quantity, Marginal) else constant,
            families=tuple(family for part in parts for family in part.families),
            device_qubits=max((part.width for part in parts), default=0),
            virtual_qubits=len(virtual),
            slack=sum(part.slack for part in parts),
            host_cost=float(sum(part.work for part in parts)),
            circuit_cost=max((part.pair_work for part in parts), default=0),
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
    budget = SplitBudget(
        qubits=qubits,
        max_virtual=max_virtual,
        max_load=sparsity(circuit.gates) + WALK_COST if keep_sparse else None,
        effort=_QUICK_EFFORT if quick else _FULL_EFFORT,
    )
    terms = Terms.of(Wiring.of(circuit, varying), quantity)
    weighed = cover(terms, budget)
    layout = Layout(terms, [subcircuit for subcircuit, _ in weighed])
    return layout, layout.assemble([part for _, part in weighed])
