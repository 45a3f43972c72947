"""A run on the stand-in for IBM's service, as a user would start it and look after it."""

import contextlib
import io
import json

import pytest

from hybrid.cli import main
from tests.oracles import true_value
from tests.scheduler.problems import TARGET, chain, estimate

TRUTH = true_value(chain(), TARGET)


def submit(backend="ibm_manila", **options):
    return estimate(backend=backend, **{"max_shots": 10**6, "checkpoint": "run.sqlite"} | options)


def leave_queued(service, *arguments, **options):
    """Submit and detach. The jobs end when they are next looked at."""
    service.holding = True
    submit(*arguments, detach=True, **options)
    jobs = list(service.records)
    service.holding = False
    return jobs


def assert_right(result, service, shots=6000):
    assert result.complete
    assert result.value == pytest.approx(TRUTH, abs=result.epsilon)
    assert result.shots == service.paid_shots == shots


def command(line, code=0):
    """Return what the command prints: its errors if it is to exit with 2, or else its output."""
    out, errors = io.StringIO(), io.StringIO()
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(errors),
        pytest.raises(SystemExit) as stop,
    ):
        main(line.split())
    assert stop.value.code == code, out.getvalue() + errors.getvalue()
    return " ".join((errors if code == 2 else out).getvalue().split())


def standing():
    return json.loads(command("status run.sqlite --json"))


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Crash(BaseException):
    """Ends a run as a killed process would: nothing catches it."""


def crash_at(service, moment, *, after=0):
    """Make the service's event of this name end the run, once it has come `after` times."""
    passes = iter(range(after + 1))

    def event(name):
        if name == moment and next(passes, None) == after:
            raise Crash

    service.event = event
    return pytest.raises(Crash)
