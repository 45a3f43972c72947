"""Runs on a backend that takes only so few, or so many, shots for one circuit."""

import json

import numpy as np
import pytest
from qiskit import qasm2
from qiskit.providers import BackendV2, Options
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator

import hybrid
from hybrid.backends.aer.simulator import Aer
from hybrid.backends.batch import Counts
from hybrid.backends.shot_limits import ShotLimits
from hybrid.routes.sparse import subcircuits
from hybrid.scheduler.padding import without_padding
from tests.oracles import RecordingSampler, true_value
from tests.planner.test_coverage import assert_calibrated
from tests.scheduler.paid import TRUTH, command, submit
from tests.scheduler.problems import TARGET, chain, estimate, magic

LIMITS = (100, 5000)
ROUTES = {
    "reuse": (chain(), TARGET, 2),
    "sparse": (chain(), TARGET, 3),
    "fragments": (chain(), TARGET, 3),
    "pbc": (magic(), "XXXXXX", 2),
}


class Strict(BackendV2):
    """A noiseless chip that refuses other shots than `LIMITS`, and lists its tasks."""

    max_circuits = None
    target = GenericBackendV2(7, coupling_map=CouplingMap.from_line(7), noise_info=False).target

    def __init__(self):
        super().__init__(name="strict")
        self.tasks = []

    @classmethod
    def _default_options(cls):
        return Options(shots=LIMITS[0])

    def run(self, circuits, **options):
        assert LIMITS[0] <= options["shots"] <= LIMITS[1]
        self.tasks += [options["shots"]] * len(circuits)
        return AerSimulator().run(circuits, **options)


@pytest.fixture
def tasks(monkeypatch):
    """The shots of each circuit that the default simulator gets."""
    seen, run = [], Aer.run

    def spy(self, batches, seed):
        seen.extend(shots for batch in batches for shots in batch.shots.tolist())
        return run(self, batches, seed)

    monkeypatch.setattr(Aer, "run", spy)
    return seen


@pytest.mark.parametrize("route", [*ROUTES, "drawn circuits"])
def test_limits_and_coverage_hold_on_every_route(route, tasks, monkeypatch):
    if route not in ROUTES:
        route = "sparse"
        monkeypatch.setattr(subcircuits, "_MAX_BRANCHES", 1)
    circuit, target, qubits = ROUTES[route]
    options = {"method": route, "epsilon": 0.25, "confidence": 0.8}
    options |= {"max_virtual": 0, "reuse": False, "epsilon": 0.6} if route == "fragments" else {}
    plan = hybrid.plan(circuit, target, qubits=qubits, shots_per_circuit=LIMITS, **options)
    results = []
    for seed in range(200):
        results.append(result := plan.run(seed=seed))
        assert LIMITS[0] <= min(tasks) <= max(tasks) <= LIMITS[1]
        assert sum(tasks) == result.shots <= plan.shots
        assert len(tasks) <= plan.num_circuits
        assert result.epsilon <= options["epsilon"]
        tasks.clear()
    assert plan.shots > hybrid.plan(circuit, target, qubits=qubits, **options).shots
    assert_calibrated(results, true_value(circuit, target), 0.8)


