"""Record the planner's decision in a checkpoint, and go back to it when the run resumes.

A decision is the call's options, the candidate that won, and the `choices` of its route. It
rebuilds the same experiments, however much better a later release searches. The checkpoints of
release 0.1 hold none: they ran one of the paper's routes, on the circuit as given.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from hybrid.planner.candidates import Candidate
from hybrid.planner.comparison import BestCandidate
from hybrid.planner.costs import cost_of
from hybrid.planner.request import Request
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.targets import resolve
from hybrid.scheduler.checkpoint.matching import FOLDER, recorded_decisions, resumes
from hybrid.scheduler.options import RunOptions
from hybrid.support.errors import DoesNotFitError, HybridError

_RESUMED = "This is the plan that the checkpoint began with."


def decision_of(request: Request, choice: BestCandidate) -> dict[str, Any]:
    """Return what a checkpoint records of a choice, in plain JSON types."""
    return {
        "asked": _asked(request),
        "candidate": choice.candidate.to_dict(),
        "choices": choice.expansion.choices,
    }


def earlier_choice(
    request: Request, choice: BestCandidate | None, options: RunOptions
) -> tuple[Request, BestCandidate] | None:
    """Return the plan of the checkpoint that this run continues, if that is not `choice`."""
    if options.checkpoint is None and not FOLDER.is_dir():
        return None
    options = request.run_options(options)
    for posed in (request, *_with_projectors_expanded(request)):
        problem = posed.problem
        run = replace(options, problem=problem)
        for decision in recorded_decisions(run.checkpoint, problem, run.backend, seed=run.seed):
            if choice and resumes([choice.expansion], [request.accuracy], options):
                return None
            for earlier in _replayed(posed, decision):
                if resumes([earlier.expansion], [request.accuracy], run):
                    others = choice.prices if choice else {}
                    prices = others | {earlier.candidate.route: earlier.cost.price}
                    return posed, replace(earlier, prices=prices, notes=(_RESUMED,))
    return None


def _asked(request: Request) -> dict[str, Any]:
    options = ("method", "max_virtual", "keep_sparse", "reuse")
    return {"qubits": request.qubits} | {name: getattr(request.problem, name) for name in options}


def _replayed(request: Request, decision: dict[str, Any] | None) -> Iterator[BestCandidate]:
    """Yield what a decision may stand for, if it was taken for a call with these options."""
    method = request.problem.method
    if decision is None:
        plain = replace(request.constraints, reuse=False, feed_forward=False)
        routes = [route for route in ("sparse", "pbc") if method in ("auto", route)]
        ways = [(Candidate(route, "given", plain), None) for route in routes]
        if method == "auto":
            ways.append((Candidate("sparse", "given", replace(plain, quick=True)), None))
    elif decision["asked"] == _asked(request):
        ways = [(Candidate.from_dict(decision["candidate"]), decision["choices"])]
    else:
        return
    for candidate, choices in ways:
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
