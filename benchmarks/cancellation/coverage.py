"""How often the interval misses: on many chips, under drift, and under noise outside the model."""

import sys

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import RZZGate

import hybrid
from benchmarks.cancellation.bulk_sampler import BulkSampler
from benchmarks.cancellation.problems import UNCUT
from benchmarks.devices import StaleChip
from benchmarks.harness.markdown import table
from benchmarks.workloads import kicked_grid

CHIPS, DRIFTING_CHIPS = 100, 10
# Strong noise makes a circuit that is quick to simulate lose much of its signal.
STRENGTH, CIRCUIT, TARGET = 6, kicked_grid(1, 2, 3), "ZZ"
OPTIONS = UNCUT | {"epsilon": 0.1, "confidence": 0.9, "mitigate": "pec"}


def cancel(
    chip: StaleChip, seed: int, circuit=CIRCUIT, target=TARGET, **options
) -> hybrid.Estimate:
    backend = BulkSampler(chip, seed) if type(chip) is StaleChip else chip
    result = hybrid.estimate(circuit, target, backend=backend, seed=seed, **OPTIONS | options)
    print(seed, result.value, result.stderr, result.shots, *result.notes[-2:], file=sys.stderr)
    return result


def alarmed(result: hybrid.Estimate) -> bool:
    return not result.covers_noise or any("set aside" in note for note in result.notes)


def many_chips() -> str:
    truth, seeds = hybrid.exact(CIRCUIT, TARGET), range(CHIPS)
    results = [cancel(StaleChip(2, seed, STRENGTH), seed) for seed in seeds]
    plain = [cancel(StaleChip(2, it, STRENGTH), it, mitigate=False, epsilon=0.02) for it in seeds]
    errors = np.array([result.value - truth for result in results])
    claimed = np.sqrt(np.mean([result.stderr**2 for result in results]))
    row = [
        f"{np.mean([truth - result.value for result in plain]):.3f}",
        f"{errors.mean():+.4f} ± {errors.std() / np.sqrt(CHIPS):.4f}",
        f"{np.sqrt(np.mean(errors**2)) / claimed:.2f}",
        str(sum(abs(result.value - truth) > result.epsilon for result in results)),
        str(sum(map(alarmed, results))),
        f"{np.median([result.shots for result in results]):,.0f}",
    ]
    header = ["plain bias", "mean error", "spread over stderr", "misses", "false alarms", "shots"]
    return table(f"{CHIPS} chips, at epsilon 0.1 and 90%", header, [row])


def verdicts(name: str, results: list[hybrid.Estimate], truth: float) -> list[str]:
    claimed = [abs(it.value - truth) / it.epsilon for it in results if it.covers_noise]
    alarms, false = sum(map(alarmed, results)), sum(error > 1 for error in claimed)
    worst = f"{max(claimed):.2f}" if claimed else "-"
    return [name, str(len(results)), str(alarms), str(len(claimed)), str(false), worst]


VERDICTS = [
    "runs",
    "alarms",
    "claim to cover the noise",
    "false claims",
    "worst error over epsilon",
]


def drift() -> str:
    seeds, truth = range(DRIFTING_CHIPS), hybrid.exact(CIRCUIT, TARGET)
    lengths = [cancel(StaleChip(2, seed, STRENGTH), seed).shots for seed in seeds]
    rows = []
    for share in (0.25, 0.5, 0.75):
        chips = [StaleChip(2, seed, STRENGTH, share * lengths[seed]) for seed in seeds]
        rows.append(verdicts(f"{share:.0%} of the run", list(map(cancel, chips, seeds)), truth))
    return table("The gates' noise doubles in mid-run", ["at", *VERDICTS], rows)


class DistantCrosstalk(StaleChip):
    """Each CZ also turns the two ends of the line by ZZ, which the model has no term for."""

    def __init__(self, seed: int, angle: float) -> None:
        super().__init__(3, seed)
        self._turn = RZZGate(angle)

    def run(self, circuits: list[QuantumCircuit], **options):
        return super().run(list(map(self._disturbed, circuits)), **options)

    def _disturbed(self, circuit: QuantumCircuit) -> QuantumCircuit:
        result = circuit.copy_empty_like()
        for step in circuit.data:
            result._append(step)
            if step.name == "cz":
                result.append(self._turn, [0, 2])
        return result


def crosstalk() -> str:
    circuit, rows = kicked_grid(1, 3, 2), []
    for angle in (0.1, 0.3):
        chips = [DistantCrosstalk(seed, angle) for seed in range(3)]
        results = [cancel(it, seed, circuit, "ZZZ", epsilon=0.15) for seed, it in enumerate(chips)]
        rows.append(verdicts(str(angle), results, hybrid.exact(circuit, "ZZZ")))
    return table("ZZ between the ends of 3 qubits, at epsilon 0.15", ["angle", *VERDICTS], rows)
