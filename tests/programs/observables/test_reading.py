"""Each format against the operator that it stands for. The tools' texts are their real output."""

import json
import textwrap

import numpy as np
import pytest
from qiskit.quantum_info import SparseObservable, SparsePauliOp, random_pauli_list

from hybrid import HybridError, load_observable
from hybrid.programs.observables.reading import parse_observable

EXPECTED = SparsePauliOp(["ZIIX", "IIII", "IIYI"], [0.5, -1.25, 0.002])
FORMATS = {
    "labels": "0.5*ZIIX - 1.25*IIII + 2e-3*IIYI",
    "tight labels": "+.5ZIIX-1.25IIII+2E-3IIYI",
    "factors": "0.5 Z3X0 + -1.25 * I0 \N{MINUS SIGN} -0.002 Y1",
    "a constant": "H = 0.5*X0*Z3 - 1.25 + 0.002*Y1",
    "a constant first": "-1.25\n0.5 X0 Z3\n0.002 Y1",
    "a constant last": "0.5*ZIIX + 0.002*IIYI - 1.25",
    "lines": "# Ångström\n0.25 ZIIX +\n\n0.25 ZIIX  # again\n-1.25\tIIII\n0.002 IIYI +\n",
    "json": '{"ZIIX": 0.25, "I0": -1.25,\n "Y1": 2e-3, "ZIIX": 0.25}',
    "json pairs": json.dumps([["ZIIX", 0.5], ["IIII", -1.25], ["IIYI", 0.002]], indent=2),
    "openfermion": "-1.25 [] +\n(0.5+0j) [X0 Z3] +\n0.002 [Y1]",
    "openfermion's file": "QubitOperator:\n(-1.25-0j) [] +\n(0.5+1e-17j) [X0 Z3] +\n0.002 [Y1]",
    "pennylane": "0.5 * (X(0) @ Z(3)) + -1.25 * I([0, 1, 2, 3]) + 0.002 * Y(1)",
    "pennylane's repr": "(\n    0.5 * (X(0) @ Z(3))\n  + -1.25 * I(0)\n  + 0.002 * Y(1)\n)",
    "pennylane's nesting": "(0.25 * X(0)) @ (2 * Z(3)) + 0.002 * (Y(1) + -625 * I())",
    "pennylane's pauli_rep": "(0.5+0j) * X(0) @ Z(3)\n+ -1.25 * I\n+ 0.002 * Y(1)",
    "older pennylane": "  (-1.25) [I0]\n+ (0.002) [Y1]\n+ (0.5) [X0 Z3]",
    "cirq": "0.500*X(q(0))*Z(q(3))-1.250*I+0.002*Y(q(1))",
    "repr": repr(EXPECTED),
    "to_list": str(EXPECTED.to_list()),
    "to_sparse_list": str(EXPECTED.to_sparse_list()),
    "dict": str(dict(zip(EXPECTED.paulis.to_labels(), EXPECTED.coeffs, strict=True))),
    "SparseObservable": repr(SparseObservable(EXPECTED)),
    "csv": "pauli,coefficient\nZIIX,0.5\nIIII,-1.25\nIIYI,0.002\n",
    "csv, reversed": "0.5, X0 Z3\n-1.25, constant\n2E-03, Y1\n",
    "csv, quoted": '"Pauli","Weight"\n"ZIIX","0,5"\n"IIII","-1,25"\n"IIYI","0,002"',
    "semicolons": "sep=;\nH2, 0,7 Å;;\n;;\nPauli;Wert;\nZIIX;0,5;\n;;\nI;-1,250;\nIIYI;2,0E-03;\n",
    "pandas": ",label,coeff,note\n0,ZIIX,(0.5+0j),bond 1\n1,IIII,-1.25,\n2,IIYI,0.002,field",
    "tabs": "term\tvalue\nX0 Z3\t0,5\nIIII\t-1,25\nY1\t0,002",
    "spaces": "ZIIX   0.5\nIIII  -1.25\nIIYI  +0.002",
}


