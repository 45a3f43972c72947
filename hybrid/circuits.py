"""A user's circuit, reduced to what the routes need: small gates, then measurements."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import ControlFlowOp, Operation, Parameter, ParameterExpression
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping

from hybrid.errors import HybridError

_STANDARD = get_standard_gate_name_mapping()
_IGNORED = {"barrier", "delay", "global_phase", "id"}


class Gate(NamedTuple):
    """A Qiskit standard gate or `UnitaryGate`, on one or two qubits."""

    operation: Operation
    qubits: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class FlatCircuit:
    """Gates that act on |0...0>, up to a global phase, and the measurements that follow them.

    Attributes:
        measured: The qubit behind each character of a bit string, rightmost first. May repeat.
        clbits: The classical bit behind each of those characters; empty if none is written.
        layout: For a transpiled circuit, where each qubit of the original ended up.
    """

    name: str
    num_qubits: int
    gates: tuple[Gate, ...]
    measured: tuple[int, ...]
    clbits: tuple[int, ...] = ()
    num_clbits: int = 0
    layout: tuple[int, ...] | None = None

    def bind(self, values: Mapping[Parameter, float]) -> "FlatCircuit":
        """Return the circuit with these values for its parameters, gate for gate."""
        return replace(self, gates=tuple(_bind(gate, values) for gate in self.gates))


def flatten(circuit: QuantumCircuit, *, allow_parameters: bool = False) -> FlatCircuit:
    """Return `circuit` as one- and two-qubit gates, or refuse it and name the cause."""
    if circuit.parameters and not allow_parameters:
        names = ", ".join(parameter.name for parameter in circuit.parameters[:5])
        raise HybridError(
            f"{circuit.name} has unbound parameters ({names}). "
            "Bind them with assign_parameters, or use hybrid.Estimator."
        )
    gates: list[Gate] = []
    used: set[int] = set()
    read: set[int] = set()
    written: dict[int, int] = {}
    everything = range(circuit.num_qubits), range(circuit.num_clbits)
    for operation, qubits, clbits in _unroll(circuit, *everything):
        if operation.name == "measure":
            read.add(qubits[0])
            written[clbits[0]] = qubits[0]
        elif operation.name == "reset":
            if qubits[0] in used:
                raise HybridError(f"{circuit.name} has a mid-circuit reset on qubit {qubits[0]}.")
        elif not read.isdisjoint(qubits):
            raise HybridError(
                f"{circuit.name} has a mid-circuit measurement: '{operation.name}' acts on qubit "
                f"{min(read.intersection(qubits))} after it is measured. Measure at the end."
            )
        else:
            used.update(qubits)
            gates.append(Gate(operation, qubits))
    clbits = tuple(sorted(written))
    return FlatCircuit(
        name=circuit.name,
        num_qubits=circuit.num_qubits,
        gates=tuple(gates),
        measured=tuple(written[clbit] for clbit in clbits) or tuple(range(circuit.num_qubits)),
        clbits=clbits,
        num_clbits=circuit.num_clbits,
        layout=tuple(circuit.layout.final_index_layout()) if circuit.layout else None,
    )


def _unroll(
    circuit: QuantumCircuit, qubits: Sequence[int], clbits: Sequence[int]
) -> Iterator[tuple[Operation, tuple[int, ...], tuple[int, ...]]]:
    index = dict(zip([*circuit.qubits, *circuit.clbits], [*qubits, *clbits], strict=True))
    for instruction in circuit.data:
        operation = instruction.operation
        on = tuple(index[qubit] for qubit in instruction.qubits)
        into = tuple(index[clbit] for clbit in instruction.clbits)
        if isinstance(operation, ControlFlowOp):
            raise HybridError(f"The classically conditioned '{operation.name}' cannot be run.")
        standard = getattr(operation, "base_class", None) is getattr(
            _STANDARD.get(operation.name), "base_class", ...
        )
        if operation.name == "barrier" or (standard and operation.name in _IGNORED):
            continue
        if len(on) <= 2 and (standard or isinstance(operation, UnitaryGate)):
            yield operation, on, into
        elif getattr(operation, "definition", None) is not None:
            yield from _unroll(operation.definition, on, into)
        else:
            raise HybridError(f"The gate '{operation.name}' has no definition.")


def _bind(gate: Gate, values: Mapping[Parameter, float]) -> Gate:
    if not gate.operation.is_parameterized():
        return gate
    angles = [
        float(angle.bind_all(values)) if isinstance(angle, ParameterExpression) else angle
        for angle in gate.operation.params
    ]
    return Gate(gate.operation.base_class(*angles), gate.qubits)
