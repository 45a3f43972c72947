from itertools import combinations

import numpy as np
import pytest

from hybrid.routes.sparse.search.partition import cheap_host_sets


@pytest.mark.parametrize("seed", range(20))
def test_the_search_matches_enumeration(seed):
    rng = np.random.default_rng(seed)
    edges = np.array([rng.choice(11, 2, replace=False) for _ in range(24)])
    weights = rng.uniform(0.1, 1, len(edges))
    least = int(rng.integers(2, 6))

    def cut(host):
        inside = np.isin(edges, host)
        return weights @ (inside[:, 0] != inside[:, 1])

    found = cheap_host_sets(11, edges, weights, least=least, most=6)
    lightest = min(cut(h) for size in range(least, 7) for h in combinations(range(11), size))
    assert found[0].cut == pytest.approx(lightest)
    assert all(
        least <= len(one.host) <= 6 and one.cut == pytest.approx(cut(one.host)) for one in found
    )


def test_the_end_of_a_long_shuffled_chain_is_found():
    order = np.random.default_rng(0).permutation(1000)
    edges = np.column_stack([order[:-1], order[1:]])
    best = cheap_host_sets(1000, edges, np.ones(999), least=11, most=26)[0]
    assert set(best.host) in (set(order[:11]), set(order[-11:]))