def assert_same(operator, expected):
    assert np.abs((operator - expected).simplify(atol=0).coeffs).max() < 1e-12


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(
    ("encoding", "line_end"), [("utf-8", "\n"), ("utf-8-sig", "\r"), ("utf-16", "\r\n")]
)
def test_a_format_gives_its_operator(tmp_path, name, encoding, line_end):
    path = tmp_path / "h.txt"
    path.write_bytes(FORMATS[name].replace("\n", line_end).encode(encoding))
    assert_same(load_observable(path, 4), EXPECTED)


def test_a_legacy_code_page_may_spell_the_title(tmp_path):
    (tmp_path / "h.csv").write_bytes(FORMATS["semicolons"].encode("cp1252"))
    assert_same(load_observable(tmp_path / "h.csv", 4), EXPECTED)


def printed(operator, style):
    factor, times, term = {
        "plain": ("{}{}", " ", "{} {}"),
        "stars": ("{}{}", " * ", "{} * {}"),
        "openfermion": ("{}{}", " ", "({}+0j) [{}]"),
        "pennylane": ("{}({})", " @ ", "{} * ({})"),
    }[style]
    return " + ".join(
        term.format(c.real, times.join(map(factor.format, letters, qubits)) or "I")
        for letters, qubits, c in operator.to_sparse_list()
    )


@pytest.mark.parametrize("style", ["plain", "stars", "openfermion", "pennylane"])
def test_a_wrapped_sum_is_never_misread(style):
    rng = np.random.default_rng(5)
    paulis = random_pauli_list(13, 12, phase=False, seed=5)
    operator = SparsePauliOp(paulis, rng.uniform(-3, 3, 12).round(3))
    text, read = printed(operator, style), 0
    for width in range(30, 100):
        at_spaces = textwrap.fill(text, width, break_on_hyphens=False)
        anywhere = "\n".join(text[at : at + width] for at in range(0, len(text), width))
        for wrapped in (at_spaces, anywhere):
            try:
                assert_same(parse_observable(wrapped, 13, name="H"), operator)
                read += wrapped is at_spaces
            except HybridError as error:
                assert "H, line" in str(error)  # noqa: PT017
    assert read >= (30 if style == "plain" else 70)


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("Z0 Z1\nZ2\n-0.5 X0\nX1", "Z0 Z1 + Z2 - 0.5 X0 + X1"),
        ("Z0 Z1 + Z2 Z3\nX0 X1 + X2 X3", "Z0 Z1 + Z2 Z3 + X0 X1 + X2 X3"),
        ("2 Z0 + 3 Z1\n4 X0 + 5 X1", "2 Z0 + 3 Z1 + 4 X0 + 5 X1"),
        ("0.500*X(q(0))*Z(q(3))-1.250*I+0.125*Y(q(\n1))", "0.5 X0 Z3 - 1.25 + 0.125 Y1"),
        ("ZZZZ -\nXXXX", "ZZZZ - XXXX"),
        ("2 Z0 - 0.5\nX0 X1", "2 Z0 - 0.5 X0 X1"),
        ("ZZZZ -0.5\nXXXX -2", "-0.5 ZZZZ - 2 XXXX"),
        ("ZZZZ\t-0.5", "-0.5 ZZZZ"),
        ("ZZZZ;1.234,5\nXXXX;1.234", "1234.5 ZZZZ + 1234 XXXX"),
        ("ZZZZ,1.234", "1.234 ZZZZ"),
        ("1j Z0 + 2 Z0 - 1j Z0", "2 Z0"),
    ],
)
def test_the_rest_of_the_text_settles_a_doubt(text, plain):
    assert_same(parse_observable(text, 4, name="H"), parse_observable(plain, 4, name="H"))


