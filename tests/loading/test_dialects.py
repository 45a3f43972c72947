"""Files as PennyLane, Amazon Braket and pytket write them, against each tool's stated matrices."""

import numpy as np
import pytest
import stim
from numpy import exp, pi
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit import library
from qiskit.quantum_info import Operator, Pauli, random_unitary
from scipy.linalg import block_diag, expm, sqrtm

import hybrid
from hybrid import HybridError
from hybrid.loading.qasm.qasm3 import read_qasm3
from hybrid.loading.qasm.source import resolve_includes
from hybrid.loading.qasm.undeclared_gates import BRAKET
from hybrid.programs.circuits import flatten
from tests.programs.branches import branch_probabilities
from tests.versions import unless_old_qiskit

HEAD = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
HQSLIB = 'OPENQASM 2.0;\ninclude "hqslib1.inc";\n'
A, B, C = 0.7, 1.9, -1.1
ONE, X, Y, Z, XX, YY, ZZ = (Pauli(p).to_matrix() for p in ["I", "X", "Y", "Z", "XX", "YY", "ZZ"])
SWAP = np.eye(4)[[0, 2, 1, 3]]


def rotation(axis, angle):
    return expm(-0.5j * angle * axis)


def equator(phase):
    return np.cos(phase) * X + np.sin(phase) * Y


def under_control(matrix):
    return block_diag(np.eye(len(matrix)), matrix)


def phases(*angles):
    return np.diag(exp(1j * np.array(angles)))


# The first qubit is the leftmost factor.
BRAKET_MATRICES = {
    **{"i": ONE, "x": X, "y": Y, "z": Z, "h": (X + Z) / 2**0.5},
    **{"s": phases(0, pi / 2), "si": phases(0, -pi / 2), "v": sqrtm(X), "vi": sqrtm(X).conj()},
    **{"t": phases(0, pi / 4), "ti": phases(0, -pi / 4), "phaseshift(A)": phases(0, A)},
    **{"rx(A)": rotation(X, A), "ry(A)": rotation(Y, A), "rz(A)": rotation(Z, A)},
    **{"xx(A)": rotation(XX, A), "yy(A)": rotation(YY, A), "zz(A)": rotation(ZZ, A)},
    **{"cnot": under_control(X), "cy": under_control(Y), "cz": under_control(Z)},
    "cv": under_control(sqrtm(X)),
    "ccnot": under_control(under_control(X)),
    "swap": SWAP,
    "cswap": under_control(SWAP),
    "iswap": SWAP @ phases(0, pi / 2, pi / 2, 0),
    "pswap(A)": SWAP @ phases(0, A, A, 0),
    "xy(A)": rotation(XX + YY, -A / 2),
    "ecr": (np.kron(X, ONE) - np.kron(Y, X)) / 2**0.5,
    "cphaseshift(A)": phases(0, 0, 0, A),
    "cphaseshift00(A)": phases(A, 0, 0, 0),
    "cphaseshift01(A)": phases(0, A, 0, 0),
    "cphaseshift10(A)": phases(0, 0, A, 0),
    "prx(A, B)": rotation(equator(B), A),
    "gpi(A)": equator(A),
    "gpi2(A)": rotation(equator(A), pi / 2),
    "ms(A, B, C)": rotation(np.kron(equator(A), equator(B)), C),
}
HQSLIB_MATRICES = {
    "Rz(A)": rotation(Z, A),
    "U1q(A, B)": rotation(equator(B), A),
    "ZZ": rotation(ZZ, pi / 2),
    "ZZ()": rotation(ZZ, pi / 2),
    "RZZ(A)": rotation(ZZ, A),
    "Rxxyyzz(A, B, C)": rotation(A * XX + B * YY + C * ZZ, 1),
    "c3sqrtx": block_diag(np.eye(14), sqrtm(X).conj()),
    "cry(A)": under_control(rotation(Y, A)),
}


@pytest.fixture
def load(tmp_path):
    def write_and_load(text):
        (tmp_path / "main.txt").write_text(text)
        return hybrid.load(tmp_path / "main.txt")

    return write_and_load


