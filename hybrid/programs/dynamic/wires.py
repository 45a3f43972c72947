"""A circuit's qubits, laid on the wires of a unitary circuit with the same statistics.

A measured wire keeps its bit for good: from then on, every gate is diagonal on it. Its qubit
goes on in a fresh wire, which a CX fills, and only once a gate needs that. A reset is a fresh wire
too, and a condition is a function of measured wires, which control the gates under it.
"""

from qiskit.circuit.library import CXGate, SwapGate, XGate

from hybrid.programs.dynamic.logic import (
    FALSE,
    TRUE,
    Function,
    conjunction,
    disjoint_form,
    literal,
    negation,
    support,
)
from hybrid.programs.gates import Controlled, Gate, Step, changed_qubits, controlled

_INVOLUTIONS = {"x", "y", "z", "h", "cx", "cy", "cz", "ch", "swap"}
# A condition is worth a wire of its own once it repeats each gate, or has cubes, more than this.
_MAX_REPEATS, _MAX_CUBES = 4, 32


class Wires:
    """The unitary circuit so far. Each `guard` says where an instruction takes place.

    Attributes:
        count: The wires in use. The first are the circuit's own qubits.
    """

    def __init__(self, num_qubits: int) -> None:
        self.count = num_qubits
        self.steps: list[Step] = []
        # A qubit with no wire has been reset, and not used since.
        self._wires: list[int | None] = list(range(num_qubits))
        self._zero = set(range(num_qubits))
        self._measured: set[int] = set()
        self._collapsed: set[int] = set()
        self._holders: dict[Function, int] = {}

    def apply(self, step: Step, guard: Function) -> None:
        """Apply `step`, which names the circuit's qubits."""
        if guard == FALSE:
            return
        if guard == TRUE and isinstance(step, Gate) and isinstance(step.operation, SwapGate):
            self._swap(step)
            return
        wires = tuple(map(self.wire_of, step.qubits))
        if not self._measured.isdisjoint(wires):
            changed, controls = changed_qubits(step), support(guard)
            for qubit, wire in zip(step.qubits, wires, strict=True):
                if wire in self._measured and (qubit in changed or wire in controls):
                    self._copy(qubit)
            self.collapse(set(wires))
            wires = tuple(map(self.wire_of, step.qubits))
        if wires != step.qubits:
            step = step.on(dict(zip(step.qubits, wires, strict=True)))
        self._emit(step, guard)

    def measure(self, qubit: int, guard: Function, otherwise: Function) -> Function:
        """Return the bit that `qubit` reads, or `otherwise` where it is not measured."""
        if guard == FALSE:
            return otherwise
        wire = self.wire_of(qubit)
        if guard == TRUE:
            self._measured.add(wire)
            return literal(wire)
        if wire in self._measured:
            self.collapse({wire})
            return self.select(guard, literal(wire), otherwise)
        record = self._compute(self.both(negation(guard), otherwise))
        self._emit(Gate(CXGate(), (wire, record)), guard)
        return literal(record)

    def reset(self, qubit: int, guard: Function) -> None:
        """Return `qubit` to |0>."""
        wire = self._wires[qubit]
        if wire is None or wire in self._zero or guard == FALSE:
            return
        if guard == TRUE:
            self._wires[qubit] = None
        elif wire in self._measured:
            self._wires[qubit] = self._compute(self.both(negation(guard), literal(wire)))
            self._measured.discard(self.wire_of(qubit))
        else:
            self._emit(Gate(SwapGate(), (wire, self._fresh())), guard)

    def collapse(self, wires: set[int]) -> None:
        """Note that the measurements of these wires are not final, so observables feel them."""
        self._collapsed |= wires & self._measured

    def finish(self) -> tuple[int, ...]:
        """Return the wire that holds each qubit at the end."""
        return tuple(
            self._copy(qubit) if wire in self._collapsed else self.wire_of(qubit)
            for qubit, wire in enumerate(self._wires)
        )

    def wire_of(self, qubit: int) -> int:
        """Return the wire that holds `qubit` now."""
        if (wire := self._wires[qubit]) is None:
            wire = self._wires[qubit] = self._fresh()
        return wire

    def holder(self, function: Function) -> int:
        """Return a measured wire that holds `function`."""
        match [list(cube) for cube in function]:
            case [[(wire, True)]]:
                return wire
        if function not in self._holders:
            self._holders[function] = self._compute(function)
        return self._holders[function]

    def both(self, first: Function, second: Function) -> Function:
        """Return the conjunction of two functions, kept short."""
        small, large = sorted((first, second), key=len)
        if small != TRUE and len(small) * len(large) > _MAX_CUBES:
            return self.both(small, literal(self.holder(large)))
        product = conjunction(small, large)
        shorter = disjoint_form(product, min(len(product), _MAX_REPEATS) or 1)
        return product if shorter is None else shorter

    def select(self, condition: Function, then: Function, otherwise: Function) -> Function:
        """Return the function that is `then` where `condition` holds, and else `otherwise`."""
        return self.both(condition, then) ^ self.both(negation(condition), otherwise)

    def _swap(self, gate: Gate) -> None:
        first, second = gate.qubits
        wires = self._wires[first], self._wires[second]
        if None in wires or not self._measured.isdisjoint(wires):
            self._wires[second], self._wires[first] = wires
            self.collapse({wire for wire in wires if wire is not None})
            return
        gate = gate.on({qubit: self.wire_of(qubit) for qubit in gate.qubits})
        if len(self._zero.intersection(gate.qubits)) == 1:
            self._zero ^= set(gate.qubits)
        self.steps.append(gate)

    def _emit(self, step: Step, guard: Function) -> None:
        if guard != FALSE:
            self._zero.difference_update(step.qubits)
        if guard == TRUE:
            self.steps.append(step)
            return
        cubes = disjoint_form(guard, _MAX_REPEATS)
        base = step.base if isinstance(step, Controlled) else step
        if base.operation.name in _INVOLUTIONS and (cubes is None or len(guard) < len(cubes)):
            cubes = guard  # Where two cubes overlap, the gate undoes itself.
        for cube in sorted(map(sorted, literal(self.holder(guard)) if cubes is None else cubes)):
            self.steps.append(controlled([w for w, _ in cube], [bit for _, bit in cube], step))

    def _copy(self, qubit: int) -> int:
        old, new = self.wire_of(qubit), self._fresh()
        if old not in self._zero:
            self._emit(Gate(CXGate(), (old, new)), TRUE)
        self._wires[qubit] = new
        return new

    def _compute(self, function: Function) -> int:
        wire = self._fresh()
        self._emit(Gate(XGate(), (wire,)), function)
        self._measured.add(wire)
        return wire

    def _fresh(self) -> int:
        self._zero.add(self.count)
        self.count += 1
        return self.count - 1
