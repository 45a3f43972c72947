"""A primitive on a real device pays for no shot twice."""

import pytest

import hybrid
from hybrid.planner import search
from hybrid.planner.candidates import candidates
from tests.primitives.calls import ansatz, true_values, values_on_manila
from tests.scheduler.checkpoint.other_machine import forbid_planning, use_other_arithmetic
from tests.scheduler.paid import crash_at


@pytest.mark.parametrize("method", ["sparse", "reuse"])
def test_calls_resume_although_the_planner_would_now_choose_otherwise(method, service, monkeypatch):
    def values_with_only(route):
        monkeypatch.setattr(search, "candidates", lambda _, limits: candidates(route, limits))
        return values_on_manila()

    first, paid = values_with_only(method), service.paid_shots
    assert values_with_only("fragments") == first
    assert service.paid_shots == paid > 0


def die_after_submitting(service, call):
    with crash_at(service, "after submission"):
        call()
    service.event = lambda name: None


def test_an_unseeded_estimator_takes_up_an_unfinished_call_but_no_finished_one(
    service, monkeypatch
):
    def value(angle=0):
        estimator = hybrid.Estimator("ibm_manila", 3, max_shots=10**5)
        pubs = [(ansatz(), "ZZZZ", [angle]), (ansatz(), "IIII", [angle])]
        result, known = estimator.run(pubs, precision=0.05).result()
        assert known.data.evs == 1
        return result

    die_after_submitting(service, value)
    other = value(0.4).metadata["shots"]
    with monkeypatch.context() as elsewhere:
        forbid_planning(elsewhere)
        use_other_arithmetic(elsewhere)
        first = value()
    assert first.data.evs == pytest.approx(true_values()[0], abs=0.2)
    assert service.paid_shots == other + first.metadata["shots"]
    again = value().metadata["shots"]
    assert service.paid_shots == other + first.metadata["shots"] + again


def test_an_unseeded_sampler_takes_up_an_unfinished_call(service):
    circuit = ansatz().assign_parameters([0.4])
    circuit.measure_all()

    def sample():
        return hybrid.Sampler("ibm_manila", max_shots=500).run([circuit], shots=500).result()

    die_after_submitting(service, sample)
    assert sample()[0].data.meas.num_shots == service.paid_shots == 500
