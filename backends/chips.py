"""Choose a patch of good qubits on a chip, and route circuits inside it."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Gate, IfElseOp
from qiskit.transpiler import Target

from hybrid.backends.compiling import transpile_for
from hybrid.backends.errors import BackendError
from hybrid.backends.templates import remembered, steps

# A gate or a readout that fails this often is broken.
_BROKEN = 0.4
# How many of the patches that look best are tried on a real circuit.
_FINALISTS = 4

Link = tuple[str, int, int]


@dataclass(frozen=True)
class Patch:
    """Connected qubits of a chip, and the working two-qubit gates between them, by name.

    A whole run stays inside one patch, so no circuit borrows a qubit for routing.
    """

    qubits: tuple[int, ...]
    links: tuple[Link, ...]


def choose_patch(backend: Any, template: QuantumCircuit, size: int) -> Patch:
    """Return the patch of `size` qubits on which `template` is likeliest to run without error.

    Routing is part of that price, which is what puts an ancilla next to the qubits it controls.
    """
    target, links = backend.target, _links(backend)
    readout = [_readout_error(target, qubit) for qubit in range(backend.num_qubits)]
    # How often a circuit uses a link, for each time that it reads a qubit.
    usage = max(template.num_nonlocal_gates() / size, 1)

    def patch_on(qubits: tuple[int, ...]) -> Patch:
        inside = set(qubits)
        return Patch(qubits, tuple(link for link in links if inside.issuperset(link[1:])))

    def search() -> Patch:
        prices: dict[int, dict[int, float]] = {qubit: {} for qubit in range(len(readout))}
        for (_, a, b), error in links.items():
            if max(readout[a], readout[b]) < _BROKEN:
                prices[a][b], prices[b][a] = usage * error + readout[b], usage * error + readout[a]
        working = [qubit for qubit in prices if readout[qubit] < _BROKEN]
        grown = [_grow(start, size, prices, readout[start]) for start in working]
        finalists = list(dict.fromkeys(it for _, it in sorted(grown) if len(it) == size))
        if not finalists:
            raise BackendError(
                f"{backend.name} has no {size} connected qubits that work. Give fewer qubits."
            )
        # The transpiler's own choice knows the circuit's shape, but may stray or be too small.
        chip = restrict(target, patch_on(tuple(prices)), compact=False)
        used = {qubit for _, qubits in steps(transpile_for(template, chip)) for qubit in qubits}
        _, shaped = _grow(min(used, key=readout.__getitem__), size, prices, 0, used)
        patches = [patch_on(it) for it in (*finalists[:_FINALISTS], shaped) if len(it) == size]
        return min(patches, key=lambda patch: _infidelity(route(template, patch, target), target))

    return remembered(template, ("patch", size, *links.items(), *readout), search)


def works(patch: Patch, backend: Any) -> bool:
    """Tell whether all qubits and links of `patch` still work."""
    readable = all(_readout_error(backend.target, qubit) < _BROKEN for qubit in patch.qubits)
    return readable and _links(backend).keys() >= set(patch.links)


def route(template: QuantumCircuit, patch: Patch, target: Target) -> QuantumCircuit:
    """Return `template` in the chip's instruction set, acting on the patch alone.

    Error rates play no part, so a resumed run gets the same circuit after a recalibration.
    """

    def compute() -> QuantumCircuit:
        compact = transpile_for(template, restrict(target, patch, compact=True))
        circuit = QuantumCircuit(target.num_qubits, name=template.name)
        circuit.add_bits(template.clbits)
        for register in template.cregs:
            circuit.add_register(register)
        circuit.compose(compact, patch.qubits, inplace=True)
        circuit.global_phase = 0
        return circuit

    key = (patch, target.num_qubits, frozenset(target.operation_names))
    return remembered(template, key, compute)


def restrict(target: Target, patch: Patch, *, compact: bool) -> Target:
    """Return what `target` offers on `patch`: as it is, or renumbered and without calibrations."""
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


def error_of(target: Target, name: str, qubits: tuple[int, ...]) -> float:
    """Return the error rate that the chip reports for an instruction, or zero."""
    return getattr(target.get(name, {}).get(qubits), "error", None) or 0.0


def _readout_error(target: Target, qubit: int) -> float:
    """A qubit that is marked faulty has no measurement in the target."""
    measurable = target.instruction_supported("measure", (qubit,))
    return error_of(target, "measure", (qubit,)) if measurable else 1.0


def _links(backend: Any) -> dict[Link, float]:
    """Return the error of each working two-qubit gate, of the usual kinds if the chip has any.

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
        and (error := error_of(target, name, edge)) < _BROKEN
    }


def _grow(
    start: int,
    size: int,
    prices: dict[int, dict[int, float]],
    total: float,
    preferred: Collection[int] = (),
) -> tuple[float, tuple[int, ...]]:
    """Add the cheapest neighbour until there are `size` qubits; return the price and the qubits."""
    chosen, frontier = {start}, dict(prices[start])
    while len(chosen) < size and frontier:
        qubit = min(frontier, key=lambda other: (other not in preferred, frontier[other]))
        total += frontier.pop(qubit)
        chosen.add(qubit)
        for other, price in prices[qubit].items():
            if other not in chosen:
                frontier[other] = min(price, frontier.get(other, math.inf))
    return total, tuple(sorted(chosen))


def _is_gate(target: Target, name: str, width: int) -> bool:
    operation = target.operation_from_name(name)
    return isinstance(operation, Gate) and operation.num_qubits == width


def _infidelity(circuit: QuantumCircuit, target: Target) -> tuple[float, int]:
    return sum(error_of(target, *step) for step in steps(circuit)), circuit.size()
