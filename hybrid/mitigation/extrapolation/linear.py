"""Extrapolate to zero gate noise, on any route.

With E(s) the mean score when the noise of every gate is s times as strong,

    E(0) = 3/2 E(1) - 1/2 E(3) + O(noise^2).

So each experiment becomes two, the second with its gates folded, and gamma doubles. A signal that
the noise shrinks by a fraction d is left short by about 3/2 d^2.
"""

from dataclasses import replace

from hybrid.backends.batch import Batch
from hybrid.backends.folding import marked_for_folding
from hybrid.experiments import Expansion, ScoredBatch
from hybrid.mitigation.combination import Combination

_SCALES = (1, 3)
_FACTORS = (1.5, -0.5)


def extrapolated(expansion: Expansion) -> Expansion:
    """Return the expansion, of static circuits, whose value is that at zero gate noise."""
    families = (Combination(family, _FACTORS, _scaled) for family in expansion.families)
    return replace(expansion, families=tuple(families))


def _scaled(scored_batch: ScoredBatch, version: int) -> ScoredBatch:
    batch = scored_batch.batch
    assert isinstance(batch, Batch)
    if _SCALES[version] == 1:
        return scored_batch
    return replace(
        scored_batch,
        batch=replace(batch, template=marked_for_folding(batch.template, _SCALES[version])),
    )