def test_a_long_repr_is_read_to_its_printed_digits():
    coefficients = np.random.default_rng(1).uniform(-9, 9, 200).round(5)
    operator = SparsePauliOp(random_pauli_list(6, 200, phase=False, seed=1), coefficients)
    assert_same(parse_observable(repr(operator), 6, name="H"), operator)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# nothing", "H has no terms"),
        ("{}", "no terms"),
        ("ZZZ\nZZ", "line 2: a term acts on 2 qubits, but the first acts on 3"),
        ("ZZZ -0.5", "could be the coefficient of ZZZ, or a constant"),
        ("ZZZ -0.5\nXXX", "line 1: -0.5 could be the coefficient"),
        ("1.5\nZ0 Z1", "line 2: 'Z0 Z1' could be a new term, or the rest of '1.5'"),
        ("2 Z0 + 0.5 X0\nX1", "line 2: 'X1' could be a new term"),
        ("2 Z0 + 0.1\n25 X1", "line 2: '25 X1' could be a new term"),
        ("ZZZ XXX", "cannot read 'XXX'"),
        ("Z0 0.5 Z1", "cannot read '0.5 Z1'"),
        ("0.5*ZQZ\n0.3 XXX", "line 1: cannot read"),
        ("0,5*ZZZ", "decimal point"),
        ("1j*ZZZ", "not Hermitian"),
        ("1e999 ZZZ", "not a finite number"),
        ("Z3", "no qubit 3"),
        ("Z0 X0", "qubit 0 twice"),
        ("0.5 [X0] +", "cut short"),
        ("0.5 * (X(0) @ Z(1)", "cut short"),
        ("0.5 [0^ 1]", "fermionic"),
        ("1.000*X(q(0, 1))", "qubit order is unknown"),
        ("3 * X('a')", "qubit order is unknown"),
        ("+X_Z", "qubit order is unknown"),
        ("0.5 X ⊗ Z ⊗ I", "qubit order is unknown"),
        ("Pauli (qubit 0 leftmost),weight\nXZI,0.5", "another qubit order"),
        ("ZZZ;1,234", "decimal mark is ambiguous: 1,234 could be 1234 or 1.234"),
        ("ZZZ;1.234", "decimal mark is ambiguous"),
        ("ZZZ;0,5\nXXX;0.25", "line 2: 0.25 has another decimal mark"),
        ("pauli,weight\nZZZ,0,5\nXXX,1,5", "If a comma is its decimal mark"),
        ("weight,pauli\n0,5,ZZZ\n1,5,XXX", "If a comma is its decimal mark"),
        ("pauli,real,imag\nZZZ,0.5,0.1", "one Pauli and one coefficient"),
        ("ZZZ;0,5\n;0,5", "line 2: this row has no Pauli"),
        ("ZZZ;0,5\nTotal;0,5", "line 2: cannot read 'Total'"),
        ("ZQZ;0,5\nZZZ;0,5", "line 1: cannot read"),
        ("ZZZ;0,5\nXXX;#DIV/0!", "line 2: the coefficient '#DIV/0!' is not a number"),
        ('{"ZZZ": "1"}', "expected an entry"),
        ('{"ZZZ + XXX": 1}', "not one Pauli"),
        ('{"2*ZZZ": 1}', "not one Pauli"),
        ('{\n"ZZZ": }', "line 2: expected an entry"),
        ("[('ZZZ', __import__('os').getpid())]", "expected a pair"),
        ("SparsePauliOp(['ZZZ', 'XXX'], coeffs=[1.])", "2 labels have 1 coefficients"),
        (repr(SparsePauliOp(["ZZZ"] * 1001)), "cut short when it was printed"),
        ("(" * 200 + "Z0" + ")" * 200, "nest over"),
        ("(Z0 + Z1) * " * 40 + "Z2", "multiply out to over"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_unclear_is_refused(text, cause):
    with pytest.raises(HybridError, match=cause):
        parse_observable(text, 3, name="H")


def test_the_size_is_limited():
    with pytest.raises(HybridError, match="over the limit"):
        parse_observable("Z0\n" * 2000, 100_000, name="H")


@pytest.mark.parametrize("text", ["0" * 30, "0.5 * 01" + "I" * 28])
def test_projectors_are_pointed_to_an_outcome(text):
    with pytest.raises(HybridError, match="use --outcome"):
        parse_observable(text, 30, name="H")
