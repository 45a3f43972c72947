"""Runs of over a second, beside the time that their plans foretold: python -m benchmarks.long_runs

Each has a process, and so a peak memory, of its own.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from qiskit import QuantumCircuit
from qiskit.circuit.library import RZZGate
from qiskit.quantum_info import SparsePauliOp

import hybrid
from benchmarks.harness.markdown import megabytes, number, table
from benchmarks.harness.peers import run
from benchmarks.harness.references import aer_expectation, linked_parity
from benchmarks.harness.timing import timed
from benchmarks.workloads import chained_blocks, deep_blocks, linked_blocks

TIME_LIMIT, TOLERATED_FACTOR = 120, 5


@dataclass(frozen=True)
class Workload:
    """The parity of all qubits. Without a `reference`, its true value is Aer's."""

    circuit: Callable[[], QuantumCircuit]
    options: dict
    reference: Callable[[], float] | None = None


def linked(half: int, links: int, **options: object) -> Workload:
    options = {"qubits": half + 1, "method": "sparse"} | options
    build, reference = (partial(it, half, links, links) for it in (linked_blocks, linked_parity))
    return Workload(build, options, reference)


WORKLOADS = {
    "`linked_blocks(7, 8)`": linked(7, 8, epsilon=0.05),
    "`linked_blocks(15, 4)`": linked(15, 4, shots=100_000),
    "`linked_blocks(20, 3)`": linked(20, 3, shots=100_000),
    "two blocks joined by 30 `rzz(0.1)`": Workload(
        partial(deep_blocks, 7, RZZGate(0.1), 30, depth=1, seed=1),
        {"qubits": 8, "method": "sparse", "epsilon": 0.1},
    ),
    "`linked_blocks(7, 6)`": linked(7, 6, method="fragments", max_virtual=0, shots=10**7),
    "`chained_blocks(6, 30, 2)`": Workload(
        partial(chained_blocks, 6, 30, 2, seed=30),
        {"qubits": 7, "method": "fragments", "max_virtual": 0, "reuse": False, "shots": 10**8},
    ),
    "`chained_blocks(4, 25, 1)`": Workload(
        partial(chained_blocks, 4, 25, 1, seed=25),
        {"qubits": 9, "method": "reuse", "epsilon": 0.03},
    ),
}


def measure(name: str) -> dict:
    workload, small = WORKLOADS[name], linked_blocks(4, 1, seed=0)
    hybrid.estimate(small, "Z" * 8, qubits=7, shots=100, method=workload.options["method"])
    circuit = workload.circuit()
    label = "Z" * circuit.num_qubits
    plan, planning = timed(hybrid.plan, circuit, label, **workload.options)
    result, seconds = timed(plan.run, seed=1)
    return result.to_dict() | {"planning": planning, "seconds": seconds, "width": len(label)}


def row(name: str) -> list[str]:
    print("Running", name, file=sys.stderr)
    done, workload = run(__file__, "measure", timeout=TIME_LIMIT, name=name), WORKLOADS[name]
    if done.error:
        return [name, done.error, *["-"] * 7]
    result, plan = done.result, done.result["plan"]
    if workload.reference:
        truth = workload.reference()
    else:
        truth = aer_expectation(workload.circuit(), SparsePauliOp("Z" * result["width"]))
    if abs(result["value"] - truth) > result["epsilon"]:
        sys.exit(f"{name} gave {result['value']} ± {result['epsilon']}, but is {truth}.")
    ratio = plan["host_seconds"] / result["seconds"]
    near = 1 / TOLERATED_FACTOR <= ratio <= TOLERATED_FACTOR
    return [
        name,
        f"{plan['method']}, {result['width']} qubits on {plan['device_qubits']}",
        *(number(result[figure], 2) for figure in ("shots", "epsilon")),
        megabytes(done.peak_bytes),
        *(number(it, 2) for it in (result["planning"], result["seconds"], plan["host_seconds"])),
        number(ratio, 2) if near else f"**{number(ratio, 2)}**",
    ]


def main() -> None:
    header = ["workload", "route", "shots", "epsilon", "peak MB", "seconds to plan", "to run"]
    print(table("Long runs on Aer", [*header, "`host_seconds`", "ratio"], map(row, WORKLOADS)))


if __name__ == "__main__":
    main()
