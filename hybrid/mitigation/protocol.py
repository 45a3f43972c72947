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

    def objection(self, least: int, likely: int) -> str | None:
        """Say why the run may not go on, if it will take this many shots in all."""

    def halt(self, reason: str) -> None:
        """End the run early. From then on `execute` runs nothing."""


class Demand(NamedTuple):
    """The `shots` that a value is quoted at, and how many of them share a circuit at least."""

    shots: int
    shots_per_row: int = 1


class Measured(NamedTuple):
    """The values of a run, and what there is to say of their noise."""

    summaries: list[Summary]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Mitigated:
    """Expansions as they are measured on a device. This class itself mitigates nothing."""

    device: Device
    expansions: Sequence[Expansion]

    # Whether the run may go on elsewhere on the chip, should one of its qubits go down.
    may_move: ClassVar[bool] = True

    def demands(self, accuracies: Sequence[Accuracy]) -> list[Demand]:
        """Return what each expansion takes, or raise `DoesNotFitError` if no shots would do."""
        return [Demand(shots) for shots in map(max_shots_for, self.expansions, accuracies)]

    def half_width(self, accuracy: Accuracy) -> float:
        """Return the half-width that the first expansion is expected to earn."""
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

        `known` is what the caller has of the device's noise from earlier, or `None`.
        """


class Learning(Protocol):
    """What planning needs of a mitigation whose cost depends on all the noise that it meets."""

    def on_best_patch(self, expansions: Sequence[Expansion], device: Device) -> Device:
        """Return the device on the patch of least gamma, which may be the one that it has."""

    def counted(self, expansion: Expansion, device: Device, known: Any) -> Mitigated:
        """Return a forecast that transpiles nothing, for a device that need not have a patch."""
