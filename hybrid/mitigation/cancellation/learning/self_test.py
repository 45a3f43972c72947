"""Test a learned model on twins: a run's own layers, with Clifford gates in the slots.

The model says how much of each twin's parity survives. If the chip has drifted, or has noise that
the model lacks, the twins keep more or less than that.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from hybrid.mitigation.cancellation.learning.fitting import Decays, FittedRates
from hybrid.support.recording import stored

# All twins are tested, then the last 1/2 and the last 1/4 of them, where late drift stands out.
_SPAN_DIVISORS = (1, 2, 4)
# With fewer twins than this, their scatter is too poor an estimate of their error.
_MIN_TWINS = 30


@stored("self-test result")
@dataclass(frozen=True)
class SelfTest:
    """The twins' signal as a `share` of what the model predicts, give or take `stderr`.

    Attributes:
        learning_spread: The relative error of a typical twin's prediction, from that of the rates.
    """

    share: float
    stderr: float
    passed: bool
    learning_spread: float = 0.0

    def __str__(self) -> str:
        if not np.isfinite(self.stderr):
            return "too few test circuits came back to judge the learned model"
        return (
            f"test circuits kept {self.share:.1%} +/- {self.stderr:.1%} of the signal that the "
            "learned model predicts"
        )


def self_test(
    patches: Sequence[FittedRates], batches: Sequence[Sequence[Decays]], *, risk: float
) -> SelfTest:
    """Compare the twins with the model. `batches[i][patch]` must be in the order of running.

    A chip that fits the model fails with a probability of at most `risk`.
    """
    twins = [(index, it) for batch in batches for index, it in enumerate(batch)]
    total = sum(len(it.shots) for _, it in twins)
    if total < _MIN_TWINS:
        return SelfTest(1.0, np.inf, passed=False)
    limit = NormalDist().inv_cdf(1 - risk / 2 / len(_SPAN_DIVISORS))
    spans = [total // parts for parts in _SPAN_DIVISORS if total // parts >= _MIN_TWINS]
    results = [_surviving_share(patches, twins, total - span) for span in spans]
    failures = [(share, stderr) for share, stderr in results if abs(share - 1) > limit * stderr]
    variance = sum(
        it.exposure.multiply(it.exposure @ patches[patch].covariance).sum() for patch, it in twins
    )
    return SelfTest(*(failures or results)[0], not failures, 2 * float(np.sqrt(variance / total)))


def _surviving_share(
    patches: Sequence[FittedRates], twins: Sequence[tuple[int, Decays]], skipped: int
) -> tuple[float, float]:
    """Regress the measured means on the predicted ones, leaving out the first `skipped` twins."""
    overlap = norm = scatter = 0.0
    slopes = [np.zeros_like(fitted.rates) for fitted in patches]
    for patch, decays in twins:
        kept, skipped = slice(skipped, None), max(skipped - len(decays.shots), 0)
        exposure, shots = decays.exposure[decays.circuit[kept]], decays.shots[kept]
        predicted, means = np.exp(-2 * (exposure @ patches[patch].rates)), decays.means[kept, 0]
        overlap += shots * predicted @ means
        norm += shots @ predicted**2
        # Use at least the scatter that the model expects: by luck, the twins may show almost none.
        expected = shots * predicted**2 @ np.maximum(1 - predicted**2, 0)
        scatter += max(((shots * predicted * (means - predicted)) ** 2).sum(), expected)
        slopes[patch] += 2 * (shots * predicted**2) @ exposure
    learning = sum(it @ fitted.covariance @ it for it, fitted in zip(slopes, patches, strict=True))
    return float(overlap / norm), float(np.sqrt(scatter + learning) / norm)
