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
from hybrid.backends.templates import remembered
from hybrid.mitigation.cancellation.circuits.gate_set import GateSet
from hybrid.mitigation.cancellation.circuits.paulis import euler_angles
from hybrid.mitigation.cancellation.circuits.schedule import Layer, Lifetime, Schedule
from hybrid.support.arrays import Floats, Ints
from hybrid.support.encoding.circuits import template_key
from hybrid.support.errors import UnsuitedError
from hybrid.support.recording import is_recording, recorded, stored

# In a qubit's list of gates, the place of a reset.
_RESET = -1


@stored("layered circuit")
@dataclass(frozen=True, eq=False)
class LayeredCircuit:
    """A schedule, and the one-qubit gates that go into its slots.

    Attributes:
        turns: Those gates in order, of which only rz can have parameters.
        slots: The slot of each.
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
class _Stretch:
    """A qubit from a reset to the next: `turns[i]` are its one-qubit gates before `gates[i]`."""

    gates: list[int] = field(default_factory=list)
    turns: list[list[Any]] = field(default_factory=lambda: [[]])
    clbit: int = -1
    collapsed: bool = False


def layered(template: QuantumCircuit, gate_set: GateSet) -> LayeredCircuit:
    """Return `template` in layers, or refuse one whose noise cannot be cancelled."""
    route: Callable[[], LayeredCircuit] = partial(
        remembered, template, gate_set, partial(_layered, template, gate_set)
    )
    if not is_recording():
        return route()
    # On resuming, another transpiler would route otherwise than the run has been priced for.
    return recorded(
        f"layers of {template_key(template)} on {gate_set.qubits}",
        route,
        given=[template, gate_set],
    )


def _layered(template: QuantumCircuit, gate_set: GateSet) -> LayeredCircuit:
    if template.has_control_flow_op():
        raise UnsuitedError(
            "This plan has an `if`, which acts on a measured bit before its error can be "
            "cancelled. Give more qubits, so that the measurement can wait, or use mitigate=True."
        )
    stretches, links = _stretches(transpile_for(template, _target(gate_set)), gate_set)
    layers, layer_of, latest_ends = _as_late_as_possible(stretches, links, gate_set)
    ends = [index for index, layer in enumerate(layers) if not layer.links] + [len(layers)]
    lifetimes: list[Lifetime] = []
    turns, turn_slots = QuantumCircuit(gate_set.width), []
    for qubit, own in enumerate(stretches):
        for stretch, last in zip(own, latest_ends[qubit], strict=False):
            busy = [layer_of[gate] for gate in stretch.gates]
            if busy:
                # A qubit that is done is measured at the first chance, as waiting adds noise.
                last = next(end for end in ends if end > busy[-1])
            slots = [busy[0] if busy else last, *(layer + 1 for layer in busy)]
            for slot, gates in zip(slots, stretch.turns, strict=True):
                for gate in gates:
                    turns.append(gate, [qubit], copy=False)
                    turn_slots.append(slot)
            lifetimes.append(Lifetime(qubit, slots[0], last, stretch.clbit))
    for end in ends[:-1]:
        layers[end] = Layer(resets=tuple(it.qubit for it in lifetimes if it.last == end))
    schedule = Schedule(gate_set, tuple(layers), tuple(lifetimes))
    return LayeredCircuit(schedule, turns, np.array(turn_slots, dtype=np.int64))


def _target(gate_set: GateSet) -> Target:
    """Return the gate set for the transpiler. The slots make the chip's one-qubit gates moot."""
    sites: dict[str, list[tuple[int, ...]]] = defaultdict(list)
    for name in ("rz", "sx", "x", "measure", "reset"):
        sites[name] = [(qubit,) for qubit in range(gate_set.width)]
    for name, first, second in gate_set.links:
        sites[name].append((first, second))
    target = Target(num_qubits=gate_set.width)
    for name, places in sites.items():
        target.add_instruction(get_standard_gate_name_mapping()[name], dict.fromkeys(places))
    return target


def _stretches(routed: QuantumCircuit, gate_set: GateSet) -> tuple[list[list[_Stretch]], list[int]]:
    """Return each qubit's stretches that matter, and the link of each two-qubit gate."""
    link_on = {link[1:]: index for index, link in enumerate(gate_set.links)}
    stretches = [[_Stretch()] for _ in range(gate_set.width)]
    links: list[int] = []
    writer: dict[int, _Stretch] = {}
    for step in routed.data:
        qubits = tuple(routed.find_bit(qubit).index for qubit in step.qubits)
        current = [stretches[qubit][-1] for qubit in qubits]
        if step.name == "barrier":
            continue
        if step.name == "reset":
            stretches[qubits[0]].append(_Stretch())
        elif any(stretch.collapsed for stretch in current):
            raise UnsuitedError(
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
            for stretch in current:
                stretch.gates.append(len(links))
                stretch.turns.append([])
            links.append(link_on[qubits])
    return [[it for it in own if it.gates or it.clbit >= 0] for own in stretches], links


def _as_late_as_possible(
    stretches: list[list[_Stretch]], links: list[int], gate_set: GateSet
) -> tuple[list[Layer], dict[int, int], list[list[int]]]:
    """Return the layers, that of each gate, and for each qubit the layers that end its stretches.

    The layers are built from the end, as a qubit that has not begun waits in |0> with no noise.
    Resets are slow, so they get a layer only when no gate is left that could go.
    """
    pairs = [tuple(gate_set.pairs[link].tolist()) for link in links]
    depth: list[int] = []
    reached: dict[int, int] = defaultdict(int)
    for pair in pairs:
        depth.append(1 + max(reached[qubit] for qubit in pair))
        reached.update(dict.fromkeys(pair, depth[-1]))

    stacks = [[gate for it in own for gate in (*it.gates, _RESET)][:-1] for own in stretches]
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
    """Return an angle for each row. Nearly all are linear, and need no binding row by row."""
    if not isinstance(angle, ParameterExpression):
        return np.asarray(angle, dtype=float)
    used = list(angle.parameters)
    slopes = [angle.gradient(parameter) for parameter in used]
    if any(getattr(slope, "parameters", None) for slope in slopes):
        rows = zip(*(columns[parameter] for parameter in used), strict=True)
        return np.array([float(angle.bind(dict(zip(used, row, strict=True)))) for row in rows])
    terms = (complex(slope).real * columns[it] for slope, it in zip(slopes, used, strict=True))
    return np.asarray(sum(terms, float(angle.bind(dict.fromkeys(used, 0.0)))))
