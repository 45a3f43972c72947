"""Time exact simulation beside QuiZX, Clifft and Aer: python -m benchmarks.classical"""

import math
import sys
from itertools import product

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import StabilizerState

from benchmarks.classical.workloads import hidden_shift, pauli_exponentials, random_ccz
from benchmarks.harness.markdown import lead, megabytes, number, table
from benchmarks.harness.peers import HERE, Run, run
from benchmarks.harness.tools import CLIFFT, QUIZX
from benchmarks.workloads import random_clifford_t

SCRIPT = HERE / "classical" / "simulators.py"
TIME_LIMIT = 20
QUIZX_SETTINGS = list(product(("decompose", "decompose_parallel"), ("DynamicT", "BssWithCats")))
FAMILIES = {
    "50 qubits, 48 T gates": lambda: random_clifford_t(50, 48, seed=48),
    "50 qubits, 24 CCZ gates, 20 Cliffords apart": lambda: random_ccz(50, 24, seed=1),
    "50 qubits, 15 CCZ gates, 200 Cliffords apart": lambda: random_ccz(50, 15, 1, cliffords=200),
    "50 qubits, 64 Pauli exponentials": lambda: pauli_exponentials(50, 64, seed=1),
    "100 qubits, 96 Pauli exponentials": lambda: pauli_exponentials(100, 96, seed=1),
}
HEADER = ["seconds", "peak MB", "the peer's seconds", "peak MB", "ratio"]


def make_problem(circuit: QuantumCircuit, bits: str | None = None) -> tuple[str, str]:
    """Return the circuit's text, and `bits` or else an outcome that its Cliffords alone allow."""
    if bits is None:
        cliffords = circuit.copy_empty_like()
        cliffords.data = [gate for gate in circuit.data if gate.name not in ("t", "ccz")]
        state = StabilizerState(cliffords)
        state.seed(1)
        bits = state.measure()[0]
    # Qiskit would define CCZ by other gates, where QuiZX knows it by name.
    lines = ["OPENQASM 2.0;", 'include "qelib1.inc";', f"qreg q[{circuit.num_qubits}];"]
    for gate in circuit.data:
        operands = ",".join(f"q[{circuit.find_bit(qubit).index}]" for qubit in gate.qubits)
        lines.append(f"{gate.name} {operands};")
    return "\n".join(lines), bits


def clifford_t(t_count: int, width: int = 50) -> tuple[str, str]:
    return make_problem(random_clifford_t(width, t_count, seed=t_count), "0" * width)


def race(tool: str, problem: tuple[str, str], timeout: float = TIME_LIMIT, **settings) -> Run:
    print("Racing", tool, settings, file=sys.stderr)
    peer = {"quizx": QUIZX, "clifft": CLIFFT}.get(tool.split("_")[0])
    problems = {"problem": problem, "warm_up": clifford_t(8, width=10)}
    return run(SCRIPT, "race", peer=peer, timeout=timeout, tool=tool, **problems, **settings)


def fastest_quizx(problem: tuple[str, str]) -> Run:
    """Try each setting, for as long as it could still be the fastest."""
    runs, timeout = [], TIME_LIMIT
    for method, driver in QUIZX_SETTINGS:
        runs.append(race("quizx_probability", problem, timeout, method=method, driver=driver))
        if runs[-1].result:
            timeout = min(timeout, runs[-1].result["seconds"] + 3)
    return min(runs, key=lambda done: done.result["seconds"] if done.result else math.inf)


def cells(ours: Run, theirs: Run) -> list[str]:
    """Return a row's figures, once the values agree. QuiZX's overflows on deep circuits."""
    if ours.error:
        sys.exit(f"The product failed: {ours.error}")
    own = [number(ours.result["seconds"], 2), megabytes(ours.peak_bytes)]
    if theirs.error:
        return [*own, theirs.error.removeprefix("MemoryError: "), "-", "-"]
    value, other = ours.result["value"], theirs.result["value"]
    if value is not None and math.isfinite(other) and not math.isclose(value, other, rel_tol=1e-9):
        sys.exit(f"The values differ: {value} and {other}.")
    seconds = theirs.result["seconds"]
    ratio = lead(seconds / ours.result["seconds"])
    return [*own, number(seconds, 2), megabytes(theirs.peak_bytes), ratio]


def beside_quizx() -> str:
    problems = {name: make_problem(build()) for name, build in FAMILIES.items()}
    problems["40 qubits, a hidden shift with 40 CCZ gates"] = make_problem(
        *hidden_shift(40, 20, seed=1)
    )
    rows = [
        [name, *cells(race("hybrid_probability", problem), fastest_quizx(problem))]
        for name, problem in problems.items()
    ]
    return table("One probability, beside QuiZX", ["circuit", *HEADER], rows)


def beside_others() -> str:
    def row(title: str, peer: str, task: str, problem: tuple[str, str], **settings) -> list[str]:
        runs = (race(f"{tool}_{task}", problem, **settings) for tool in ("hybrid", peer.lower()))
        return [title, peer, *cells(*runs)]

    threads = (race("hybrid_probability", clifford_t(68), threads=count) for count in (2, 1))
    rows = [
        row("a probability, t = 26, on 22 qubits", "Aer", "probability", clifford_t(26, 22)),
        row("a probability, t = 26", "Clifft", "probability", clifford_t(26)),
        row("20 samples, t = 26", "Clifft", "samples", clifford_t(26), shots=20),
        row("1000 samples, t = 26", "Aer", "samples", clifford_t(26), shots=1000),
        row("1000 samples, t = 40", "Clifft", "samples", clifford_t(40), shots=1000),
        ["a probability, t = 68", "itself, on one thread", *cells(*threads)],
    ]
    return table("Random circuits of 50 qubits and t T gates", ["task", "peer", *HEADER], rows)


def growth(t_counts: range) -> str:
    seconds = run(SCRIPT, "hybrid_growth", problems=list(map(clifford_t, t_counts))).result
    exponent = np.polyfit(t_counts, np.log2(seconds), 1)[0]
    return f"From t = {t_counts[0]} to {t_counts[-1]}, the time grows as 2^({exponent:.2f} t)."


def main() -> None:
    # The first call on a machine compiles the kernels, which is no part of any race.
    run(SCRIPT, "hybrid_growth", problems=[clifford_t(48)])
    print(beside_quizx(), beside_others(), growth(range(56, 73, 2)), sep="\n")


if __name__ == "__main__":
    main()
