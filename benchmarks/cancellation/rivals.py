"""Error and shots beside zero-noise extrapolation, and beside IBM's own Estimator in local mode."""

import sys

from qiskit import transpile
from qiskit.quantum_info import SparsePauliOp
from qiskit_ibm_runtime import EstimatorV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import hybrid
from benchmarks.cancellation.problems import UNCUT
from benchmarks.harness.markdown import table
from benchmarks.workloads import kicked_grid

CIRCUIT, TARGET = kicked_grid(1, 3, 8), SparsePauliOp("ZZZ")
IBM_LEVELS = {1: "IBM's Estimator, readout mitigation", 2: "IBM's Estimator, with extrapolation"}


def beside_other_mitigation() -> str:
    truth, options = hybrid.exact(CIRCUIT, TARGET), UNCUT | {"qubits": 3, "backend": "fake_manila"}
    cancelled = hybrid.estimate(CIRCUIT, TARGET, mitigate="pec", epsilon=0.1, seed=1, **options)
    shots, results = cancelled.shots, {"pec": cancelled}
    for name, mitigate in (("none", False), ("readout", True), ("zne", "zne")):
        results[name] = hybrid.estimate(
            CIRCUIT, TARGET, mitigate=mitigate, shots=shots, seed=1, **options
        )
    rows = [
        [name, f"{it.value - truth:+.3f}", f"{it.stderr:.3f}", f"{it.epsilon:.3f}", f"{it.shots:,}"]
        for name, it in results.items()
    ]
    print(rows, file=sys.stderr)
    chip = FakeManilaV2()
    layout = list(cancelled.noise.qubits)
    routed = transpile(CIRCUIT, chip, initial_layout=layout, seed_transpiler=0)
    for level, name in IBM_LEVELS.items():
        # Extrapolation runs three noise factors, each with all of `default_shots`.
        each = shots // (3 if level == 2 else 1)
        settings = {
            "resilience_level": level,
            "default_shots": each,
            "simulator": {"seed_simulator": 1},
        }
        (result,) = (
            EstimatorV2(chip, settings).run([(routed, TARGET.apply_layout(routed.layout))]).result()
        )
        figures = f"{result.data.evs - truth:+.3f}", f"{result.data.stds:.3f}", "none"
        rows.append([name, *figures, f"{shots:,}, and its calibration"])
    title = f"32 CX gates on fake_manila, for a value of {truth:.3f}"
    return table(title, ["mitigation", "error", "stderr", "epsilon", "shots"], rows)
