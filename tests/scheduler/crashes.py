"""Kill runs at one point after another, resume each, and print what came of it as JSON.

Run as `python -m tests.scheduler.crashes SCENARIO FOLDER`. Every run is a forked process, so that
the imports are paid for once.
"""

import itertools
import json
import os
import resource
import signal
import sqlite3
import sys
import traceback
from pathlib import Path

from qiskit_aer import AerSimulator

import hybrid
from hybrid.scheduler import batch_groups
from hybrid.scheduler.checkpoint.inspection import status
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.run import run
from tests.backends.execution import chip
from tests.backends.service import Service
from tests.scheduler.problems import rotations, spending


def in_child(function, *arguments):
    """Return what `function` returns in a process of its own, or `None` if that is killed."""
    reader, writer = os.pipe()
    if not (child := os.fork()):
        try:
            os.write(writer, json.dumps(function(*arguments)).encode())
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(0)
    os.close(writer)
    with os.fdopen(reader) as pipe:
        answer = pipe.read()
    killed = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
    return None if killed else json.loads(answer)


def attempt(folder, backend, last=None, room=None):
    """Run, and die at event number `last`, or find the disk full once the file has `room` bytes."""
    folder.mkdir(exist_ok=True)
    service, events = Service(folder / "service"), []
    connect, simulate = sqlite3.connect, AerSimulator.run

    def event(name):
        if name in ("BEGIN IMMEDIATE", "COMMIT") or name.startswith(("before", "after")):
            events.append(name)
            if len(events) == last:
                (folder / "died").write_text(name)
                os.kill(os.getpid(), signal.SIGKILL)
        if room and name.startswith(("BEGIN IMM", "COMMIT", "before", "after")):
            # The limit is for the checkpoint alone, and not for the service's files.
            limit = room if name.isupper() else resource.RLIM_INFINITY
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))

    def traced(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(event)
        return connection

    def counted(*arguments, **options):
        event("before simulation" if backend is None else "")
        return simulate(*arguments, **options)

    service.install(setattr)
    service.event, sqlite3.connect, AerSimulator.run = event, traced, counted
    options = RunOptions(backend, seed=1, checkpoint=folder / "run.sqlite", max_shots=10**6)
    try:
        angles = [1 + index / 100 for index in range(100)] if room else [1.0, 2.0, 2.5]
        summary, _ = run(rotations(*angles)[0], spending(9001), options)
    except hybrid.HybridError as error:
        return {"error": str(error), "stored": status(options.checkpoint).shots}
    return {
        "result": [summary.value, summary.half_width, summary.shots],
        "jobs": sorted(record.execution.content for record in service.records),
        "simulations": events.count("before simulation"),
    }


def kill_everywhere(folder, backend):
    for last in itertools.count(1):
        place = folder / str(last)
        if in_child(attempt, place, backend, last) is not None:
            return
        yield in_child(attempt, place, backend) | {"died": (place / "died").read_text()}


def main(scenario, folder):
    # What each run would otherwise load for itself.
    _ = chip("ibm_manila").target
    batch_groups._MAX_BATCHES = 25 if scenario == "full" else 2
    backend = None if scenario == "simulator" else "ibm_manila"
    if scenario == "full":
        unbroken = in_child(attempt, folder / "unbroken", backend, None, 2**30)
        size = (folder / "unbroken" / "run.sqlite").stat().st_size
        rest = [
            in_child(attempt, folder / "full", backend, None, room) for room in (size // 2, 2**30)
        ]
    else:
        unbroken = in_child(attempt, folder / "unbroken", backend)
        rest = list(kill_everywhere(folder, backend))
    print(json.dumps([unbroken, *rest]))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
