"""Keep every test away from real accounts. pytest-socket blocks all addresses but loopback."""

import sys

import pytest


@pytest.fixture(autouse=True)
def _no_real_service(monkeypatch):
    """Constructing IBM's service contacts IBM. The module is slow to load, so only if it has."""

    def refuse(self, *args, **kwargs):
        pytest.fail("A test tried to construct a real QiskitRuntimeService.")

    if runtime := sys.modules.get("qiskit_ibm_runtime"):
        monkeypatch.setattr(runtime.QiskitRuntimeService, "__init__", refuse)


@pytest.fixture
def service(tmp_path, monkeypatch):
    """A stand-in for IBM's service, found by name, in an empty working folder."""
    from tests.backends.service import Service

    monkeypatch.chdir(tmp_path)
    stand_in = Service()
    stand_in.install(monkeypatch.setattr)
    return stand_in
