"""From a PUB to the values that it asks for, each with a key to what may be kept for it."""

from collections.abc import Hashable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from qiskit.circuit import Parameter
from qiskit.primitives.containers import EstimatorPub
from qiskit.quantum_info import SparseObservable

from hybrid.programs.circuits import FlatCircuit, Gate, flatten
from hybrid.programs.projectors import Summand, separate
from hybrid.programs.targets import Observable, Quantity
from hybrid.support.errors import HybridError


class PubError(HybridError, ValueError):
    """A malformed PUB. Qiskit's own estimators raise a `ValueError` for one."""


class Request(NamedTuple):
    """One value to estimate: the sum of `summands` at these `values`.

    Attributes:
        keys: For each summand. Those with equal keys differ only in the angles that vary.
    """

    summands: list[Summand]
    keys: list[Hashable]
    values: Mapping[Parameter, float]


def requests_of(pub: EstimatorPub) -> Iterator[Request]:
    """Yield each broadcast pair of an observable and parameter values, in row-major order."""
    circuit, parameters = flatten(pub.circuit, allow_parameters=True), list(pub.circuit.parameters)
    table = pub.parameter_values.as_array(parameters)
    if not np.isfinite(table).all():
        raise PubError("A parameter value is not a finite number.")
    rows = np.broadcast_to(table, (*pub.shape, len(parameters)))
    observables = np.asarray(pub.observables)
    separated = [
        separate(SparseObservable.from_list([*terms.items()]), circuit)
        for terms in observables.flat
    ]
    circuits = {part for summands in separated for _, part, _ in summands}
    structures = {part: _structure(part) for part in circuits}
    keys: list[list[Hashable]] = [
        [(structures[part], _identity(quantity)) for _, part, quantity in summands]
        for summands in separated
    ]
    which = np.broadcast_to(np.arange(observables.size).reshape(observables.shape), pub.shape)
    for index in np.ndindex(pub.shape):
        values = dict(zip(parameters, rows[index].tolist(), strict=True))
        yield Request(separated[which[index]], keys[which[index]], values)


def _structure(circuit: FlatCircuit) -> Hashable:
    """Leave out the user's expressions: nothing that is kept depends on them."""

    def angles(gate: Gate) -> Hashable:
        params = () if gate.varies else gate.operation.params
        return tuple(p.tobytes() if isinstance(p, np.ndarray) else p for p in params)

    gates = ((gate.operation.name, gate.qubits, angles(gate)) for gate in circuit.gates)
    return circuit.num_qubits, *gates


def _identity(quantity: Quantity) -> Hashable:
    if not isinstance(quantity, Observable):
        return quantity
    operator = quantity.operator
    return tuple(part.tobytes() for part in (operator.paulis.x, operator.paulis.z, operator.coeffs))
