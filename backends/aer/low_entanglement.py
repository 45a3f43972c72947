"""Run a circuit that leaves little entanglement as a matrix product state, however wide it is.

Aer cannot be stopped once a state's bonds outgrow the machine, and its own limit on them truncates
silently. So an attempt on the host first finds how large they get, and its state is thrown away.
Aer then applies the gates, and the shots are drawn from the state that Aer returns.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate
from qiskit.circuit.library import UnitaryGate
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveMatrixProductState

from hybrid.backends.aer import timing
from hybrid.backends.aer.reset_rewrites import with_deferred_measurements, without_resets
from hybrid.backends.aer.timing import SimulationTime
from hybrid.backends.batch import Batch, Counts
from hybrid.backends.errors import JobError
from hybrid.backends.matrix_product.attempts import (
    FORECAST_ERROR,
    FORECAST_SECONDS,
    SECONDS_PER_GATE,
    attempt,
)
from hybrid.backends.matrix_product.chains import ChainCircuit, Matrix
from hybrid.backends.matrix_product.states import MatrixProductState
from hybrid.backends.templates import cached_on

# Aer takes Schmidt values for zero if their squares add up to no more than a double's rounding.
_CUTOFF = 1e-8
# Another method changes the shots that a seed gives, so one that is quicker than this stays.
_QUICK_SECONDS = 0.1
# An attempt may take this share of the time of the best other method.
_ATTEMPT_SHARE = 1 / 6
# A forecast does not start on gates that would take longer than this even with no entanglement.
_LONGEST_FORECAST_SECONDS = 60.0
_NEVER = SimulationTime(math.inf)


@dataclass(frozen=True, eq=False)
class _MeasuredChain:
    """A circuit's gates, and the site that is then measured into each classical bit, if any."""

    circuit: ChainCircuit
    measured_sites: Sequence[int | None]


def forecast_time(template: QuantumCircuit, rival_seconds: float) -> SimulationTime:
    """Return about how long `template` takes this way, or infinity if a run would give it up.

    Args:
        rival_seconds: The time of the best other method.
    """
    limit = _time_limit(rival_seconds)
    seconds, time = _attempt(template, min(limit, _LONGEST_FORECAST_SECONDS), FORECAST_SECONDS)
    # An extrapolation is more often too high than too low.
    return time if seconds < 2 * limit else _NEVER


def checked_time(template: QuantumCircuit, rival_seconds: float) -> SimulationTime:
    """Return the same as `forecast_time`, but a finite time only after an attempt has finished."""
    limit = _time_limit(rival_seconds)
    if math.isinf(limit):
        limit = FORECAST_ERROR * _attempt(template, _LONGEST_FORECAST_SECONDS, FORECAST_SECONDS)[0]
    return _attempt(template, limit, math.inf)[1] if limit < math.inf else _NEVER


def saving_its_state(template: QuantumCircuit) -> QuantumCircuit:
    """Return the circuit for Aer: gates on neighbours alone, and no measurement but the state."""
    chain = _chain(template)
    assert chain is not None
    circuit = QuantumCircuit(len(chain.circuit.sites), metadata={"sites": chain.measured_sites})
    qubits = circuit.qubits

    def append(matrix: Matrix, site: int, width: int) -> None:
        # Aer silently misreads a matrix that is read-only or has gaps in memory.
        gate = UnitaryGate(np.array(matrix, order="C"), check_input=False, num_qubits=width)
        circuit._append(CircuitInstruction(gate, qubits[site : site + width]))

    for matrix, site in chain.circuit.neighbour_gates():
        append(matrix, site, 2)
    for site, matrix in enumerate(chain.circuit.final_gates):
        append(matrix, site, 1)
    circuit._append(CircuitInstruction(SaveMatrixProductState(len(qubits), "state"), qubits))
    return circuit


def sample_saved_state(batch: Batch, seed: int) -> Counts:
    """Run a circuit from `saving_its_state` on Aer, and draw the shots of each row of `batch`."""
    state, rng = _final_state(batch.template), np.random.default_rng(seed)
    sites = batch.template.metadata["sites"]
    written = [column for column, site in enumerate(sites) if site is not None]
    rows = np.flatnonzero(batch.shots)
    read, counts = zip(
        *(state.sample([sites[it] for it in written], batch.shots[row], rng) for row in rows),
        strict=True,
    )
    bits = np.zeros((sum(map(len, counts)), len(sites)), dtype=bool)
    bits[:, written] = np.concatenate(read)
    return Counts(rows.repeat([len(it) for it in counts]), bits, np.concatenate(counts))


def _final_state(circuit: QuantumCircuit) -> MatrixProductState:
    # Aer's own estimate of the memory grows with every gate, whatever the bonds are. Its option
    # `mps_lapack` would be faster, but crashes the process on some circuits.
    simulator = AerSimulator(method="matrix_product_state", max_memory_mb=-1)
    if not (result := simulator.run(circuit, shots=1).result()).success:
        raise JobError(f"Aer failed: {result.status}")
    gammas, lambdas = result.data()["state"]
    values = [np.ones(1), *map(np.ravel, lambdas), np.ones(1)]
    tensors = [np.stack(it, axis=1) * right for it, right in zip(gammas, values[1:], strict=True)]
    return MatrixProductState(tensors, values[:-1])


def _time_limit(rival_seconds: float) -> float:
    return _ATTEMPT_SHARE * rival_seconds if rival_seconds > _QUICK_SECONDS else 0.0


def _attempt(
    template: QuantumCircuit, limit: float, patience: float
) -> tuple[float, SimulationTime]:
    """Return the seconds of a whole attempt and the time of a run, extrapolated if impatient."""
    # About every second instruction becomes a gate of the chain.
    if limit <= SECONDS_PER_GATE * len(template) / 2 or (chain := _chain(template)) is None:
        return math.inf, _NEVER
    # Rounding lets jobs with similar shots share one attempt.
    limit = 2.0 ** (round(2 * math.log2(limit)) / 2)

    def timed() -> tuple[float, SimulationTime]:
        tried = attempt(chain.circuit, cutoff=_CUTOFF, limit=limit, patience=patience)
        if tried.state is None and math.isinf(patience):
            return math.inf, _NEVER
        sites = [site for site in chain.measured_sites if site is not None]
        gates, sampled = chain.circuit.num_neighbour_gates, slice(min(sites), max(sites) + 1)
        return tried.seconds, timing.saved_state(
            gates, tried.seconds, tried.bonds[sampled].tolist()
        )

    return cached_on(template, ("attempt", limit, patience), timed)


def _chain(template: QuantumCircuit) -> _MeasuredChain | None:
    return cached_on(template, _MeasuredChain, lambda: _as_chain(template))


def _as_chain(template: QuantumCircuit) -> _MeasuredChain | None:
    """Return `template` with no resets and its measurements last, if all the rest are matrices."""
    steps = (
        None if template.num_parameters else with_deferred_measurements(without_resets(template))
    )
    gates, measured = [], {}
    for operation, qubits, clbits in steps or ():
        if operation.name == "measure":
            measured[clbits[0]] = qubits[0]
        elif (
            isinstance(operation, Gate)
            and len(qubits) in (1, 2)
            and hasattr(operation, "__array__")
        ):
            gates.append((operation.to_matrix(), qubits))
        else:
            return None
    if not measured:
        return None
    circuit = ChainCircuit.of(gates, 1 + max(max(qubits) for _, qubits in gates))
    sites = [circuit.sites[measured[it]] if it in measured else None for it in template.clbits]
    return _MeasuredChain(circuit, sites)
