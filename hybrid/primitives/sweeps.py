"""Expand one circuit at many parameter values, with as few searches as is safe.

Two things are kept from one binding to the next. A sparse `SplitLayout` is exact at any angles. The
planner's choice is only a guess at what is cheap, and is dropped once it costs much more than it
did. So an earlier binding can change neither the value that is estimated, nor its shots by much.
"""

import math
import sys
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from hybrid.experiments import Expansion
from hybrid.planner.candidates import Candidate
from hybrid.planner.comparison import BestCandidate
from hybrid.planner.costs import PlanCost
from hybrid.planner.noise.removed_gates import gate_notes
from hybrid.planner.request import Request
from hybrid.planner.search import choose
from hybrid.programs.problems import Problem
from hybrid.routes.sparse.route import SplitLayout, lay_out
from hybrid.support.errors import DoesNotFitError

_MAX_GROWTH = 1.5  # a choice is kept until its gamma has grown by this factor
_MAX_OVERHEAD = 4.0  # or is this many times that of the uncut circuit


class PartExpansion(NamedTuple):
    """An expansion, and how it was made.

    Attributes:
        templates: "layout" if they are those of a `SplitLayout`, whose varying angles stay unbound.
            Otherwise they are this binding's own: "lifted" if `lift_angles` is still to be applied,
            and "own" if they run as they are.
        seconds: Roughly the most that it takes this machine.
    """

    expansion: Expansion
    candidate: Candidate
    templates: Literal["layout", "lifted", "own"] = "lifted"
    seconds: float = 0.0


@dataclass(eq=False)
class CachedPlan:
    """The plan that is cached for one circuit and quantity.

    Attributes:
        varying: The gates, by index, whose angles depend on parameters.
        notes: What the last search has to say of the gates that it removed.
    """

    varying: frozenset[int]
    notes: tuple[str, ...] = ()
    _cost: PlanCost | None = None
    _candidate: Candidate | None = None
    _width: int = 0
    _layout: SplitLayout | None = None

    def search(self, request: Request) -> PartExpansion:
        """Return the planner's expansion of a bound problem, and keep its choice if it is cheap."""
        best = choose(request)
        self._cost, self._width, self._layout = best.cost, best.expansion.device_qubits, None
        self.notes = gate_notes(request, best.candidate)
        self._candidate = _worth_keeping(best, request.problem)
        made = PartExpansion(best.expansion, best.candidate, seconds=best.cost.host_seconds)
        return made if self._candidate is None else self._keep_split(request.problem, made)

    def recall(self, request: Request) -> PartExpansion | None:
        """Return the expansion of a bound problem by the last choice, if that is still good."""
        candidate, cost, problem = self._candidate, self._cost, request.problem
        if candidate is None or cost is None:
            return None
        try:
            if self._layout is None:
                found = candidate.expand(problem)
            else:
                found = self._layout.expand(problem.parts[0][1], candidate.constraints)
                found = replace(found, choices=[found.choices])
        except DoesNotFitError:
            return None
        if found.gamma > candidate.constraints.max_gamma or found.device_qubits > self._width:
            return None
        finer = cost.epsilon / (request.accuracy.epsilon or math.inf)
        made = PartExpansion(
            found, candidate, seconds=cost.host_seconds * max(_MAX_GROWTH * finer, 1) ** 2
        )
        if self._layout is None:
            return self._keep_split(problem, made)
        return made._replace(templates="layout")

    def _keep_split(self, problem: Problem, made: PartExpansion) -> PartExpansion:
        """Keep the split of `made`, unless it owes its price to gates that vanish here."""
        found, candidate = made.expansion, made.candidate
        # Kept barriers are steps of their own, which `varying` does not count.
        is_plain = candidate.form == "given" and not candidate.constraints.keep_barriers
        if candidate.route == "sparse" and is_plain:
            with suppress(DoesNotFitError):
                layout, same = layout_of(problem, candidate, found.choices, self.varying)
                if same.gamma <= 1.01 * found.gamma and same.resets <= found.resets:
                    self._layout, self._width = layout, same.device_qubits
                    return made._replace(expansion=same, templates="layout")
        return made


def layout_of(
    problem: Problem, candidate: Candidate, choices: Any, varying: frozenset[int]
) -> tuple[SplitLayout, Expansion]:
    """Return the layout behind the `choices` of a sparse candidate, and its expansion."""
    ((_, circuit, quantity),), (chosen,) = problem.parts, choices
    constraints = replace(candidate.constraints, choices=chosen)
    layout, expansion = lay_out(circuit, quantity, constraints, varying)
    return layout, replace(expansion, choices=[expansion.choices])


def _worth_keeping(best: BestCandidate, problem: Problem) -> Candidate | None:
    """Return the candidate, with the gamma up to which it will do, unless it is costly already."""
    gamma = best.expansion.gamma
    most = float(min(_MAX_GROWTH * gamma, _MAX_OVERHEAD * problem.magnitude)) + sys.float_info.min
    return best.candidate.limited(max_gamma=most) if gamma <= most else None