def statement(call, matrix):
    """Return the width of `matrix`, and `call` with its angles on that many qubits."""
    width = len(matrix).bit_length() - 1
    name, bracket, angles = call.partition("(")
    for letter, angle in zip("ABC", (A, B, C), strict=True):
        angles = angles.replace(letter, str(angle))
    return width, f"{name}{bracket}{angles} {', '.join(f'q[{i}]' for i in range(width))}"


def is_matrix(circuit, matrix):
    return Operator(flatten(circuit).to_circuit()).reverse_qargs().equiv(Operator(matrix))


@pytest.mark.parametrize("call", BRAKET_MATRICES)
def test_a_gate_of_braket_has_its_matrix_and_its_phase_under_a_control(load, call):
    matrix = BRAKET_MATRICES[call]
    width, text = statement(call, matrix)
    assert is_matrix(load(f"OPENQASM 3.0;\nqubit[{width}] q;\n{text};"), matrix)
    width, text = statement(call, under_control(matrix))
    source = resolve_includes(f"OPENQASM 3.0;\nqubit[{width}] q;\nctrl @ {text};", "main")
    assert is_matrix(read_qasm3(source), under_control(matrix))


def test_every_gate_of_braket_is_checked():
    checked = {call.partition("(")[0] for call in BRAKET_MATRICES}
    assert checked == {name for name in BRAKET if not name.startswith("braket_unitary")}


@pytest.mark.parametrize("width", [1, 2, 3])
def test_the_unitary_pragma_of_braket_is_a_gate(load, width):
    matrix = random_unitary(2**width, seed=1).data
    rows = ", ".join(f"[{', '.join(f'{z.real} {z.imag:+}im' for z in row)}]" for row in matrix)
    _, text = statement(f"#pragma braket unitary([{rows}])", matrix)
    assert is_matrix(load(f"OPENQASM 3.0;\nqubit[{width}] q;\n{text}\n"), matrix)


def test_a_program_of_braket_keeps_its_own_names_inputs_and_boxes(load):
    circuit = load("""OPENQASM 3.0;
        input float t;
        gate v a { ry(0.3) a; }
        #pragma braket verbatim
        box{
        for int i in [0:1] { v $0; }
        ms(t, 0.2, 0.9) $0, $1;
        }
        #pragma braket result probability all
    """)
    matrix = rotation(np.kron(equator(A), equator(0.2)), 0.9) @ np.kron(rotation(Y, 0.6), ONE)
    assert is_matrix(circuit.assign_parameters({"t": A}), matrix)


@pytest.mark.parametrize("call", HQSLIB_MATRICES)
def test_a_gate_of_pytket_has_its_matrix(load, call):
    width, text = statement(call, HQSLIB_MATRICES[call])
    assert is_matrix(load(f"{HQSLIB}qreg q[{width}];\n{text};"), HQSLIB_MATRICES[call])


def test_the_global_phases_of_pennylane_do_nothing(load):
    phase = "gphase(0.3) q[0];\ngphase(0.3) ;\ngphase((1 + pi) / 2) q[0],q[1];\n"
    text = f"{HEAD}qreg q[2];\ncreg c[1];\n{phase}if(c[0]==1) gphase(1) ;\nry({A}) q[0];\n"
    assert is_matrix(load(text), np.kron(rotation(Y, A), ONE))
    with pytest.raises(HybridError, match="line 10: 'gphase' is not defined"):
        load(text + "gphase(0.3) q[0]\nx q[1];")


def test_a_gate_named_gphase_is_the_files_own(load):
    circuit = load(f"{HEAD}gate gphase(a) b {{ ry(a) b; }}\nqreg q[1];\ngphase({A}) q[0];")
    assert is_matrix(circuit, rotation(Y, A))


def test_c3sx_needs_no_declaration(load):
    circuit = load(f"{HEAD}qreg q[4];\nc3sx q[0], q[1], q[2], q[3];")
    assert Operator(circuit).equiv(Operator(library.C3SXGate()))


