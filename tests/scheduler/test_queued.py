"""Jobs keep within the service's limits, and find a way round what has stopped working."""

import pytest
import qiskit_ibm_runtime as runtime
from qiskit import qasm2

import hybrid
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.run import run
from tests.backends.rules import active_qubits
from tests.backends.service import SECOND
from tests.scheduler.paid import assert_right, command, crash_at, leave_queued, submit
from tests.scheduler.problems import TARGET, chain, rotations, spending

# A cap at which 6,000 shots take more jobs than the service accepts in a minute.
BRIEF = {"max_execution_time": 3, "execution": {"rep_delay": 1e-3}}


def qubits_of(records):
    return set().union(*(active_qubits(it) for record in records for it in record.circuits))


def test_jobs_are_packed_to_the_time_cap(service):
    options = {"sampler_options": {"max_execution_time": 10}, "shots": 100_000}
    assert_right(submit(**options), service, 100_000)
    assert len(service.records) <= 10


def test_a_cap_that_holds_no_shot_is_refused(service):
    with pytest.raises(hybrid.HybridError, match="No shot fits in a max_execution_time of 2 s"):
        submit(sampler_options={"max_execution_time": 2})
    assert not service.records


def test_a_job_that_ran_too_long_is_split(service):
    service.slowdown = 3
    result = submit(sampler_options={"max_execution_time": 6})
    (oversized,) = [record for record in service.records if record.fault == "too long"]
    assert (result.complete, result.shots) == (True, 6000)
    assert service.paid_shots == 6000 + oversized.shots
    assert submit().value == result.value


def test_jobs_that_were_packed_before_a_cap_was_set_are_split_before_they_go(service):
    with crash_at(service, "before submission"):
        submit()
    assert_right(submit(sampler_options={"max_execution_time": 3}), service)


def test_submissions_are_paced(service):
    assert_right(submit(sampler_options=BRIEF), service)
    assert len(service.records) > 5
    assert not service.throttled
    assert service.now < 62 * (len(service.records) // 5)


def test_a_429_is_waited_out(service):
    service.submissions = [0] * 5
    assert_right(submit(), service)
    assert 0 < service.throttled < 5


def test_a_batch_that_expires_inside_its_block_is_left_for_job_mode(service):
    service.faults = ["expired"]
    with runtime.Batch(service.backend("ibm_manila", SECOND)) as batch:
        assert_right(submit(batch), service)
    assert service.records[0].session == "batch-1"
    assert {(it.session, it.instance) for it in service.records if it.billed} == {(None, SECOND)}


def test_a_name_inside_the_block_of_a_batch_runs_in_job_mode(service):
    with runtime.Batch(service.backend("ibm_fez")):
        assert_right(submit(), service)
    assert {record.session for record in service.records} == {None}


def test_the_command_opens_a_batch_only_for_jobs_and_closes_it(service):
    qasm2.dump(chain(), "chain.qasm")
    line = f"estimate chain.qasm --qubits 3 --observable {TARGET} --backend least_busy --batch"
    command(f"{line} --shots 2000", 2)
    assert not service.sessions
    for _ in range(2):
        command(f"{line} --shots 2000 --yes")
    assert service.sessions == {"batch-1": "closed"}
    assert {record.session for record in service.records} == {"batch-1"}
    assert service.paid_shots == 2000


@pytest.mark.parametrize("mitigate", [False, True])
def test_results_are_collected_after_a_qubit_goes_down(service, mitigate):
    leave_queued(service, qubits=2, mitigate=mitigate)
    service.down = {min(qubits_of(service.records))}
    assert_right(submit(qubits=2, mitigate=mitigate), service)


def test_results_are_collected_from_a_chip_that_has_no_patch_left(service):
    leave_queued(service)
    assert all(record.ended for record in service.records)
    service.down = {2}
    assert_right(submit(), service)


def test_what_is_left_moves_off_a_qubit_that_went_down(service):
    backend = service.backend("ibm_manila")
    with crash_at(service, "before submission", after=1):
        submit(backend, qubits=2, sampler_options=BRIEF)
    service.down = {min(qubits_of(service.records))}
    assert_right(submit(backend, qubits=2), service)
    assert all(record.billed for record in service.records)
    assert not qubits_of(service.records[1:]) & service.down


def test_a_job_that_meets_a_dead_qubit_in_the_queue_is_moved(service):
    def fail(event):
        if event == "after submission" and not service.down:
            service.down = {min(qubits_of(service.records))}

    service.event, service.queue_seconds = fail, 100
    assert_right(submit(qubits=2), service)
    assert service.records[0].fault == "dead link"


def test_copies_that_have_no_room_left_go_on_as_fewer(service):
    expansion, truth = rotations(1.0, 2.0)
    options = RunOptions("ibm_manila", max_shots=3000, sampler_options=BRIEF, copies=2)
    with crash_at(service, "before submission", after=1):
        run(expansion, spending(3000), options)
    service.down = {min(qubits_of(service.records))}
    summary, _ = run(expansion, spending(3000), options)
    assert (summary.complete, summary.shots) == (True, 3000)
    assert summary.value == pytest.approx(truth, abs=summary.half_width)
    assert [len(qubits_of(part)) for part in (service.records[:1], service.records[1:])] == [4, 2]


def test_a_mitigated_run_waits_for_its_own_qubits(service):
    with crash_at(service, "before submission", after=1):
        submit(qubits=2, mitigate=True)
    service.down = {min(qubits_of(service.records))}
    with pytest.warns(UserWarning, match="is down. Its mitigation holds for those qubits alone"):
        assert submit(qubits=2, mitigate=True).shots == service.paid_shots
    service.down = set()
    assert_right(submit(qubits=2, mitigate=True), service)


def test_a_new_run_avoids_a_qubit_that_went_down_since_it_was_planned(service):
    options = {"qubits": 2, "method": "sparse", "shots": 500, "mitigate": True}
    plan = hybrid.plan(chain(), TARGET, backend="ibm_manila", max_shots=500, **options)
    plan.run(checkpoint="first.sqlite")
    service.down = {min(qubits_of(service.records))}
    assert plan.run(checkpoint="second.sqlite").complete


def test_the_repetition_delay_is_in_the_quote(service):
    slow = {"execution": {"rep_delay": 2e-3}}
    with pytest.raises(hybrid.HybridError, match=r"and 5\.6 h"):
        submit(shots=10**7, max_shots=None, sampler_options=slow)


def test_the_quota_is_in_the_quote(service):
    service.quotas = {SECOND: 600}
    for shots, ending in ((1000, r"\. Nothing"), (10**7, ", so some jobs will wait")):
        with pytest.raises(hybrid.HybridError, match=f"has 10 min.* of its quota left{ending}"):
            submit(service.backend("ibm_manila", SECOND), shots=shots, max_shots=None)
    with pytest.raises(hybrid.HybridError) as refusal:
        submit(max_shots=None)
    assert "quota" not in str(refusal.value)
