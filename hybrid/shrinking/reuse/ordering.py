"""The order of operations that keeps the fewest qubits alive.

On each qubit, neighbouring operations with the same axis form a run, within which they commute. A
qubit is "alive" from its first operation until it is finished. Its causal cone is all that must
happen before it can finish. Running the cones in turn takes

    width = max over k of (qubits in the first k + 1 cones) - k.

Unlike a term's light cone, this cone removes no gate. It only says which qubits must have started.
"""

from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from hybrid.shrinking.reuse.beam_search import beam_search
from hybrid.support.arrays import Bools, Ints
from hybrid.support.bits import from_masks

QubitAxes: TypeAlias = Sequence[tuple[int, Hashable | None]]
"""The qubits of an operation, each with the axis that it commutes with there, if any."""

# Beyond this many qubits there is no search, as the table of cones grows as their square.
_MAX_SEARCHED = 5000


@dataclass(frozen=True, eq=False)
class QubitOrder:
    """An order in which to finish the qubits.

    Attributes:
        outputs: The qubits, in that order.
        stages: For each operation, the place in `outputs` of the first qubit that needs it, or
            `len(outputs)` if none does. Operations run by stage, and then as given.
        births: For each of `outputs`, the stage at which it comes alive.
    """

    outputs: tuple[int, ...]
    stages: Ints
    births: Ints

    @cached_property
    def born(self) -> Ints:
        """How many qubits have come alive by the end of each stage."""
        return np.bincount(self.births, minlength=len(self.outputs)).cumsum()

    @property
    def width(self) -> int:
        """The most qubits that are alive at once."""
        return len(self.peak)

    @cached_property
    def peak(self) -> tuple[int, ...]:
        """The qubits that are alive at the first stage with the most."""
        if not self.outputs:
            return ()
        stage = int((self.born - np.arange(len(self.outputs))).argmax())
        return tuple(np.array(self.outputs[stage:])[self.births[stage:] <= stage].tolist())


class Precedence:
    """Which operations must come before which.

    Args:
        early: Qubits that are finished before their last run, which needs only their outcome.

    >>> Precedence([[(qubit, None), (qubit + 1, None)] for qubit in range(50)]).best.width
    2
    """

    def __init__(self, operations: Iterable[QubitAxes], *, early: Collection[int] = ()) -> None:
        self._early = frozenset(early)
        # Each operation's qubits, with whether it starts a run there.
        self._operations: list[tuple[tuple[int, bool], ...]] = []
        axes: dict[int, Hashable | None] = {}
        # The time at which each qubit would finish if the operations ran in their given order.
        finish: dict[int, int] = {}
        latest: dict[int, int] = {}
        for index, operation in enumerate(operations):
            marks = [(q, axis is None or axes.get(q) != axis) for q, axis in operation]
            self._operations.append(tuple(marks))
            axes.update(operation)
            for qubit, starts in marks:
                if qubit not in self._early:
                    finish[qubit] = 2 * index
                elif starts:
                    finish[qubit] = latest.get(qubit, 2 * index - 1)
                latest[qubit] = 2 * index
        self._given = sorted(finish, key=lambda qubit: (finish[qubit], qubit))

    def follow(self, outputs: Sequence[int]) -> QubitOrder:
        """Return the order that finishes the qubits as in `outputs`, and then any others."""
        known = set(self._given)
        listed = (qubit for qubit in outputs if qubit in known)
        outputs = tuple(dict.fromkeys([*listed, *self._given]))
        never = len(outputs)
        births = {qubit: rank for rank, qubit in enumerate(outputs)}
        # For each qubit, the first stage that needs its current run, through the operations after
        # it.
        due = births | dict.fromkeys(self._early, never)
        stages = []
        # This loop runs for every gate of every order tried, and a call to `min` would slow it.
        for marks in reversed(self._operations):
            stage = never
            for qubit, _ in marks:
                if due[qubit] < stage:
                    stage = due[qubit]
            stages.append(stage)
            for qubit, starts in marks:
                if stage < births[qubit]:
                    births[qubit] = stage
                if starts:
                    due[qubit] = births[qubit]
        return QubitOrder(outputs, np.array(stages[::-1], int), np.array([*births.values()], int))

    @cached_property
    def greedy(self) -> QubitOrder:
        """The better of the given order and one greedy pass."""
        return self._improve(self.follow(self._given), thorough=False)

    @cached_property
    def best(self) -> QubitOrder:
        """The narrowest order that the whole search finds."""
        return self._improve(self.greedy, thorough=True)

    def _improve(self, order: QubitOrder, *, thorough: bool) -> QubitOrder:
        if not 0 < len(self._given) <= _MAX_SEARCHED:
            return order
        found = beam_search(self._cones, order.width, thorough=thorough)
        return order if found is None else self.follow([self._given[row] for row in found])

    @cached_property
    def _cones(self) -> Bools:
        """Row i says which qubits are in the cone of qubit i, both in the given order."""
        before = {qubit: 1 << place for place, qubit in enumerate(self._given)}
        through = dict(before)
        for marks in self._operations:
            cone = 0
            for qubit, starts in marks:
                if starts:
                    before[qubit] = through[qubit]
                cone |= before[qubit]
            for qubit, _ in marks:
                through[qubit] |= cone
        cones = [(before if qubit in self._early else through)[qubit] for qubit in self._given]
        return from_masks(cones, len(cones))
