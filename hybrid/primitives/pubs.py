"""Split an Estimator's PUB into the values to estimate, each with a key for caching its plan."""

import re
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from qiskit.circuit import Parameter, QuantumCircuit
from qiskit.primitives.containers.estimator_pub import EstimatorPub, EstimatorPubLike
from qiskit.quantum_info import Operator, SparseObservable

from hybrid.combiner.accuracy import Accuracy
from hybrid.programs.circuits import FlatCircuit, flatten, layout_of
from hybrid.programs.gates import Gate
from hybrid.programs.observables.operators import as_paulis
from hybrid.programs.projectors import split_observable
from hybrid.programs.targets import Observable, Quantity
from hybrid.support.errors import HybridError

_QISKIT_LABEL = re.compile(r"[IXYZ01+\-rl]+")


class PubError(HybridError, ValueError):
    """A malformed PUB. Qiskit's own estimators raise a `ValueError` for one."""


@dataclass(frozen=True)
class CircuitStructure:
    """A circuit without its parameter expressions. Circuits of equal structure share a plan.

    Attributes:
        gates: Each gate's name and qubits, and its angles unless they depend on parameters.
        varying: The gates, by index, whose angles depend on parameters.
        angles: The angles of all the other gates.
        barriers: As for a `FlatCircuit`.
    """

    num_qubits: int
    gates: tuple[Hashable, ...]
    varying: frozenset[int]
    angles: frozenset[float]
    barriers: tuple[tuple[int, int], ...]

    @classmethod
    def of(cls, circuit: FlatCircuit) -> "CircuitStructure":
        """Return the structure of a circuit with unbound parameters."""
        gates = circuit.gates
        params = list(map(_fixed_params, gates))
        return cls(
            circuit.num_qubits,
            tuple((g.operation.name, g.qubits, p) for g, p in zip(gates, params, strict=True)),
            frozenset(index for index, gate in enumerate(gates) if gate.varies),
            frozenset(angle for some in params for angle in some if not isinstance(angle, bytes)),
            circuit.barriers,
        )


class ObservablePart(NamedTuple):
    """One summand of an observable: `factor` times the value of `quantity` on `circuit`."""

    factor: float
    circuit: FlatCircuit
    quantity: Quantity
    structure: CircuitStructure

    @property
    def key(self) -> Hashable:
        """The key of its cached plan. Parts with equal keys differ only in parameterised angles."""
        if not isinstance(self.quantity, Observable):
            return self.structure, self.quantity
        terms = self.quantity.operator
        return self.structure, *(
            it.tobytes() for it in (terms.paulis.x, terms.paulis.z, terms.coeffs)
        )


class Binding(NamedTuple):
    """One value to estimate, to this `accuracy`: the sum of `parts` at these parameter `values`."""

    parts: list[ObservablePart]
    values: Mapping[Parameter, float]
    accuracy: Accuracy


def coerce_pub(pub: EstimatorPubLike, precision: float) -> EstimatorPub:
    """Do as `EstimatorPub.coerce`, but accept every observable that `hybrid.estimate` accepts."""
    if isinstance(pub, tuple | list) and len(pub) > 1 and isinstance(pub[0], QuantumCircuit):
        pub = (pub[0], _readable_by_qiskit(pub[1], pub[0]), *pub[2:])
    return EstimatorPub.coerce(pub, precision)


def _readable_by_qiskit(observables: object, circuit: QuantumCircuit) -> object:
    """Convert to Paulis those observables, in any nested list, that Qiskit cannot read itself."""
    if isinstance(observables, list | tuple):
        return [_readable_by_qiskit(it, circuit) for it in observables]
    keys = observables if isinstance(observables, Mapping) else [observables]
    is_text = any(isinstance(key, str) and not _QISKIT_LABEL.fullmatch(key) for key in keys)
    if not (is_text or isinstance(observables, Operator)):
        return observables
    try:
        return as_paulis(observables, circuit.num_qubits, layout_of(circuit))
    except HybridError as error:
        raise PubError(str(error)) from None


def bindings_of(pub: EstimatorPub, accuracy: Accuracy) -> Iterator[Binding]:
    """Yield each broadcast pair of an observable and parameter values, in row-major order."""
    parameters = list(pub.circuit.parameters)
    table = pub.parameter_values.as_array(parameters)
    if not np.isfinite(table).all():
        raise PubError("A parameter value is not a finite number.")
    rows = np.broadcast_to(table, (*pub.shape, len(parameters)))
    circuit, observables = flatten(pub.circuit, allow_parameters=True), np.asarray(pub.observables)
    if circuit.dynamic is not None:
        circuit = replace(circuit, dynamic=circuit.dynamic.copy())
    structure = cache(CircuitStructure.of)
    parts = [
        [
            ObservablePart(*summand, structure(summand[1]))
            for summand in split_observable(SparseObservable.from_list([*terms.items()]), circuit)
        ]
        for terms in observables.flat
    ]
    which = np.broadcast_to(np.arange(observables.size).reshape(observables.shape), pub.shape)
    for index in np.ndindex(pub.shape):
        values = dict(zip(parameters, rows[index].tolist(), strict=True))
        yield Binding(parts[which[index]], values, accuracy)


def _fixed_params(gate: Gate) -> tuple[float | bytes, ...]:
    params = () if gate.varies else gate.operation.params
    return tuple(it.tobytes() if isinstance(it, np.ndarray) else it for it in params)
