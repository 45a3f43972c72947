"""A circuit as gates on one qubit, and links: the gates on several qubits, which can be cut.

Nearly every link is a phase on the state in which all its qubits are 1, between one-qubit gates:

    link = (after x ... x after) exp(i angle |1...1><1...1|) (before x ... x before)

That holds for a multi-controlled gate, and for a run on two qubits that has two Schmidt terms.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
from qiskit.circuit.library import CXGate, PhaseGate, XGate
from scipy.linalg import schur

from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.gates import Controlled, Gate, controlled
from hybrid.routes.cutting.blocks import PAIR_PAULIS, merge_runs, moved_paulis, multiply
from hybrid.routes.cutting.cuts import cut_costs
from hybrid.routes.cutting.slots import fixed_gate
from hybrid.shrinking.matrices import PAULIS
from hybrid.support.arrays import Complexes

TOLERANCE = 1e-11


class PhaseForm(NamedTuple):
    """A link as a phase between one-qubit gates, with `before` and `after` for each qubit."""

    before: Complexes
    angle: float
    after: Complexes


@dataclass(frozen=True, eq=False)
class Link:
    """Consecutive `source` gates on the same qubits. One-qubit gates are held this way too.

    Attributes:
        step: Where in the circuit's steps they begin.
        matrix: Their product, as `multiply` gives it, unless they are multi-controlled.
        cost: The logarithm of the factor by which cutting them multiplies gamma.
    """

    qubits: tuple[int, ...]
    source: Sequence[Gate | Controlled]
    step: int
    matrix: Complexes | None = None
    phase: PhaseForm | None = None
    cost: float = 0.0

    @property
    def gates(self) -> list[Gate]:
        """The link as gates on one or two qubits."""
        return [gate for step in self.source for gate in step.gates]

    @property
    def native_gates(self) -> int:
        """About how many of a chip's two-qubit gates it takes."""
        if len(self.qubits) != 2:
            return len(self.qubits) * (len(self.qubits) - 1)
        if self.phase is None:
            return 3
        return 1 if math.isclose(abs(self.phase.angle), math.pi) else 2


def find_links(circuit: FlatCircuit) -> list[Link]:
    """Return links that make the same circuit. None spans a place where the user cut a wire."""
    marks = sorted(position for position, _ in circuit.wire_cuts)
    stretch = np.searchsorted(marks, np.arange(len(circuit.steps)), side="right").tolist()
    parts = [
        (index, part) for index, step in enumerate(circuit.steps) for part in _simple_parts(step)
    ]
    links: list[Link] = []
    for (_, small), group in groupby(parts, lambda it: (stretch[it[0]], isinstance(it[1], Gate))):
        places, steps = zip(*group, strict=True)
        if small:
            links += [
                Link(
                    it.qubits,
                    [steps[i] for i in it.gates],
                    places[it.gates[0]],
                    multiply(it, steps),
                )
                for it in merge_runs(steps)
            ]
        else:
            links += [link for pair in zip(steps, places, strict=True) for link in _phases(*pair)]
    pairs = [link for link in links if len(link.qubits) == 2 and link.matrix is not None]
    forms = dict(zip(pairs, _phase_forms(pairs), strict=True))
    return [part for link in links for part in forms.get(link, [link])]


def one_qubit_link(qubit: int, unitary: Complexes, step: int) -> Link:
    """Return a one-qubit gate as a `Link`."""
    return Link((qubit,), [Gate(fixed_gate(unitary), (qubit,))], step, np.kron(PAULIS[0], unitary))


def _simple_parts(step: Gate | Controlled) -> Sequence[Gate | Controlled]:
    """Return a step as plain gates and multi-controlled gates that have one target."""
    if isinstance(step, Gate) or len(step.qubits) == 2:
        return step.gates
    if len(step.base.qubits) == 1:
        return [step]
    if step.base.operation.name != "swap":
        return step.gates
    one, other = step.base.qubits
    outer = Gate(CXGate(), (other, one))
    return [
        outer,
        controlled((*step.controls, one), (*step.state, True), Gate(XGate(), (other,))),
        outer,
    ]


