"""The sparse route: from a circuit and a quantity to weighted experiments."""

from collections.abc import Sequence
from dataclasses import dataclass

from hybrid.experiments import Expansion
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.targets import Marginal, Quantity
from hybrid.routes.caching import cached_per_circuit
from hybrid.routes.cutting.blocks import MergedCircuit
from hybrid.routes.cutting.walk import WALK_COST, sparsity
from hybrid.routes.host_costs import FULL_WORK, OPERATIONS_PER_SECOND, QUICK_WORK
from hybrid.routes.protocol import Constraints
from hybrid.routes.sparse import costs
from hybrid.routes.sparse.budget import SplitBudget, WorkMeter
from hybrid.routes.sparse.search.best_split import WeighedSubcircuits, best_splits
from hybrid.routes.sparse.search.recording import record, replay
from hybrid.routes.sparse.subcircuits import Subcircuit
from hybrid.routes.sparse.terms import SplitTerms
from hybrid.support.errors import DoesNotFitError


@dataclass(frozen=True, eq=False)
class SplitLayout:
    """Subcircuits with their splits and templates, which are exact at all parameter values."""

    terms: SplitTerms
    subcircuits: Sequence[Subcircuit]

    def expand(self, circuit: FlatCircuit, constraints: Constraints) -> Expansion:
        """Return the expansion of the same circuit, bound to other values."""
        merged, budget = self.terms.merged.rebound(circuit), _budget(circuit, constraints)
        weighed = [(one, one.contribution(merged, budget)) for one in self.subcircuits]
        return _assemble(self.terms, weighed, budget, constraints)


def expand(circuit: FlatCircuit, quantity: Quantity, constraints: Constraints) -> Expansion:
    """Rewrite the value of `quantity` as SWAP tests between the host's branches."""
    return lay_out(circuit, quantity, constraints)[1]


def lay_out(
    circuit: FlatCircuit,
    quantity: Quantity,
    constraints: Constraints,
    varying: frozenset[int] = frozenset(),
) -> tuple[SplitLayout, Expansion]:
    """Split a bound circuit; return the layout and its expansion.

    Args:
        varying: The gates whose angles will change. Their present angles decide only which split
            is the cheapest, and never which gates are left out.
    """
    budget = _budget(circuit, constraints)
    terms = _terms(circuit, quantity, varying)
    if constraints.choices is None:
        weighed = best_splits(terms, budget)
    else:
        weighed = replay(constraints.choices, terms, budget)
    layout = SplitLayout(terms, [subcircuit for subcircuit, _ in weighed])
    return layout, _assemble(terms, weighed, budget, constraints)


@cached_per_circuit
def _terms(circuit: FlatCircuit, quantity: Quantity, varying: frozenset[int]) -> SplitTerms:
    return SplitTerms.of(MergedCircuit.of(circuit, varying), quantity)


def _budget(circuit: FlatCircuit, constraints: Constraints) -> SplitBudget:
    reading = costs.PER_GATE * len(circuit.gates)
    if reading > max(constraints.max_overrun, OPERATIONS_PER_SECOND):
        raise DoesNotFitError("To plan it would take longer than to run another route.")
    return SplitBudget(
        qubits=constraints.qubits,
        max_virtual=constraints.max_virtual,
        max_load=sparsity(circuit.gates) + WALK_COST if constraints.keep_sparse else None,
        # Reuse would give one qubit the gates of two, which `keep_sparse` forbids.
        reuse=constraints.reuse and not constraints.keep_sparse,
        max_gamma=constraints.max_gamma,
        effort=QUICK_WORK if constraints.quick else FULL_WORK,
        max_seconds=min(constraints.max_seconds, constraints.max_overrun / OPERATIONS_PER_SECOND),
        meter=WorkMeter(constraints.max_work, constraints.max_overrun, reading),
    )


def _assemble(
    terms: SplitTerms, weighed: WeighedSubcircuits, budget: SplitBudget, constraints: Constraints
) -> Expansion:
    """Return the sum of the subcircuits' contributions."""
    parts = [part for _, part in weighed]
    virtual = max((subcircuit.split.virtual for subcircuit, _ in weighed), key=len, default=[])
    constant = terms.constant + sum(part.constant for part in parts)
    # A distribution has a constant only if it is over no bits at all.
    certain = {"": constant} if constant else {}
    families = tuple(family for part in parts for family in part.families)
    resets = max((part.resets for part in parts), default=0)
    return Expansion(
        method="sparse",
        constant=certain if isinstance(terms.quantity, Marginal) else constant,
        families=families,
        device_qubits=max((part.width for part in parts), default=0),
        virtual_qubits=len(virtual),
        host_error=sum(part.host_error for part in parts),
        needs="resets" if resets else "static",
        host_cost=budget.meter.spent,
        circuit_cost=costs.circuit_cost(families, epsilon=constraints.max_host_error),
        virtual=tuple(virtual),
        resets=resets,
        choices=record(weighed),
    )
