"""Whole runs on chips whose noise is hidden. benchmarks/cancellation has the long ones."""

import json
import sys
from functools import cache

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.primitives import StatevectorSampler
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error, pauli_error

import hybrid
from benchmarks.cancellation.bulk_sampler import BulkSampler
from benchmarks.devices import StaleChip
from benchmarks.workloads import kicked_grid
from hybrid.mitigation.cancellation.stage import Cancelled
from hybrid.mitigation.protocol import ShotForecast
from tests.oracles import true_value
from tests.scheduler.checkpoint.other_machine import (
    forbid_planning,
    use_other_arithmetic,
    use_other_draws,
    use_other_transpiler,
)
from tests.scheduler.paid import Crash, Terminal, command

UNCUT = {"method": "sparse", "max_virtual": 0, "seed": 1}


def chain(width=2):
    circuit = QuantumCircuit(width)
    circuit.ry(0.3, range(width))
    for qubit in range(width - 1):
        circuit.cry(0.5, qubit, qubit + 1)
    return circuit


TRUTH = true_value(chain(), "ZZ")


def noisy_line(width=2, *, coupled=True, scale=1.0):
    """Aer binds rows far faster than a `StaleChip` can. Odd qubits are the worse ones."""
    model = NoiseModel(["cz", "rz", "sx", "x", "reset"])
    for qubit in range(width):
        up = scale * (0.03 + 0.02 * (qubit % 2) + 0.005 * qubit)
        model.add_readout_error(ReadoutError([[1 - up, up], [2 * up, 1 - 2 * up]]), [qubit])
    model.add_all_qubit_quantum_error(depolarizing_error(0.04 * scale, 2), "cz")
    model.add_all_qubit_quantum_error(pauli_error([("X", 0.05), ("I", 0.95)]), "reset")
    links = {"coupling_map": list(CouplingMap.from_line(width))} if coupled else {}
    return AerSimulator(noise_model=model, **links)


def cancel(circuit=None, target="ZZ", **options):
    accuracy = {} if "shots" in options else {"epsilon": 0.2}
    defaults = {"backend": noisy_line(), "mitigate": "pec", "qubits": 2} | UNCUT | accuracy
    return hybrid.estimate(circuit or chain(), target, **defaults | options)


def assert_true(result, truth=TRUTH, *, bias=0.1):
    """The value must be far closer than the interval says, and than the `bias` of no mitigation."""
    assert result.complete
    assert result.covers_noise
    assert abs(result.value - truth) < min(result.epsilon, 4 * result.stderr, bias)


@cache
def stale_run():
    chip = StaleChip(2, seed=1, strength=5)
    return chip, cancel(backend=chip)


def test_the_interval_holds_where_the_plain_one_does_not():
    chip, result = stale_run()
    assert_true(result)
    assert result.epsilon <= 0.2
    assert (result.shots, result.num_circuits) == (chip.shots_run, chip.circuits_run)
    assert result.noise.shots < result.shots
    assert "not covered" not in str(result)
    plain = cancel(backend=StaleChip(2, seed=1, strength=5), mitigate=False, epsilon=0.05)
    assert abs(plain.value - TRUTH) > 0.2
    assert (plain.covers_noise, plain.noise, plain.to_dict()["covers_noise"]) == (
        False,
        None,
        False,
    )
    assert "noise, which is not covered" in str(plain).splitlines()[0]


@pytest.mark.parametrize(
    ("options", "covered"),
    [
        ({}, True),
        ({"backend": AerSimulator()}, True),
        ({"backend": StatevectorSampler()}, True),
        ({"backend": noisy_line()}, False),
        ({"backend": noisy_line(), "mitigate": True}, False),
        ({"backend": noisy_line(), "mitigate": "zne"}, False),
    ],
)
def test_only_a_noiseless_backend_is_covered_without_it(options, covered):
    assert (
        hybrid.estimate(chain(), "ZZ", qubits=2, shots=50, **UNCUT | options).covers_noise
        == covered
    )


def test_an_answer_that_needs_no_device_is_covered():
    bell = QuantumCircuit(2)
    bell.h(0)
    bell.cx(0, 1)
    result = cancel(bell, method="auto")
    assert (result.value, result.shots, result.covers_noise) == (pytest.approx(1), 0, True)


def test_a_distribution_is_cancelled():
    result, truth = (
        cancel(target=hybrid.Distribution(), epsilon=0.3),
        true_value(chain(), hybrid.Distribution()),
    )
    assert result.covers_noise
    assert result.value["00"] == pytest.approx(truth["00"], abs=0.1)


def test_resets_are_cancelled():
    circuit, target = kicked_grid(1, 4, 1), hybrid.Outcome("0000")
    result = cancel(circuit, target, method="reuse", epsilon=0.12)
    assert result.plan.resets == 2
    assert_true(result, true_value(circuit, target), bias=0.08)


def test_each_copy_has_its_own_noise():
    result = cancel(backend=noisy_line(5), copies=2, epsilon=0.3)
    assert_true(result, bias=0.15)
    assert sorted(result.noise.qubits) == [0, 1, 3, 4]


