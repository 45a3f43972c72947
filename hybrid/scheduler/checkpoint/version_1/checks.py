"""Check that a run has rebuilt the experiments that a checkpoint of format 1 paid for."""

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

_OTHER_PROCESSOR_CAUSE = "this processor's linear algebra gives other, equally valid decompositions"
# Scoring the same shots with other random draws moves a value by fewer standard errors than this.
_MAX_RESCORING_STDERRS = 4


class RebuildError(CheckpointError):
    """A call matches a checkpoint of format 1, but its rebuilt experiments differ."""


def rebuild_error(checkpoint: Checkpoint, *, in_scores: bool = False) -> RebuildError:
    """Return the error that names the likely cause, and says how to finish the run."""
    versions = checkpoint.facts["versions"]
    then = {name: number for name, number in versions.items() if name != "hybrid-qubits"}
    libraries = " and ".join(f"{name} {number}" for name, number in then.items())
    changed = [f"{name} {version(name)}" for name in then if version(name) != then[name]]
    cause = f"this machine has {' and '.join(changed)}" if changed else _OTHER_PROCESSOR_CAUSE
    if in_scores and checkpoint.user_code is not None:
        cause = f"the run had another target, or {cause}"
    return RebuildError(
        f"The checkpoint {checkpoint.path} is of format 1, which holds no circuits, and those "
        f"built here are not the ones that it paid for: {cause}. No shot was paid for again. To "
        f"finish it, repeat the call on the machine that began it, with {libraries}. For a new "
        "run, give another file or move this one away."
    )


def check_circuits(checkpoint: Checkpoint, seeded_batches: Sequence[SeededBatch]) -> str:
    """Return the digest of a batch group's circuits, or raise if the file has other ones."""
    circuits = digest(*map(_identity, seeded_batches))
    stored, _ = checkpoint.digests(seeded_batches[0].key)
    if stored != circuits and (stored is not None or is_finished(checkpoint.facts)):
        raise rebuild_error(checkpoint)
    return circuits


def check_scores(checkpoint: Checkpoint, key: tuple[int, int], scores: Sequence[Scores]) -> None:
    """Record the digest of a finished group's scores, or compare it with the recorded one."""
    now, (_, stored) = digest(list(map(_columns, scores))), checkpoint.digests(key)
    if stored is None:
        checkpoint.save_scores_digest(key, now)
    elif stored != now and is_finished(checkpoint.facts):
        checkpoint.scored_otherwise = True
    elif stored != now:
        raise rebuild_error(checkpoint, in_scores=True)


def as_first_scored(checkpoint: Checkpoint, summaries: list[Summary]) -> list[Summary]:
    """Return `summaries` or, if scoring a finished run again gave other scores, its first results.

    Other random draws in scoring move a value only a little. A larger move means that the user's
    function has changed, in a way that its digest missed, and is refused.
    """
    if not checkpoint.scored_otherwise:
        return summaries
    earlier = recorded_results(checkpoint, noiseless=summaries[0].covers_noise)
    if checkpoint.user_code is not None:
        now, then = cast(Any, summaries[0]), cast(Any, earlier[0])
        if abs(now.value - then.value) > _MAX_RESCORING_STDERRS * then.stderr:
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
