"""The unit of work that is submitted, paid for and recorded."""

from dataclasses import dataclass
from typing import Literal

from hybrid.backends.batch import Counts
from hybrid.backends.errors import JobError
from hybrid.backends.packing import JobOrder

# How often one call tries a job before it reports the failure.
ATTEMPTS = 3

State = Literal["planned", "sending", "queued", "done", "failed"]


@dataclass(frozen=True, eq=False)
class Job:
    """Pieces of the batches of one `BatchGroup`, which the device runs together.

    A simulator's job goes straight from "planned" to "done". On hardware, "sending" is recorded
    before the submission and "queued" after it, so a job found "sending" may or may not exist.

    Attributes:
        key: The round, the number of its group's first batch, and its own number in the group.
        order: For each batch of the group that it draws on, the rows and shots that it runs.
        attempt: How many times it has been sent. Each attempt has a tag of its own.
        counts: Once done, the counts of each piece. Their rows are numbered within the piece.
    """

    key: tuple[int, int, int]
    seed: int
    order: JobOrder
    state: State = "planned"
    attempt: int = 0
    remote_id: str | None = None
    error: str | None = None
    counts: tuple[Counts, ...] = ()

    @property
    def shots(self) -> int:
        """The shots of all its pieces."""
        return sum(int(piece.shots.sum()) for piece in self.order.values())

    @property
    def in_doubt(self) -> bool:
        """Whether an attempt got no id, though it may have reached the service."""
        return self.attempt > 0 and self.remote_id is None

    @property
    def is_open(self) -> bool:
        """Whether the service may have the job, and no end of it is recorded."""
        return self.state == "queued" or self.in_doubt

    def tags(self, run: str) -> tuple[str, str]:
        """Return the tag that all jobs of this `run` share, and the tag of the latest attempt."""
        return f"hybrid-{run}", "-".join(map(str, ("hybrid", run, *self.key, self.attempt)))


def check_budget(job: Job, sent: int, max_shots: int | None) -> None:
    """Refuse to send `job` if that would take the shots `sent` past the budget."""
    if max_shots is not None and sent + job.shots > max_shots:
        raise JobError(
            f"With jobs that were lost, {sent:,} shots have been sent, and {job.shots:,} more "
            f"would pass max_shots={max_shots:,}. Raise it to go on."
        )
