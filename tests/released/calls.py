"""Calls of `hybrid.estimate` that worked on the release. Changing one orphans its fixtures."""

from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

import hybrid

FIXTURES = Path(__file__).with_name("fixtures")


@dataclass(frozen=True)
class Call:
    program: object
    target: object
    qubits: int
    options: dict = field(default_factory=dict)

    def __call__(self, **options):
        accuracy = {} if "epsilon" in self.options else {"shots": 4000}
        defaults = accuracy | {"qubits": self.qubits, "seed": 1, "confidence": 0.9999}
        return hybrid.estimate(self.program, self.target, **defaults | self.options | options)


def ladder():
    """Two live qubits are enough for it, so reuse would need no virtual qubit."""
    circuit = QuantumCircuit(5, name="ladder")
    circuit.ry(0.4, range(5))
    for qubit in range(4):
        circuit.cry(0.7, qubit, qubit + 1)
    circuit.x(0)
    circuit.ry(-0.3, range(5))
    return circuit


def padded():
    """The ladder with all that shrinking removes: a known control, a swap and a classical tail."""
    circuit = QuantumCircuit(6, name="padded")
    circuit.x(5)
    circuit.cry(0.2, 5, 2)
    circuit.compose(ladder(), range(5), inplace=True)
    circuit.swap(0, 3)
    circuit.ccx(3, 4, 1)
    circuit.measure_all()
    return circuit


def magic():
    """Four T gates on five qubits, which the Pauli-based route runs on two."""
    circuit = QuantumCircuit(5, name="magic")
    for gate in (circuit.h, circuit.t, circuit.h):
        gate(range(4))
    for qubit in range(4):
        circuit.cx(qubit, qubit + 1)
    return circuit


def ring():
    """Too many terms to list, on either route, so that shots draw theirs at random."""
    circuit = QuantumCircuit(8, name="ring")
    for _ in range(3):
        circuit.rx(0.25, range(8))
        for qubit, distance in product(range(8), (1, 2)):
            circuit.rzz(0.15, qubit, (qubit + distance) % 8)
    circuit.rx(0.25, range(8))
    return circuit


def adaptive_pbc():
    def measurements(outcomes):
        return ["XXI", "ZZI" if outcomes[:1] == (1,) else "IXZ", "IIX", None][len(outcomes)]

    return hybrid.PBC(3, measurements, lambda outcomes: outcomes[1] == outcomes[2])


def few_ones(bits):
    return bits.count("1") < 3


PAULIS = SparsePauliOp(["IZZZZ", "ZIIIZ", "IIXZI", "IIIII"], [1, 0.5, -0.25, 0.1])
MAGIC_PAULIS = SparsePauliOp(["ZIIII", "IIZIZ", "IIIIZ"], [1, 0.5, 0.25])
SPARSE, PBC = {"method": "sparse"}, {"method": "pbc"}
FIXED_PBC = hybrid.PBC(3, ["XXI", "-ZZZ", "IZX"], lambda outcomes: outcomes[0] != outcomes[1])

CALLS = {
    "auto-paulis": Call(ladder(), PAULIS, 3),
    "auto-magic": Call(magic(), MAGIC_PAULIS, 2, {"max_virtual": 0}),
    "auto-distribution": Call(padded(), hybrid.Distribution(), 4),
    "auto-function": Call(padded(), few_ones, 4),
    "auto-outcome": Call(ladder(), hybrid.Outcome("0x001"), 3, {"epsilon": 0.05}),
    "auto-fitting": Call(padded(), hybrid.Distribution([1, 3]), 6),
    "auto-early-stop": Call(ladder(), PAULIS, 3, {"epsilon": 0.1, "bound": "adaptive"}),
    "auto-adaptive-pbc": Call(adaptive_pbc(), None, 2),
    "auto-mitigated": Call(ladder(), "IZZZZ", 3, {"backend": "fake_manila", "mitigate": True}),
    "sparse-paulis": Call(ladder(), PAULIS, 3, SPARSE),
    "sparse-distribution": Call(padded(), hybrid.Distribution(), 4, SPARSE),
    "sparse-function": Call(ladder(), few_ones, 4, SPARSE | {"keep_sparse": True}),
    "sparse-drawn": Call(ring(), "Z" * 8, 5, SPARSE | {"shots": 200}),
    "pbc-drawn": Call(ring(), "Z" * 8, 6, PBC | {"shots": 30}),
    "pbc-paulis": Call(magic(), MAGIC_PAULIS, 2, PBC),
    "pbc-distribution": Call(magic(), hybrid.Distribution(), 2, PBC),
    "pbc-function": Call(magic(), few_ones, 2, PBC),
    "pbc-fixed": Call(FIXED_PBC, None, 2, PBC),
    "pbc-adaptive-pbc": Call(adaptive_pbc(), None, 2, PBC),
}

# Each of these was left with all its jobs in a device's queue.
ON_DEVICE = {"backend": "ibm_manila", "max_shots": 10**6}
QUEUED = {
    "named-file": Call(ladder(), PAULIS, 3, ON_DEVICE | {"checkpoint": "run.sqlite"}),
    "automatic-file": Call(padded(), few_ones, 4, ON_DEVICE | {"seed": None}),
}


def figures(result):
    """Return the numbers of an estimate in one flat dict."""
    values = result.value if isinstance(result.value, dict) else {"value": result.value}
    return values | {name: getattr(result, name) for name in ("epsilon", "shots", "num_circuits")}
