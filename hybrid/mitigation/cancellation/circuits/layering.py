"""Route a template on a gate set, and sort its gates into layers."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterExpression
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import Target

from hybrid.backends.compiling import transpile_for
from hybrid.backends.templates import cached_on
from hybrid.mitigation.cancellation.circuits.gate_set import GateSet
from hybrid.mitigation.cancellation.circuits.paulis import euler_angles
from hybrid.mitigation.cancellation.circuits.schedule import Layer, Lifetime, Schedule
from hybrid.support.arrays import Floats, Ints
from hybrid.support.encoding.circuits import template_key
from hybrid.support.errors import UnsupportedBackendError
from hybrid.support.recording import is_recording, recorded, stored

# Stands for a reset in a qubit's list of gate numbers.
_RESET = -1


@stored("layered circuit")
@dataclass(frozen=True, eq=False)
class LayeredCircuit:
    """A schedule of layers, and the one-qubit gates that go into the slots between them.

    Attributes:
        turns: The one-qubit gates, in order. Only rz can have parameters.
        slots: The slot of each of those gates.
    """

    schedule: Schedule
    turns: QuantumCircuit
    slots: Ints

    def angles(self, template: QuantumCircuit, values: Floats) -> Floats:
        """Return the Euler angles at [row, slot, qubit], for rows of the template's `values`."""
        columns = dict(zip(template.parameters, values.T, strict=True))
        products: dict[tuple[int, int], Any] = defaultdict(lambda: np.eye(2, dtype=complex))
        for gate, slot in zip(self.turns.data, self.slots.tolist(), strict=True):
            place = slot, self.turns.find_bit(gate.qubits[0]).index
            if gate.name == "rz":
                phases = np.multiply.outer(_evaluate(gate.params[0], columns), [[-0.5], [0.5]])
                products[place] = np.exp(1j * phases) * products[place]
            else:
                products[place] = gate.matrix @ products[place]
        angles = np.zeros((len(values), *self.schedule.shape, 3))
        for (slot, qubit), product in products.items():
            angles[:, slot, qubit] = euler_angles(product)
        return angles


@dataclass
class _WireSegment:
    """One qubit between two resets.

    Attributes:
        gates: The numbers of its two-qubit gates.
        turns: At i, its one-qubit gates before `gates[i]`. The last entry follows all gates.
        clbit: The classical bit that keeps its outcome, or -1.
        collapsed: Whether it has been measured.
    """

    gates: list[int] = field(default_factory=list)
    turns: list[list[Any]] = field(default_factory=lambda: [[]])
    clbit: int = -1
    collapsed: bool = False


def layered(template: QuantumCircuit, gate_set: GateSet) -> LayeredCircuit:
    """Return `template` in layers, or refuse one whose noise cannot be cancelled."""
    route: Callable[[], LayeredCircuit] = partial(
        cached_on, template, gate_set, partial(_layered, template, gate_set)
    )
    if not is_recording():
        return route()
    # Record the routing: on resuming, another transpiler could route it with other noise.
    return recorded(
        f"layers of {template_key(template)} on {gate_set.qubits}",
        route,
        given=[template, gate_set],
    )


def _layered(template: QuantumCircuit, gate_set: GateSet) -> LayeredCircuit:
    if template.has_control_flow_op():
        raise UnsupportedBackendError(
            "This plan has an `if`, which acts on a measured bit before its error can be "
            "cancelled. Give more qubits, so that the measurement can wait, or use mitigate=True."
        )
    segments, links = _wire_segments(transpile_for(template, _target(gate_set)), gate_set)
    layers, layer_of, latest_ends = _as_late_as_possible(segments, links, gate_set)
    ends = [index for index, layer in enumerate(layers) if not layer.links] + [len(layers)]
    lifetimes: list[Lifetime] = []
    turns, turn_slots = QuantumCircuit(gate_set.width), []
    for qubit, own in enumerate(segments):
        for segment, last in zip(own, latest_ends[qubit], strict=False):
            busy = [layer_of[gate] for gate in segment.gates]
            if busy:
                # Measure a qubit in the first layer of resets after its last gate, as waiting adds
                # noise.
                last = next(end for end in ends if end > busy[-1])
            slots = [busy[0] if busy else last, *(layer + 1 for layer in busy)]
            for slot, gates in zip(slots, segment.turns, strict=True):
                for gate in gates:
                    turns.append(gate, [qubit], copy=False)
                    turn_slots.append(slot)
            lifetimes.append(Lifetime(qubit, slots[0], last, segment.clbit))
    for end in ends[:-1]:
        layers[end] = Layer(resets=tuple(it.qubit for it in lifetimes if it.last == end))
    schedule = Schedule(gate_set, tuple(layers), tuple(lifetimes))
    return LayeredCircuit(schedule, turns, np.array(turn_slots, dtype=np.int64))


