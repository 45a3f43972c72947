"""Run a reader in a child process, with bounded memory and time.

Qiskit's QPY reader allocates whatever sizes a file claims, and aborts the process if it cannot.
Its OpenQASM 3 reader expands gates and registers as it goes. Neither can be stopped from within.
"""

import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass

from qiskit import QuantumCircuit

from hybrid.support.errors import HybridError
from hybrid.support.limits import MAX_BITS
from hybrid.support.plaintext import excerpt

# Thread stacks and the arena that Qiskit's allocator reserves count as memory, even if untouched.
_LOW_MEMORY_SETTINGS = {
    "MIMALLOC_ARENA_RESERVE": "32MiB",
    "OPENBLAS_NUM_THREADS": "1",
    "RAYON_NUM_THREADS": "1",
    "RUST_BACKTRACE": "0",
}


@dataclass(frozen=True)
class ResourceLimits:
    """A reader's limits, where the system enforces them: bytes, and seconds of processor time."""

    memory: int
    seconds: int

    @classmethod
    def of(cls, extra: int) -> "ResourceLimits":
        """Return the base limits, plus `extra` bytes and a second for each million of those."""
        return cls(memory=2**29 + extra, seconds=10 + extra // 10**6)


def read_in_child_process(
    reader: Callable[[], QuantumCircuit], name: str, resources: ResourceLimits
) -> QuantumCircuit:
    """Return the circuit that `reader`, which must be picklable, reads from the file `name`."""
    child = subprocess.run(
        [sys.executable, "-P", "-c", f"import {__name__} as child; child._child_main()"],
        input=pickle.dumps((reader, name, resources)),
        capture_output=True,
        env=os.environ | _LOW_MEMORY_SETTINGS | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        check=False,
    )
    if child.returncode:
        raise _over_limits_error(name, resources)
    try:
        answer = pickle.loads(child.stdout)
    except Exception as error:  # A circuit from a damaged file may fail to unpickle.
        raise _damaged_error(name, error) from None
    if isinstance(answer, HybridError):
        raise answer
    return answer


def _child_main() -> None:
    reader, name, resources = pickle.load(sys.stdin.buffer)
    _set_limits(resources)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            circuit = reader()
        if (width := max(circuit.num_qubits, circuit.num_clbits)) > MAX_BITS:
            raise HybridError(f"{name} is {width:,} bits wide, over the limit of {MAX_BITS:,}.")
        answer = pickle.dumps(circuit)
    except HybridError as error:
        answer = pickle.dumps(error)
    except MemoryError:
        answer = pickle.dumps(_over_limits_error(name, resources))
    except RecursionError:
        answer = pickle.dumps(HybridError(f"{name} nests too deeply. Flatten some levels."))
    except BaseException as error:  # A panic in Qiskit's Rust code is not an `Exception`.
        answer = pickle.dumps(_damaged_error(name, error))
    sys.stdout.buffer.write(answer)


def _set_limits(resources: ResourceLimits) -> None:
    if sys.platform == "win32":
        return
    import resource

    limits = {resource.RLIMIT_CPU: resources.seconds, resource.RLIMIT_CORE: 0}
    with contextlib.suppress(OSError), open("/proc/self/statm") as pages:
        in_use = int(pages.read().split()[5]) * resource.getpagesize()
        limits[resource.RLIMIT_DATA] = in_use + resources.memory
    for kind, limit in limits.items():
        with contextlib.suppress(ValueError, OSError):  # A stricter limit is in force.
            resource.setrlimit(kind, (limit, limit))


def _damaged_error(name: str, error: BaseException) -> HybridError:
    return HybridError(f"{name} is damaged or cut short ({excerpt(str(error))}).")


def _over_limits_error(name: str, resources: ResourceLimits) -> HybridError:
    return HybridError(
        f"{name} is damaged, or expands past the limits: its reader crashed, or needed more than "
        f"{resources.memory / 2**30:.1f} GiB or {resources.seconds} s."
    )
