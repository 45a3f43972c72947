"""Divide an interval's half-width, and the shots, among learning, sampling and the self-test.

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
from hybrid.mitigation.cancellation.budget.risks import RiskSplit
from hybrid.mitigation.cancellation.family import Sampling
from hybrid.mitigation.cancellation.insertions import insertion_factors
from hybrid.mitigation.cancellation.learning.design import LearningDesign
from hybrid.mitigation.cancellation.noise_model import NoiseModel
from hybrid.mitigation.cancellation.sensitivity import Sensitivity, cancelled
from hybrid.support.arrays import Floats
from hybrid.support.recording import stored

# Learning is planned to take at most this fraction of the half-width.
_MAX_PLANNED_LEARNING = 0.72
# If the learning error turns out above this fraction of epsilon, the interval is widened.
_MAX_ACTUAL_LEARNING = 0.9
# The ratio of learning's half-width to sampling's that is assumed until both are known.
_ASSUMED_RATIO = 1.5
# The shots that the adaptive bound needs, over those of Hoeffding's bound: the least that is worth
# starting for, the typical figure, and a cautious one to show the user.
_ADAPTIVE_LEAST = 0.25
_ADAPTIVE_TYPICAL = 0.5
_ADAPTIVE_CAUTIOUS = 1.4
# The assumed most variance of the mean score between circuits with equally many insertions.
_CIRCUIT_VARIANCE = 0.15
_MAX_SHOTS_PER_ROW = 128
# The self-test must detect a change of the signal that moves the value by this much of epsilon.
_SELF_TEST_RESOLUTION = 0.25


@dataclass(frozen=True, eq=False)
class ErrorBudget:
    """The errors and shots of learning, sampling and testing, for one value.

    Attributes:
        models, rates: The noise model of each patch, and its rates as far as they are known.
        least_shots: The fewest shots that the backend runs of one circuit.
    """

    expansion: Expansion
    sensitivity: Sensitivity
    accuracy: Accuracy
    models: tuple[NoiseModel, ...]
    rates: tuple[Floats, ...]
    least_shots: int

    @property
    def risks(self) -> RiskSplit:
        """How the risk of a miss is shared."""
        return RiskSplit(self.accuracy.confidence)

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
        """Return learning's best fraction of the half-width, if one shot would leave `one_shot`."""
        need = _ADAPTIVE_TYPICAL if self._adaptive else 1
        sampling = self._one_shot_half_width * math.sqrt(
            need * (1 + self._twin_share) / len(self.models)
        )
        return min(1 / (1 + (sampling / max(one_shot, 1e-300)) ** (2 / 3)), _MAX_PLANNED_LEARNING)

    def allowed_learning_error(self, one_shot: float) -> float:
        """Return the part of epsilon that the learning error should be brought down to."""
        return self.learning_share(one_shot) * self.room

    @property
    def room(self) -> float:
        """The part of epsilon that the `host_error` leaves for learning and sampling."""
        assert self.accuracy.epsilon is not None
        return self.accuracy.epsilon - self.expansion.host_error

    def sampling_shots(self, learning_error: float) -> tuple[int, int]:
        """Return the least and the likely shots, with twins, to reach epsilon after learning."""
        expansion = replace(self._cancelled, host_error=self.expansion.host_error + learning_error)
        accuracy = self.sampling_accuracy(learning_error / (self.room - learning_error))
        shots = shots_for(expansion, accuracy) * (1 + self._twin_share)
        if not self._adaptive:
            return math.ceil(shots), math.ceil(shots) + self.spare_rows
        # However loose epsilon is, the bound needs a first round to learn the variance from.
        rows = SMALLEST_ROUND * (1 + self._twin_share) + self.spare_rows
        first = rows * self.sampling(self.room - learning_error).shots_per_row
        return math.ceil(_ADAPTIVE_LEAST * shots), math.ceil(_ADAPTIVE_CAUTIOUS * shots + first)

    def sampling_error(self, shots: float) -> float:
        """Return sampling's expected half-width after these shots, twins included."""
        need = _ADAPTIVE_CAUTIOUS if self._adaptive else 1
        return self._one_shot_half_width * math.sqrt(need * (1 + self._twin_share) / max(shots, 1))

    @property
    def spare_rows(self) -> int:
        """The extra rows that may come from rounding up each family's twins in each round."""
        return len(self.expansion.families) * (16 if self._adaptive else 1)

    def sampling_accuracy(self, ratio: float) -> Accuracy:
        """Return the accuracy to ask of sampling, if learning has `ratio` times its half-width."""
        # Only a weighted sum has the tail that `RiskSplit` can exploit. Products and distributions
        # get a ratio of 0.
        summed = not (self.expansion.has_products or isinstance(self.expansion.constant, Mapping))
        return replace(self.accuracy, confidence=self.risks.sampling_confidence(ratio * summed))

    def test_shots(self, half_width: float) -> int:
        """Return the shots of twins that can tell whether an interval this wide still holds."""
        return math.ceil(
            self.noise_gamma * (self._magnitude / (_SELF_TEST_RESOLUTION * half_width)) ** 2
        )

    def sampling(self, half_width: float) -> Sampling:
        """Return how to randomize the circuits, if sampling is to reach about this half-width."""
        shots = 1
        if self._adaptive:
            # More shots on a row save circuits, but cost shots in two ways. Rows differ from each
            # other, and that cost is kept within a factor of two. And the adaptive bound needs some
            # number of rows, whatever their variance.
            sizes = np.abs(insertion_factors(max(self._totals)))
            inserting = float(sizes[1:].sum() / sizes.sum())
            alike = ((1 + (math.sqrt(2) - 1) / inserting) ** 2 - 1) / _CIRCUIT_VARIANCE
            shots = int(min(alike, self._cancelled.gamma / half_width / 3, _MAX_SHOTS_PER_ROW))
            shots = max(shots // len(self.models), self.least_shots) * len(self.models)
        return Sampling(self.models, self.rates, self._totals, shots, self._twin_share)

    @property
    def _adaptive(self) -> bool:
        """Whether the adaptive bound helps. It does not with a join, which needs single shots."""
        return self.accuracy.bound == "adaptive" and not self.expansion.joins

    @cached_property
    def _totals(self) -> tuple[float, ...]:
        return self.sensitivity.totals(self.rates)

    @cached_property
    def _cancelled(self) -> Expansion:
        return cancelled(self.expansion, Sampling(self.models, self.rates, self._totals, 1, 0.0))

    @cached_property
    def _one_shot_half_width(self) -> float:
        return half_width_for(
            self._cancelled, None, self.sampling_accuracy(_ASSUMED_RATIO).confidence
        )

    @cached_property
    def _magnitude(self) -> float:
        """A bound on the size of the measured part of the value."""
        expansion = self.expansion
        linear = sum(
            np.abs(expansion.families[it].weights).sum() for it in expansion.linear_families
        )
        joined = sum(min(expansion.sample_weight(join), 1) for join in expansion.joins)
        return float(linear + joined + sum(network.scale for network in expansion.networks))

    @cached_property
    def _twin_share(self) -> float:
        """The twins for each randomization, if sampling has about a third of the half-width."""
        need = _ADAPTIVE_TYPICAL if self._adaptive else 1
        shots = need * (self._one_shot_half_width / (1.2 * (1 - _MAX_PLANNED_LEARNING))) ** 2
        return float(np.clip(self.test_shots(1) / shots, 1 / 32, 1 / 2))


@stored("sampling plan")
@dataclass(frozen=True, eq=False)
class SamplingPlan:
    """How a value is measured once the noise is learned.

    Attributes:
        learning_error: The part of the half-width that learning has left.
        sampling_error: The part of the half-width that is planned for sampling.
        accuracy: What is asked of the combiner, which counts each randomization as one shot.
    """

    sampling: Sampling
    learning_error: float
    sampling_error: float
    accuracy: Accuracy
    least_shots: int
    likely_shots: int


def plan_sampling(budget: ErrorBudget, learning_error: float, spent: int) -> SamplingPlan:
    """Plan the sampling, within the epsilon or the shots that learning has left."""
    asked = budget.accuracy
    if asked.epsilon is None:
        least = likely = (asked.shots or 0) - spent
        width = budget.sampling_error(least)
        sampling = budget.sampling(width)
        rows = least // sampling.shots_per_row - budget.spare_rows
        aim: dict[str, Any] = {"shots": max(int(rows / (1 + sampling.twin_share)), 1)}
    else:
        # If learning has fallen short, the interval is made wider than asked, so that it holds.
        excess = max(learning_error - _MAX_ACTUAL_LEARNING * budget.room, 0)
        width, aim = budget.room + excess - learning_error, {"epsilon": asked.epsilon + excess}
        sampling = budget.sampling(width)
        least, likely = budget.sampling_shots(learning_error - excess)
    accuracy = replace(budget.sampling_accuracy(learning_error / width), **aim)
    return SamplingPlan(sampling, learning_error, width, accuracy, least, likely)


def learning_shots(budgets: Sequence[ErrorBudget], errors: Sequence[float]) -> float:
    """Return the learning shots for each patch, if one shot would leave these `errors`."""
    pairs = zip(budgets, errors, strict=True)
    if budgets[0].accuracy.epsilon is None:
        shots = sum(it.learning_share(error) * (it.accuracy.shots or 0) for it, error in pairs)
        return shots / len(budgets[0].models)
    return max((error / it.allowed_learning_error(error)) ** 2 for it, error in pairs if error)
