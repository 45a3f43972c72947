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

from hybrid.combiner.accuracy import Accuracy, hoeffding
from hybrid.combiner.summaries import Summary
from hybrid.planner.request import Budget, check_method, resolve_width
from hybrid.primitives.call_planner import CallPlanner
from hybrid.primitives.calls import CallSequence, open_device
from hybrid.primitives.pubs import Binding, PubError, bindings_of, coerce_pub
from hybrid.programs.problems import check_route_options
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.run import run_many
from hybrid.support.arguments import check_positive
from hybrid.support.descriptions import with_shared_arguments


@with_shared_arguments
class Estimator(BaseEstimatorV2):
    """Estimates expectation values on a device of `qubits` qubits, however wide the circuit.

    It stands in for any Qiskit estimator. The plan for a circuit and its compiled templates serve
    later calls, wherever that is exact. `max_shots` and `max_seconds` are the budget of one call.

    Args:
        default_precision: The bound on the standard error, where neither the PUB nor the call gives
            one. Precision 0 is refused.
        confidence: The probability that each interval, on its own, holds its true value.
        seed: Fixes the whole sequence of calls. No two calls share shots. On a real device, the
            same sequence resumes.

    Example:
        >>> import hybrid
        >>> from qiskit.circuit.library import real_amplitudes
        >>> pub = (real_amplitudes(8, reps=1), "Z" * 8, [[0.1] * 16, [0.2] * 16])
        >>> (result,) = hybrid.Estimator(qubits=5, seed=1).run([pub]).result()
        >>> result.data.evs.shape, result.metadata["intervals"].shape
        ((2,), (2, 2))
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
        backend = open_device("Estimator", backend, qubits)
        qubits = resolve_width(qubits, backend)
        self._default_precision = check_positive("default_precision", default_precision)
        self._accuracy = Accuracy.of(
            epsilon=None, shots=None, confidence=confidence, bound="hoeffding"
        )
        check_method(method)
        max_virtual = check_route_options(method, max_virtual, reuse)
        routing = {"method": method, "max_virtual": max_virtual, "reuse": reuse}
        budget = Budget().updated(max_shots, max_seconds)
        self._planner = CallPlanner(qubits, routing, budget, backend)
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
        """Start a job that estimates each PUB, and return at once.

        Args:
            pubs: Tuples of a circuit, its observables, and optionally parameter values and a
                precision. They broadcast as in Qiskit.
            precision: The bound on the standard error, for each PUB that has none of its own.

        Returns:
            The job. Each of its results has `evs` and `stds`, and in its metadata `intervals` (low
            and high along a last axis), `confidence`, `shots`, `notes` and `target_precision`.
        """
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
            expansions, options = self._planner.expand(bindings, options)
            remarks = [self._planner.notes(some) for _, some in work]
        summaries, notes = run_many(expansions, [it.accuracy for it in bindings], options)
        rest = iter(summaries)
        packed = [
            self._pack(pub, list(islice(rest, len(some))), (*own, *notes))
            for (pub, some), own in zip(work, remarks, strict=True)
        ]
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