@pytest.mark.parametrize(
    ("condition", "values"),
    [
        ("c[1]==1", [2, 3]),
        ("c[0] == 0", [0, 2]),
        ("c[0]!=0", [1, 3]),
        ("c==2", [2]),
        ("c!=2", [0, 1, 3]),
        ("c<2", [0, 1]),
        ("c<=2", [0, 1, 2]),
        ("c>2", [3]),
        ("c>=1", [1, 2, 3]),
    ],
)
def test_a_condition_may_name_one_bit_or_compare_a_register(load, condition, values):
    circuit = load(
        f"{HQSLIB}qreg q[2]; qreg r[2]; creg c[2]; creg d[2]; h q; measure q -> c;\n"
        f"if(d[0]==1) x r[0]; if({condition}) x r; measure r -> d;"
    )
    expected = {f"{3 * (value in values):02b}{value:02b}": 0.25 for value in range(4)}
    assert branch_probabilities(circuit) == pytest.approx(expected)


def test_a_register_of_64_bits_is_compared_with_any_value(load):
    circuit = load(
        f"{HEAD}qreg q[2]; creg c[64]; ry({A}) q[0]; measure q[0] -> c[63];\n"
        f"if(c=={2**63}) x q[1]; measure q[1] -> c[0];"
    )
    assert hybrid.exact(circuit, hybrid.Outcome("11")) == pytest.approx(np.sin(A / 2) ** 2)


@unless_old_qiskit("writes a loop that is not OpenQASM 3")
def test_control_flow_in_openqasm_3_is_read_back(load):
    circuit = QuantumCircuit(2, 2)
    with circuit.for_loop(range(1, 4)) as turn:
        circuit.ry(0.4 * turn, 0)
        circuit.measure(0, 0)
        with circuit.if_test((0, 1)) as otherwise:
            circuit.break_loop()
        with otherwise:
            circuit.rx(0.9, 1)
    circuit.measure(1, 1)
    expected = branch_probabilities(circuit)["11"]
    assert hybrid.exact(load(qasm3.dumps(circuit)), hybrid.Outcome("11")) == pytest.approx(expected)


STIM = "# a Bell pair\nH 0\nCX 0 1\nX_ERROR(0.1) 0\nM 0 1\nDETECTOR rec[-1] rec[-2]\n"
BRAKET_HEAD = "OPENQASM 3.0;\nqubit[2] q;\n#pragma braket "
REFUSED = {
    "is a Stim circuit.*to_qasm": STIM,
    "is a Quipper circuit.*pyzx": 'Inputs: 0:Qbit\nQGate["H"](0) with nocontrol\nOutputs: 0:Qbit\n',
    r"is a \.qc circuit.*pyzx": "# adder\n.v a b\n.i a b\nBEGIN\nH a\ntof a b\nEND\n",
    "line 3: Braket's 'noise' pragma": BRAKET_HEAD + "noise bit_flip(0.1) q[0]\n",
    "line 3: a unitary must be a square": BRAKET_HEAD + "unitary([[0, 1], [1, 0]]) q[0], q[1]\n",
    "line 4: c has no bit 2": HEAD + "qreg q[1]; creg c[2];\nif(c[2]==1) x q;",
    "line 4: a bit is compared with 0 or 1": HEAD + "qreg q[1]; creg c[2];\nif(c[1]==2) x q;",
    "line 4: c cannot hold 4": HEAD + "qreg q[1]; creg c[2];\nif(c<4) x q;",
    "line 4: .*capital": HEAD + "qreg q[2];\nZZ q[0], q[1];",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_read_is_named(load, cause):
    with pytest.raises(HybridError, match=f"^main.txt.* {cause}"):
        load(REFUSED[cause])


def test_the_advice_for_a_stim_file_works(load, tmp_path):
    with pytest.raises(HybridError) as caught:
        load(STIM)
    advice = str(caught.value).partition(" with ")[2].removesuffix(".")
    circuit = load(eval(advice, {"stim": stim, "path": tmp_path / "main.txt"}))
    assert hybrid.exact(circuit, hybrid.Outcome("11")) == pytest.approx(0.5)
