"""A run's expansions with its patches' noise models: the input of both forecast and run."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hybrid.combiner.accuracy import Accuracy
from hybrid.experiments import Expansion
from hybrid.mitigation.cancellation.budget.error_budget import ErrorBudget
from hybrid.mitigation.cancellation.chip_noise import ChipNoise
from hybrid.mitigation.cancellation.learning.design import LearningDesign
from hybrid.mitigation.cancellation.learning.uncertainty import cheapest_rates
from hybrid.mitigation.cancellation.noise_model import NoiseModel
from hybrid.mitigation.cancellation.sensitivity import Sensitivity
from hybrid.support.arrays import Floats

# Noise that was learned earlier is used only if it leaves this fraction of epsilon to sampling.
_MIN_SAMPLING_FRACTION = 0.2
# Such noise is first tested on this many twins.
_FIRST_TEST_TWINS = 128
# If the run's shots are fixed, that test takes at most this fraction of them.
_FIRST_TEST_FRACTION = 0.1


@dataclass(frozen=True, eq=False)
class Workload:
    """Expansions before cancellation, with what is known of the noise that they will meet.

    Attributes:
        backend: The backend's name.
        models, reported: For each patch, its noise model and the rates that the chip's reported
            errors suggest.
        given: Noise that was learned earlier, if the user gave any.
        least_shots: The fewest shots that the backend runs of one circuit.
    """

    backend: str
    expansions: Sequence[Expansion]
    sensitivities: Sequence[Sensitivity]
    models: tuple[NoiseModel, ...]
    reported: tuple[Floats, ...]
    given: ChipNoise | None
    least_shots: int = 1

    def describes(self, noise: ChipNoise) -> bool:
        """Tell whether `noise` has every rate that is needed. It may lack those of resets."""
        return tuple(it.model for it in noise.patches) == self.models

    def rates(self, noise: ChipNoise | None) -> tuple[Floats, ...]:
        """Return each patch's rates in the gauge of least gamma, or else the reported ones."""
        if noise is None or not self.describes(noise):
            return self.reported
        return tuple(cheapest_rates(it, self._peak(at)) for at, it in enumerate(noise.patches))

    def budgets(self, accuracies: Sequence[Accuracy], noise: ChipNoise | None) -> list[ErrorBudget]:
        """Return the budget of each value under this noise."""
        rates, parts = (
            self.rates(noise),
            zip(self.expansions, self.sensitivities, accuracies, strict=True),
        )
        return [ErrorBudget(*part, self.models, rates, self.least_shots) for part in parts]

    def design(self, budgets: Sequence[ErrorBudget]) -> LearningDesign:
        """Return the design of the learning circuits, tuned to the first patch and used on all."""
        return LearningDesign(self.models, self._peak(0), budgets[0].rates[0], self.least_shots)

    def errors(self, budgets: Sequence[ErrorBudget], noise: ChipNoise) -> list[float]:
        """Return the half-width that the uncertainty of the learned rates adds to each value."""
        return [it.risks.deviations * it.sensitivity.deviation(noise.patches) for it in budgets]

    def errors_if_usable(
        self, budgets: Sequence[ErrorBudget], noise: ChipNoise
    ) -> list[float] | None:
        """Return the `errors` of earlier noise, or `None` if it is incomplete or imprecise."""
        if not self.describes(noise):
            return None
        errors = self.errors(budgets, noise)
        pairs = (
            (it, error) for it, error in zip(budgets, errors, strict=True) if it.accuracy.epsilon
        )
        return (
            errors
            if all(error <= (1 - _MIN_SAMPLING_FRACTION) * it.room for it, error in pairs)
            else None
        )

    def first_test(
        self, budgets: Sequence[ErrorBudget], errors: Sequence[float]
    ) -> tuple[int, int]:
        """Return the twins, and the shots of each, that test earlier learned noise before use."""
        shots = 0.0
        for budget, error in zip(budgets, errors, strict=True):
            fixed = budget.accuracy.shots
            width = budget.accuracy.epsilon or error + budget.sampling_error(fixed or 1)
            shots = max(
                shots, min(budget.test_shots(width), _FIRST_TEST_FRACTION * (fixed or np.inf))
            )
        patches = len(self.models)
        return _FIRST_TEST_TWINS, max(
            int(shots / _FIRST_TEST_TWINS / patches), self.least_shots
        ) * patches

    def _peak(self, patch: int) -> Floats:
        return np.asarray(np.max([it.peak(patch) for it in self.sensitivities], axis=0))
