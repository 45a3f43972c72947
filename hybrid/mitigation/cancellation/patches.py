"""The patches on which noise is cancelled: the device's own, or those of noise learned earlier."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from hybrid.backends.device import Device
from hybrid.backends.layout.patches import Patch
from hybrid.backends.templates import steps
from hybrid.display.numbers import count_text
from hybrid.experiments import Expansion
from hybrid.mitigation.cancellation.chip_noise import ChipNoise
from hybrid.mitigation.cancellation.circuits.gate_set import GateSet
from hybrid.mitigation.cancellation.sensitivity import templates_of
from hybrid.support.errors import HybridError, UnsuitedError

_SAMPLED_EXPERIMENTS = 8


def gate_sets_of(expansions: Sequence[Expansion], device: Device) -> list[GateSet]:
    """Return the gate set of each of the device's patches."""
    target = device.backend.target
    if device.has_chip:
        return [GateSet.of(patch, target, target.num_qubits) for patch in device.patches]
    # Where any two qubits can meet, only the pairs that the circuits use are worth learning.
    width = max(expansion.device_qubits for expansion in expansions)
    families = (family for expansion in expansions for family in expansion.families)
    templates = (it for family in families for it in templates_of(family, _SAMPLED_EXPERIMENTS))
    pairs = {pair for it in templates for _, on in steps(it) for pair in pairwise(sorted(on))}
    gate = next((name for name in ("cx", "cz", "ecr") if name in target), "")
    links = tuple((gate, *pair) for pair in sorted(pairs | set(pairwise(range(width)))))
    return [GateSet.of(Patch(tuple(range(width)), links), target, width)]


def on_learned_patches(
    noise: ChipNoise, expansions: Sequence[Expansion], device: Device
) -> tuple[ChipNoise, Device]:
    """Return as much of `noise` as the run needs, and the device on its patches, or refuse it."""
    gate_sets, target = [it.model.gate_set for it in noise.patches], device.backend.target
    cure = "Leave it out, and the run learns the noise that it needs."
    resized = device.has_chip and gate_sets[0].chip_width != target.num_qubits
    if noise.backend != device.name or resized:
        raise HybridError(
            f"The {noise}, is of another chip than this {device.name}, which has "
            f"{count_text(target.num_qubits, 'qubit')}. {cure}"
        )
    for name, *pair in (link for it in gate_sets for link in it.patch.links):
        if not target.instruction_supported(name, tuple(pair)):
            raise HybridError(
                f"The {noise}, has a {name} on the qubits {pair[0]} and {pair[1]}, which "
                f"{device.name} lacks. {cure}"
            )
    width, copies = max(it.device_qubits for it in expansions), len(device.singles)
    if width > gate_sets[0].width or copies > len(gate_sets):
        raise UnsuitedError(
            f"The {noise}, is of another patch than this plan needs: it covers {len(gate_sets)} of "
            f"{count_text(gate_sets[0].width, 'qubit')}, not {copies} of {width}. {cure}"
        )
    noise = replace(noise, patches=noise.patches[:copies], reported=noise.reported[:copies])
    if device.has_chip:
        patch, *spares = (it.patch for it in gate_sets[:copies])
        device = replace(device, patch=patch, spares=tuple(spares))
    return noise, device
