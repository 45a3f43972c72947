import shutil
from dataclasses import replace
from pathlib import Path

from hybrid.programs.problems import pose
from hybrid.scheduler.checkpoint.matching import FOLDER, recorded_decisions, resumes
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.run import run
from tests.scheduler.problems import TARGET, chain, rotations, spending

FIRST, SECOND = rotations(1.0, 2.0)[0], rotations(1.5)[0]


def problem(angle=0.4):
    return pose(chain(angle), TARGET, method="auto", max_virtual=None, keep_sparse=False)


def test_a_given_file_keeps_its_first_decision(tmp_path):
    path, accuracy = tmp_path / "run.sqlite", spending(100)
    options = RunOptions(seed=1, checkpoint=path, decision={"route": ["a", 1]})
    assert not list(recorded_decisions(path, None, None))
    assert not resumes([FIRST], [accuracy], options)
    assert not list(tmp_path.iterdir())
    run(FIRST, accuracy, options)
    run(FIRST, accuracy, replace(options, decision="later"))
    assert list(recorded_decisions(path, None, None)) == [{"route": ["a", 1]}]
    assert resumes([FIRST], [accuracy], options)
    assert resumes([FIRST], [accuracy], replace(options, seed=None))
    assert not resumes([SECOND], [accuracy], options)
    assert not resumes([FIRST], [spending(101)], options)
    assert not resumes([FIRST], [accuracy], replace(options, seed=2))


def test_the_automatic_folder_offers_the_unfinished_runs_of_the_same_problem_first(service):
    options = RunOptions("ibm_manila", seed=1, max_shots=100, problem=problem(), detach=True)
    accuracy = spending(100)
    assert not resumes([FIRST], [accuracy], options)
    assert not FOLDER.exists()
    run(FIRST, accuracy, replace(options, decision="finished", detach=False))
    service.holding = True
    run(SECOND, accuracy, replace(options, decision="queued"))
    run(FIRST, accuracy, replace(options, decision="other", problem=problem(0.5)))
    run(FIRST, accuracy, replace(options, decision="primitive", problem=None, seed=7))
    (FOLDER / "damaged.sqlite").write_text("x")

    assert list(recorded_decisions(None, problem(), "ibm_manila")) == ["queued", "finished"]
    assert list(recorded_decisions(None, None, "ibm_manila", seed=7)) == ["primitive"]
    assert not list(recorded_decisions(None, None, "ibm_manila", seed=8))
    assert not list(recorded_decisions(None, problem(), "aer"))
    assert resumes([SECOND], [accuracy], options)
    assert not resumes([SECOND], [accuracy], replace(options, seed=None))


def test_a_file_of_the_first_release_has_no_decision(service):
    path = shutil.copy(Path(__file__).with_name("version_1.sqlite"), "run.sqlite")
    assert list(recorded_decisions(path, None, "ibm_manila")) == [None]
    options = RunOptions("ibm_manila", checkpoint=path)
    assert resumes([rotations(1.0, 2.0, 2.5)[0]], [spending(9002)], options)
