"""Settle all that a run must not change once it has begun, or take it from the checkpoint."""

import math
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, cast

from hybrid.backends.device import Device
from hybrid.backends.layout.tiling import Copies
from hybrid.combiner.accuracy import Accuracy
from hybrid.combiner.adaptive import most_shots
from hybrid.experiments import Expansion
from hybrid.scheduler.checkpoint.digests import digest
from hybrid.scheduler.checkpoint.matching import FOLDER, difference, fingerprint_of, path_of
from hybrid.scheduler.checkpoint.store import Checkpoint, open_checkpoint
from hybrid.scheduler.hardware.consent import ask_consent
from hybrid.scheduler.hardware.ledger import Ledger
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.padding import count_tasks
from hybrid.scheduler.placement.chip_fit import cost_of, fit
from hybrid.scheduler.placement.place import Placement, arrange
from hybrid.scheduler.placement.recorded_patches import on_recorded_patches, patch_facts
from hybrid.support.arguments import entropy_from
from hybrid.support.errors import HybridError

if TYPE_CHECKING:
    from hybrid.backends.ibm.hardware import Hardware


@dataclass(frozen=True, eq=False, kw_only=True)
class RunSetup(Placement):
    """A run that is ready to start.

    Attributes:
        shots: The most that each expansion spends.
    """

    entropy: int
    shots: Sequence[int]
    checkpoint: Checkpoint | None = None


@contextmanager
def set_up(
    expansions: Sequence[Expansion], accuracies: Sequence[Accuracy], options: RunOptions
) -> Iterator[RunSetup]:
    """Yield the setup for expansions that need a device, holding its checkpoint open."""
    device = options.open_device(expansions)
    if options.checkpoint is None and not device.paid:
        yield _prepared(expansions, accuracies, options, device, {})
        return
    fingerprint = fingerprint_of(expansions, accuracies, options, device)
    if options.checkpoint is None:
        _make_folder(device)
    with open_checkpoint(path_of(options, device, fingerprint)) as checkpoint:
        facts = checkpoint.facts
        if not facts:
            device = _placed(expansions, device, options.copies)
        elif other := difference(facts, device, fingerprint, options.seed):
            raise checkpoint.mismatch(other)
        else:
            if facts["backend"] != device.name:
                device = replace(options, backend=facts["backend"]).open_device(expansions)
            device = _as_recorded(device, facts)
        setup = _prepared(expansions, accuracies, options, device, facts)
        new = {} if facts else _facts(setup, fingerprint, options)
        if device.paid:
            new["instance"] = cast("Hardware", device).instance
        consent = not device.paid or _consent(setup, checkpoint, options.max_shots)
        checkpoint.save(consent=consent, **new)
        yield replace(setup, checkpoint=checkpoint)


def _prepared(
    expansions: Sequence[Expansion],
    accuracies: Sequence[Accuracy],
    options: RunOptions,
    device: Device,
    facts: Mapping[str, Any],
) -> RunSetup:
    """Return the setup, with the entropy and the calibration of these facts if there are any."""
    recorded = {qubit: tuple(it) for qubit, it in facts["calibration"]} if facts else None
    arranged = arrange(
        expansions, device, mitigate=options.mitigate, copies=options.copies, calibration=recorded
    )
    shots = list(map(partial(_paid_shots, arranged.device), arranged.expansions, accuracies))
    if options.max_shots is not None and sum(shots) > options.max_shots:
        raise HybridError(
            f"The run needs {sum(shots):,} shots on {device.name}, over the budget of "
            f"{options.max_shots:,}. Raise max_shots, or ask for less accuracy."
        )
    entropy = facts["entropy"] if facts else entropy_from(options.seed)
    return RunSetup(**vars(arranged), entropy=entropy, shots=shots)


def _paid_shots(device: Device, expansion: Expansion, accuracy: Accuracy) -> int:
    shots, copies = most_shots(expansion, accuracy), bool(device.spares)
    return (
        shots + count_tasks(expansion, shots, accuracy, device.shot_limits, copies=copies).padding
    )


def _placed(expansions: Sequence[Expansion], device: Device, copies: Copies) -> Device:
    """Return the device of a new run. A real one may have lost a qubit since it was planned for."""
    device = fit(expansions, device, copies)
    if device.paid and not cast("Hardware", device).patch_works():
        return replace(device, patch=None)
    return device


def _as_recorded(device: Device, facts: Mapping[str, Any]) -> Device:
    """Return the device with its recorded patch and, if the user only named it, instance."""
    if device.paid and device.alias and facts.get("instance"):
        device = cast("Hardware", device).on_instance(facts["instance"])
    return on_recorded_patches(device, facts)


def _consent(setup: RunSetup, checkpoint: Checkpoint, max_shots: int | None) -> bool:
    """Tell whether this call may submit jobs, asking the user about the shots that are left."""
    device, left = cast("Hardware", setup.device), sum(setup.shots)
    cancelled = False
    if checkpoint.facts:
        account = replace(device.account, instance=checkpoint.facts.get("instance"))
        cancelled = Ledger(checkpoint, account, budgeted=max_shots is not None).review()
        left -= checkpoint.shots_in("queued", "done")
    if max_shots is not None:
        # A budget that was given before the cancellation came to light is no answer to it.
        return not cancelled
    if checkpoint.facts.get("consent") or not left:
        return bool(checkpoint.facts["consent"])
    shares = [math.ceil(shots * left / sum(setup.shots)) for shots in setup.shots]
    cost = cost_of(setup.expansions, shares, device)
    ask_consent(device, left, cost)
    return True


def _make_folder(device: Device) -> None:
    try:
        FOLDER.mkdir(exist_ok=True)
    except OSError as error:
        raise HybridError(
            f"A run on {device.name} needs a checkpoint, and {FOLDER} cannot be made here "
            f"({error.strerror}). Give a checkpoint in a folder that you may write to."
        ) from error


def _facts(setup: RunSetup, fingerprint: str, options: RunOptions) -> dict[str, object]:
    device = setup.device
    return {
        "id": secrets.token_hex(6),
        "fingerprint": fingerprint,
        # Free of the plan, so that a release that plans otherwise can still recognise the problem.
        "problem": options.description and digest(options.description),
        "decision": options.decision,
        "program": options.problem and options.problem.name,
        "backend": device.name,
        "paid": device.paid,
        "settings": digest(device.settings),
        "entropy": setup.entropy,
        "shots": sum(setup.shots),
        **patch_facts(device),
        "calibration": list(setup.calibration.items()),
        "versions": {name: version(name) for name in ("hybrid-qubits", "qiskit", "numpy")},
    }
