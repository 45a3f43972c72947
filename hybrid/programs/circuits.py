"""A user's circuit, reduced to what the routes need: small gates, then measurements."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

from hybrid.programs.definitions import UnrollError
from hybrid.programs.dynamic.deferring import UnitaryWriter
from hybrid.programs.dynamic.interpreter import interpret
from hybrid.programs.dynamic.pruning import needed_steps
from hybrid.programs.gates import Gate, Step
from hybrid.programs.steps import unbound_error
from hybrid.support.cycle_collector import cycle_collector_paused
from hybrid.support.errors import HybridError
from hybrid.support.plaintext import excerpt


@dataclass(frozen=True, eq=False)
class FlatCircuit:
    """Gates that act on |0...0>, up to a global phase, and the measurements that follow them.

    Attributes:
        steps: The gates, with each multi-controlled one kept whole.
        measured: The qubit read for each character of a bit string, rightmost first. May repeat.
        clbits: The classical bit of each of those characters; empty if nothing is measured.
        layout: For a transpiled circuit, where each qubit of the original ended up.
        wires: For each qubit of the user's circuit, the qubit here that holds its final state.
            `None` unless deferring mid-circuit measurements added qubits.
        dynamic: The user's circuit, if deferring its measurements made this one wider.
        wire_cuts: For each `CutWire` marker, the number of steps before it, and its qubit.
        barriers: The same pair for each qubit of each barrier.
    """

    name: str
    num_qubits: int
    steps: tuple[Step, ...]
    measured: tuple[int, ...]
    clbits: tuple[int, ...] = ()
    num_clbits: int = 0
    layout: tuple[int, ...] | None = None
    wires: tuple[int, ...] | None = None
    dynamic: QuantumCircuit | None = None
    wire_cuts: tuple[tuple[int, int], ...] = ()
    barriers: tuple[tuple[int, int], ...] = ()

    @cached_property
    def gates(self) -> tuple[Gate, ...]:
        """The steps as gates on one or two qubits."""
        return tuple(gate for step in self.steps for gate in step.gates)

    @property
    def width(self) -> int:
        """The number of qubits in the user's circuit, without those that deferring added."""
        return self.num_qubits if self.dynamic is None else self.dynamic.num_qubits

    def places(self, num_qubits: int) -> tuple[int, ...]:
        """Return where each qubit of an observable on `num_qubits` qubits is at the end."""
        wires = self.wires or tuple(range(self.width))
        if num_qubits == len(wires):
            return wires
        if self.layout and num_qubits == len(self.layout):
            return tuple(wires[qubit] for qubit in self.layout)
        raise HybridError(
            f"The observable acts on {num_qubits} qubits, but {self.name} has {len(wires)}. "
            "Give one letter for each qubit, with I where it does nothing."
        )

    def bind(self, values: Mapping[Parameter, float]) -> "FlatCircuit":
        """Return the circuit with these parameter values. No gate is added, dropped or moved."""
        steps, dynamic = tuple(step.bind(values) for step in self.steps), self.dynamic
        if dynamic is not None:
            dynamic = dynamic.assign_parameters(values, strict=False)
        return replace(self, steps=steps, dynamic=dynamic)

    def to_circuit(self, *, measure: bool = True) -> QuantumCircuit:
        """Return the steps as a Qiskit circuit, followed by its measurements if `measure`."""
        circuit = QuantumCircuit(self.num_qubits, self.num_clbits * measure, name=self.name)
        for step in self.steps:
            circuit.append(step.operation, step.qubits, copy=False)
        if measure and self.clbits:
            circuit.measure(self.measured, self.clbits)
        return circuit


def free_parameters(circuit: QuantumCircuit) -> list[Parameter]:
    """Return the parameters that need a value. Qiskit 2.1 lists the variables of loops too."""
    if not (circuit.num_parameters and circuit.has_control_flow_op()):
        return list(circuit.parameters)
    looped = set(_loop_variables(circuit))
    return [parameter for parameter in circuit.parameters if parameter not in looped]


def _loop_variables(circuit: QuantumCircuit) -> Iterator[object]:
    for operation in (it.operation for it in circuit.data if it.is_control_flow()):
        if operation.name == "for_loop":
            yield operation.params[1]
        for block in operation.blocks:
            yield from _loop_variables(block)


@cycle_collector_paused()
def flatten(
    circuit: QuantumCircuit, *, allow_parameters: bool = False, bits_only: bool = False
) -> FlatCircuit:
    """Return `circuit` as gates and final measurements, or refuse it and name the cause.

    Mid-circuit measurements, resets and conditions are deferred onto further qubits.

    Args:
        circuit: The user's circuit.
        allow_parameters: Whether the angles of standard gates may be unbound.
        bits_only: Whether only the measured bits matter, and not the final state. A dynamic circuit
            then loses the gates that cannot affect them.
    """
    name = excerpt(str(circuit.name))
    writer = UnitaryWriter(circuit.num_qubits)
    try:
        if not circuit.num_qubits:
            raise UnrollError("has no qubits.")
        if not allow_parameters and (free := free_parameters(circuit)):
            raise unbound_error(free)
        memory = interpret(circuit, writer)
    except UnrollError as error:
        raise HybridError(f"{name} {error}") from error.__cause__
    clbits = tuple(clbit for clbit in range(circuit.num_clbits) if clbit in memory)
    final = writer.finish()
    measured = tuple(writer.wire_holding(memory[clbit]) for clbit in clbits) or final
    flat = FlatCircuit(
        name=name,
        num_qubits=writer.count,
        steps=tuple(writer.steps),
        measured=measured,
        clbits=clbits,
        num_clbits=circuit.num_clbits,
        layout=layout_of(circuit),
        wire_cuts=tuple(writer.wire_cuts),
        barriers=tuple(writer.barriers),
    )
    if flat.num_qubits == circuit.num_qubits:
        return flat
    return _pruned(flat, circuit, () if bits_only else final)


def _pruned(flat: FlatCircuit, source: QuantumCircuit, final: tuple[int, ...]) -> FlatCircuit:
    """Drop the steps and added qubits that affect neither the bits nor the state of `final`."""
    needed = needed_steps(flat.steps, bits=flat.measured, states=final)
    used = {qubit for index in needed for qubit in flat.steps[index].qubits}
    kept = sorted(used.union(range(source.num_qubits), flat.measured, final))
    places = {qubit: place for place, qubit in enumerate(kept)}

    def moved(markers: tuple[tuple[int, int], ...]) -> tuple[tuple[int, int], ...]:
        return tuple((bisect_left(needed, at), places[q]) for at, q in markers if q in places)

    return replace(
        flat,
        num_qubits=len(kept),
        steps=tuple(flat.steps[index].on(places) for index in needed),
        measured=tuple(places[qubit] for qubit in flat.measured),
        wires=tuple(places[qubit] for qubit in final) or None,
        dynamic=source.copy() if len(kept) > source.num_qubits else None,
        wire_cuts=moved(flat.wire_cuts),
        barriers=moved(flat.barriers),
    )


def layout_of(circuit: QuantumCircuit) -> tuple[int, ...] | None:
    """Return the final position of each original qubit, if `circuit` is transpiled."""
    try:
        return tuple(circuit.layout.final_index_layout())
    except AttributeError:  # There is no layout, or only the partial one of OpenQASM's $ qubits.
        return None
