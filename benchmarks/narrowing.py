"""The widths that `narrow` reaches, and how its time and memory grow.

python -m benchmarks.narrowing
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.synthesis import synth_qft_full

from benchmarks.harness.markdown import megabytes, table
from benchmarks.workloads import chained_blocks, kicked_grid, qaoa_regular
from hybrid.shrinking.narrow import narrow


def staircase(qubits: int, gates: int, seed: int) -> QuantumCircuit:
    """Random rotations and entangling gates, in a window of 12 that moves along shuffled qubits."""
    rng = np.random.default_rng(seed)
    circuit, line = QuantumCircuit(qubits), rng.permutation(qubits)
    while (done := len(circuit)) < gates:
        start = done * (qubits - 11) // gates
        first, second = line[start + rng.choice(12, 2, replace=False)].tolist()
        circuit.ry(rng.uniform(0.5, 2.5), first)
        circuit.cx(first, second)
        circuit.rz(rng.uniform(0.5, 2.5), second)
        if rng.random() < 0.5:
            circuit.cx(first, second)
    return circuit


def entangled_fourier(qubits: int) -> QuantumCircuit:
    """The Fourier transform of a GHZ state."""
    circuit = QuantumCircuit(qubits)
    circuit.h(qubits - 1)
    circuit.cx(range(qubits - 1, 0, -1), range(qubits - 2, -1, -1))
    return circuit.compose(synth_qft_full(qubits))


def widths() -> str:
    """Return the table of widths, without and with feed-forward."""
    circuits = {f"`qaoa_regular(80, 1, {seed})`": qaoa_regular(80, 1, seed) for seed in range(5)}
    circuits |= {
        "the first of those, transpiled": transpile(
            qaoa_regular(80, 1, 0), basis_gates=["cz", "rz", "sx"], seed_transpiler=0
        ),
        "`qaoa_regular(200, 2, 0)`": qaoa_regular(200, 2, 0),
        "`kicked_grid(20, 20, 3)`": kicked_grid(20, 20, 3),
        "`chained_blocks(6, 10, 2, 10)`": chained_blocks(6, 10, 2, 10),
        "`entangled_fourier(32)`": entangled_fourier(32),
    }
    rows = [
        (name, *(str(form.num_qubits) for form in (it, narrow(it, feed_forward=False), narrow(it))))
        for name, it in circuits.items()
    ]
    return table("Widths after narrowing", ("circuit", "qubits", "with resets", "with `if`"), rows)


def growth() -> str:
    """Return the table of time and memory, with each size in a fresh process."""
    rows = []
    for gates in (10_000, 100_000):
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
            rows.append(pool.submit(_measure, 1000, gates).result())
    return table("Time to narrow", ("qubits", "gates", "width", "CPU seconds", "peak MB"), rows)


def _measure(qubits: int, gates: int) -> tuple[str, ...]:
    circuit, start = staircase(qubits, gates, 0), time.process_time()
    width = narrow(circuit).num_qubits
    seconds = time.process_time() - start
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return str(qubits), f"{gates:,}", str(width), f"{seconds:.1f}", megabytes(peak)


def main() -> None:
    """Print both tables."""
    print(widths(), growth(), sep="\n")


if __name__ == "__main__":
    main()
