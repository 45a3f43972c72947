"""Run expansions on a backend."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

from backends.errors import JobError
from hybrid.accuracy import Accuracy
from hybrid.allocation import Allocation, allocate
from hybrid.combiner import Summary, combine, known
from hybrid.execution.options import RunOptions
from hybrid.execution.preparation import Setup, set_up
from hybrid.execution.session import Session
from hybrid.experiments import Expansion
from hybrid.measuring import measure
from hybrid.progress import progress_bar
from hybrid.scheduler import entropy_from
from hybrid.tally import Tally

__all__ = ["RunOptions", "run", "run_many"]

# The most snapshots of a running estimate.
_LOOKS = 30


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
    entropy_from(options.seed)
    summaries = {
        index: known(expansion.constant, expansion.slack)
        for index, expansion in enumerate(expansions)
        if not expansion.families
    }
    notes: tuple[str, ...] = ()
    if rest := [index for index in range(len(expansions)) if index not in summaries]:
        measured, notes = _run(
            [expansions[i] for i in rest], [accuracies[i] for i in rest], options
        )
        summaries |= zip(rest, measured, strict=True)
    return [summaries[index] for index in range(len(expansions))], notes


def _run(
    expansions: Sequence[Expansion], accuracies: Sequence[Accuracy], options: RunOptions
) -> tuple[list[Summary], tuple[str, ...]]:
    with set_up(expansions, accuracies, options) as setup:
        if setup.device.warning:
            warnings.warn(setup.device.warning, stacklevel=2)
        executor = options.executor if _spreads(setup) else None
        with progress_bar(sum(setup.shots), "Running shots", enabled=options.progress) as advance:
            session = Session(setup, executor, options.detach, advance)
            if len(expansions) == 1:
                summaries = [_measure_one(session, accuracies[0])]
            else:
                summaries = _measure_together(session, accuracies)
        shots = sum(summary.shots for summary in summaries)
        if (
            session.stop
            and not shots
            and (isinstance(session.stop, JobError) or not setup.device.paid)
        ):
            raise session.stop
        if setup.checkpoint is not None and shots:
            setup.checkpoint.note(results=list(map(_record, summaries, accuracies)))
    notes = tuple(_notes(session, options))
    if not all(summary.complete for summary in summaries):
        notes = (_shortfall(session, shots), *notes)
        if session.stop:
            warnings.warn(notes[0], stacklevel=2)
    return summaries, notes


def _measure_one(session: Session, accuracy: Accuracy) -> Summary:
    """Measure in as many rounds as the bound takes. Of a single round, keep snapshots."""
    (expansion,), (planned,) = session.setup.expansions, session.setup.shots
    looks: list[tuple[int, float, float]] = []

    def watch(tally: Tally) -> None:
        if (
            tally.counts.sum() * _LOOKS // planned
            > (looks[-1][0] if looks else 0) * _LOOKS // planned
        ):
            now = combine(tally, confidence=accuracy.confidence)
            assert isinstance(now.value, float)
            looks.append((now.shots, now.value, now.half_width))

    def execute(allocation: Allocation, stage: int) -> Tally:
        return session.execute({stage: allocation}, watch if watched else None)[stage]

    watched = accuracy.bound == "hoeffding" and isinstance(expansion.constant, float)
    summary = measure(expansion, accuracy, execute)
    return replace(summary, looks=summary.looks or tuple(looks))


def _measure_together(session: Session, accuracies: Sequence[Accuracy]) -> list[Summary]:
    assert all(accuracy.bound == "hoeffding" for accuracy in accuracies)
    allocations = map(allocate, session.setup.expansions, session.setup.shots)
    tallies = session.execute(dict(enumerate(allocations)))
    return [
        combine(tallies[stage], confidence=accuracy.confidence)
        for stage, accuracy in enumerate(accuracies)
    ]


def _spreads(setup: Setup) -> bool:
    """Tell whether jobs may go to workers. A dialogue holds the user's functions, so it stays."""
    return setup.device.movable and all(it.needs != "live" for it in setup.expansions)


def _record(summary: Summary, accuracy: Accuracy) -> dict[str, object]:
    return {
        "value": summary.value,
        "epsilon": summary.half_width,
        "confidence": accuracy.confidence,
        "shots": summary.shots,
        "complete": summary.complete,
    }


def _shortfall(session: Session, shots: int) -> str:
    cause = "Jobs are queued." if session.stop is None else str(session.stop) or "Interrupted."
    cure = (
        "Run the same call again for the rest."
        if session.setup.checkpoint
        else "With a checkpoint, such a run can be resumed."
    )
    return (
        f"{cause} This result rests on {shots:,} of {sum(session.setup.shots):,} shots, and its "
        f"interval is wider to match. {cure}"
    )


def _notes(session: Session, options: RunOptions) -> Iterator[str]:
    setup = session.setup
    device, checkpoint = setup.device, setup.checkpoint
    if checkpoint is not None and session.reused:
        yield f"{session.reused:,} shots come from {checkpoint.path}. Remove it for a fresh run."
    elif checkpoint is not None and device.paid:
        yield f"The jobs and their results are recorded in {checkpoint.path}."
    if setup.calibration:
        yield (
            f"Readout errors are mitigated at the rates that {device.name} reports. The interval "
            "covers sampling error, not gate noise, correlated misreads or drift in those rates."
        )
    elif device.noisy:
        yield f"The interval covers sampling error, but not the noise of {device.name}."
    elif device.noisy is None:
        yield f"The interval covers sampling error, but not any noise that {device.name} has."
    if device.warning:
        yield device.warning
    if options.detach and not device.paid:
        yield "Only a real device has a queue to leave jobs in, so this run did not detach."
    if options.executor is not None and not _spreads(setup):
        yield "The executor was not used: only circuits on a simulator can go to workers."
