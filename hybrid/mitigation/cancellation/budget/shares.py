"""Share an interval, and the shots that earn it, among learning, sampling and the self-test.

With L shots for learning and S for sampling, the half-width is l / sqrt(L) + s / sqrt(S). For the
least L + S, learning takes the part l^(2/3) / (l^(2/3) + s^(2/3)) of both the width and the shots.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hybrid.combiner.accuracy import Accuracy
from hybrid.combiner.adaptive import SMALLEST_ROUND
from hybrid.combiner.allocation import half_width_for, shots_for
from hybrid.experiments import Expansion
from hybrid.mitigation.cancellation.budget.risks import Risks
from hybrid.mitigation.cancellation.family import Sampling
from hybrid.mitigation.cancellation.insertions import factors
from hybrid.mitigation.cancellation.learning.design import LearningDesign
from hybrid.mitigation.cancellation.noise_model import NoiseModel
from hybrid.mitigation.cancellation.sensitivity import Sensitivity, cancelled
from hybrid.support.arrays import Floats
from hybrid.support.recording import stored

# The most of the half-width that learning is planned to take.
_MOST_LEARNING = 0.72
# The most that it may turn out to take, before epsilon itself gives way.
_LAST_RESORT = 0.9
# Learning's part over sampling's, until both are known.
_USUAL_RATIO = 1.5
# Under the adaptive bound, the shots that are needed over those of Hoeffding's bound.
_LEAST_NEED, _USUAL_NEED, _LIKELY_NEED = 0.25, 0.5, 1.4
# How much the mean score varies between circuits with the same number of insertions, at most.
_SPREAD = 0.15
_MOST_SHOTS_PER_ROW = 128
# The self-test resolves a change of the signal that would move the value by this much of epsilon.
_RESOLUTION = 0.25


@dataclass(frozen=True, eq=False)
class ErrorBudget:
    """One value's accuracy, on patches that have these `rates` and take `least_shots` for a row."""

    expansion: Expansion
    sensitivity: Sensitivity
    accuracy: Accuracy
    models: tuple[NoiseModel, ...]
    rates: tuple[Floats, ...]
    least_shots: int

    @property
    def risks(self) -> Risks:
        """How the risk of a miss is shared."""
        return Risks(self.accuracy.confidence)

    @cached_property
    def noise_gamma(self) -> float:
        """The factor by which cancelling raises gamma."""
        return self._cancelled.gamma / self.expansion.gamma

    def forecast_learning(self, design: LearningDesign) -> float:
        """Forecast the half-width that learning would leave after one shot on each patch."""
        peaks = (tables[0].max(axis=0) for tables in self.sensitivity.occurrences)
        each = [sum(design.deviations(peak).values()) for peak in peaks]
        return self.risks.deviations * float(self.sensitivity.leverage @ each)

    def learning_share(self, one_shot: float) -> float:
        """Return learning's part of the whole, if one shot of it leaves this half-width."""
        need = _USUAL_NEED if self._adaptive else 1
        sampling = self._one_sample * math.sqrt(need * (1 + self._twin_share) / len(self.models))
        return min(1 / (1 + (sampling / max(one_shot, 1e-300)) ** (2 / 3)), _MOST_LEARNING)

    def allowed_learning_error(self, one_shot: float) -> float:
        """Return the part of epsilon that learning should be brought down to."""
        return self.learning_share(one_shot) * self.room

    @property
    def room(self) -> float:
        """What is left of epsilon beside the host's own error."""
        assert self.accuracy.epsilon is not None
        return self.accuracy.epsilon - self.expansion.host_error

    def sampling_shots(self, learning_error: float) -> tuple[int, int]:
        """Return the least and the likely shots, twins included, that then reach epsilon."""
        expansion = replace(self._cancelled, host_error=self.expansion.host_error + learning_error)
        accuracy = self.sampling_accuracy(learning_error / (self.room - learning_error))
        shots = shots_for(expansion, accuracy) * (1 + self._twin_share)
        if not self._adaptive:
            return math.ceil(shots), math.ceil(shots) + self.spare_rows
        # However loose epsilon is, the bound needs a first round to learn the variance from.
        rows = SMALLEST_ROUND * (1 + self._twin_share) + self.spare_rows
        first = rows * self.sampling(self.room - learning_error).shots_per_row
        return math.ceil(_LEAST_NEED * shots), math.ceil(_LIKELY_NEED * shots + first)

    def sampling_error(self, shots: float) -> float:
        """Return the half-width that these shots, twins included, are expected to earn."""
        need = _LIKELY_NEED if self._adaptive else 1
        return self._one_sample * math.sqrt(need * (1 + self._twin_share) / max(shots, 1))

    @property
    def spare_rows(self) -> int:
        """The rows that rounding up the twins of each family, in each round, may add."""
        return len(self.expansion.families) * (16 if self._adaptive else 1)

    def sampling_accuracy(self, ratio: float) -> Accuracy:
        """Return the accuracy for the combiner, where learning takes `ratio` times its width."""
        # The bounds on products and on distributions have tails of other shapes.
        summed = not (self.expansion.has_products or isinstance(self.expansion.constant, Mapping))
        return replace(self.accuracy, confidence=self.risks.sampling_confidence(ratio * summed))

    def test_shots(self, half_width: float) -> int:
        """Return the shots of twins that can tell whether an interval this wide still holds."""
        return math.ceil(self.noise_gamma * (self._magnitude / (_RESOLUTION * half_width)) ** 2)

    def sampling(self, half_width: float) -> Sampling:
        """Return how to randomize, where sampling is to earn about this half-width."""
        shots = 1
        if self._adaptive:
            # More shots on a row save circuits. They cost shots as far as rows differ, which is
            # kept to a factor of two, and as far as the bound needs rows whatever their variance.
            sizes = np.abs(factors(max(self._totals)))
            inserting = float(sizes[1:].sum() / sizes.sum())
            alike = ((1 + (math.sqrt(2) - 1) / inserting) ** 2 - 1) / _SPREAD
            shots = int(min(alike, self._cancelled.gamma / half_width / 3, _MOST_SHOTS_PER_ROW))
            shots = max(shots // len(self.models), self.least_shots) * len(self.models)
        return Sampling(self.models, self.rates, self._totals, shots, self._twin_share)

    @property
    def _adaptive(self) -> bool:
        """A join needs single shots, so it gains nothing from the measured variance."""
        return self.accuracy.bound == "adaptive" and not self.expansion.joins

    @cached_property
    def _totals(self) -> tuple[float, ...]:
        return self.sensitivity.totals(self.rates)

    @cached_property
    def _cancelled(self) -> Expansion:
        return cancelled(self.expansion, Sampling(self.models, self.rates, self._totals, 1, 0.0))

    @cached_property
    def _one_sample(self) -> float:
        return half_width_for(
            self._cancelled, None, self.sampling_accuracy(_USUAL_RATIO).confidence
        )

    @cached_property
    def _magnitude(self) -> float:
        """The most that the measured part of the value can be."""
        expansion = self.expansion
        linear = sum(
            np.abs(expansion.families[it].weights).sum() for it in expansion.linear_families
        )
        joined = sum(min(expansion.sample_weight(join), 1) for join in expansion.joins)
        return float(linear + joined + sum(network.scale for network in expansion.networks))

    @cached_property
    def _twin_share(self) -> float:
        """Sampling earns about a third of the half-width, in the usual number of shots."""
        need = _USUAL_NEED if self._adaptive else 1
        shots = need * (self._one_sample / (1.2 * (1 - _MOST_LEARNING))) ** 2
        return float(np.clip(self.test_shots(1) / shots, 1 / 32, 1 / 2))


@stored("sampling plan")
@dataclass(frozen=True, eq=False)
class SamplingPlan:
    """How a value is measured once the noise is learned.

    Attributes:
        learning_error, sampling_error: Their parts of the half-width, the second as it is planned.
        accuracy: What is asked of the combiner, which counts randomizations.
    """

    sampling: Sampling
    learning_error: float
    sampling_error: float
    accuracy: Accuracy
    least_shots: int
    likely_shots: int


def plan_sampling(budget: ErrorBudget, learning_error: float, spent: int) -> SamplingPlan:
    """Return the plan for what learning has left of epsilon or, after those `spent`, of shots."""
    asked = budget.accuracy
    if asked.epsilon is None:
        least = likely = (asked.shots or 0) - spent
        width = budget.sampling_error(least)
        sampling = budget.sampling(width)
        rows = least // sampling.shots_per_row - budget.spare_rows
        aim: dict[str, Any] = {"shots": max(int(rows / (1 + sampling.twin_share)), 1)}
    else:
        # Where learning has fallen short, the interval is wider than was asked for, and true.
        excess = max(learning_error - _LAST_RESORT * budget.room, 0)
        width, aim = budget.room + excess - learning_error, {"epsilon": asked.epsilon + excess}
        sampling = budget.sampling(width)
        least, likely = budget.sampling_shots(learning_error - excess)
    accuracy = replace(budget.sampling_accuracy(learning_error / width), **aim)
    return SamplingPlan(sampling, learning_error, width, accuracy, least, likely)


def learning_shots(budgets: Sequence[ErrorBudget], errors: Sequence[float]) -> float:
    """Return the shots on each patch that learning needs, if one shot leaves these half-widths."""
    pairs = zip(budgets, errors, strict=True)
    if budgets[0].accuracy.epsilon is None:
        shots = sum(it.learning_share(error) * (it.accuracy.shots or 0) for it, error in pairs)
        return shots / len(budgets[0].models)
    return max((error / it.allowed_learning_error(error)) ** 2 for it, error in pairs if error)