def test_a_backend_with_no_coupling_map_and_fixed_shots():
    result = cancel(backend=noisy_line(coupled=False), shots=20_000)
    assert_true(result)
    assert 18_000 < result.shots <= 20_000
    assert result.epsilon == pytest.approx(result.plan.epsilon, rel=0.5)


@pytest.mark.parametrize("may_learn_again", [True, False])
def test_drift_is_learned_again_or_else_admitted(may_learn_again):
    def run(jump, **options):
        backend = BulkSampler(StaleChip(3, seed=2, strength=4, jump=jump))
        return cancel(circuit, "ZZZ", backend=backend, qubits=3, **options)

    circuit = kicked_grid(1, 3, 2)
    steady = run(np.inf)
    assert not any("set aside" in note for note in steady.notes)
    result = run(steady.noise.shots, max_shots=None if may_learn_again else 3 * steady.shots // 2)
    if may_learn_again:
        assert_true(result, true_value(circuit, "ZZZ"))
        assert any("set aside" in note for note in result.notes)
    else:
        assert (result.complete, result.covers_noise) == (True, False)
        assert "self-test failed" in " ".join(result.notes)
        assert "could not learn the noise again" in " ".join(result.notes)


def test_the_sampler_of_the_benchmarks_has_the_noise_of_its_chip():
    circuit, options = kicked_grid(1, 3, 2), {"qubits": 3, "mitigate": False, "shots": 100_000}
    chip = StaleChip(3, seed=2, strength=4)
    slow, fast = (cancel(circuit, "IZZ", backend=it, **options) for it in (chip, BulkSampler(chip)))
    assert fast.value == pytest.approx(slow.value, abs=0.015)
    assert fast.value < true_value(circuit, "IZZ") - 0.1


def test_a_run_resumes_with_other_arithmetic_and_another_transpiler(tmp_path, monkeypatch):
    backend = BulkSampler(chip := StaleChip(3, seed=3))
    options = {"backend": backend, "qubits": 3, "checkpoint": tmp_path / "run.sqlite"}
    options |= {
        "circuit": kicked_grid(1, 4, 1),
        "target": "ZZZZ",
        "max_virtual": 2,
        "epsilon": 0.15,
    }
    whole = cancel(**options | {"backend": BulkSampler(StaleChip(3, seed=3)), "checkpoint": None})
    run = backend.run

    def crashing(*arguments, **keywords):
        if chip.shots_run > whole.noise.shots:
            raise Crash
        return run(*arguments, **keywords)

    backend.run = crashing
    with pytest.raises(Crash):
        cancel(**options)
    backend.run = run
    for change in (use_other_arithmetic, use_other_transpiler, use_other_draws, forbid_planning):
        change(monkeypatch)
    result = cancel(**options)
    assert_true(result, true_value(options["circuit"], "ZZZZ"))
    assert result.shots == chip.shots_run
    assert result.noise.shots == whole.noise.shots


def test_noise_is_saved_tested_and_not_learned_again(tmp_path):
    _, first = stale_run()
    first.noise.save(tmp_path / "noise.json")
    noise, chip = (
        hybrid.LearnedNoise.load(tmp_path / "noise.json"),
        StaleChip(2, seed=1, strength=5),
    )
    again = cancel(backend=chip, noise=noise, seed=2)
    assert_true(again)
    assert again.shots == chip.shots_run < first.shots - noise.shots / 2
    assert (again.noise.shots, again.noise.qubits) == (first.noise.shots, (0, 1))
    assert again.plan.noise_gamma == pytest.approx(again.plan.gamma)

    learned, reported = ([bar.get_height() for bar in it] for it in noise.plot().containers[-2:])
    assert np.all(np.array(learned) > reported)


def test_noise_that_no_longer_holds_is_learned_again():
    first = cancel(backend=noisy_line(scale=0.2), epsilon=0.3)
    again = cancel(noise=first.noise, epsilon=0.3)
    assert_true(again, bias=0.15)
    assert any("no longer holds" in note for note in again.notes)


def test_noise_of_another_chip_or_patch_is_refused():
    noise = stale_run()[1].noise
    for options, words in (
        ({}, "of another chip"),
        ({"backend": StaleChip(3)}, "of another chip"),
        ({"backend": StaleChip(2), "qubits": 1}, "a patch of 2 qubits"),
        ({"backend": StaleChip(2), "mitigate": True}, "mitigate='pec'"),
    ):
        with pytest.raises(hybrid.HybridError, match=words):
            cancel(noise=noise, **options)
    with pytest.raises(hybrid.HybridError, match="not a str"):
        cancel(noise="noise.json")
    narrow = cancel(backend=noisy_line(3), epsilon=0.5).noise
    with pytest.raises(hybrid.HybridError, match="another patch"):
        cancel(chain(3), "ZZZ", backend=noisy_line(3), qubits=3, noise=narrow)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: text.replace('"rates": [', '"rates": [0.5, '), "checksum"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "format version 2"),
        (lambda _: "[1]", "holds no learned noise"),
        (lambda _: "{}", "lacks 'format'"),
    ],
)
def test_a_damaged_file_is_refused_by_name(tmp_path, spoil, words):
    stale_run()[1].noise.save(path := tmp_path / "mine.json")
    path.write_text(spoil(path.read_text()))
    with pytest.raises(hybrid.HybridError, match=f"mine.json.*{words}"):
        hybrid.LearnedNoise.load(path)


