"""Expand one circuit at many parameter values, repeating the planner's search only when needed.

Two things are cached from one binding to the next. The sparse route's `SplitLayout` is exact at any
angles. The planner's chosen candidate may be costly at other angles, so it is dropped once its
gamma has grown too much. An earlier binding therefore never changes the value that is estimated,
and changes its shots only a little.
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

# A cached candidate is dropped when its gamma exceeds this multiple of its gamma at the search,
_MAX_GAMMA_GROWTH = 1.5
# or this multiple of the uncut circuit's gamma.
_MAX_GAMMA_OVERHEAD = 4.0


class PartExpansion(NamedTuple):
    """The expansion of one `ObservablePart` at one binding, and how it was made.

    Attributes:
        templates: "layout" if they come from a `SplitLayout`, which leaves varying angles unbound.
            Otherwise they are bound to this binding's angles: "lifted" if the caller is to apply
            `lift_angles`, and "own" if they run as they are.
        seconds: A rough upper bound on the host's time for it.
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
        notes: The last search's notes on the gates that it removed.
    """

    varying: frozenset[int]
    notes: tuple[str, ...] = ()
    _cost: PlanCost | None = None
    _candidate: Candidate | None = None
    _width: int = 0
    _layout: SplitLayout | None = None

    def search(self, request: Request) -> PartExpansion:
        """Search for the best expansion of a bound problem, and cache its candidate if cheap."""
        best = choose(request)
        self._cost, self._width, self._layout = best.cost, best.expansion.device_qubits, None
        self.notes = gate_notes(request, best.candidate)
        self._candidate = _candidate_to_cache(best, request.problem)
        made = PartExpansion(best.expansion, best.candidate, seconds=best.cost.host_seconds)
        return made if self._candidate is None else self._cache_layout(request.problem, made)

    def recall(self, request: Request) -> PartExpansion | None:
        """Expand a bound problem with the cached candidate, or return `None` if that fails."""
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
        precision_ratio = cost.epsilon / (request.accuracy.epsilon or math.inf)
        made = PartExpansion(
            found,
            candidate,
            seconds=cost.host_seconds * max(_MAX_GAMMA_GROWTH * precision_ratio, 1) ** 2,
        )
        if self._layout is None:
            return self._cache_layout(problem, made)
        return made._replace(templates="layout")

    def _cache_layout(self, problem: Problem, made: PartExpansion) -> PartExpansion:
        """Cache the `SplitLayout` of `made`, unless it is cheap only because some gates vanish.

        A layout serves all angles, so it must also cut the gates that are trivial at these.
        """
        found, candidate = made.expansion, made.candidate
        # A kept barrier counts as a step, which would shift the gate indices in `varying`.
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


def _candidate_to_cache(best: BestCandidate, problem: Problem) -> Candidate | None:
    """Return the best candidate with a limit on its gamma, or `None` if it is already over that."""
    gamma = best.expansion.gamma
    most = float(min(_MAX_GAMMA_GROWTH * gamma, _MAX_GAMMA_OVERHEAD * problem.magnitude))
    most += sys.float_info.min
    return best.candidate.limited(max_gamma=most) if gamma <= most else None
