"""Run expansions on a backend."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hybrid.backends.errors import JobError
from hybrid.combiner.accuracy import Accuracy
from hybrid.combiner.summaries import Summary, exact_summary, with_host_draws
from hybrid.experiments import Expansion
from hybrid.mitigation.protocol import Measured
from hybrid.scheduler.checkpoint.store import Checkpoint, is_finished
from hybrid.scheduler.checkpoint.version_1 import checks as version_1
from hybrid.scheduler.dispatch import Dispatcher
from hybrid.scheduler.notes import run_notes, why_incomplete
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.run_setup import set_up
from hybrid.support.arguments import entropy_from
from hybrid.support.progress import progress_bar
from hybrid.support.recording import recorded
from hybrid.support.workers import using_executor

# The fields of a `Summary` that a finished run records, to return them again unchanged.
_RECORDED_FIELDS = ("value", "half_width", "stderr", "shots", "num_circuits", "looks")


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
    on_device = [pair for pair in zip(expansions, accuracies, strict=True) if pair[0].families]
    measured, notes = _run(on_device, options) if on_device else ([], ())
    if len(measured) == len(expansions):
        return measured, notes
    rest, rng = iter(measured), np.random.default_rng([entropy_from(options.seed), 1])
    return [
        next(rest)
        if it.families
        else with_host_draws(
            exact_summary(it.constant, it.host_error), [draw(rng) for draw in it.draws]
        )
        for it in expansions
    ], notes


def _run(
    work: Sequence[tuple[Expansion, Accuracy]], options: RunOptions
) -> tuple[list[Summary], tuple[str, ...]]:
    expansions, accuracies = zip(*work, strict=True)
    with set_up(expansions, accuracies, options) as setup:
        if setup.device.warning:
            warnings.warn(setup.device.warning, stacklevel=2)
        # An adaptive program holds the user's functions, so it stays in this process.
        uses_workers = setup.device.runs_in_workers and all(it.needs != "live" for it in expansions)
        with (
            progress_bar(sum(setup.shots), "Running shots", enabled=options.progress) as advance,
            using_executor(options.executor),
        ):
            dispatcher = Dispatcher(
                setup, options, options.executor if uses_workers else None, advance
            )
            summaries, on_noise = _measure(accuracies, dispatcher)
        shots = sum(summary.shots for summary in summaries)
        if shots and setup.checkpoint is not None:
            summaries = _saved(summaries, accuracies, setup.checkpoint)

    # With no shots there is no result, so raise, unless the jobs are still waiting in a queue.
    queued = setup.device.paid and not isinstance(dispatcher.stop, JobError)
    if dispatcher.stop and not shots and not queued:
        raise dispatcher.stop
    complete = all(summary.complete for summary in summaries)
    notes = tuple(run_notes(dispatcher, options, on_noise, complete=complete))
    if not complete:
        notes = (why_incomplete(dispatcher, shots), *notes)
        if dispatcher.stop:
            warnings.warn(notes[0], stacklevel=2)
    return summaries, notes


def _measure(accuracies: Sequence[Accuracy], dispatcher: Dispatcher) -> Measured:
    setup = dispatcher.setup
    checkpoint = setup.checkpoint
    try:
        if checkpoint is not None and not setup.is_rebuilt:
            raise version_1.rebuild_error(checkpoint)
        summaries, notes = setup.mitigated.measure(accuracies, dispatcher)
    except version_1.RebuildError:
        if checkpoint is None or not is_finished(checkpoint.facts):
            raise
        summaries = version_1.recorded_results(checkpoint, noiseless=setup.device.noisy is False)
        dispatcher.reused = sum(summary.shots for summary in summaries)
        return Measured(summaries, tuple(setup.mitigated.caveats()))
    summaries = list(map(with_host_draws, summaries, setup.host_draws))
    summaries = _with_padding(summaries, dispatcher.padding)
    return Measured(
        version_1.as_first_scored(checkpoint, summaries) if checkpoint else summaries, notes
    )


def _saved(
    summaries: list[Summary], accuracies: Sequence[Accuracy], checkpoint: Checkpoint
) -> list[Summary]:
    """Save the results. Complete ones are returned unchanged from then on, on any machine."""
    if not all(summary.complete for summary in summaries):
        checkpoint.save(results=list(map(_as_json, summaries, accuracies)))
        return summaries
    figures = recorded(
        "results", lambda: [{n: getattr(it, n) for n in _RECORDED_FIELDS} for it in summaries]
    )
    summaries = [replace(summary, **it) for summary, it in zip(summaries, figures, strict=True)]
    checkpoint.save_with_records(results=list(map(_as_json, summaries, accuracies)))
    return summaries


def _with_padding(summaries: Sequence[Summary], padding: Counter[int]) -> list[Summary]:
    """Add the padding to each summary's shots, which then count all that was paid for.

    Round i belongs to summary i. Any further rounds are those of a lone expansion, the first.
    """
    padding[0] += sum(
        count for round_number, count in padding.items() if round_number >= len(summaries)
    )
    return [
        replace(it, shots=it.shots + padding[round_number])
        for round_number, it in enumerate(summaries)
    ]


def _as_json(summary: Summary, accuracy: Accuracy) -> dict[str, object]:
    return {
        "value": summary.value,
        "epsilon": summary.half_width,
        "confidence": accuracy.confidence,
        "stderr": summary.stderr,
        "shots": summary.shots,
        "num_circuits": summary.num_circuits,
        "complete": summary.complete,
    }
