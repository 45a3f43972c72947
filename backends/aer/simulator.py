"""The default backend: noiseless Aer, with the fastest of its methods that is exact."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit_aer.primitives import SamplerV2

from hybrid.backends.aer.low_entanglement import sample_saved_state
from hybrid.backends.aer.methods import DENSE_QUBITS
from hybrid.backends.aer.probability_tables import probabilities
from hybrid.backends.aer.run_settings import with_default_settings
from hybrid.backends.aer.strategies import (
    attempted_seconds,
    fastest_circuit,
    has_resets,
    has_strategies,
    seconds_for,
)
from hybrid.backends.batch import AdaptiveProgram, Batch, Counts
from hybrid.backends.compiling import rebind
from hybrid.backends.device import Device
from hybrid.backends.packing import (
    INDEPENDENT_SHOTS,
    BatchPiece,
    JobOrder,
    JobShare,
    one_job_per_count,
    pack_in_few_sizes,
)
from hybrid.backends.pubs import sample
from hybrid.backends.shot_limits import ShotLimits, pack_by_task
from hybrid.backends.templates import cached_on

# Aer copies the circuit for each row, and returns a table for each. These bound both in a job.
_MAX_GATES = 2**15
_MAX_AMPLITUDES = 2**22


@dataclass(frozen=True, eq=False, kw_only=True)
class Aer(Device):
    """Aer computes the probabilities of a static circuit once, and shots are drawn from those.

    Dynamic circuits, and those too wide for a state vector, go through Aer's own sampling. A
    circuit that is wide or has resets takes whichever strategy is fastest for the shots at hand.
    """

    live: ClassVar[bool] = True
    name = "Aer"
    noisy = False
    runs_in_workers = True
    resets = True

    def compile(self, template: QuantumCircuit) -> QuantumCircuit:
        """Return `template` as it is simulated, or refuse one that is too large."""
        if not has_strategies(template):
            return cached_on(template, Aer, lambda: with_default_settings(template))
        if template.num_qubits > DENSE_QUBITS:
            fastest_circuit(template, np.ones(1, dtype=np.int64))
        return template

    def simulation_seconds(self, template: QuantumCircuit, rows: float, shots: float) -> float:
        """Return about how long `shots` in all take, spread over `rows` of this template."""
        return seconds_for(template, rows, shots)

    def refined_simulation_seconds(
        self, template: QuantumCircuit, rows: float, shots: float
    ) -> float:
        """Return `simulation_seconds`, or less if `template` turns out to entangle little."""
        return attempted_seconds(template, rows, shots)

    def pack(self, batches: Sequence[Batch | AdaptiveProgram]) -> Iterable[JobOrder]:
        """Split the batches into jobs that each take little memory."""
        return [
            {index: order[0]}
            for index, batch in enumerate(batches)
            for order in _pack(batch, self.shot_limits)
        ]

    def run(self, batches: Sequence[Batch | AdaptiveProgram], seed: int) -> list[Counts]:
        """Run one job, which holds one batch."""
        (batch,) = batches
        if isinstance(batch, AdaptiveProgram):
            return [batch.run_live(seed)]
        if has_strategies(batch.template):
            batch = rebind(batch, fastest_circuit(batch.template, batch.shots, one_job=True))
        settings = batch.template.metadata
        if "sites" in settings:
            return [sample_saved_state(batch, seed)]
        if "columns" in settings:
            row, index, count = _draw(probabilities(batch, settings["method"]), batch.shots, seed)
            return [
                Counts(row, (index[:, None] >> np.array(settings["columns"], int) & 1) > 0, count)
            ]
        return sample(
            SamplerV2(seed=seed, options={"backend_options": settings["options"]}), [batch]
        )


def _pack(batch: Batch | AdaptiveProgram, limits: ShotLimits | None) -> Iterator[JobOrder]:
    rows = np.arange(len(batch.shots))
    if isinstance(batch, AdaptiveProgram):
        yield {0: BatchPiece(rows, batch.shots)}
        return
    circuit = batch.template
    if has_strategies(circuit):
        circuit = fastest_circuit(circuit, batch.shots)
    rows_per_job = max(min(_MAX_GATES // len(circuit), _MAX_AMPLITUDES >> circuit.num_qubits), 1)
    if "sites" in circuit.metadata:
        # Each job picks its strategy again, and any strategy can run a single row.
        rows_per_job = 1
    if limits:
        yield from pack_by_task(
            [batch.shots], [JobShare(1 / rows_per_job, 0)], limits, independent_rows=False
        )
    elif "options" not in circuit.metadata:
        jobs = -(-len(rows) // rows_per_job)
        for part in np.array_split(rows, jobs) if jobs > 1 else [rows]:
            yield {0: BatchPiece(part, batch.shots[part])}
    elif has_resets(batch.template) or circuit.metadata["dynamic"]:
        share = JobShare(row=min(len(circuit) / _MAX_GATES, 1), shot=2**-16)
        yield from pack_in_few_sizes([batch.shots], [share], most=INDEPENDENT_SHOTS, overhead=2)
    else:
        yield from one_job_per_count(0, batch.shots)


def _draw(
    table: NDArray[np.float64], shots: NDArray[np.int64], seed: int
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]:
    """Draw `shots[i]` outcomes from row i. Return each distinct row and outcome, and its count."""
    rng = np.random.default_rng(seed)
    if shots.sum() > table.size // 4:
        counts = rng.multinomial(shots, table / table.sum(axis=1, keepdims=True))
        row, outcome = np.nonzero(counts)
        return row, outcome, counts[row, outcome]
    cells = []
    for row_index, (line, count) in enumerate(zip(table, shots, strict=True)):
        ends = line.cumsum()
        drawn = ends.searchsorted(ends[-1] * rng.random(count), side="right")
        cells.append(row_index * len(line) + drawn)
    distinct, counts = np.unique(np.concatenate(cells), return_counts=True)
    return *np.divmod(distinct, table.shape[1]), counts
