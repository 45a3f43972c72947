"""Settle all that a run must not change once it has begun, or take it from the checkpoint."""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version

from hybrid.backends.chips import Patch
from hybrid.backends.device import Device
from hybrid.combiner.accuracy import Accuracy
from hybrid.combiner.adaptive import most_shots
from hybrid.experiments import Expansion
from hybrid.scheduler.checkpoint import Checkpoint, open_checkpoint
from hybrid.scheduler.consent import ask_consent
from hybrid.scheduler.fingerprints import digest
from hybrid.scheduler.matching import FOLDER, difference, fingerprint_of, path_of
from hybrid.scheduler.mitigation import Calibration, calibrate, mitigated
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.survey import cost_of, fit
from hybrid.support.arguments import entropy_from
from hybrid.support.errors import HybridError


@dataclass(frozen=True, eq=False)
class Setup:
    """A run that is ready to start.

    Attributes:
        expansions: What will be measured, mitigation included.
        shots: The most that each expansion spends.
        calibration: The readout errors that are mitigated, if any.
    """

    device: Device
    entropy: int
    expansions: Sequence[Expansion]
    shots: Sequence[int]
    calibration: Calibration
    checkpoint: Checkpoint | None = None


@contextmanager
def set_up(
    expansions: Sequence[Expansion], accuracies: Sequence[Accuracy], options: RunOptions
) -> Iterator[Setup]:
    """Yield the setup for expansions that need a device, holding its checkpoint open."""
    width = max(expansion.device_qubits for expansion in expansions)

    def prepared(device: Device, entropy: int, calibration: Calibration) -> Setup:
        device, measured = fit(expansions, device), expansions
        if options.mitigate:
            calibration = calibration or calibrate(device, width)
            measured = [mitigated(expansion, device, calibration) for expansion in expansions]
        shots = list(map(most_shots, measured, accuracies))
        if options.max_shots is not None and sum(shots) > options.max_shots:
            raise HybridError(
                f"The run needs {sum(shots):,} shots on {device.name}, over the budget of "
                f"{options.max_shots:,}. Raise max_shots, or ask for less accuracy."
            )
        return Setup(device, entropy, measured, shots, calibration)

    device, entropy = options.open_device(expansions), entropy_from(options.seed)
    if options.checkpoint is None and not device.paid:
        yield prepared(device, entropy, {})
        return

    fingerprint = fingerprint_of(expansions, accuracies, options, device)
    if options.checkpoint is None:
        _make_folder(device)
    with open_checkpoint(path_of(options, device, fingerprint)) as checkpoint:
        if facts := checkpoint.facts:
            if other := difference(facts, device, fingerprint, options.seed):
                raise checkpoint.mismatch(other)
            if facts["backend"] != device.name:
                device = replace(options, backend=facts["backend"]).open_device(expansions)
            if patch := facts["patch"]:
                links = tuple(map(tuple, patch["links"]))
                device = replace(device, patch=Patch(tuple(patch["qubits"]), links))
            calibration = {qubit: tuple(errors) for qubit, errors in facts["calibration"]}
            setup = prepared(device, facts["entropy"], calibration)
        else:
            setup = prepared(device, entropy, {})
        if device.paid and options.max_shots is None and not facts.get("consent"):
            cost = cost_of(setup.expansions, setup.shots, setup.device)
            ask_consent(device.name, sum(setup.shots), cost)
        checkpoint.note(consent=True, **({} if facts else _facts(setup, fingerprint, options)))
        yield replace(setup, checkpoint=checkpoint)


def _make_folder(device: Device) -> None:
    try:
        FOLDER.mkdir(exist_ok=True)
    except OSError as error:
        raise HybridError(
            f"A run on {device.name} needs a checkpoint, and {FOLDER} cannot be made here "
            f"({error.strerror}). Give a checkpoint in a folder that you may write to."
        ) from error


def _facts(setup: Setup, fingerprint: str, options: RunOptions) -> dict[str, object]:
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
        "patch": device.patch and asdict(device.patch),
        "calibration": list(setup.calibration.items()),
        "versions": {name: version(name) for name in ("hybrid-qubits", "qiskit", "numpy")},
    }
