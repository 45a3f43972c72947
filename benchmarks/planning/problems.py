"""The applications in other guises, and the small problems of everyday calls."""

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import SparsePauliOp

from benchmarks.planning import applications
from benchmarks.planning.applications import CASES
from benchmarks.workloads import linked_blocks

Problem = tuple[QuantumCircuit, SparsePauliOp]
# A circuit, a target and the width of the device.
SmallProblem = tuple[QuantumCircuit, object, int]

OTHER_SIZES = {
    "kicked_ising": (9, 5, 0.9),
    "kicked_ising_deep": (5, 16, 0.9),
    "xy_chain": (90, 9, 2),
    "disordered_floquet": (80, 9, 2),
    "spin_glass": (9, 3, 2),
    "spin_glass_deep": (5, 5, 2),
    "max_cut": (140, 2, 2),
    "max_cut_deep": (50, 3, 2),
    "ising_torus": (6, 7, 8),
    "hubbard": (45, 4),
    "heisenberg_quench": (70, 5),
    "heisenberg_ansatz": (80, 4, 2),
    "schwinger": (130, 3),
}
GUISES = ("another size", "shuffled", "transpiled")


def application(name: str, guise: str = "as published", scale: int = 1) -> Problem:
    """Return a case in one of `GUISES`, or with `scale` times the qubits of a chain."""
    function, size, *rest = CASES[name]
    if guise == "another size":
        return function(*OTHER_SIZES[name])
    circuit, observable = function(size * scale, *rest)
    if guise == "shuffled":
        places = np.random.default_rng(1).permutation(circuit.num_qubits).tolist()
        moved = QuantumCircuit(circuit.num_qubits).compose(circuit, places)
        return moved, observable.apply_layout(places)
    if guise == "transpiled":
        circuit = transpile(circuit, basis_gates=["cz", "rz", "sx"], seed_transpiler=1)
    return circuit, observable


def warm_up() -> Problem:
    return applications.heisenberg_quench(10, 2)


def _ansatz(width: int, seed: int) -> QuantumCircuit:
    circuit = efficient_su2(width, entanglement="linear", reps=2)
    angles = np.random.default_rng(seed).uniform(-3, 3, circuit.num_parameters)
    return circuit.assign_parameters(angles)


def _parity(seed: int) -> SmallProblem:
    return linked_blocks(4, 2, seed), "Z" * 8, 5


def _outcome(seed: int) -> SmallProblem:
    from hybrid import Outcome

    return linked_blocks(4, 2, seed), Outcome("0" * 8), 5


def _distribution(seed: int) -> SmallProblem:
    from hybrid import Distribution

    return _ansatz(6, seed), Distribution(), 4


def _energy(seed: int) -> SmallProblem:
    energy = SparsePauliOp(["ZZII", "IZZI", "IIZZ", "XIII", "IXXI", "YIIY"], np.full(6, 1 / 6))
    return _ansatz(4, seed), energy, 4


SMALL_CALLS = {
    "a parity, 8 qubits on 5": _parity,
    "an outcome, 8 qubits on 5": _outcome,
    "a distribution, 6 qubits on 4": _distribution,
    "an energy, 4 qubits on 4": _energy,
}
