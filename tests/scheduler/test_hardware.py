"""Runs on a real device, through a stand-in for its service."""

import io
import json
import sqlite3
import sys
import warnings
from contextlib import closing
from pathlib import Path

import pytest
import qiskit_ibm_runtime as runtime
from qiskit import qasm2
from qiskit.primitives import BackendSamplerV2

import hybrid
from hybrid.cli import main
from hybrid.scheduler.batch_groups import BatchGroup
from hybrid.scheduler.checkpoint.inspection import cancel, status
from tests.backends.rules import active_qubits
from tests.scheduler.paid import TRUTH, Terminal, assert_right, command, submit
from tests.scheduler.problems import TARGET, adaptive_pbc, chain


def test_a_run_on_part_of_a_chip(service):
    result = submit("ibm_fez")
    assert_right(result, service)
    circuits = [circuit for record in service.records for circuit in record.circuits]
    assert len(set().union(*map(active_qubits, circuits))) == 3
    assert len(service.records) == pytest.approx(result.plan.jobs, abs=1)
    assert len(service.records) <= 3
    assert any("not the noise of ibm_fez" in note for note in result.notes)


def test_the_plan_shows_its_cost_and_submits_nothing(service):
    plan = hybrid.plan(chain(), TARGET, qubits=3, shots=100_000, backend="ibm_manila")
    assert plan.qpu_seconds == pytest.approx(2 * plan.jobs + 35, rel=0.01)
    assert plan.two_qubit_depth >= 2
    assert f"two-qubit depth of {plan.two_qubit_depth}" in " ".join(str(plan).split())
    assert json.loads(json.dumps(plan.to_dict()))["backend"] == "ibm_manila"
    assert not service.records


@pytest.mark.parametrize("stdin", [io.StringIO("y\n"), Terminal("n\n"), Terminal("\n"), Terminal()])
def test_nothing_is_submitted_without_consent(service, monkeypatch, stdin):
    monkeypatch.setattr(sys, "stdin", stdin)
    with pytest.raises(hybrid.HybridError, match=r"6,000 shots on ibm_manila.*consent"):
        submit(max_shots=None)
    assert not service.records
    assert not Path("run.sqlite").exists()


