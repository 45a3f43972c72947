"""What mitigation and copies achieve on the noise model of IBM's Fez, and on a noiseless chip."""

import sys

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli, Statevector
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator

import hybrid
from benchmarks.harness.markdown import number, table
from benchmarks.workloads import chained_blocks, kicked_grid, linked_blocks

SHOTS, LONG_RUN, RUNS = 500_000, 10**7, 200
FEZ = {"qubits": 5, "backend": "fake_fez", "method": "sparse"}
WORKLOADS = {
    "linked_blocks(4, 2, 2)": linked_blocks(4, 2, 2),
    "chained_blocks(4, 2, 1, 1)": chained_blocks(4, 2, 1, 1),
    "kicked_grid(2, 4, 1)": kicked_grid(2, 4, 1),
}


def parity(circuit: QuantumCircuit) -> tuple[str, float]:
    label = "Z" * circuit.num_qubits
    return label, Statevector(circuit).expectation_value(Pauli(label)).real


def biases(name: str) -> list[str]:
    print(f"bias of {name}", file=sys.stderr)
    label, truth = parity(circuit := WORKLOADS[name])
    results = [
        hybrid.estimate(circuit, label, shots=SHOTS, seed=1, mitigate=mitigate, **FEZ)
        for mitigate in (False, True, "zne")
    ]
    errors = [f"{result.value - truth:+.4f} ± {result.stderr:.4f}" for result in results]
    _, readout, zne = results
    left = abs(zne.value - truth) / abs(readout.value - truth)
    return [name, f"{truth:.4f}", *errors, f"{left:.2f}"]


def savings(name: str) -> list[str]:
    label, _ = parity(circuit := WORKLOADS[name])
    alone, many = (
        hybrid.plan(circuit, label, shots=LONG_RUN, copies=copies, **FEZ).qpu_seconds
        for copies in (1, "auto")
    )
    return [name, number(alone), number(many), number(alone / many)]


def coverage(copies: int) -> list[str]:
    print(f"coverage of {copies} copies", file=sys.stderr)
    chip = AerSimulator(coupling_map=list(CouplingMap.from_line(11)))
    label, truth = parity(circuit := kicked_grid(1, 5, 2))
    options = {"qubits": 3, "method": "sparse", "shots": 1000, "backend": chip, "copies": copies}
    plan = hybrid.plan(circuit, label, **options)
    results = [plan.run(seed=seed) for seed in range(RUNS)]
    errors = np.array([result.value - truth for result in results])
    claimed = np.sqrt(np.mean([result.stderr**2 for result in results]))
    return [
        str(copies),
        f"{errors.mean():+.4f} ± {errors.std() / np.sqrt(RUNS):.4f}",
        f"{errors.std() / claimed:.2f}",
        str(sum(abs(result.value - truth) > result.epsilon for result in results)),
    ]


def main() -> None:
    header = ["workload", "value", "error, plain", "readout", "zne", "zne over readout"]
    print(table(f"Mitigation on fake_fez, {SHOTS:,} shots", header, map(biases, WORKLOADS)))
    header = ["workload", "one copy", "auto", "ratio"]
    print(table(f"QPU seconds on fake_fez, {LONG_RUN:,} shots", header, map(savings, WORKLOADS)))
    header = ["copies", "mean error", "spread over stderr", "misses"]
    print(table(f"{RUNS} runs on a noiseless line of 11 qubits", header, map(coverage, (1, 3))))


if __name__ == "__main__":
    main()
