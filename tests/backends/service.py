"""A stand-in for IBM's servers: their queue, their limits, their faults and their bill.

It also keeps the time, so that whatever sleeps moves a clock on and returns at once.
"""

import pickle
import time
from dataclasses import dataclass

import qiskit_ibm_runtime as runtime
from qiskit_ibm_runtime.api.exceptions import RequestsApiError

from tests.backends.client import ENDINGS, OfflineService
from tests.backends.execution import Execution, execute
from tests.backends.rules import active_qubits

FIRST, SECOND = "crn:first", "crn:second"
# What costs nothing: the service's own failures, and jobs that never started.
FREE = ("error", "dead link", "expired", "cancelled")


class Violation(BaseException):
    """What must fail a test. The client would take an ordinary exception for a refusal."""


@dataclass
class Record:
    id: str
    instance: str
    backend: str
    tags: list
    session: str | None
    execution: Execution
    seconds: float
    due: float
    fault: str | None
    ended: bool = False

    @property
    def shots(self):
        return self.execution.repeats * len(self.execution.rows)

    @property
    def circuits(self):
        return self.execution.circuits

    @property
    def result(self):
        return self.execution.result

    @property
    def billed(self):
        return self.ended and self.fault not in FREE


class Service:
    """With a `folder`, jobs outlast a killed process.

    Attributes:
        faults: What happens to the next submissions: a key of ENDINGS; "refused", "lost answer",
            "server error" (after the job is made) or "twin" (it is made twice in any case); or, to
            the result, "empty reply" (once), "no result" or "result gone".
        instances: Those that the account may use. `saved_instance` is its default, if it has one.
        plans: For the instances that are not on the free plan, their `plan` and `pricing_type`.
        holding: While true, jobs stay queued. Otherwise they end after `queue_seconds`.
        billing: While true, the charge for a job that has ended is still pending.
        outages: How many requests about jobs fail next.
        down: The qubits that are marked faulty.
        slowdown: How much longer a shot takes than is documented.
        misreading: Whether results have the readout errors of the calibration.
        drift: A factor on the readout errors that odd qubits report.
        throttled: How many submissions were refused for exceeding five a minute.
        event: Is called before and after each submission, and before each result.
    """

    def __init__(self, folder=None):
        self.folder, self._records, self.sessions = folder, [], {}
        if folder is not None:
            folder.mkdir(exist_ok=True)
            self._records = [pickle.loads(it.read_bytes()) for it in sorted(folder.glob("*.job"))]
        self.instances, self.saved_instance, self.quotas = [FIRST, SECOND], None, {}
        self.plans = {}
        self.now, self.queue_seconds, self.submissions, self.throttled = 0.0, 0, [], 0
        self.holding = self.billing = self.misreading = self.expired_token = False
        self.faults, self.outages, self.down, self.slowdown, self.drift = [], 0, set(), 1, 1.0
        self.idlest, self.event = ["ibm_manila", "ibm_fez"], lambda name: None

    def install(self, patch):
        patch(runtime, "QiskitRuntimeService", lambda: OfflineService(self))
        patch(time, "sleep", self.sleep)
        patch(time, "monotonic", lambda: self.now)

    def sleep(self, seconds):
        self.now += seconds
        if self.now > 10**5:
            raise Violation("The run would wait for ever.")

    def backend(self, name, instance=None):
        return OfflineService(self).backend(name, instance=instance)

    @property
    def records(self):
        """Every job that was accepted, as it stands now."""
        for record in () if self.holding else self._records:
            if not record.ended and record.due <= self.now:
                dead = self.down and any(self.down & active_qubits(it) for it in record.circuits)
                self.end(record, "dead link" if dead else record.fault)
        return self._records

    @property
    def paid_shots(self):
        """The shots that are billed, or will be when the queue has run."""
        return sum(record.shots for record in self.records if record.fault not in FREE)

    def accept(self, instance, backend, params, tags, session, options, repeats):
        """Answer one submission, from a client that `repeats` it after a server error or not."""
        if sum(self.now - earlier < 60 for earlier in self.submissions) >= 5:
            self.throttled += 1
            raise RequestsApiError("429 Client Error: Too Many Requests", 429)
        if session is not None and self.sessions[session] != "open":
            raise RequestsApiError("409 Client Error: Session has been closed", 409)
        fault = self.faults.pop(0) if self.faults else None
        if fault == "refused":
            raise RequestsApiError("Please check if the service is in maintenance mode")
        if fault == "server error" and repeats:
            fault = "twin"
        self.event("before submission")
        self.submissions.append(self.now)
        for _ in range(2 if fault == "twin" else 1):
            record = self.restore(f"job-{len(self._records):04}", backend, tags, params)
            record.instance, record.session = instance, session
            record.fault = None if fault in ("twin", "lost answer", "server error") else fault
            cap = options["max_execution_time"] or 3 * 3600
            if record.seconds > cap and record.fault not in ENDINGS:
                record.fault, record.seconds = "too long", cap
            self._store(record)
        self.event("after submission")
        if fault == "lost answer":
            raise RequestsApiError("Connection reset by peer")
        if fault == "server error":
            raise RequestsApiError("502 Server Error: Bad Gateway", 502)
        return record

    def restore(self, id, backend, tags, params):
        """Put a job in the queue of the first instance."""
        try:
            execution = execute(backend, params, misreading=self.misreading)
            assert len(tags) <= 8
            assert all(len(tag) <= 86 for tag in tags)
        except Exception as error:
            raise Violation(f"The job breaks a limit: {error!r}") from error
        due = self.now + self.queue_seconds
        record = Record(id, FIRST, backend, tags, None, execution, 2.0, due, None)
        record.seconds += record.shots * execution.seconds_per_shot * self.slowdown
        self._records.append(record)
        return record

    def end(self, record, fault):
        """End a job. One that finds its batch expired takes the batch's other jobs with it."""
        record.ended, record.fault = True, fault
        self._store(record)
        if fault == "expired" and record.session is not None:
            self.sessions[record.session] = "expired"
            for other in self._records:
                if other.session == record.session and not other.ended:
                    self.end(other, fault)

    def _store(self, record):
        if self.folder is not None:
            (self.folder / f"{record.id}.job").write_bytes(pickle.dumps(record))
