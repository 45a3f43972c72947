"""Expand one circuit at many parameter values, keeping its split and its templates."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from qiskit.circuit import Parameter

from hybrid.combiner.accuracy import Accuracy
from hybrid.experiments import Expansion
from hybrid.planner.prices import choose
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.problems import Problem
from hybrid.routes.sparse.route import Layout, lay_out
from hybrid.support.errors import DoesNotFitError

Values = Mapping[Parameter, float]


@dataclass(frozen=True, eq=False)
class Sweep:
    """A problem whose circuit has parameters, and its sparse layout if that route is cheaper."""

    problem: Problem
    qubits: int
    layout: Layout | None

    @classmethod
    def near(cls, problem: Problem, values: Values, qubits: int, accuracy: Accuracy) -> "Sweep":
        """Choose the route and the split for all values, by their cost close to these.

        Close to, and not at: sweeps often start at zero, where gates vanish that matter later.
        """
        assert isinstance(problem.program, FlatCircuit)
        assert problem.quantity is not None
        nudges = np.random.default_rng(0).uniform(0.05, 0.2, len(values))
        nudged = {name: value + n for (name, value), n in zip(values.items(), nudges, strict=True)}
        circuit, gates = problem.program.bind(nudged), problem.program.gates
        with suppress(DoesNotFitError):
            cheapest, _ = choose(replace(problem, program=circuit), qubits, accuracy)
            if cheapest.method == "sparse":
                layout, _ = lay_out(
                    circuit,
                    problem.quantity,
                    qubits=qubits,
                    max_virtual=problem.max_virtual,
                    varying=frozenset(index for index, gate in enumerate(gates) if gate.varies),
                )
                return cls(problem, qubits, layout)
        return cls(problem, qubits, None)

    def at(self, values: Values, accuracy: Accuracy) -> Expansion:
        """Return the expansion of the problem with these values bound."""
        assert isinstance(self.problem.program, FlatCircuit)
        circuit = self.problem.program.bind(values)
        if self.layout is not None:
            # A split with no ancilla can fail at special values; those get a plan of their own.
            with suppress(DoesNotFitError):
                return self.layout.expand(circuit)
        return choose(replace(self.problem, program=circuit), self.qubits, accuracy)[0]
