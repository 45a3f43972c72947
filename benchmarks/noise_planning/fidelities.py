"""`Plan.fidelity`, beside the share of the signal that a run on a device model keeps."""

import math
from typing import Any

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

import hybrid
from benchmarks import workloads
from benchmarks.harness.markdown import table

SHOTS = 60_000


def magnetization(width: int) -> SparsePauliOp:
    return SparsePauliOp.from_sparse_list([("Z", [it], 1 / width) for it in range(width)], width)


def cases() -> dict[str, tuple[QuantumCircuit, Any, dict[str, Any]]]:
    blocks, longer = (workloads.chained_blocks(3, count, 1, 1) for count in (2, 3))
    chain = workloads.ising(workloads.chain(7), 2, 0.15)
    tilted = QuantumCircuit(5)
    tilted.ry(0.3, range(5))
    tilted.cx(range(4), range(1, 5))
    tilted.ry(0.2, range(5))
    no_host = {"max_virtual": 0, "reuse": False}
    return {
        "uncut": (blocks, "Z" * 6, {"method": "sparse", "qubits": 6} | no_host),
        "uncut, an outcome": (tilted, hybrid.Outcome("0" * 5), {"method": "sparse"} | no_host),
        "uncut, local terms": (chain, magnetization(7), {"method": "sparse"} | no_host),
        "sparse": (blocks, "Z" * 6, {"method": "sparse", "qubits": 4}),
        "fragments": (longer, "Z" * 9, {"method": "fragments", "qubits": 4} | no_host),
        "reuse": (chain, "Z" * 7, {"method": "reuse", "qubits": 4}),
        "pbc": (tilted, "Z0 Z1", {"method": "pbc", "qubits": 4}),
    }


def forecast_and_measured(name: str, backend: str, shots: int) -> tuple[float, float, float]:
    """Return the plan's fidelity, the share of the value that a run keeps, and its stderr."""
    circuit, target, options = cases()[name]
    result = hybrid.estimate(circuit, target, backend=backend, shots=shots, seed=1, **options)
    truth, known = hybrid.exact(circuit, target), result.plan._expansion.constant
    share = (result.value - known) / (truth - known)
    return result.plan.fidelity, share, result.stderr / abs(truth - known)


def beside_runs() -> str:
    rows = []
    for backend in ("fake_fez", "fake_guadalupe"):
        for name in cases():
            fidelity, share, stderr = forecast_and_measured(name, backend, SHOTS)
            ratio = math.log(fidelity) / math.log(share)
            figures = f"{fidelity:.3f}", f"{share:.3f} ± {stderr:.3f}", f"{ratio:.2f}"
            rows.append([backend, name, *figures])
    header = ["model", "plan", "fidelity", "measured share", "ratio of logarithms"]
    return table(f"The forecast signal, beside runs of {SHOTS:,} shots", header, rows)
