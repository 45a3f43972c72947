"""Record the planner's decision in a checkpoint, and take it from there when the run resumes.

The checkpoint holds the experiments themselves, so nothing is planned again. The decision only
tells the user which candidate they came from, and what the others would have cost.
"""

from dataclasses import asdict
from typing import Any

from hybrid.planner.candidates import Candidate
from hybrid.planner.comparison import BestCandidate
from hybrid.planner.costs import Price, cost_of
from hybrid.planner.request import Request
from hybrid.routes.registry import ROUTES, route_named
from hybrid.scheduler.checkpoint.matching import begun_run
from hybrid.scheduler.options import RunOptions

RESUMED = "This is the plan that the checkpoint began with."


def decision_of(best: BestCandidate) -> dict[str, Any]:
    """Return what a checkpoint records of the search, in plain JSON types."""
    return {
        "candidate": best.candidate.to_dict(),
        "prices": {name: asdict(price) for name, price in best.prices.items()},
        "unpriced": [candidate.to_dict() for candidate in best.unpriced],
        "notes": [note for note in best.notes if note != RESUMED],
    }


def recorded_best(request: Request, options: RunOptions) -> BestCandidate | None:
    """Return what the search found for the run that this call continues, if there is one."""
    if not (begun := begun_run(request.run_options(options), import_routes)):
        return None
    decision, (expansion,) = begun.decision, begun.expansions
    return BestCandidate(
        Candidate.from_dict(decision["candidate"]),
        expansion,
        cost_of(expansion, request),
        prices={name: Price(**price) for name, price in decision["prices"].items()},
        notes=(*decision["notes"], RESUMED),
        unpriced=tuple(map(Candidate.from_dict, decision["unpriced"])),
    )


def import_routes() -> None:
    """Load every class that a checkpoint's experiments may be made of."""
    for name in ROUTES:
        route_named(name)
