"""Write the fixtures with the release's own code. They are records, so there is no need to rerun.

git worktree add ../release bb5cdad
cp -r tests/released ../release/tests
cd ../release && python -m tests.released.make_fixtures
"""

import json
import shutil
import tempfile
import warnings
from contextlib import chdir, suppress
from pathlib import Path
from unittest.mock import patch

from hybrid.execution import direct
from tests.backends.service import Service
from tests.released.calls import CALLS, FIXTURES, QUEUED, figures
from tests.released.interface import command_facts, python_facts


def run_unrepeatably(call, checkpoint, stop_after=None):
    """Run with other seeds for the simulator, so that running a job again gives other counts."""
    attempt, done = direct._attempt, []

    def reseeded(device, work):
        if len(done) == stop_after:
            raise KeyboardInterrupt
        done.append(work)
        return attempt(device, (work[0], work[1] // 2))

    with patch.object(direct, "_attempt", reseeded), suppress(KeyboardInterrupt):
        return call(checkpoint=checkpoint), len(done)


def record_checkpoints(name, call):
    stored, jobs = run_unrepeatably(call, FIXTURES / "finished" / f"{name}.sqlite")
    run_unrepeatably(call, FIXTURES / "interrupted" / f"{name}.sqlite", stop_after=jobs // 2)
    seeded = call()
    assert seeded.value != stored.value
    print(name, seeded.plan.method, seeded.plan.virtual_qubits, jobs, figures(stored))
    return {"stored": figures(stored), "seeded": figures(seeded)}


def record_queue(name, call):
    """Keep the working folder of a detached run, and its jobs as the client sent them."""
    service, jobs = Service(Path(name).absolute()), []
    service.install(setattr)
    service.holding = True

    def submit(program_id, inputs, options, **rest):
        job = service._run(program_id, inputs, options, **rest)
        jobs.append(
            {"id": job.job_id(), "backend": "ibm_manila", "tags": job.tags, "params": inputs}
        )
        return job

    service.api._run.side_effect = submit
    (folder := FIXTURES / "queued" / name).mkdir(parents=True)
    with chdir(folder):
        call(detach=True)
    (folder / "jobs.json").write_text(json.dumps(jobs) + "\n")


def main():
    warnings.simplefilter("ignore")
    shutil.rmtree(FIXTURES, ignore_errors=True)
    for state in ("finished", "interrupted"):
        (FIXTURES / state).mkdir(parents=True)
    results = {name: record_checkpoints(name, call) for name, call in CALLS.items()}
    (FIXTURES / "results.json").write_text(json.dumps(results, indent=1) + "\n")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name, facts in (("python", python_facts()), ("command", command_facts())):
            (FIXTURES / f"{name}.txt").write_text("\n".join(sorted(set(facts))) + "\n")
        for name, call in QUEUED.items():
            record_queue(name, call)


if __name__ == "__main__":
    main()
