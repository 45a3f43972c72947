"""Expand one circuit at many parameter values, with as few searches as is safe.

Two things are kept from one binding to the next. A sparse `Layout` is exact at any angles. The
planner's choice is only a guess at what is cheap, and is dropped once it costs much more than it
did. So an earlier binding can change neither the value that is estimated, nor its shots by much.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

from hybrid.combiner.accuracy import Accuracy
from hybrid.experiments import Expansion
from hybrid.planner.prices import choose
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.problems import Problem
from hybrid.routes.pbc.route import magnitude
from hybrid.routes.protocol import Constraints
from hybrid.routes.sparse.route import Layout, lay_out
from hybrid.support.errors import DoesNotFitError

# A choice is kept while gamma is within these factors of its first gamma, and of an uncut one's.
_GROWTH, _OVERHEAD = 1.5, 4.0


@dataclass(eq=False)
class Sweep:
    """What is kept for one circuit and quantity.

    Attributes:
        varying: The gates, by index, whose angles depend on parameters.
    """

    varying: frozenset[int]
    _method: str | None = None
    _layout: Layout | None = None
    _max_gamma: float = 0.0

    def recall(self, problem: Problem, qubits: int, accuracy: Accuracy) -> Expansion | None:
        """Return the expansion of a bound problem by the last choice, if that is still good."""
        assert isinstance(problem.program, FlatCircuit)
        if self._method is None:
            return None
        with suppress(DoesNotFitError):
            if self._layout is not None:
                found = self._layout.expand(problem.program, self._constraints(problem, qubits))
            else:
                found = choose(replace(problem, method=self._method), qubits, accuracy)[0]
                found = self._lay_out(problem, qubits, found)
            if found.gamma <= self._max_gamma:
                return found
        return None

    def search(self, problem: Problem, qubits: int, accuracy: Accuracy) -> Expansion:
        """Return the planner's expansion of a bound problem, and keep its choice."""
        assert problem.quantity is not None
        found = choose(problem, qubits, accuracy)[0]
        self._max_gamma = min(_GROWTH * found.gamma, _OVERHEAD * magnitude(problem.quantity))
        self._method, self._layout = None, None
        if found.gamma > self._max_gamma:
            return found
        self._method = found.method
        return self._lay_out(problem, qubits, found)

    def _lay_out(self, problem: Problem, qubits: int, found: Expansion) -> Expansion:
        """Keep the split of `found`, unless it owes its price to gates that vanish here."""
        assert isinstance(problem.program, FlatCircuit)
        assert problem.quantity is not None
        if found.method == "sparse":
            constraints = replace(self._constraints(problem, qubits), choices=found.choices)
            with suppress(DoesNotFitError):
                layout, same = lay_out(problem.program, problem.quantity, constraints, self.varying)
                if same.gamma <= 1.01 * found.gamma:
                    self._layout = layout
                    return same
        return found

    def _constraints(self, problem: Problem, qubits: int) -> Constraints:
        return Constraints(qubits, problem.max_virtual, max_gamma=self._max_gamma)
