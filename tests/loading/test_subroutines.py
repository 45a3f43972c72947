"""OpenQASM 3 as Stim exports it, against Stim's own sampler."""

from collections import Counter

import numpy as np
import pytest
import stim

import hybrid

HEAD = 'OPENQASM 3.0; include "stdgates.inc"; qubit[2] q; bit[2] c;\n'
FLIP = "def flip(qubit x) { x x; }\n"
READ = "def read(qubit a) -> bit {\n  bit b;\n  flip(a);\n  b = measure a;\n  return b;\n}\n"


def load(tmp_path, text):
    (tmp_path / "main.qasm").write_text(text)
    return hybrid.load(tmp_path / "main.qasm")


@pytest.mark.parametrize(
    "program",
    [
        "RX 0\nRY 1\nCX 0 2\nMY 1\nMRX 0\nMR 2\nX 2\nMZZ 0 2\nMRY 1",
        "H 0\nCX 0 1\nMXX !0 1\nMYY 0 1\nMR !0\nM !1\nMPAD 1\n"
        "DETECTOR rec[-2] rec[-3]\nDETECTOR rec[-2] rec[-4]\nOBSERVABLE_INCLUDE(0) rec[-2]",
    ],
)
def test_an_export_gives_the_records_that_stim_does(tmp_path, program):
    circuit = stim.Circuit(program)
    records = circuit.compile_sampler(seed=1).sample(20_000)
    parities = circuit.compile_m2d_converter().convert(
        measurements=records, append_observables=True
    )
    rows = np.hstack([records, parities]).astype(int)
    counts = Counter("".join(map(str, row[::-1])) for row in rows)
    loaded = load(tmp_path, circuit.to_qasm(open_qasm_version=3))
    expected = {bits: count / len(rows) for bits, count in counts.items()}
    assert hybrid.exact(loaded, hybrid.Distribution()) == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize(
    ("calls", "outcome"),
    [
        ("c[0] = read(q[0]); flip(q[1]); c[1] = read(q[1]);", "01"),
        ("c[0] = read(q[0]); c[1] = read(q[0]); if (!c[0]) c[1] = read(q[1]) ^ 1;", "01"),
        ("c[0] = read(q[0]); if (c[0]) { flip(q[1]); } c[1] = read(q[1]) ^ 1;", "11"),
    ],
)
def test_calls_may_nest_and_be_conditional(tmp_path, calls, outcome):
    circuit = load(tmp_path, HEAD + FLIP + READ + calls)
    assert hybrid.exact(circuit, hybrid.Outcome(outcome)) == pytest.approx(1)


DOUBLING = "".join(f"def f{n + 1}(qubit a) {{ f{n}(a); f{n}(a); }} " for n in range(40))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("def f(angle t, qubit a) { rx(t) a; }", "line 2: cannot read 'f': a subroutine may"),
        ("def f(qubit a) { for int i in [0:1] { x a; } }", "line 2: cannot read 'f'"),
        (FLIP + "flip(q[0], q[1]);", "line 3: 'flip' takes 1 qubits"),
        (FLIP + READ + "read(q[0]);", "line 9: 'read' returns a bit"),
        (FLIP + READ + "nothing q[0];", "line 9: .*nothing"),
        ("c[0] = c[0] + 1;", "line 2: an assignment must set one bit to a parity"),
        (f"def f0(qubit a) {{ {'x' * 10_000} a; }} {DOUBLING}", "expand past the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_what_cannot_be_read_is_named_with_its_line(tmp_path, text, cause):
    with pytest.raises(hybrid.HybridError, match=cause):
        load(tmp_path, HEAD + text)
