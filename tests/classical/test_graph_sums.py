import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hybrid.classical.pool import Pool
from hybrid.classical.rank import splitting
from hybrid.classical.rank.splitting import RankSum
from hybrid.classical.rank.terms import rank_sums
from hybrid.classical.rank.walsh import walsh_sums
from hybrid.classical.words import to_words
from hybrid.support.bits import bits_of


def random_graph(size, density, magic, seed):
    """Return edges, and phases in eighths of a turn, of which the share `magic` is odd."""
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.random((size, size)) < density, 1)
    return upper | upper.T, 2 * rng.integers(4, size=size) + (rng.random(size) < magic)


def phase_weights(eighths):
    return np.exp(0.25j * np.pi * np.outer(eighths, [0, 1]))


def enumerated(edges, weights, flip):
    """The plain twin of both kernels."""
    z = np.arange(2 ** len(edges))[:, None] >> np.arange(len(edges)) & 1
    signs = ((z @ np.triu(edges)) * z).sum(axis=1) + z @ (flip >> np.arange(len(edges)) & 1)
    return ((-1) ** signs * weights[np.arange(len(edges)), z].prod(axis=1)).sum()


@pytest.mark.parametrize("size", [0, 1, 2, 7, 12])
def test_the_walsh_split_equals_enumeration(size):
    rng = np.random.default_rng(size)
    edges, _ = random_graph(size, 0.5, 1, seed=size)
    weights, flips = rng.normal(size=(size, 2, 2)) @ [1, 1j], rng.integers(2**size, size=3)
    expected = [enumerated(edges, weights, flip) for flip in flips]
    np.testing.assert_allclose(walsh_sums(to_words(edges), weights, flips), expected, rtol=1e-11)


@settings(max_examples=400, derandomize=True, deadline=None)
@given(
    st.integers(0, 12),
    st.sampled_from([0.2, 0.5]),
    st.sampled_from([0, 0.7, 1]),
    st.integers(0, 4095),
)
def test_stabilizer_terms_equal_enumeration(size, density, magic, seed):
    edges, eighths = random_graph(size, density, magic, seed)
    graph = np.array([2**size - 1, *to_words(bits_of(eighths, 3).T), 0, 0, 0, *to_words(edges)])
    flip = seed % 2**size
    expected = enumerated(edges, phase_weights(eighths), flip)
    assert rank_sums(graph, np.array([flip]), 4)[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("legs", range(1, 10))
@pytest.mark.parametrize("parity", [0, 1])
def test_a_hub_of_any_degree_equals_enumeration(legs, parity):
    edges, eighths = random_graph(16, 0.5, 1, seed=legs)
    edges[0] = edges[:, 0] = np.arange(16) >= 16 - legs
    eighths[0] = 4 * parity
    expected = enumerated(edges, phase_weights(eighths), 0) / 2**8
    found = RankSum(edges, eighths).sums(np.zeros((1, 16), dtype=bool), Pool())
    assert found[0] == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("call_magic", [12, 52])
@pytest.mark.parametrize(("density", "magic"), [(0.5, 1), (0.15, 1), (0.2, 0.8)])
def test_many_terms_equal_the_walsh_split_however_they_are_cut(
    monkeypatch, call_magic, density, magic
):
    monkeypatch.setattr(splitting, "CALL_MAGIC", call_magic)
    edges, eighths = random_graph(31, density, magic, seed=2)
    flips = np.random.default_rng(0).integers(2**31, size=4)
    expected = walsh_sums(to_words(edges), phase_weights(eighths) / 2**0.5, flips)
    assert np.abs(expected).max() > 0.1
    found = RankSum(edges, eighths).sums(bits_of(flips, 31), Pool())
    np.testing.assert_allclose(found, expected, atol=1e-11)


def test_a_graph_wider_than_a_word_equals_the_product_of_its_parts():
    parts = [random_graph(12, 0.5, 0.4, seed) for seed in range(20)]
    values = [enumerated(edges, phase_weights(eighths), 0) / 2**6 for edges, eighths in parts]
    chosen = np.argsort(np.abs(values))[-8:]
    edges = np.zeros((96, 96), dtype=bool)
    for start, index in enumerate(chosen):
        edges[start::8, start::8] = parts[index][0]
    eighths = np.column_stack([parts[index][1] for index in chosen]).ravel()
    found = RankSum(edges, eighths).sums(np.zeros((1, 96), dtype=bool), Pool())
    assert found[0] == pytest.approx(np.prod(np.take(values, chosen)), rel=1e-11)
