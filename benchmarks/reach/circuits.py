"""Generate MQT Bench's circuits. This runs in its own environment.

They are kept as pickles, because QPY cannot read the adders and the multiplier back.
"""

import pickle
from pathlib import Path

from mqt.bench import BenchmarkLevel, get_benchmark
from mqt.bench.benchmarks import get_available_benchmark_names
from qiskit import QuantumCircuit


def generate(qubits: int, folder: str, skipped: list[str]) -> dict[str, int]:
    """Save each family's circuit in `folder`, and return their widths."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    widths = {}
    for family in sorted(set(get_available_benchmark_names()) - set(skipped)):
        path = Path(folder, f"{family}.pickle")
        if not path.exists():
            path.write_bytes(pickle.dumps(_nearest(family, qubits)))
        widths[family] = pickle.loads(path.read_bytes()).num_qubits
    return widths


def _nearest(family: str, qubits: int) -> QuantumCircuit:
    """Return the algorithm-level circuit of the nearest size that the family has."""
    for size in sorted(range(2, 2 * qubits), key=lambda size: (abs(size - qubits), -size)):
        try:
            return get_benchmark(family, BenchmarkLevel.ALG, size)
        except ValueError:
            continue
    raise ValueError(f"{family} has no size near {qubits}.")
