"""The release's checkpoints open whole, and resume with no shot paid for twice."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import hybrid
from tests.oracles import true_value
from tests.released.calls import CALLS, FIXTURES, QUEUED, figures
from tests.routes.pbc.references import brute_force

RESULTS = json.loads((FIXTURES / "results.json").read_text())


def assert_true(result, call):
    is_pbc = isinstance(call.program, hybrid.PBC)
    truth = brute_force(call.program) if is_pbc else true_value(call.program, call.target)
    if isinstance(truth, dict):
        truth = {outcome: truth[outcome] for outcome in result.value}
    assert result.complete
    assert result.value == pytest.approx(truth, abs=result.epsilon)


def counts_in(path):
    with closing(sqlite3.connect(path)) as connection:
        query = "SELECT stage, bundle, job, result FROM jobs WHERE state = 'done'"
        return set(connection.execute(query))


@pytest.mark.parametrize("name", CALLS)
def test_a_finished_checkpoint_returns_its_value(name, tmp_path):
    """The stored jobs ran with other seeds, so running any again would change the value."""
    path = shutil.copy(FIXTURES / "finished" / f"{name}.sqlite", tmp_path)
    result = CALLS[name](checkpoint=path)
    assert result.complete
    assert figures(result) == pytest.approx(RESULTS[name]["stored"], rel=1e-9)


@pytest.mark.parametrize("name", CALLS)
def test_an_interrupted_checkpoint_resumes_and_keeps_its_counts(name, tmp_path):
    path = shutil.copy(FIXTURES / "interrupted" / f"{name}.sqlite", tmp_path)
    before = counts_in(path)
    result = CALLS[name](checkpoint=path)
    assert before < counts_in(path)
    assert_true(result, CALLS[name])
    if "bound" not in CALLS[name].options:
        assert result.shots == RESULTS[name]["stored"]["shots"]


@pytest.mark.parametrize("name", [name for name in CALLS if not name.startswith("auto")])
def test_a_seed_gives_the_same_result_on_the_papers_routes(name):
    assert figures(CALLS[name]()) == pytest.approx(RESULTS[name]["seeded"], rel=1e-9)


@pytest.mark.parametrize("name", QUEUED)
def test_queued_jobs_are_collected_and_not_sent_again(name, service):
    shutil.copytree(FIXTURES / "queued" / name, ".", dirs_exist_ok=True)
    jobs = json.loads(Path("jobs.json").read_text())
    for job in jobs:
        service.restore(**job)
    result = QUEUED[name]()
    assert_true(result, QUEUED[name])
    assert len(service.records) == len(jobs)
    assert result.shots == service.paid_shots == 4000
