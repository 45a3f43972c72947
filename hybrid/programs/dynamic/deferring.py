"""Defer the measurements of a dynamic circuit, to get a unitary one with the same statistics.

The qubits of the unitary circuit are called wires here, and each qubit of the dynamic circuit moves
through one or more of them:

- A measured wire keeps its bit for good, so every later gate must be diagonal on it.
- When a gate would change a measured qubit, a CX first copies the qubit to a fresh wire.
- A reset moves the qubit to a fresh wire, in |0>.
- A condition is a Boolean function of measured wires, which become controls of the gates under it.
"""

from qiskit.circuit.library import CXGate, SwapGate, XGate

from hybrid.programs.dynamic.logic import (
    FALSE,
    TRUE,
    BoolFunction,
    conjunction,
    disjoint_form,
    literal,
    negation,
    support,
)
from hybrid.programs.dynamic.writer import CircuitWriter
from hybrid.programs.gates import Controlled, Gate, Step, changed_qubits, controlled

_SELF_INVERSE = {"x", "y", "z", "h", "cx", "cy", "cz", "ch", "swap"}
# A gate is repeated for each product in its condition. Past this many, the condition is computed
# onto a wire of its own, which is then the only control.
_MAX_REPEATS = 4
# The same happens to the larger of two functions whose conjunction could have more products.
_MAX_PRODUCTS = 32
# Each iteration that may `break` adds a control to all later ones. Past this many controls, their
# conjunction is computed onto one wire.
_MAX_LOOP_CONTROLS = 8


class UnitaryWriter(CircuitWriter):
    """Turns measurements into wires that keep their bit, and guards into controls.

    Attributes:
        count: The number of wires so far. The first are the circuit's own qubits.
        wire_cuts, barriers: For each marker and each of its qubits, the number of steps before it,
            and the wire.
    """

    def __init__(self, num_qubits: int) -> None:
        self.count = num_qubits
        self.steps: list[Step] = []
        self.wire_cuts: list[tuple[int, int]] = []
        self.barriers: list[tuple[int, int]] = []
        # A qubit with no wire has been reset, and not used since.
        self._wires: list[int | None] = list(range(num_qubits))
        # The wires that are still in |0>.
        self._zero = set(range(num_qubits))
        self._measured: set[int] = set()
        # The measured wires whose measurement is not final, as something later depends on it.
        self._collapsed: set[int] = set()
        self._function_wires: dict[BoolFunction, int] = {}
        # For each measurement, the wire that it reads if it runs under no condition.
        self._measurements: list[int | None] = []

    def apply(self, step: Step, guard: BoolFunction) -> None:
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
                    self._copy_to_fresh_wire(qubit)
            self._collapse(set(wires))
            wires = tuple(map(self.wire_of, step.qubits))
        if wires != step.qubits:
            step = step.on(dict(zip(step.qubits, wires, strict=True)))
        self._emit(step, guard)

    def measure(self, qubit: int, guard: BoolFunction, otherwise: BoolFunction) -> BoolFunction:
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
        record = self._compute_on_fresh_wire(self.conjoin(negation(guard), otherwise))
        self._emit(Gate(CXGate(), (wire, record)), guard)
        return literal(record)

    def reset(self, qubit: int, guard: BoolFunction) -> None:
        wire = self._wires[qubit]
        if wire is None or wire in self._zero or guard == FALSE:
            return
        if guard == TRUE:
            self._wires[qubit] = None
        elif wire in self._measured:
            self._wires[qubit] = self._compute_on_fresh_wire(
                self.conjoin(negation(guard), literal(wire))
            )
            self._measured.discard(self.wire_of(qubit))
        else:
            self._emit(Gate(SwapGate(), (wire, self._fresh_wire())), guard)

    def loop_guard(self, guard: BoolFunction) -> BoolFunction:
        return (
            literal(self.wire_holding(guard)) if len(support(guard)) > _MAX_LOOP_CONTROLS else guard
        )

    def read(self, value: BoolFunction, guard: BoolFunction) -> BoolFunction:
        self._collapse(support(value))
        return value

    def note_barrier(self, qubits: tuple[int, ...], guard: BoolFunction) -> None:
        wires = (self._wires[qubit] for qubit in qubits)
        self.barriers += ((len(self.steps), wire) for wire in wires if wire is not None)

    def note_wire_cut(self, qubit: int) -> None:
        self.wire_cuts.append((len(self.steps), self.wire_of(qubit)))

    def final_measurements(self) -> set[int]:
        """Return the program-order indices of the final measurements, which observables ignore."""
        ends = {wire for wire in self._wires if wire is not None} - self._collapsed
        return {number for number, wire in enumerate(self._measurements) if wire in ends}

    def finish(self) -> tuple[int, ...]:
        """Return the wire that holds each qubit at the end."""
        return tuple(
            self._copy_to_fresh_wire(qubit) if wire in self._collapsed else self.wire_of(qubit)
            for qubit, wire in enumerate(self._wires)
        )

    def wire_of(self, qubit: int) -> int:
        """Return the wire that holds `qubit` now."""
        if (wire := self._wires[qubit]) is None:
            wire = self._wires[qubit] = self._fresh_wire()
        return wire

    def wire_holding(self, function: BoolFunction) -> int:
        """Return a measured wire whose bit equals `function`, computing one if need be."""
        match [list(product) for product in function]:
            case [[(wire, True)]]:
                return wire
        if function not in self._function_wires:
            self._function_wires[function] = self._compute_on_fresh_wire(function)
        return self._function_wires[function]

    def conjoin(self, first: BoolFunction, second: BoolFunction) -> BoolFunction:
        small, large = sorted((first, second), key=len)
        if small != TRUE and len(small) * len(large) > _MAX_PRODUCTS:
            return self.conjoin(small, literal(self.wire_holding(large)))
        product = conjunction(small, large)
        shorter = disjoint_form(product, min(len(product), _MAX_REPEATS) or 1)
        return product if shorter is None else shorter

    def select(
        self, condition: BoolFunction, then: BoolFunction, otherwise: BoolFunction
    ) -> BoolFunction:
        return self.conjoin(condition, then) ^ self.conjoin(negation(condition), otherwise)

    def _collapse(self, wires: set[int]) -> None:
        """Mark the measurements of these wires as mid-circuit, so that they affect observables."""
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

    def _emit(self, step: Step, guard: BoolFunction) -> None:
        if guard != FALSE:
            self._zero.difference_update(step.qubits)
        if guard == TRUE:
            self.steps.append(step)
            return
        terms = disjoint_form(guard, _MAX_REPEATS)
        base = step.base if isinstance(step, Controlled) else step
        if base.operation.name in _SELF_INVERSE and (terms is None or len(guard) < len(terms)):
            terms = guard  # Where two products overlap, the gate is applied twice and cancels.
        for term in sorted(
            map(sorted, literal(self.wire_holding(guard)) if terms is None else terms)
        ):
            self.steps.append(controlled([w for w, _ in term], [bit for _, bit in term], step))

    def _copy_to_fresh_wire(self, qubit: int) -> int:
        old, new = self.wire_of(qubit), self._fresh_wire()
        if old not in self._zero:
            self._emit(Gate(CXGate(), (old, new)), TRUE)
        self._wires[qubit] = new
        return new

    def _compute_on_fresh_wire(self, function: BoolFunction) -> int:
        wire = self._fresh_wire()
        self._emit(Gate(XGate(), (wire,)), function)
        self._measured.add(wire)
        return wire

    def _fresh_wire(self) -> int:
        self._zero.add(self.count)
        self.count += 1
        return self.count - 1
