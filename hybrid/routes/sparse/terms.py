"""A target as terms with light cones, and the groups of them that can share shots."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from hybrid.programs.targets import Observable, Pattern, Quantity
from hybrid.routes.cutting.blocks import MergedCircuit
from hybrid.routes.cutting.cones import Cones, light_cones
from hybrid.routes.cutting.cuts import cut_costs
from hybrid.routes.cutting.templates import Templates, device_steps
from hybrid.routes.sparse.budget import SplitBudget
from hybrid.routes.sparse.couplings import SplitPattern, SplitPaulis, SplitTarget
from hybrid.routes.sparse.disconnected_parts import DisconnectedPart
from hybrid.routes.sparse.host_bits import SplitBits
from hybrid.routes.sparse.search.reuse import live_order
from hybrid.routes.sparse.subcircuits import Split, Subcircuit
from hybrid.shrinking.pauli_terms import qubit_wise_groups, terms_of
from hybrid.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class SplitTerms:
    """The Paulis of an observable, less its identity `constant`; any other target is one term.

    Attributes:
        letters: For each term and qubit, 0 to 3 for I, X, Y, Z.
    """

    merged: MergedCircuit
    quantity: Quantity
    constant: float
    coefficients: Floats
    letters: Ints
    cones: Cones

    @classmethod
    def of(cls, merged: MergedCircuit, quantity: Quantity) -> "SplitTerms":
        """Return the terms of `quantity`, in the order of their first qubits."""
        constant, coefficients, letters = terms_of(quantity, merged.num_qubits)
        order = np.argsort((letters > 0).argmax(axis=1), kind="stable")
        cones = light_cones(merged.blocks, merged.generic, letters[order])
        return cls(merged, quantity, constant, coefficients[order], letters[order], cones)

    @cached_property
    def log_costs(self) -> Floats:
        """For each block, the logarithm of the most that cutting it multiplies gamma by."""
        return np.log(cut_costs(self.merged.matrices))

    def cut_with_shared_controls(self, blocks: Ints, host: Sequence[int]) -> float:
        """Bound log gamma for this `host`, counting cuts that share a control as one."""
        ends, axes, total = self.merged.ends[blocks], self.merged.axes[blocks], 0.0
        inside = np.isin(ends, host)
        costs = self.log_costs[blocks] * (inside[:, 0] != inside[:, 1])
        for qubit in host:
            (on,) = np.nonzero((ends == qubit).any(axis=1))
            axis = axes[on, (ends[on, 0] != qubit).astype(int)]
            runs = np.cumsum((axis == 0) | (axis != np.roll(axis, 1)))
            total += np.minimum(np.bincount(runs, costs[on]), np.log(4)).sum()
        return total

    def subcircuits(
        self, terms: Ints, split: Split, budget: SplitBudget, outputs: Sequence[int] | None = None
    ) -> list[Subcircuit]:
        """Return subcircuits that cover `terms`, each with the part of `split` in its cone.

        Args:
            outputs: With reuse, an order in which to finish the qubits, to take without search.
        """
        width = self.merged.num_qubits if budget.reuse else budget.qubits
        groups = self._sharing(terms, split.virtual, width)
        return [self._subcircuit(group, split, budget, outputs) for group in groups]

    def _subcircuit(
        self, group: Ints, split: Split, budget: SplitBudget, outputs: Sequence[int] | None
    ) -> Subcircuit:
        blocks = np.flatnonzero(self.cones.blocks[group].any(axis=0)).tolist()
        cone = set(np.flatnonzero(self.cones.qubits[group].any(axis=0)).tolist())
        letters = self.letters[group].max(axis=0)
        host = sorted(cone.intersection(split.host), key=lambda qubit: (letters[qubit] > 0, qubit))
        parts = (tuple(qubit for qubit in part if qubit in cone) for part in split.apart)
        real = cone.difference(split.virtual)
        bases = {qubit: int(letters[qubit]) for qubit in sorted(real) if letters[qubit]}
        steps = device_steps(self.merged, blocks, real)
        device = Templates(self.merged, sorted(real), steps, bases, budget.max_load, budget.qubits)
        if budget.reuse and len(real) + bool(host) > budget.qubits:
            if outputs is None:
                outputs = live_order(
                    self.merged, np.array(blocks), split.virtual, budget.meter
                ).outputs
            device = replace(device, outputs=outputs)
        target = partial(self._target, group, list(bases), host)
        return Subcircuit(
            group, blocks, Split(tuple(host), tuple(filter(None, parts))), target, device
        )

    def _sharing(self, terms: Ints, virtual: list[int], width: int) -> Iterator[Ints]:
        """Yield groups of terms that agree on each device qubit, and fit the device together."""
        if len(terms) == 1:
            return iter([terms])
        real = np.ones(self.merged.num_qubits, dtype=bool)
        real[virtual] = False
        letters, cones = self.letters[terms] * real, self.cones.qubits[terms] & real
        return (terms[rows] for rows in qubit_wise_groups(letters, cones, width=width))

    def _target(
        self,
        group: Ints,
        measured: list[int],
        host: list[int],
        bystanders: Sequence[DisconnectedPart],
    ) -> SplitTarget:
        sides = measured, host, bystanders
        if isinstance(self.quantity, Observable):
            return SplitPaulis.of(self.letters[group], self.coefficients[group], *sides)
        if isinstance(self.quantity, Pattern):
            return SplitPattern.of(self.quantity, *sides)
        return SplitBits.of(self.quantity, *sides)
