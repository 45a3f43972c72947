"""Run every benchmark, one after another: python -m benchmarks

Figures go to benchmarks/results/, tables to standard output and progress to standard error.
"""

import os
import platform
import subprocess
import sys
from importlib.metadata import version

from benchmarks.peers import HERE
from benchmarks.timing import timed

BENCHMARKS = ("cutting", "plot", "scale", "pbc", "classical", "classical_engines", "annealer")


def main() -> None:
    packages = ", ".join(f"{name} {version(name)}" for name in ("qiskit", "qiskit-aer", "numba"))
    machine = f"{os.cpu_count()} cores, {platform.system()} on {platform.machine()}"
    print(f"{machine}; Python {platform.python_version()}, {packages}\n")
    failed = []
    for name in BENCHMARKS:
        print(f"## python -m benchmarks.{name}\n", flush=True)
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        done, seconds = timed(subprocess.run, command, cwd=HERE.parent)
        print(f"{name} took {seconds:.0f} s", file=sys.stderr)
        if done.returncode:
            failed.append(name)
    if failed:
        sys.exit(f"These benchmarks failed: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
