"""A seeded Estimator on a real device pays for no shot twice."""

import shutil
from pathlib import Path

import pytest

from hybrid.planner import search
from hybrid.planner.candidates import candidates
from tests.primitives.calls import values_on_manila


def test_the_calls_of_the_first_release_return_their_stored_values(service):
    shutil.copytree(Path(__file__).with_name("checkpoints"), "hybrid-checkpoints")
    assert values_on_manila() == pytest.approx([0.5806985971176719, 0.22688612258950053])
    assert not service.records


@pytest.mark.parametrize("method", ["sparse", "reuse"])
def test_calls_resume_although_the_planner_would_now_choose_otherwise(method, service, monkeypatch):
    def values_with_only(route):
        monkeypatch.setattr(search, "candidates", lambda _, limits: candidates(route, limits))
        return values_on_manila()

    first, paid = values_with_only(method), service.paid_shots
    assert values_with_only("fragments") == first
    assert service.paid_shots == paid > 0
