"""Another vendor's backend, whose connection drops and whose jobs fail."""

import time

import pytest
from qiskit.primitives import BackendSamplerV2
from qiskit.providers import BackendV2, JobStatus, Options
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator

import hybrid
from tests.scheduler.paid import TRUTH
from tests.scheduler.problems import estimate


class Vendor(BackendV2):
    """Bills every shot. Each job drops `drops` polls, and those numbered in `failing` fail."""

    max_circuits = None
    target = GenericBackendV2(3, seed=1).target

    def __init__(self, drops=0, failing=()):
        super().__init__(name="vendor")
        self.drops, self.failing, self.jobs, self.paid_shots = drops, failing, 0, 0

    @classmethod
    def _default_options(cls):
        return Options()

    def run(self, circuits, **options):
        self.jobs += 1
        self.paid_shots += len(circuits) * options["shots"]
        result = AerSimulator().run(circuits, **options).result()
        return VendorJob(result, self.drops, self.jobs in self.failing)


class VendorJob:
    def __init__(self, result, drops, failed):
        self._result, self._drops, self._failed = result, drops, failed

    def status(self):
        return JobStatus.ERROR if self._failed else JobStatus.RUNNING

    def result(self):
        self._drops -= 1
        if self._failed:
            raise RuntimeError("The ions were lost")
        if self._drops >= 0:
            raise ConnectionError("Connection reset by peer")
        return self._result


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda seconds: None)


@pytest.mark.parametrize("wrap", [lambda it: it, lambda it: BackendSamplerV2(backend=it)])
def test_a_dropped_connection_is_polled_again(wrap):
    vendor = Vendor(drops=2)
    result = estimate(backend=wrap(vendor), max_shots=6000)
    assert result.value == pytest.approx(TRUTH, abs=result.epsilon)
    assert result.shots == vendor.paid_shots == 6000


def test_a_job_that_stays_out_of_reach_is_not_sent_again():
    vendor = Vendor(drops=100)
    with pytest.raises(hybrid.HybridError, match=r"Connection reset.*not sent again"):
        estimate(backend=vendor)
    assert vendor.jobs == 1


def test_max_shots_bounds_all_that_is_sent_in_every_call(tmp_path):
    vendor = Vendor(failing={2})
    options = {"backend": vendor, "checkpoint": tmp_path / "run.sqlite"}
    for _ in range(2):
        with pytest.warns(UserWarning, match="pass max_shots=6,000"):
            partial = estimate(max_shots=6000, **options)
        assert partial.shots < vendor.paid_shots <= 6000
    lost = vendor.paid_shots - partial.shots
    assert estimate(max_shots=6000 + lost, **options).complete
    assert vendor.paid_shots == 6000 + lost


def test_a_bug_in_fetching_a_result_is_reported_at_once(monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda seconds: pytest.fail("It waited."))
    monkeypatch.setattr(VendorJob, "result", lambda self: {}["counts"])
    vendor = Vendor()
    with pytest.raises(hybrid.HybridError, match=r"KeyError: 'counts'.*not sent again"):
        estimate(backend=vendor)
    assert vendor.jobs == 1
