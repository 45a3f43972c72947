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
BROKEN = 0.4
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


@dataclass(frozen=True, eq=False)
class Chip:
    """What works on a chip, and the errors that each qubit adds to a patch for one template.

    Attributes:
        readout: The readout error of each qubit that works.
        prices: At [a][b], what qubit b adds if it is joined to its neighbour a.
    """

    links: dict[Link, float]
    readout: dict[int, float]
    prices: dict[int, dict[int, float]]

    @classmethod
    def of(cls, backend: Any, template: QuantumCircuit, size: int) -> "Chip":
        """Return the chip of `backend`, priced for `template` on `size` qubits."""
        links, readout = _links(backend), _readout(backend)
        # How often a circuit uses a link, for each time that it reads a qubit.
        usage = max(template.num_nonlocal_gates() / size, 1)
        prices: dict[int, dict[int, float]] = {qubit: {} for qubit in range(backend.num_qubits)}
        for (_, a, b), error in links.items():
            if a in readout and b in readout:
                prices[a][b], prices[b][a] = usage * error + readout[b], usage * error + readout[a]
        return cls(links, readout, prices)

    def patch_on(self, qubits: tuple[int, ...]) -> Patch:
        """Return the patch of these qubits."""
        inside = set(qubits)
        return Patch(qubits, tuple(link for link in self.links if inside.issuperset(link[1:])))

    def ranked(self, size: int, taken: Collection[int] = ()) -> list[tuple[int, ...]]:
        """Return sets of `size` connected qubits that are not `taken`, the cheapest first."""
        free = [qubit for qubit in self.readout if qubit not in taken]
        prices = {a: {b: p for b, p in self.prices[a].items() if b not in taken} for a in free}
        grown = sorted(_grow(start, size, prices, self.readout[start]) for start in free)
        return list(dict.fromkeys(qubits for _, qubits in grown if len(qubits) == size))


def choose_patch(backend: Any, template: QuantumCircuit, size: int) -> Patch:
    """Return the patch of `size` qubits on which `template` is likeliest to run without error.

    Routing is part of that price, which is what puts an ancilla next to the qubits it controls.
    """
    target, chip = backend.target, Chip.of(backend, template, size)

    def search() -> Patch:
        finalists = chip.ranked(size)[:_FINALISTS]
        if not finalists:
            raise BackendError(
                f"{backend.name} has no {size} connected qubits that work. Give fewer qubits."
            )
        # The transpiler's own choice knows the circuit's shape, but may stray or be too small.
        whole = restrict(target, chip.patch_on(tuple(chip.prices)), compact=False)
        used = {qubit for _, qubits in steps(transpile_for(template, whole)) for qubit in qubits}
        start = min(used, key=lambda qubit: chip.readout.get(qubit, 1))
        _, shaped = _grow(start, size, chip.prices, 0, used)
        patches = [chip.patch_on(it) for it in (*finalists, shaped) if len(it) == size]
        return min(patches, key=lambda patch: expected_errors(template, patch, target))

    key = ("patch", size, *chip.links.items(), *chip.readout.items())
    return remembered(template, key, search)


def expected_errors(template: QuantumCircuit, patch: Patch, target: Target) -> tuple[float, int]:
    """Return the errors that are expected in a shot on `patch`, and the number of gates there."""
    circuit = route(template, patch, target)
    return sum(error_of(target, *step) for step in steps(circuit)), circuit.size()


def works(patch: Patch, backend: Any) -> bool:
    """Tell whether all qubits and links of `patch` still work."""
    readable = _readout(backend).keys() >= set(patch.qubits)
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


def _readout(backend: Any) -> dict[int, float]:
    """Return the readout error of each working qubit. A faulty one may vanish from the target."""
    target = backend.target
    return {
        qubit: error
        for qubit in range(backend.num_qubits)
        if target.instruction_supported("measure", (qubit,))
        and (error := error_of(target, "measure", (qubit,))) < BROKEN
    }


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
        and (error := error_of(target, name, edge)) < BROKEN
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