def test_a_budget_that_the_true_noise_breaks_keeps_what_was_learned():
    chip = StaleChip(2, seed=1, strength=12)
    quoted = hybrid.plan(
        chain(), "ZZ", backend=chip, mitigate="pec", epsilon=0.2, bound="hoeffding"
    )
    with pytest.warns(UserWarning, match="over the budget"):
        result = quoted.run(seed=1, max_shots=quoted.shots)
    assert (result.complete, result.covers_noise) == (False, False)
    assert result.noise.shots == result.shots == chip.shots_run <= quoted.shots
    assert abs(result.value - TRUTH) <= result.epsilon


def test_what_cannot_be_cancelled_is_refused():
    teleported = QuantumCircuit(2, 2)
    teleported.ry(0.7, 0)
    for _ in range(3):
        teleported.cry(0.4, 0, 1)
        teleported.measure(1, 0)
        with teleported.if_test((0, 1)):
            teleported.rx(0.9, 0)
        teleported.ry(0.5, [0, 1])
    teleported.measure(0, 1)
    for options, words in (
        ({"backend": None}, "no noise to cancel"),
        ({"shots": 100}, "takes 800 shots or more"),
        (
            {
                "circuit": teleported,
                "target": hybrid.Outcome("1x"),
                "method": "reuse",
                "backend": "fake_manila",
            },
            "`if`",
        ),
    ):
        with pytest.raises(hybrid.HybridError, match=words):
            cancel(**options)


def test_the_estimator_learns_once():
    options = {"method": "sparse", "max_virtual": 0, "seed": 1, "default_precision": 0.08}
    estimator = hybrid.Estimator(noisy_line(), mitigate="pec", **options)
    first, second = (estimator.run([(chain(), it)]).result()[0] for it in (["ZZ"], ["ZZ", "ZI"]))
    assert second.data.evs == pytest.approx([TRUTH, true_value(chain(), "ZI")], abs=0.1)
    assert second.metadata["covers_noise"]
    assert second.metadata["noise"].shots == first.metadata["noise"].shots
    assert not any("given" in note for note in second.metadata["notes"])


def test_a_crash_during_learning_pays_for_nothing_twice(tmp_path, monkeypatch):
    _, whole = stale_run()
    chip, run, calls = StaleChip(2, seed=1, strength=5), StaleChip.run, iter(range(100))

    def crashing(self, circuits, **options):
        if next(calls) in (1, 4):
            raise Crash
        return run(self, circuits, **options)

    monkeypatch.setattr(StaleChip, "run", crashing)
    for _ in range(2):
        with pytest.raises(Crash):
            cancel(backend=chip, checkpoint=tmp_path / "run.sqlite")
    for _ in range(2):
        result = cancel(backend=chip, checkpoint=tmp_path / "run.sqlite")
        assert (result.value, result.covers_noise) == (pytest.approx(whole.value), True)
        assert result.noise.shots == whole.noise.shots
        assert result.shots == chip.shots_run == whole.shots


def test_a_real_device_is_asked_about_again_when_the_price_rises(service, monkeypatch, capsys):
    """The stand-in has less noise than it reports, so the first quote is made too low instead."""
    service.misreading = True
    options = {"backend": "ibm_manila", "epsilon": 0.2, "checkpoint": "run.sqlite"}
    monkeypatch.setattr(Cancelled, "forecast_shots", lambda *_: [ShotForecast(1500)])
    monkeypatch.setattr(sys, "stdin", Terminal("y\nn\n"))
    with pytest.warns(UserWarning, match="more shots than were agreed"):
        stopped = cancel(**options)
    assert capsys.readouterr().err.count("Submit?") == 2
    assert stopped.noise.shots == stopped.shots == service.paid_shots <= 1500
    monkeypatch.setattr(sys, "stdin", Terminal("y\n" * 5))
    result = cancel(**options)
    assert_true(result, bias=0.2)
    assert result.shots == service.paid_shots


def test_the_command_writes_the_noise_and_reads_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    qasm2.dump(chain(), "chain.qasm")
    line = (
        "estimate chain.qasm --observable ZZ --qubits 2 --backend fake_manila --method sparse "
        "--max-virtual 0 --epsilon 0.4 --seed 1 --pec --noise noise.json --json"
    )
    first, second = (json.loads(command(line)) for _ in range(2))
    assert first["covers_noise"]
    assert second["value"] == pytest.approx(TRUTH, abs=second["epsilon"])
    assert f"{hybrid.LearnedNoise.load('noise.json').shots:,} shots" in " ".join(second["notes"])
    assert second["num_circuits"] < first["num_circuits"]
    assert "not both" in command(f"{line} --zne", code=2)
    assert "not writable" in command(line.replace("noise.json", "nowhere/noise.json"), code=2)
