"""Plan all the values of one Estimator call, within that call's budget."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from hybrid.combiner.adaptive import max_shots_for
from hybrid.display.numbers import duration_text
from hybrid.experiments import Expansion
from hybrid.experiments.sums import weighted_sum
from hybrid.planner.request import Budget, Request
from hybrid.planner.resuming.decisions import import_routes
from hybrid.primitives.pubs import Binding, ObservablePart
from hybrid.primitives.shared_templates import lift_angles
from hybrid.primitives.sweeps import CachedPlan, PartExpansion
from hybrid.primitives.version_1 import FirstRelease, replayed
from hybrid.programs.problems import Problem
from hybrid.scheduler.checkpoint.matching import BegunRun, begun_run
from hybrid.scheduler.checkpoint.version_1.matching import first_that_resumes, recorded_decisions
from hybrid.scheduler.options import RunOptions
from hybrid.support.errors import HybridError

# The cache has one plan for each pair of a circuit and an observable, and drops the least recent.
_MAX_CACHED_PLANS = 256


@dataclass(eq=False)
class CallPlanner:
    """Plans an Estimator's calls, and caches the plans between them.

    Attributes:
        route_options: The `method`, `max_virtual` and `reuse` of every problem.
        mitigation_options: The `mitigate`, `noise` and `copies` of every request.
    """

    qubits: int
    route_options: dict[str, Any]
    budget: Budget
    backend: Any
    mitigation_options: dict[str, Any] = field(default_factory=dict)
    _plans: dict[Hashable, CachedPlan] = field(default_factory=dict)
    _first_release: FirstRelease = field(default_factory=FirstRelease)

    def expand(
        self, bindings: Sequence[Binding], options: RunOptions
    ) -> tuple[list[Expansion], RunOptions]:
        """Return an expansion for each binding, and `options` with the `decision` to checkpoint."""
        if begun := begun_run(options, import_routes):
            return _with_known_values(begun), replace(options, checkpoint=begun.path)
        # If cached plans put the call over its budget, search afresh before refusing it.
        for recall in (True, False):
            made = [
                self._expand_part(part, it, recall=recall)
                for _, part, it in self._requests(bindings)
            ]
            expansions = _sum_parts(bindings, made)
            if not (excess := self._over_budget_message(bindings, expansions, made)):
                break
        if rebuilt := self._version_1_expansions(bindings, options):
            return rebuilt, options
        if excess:
            raise HybridError(excess)
        known = [None if it.families else [it.constant, it.host_error] for it in expansions]
        return expansions, replace(options, decision={"known": known})

    def notes(self, bindings: Sequence[Binding]) -> list[str]:
        """Return the planner's notes on these bindings, without duplicates."""
        keys = (part.key for binding in bindings for part in binding.parts)
        plans = filter(None, map(self._plans.get, keys))
        return list(dict.fromkeys(note for plan in plans for note in plan.notes))

    def _version_1_expansions(
        self, bindings: Sequence[Binding], options: RunOptions
    ) -> list[Expansion] | None:
        """Return the expansions of the format-1 checkpoint that this call resumes, if any."""
        accuracies = [binding.accuracy for binding in bindings]
        requests = partial(self._requests, bindings)
        replays = (
            _sum_parts(bindings, made)
            for made in replayed(recorded_decisions(options), requests, self._first_release)
        )
        return first_that_resumes(replays, accuracies, options)

    def _requests(
        self, bindings: Sequence[Binding]
    ) -> Iterator[tuple[Binding, ObservablePart, Request]]:
        for binding in bindings:
            for part in binding.parts:
                problem = Problem(
                    part.circuit.bind(binding.values), part.quantity, **self.route_options
                )
                request = Request(
                    problem,
                    self.qubits,
                    binding.accuracy,
                    self.budget,
                    self.backend,
                    **self.mitigation_options,
                )
                yield binding, part, request

    def _expand_part(
        self, part: ObservablePart, request: Request, *, recall: bool
    ) -> PartExpansion:
        key = part.key
        self._plans[key] = plan = self._plans.pop(key, None) or CachedPlan(part.structure.varying)
        if len(self._plans) > _MAX_CACHED_PLANS:
            del self._plans[next(iter(self._plans))]
        return (plan.recall(request) if recall else None) or plan.search(request)

    def _over_budget_message(
        self, bindings: Sequence[Binding], expansions: list[Expansion], made: list[PartExpansion]
    ) -> str | None:
        """Return an error message if the call exceeds its budget of shots or of time."""
        shots = sum(map(max_shots_for, expansions, (binding.accuracy for binding in bindings)))
        if shots > self.budget.shots:
            return (
                f"This call needs {shots:.2g} shots, over the budget of {self.budget.shots:.2g}. "
                f"It fits with {math.sqrt(shots / self.budget.shots) * 1.01:.3g} times the "
                "precision, or a higher max_shots."
            )
        if (seconds := sum(one.seconds for one in made)) > self.budget.seconds:
            return (
                f"This call needs {duration_text(seconds)} on this machine, over the budget "
                f"of {duration_text(self.budget.seconds)}. Ask for fewer values or less precision, "
                "or raise max_seconds."
            )
        return None


def _with_known_values(begun: BegunRun) -> list[Expansion]:
    """Return the expansions of a resumed call, in the order of its bindings.

    The checkpoint stores only those that need a device. Values that the host computed alone are in
    its `decision`, each as a constant and a host error.
    """
    rest = iter(begun.expansions)
    return [
        next(rest) if known is None else Expansion("known", known[0], (), 0, 0, known[1])
        for known in begun.decision["known"]
    ]


def _sum_parts(bindings: Sequence[Binding], made: Sequence[PartExpansion]) -> list[Expansion]:
    """Return the weighted sum of each binding's parts, which `made` lists one after another."""
    rest, totals = iter(made), []
    for binding in bindings:
        terms = []
        for part, one in zip(binding.parts, rest, strict=False):
            expansion = one.expansion
            if one.templates == "lifted":
                expansion = lift_angles(expansion, part.structure.angles)
            terms.append((part.factor, expansion))
        totals.append(weighted_sum(terms))
    return totals
