"""The releases' checkpoints open whole, and resume with no shot paid for twice."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import hybrid
from hybrid.scheduler import direct
from hybrid.scheduler.checkpoint.inspection import status
from tests.backends.service import Service
from tests.oracles import true_value
from tests.primitives.calls import true_values, values_on_manila
from tests.programs.branches import branch_probabilities
from tests.released.calls import CALLS, CALLS_OF, QUEUED, figures
from tests.routes.pbc.references import brute_force

EVERY_CALL = [(release, name) for release, calls in CALLS_OF.items() for name in calls]


def assert_true(result, call):
    if isinstance(call.program, hybrid.PBC):
        truth = brute_force(call.program)
    elif call.program.has_control_flow_op():
        truth = branch_probabilities(call.program)
    else:
        truth = true_value(call.program, call.target)
    if isinstance(truth, dict):
        truth = {outcome: truth[outcome] for outcome in result.value}
    assert result.complete
    assert result.value == pytest.approx(truth, abs=result.epsilon)


def stored_shots(path):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("SELECT total(shots) FROM jobs WHERE state = 'done'").fetchone()[
            0
        ]


def results_in(folder):
    return json.loads((folder / "results.json").read_text())


@pytest.fixture
def jobs_run(monkeypatch):
    """The jobs that go to a simulator."""
    attempt, jobs = direct._attempt, []

    def counted(device, work, *rest):
        jobs.extend([work] if work else [])
        return attempt(device, work, *rest)

    monkeypatch.setattr(direct, "_attempt", counted)
    return jobs


def service_with_jobs(folder, monkeypatch):
    shutil.copytree(folder, ".", dirs_exist_ok=True)
    service = Service(Path("jobs").absolute())
    service.install(monkeypatch.setattr)
    return service


@pytest.mark.parametrize(("release", "name"), EVERY_CALL)
def test_an_interrupted_run_ends_as_it_would_have(release, name, written_by, jobs_run, tmp_path):
    folder, call = written_by(release), CALLS_OF[release][name]
    path = shutil.copy(folder / f"{name}.interrupted", tmp_path)
    with closing(sqlite3.connect(path)) as connection:
        (done,) = connection.execute("SELECT count(*) FROM jobs WHERE state = 'done'").fetchone()
    result = call(checkpoint=path)
    expected = results_in(folder)[name]
    if "backend" in call.options:
        # A fake chip's noise now includes its waiting times, so the new shots read otherwise.
        expected["value"] = result.value
    assert figures(result) == pytest.approx(expected, rel=1e-9)
    assert_true(result, call)
    assert len(jobs_run) == sum(status(path).states.values()) - done > 0


@pytest.mark.parametrize("name", [name for name in CALLS if not name.startswith("auto")])
def test_a_seed_gives_the_same_result_on_the_papers_routes(name, written_by):
    released = results_in(written_by("bb5cdad"))[name]
    assert figures(CALLS[name]()) == pytest.approx(released, rel=1e-9)


@pytest.mark.usefixtures("service")
@pytest.mark.parametrize("name", QUEUED)
@pytest.mark.parametrize("release", CALLS_OF)
def test_queued_jobs_are_collected_and_not_sent_again(release, name, written_by, monkeypatch):
    service = service_with_jobs(written_by(release) / name, monkeypatch)
    queued = len(service.records)
    result = QUEUED[name]()
    assert_true(result, QUEUED[name])
    assert len(service.records) == queued
    assert result.shots == service.paid_shots == 4000


@pytest.mark.usefixtures("service")
@pytest.mark.parametrize("release", CALLS_OF)
def test_an_estimator_goes_on_from_the_call_that_was_interrupted(release, written_by, monkeypatch):
    service = service_with_jobs(written_by(release) / "estimator", monkeypatch)
    files = sorted(Path().glob("*/*.sqlite"))
    assert values_on_manila() == pytest.approx(true_values(), abs=0.2)
    assert sorted(Path().glob("*/*.sqlite")) == files
    assert service.paid_shots == sum(map(stored_shots, files))
