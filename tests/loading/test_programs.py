import gzip
import io
import math
import pickle
import sys

import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit import Parameter, library
from qiskit.quantum_info import Operator

import hybrid
from hybrid import HybridError
from hybrid.programs.circuits import flatten
from tests.circuit_forms import FORMS
from tests.oracles import measured_probabilities

HEAD = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
HEAD3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'
CLEAN = HEAD + "// Müller's état\nqreg q[2];\nry(0.8) q[0]; // tilt\ncx q[0],q[1];\nx q[1];\n"


def clean_circuit():
    circuit = QuantumCircuit(2)
    circuit.ry(0.8, 0)
    circuit.cx(0, 1)
    circuit.x(1)
    return circuit


def as_qpy(*circuits, **options):
    stream = io.BytesIO()
    qpy.dump(list(circuits), stream, **options)
    return stream.getvalue()


@pytest.fixture
def load(tmp_path):
    def write_and_load(content, name="main.qasm"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return hybrid.load(path)

    return write_and_load


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp437"],
)
def test_encodings_and_line_ends(load, encoding, line_end):
    text = CLEAN.replace("\n", line_end)
    assert load(text.encode(encoding)) == clean_circuit()
    with pytest.raises(HybridError, match=r"main.qasm, line 8: 'nope' is not defined"):
        load((text + "nope q[0];").encode(encoding))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace("Müller's état", "量子回路の表").encode("shift-jis"),
        CLEAN.replace("Müller's", "wait… more").encode("cp1252"),
        b"\xfe\xff" + CLEAN.encode("utf-16-be"),
        CLEAN.replace(" ", "\xa0"),
        CLEAN.replace("\n", "\u2028"),
        CLEAN + "\x1a",
        CLEAN + "// no line end",
        CLEAN.replace("OPENQASM 2.0;", ""),
        '/* a\n block */ // include "gone.inc"; qreg big[99999999];\n' + CLEAN,
    ],
)
def test_other_ways_to_save_the_same_file(load, content):
    assert load(content) == clean_circuit()


@pytest.mark.parametrize("name", ["a.QASM", "a.Qasm3", "a.txt", "a"])
def test_the_extension_does_not_matter_and_the_circuit_is_named_after_its_file(load, name):
    circuit = load(CLEAN, name)
    assert (circuit, circuit.name) == (clean_circuit(), name)


@pytest.mark.parametrize("data", [CLEAN.encode("utf-16"), as_qpy(clean_circuit())], ids=[1, 2])
def test_standard_input(monkeypatch, data):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    circuit = hybrid.load("-")
    assert (circuit, circuit.name) == (clean_circuit(), "<stdin>")


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.qasm", qasm2.dumps),
        ("a.qasm", lambda circuit: qasm3.dumps(circuit).replace("\n", "\r\n").encode("utf-16")),
        ("a.QPY", as_qpy),
        ("a.bin", lambda circuit: as_qpy(circuit, version=qpy.QPY_COMPATIBILITY_VERSION)),
    ],
)
def test_what_qiskit_saves_loads(load, name, save):
    circuit = FORMS["transpiled"]()[0]
    flat = flatten(loaded := load(save(circuit), name))
    assert len(flat.measured) == 5
    assert measured_probabilities(loaded) == pytest.approx(measured_probabilities(circuit))


def test_qpy_keeps_layouts_and_high_level_operations(load):
    circuit = FORMS["transpiled"]()[0].remove_final_measurements(inplace=False)
    for name in "clifford", "annotated", "nested_custom_gates", "pauli_evolution":
        circuit.compose(FORMS[name]()[0], range(5), inplace=True)
    loaded = load(as_qpy(circuit))
    assert flatten(loaded).layout == tuple(circuit.layout.final_index_layout())
    assert Operator(loaded).equiv(Operator(circuit))


def test_openqasm_3_with_modifiers_an_include_and_no_header(load, tmp_path):
    (tmp_path / "tilt.inc").write_text("gate tilt(θ) a { ry(θ) a; }", encoding="utf-8")
    circuit = load(
        'include "stdgates.inc";\ninclude "tilt.inc";\nqubit[2] q;\n'
        "inv @ tilt(-0.8) q[0]; /* open */ negctrl @ x q[0], q[1];"
    )
    assert Operator(circuit).equiv(Operator(clean_circuit()))


@pytest.mark.parametrize("form", ["transpiled", "several_registers", "permuted_and_unused_bits"])
def test_plain_openqasm_3_needs_no_importer_and_agrees_with_it(load, monkeypatch, form):
    text = qasm3.dumps(FORMS[form]()[0])
    imported = flatten(qasm3.loads(text))
    monkeypatch.setitem(sys.modules, "qiskit_qasm3_import", None)
    loaded = flatten(load(text))
    assert vars(loaded) == vars(imported) | {"name": "main.qasm"}


