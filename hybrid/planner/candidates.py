"""One way to run a problem: a route, the form of the circuit that it gets, and its constraints."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from qiskit.quantum_info import SparsePauliOp

from hybrid.experiments import Expansion
from hybrid.experiments.sums import weighted_sum
from hybrid.planner.forms import Rewritten, rewritten
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.pbc.model import PBC
from hybrid.programs.problems import Problem
from hybrid.programs.targets import Observable
from hybrid.routes.protocol import Constraints
from hybrid.routes.registry import ROUTES, Form, RouteInfo, route_named
from hybrid.support.errors import DoesNotFitError

# A route that is slow to refuse is first tried on the first 1 / _START_DIVISOR of a long circuit.
_START_DIVISOR = 32


@dataclass(frozen=True)
class Candidate:
    """A route on one form of a problem."""

    route: str
    form: Form
    constraints: Constraints

    @property
    def info(self) -> RouteInfo:
        """How the planner uses its route."""
        return ROUTES[self.route]

    @property
    def is_as_published(self) -> bool:
        """Whether it is one of the paper's routes, on the circuit as given."""
        return self.info.from_paper and self.form == "given"

    def expand(self, problem: Problem, choices: Any = None) -> Expansion:
        """Return the expansion. Pass its `choices` to build it again with no search."""
        if isinstance(problem.program, PBC):
            from hybrid.routes.pbc.route import expand

            return expand(problem.program, None, replace(self.constraints, choices=choices))
        route, parts = route_named(self.route), self.rewritten(problem)
        expansions = []
        for index, (part, (factor, _, _)) in enumerate(zip(parts, problem.parts, strict=True)):
            # A part of weight zero, such as an impossible outcome, may have any gamma.
            weight = abs(factor * getattr(part, "factor", 1))
            constraints = replace(
                self.constraints,
                max_gamma=self.constraints.max_gamma / weight if weight else math.inf,
                choices=choices and choices[index],
            )
            expansions.append(route(part.circuit, part.quantity, constraints))
        restored = [
            part.restore(expansion) for part, expansion in zip(parts, expansions, strict=True)
        ]
        if problem.summands:
            factors = [factor for factor, _, _ in problem.summands]
            restored = [weighted_sum(list(zip(factors, restored, strict=True)))]
        return replace(restored[0], choices=[expansion.choices for expansion in expansions])

    def check_first_gates(self, problem: Problem) -> None:
        """Raise `DoesNotFitError` if the start of a long circuit already needs too many cuts.

        For a target with one causal cone, every gate that shrinking leaves is in that cone. So the
        circuit needs at least the cuts of its start, which take a fraction of the time to count.
        """
        (part,) = replace(self, form="shrunk").rewritten(problem)
        width, steps = part.circuit.num_qubits, part.circuit.steps
        first = steps[: len(steps) // _START_DIVISOR]
        start = FlatCircuit(problem.name, width, first, tuple(range(width)))
        parity = Observable(SparsePauliOp("Z" * width))  # No target is cheaper to cut for.
        limits = replace(self.constraints, max_gamma=math.inf, quick=True)
        try:
            route_named(self.route)(start, parity, limits)
        except DoesNotFitError as error:
            raise DoesNotFitError(f"Even its first {len(first):,} gates fail. {error}") from None

    def rewritten(self, problem: Problem) -> list[Rewritten]:
        """Return the problem's parts in this candidate's form, or raise `DoesNotFitError`."""
        keep_barriers = self.constraints.keep_barriers
        if keep_barriers and (self.route == "pbc" or self.form in ("Pauli-based", "reordered")):
            raise DoesNotFitError("It moves gates across the circuit's barriers.")
        return rewritten(problem, self.form, keep_barriers=keep_barriers)

    def applies(self, problem: Problem) -> bool:
        """Tell whether its form of the problem is worth pricing. A route's first form always is."""
        if self.form == self.info.forms[0]:
            return True
        try:
            parts = self.rewritten(problem)
        except DoesNotFitError:
            return False
        reuses = self.info.from_paper and self.constraints.reuse
        return reuses or self.form in self.info.forms or any(part.changed for part in parts)

    def is_smaller(self, problem: Problem) -> bool:
        """Tell whether its form has fewer qubits or fewer entangling gates than the given one."""
        try:
            return any(part.changed for part in self.rewritten(problem))
        except DoesNotFitError:
            return False

    def limited(self, **limits: Any) -> "Candidate":
        """Return the candidate under other constraints."""
        return replace(self, constraints=replace(self.constraints, **limits))

    def to_dict(self) -> dict[str, Any]:
        """Return the candidate as a checkpoint records it, with the constraints that are set."""
        defaults = vars(Constraints(qubits=0))
        # These two only guide a search, and a resumed run does not search again.
        limits = vars(replace(self.constraints, noise=None, max_seconds=math.inf))
        constraints = {name: value for name, value in limits.items() if value != defaults[name]}
        constraints["version_1"] = self.constraints.version_1
        return {"route": self.route, "form": self.form, "constraints": constraints}

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> "Candidate":
        """Undo `to_dict`."""
        # A record of format 1 has no "version_1", and calls `max_host_error` "max_slack".
        limits = {"version_1": True} | record["constraints"]
        if "max_slack" in limits:
            limits["max_host_error"] = limits.pop("max_slack")
        return cls(record["route"], record["form"], Constraints(**limits))


def candidates(method: str, constraints: Constraints) -> Iterator[Candidate]:
    """Yield the candidates of a named route or, for "auto", of all routes.

    Under "auto" the paper's routes always compete as published, with static circuits. They reuse
    qubits only on their `auto_forms`.
    """
    if method != "auto":
        yield from (Candidate(method, form, constraints) for form in ROUTES[method].forms)
        return
    static = replace(constraints, reuse=False, feed_forward=False)
    for route, info in ROUTES.items():
        for form in info.forms:
            yield Candidate(route, form, static if info.from_paper else constraints)
        yield from (Candidate(route, form, constraints) for form in info.auto_forms)
