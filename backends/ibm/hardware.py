"""A real IBM device: jobs that outlive this process, and cost money."""

import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import qiskit_ibm_runtime as runtime
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime.utils.backend_converter import convert_to_target

from hybrid.backends.batch import Batch, Counts
from hybrid.backends.device import ReadoutErrors
from hybrid.backends.errors import BackendError, JobError
from hybrid.backends.ibm.account import Account
from hybrid.backends.ibm.internals import check_client, instance_of, without_repeats
from hybrid.backends.ibm.modes import default_mode, job_mode
from hybrid.backends.ibm.retries import check_access, http_status, with_retries
from hybrid.backends.ibm.sampler import IBMDevice
from hybrid.backends.layout.patches import patch_is_working
from hybrid.backends.pubs import submit

# IBM takes five jobs a minute from each user. The window has one second of margin.
_JOBS_PER_WINDOW = 5
_WINDOW_SECONDS = 61.0
# The waits after each HTTP 429 (too many requests), which means that the user submits from
# elsewhere too.
_BACKOFF_SECONDS = (15, 30, 60, 60, 120, 120, 240)
# After a submission that got no answer, the wait until its job, if any, shows in a listing.
_LISTING_DELAY_SECONDS = 5


@dataclass(frozen=True, eq=False, kw_only=True)
class Hardware(IBMDevice):
    """Submits jobs under tags, by which an `Account` finds them again."""

    _submitted: deque[float] = field(
        default_factory=lambda: deque(maxlen=_JOBS_PER_WINDOW), repr=False
    )

    paid: ClassVar[bool] = True
    independent_rows: ClassVar[bool] = True

    def __post_init__(self) -> None:
        check_client(self.backend)

    @property
    def billed_while_open(self) -> bool:
        """Whether jobs go in a Session. A Batch subclasses Session, but is billed by the job."""
        mode = self.sampler.mode
        return isinstance(mode, runtime.Session) and not isinstance(mode, runtime.Batch)

    @property
    def instance(self) -> str:
        """The CRN of the instance that is billed."""
        return instance_of(self.backend)

    @property
    def account(self) -> Account:
        """A fresh view of the jobs of its instance."""
        return Account(self.backend.service, self.instance)

    @cached_property
    def routing_target(self) -> Any:
        """The target with faulty qubits kept, so that a new fault does not change the routing."""
        return convert_to_target(self.backend.configuration())

    def on_instance(self, instance: str) -> Self:
        """Return the same device on `instance`, or unchanged if the account cannot reach that."""
        service = self.backend.service
        if instance != self.instance and any(
            it["crn"] == instance for it in with_retries(service.instances)
        ):
            with suppress(QiskitBackendNotFoundError):
                return replace(self, backend=service.backend(self.name, instance=instance))
        return self

    def patch_works(self) -> bool:
        """Read the latest calibration, and tell whether all qubits and links in use still work."""
        with_retries(self.backend.refresh)
        return all(patch_is_working(patch, self.backend) for patch in self.patches)

    def run(self, batches: Sequence[Batch], seed: int) -> list[Counts]:
        """Refuse: a paid job must be recorded between its submission and its result."""
        raise BackendError(f"Jobs on {self.name} need a checkpoint.")

    def submit(
        self, batches: Sequence[Batch], tags: Sequence[str], account: Account, *, retry: bool
    ) -> list[str]:
        """Submit a job, and return the ids that `account` finds under its unique tag, the last.

        A `JobError` means that no job was created. A retry goes in job mode, as the first try may
        have failed because its Batch had expired.
        """
        for backoff in _BACKOFF_SECONDS:
            self._wait_for_rate_limit()
            try:
                ids, refusal = [self._start(batches, tags, retry)], None
            except Exception as error:
                check_access(error)
                ids, refusal = [], error
            status = http_status(refusal)
            if status == 429:
                time.sleep(backoff)
            elif status is not None and not 400 <= status < 500:
                time.sleep(_LISTING_DELAY_SECONDS)
            # A request may have arrived although its answer did not.
            if ids := account.find(tags[-1]) or ids:
                self._submitted.extend([time.monotonic()] * len(ids))
                return ids
            if status != 429:
                cause = getattr(refusal, "message", refusal)
                raise JobError(f"{self.name} refused the job: {cause}") from refusal
        raise BackendError(
            "IBM's service takes five jobs a minute from each user, and keeps answering 429. No "
            "job is lost: run the same call again once your other submissions are through."
        )

    def reported_readout_errors(self, qubit: int) -> ReadoutErrors:
        """Return the readout errors of the last calibration. Twirling averages the two."""
        known = with_retries(self.backend.properties).qubit_property(qubit)
        if self.sampler.options.twirling.enable_measure or "prob_meas1_prep0" not in known:
            return super().reported_readout_errors(qubit)
        return float(known["prob_meas1_prep0"][0]), float(known["prob_meas0_prep1"][0])

    def _start(self, batches: Sequence[Batch], tags: Sequence[str], retry: bool) -> str:
        mode = job_mode(self.backend) if retry else self.sampler.mode or default_mode(self.backend)
        sampler = self._sampler_on(mode)
        sampler.options.environment.job_tags = [*sampler.options.environment.job_tags, *tags]
        with without_repeats(self.backend.service):
            return str(submit(sampler, batches).job_id())

    def _wait_for_rate_limit(self) -> None:
        if len(self._submitted) == _JOBS_PER_WINDOW:
            time.sleep(max(self._submitted[0] + _WINDOW_SECONDS - time.monotonic(), 0))
