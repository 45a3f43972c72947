"""The applications in other guises, and the small problems of everyday calls."""

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import SparsePauliOp

from benchmarks.planning import applications
from benchmarks.planning.applications import CASES
from benchmarks.workloads import linked_blocks

Problem = tuple[QuantumCircuit, SparsePauliOp]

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


def small_calls(seed: int) -> dict[str, tuple[QuantumCircuit, object, int]]:
    """Return circuits of a few qubits, each with a target and a device's width."""
    from hybrid import Distribution, Outcome

    def ansatz(width: int, layers: int) -> QuantumCircuit:
        circuit = efficient_su2(width, entanglement="linear", reps=layers)
        angles = np.random.default_rng(seed).uniform(-3, 3, circuit.num_parameters)
        return circuit.assign_parameters(angles)

    energy = SparsePauliOp(["ZZII", "IZZI", "IIZZ", "XIII", "IXXI", "YIIY"], np.full(6, 1 / 6))
    return {
        "a parity, 8 qubits on 5": (linked_blocks(4, 2, seed), "Z" * 8, 5),
        "an outcome, 8 qubits on 5": (linked_blocks(4, 2, seed), Outcome("0" * 8), 5),
        "a distribution, 6 qubits on 4": (ansatz(6, 2), Distribution(), 4),
        "an energy, 4 qubits on 4": (ansatz(4, 2), energy, 4),
    }
