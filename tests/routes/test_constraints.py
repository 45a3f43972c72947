"""The sparse and Pauli-based routes replay their choices, and keep to the planner's bounds."""

import json
from concurrent.futures import ThreadPoolExecutor
from pickle import dumps, loads

import numpy as np
import pytest
from qiskit.circuit.library import CXGate, RZZGate
from qiskit.quantum_info import SparsePauliOp

import hybrid
from benchmarks.host_costs import kicked_chain
from hybrid.routes.pbc import route as pbc_route
from hybrid.routes.pbc.seeds import virtual
from hybrid.routes.sparse import host, subcircuits
from hybrid.support.errors import DoesNotFitError
from tests.routes.expansions import expand, identity
from tests.routes.pbc.references import random_t_circuit
from tests.routes.sparse.random_problems import TARGET_KINDS, random_gate, random_target, two_blocks


@pytest.mark.parametrize("kind", TARGET_KINDS)
@pytest.mark.parametrize("max_work", [1e7, np.inf])
def test_a_split_is_replayed_with_no_search(kind, max_work, monkeypatch):
    monkeypatch.setattr(subcircuits, "_MAX_BRANCHES", 1024 if max_work > 1e7 else 6)
    rng = np.random.default_rng(TARGET_KINDS.index(kind))
    circuit = two_blocks(rng, [CXGate(), RZZGate(0.4), random_gate(rng)])
    target = random_target(rng, circuit, kind)
    found = expand("sparse", circuit, target, 4, max_work=max_work)
    monkeypatch.delattr("hybrid.routes.sparse.search.proposals.cheap_host_sets")
    again = expand("sparse", circuit, target, 4, choices=json.loads(json.dumps(found.choices)))
    assert found.virtual_qubits
    assert identity(again) == identity(found)


@pytest.mark.parametrize("kind", TARGET_KINDS)
def test_virtual_rotations_are_replayed_with_no_search(kind, monkeypatch):
    circuit = random_t_circuit(5, 14, 3, any_angle=True)
    target = random_target(np.random.default_rng(0), circuit, kind)
    found = expand("pbc", circuit, target, 2)
    monkeypatch.delattr(virtual, "_orders")
    monkeypatch.delattr(pbc_route, "group_terms")
    again = expand("pbc", circuit, target, 2, choices=json.loads(json.dumps(found.choices)))
    assert found.virtual_qubits
    assert identity(again) == identity(found)


@pytest.mark.parametrize("route", ["sparse", "pbc"])
def test_the_choices_for_another_target_are_refused(route):
    circuit = kicked_chain(4, 1)
    choices = expand(route, circuit, SparsePauliOp(["ZZII", "IIZZ"]), 4).choices
    with pytest.raises(DoesNotFitError, match="another target"):
        expand(route, circuit, "ZZZZ", 4, choices=choices)


@pytest.mark.parametrize("route", ["sparse", "pbc"])
def test_max_gamma_refuses_only_what_is_dearer(route):
    circuit = kicked_chain(6, 3)
    free = expand(route, circuit, "Z" * 6, 4)
    assert expand(route, circuit, "Z" * 6, 4, max_gamma=free.gamma * 1.001).gamma == free.gamma
    with pytest.raises(DoesNotFitError):
        expand(route, circuit, "Z" * 6, 4, max_gamma=free.gamma * 0.99)


def test_a_wide_host_is_priced_or_refused_with_little_simulation(monkeypatch):
    updates, evolve = [], host.evolve

    def counted(vectors, matrices, qubits):
        updates.append(vectors.size * len(matrices))
        evolve(vectors, matrices, qubits)

    monkeypatch.setattr(host, "evolve", counted)
    chain = kicked_chain(28, 14)
    priced = expand("sparse", chain, "Z" * 28, 11, max_work=2**29)
    with pytest.raises(DoesNotFitError):
        expand("sparse", chain, "Z" * 28, 11, max_work=2**29, max_gamma=5)
    assert sum(updates) < 2**29
    assert priced.gamma <= (1 + np.sin(0.3)) ** 14 * 1.001
    assert priced.circuit_cost > 1e7


class PicklingExecutor(ThreadPoolExecutor):
    """Sends its work as a process would, and notes the name of each function."""

    def __init__(self):
        super().__init__(2)
        self.names = set()

    def submit(self, function, item):
        self.names.add(function.func.__name__)
        return super().submit(*loads(dumps((function, item))))


@pytest.mark.parametrize("target", ["Z" * 6, lambda bits: bits < "01"])
def test_drawn_pairs_go_to_the_executor_and_give_the_same_result(target, monkeypatch):
    monkeypatch.setattr(subcircuits, "_MAX_BRANCHES", 2)
    monkeypatch.setattr("hybrid.routes.sparse.pairs._MAX_ROWS", 16)
    plan = hybrid.plan(kicked_chain(6, 4), target, qubits=4, method="sparse", shots=3000)
    with PicklingExecutor() as executor:
        assert plan.run(seed=1, executor=executor) == plan.run(seed=1)
    assert "_simulate_pairs" in executor.names


def test_a_full_listing_overruns_the_work_only_by_what_it_could_save():
    circuit = two_blocks(np.random.default_rng(0), [CXGate()] * 3)
    listed, drawn = (
        expand("sparse", circuit, "Z" * 6, 4, max_work=1, max_overrun=overrun)
        for overrun in (np.inf, 1)
    )
    assert listed.variants.max() == 1 < drawn.variants.max()


@pytest.mark.parametrize("reuse", [False, True])
def test_a_refusal_names_the_least_width_only_where_no_reuse_could_help(reuse):
    with pytest.raises(DoesNotFitError, match="max_virtual is 1") as refusal:
        expand("sparse", kicked_chain(8, 8), "Z" * 8, 4, max_virtual=1, reuse=reuse)
    assert getattr(refusal.value, "qubits", None) == (None if reuse else 7)
