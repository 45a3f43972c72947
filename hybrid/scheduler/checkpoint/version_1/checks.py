"""Check that a run has rebuilt what a checkpoint of format 1 paid for, and what to do if not."""

from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import version
from typing import Any, cast

from hybrid.backends.batch import Batch
from hybrid.combiner.summaries import Summary
from hybrid.experiments import Scores, VectorScores
from hybrid.mitigation.readout.bit_flips import MitigatedBatch
from hybrid.scheduler.checkpoint.database import CheckpointError
from hybrid.scheduler.checkpoint.digests import digest
from hybrid.scheduler.checkpoint.store import Checkpoint, is_finished
from hybrid.scheduler.seeded_batches import SeededBatch

_ARITHMETIC = "this processor's linear algebra gives other, equally valid decompositions"
# Scoring the same shots with other draws moves a value by less than this many standard errors.
_RESCORING = 4


class RebuildError(CheckpointError):
    """The call is that of a checkpoint of format 1, but its experiments have come out otherwise."""


def rebuild_error(checkpoint: Checkpoint, *, in_scores: bool = False) -> RebuildError:
    """Return the refusal that names the cause, and the way to finish."""
    versions = checkpoint.facts["versions"]
    then = {name: number for name, number in versions.items() if name != "hybrid-qubits"}
    libraries = " and ".join(f"{name} {number}" for name, number in then.items())
    changed = [f"{name} {version(name)}" for name in then if version(name) != then[name]]
    cause = f"this machine has {' and '.join(changed)}" if changed else _ARITHMETIC
    if in_scores and checkpoint.user_code is not None:
        cause = f"the run had another target, or {cause}"
    return RebuildError(
        f"The checkpoint {checkpoint.path} is of format 1, which holds no circuits, and those "
        f"built here are not the ones that it paid for: {cause}. No shot was paid for again. To "
        f"finish it, repeat the call on the machine that began it, with {libraries}. For a new "
        "run, give another file or move this one away."
    )


def check_circuits(checkpoint: Checkpoint, seeded_batches: Sequence[SeededBatch]) -> str:
    """Return the digest of a bundle's circuits, or refuse them if the file has others."""
    circuits = digest(*map(_identity, seeded_batches))
    stored, _ = checkpoint.digests(seeded_batches[0].key)
    if stored != circuits and (stored is not None or is_finished(checkpoint.facts)):
        raise rebuild_error(checkpoint)
    return circuits


def check_scores(checkpoint: Checkpoint, key: tuple[int, int], scores: Sequence[Scores]) -> None:
    """Record the digest of a finished bundle's scores, or check it against the first time."""
    now, (_, stored) = digest(list(map(_columns, scores))), checkpoint.digests(key)
    if stored is None:
        checkpoint.save_scores_digest(key, now)
    elif stored != now and is_finished(checkpoint.facts):
        checkpoint.scored_otherwise = True
    elif stored != now:
        raise rebuild_error(checkpoint, in_scores=True)


def as_first_scored(checkpoint: Checkpoint, summaries: list[Summary]) -> list[Summary]:
    """Return a finished run's recorded results, if the draws in scoring have gone otherwise.

    A value that has moved too far for that shows another function, which the probes have missed.
    """
    if not checkpoint.scored_otherwise:
        return summaries
    earlier = recorded_results(checkpoint, noiseless=summaries[0].covers_noise)
    if checkpoint.user_code is not None:
        now, then = cast(Any, summaries[0]), cast(Any, earlier[0])
        if abs(now.value - then.value) > _RESCORING * then.stderr:
            raise checkpoint.mismatch("another target")
    return earlier


def recorded_results(checkpoint: Checkpoint, *, noiseless: bool) -> list[Summary]:
    """Return the results of a finished run, as it returned them."""
    names = "value", "epsilon", "stderr", "shots", "num_circuits"
    return [
        replace(Summary(*(result[name] for name in names)), covers_noise=noiseless)
        for result in checkpoint.facts["results"]
    ]


def _identity(seeded: SeededBatch) -> object:
    scored, batch = seeded.scored_batch, seeded.scored_batch.batch
    circuits = (batch.template, batch.values) if isinstance(batch, Batch) else None
    misreads = scored.misreads if isinstance(scored, MitigatedBatch) else None
    return seeded.key, scored.experiment, batch.shots, circuits, misreads


def _columns(scores: Scores) -> object:
    readings = [scores.columns] if isinstance(scores, VectorScores) else []
    return scores.row, scores.value, scores.count, scores.outcome, *readings
