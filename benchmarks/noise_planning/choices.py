"""The planner's choice under cancelled noise, beside all that a user could ask for instead."""

from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

import hybrid
from benchmarks import workloads
from benchmarks.devices import StaleChip
from benchmarks.harness.markdown import table
from hybrid.backends.choose import open_backend
from hybrid.planner.candidates import Candidate, candidates
from hybrid.planner.costs import PlanCost, cost_of
from hybrid.planner.request import Request
from hybrid.support.errors import DoesNotFitError

METHODS = ("auto", "reuse", "fragments", "sparse", "pbc")


class NoisyProblem(NamedTuple):
    """`chip` is the name of a device model, or the strength of a stale chip."""

    circuit: QuantumCircuit
    target: Any
    chip: str | float
    max_virtual: int


def energy(width: int) -> SparsePauliOp:
    terms = [("ZZ", it, 1 / width) for it in workloads.chain(width)]
    return SparsePauliOp.from_sparse_list([*terms, ("X", [width // 2], 0.3)], width)


@cache
def problems() -> dict[str, NoisyProblem]:
    chained, ising, chain = workloads.chained_blocks, workloads.ising, workloads.chain
    qaoa = workloads.qaoa(workloads.ladder(3), [(0.4, 0.3)])
    listed = {
        "2 blocks of 3": (chained(3, 2, 1, 1), "Z" * 6, 3, 0),
        "3 blocks of 3": (chained(3, 3, 1, 2), "Z" * 9, 2, 3),
        "2 blocks of 4, on Guadalupe": (chained(4, 2, 1, 3), "Z" * 8, "fake_guadalupe", 0),
        "linked blocks, an outcome": (
            workloads.linked_blocks(3, 2, 1),
            hybrid.Outcome("0" * 6),
            4,
            2,
        ),
        "Ising chain, its energy": (ising(chain(6), 2, 0.2), energy(6), 4, 0),
        "Ising chain, on Guadalupe": (ising(chain(7), 3, 0.15), "Z" * 7, "fake_guadalupe", 2),
        "QAOA on a ladder": (qaoa, "Z" * 6, 3, 0),
        "brickwork, two bits": (workloads.brickwork(7, 4, 1), hybrid.Distribution([2, 4]), 3, 1),
        "Clifford and 4 T": (
            workloads.linked_clifford_t(3, 2, 4, 1),
            hybrid.Outcome("0" * 6),
            2,
            0,
        ),
        "kicked grid, little noise": (workloads.kicked_grid(2, 3, 2), "Z" * 6, 0.3, 0),
    }
    return {name: NoisyProblem(*it) for name, it in listed.items()}


def chosen_and_rivals(problem: NoisyProblem) -> tuple[hybrid.Plan, list[PlanCost]]:
    """Return the plan, and the cost of every distinct way to run that might be cheaper.

    Each is placed and transpiled, so the planner's count of gates has no part in it.
    """
    circuit, target, chip, max_virtual = problem
    width = circuit.num_qubits + 1
    backend = open_backend(chip if isinstance(chip, str) else StaleChip(width, strength=chip))
    plan = hybrid.plan(
        circuit, target, backend=backend, mitigate="pec", epsilon=0.05, max_virtual=max_virtual
    )
    request, rivals = plan._fitted.request, {}
    for candidate in every_candidate(request, width):
        with suppress(DoesNotFitError):
            expansion = candidate.limited(max_gamma=8 * plan.gamma).expand(request.problem)
            key = (
                expansion.method,
                expansion.device_qubits,
                expansion.resets,
                f"{expansion.gamma:.3g}",
            )
            # Noise only adds to the shots.
            if key not in rivals and cost_of(expansion, request, rough=True).shots <= plan.shots:
                placement = request.place(expansion, backend) if expansion.families else None
                rivals[key] = cost_of(expansion, request, placement and placement.mitigated)
    return plan, list(rivals.values())


def every_candidate(request: Request, width: int) -> list[Candidate]:
    found = []
    for method, qubits, reuse in product(METHODS, range(width, 0, -1), (True, False)):
        asked = replace(request, qubits=qubits, may_narrow=False)
        constraints = asked.with_problem(method=method, reuse=reuse).constraints
        found += candidates(method, constraints)
    return [it for it in dict.fromkeys(found) if it.applies(request.problem)]


def excess(plan: hybrid.Plan, rivals: list[PlanCost]) -> tuple[float, float]:
    """Return the plan's price and its shots, each over the least of any plan."""
    costs = [own := plan._fitted.cost, *rivals]
    return own.seconds / min(it.seconds for it in costs), own.shots / min(it.shots for it in costs)


def beside_every_option() -> str:
    rows = []
    for name, problem in problems().items():
        plan, rivals = chosen_and_rivals(problem)
        route = f"{plan.method}, {plan.device_qubits} + {plan.virtual_qubits}"
        rows.append([name, route, str(len(rivals)), *(f"{it:.2f}" for it in excess(plan, rivals))])
    header = ["problem", "plan", "rivals", "price over the least", "shots over the fewest"]
    return table("The chosen plan, beside every method, width and reuse", header, rows)
