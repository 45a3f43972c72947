"""Choose a patch of good qubits on a chip, and route circuits inside it."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cache, partial
from statistics import median
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Gate, IfElseOp
from qiskit.transpiler import Target

from hybrid.backends.compiling import transpile_for
from hybrid.backends.errors import BackendError
from hybrid.backends.layout.idling import (
    decay_rate,
    idle_seconds,
    reported_duration,
    reported_lifetimes,
)
from hybrid.backends.templates import cached_on, flat_instructions

# A gate or a readout with at least this error rate counts as broken.
BROKEN = 0.4
# The template is transpiled onto this many of the best-looking patches, to choose among them.
_PATCHES_TRIED = 4

Link = tuple[str, int, int]


@dataclass(frozen=True)
class Patch:
    """Connected qubits of a chip, and the working two-qubit gates between them, by name.

    A whole run stays inside one patch, so no circuit borrows a qubit for routing.
    """

    qubits: tuple[int, ...]
    links: tuple[Link, ...]


@dataclass(frozen=True, eq=False)
class Chip:
    """A chip's working qubits and links, with the errors that each would add to one template.

    Attributes:
        links: The error rate of each two-qubit gate that works.
        readout: The readout error of each qubit that works.
        added_errors: At [a][b], the expected errors per shot that qubit b adds to a patch by
            joining it through its neighbour a.
        idling: The expected errors per shot of each qubit while it waits for others.
    """

    links: dict[Link, float]
    readout: dict[int, float]
    added_errors: dict[int, dict[int, float]]
    idling: dict[int, float] = field(default_factory=dict)

    @classmethod
    def of(cls, backend: Any, template: QuantumCircuit, size: int) -> "Chip":
        """Return the backend's chip, with the errors expected for `template` on `size` qubits."""
        links, readout = _working_links(backend), _working_readouts(backend)
        # About how many two-qubit gates the template has on a link, for each qubit that it
        # measures.
        usage = max(template.num_nonlocal_gates() / size, 1)
        idle = _typical_idle_seconds(template, backend.target, links) / size
        idling = dict(
            enumerate(idle * decay_rate(*it) for it in reported_lifetimes(backend.target))
        )
        added_errors: dict[int, dict[int, float]] = {
            qubit: {} for qubit in range(backend.num_qubits)
        }
        for (_, a, b), error in links.items():
            if a in readout and b in readout:
                added_errors[a][b], added_errors[b][a] = (
                    usage * error + readout[b] + idling[b],
                    usage * error + readout[a] + idling[a],
                )
        return cls(links, readout, added_errors, idling)

    def patch_on(self, qubits: tuple[int, ...]) -> Patch:
        """Return the patch of these qubits."""
        inside = set(qubits)
        return Patch(qubits, tuple(link for link in self.links if inside.issuperset(link[1:])))

    def ranked(self, size: int, taken: Collection[int] = ()) -> list[tuple[int, ...]]:
        """Return sets of `size` connected qubits that are not `taken`, the least noisy first."""
        free = [qubit for qubit in self.readout if qubit not in taken]
        added_errors = {
            a: {b: p for b, p in self.added_errors[a].items() if b not in taken} for a in free
        }
        grown = sorted(
            _grow_patch(start, size, added_errors, self.readout[start] + self.idling.get(start, 0))
            for start in free
        )
        return list(dict.fromkeys(qubits for _, qubits in grown if len(qubits) == size))


def choose_patch(backend: Any, template: QuantumCircuit, size: int) -> Patch:
    """Return the patch of `size` qubits on which `template` is likeliest to run without error.

    The gates that routing adds count too, which puts an ancilla next to the qubits it controls. So
    does the decay of idle qubits, by their T1 and T2.
    """
    target, chip = backend.target, Chip.of(backend, template, size)

    def search() -> Patch:
        finalists = chip.ranked(size)[:_PATCHES_TRIED]
        if not finalists:
            raise BackendError(
                f"{backend.name} has no {size} connected qubits that work. Give fewer qubits."
            )
        # Also try a patch grown from the transpiler's own layout. That layout suits the circuit's
        # shape, but may be disconnected or have too few qubits.
        whole = restrict_target(target, chip.patch_on(tuple(chip.added_errors)), compact=False)
        routed = flat_instructions(transpile_for(template, whole))
        used = {qubit for _, qubits in routed for qubit in qubits}
        start = min(used, key=lambda qubit: chip.readout.get(qubit, 1))
        _, shaped = _grow_patch(start, size, chip.added_errors, 0, used)
        patches = [chip.patch_on(it) for it in (*finalists, shaped) if len(it) == size]
        return min(patches, key=lambda patch: expected_errors(template, patch, target))

    key = ("patch", size, *chip.links.items(), *chip.readout.items(), *chip.idling.values())
    return cached_on(template, key, search)


def expected_errors(template: QuantumCircuit, patch: Patch, target: Target) -> tuple[float, int]:
    """Return the expected number of errors in a shot on `patch`, and the routed circuit's size."""
    circuit = route_on_patch(template, patch, target)
    instructions, lifetimes = list(flat_instructions(circuit)), reported_lifetimes(target)
    errors = sum(times * reported_error(target, *it) for it, times in Counter(instructions).items())
    idle = idle_seconds(instructions, cache(partial(reported_duration, target)))
    errors += sum(seconds * decay_rate(*lifetimes[qubit]) for qubit, seconds in idle.items())
    return errors, circuit.size()


