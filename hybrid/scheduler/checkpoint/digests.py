"""Digests of problems, circuits and scores that are the same on every machine."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from numbers import Integral, Number
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ClassicalRegister, Clbit, Instruction, ParameterExpression
from qiskit.circuit.classical import expr
from qiskit.quantum_info import SparsePauliOp

from hybrid.backends.templates import cached_on
from hybrid.programs.pbc.model import PBC
from hybrid.programs.pbc.rules import Outcomes, next_pauli, output_probability
from hybrid.programs.problems import Problem
from hybrid.programs.targets import Predicate
from hybrid.scheduler.checkpoint.as_written import as_written
from hybrid.support.errors import HybridError

# Numbers are rounded to this many decimals, as machines differ in the last digits.
_DECIMALS = 6
# A user's function is identified by its answers to this many fixed inputs.
_PROBES = 256


def digest(*items: Any) -> str:
    """Return a digest of numbers, strings, arrays, circuits, and containers and records of those.

    >>> digest([0.1 + 0.2, "a"]) == digest([0.3, "a"]) != digest([0.31, "a"])
    True
    """
    state = hashlib.sha256()
    for chunk in _chunks(items):
        state.update(len(chunk).to_bytes(8, "little") + chunk)
    return state.hexdigest()


def describe(problem: Problem) -> object:
    """Describe a problem by its unrolled gates and its target, or a target function's answers."""
    return cached_on(problem, describe, lambda: _description(problem))


def identify(problem: Problem) -> object:
    """Describe a problem alike on any machine: by the circuit as written, if that is known."""
    if (circuit := source_digest(problem)) is None:
        return describe(problem)
    if problem.observable is not None:
        terms = problem.observable.to_sparse_list()
        return circuit, terms, [part for _, _, part in problem.summands]
    description: Any = describe(problem)
    return circuit, description[1:]


def source_digest(problem: Problem) -> str | None:
    """Return the digest of the user's circuit, if the problem has one."""
    source = problem.source
    if isinstance(source, QuantumCircuit):
        return cached_on(source, circuit_digest, lambda: circuit_digest(source))
    return source


def circuit_digest(circuit: QuantumCircuit) -> str | None:
    """Return the digest of a circuit as it was written, or `None` if it cannot be described."""
    description = as_written(circuit)
    return None if description is None else digest(description)


def _description(problem: Problem) -> object:
    program, quantity = problem.program, problem.quantity
    rng = np.random.default_rng(0)
    if isinstance(program, PBC):
        return program.num_qubits, [
            _answer(_random_pbc_path, program, rng) for _ in range(_PROBES // 8)
        ]
    if problem.summands:
        return [(factor, circuit.gates, part) for factor, circuit, part in problem.summands]
    if not isinstance(quantity, Predicate):
        return program.gates, type(quantity).__name__, quantity
    # The inputs range from no ones to all ones, to tell thresholds on the Hamming weight apart.
    probes = np.linspace(0, 1, _PROBES) > rng.random((_PROBES, 1, len(quantity.qubits))).T
    return program.gates, quantity.qubits, [_answer(quantity.accepts, bits) for bits in probes.T]


def _answer(function: Callable[..., object], *arguments: object) -> object:
    """Return the function's answer, or `None` if it refuses: a probe may never occur in a run."""
    try:
        return function(*arguments)
    except HybridError:
        return None


def _random_pbc_path(pbc: PBC, rng: np.random.Generator) -> object:
    outcomes: Outcomes = ()
    paulis = []
    while (pauli := next_pauli(pbc, outcomes)) is not None:
        paulis.append(str(pauli))
        outcomes += (1 if rng.random() < 0.5 else -1,)
    return paulis, output_probability(pbc, outcomes, rng)


def _chunks(item: Any) -> Iterator[bytes]:
    if item is None or isinstance(item, str | Integral):
        yield str(item).encode(errors="backslashreplace")
    elif isinstance(item, np.ndarray | Number):
        array = np.asarray(item)
        if array.dtype.kind in "fc":
            array = array.round(_DECIMALS) + 0.0
        yield f"{array.dtype.str}{array.shape}".encode() + array.tobytes()
    elif isinstance(item, QuantumCircuit):
        yield cached_on(item, "digest", lambda: digest(*_instructions(item))).encode()
    else:
        yield b"("
        for part in _parts(item):
            yield from _chunks(part)
        yield b")"


def _parts(item: Any) -> Any:
    if isinstance(item, Instruction):
        return item.name, item.params
    if isinstance(item, ParameterExpression):
        # An expression is identified by its value at a point with no symmetry.
        names = sorted(item.parameters, key=lambda parameter: parameter.name)
        point = {parameter: (2 + index) ** -0.5 for index, parameter in enumerate(names)}
        return [parameter.name for parameter in names], complex(item.bind(point))
    if isinstance(item, SparsePauliOp):
        return item.paulis.x, item.paulis.z, item.coeffs
    if isinstance(item, Mapping):
        return sorted(item.items())
    if is_dataclass(item):
        return [getattr(item, field.name) for field in fields(item)]
    return item


def _instructions(circuit: QuantumCircuit) -> Iterator[object]:
    def spell(part: Any) -> object:
        """Describe a condition with bit numbers, as register names may be auto-generated."""
        if isinstance(part, Clbit):
            return circuit.find_bit(part).index
        if isinstance(part, ClassicalRegister | tuple):
            return [spell(inner) for inner in part]
        if isinstance(part, expr.Expr):
            names = ("op", "var", "value", "operand", "left", "right", "target", "index")
            return [spell(getattr(part, name)) for name in names if hasattr(part, name)]
        return str(part)

    for instruction in circuit.data:
        wires = [circuit.find_bit(bit).index for bit in instruction.qubits + instruction.clbits]
        yield instruction.operation, wires, spell(getattr(instruction.operation, "condition", ""))
