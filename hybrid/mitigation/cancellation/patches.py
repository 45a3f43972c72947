"""The patches on which noise is cancelled: the least noisy, or those of noise learned earlier."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from qiskit import QuantumCircuit

from hybrid.backends.device import Device
from hybrid.backends.layout.patches import Chip, Patch
from hybrid.backends.templates import cached_on, flat_instructions
from hybrid.display.numbers import count_text
from hybrid.experiments import Expansion, gamma_of
from hybrid.mitigation.bias.error_counts import native_gate_counts
from hybrid.mitigation.bias.signal import template_of
from hybrid.mitigation.cancellation.chip_noise import ChipNoise
from hybrid.mitigation.cancellation.circuits.gate_set import GateSet
from hybrid.mitigation.cancellation.circuits.layering import layered
from hybrid.mitigation.cancellation.noise_model import NoiseModel
from hybrid.mitigation.cancellation.reported_rates import reported_rates
from hybrid.mitigation.cancellation.sensitivity import templates_of
from hybrid.routes.protocol import waits_per_gate
from hybrid.support.errors import HybridError, UnsupportedBackendError

# The templates are sampled from this many families, or experiments of a family.
_SAMPLED_EXPERIMENTS = 8
# The template is routed on this many of the best-looking patches, to choose among them.
_PATCHES_TRIED = 3


def on_best_patch(expansions: Sequence[Expansion], device: Device) -> Device:
    """Return the device on its own patch, or on another if that leads to a lower gamma."""
    assert device.patch is not None
    template, target = _hardest_template(expansions), device.backend.target
    resets = any(expansion.resets for expansion in expansions)

    def total_rate(patch: Patch) -> float:
        model = NoiseModel(GateSet.of(patch, target, target.num_qubits), resets)
        occurrences = model.occurrences(layered(template, model.gate_set).schedule)
        return float(occurrences @ reported_rates(model, device))

    finalists = dict.fromkeys([device.patch, *quiet_patches(expansions, device)])
    return replace(device, patch=min(finalists, key=total_rate))


def quiet_patches(expansions: Sequence[Expansion], device: Device) -> list[Patch]:
    """Return the few patches with the least errors from gates, readouts and waiting, best first."""
    template, size = _hardest_template(expansions), max(it.device_qubits for it in expansions)
    uses = max(sum(it[3] for it in native_gate_counts(template, routed=True)) / size, 1)
    chip, waits = cached_on(device, "waits", lambda: _chip_with_waits(device, template))
    # In each layer a qubit gets its pulses, whether it waits or has a gate.
    layers = uses * (float(waits_per_gate(size)) + 2)
    own = {qubit: error + layers * waits[qubit] for qubit, error in chip.readout.items()}
    added_errors: dict[int, dict[int, float]] = {qubit: {} for qubit in chip.added_errors}
    for (_, a, b), error in chip.links.items():
        if a in own and b in own:
            added_errors[a][b], added_errors[b][a] = uses * error + own[b], uses * error + own[a]
    if not (ranked := Chip(chip.links, own, added_errors).ranked(size)):
        raise UnsupportedBackendError(f"{device.name} has no {size} connected qubits that work.")
    return [chip.patch_on(qubits) for qubits in ranked[:_PATCHES_TRIED]]


def _chip_with_waits(device: Device, template: QuantumCircuit) -> tuple[Chip, list[float]]:
    """Return the chip's working parts, and each qubit's error rate for a layer spent waiting."""
    chip, target = Chip.of(device.backend, template, 1), device.backend.target
    whole = GateSet.of(chip.patch_on(tuple(chip.added_errors)), target, target.num_qubits)
    model = NoiseModel(whole, resets=False)
    rates = reported_rates(model, device)[model.of_kind("wait")]
    return chip, rates.reshape(whole.width, -1).sum(axis=1).tolist()


def _hardest_template(expansions: Sequence[Expansion]) -> QuantumCircuit:
    families = sorted((it for own in expansions for it in own.families), key=gamma_of)
    templates = filter(None, map(template_of, families[-_SAMPLED_EXPERIMENTS:]))
    return max(templates, key=lambda it: (it.num_qubits, it.num_nonlocal_gates()))


def gate_sets_of(expansions: Sequence[Expansion], device: Device) -> list[GateSet]:
    """Return the gate set of each of the device's patches."""
    target = device.backend.target
    if device.has_chip:
        return [GateSet.of(patch, target, target.num_qubits) for patch in device.patches]
    # With all-to-all coupling, learn only a line and the pairs that the circuits use.
    width = max(expansion.device_qubits for expansion in expansions)
    families = (family for expansion in expansions for family in expansion.families)
    templates = (it for family in families for it in templates_of(family, _SAMPLED_EXPERIMENTS))
    pairs = {
        pair for it in templates for _, on in flat_instructions(it) for pair in pairwise(sorted(on))
    }
    gate = next((name for name in ("cx", "cz", "ecr") if name in target), "")
    links = tuple((gate, *pair) for pair in sorted(pairs | set(pairwise(range(width)))))
    return [GateSet.of(Patch(tuple(range(width)), links), target, width)]


def on_learned_patches(
    noise: ChipNoise, expansions: Sequence[Expansion], device: Device
) -> tuple[ChipNoise, Device]:
    """Return the patches of `noise` that the run needs, and the device on them, or else raise."""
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
    width, copies = max(it.device_qubits for it in expansions), len(device.per_patch)
    if width > gate_sets[0].width or copies > len(gate_sets):
        raise UnsupportedBackendError(
            f"The {noise}, is of another patch than this plan needs: it covers {len(gate_sets)} of "
            f"{count_text(gate_sets[0].width, 'qubit')}, not {copies} of {width}. {cure}"
        )
    noise = replace(noise, patches=noise.patches[:copies], reported=noise.reported[:copies])
    if device.has_chip:
        patch, *extra_patches = (it.patch for it in gate_sets[:copies])
        device = replace(device, patch=patch, extra_patches=tuple(extra_patches))
    return noise, device
