"""What `auto` chooses, what it pays for, and what it says when nothing will do."""

import gc
import io
import re
import threading
from itertools import combinations

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import quantum_volume
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import SparseObservable, SparsePauliOp

import hybrid
from benchmarks.workloads import linked_blocks
from hybrid.planner.search import choose
from hybrid.routes.registry import ROUTES
from hybrid.routes.sparse.host import Host
from hybrid.support import progress
from tests.oracles import RecordingSampler, true_value
from tests.planner.circuits import ising_chain, ladder, random_circuit


def test_every_route_is_priced_and_the_plan_is_listed_under_its_own():
    plan = hybrid.plan(linked_blocks(4, 2, seed=1), "Z" * 8, qubits=5)
    assert set(plan.prices) >= set(ROUTES)
    price = plan.prices[plan.method]
    assert (price.gamma, price.shots) == (plan.gamma, plan.shots)
    assert price.host_seconds == plan.host_seconds > 0


def test_routes_that_cannot_win_are_priced_only_when_the_prices_are_read(monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr("hybrid.routes.sparse.route.expand")
        plan = hybrid.plan(ladder(8), hybrid.Distribution(), qubits=5)
        assert plan.run(seed=1).complete
    assert plan.prices["sparse"].shots >= plan.prices[plan.method].shots == plan.shots


def test_a_plan_with_gamma_1_does_not_hide_an_answer_that_needs_no_shots():
    circuit = QuantumCircuit(3)
    circuit.ry(0.3, range(3))
    plan = hybrid.plan(circuit, hybrid.Distribution(), qubits=3)
    assert plan.prices["pbc"].shots > plan.shots == 0


def test_a_small_circuit_that_fits_is_priced_once(monkeypatch):
    circuit, energy = random_circuit(3, 6, seed=1), SparsePauliOp(["ZZI", "IZZ", "XII"])
    circuit.compose(ladder(3), front=True, inplace=True)
    fewest = min(hybrid.plan(circuit, energy, qubits=3, method=it).shots for it in ROUTES)
    for route in set(ROUTES) - {"sparse"}:
        monkeypatch.delattr(f"hybrid.routes.{route}.route.expand")
    assert hybrid.plan(circuit, energy, qubits=3).shots <= fewest + 2


def test_a_small_circuit_that_fits_still_gains_from_terms_that_cannot_all_be_positive():
    circuit, frustrated = random_circuit(3, 6, seed=1), SparsePauliOp(["ZZI", "IZZ", "ZIZ"])
    plain = hybrid.plan(circuit, frustrated, qubits=3, method="sparse")
    # The sum lies between -1 and 3, and not between -3 and 3.
    assert hybrid.plan(circuit, frustrated, qubits=3).shots < 0.45 * plain.shots


def test_a_small_circuit_that_fits_still_gains_from_a_conserved_parity():
    circuit = QuantumCircuit(3)
    for pair in [(0, 1), (1, 2), (0, 2)] * 2:
        circuit.rxx(0.4, *pair)
        circuit.rz(0.7, pair[0])
    assert hybrid.plan(circuit, "ZZZ", qubits=3).shots == 0


def test_the_users_own_gates_give_way_to_a_rewrite_that_saves_a_sixth_of_the_shots():
    circuit = linked_blocks(3, 1, seed=103)
    given, shrunk = (
        hybrid.plan(circuit, "Z" * 6, qubits=6, method=it) for it in ("sparse", "reuse")
    )
    assert hybrid.plan(circuit, "Z" * 6, qubits=6).shots == shrunk.shots < 0.85 * given.shots


def test_a_long_circuit_is_refused_by_its_first_gates(monkeypatch):
    monkeypatch.setattr("hybrid.planner.request._LONG_CIRCUIT_GATES", 100)
    monkeypatch.setattr("hybrid.planner.search._MANY_GATES", 100)
    monkeypatch.setattr("hybrid.planner.candidates._START_DIVISOR", 4)
    monkeypatch.setattr("hybrid.planner.refusals._BISECTION_SECONDS", 0)
    with pytest.raises(hybrid.HybridError, match=r"Even its first \d+ gates.* fits on 8 qubits"):
        hybrid.plan(random_circuit(8, 250, seed=1), "Z" * 8, qubits=4, max_virtual=0)
    assert gc.isenabled()


def test_a_circuit_that_is_too_wide_for_the_host_is_not_split(monkeypatch):
    monkeypatch.setattr("hybrid.planner.refusals._BISECTION_SECONDS", 0)
    circuit = QuantumCircuit(32)
    for _ in range(2):
        circuit.ry(0.4, range(32))
        for pair in combinations(range(32), 2):
            circuit.rzz(0.7, *pair)
    circuit.ry(0.4, range(32))
    with pytest.raises(hybrid.HybridError, match=r"'sparse': Even with .* 32 or .* at most 26\."):
        hybrid.plan(circuit, "Z" * 32, qubits=5)


def test_a_circuit_in_disconnected_parts_is_split_however_wide():
    part, circuit = random_circuit(4, 30, seed=2), QuantumCircuit(40)
    for start in range(0, 40, 4):
        circuit.compose(part, range(start, start + 4), inplace=True)
    plan = hybrid.plan(circuit, "Z" * 40, qubits=4, reuse=False, max_virtual=40)
    assert "it needs 40 qubits" in plan.prices["reuse"].reason
    assert plan.prices["sparse"].reason is None


def test_a_long_circuit_with_few_cuts_keeps_its_plan(monkeypatch):
    problem = linked_blocks(4, 2, seed=1), "Z" * 8
    usual = hybrid.plan(*problem, qubits=5, max_virtual=0, reuse=False)
    monkeypatch.setattr("hybrid.planner.request._LONG_CIRCUIT_GATES", 10)
    monkeypatch.setattr("hybrid.planner.candidates._START_DIVISOR", 2)
    plan = hybrid.plan(*problem, qubits=5, max_virtual=0, reuse=False)
    assert (plan.method, plan.shots) == ("fragments", usual.shots)


def test_a_wide_ladder_is_reused_where_the_backend_is_known_to_reset():
    plan = hybrid.plan(ladder(60), hybrid.Distribution(), qubits=3)
    assert (plan.method, plan.gamma, plan.fragments, plan.virtual_qubits) == ("reuse", 1, 1, 0)
    assert plan.resets == max(it.count_ops()["reset"] for it in plan.circuits()) >= 57


@pytest.mark.parametrize("sampler", [StatevectorSampler, RecordingSampler])
def test_a_plan_with_resets_is_made_again_for_a_sampler_that_may_have_none(sampler):
    circuit, target = ladder(9), hybrid.Outcome("0" * 9)
    options = {"qubits": 3, "epsilon": 0.1, "max_virtual": 0}
    plan = hybrid.plan(circuit, target, **options)
    result = plan.run(sampler(), seed=1)
    assert plan.resets > 0 == result.plan.resets
    assert "made again" in " ".join(result.notes)
    assert result.plan.gamma == hybrid.plan(circuit, target, reuse=False, **options).gamma
    assert result.value == pytest.approx(true_value(circuit, target), abs=result.epsilon)


@pytest.mark.parametrize("method", ["sparse", "pbc"])
def test_the_papers_methods_reuse_nothing_unasked(method):
    assert not hybrid.plan(ladder(5), "Z" * 5, qubits=3, method=method).resets


def test_a_refusal_offers_reuse_where_that_would_do():
    options = {"qubits": 3, "max_shots": 20_000, "backend": RecordingSampler()}
    with pytest.raises(hybrid.HybridError, match="with reuse=True"):
        hybrid.plan(ladder(40), hybrid.Distribution(), **options)
    assert hybrid.plan(ladder(40), hybrid.Distribution(), reuse=True, **options).gamma == 1


def test_the_host_takes_more_if_nothing_else_fits_and_says_so():
    circuit, target = random_circuit(10, 49, seed=0), hybrid.Outcome("0" * 10)
    options = {"qubits": 9, "max_shots": 10**4, "reuse": False}
    result = hybrid.estimate(circuit, target, seed=1, **options)
    assert result.plan.virtual_qubits > 5
    assert f"the host takes {result.plan.virtual_qubits} qubits" in " ".join(result.notes)
    assert result.value == pytest.approx(true_value(circuit, target), abs=result.epsilon)

    with pytest.raises(hybrid.HybridError, match=r"hybrid\.exact takes about") as refusal:
        hybrid.plan(circuit, target, max_virtual=5, **options)
    named = int(re.search(r"with max_virtual=(\d+)", str(refusal.value))[1])
    assert hybrid.plan(circuit, target, max_virtual=named, **options).shots <= 10**4


def test_days_of_work_for_the_host_are_refused_before_any_is_done():
    sampler = RecordingSampler()
    plan = hybrid.plan(ising_chain(), "Z" * 28, qubits=11, backend=sampler)
    assert plan.host_seconds > 86_400
    with pytest.raises(hybrid.HybridError, match=r"days on this machine.*higher max_seconds"):
        plan.run()
    assert not sampler.pubs


@pytest.mark.parametrize(("beside", "qubits"), [(4, 17), (24, 24)])
def test_planning_begins_no_simulation_that_is_over_max_seconds(beside, qubits, monkeypatch):
    """The host gets the first 24 qubits: in its own vector, or as a disconnected part."""
    circuit = QuantumCircuit(24 + beside).compose(quantum_volume(24, 12, seed=1), range(24))
    circuit.compose(quantum_volume(beside, 12, seed=2), range(24, 24 + beside), inplace=True)
    start = Host.start

    def unless_large(host):
        assert host.num_qubits < 24
        return start(host)

    monkeypatch.setattr(Host, "start", unless_large)
    monkeypatch.setattr("hybrid.planner.refusals._BISECTION_SECONDS", 0)
    monkeypatch.setattr("hybrid.planner.refusals._MAX_GATES_TO_PRICE_EXACT", 0)
    options = {"qubits": qubits, "method": "sparse", "max_virtual": 24, "max_seconds": 3}
    with pytest.raises(hybrid.HybridError, match=r"\d+ s to simulate 24 qubits.*max_seconds"):
        hybrid.plan(circuit, "Z" * circuit.num_qubits, **options)


def test_max_seconds_is_checked_by_the_plan_and_by_the_run():
    circuit = linked_blocks(4, 2, seed=1)
    options = {"qubits": 5, "method": "sparse"}
    plan = hybrid.plan(circuit, "Z" * 8, **options)
    with pytest.raises(hybrid.HybridError, match="max_seconds"):
        hybrid.plan(circuit, "Z" * 8, max_seconds=plan.host_seconds / 2, **options)
    with pytest.raises(hybrid.HybridError, match="max_seconds"):
        plan.run(max_seconds=plan.host_seconds / 2)
    assert plan.run(max_seconds=plan.host_seconds * 2).complete


def test_a_simulator_is_given_no_more_qubits_than_are_worth_its_time():
    # Each term's cone has at most 8 qubits, but the whole is too entangled for a quick method.
    circuit = quantum_volume(26, 3, seed=0)
    hamiltonian = SparsePauliOp.from_sparse_list([("Z", [qubit], 0.04) for qubit in range(26)], 26)
    narrow, wide = (hybrid.plan(circuit, hamiltonian, qubits=it, epsilon=0.05) for it in (12, 40))
    uncut = hybrid.plan(circuit, hamiltonian, qubits=40, epsilon=0.05, method="sparse")
    assert max(wide.shots, narrow.shots) <= uncut.shots
    assert wide.device_qubits < uncut.device_qubits
    assert wide.host_seconds < 5


@pytest.mark.parametrize("seed", range(8))
def test_a_wider_device_is_never_worse(seed):
    rng = np.random.default_rng(seed)
    circuit = random_circuit(7, int(rng.integers(8, 22)), seed, reach=int(rng.integers(3, 7)))
    target = ["Z" * 7, hybrid.Outcome("0" * 7), hybrid.Distribution([0, 3, 5])][seed % 3]
    options = {"max_virtual": [None, None, 0, 3][seed % 4], "reuse": [None, False][seed % 5 < 2]}
    budget = 10**8
    for width in range(2, 9):
        try:
            shots = hybrid.plan(circuit, target, qubits=width, max_shots=budget, **options).shots
        except hybrid.HybridError:
            assert budget == 10**8, f"{budget} shots sufficed on fewer than {width} qubits"
        else:
            budget = max(shots, 1)
    assert budget < 10**8


def test_a_noisy_chip_is_spared_resets_that_save_only_a_few_shots(service):
    circuit, target = linked_blocks(4, 2, seed=1), hybrid.Outcome("0" * 8)
    ideal = hybrid.plan(circuit, target, qubits=5, epsilon=0.04)
    noisy = hybrid.plan(circuit, target, qubits=5, epsilon=0.04, backend="ibm_manila")
    assert ideal.resets > 0 == noisy.resets
    assert noisy.prices["reuse"].shots == ideal.shots < noisy.shots


def test_a_plan_made_for_no_backend_gives_up_its_resets_on_a_noisy_chip(service):
    circuit, target = linked_blocks(4, 2, seed=1), hybrid.Outcome("0" * 8)
    plan = hybrid.plan(circuit, target, qubits=5, epsilon=0.04)
    assert plan.resets > 0 == plan.run("ibm_manila", max_shots=10**4, detach=True).plan.resets
    assert plan.run("ibm_manila", 1, max_shots=plan.shots, detach=True).plan is plan


def test_a_result_describes_the_backend_that_ran_it():
    plan = hybrid.plan(ladder(4), "ZZZZ", qubits=3, shots=100, backend="fake_manila")
    result = plan.run("aer")
    assert plan.qpu_seconds > 0
    assert result.plan.qpu_seconds is None
    assert "manila" not in " ".join([result.plan.backend, *result.notes])


def test_a_wider_device_is_no_worse_with_mitigation():
    options = {"backend": "fake_manila", "mitigate": True, "reuse": False}
    circuit, target = ladder(7), hybrid.Distribution()
    narrow = hybrid.plan(circuit, target, qubits=2, **options).shots
    assert hybrid.plan(circuit, target, qubits=4, **options).shots > narrow
    assert hybrid.plan(circuit, target, qubits=4, max_shots=narrow, **options).shots <= narrow


def test_a_refusal_does_not_offer_qubits_that_the_chip_lacks():
    with pytest.raises(hybrid.HybridError, match="on a larger chip, of"):
        hybrid.plan(random_circuit(8, 60, 0), "Z" * 8, backend="fake_manila", method="reuse")


@pytest.mark.parametrize("entry", ["estimate", "tradeoff"])
def test_projectors_stay_projectors(entry):
    circuit = QuantumCircuit(30)
    circuit.ry(0.9, 0)
    circuit.cx(range(29), range(1, 30))
    target = 2 * SparseObservable("0" * 30) - SparseObservable("1" * 30)
    if entry == "estimate":
        result = hybrid.estimate(circuit, target, qubits=16, seed=1)
    else:
        result = hybrid.tradeoff(circuit, target, qubits=[16, 0]).rows[0].plan.run(seed=1)
    assert result.value == pytest.approx(3 * 0.810805 - 1, abs=result.epsilon + 2e-6)


@pytest.mark.parametrize("seed", range(5))
def test_an_adaptive_run_earns_what_its_plan_promises(seed):
    options = {"qubits": 5, "shots": 100, "bound": "adaptive", "method": "sparse"}
    result = hybrid.estimate(linked_blocks(4, 2, seed=1), "Z" * 8, seed=seed, **options)
    assert result.epsilon <= result.plan.epsilon


def test_slow_planning_shows_on_a_terminal(monkeypatch):
    shown = threading.Event()

    class Terminal(io.StringIO):
        def isatty(self):
            return True

        def write(self, text):
            if "Planning" in text:
                shown.set()
            return len(text)

    monkeypatch.setattr("sys.stderr", Terminal())
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "_SPINNER_DELAY_SECONDS", 0)
    monkeypatch.setattr(
        "hybrid.planner.fitted_plans.choose", lambda it: shown.wait(30) and choose(it)
    )
    hybrid.plan(ladder(4), "ZZZZ", qubits=3)
    assert shown.is_set()