@pytest.mark.parametrize(("angle", "value"), [("3/2", 1), ("(1+2)/2", 1), ("pi/2", math.pi / 2)])
def test_openqasm_3_divides_integers_as_integers(load, angle, value):
    circuit = load(f"{HEAD3}qubit[1] q; rx({angle}) q[0];")
    assert Operator(circuit) == Operator(library.RXGate(value))


def test_openqasm_3_binds_angles_as_declared_with_either_parser(load):
    text = f"{HEAD3}qubit[1] q; gate g(theta, phi, lam) a {{ U(theta, phi, lam) a; }}"
    for call in ("g(1, 2, 3) q[0];", "inv @ g(-1, -3, -2) q[0];"):
        assert Operator(load(text + call)).equiv(library.UGate(1, 2, 3))


def test_openqasm_3_inputs_are_parameters(load):
    circuit = QuantumCircuit(1)
    circuit.rx(Parameter("angle_0"), 0)
    bound = load(qasm3.dumps(circuit)).assign_parameters([0.7])
    assert Operator(bound).equiv(library.RXGate(0.7))


def test_openqasm_3_without_its_extra_gives_the_install_command(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "qiskit_qasm3_import", None)
    with pytest.raises(HybridError, match=r"pip install .*\[qasm3\]"):
        load(HEAD3 + "qubit q;")


@pytest.mark.parametrize(
    "name",
    [
        "swap",
        "sx",
        "sxdg",
        "rzz",
        "rxx",
        "ryy",
        "rzx",
        "cp",
        "p",
        "u",
        "cu",
        "crx",
        "cry",
        "csx",
        "cswap",
        "ecr",
        "iswap",
        "cs",
        "csdg",
        "ccz",
        "rccx",
    ],
)
def test_undeclared_gates(load, name):
    kind = library.get_standard_gate_name_mapping()[name]
    gate = kind.base_class(*[0.3, 0.5, 0.7, 0.9][: len(kind.params)])
    qubits = ",".join(f"q[{qubit}]" for qubit in range(gate.num_qubits))
    angles = ",".join(map(str, gate.params))
    circuit = load(f"{HEAD}qreg q[{gate.num_qubits}]; {name}({angles}) {qubits};")
    assert Operator(circuit) == Operator(gate)


def test_idling_gates_of_any_length(load):
    circuit = load(CLEAN + "opaque delay(t) a; delay(1e17) q[0]; u0(1e17) q[1]; id q[0];")
    assert Operator(circuit).equiv(Operator(clean_circuit()))


@pytest.mark.parametrize("included", [False, True])
def test_the_files_own_gate_wins_over_a_legacy_one(load, tmp_path, included):
    gate = "gate\n// mine\nswap a,b { ry(0.8) a; cx a,b; x b; }\n"
    (tmp_path / "gates.inc").write_text(gate)
    circuit = load(
        HEAD + ('include "gates.inc";' if included else gate) + "qreg q[2];swap q[0],q[1];"
    )
    assert Operator(circuit) == Operator(clean_circuit())


def test_registers_and_arguments_may_have_the_names_of_undeclared_gates(load):
    circuit = load(HEAD + "gate g(cp) cs { ry(cp) cs; } qreg p[1]; creg u[1]; g(0.8) p;")
    assert Operator(circuit) == Operator(library.RYGate(0.8))


