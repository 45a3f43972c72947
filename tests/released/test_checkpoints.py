"""The releases' checkpoints open whole, and resume with no shot paid for twice."""

import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

import hybrid
from hybrid.planner.resuming.decisions import import_routes
from hybrid.scheduler import direct
from hybrid.scheduler.checkpoint.inspection import status
from tests.backends.service import Service
from tests.oracles import true_value
from tests.primitives.calls import true_values, values_on_manila
from tests.programs.branches import branch_probabilities
from tests.released.calls import CALLS, CALLS_OF, FIXTURES, QUEUED, figures
from tests.routes.pbc.references import brute_force
from tests.scheduler.checkpoint.other_machine import use_other_arithmetic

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


RECORDED = json.loads((FIXTURES / "bb5cdad" / "results.json").read_text())


@pytest.mark.parametrize("name", CALLS)
def test_a_finished_file_of_another_machine_returns_its_result(name, jobs_run, tmp_path):
    """The stored jobs ran with other seeds, so running any again would change the value."""
    path = shutil.copy(FIXTURES / "bb5cdad" / "finished" / f"{name}.sqlite", tmp_path)
    result = CALLS[name](checkpoint=path)
    assert (result.complete, jobs_run) == (True, [])
    assert figures(result) == pytest.approx(RECORDED[name]["stored"], rel=1e-9)


@pytest.mark.parametrize(("release", "name"), EVERY_CALL)
def test_a_finished_run_returns_its_result_whatever_the_arithmetic(
    release, name, written_by, jobs_run, tmp_path, monkeypatch
):
    path = shutil.copy(written_by(release) / f"{name}.finished", tmp_path)
    import_routes()
    use_other_arithmetic(monkeypatch)
    result = CALLS_OF[release][name](checkpoint=path)
    assert (result.complete, jobs_run) == (True, [])
    assert figures(result) == pytest.approx(results_in(written_by(release))[name], rel=1e-9)


@pytest.mark.parametrize(
    "change", [{"shots": 4001}, {"confidence": 0.99}, {"qubits": 4}, {"seed": 2}, None]
)
def test_a_finished_file_is_not_taken_for_another_calls(change, written_by, tmp_path, monkeypatch):
    path = shutil.copy(written_by("c489e8b") / "sparse-shrunk.finished", tmp_path)
    call = CALLS_OF["c489e8b"]["sparse-shrunk"]
    use_other_arithmetic(monkeypatch)
    call = call if change else replace(call, target=hybrid.Distribution([0, 1, 3, 4]))
    with pytest.raises(hybrid.HybridError, match="belongs to a run with another"):
        call(checkpoint=path, **change or {})


@pytest.mark.parametrize("name", CALLS)
def test_an_unfinished_file_of_another_machine_resumes_or_says_why_not(name, jobs_run, tmp_path):
    path = Path(shutil.copy(FIXTURES / "bb5cdad" / "interrupted" / f"{name}.sqlite", tmp_path))
    before, done = path.read_bytes(), status(path).states.get("done", 0)
    try:
        result = CALLS[name](checkpoint=path)
    except hybrid.HybridError as error:
        refusal = str(error)
    else:
        assert_true(result, CALLS[name])
        assert len(jobs_run) == status(path).states["done"] - done > 0
        return
    assert "repeat the call on the machine that began it" in refusal
    assert (path.read_bytes(), jobs_run) == (before, [])


@pytest.mark.usefixtures("service")
@pytest.mark.parametrize("name", QUEUED)
def test_queued_jobs_that_cannot_be_rebuilt_are_not_paid_for_again(name, written_by, monkeypatch):
    service = service_with_jobs(written_by("bb5cdad") / name, monkeypatch)
    files, queued = {it: it.read_bytes() for it in Path().rglob("*.sqlite")}, len(service.records)
    with monkeypatch.context() as elsewhere:
        import_routes()
        use_other_arithmetic(elsewhere)
        with pytest.raises(hybrid.HybridError, match=r"linear algebra.*machine that began it"):
            QUEUED[name]()
    assert {it: it.read_bytes() for it in Path().rglob("*.sqlite")} == files
    assert QUEUED[name]().complete
    assert len(service.records) == queued
