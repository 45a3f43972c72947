"""Rebuild the expansions of an Estimator call whose checkpoint is of format 1.

Only a seeded Estimator on a real device can resume such a checkpoint.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hybrid.combiner.adaptive import max_shots_for
from hybrid.planner.candidates import Candidate
from hybrid.planner.request import Request
from hybrid.primitives.pubs import Binding, ObservablePart
from hybrid.primitives.sweeps import PartExpansion, layout_of
from hybrid.routes.protocol import Constraints
from hybrid.routes.sparse.route import SplitLayout
from hybrid.support.errors import DoesNotFitError, HybridError


def replayed(
    decisions: Iterable[Any],
    requests: Callable[[], Iterable[tuple[Binding, ObservablePart, Request]]],
    first_release: "FirstRelease",
) -> Iterator[list[PartExpansion]]:
    """Yield the call's parts as each recorded decision expands them. Skip those of other calls."""
    for decision in decisions:
        parts = list(requests())
        with suppress(HybridError):
            if decision is None:
                yield [first_release.expand(*each) for each in parts]
            elif len(records := decision.get("parts", ())) == len(parts):
                yield [_replay(one, *each[1:]) for one, each in zip(records, parts, strict=True)]


def _replay(recorded: dict[str, Any], part: ObservablePart, request: Request) -> PartExpansion:
    """Rebuild one part from its recorded candidate, `choices` and kind of `templates`."""
    candidate, choices = Candidate.from_dict(recorded["candidate"]), recorded["choices"]
    if recorded["templates"] != "layout":
        return PartExpansion(candidate.expand(request.problem, choices), candidate)
    _, expansion = layout_of(request.problem, candidate, choices, part.structure.varying)
    return PartExpansion(expansion, candidate, "layout")


@dataclass(eq=False)
class FirstRelease:
    """Expands as release 0.1 did, whose checkpoints record no decision.

    That release searched for each circuit's split at slightly perturbed copies of its first
    parameter values. The same perturbation is repeated here, only to find the same split.
    """

    _layouts: dict[Hashable, SplitLayout | None] = field(default_factory=dict)

    def expand(self, binding: Binding, part: ObservablePart, request: Request) -> PartExpansion:
        """Return the expansion of one part of `binding`. `request` holds its bound circuit."""
        if part.key not in self._layouts:
            nudges = np.random.default_rng(0).uniform(0.05, 0.2, len(binding.values))
            near = dict(
                zip(binding.values, np.add([*binding.values.values()], nudges), strict=True)
            )
            nearby = request.with_problem(program=part.circuit.bind(near))
            candidate = _fewest_shots(nearby).candidate
            self._layouts[part.key] = None
            if candidate.route == "sparse":
                varying = part.structure.varying
                self._layouts[part.key], _ = layout_of(nearby.problem, candidate, [None], varying)
        if (layout := self._layouts[part.key]) is not None:
            with suppress(DoesNotFitError):
                candidate = Candidate("sparse", "given", _static_constraints(request))
                found = layout.expand(request.problem.parts[0][1], candidate.constraints)
                return PartExpansion(found, candidate, "layout")
        return _fewest_shots(request)


def _static_constraints(request: Request) -> Constraints:
    return replace(request.constraints, reuse=False, feed_forward=False)


def _fewest_shots(request: Request) -> PartExpansion:
    attempts = []
    for route in ("sparse", "pbc"):
        if request.problem.method in ("auto", route):
            with suppress(DoesNotFitError):
                candidate = Candidate(route, "given", _static_constraints(request))
                made = PartExpansion(candidate.expand(request.problem), candidate, "own")
                attempts.append((max_shots_for(made.expansion, request.accuracy), made))
    if not attempts:
        raise DoesNotFitError("Release 0.1 did not run this.")
    return min(attempts, key=lambda attempt: attempt[0])[1]
