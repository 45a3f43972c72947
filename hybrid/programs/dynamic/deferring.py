"""Defer the measurements of a dynamic circuit, for a unitary one with the same statistics.

Each qubit of the dynamic circuit moves through one or more "wires", the qubits of the unitary one.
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
from hybrid.programs.dynamic.writer import CircuitWriter
from hybrid.programs.gates import Controlled, Gate, Step, changed_qubits, controlled

_SELF_INVERSE = {"x", "y", "z", "h", "cx", "cy", "cz", "ch", "swap"}
# A condition is computed onto a wire of its own once it would repeat each gate more often than
# this, or be a sum of more products.
_MAX_REPEATS = 4
_MAX_PRODUCTS = 32
# Each turn that may break adds a control to all later turns. Past this many, one wire holds them.
_MAX_LOOP_CONTROLS = 8


class UnitaryWriter(CircuitWriter):
    """Turns measurements into wires that keep their bit, and guards into controls.

    Attributes:
        count: The wires in use. The first are the circuit's own qubits.
        wire_cuts, barriers: For each on one qubit, the number of steps before it, and its wire.
    """

    def __init__(self, num_qubits: int) -> None:
        self.count = num_qubits
        self.steps: list[Step] = []
        self.wire_cuts: list[tuple[int, int]] = []
        self.barriers: list[tuple[int, int]] = []
        # A qubit with no wire has been reset, and not used since.
        self._wires: list[int | None] = list(range(num_qubits))
        self._zero = set(range(num_qubits))
        self._measured: set[int] = set()
        self._collapsed: set[int] = set()
        self._holders: dict[Function, int] = {}
        # For each measurement, the wire that it reads if it runs under no condition.
        self._measurements: list[int | None] = []

    def apply(self, step: Step, guard: Function) -> None:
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
            self._collapse(set(wires))
            wires = tuple(map(self.wire_of, step.qubits))
        if wires != step.qubits:
            step = step.on(dict(zip(step.qubits, wires, strict=True)))
        self._emit(step, guard)

    def measure(self, qubit: int, guard: Function, otherwise: Function) -> Function:
        self._measurements.append(self.wire_of(qubit) if guard == TRUE else None)
        if guard == FALSE:
            return otherwise
        wire = self.wire_of(qubit)
        if guard == TRUE:
            self._measured.add(wire)
            return literal(wire)
        if wire in self._measured:
            self._collapse({wire})
            return self.select(guard, literal(wire), otherwise)
        record = self._compute(self.both(negation(guard), otherwise))
        self._emit(Gate(CXGate(), (wire, record)), guard)
        return literal(record)

    def reset(self, qubit: int, guard: Function) -> None:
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

    def loop_guard(self, guard: Function) -> Function:
        return literal(self.holder(guard)) if len(support(guard)) > _MAX_LOOP_CONTROLS else guard

    def read(self, value: Function, guard: Function) -> Function:
        self._collapse(support(value))
        return value

    def note_barrier(self, qubits: tuple[int, ...], guard: Function) -> None:
        wires = (self._wires[qubit] for qubit in qubits)
        self.barriers += ((len(self.steps), wire) for wire in wires if wire is not None)

    def note_wire_cut(self, qubit: int) -> None:
        self.wire_cuts.append((len(self.steps), self.wire_of(qubit)))

    def final_measurements(self) -> set[int]:
        """Return the measurements that an observable ignores, numbered as they came."""
        ends = {wire for wire in self._wires if wire is not None} - self._collapsed
        return {number for number, wire in enumerate(self._measurements) if wire in ends}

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
        match [list(product) for product in function]:
            case [[(wire, True)]]:
                return wire
        if function not in self._holders:
            self._holders[function] = self._compute(function)
        return self._holders[function]

    def both(self, first: Function, second: Function) -> Function:
        small, large = sorted((first, second), key=len)
        if small != TRUE and len(small) * len(large) > _MAX_PRODUCTS:
            return self.both(small, literal(self.holder(large)))
        product = conjunction(small, large)
        shorter = disjoint_form(product, min(len(product), _MAX_REPEATS) or 1)
        return product if shorter is None else shorter

    def select(self, condition: Function, then: Function, otherwise: Function) -> Function:
        return self.both(condition, then) ^ self.both(negation(condition), otherwise)

    def _collapse(self, wires: set[int]) -> None:
        """Note that the measurements of these wires are not final, so observables feel them."""
        self._collapsed |= wires & self._measured

    def _swap(self, gate: Gate) -> None:
        first, second = gate.qubits
        wires = self._wires[first], self._wires[second]
        if None in wires or not self._measured.isdisjoint(wires):
            self._wires[second], self._wires[first] = wires
            self._collapse({wire for wire in wires if wire is not None})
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
        terms = disjoint_form(guard, _MAX_REPEATS)
        base = step.base if isinstance(step, Controlled) else step
        if base.operation.name in _SELF_INVERSE and (terms is None or len(guard) < len(terms)):
            terms = guard  # Where two products overlap, the gate undoes itself.
        for term in sorted(map(sorted, literal(self.holder(guard)) if terms is None else terms)):
            self.steps.append(controlled([w for w, _ in term], [bit for _, bit in term], step))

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
