"""`Plan.fidelity`, beside the share of the signal that a run on a device model keeps."""

import math
from typing import Any

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector

import hybrid
from benchmarks import workloads
from benchmarks.harness.markdown import table

SHOTS = 60_000

# A circuit, its target, and the options that choose a route.
Case = tuple[QuantumCircuit, Any, dict[str, Any]]
NO_HOST = {"max_virtual": 0, "reuse": False}


def magnetization(width: int) -> SparsePauliOp:
    return SparsePauliOp.from_sparse_list([("Z", [it], 1 / width) for it in range(width)], width)


def cases() -> dict[str, Case]:
    blocks, longer = (workloads.chained_blocks(3, count, 1, 1) for count in (2, 3))
    chain = workloads.ising(workloads.chain(7), 2, 0.15)
    tilted = QuantumCircuit(5)
    tilted.ry(0.3, range(5))
    tilted.cx(range(4), range(1, 5))
    tilted.ry(0.2, range(5))
    return {
        "uncut": (blocks, "Z" * 6, {"method": "sparse", "qubits": 6} | NO_HOST),
        "uncut, an outcome": (tilted, hybrid.Outcome("0" * 5), {"method": "sparse"} | NO_HOST),
        "uncut, local terms": (chain, magnetization(7), {"method": "sparse"} | NO_HOST),
        "sparse": (blocks, "Z" * 6, {"method": "sparse", "qubits": 4}),
        "fragments": (longer, "Z" * 9, {"method": "fragments", "qubits": 4} | NO_HOST),
        "reuse": (chain, "Z" * 7, {"method": "reuse", "qubits": 4}),
        "pbc": (tilted, "Z0 Z1", {"method": "pbc", "qubits": 4}),
    }


def other_cases() -> dict[str, Case]:
    """Return circuits of other kinds, most of whose states are far from |0>."""
    ring = [*workloads.chain(5), (0, 4)]
    qaoa = workloads.qaoa(ring, [(0.7, 0.4)])
    cut_size = SparsePauliOp.from_sparse_list([("ZZ", it, 0.2) for it in ring], 5)
    ghz = QuantumCircuit(6)
    ghz.h(0)
    ghz.cx(range(5), range(1, 6))
    ghz.rx(0.4, range(6))
    ghz.rzz(0.5, [0, 2, 4], [1, 3, 5])
    excited, shuffled = QuantumCircuit(7), [3, 6, 0, 5, 1, 4, 2]
    excited.x(range(7))
    excited.compose(workloads.ising(workloads.chain(7), 2, 0.12), shuffled, inplace=True)
    large, small = workloads.brickwork(5, 3, 25), workloads.brickwork(6, 4, 22, spread=0.4)
    likeliest = f"{Statevector(large).probabilities().argmax():05b}"
    uncut, sparse = {"method": "sparse"} | NO_HOST, {"method": "sparse", "qubits": 4}
    reuse, fragments = {"method": "reuse", "qubits": 5}, {"method": "fragments", "qubits": 4}
    return {
        "QAOA's energy, uncut": (qaoa, cut_size, uncut),
        "large angles, an outcome, uncut": (large, hybrid.Outcome(likeliest), uncut),
        "small angles, sparse": (small, "Z" * 6, sparse),
        "GHZ, fragments": (ghz, "X" * 6, fragments | NO_HOST),
        "qubits near 1, reuse": (excited, magnetization(7), reuse),
    }


def forecast_and_measured(case: Case, backend: str, shots: int) -> tuple[float, float, float]:
    """Return the plan's fidelity, the share of the value that a run keeps, and its stderr."""
    circuit, target, options = case
    result = hybrid.estimate(circuit, target, backend=backend, shots=shots, seed=1, **options)
    truth, known = hybrid.exact(circuit, target), result.plan._expansion.constant
    share = (result.value - known) / (truth - known)
    return result.plan.fidelity, share, result.stderr / abs(truth - known)


def beside_runs() -> str:
    rows = []
    runs = [(it, cases()) for it in ("fake_fez", "fake_guadalupe")]
    runs += [(it, other_cases()) for it in ("fake_sherbrooke", "fake_torino", "fake_manila")]
    for backend, named in runs:
        for name, case in named.items():
            fidelity, share, stderr = forecast_and_measured(case, backend, SHOTS)
            ratio = math.log(fidelity) / math.log(share)
            figures = f"{fidelity:.3f}", f"{share:.3f} ± {stderr:.3f}", f"{ratio:.2f}"
            rows.append([backend, name, *figures])
    header = ["model", "plan", "fidelity", "measured share", "ratio of logarithms"]
    return table(f"The forecast signal, beside runs of {SHOTS:,} shots", header, rows)
