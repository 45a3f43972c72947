"""A run's patches: how a checkpoint records them, and how they move when a qubit breaks."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from hybrid.backends.device import Device
from hybrid.backends.errors import BackendError, JobError
from hybrid.backends.layout.patches import Patch
from hybrid.scheduler.placement.chip_fit import fit_to_device
from hybrid.scheduler.placement.place import Placement


def patch_facts(device: Device) -> dict[str, Any]:
    """Return what a checkpoint records of the device's patches."""
    return {
        "patch": device.patch and asdict(device.patch),
        "spares": list(map(asdict, device.extra_patches)),
    }


def on_recorded_patches(device: Device, facts: Mapping[str, Any]) -> Device:
    """Return the device with the patches of these facts, if they name any."""
    if not facts["patch"]:
        return device
    patch, *extra_patches = (
        Patch(tuple(it["qubits"]), tuple(map(tuple, it["links"])))
        for it in (facts["patch"], *facts.get("spares", ()))
    )
    return replace(device, patch=patch, extra_patches=tuple(extra_patches))


def on_working_patches(placement: Placement, device: Device, *, fewer: bool) -> Device:
    """Return the device on the same number of working patches, or else raise a `JobError`.

    `fewer` allows fewer patches. That is ruled out while a job is queued, as its result has the
    bits of every copy.
    """
    down = f"A qubit or a link that this run uses on {device.name} is down."
    if not placement.mitigated.may_move:
        raise JobError(
            f"{down} Its mitigation holds for those qubits alone, so wait for them, or begin "
            "again with another checkpoint."
        )
    unplaced, copies = replace(device, patch=None), len(device.patches)
    try:
        return fit_to_device(placement.expansions, unplaced, copies)
    except BackendError as error:
        if copies == 1:
            raise JobError(f"{down} {error}") from error
        if not fewer:
            raise JobError(f"{down} It can move once its queued jobs are collected.") from error
    return on_working_patches(
        placement, replace(device, extra_patches=device.extra_patches[:-1]), fewer=True
    )
