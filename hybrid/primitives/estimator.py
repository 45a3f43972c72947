"""A Qiskit estimator for circuits that are wider than the device."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
from qiskit.primitives import BaseEstimatorV2, DataBin, PrimitiveJob, PrimitiveResult, PubResult
from qiskit.primitives.containers import EstimatorPub, EstimatorPubLike
from qiskit.quantum_info import SparseObservable

from hybrid.backends.choose import open_backend
from hybrid.combiner.accuracy import Accuracy, hoeffding
from hybrid.combiner.adaptive import most_shots
from hybrid.combiner.summaries import Summary
from hybrid.experiments import Expansion
from hybrid.planner.entry import resolve_width
from hybrid.planner.prices import DEFAULT_BUDGET
from hybrid.primitives.sums import weighted_sum
from hybrid.primitives.sweeps import Sweep, Values
from hybrid.programs.circuits import FlatCircuit, Gate, flatten
from hybrid.programs.problems import Problem, check_route
from hybrid.programs.projectors import separate
from hybrid.scheduler.run import RunOptions, run_many
from hybrid.support.arguments import check_count, check_positive, entropy_from
from hybrid.support.errors import HybridError

# The circuits and observables whose splits and templates are kept.
_REMEMBERED = 256


class PubError(HybridError, ValueError):
    """A malformed PUB. Qiskit's own estimators raise a `ValueError` for one."""


class _Request(NamedTuple):
    """One value to estimate. Requests with the same `key` differ only in their `values`."""

    circuit: FlatCircuit
    observable: Mapping[str, float]
    values: Values
    key: Hashable


