import hashlib
import pickle
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

import hybrid
from hybrid.combiner.summaries import combine
from hybrid.combiner.tally import Tally
from hybrid.scheduler.checkpoint.database import connect
from hybrid.scheduler.checkpoint.inspection import status
from hybrid.scheduler.checkpoint.store import open_checkpoint
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.run import run
from tests.oracles import RecordingSampler
from tests.scheduler.checkpoint.other_machine import use_other_arithmetic
from tests.scheduler.problems import (
    TARGET,
    Rotations,
    adaptive_pbc,
    chain,
    estimate,
    rotations,
    spending,
)

FIXTURE = Path(__file__).with_name("version_1.sqlite")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.sqlite"


def refused(path, message, call):
    before = hashlib.sha256(path.read_bytes()).digest()
    with pytest.raises(hybrid.HybridError, match=message):
        call()
    assert hashlib.sha256(path.read_bytes()).digest() == before


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"seed": None},
        {"target": hybrid.Distribution()},
        {"target": lambda bits: bits.count("1") == 1},
        {"bound": "adaptive", "epsilon": 0.1},
    ],
)
def test_the_same_call_runs_nothing_again(path, monkeypatch, options):
    first = estimate(checkpoint=path, **options)
    if "seed" not in options:
        assert first.value == estimate(**options).value
    monkeypatch.setattr(AerSimulator, "run", lambda *_, **__: pytest.fail("It ran again."))
    before = path.read_bytes()
    again = estimate(checkpoint=path, **options)
    assert (again.value, again.interval, again.shots) == (first.value, first.interval, first.shots)
    assert str(path) in again.notes[-1]
    assert path.read_bytes() == before
    assert [file.name for file in path.parent.iterdir()] == [path.name]


def test_dynamic_circuits_resume_and_tell_rules_apart(path):
    pbc, sampler = adaptive_pbc(), RecordingSampler()
    options = {"qubits": 2, "shots": 300, "checkpoint": path, "backend": sampler}
    assert hybrid.estimate(pbc, **options).value == hybrid.estimate(adaptive_pbc(), **options).value
    assert sampler.shots == 300
    other = hybrid.PBC(3, pbc.measurements, lambda outcomes: outcomes[1] != outcomes[2])
    refused(path, "another problem", lambda: hybrid.estimate(other, **options))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"circuit": chain(0.41)}, "another problem"),
        ({"target": "IZZZX"}, "another problem"),
        ({"shots": 6001}, "another problem"),
        ({"qubits": 5}, "another problem"),
        ({"seed": 2}, "another seed"),
        ({"backend": "fake_manila"}, "the backend 'Aer'"),
    ],
)
def test_another_call_is_refused(path, change, message):
    estimate(checkpoint=path)
    refused(path, message, lambda: estimate(checkpoint=path, **change))


def test_adaptive_programs_resume(path, monkeypatch):
    monkeypatch.setattr("hybrid.routes.pbc.adaptive.lowering.MAX_FORKS", -1)
    plan = hybrid.plan(adaptive_pbc(), qubits=2, shots=2000, confidence=0.9999)
    assert plan._expansion.needs == "live"
    first, again = plan.run(checkpoint=path), plan.run(checkpoint=path)
    assert (
        first.value == again.value == pytest.approx(hybrid.exact(adaptive_pbc()), abs=first.epsilon)
    )


def test_another_noise_model_is_refused(path):
    def noisy(rate):
        noise = NoiseModel()
        noise.add_all_qubit_quantum_error(depolarizing_error(rate, 2), "cx")
        return estimate(backend=AerSimulator(noise_model=noise), checkpoint=path, shots=100)

    assert noisy(0.01).value == noisy(0.01).value
    refused(path, "other noise", lambda: noisy(0.02))


def test_two_functions_are_told_apart(path):
    estimate(lambda bits: bits.count("1") > 1, checkpoint=path)
    refused(path, "another problem", lambda: estimate(lambda b: b.count("1") > 2, checkpoint=path))


