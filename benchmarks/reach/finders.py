"""What each tool makes of one circuit. Each function runs in its tool's environment."""

import math
import pickle
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from qiskit import QuantumCircuit, transpile
from qiskit.transpiler.passes import RemoveBarriers

from benchmarks.cutting.cases import CONFIDENCE, EPSILON, hoeffding_draws

SEARCH_SECONDS = 10
# Rotations stay whole, as they are cheaper to cut than their CX gates.
GATES = ["u", "cx", "cz", "cp", "crx", "cry", "crz", "rxx", "ryy", "rzz"]


class OutOfTime(BaseException):
    """Not an `Exception`, which a finder might catch."""


@contextmanager
def time_limit(seconds: float = SEARCH_SECONDS) -> Iterator[None]:
    """Leave the block quietly after this much CPU time."""

    def stop(*_: object) -> None:
        raise OutOfTime

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    with suppress(OutOfTime):
        yield
    signal.setitimer(signal.ITIMER_PROF, 0)


def product(path: str, qubits: int) -> dict:
    """Plan the whole distribution, at the default settings."""
    from hybrid import Distribution, HybridError, plan

    circuit, start = pickle.loads(Path(path).read_bytes()), time.process_time()
    options, found = {"epsilon": EPSILON, "confidence": CONFIDENCE}, {"reason": "out of time"}
    with time_limit():
        try:
            made = plan(circuit, Distribution(), qubits=qubits, **options)
            found = {"shots": made.shots, "method": made.method}
        except HybridError:
            found = {"reason": "refused"}
    return found | {"seconds": time.process_time() - start}


def addon(path: str, qubits: int) -> dict:
    """Search greedily, then with as much backtracking as is likely to end in time."""
    from qiskit_addon_cutting import DeviceConstraints, OptimizationParameters, find_cuts

    def gammas(circuit: QuantumCircuit) -> Iterator[float]:
        for backjumps in (0, 1000):
            settings = OptimizationParameters(seed=1, max_gamma=1e6, max_backjumps=backjumps)
            _, found = find_cuts(circuit, settings, DeviceConstraints(qubits))
            yield math.sqrt(found["sampling_overhead"])
            if found["minimum_reached"]:
                return

    return _search(gammas, path, qubits)


def qcut(path: str, qubits: int) -> dict:
    """Try the fewest fragments and up to two more, with one candidate each and then with five."""
    from QCut import CutOptions, find_cuts
    from QCut.errors.qcuterror import QCutError

    def gammas(circuit: QuantumCircuit) -> Iterator[float]:
        fewest = math.ceil(circuit.num_qubits / qubits)
        for candidates in (1, 5):
            for count in range(fewest, fewest + 3):
                options = CutOptions(
                    finder_max_qubits=[qubits] * count, finder_candidates=candidates
                )
                with suppress(QCutError, ValueError):  # It found no split into so many.
                    cut = find_cuts(circuit.copy(), options)
                    if max(part.num_qubits for part in cut.subcircuits) <= qubits:
                        yield float(cut.gamma)

    return _search(gammas, path, qubits)


def _search(gammas: Callable[[QuantumCircuit], Iterator[float]], path: str, qubits: int) -> dict:
    """Return the shots for one Pauli at the least gamma found in time, on the fewest fragments."""
    circuit = RemoveBarriers()(pickle.loads(Path(path).read_bytes()))
    if {"measure", "reset", "if_else"} & set(circuit.remove_final_measurements(False).count_ops()):
        return {"reason": "dynamic"}
    circuit = transpile(circuit, basis_gates=GATES, optimization_level=2, seed_transpiler=1)
    bare = QuantumCircuit(circuit.num_qubits)
    for gate in (gate for gate in circuit.data if gate.name != "measure"):
        bare.append(gate.operation, [circuit.find_bit(qubit).index for qubit in gate.qubits])
    found, reason = [], "out of time"
    with time_limit():
        found.extend(gammas(bare))  # This keeps what came before the time ran out.
        reason = "no cut found"
    if not found:
        return {"reason": reason}
    shots = hoeffding_draws(min(found)) * math.ceil(circuit.num_qubits / qubits)
    return {"shots": shots} if shots < 1e300 else {"reason": "over 1e300"}
