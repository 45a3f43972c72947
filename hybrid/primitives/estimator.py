"""A Qiskit estimator for circuits that are wider than the device."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import partial
from itertools import islice
from threading import Lock
from typing import Any

import numpy as np
from qiskit.primitives import BaseEstimatorV2, DataBin, PrimitiveJob, PrimitiveResult, PubResult
from qiskit.primitives.containers import EstimatorPub, EstimatorPubLike

from hybrid.backends.choose import open_backend
from hybrid.combiner.accuracy import Accuracy, hoeffding
from hybrid.combiner.adaptive import most_shots
from hybrid.combiner.summaries import Summary
from hybrid.experiments import Expansion
from hybrid.experiments.sums import weighted_sum
from hybrid.planner.entry import resolve_width
from hybrid.planner.prices import DEFAULT_BUDGET
from hybrid.primitives.requests import PubError, Request, requests_of
from hybrid.primitives.sweeps import Sweep
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.problems import Problem, check_route
from hybrid.scheduler.run import RunOptions, run_many
from hybrid.support.arguments import check_count, check_positive, entropy_from
from hybrid.support.errors import HybridError

# The circuits and observables whose splits and templates are kept.
_REMEMBERED = 256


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
        self._sweeps: dict[Hashable, Sweep] = {}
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
        work = [(pub, list(requests_of(pub))) for pub in coerced]
        job = PrimitiveJob(self._estimate, work, int(self._seeds.integers(2**63)))
        job._submit()
        return job

    def _estimate(
        self, work: list[tuple[EstimatorPub, list[Request]]], seed: int
    ) -> PrimitiveResult:
        accuracies = [self._accuracy_for(pub.precision) for pub, requests in work for _ in requests]
        requests = [request for _, some in work for request in some]
        budget = self._options.max_shots or DEFAULT_BUDGET
        with self._lock:
            # No call is refused for what was chosen at other values.
            for recall in (True, False):
                expansions = list(map(partial(self._expand, recall=recall), requests, accuracies))
                if (shots := sum(map(most_shots, expansions, accuracies))) <= budget:
                    break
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

    def _expand(self, request: Request, accuracy: Accuracy, *, recall: bool) -> Expansion:
        terms = []
        for (factor, circuit, quantity), key in zip(request.summands, request.keys, strict=True):
            sweep = self._sweep(key, circuit)
            problem = Problem(circuit.bind(request.values), quantity, *self._route)
            kept = sweep.recall(problem, self._qubits, accuracy) if recall else None
            terms.append((factor, kept or sweep.search(problem, self._qubits, accuracy)))
        return weighted_sum(terms)

    def _sweep(self, key: Hashable, circuit: FlatCircuit) -> Sweep:
        """Return what is kept under `key`, and forget what has gone unused the longest."""
        self._sweeps[key] = sweep = self._sweeps.pop(key, None) or Sweep(
            frozenset(index for index, gate in enumerate(circuit.gates) if gate.varies)
        )
        if len(self._sweeps) > _REMEMBERED:
            del self._sweeps[next(iter(self._sweeps))]
        return sweep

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
