"""Write checkpoints into the working folder with a release's own code, which is first on the path.

Format 1 is rebuilt on resuming, so its files hold only for the processor that wrote them. That is
why the tests have them written where they run.
"""

import json
import sys
import warnings
from contextlib import chdir, nullcontext, suppress
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import hybrid
from tests.backends.service import Service, Violation
from tests.primitives.calls import values_on_manila
from tests.released.calls import CALLS_OF, QUEUED, figures

RUNS_JOBS = {"bb5cdad": "hybrid.execution.direct", "c489e8b": "hybrid.scheduler.direct"}


def only(way):
    """Leave the planner of c489e8b one route and one form to choose from."""
    if way is None:
        return nullcontext()
    search = import_module("hybrid.planner.search")
    every = search.candidates
    return patch.object(
        search,
        "candidates",
        lambda *it: [one for one in every(*it) if (one.route, one.form) == way],
    )


def write_checkpoints(name, call, direct):
    """Keep the finished file, and the file as it was before the middle job."""
    attempt, stages, path = direct._attempt, [], Path(f"{name}.finished")

    def observed(device, work, *rest):
        stages.append(path.read_bytes())
        return attempt(device, work, *rest)

    with patch.object(direct, "_attempt", observed), only(call.way):
        result = call(checkpoint=path)
    Path(f"{name}.interrupted").write_bytes(stages[len(stages) // 2])
    return figures(result)


def service_in(folder):
    Path(folder).mkdir()
    service = Service(Path(folder, "jobs").absolute())
    service.install(setattr)
    return service


def write_queue(name, call):
    service_in(name).holding = True
    with chdir(name):
        call(detach=True)


def write_estimator():
    """Keep the folder of an Estimator whose second call died after its first submission."""
    service = service_in("estimator")

    def die(event):
        if event == "after submission" and len(list(Path().glob("*/*.sqlite"))) == 2:
            raise Violation

    service.event = die
    with chdir("estimator"), suppress(Violation):
        values_on_manila()


def main(release):
    warnings.simplefilter("ignore")
    assert Path(hybrid.__file__).is_relative_to(Path.cwd())
    direct = import_module(RUNS_JOBS[release])
    calls = CALLS_OF[release]
    results = {name: write_checkpoints(name, call, direct) for name, call in calls.items()}
    for name, call in QUEUED.items():
        write_queue(name, call)
    write_estimator()
    Path("results.json").write_text(json.dumps(results))


if __name__ == "__main__":
    main(sys.argv[1])
