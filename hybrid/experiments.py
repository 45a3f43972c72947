"""The seam between the routes and everything after them.

A route rewrites the wanted value as

    constant + sum over experiments of weight * E[score of one shot]

and the scheduler, the backends, the checkpoint and the combiner work from that alone.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Protocol

import numpy as np

from hybrid.backends.batch import Batch, Counts, Dialogue
from hybrid.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Scores:
    """A histogram of scores: `count[i]` shots of row `row[i]` of a batch scored `value[i]`.

    For a distribution, the score goes to the bits `outcome[i]` (column 0 rightmost), and every
    other outcome scores zero.
    """

    row: Ints
    value: Floats
    count: Ints
    outcome: Bools | None = None


@dataclass(frozen=True, eq=False)
class Trial:
    """Work for the backend, with the rule that scores its shots.

    Attributes:
        experiment: For each row of the batch, its experiment's index in the family.
        score: Scores any counts of the batch's shape. What it draws, it draws anew for each shot.
    """

    batch: Batch | Dialogue
    experiment: Ints
    score: Callable[[Counts, np.random.Generator], Scores]


class Family(Protocol):
    """Experiments that are built the same way.

    An experiment is one circuit, or a mixture of too many to list, from which each shot draws its
    own circuit independently.
    """

    @property
    def weights(self) -> Floats:
        """The weight of each experiment, of either sign and never zero."""

    @property
    def signed(self) -> bool:
        """Whether scores lie in [-1, 1]. If not, they lie in [0, 1]."""

    @property
    def variants(self) -> int:
        """The most circuits that one experiment stands for: 1 unless it is a mixture."""

    def trials(
        self, experiments: Ints, shots: Ints, rng: np.random.Generator, *, lean: bool
    ) -> Iterator[Trial]:
        """Yield, lazily, trials that run `experiments[i]` exactly `shots[i]` times.

        All randomness comes from `rng`, so that a resumed run sees the same trials. `lean` says
        that the device is noisy, and that fewer gates are worth more templates.
        """


@dataclass(frozen=True, eq=False)
class Expansion:
    """A problem, as a route has rewritten it.

    Attributes:
        constant: The part that the host knows. For a distribution it is a mapping from outcomes,
            even if empty.
        slack: A bound on all that was dropped, which widens the interval.
        device_qubits: The width of the widest circuit.
        needs: What the device must run: static circuits, ones that measure and reset as they go,
            ones that also have `if` blocks, or a live dialogue.
        host_cost, circuit_cost: Roughly how many arithmetic operations the host spends to plan,
            and then for each circuit that a run builds.
        virtual: The circuit's qubits that the host simulates, where the route has such qubits.
        notes: Sentences for the user.
        fragments: The parts of the circuit that run on the device, if any experiment does.
        resets: The resets in the longest circuit.
        choices: What the route's searches found, in plain JSON types. Given these back, the route
            must build the same expansion, in this release and in every later one.
    """

    method: str
    constant: float | Mapping[str, float]
    families: tuple[Family, ...]
    device_qubits: int
    virtual_qubits: int
    slack: float = 0.0
    needs: Literal["static", "resets", "dynamic", "live"] = "static"
    host_cost: float = 0.0
    circuit_cost: float = 0.0
    virtual: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()
    fragments: int = 1
    resets: int = 0
    choices: Any = None

    @cached_property
    def weights(self) -> Floats:
        """The weight of every experiment, family after family."""
        return np.concatenate([np.zeros(0), *(family.weights for family in self.families)])

    @cached_property
    def signed(self) -> Bools:
        """For every experiment, whether its scores can be negative."""
        return np.repeat([family.signed for family in self.families], self._sizes)

    @cached_property
    def variants(self) -> Floats:
        """For every experiment, the most circuits that it stands for."""
        most = [float(min(family.variants, 2**62)) for family in self.families]
        return np.repeat(most, self._sizes)

    @property
    def gamma(self) -> float:
        """The sum of the experiments' weights. Shots grow as its square."""
        return float(np.abs(self.weights).sum())

    @property
    def _sizes(self) -> list[int]:
        return [len(family.weights) for family in self.families]
