"""What a route returns, and all later stages take.

A route rewrites the wanted value as

    constant + sum over experiments of weight * E[score of one shot]

and the scheduler, the backends, the checkpoint and the combiner work from that alone. To this
sum a route may add products of experiments, which `networks` describes.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Protocol, get_args

import numpy as np

from hybrid.backends.batch import AdaptiveProgram, Batch, Counts
from hybrid.experiments.networks import Join, Network, mitigation_factors
from hybrid.support.arrays import Bools, Floats, Ints
from hybrid.support.recording import stored

# What a device must run. Each kind asks more of it than those before.
Needs = Literal["static", "resets", "dynamic", "live"]
# Draws outcomes on the host, and returns their mean and its standard error.
HostDraw = Callable[[np.random.Generator], tuple[float, float]]


@stored("taken draw")
@dataclass(frozen=True)
class TakenDraw:
    """A `HostDraw` that has been made, and now always gives the same."""

    mean: float
    stderr: float

    def __call__(self, rng: np.random.Generator) -> tuple[float, float]:
        return self.mean, self.stderr


@dataclass(frozen=True, eq=False)
class Scores:
    """A histogram of scores: `count[i]` shots of row `row[i]` of a batch scored `value[i]`.

    For a distribution, the score goes to the bits `outcome[i]` (column 0 rightmost), and every
    other outcome scores zero. `aside` is whatever else a mitigation read from the same batch. It
    counts for no value, and is handed back to the mitigation as it is.
    """

    row: Ints
    value: Floats
    count: Ints
    outcome: Bools | None = None
    aside: Any = None


@dataclass(frozen=True, eq=False, kw_only=True)
class VectorScores(Scores):
    """Scores of several values at once: entry i has `value[i] * columns[i]`, each in [-1, 1]."""

    columns: Floats


@dataclass(frozen=True, eq=False)
class ScoredBatch:
    """Work for the backend, with the rule that scores its shots.

    Attributes:
        experiment: For each row of the batch, its experiment's index in the family.
        score: Scores any counts of the batch's shape. What it draws, it draws anew for each shot.
    """

    batch: Batch | AdaptiveProgram
    experiment: Ints
    score: Callable[[Counts, np.random.Generator], Scores]


class Family(Protocol):
    """Experiments that are built the same way.

    An experiment is one circuit, or a mixture of too many to list, from which each shot draws its
    own circuit independently.

    A route's families are `stored` data, from which a resumed run builds the same batches.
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

    def scored_batches(
        self, experiments: Ints, shots: Ints, rng: np.random.Generator, *, fewest_gates: bool
    ) -> Iterator[ScoredBatch]:
        """Yield, lazily, batches that run `experiments[i]` exactly `shots[i]` times.

        All randomness comes from `rng`, through `recorded_draw`, so that a resumed run sees the
        same batches. `fewest_gates` is for a noisy device, where that is worth more templates.
        """


def gamma_of(family: Family) -> float:
    """Return the sum of the absolute values of a family's weights."""
    return float(np.abs(family.weights).sum())


@stored("expansion")
@dataclass(frozen=True, eq=False)
class Expansion:
    """A problem, as a route has rewritten it.

    Attributes:
        constant: The part that the host knows. For a distribution it is a mapping from outcomes,
            even if empty.
        host_error: A bound on all that was dropped, which widens the interval.
        device_qubits: The width of the widest circuit.
        needs: What the device must run: static circuits, ones that measure and reset as they go,
            ones that also have `if` blocks, or an `AdaptiveProgram`.
        host_cost, circuit_cost: Roughly how many arithmetic operations the host spends to plan,
            and then for each circuit that a run builds.
        virtual: The circuit's qubits that the host simulates, where the route has such qubits.
        notes: Sentences for the user.
        fragments: The parts of the circuit that run on the device, if any experiment does.
        resets: The resets in the longest circuit.
        choices: What the route's searches found, in plain JSON types. Given these back, the route
            builds the same expansion with no search.
        draws: Parts of a single value that the host samples when the run starts, and adds to
            `constant`. They cost no shots, and `host_error` already bounds their error.
        networks, joins: Products of experiments that add to the value. A family that is in one
            adds nothing by itself.
        segments: For each qubit, the fragments that it passes through: the step of the circuit
            from which it is in each, and the fragment's number, or -1 for the host. It is empty
            for a qubit that does not matter, and altogether on routes without fragments.
        lists_all: Whether a distribution's value has every outcome seen, not only the likeliest.
        averaged_shots: The shots of which each score is the mean. What counts as a shot elsewhere
            is then one such score.
    """

    method: str
    constant: float | Mapping[str, float]
    families: tuple[Family, ...]
    device_qubits: int
    virtual_qubits: int
    host_error: float = 0.0
    needs: Needs = "static"
    host_cost: float = 0.0
    circuit_cost: float = 0.0
    virtual: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()
    fragments: int = 1
    resets: int = 0
    choices: Any = None
    draws: tuple[HostDraw, ...] = ()
    networks: tuple[Network, ...] = ()
    joins: tuple[Join, ...] = ()
    segments: tuple[tuple[tuple[int, int], ...], ...] = ()
    lists_all: bool = False
    averaged_shots: int = 1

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

    @cached_property
    def spans(self) -> list[slice]:
        """For each family, the place of its experiments among all."""
        ends = np.cumsum(self._sizes, dtype=int).tolist()
        return [slice(end - size, end) for end, size in zip(ends, self._sizes, strict=True)]

    @cached_property
    def linear_families(self) -> frozenset[int]:
        """The families that are in no network and no join."""
        nodes = {node.family for network in self.networks for node in network.nodes}
        joined = {family for join in self.joins for family in join.families}
        return frozenset(range(len(self.families))) - nodes - joined

    @property
    def has_products(self) -> bool:
        """Whether the value is more than a weighted sum of the experiments."""
        return bool(self.networks or self.joins)

    @property
    def gamma(self) -> float:
        """The sum of the experiments' weights, with a join as one. Shots grow as its square."""
        sizes = np.abs(self.weights)
        for join in self.joins:
            for family in join.families:
                sizes[self.spans[family]] = 0
        return float(sizes.sum()) + sum(
            self.sample_weight(join) * math.sqrt(len(join.families)) for join in self.joins
        )

    def sample_weight(self, join: Join) -> float:
        """Return the size of a join's weight, with what mitigation adds to its families."""
        members = zip(join.families, join.sizes, strict=True)
        factors = (
            mitigation_factors(self.families[family].weights, size)[0] for family, size in members
        )
        return abs(join.weight) * math.prod(float(np.abs(each).sum()) for each in factors)

    @property
    def _sizes(self) -> list[int]:
        return [len(family.weights) for family in self.families]


def most_demanding(needs: Iterable[Needs]) -> Needs:
    """Return what a device must run to serve all of these."""
    return max(needs, key=get_args(Needs).index)
