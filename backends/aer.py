"""The default backend: noiseless Aer, by the fastest way that is exact."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import ConsolidateBlocks, RemoveFinalMeasurements
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveProbabilities
from qiskit_aer.primitives import SamplerV2

from hybrid.backends.batch import Batch, Counts, Dialogue
from hybrid.backends.device import Device
from hybrid.backends.errors import JobError
from hybrid.backends.methods import DENSE_QUBITS, choose_method
from hybrid.backends.packing import INDEPENDENT_SHOTS, Load, Order, Piece, by_count, by_ladder
from hybrid.backends.pubs import sample
from hybrid.backends.templates import final_measurements, remembered

# Aer copies the circuit for each row, and returns a table for each. These bound both in a job.
_MAX_GATES, _MAX_AMPLITUDES = 2**15, 2**22
# Updates of an amplitude below which threads cost more than they save, on a busy machine far more.
_WORTH_THREADS = 2**22
# With more measurements than this, shots part ways early and branching is slower than none.
_MAX_BRANCHINGS = 16


@dataclass(frozen=True, eq=False, kw_only=True)
class Aer(Device):
    """Aer computes the probabilities of a static circuit once, and shots are drawn from those.

    Dynamic circuits, and those too wide for a table, go through Aer's own sampling. A compiled
    circuit says in its metadata which way it goes.
    """

    live: ClassVar[bool] = True
    name = "Aer"
    noisy = False
    movable = True
    resets = True

    def compile(self, template: QuantumCircuit) -> QuantumCircuit:
        """Return `template` in the form that is simulated, or refuse one that is too large."""
        return remembered(template, Aer, lambda: _compile(template))

    def pack(self, batches: Sequence[Batch | Dialogue]) -> Iterable[Order]:
        """Return jobs of modest memory."""
        return [{index: order[0]} for index, batch in enumerate(batches) for order in _pack(batch)]

    def run(self, batches: Sequence[Batch | Dialogue], seed: int) -> list[Counts]:
        """Run one job, which holds one batch."""
        (batch,) = batches
        if isinstance(batch, Dialogue):
            return [batch.converse(seed)]
        way = batch.template.metadata
        if "columns" in way:
            row, index, count = _draw(_probabilities(batch), batch.shots, seed)
            return [Counts(row, (index[:, None] >> np.array(way["columns"]) & 1) > 0, count)]
        options = {"method": way["method"], "max_parallel_experiments": 0}
        width, readings = batch.template.num_qubits, batch.template.num_clbits
        if way["dynamic"] and width <= DENSE_QUBITS and readings <= _MAX_BRANCHINGS:
            # Shots share a state until their outcomes differ, as far as the memory allows.
            states = max(2 ** (width - 14), 1024)
            options |= {"shot_branching_enable": True, "max_memory_mb": states}
        return sample(SamplerV2(seed=seed, options={"backend_options": options}), [batch])


def _compile(template: QuantumCircuit) -> QuantumCircuit:
    method, circuit = choose_method(template)
    readers = final_measurements(circuit)
    if readers is None or circuit.num_qubits > DENSE_QUBITS:
        circuit.metadata = {"method": method, "dynamic": readers is None}
        return circuit
    measured, columns = np.unique(readers, return_inverse=True)
    # Aer's time for a row grows with the number of gates, so constant runs become one each.
    passes = [RemoveFinalMeasurements(), ConsolidateBlocks(force_consolidate=True)]
    circuit = PassManager(passes).run(circuit)
    circuit.append(SaveProbabilities(len(measured)), measured.tolist())
    circuit.metadata = {"columns": columns.tolist()}
    return circuit


def _pack(batch: Batch | Dialogue) -> Iterator[Order]:
    rows = np.arange(len(batch.shots))
    if isinstance(batch, Dialogue):
        yield {0: Piece(rows, batch.shots)}
        return
    circuit = batch.template
    if "columns" in circuit.metadata:
        step = max(min(_MAX_GATES // len(circuit), _MAX_AMPLITUDES >> circuit.num_qubits), 1)
        for part in np.array_split(rows, -(-len(rows) // step)):
            yield {0: Piece(part, batch.shots[part])}
    elif circuit.metadata["dynamic"]:
        load = Load(row=min(len(circuit) / _MAX_GATES, 1), shot=2**-16)
        yield from by_ladder([batch.shots], [load], most=INDEPENDENT_SHOTS, overhead=2)
    else:
        yield from by_count(0, batch.shots)


def _probabilities(batch: Batch) -> NDArray[np.float64]:
    """Return Aer's table of the probabilities of all outcomes, with a line for each row."""
    binds = dict(zip(batch.template.parameters, batch.values.T, strict=True))
    work = len(batch.shots) * len(batch.template) * max(2**batch.template.num_qubits, 256)
    simulator = AerSimulator(
        method="statevector",
        max_parallel_experiments=0,
        max_parallel_threads=1 if work < _WORTH_THREADS else 0,
    )
    result = simulator.run(batch.template, [binds] if binds else None, shots=1).result()
    if not result.success:
        raise JobError(f"Aer failed: {result.status}")
    table = np.array([experiment.data.probabilities for experiment in result.results])
    return np.broadcast_to(table, (len(batch.shots), table.shape[1]))


def _draw(
    table: NDArray[np.float64], shots: NDArray[np.int64], seed: int
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]:
    """Draw `shots[i]` outcomes from line i. Return each distinct row and outcome, and its count."""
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
