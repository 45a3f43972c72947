"""Clifford circuits that amplify every combination of rates that can be learned.

Each repeats a short random block of layers, which takes a product state to a product state. So
every measured bit is certain without noise, and a Pauli meets the same few errors many times.
Circuits with no layer, or one, tie the gates' errors to those of preparation and readout.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations, product
from typing import Literal, NamedTuple

import numpy as np

from hybrid.mitigation.cancellation.circuits.gate_set import GateSet
from hybrid.mitigation.cancellation.circuits.paulis import (
    CLIFFORD_ANGLES,
    Paulis,
    X,
    Y,
    Z,
    clifford_actions,
    clifford_between,
    gate_action,
)
from hybrid.mitigation.cancellation.circuits.schedule import Layer, Schedule
from hybrid.support.arrays import Bools

Purpose = Literal["ends", "gates", "resets"]


class Repetition(NamedTuple):
    """A learning sequence: a `block` of zero, one or two layers, repeated this many `times`.

    Attributes:
        purpose: The errors that it mainly measures: those of the "gates", of "resets", or of the
            circuit's "ends", which are preparation and readout.
        share: Its part of the shots, relative to the others with that purpose.
    """

    block: tuple[Layer, ...]
    times: int
    purpose: Purpose
    share: float

    def schedule(self, gate_set: GateSet) -> Schedule:
        """Return its layers on a gate set."""
        return Schedule.on_all_qubits(gate_set, self.block * self.times)


def repetitions(gate_set: GateSet, *, depth: int, resets: int) -> list[Repetition]:
    """Return the sequences to learn from: of `depth` layers of gates, and of so many `resets`."""
    whole = [Layer(links) for links in gate_set.by_colour]
    # Half of a layer measures the errors of the other half's qubits as they wait.
    halves = [Layer(it.links[start::2]) for it in whole if it.links[1:] for start in (0, 1)]
    # The shares are near those that minimise the total variance on a line of qubits.
    sequences = [
        Repetition((), 1, "ends", 0.2),
        *(Repetition((layer,), 1, "ends", 1) for layer in whole),
        *(Repetition((layer, layer), depth // 2, "gates", 0.12) for layer in halves),
        *(Repetition((layer, layer), depth // 2, "gates", 1) for layer in whole),
        *(
            Repetition(pair, depth // 2, "gates", 1.8 / len(whole))
            for pair in combinations(whole, 2)
        ),
    ]
    if resets:
        # Each sequence resets every third qubit, so that most links have one in which both ends
        # wait.
        thirds = [range(gate_set.width)[start::3] for start in range(min(gate_set.width, 3))]
        sequences += [Repetition((Layer(resets=tuple(it)),), resets, "resets", 1) for it in thirds]
    return sequences


def draw_cliffords(
    gate_set: GateSet, sequence: Repetition, circuits: int, rng: np.random.Generator
) -> Paulis:
    """Return random Cliffords at [circuit, slot, qubit], under which every outcome is certain."""
    block = sequence.block
    doubled = len(block) == 2 and block[0] == block[1]
    groups = [block] if doubled else [(layer,) for layer in block]
    steps = [_draw_step(gate_set, layers, circuits, rng) for layers in groups]
    along_z = np.full((circuits, gate_set.width), Z, dtype=np.uint8)
    slots, axes = [], along_z
    for entering, between, leaving in steps * sequence.times:
        slots += [clifford_between(axes, entering), *([between] if doubled else [])]
        axes = leaving
    return np.stack([*slots, clifford_between(axes, along_z)], axis=1)


def parities_of(schedule: Schedule) -> Bools:
    """Return the bits of each parity to learn from: single bits, links, and adjacent links.

    Parities across two links reveal a Pauli that reaches the middle qubit through one gate and
    leaves it through the other. Nothing else amplifies how those two gates share that qubit's
    errors.
    """
    bits = np.eye(len(schedule.lifetimes), dtype=bool)
    final = bits[-schedule.gate_set.width :]
    linked = [final[first] | final[second] for first, second in schedule.gate_set.pairs]
    adjacent = [(one, other) for one, other in combinations(linked, 2) if (one & other).any()]
    across = [it for one, other in adjacent for it in (one ^ other, one | other)]
    return np.array([*bits, *linked, *across])


def _draw_step(
    gate_set: GateSet, layers: Sequence[Layer], circuits: int, rng: np.random.Generator
) -> Paulis:
    """Draw one step of a sequence: one layer, or the same layer twice.

    The result stacks three arrays at [circuit, qubit]: the Pauli axis of each qubit's state before
    the step, its Clifford between the two layers, and its axis after the step.
    """
    axes = rng.integers(X, Y + 1, size=(circuits, gate_set.width), dtype=np.uint8)
    axes[:, list(layers[0].resets)] = Z
    between = rng.integers(len(CLIFFORD_ANGLES), size=axes.shape, dtype=np.uint8)
    leaving = clifford_actions().image[between, axes] if layers[1:] else axes
    step = np.stack([axes, between, leaving])
    for name, *pair in (gate_set.links[link] for link in layers[0].links):
        options = _product_preserving(name, len(layers))
        step[:, :, pair] = options[rng.integers(len(options), size=circuits)].swapaxes(0, 1)
    return step


@cache
def _product_preserving(name: str, times: int) -> Paulis:
    """Return every `_draw_step` choice for a link that `times` gates leave unentangled."""
    gate, turns = gate_action(name).image, clifford_actions().image

    def options() -> Iterator[list[Sequence[int]]]:
        gates_between = product(range(len(turns) if times == 2 else 1), repeat=2)
        for axes, between in product(product((X, Y, Z), repeat=2), gates_between):
            stabilizers = gate[[axes[0], 4 * axes[1], axes[0] + 4 * axes[1]]]
            if times == 2:
                first, second = turns[between[0]], turns[between[1]]
                stabilizers = gate[first[stabilizers % 4] + 4 * second[stabilizers // 4]]
            if (on_first := stabilizers.min()) < 4:
                yield [axes, between, (on_first, stabilizers.max() // 4)]

    return np.array(list(options()), dtype=np.uint8)
