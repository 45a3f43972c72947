"""A run that is begun here finishes under other versions of the libraries.

`make test-lowest` begins it on the lowest ones, and names the newest Python in `NEWEST_PYTHON`.
"""

import json
import os
import subprocess
import sys
import warnings
from contextlib import suppress
from pathlib import Path

import pytest

from benchmarks.devices import StaleChip
from tests.oracles import true_value
from tests.scheduler.problems import TARGET, chain, estimate, magic

CALLS = {
    "sparse": {},
    "reuse": {"method": "reuse", "qubits": 2, "shots": 4999},
    "fragments": {"method": "fragments", "max_virtual": 0, "reuse": False, "shots": 20_000},
    "pbc": {"method": "pbc", "circuit": magic(), "target": "XXXXXX", "qubits": 2},
    "adaptive": {"bound": "adaptive", "epsilon": 0.05},
    "padded": {"shots_per_circuit": (100, 500)},
    "zne": {"mitigate": "zne"},
    "pec": {"mitigate": "pec", "epsilon": 0.3, "confidence": 0.99},
}


class Interrupted(StaleChip):
    """A chip with little noise, on which the user presses Ctrl-C after so many `jobs`."""

    def __init__(self, jobs=-1):
        super().__init__(3, strength=0.1)
        self.jobs = jobs

    def run(self, circuits, **options):
        if not self.jobs:
            raise KeyboardInterrupt
        self.jobs -= 1
        return super().run(circuits, **options)


def run(name, folder, chip):
    return estimate(backend=chip, checkpoint=Path(folder, f"{name}.sqlite"), **CALLS[name])


def finish(folder):
    """Print, for each call, its result and the shots that the chip ran for it here."""
    results = {name: (run(name, folder, chip := Interrupted()), chip.shots_run) for name in CALLS}
    print(json.dumps({name: (it.to_dict(), shots) for name, (it, shots) in results.items()}))


@pytest.mark.skipif("NEWEST_PYTHON" not in os.environ, reason="needs a second environment")
def test_an_interrupted_run_finishes_on_the_newest_versions(tmp_path):
    paid = {}
    for name in CALLS:
        with warnings.catch_warnings(action="ignore"), suppress(KeyboardInterrupt):
            run(name, tmp_path, chip := Interrupted(jobs=1))
        paid[name] = chip.shots_run
    command = [os.environ["NEWEST_PYTHON"], "-m", __name__, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[3])
    assert done.returncode == 0, done.stderr
    for name, (result, shots) in json.loads(done.stdout).items():
        truth = true_value(CALLS[name].get("circuit", chain()), CALLS[name].get("target", TARGET))
        assert result["complete"], name
        assert 0 < paid[name] < paid[name] + shots == result["shots"], name
        assert result["value"] == pytest.approx(truth, abs=result["epsilon"]), name


if __name__ == "__main__":
    finish(sys.argv[1])
