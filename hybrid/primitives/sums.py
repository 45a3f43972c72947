"""A weighted sum of expansions, which is again an expansion with a single interval."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hybrid.experiments import Expansion, Family, Trial
from hybrid.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class _Scaled:
    family: Family
    weights: Floats
    signed: bool
    variants: int

    def trials(
        self, experiments: Ints, shots: Ints, rng: np.random.Generator, *, lean: bool
    ) -> Iterator[Trial]:
        return self.family.trials(experiments, shots, rng, lean=lean)


def weighted_sum(terms: Sequence[tuple[float, Expansion]]) -> Expansion:
    """Return the expansion of sum(factor * value), described by its widest term."""
    constant, families = 0.0, []
    for factor, expansion in terms:
        assert not isinstance(expansion.constant, Mapping)
        constant += factor * expansion.constant
        families += [
            _Scaled(f, factor * f.weights, f.signed, f.variants) for f in expansion.families
        ]
    return replace(
        max((expansion for _, expansion in terms), key=lambda one: one.device_qubits),
        constant=constant,
        families=tuple(families),
        slack=sum(abs(factor) * expansion.slack for factor, expansion in terms),
    )
