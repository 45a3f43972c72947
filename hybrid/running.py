"""Run an expansion on a backend."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

from backends.batch import Batch
from backends.choose import open_backend
from hybrid.accuracy import Accuracy
from hybrid.adaptive import most_shots
from hybrid.allocation import Allocation
from hybrid.combiner import Summary
from hybrid.experiments import Expansion
from hybrid.measuring import measure
from hybrid.progress import progress_bar
from hybrid.scheduler import entropy_from, schedule
from hybrid.tally import Tally


@dataclass(frozen=True)
class RunOptions:
    """The keywords of `Plan.run`."""

    backend: Any = None
    seed: int | None = None
    checkpoint: str | PathLike[str] | None = None
    executor: Any = None
    progress: bool = False
    max_shots: int | None = None


def run(
    expansion: Expansion, accuracy: Accuracy, options: RunOptions
) -> tuple[Summary, tuple[str, ...]]:
    """Return the value of `expansion`, and notes on how it was obtained."""
    entropy = entropy_from(options.seed)
    backend = open_backend(options.backend)
    total = most_shots(expansion, accuracy)
    with progress_bar(total, "Running shots", enabled=options.progress) as advance:

        def execute(allocation: Allocation, stage: int) -> Tally:
            tally = Tally(allocation)
            for task in schedule(allocation, entropy=entropy, stage=stage, lean=False):
                batch = task.trial.batch
                if isinstance(batch, Batch):
                    counts = backend.run(batch, task.seed)
                else:
                    counts = batch.converse(task.seed)
                tally.add(task.trial, task.score(counts))
                advance(int(batch.shots.sum()))
            return tally

        return measure(expansion, accuracy, execute), ()
