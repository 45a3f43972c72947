"""Whatever happens to a file, reading it gives a usable program or a `HybridError`."""

import contextlib
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import qpy

import hybrid
from hybrid.loading.files import decode
from hybrid.loading.qasm.qasm3 import read_qasm3
from hybrid.loading.qasm.source import resolve_includes
from hybrid.programs.circuits import flatten
from hybrid.programs.observables.reading import parse_observable
from tests.circuit_forms import FORMS

QASM2 = b"""OPENQASM 2.0;
include "qelib1.inc"; // gates
gate pair(t, s) a, b { rzz(t / s) a, b; barrier a; U(sqrt(t), -s ^ 2, ln(t)) b; }
opaque delay(t) a;
qreg q[3]; creg c[3];
reset q; h q; pair(pi / 4, 2) q[0], q[2]; u0(1) q[1]; cswap q[0], q[1], q[2];
measure q -> c;
"""
QASM3 = b"""OPENQASM 3.0;
include "stdgates.inc";
gate pair(t) a, b { ctrl @ rz(t / 2) a, b; }
qubit[3] q; bit[3] c;
h q[0:1]; inv @ pair(pi) q[0], q[2]; box { x q[1]; }
c = measure q;
"""
PBC = hybrid.PBC(2, ["XZ", "-ZI"], lambda outcomes: outcomes[0] == 1).to_json().encode()
HAMILTONIANS = [b"0.5*ZZI - 1e-1 X0 Y2 # field\n+ IIZ", b'{"ZZI": 0.5, "X0": -1}']
PIECES = [
    *"\0\n\"'{}()[];,@-^/0é",
    *("\x1b[2J", "//", "/*", "$1", "1e999", "99999999999999999999", "4294967296", "if(c==1)"),
    *("gate", "opaque", "qreg", 'include"main";', "OPENQASM", "measure", "barrier", "pair", "q[0]"),
]


def mangled(data, pieces=PIECES):
    """Return a strategy that cuts, inserts and overwrites at a few places of `data`."""
    insertion = st.binary(max_size=3) | st.sampled_from(pieces).map(str.encode)
    edit = st.tuples(st.integers(0, len(data)), st.sampled_from([0, 1, 2, 7, 999]), insertion)

    def apply(edits):
        result = data
        for start, length, inserted in edits:
            result = result[:start] + inserted + result[start + length :]
        return result

    return st.lists(edit, min_size=1, max_size=3).map(apply)


def saved_as_qpy():
    stream = io.BytesIO()
    qpy.dump(FORMS["nested_custom_gates"]()[0], stream)
    return stream.getvalue()


@contextlib.contextmanager
def only_plain_hybrid_errors():
    try:
        yield
    except hybrid.HybridError as error:
        if not str(error).isprintable() or len(str(error)) > 500:
            pytest.fail(f"An unreadable message: {error!r}")


def check(folder, data):
    (folder / "main").write_bytes(data)
    with only_plain_hybrid_errors():
        program = hybrid.load(folder / "main")
        assert isinstance(program, hybrid.PBC) or flatten(program).num_qubits


def examples(count):
    return settings(max_examples=count, deadline=None, derandomize=True, database=None)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("mangled")


@examples(500)
@given(mangled(QASM2) | mangled(PBC) | st.binary(max_size=40))
def test_openqasm_2_json_and_noise(folder, data):
    check(folder, data)


@examples(80)
@given(mangled(QASM3, [piece for piece in PIECES if len(piece) < 10]))
def test_the_openqasm_3_reader(data):
    with only_plain_hybrid_errors():
        assert flatten(read_qasm3(resolve_includes(decode(data), "main"))).num_qubits


@examples(8)
@given(mangled(saved_as_qpy()) | mangled(QASM3))
def test_files_that_are_read_in_isolation(folder, data):
    check(folder, data)


@examples(200)
@given(st.one_of([*map(mangled, HAMILTONIANS)]))
def test_hamiltonians(data):
    with only_plain_hybrid_errors():
        assert parse_observable(decode(data), 3, name="H").size
