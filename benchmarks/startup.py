"""Time the command from a cold process: python -m benchmarks.startup"""

import os
import re
import shlex
import statistics
import subprocess
import sys
from functools import partial

from benchmarks.harness.markdown import number, table
from benchmarks.harness.peers import HERE
from benchmarks.harness.timing import REPEATS, timed


def main() -> None:
    readme = (HERE.parent / "README.md").read_text()
    example = re.search(r"^hybrid [^#\n]*", readme, re.MULTILINE)[0].strip()
    commands = {
        "`import qiskit, qiskit_aer`": ["-c", "import qiskit, qiskit_aer"],
        "`hybrid --help`": ["-m", "hybrid", "--help"],
        f"`{example}`": ["-m", *shlex.split(example)],
    }
    # An installation has its bytecode, so a checkout may keep its own.
    env = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    call = partial(subprocess.run, cwd=HERE.parent, env=env, check=True, capture_output=True)
    # The commands take turns, so that a change in the machine's load falls on all alike.
    rounds = [
        [timed(call, [sys.executable, *arguments])[1] for arguments in commands.values()]
        for _ in range(1 + REPEATS)
    ]
    medians = [statistics.median(seconds) for seconds in zip(*rounds[1:], strict=True)]
    rows = [
        [name, number(seconds, 2), number(seconds / medians[0], 2)]
        for name, seconds in zip(commands, medians, strict=True)
    ]
    print(table("A new process, on later calls", ["command", "seconds", "over the import"], rows))


if __name__ == "__main__":
    main()
