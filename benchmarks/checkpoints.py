"""What a checkpoint of the largest plans takes: python -m benchmarks.checkpoints

Each run is stopped as its first job starts, by which time the file holds the whole plan.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from unittest.mock import patch

import hybrid
from benchmarks.harness.markdown import number, table
from benchmarks.long_runs import WORKLOADS, Workload
from benchmarks.workloads import chain, ising
from hybrid.scheduler import direct

PLANS = WORKLOADS | {
    "`ising(chain(100), 4, 0.1)`": Workload(
        partial(ising, chain(100), 4, 0.1), {"qubits": 12, "method": "reuse"}
    ),
    "`ising(chain(16), 2, 0.1)`": Workload(
        partial(ising, chain(16), 2, 0.1), {"qubits": 10, "method": "pbc", "shots": 10**5}
    ),
}


class FirstJob(BaseException):
    """Ends a run as a killed process would."""


def until_first_job(call: Callable[[], object]) -> float:
    """Return the processor seconds that pass before `call` starts a job."""
    start = time.process_time()
    with patch.object(direct, "_attempt", side_effect=FirstJob), suppress(FirstJob):
        call()
    return time.process_time() - start


def row(name: str) -> list[str]:
    print("Measuring", name, file=sys.stderr)
    circuit, options = PLANS[name].circuit(), PLANS[name].options
    target = "Z" * circuit.num_qubits
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.sqlite")
        call = partial(hybrid.estimate, circuit, target, seed=1, **options)
        # The first call pays for the imports, and for compiling the kernels.
        plan = hybrid.plan(circuit, target, **options)
        without = until_first_job(call)
        begun, resumed = (until_first_job(partial(call, checkpoint=path)) for _ in range(2))
        kilobytes = path.stat().st_size / 1000
    figures = (plan.num_circuits, kilobytes, without, begun, resumed)
    return [name, plan.method, *(number(figure, 2) for figure in figures)]


def main() -> None:
    times = ["processor seconds to the first job: no checkpoint", "a new one", "resumed"]
    header = ["workload", "route", "circuits", "kB", *times]
    print(table("Checkpoints of the largest plans", header, map(row, PLANS)))


if __name__ == "__main__":
    main()