def test_functions_that_differ_only_on_the_runs_own_outcomes_are_told_apart(path):
    circuit = chain().tensor(chain()).tensor(chain()).tensor(chain())
    options = {"circuit": circuit, "qubits": 20, "shots": 200, "checkpoint": path}
    assert estimate(lambda bits: bits == "00001" * 4, **options).value > 0.2
    refused(path, "another target", lambda: estimate(lambda bits: bits == "00011" * 4, **options))


def test_results_are_never_scored_against_other_circuits(path, monkeypatch):
    """A later release might build other circuits for the same problem."""
    expansion, options = rotations(1.0, 2.0)[0], RunOptions(seed=1, checkpoint=path)
    run(expansion, spending(200), options)
    scored_batches = Rotations.scored_batches

    def changed(self, experiments, shots, rng, *, fewest_gates):
        angles = np.where(shots.max() > 1, self.angles[::-1], self.angles)
        return scored_batches(Rotations(angles), experiments, shots, rng, fewest_gates=fewest_gates)

    monkeypatch.setattr(Rotations, "scored_batches", changed)
    refused(path, "other circuits", lambda: run(expansion, spending(200), options))


def flip_a_bit_of_a_result(path):
    with closing(sqlite3.connect(path)) as connection:
        (blob,) = connection.execute("SELECT result FROM jobs").fetchone()
    data = bytearray(path.read_bytes())
    data[data.index(blob[:120]) + 100] ^= 4
    path.write_bytes(data)


def execute(statement):
    def change(path):
        with closing(sqlite3.connect(path, isolation_level=None)) as connection:
            connection.execute(statement)

    return change


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:10_000]), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:4096] + bytes(40_000)), "damaged"),
        (lambda path: path.write_text("my thesis"), "not a checkpoint"),
        (lambda path: path.write_text("x"), "not a checkpoint"),
        (flip_a_bit_of_a_result, "damaged"),
        (execute("DROP TABLE jobs"), "damaged"),
        (execute("DELETE FROM facts WHERE name = 'entropy'"), "damaged"),
        (execute("DELETE FROM jobs WHERE bundle = 0"), "damaged"),
        (execute("DELETE FROM records WHERE name = 'round 0'"), "damaged"),
        (execute("UPDATE records SET value = substr(value, 1, 40)"), "damaged"),
        (execute("PRAGMA application_id = 7"), "not a checkpoint"),
        (execute("PRAGMA user_version = 3"), "Upgrade"),
    ],
)
def test_a_damaged_file_is_refused(path, damage, message):
    estimate(checkpoint=path)
    damage(path)
    refused(path, message, lambda: estimate(checkpoint=path))
    refused(path, message, lambda: status(path))


def test_a_flipped_bit_anywhere_is_refused_or_harmless(path):
    expansion, options = rotations(1.0, 2.0)[0], RunOptions(seed=1, checkpoint=path)
    expected, sound = run(expansion, spending(200), options)[0], path.read_bytes()
    rng, refusals = np.random.default_rng(1), 0
    for place in rng.choice(np.flatnonzero(np.frombuffer(sound, np.uint8)), 300):
        data = bytearray(sound)
        data[place] ^= 1 << rng.integers(8)
        path.write_bytes(data)
        try:
            assert run(expansion, spending(200), options)[0] == expected
        except hybrid.HybridError:
            assert path.read_bytes() == data
            refusals += 1
    assert refusals > 100


def test_a_value_too_large_for_one_row_is_kept_in_parts(path, monkeypatch):
    monkeypatch.setattr("hybrid.scheduler.checkpoint.records._PART_BYTES", 100)
    assert estimate(checkpoint=path, seed=None).value == estimate(checkpoint=path, seed=None).value
    execute("DELETE FROM records WHERE part = 3")(path)
    refused(path, "damaged", lambda: estimate(checkpoint=path))


def test_what_the_host_draws_is_drawn_once(path):
    expansion, truth = rotations(1.0, 2.0)
    drawing = replace(expansion, draws=(lambda rng: (5 + rng.random() / 100, 0.0),))
    first = run(drawing, spending(2000), RunOptions(checkpoint=path))[0]
    assert first.value == pytest.approx(truth + 5, abs=first.half_width + 0.01)
    with open_checkpoint(path) as checkpoint:
        (stored,) = checkpoint.records.read("expansions")
    again = run(stored, spending(2000), RunOptions(seed=1))[0]
    assert again.value == pytest.approx(truth + 5, abs=again.half_width + 0.01)


