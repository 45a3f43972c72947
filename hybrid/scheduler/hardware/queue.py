"""Run jobs through a real device's queue, so that a crash neither loses one nor pays twice."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, cast

from hybrid.backends.errors import JobError, LostResultError
from hybrid.backends.ibm.account import ENDED, TOO_LONG
from hybrid.backends.ibm.hardware import Hardware
from hybrid.scheduler.batch_groups import BatchGroup
from hybrid.scheduler.hardware.ledger import JobLedger
from hybrid.scheduler.jobs import ATTEMPTS, Job, check_budget
from hybrid.scheduler.placement.recorded_patches import on_working_patches, patch_facts
from hybrid.scheduler.run_setup import RunSetup


class HardwareQueue:
    """A device's queue, as one call uses it. Without `wait`, only ended jobs are collected."""

    def __init__(self, setup: RunSetup, max_shots: int | None, *, wait: bool) -> None:
        assert isinstance(setup.device, Hardware)
        assert setup.checkpoint is not None
        self._setup, self._device, self._checkpoint = setup, setup.device, setup.checkpoint
        self._max_shots, self._wait = max_shots, wait
        self._account = setup.device.account
        self._ledger = JobLedger(setup.checkpoint, self._account, budgeted=max_shots is not None)
        self._tries: Counter[tuple[int, int, int]] = Counter()
        # The keys of the jobs whose results this call has failed to fetch.
        self._unreadable: set[tuple[int, int, int]] = set()
        self._patches_work: bool | None = None
        # Why the last job that was held back could not be sent.
        self._held_back: JobError | None = None

    def submit(self, groups: Iterable[BatchGroup]) -> None:
        """Send every job that is neither queued nor done."""
        for group in groups:
            self._send_all(group)

    def collect(self, groups: Iterable[BatchGroup]) -> Iterator[BatchGroup]:
        """Yield each group with its results. At the end, raise for jobs that gave none."""
        stuck: list[Job] = []
        for group in groups:
            self._receive_all(group)
            while self._send_all(group):
                self._receive_all(group)
            stuck += [job for job in group.jobs if job.error or _is_unsent(job)]
            yield group
        if stuck:
            raise self._error_for(stuck)

    def _send_all(self, group: BatchGroup) -> bool:
        """Try each unsent job that has tries left, and tell whether any was tried."""
        before = self._tries.total()
        # Splitting a job appends to this list during the loop, and the new job is sent too.
        for job in group.jobs:
            if _is_unsent(job) and self._tries[job.key] < ATTEMPTS:
                group.update_in_memory(job := self._ledger.looked_up(job))
                if job.state == "queued":
                    self._tries[job.key] += 1
                elif ready := self._ready_to_send(group, job):
                    self._send(group, ready)
        return self._tries.total() > before

    def _ready_to_send(self, group: BatchGroup, job: Job) -> Job | None:
        """Return the job, split until the device takes it, or `None` if it must not be sent."""
        try:
            if not self._checkpoint.facts["consent"]:
                raise JobError("Nothing more is sent until you consent again, in a new call.")
            self._check_patches()
            while job.shots > 1 and (
                TOO_LONG in (job.error or "")
                or not self._device.holds(group.batches(job, self._device))
            ):
                job, rest = group.split(job)
                self._tries[rest.key] = self._tries[job.key]
            check_budget(job, self._checkpoint.sent_shots(), self._max_shots)
        except JobError as reason:
            self._held_back = reason
            return None
        return job

    def _check_patches(self) -> None:
        """Move off any patch with a broken qubit or link, or raise why that is impossible.

        The calibration is read again only after waiting for a job.
        """
        if self._patches_work is None:
            self._patches_work = self._device.patch_works()
        if not self._patches_work:
            idle = not self._checkpoint.shots_in("queued")
            self._device = cast(Hardware, on_working_patches(self._setup, self._device, fewer=idle))
            self._checkpoint.save(**patch_facts(self._device))
            self._patches_work = True

    def _send(self, group: BatchGroup, job: Job) -> None:
        batches: Any = group.batches(job, self._device)
        retry = job.state == "failed"
        self._tries[job.key] += 1
        job = replace(job, state="sending", attempt=job.attempt + 1, remote_id=None, error=None)
        group.update(job)
        tags = job.tags(self._checkpoint.facts["id"])
        try:
            ids = self._device.submit(batches, tags, self._account, retry=retry)
        except JobError as error:
            group.update(replace(job, state="failed", error=str(error)))
        else:
            group.update_in_memory(self._ledger.queued(job, ids))

    def _receive_all(self, group: BatchGroup) -> None:
        for job in group.jobs:
            if job.state == "queued" and job.key not in self._unreadable:
                self._receive(group, job)
                self._patches_work = None

    def _receive(self, group: BatchGroup, job: Job) -> None:
        assert job.remote_id is not None
        state = (self._account.wait if self._wait else self._account.state)(job.remote_id)
        if state == "DONE":
            # The run may have moved to fewer patches since the group was built.
            group.device = self._device
            try:
                group.update_in_memory(self._ledger.done(job, group))
            except LostResultError as error:
                group.update(replace(job, error=str(error)))
                self._unreadable.add(job.key)
        elif state in ENDED:
            group.update_in_memory(self._ledger.failed(job))

    def _error_for(self, stuck: list[Job]) -> JobError:
        sentences = []
        if spent := [job for job in stuck if _is_unsent(job) and self._tries[job.key] >= ATTEMPTS]:
            sentences.append(
                f"{len(spent)} of the jobs on {self._device.name} failed {ATTEMPTS} times."
            )
        # Quote one error for each state: of a job that failed, and of one whose result is lost.
        sentences += {job.state: job.error for job in stuck if job.error}.values()
        if self._held_back is not None:
            sentences.append(str(self._held_back))
        return JobError(" ".join(sentences))


def _is_unsent(job: Job) -> bool:
    return job.state not in ("queued", "done")
