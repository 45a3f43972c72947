"""Calls of `hybrid.estimate` that worked on the releases. Changing one orphans its fixtures."""

from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

import hybrid

FIXTURES = Path(__file__).with_name("fixtures")


@dataclass(frozen=True)
class Call:
    """`way` is the route and the form that release c489e8b is made to choose, if any."""

    program: object
    target: object
    qubits: int
    options: dict = field(default_factory=dict)
    way: tuple | None = None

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


def tangled():
    """Two dense triples with a weak gate between them, and one more qubit on the first."""
    circuit = QuantumCircuit(7, name="tangled")
    for layer in range(2):
        circuit.ry(0.5 - 0.9 * layer, range(6))
        for first in (0, 3):
            circuit.cz([first, first + 1, first + 2], [first + 1, first + 2, first])
            circuit.rx(0.3, range(first, first + 3))
        if not layer:
            circuit.rxx(0.5, 2, 3)
            circuit.ryy(0.2, 2, 3)
    circuit.ry(0.6, 6)
    circuit.cx(0, 6)
    return circuit


def visited():
    """A qubit takes part in one dense block and then in another, so its wire is worth cutting."""
    circuit = QuantumCircuit(5, name="visited")
    for block in ([0, 1, 2], [2, 3, 4]):
        for layer in range(3):
            circuit.ry(0.4 - 0.3 * layer, block)
            circuit.cx(block, [*block[1:], block[0]])
    circuit.rx(0.2, range(5))
    return circuit


def spread():
    """Six rotations on three qubits, which Clifford gates spread over six."""
    circuit = QuantumCircuit(6, name="spread")
    circuit.ry(0.5, range(3))
    circuit.cx([0, 1], [1, 2])
    circuit.rx(0.4, range(3))
    circuit.h(5)
    circuit.cx([0, 1, 2, 3, 5], [3, 4, 3, 0, 1])
    return circuit


def teleported():
    circuit = QuantumCircuit(3, 3, name="teleported")
    circuit.ry(0.9, range(2))
    circuit.cx([1, 0], [2, 1])
    circuit.measure(0, 0)
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.ry(0.7, 2)
    circuit.reset(0)
    circuit.cry(1.1, 2, 0)
    circuit.measure([0, 2], [1, 2])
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

REUSE, WHOLE = {"method": "reuse"}, hybrid.Distribution()
CUT = {"method": "fragments", "max_virtual": 0, "reuse": False}
IN_TURN = CUT | {"reuse": True}
NOISY = {"backend": "fake_manila", "shots": 600}
TANGLED_PAULIS = SparsePauliOp(["IZZZZZZ", "ZIIZZII"], [1, -0.5])

# What release c489e8b added: routes, forms of a circuit, extrapolation and copies.
LATER_CALLS = {
    "reuse-paulis": Call(ladder(), PAULIS, 3, REUSE),
    "reuse-distribution": Call(padded(), WHOLE, 3, REUSE),
    "reuse-function": Call(padded(), few_ones, 3, REUSE),
    "reuse-dynamic": Call(teleported(), WHOLE, 3, way=("reuse", "dynamic")),
    "reuse-pauli-based": Call(spread(), few_ones, 3, way=("reuse", "Pauli-based")),
    "sparse-shrunk": Call(tangled(), WHOLE, 3, way=("sparse", "shrunk")),
    "fragments-network": Call(tangled(), TANGLED_PAULIS, 5, CUT),
    "fragments-wire": Call(visited(), "ZZZZZ", 3, CUT),
    "fragments-joined": Call(tangled(), few_ones, 5, CUT),
    "fragments-in-turn": Call(tangled(), WHOLE, 4, IN_TURN),
    "fragments-hosted": Call(tangled(), hybrid.Outcome("x000000"), 4, CUT | {"max_virtual": 3}),
    "fragments-early-stop": Call(
        visited(), "ZZZZZ", 3, CUT | {"epsilon": 0.04, "bound": "adaptive"}
    ),
    "fragments-shrunk": Call(tangled(), few_ones, 4, way=("fragments", "shrunk")),
    "fragments-pauli-based": Call(spread(), WHOLE, 2, way=("fragments", "Pauli-based")),
    "zne": Call(ladder(), "IZZZZ", 3, NOISY | {"mitigate": "zne"}),
    "copies": Call(ladder(), PAULIS, 2, NOISY | {"copies": 2, "mitigate": True}),
}
LATER_CALLS |= {name: CALLS[name] for name in ("pbc-drawn", "auto-adaptive-pbc", "auto-mitigated")}
CALLS_OF = {"bb5cdad": CALLS, "c489e8b": LATER_CALLS}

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