def patch_is_working(patch: Patch, backend: Any) -> bool:
    """Tell whether all qubits and links of `patch` still work."""
    readable = _working_readouts(backend).keys() >= set(patch.qubits)
    return readable and _working_links(backend).keys() >= set(patch.links)


def route_on_patch(template: QuantumCircuit, patch: Patch, target: Target) -> QuantumCircuit:
    """Return `template` in the chip's instruction set, acting on the patch alone.

    Error rates play no part, so a resumed run gets the same circuit after a recalibration.
    """

    def compute() -> QuantumCircuit:
        compact = transpile_for(template, restrict_target(target, patch, compact=True))
        circuit = QuantumCircuit(target.num_qubits, name=template.name)
        circuit.add_bits(template.clbits)
        for register in template.cregs:
            circuit.add_register(register)
        circuit.compose(compact, patch.qubits, inplace=True)
        circuit.global_phase = 0
        return circuit

    key = (patch, target.num_qubits, frozenset(target.operation_names))
    return cached_on(template, key, compute)


def restrict_target(target: Target, patch: Patch, *, compact: bool) -> Target:
    """Return the part of `target` on `patch`. `compact` renumbers it and drops the calibrations."""
    number = {qubit: index if compact else qubit for index, qubit in enumerate(patch.qubits)}
    sites: dict[str, list[tuple[int, ...]]] = {}
    for name in sorted(target.operation_names):
        if name in ("measure", "reset", "delay") or _is_gate(target, name, 1):
            sites[name] = [(q,) for q in patch.qubits if target.instruction_supported(name, (q,))]
    for name, *pair in patch.links:
        sites.setdefault(name, []).append(tuple(pair))
    result = (
        Target(num_qubits=len(number))
        if compact
        else Target(
            num_qubits=target.num_qubits, dt=target.dt, qubit_properties=target.qubit_properties
        )
    )
    for name, places in sites.items():
        properties = {
            tuple(map(number.get, place)): None if compact else target[name].get(place)
            for place in places
        }
        result.add_instruction(target.operation_from_name(name), properties, name=name)
    if "if_else" in target:
        result.add_instruction(IfElseOp, name="if_else")
    return result


def reported_error(target: Target, name: str, qubits: tuple[int, ...]) -> float:
    """Return the error rate that the chip reports for an instruction, or zero."""
    return getattr(target.get(name, {}).get(qubits), "error", None) or 0.0


def _working_readouts(backend: Any) -> dict[int, float]:
    """Return the readout error of each working qubit. A faulty one may vanish from the target."""
    target = backend.target
    return {
        qubit: error
        for qubit in range(backend.num_qubits)
        if target.instruction_supported("measure", (qubit,))
        and (error := reported_error(target, "measure", (qubit,))) < BROKEN
    }


def _working_links(backend: Any) -> dict[Link, float]:
    """Return the error of each working two-qubit gate: only cx, cz and ecr, if the chip has any.

    The others are risky: IBM's rzz takes only some angles, and Aer misbinds controlled rotations.
    """
    target = backend.target
    names = [name for name in sorted(target.operation_names) if _is_gate(target, name, 2)]
    usual = [name for name in names if name in ("cx", "cz", "ecr")]
    return {
        (name, *edge): error
        for name in usual or names
        for edge in sorted(backend.coupling_map.get_edges())
        if target.instruction_supported(name, edge)
        and (error := reported_error(target, name, edge)) < BROKEN
    }


def _typical_idle_seconds(
    template: QuantumCircuit, target: Target, links: Collection[Link]
) -> float:
    """Return how long the qubits of `template` idle in all, before routing and at median speeds."""
    gate = median([reported_duration(target, name, (a, b)) for name, a, b in links] or [0.0])
    readout = median(reported_duration(target, "measure", (it,)) for it in range(target.num_qubits))

    def duration(name: str, qubits: tuple[int, ...]) -> float:
        return readout if name in ("measure", "reset") else gate * (len(qubits) - 1)

    return sum(idle_seconds(list(flat_instructions(template)), duration).values())


def _grow_patch(
    start: int,
    size: int,
    added_errors: dict[int, dict[int, float]],
    total: float,
    preferred: Collection[int] = (),
) -> tuple[float, tuple[int, ...]]:
    """Grow a patch from `start`, adding the least noisy neighbour until it has `size` qubits.

    Neighbours in `preferred` go first. Returns `total` plus the added errors, and the qubits.
    """
    chosen, frontier = {start}, dict(added_errors[start])
    while len(chosen) < size and frontier:
        qubit = min(frontier, key=lambda other: (other not in preferred, frontier[other]))
        total += frontier.pop(qubit)
        chosen.add(qubit)
        for other, added in added_errors[qubit].items():
            if other not in chosen:
                frontier[other] = min(added, frontier.get(other, math.inf))
    return total, tuple(sorted(chosen))


def _is_gate(target: Target, name: str, width: int) -> bool:
    operation = target.operation_from_name(name)
    return isinstance(operation, Gate) and operation.num_qubits == width
