"""Turn angles back into parameters, so that all bindings of a sweep share one compiled template.

The routes take bound circuits, so each binding gets templates of its own. "Lifting" an angle
replaces it by a parameter. Bound to the original angles, the lifted template is the original
circuit gate for gate, so the choice of angles to lift never changes what runs.
"""

import math
from collections.abc import Container, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import (
    Barrier,
    CircuitInstruction,
    Parameter,
    ParameterExpression,
    ParameterVector,
)
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.synthesis import OneQubitEulerDecomposer

from hybrid.backends.batch import Batch
from hybrid.backends.templates import cached_on
from hybrid.experiments import Expansion, Family, ScoredBatch
from hybrid.support.arrays import Floats, Ints
from hybrid.support.recording import recorded_draw, stored

_STANDARD_GATES = get_standard_gate_name_mapping()
_EULER = OneQubitEulerDecomposer("U")


class _Instruction(NamedTuple):
    """A hashable instruction.

    Each of `params` is `(float, angle)`, `(Parameter, its index)` or `(bytes, a matrix's entries)`.
    """

    name: str
    qubits: tuple[int, ...]
    clbits: tuple[int, ...]
    params: tuple[tuple[type, Any], ...]


def lift_angles(expansion: Expansion, fixed: frozenset[float]) -> Expansion:
    """Return the same experiments, with a parameter for each angle that may vary in a sweep.

    The `fixed` angles stay, and so do multiples of pi/4, which the transpiler can simplify.
    """
    families = (
        _LiftedFamily(it, it.weights, it.signed, it.variants, fixed) for it in expansion.families
    )
    return replace(expansion, families=tuple(families))


@stored("lifted angles")
@dataclass(frozen=True, eq=False)
class _LiftedFamily:
    family: Family
    weights: Floats
    signed: bool
    variants: int
    fixed: frozenset[float]

    def scored_batches(
        self, experiments: Ints, shots: Ints, rng: np.random.Generator, *, fewest_gates: bool
    ) -> Iterator[ScoredBatch]:
        for scored_batch in self.family.scored_batches(
            experiments, shots, rng, fewest_gates=fewest_gates
        ):
            assert isinstance(scored_batch.batch, Batch)
            yield replace(scored_batch, batch=_lifted_batch(scored_batch.batch, self.fixed, rng))


def _lifted_batch(batch: Batch, fixed: frozenset[float], rng: np.random.Generator) -> Batch:
    template = batch.template
    lifted = cached_on(template, fixed, lambda: _lifted_template(template, fixed))
    if lifted is None:
        return batch
    shared, found = lifted
    # Record the angles, as another machine may find other Euler angles for the same matrix.
    angles = recorded_draw(rng, lambda: np.array(found))
    values = np.hstack([batch.values, np.tile(angles, (len(batch.shots), 1))])
    return Batch(shared, values, batch.shots)


def _lifted_template(
    template: QuantumCircuit, fixed: Container[float]
) -> tuple[QuantumCircuit, list[float]] | None:
    """Return the lifted template and the values of its new parameters.

    Return `None` if it has a custom gate, control flow or a compound parameter expression.
    """
    numbers = {parameter: index for index, parameter in enumerate(template.parameters)}
    places = {bit: i for bits in (template.qubits, template.clbits) for i, bit in enumerate(bits)}
    angles: list[float] = []

    def describe(angle: Any, *, always: bool) -> tuple[type, Any]:
        if isinstance(angle, Parameter):
            return Parameter, numbers[angle]
        if isinstance(angle, np.ndarray):
            return bytes, angle.astype(complex).tobytes()
        if not always and (angle in fixed or not math.remainder(angle, math.pi / 4)):
            return float, angle
        angles.append(angle)
        return Parameter, len(numbers) + len(angles) - 1

    instructions = []
    for instruction in template.data:
        name = instruction.name
        # Qiskit keeps a matrix out of the instruction's own `params`.
        params = instruction.operation.params if name == "unitary" else instruction.params
        # Always lift Euler angles: one that is a multiple of pi/4 here may not be at other values.
        if euler := name == "unitary" and len(instruction.qubits) == 1:
            name, params = "u", _EULER.angles(params[0])
        compound = (isinstance(it, ParameterExpression) and it not in numbers for it in params)
        if (name not in _STANDARD_GATES and name not in ("unitary", "barrier")) or any(compound):
            return None
        qubits, clbits = (
            tuple(places[bit] for bit in bits) for bits in (instruction.qubits, instruction.clbits)
        )
        instructions.append(
            _Instruction(name, qubits, clbits, tuple(describe(it, always=euler) for it in params))
        )
    sizes = template.num_qubits, template.num_clbits, len(numbers) + len(angles)
    return _cached_template(sizes, tuple(instructions)), angles


@lru_cache(maxsize=256)
def _cached_template(
    sizes: tuple[int, int, int], instructions: tuple[_Instruction, ...]
) -> QuantumCircuit:
    """Build a template with `sizes` qubits, bits and parameters.

    The cache makes equal templates the same object, which is then transpiled only once.
    """
    circuit, parameters = (
        QuantumCircuit(*sizes[:2], name="lifted"),
        ParameterVector("angle", sizes[2]),
    )
    for step in instructions:
        params = [parameters[value] if kind is Parameter else value for kind, value in step.params]
        if step.name == "unitary":
            matrix = np.frombuffer(params[0], dtype=complex).reshape(2 ** len(step.qubits), -1)
            operation = UnitaryGate(matrix.copy(), check_input=False)
        elif step.name == "barrier":
            operation = Barrier(len(step.qubits))
        else:
            operation = _STANDARD_GATES[step.name].base_class(*params)
        qubits = [circuit.qubits[qubit] for qubit in step.qubits]
        circuit._append(
            CircuitInstruction(operation, qubits, [circuit.clbits[c] for c in step.clbits])
        )
    return circuit
