"""Run a function in a fresh process, in a peer's own environment or in this one, and measure it."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).parents[1]
RESULTS = HERE / "results"
# The peers' environments and generated circuits, which every checkout shares.
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "hybrid-qubits"

# Linux hands `ru_maxrss` down from the parent process, so there the child reads its own peak.
_CHILD = """
import json, pathlib, resource, runpy, sys
script, function, arguments = json.load(sys.stdin)
result = runpy.run_path(script)[function](**arguments)
status = pathlib.Path("/proc/self/status")
if status.exists():
    peak = 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
else:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print("\\n" + json.dumps([result, peak]))
"""


@dataclass(frozen=True)
class Peer:
    """Another tool: what pip installs for it, and the oldest Python that it runs on."""

    name: str
    requirements: tuple[str, ...]
    python: tuple[int, int] = (3, 11)


@dataclass(frozen=True)
class Run:
    """What a function returned, or else the `error` that says why it could not run."""

    result: Any = None
    peak_bytes: int | None = None
    error: str | None = None


def run(
    script: Path | str,
    function: str,
    *,
    peer: Peer | None = None,
    timeout: float = 600,
    **arguments: Any,
) -> Run:
    """Call a function of `script`. Its arguments and its result are JSON values.

    A peer's environment is created on first use. The script may import only what that holds.
    """
    request = json.dumps([str(script), function, arguments])
    try:
        python = _environment(peer) if peer else sys.executable
        output = _call(python, "-c", _CHILD, input=request, timeout=timeout)
    except subprocess.TimeoutExpired:
        return Run(error=f"no result after {timeout:g} s")
    except subprocess.CalledProcessError as error:
        return Run(
            error=(error.stderr.strip() or f"exit status {error.returncode}").splitlines()[-1]
        )
    except FileNotFoundError as error:
        return Run(error=str(error))
    result, peak = json.loads(output.splitlines()[-1])
    return Run(result, peak)


def save(name: str, figures: Any) -> Path:
    """Write a benchmark's figures as JSON, and return where."""
    path = RESULTS / f"{name}.json"
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(figures, indent=1, default=vars) + "\n")
    return path


def _environment(peer: Peer) -> Path:
    """Return the Python of the peer's environment, which is rebuilt if its requirements change."""
    home = CACHE / "peers" / peer.name
    python, stamp = home / "bin" / "python", home / "requirements.txt"
    wanted = "\n".join(peer.requirements)
    if not (stamp.exists() and stamp.read_text() == wanted):
        _call(_interpreter(peer.python), "-m", "venv", "--clear", home)
        _call(python, "-m", "pip", "install", "--disable-pip-version-check", *peer.requirements)
        stamp.write_text(wanted)
    return python


def _interpreter(oldest: tuple[int, int]) -> str:
    check = f"import sys, venv; sys.exit(sys.version_info < {oldest})"
    for python in _candidates(oldest):
        if subprocess.run([python, "-c", check], capture_output=True).returncode == 0:
            return python
    raise FileNotFoundError("needs Python {}.{} or later on the PATH or in pyenv".format(*oldest))


def _candidates(oldest: tuple[int, int]) -> Iterator[str]:
    yield sys.executable
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    for minor in range(oldest[1], oldest[1] + 5):
        yield from filter(None, [shutil.which(f"python3.{minor}")])
        yield from map(str, sorted(pyenv.glob(f"versions/3.{minor}.*/bin/python")))


def _call(*command: Path | str, **options: Any) -> str:
    return subprocess.run(
        command, cwd=HERE.parent, check=True, capture_output=True, text=True, **options
    ).stdout
