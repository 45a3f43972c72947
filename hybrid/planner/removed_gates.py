"""Tell the user of a noisy backend how many of the circuit's gates the plan does not run."""

from hybrid.planner.candidates import Candidate
from hybrid.programs.barriers import is_barrier, without_inverse_pairs
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.problems import Problem


def removed_gates_note(problem: Problem, candidate: Candidate) -> str | None:
    """Count what the candidate's rewrites remove, and what any transpiler then cancels."""
    if not isinstance(problem.program, FlatCircuit) or candidate.route == "pbc":
        return None
    # Each part of a sum is the user's circuit, and the first stands for all.
    given, rewritten = problem.parts[0][1].gates, candidate.rewritten(problem)[0].circuit
    left = [gate for gate in without_inverse_pairs(rewritten.gates) if not is_barrier(gate)]
    pairs = sum(len(it.qubits) == 2 for it in given) - sum(len(it.qubits) == 2 for it in left)
    if (removed := max(len(given) - len(left), pairs)) <= 0:
        return None
    return (
        f"{removed:,} of the circuit's {len(given):,} gates were removed, {max(pairs, 0):,} of "
        "them on two qubits, so the backend adds less noise. To keep gates that cancel, as in a "
        "folded circuit, put barriers between them."
    )
