"""Look into a checkpoint, or cancel its jobs, from the file alone."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from hybrid.backends.choose import open_backend
from hybrid.backends.errors import UnknownJobError
from hybrid.display.numbers import count_text, value_text
from hybrid.display.sheet import Sheet
from hybrid.scheduler.checkpoint import Checkpoint, open_checkpoint
from hybrid.scheduler.database import locate
from hybrid.scheduler.jobs import Job
from hybrid.scheduler.matching import is_finished
from hybrid.support.errors import HybridError

if TYPE_CHECKING:
    from hybrid.backends.hardware import Hardware


@dataclass(frozen=True)
class Status:
    """Where a run stands.

    Attributes:
        shots: The shots that are stored, of at most `planned_shots`.
        states: How many jobs are in each state.
        jobs: The `id`, `shots`, `state` and `error` of each job that went to a real device.
        results: What the last call returned: `value`, `epsilon`, `confidence`, `shots`, `complete`.
    """

    program: str | None
    backend: str
    shots: int
    planned_shots: int
    states: dict[str, int]
    jobs: list[dict[str, Any]]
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
            *(
                ("estimate", f"{value_text(it['value'], it['epsilon'])} +/- {it['epsilon']:.3g}")
                for it in self.results
                if not isinstance(it["value"], dict)
            ),
        ]
        errors = dict.fromkeys(job["error"] for job in self.jobs if job["error"])
        table = [("job", "shots", "state"), *rows] if rows else []
        title = f"{self.program or 'A run'} on {self.backend}"
        return Sheet(title, table, facts, [*errors, *self.notes]).text()


def status(path: str | Path) -> Status:
    """Return where the run stands, asking the service about open jobs. Nothing is written."""
    with _existing(path, lock=False) as checkpoint:
        facts, jobs = checkpoint.facts, [replace(job, counts=()) for job in checkpoint.jobs()]
    states: list[str] = [job.state for job in jobs]
    notes = []
    try:
        for index, (device, remote_id) in _open_jobs(facts, jobs).items():
            state = device.state(remote_id).lower()
            states[index] = "ready to collect" if state == "done" else state
            jobs[index] = replace(jobs[index], remote_id=remote_id)
    except HybridError as error:
        notes.append(f"These states are the recorded ones. {error}")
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
        results=facts.get("results", []),
        notes=notes,
    )


def cancel(path: str | Path) -> int:
    """Cancel the run's open jobs and return how many. Those that have finished stay collectable."""
    cancelled = 0
    with _existing(path, lock=True) as checkpoint:
        jobs = [replace(job, counts=()) for job in checkpoint.jobs()]
        for index, (device, remote_id) in _open_jobs(checkpoint.facts, jobs).items():
            try:
                device.cancel(remote_id)
                if device.state(remote_id) == "DONE":
                    continue
                error = f"Job {remote_id} was cancelled."
            except UnknownJobError:
                error = f"Job {remote_id} was written off, as this account does not know it."
            checkpoint.save(replace(jobs[index], state="failed", remote_id=remote_id, error=error))
            cancelled += 1
        if checkpoint.facts["paid"]:
            checkpoint.note(consent=False)
    return cancelled


@contextmanager
def _existing(path: str | Path, *, lock: bool) -> Iterator[Checkpoint]:
    path = locate(path)
    if not path.is_file():
        raise HybridError(f"There is no checkpoint {path}. Give the file that the run named.")
    with open_checkpoint(path, lock=lock) as checkpoint:
        if not checkpoint.facts:
            raise HybridError(f"The checkpoint {path} is empty: its run never began.")
        yield checkpoint


def _open_jobs(facts: dict[str, Any], jobs: list[Job]) -> dict[int, tuple["Hardware", str]]:
    """Return, by index, the device and id of each job that the service may still be working on."""
    unsettled = {i: job for i, job in enumerate(jobs) if job.state == "queued" or job.in_doubt}
    if not unsettled:
        return {}
    device = cast("Hardware", open_backend(facts["backend"]))
    return {
        index: (device, remote_id)
        for index, job in unsettled.items()
        if (remote_id := job.remote_id or device.find(job.tags(facts["id"])[1]))
    }
