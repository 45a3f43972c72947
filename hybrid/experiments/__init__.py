"""Expansions and their experiments: what a route returns, and every later stage works on.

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

# The features that a device must support, from the least demanding to the most.
Needs = Literal["static", "resets", "dynamic", "live"]
# Samples part of a value on the host, and returns the sample mean and its standard error.
HostDraw = Callable[[np.random.Generator], tuple[float, float]]


@stored("taken draw")
@dataclass(frozen=True)
class FinishedDraw:
    """The result of a `HostDraw`, which stands in for it so that the host samples only once."""

    mean: float
    stderr: float

    def __call__(self, rng: np.random.Generator) -> tuple[float, float]:
        return self.mean, self.stderr


@dataclass(frozen=True, eq=False)
class Scores:
    """A histogram of scores: `count[i]` shots of row `row[i]` of a batch scored `value[i]`.

    Attributes:
        outcome: For a distribution, the bits (column 0 rightmost) whose probability entry i adds
            to. The same shots score zero for every other outcome.
        aside: Other data that a mitigation read from the batch, such as measurements of the noise.
            It does not enter the value, and is handed back to the mitigation unchanged.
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
        score: Turns the batch's counts into scores. If it uses random numbers, they are
            independent from shot to shot.
    """

    batch: Batch | AdaptiveProgram
    experiment: Ints
    score: Callable[[Counts, np.random.Generator], Scores]


class Family(Protocol):
    """Experiments that are built the same way.

    An experiment is one circuit, or a random mixture of more circuits than can be listed. Each shot
    of a mixture draws its own circuit independently.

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
        """The most distinct circuits in one experiment: 1 unless it is a mixture."""

    def scored_batches(
        self, experiments: Ints, shots: Ints, rng: np.random.Generator, *, fewest_gates: bool
    ) -> Iterator[ScoredBatch]:
        """Yield, lazily, batches that run `experiments[i]` exactly `shots[i]` times.

        All randomness comes from `rng`, through `recorded_draw`, so that a resumed run sees the
        same batches. `fewest_gates` asks for shorter circuits even if that takes more templates,
        which pays on a noisy device.
        """


def gamma_of(family: Family) -> float:
    """Return the sum of the absolute values of a family's weights."""
    return float(np.abs(family.weights).sum())


@stored("expansion")
@dataclass(frozen=True, eq=False)
class Expansion:
    """A problem, as a route has rewritten it.

    Attributes:
        constant: The part of the value that the host computed. For a distribution it is a mapping
            from outcomes to their parts, even if empty.
        host_error: A bound on the error of the host's approximations. It widens the interval.
        device_qubits: The width of the widest circuit.
        needs: What the device must support: "static" circuits, mid-circuit measurements and
            "resets", also "dynamic" `if` blocks, or a "live" `AdaptiveProgram`.
        host_cost, circuit_cost: Roughly how many arithmetic operations the host spends to plan,
            and then for each circuit that a run builds.
        virtual: The circuit's qubits that the host simulates, where the route has such qubits.
        notes: Sentences for the user.
        fragments: How many parts the circuit is cut into for the device, if any experiment runs.
        resets: The number of resets in the longest circuit.
        choices: The results of the route's searches, in plain JSON types. When they are passed back
            as `Constraints.choices`, the route builds the same expansion without searching.
        draws: Parts of a single value that the host samples when the run starts, and adds to
            `constant`. They cost no shots, and `host_error` already bounds their error.
        networks, joins: Products of experiments that add to the value. A family that belongs to one
            contributes only through that product.
        segments: For each qubit, the fragments that its wire passes through, as pairs of the step
            at which it enters and the fragment's number (-1 for the host). A qubit that cannot
            affect the value has no pairs. Routes without fragments leave the whole field empty.
        lists_all: Whether a distribution lists every outcome seen, and not only the likeliest.
        averaged_shots: How many device shots are averaged into one score. Later stages count each
            such average as a single shot.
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
        """For every experiment, the most distinct circuits that it may run."""
        most = [float(min(family.variants, 2**62)) for family in self.families]
        return np.repeat(most, self._sizes)

    @cached_property
    def spans(self) -> list[slice]:
        """For each family, its slice of the per-experiment arrays, such as `weights`."""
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
        """The sum of the absolute weights. The shots needed grow as its square.

        A join of k families counts as sqrt(k) times its `sample_weight`: one sample takes k shots.
        """
        sizes = np.abs(self.weights)
        for join in self.joins:
            for family in join.families:
                sizes[self.spans[family]] = 0
        return float(sizes.sum()) + sum(
            self.sample_weight(join) * math.sqrt(len(join.families)) for join in self.joins
        )

    def sample_weight(self, join: Join) -> float:
        """Return a join's absolute weight, times the gamma that mitigation adds to each family."""
        members = zip(join.families, join.sizes, strict=True)
        factors = (
            mitigation_factors(self.families[family].weights, size)[0] for family, size in members
        )
        return abs(join.weight) * math.prod(float(np.abs(each).sum()) for each in factors)

    @property
    def _sizes(self) -> list[int]:
        return [len(family.weights) for family in self.families]


def most_demanding(needs: Iterable[Needs]) -> Needs:
    """Return the one of `needs` that includes all the others."""
    return max(needs, key=get_args(Needs).index)
