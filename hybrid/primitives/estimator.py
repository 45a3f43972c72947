"""A Qiskit estimator for circuits that are wider than the device."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from threading import Lock
from typing import Any

import numpy as np
from qiskit.primitives import BaseEstimatorV2, DataBin, PrimitiveJob, PrimitiveResult, PubResult
from qiskit.primitives.containers.estimator_pub import EstimatorPub, EstimatorPubLike

from hybrid.backends.choose import open_backend
from hybrid.combiner.accuracy import Accuracy, hoeffding
from hybrid.combiner.summaries import Summary
from hybrid.planner.request import Budget, check_method, resolve_width
from hybrid.primitives.calls import CallSequence
from hybrid.primitives.expander import Expander
from hybrid.primitives.pubs import Binding, PubError, bindings_of, coerce_pub
from hybrid.programs.problems import check_route_options
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.run import run_many
from hybrid.support.arguments import check_positive


class Estimator(BaseEstimatorV2):
    """Estimates expectation values on a device of `qubits` qubits, however wide the circuit.

    A precision is a bound on the standard error. Each result has `evs` and `stds`, and in its
    metadata `intervals` (low and high along a last axis), `confidence`, `shots` and `notes`.
    The plan for a circuit and its compiled templates serve later calls, wherever that is exact.

    Args:
        backend: A name, any `BackendV2` or any `BaseSamplerV2`. Defaults to Aer.
        qubits: The device's width. Defaults to that of a `backend` with a coupling map.
        default_precision: The precision where neither the PUB nor the call gives one.
        confidence: The probability that each interval holds its true value.
        method, max_virtual, reuse: As for `hybrid.plan`.
        max_shots, max_seconds: The budget of one call. Defaults to 100 million shots and a day.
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
        reuse: bool | None = None,
        max_seconds: float | None = None,
    ) -> None:
        # Opened once, so that a name is looked up once and stays the same device.
        backend = open_backend(backend, qubits=qubits)
        qubits = resolve_width(qubits, backend)
        self._default_precision = check_positive("default_precision", default_precision)
        self._accuracy = Accuracy.of(
            epsilon=None, shots=None, confidence=confidence, bound="hoeffding"
        )
        check_method(method)
        max_virtual = check_route_options(method, max_virtual, reuse)
        routing = {"method": method, "max_virtual": max_virtual, "reuse": reuse}
        budget = Budget().updated(max_shots, max_seconds)
        self._expander = Expander(qubits, routing, budget, backend)
        options = RunOptions(backend=backend, max_shots=budget.max_shots)
        self._calls = CallSequence(
            options, seed, (qubits, routing, repr(self._accuracy.confidence))
        )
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
            coerced = [coerce_pub(pub, precision) for pub in pubs]
        except (TypeError, ValueError) as error:
            raise PubError(f"That is not a list of valid PUBs: {error}") from error
        if not all(0 < pub.precision < math.inf for pub in coerced):
            raise PubError(
                "A device cannot reach precision 0. Give a positive one, or use hybrid.exact."
            )
        # The job works on flat copies, so the caller is free to change the circuits.
        work = [(pub, list(bindings_of(pub, self._accuracy_for(pub.precision)))) for pub in coerced]
        job = PrimitiveJob(self._estimate, work, self._calls.options_for(coerced))
        job._submit()
        return job

    def _estimate(
        self, work: list[tuple[EstimatorPub, list[Binding]]], options: RunOptions
    ) -> PrimitiveResult:
        bindings = [binding for _, some in work for binding in some]
        with self._lock:
            expansions, options = self._expander.expand(bindings, options)
        summaries, notes = run_many(expansions, [it.accuracy for it in bindings], options)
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
