"""A program written against a release keeps working, whatever lies beside it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import hybrid
from tests.released.calls import CALLS_OF, FIXTURES
from tests.released.interface import command_facts, python_facts

SCRIPT = """
import backends, hybrid
from qiskit import QuantumCircuit

circuit = QuantumCircuit(2)
circuit.ry(1.0, 0)
circuit.cry(1.0, 0, 1)
print(backends.MINE, hybrid.estimate(circuit, "ZI", qubits=2, shots=50, method="sparse").shots)
hybrid.estimate(circuit, "ZI", qubits=2, backend="nowhere")
"""


@pytest.mark.parametrize(
    ("record", "facts"), [("python", python_facts), ("command", command_facts)]
)
def test_the_interface_has_only_grown(record, facts, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    today = set(facts())
    for release in CALLS_OF:
        released = (FIXTURES / release / f"{record}.txt").read_text().splitlines()
        assert sorted(set(released) - today) == []


def test_a_users_own_backends_module_does_no_harm(tmp_path):
    (tmp_path / "backends.py").write_text("MINE = 'mine'\n")
    (tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | {"PYTHONPATH": str(Path(hybrid.__file__).parents[1])}
    run = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert run.stdout == "mine 50\n"
    error, message = run.stderr.splitlines()[-1].split(": ", 1)
    assert error.startswith("hybrid.")
    assert message.startswith("There is no backend 'nowhere'")


def test_errors_are_named_within_the_package():
    classes = [hybrid.HybridError]
    for error in classes:
        classes += error.__subclasses__()
    assert len(classes) > 1
    assert [error for error in classes if error.__module__.startswith("backends")] == []
