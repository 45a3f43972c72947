"""Keep every test away from real accounts. pytest-socket blocks all addresses but loopback."""

import gc
import sys
from concurrent.futures import Executor, Future
from importlib.util import find_spec

import pytest

# These are optional, and IBM's client cannot be installed beside Qiskit 2.1.
EXTRAS = {
    "qiskit_ibm_runtime": "ibm",
    "ibm_quantum_schemas": "ibm",
    "dask": "cluster",
    "distributed": "cluster",
    "grimp": "dev",
}
MISSING = {module: extra for module, extra in EXTRAS.items() if find_spec(module) is None}


def _skipped_if_an_extra_is_missing(report):
    for module, extra in MISSING.items() if report.failed else ():
        signs = f"No module named '{module}'", f"needs the '{extra}' extra"
        if any(sign in report.longreprtext for sign in signs):
            report.outcome, report.longrepr = "skipped", (report.fspath, 0, f"needs '{extra}'")
            break
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    if (report := (yield)).failed:
        # pytest keeps a module that failed to import, which would hide the cause from the next.
        path = collector.path.relative_to(collector.config.rootpath).with_suffix("")
        sys.modules.pop(".".join(path.parts), None)
    return _skipped_if_an_extra_is_missing(report)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _skipped_if_an_extra_is_missing((yield))


def pytest_collection_finish():
    """Spare Python's cycle collector from scanning all modules and tests again and again."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def _no_real_service(monkeypatch):
    """Constructing IBM's service contacts IBM. The module is slow to load, so only if it has."""

    def refuse(self, *args, **kwargs):
        pytest.fail("A test tried to construct a real QiskitRuntimeService.")

    if runtime := sys.modules.get("qiskit_ibm_runtime"):
        monkeypatch.setattr(runtime.QiskitRuntimeService, "__init__", refuse)


@pytest.fixture
def twirling_in_one_thread(monkeypatch):
    """IBM's twirling starts a pool of threads for each circuit, which is most of its time."""

    class Inline(Executor):
        def __init__(self, max_workers):
            pass

        def submit(self, function, /, *args, **kwargs):
            future = Future()
            future.set_result(function(*args, **kwargs))
            return future

    monkeypatch.setattr("samplomatic.samplex.samplex.ThreadPoolExecutor", Inline, raising=False)


@pytest.fixture
def service(tmp_path, monkeypatch):
    """A stand-in for IBM's service, found by name, in an empty working folder."""
    from tests.backends.service import Service

    monkeypatch.chdir(tmp_path)
    stand_in = Service()
    stand_in.install(monkeypatch.setattr)
    return stand_in
