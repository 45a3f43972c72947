from itertools import cycle

import numpy as np
import pytest

import hybrid
from hybrid.programs.pbc.rules import next_pauli


def always(outcomes):
    return True


@pytest.mark.parametrize(
    ("label", "cause"),
    [("XXX", "length 3"), ("-iXZ", "not Hermitian"), ("XQ", "not a Pauli"), (7, "not a Pauli")],
)
def test_a_bad_label_names_its_step(label, cause):
    with pytest.raises(hybrid.HybridError, match=f"Step 2 .*{cause}"):
        hybrid.PBC(2, ["ZZ", label], always)
    rule = {(): "ZZ", (-1,): label}.get
    with pytest.raises(hybrid.HybridError, match=rf"Step 2 .*outcomes \[-\].*{cause}"):
        hybrid.plan(hybrid.PBC(2, rule, always), qubits=2)


@pytest.mark.parametrize("letters", ["Z", "ZX"])
def test_a_rule_that_never_ends(letters):
    pbc = hybrid.PBC(1, lambda outcomes: letters[len(outcomes) % len(letters)], always)
    with pytest.raises(hybrid.HybridError, match="not ended by step 10000"):
        hybrid.plan(pbc, qubits=1)
    with pytest.raises(hybrid.HybridError, match="not ended by step 10000"):
        hybrid.PBC(1, cycle(letters), always)


def test_a_rule_that_raises():
    pbc = hybrid.PBC(1, lambda outcomes: ["Z", "X"][len(outcomes)], always)
    with pytest.raises(hybrid.HybridError, match=r"Step 3 .* raised IndexError"):
        hybrid.plan(pbc, qubits=1)


@pytest.mark.parametrize("output", [np.prod, lambda seen: seen, lambda seen: seen[5], print])
def test_an_output_that_is_no_bit(output):
    with pytest.raises(hybrid.HybridError, match="The output of the PBC"):
        hybrid.estimate(hybrid.PBC(1, ["Z"], output), qubits=1, seed=1)


@pytest.mark.parametrize(
    "arguments",
    [(-1, [], always), (1.0, [], always), (10**9, [], always), (1, "Z", always), (1, ["Z"], True)],
)
def test_bad_arguments(arguments):
    with pytest.raises(hybrid.HybridError):
        hybrid.PBC(*arguments)


def test_qubit_zero_is_rightmost():
    pauli = next_pauli(hybrid.PBC(3, ["-XIZ"], always), ())
    assert (pauli.sign, pauli.pauli_indices("Z"), pauli.pauli_indices("X")) == (-1, [0], [2])