def test_errors_keep_their_file_and_line_across_includes(load, tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib" / "a.inc").write_text('\n\ninclude "b.inc";\ngate a q { b q; }\n')
    (tmp_path / "lib" / "b.inc").write_text("// b\ngate b q { h q; }", encoding="utf-16")
    main = HEAD + 'include\n"lib/a.inc"; qreg q[1];\na q[0];\n'
    assert Operator(load(main)) == Operator(library.HGate())
    with pytest.raises(HybridError, match=r"^main.qasm, line 6: 'c' is not"):
        load(main + "c q[0];")
    (tmp_path / "lib" / "b.inc").write_text("\ngate b q { c q; }")
    with pytest.raises(HybridError, match=r"^b.inc, line 2: 'c' is not"):
        load(main)


def doubling(levels, head=HEAD):
    gates = (f"gate g{i + 1} a {{ g{i} a; g{i} a; }}\n" for i in range(levels))
    return head + "gate g0 a { }\n" + "".join(gates)


FAULTS = {
    "is empty": " \n",
    "declares no qubits": HEAD,
    "neither text nor QPY": gzip.compress(CLEAN.encode()),
    "line 1: OpenQASM 4.0 is neither": "OPENQASM 4.0;",
    "line 3: this /\\* is never closed": HEAD + "/* qreg q[1];",
    "line 3: encountered a non-ASCII": (HEAD + "qreg é[1];").encode("cp1252"),
    "line 4: this integer is too large": HEAD + "qreg q[1];\nx q[" + "9" * 5000 + "];",
    "line 3: there is no file": HEAD + 'include "gone.inc";',
    "line 3: the include needs a ';'": HEAD + 'include "main.qasm"',
    "include itself": 'include "main.qasm";',
    "line 4: 120,000 qubits are over the limit": HEAD + "qreg a[60000];\nqreg b[60000];",
    "line 3: 4,000,000,000 bits are over": HEAD + "creg c[4000000000];",
    "line 25: the gate 'g22' expands": doubling(60),
    "line 25: the gate 'g22' expands to": doubling(60, HEAD3),
    "line 14: the circuit expands": doubling(9) + "qreg q[9000];\ng9 q;",
    "line 53: the circuit expands": HEAD + "qreg q[100000];\n" + "barrier;\n" * 60,
    "expands to more than 5,000,000": HEAD + ";" * 5_000_001,
    "line 4: the circuit expands": HEAD + "qreg q[60000]; creg c[1];\nif (c == 1) x q;",
    "over 10,000 gates are defined": "".join(f"gate g{i} a {{ }}" for i in range(10_001)),
    "line 3: these angles are over": HEAD + "gate g(a) q { rz(" + "a+" * 10**5 + "a) q; }",
    "line 4: syntax error at 'x'": HEAD3 + "qubit q\nx q;",
    "line 4: gate 'nope' is not defined": HEAD3 + "qubit q;\nnope q;",
    "line 4: .*'?'": HEAD3 + "qubit q;\nx q?;",
    "line 1: OpenQASM 2.9999+ is": "OPENQASM 2." + "9" * 30 + ";",
    "line 3: syntax error": HEAD3 + "x $" + "9" * 5000 + "e;",
    "line 4: unsupported binary operation": HEAD3 + "qubit[1] q;\nrx(2^3) q[0];",
    "200,000 bits wide": HEAD3 + "qubit[400 * 500] q;",
    "expands past the limits": HEAD3 + "qubit[60000 * 60000] q;",
    "holds 2 circuits": as_qpy(clean_circuit(), clean_circuit()),
    "is QPY version 99": b"QISKIT\x63" + as_qpy(clean_circuit())[7:],
    "is damaged": as_qpy(clean_circuit())[:-40],
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_fault_is_named_with_its_file(load, cause, capfd):
    with pytest.raises(HybridError, match=f"^main.qasm.*{cause}") as caught:
        load(FAULTS[cause])
    assert str(caught.value).isprintable()
    assert capfd.readouterr() == ("", "")


def test_a_qpy_file_that_claims_a_huge_size_is_refused(load):
    data = bytearray(as_qpy(clean_circuit()))
    qubits_then_clbits = data.index(b"\0\0\0\x02\0\0\0\0", 20)
    data[qubits_then_clbits : qubits_then_clbits + 4] = b"\xf0\0\0\0"
    with pytest.raises(HybridError, match="is damaged"):
        load(bytes(data))


def test_includes_are_no_way_round_the_limits(load, tmp_path):
    (tmp_path / "wide.inc").write_text("qreg a[90000];")
    with pytest.raises(HybridError, match=r"main.qasm, line 3: 180,000 qubits"):
        load(HEAD + 'include "wide.inc"; qreg b[90000];')
    (tmp_path / "nest.inc").write_text(doubling(60, ""))
    with pytest.raises(HybridError, match=r"nest.inc, line 23: the gate 'g22'"):
        load(HEAD + "include 'nest.inc';")
    (tmp_path / "0.inc").write_text("")
    for level in range(40):
        (tmp_path / f"{level + 1}.inc").write_text(f'include "{level}.inc";' * 2)
    with pytest.raises(HybridError, match="more than 1000 includes"):
        load(HEAD + 'include "40.inc";')
    (tmp_path / "long.inc").write_text("//" + "x" * 2**24)
    with pytest.raises(HybridError, match="includes pass the limit of 64 MiB"):
        load(HEAD + 'include "long.inc";' * 5)


def test_files_that_cannot_be_read(tmp_path, load):
    with (tmp_path / "huge.qasm").open("wb") as file:
        file.truncate(2**26 + 1)
    for path, cause in [
        (tmp_path / "huge.qasm", "over the limit of 64 MiB"),
        (tmp_path / "gone.qasm", "Cannot read .*gone.qasm: No such file"),
        (tmp_path, "Cannot read"),
        ("a\0b", "Cannot read"),
        (clean_circuit(), "takes a file's path"),
    ]:
        with pytest.raises(HybridError, match=cause):
            hybrid.load(path)
    with pytest.raises(HybridError, match="not a QPY file"):
        load(pickle.dumps(1), "a.Qpy")


@pytest.mark.parametrize("name", ["a.JSON", "a"])
def test_a_pbc_loads_from_json(load, name):
    pbc = hybrid.PBC(2, ["XI", "IZ"], lambda outcomes: outcomes == (1, -1))
    loaded = load(pbc.to_json().encode("utf-16"), name)
    assert (loaded.name, hybrid.exact(loaded)) == (name, pytest.approx(1 / 8))
