"""Before anything runs: check that a plan suits a device, choose its patches, estimate its cost."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from qiskit import QuantumCircuit

from hybrid.backends.aer.methods import DENSE_QUBITS
from hybrid.backends.batch import Batch
from hybrid.backends.device import Device
from hybrid.backends.ibm.limits import MAX_EXECUTIONS, SECONDS_PER_JOB, circuit_cost
from hybrid.backends.layout.copies import pack
from hybrid.backends.layout.side_by_side import side_by_side
from hybrid.backends.layout.tiling import Copies, choose_patches
from hybrid.combiner.allocation import allocate
from hybrid.display.numbers import count_text, duration_text
from hybrid.experiments import Expansion, Family, gamma_of
from hybrid.scheduler.batch_groups import MAX_ROWS
from hybrid.support.arrays import Ints
from hybrid.support.errors import UnsupportedBackendError
from hybrid.support.limits import MAX_ALLOCATED_SHOTS

# Patches and costs are worked out from this many families, those with the largest gamma.
_SAMPLED_FAMILIES = 8


@dataclass(frozen=True)
class ChipCost:
    """A plan's cost on a chip, estimated from a sample of its circuits."""

    jobs: int
    two_qubit_depth: int
    qpu_seconds: float

    def __str__(self) -> str:
        return (
            f"about {count_text(self.jobs, 'job')} and {duration_text(self.qpu_seconds)} of QPU "
            f"time, at a two-qubit depth of {self.two_qubit_depth}"
        )


class SessionCost(ChipCost):
    """A `ChipCost` in an IBM Session, which is billed for its open time and not for its jobs."""

    def __str__(self) -> str:
        return f"{super().__str__()}, but a Session is billed for all the time that it is open"


def fit_to_device(expansions: Sequence[Expansion], device: Device, copies: Copies = 1) -> Device:
    """Return `device` with patches for these expansions, or raise if they cannot run on it.

    A device that has its patches keeps them.
    """
    check_suits(expansions, device)
    width = max(expansion.device_qubits for expansion in expansions)
    if not device.has_chip and copies not in (1, "auto"):
        raise UnsupportedBackendError(
            f"Copies run side by side on a chip, and {device.name} has no coupling map. "
            "Leave copies out, or give a backend such as 'fake_fez'."
        )
    families = [family for expansion in expansions for family in expansion.families]
    if device.has_chip and device.patch is None:
        templates = [batch.template for batch in sample_batches(_heaviest(families), device)]
        hardest = max(templates, key=lambda it: (it.num_qubits, it.num_nonlocal_gates()))
        patch, *extra_patches = choose_patches(device.backend, hardest, width, copies)
        return replace(device, patch=patch, extra_patches=tuple(extra_patches))
    if width > DENSE_QUBITS:
        for batch in sample_batches(_heaviest(families), device):
            device.compile(batch.template)
    return device


def check_suits(expansions: Sequence[Expansion], device: Device) -> None:
    """Refuse expansions that need more qubits or other instructions than `device` has."""
    needs = {expansion.needs for expansion in expansions}
    width = max(expansion.device_qubits for expansion in expansions)
    if "live" in needs and not device.live:
        why = "".join(f"{note} " for expansion in expansions for note in expansion.notes)
        raise UnsupportedBackendError(
            f"{why}The host must choose each measurement as the device waits, which "
            f"{device.name} cannot do. Leave the backend out to use the built-in live processor, "
            "or give the circuit that the PBC came from."
        )
    if "dynamic" in needs and not device.dynamic:
        raise UnsupportedBackendError(
            f"This plan needs dynamic circuits, which {device.name} does not run here. Choose a "
            "backend with if_else, and leave out dynamical decoupling and twirling."
        )
    if ("resets" in needs or any(it.resets for it in expansions)) and not device.may_reset:
        raise UnsupportedBackendError(
            f"This plan measures and resets qubits mid-circuit, which {device.name} cannot do. "
            "Choose a backend with reset, or plan with reuse=False."
        )
    if device.width is not None and width > device.width:
        raise UnsupportedBackendError(
            f"The circuits need {width} qubits, and {device.name} has {device.width}. "
            f"Plan for at most {device.width}."
        )


def sample_batches(families: Iterable[Family], device: Device) -> list[Batch]:
    """Return batches of each family's heaviest and lightest experiment, from a fixed seed."""
    batches = []
    for family in families:
        sizes = np.abs(family.weights).round(9)
        extremes = np.unique([sizes.argmax(), sizes.argmin()])
        rng = np.random.default_rng(0)
        scored_batches = family.scored_batches(
            extremes, np.ones_like(extremes), rng, fewest_gates=bool(device.noisy)
        )
        batches += [
            scored_batch.batch
            for scored_batch in scored_batches
            if isinstance(scored_batch.batch, Batch)
        ]
    return batches


def cost_on_chip(
    expansions: Sequence[Expansion], shots: Sequence[int], device: Device, shots_per_row: int = 1
) -> ChipCost:
    """Return the cost of these shots for each expansion, on a device that has its patches.

    Each circuit that is drawn runs `shots_per_row` times.
    """
    families = [family for expansion in expansions for family in expansion.families]
    templates = [batch.template for batch in sample_batches(_heaviest(families), device)]
    circuits = [side_by_side(template, device.per_patch) for template in templates]
    costs = [circuit_cost(circuit, device.backend, device.rep_delay) for circuit in circuits]
    seconds = max(taken.seconds for taken in costs)
    longest, _ = max(zip(templates, circuits, strict=True), key=lambda pair: len(pair[1]))

    # Pack as many rows as one `BatchGroup` holds, each as the longest circuit, and scale up.
    total, draws = sum(shots), [-(-count // shots_per_row) for count in shots]
    rows = sum(
        allocate(expansion, min(count, MAX_ALLOCATED_SHOTS)).num_circuits
        for expansion, count in zip(expansions, draws, strict=True)
    )
    share = min(1, MAX_EXECUTIONS / total, MAX_ROWS / sum(draws) if rows > MAX_ROWS else 1)
    counts = shots_per_row * np.concatenate(
        [
            _shots_per_circuit(it, math.ceil(n * share))
            for it, n in zip(expansions, draws, strict=True)
        ]
    )
    jobs = math.ceil(_num_jobs(longest, counts, device) / share)
    return (SessionCost if device.billed_while_open else ChipCost)(
        jobs=jobs,
        two_qubit_depth=max(taken.two_qubit_depth for taken in costs),
        qpu_seconds=SECONDS_PER_JOB * jobs + seconds * total / len(device.per_patch),
    )


def _num_jobs(template: QuantumCircuit, shots: Ints, device: Device) -> int:
    """Count the jobs for rows with these shots, without allocating their parameter values."""
    circuit = template if device.extra_patches else device.compile(template)
    batches = [Batch(circuit, np.broadcast_to(0.0, (len(shots), circuit.num_parameters)), shots)]
    return len(list(pack(batches, device) if device.extra_patches else device.pack(batches)))


def _heaviest(families: Sequence[Family]) -> list[Family]:
    return sorted(families, key=lambda family: -gamma_of(family))[:_SAMPLED_FAMILIES]


def _shots_per_circuit(expansion: Expansion, shots: int) -> Ints:
    """Return each circuit's shots, if an experiment's were spread evenly over its circuits."""
    counts = allocate(expansion, shots).draw(np.random.default_rng(0))
    rows = np.minimum(counts, expansion.variants).astype(np.int64)
    return np.repeat(counts // np.maximum(rows, 1), rows)
