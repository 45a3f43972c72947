"""Find the checkpoint that a call should resume. Nothing here writes, locks or submits.

A call is first matched by the user's arguments, before any planning: see `begun_run`. Failing that,
it is matched by its experiments, as other options may have led to the same plan.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from hybrid.backends.choose import LEAST_BUSY, is_remote, open_backend
from hybrid.backends.device import Device
from hybrid.combiner.accuracy import Accuracy
from hybrid.experiments import Expansion
from hybrid.scheduler.checkpoint.database import CheckpointError, is_locked, locate
from hybrid.scheduler.checkpoint.digests import describe, digest, identify
from hybrid.scheduler.checkpoint.store import Facts, is_finished, open_checkpoint, read_facts
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.placement.chip_fit import sample_batches
from hybrid.support.arguments import entropy_from

# Where runs on hardware keep their checkpoints unless told otherwise.
FOLDER = Path("hybrid-checkpoints")
# The name under which a run records its expansions.
EXPANSIONS = "expansions"


class BegunRun(NamedTuple):
    """A run that a checkpoint holds: what the planner decided, and the expansions that it made."""

    path: Path
    decision: Any
    expansions: list[Expansion]


def begun_run(options: RunOptions, import_routes: Callable[[], None]) -> BegunRun | None:
    """Return the run that this call continues, if there is one, with no need to plan.

    Args:
        import_routes: Called before a file is read, so that the routes' `stored` classes exist.
    """
    files = candidate_files(options)
    call = call_digest(options) if files else None
    for path, facts in files:
        if call is not None and facts.get("call") == call and _may_continue(path, facts, options):
            import_routes()
            with open_checkpoint(path, lock=False, user_code=options.user_code) as checkpoint:
                assert checkpoint.records is not None
                expansions = checkpoint.records.read(EXPANSIONS)
            if _ran_on(options.open_device(expansions), facts, options):
                return BegunRun(path, facts["decision"], expansions)
    return None


@dataclass(frozen=True, eq=False)
class PlannedCall:
    """A call after planning, with its expansions. Each of them has experiments for the device."""

    expansions: Sequence[Expansion]
    accuracies: Sequence[Accuracy]
    options: RunOptions
    device: Device

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the experiments and the accuracy. It may differ on another machine."""
        options, device = self.options, self.device
        return digest(
            [
                (it.method, it.constant, it.weights, sample_batches(it.families, device))
                for it in self.expansions
            ],
            [_accuracy_text(accuracy) for accuracy in self.accuracies],
            options.problem and describe(options.problem),
            options.mitigate,
            *([] if options.copies == 1 else [options.copies]),
        )

    @cached_property
    def identity(self) -> dict[str, object]:
        """The facts that a new checkpoint records, so that later calls can be matched to it."""
        return {
            "call": call_digest(self.options),
            "fingerprint": self.fingerprint,
            "seed_and_backend": _seed_and_backend(self.options, self.device),
        }

    def new_path(self) -> Path:
        """Return the file of a new run on a real device. Its name is the same on any machine."""
        by_experiments = automatic_path(self.fingerprint, self.options, self.device)
        call = call_digest(self.options)
        # A file of this name that exists but did not match is damaged. Return it, to have it
        # refused.
        if call is None or by_experiments.exists():
            return by_experiments
        return automatic_path(call, self.options, self.device)

    def existing_path(self) -> Path | None:
        """Return the file that the user named, or else any of format 2 that this call continues."""
        options = self.options
        if options.checkpoint is not None:
            return locate(options.checkpoint)
        for path, facts in candidate_files(options):
            is_alike = "call" in facts and _ran_on(self.device, facts, options)
            if is_alike and self._is_same(facts) and _may_continue(path, facts, options):
                return path
        return None

    def difference(self, facts: Facts) -> str | None:
        """Return how the run with these facts differs from this call, for a message, or `None`."""
        if other := other_device(facts, self.device):
            return other
        if not self._is_same(facts):
            return "another problem, width or accuracy, or other mitigation or copies"
        return None if has_seed(facts, self.options) else "another seed"

    def _is_same(self, facts: Facts) -> bool:
        if facts.get("call") and facts["call"] == call_digest(self.options):
            return True
        return bool(facts["fingerprint"] == self.fingerprint)


def automatic_path(identity: str, options: RunOptions, device: Device) -> Path:
    """Return the file in `FOLDER` for a call that has this digest."""
    name = digest(identity, options.seed, device.alias or device.name, device.settings)
    return FOLDER / f"{name[:16]}.sqlite"


def call_digest(options: RunOptions) -> str | None:
    """Return a digest of the user's arguments, or `None` if the options do not hold them."""
    if options.asked is None:
        return None
    problem = options.problem and identify(options.problem)
    return digest(problem, options.asked, options.mitigate, options.copies)


def candidate_files(options: RunOptions) -> list[tuple[Path, Facts]]:
    """Return the named checkpoint or, for a real device, all in `FOLDER`, the unfinished first.

    A file that cannot be read is left out. A run that opens it reports why.
    """
    paths = []
    if options.checkpoint is not None:
        paths = [locate(options.checkpoint)]
    elif FOLDER.is_dir() and (is_remote(options.backend) or open_backend(options.backend).paid):
        paths = sorted(FOLDER.glob("*.sqlite"))
    files = [(path, facts) for path in paths if (facts := _facts_at(path))]
    return sorted(files, key=lambda file: is_finished(file[1]))


def other_device(facts: Facts, device: Device) -> str | None:
    """Return how the backend of the run with these facts differs from `device`, if it does."""
    if facts["backend"] != device.name and not (device.alias == LEAST_BUSY and facts["paid"]):
        return f"the backend {facts['backend']!r}"
    if facts["settings"] != digest(device.settings):
        return "other noise or sampler options"
    return None


def has_seed(facts: Facts, options: RunOptions) -> bool:
    """Tell whether the run with these facts had the call's seed. No seed matches any run."""
    seed = options.given_seed
    return seed is None or entropy_from(seed) == facts["entropy"]


def _may_continue(path: Path, facts: Facts, options: RunOptions) -> bool:
    """Tell whether the call may continue this file, as far as its seed goes.

    Two calls of an unseeded primitive must share no shots, so such a call only continues a run that
    is unfinished and abandoned.
    """
    if options.seed_is_drawn and (is_finished(facts) or is_locked(path)):
        return False
    return has_seed(facts, options)


def _ran_on(device: Device, facts: Facts, options: RunOptions) -> bool:
    """Tell whether the run with these facts was on `device`.

    A file that the user did not name must also have had the same `seed` argument and the same name
    for the backend.
    """
    if options.checkpoint is None and facts["seed_and_backend"] != _seed_and_backend(
        options, device
    ):
        return False
    return other_device(facts, device) is None


def _seed_and_backend(options: RunOptions, device: Device) -> str:
    return digest(options.given_seed, device.alias or device.name)


def _accuracy_text(accuracy: Accuracy) -> str:
    """Return an accuracy in the exact words that released checkpoints have in their fingerprint."""
    return (
        f"Accuracy(epsilon={accuracy.epsilon!r}, shots={accuracy.shots!r}, "
        f"confidence={accuracy.confidence!r}, bound={accuracy.bound!r})"
    )


def _facts_at(path: Path) -> Facts:
    try:
        return read_facts(path) if path.is_file() else {}
    except CheckpointError:
        return {}
