import signal

import pytest
from qiskit.primitives import StatevectorSampler
from qiskit_aer import AerSimulator

import hybrid
from hybrid.combiner.tally import Tally
from hybrid.experiments import Expansion
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.run import run, run_many
from tests.oracles import RecordingSampler, true_value
from tests.scheduler.problems import (
    TARGET,
    Faulty,
    Rotations,
    adaptive_pbc,
    chain,
    estimate,
    rotations,
    spending,
)

TRUTH = true_value(chain(), TARGET)


def test_no_backend_is_opened_without_families():
    expansion = Expansion("toy", 0.25, (), 0, 0)
    summary, notes = run(expansion, spending(10), RunOptions(backend="ibm_nowhere"))
    assert (summary.value, summary.shots, notes) == (0.25, 0, ())


@pytest.mark.parametrize(
    ("backend", "fewest_gates"), [(None, False), (AerSimulator(), False), ("fake_manila", True)]
)
def test_only_a_noisy_device_asks_for_the_fewest_gates(monkeypatch, backend, fewest_gates):
    asked, scored_batches = set(), Rotations.scored_batches

    def spy(*arguments, fewest_gates):
        asked.add(fewest_gates)
        return scored_batches(*arguments, fewest_gates=fewest_gates)

    monkeypatch.setattr(Rotations, "scored_batches", spy)
    _, notes = run(rotations(1.0)[0], spending(10), RunOptions(backend=backend))
    assert asked == {fewest_gates}
    assert any("not the noise" in note for note in notes) == fewest_gates


def test_a_sampler_without_dynamic_circuits_is_refused():
    with pytest.raises(hybrid.HybridError, match="needs dynamic circuits"):
        hybrid.estimate(adaptive_pbc(), qubits=3, backend=StatevectorSampler())


def test_an_adaptive_program_is_never_passed_off_as_a_samplers_work():
    expansion = Expansion("toy", 0.0, rotations(1.0)[0].families, 2, 0, needs="live")
    with pytest.raises(hybrid.HybridError, match="live processor"):
        run(expansion, spending(10), RunOptions(backend=RecordingSampler()))


def test_many_expansions_share_jobs_but_not_shots(service):
    (first, a), (second, b) = rotations(1.0, 2.0), rotations(2.5)
    expansions = [first, Expansion("toy", 0.5, (), 0, 0), second, second]
    options = RunOptions(backend="ibm_manila", seed=1, max_shots=6000)
    summaries, _ = run_many(expansions, [spending(2000)] * 4, options)
    for summary, truth in zip(summaries, [a, 0.5, b, b], strict=True):
        assert summary.value == pytest.approx(truth, abs=summary.half_width)
    assert [record.shots for record in service.records] == [6000]

    summaries, _ = run_many([first] * 4, [spending(20_000)] * 4, RunOptions(seed=1))
    assert len({summary.value for summary in summaries}) == 4


def test_looks_are_bounded_true_and_end_at_the_result():
    expansion, truth = rotations(*[1 + index / 100 for index in range(100)])
    summary, _ = run(expansion, spending(10_000), RunOptions(seed=1))
    assert 10 < len(summary.looks) <= 30
    assert summary.looks[-1] == (10_000, summary.value, summary.half_width)
    assert all(abs(value - truth) <= half_width for _, value, half_width in summary.looks)


def test_a_failed_call_is_repeated():
    sampler = Faulty({2, 3}, RuntimeError("flaky"))
    result = estimate(backend=sampler)
    assert result.complete
    assert result.shots == sampler.shots == 6000


def test_a_sampler_that_never_works_is_reported():
    sampler = Faulty(range(100), RuntimeError("no licence"))
    with pytest.raises(hybrid.HybridError, match=r"failed 3 times.*no licence"):
        estimate(backend=sampler)
    assert sampler.calls == 3


@pytest.mark.parametrize("error", [RuntimeError("gone"), KeyboardInterrupt()])
def test_a_run_that_stops_keeps_its_shots_and_widens_its_interval(error, tmp_path):
    sampler, path = Faulty(range(3, 100), error), tmp_path / "run.sqlite"
    with pytest.warns(UserWarning, match="rests on"):
        partial = estimate(backend=sampler, checkpoint=path)
    assert not partial.complete
    assert 0 < partial.shots == sampler.shots < 6000
    assert partial.interval[0] <= TRUTH <= partial.interval[1]

    second = RecordingSampler(seed=1)
    whole = estimate(backend=second, checkpoint=path)
    assert whole.complete
    assert sampler.shots + second.shots == whole.shots == 6000
    assert abs(whole.value - TRUTH) <= whole.epsilon < partial.epsilon


def test_ctrl_c_before_any_shot_is_passed_on():
    with pytest.raises(KeyboardInterrupt):
        estimate(backend=Faulty({1}, KeyboardInterrupt()))


def test_ctrl_c_in_the_middle_of_a_tally_counts_no_shot_twice(monkeypatch):
    add, added = Tally.add, []

    def interrupted(self, scored_batch, scores):
        add(self, scored_batch, scores)
        added.append(scored_batch)
        if len(added) == 2:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Tally, "add", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.warns(UserWarning, match="Interrupted"):
            summary, _ = run(rotations(1.0, 1.5, 2.0, 2.5)[0], spending(400), RunOptions(seed=1))
    finally:
        signal.signal(signal.SIGINT, previous)
    assert summary.shots == 200


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"checkpoint": 3}, "path of a file"),
        ({"executor": "local"}, "Dask Client"),
        ({"sampler_options": {"twirling": {}}}, "for IBM's backends"),
        ({"backend": "fake_manila", "sampler_options": {"twirl": 1}}, "does not take"),
        (
            {"backend": "fake_manila", "sampler_options": {"execution": {"meas_type": "kerneled"}}},
            "bits",
        ),
        ({"backend": "fake_armonk"}, "has 1"),
        ({"mitigate": True}, "no readout errors"),
    ],
)
def test_bad_options_name_their_cure(options, message):
    with pytest.raises(hybrid.HybridError, match=message):
        estimate(**options)
