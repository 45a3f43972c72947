"""Programs that Qiskit's importer misreads, each beside one that says the same plainly."""

import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit.classical import expr
from qiskit.quantum_info import Operator

from hybrid import HybridError, load
from hybrid.loading.qasm.qasm3 import read_qasm3
from hybrid.loading.qasm.source import resolve_includes
from hybrid.programs.circuits import flatten
from tests.programs.branches import branch_probabilities

HEAD = 'OPENQASM 3; include "stdgates.inc"; qubit[3] q;\n'
TURN = "gate turn(theta, phi, lam) a { U(theta, phi, lam) a; }"
OWN_RZZ = "gate rzz(t) a, b { gphase(t); rx(t) a; }"


def read(text):
    return read_qasm3(resolve_includes(HEAD + text, "main.qasm"))


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        (f"{TURN} turn(1, 2, 3) q[0];", "U(1, 2, 3) q[0];"),
        (f"{TURN} ctrl @ turn(1, 2, 3) q[0], q[1];", "cu(1, 2, 3, 0) q[0], q[1];"),
        (
            f"{TURN} gate g(phi, lam) a {{ inv @ turn(lam, phi, 3) a; }} g(1, 2) q[0];",
            "U(-2, -3, -1) q[0];",
        ),
        ("gate g(unused, t) a { rx(t) a; } g(1, 2) q[0];", "rx(2) q[0];"),
        ("x q[1:-1];", "x q[1]; x q[2];"),
        ("x q[0:-2];", "x q[0]; x q[1];"),
        ("x q[2:-2:0];", "x q[0]; x q[2];"),
        ("let r = q[2:-1:0]; cx r[0], r[2];", "cx q[2], q[0];"),
        (
            "gate u(a, b, c) r { rx(a) r; rz(b + c) r; } ctrl @ u(1, 1, 1) q[0], q[1];",
            "crx(1) q[0], q[1]; crz(2) q[0], q[1];",
        ),
        (
            f"{OWN_RZZ} gate g a, b {{ rzz(1) a, b; }} negctrl @ g q[0], q[1], q[2];",
            "x q[0]; p(1) q[0]; crx(1) q[0], q[1]; x q[0];",
        ),
    ],
)
def test_a_program_means_what_the_language_says(text, plain):
    circuit = QuantumCircuit(3)
    for gate in flatten(read(text)).gates:
        circuit.append(*gate)
    assert Operator(circuit).equiv(Operator(qasm3.loads(HEAD + plain)))


def test_a_reversed_register_is_measured():
    assert flatten(read("bit[3] c; c[2:-1:0] = measure q[0:-1];")).measured == (2, 1, 0)


def test_a_loop_keeps_its_range():
    (loop,) = read("for int i in [2:-1:0] { x q[0]; }").data
    assert list(loop.operation.params[0]) == [2, 1, 0]


def test_a_missing_angle_is_named_with_its_line():
    with pytest.raises(HybridError, match="line 2: the gate 'turn' takes 3 angles, not 1"):
        read(f"{TURN} turn(1) q[0];")


def test_a_condition_on_several_bits_is_read_as_qiskit_writes_it(tmp_path):
    circuit = QuantumCircuit(4, 4)
    for qubit, angle in enumerate([0.9, 1.4, 2.0]):
        circuit.ry(angle, qubit)
        circuit.measure(qubit, qubit)
    first, second, third, _ = circuit.clbits
    with circuit.if_test(
        expr.logic_and(expr.logic_and(first, expr.logic_not(second)), third)
    ) as no:
        circuit.x(3)
    with no:
        circuit.ry(0.5, 3)
    circuit.measure(3, 3)
    (tmp_path / "and.qasm").write_text(qasm3.dumps(circuit))
    loaded = load(tmp_path / "and.qasm")
    assert branch_probabilities(loaded) == pytest.approx(branch_probabilities(circuit), abs=1e-9)
