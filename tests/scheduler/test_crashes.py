import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("qiskit_ibm_runtime")
pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")


def outcomes(scenario, folder):
    command = [sys.executable, "-m", "tests.scheduler.crashes", scenario, str(folder)]
    root = Path(__file__).parents[2]
    return json.loads(subprocess.run(command, cwd=root, check=True, stdout=subprocess.PIPE).stdout)


def test_killed_at_any_point_a_device_run_resumes_and_submits_nothing_twice(tmp_path):
    unbroken, *resumed = outcomes("device", tmp_path)
    assert len(unbroken["jobs"]) >= 3
    assert len(resumed) > 30
    assert {"before submission", "after submission", "COMMIT"} <= {it["died"] for it in resumed}
    for outcome in resumed:
        assert (outcome["result"], outcome["jobs"]) == (unbroken["result"], unbroken["jobs"])


def test_killed_at_any_point_a_simulation_resumes_to_the_same_value(tmp_path):
    unbroken, *resumed = outcomes("simulator", tmp_path)
    assert all(outcome["result"] == unbroken["result"] for outcome in resumed)
    repeated = [outcome["simulations"] for outcome in resumed]
    assert repeated == sorted(repeated, reverse=True)
    assert set(repeated) == {3, 2, 1, 0}


def test_a_full_disk_gives_a_clear_error_and_loses_nothing(tmp_path):
    unbroken, full, resumed = outcomes("full", tmp_path)
    assert "disk may be full" in full["error"]
    assert full["stored"] < 9001
    assert resumed == unbroken
