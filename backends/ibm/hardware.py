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
from hybrid.backends.ibm.retries import ask, check_access, http_status
from hybrid.backends.ibm.sampler import IBMDevice
from hybrid.backends.layout.patches import works
from hybrid.backends.pubs import submit

# IBM takes five jobs a minute from each user. One second is to spare.
_JOBS_PER_WINDOW, _WINDOW = 5, 61.0
# The seconds to wait after each 429, which means that the user submits from elsewhere too.
_BACKOFF = (15, 30, 60, 60, 120, 120, 240)
# The seconds in which a job whose submission got no answer would show in a listing.
_LISTING_DELAY = 5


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
        """Whether its jobs go in a Session. To IBM's client, a Batch is a kind of Session."""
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
        """The chip without its faults, so that a run's circuits outlast a qubit that goes down."""
        return convert_to_target(self.backend.configuration())

    def on_instance(self, instance: str) -> Self:
        """Return the same device on another instance, or on its own if that is out of reach."""
        service = self.backend.service
        if instance != self.instance and any(
            it["crn"] == instance for it in ask(service.instances)
        ):
            with suppress(QiskitBackendNotFoundError):
                return replace(self, backend=service.backend(self.name, instance=instance))
        return self

    def patch_works(self) -> bool:
        """Read the latest calibration, and tell whether every patch is still whole."""
        ask(self.backend.refresh)
        return all(works(patch, self.backend) for patch in self.patches)

    def run(self, batches: Sequence[Batch], seed: int) -> list[Counts]:
        """Refuse: a paid job must be recorded between its submission and its result."""
        raise BackendError(f"Jobs on {self.name} need a checkpoint.")

    def submit(
        self, batches: Sequence[Batch], tags: Sequence[str], account: Account, *, retry: bool
    ) -> list[str]:
        """Start a job, and return what `account` finds under the last tag, which is its own.

        A `JobError` means that no job came of it. A retry goes in job mode, as the failure may be
        that the Batch has expired.
        """
        for backoff in _BACKOFF:
            self._pace()
            try:
                ids, refusal = [self._start(batches, tags, retry)], None
            except Exception as error:
                check_access(error)
                ids, refusal = [], error
            status = http_status(refusal)
            if status == 429:
                time.sleep(backoff)
            elif status is not None and not 400 <= status < 500:
                time.sleep(_LISTING_DELAY)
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

    def misreads(self, qubit: int) -> ReadoutErrors:
        """Return the readout errors of the last calibration. Twirling averages the two."""
        known = ask(self.backend.properties).qubit_property(qubit)
        if self.sampler.options.twirling.enable_measure or "prob_meas1_prep0" not in known:
            return super().misreads(qubit)
        return float(known["prob_meas1_prep0"][0]), float(known["prob_meas0_prep1"][0])

    def _start(self, batches: Sequence[Batch], tags: Sequence[str], retry: bool) -> str:
        mode = job_mode(self.backend) if retry else self.sampler.mode or default_mode(self.backend)
        sampler = self._sampler_on(mode)
        sampler.options.environment.job_tags = [*sampler.options.environment.job_tags, *tags]
        with without_repeats(self.backend.service):
            return str(submit(sampler, batches).job_id())

    def _pace(self) -> None:
        if len(self._submitted) == _JOBS_PER_WINDOW:
            time.sleep(max(self._submitted[0] + _WINDOW - time.monotonic(), 0))
