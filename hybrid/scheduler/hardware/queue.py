"""Run jobs through a real device's queue, so that a crash neither loses one nor pays twice."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, cast

from hybrid.backends.errors import JobError, LostResultError
from hybrid.backends.ibm.account import ENDED, TOO_LONG
from hybrid.backends.ibm.hardware import Hardware
from hybrid.scheduler.bundles import Bundle
from hybrid.scheduler.hardware.ledger import JobLedger
from hybrid.scheduler.jobs import ATTEMPTS, Job, check_budget
from hybrid.scheduler.placement.recorded_patches import moved, patch_facts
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
        # The jobs whose results this call has failed to fetch.
        self._unreadable: set[tuple[int, int, int]] = set()
        self._patches_work: bool | None = None
        # Why the latest job that was held back could not be sent.
        self._obstacle: JobError | None = None

    def submit(self, bundles: Iterable[Bundle]) -> None:
        """Send every job that is neither queued nor done."""
        for bundle in bundles:
            self._send_all(bundle)

    def collect(self, bundles: Iterable[Bundle]) -> Iterator[Bundle]:
        """Yield each bundle with what came back. Jobs that gave no result are reported last."""
        stuck: list[Job] = []
        for bundle in bundles:
            self._receive_all(bundle)
            while self._send_all(bundle):
                self._receive_all(bundle)
            stuck += [job for job in bundle.jobs if job.error or _is_unsent(job)]
            yield bundle
        if stuck:
            raise self._report(stuck)

    def _send_all(self, bundle: Bundle) -> bool:
        """Try each unsent job that has tries left, and tell whether any was tried."""
        before = self._tries.total()
        # Splitting a job adds to the list.
        for job in bundle.jobs:
            if _is_unsent(job) and self._tries[job.key] < ATTEMPTS:
                bundle.take(job := self._ledger.looked_up(job))
                if job.state == "queued":
                    self._tries[job.key] += 1
                elif ready := self._ready_to_send(bundle, job):
                    self._send(bundle, ready)
        return self._tries.total() > before

    def _ready_to_send(self, bundle: Bundle, job: Job) -> Job | None:
        """Return the job, cut down to what the device takes, or `None` if it must not go."""
        try:
            if not self._checkpoint.facts["consent"]:
                raise JobError("Nothing more is sent until you consent again, in a new call.")
            self._check_patches()
            while job.shots > 1 and (
                TOO_LONG in (job.error or "")
                or not self._device.holds(bundle.batches(job, self._device))
            ):
                job, rest = bundle.split(job)
                self._tries[rest.key] = self._tries[job.key]
            check_budget(job, self._checkpoint.sent_shots(), self._max_shots)
        except JobError as obstacle:
            self._obstacle = obstacle
            return None
        return job

    def _check_patches(self) -> None:
        """Leave a patch that is down, or raise why not. The chip is asked once after each wait."""
        if self._patches_work is None:
            self._patches_work = self._device.patch_works()
        if not self._patches_work:
            idle = not self._checkpoint.shots_in("queued")
            self._device = cast(Hardware, moved(self._setup, self._device, fewer=idle))
            self._checkpoint.save(**patch_facts(self._device))
            self._patches_work = True

    def _send(self, bundle: Bundle, job: Job) -> None:
        batches: Any = bundle.batches(job, self._device)
        retry = job.state == "failed"
        self._tries[job.key] += 1
        job = replace(job, state="sending", attempt=job.attempt + 1, remote_id=None, error=None)
        bundle.update(job)
        tags = job.tags(self._checkpoint.facts["id"])
        try:
            ids = self._device.submit(batches, tags, self._account, retry=retry)
        except JobError as error:
            bundle.update(replace(job, state="failed", error=str(error)))
        else:
            bundle.take(self._ledger.queued(job, ids))

    def _receive_all(self, bundle: Bundle) -> None:
        for job in bundle.jobs:
            if job.state == "queued" and job.key not in self._unreadable:
                self._receive(bundle, job)
                self._patches_work = None

    def _receive(self, bundle: Bundle, job: Job) -> None:
        assert job.remote_id is not None
        state = (self._account.wait if self._wait else self._account.state)(job.remote_id)
        if state == "DONE":
            # The run may have moved to fewer patches since the bundle was built.
            bundle.device = self._device
            try:
                bundle.take(self._ledger.done(job, bundle))
            except LostResultError as error:
                bundle.update(replace(job, error=str(error)))
                self._unreadable.add(job.key)
        elif state in ENDED:
            bundle.take(self._ledger.failed(job))

    def _report(self, stuck: list[Job]) -> JobError:
        sentences = []
        if spent := [job for job in stuck if _is_unsent(job) and self._tries[job.key] >= ATTEMPTS]:
            sentences.append(
                f"{len(spent)} of the jobs on {self._device.name} failed {ATTEMPTS} times."
            )
        # One error of a job that failed, and one of a job whose result is lost.
        sentences += {job.state: job.error for job in stuck if job.error}.values()
        if self._obstacle is not None:
            sentences.append(str(self._obstacle))
        return JobError(" ".join(sentences))


def _is_unsent(job: Job) -> bool:
    return job.state not in ("queued", "done")