def test_a_pickled_plan_with_a_gate_class_of_the_users_knows_its_checkpoint(path):
    class Own(Gate):
        def _define(self):
            self.definition = chain()

    circuit = QuantumCircuit(5)
    circuit.append(Own("own", 5, []), range(5))
    plan = hybrid.plan(circuit, TARGET, qubits=3, shots=100)
    first, again = (it.run(checkpoint=path) for it in (plan, pickle.loads(pickle.dumps(plan))))
    assert again.value == first.value
    assert "the checkpoint began with" in " ".join(again.notes)


def test_a_damaged_automatic_file_is_refused_on_another_machine_too(service, monkeypatch):
    estimate(backend="ibm_manila", max_shots=6000, detach=True)
    (path,) = Path().glob("*/*.sqlite")
    path.write_bytes(path.read_bytes()[:5000])
    use_other_arithmetic(monkeypatch)
    refused(path, "damaged", lambda: estimate(backend="ibm_manila", max_shots=6000))
    assert service.paid_shots == 6000


def test_a_commit_is_synced_as_far_as_a_power_loss_needs(path):
    with connect(path) as connection:
        assert connection.execute("PRAGMA synchronous").fetchone() == (3,), "3 is EXTRA"
        assert connection.execute("PRAGMA fullfsync").fetchone() == (1,)


def test_a_file_in_use_is_refused_but_can_be_read(path):
    first = estimate(checkpoint=path)
    with open_checkpoint(path):
        refused(path, "in use", lambda: estimate(checkpoint=path))
        assert status(path).shots == 6000
    assert estimate(checkpoint=path).value == first.value


@pytest.mark.parametrize("name", ["missing/run.sqlite", ".", "/", "a" * 300, "a\0"])
def test_a_path_that_cannot_be_a_file_is_refused(tmp_path, name):
    (tmp_path / "folder").mkdir()
    with pytest.raises(hybrid.HybridError, match="Cannot open"):
        estimate(checkpoint=tmp_path / "folder" / name)
    assert [file.name for file in tmp_path.rglob("*")] == ["folder"]


@pytest.mark.parametrize("name", ["a" * 300, "~no-such-user/run.sqlite"])
def test_the_status_of_an_impossible_path_is_refused(name):
    with pytest.raises(hybrid.HybridError, match="checkpoint"):
        status(name)


def test_a_name_that_is_special_to_sqlite_is_a_file_like_any_other(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = estimate(checkpoint=":memory:", seed=None)
    assert estimate(checkpoint=":memory:", seed=None).value == first.value
    assert status(":memory:").shots == 6000


def test_version_1_opens_whole_and_resumes(service, path, monkeypatch):
    """The first release wrote this file after one of two jobs failed. Never regenerate it."""
    shutil.copy(FIXTURE, path)
    standing = status(path)
    assert (standing.backend, standing.shots, standing.planned_shots) == ("ibm_manila", 6002, 9002)
    assert [(job["id"], job["state"]) for job in standing.jobs] == [
        ("job-0000", "done"),
        ("job-0003", "failed"),
    ]
    assert standing.results[0]["value"] == pytest.approx(0.4808952571)

    so_far, add = {}, Tally.add

    def add_and_combine(tally, *scored):
        add(tally, *scored)
        partial = combine(tally, confidence=0.95)
        so_far[partial.shots] = partial.value

    monkeypatch.setattr(Tally, "add", add_and_combine)
    expansion, truth = rotations(1.0, 2.0, 2.5)
    summary, _ = run(expansion, spending(9002), RunOptions(backend="ibm_manila", checkpoint=path))
    assert (summary.complete, service.paid_shots) == (True, 3000)
    assert so_far[6002] == pytest.approx(standing.results[0]["value"])
    assert summary.value == pytest.approx(truth, abs=summary.half_width)
