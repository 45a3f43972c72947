"""Run expansions on a backend."""

import warnings
from collections.abc import Sequence

from backends.errors import JobError
from hybrid.accuracy import Accuracy
from hybrid.allocation import Allocation, allocate
from hybrid.combiner import Summary, combine, known
from hybrid.execution.notes import remarks, shortfall
from hybrid.execution.options import RunOptions
from hybrid.execution.preparation import set_up
from hybrid.execution.session import Session
from hybrid.experiments import Expansion
from hybrid.measuring import measure
from hybrid.progress import progress_bar
from hybrid.tally import Tally

__all__ = ["RunOptions", "run", "run_many"]


def run(
    expansion: Expansion, accuracy: Accuracy, options: RunOptions
) -> tuple[Summary, tuple[str, ...]]:
    """Return the value of `expansion`, and notes on how it was obtained."""
    (summary,), notes = run_many([expansion], [accuracy], options)
    return summary, notes


def run_many(
    expansions: Sequence[Expansion], accuracies: Sequence[Accuracy], options: RunOptions
) -> tuple[list[Summary], tuple[str, ...]]:
    """Return the value of each expansion, from shared jobs and independent shots, and notes.

    Several expansions must all use Hoeffding's bound. `max_shots` limits their total. A run that
    stops early returns summaries that are not `complete`, unless it has nothing at all to show.
    """
    open_ones = [pair for pair in zip(expansions, accuracies, strict=True) if pair[0].families]
    measured, notes = _run(open_ones, options) if open_ones else ([], ())
    rest = iter(measured)
    return [next(rest) if it.families else known(it.constant, it.slack) for it in expansions], notes


def _run(
    work: Sequence[tuple[Expansion, Accuracy]], options: RunOptions
) -> tuple[list[Summary], tuple[str, ...]]:
    expansions, accuracies = zip(*work, strict=True)
    with set_up(expansions, accuracies, options) as setup:
        if setup.device.warning:
            warnings.warn(setup.device.warning, stacklevel=2)
        # A dialogue holds the user's functions, so it stays in this process.
        spreads = setup.device.movable and all(it.needs != "live" for it in expansions)
        with progress_bar(sum(setup.shots), "Running shots", enabled=options.progress) as advance:
            session = Session(setup, options.executor if spreads else None, options.detach, advance)
            if len(work) == 1:
                summaries = [_measure_one(session, accuracies[0])]
            else:
                summaries = _measure_together(session, accuracies)
        shots = sum(summary.shots for summary in summaries)
        if shots and setup.checkpoint is not None:
            setup.checkpoint.note(results=list(map(_record, summaries, accuracies)))

    # With no shots there is nothing to return, unless to say that jobs are still in a queue.
    queued = setup.device.paid and not isinstance(session.stop, JobError)
    if session.stop and not shots and not queued:
        raise session.stop
    complete = all(summary.complete for summary in summaries)
    notes = tuple(remarks(session, options, complete=complete))
    if not complete:
        notes = (shortfall(session, shots), *notes)
        if session.stop:
            warnings.warn(notes[0], stacklevel=2)
    return summaries, notes


def _measure_one(session: Session, accuracy: Accuracy) -> Summary:
    """Measure in as many rounds as the bound takes."""

    def execute(allocation: Allocation, stage: int) -> Tally:
        return session.execute({stage: allocation})[stage]

    return measure(session.setup.expansions[0], accuracy, execute)


def _measure_together(session: Session, accuracies: Sequence[Accuracy]) -> list[Summary]:
    assert all(accuracy.bound == "hoeffding" for accuracy in accuracies)
    allocations = map(allocate, session.setup.expansions, session.setup.shots)
    tallies = session.execute(dict(enumerate(allocations)))
    return [
        combine(tallies[stage], confidence=accuracy.confidence)
        for stage, accuracy in enumerate(accuracies)
    ]


def _record(summary: Summary, accuracy: Accuracy) -> dict[str, object]:
    return {
        "value": summary.value,
        "epsilon": summary.half_width,
        "confidence": accuracy.confidence,
        "stderr": summary.stderr,
        "shots": summary.shots,
        "num_circuits": summary.num_circuits,
        "complete": summary.complete,
    }
