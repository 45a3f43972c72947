"""No job is paid for twice unasked, whoever looks for it and whatever the service answers."""

import sys
from pathlib import Path

import pytest

import hybrid
from tests.backends.service import FIRST, SECOND
from tests.scheduler.paid import (
    Terminal,
    assert_right,
    command,
    crash_at,
    leave_queued,
    standing,
    submit,
)


@pytest.mark.parametrize("saved", [None, FIRST])
@pytest.mark.parametrize("named", [False, True])
def test_jobs_go_to_the_backends_instance_and_are_found_there(service, saved, named):
    service.saved_instance = saved
    with crash_at(service, "after submission"):
        submit(service.backend("ibm_manila", SECOND))
    assert_right(submit("ibm_manila" if named else service.backend("ibm_manila", SECOND)), service)
    assert {record.instance for record in service.records} == {SECOND}


def test_a_run_can_go_on_with_another_instance(service):
    service.saved_instance = FIRST
    with crash_at(service, "after submission"):
        submit(service.backend("ibm_manila", SECOND))
    leave_queued(service, service.backend("ibm_manila", FIRST))
    assert_right(submit(), service)
    assert [record.instance for record in service.records] == [SECOND, FIRST]


def test_cancel_finds_jobs_on_an_instance_that_is_not_the_saved_one(service):
    jobs = leave_queued(service, service.backend("ibm_manila", SECOND))
    service.saved_instance, service.holding = FIRST, True
    assert command("cancel run.sqlite") == f"Cancelled {len(jobs)} jobs."
    assert service.paid_shots == 0


@pytest.mark.parametrize("in_doubt", [False, True])
def test_another_account_neither_cancels_nor_pays_again(service, in_doubt):
    if in_doubt:
        with crash_at(service, "after submission"):
            submit()
    else:
        leave_queued(service)
    jobs, own = len(service.records), service.instances
    service.instances = ["crn:other"]
    assert f"account that submitted the run, on {FIRST}" in command("cancel run.sqlite", 2)
    with pytest.raises(hybrid.HybridError, match="account that submitted"):
        submit()
    assert len(service.records) == jobs
    service.instances = own
    assert_right(submit(), service)


@pytest.mark.parametrize("in_doubt", [False, True])
def test_jobs_of_an_account_that_is_gone_can_be_written_off(service, in_doubt):
    with crash_at(service, "after submission" if in_doubt else "before result"):
        submit()
    lost, service.instances = service.paid_shots, ["crn:other"]
    assert "wrote off" in command("cancel run.sqlite --write-off")
    assert submit(max_shots=6000 + lost).complete
    assert service.paid_shots == 6000 + lost


def test_an_empty_reply_is_asked_for_again(service):
    service.faults = ["empty reply"]
    assert_right(submit(), service)


@pytest.mark.parametrize(("fault", "cause"), [("no result", "empty"), ("result gone", "404")])
def test_a_lost_result_is_named_and_paid_again_only_when_written_off(service, fault, cause):
    service.faults = [None, fault]
    for _ in range(2):
        with pytest.warns(UserWarning, match=f"job-0001 finished.*{cause}.*--write-off"):
            partial = submit()
    lost = service.records[1].shots
    assert (partial.shots, service.paid_shots) == (6000 - lost, 6000)
    assert fault == "no result" or service.now < 1
    assert command("cancel run.sqlite") == "Cancelled 0 jobs."
    assert command("cancel run.sqlite --write-off") == "Cancelled 0 jobs, and wrote off 1."
    with pytest.warns(UserWarning, match="pass max_shots=6,000"):
        submit(max_shots=6000)
    assert submit().complete
    assert service.paid_shots == 6000 + lost


def test_a_key_that_has_expired_is_named_at_once(service):
    backend = service.backend("ibm_manila")
    leave_queued(service, backend)
    service.expired_token = True
    with pytest.raises(hybrid.HybridError, match=r"denies this account access \(401\).*save_acc"):
        submit(backend)
    assert service.now == 0
    service.expired_token = False
    assert_right(submit(backend), service)


def test_a_deleted_job_is_named_at_once(service):
    leave_queued(service)
    del service.records[0]
    with pytest.raises(hybrid.HybridError, match=r"knows no job job-0000 \(404\).*--write-off"):
        submit()
    assert service.now == 0
    assert "job-0000" in command("cancel run.sqlite", 2)


def test_jobs_cancelled_on_the_dashboard_are_not_sent_again_unasked(service, monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", Terminal("y\nn\ny\n"))
    first, second = leave_queued(service, max_shots=None)
    service.end(second, "cancelled")
    with pytest.raises(hybrid.HybridError, match=f"runs {second.shots:,} shots.*consent"):
        submit(max_shots=None)
    assert service.paid_shots == first.shots
    assert_right(submit(max_shots=None), service)


@pytest.mark.parametrize("waiting", [False, True])
def test_a_budget_given_before_a_cancellation_is_no_consent_to_undo_it(service, waiting):
    if waiting:
        service.faults = ["cancelled"]
    else:
        service.end(leave_queued(service)[0], "cancelled")
    with pytest.warns(UserWarning, match="job-0000 was cancelled.*consent again"):
        assert not submit().complete
    assert len(service.records) == 2
    assert_right(submit(), service)


def test_status_changes_nothing(service):
    service.faults, service.holding = ["twin"], True
    with crash_at(service, "after submission"):
        submit()
    before = Path("run.sqlite").read_bytes()
    assert standing()["states"] == {"queued": 1, "planned": 1}
    assert [record.ended for record in service.records] == [False, False]
    assert Path("run.sqlite").read_bytes() == before
    command("cancel run.sqlite")
    assert service.paid_shots == 0


def test_status_shows_the_seconds_billed_for_results_and_failures(service):
    service.faults = ["user error", "error"]
    submit()
    billed = sum(record.seconds for record in service.records if record.billed)
    assert sum(record.billed for record in service.records) == 3
    service.outages = 100
    assert standing()["billed_seconds"] == pytest.approx(billed)
    assert f"{billed:.1f} s" in command("status run.sqlite")


def test_a_bill_that_was_pending_is_looked_up_later(service):
    service.billing = True
    submit()
    assert standing()["billed_seconds"] is None
    service.billing = False
    assert standing()["billed_seconds"] == pytest.approx(sum(it.seconds for it in service.records))


def test_max_shots_counts_the_failures_that_were_billed_in_any_call(service):
    service.faults = ["error", "user error"]
    for _ in range(2):
        with pytest.warns(UserWarning, match="pass max_shots=6,000"):
            submit(max_shots=6000)
        assert service.paid_shots == 6000
    assert submit(max_shots=6000 + service.records[1].shots).complete


def test_consent_at_the_prompt_covers_no_shot_twice(service, monkeypatch):
    monkeypatch.setattr(sys, "stdin", Terminal("y\n"))
    service.faults = ["error", "user error"]
    with pytest.raises(hybrid.HybridError, match="consent again"):
        submit(max_shots=None)
    assert service.paid_shots <= 6000
