import numpy as np
import pytest

from hybrid.programs.pbc.paulis import Span


@pytest.mark.parametrize("seed", range(20))
def test_a_span_keeps_each_vector_that_no_sum_of_earlier_ones_gives(seed):
    rng = np.random.default_rng(seed)
    # The vectors take in more bits as they go, so the span is full several times over.
    vectors = [int(it) for bits in (2, 3, 6, 9) for it in rng.integers(2**bits, size=8)]
    sums, basis = {0}, []
    for vector in vectors:
        if vector not in sums:
            basis.append(vector)
            sums |= {it ^ vector for it in sums}
    span = Span(vectors)
    assert span.basis == basis
    assert {it for it in range(2**9) if it in span} == sums
