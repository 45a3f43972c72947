from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag

from hybrid.classical.bit_masks import to_words
from hybrid.classical.pool import KernelPool
from hybrid.classical.rank import rank_sum
from hybrid.classical.rank.rank_sum import RankSum
from hybrid.classical.rank.walsh import walsh_sums
from hybrid.support.bits import bits_of


def random_graph(size, density, magic, seed):
    """Return edges, and phases in eighths of a turn, of which the share `magic` is odd."""
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.random((size, size)) < density, 1)
    return upper | upper.T, 2 * rng.integers(4, size=size) + (rng.random(size) < magic)


def phase_weights(eighths):
    return np.exp(0.25j * np.pi * np.outer(eighths, [0, 1]))


def enumerated(edges, weights, flip):
    """The plain twin of the Walsh-Hadamard split."""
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


def random_gadgets(size, count, density, seed):
    """Return the vertices of each gadget, and its odd phase. Some may be equal, or empty."""
    rng = np.random.default_rng([seed, count])
    return rng.random((count, size)) < density, 2 * rng.integers(4, size=count) + 1


def ccz_gadgets(triples):
    """Return the seven gadgets of a CCZ gate on each three parities."""
    subsets = bits_of(np.arange(1, 8), 3).astype(int)
    vertices = np.vstack([subsets @ triple % 2 == 1 for triple in triples])
    return vertices, np.tile(np.where(subsets.sum(axis=1) % 2, 1, 7), len(triples))


def enumerated_with_gadgets(edges, eighths, gadgets, phases, flips):
    """The plain twin of `RankSum`."""
    size = len(edges)
    z = np.arange(2**size)[:, None] >> np.arange(size) & 1
    signs = ((z @ np.triu(edges)) * z).sum(axis=1) + z @ flips[:size]
    total = 4 * signs + z @ eighths + ((z @ gadgets.T + flips[size:]) % 2) @ phases
    return np.exp(0.25j * np.pi * total).sum() / 2 ** (size / 2)


def summed_by_rank(edges, eighths, gadgets, phases, flips):
    return RankSum(edges, gadgets, np.concatenate([eighths, phases])).sums(
        flips[None], KernelPool()
    )[0]


@settings(max_examples=400, derandomize=True, deadline=None)
@given(
    st.integers(0, 12),
    st.integers(0, 9),
    st.sampled_from([0.2, 0.5]),
    st.sampled_from([0, 0.7, 1]),
    st.integers(0, 4095),
)
def test_stabilizer_terms_equal_enumeration(size, count, density, magic, seed):
    graph = *random_graph(size, density, magic, seed), *random_gadgets(size, count, density, seed)
    flips = np.random.default_rng(seed).random(size + count) < 0.5
    with patch.object(rank_sum, "LEAF_MAGIC", 4):
        found = summed_by_rank(*graph, flips)
    assert found == pytest.approx(enumerated_with_gadgets(*graph, flips), abs=1e-9)


@pytest.mark.parametrize("legs", range(1, 10))
@pytest.mark.parametrize("negated", [False, True])
def test_a_gadget_of_any_size_equals_enumeration(legs, negated):
    graph = *random_graph(15, 0.5, 1, seed=legs), np.arange(15)[None] < legs, np.array([3])
    flips = np.arange(16) == (15 if negated else 0)
    expected = enumerated_with_gadgets(*graph, flips)
    assert summed_by_rank(*graph, flips) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("seed", range(3))
def test_ccz_gates_on_parities_equal_enumeration(seed):
    rng = np.random.default_rng(seed)
    graph = *random_graph(14, 0.5, 0, seed), *ccz_gadgets(rng.integers(2, size=(20, 3, 14)))
    flips = np.zeros(14 + 140, dtype=bool)
    expected = enumerated_with_gadgets(*graph, flips)
    assert abs(expected) > 0.1
    assert summed_by_rank(*graph, flips) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("width", [54, 66])
def test_a_ccz_gate_at_most_doubles_the_price(width):
    def seconds(count):
        triples = np.random.default_rng(0).integers(2, size=(count, 3, width))
        (edges, eighths), (gadgets, phases) = random_graph(width, 0.5, 0, 0), ccz_gadgets(triples)
        return RankSum(edges, gadgets, np.concatenate([eighths, phases])).seconds

    assert 2**4 < seconds(width // 3) / seconds(width // 3 - 8) < 2**9


@pytest.mark.parametrize("call_seconds", [1e-5, 1])
@pytest.mark.parametrize(("density", "magic"), [(0.5, 1), (0.15, 1), (0.2, 0.8)])
def test_many_terms_equal_the_walsh_split_however_they_are_cut(
    monkeypatch, call_seconds, density, magic
):
    monkeypatch.setattr(rank_sum, "CALL_SECONDS", call_seconds)
    edges, eighths = random_graph(31, density, magic, seed=2)
    flips = np.random.default_rng(0).integers(2**31, size=4)
    expected = walsh_sums(to_words(edges), phase_weights(eighths) / 2**0.5, flips)
    assert np.abs(expected).max() > 0.1
    found = RankSum(edges, edges[:0], eighths).sums(bits_of(flips, 31), KernelPool())
    np.testing.assert_allclose(found, expected, atol=1e-11)


@pytest.mark.parametrize("cczs", [False, True])
def test_a_graph_wider_than_a_word_equals_the_product_of_its_parts(cczs):
    size, count = (3, 21) if cczs else (12, 8)
    gadgets, phases = ccz_gadgets([np.eye(3, dtype=int)]) if cczs else random_gadgets(12, 1, 0.5, 0)
    parts = [random_graph(size, 0.5, 0 if cczs else 0.3, seed) for seed in range(3 * count)]
    still = np.zeros(size + len(phases), dtype=bool)
    values = [enumerated_with_gadgets(*part, gadgets, phases, still) for part in parts]
    chosen = np.argsort(np.abs(values))[-count:]
    edges, eighths = zip(*(parts[index] for index in chosen), strict=True)
    whole = block_diag(*edges), np.concatenate(eighths), block_diag(*[gadgets] * count)
    found = summed_by_rank(*whole, np.tile(phases, count), np.tile(still, count))
    assert found == pytest.approx(np.prod(np.take(values, chosen)), rel=1e-11)
