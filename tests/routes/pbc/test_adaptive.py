"""The dynamic and live lowerings, against brute force and on Aer."""

import numpy as np
import pytest
from scipy.stats import binom, chi2

import hybrid
from hybrid.routes.pbc import families
from hybrid.routes.pbc.adaptive import lowering
from tests.oracles import RecordingSampler
from tests.routes.pbc.references import (
    brute_force,
    exact_dynamic_value,
    exact_live_value,
    random_pbc,
)


@pytest.fixture
def live(monkeypatch):
    monkeypatch.setattr(lowering, "MAX_FORKS", -1)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("k", range(4))
def test_dynamic_circuits_equal_brute_force(k, seed, monkeypatch):
    monkeypatch.setattr(families, "MAX_LISTED", 10**4)
    pbc = random_pbc(3 + k, 4, seed)
    plan = hybrid.plan(pbc, qubits=3)
    assert plan._expansion.needs == ("dynamic" if plan.shots else "static")
    assert plan.virtual_qubits == k
    assert exact_dynamic_value(plan) == pytest.approx(brute_force(pbc), abs=1e-9)


@pytest.mark.usefixtures("live")
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("k", range(4))
def test_live_runs_equal_brute_force(k, seed):
    pbc = random_pbc(3 + k, 5, seed)
    plan = hybrid.plan(pbc, qubits=3)
    assert (plan._expansion.needs, plan.virtual_qubits, plan.device_qubits) == ("live", k, 3)
    assert exact_live_value(plan) == pytest.approx(brute_force(pbc), abs=1e-9)


def feed_forward():
    """Return a PBC on three qubits whose second Pauli really depends on the first outcome."""
    tree = {(): "ZIZ", (1,): "XXX", (-1,): "-IZI", (1, 1): "YZY", (1, -1): "ZXZ"}
    return hybrid.PBC(3, tree.get, lambda outcomes: outcomes[1] == outcomes[0])


def test_a_users_sampler_runs_real_dynamic_circuits():
    pbc, sampler = feed_forward(), RecordingSampler()
    result = hybrid.estimate(pbc, qubits=2, backend=sampler, epsilon=0.04, confidence=0.999, seed=1)
    assert result.interval[0] < brute_force(pbc) < result.interval[1]
    assert sampler.shots == result.shots
    assert max(pub.circuit.num_qubits for pub in sampler.pubs) == 2
    assert any("if_else" in pub.circuit.count_ops() for pub in sampler.pubs)


def assert_covers(plan, truth, runs):
    results = [plan.run(seed=seed) for seed in range(runs)]
    misses = sum(not low <= truth <= high for low, high in (r.interval for r in results))
    assert misses <= binom.ppf(0.999, runs, 1 - plan.confidence)
    errors = sum((result.value - truth) ** 2 for result in results)
    claimed = np.mean([result.stderr**2 for result in results])
    assert chi2.ppf(0.0005, runs) < errors / claimed < chi2.ppf(0.9995, runs)


@pytest.mark.parametrize("listed", [600, 1], ids=["listed", "drawn"])
def test_intervals_cover_on_aer(listed, monkeypatch):
    monkeypatch.setattr(families, "MAX_LISTED", listed)
    plan = hybrid.plan(feed_forward(), qubits=2, shots=600, confidence=0.8)
    assert_covers(plan, brute_force(feed_forward()), runs=60)


@pytest.mark.usefixtures("live")
def test_intervals_cover_on_the_live_processor():
    plan = hybrid.plan(feed_forward(), qubits=1, shots=600, confidence=0.8)
    assert_covers(plan, brute_force(feed_forward()), runs=200)


def until_minus(outcomes):
    return None if outcomes[-1:] == (-1,) else "ZX"[len(outcomes) % 2]


def test_a_rule_that_ends_only_almost_surely_runs_live():
    pbc = hybrid.PBC(1, until_minus, lambda outcomes: len(outcomes) % 2 == 1)
    result = hybrid.estimate(pbc, qubits=1, seed=1, confidence=0.999)
    first = np.sin(np.pi / 8) ** 2
    assert result.interval[0] < first + (1 - first) / 3 < result.interval[1]
    assert "By step 256" in " ".join(result.plan.notes)
    assert result.value == hybrid.estimate(pbc, qubits=1, seed=1, confidence=0.999).value


def test_a_large_tree_is_refused_on_a_device():
    sampler = RecordingSampler()
    with pytest.raises(hybrid.HybridError, match="live processor"):
        hybrid.estimate(random_pbc(12, 14, seed=0), qubits=12, backend=sampler)
    assert sampler.pubs == []


def test_hopelessly_many_seeds_are_refused():
    pbc = hybrid.PBC(500, lambda outcomes: None if outcomes else "X" * 500, lambda outcomes: True)
    with pytest.raises(hybrid.HybridError, match="Seeds for 490 of 500 qubits"):
        hybrid.plan(pbc, qubits=10)


def test_a_rule_with_nothing_to_measure_needs_no_device():
    pbc = hybrid.PBC(2, {(): "-II"}.get, lambda outcomes: outcomes == (-1,))
    result = hybrid.estimate(pbc, qubits=2)
    assert (result.value, result.shots) == (1, 0)


def test_seeds_toss_no_more_coins_than_there_are_steps():
    tree = {(): "ZIZIZ", (1,): "XXXZI", (-1,): "-IZIXX"}
    pbc = hybrid.PBC(5, tree.get, lambda outcomes: outcomes[1] == outcomes[0])
    plan = hybrid.plan(pbc, qubits=1)
    assert plan.num_circuits <= 84 * 2**2
    assert exact_dynamic_value(plan) == pytest.approx(brute_force(pbc), abs=1e-9)
