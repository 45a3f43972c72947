"""What a mitigation is given, and what it must return."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Protocol

from hybrid.backends.device import Device
from hybrid.combiner.accuracy import Accuracy
from hybrid.combiner.adaptive import max_shots_for
from hybrid.combiner.rounds import measure_all, worst_half_width
from hybrid.combiner.strata import Allocation
from hybrid.combiner.summaries import Summary
from hybrid.combiner.tally import Tally
from hybrid.experiments import Expansion


class Runner(Protocol):
    """What the scheduler does for a mitigation during a run."""

    def execute(self, rounds: Mapping[int, Allocation]) -> Mapping[int, Tally]:
        """Run these numbered rounds in shared jobs. No number may be used twice."""

    def refusal_of_shots(self, least: int, likely: int) -> str | None:
        """Return why the run may not take this many shots in all, or `None` if it may."""

    def halt(self, reason: str) -> None:
        """End the run early. From then on `execute` runs nothing."""


class ShotForecast(NamedTuple):
    """The forecast `shots` for one value, and the least that each of its circuits gets."""

    shots: int
    shots_per_row: int = 1


class Measured(NamedTuple):
    """The values of a run, with notes on what was done about noise."""

    summaries: list[Summary]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Mitigated:
    """Expansions as they are measured on a device. This class itself mitigates nothing."""

    device: Device
    expansions: Sequence[Expansion]

    # Whether the run may move to another patch if one of its qubits breaks.
    may_move: ClassVar[bool] = True

    def forecast_shots(self, accuracies: Sequence[Accuracy]) -> list[ShotForecast]:
        """Return each expansion's shots, or raise `DoesNotFitError` if no number is enough."""
        return [ShotForecast(shots) for shots in map(max_shots_for, self.expansions, accuracies)]

    def half_width(self, accuracy: Accuracy) -> float:
        """Return the expected half-width of the first expansion's estimate."""
        return worst_half_width(self.expansions[0], accuracy)

    def measure(self, accuracies: Sequence[Accuracy], runner: Runner) -> Measured:
        """Spend the shots, and return the value of each expansion."""
        summaries = measure_all(self.expansions, accuracies, runner.execute)
        noiseless = self.device.noisy is False
        covered = [replace(summary, covers_noise=noiseless) for summary in summaries]
        return Measured(covered, tuple(self.caveats()))

    def caveats(self) -> Iterator[str]:
        """Yield what is done about noise, and what the interval leaves out."""
        name = self.device.name
        if self.device.noisy:
            yield f"The interval covers sampling error, but not the noise of {name}."
        elif self.device.noisy is None:
            yield f"The interval covers sampling error, but not any noise that {name} has."


class Mitigation(Protocol):
    """A way to undo noise. `hybrid.mitigation.registry` lists them all."""

    def __call__(self, expansions: Sequence[Expansion], device: Device, known: Any, /) -> Mitigated:
        """Return the expansions for a device that has its patches, or raise a `HybridError`.

        `known` is what an earlier call found out about the device's noise, or `None`.
        """


class LearningMitigation(Protocol):
    """What the planner needs from a mitigation that learns the noise, and so costs more with it."""

    def on_best_patch(self, expansions: Sequence[Expansion], device: Device) -> Device:
        """Return the device on the patch of least gamma, which may be the one that it has."""

    def mitigate_from_gate_counts(
        self, expansion: Expansion, device: Device, known: Any
    ) -> Mitigated:
        """Return a forecast from gate counts, without transpiling. The device needs no patch."""
