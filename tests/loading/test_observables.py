import pytest
from qiskit.quantum_info import SparsePauliOp

from hybrid import HybridError
from hybrid.loading.observables import parse_observable, read_observable

EXPECTED = SparsePauliOp(["IZZ", "YIX", "III"], [0.5, -1, 0.02])


@pytest.mark.parametrize(
    "text",
    [
        "0.5*IZZ - YIX + 2e-2*III",
        "+.5IZZ-1.YIX+0.02III",
        "0.5 Z0 Z1 + -1 * X0*Y2 + 0.02 I0",
        "0.5 Z1Z0 \N{MINUS SIGN} YIX + 2E-2 III",
        "# energy\n0.5 IZZ +\n\n-1 YIX  # field\n0.02\tIII\n",
        "0.25 IZZ + 0.25 IZZ - YIX + 0.02 III + 0 XXX",
        '{"IZZ": 0.25, "X0 Y2": -1, "III": 2e-2, "IZZ": 0.25}',
    ],
)
def test_ways_to_write_one_hamiltonian(text):
    assert parse_observable(text, 3, name="H").equiv(EXPECTED)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file(tmp_path, encoding):
    path = tmp_path / "h.txt"
    path.write_bytes("# Ångström\r\n0.5 IZZ\r\n-1 YIX\r\n0.02 III".encode(encoding))
    assert read_observable(str(path), 3).equiv(EXPECTED)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# nothing", "H has no terms"),
        ("ZZZ\nZZ", "line 2: a term acts on 2 qubits, but the first acts on 3"),
        ("ZZZ -0.5\nXXX", "line 1: cannot read '-0.5'"),
        ("ZZZ 0.5", "cannot read"),
        ("ZZZ -\nXXX", "cannot read '-'"),
        ("ZZZ XXX", "cannot read"),
        ("0,5 ZZZ", "cannot read"),
        ("1j*ZZZ", "cannot read"),
        ("Z3", "no qubit 3"),
        ("Z0 X0", "qubit 0 twice"),
        ('{"ZZZ": "1"}', "key 'ZZZ'"),
        ('{"ZZZ + XXX": 1}', "must be a Pauli"),
        ('{\n"ZZZ": }', "line 2: not valid JSON"),
    ],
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
