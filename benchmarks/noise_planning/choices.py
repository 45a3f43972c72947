"""The planner's choice under cancelled noise, beside all that a user could ask for instead."""

from contextlib import suppress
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
        "QAOA on a ladder": (qaoa, "Z0 Z5", 3, 0),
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


def seconds(plan: hybrid.Plan) -> float:
    """Return what the planner minimises: the device's time and this machine's, for the run."""
    return plan._fitted.cost.seconds


def chosen_and_rivals(problem: NoisyProblem) -> tuple[hybrid.Plan, list[hybrid.Plan]]:
    circuit, target, chip, max_virtual = problem
    width = circuit.num_qubits + 1
    backend = open_backend(chip if isinstance(chip, str) else StaleChip(width, strength=chip))
    options = {"backend": backend, "mitigate": "pec", "epsilon": 0.05, "max_virtual": max_virtual}
    rivals = []
    for method, qubits, reuse in product(METHODS, range(1, width + 1), (True, False)):
        with suppress(hybrid.HybridError):
            rivals.append(
                hybrid.plan(circuit, target, method=method, qubits=qubits, reuse=reuse, **options)
            )
    return hybrid.plan(circuit, target, **options), rivals


def beside_every_option() -> str:
    rows = []
    for name, problem in problems().items():
        plan, rivals = chosen_and_rivals(problem)
        rows.append(
            [
                name,
                f"{plan.method}, {plan.device_qubits} + {plan.virtual_qubits}",
                str(len(rivals)),
                f"{seconds(plan) / min(map(seconds, rivals)):.2f}",
                f"{plan.shots / min(it.shots for it in rivals):.2f}",
            ]
        )
    header = ["problem", "plan", "rivals", "price over the least", "shots over the fewest"]
    return table("The chosen plan, beside every method, width and reuse", header, rows)