def _target(gate_set: GateSet) -> Target:
    """Return a target with the gate set's links. Any one-qubit basis will do, as slots merge it."""
    sites: dict[str, list[tuple[int, ...]]] = defaultdict(list)
    for name in ("rz", "sx", "x", "measure", "reset"):
        sites[name] = [(qubit,) for qubit in range(gate_set.width)]
    for name, first, second in gate_set.links:
        sites[name].append((first, second))
    target = Target(num_qubits=gate_set.width)
    for name, places in sites.items():
        target.add_instruction(get_standard_gate_name_mapping()[name], dict.fromkeys(places))
    return target


def _wire_segments(
    routed: QuantumCircuit, gate_set: GateSet
) -> tuple[list[list[_WireSegment]], list[int]]:
    """Return each qubit's segments with a gate or a kept outcome, and the link of each gate."""
    link_on = {link[1:]: index for index, link in enumerate(gate_set.links)}
    segments = [[_WireSegment()] for _ in range(gate_set.width)]
    links: list[int] = []
    writer: dict[int, _WireSegment] = {}
    for step in routed.data:
        qubits = tuple(routed.find_bit(qubit).index for qubit in step.qubits)
        current = [segments[qubit][-1] for qubit in qubits]
        if step.name == "barrier":
            continue
        if step.name == "reset":
            segments[qubits[0]].append(_WireSegment())
        elif any(segment.collapsed for segment in current):
            raise UnsupportedBackendError(
                "This plan goes on using a qubit that it has measured and not reset, and error "
                "cancellation has no model of that. Give more qubits, or use mitigate=True."
            )
        elif step.name == "measure":
            clbit = routed.find_bit(step.clbits[0]).index
            writer.get(clbit, current[0]).clbit = -1
            current[0].clbit, current[0].collapsed, writer[clbit] = clbit, True, current[0]
        elif len(qubits) == 1:
            current[0].turns[-1].append(step.operation)
        else:
            for segment in current:
                segment.gates.append(len(links))
                segment.turns.append([])
            links.append(link_on[qubits])
    return [[it for it in own if it.gates or it.clbit >= 0] for own in segments], links


def _as_late_as_possible(
    segments: list[list[_WireSegment]], links: list[int], gate_set: GateSet
) -> tuple[list[Layer], dict[int, int], list[list[int]]]:
    """Schedule the gates as late as possible, as a qubit waits in |0> with no noise.

    Resets are slow, so they get a layer only when no gate is ready.

    Returns:
        The layers, the layer of each gate, and for each qubit the layers that end its segments.
    """
    pairs = [tuple(gate_set.pairs[link].tolist()) for link in links]
    depth: list[int] = []
    reached: dict[int, int] = defaultdict(int)
    for pair in pairs:
        depth.append(1 + max(reached[qubit] for qubit in pair))
        reached.update(dict.fromkeys(pair, depth[-1]))

    stacks = [[gate for it in own for gate in (*it.gates, _RESET)][:-1] for own in segments]
    backwards: list[list[int]] = []
    resets: list[list[int]] = [[] for _ in stacks]
    while any(stacks):
        tops = [stack[-1] if stack else None for stack in stacks]
        ready = sorted(
            gate
            for gate in set(tops)
            if gate is not None and gate != _RESET and all(tops[q] == gate for q in pairs[gate])
        )
        if ready:
            colour = gate_set.colours[links[max(ready, key=depth.__getitem__)]]
            ready = [gate for gate in ready if gate_set.colours[links[gate]] == colour]
        for qubit, top in enumerate(tops):
            if top in (ready or [_RESET]):
                stacks[qubit].pop()
                resets[qubit] += [] if ready else [len(backwards)]
        backwards.append(ready)

    forwards = backwards[::-1]
    return (
        [Layer(links=tuple(sorted(links[gate] for gate in gates))) for gates in forwards],
        {gate: index for index, gates in enumerate(forwards) for gate in gates},
        [[len(forwards) - 1 - place for place in (*own[::-1], -1)] for own in resets],
    )


def _evaluate(angle: Any, columns: dict[Any, Floats]) -> Floats:
    """Return an angle's value in each row. A linear expression is evaluated for all at once."""
    if not isinstance(angle, ParameterExpression):
        return np.asarray(angle, dtype=float)
    used = list(angle.parameters)
    slopes = [angle.gradient(parameter) for parameter in used]
    if any(getattr(slope, "parameters", None) for slope in slopes):
        rows = zip(*(columns[parameter] for parameter in used), strict=True)
        return np.array([float(angle.bind(dict(zip(used, row, strict=True)))) for row in rows])
    terms = (complex(slope).real * columns[it] for slope, it in zip(slopes, used, strict=True))
    return np.asarray(sum(terms, float(angle.bind(dict.fromkeys(used, 0.0)))))
