"""Estimate a `Join`: each sample of the whole circuit combines one unused shot of each fragment."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from hybrid.combiner.product_allocation import ProductAllocation
from hybrid.combiner.tally import Tally
from hybrid.experiments import Scores
from hybrid.experiments.networks import Join
from hybrid.programs.targets import bit_strings
from hybrid.support.arrays import Ints
from hybrid.support.bits import distinct_rows


def sum_samples(tally: Tally, join: Join) -> tuple[dict[str, float], dict[str, float], int]:
    """Return the sums of the samples' scores and of their squares, and the number of samples.

    A sample for which a shot is missing is left out. The sums are keyed by outcome, and a single
    value has the one outcome "".
    """
    allocation = tally.allocation
    assert isinstance(allocation, ProductAllocation)
    sums: Counter[str] = Counter()
    squares: Counter[str] = Counter()
    complete = 0
    if not all(tally.shots[family] for family in join.families):
        return {}, {}, 0
    rng = np.random.default_rng([allocation.seed, *join.families, 0, 1])
    pools = [
        _UnusedShots(tally.shots[family], len(allocation.expansion.families[family].weights), rng)
        for family in join.families
    ]
    for experiments, signs in allocation.samples(join):
        entries = np.array([pool.take(row) for pool, row in zip(pools, experiments, strict=True)])
        present = (entries >= 0).all(axis=0)
        if not present.any():
            continue
        chosen = list(zip(pools, entries[:, present], strict=True))
        scores, outcomes = join.read([pool.bits[entry] for pool, entry in chosen])
        scores = scores * signs[present] * np.prod([p.values[entry] for p, entry in chosen], axis=0)
        names, place = [""], np.zeros(len(scores), dtype=np.int64)
        if outcomes is not None:
            distinct, place = distinct_rows(outcomes)
            names = bit_strings(distinct)
        sums.update(dict(zip(names, np.bincount(place, scores).tolist(), strict=True)))
        squares.update(dict(zip(names, np.bincount(place, scores**2).tolist(), strict=True)))
        complete += len(scores)
    return dict(sums), dict(squares), complete


class _UnusedShots:
    """A family's shots, each handed out once. Histograms lose the order, so they are shuffled."""

    def __init__(self, parts: Sequence[Scores], size: int, rng: np.random.Generator) -> None:
        self.values = np.concatenate([part.value for part in parts])
        self.bits = np.concatenate([part.outcome for part in parts if part.outcome is not None])
        experiment = np.concatenate([part.row for part in parts])
        count = np.concatenate([part.count for part in parts])
        order = np.argsort(experiment, kind="stable")
        self._entries = np.repeat(order.astype(np.min_scalar_type(-len(order))), count[order])
        counts = np.bincount(experiment, count, size).astype(np.int64)
        self._ends = counts.cumsum()
        self._next = self._ends - counts
        for start, end in zip(self._next[counts > 1], self._ends[counts > 1], strict=True):
            rng.shuffle(self._entries[start:end])

    def take(self, experiments: Ints) -> Ints:
        """Return an unused shot of each experiment, as an index into `values`, or else -1."""
        order = np.argsort(experiments, kind="stable")
        counts = np.bincount(experiments, minlength=len(self._next))
        places = np.empty_like(order)
        places[order] = np.arange(len(order)) + (self._next - counts.cumsum() + counts).repeat(
            counts
        )
        self._next = self._next + counts
        return np.where(
            places < self._ends[experiments], self._entries.take(places, mode="clip"), -1
        )
