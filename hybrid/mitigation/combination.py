"""A family in which each experiment of another becomes a weighted sum of altered versions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit

from hybrid.experiments import Family, ScoredBatch
from hybrid.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Combination:
    """Version j of experiment i has the index j * size + i, and the weight factors[j] * weights[i].

    Attributes:
        factors: The factor of each version. They sum to 1.
        alter: Turns a batch of `base` into one of the version with the given number.
    """

    base: Family
    factors: tuple[float, ...]
    alter: Callable[[ScoredBatch, int], ScoredBatch]

    @cached_property
    def weights(self) -> Floats:
        """The weights of all versions of all experiments."""
        return np.outer(self.factors, self.base.weights).ravel()

    @property
    def signed(self) -> bool:
        """Whether scores can be negative."""
        return self.base.signed

    @property
    def variants(self) -> int:
        """The most circuits that one experiment stands for."""
        return self.base.variants

    @property
    def template(self) -> QuantumCircuit | None:
        """A typical template, if `base` offers one."""
        return getattr(self.base, "template", None)

    def scored_batches(
        self, experiments: Ints, shots: Ints, rng: np.random.Generator, *, fewest_gates: bool
    ) -> Iterator[ScoredBatch]:
        """Yield batches that run `experiments[i]` exactly `shots[i]` times."""
        size = len(self.base.weights)
        versions, own = np.divmod(experiments, size)
        for version in np.unique(versions).tolist():
            chosen = versions == version
            for scored_batch in self.base.scored_batches(
                own[chosen], shots[chosen], rng, fewest_gates=fewest_gates
            ):
                yield replace(
                    self.alter(scored_batch, version),
                    experiment=scored_batch.experiment + version * size,
                )
