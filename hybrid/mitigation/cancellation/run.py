"""A run under error cancellation: learn the noise, cancel it, test it, and learn again if need be.

Every decision that depends on floating point is `recorded`, so that a resumed run takes the same
steps.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from typing import TypeVar

from hybrid.combiner.accuracy import Accuracy
from hybrid.combiner.rounds import measure
from hybrid.mitigation.cancellation.budget.error_budget import (
    SamplingPlan,
    learning_shots,
    plan_sampling,
)
from hybrid.mitigation.cancellation.budget.risks import RiskSplit
from hybrid.mitigation.cancellation.budget.workload import Workload
from hybrid.mitigation.cancellation.chip_noise import ChipNoise
from hybrid.mitigation.cancellation.circuits.layering import layered
from hybrid.mitigation.cancellation.learning.experiments import (
    BatchObservation,
    LearningCircuits,
    TwinCircuits,
)
from hybrid.mitigation.cancellation.learning.fitting import fit_rates
from hybrid.mitigation.cancellation.learning.self_test import SelfTest, self_test
from hybrid.mitigation.cancellation.reports import Attempt, report
from hybrid.mitigation.cancellation.rounds import Rounds
from hybrid.mitigation.cancellation.sensitivity import Sensitivity, cancelled, templates_of
from hybrid.mitigation.protocol import Measured, Runner
from hybrid.support.recording import recorded, recording_scope

Value = TypeVar("Value")

# The noisiest circuit of a family is looked for among at most this many of its experiments.
_LISTED_EXPERIMENTS = 1024
# The first round of learning has this fraction of the forecast shots.
_FIRST_ROUND_FRACTION = 0.6
# Each later round multiplies the learning shots so far by at most this.
_MAX_GROWTH = 3
_MAX_ROUNDS = 5
# Learning ends when its error is within this factor of its aim. Sampling makes up the rest.
_CLOSE_ENOUGH = 1.08


def run_cancelled(work: Workload, accuracies: Sequence[Accuracy], runner: Runner) -> Measured:
    """Return the noiseless values. The run learns at most twice, and once if `shots` is fixed."""
    listed = recorded(
        "sensitivities",
        lambda: [
            Sensitivity.of(it, work.models, most=_LISTED_EXPERIMENTS) for it in work.expansions
        ],
    )
    run = _CancellingRun(replace(work, sensitivities=listed), accuracies, Rounds(runner))
    attempt = run.attempt(run.checked_earlier_noise(work.given) or run.learn())
    if run.rounds.complete and not attempt.passed and accuracies[0].epsilon is not None:
        cost = run.rounds.shots
        if objection := runner.refusal_of_shots(2 * cost, 2 * cost):
            run.notes.append(f"It could not learn the noise again. {objection}")
        else:
            run.notes.append(f"A first attempt was set aside, as {attempt.test}.")
            attempt = run.attempt(run.learn())
    return report(attempt, run.rounds.observed, run.notes)


@dataclass(eq=False)
class _CancellingRun:
    work: Workload
    accuracies: Sequence[Accuracy]
    rounds: Rounds
    notes: list[str] = field(default_factory=list)
    _steps: "count[int]" = field(default_factory=count)

    def checked_earlier_noise(self, noise: ChipNoise | None) -> ChipNoise | None:
        """Return `noise` if it is precise enough and passes a test on the chip, or else `None`."""
        if noise is None:
            return None
        planned = self._decide(partial(self._first_test, noise))
        if planned is None:
            self.notes.append("The noise that was given is not known well enough for this run.")
            return None
        twins, rows = planned
        observed = self.rounds.run_alone(twins, rows, twins.shots_per_row * len(twins.models))
        if self.rounds.complete and not (test := self._test(noise, observed)).passed:
            self.notes.append(f"The noise that was given no longer holds: {test}.")
            return None
        return noise

    def learn(self) -> ChipNoise | None:
        """Learn in rounds until the rates are known well enough, or the run is stopped."""
        noise, observed = None, list[BatchObservation]()
        for _ in range(_MAX_ROUNDS):
            if not self.rounds.complete or not (
                planned := self._decide(partial(self._next_learning_round, noise))
            ):
                break
            circuits, rows = planned
            observed += self.rounds.run_alone(
                circuits, rows, circuits.shots_per_row * len(circuits.models)
            )
            if self.rounds.complete:
                noise = self._decide(partial(self._fit, observed))
        return noise

    def attempt(self, noise: ChipNoise | None) -> Attempt:
        """Sample with `noise` cancelled, and test it on twins. A stopped run measures nothing."""
        plans = self._decide(partial(self._plan_sampling, noise))
        least, likely = sum(it.least_shots for it in plans), sum(it.likely_shots for it in plans)
        self.rounds.may_spend(least, likely, "after it had learned the noise")
        start, expansions, summaries = len(self.rounds.observed), [], []
        for plain, plan in zip(self.work.expansions, plans, strict=True):
            expansions.append(expansion := cancelled(plain, plan.sampling, plan.learning_error))
            with recording_scope(self._next_name()):
                summaries.append(
                    measure(expansion, plan.accuracy, self.rounds.sampler(plan.sampling))
                )
        observed = self.rounds.observed[start:]
        test = self._test(noise, observed) if noise and observed else None
        return Attempt(self.work, noise, expansions, summaries, plans, observed, test)

    def _first_test(self, noise: ChipNoise) -> tuple[TwinCircuits, int] | None:
        work, budgets = self.work, self.work.budgets(self.accuracies, noise)
        if (errors := work.errors_if_usable(budgets, noise)) is None:
            return None
        rows, shots = work.first_test(budgets, errors)
        families = (family for expansion in work.expansions for family in expansion.families)
        longest = max((it for family in families for it in templates_of(family, 2)), key=len)
        schedules = tuple(layered(longest, it.gate_set).schedule for it in work.models)
        return TwinCircuits(work.models, schedules, shots // len(work.models)), rows

    def _next_learning_round(self, noise: ChipNoise | None) -> tuple[LearningCircuits, int] | None:
        """Return the next round's circuits and rows, or `None` if `noise` is precise enough."""
        budgets = self.work.budgets(self.accuracies, noise)
        design, fixed = self.work.design(budgets), self.accuracies[0].epsilon is None
        if noise is None:
            shots = learning_shots(budgets, [it.forecast_learning(design) for it in budgets])
            return design.circuits(
                shots if fixed else _FIRST_ROUND_FRACTION * shots, design.least_rows
            )
        spent = noise.shots / len(noise.patches)
        one_shot = [error * math.sqrt(spent) for error in self.work.errors(budgets, noise)]
        if fixed or (needed := learning_shots(budgets, one_shot)) <= _CLOSE_ENOUGH**2 * spent:
            return None
        return design.circuits(min(needed, _MAX_GROWTH * spent) - spent, design.least_rows // 2)

    def _fit(self, observed: Sequence[BatchObservation]) -> ChipNoise:
        work = self.work
        patches = tuple(
            fit_rates(model, [it.decays[patch] for it in observed])
            for patch, model in enumerate(work.models)
        )
        return ChipNoise(work.backend, sum(it.shots for it in observed), patches, work.reported)

    def _plan_sampling(self, noise: ChipNoise | None) -> list[SamplingPlan]:
        budgets = self.work.budgets(self.accuracies, noise)
        errors = self.work.errors(budgets, noise) if noise else [0.0] * len(budgets)
        pairs = zip(budgets, errors, strict=True)
        return [plan_sampling(budget, error, self.rounds.shots) for budget, error in pairs]

    def _test(self, noise: ChipNoise, observed: Sequence[BatchObservation]) -> SelfTest:
        risk = RiskSplit(self.accuracies[0].confidence).of_false_alarm
        return self._decide(
            lambda: self_test(noise.patches, [it.decays for it in observed], risk=risk)
        )

    def _decide(self, compute: Callable[[], Value]) -> Value:
        return recorded(self._next_name(), compute)

    def _next_name(self) -> str:
        return f"cancellation step {next(self._steps)}"