def test_consent_at_the_prompt_holds_for_the_whole_run(service, monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", Terminal("yes\n"))
    service.holding = True
    assert submit(max_shots=None, detach=True).shots == 0
    assert "QPU time" in capsys.readouterr().err
    service.holding = False
    assert_right(submit(max_shots=None), service)


def test_hardware_always_gets_a_checkpoint(service):
    first = submit(checkpoint=None, seed=None)
    (path,) = Path("hybrid-checkpoints").iterdir()
    assert any(str(path) in note for note in first.notes)
    assert submit(checkpoint=None, seed=None).value == first.value
    assert_right(first, service)
    submit(checkpoint=None, seed=None, target="IZZZX")
    assert len(list(path.parent.iterdir())) == 2
    with closing(sqlite3.connect(path)) as connection:
        assert "secret-token" not in repr(connection.execute("SELECT * FROM facts").fetchall())


@pytest.mark.parametrize("fault", ["error", "expired", "refused", "lost answer"])
def test_each_failure_is_survived_and_no_shot_paid_twice(service, fault):
    service.faults = [fault, fault]
    assert_right(submit(), service)


def test_a_server_error_does_not_make_the_client_submit_twice(service):
    service.faults = ["server error"]
    assert_right(submit(), service)
    assert len({record.tags[-1] for record in service.records}) == len(service.records)


def test_a_twin_from_the_clients_retry_is_cancelled(service):
    service.faults, service.holding = ["twin"], True
    submit(detach=True)
    service.holding = False
    assert_right(submit(), service)


def test_jobs_that_keep_failing_are_reported(service):
    service.faults = ["error"] * 100
    with pytest.raises(hybrid.HybridError, match=r"(?s)failed 3 times.*Calibration in progress"):
        submit()
    assert len(service.records) == 3 * len(status("run.sqlite").jobs)
    service.faults = []
    assert_right(submit(), service)


def test_one_job_that_keeps_failing_leaves_a_wider_interval(service):
    service.faults = [None] + ["error"] * 100
    with pytest.warns(UserWarning, match="failed 3 times"):
        partial = submit(shots=60_000)
    assert 0 < partial.shots == service.paid_shots < 60_000
    assert not partial.complete
    assert abs(partial.value - TRUTH) <= partial.epsilon > partial.plan.epsilon


def test_an_outage_is_not_mistaken_for_a_failure(service):
    service.outages = 100
    with pytest.raises(hybrid.HybridError, match="does not answer"):
        submit()
    service.outages = 2
    assert_right(submit(), service)


def test_ctrl_c_leaves_the_jobs_to_be_collected(service):
    def interrupt(event):
        if event == "before result":
            raise KeyboardInterrupt

    service.event = interrupt
    with pytest.warns(UserWarning, match="Interrupted.*same call"):
        assert not submit().complete
    service.event = lambda event: None
    assert_right(submit(), service)


def test_cancel_stops_open_jobs_and_withdraws_consent(service):
    service.holding = True
    submit(detach=True)
    jobs = len(service.records)
    assert status("run.sqlite").states == {"queued": jobs}
    assert cancel("run.sqlite") == jobs
    assert service.paid_shots == 0
    service.holding = False
    with pytest.raises(hybrid.HybridError, match="consent"):
        submit(max_shots=None)
    assert_right(submit(), service)


def test_cancel_keeps_jobs_that_have_finished(service):
    service.holding = True
    submit(detach=True)
    service.holding = False
    assert cancel("run.sqlite") == 0
    assert set(status("run.sqlite").states) == {"ready to collect"}
    assert_right(submit(), service)


def test_a_resumed_run_keeps_its_device_qubits_and_calibration(service):
    service.misreading, service.holding = True, True
    submit("least_busy", mitigate=True, detach=True, epsilon=0.06)
    paid = service.paid_shots
    service.idlest.reverse()
    service.holding, service.drift = False, 3.0
    result = submit("least_busy", mitigate=True, epsilon=0.06)
    assert result.shots == service.paid_shots == paid
    assert {record.backend for record in service.records} == {"ibm_manila"}
    assert result.value == pytest.approx(TRUTH, abs=result.epsilon)


def test_a_batch_is_used_and_left_when_it_expires(service):
    service.faults, service.queue_seconds = ["expired"], 10
    assert_right(submit(runtime.Batch(service.backend("ibm_manila"))), service)
    assert [record.session for record in service.records] == ["batch-1", "batch-1", None, None]


def test_a_users_sampler_keeps_its_options_and_is_not_changed(service):
    sampler = runtime.SamplerV2(service.backend("ibm_manila"))
    sampler.options.environment.job_tags = ["thesis"]
    assert_right(submit(sampler), service)
    assert all("thesis" in record.tags for record in service.records)
    assert sampler.options.environment.job_tags == ["thesis"]


def test_a_sampler_that_cannot_be_recovered_is_refused(service):
    with pytest.raises(hybrid.HybridError, match="cannot tag"):
        submit(BackendSamplerV2(backend=service.backend("ibm_manila")))


def test_an_unknown_device_is_refused(service):
    with pytest.raises(hybrid.HybridError, match=r"Cannot open 'ibm_atlantis'.*save_account"):
        submit("ibm_atlantis")


def test_dynamic_circuits_go_only_to_devices_that_have_them(service):
    options = {"qubits": 2, "shots": 3000, "max_shots": 3000, "confidence": 0.9999}
    with pytest.raises(hybrid.HybridError, match="needs dynamic circuits"):
        hybrid.estimate(adaptive_pbc(), backend="ibm_berlin", **options)
    service.idlest = ["ibm_berlin", "ibm_manila"]
    twirled = {"twirling": {"enable_gates": True}}
    with pytest.raises(hybrid.HybridError, match="leave out dynamical decoupling and twirling"):
        hybrid.estimate(adaptive_pbc(), backend="least_busy", sampler_options=twirled, **options)
    result = hybrid.estimate(adaptive_pbc(), backend="least_busy", **options)
    assert result.value == pytest.approx(hybrid.exact(adaptive_pbc()), abs=result.epsilon)
    assert any(c.has_control_flow_op() for record in service.records for c in record.circuits)


def test_resets_go_only_to_devices_that_have_them_and_measurements_are_not_twirled(service):
    options = {"method": "reuse", "qubits": 2, "shots": 500}
    service.idlest = ["ibm_berlin", "ibm_manila"]
    twirled = {"twirling": {"enable_measure": True}}
    for backend, extra in (("ibm_berlin", None), ("ibm_manila", twirled)):
        with pytest.raises(hybrid.HybridError, match=r"reset|no qubit reused"):
            submit(backend, sampler_options=extra, **options)
    decoupled = {"dynamical_decoupling": {"enable": True}}
    assert_right(submit("least_busy", sampler_options=decoupled, **options), service, 500)
    assert all("reset" in it.count_ops() for record in service.records for it in record.circuits)


@pytest.mark.usefixtures("twirling_in_one_thread")
def test_the_command_line_from_submission_to_result(service):
    qasm2.dump(chain(), "chain.qasm")
    run = (
        f"estimate chain.qasm --qubits 3 --observable {TARGET} --shots 2000 --confidence 0.9999 "
        "--backend ibm_manila --checkpoint run.sqlite --twirling --dynamical-decoupling XY4"
    )
    assert "no checkpoint" in command("status run.sqlite", 2)
    assert "--yes" in command(run, 2)
    service.holding = True
    assert "Jobs are queued" in command(f"{run} --yes --detach")
    assert "job-0000" in command("status run.sqlite")
    assert json.loads(command("cancel run.sqlite --json"))["cancelled"] == len(service.records)
    assert "was cancelled" in command("status run.sqlite")

    service.holding = False
    result = json.loads(command(f"{run} -y --json"))
    assert result["value"] == pytest.approx(TRUTH, abs=result["epsilon"])
    assert result["shots"] == service.paid_shots == 2000
    circuits = [circuit for record in service.records for circuit in record.circuits]
    assert all("delay" in it.count_ops() and len(active_qubits(it)) <= 3 for it in circuits)
    assert json.loads(command("status run.sqlite --json"))["results"][0]["value"] == result["value"]
    assert "sampler options" in command(run.replace("XY4", "XX"), 2)


def test_detaching_does_not_hide_that_a_run_was_stopped(tmp_path, monkeypatch, capsys):
    update = BatchGroup.update

    def interrupted(self, job):
        update(self, job)
        raise KeyboardInterrupt

    monkeypatch.setattr(BatchGroup, "update", interrupted)
    qasm2.dump(chain(), tmp_path / "chain.qasm")
    line = f"estimate {tmp_path / 'chain.qasm'} --qubits 3 --method sparse"
    with pytest.raises(SystemExit, match="1"), warnings.catch_warnings(action="default"):
        main([*line.split(), "--detach", "--json"])
    assert not json.loads(capsys.readouterr().out)["complete"]


@pytest.mark.usefixtures("twirling_in_one_thread")
def test_gates_are_twirled_in_a_circuit_with_resets(service):
    twirled = {"twirling": {"enable_gates": True}}
    result = submit(method="reuse", qubits=2, shots=1000, sampler_options=twirled)
    assert_right(result, service, 1000)
    assert all("reset" in it.count_ops() for record in service.records for it in record.circuits)
    assert max(record.execution.repeats for record in service.records) <= 64
