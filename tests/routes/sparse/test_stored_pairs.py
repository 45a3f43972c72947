"""A large listing is stored without its phases and weights, and comes back as the same."""

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

import hybrid
from hybrid.routes.sparse import pairs
from hybrid.support.encoding.values import decode, encode
from tests.oracles import true_value
from tests.released.calls import tangled
from tests.routes.fragments.problems import exact_counts

TARGETS = [
    SparsePauliOp(["IZZZZZZ"]),
    SparsePauliOp(["IIIZXII", "IIZIYII", "IZIZIXI", "IZZIIYZ"], [1, 1, 0.5, 0.7]),
]


@pytest.mark.parametrize("target", TARGETS)
def test_pairs_that_are_worked_out_again_give_the_exact_value(target, monkeypatch):
    monkeypatch.setattr(pairs, "_MAX_STORED", 0)
    planned = hybrid.plan(tangled(), target, qubits=4, method="sparse")._expansion
    stored = decode(encode(planned))
    assert any(len(it.stored_pairs.value[0]) < len(it.bras) for it in stored.families)
    assert stored.weights == pytest.approx(planned.weights, rel=1e-9)
    value = stored.constant
    for family in stored.families:
        every = np.arange(len(family.weights))
        for scored in family.scored_batches(every, np.ones_like(every), None, fewest_gates=False):
            scores = scored.score(exact_counts(scored.batch), None)
            value += family.weights[scored.experiment[scores.row]] @ (scores.count * scores.value)
    assert value == pytest.approx(true_value(tangled(), target), abs=1e-9)
