"""Keep a checkpoint's record of paid jobs in step with what IBM's service did and billed.

    shots sent = shots of the jobs that are sending, queued or done + forfeited shots

A shot is forfeited if it may have been billed and left no result. `max_shots` bounds that sum.
"""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from hybrid.backends.errors import BackendError, UnknownJobError
from hybrid.backends.ibm.account import ENDED, Account
from hybrid.scheduler.batch_groups import BatchGroup
from hybrid.scheduler.checkpoint.store import Checkpoint
from hybrid.scheduler.jobs import Job


@dataclass(frozen=True)
class JobLedger:
    """Records each job's new state together with its bill.

    Attributes:
        budgeted: Whether the user gave `max_shots`. If not, a job that failed and may have been
            billed is sent again only after new consent.
    """

    checkpoint: Checkpoint
    account: Account
    budgeted: bool = False

    def review(self) -> bool:
        """Record the jobs that failed since the last call, and tell whether one was cancelled."""
        states = set()
        for job in self.checkpoint.jobs():
            if (job := self.looked_up(job)).state == "queued":
                states.add(state := self._state(job))
                if state in ("ERROR", "CANCELLED"):
                    self.failed(job)
        return "CANCELLED" in states

    def looked_up(self, job: Job) -> Job:
        """Return `job`, updated by a search for its tag if its submission got no id."""
        if not job.in_doubt:
            return job
        if ids := self.account.find(job.tags(self.checkpoint.facts["id"])[1]):
            return self.queued(job, ids)
        return self._save(replace(job, state="planned")) if job.state == "sending" else job

    def queued(self, job: Job, ids: Sequence[str]) -> Job:
        """Record `job` as queued under the first of `ids`, and cancel the others as duplicates."""
        for duplicate in ids[1:]:
            self.account.cancel(duplicate)
        bills = {duplicate: self._final_charge(duplicate) for duplicate in ids[1:]}
        lost = job.shots * sum(seconds != 0 for seconds in bills.values())
        return self._save(replace(job, state="queued", remote_id=ids[0], error=None), bills, lost)

    def done(self, job: Job, group: BatchGroup) -> Job:
        """Store the result of a job that has finished."""
        assert job.remote_id is not None
        batches: Any = group.batches(job)
        # Fetch the bill first: a private result can be read only once, so it must be stored at
        # once.
        bills: dict[str, float | None] = {job.remote_id: None}
        with suppress(BackendError):
            bills[job.remote_id] = self.account.without_retries().charge(job.remote_id)
        return self._save(group.finished(job, self.account.counts(job.remote_id, batches)), bills)

    def failed(self, job: Job) -> Job:
        """Record a job that ended with no result. A cancellation withdraws the user's consent."""
        assert job.remote_id is not None
        cancelled = self._state(job) == "CANCELLED"
        error = (
            f"Job {job.remote_id} was cancelled."
            if cancelled
            else self.account.reason(job.remote_id)
        )
        seconds = self._final_charge(job.remote_id)
        return self._save(
            replace(job, state="failed", error=error),
            {job.remote_id: seconds},
            0 if seconds == 0 else job.shots,
            withdraw=cancelled or (seconds != 0 and not self.budgeted),
        )

    def cancel(self, job: Job) -> bool:
        """Cancel an open job, and tell whether that stopped it."""
        if (job := self.looked_up(job)).state != "queued":
            return False
        assert job.remote_id is not None
        if running := self._state(job) not in ENDED:
            self.account.cancel(job.remote_id)
        if (state := self._state(job)) in ("ERROR", "CANCELLED"):
            self.failed(job)
        return running and state == "CANCELLED"

    def is_lost(self, job: Job) -> bool:
        """Tell whether the account cannot find an open job, or a run could not read its result."""
        try:
            job = self.looked_up(job)
            return job.state == "queued" and self._state(job) == "DONE" and job.error is not None
        except UnknownJobError:
            return True

    def write_off(self, job: Job) -> None:
        """Give up a job that is lost, and count it as paid for."""
        error = f"Job {job.remote_id or 'without an id'} was written off."
        self._save(replace(job, state="failed", error=error), {}, job.shots, withdraw=True)

    def _state(self, job: Job) -> str:
        assert job.remote_id is not None
        return self.account.state(job.remote_id)

    def _final_charge(self, remote_id: str) -> float | None:
        """Return a job's bill, waiting briefly if it is pending: it decides what may be resent."""
        for pause in self.account.pauses:
            if (seconds := self.account.charge(remote_id)) is not None:
                return seconds
            time.sleep(pause)
        return self.account.charge(remote_id)

    def _save(
        self,
        job: Job,
        bills: dict[str, float | None] | None = None,
        forfeited: int = 0,
        *,
        withdraw: bool = False,
    ) -> Job:
        facts = self.checkpoint.facts
        self.checkpoint.save(
            job,
            bills=facts.get("bills", {}) | (bills or {}),
            forfeited=self.checkpoint.forfeited + forfeited,
            consent=facts["consent"] and not withdraw,
        )
        return job
