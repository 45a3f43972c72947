"""Run the rounds of error cancellation, and count their real shots."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from hybrid.combiner.allocation import allocate
from hybrid.combiner.strata import Allocation
from hybrid.combiner.tally import Tally
from hybrid.experiments import Expansion, Family
from hybrid.mitigation.cancellation.family import Sampling
from hybrid.mitigation.cancellation.learning.experiments import BatchObservation
from hybrid.mitigation.protocol import Runner


@dataclass(eq=False)
class Rounds:
    """Numbers and runs the rounds, but none that the budget or the user's consent does not cover.

    Attributes:
        observed: The shots and Clifford results of each batch so far, in order.
        complete: Whether all that was asked for has come back.
    """

    runner: Runner
    observed: list[BatchObservation] = field(default_factory=list)
    complete: bool = True
    _count: int = 0

    @property
    def shots(self) -> int:
        """The shots so far."""
        return sum(it.shots for it in self.observed)

    def may_spend(self, least: int, likely: int, stage: str) -> bool:
        """Tell whether so many more shots are allowed, and end the run if not."""
        if self.complete and (
            why := self.runner.refusal_of_shots(self.shots + least, self.shots + likely)
        ):
            self.runner.halt(f"The run stopped {stage}. {why}")
            self.complete = False
        return self.complete

    def run_alone(self, family: Family, rows: int, shots_per_row: int) -> list[BatchObservation]:
        """Run a round of Clifford circuits only, and return their results."""
        start, shots = len(self.observed), rows * shots_per_row
        if self.may_spend(shots, shots, "while it was learning the noise"):
            self._execute(allocate(Expansion("learning", 0.0, (family,), 0, 0), rows))
        return self.observed[start:]

    def sampler(self, sampling: Sampling) -> Callable[[Allocation, int], Tally]:
        """Return the `execute` function through which the combiner runs randomizations."""

        def execute(allocation: Allocation, _: int) -> Tally:
            rows = math.ceil(allocation.shots.sum() * (1 + sampling.twin_share))
            shots = (rows + len(sampling.totals)) * sampling.shots_per_row
            allowed = self.may_spend(shots, shots, "short of epsilon")
            return self._execute(allocation) if allowed else Tally(allocation)

        return execute

    def _execute(self, allocation: Allocation) -> Tally:
        (tally,) = self.runner.execute({self._count: allocation}).values()
        self._count += 1
        self.observed += tally.asides
        self.complete = bool(tally.counts.sum() == allocation.shots.sum())
        return tally
