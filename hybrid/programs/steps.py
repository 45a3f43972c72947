"""Turn unrolled operations into steps, with every angle checked."""

import math
from collections.abc import Iterable

from qiskit.circuit import Operation, Parameter, ParameterExpression
from qiskit.circuit.library import UnitaryGate

from hybrid.programs.controls import split_controls
from hybrid.programs.definitions import UnrollError
from hybrid.programs.gates import Controlled, Gate, Step, decompose
from hybrid.support.plaintext import excerpt


class StepMaker:
    """Makes the steps of one circuit, and allows no unbound parameters but its `parameters`."""

    def __init__(self, parameters: Iterable[Parameter]) -> None:
        self._parameters = set(parameters)
        # Each entry keeps its operation alive, or another object could get the same `id`.
        self._controlled: dict[int, tuple[Operation, Controlled]] = {}

    def __call__(self, operation: Operation, qubits: tuple[int, ...]) -> Step:
        if len(qubits) <= 2:
            self._check_angles(operation)
            return Gate(operation, qubits)
        if id(operation) not in self._controlled:
            self._controlled[id(operation)] = operation, self._make_controlled(operation)
        return self._controlled[id(operation)][1].on(qubits)

    def _make_controlled(self, operation: Operation) -> Controlled:
        parts = split_controls(operation)
        assert parts
        (state, base), definition = parts, decompose(operation)
        for part in (base, *(gate.operation for gate in definition)):
            self._check_angles(part)
        targets = tuple(range(len(state), operation.num_qubits))
        return Controlled(tuple(range(len(state))), state, Gate(base, targets), definition)

    def _check_angles(self, operation: Operation) -> None:
        for angle in () if isinstance(operation, UnitaryGate) else operation.params:
            if isinstance(angle, ParameterExpression):
                if not angle.parameters <= self._parameters:
                    raise unbound_error(angle.parameters - self._parameters)
                if angle.parameters:
                    continue
                angle = angle.numeric()
            if angle.imag or not math.isfinite(angle.real):
                raise UnrollError(
                    f"gives {operation.name!r} the angle {angle}, "
                    "which is not a finite real number."
                )


def unbound_error(parameters: Iterable[Parameter]) -> UnrollError:
    """Return the error for a circuit in which these parameters are unbound."""
    names = excerpt(", ".join(sorted(parameter.name for parameter in parameters)), 60)
    return UnrollError(
        f"has unbound parameters ({names}). "
        "Bind them with assign_parameters, or use hybrid.Estimator."
    )
