"""Rebuild the plan of a checkpoint of format 1, which holds no experiments.

Its decision is the call's options, the candidate that won, and the `choices` of its route. The
checkpoints of release 0.1 hold none: they ran one of the paper's routes, on the circuit as given.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from hybrid.planner.candidates import Candidate
from hybrid.planner.comparison import BestCandidate
from hybrid.planner.costs import cost_of
from hybrid.planner.request import Request
from hybrid.planner.resuming.decisions import RESUMED
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.targets import resolve
from hybrid.scheduler.checkpoint.version_1.matching import (
    lookalike_file,
    planned_call,
    rebuilt_file,
    recorded_decisions,
)
from hybrid.scheduler.options import RunOptions
from hybrid.support.errors import DoesNotFitError, HybridError


def rebuilt_best(
    request: Request, best: BestCandidate | None, options: RunOptions
) -> tuple[Request, BestCandidate] | None:
    """Return the plan of the checkpoint that this run continues, if that is not `best`.

    If no plan rebuilds the file's exact experiments, return one that `lookalike_file` accepts. The
    run then returns the recorded result, or says why it cannot go on.
    """
    lookalike = None
    for posed in (request, *_with_projectors_expanded(request)):
        run = posed.run_options(options)
        for decision in recorded_decisions(run):
            call = best and planned_call(
                [best.expansion], [request.accuracy], request.run_options(options)
            )
            if call and rebuilt_file(call):
                return None
            for earlier in _replayed(posed, decision):
                prices = (best.prices if best else {}) | {
                    earlier.candidate.route: earlier.cost.price
                }
                found = posed, replace(earlier, prices=prices, notes=(RESUMED,))
                call = planned_call([earlier.expansion], [request.accuracy], run)
                if call and rebuilt_file(call):
                    return found
                if call and lookalike is None and lookalike_file(call):
                    lookalike = found
    return lookalike


def _replayed(request: Request, decision: dict[str, Any] | None) -> Iterator[BestCandidate]:
    """Yield the plans that a recorded decision may mean, if its call had these options."""
    method = request.problem.method
    if decision is None:
        plain = replace(request.constraints, reuse=False, feed_forward=False)
        routes = [route for route in ("sparse", "pbc") if method in ("auto", route)]
        replays = [(Candidate(route, "given", plain), None) for route in routes]
        if method == "auto":
            replays.append((Candidate("sparse", "given", replace(plain, quick=True)), None))
    elif decision["asked"] == request.route_options:
        replays = [(Candidate.from_dict(decision["candidate"]), decision["choices"])]
    else:
        return
    for candidate, choices in replays:
        with suppress(DoesNotFitError):
            expansion = candidate.expand(request.problem, choices)
            yield BestCandidate(candidate, expansion, cost_of(expansion, request))


def _with_projectors_expanded(request: Request) -> Iterator[Request]:
    """Yield the request as release 0.1 posed it, with a sum of Paulis for its projectors."""
    problem = request.problem
    if problem.summands and isinstance(problem.program, FlatCircuit):
        with suppress(HybridError):
            quantity = resolve(problem.observable, problem.program)
            yield request.with_problem(quantity=quantity, summands=(), observable=None)
