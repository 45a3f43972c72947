"""Pairs that are drawn at random, because the host lists only the heaviest branches."""

import numpy as np
import pytest
from qiskit.circuit.library import RZZGate

import hybrid
from hybrid.backends.batch import Counts
from hybrid.routes.sparse import route, subcircuits
from hybrid.routes.sparse.host_bits import _draw_columns
from hybrid.routes.sparse.pairs import DrawnPairs
from tests.oracles import MeanDraws, exact_counts, true_value
from tests.routes.sparse.random_problems import random_gate, random_target, two_blocks


def limit_of_many_draws(plan, draws):
    """Return the plan's value with exact probabilities and `draws` draws of each experiment."""
    total = plan._expansion.constant
    for family in plan._expansion.families:
        every, rng = np.arange(len(family.weights)), np.random.default_rng(0)
        for scored_batch in family.scored_batches(
            every, np.full_like(every, draws), rng, fewest_gates=False
        ):
            scores = scored_batch.score(exact_counts(scored_batch.batch), MeanDraws())
            assert np.abs(scores.value).max() <= 1 + 1e-12
            weights = family.weights[scored_batch.experiment] * scored_batch.batch.shots / draws
            total += weights[scores.row] @ (scores.count * scores.value)
    return total


@pytest.mark.parametrize("kind", ["pauli", "hamiltonian", "outcome", "function"])
@pytest.mark.parametrize("listed", [0, 1, 3])
def test_drawn_pairs_are_unbiased(monkeypatch, kind, listed):
    monkeypatch.setattr(subcircuits, "_MAX_BRANCHES", listed)
    rng = np.random.default_rng(listed)
    circuit = two_blocks(rng, [RZZGate(0.7), random_gate(rng, "crx" if listed else "rzx")])
    target = random_target(rng, circuit, kind)
    plan = hybrid.plan(circuit, target, qubits=4, method="sparse")
    assert any(isinstance(family, DrawnPairs) for family in plan._expansion.families)
    # Only the choice of pairs is random here, and its standard error is below gamma / 630.
    value = limit_of_many_draws(plan, 400_000)
    assert value == pytest.approx(true_value(circuit, target), abs=plan.gamma / 400)


def test_many_weak_cuts_are_drawn_within_their_bound():
    circuit = two_blocks(np.random.default_rng(0), [RZZGate(0.1)] * 30)
    plan = hybrid.plan(circuit, "Z" * 6, qubits=4, method="sparse")
    assert isinstance(plan._expansion.families[-1], DrawnPairs)
    assert plan.gamma < 0.6 * (1 + np.sin(0.1)) ** 30


def test_a_host_too_large_to_list_simulates_nothing_while_planning(monkeypatch):
    monkeypatch.setattr(route, "FULL_WORK", 1)
    circuit = two_blocks(np.random.default_rng(0), [RZZGate(0.3)] * 2)
    plan = hybrid.plan(circuit, "Z" * 6, qubits=4, method="sparse")
    assert plan.gamma == pytest.approx((1 + np.sin(0.3)) ** 2)


@pytest.mark.parametrize("entries", [3, 3000])
def test_columns_are_drawn_with_their_odds(entries):
    """Few entries take one multinomial each; many take one search a shot."""
    rng = np.random.default_rng(1)
    odds = np.zeros((3, 256))
    odds[:, [0, 100, 255]] = rng.dirichlet([3, 3, 3], 3)
    row = np.arange(entries) % 3
    counts = Counts(row, np.zeros((entries, 1), bool), np.full(entries, 90_000 // entries))
    entry, column, count = _draw_columns(odds, counts, rng)
    seen = np.zeros_like(odds)
    np.add.at(seen, (row[entry], column), count)
    assert (seen[odds == 0] == 0).all()
    assert seen / 30_000 == pytest.approx(odds, abs=0.012)
