"""The default simulator beside a plain `AerSimulator`, and beside its own forecast."""

import sys
import time

from qiskit_aer import AerSimulator

import hybrid
from benchmarks.harness.markdown import number, table
from benchmarks.workloads import chained_blocks, kicked_grid, linked_blocks, qaoa_regular

# The circuit, the device's width, the route and the shots.
CASES = {
    "linked_blocks(7, 7, 7)": (linked_blocks(7, 7, 7), 8, "sparse", 30_000),
    "linked_blocks(10, 2, 2)": (linked_blocks(10, 2, 2), 20, "sparse", 100_000),
    "kicked_grid(1, 100, 2)": (kicked_grid(1, 100, 2), 8, "reuse", 3000),
    "chained_blocks(6, 10, 1, 1)": (chained_blocks(6, 10, 1, 1), 12, "reuse", 300),
    "qaoa_regular(20, 1, 0)": (qaoa_regular(20, 1, 0), 8, "reuse", 20_000),
    "qaoa_regular(40, 1, 0)": (qaoa_regular(40, 1, 0), 8, "reuse", 5000),
}


def row(name: str) -> list[str]:
    print(name, file=sys.stderr)
    circuit, qubits, method, shots = CASES[name]
    plan = hybrid.plan(circuit, "Z" * circuit.num_qubits, qubits=qubits, method=method, shots=shots)
    seconds = []
    for backend in (None, AerSimulator()):
        start = time.process_time()
        plan.run(backend, seed=1)
        seconds.append(time.process_time() - start)
    ours, plain = seconds
    expected = plan._fitted.cost.simulating
    figures = (number(it, 2) for it in (ours, expected, plain, plain / ours))
    return [name, f"{method} on {qubits}", f"{shots:,}", *figures]


def main() -> None:
    hybrid.estimate(linked_blocks(3, 1, 1), "Z" * 6, qubits=4, method="sparse")
    header = ["workload", "route", "shots", "default", "forecast", "AerSimulator()", "ratio"]
    print(table("CPU seconds of a run", header, map(row, CASES)))


if __name__ == "__main__":
    main()
