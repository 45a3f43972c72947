"""Time an Estimator's calls in a variational loop, and watch its memory.

`python -m benchmarks.estimator 1000` makes that many calls of each case.
"""

import resource
import statistics
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import evolved_operator_ansatz, real_amplitudes
from qiskit.quantum_info import SparsePauliOp

import hybrid
from benchmarks.harness.markdown import megabytes, number, table


def uccsd() -> tuple[QuantumCircuit, SparsePauliOp]:
    """Return an ansatz of two single excitations and a double, and a Hamiltonian like H2's."""
    doubles = ["XXXY", "XXYX", "XYXX", "YXXX", "YYYX", "YYXY", "YXYY", "XYYY"]
    excitations = [
        SparsePauliOp(["IIXY", "IIYX"], [0.5, -0.5]),
        SparsePauliOp(["XYII", "YXII"], [0.5, -0.5]),
        SparsePauliOp(doubles, np.array([1, -1, 1, -1, -1, 1, -1, 1]) / 8),
    ]
    circuit = QuantumCircuit(4)
    circuit.x([0, 2])
    circuit.compose(evolved_operator_ansatz(excitations), inplace=True)
    terms = [("Z", [qubit], (0.17, -0.22)[qubit % 2]) for qubit in range(4)]
    terms += [("ZZ", [first, second], 0.15) for second in range(4) for first in range(second)]
    terms += [(letters, range(4), 0.045) for letters in ("XXXX", "XXYY", "YYXX", "YYYY")]
    return circuit, SparsePauliOp.from_sparse_list(terms, 4)


def cases() -> Iterator[tuple[str, QuantumCircuit, Any, dict[str, Any]]]:
    """Yield a name, a circuit, an observable and the Estimator's options."""
    yield "UCCSD, 4 qubits on 3", *uccsd(), {"qubits": 3}
    line = real_amplitudes(10, entanglement="linear", reps=2)
    yield "line, 10 qubits on 6, sparse", line, "Z" * 10, {"qubits": 6, "method": "sparse"}
    yield "line, 10 qubits on 6", line, "Z" * 10, {"qubits": 6}


def resident_bytes() -> int:
    """Return this process's memory now, as Linux reports it. Its peak would hide slow growth."""
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()


def main(calls: int = 200) -> None:
    """Print the table."""
    rows = []
    for name, circuit, observable, options in cases():
        print(name, file=sys.stderr)
        estimator, rng = hybrid.Estimator(seed=0, **options), np.random.default_rng(0)
        seconds, memory = [], []
        for values in rng.uniform(-1, 1, (calls, circuit.num_parameters)):
            start = time.process_time()
            estimator.run([(circuit, observable, values)]).result()
            seconds.append(time.process_time() - start)
            memory.append(resident_bytes())
        early, late = memory[calls // 10], max(memory)
        rows.append(
            [name, number(1e3 * statistics.mean(seconds[1:]), 2), *map(megabytes, (early, late))]
        )
    header = ["case", "CPU ms a call", f"MB after {calls // 10} calls", f"most MB in {calls}"]
    print(table("An Estimator in a loop", header, rows))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
