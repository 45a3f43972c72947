"""`hybrid status` and `hybrid cancel`: inspect or stop a run, given only its checkpoint."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from hybrid.backends.choose import open_service
from hybrid.backends.errors import UnknownJobError
from hybrid.backends.ibm.account import ENDED, Account
from hybrid.display.numbers import count_text, value_text
from hybrid.display.printout import Printout
from hybrid.scheduler.checkpoint.database import locate
from hybrid.scheduler.checkpoint.store import Checkpoint, is_finished, open_checkpoint
from hybrid.scheduler.hardware.ledger import JobLedger
from hybrid.scheduler.jobs import Job
from hybrid.support.errors import HybridError


@dataclass(frozen=True)
class Status:
    """The progress of a run.

    Attributes:
        shots: The shots that are stored, of at most `planned_shots`.
        states: How many jobs are in each state.
        jobs: The `id`, `shots`, `state` and `error` of each job that went to a real device.
        billed_seconds: What the service has billed for them, failed tries included, if it is known.
        results: What the last call returned: `value`, `epsilon`, `confidence`, `shots`, `complete`.
    """

    program: str | None
    backend: str
    shots: int
    planned_shots: int
    states: dict[str, int]
    jobs: list[dict[str, Any]]
    billed_seconds: float | None
    results: list[dict[str, Any]]
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as plain JSON types."""
        return asdict(self)

    def __str__(self) -> str:
        rows = [(job["id"] or "-", count_text(job["shots"]), job["state"]) for job in self.jobs]
        facts = [
            ("shots", f"{count_text(self.shots)} of {count_text(self.planned_shots)} stored"),
            ("jobs", ", ".join(f"{count} {state}" for state, count in self.states.items()) or "0"),
            *([] if self.billed_seconds is None else [("billed", f"{self.billed_seconds:,.1f} s")]),
            *(
                ("estimate", f"{value_text(it['value'], it['epsilon'])} +/- {it['epsilon']:.3g}")
                for it in self.results
                if not isinstance(it["value"], dict)
            ),
        ]
        errors = dict.fromkeys(job["error"] for job in self.jobs if job["error"])
        table = [("job", "shots", "state"), *rows] if rows else []
        title = f"{self.program or 'A run'} on {self.backend}"
        return Printout(title, table, facts, [*errors, *self.notes]).text()


def status(path: str | Path) -> Status:
    """Return the run's progress, asking IBM's service about jobs and bills. Nothing is changed."""
    with _existing(path, lock=False) as checkpoint:
        facts, jobs = checkpoint.facts, [replace(job, counts=()) for job in checkpoint.jobs()]
    states: list[str] = [job.state for job in jobs]
    # The seconds billed for each job that has ended, where they are known.
    bills: dict[str, float | None] = {
        job.remote_id: None for job in jobs if job.remote_id and job.state != "queued"
    }
    bills |= facts.get("bills", {})
    notes = []
    try:
        if None in bills.values() or any(job.is_open for job in jobs):
            _bring_up_to_date(facts, jobs, states, bills)
    except HybridError as error:
        notes.append(f"This is what the file records. {error}")
    known = [seconds for seconds in bills.values() if seconds is not None]
    if pending := len(bills) - len(known):
        notes.append(f"The bill for {count_text(pending, 'job')} is not known yet.")
    if not is_finished(facts):
        notes.append("Run the same call again to collect or finish the rest.")
    return Status(
        program=facts["program"],
        backend=facts["backend"],
        shots=sum(job.shots for job in jobs if job.state == "done"),
        planned_shots=facts["shots"],
        states=dict(Counter(states)),
        jobs=[
            {"id": job.remote_id, "shots": job.shots, "state": state, "error": job.error}
            for job, state in zip(jobs, states, strict=True)
            if job.attempt
        ],
        billed_seconds=sum(known, 0.0) if facts["paid"] and (known or not pending) else None,
        results=facts.get("results", []),
        notes=notes,
    )


def cancel(path: str | Path) -> int:
    """Cancel the run's open jobs, and return how many. Finished ones can still be collected."""
    cancelled, unknown = 0, None
    with _existing(path, lock=True) as checkpoint:
        if checkpoint.facts["paid"]:
            checkpoint.save(consent=False)
        for ledger, job in _open_jobs(checkpoint):
            try:
                cancelled += ledger.cancel(job)
            except UnknownJobError as error:
                unknown = error
    if unknown is not None:
        others = f" {count_text(cancelled, 'other job')} could be cancelled." if cancelled else ""
        raise UnknownJobError(f"{unknown}{others}") from unknown
    return cancelled


def write_off(path: str | Path) -> int:
    """Give up the jobs that the account cannot find or read, and return how many."""
    with _existing(path, lock=True) as checkpoint:
        lost = [(ledger, job) for ledger, job in _open_jobs(checkpoint) if ledger.is_lost(job)]
        for ledger, job in lost:
            ledger.write_off(job)
        if lost:
            # The instance may be out of this account's reach, so later calls must not search it.
            checkpoint.save(instance=None)
    return len(lost)


@contextmanager
def _existing(path: str | Path, *, lock: bool) -> Iterator[Checkpoint]:
    path = locate(path)
    if not path.is_file():
        raise HybridError(f"There is no checkpoint {path}. Give the file that the run named.")
    with open_checkpoint(path, lock=lock) as checkpoint:
        if not checkpoint.facts:
            raise HybridError(f"The checkpoint {path} is empty: its run never began.")
        yield checkpoint


def _account(facts: dict[str, Any]) -> Account:
    return Account(open_service(f"A run on {facts['backend']}"), facts.get("instance"))


def _open_jobs(checkpoint: Checkpoint) -> list[tuple[JobLedger, Job]]:
    """Return the open jobs, each with its ledger. IBM is contacted only if there are any."""
    jobs = [job for job in checkpoint.jobs() if job.is_open]
    if not jobs:
        return []
    ledger = JobLedger(checkpoint, _account(checkpoint.facts))
    return [(ledger, job) for job in jobs]


def _bring_up_to_date(
    facts: dict[str, Any], jobs: list[Job], states: list[str], bills: dict[str, float | None]
) -> None:
    """Replace the recorded ids, states and bills with the service's, as far as it answers."""
    account = _account(facts).without_retries()
    for index, job in enumerate(jobs):
        found = account.find(job.tags(facts["id"])[1]) if job.in_doubt else [job.remote_id]
        if job.is_open and found and (remote_id := found[0]):
            state = account.state(remote_id)
            jobs[index] = replace(job, remote_id=remote_id)
            states[index] = "ready to collect" if state == "DONE" else state.lower()
            if state in ENDED:
                bills.setdefault(remote_id, None)
    for remote_id, seconds in bills.items():
        bills[remote_id] = account.charge(remote_id) if seconds is None else seconds
