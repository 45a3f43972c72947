"""Fix a run's experiments, patches, seed and consent, or take them from its checkpoint."""

import math
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from hybrid.backends.device import Device
from hybrid.combiner.accuracy import Accuracy
from hybrid.experiments import Expansion, FinishedDraw
from hybrid.mitigation.protocol import ShotForecast
from hybrid.mitigation.registry import MITIGATIONS
from hybrid.scheduler.checkpoint.digests import digest
from hybrid.scheduler.checkpoint.matching import (
    EXPANSIONS,
    FOLDER,
    PlannedCall,
)
from hybrid.scheduler.checkpoint.store import Checkpoint, is_finished, open_checkpoint
from hybrid.scheduler.checkpoint.version_1 import matching as version_1
from hybrid.scheduler.checkpoint.version_1.checks import rebuild_error
from hybrid.scheduler.hardware.consent import ask_consent
from hybrid.scheduler.hardware.ledger import JobLedger
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.padding import count_tasks
from hybrid.scheduler.placement.chip_fit import cost_on_chip
from hybrid.scheduler.placement.place import Placement, place_on_device, with_patches
from hybrid.scheduler.placement.recorded_patches import on_recorded_patches, patch_facts
from hybrid.support.arguments import entropy_from
from hybrid.support.errors import HybridError
from hybrid.support.recording import recorded, recording_to

if TYPE_CHECKING:
    from hybrid.backends.ibm.hardware import Hardware


@dataclass(frozen=True, eq=False, kw_only=True)
class RunSetup(Placement):
    """A run that is ready to start.

    Attributes:
        entropy: The root of all its random streams.
        shots: The most that each expansion spends or, where noise is learned, a forecast.
        shots_per_row: The shots of each circuit that is drawn.
        host_draws: For each expansion, the mean and standard error of what the host has drawn.
        is_rebuilt: False if the checkpoint is of format 1, finished, and has other experiments.
    """

    entropy: int
    shots: Sequence[int]
    shots_per_row: int = 1
    host_draws: Sequence[Sequence[tuple[float, float]]] = ()
    checkpoint: Checkpoint | None = None
    is_rebuilt: bool = True


@contextmanager
def set_up(
    expansions: Sequence[Expansion], accuracies: Sequence[Accuracy], options: RunOptions
) -> Iterator[RunSetup]:
    """Yield the setup for expansions that need a device, holding its checkpoint open."""
    device = options.open_device(expansions)
    if options.checkpoint is None and not device.paid:
        yield _prepared(expansions, accuracies, options, device, {})
        return
    call = PlannedCall(expansions, accuracies, options, device)
    if options.checkpoint is None:
        _make_folder(device)
    path = call.existing_path() or version_1.file_of(call) or call.new_path()
    with (
        open_checkpoint(path, user_code=options.user_code) as checkpoint,
        recording_to(checkpoint.records),
    ):
        facts = checkpoint.facts
        difference = call.difference(facts) if facts else None
        if difference and version_1.lookalike_file(call) != path:
            raise checkpoint.mismatch(difference)
        if difference and not is_finished(facts):
            raise rebuild_error(checkpoint)
        if not facts:
            device = _placed(expansions, device, options)
        else:
            if facts["backend"] != device.name:
                device = replace(options, backend=facts["backend"]).open_device(expansions)
            device = _as_recorded(device, facts)
        setup = _prepared(expansions, accuracies, options, device, facts)
        new = {} if facts else _initial_facts(setup, call)
        if device.paid:
            new["instance"] = cast("Hardware", device).instance
        if not difference:
            consent = not device.paid or _consent(setup, checkpoint, options.max_shots)
            checkpoint.save(consent=consent, **new)
        yield replace(setup, checkpoint=checkpoint, is_rebuilt=not difference)


