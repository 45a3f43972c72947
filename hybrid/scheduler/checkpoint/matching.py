"""Which checkpoint belongs to a call. Nothing here writes, locks or submits.

A checkpoint resumes only under the plan that began it. So a planner asks for the
`recorded_decisions`, plans under each, and takes the first plan that `resumes`.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from hybrid.backends.choose import LEAST_BUSY, is_remote, open_backend
from hybrid.backends.device import Device
from hybrid.combiner.accuracy import Accuracy
from hybrid.experiments import Expansion
from hybrid.programs.problems import Problem
from hybrid.scheduler.checkpoint.database import CheckpointError, locate
from hybrid.scheduler.checkpoint.digests import describe, digest
from hybrid.scheduler.checkpoint.store import read_facts
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.placement.chip_fit import specimens
from hybrid.scheduler.placement.place import check_mitigate
from hybrid.support.arguments import entropy_from

# Where runs on hardware keep their checkpoints unless told otherwise.
FOLDER = Path("hybrid-checkpoints")


def recorded_decisions(
    checkpoint: str | os.PathLike[str] | None,
    problem: Problem | None,
    backend: Any,
    *,
    seed: int | None = None,
) -> Iterator[Any]:
    """Yield each distinct decision of the checkpoints that may be this call's, unfinished first.

    Those are the files of this problem: the given one or, for a real device, those in `FOLDER` with
    the same seed. A file that records no decision, as those of release 0.1, yields `None`.
    """
    if checkpoint is not None:
        found = [_facts_at(locate(checkpoint))]
    elif FOLDER.is_dir() and (is_remote(backend) or open_backend(backend).paid):
        every = map(_facts_at, sorted(FOLDER.glob("*.sqlite")))
        found = [facts for facts in every if _has_seed(facts, seed)]
    else:
        return
    wanted, seen = problem and digest(describe(problem)), []
    candidates = [facts for facts in found if facts and facts.get("problem") == wanted]
    for facts in sorted(candidates, key=is_finished):
        if (decision := facts.get("decision")) not in seen:
            seen.append(decision)
            yield decision


def resumes(
    expansions: Sequence[Expansion], accuracies: Sequence[Accuracy], options: RunOptions
) -> bool:
    """Tell whether `run_many` with these arguments would continue an existing checkpoint."""
    work = [pair for pair in zip(expansions, accuracies, strict=True) if pair[0].families]
    if not work:
        return False
    expansions, accuracies = zip(*work, strict=True)
    device = options.open_device(expansions)
    if options.checkpoint is None and not device.paid:
        return False
    fingerprint = fingerprint_of(expansions, accuracies, options, device)
    facts = _facts_at(path_of(options, device, fingerprint))
    return bool(facts) and difference(facts, device, fingerprint, options.seed) is None


def fingerprint_of(
    expansions: Sequence[Expansion],
    accuracies: Sequence[Accuracy],
    options: RunOptions,
    device: Device,
) -> str:
    """Return the digest of what a run measures, and how well."""
    return digest(
        [(it.method, it.constant, it.weights, specimens(it.families, device)) for it in expansions],
        [repr(accuracy) for accuracy in accuracies],
        options.description,
        check_mitigate(options.mitigate),
        *([] if options.copies == 1 else [options.copies]),
    )


def path_of(options: RunOptions, device: Device, fingerprint: str) -> Path:
    """Return the file that the user named, or else one that is named after the call."""
    if options.checkpoint is not None:
        return locate(options.checkpoint)
    call = digest(fingerprint, options.seed, device.alias or device.name, device.settings)
    return FOLDER / f"{call[:16]}.sqlite"


def difference(
    facts: Mapping[str, Any], device: Device, fingerprint: str, seed: int | None
) -> str | None:
    """Return what the run with these facts had and this call has not, if anything."""
    if facts["backend"] != device.name and not (device.alias == LEAST_BUSY and facts["paid"]):
        return f"the backend {facts['backend']!r}"
    if facts["settings"] != digest(device.settings):
        return "other noise or sampler options"
    if facts["fingerprint"] != fingerprint:
        return "another problem, width or accuracy, or other mitigation or copies"
    return None if _has_seed(facts, seed) else "another seed"


def is_finished(facts: Mapping[str, Any]) -> bool:
    """Tell whether the last call on the checkpoint with these facts returned all its values."""
    return "results" in facts and all(result["complete"] for result in facts["results"])


def _has_seed(facts: Mapping[str, Any], seed: int | None) -> bool:
    return seed is None or entropy_from(seed) == facts.get("entropy")


def _facts_at(path: Path) -> dict[str, Any]:
    """A file that cannot be read matches nothing here. The run that opens it says why."""
    try:
        return read_facts(path) if path.is_file() else {}
    except CheckpointError:
        return {}
