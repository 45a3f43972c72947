"""The mitigation `mitigate="pec"`: its entry point, and the forecast of its cost."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

from hybrid.backends.device import Device
from hybrid.combiner.accuracy import Accuracy
from hybrid.experiments import Expansion
from hybrid.mitigation.cancellation.budget.error_budget import ErrorBudget, learning_shots
from hybrid.mitigation.cancellation.budget.workload import Workload
from hybrid.mitigation.cancellation.chip_noise import ChipNoise
from hybrid.mitigation.cancellation.family import Sampling
from hybrid.mitigation.cancellation.gate_counts import counted_sensitivity
from hybrid.mitigation.cancellation.noise_model import NoiseModel
from hybrid.mitigation.cancellation.patches import gate_sets_of, on_learned_patches, quiet_patches
from hybrid.mitigation.cancellation.patches import on_best_patch as on_best_patch
from hybrid.mitigation.cancellation.reported_rates import reported_rates
from hybrid.mitigation.cancellation.run import run_cancelled
from hybrid.mitigation.cancellation.sensitivity import Sensitivity, cancelled
from hybrid.mitigation.protocol import Measured, Mitigated, Runner, ShotForecast
from hybrid.support.errors import DoesNotFitError, HybridError, UnsupportedBackendError
from hybrid.support.recording import recorded

# The experiments of each family that a forecast looks at.
_SAMPLED_EXPERIMENTS = 16


@dataclass(frozen=True, eq=False)
class Cancelled(Mitigated):
    """Expansions with their noise cancelled at the given rates, or else the reported ones.

    They serve only to forecast the cost. The run builds its own from the rates that it learns.
    """

    workload: Workload

    may_move: ClassVar[bool] = False

    def forecast_shots(self, accuracies: Sequence[Accuracy]) -> list[ShotForecast]:
        """Forecast each expansion's shots. The first also has those of learning and testing."""
        budgets, first, errors = self._forecast(accuracies)
        forecasts = []
        for budget, error in zip(budgets, errors, strict=True):
            if (shots := budget.accuracy.shots) is None:
                shots, width = budget.sampling_shots(error)[1], budget.room - error
                shots, first = shots + first, 0
            else:
                width = budget.sampling_error(shots - first)
            forecasts.append(ShotForecast(shots, budget.sampling(width).shots_per_row))
        return forecasts

    def half_width(self, accuracy: Accuracy) -> float:
        """Forecast the half-width of the first expansion's estimate."""
        (budget,), first, (error,) = self._forecast([accuracy])
        if accuracy.epsilon is not None:
            return accuracy.epsilon
        sampling = budget.sampling_error((accuracy.shots or 0) - first)
        return budget.expansion.host_error + error + sampling

    def measure(self, accuracies: Sequence[Accuracy], runner: Runner) -> Measured:
        """Learn the noise or test what is given, cancel it, and test it again."""
        return run_cancelled(self.workload, accuracies, runner)

    def caveats(self) -> Iterator[str]:
        """Yield nothing: what the interval covers is known only after the self-test."""
        yield from ()

    def _forecast(
        self, accuracies: Sequence[Accuracy]
    ) -> tuple[list[ErrorBudget], int, list[float]]:
        """Return the budgets, the shots before sampling, and the errors that learning leaves."""
        work, patches = self.workload, len(self.workload.models)
        budgets = work.budgets(accuracies, work.given)
        if any(it.accuracy.epsilon is not None and it.room <= 0 for it in budgets):
            raise DoesNotFitError("The host's own share of the value is not known to epsilon.")
        if work.given and (errors := work.errors_if_usable(budgets, work.given)) is not None:
            return budgets, math.prod(work.first_test(budgets, errors)), errors
        design = work.design(budgets)
        one_shot = [budget.forecast_learning(design) for budget in budgets]
        shots = max(learning_shots(budgets, one_shot), design.least_rows * work.least_shots)
        total = sum(it.shots or math.inf for it in accuracies)
        if total < (least := 4 * patches * design.least_rows * work.least_shots):
            raise DoesNotFitError(
                f"Learning its noise takes {least:,} shots or more, not {total:,}."
            )
        return budgets, math.ceil(shots * patches), [it / math.sqrt(shots) for it in one_shot]


def mitigate(expansions: Sequence[Expansion], device: Device, known: ChipNoise | None) -> Cancelled:
    """Prepare to cancel the noise of `device`, starting from what is `known` of it."""
    return _prepared(expansions, device, known, partial(Sensitivity.of, most=_SAMPLED_EXPERIMENTS))


def mitigate_from_gate_counts(
    expansion: Expansion, device: Device, known: ChipNoise | None
) -> Cancelled:
    """Approximate `mitigate` from gate counts, without transpiling, on a quiet patch."""
    if device.has_chip and device.patch is None:
        _check([expansion], device)
        device = replace(device, patch=quiet_patches([expansion], device)[0])
    return _prepared(
        [expansion], device, known, partial(counted_sensitivity, routed=device.has_chip)
    )


def _prepared(
    expansions: Sequence[Expansion],
    device: Device,
    known: ChipNoise | None,
    sensitivity: Callable[[Expansion, Sequence[NoiseModel]], Sensitivity],
) -> Cancelled:
    _check(expansions, device)
    # A resumed run keeps the `noise` argument of its first call, even if it now has another.
    if given := recorded("given noise", lambda: known):
        given, device = on_learned_patches(given, expansions, device)
    resets = any(it.needs == "resets" or it.resets > 0 for it in expansions)

    def models_of() -> tuple[NoiseModel, ...]:
        if given is None:
            return tuple(NoiseModel(it, resets) for it in gate_sets_of(expansions, device))
        earlier = (fitted.model for fitted in given.patches)
        return tuple(NoiseModel(it.gate_set, resets or it.resets) for it in earlier)

    models = recorded("noise models", models_of)
    reported = recorded(
        "reported rates", lambda: tuple(reported_rates(it, device) for it in models)
    )
    sampled = recorded(
        "sampled sensitivities", lambda: [sensitivity(it, models) for it in expansions]
    )
    least = device.shot_limits.least if device.shot_limits else 1
    work = Workload(device.name, expansions, sampled, models, reported, given, least)
    rates = work.rates(given)
    samplings = (Sampling(models, rates, it.totals(rates), 1, 0.0) for it in sampled)
    return Cancelled(device, list(map(cancelled, expansions, samplings)), work)


def _check(expansions: Sequence[Expansion], device: Device) -> None:
    if device.noisy is False:
        raise HybridError(
            f"There is no noise to cancel: {device.name} has none. Give a backend that has, or "
            "leave mitigation out."
        )
    if device.backend is None:
        raise HybridError(
            "Error cancellation must know the chip's own gates, which this sampler does not tell. "
            "Pass the backend itself."
        )
    if any(expansion.needs not in ("static", "resets") for expansion in expansions):
        raise UnsupportedBackendError(
            "This plan needs an `if`, which acts on a measured bit before its error can be "
            "cancelled. Give more qubits, so that measurements can wait, or use mitigate=True."
        )
