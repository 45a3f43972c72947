"""The fragments route with no host: its errors, its reach, and what reuse adds to it.

Run it as `python -m benchmarks.fragments [SEEDS]`.
"""

import statistics
import sys
from collections.abc import Iterator

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

import hybrid
from benchmarks.harness.markdown import number, table
from benchmarks.harness.references import aer_expectation
from benchmarks.harness.timing import timed
from benchmarks.workloads import chained_blocks, linked_blocks
from hybrid.support.errors import DoesNotFitError

ALONE = {"method": "fragments", "max_virtual": 0, "reuse": False}
# The family, its arguments, the device's width and the shots.
CASES = [
    *((linked_blocks, (7, links, links), 8, 10**5) for links in (3, 4, 5)),
    (chained_blocks, (6, 10, 1, 10), 7, 10**6),
    (chained_blocks, (6, 10, 2, 10), 7, 10**6),
    (chained_blocks, (6, 30, 1, 30), 7, 10**6),
]


def linked_staircases(window: int, length: int, seed: int) -> QuantumCircuit:
    """Two rows of `length` qubits, along each of which a scrambling `window` slides.

    Halfway, one gate as strong as a CX links the two windows, so both are alive at once. A row can
    be cut only through its window. All but the first layer keep the parity.
    """
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(2 * length)
    for qubit in range(2 * length):
        circuit.ry(rng.uniform(-1, 1) / np.sqrt(length), qubit)
    for step in range(length - window + 1):
        for start in (step, length + step):
            for qubit in [*range(window)] * 2:
                circuit.rz(rng.uniform(0, np.pi), start + qubit)
                circuit.rxx(rng.uniform(0, np.pi), start + qubit, start + (qubit + 1) % window)
        if step == (length - window) // 2:
            circuit.rxx(np.pi / 2, step + 1, length + step + 1)
    circuit.ry(0.1, range(0, 2 * length, 4))
    return circuit


def parity(circuit: QuantumCircuit) -> float:
    return aer_expectation(circuit, SparsePauliOp("Z" * circuit.num_qubits))


def errors(seeds: int) -> Iterator[list[str]]:
    for family, arguments, qubits, shots in CASES:
        circuit, name = family(*arguments), f"`{family.__name__}{arguments}`"
        print(name, file=sys.stderr)
        target, truth, cells = "Z" * circuit.num_qubits, parity(circuit), []
        for bound in ("hoeffding", "adaptive"):
            plan = hybrid.plan(circuit, target, qubits=qubits, shots=shots, bound=bound, **ALONE)
            runs = [plan.run(seed=seed) for seed in range(seeds)]
            cells += [
                statistics.mean((run.value - truth) ** 2 for run in runs),
                statistics.mean(run.stderr**2 for run in runs),
                statistics.mean(run.epsilon for run in runs),
            ]
        yield [name, str(qubits), number(shots), number(plan.gamma), *(number(c, 2) for c in cells)]


def reach() -> Iterator[list[str]]:
    chain, staircases = chained_blocks(6, 30, 1, 30), linked_staircases(5, 30, 0)
    for name, circuit, qubits, options in [
        (f"`chained_blocks(6, 30, 1, 30)`, truly {parity(chain):.3f}", chain, 7, ALONE),
        ("the same, adaptive bound", chain, 7, ALONE | {"bound": "adaptive"}),
        ("`linked_staircases(5, 30, 0)`, uncut on a wider device", staircases, 9, {}),
        ("the same, reuse alone", staircases, 6, {"method": "reuse"}),
        ("the same, cuts and the host alone", staircases, 6, {"reuse": False}),
        ("the same, both", staircases, 6, {}),
    ]:
        print(name, file=sys.stderr)
        target, cells = "Z" * circuit.num_qubits, [name, f"{circuit.num_qubits} on {qubits}"]
        settings = {"qubits": qubits, "epsilon": 0.1, **options}
        try:
            plan, planning = timed(hybrid.plan, circuit, target, **settings)
        except DoesNotFitError:
            yield [*cells, "refused", "", "", "", ""]
        else:
            result, running = timed(plan.run, seed=0)
            figures = plan.gamma, result.shots, result.value, result.stderr, planning + running
            yield [*cells, *map(number, figures)]


def main(seeds: int = 4) -> None:
    figures = ("squared error", "stderr squared", "epsilon")
    header = [f"{figure}, {bound}" for bound in ("one round", "adaptive") for figure in figures]
    title = f"Fragments with no host and no reuse, Z on all qubits, means over {seeds} seeds"
    print(table(title, ["circuit", "device", "shots", "gamma", *header], errors(seeds)))
    header = ["circuit", "qubits", "gamma", "shots", "value", "stderr", "seconds"]
    print(table("Fragments at a guaranteed epsilon of 0.1, on Aer", header, reach()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
