"""The steps of a flat circuit: one- and two-qubit gates, with or without further controls.

With P the projector on the controls' state, a controlled gate is  P x base + (1 - P) x 1.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import repeat
from typing import NamedTuple, TypeAlias

from qiskit.circuit import Operation, Parameter, ParameterExpression
from qiskit.circuit.library import UnitaryGate, XGate

from hybrid.programs.controls import split_controls
from hybrid.programs.definitions import circuit_with
from hybrid.programs.unrolling import CUT_WIRE, unroll
from hybrid.support.errors import HybridError

# A new index for each qubit.
Places: TypeAlias = Sequence[int] | Mapping[int, int]

_HAVE_CONTROLLED_FORM = {"x", "y", "z", "h", "s", "sdg", "sx", "p", "rx", "ry", "rz"}
_DIAGONAL = {"z", "s", "sdg", "t", "tdg", "p", "rz", "u1", "rzz"}
_DIAGONAL |= {"cz", "cs", "csdg", "cp", "crz", "cu1"}
_DIAGONAL_ON_FIRST = {"cx", "cy", "ch", "csx", "crx", "cry", "cu", "cu3", "rzx"}


class Gate(NamedTuple):
    """A Qiskit standard gate or `UnitaryGate`, on one or two qubits."""

    operation: Operation
    qubits: tuple[int, ...]

    @property
    def varies(self) -> bool:
        """Whether an angle is unbound. Qiskit's `is_parameterized` misses controlled gates."""
        return any(map(isinstance, self.operation.params, repeat(ParameterExpression)))

    @property
    def gates(self) -> tuple["Gate", ...]:
        """The gate itself, as it needs no decomposing."""
        return (self,)

    def on(self, places: Places) -> "Gate":
        """Return the gate with each qubit q moved to `places[q]`."""
        return Gate(self.operation, tuple(map(places.__getitem__, self.qubits)))

    def bind(self, values: Mapping[Parameter, float]) -> "Gate":
        """Return the gate with these values for its parameters."""
        if not self.varies:
            return self
        try:
            angles = [
                _evaluate(angle, values) if isinstance(angle, ParameterExpression) else angle
                for angle in self.operation.params
            ]
        except (ArithmeticError, RuntimeError, TypeError, ValueError):
            angles = [math.nan]
        if not all(map(math.isfinite, angles)):
            raise HybridError(
                f"These parameter values give {self.operation.name!r} an angle that is not a "
                "finite real number."
            )
        return Gate(self.operation.base_class(*angles), self.qubits)


@dataclass(frozen=True, eq=False)
class Controlled:
    """The gate `base`, applied where the qubits `controls` hold the bits `state`.

    Attributes:
        definition: A decomposition whose qubit i is `qubits[i]`, if the program gave one. It
            holds for this `state` and `base` only, so make a new step to change either.
    """

    controls: tuple[int, ...]
    state: tuple[bool, ...]
    base: Gate
    definition: tuple[Gate, ...] | None = field(default=None, repr=False)

    @property
    def qubits(self) -> tuple[int, ...]:
        """The controls, then the qubits of `base`."""
        return self.controls + self.base.qubits

    @property
    def varies(self) -> bool:
        """Whether an angle is unbound."""
        return self.base.varies

    @property
    def operation(self) -> Operation:
        """The whole step as one Qiskit operation on `qubits`."""
        return _control(self.base, self.state)

    @cached_property
    def gates(self) -> tuple[Gate, ...]:
        """The step as gates on one or two qubits, up to a global phase."""
        qubits = self.qubits
        return tuple(gate.on(qubits) for gate in self._definition())

    def on(self, places: Places) -> "Controlled":
        """Return the step with each qubit q moved to `places[q]`."""
        controls = tuple(map(places.__getitem__, self.controls))
        return Controlled(controls, self.state, self.base.on(places), self.definition)

    def bind(self, values: Mapping[Parameter, float]) -> "Controlled":
        """Return the step with these values for its parameters, and its gates bound one by one."""
        if not self.varies:
            return self
        definition = tuple(gate.bind(values) for gate in self._definition())
        return Controlled(self.controls, self.state, self.base.bind(values), definition)

    def _definition(self) -> tuple[Gate, ...]:
        return self._synthesis if self.definition is None else self.definition

    @cached_property
    def _synthesis(self) -> tuple[Gate, ...]:
        flips = tuple(Gate(XGate(), (place,)) for place, bit in enumerate(self.state) if not bit)
        operation, count = self.base.operation, len(self.controls)
        if operation.params:
            return flips + decompose(_control(self.base, (True,) * count)) + flips
        return flips + _decompose_fixed(operation.base_class, count) + flips


Step: TypeAlias = Gate | Controlled


def controlled(controls: Iterable[int], state: Iterable[bool], step: Step) -> Step:
    """Return `step`, applied only where the other qubits `controls` hold the bits `state`.

    >>> controlled([2], [True], Gate(XGate(), (0,))).operation.name
    'cx'
    """
    controls, state = tuple(controls), tuple(map(bool, state))
    if not controls:
        return step
    if isinstance(step, Controlled):
        return Controlled(controls + step.controls, state + step.state, step.base)
    if parts := split_controls(step.operation):
        base = Gate(parts[1], step.qubits[1:])
        return Controlled((*controls, step.qubits[0]), state + parts[0], base)
    if state == (True,) and step.operation.name in _HAVE_CONTROLLED_FORM:
        return Gate(step.operation.control(annotated=False), controls + step.qubits)
    return Controlled(controls, state, step)


def changed_qubits(step: Step) -> tuple[int, ...]:
    """Return the qubits whose bits `step` may flip. On its other qubits, it commutes with Z."""
    operation, qubits = step.base if isinstance(step, Controlled) else step
    name = operation.name
    return () if name in _DIAGONAL else qubits[1:] if name in _DIAGONAL_ON_FIRST else qubits


def decompose(operation: Operation) -> tuple[Gate, ...]:
    """Return an operation with no classical bits as gates on its qubits 0, 1, ..."""
    parts = unroll(circuit_with(operation))
    return tuple(
        Gate(part.operation, part.qubits) for part in parts if part.operation is not CUT_WIRE
    )


@lru_cache(maxsize=256)
def _decompose_fixed(kind: type[Operation], controls: int) -> tuple[Gate, ...]:
    return decompose(kind().control(controls, annotated=False))


def _control(base: Gate, state: tuple[bool, ...]) -> Operation:
    # Without `annotated`, Qiskit builds a controlled matrix in full, and refuses an unbound angle.
    annotated = isinstance(base.operation, UnitaryGate) or base.varies
    bits = sum(bit << place for place, bit in enumerate(state))
    return base.operation.control(len(state), ctrl_state=bits, annotated=annotated)


def _evaluate(angle: ParameterExpression, values: Mapping[Parameter, float]) -> float:
    if hasattr(angle, "bind_all"):
        return float(angle.bind_all(values))
    # Qiskit 2.1 has only this slower way.
    return float(angle.bind({parameter: values[parameter] for parameter in angle.parameters}))