def _phases(gate: Controlled, step: int) -> Iterator[Link]:
    """Yield a controlled gate as one phase or, if its base has no eigenvalue 1, as two."""
    triangle, frame = schur(gate.base.operation.to_matrix(), output="complex")
    angles = np.angle(np.diag(triangle))
    if abs(angles[1]) < abs(angles[0]):
        angles, frame = angles[::-1], frame[:, ::-1]
    frames = np.array([*(PAULIS[0 if bit else 1] for bit in gate.state), frame])

    def link(qubits: tuple[int, ...], angle: float) -> Link:
        after = frames[: len(qubits)]
        ones = controlled(qubits[1:], [True] * len(qubits[1:]), Gate(PhaseGate(angle), qubits[:1]))
        outer = [(q, u) for q, u in zip(qubits, after, strict=True) if (u != PAULIS[0]).any()]
        source = [
            *(Gate(fixed_gate(unitary.conj().T), (qubit,)) for qubit, unitary in outer),
            ones,
            *(Gate(fixed_gate(unitary), (qubit,)) for qubit, unitary in outer),
        ]
        phase = PhaseForm(after.conj().swapaxes(1, 2), angle, after)
        return Link(qubits, source, step, None, phase, math.log1p(abs(math.sin(angle / 2))))

    if abs(angles[0]) < TOLERANCE:
        yield replace(link(gate.qubits, float(angles[1])), source=[gate])
    else:
        yield link(gate.controls, float(angles[0]))
        yield link(gate.qubits, float(angles[1] - angles[0]))


def _phase_forms(pairs: Sequence[Link]) -> Iterator[list[Link]]:
    """Yield each link on two qubits with its cost and any phase form, or as two gates on one."""
    matrices = np.array([link.matrix for link in pairs], dtype=complex).reshape(-1, 4, 4)
    # A link of this form maps one Pauli axis of each qubit to another on the same qubit. That axis
    # is the top singular vector of the map from that qubit's Paulis to themselves.
    moved = moved_paulis(matrices)
    left, _, right = np.linalg.svd(np.einsum("nqaij,qbji->nqba", moved, PAIR_PAULIS).real)
    axes = np.einsum("enqa,aij->enqij", [right[..., 0, :], left[..., 0]], PAULIS[1:])
    entering, leaving = np.linalg.eigh(axes)[1]
    before = entering.conj().swapaxes(-1, -2)
    cores = _kron_pairs(leaving).conj().swapaxes(1, 2) @ matrices @ _kron_pairs(entering)
    d = np.einsum("nii->ni", cores)
    diagonal = np.abs(cores - d[:, None] * np.eye(4)).max(axis=(1, 2), initial=0) < TOLERANCE
    angles = np.angle(d[:, 0] * d[:, 3] * (d[:, 1] * d[:, 2]).conj())
    after = leaving.copy()
    after[..., 1] *= (d[:, 1:3] * d[:, :1].conj())[..., None]
    costs = np.log(cut_costs(matrices)).tolist()
    for n, link in enumerate(pairs):
        if diagonal[n] and abs(angles[n]) < TOLERANCE:
            yield [
                one_qubit_link(q, after[n, i] @ before[n, i], link.step)
                for i, q in enumerate(link.qubits)
            ]
        else:
            phase = PhaseForm(before[n], float(angles[n]), after[n]) if diagonal[n] else None
            yield [replace(link, phase=phase, cost=costs[n])]


def _kron_pairs(frames: Complexes) -> Complexes:
    products: Complexes = np.einsum("nab,ncd->nacbd", frames[:, 1], frames[:, 0])
    return products.reshape(-1, 4, 4)