class Estimator(BaseEstimatorV2):
    """Estimates expectation values on a device of `qubits` qubits, however wide the circuit.

    A precision is a bound on the standard error. Each result has `evs` and `stds`, and in its
    metadata `intervals` (low and high along a last axis), `confidence`, `shots` and `notes`.
    The split of a circuit and its compiled templates are kept from one call to the next.

    Args:
        backend: A name, any `BackendV2` or any `BaseSamplerV2`. Defaults to Aer.
        qubits: The device's width. Defaults to that of a `backend` with a coupling map.
        default_precision: The precision where neither the PUB nor the call gives one.
        confidence: The probability that each interval holds its true value.
        method, max_virtual: As for `hybrid.plan`.
        max_shots: The budget of one call. Defaults to 100 million.
        seed: Fixes the whole sequence of calls. No two calls share shots.
    """

    def __init__(
        self,
        backend: Any = None,
        qubits: int | None = None,
        *,
        default_precision: float = 0.01,
        confidence: float = 0.95,
        method: str = "auto",
        max_virtual: int | None = None,
        max_shots: int | None = None,
        seed: int | None = None,
    ) -> None:
        # Opened once, so that a name is looked up once and stays the same device.
        backend = open_backend(backend, qubits=qubits)
        self._qubits = resolve_width(qubits, backend)
        self._default_precision = check_positive("default_precision", default_precision)
        self._accuracy = Accuracy.of(
            epsilon=None, shots=None, confidence=confidence, bound="hoeffding"
        )
        self._route = method, check_route(method, max_virtual)
        max_shots = None if max_shots is None else check_count("max_shots", max_shots)
        self._options = RunOptions(backend=backend, max_shots=max_shots)
        self._seeds = np.random.default_rng(entropy_from(seed))
        self._sweeps: dict[Hashable, list[tuple[float, Sweep]]] = {}
        self._lock = Lock()

    @property
    def default_precision(self) -> float:
        """The precision where neither the PUB nor the call gives one."""
        return self._default_precision

    def run(
        self, pubs: Iterable[EstimatorPubLike], *, precision: float | None = None
    ) -> PrimitiveJob:
        """Start a job that estimates each PUB, and return it at once."""
        precision = self._default_precision if precision is None else precision
        try:
            coerced = [EstimatorPub.coerce(pub, precision) for pub in pubs]
        except (TypeError, ValueError) as error:
            raise PubError(f"That is not a list of valid PUBs: {error}") from error
        if not all(0 < pub.precision < math.inf for pub in coerced):
            raise PubError(
                "A device cannot reach precision 0. Give a positive one, or use hybrid.exact."
            )
        # The job works on flat copies, so the caller is free to change the circuits.
        work = [(pub, list(_requests(pub))) for pub in coerced]
        job = PrimitiveJob(self._estimate, work, int(self._seeds.integers(2**63)))
        job._submit()
        return job

    def _estimate(
        self, work: list[tuple[EstimatorPub, list[_Request]]], seed: int
    ) -> PrimitiveResult:
        accuracies = [self._accuracy_for(pub.precision) for pub, requests in work for _ in requests]
        requests = [request for _, some in work for request in some]
        with self._lock:
            expansions = list(map(self._expand, requests, accuracies))
        shots = sum(map(most_shots, expansions, accuracies))
        budget = self._options.max_shots or DEFAULT_BUDGET
        if shots > budget:
            raise HybridError(
                f"This call needs {shots:.2g} shots, over the budget of {budget:.2g}. It fits with "
                f"{math.sqrt(shots / budget) * 1.01:.3g} times the precision, or a higher "
                "max_shots."
            )
        summaries, notes = run_many(expansions, accuracies, replace(self._options, seed=seed))
        rest = iter(summaries)
        packed = [self._pack(pub, list(islice(rest, len(some))), notes) for pub, some in work]
        return PrimitiveResult(packed, metadata={"version": 2})

    def _accuracy_for(self, precision: float) -> Accuracy:
        """Return the accuracy whose shots hold the largest possible standard error to `precision`.

        Terms of range r have a variance of at most r^2 / 4, which makes Hoeffding's half-width
        sqrt(2 ln(2 / (1 - confidence))) of those standard errors.
        """
        confidence = self._accuracy.confidence
        return replace(self._accuracy, epsilon=hoeffding(4 * precision**2, confidence=confidence))

    def _expand(self, request: _Request, accuracy: Accuracy) -> Expansion:
        sweeps = self._sweeps.pop(request.key, None) or list(self._plan(request, accuracy))
        self._sweeps[request.key] = sweeps
        if len(self._sweeps) > _REMEMBERED:
            del self._sweeps[next(iter(self._sweeps))]
        return weighted_sum(
            [(factor, sweep.at(request.values, accuracy)) for factor, sweep in sweeps]
        )

    def _plan(self, request: _Request, accuracy: Accuracy) -> Iterator[tuple[float, Sweep]]:
        observable = SparseObservable.from_list([*request.observable.items()])
        for factor, circuit, quantity in separate(observable, request.circuit):
            problem = Problem(circuit, quantity, *self._route)
            yield factor, Sweep.near(problem, request.values, self._qubits, accuracy)

    def _pack(
        self, pub: EstimatorPub, summaries: list[Summary], notes: tuple[str, ...]
    ) -> PubResult:
        figures = np.array([(s.value, s.stderr, s.half_width) for s in summaries], dtype=float)
        evs, stds, margins = (column.reshape(pub.shape) for column in figures.reshape(-1, 3).T)
        return PubResult(
            DataBin(evs=evs, stds=stds, shape=pub.shape),
            metadata={
                "target_precision": pub.precision,
                "intervals": np.stack([evs - margins, evs + margins], axis=-1),
                "confidence": self._accuracy.confidence,
                "shots": sum(summary.shots for summary in summaries),
                "notes": list(notes),
                "circuit_metadata": pub.circuit.metadata,
            },
        )


def _requests(pub: EstimatorPub) -> Iterator[_Request]:
    """Yield each broadcast pair of an observable and parameter values, in row-major order."""
    circuit, parameters = flatten(pub.circuit, allow_parameters=True), list(pub.circuit.parameters)
    table = pub.parameter_values.as_array(parameters)
    if not np.isfinite(table).all():
        raise PubError("A parameter value is not a finite number.")
    rows = np.broadcast_to(table, (*pub.shape, len(parameters)))
    observables = np.broadcast_to(np.asarray(pub.observables), pub.shape)
    gates = tuple(map(_identity, circuit.gates))
    for index in np.ndindex(pub.shape):
        values = dict(zip(parameters, rows[index].tolist(), strict=True))
        observable = dict(observables[index])
        yield _Request(circuit, observable, values, (gates, *observable.items()))


def _identity(gate: Gate) -> Hashable:
    params = (p.tobytes() if isinstance(p, np.ndarray) else p for p in gate.operation.params)
    return gate.operation.name, gate.qubits, *params
