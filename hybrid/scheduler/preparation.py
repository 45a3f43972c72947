"""Settle all that a run must not change once it has begun, or take it from the checkpoint."""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from pathlib import Path

from hybrid.backends.chips import Patch
from hybrid.backends.choose import LEAST_BUSY, open_backend
from hybrid.backends.device import Device
from hybrid.combiner.accuracy import Accuracy
from hybrid.combiner.adaptive import most_shots
from hybrid.experiments import Expansion
from hybrid.scheduler.checkpoint import Checkpoint, open_checkpoint
from hybrid.scheduler.consent import ask_consent
from hybrid.scheduler.database import locate
from hybrid.scheduler.fingerprints import describe, digest
from hybrid.scheduler.mitigation import Calibration, calibrate, mitigated
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.survey import cost_of, fit, specimens
from hybrid.support.arguments import entropy_from
from hybrid.support.errors import HybridError

# Where runs on hardware keep their checkpoints unless told otherwise.
_FOLDER = "hybrid-checkpoints"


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

    def opened(backend: object) -> Device:
        dynamic = any(expansion.needs == "dynamic" for expansion in expansions)
        device = open_backend(backend, qubits=width, dynamic=dynamic)
        return device.configured(options.sampler_options) if options.sampler_options else device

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

    device, entropy = opened(options.backend), entropy_from(options.seed)
    if options.checkpoint is None and not device.paid:
        yield prepared(device, entropy, {})
        return

    problem = options.problem and describe(options.problem)
    fingerprint = _fingerprint(expansions, accuracies, problem, options, device)
    with open_checkpoint(_path(options, device, fingerprint)) as checkpoint:
        if facts := checkpoint.facts:
            if device.alias == LEAST_BUSY and facts["paid"] and facts["backend"] != device.name:
                device = opened(facts["backend"])
            _check_same(checkpoint, device, fingerprint, None if options.seed is None else entropy)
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
        checkpoint.note(
            consent=True, **({} if facts else _facts(setup, fingerprint, problem, options))
        )
        yield replace(setup, checkpoint=checkpoint)


def _fingerprint(
    expansions: Sequence[Expansion],
    accuracies: Sequence[Accuracy],
    problem: object,
    options: RunOptions,
    device: Device,
) -> str:
    return digest(
        [(it.method, it.constant, it.weights, specimens(it.families, device)) for it in expansions],
        [repr(accuracy) for accuracy in accuracies],
        problem,
        bool(options.mitigate),
    )


def _path(options: RunOptions, device: Device, fingerprint: str) -> Path:
    if options.checkpoint is not None:
        return locate(options.checkpoint)
    call = digest(fingerprint, options.seed, device.alias or device.name, device.settings)
    try:
        Path(_FOLDER).mkdir(exist_ok=True)
    except OSError as error:
        raise HybridError(
            f"A run on {device.name} needs a checkpoint, and {_FOLDER} cannot be made here "
            f"({error.strerror}). Give a checkpoint in a folder that you may write to."
        ) from error
    return Path(_FOLDER, f"{call[:16]}.sqlite")


def _check_same(
    checkpoint: Checkpoint, device: Device, fingerprint: str, entropy: int | None
) -> None:
    facts = checkpoint.facts
    if facts["backend"] != device.name:
        raise checkpoint.mismatch(f"the backend {facts['backend']!r}")
    if facts["settings"] != digest(device.settings):
        raise checkpoint.mismatch("other noise or sampler options")
    if facts["fingerprint"] != fingerprint:
        raise checkpoint.mismatch("another problem, width or accuracy")
    if entropy not in (None, facts["entropy"]):
        raise checkpoint.mismatch("another seed")


def _facts(
    setup: Setup, fingerprint: str, problem: object, options: RunOptions
) -> dict[str, object]:
    device = setup.device
    return {
        "id": secrets.token_hex(6),
        "fingerprint": fingerprint,
        # Free of the plan, so that a release that plans otherwise can still recognise the problem.
        "problem": problem and digest(problem),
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