def _prepared(
    expansions: Sequence[Expansion],
    accuracies: Sequence[Accuracy],
    options: RunOptions,
    device: Device,
    facts: Mapping[str, Any],
) -> RunSetup:
    """Return the setup. What these facts and the checkpoint's records hold is reused."""
    entropy = facts["entropy"] if facts else entropy_from(options.seed)
    rng = np.random.default_rng(entropy)
    planned = [_with_draws_taken(expansion, rng) for expansion in expansions]
    expansions = recorded(EXPANSIONS, lambda: planned)
    host_draws = [[draw(rng) for draw in expansion.draws] for expansion in expansions]
    known = options.noise
    if facts and options.mitigate and not MITIGATIONS[options.mitigate].learns:
        known = {qubit: tuple(it) for qubit, it in facts["calibration"]}
    placement = place_on_device(
        expansions, device, mitigate=options.mitigate, copies=options.copies, known=known
    )
    forecasts = placement.mitigated.forecast_shots(accuracies)
    shots = list(
        map(partial(_paid_shots, placement.device), placement.expansions, accuracies, forecasts)
    )
    if options.max_shots is not None and sum(shots) > options.max_shots:
        raise HybridError(
            f"The run needs {sum(shots):,} shots on {device.name}, over the budget of "
            f"{options.max_shots:,}. Raise max_shots, or ask for less accuracy."
        )
    return RunSetup(
        **vars(placement),
        entropy=entropy,
        shots=shots,
        shots_per_row=forecasts[0].shots_per_row,
        host_draws=host_draws,
    )


def _with_draws_taken(expansion: Expansion, rng: np.random.Generator) -> Expansion:
    if not expansion.draws:
        return expansion  # The same object keeps the shots that planning worked out for it.
    return replace(expansion, draws=tuple(FinishedDraw(*draw(rng)) for draw in expansion.draws))


def _paid_shots(
    device: Device, expansion: Expansion, accuracy: Accuracy, forecast: ShotForecast
) -> int:
    # A mitigation that runs several shots of each circuit has already met the backend's minimum.
    limits = device.shot_limits if forecast.shots_per_row == 1 else None
    tasks = count_tasks(
        expansion, forecast.shots, accuracy, limits, copies=bool(device.extra_patches)
    )
    return forecast.shots + tasks.padding


def _placed(expansions: Sequence[Expansion], device: Device, options: RunOptions) -> Device:
    """Return a new run's device with its patches, or with none if a qubit has since broken."""
    device = with_patches(expansions, device, options.copies, options.mitigate)
    if device.paid and not cast("Hardware", device).patch_works():
        return replace(device, patch=None)
    return device


def _as_recorded(device: Device, facts: Mapping[str, Any]) -> Device:
    """Return the device on its recorded patches and, if it was given by name, recorded instance."""
    if device.paid and device.alias and facts.get("instance"):
        device = cast("Hardware", device).on_instance(facts["instance"])
    return on_recorded_patches(device, facts)


def _consent(setup: RunSetup, checkpoint: Checkpoint, max_shots: int | None) -> bool:
    """Tell whether this call may submit jobs, asking the user about the shots that are left."""
    device, total = cast("Hardware", setup.device), total_shots(setup, checkpoint)
    cancelled = False
    if checkpoint.facts:
        account = replace(device.account, instance=checkpoint.facts.get("instance"))
        cancelled = JobLedger(checkpoint, account, budgeted=max_shots is not None).review()
    if max_shots is not None:
        # `max_shots` is consent, but not to resubmit after a cancellation that was found only now.
        return not cancelled
    if checkpoint.facts.get("consent") or _paid_for(checkpoint) >= total:
        return bool(checkpoint.facts["consent"])
    ask_consent_for_remaining(replace(setup, checkpoint=checkpoint), total)
    return True


def total_shots(setup: RunSetup, checkpoint: Checkpoint | None) -> int:
    """Return the shots of the whole run: the setup's, or more if an earlier call raised them."""
    return max(sum(setup.shots), int(checkpoint.facts.get("shots", 0)) if checkpoint else 0)


def ask_consent_for_remaining(setup: RunSetup, total: int) -> None:
    """Return if the user agrees to the shots that are left of `total`, or else raise."""
    assert setup.checkpoint is not None
    left = total - _paid_for(setup.checkpoint)
    shares = [math.ceil(shots * left / sum(setup.shots)) for shots in setup.shots]
    cost = cost_on_chip(setup.expansions, shares, setup.device, setup.shots_per_row)
    ask_consent(cast("Hardware", setup.device), left, cost, setup.signal_left())


def _paid_for(checkpoint: Checkpoint) -> int:
    return checkpoint.shots_in("queued", "done") if checkpoint.facts else 0


def _make_folder(device: Device) -> None:
    try:
        FOLDER.mkdir(exist_ok=True)
    except OSError as error:
        raise HybridError(
            f"A run on {device.name} needs a checkpoint, and {FOLDER} cannot be made here "
            f"({error.strerror}). Give a checkpoint in a folder that you may write to."
        ) from error


def _initial_facts(setup: RunSetup, call: PlannedCall) -> dict[str, object]:
    device, options = setup.device, call.options
    return {
        "id": secrets.token_hex(6),
        **call.identity,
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
