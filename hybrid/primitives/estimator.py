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
from hybrid.experiments import Expansion
from hybrid.mitigation.cancellation.learned_noise import LearnedNoise
from hybrid.mitigation.registry import check_mitigate, learns
from hybrid.planner.options import check_noise
from hybrid.planner.request import Budget, check_method, resolve_width
from hybrid.primitives.call_planner import CallPlanner
from hybrid.primitives.calls import CallSequence, open_device
from hybrid.primitives.pubs import Binding, PubError, bindings_of, coerce_pub
from hybrid.programs.problems import check_route_options
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.placement.place import check_copies
from hybrid.scheduler.run import run_many
from hybrid.support.arguments import check_positive
from hybrid.support.descriptions import with_shared_arguments


@with_shared_arguments
class Estimator(BaseEstimatorV2):
    """Estimates expectation values on a device of `qubits` qubits, however wide the circuit.

    It can replace any Qiskit estimator. Later calls reuse a circuit's plan and its transpiled
    templates, wherever that changes no value. `max_shots` and `max_seconds` are the budget of one
    call. With `mitigate="pec"`, the next call reuses the noise that one call has learned.

    Args:
        default_precision: The bound on the standard error, where neither the PUB nor the call gives
            one. Precision 0 is refused.
        confidence: The probability that each interval, on its own, holds its true value.
        seed: Fixes the whole sequence of calls. No two calls share shots. On a real device,
            repeating the same sequence resumes it. With no seed, only an unfinished call resumes.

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
        mitigate: bool | str = False,
        noise: LearnedNoise | None = None,
        copies: int | str = 1,
    ) -> None:
        backend = open_device("Estimator", backend, qubits)
        qubits = resolve_width(qubits, backend)
        self._default_precision = check_positive("default_precision", default_precision)
        mitigation, count = check_mitigate(mitigate), check_copies(copies)
        self._given_noise = self._noise = check_noise(noise, mitigation, qubits)
        bound = "adaptive" if learns(mitigation) else "hoeffding"
        self._accuracy = Accuracy.of(epsilon=None, shots=None, confidence=confidence, bound=bound)
        check_method(method)
        max_virtual = check_route_options(method, max_virtual, reuse)
        route_options = {"method": method, "max_virtual": max_virtual, "reuse": reuse}
        budget = Budget().updated(max_shots, max_seconds)
        mitigation_options: dict[str, Any] = {"mitigate": mitigation, "copies": count}
        self._planner = CallPlanner(
            qubits, route_options, budget, backend, mitigation_options | {"noise": self._noise}
        )
        options = RunOptions(backend=backend, max_shots=budget.max_shots, **mitigation_options)
        self._calls = CallSequence(
            options, seed, (qubits, route_options, repr(self._accuracy.confidence))
        )
        self._lock, self._noise_lock = Lock(), Lock()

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
            and high along a last axis), `confidence`, `shots`, `covers_noise`, `noise`, `notes`
            and `target_precision`.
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
        # The job works on flattened copies, so the caller is free to change the circuits.
        work = [(pub, list(bindings_of(pub, self._accuracy_for(pub.precision)))) for pub in coerced]
        job = PrimitiveJob(self._estimate, work, self._calls.options_for(coerced))
        job._submit()
        return job

    def _estimate(
        self, work: list[tuple[EstimatorPub, list[Binding]]], options: RunOptions
    ) -> PrimitiveResult:
        bindings = [binding for _, pub_bindings in work for binding in pub_bindings]
        with self._lock:
            expansions, options = self._planner.expand(bindings, options)
            planner_notes = [self._planner.notes(pub_bindings) for _, pub_bindings in work]
        summaries, notes = self._measure(expansions, [it.accuracy for it in bindings], options)
        rest = iter(summaries)
        packed = [
            self._pub_result(pub, list(islice(rest, len(pub_bindings))), (*own, *notes))
            for (pub, pub_bindings), own in zip(work, planner_notes, strict=True)
        ]
        return PrimitiveResult(packed, metadata={"version": 2})

    def _measure(
        self, expansions: list[Expansion], accuracies: list[Accuracy], options: RunOptions
    ) -> tuple[list[Summary], tuple[str, ...]]:
        """Run a call. Calls that learn noise run one at a time, each starting from the last."""
        if not learns(options.mitigate):
            return run_many(expansions, accuracies, options)
        with self._noise_lock:
            # Noise that an earlier call learned on too few qubits is learned again. Noise that the
            # user gave is always passed on, so that the run raises an error if it is too narrow.
            width = max((it.device_qubits for it in expansions), default=0)
            reuse_noise = self._given_noise or (self._noise and width <= self._noise.width)
            options = replace(options, noise=self._noise if reuse_noise else None)
            summaries, notes = run_many(expansions, accuracies, options)
            self._noise = next((it.noise for it in summaries if it.noise), self._noise)
            return summaries, notes

    def _accuracy_for(self, precision: float) -> Accuracy:
        """Return the accuracy whose shots hold the largest possible standard error to `precision`.

        Terms of range r have a variance of at most r^2 / 4, which makes Hoeffding's half-width
        sqrt(2 ln(2 / (1 - confidence))) of those standard errors.
        """
        confidence = self._accuracy.confidence
        return replace(self._accuracy, epsilon=hoeffding(4 * precision**2, confidence=confidence))

    def _pub_result(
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
                "covers_noise": all(summary.covers_noise for summary in summaries),
                "noise": next((LearnedNoise(it.noise) for it in summaries if it.noise), None),
                "notes": list(notes),
                "circuit_metadata": pub.circuit.metadata,
            },
        )
