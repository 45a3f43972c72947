from fractions import Fraction
from functools import reduce
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import Pauli, random_clifford

from hybrid.classical.reference.magic import magic_probability, magic_rank, magic_terms
from hybrid.classical.reference.polynomials import GaussSum, PhasePolynomial, exponential_sum
from hybrid.classical.reference.ring import RootTwoNumber
from hybrid.classical.reference.states import PauliGenerator, StabilizerState, projector_element
from tests.classical.programs import MAGIC

seeded = settings(max_examples=300, derandomize=True, deadline=None)


@st.composite
def polynomials(draw, sizes=range(9)):
    size = draw(st.sampled_from(sizes))
    rows = [0] * size
    for a, b in combinations(range(size), 2):
        if draw(st.booleans()):
            rows[a] |= 1 << b
            rows[b] |= 1 << a
    linear = tuple(draw(st.integers(0, 3)) for _ in range(size))
    return PhasePolynomial(linear, tuple(rows), draw(st.integers(0, 7)))


@st.composite
def states(draw):
    phase, strings = draw(polynomials(range(5))), st.integers(0, 15)
    return StabilizerState(4, phase, tuple(draw(strings) for _ in phase.linear), draw(strings))


def commuting(width, count, seed):
    """Return random generators, and their projector as a matrix."""
    generators, projector = [], np.eye(2**width)
    for label in random_clifford(width, seed=seed).to_labels(mode="S")[:count]:
        x, z = (int("".join("01"[c in kind] for c in label[1:]), 2) for kind in ("XY", "ZY"))
        generators.append(PauliGenerator(x, z, label.count("Y") + 2 * label.count("-")))
        projector = (projector + Pauli(label).to_matrix() @ projector) / 2
    return generators, projector


@seeded
@given(polynomials())
def test_the_exponential_sum_equals_enumeration(f):
    x = np.arange(2 ** len(f))[:, None] >> np.arange(len(f)) & 1
    upper = np.triu(np.array(f.quadratic, dtype=int)[:, None] >> np.arange(len(f)) & 1)
    values = f.constant + 2 * x @ f.linear + 4 * ((x @ upper) * x).sum(axis=1)
    assert [f(index) for index in range(len(x))] == (values % 8).tolist()
    total = exponential_sum(f)
    assert complex(total or 0) == pytest.approx(np.exp(0.25j * np.pi * values).sum(), abs=1e-9)
    assert total is None or len(f) <= total.power <= 2 * len(f)


@seeded
@given(states(), states(), st.integers(0, 4), st.integers(0, 1000))
def test_a_projector_element_equals_the_product_of_matrices(bra, ket, count, seed):
    generators, projector = commuting(4, count, seed)
    expected = bra.vector().conj() @ projector @ ket.vector()
    assert complex(projector_element(bra, generators, ket) or 0) == pytest.approx(
        expected, abs=1e-9
    )


@pytest.mark.parametrize(
    ("copies", "rank"), [(1, 2), (2, 2), (3, 3), (4, 4), (5, 6), (6, 7), (8, 14)]
)
def test_the_decompositions_sum_to_the_magic_states(copies, rank):
    terms = magic_terms(copies)
    assert len(terms) == magic_rank(copies) == rank
    total = sum(float(term.coefficient) * term.state.vector() for term in terms)
    np.testing.assert_allclose(total, reduce(np.kron, [MAGIC / MAGIC[0]] * copies), atol=1e-13)


@pytest.mark.parametrize(("width", "count"), [(2, 1), (4, 4), (5, 2), (6, 5), (7, 3), (8, 8)])
def test_probabilities_equal_a_state_vector(width, count):
    generators, projector = commuting(width, count, seed=width)
    state = reduce(np.kron, [MAGIC] * width)
    expected = (state @ projector @ state).real
    assert expected > 1e-4
    assert float(magic_probability(width, generators)) == pytest.approx(expected, rel=1e-12)


def test_probabilities_are_exact():
    (first, *others), _ = commuting(7, 3, seed=1)
    opposite = first._replace(phase=first.phase + 2)
    both = magic_probability(7, [first, *others]) + magic_probability(7, [opposite, *others])
    assert both == magic_probability(7, others)
    assert magic_probability(7, []) == RootTwoNumber(1)
    assert magic_probability(1, [PauliGenerator(1, 0, 0)]) == RootTwoNumber(
        Fraction(1, 2), Fraction(1, 4)
    )


@pytest.mark.parametrize("power", [-3, 0, 4])
def test_the_real_part_of_a_sum_is_exact(power):
    for value in (GaussSum(power, eighths) for eighths in range(8)):
        assert float(value.real) == pytest.approx(complex(value).real, abs=1e-14)


def test_a_tiny_surd_keeps_its_digits():
    tiny = reduce(RootTwoNumber.__mul__, [RootTwoNumber(-1, 1)] * 60)
    assert float(tiny) == pytest.approx((2**0.5 - 1) ** 60, rel=1e-13, abs=0)
