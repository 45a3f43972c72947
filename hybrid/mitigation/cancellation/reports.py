"""Turn a cancelling run's measurements into results, with the learning error and with notes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from hybrid.combiner.summaries import Summary
from hybrid.display.numbers import count_text
from hybrid.experiments import Expansion
from hybrid.mitigation.cancellation.budget.error_budget import SamplingPlan
from hybrid.mitigation.cancellation.budget.workload import Workload
from hybrid.mitigation.cancellation.chip_noise import ChipNoise
from hybrid.mitigation.cancellation.learning.experiments import BatchObservation
from hybrid.mitigation.cancellation.learning.self_test import SelfTest
from hybrid.mitigation.protocol import Measured


@dataclass(frozen=True, eq=False)
class Attempt:
    """One try at cancelling `noise`. Its summaries count randomizations in place of shots.

    Attributes:
        test: The result of the self-test, or `None` if no twin has run.
    """

    work: Workload
    noise: ChipNoise | None
    expansions: Sequence[Expansion]
    summaries: Sequence[Summary]
    plans: Sequence[SamplingPlan]
    observed: Sequence[BatchObservation]
    test: SelfTest | None

    @property
    def passed(self) -> bool:
        """Whether the chip behaved as the model says."""
        return self.test is not None and self.test.passed


def report(
    attempt: Attempt, everything: Sequence[BatchObservation], notes: Sequence[str]
) -> Measured:
    """Return the last attempt's values, with all the run's shots shared out among them."""
    samples = [summary.shots for summary in attempt.summaries]
    shots = _split_in_proportion(sum(it.shots for it in everything), samples)
    rows = _split_in_proportion(sum(it.rows for it in everything), samples)
    summaries = [
        replace(
            _with_learning(attempt, index, shots[index]),
            num_circuits=rows[index],
            covers_noise=attempt.passed,
            noise=attempt.noise,
        )
        for index in range(len(samples))
    ]
    return Measured(summaries, (*_verdict(attempt), *notes))


def _with_learning(attempt: Attempt, index: int, shots: int) -> Summary:
    """Return one value's summary in real shots, with the learning error in its `stderr`."""
    summary, expansion = attempt.summaries[index], attempt.work.expansions[index]
    samples = max(sum(it.shots for it in attempt.summaries), 1)
    # An uncancelled rate r moves a mean score by at most 2 r.
    left = 2 * sum(it.uncancelled for it in attempt.observed) / samples
    width = summary.half_width + left * float(attempt.work.sensitivities[index].leverage.sum())
    # The risk was split for a planned ratio of the two half-widths. If sampling's came out wider,
    # widen learning's to keep that ratio.
    plan = attempt.plans[index]
    sampled = summary.half_width - attempt.expansions[index].host_error
    width += plan.learning_error * max(sampled / plan.sampling_error - 1, 0) * bool(summary.shots)
    # The interval allows for the worst circuit, but the standard error is that of a typical twin.
    relative = attempt.test.learning_spread if attempt.test else 0.0
    stderr: float | dict[str, float]
    if isinstance(summary.value, dict):
        assert isinstance(summary.stderr, dict)
        stderr = {
            it: math.hypot(summary.stderr[it], relative * p) for it, p in summary.value.items()
        }
    else:
        assert not isinstance(summary.stderr, dict)
        assert isinstance(expansion.constant, float | int)
        stderr = math.hypot(summary.stderr, relative * (summary.value - expansion.constant))
    each = sum(it.shots for it in attempt.observed) / samples
    looks = [(shots - round((summary.shots - n) * each), v, w) for n, v, w in summary.looks]
    return replace(summary, half_width=width, stderr=stderr, shots=shots, looks=tuple(looks))


def _verdict(attempt: Attempt) -> Iterator[str]:
    name, noise = attempt.work.backend, attempt.noise
    if noise is None:
        yield f"The noise of {name} has not been learned yet."
        return
    pairs = zip(attempt.expansions, attempt.work.expansions, strict=True)
    factor = max(after.gamma / before.gamma for after, before in pairs)
    error = max(plan.learning_error for plan in attempt.plans)
    yield (
        f"The noise of {name} was learned from {count_text(noise.shots, 'shot')}. Cancelling it "
        f"multiplies gamma by {factor:.3g}. The error of learning is {error:.2g} at "
        "most, and is part of the interval."
    )
    if attempt.passed:
        yield f"The self-test passed, so the interval covers the noise: {attempt.test}."
    elif attempt.test is None:
        yield "It is kept as the result's `noise`, which a later call can start from."
    else:
        yield (
            f"The self-test failed, so the interval does not cover the noise: {attempt.test}. "
            "The chip may have drifted, or have noise outside the model, such as leakage."
        )


def _split_in_proportion(total: int, weights: Sequence[int]) -> list[int]:
    """Return whole shares of `total` in proportion to `weights`, with the rest in the first."""
    shares = [total * weight // max(sum(weights), 1) for weight in weights]
    return [shares[0] + total - sum(shares), *shares[1:]]