def test_each_circuit_takes_the_fewest_tasks_and_the_plan_shows_them():
    backend, options = Strict(), {"qubits": 3, "method": "sparse", "epsilon": 0.01}
    plan = hybrid.plan(chain(), TARGET, backend=backend, shots_per_circuit=LIMITS, **options)
    result = plan.run(seed=1)
    due = [circuit.metadata["shots"] for circuit in plan.circuits(seed=1)]
    assert max(due) > 2 * LIMITS[1]
    assert len(backend.tasks) == sum(-(-shots // LIMITS[1]) for shots in due) == plan.num_circuits
    assert f"at most {len(backend.tasks)} tasks" in " ".join(str(plan).split())
    assert result.shots == sum(backend.tasks) == plan.shots
    assert result.value == pytest.approx(TRUTH, abs=result.epsilon)


@pytest.mark.parametrize(
    "options", [{}, {"copies": 2}, {"bound": "adaptive"}, {"checkpoint": "run.sqlite"}], ids=str
)
def test_padding_is_within_the_shots_that_were_given(options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    backend = Strict()
    result = estimate(backend=backend, shots=4000, shots_per_circuit=LIMITS, **options)
    assert result.complete
    assert result.value == pytest.approx(TRUTH, abs=result.epsilon)
    assert sum(backend.tasks) <= result.shots <= 4000
    if "copies" not in options:
        assert result.shots == sum(backend.tasks)


def test_a_finished_checkpoint_gives_the_same_value_and_bill(tmp_path):
    backend = Strict()
    options = {"backend": backend, "epsilon": 0.3, "checkpoint": tmp_path / "run.sqlite"}
    first, again = (estimate(shots_per_circuit=LIMITS, **options) for _ in range(2))
    assert (again.value, again.shots) == (first.value, sum(backend.tasks))


def test_padding_counts_against_the_budget():
    options = {"backend": (backend := Strict()), "epsilon": 0.3}
    unpadded = estimate(epsilon=0.3).shots
    with pytest.raises(hybrid.HybridError, match="over the budget"):
        estimate(shots_per_circuit=LIMITS, max_shots=unpadded, **options)
    with pytest.raises(hybrid.HybridError, match="too few for one circuit of 100 to 5,000"):
        estimate(backend=backend, shots=99, shots_per_circuit=LIMITS)
    assert not backend.tasks


def test_limits_are_read_from_a_backend_that_tells_them():
    backend = Strict()
    backend.options.set_validator("shots", LIMITS)
    assert estimate(backend=backend, epsilon=0.3).shots == sum(backend.tasks)
    backend.tasks.clear()
    (pub,) = hybrid.Estimator(backend, 3, seed=1).run([(chain(), TARGET)], precision=0.1).result()
    assert pub.metadata["shots"] == sum(backend.tasks)


def test_a_sampler_and_ibms_service_keep_to_the_limits(service):
    sampler = RecordingSampler()
    assert estimate(backend=sampler, shots_per_circuit=(300, 400)).shots == sampler.shots
    assert submit(shots_per_circuit=(300, 400)).shots == service.paid_shots
    sizes = {pub.shots for pub in sampler.pubs} | {it.execution.repeats for it in service.records}
    assert (min(sizes), max(sizes)) == (300, 400)


def test_the_command_takes_the_limits(tmp_path, tasks):
    qasm2.dump(chain(), tmp_path / "chain.qasm")
    line = f"estimate {tmp_path / 'chain.qasm'} --qubits 3 --observable {TARGET} --method sparse"
    result = json.loads(command(f"{line} --shots-per-circuit 100,500 --json"))
    assert (min(tasks), max(tasks), sum(tasks)) == (100, 500, result["shots"])
    assert "(least, most)" in command(f"{line} --shots-per-circuit 100", 2)


@pytest.mark.parametrize("limits", [100, (0, 5), (5, 4), (1.5, 3), (1, 2, 3), "12", (True, 2)])
def test_limits_that_are_none_are_refused(limits):
    with pytest.raises(hybrid.HybridError, match="shots_per_circuit must be"):
        estimate(shots_per_circuit=limits)


@pytest.mark.parametrize("limits", [ShotLimits(1, 7), ShotLimits(5, 5), ShotLimits(5, 7)], ids=str)
def test_a_count_is_split_in_the_fewest_tasks_with_the_least_padding(limits):
    reachable = [{0}]
    for _ in range(12):
        sizes = range(limits.least, limits.most + 1)
        reachable.append({total + size for total in reachable[-1] for size in sizes})
    for shots in range(1, 60):
        fewest = next(count for count, totals in enumerate(reachable) if max(totals) >= shots)
        tasks = limits.split(shots)
        assert limits.least <= min(tasks) <= max(tasks) <= limits.most
        assert len(tasks) == fewest == limits.num_tasks(np.array(shots))
        assert sum(tasks) == min(total for total in reachable[fewest] if total >= shots)
        assert sum(tasks) - shots == limits.padding(np.array(shots))


def test_every_shot_of_a_padded_row_is_as_likely_to_be_kept():
    counts = Counts(np.array([0, 1, 0, 0]), np.eye(4, dtype=bool), np.array([70, 5, 20, 10]))
    rng = np.random.default_rng(1)
    draws = [without_padding(counts, np.array([10, 5]), rng) for _ in range(1000)]
    kept = np.array([draw.count @ draw.bits for draw in draws])
    assert kept.mean(axis=0) == pytest.approx([7, 5, 2, 1], abs=0.15)
    assert kept[:, 0].var() == pytest.approx(10 * 0.7 * 0.3 * 90 / 99, rel=0.15)
