"""Tell the user of a noisy backend which of the circuit's gates the plan does not run."""

from hybrid.planner.candidates import Candidate
from hybrid.planner.request import Request
from hybrid.programs.barriers import BARRIERS_IGNORED, is_barrier, without_inverse_pairs


def gate_notes(request: Request, candidate: Candidate) -> tuple[str, ...]:
    """Return the sentences on ignored barriers and on removed gates, where they apply."""
    if not (request.problem.circuits and request.leaves_noise):
        return ()
    ignored = request.constraints.keep_barriers and not candidate.constraints.keep_barriers
    notes = (BARRIERS_IGNORED,) if ignored else ()
    if candidate.route == "pbc":
        return notes
    # Each part of a sum is the user's circuit, and the first stands for all.
    given = request.problem.circuits[0].gates
    rewritten = candidate.rewritten(request.problem)[0].circuit.gates
    # The backend's transpiler cancels adjacent inverse gates, even if no rewrite has.
    left = [gate for gate in without_inverse_pairs(rewritten) if not is_barrier(gate)]
    entangling = sum(len(it.qubits) == 2 for it in given) - sum(len(it.qubits) == 2 for it in left)
    if (removed := max(len(given) - len(left), entangling)) <= 0:
        return notes
    advice = "" if ignored else " To keep gates that cancel, put barriers between them."
    return *notes, (
        f"Exact rewrites removed {removed:,} of the circuit's {len(given):,} gates, "
        f"{max(entangling, 0):,} of them on two qubits.{advice}"
    )
