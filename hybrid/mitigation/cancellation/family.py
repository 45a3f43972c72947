"""Twirl a family's experiments, insert the Paulis that cancel their noise, and mix in twins.

Only randomizations are independent, not their shots. So the combiner counts each as one shot, whose
score is the mean over its real shots. Twins are the self-test's Clifford circuits.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from hybrid.backends.batch import Batch, Counts
from hybrid.backends.layout.copies import PlacedCounts, patch_of
from hybrid.backends.templates import cached_on
from hybrid.experiments import Family, ScoredBatch, Scores, VectorScores
from hybrid.mitigation.cancellation.circuits.layering import LayeredCircuit, layered
from hybrid.mitigation.cancellation.circuits.pulses import parameter_values, write_template
from hybrid.mitigation.cancellation.circuits.twirling import twirl
from hybrid.mitigation.cancellation.insertions import draw_insertions, insertion_factors
from hybrid.mitigation.cancellation.learning.clifford_rows import CliffordRows
from hybrid.mitigation.cancellation.learning.experiments import UNLIMITED_VARIANTS, BatchObservation
from hybrid.mitigation.cancellation.noise_model import NoiseModel
from hybrid.support.arrays import Bools, Floats, Ints
from hybrid.support.recording import stored

# The most parameter values in a batch, which bounds the memory.
_MAX_VALUES = 2**21


@stored("cancellation sampling")
@dataclass(frozen=True, eq=False)
class Sampling:
    """How the circuits of one expansion are randomized.

    Attributes:
        models, rates: The errors to cancel on each patch.
        totals: For each family, a bound on the total rate in one circuit.
        shots_per_row: The shots of one randomization, on all patches together.
        twin_share: The number of twins that run for each randomization.
    """

    models: tuple[NoiseModel, ...]
    rates: tuple[Floats, ...]
    totals: tuple[float, ...]
    shots_per_row: int
    twin_share: float


@dataclass(frozen=True, eq=False)
class CancelledFamily:
    """The family `base`, with its noise cancelled by inserting errors of the rate `total`.

    Experiment j * size + i is experiment i of `base` with the j-th kind of insertions: none, an odd
    number or an even number.
    """

    base: Family
    sampling: Sampling
    total: float
    variants = UNLIMITED_VARIANTS

    @cached_property
    def weights(self) -> Floats:
        """The weights of all experiments."""
        return np.outer(insertion_factors(self.total), self.base.weights).ravel()

    @property
    def signed(self) -> bool:
        """Whether scores can be negative."""
        return self.base.signed

    def scored_batches(
        self, experiments: Ints, shots: Ints, rng: np.random.Generator, *, fewest_gates: bool
    ) -> Iterator[ScoredBatch]:
        """Yield batches with `shots[i]` randomizations of `experiments[i]`."""
        size = len(self.base.weights)
        # Shuffle the kinds within each base experiment, so that they are independent of its
        # circuits.
        due = np.repeat(experiments, shots)
        due = due[np.lexsort((rng.random(len(due)), due % size))]
        own, starts, totals = np.unique(due % size, return_index=True, return_counts=True)
        taken, done = dict(zip(own.tolist(), starts.tolist(), strict=True)), 0
        for base in self.base.scored_batches(own, totals, rng, fewest_gates=True):
            kinds = []
            for experiment, count in zip(base.experiment.tolist(), base.batch.shots, strict=True):
                kinds.append(due[taken[experiment] : taken[experiment] + count] // size)
                taken[experiment] += count
            assert isinstance(base.batch, Batch)
            circuits = [layered(base.batch.template, it.gate_set) for it in self.sampling.models]
            rows, kind = np.repeat(np.arange(len(kinds)), base.batch.shots), np.concatenate(kinds)
            values = 3 * sum(math.prod(it.schedule.shape) for it in circuits) * len(rows)
            for part in np.array_split(rng.permutation(len(rows)), -(-values // _MAX_VALUES)):
                before, done = done, done + len(part)
                twins = self._twins_due(done) - self._twins_due(before)
                yield self._batch(base, circuits, rows[part], kind[part], twins, rng)

    def _twins_due(self, randomizations: int) -> int:
        return math.ceil(randomizations * self.sampling.twin_share)

    def _batch(
        self,
        base: ScoredBatch,
        circuits: Sequence[LayeredCircuit],
        rows: Ints,
        kinds: Ints,
        twins: int,
        rng: np.random.Generator,
    ) -> ScoredBatch:
        """Return a randomization of each of these rows of `base`, and twins spread among them."""
        assert isinstance(base.batch, Batch)
        original, schedules = base.batch.template, [it.schedule for it in circuits]
        models, rates = self.sampling.models, self.sampling.rates
        is_twin = np.diff(np.arange(len(rows) + twins + 1) * twins // (len(rows) + twins)) > 0
        columns, flips, drawn, excess = [], [], [], 0.0
        for model, own, circuit in zip(models, rates, circuits, strict=True):
            slots, terms = model.harmful_sites(circuit.schedule)
            excess = max(excess, np.maximum(own[terms], 0).sum() - self.total)
            twirled = twirl(circuit.schedule, len(rows), original.num_clbits, rng)
            row, site = draw_insertions(own[terms], self.total, kinds, rng)
            for paulis, at_end in ((twirled.earlier, False), (twirled.later, True)):
                here = model.is_readout[terms[site]] == at_end
                term, where = terms[site[here]], (row[here, None], slots[site[here], None])
                np.bitwise_xor.at(paulis, (*where, model.qubits[term]), model.paulis[term])
            distinct, place = np.unique(rows, return_inverse=True)
            gates = circuit.angles(original, base.batch.values[distinct])[place]
            own_values = parameter_values(model.gate_set, twirled.angles(circuit.schedule, gates))
            values = np.empty((len(is_twin), own_values.shape[1]))
            values[~is_twin] = own_values
            if twins:
                drawn.append(CliffordRows.twins_of(model, circuit.schedule, twins, rng))
                values[is_twin] = drawn[-1].values
            columns.append(values)
            flips.append(twirled.flips)

        template = cached_on(circuits[0], models, lambda: write_template(schedules, original))
        shots = np.full(len(is_twin), self.sampling.shots_per_row)
        experiments = base.experiment[rows] + kinds * len(self.base.weights)
        # A twin's row is never scored, but needs an experiment: it takes its neighbour's.
        filed = experiments[np.maximum(np.cumsum(~is_twin) - 1, 0)]
        reader = _RowReader(base, rows, np.array(flips), is_twin, drawn, float(excess))
        # `base.score` merges entries of the same base row, so randomizations that must stay apart
        # are scored in separate passes. Averaged ones all must. Single shots need only be kept
        # apart by kind.
        averaged = self.sampling.shots_per_row > 1
        score = partial(reader.score, _rank_among_equals(rows) if averaged else kinds, averaged)
        return ScoredBatch(Batch(template, np.hstack(columns), shots), filed, score)


@dataclass(frozen=True, eq=False)
class _RowReader:
    """Scores a batch's randomizations with `base.score`, and passes its twins' results aside.

    Attributes:
        rows: The row of `base` that each randomization runs.
        flips: The bits that twirling flipped, at [patch, randomization, clbit].
        excess: The rate by which the circuit exceeds its family's total. It stays uncancelled.
    """

    base: ScoredBatch
    rows: Ints
    flips: Bools
    is_twin: Bools
    twins: Sequence[CliffordRows]
    excess: float

    def score(
        self, pass_of: Ints, averaged: bool, counts: Counts, rng: np.random.Generator
    ) -> Scores:
        own, of_twins = (_rows_of(counts, chosen) for chosen in (~self.is_twin, self.is_twin))
        ran = np.unique(own.row)
        decays = tuple(it.decays(of_twins, patch) for patch, it in enumerate(self.twins))
        rows = len(np.unique(counts.row))
        aside = BatchObservation(int(counts.count.sum()), rows, decays, self.excess * len(ran))
        if not len(ran):
            return Scores(ran, np.zeros(0), ran, aside=aside)
        own = replace(own, bits=own.bits ^ self.flips[own.patch, own.row])
        in_pass = pass_of[own.row]
        order = np.argsort(in_pass, kind="stable")
        passes = np.split(order, np.flatnonzero(np.diff(in_pass[order])) + 1)
        parts = [self._score_pass(own, entries, rng, averaged) for entries in passes]
        joined = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name, column in vars(parts[0]).items()
            if column is not None
        }
        joined["row"] = np.flatnonzero(~self.is_twin)[joined["row"]]
        return replace(parts[0], **joined, aside=aside)

    def _score_pass(
        self, counts: Counts, entries: Ints, rng: np.random.Generator, averaged: bool
    ) -> Scores:
        """Score one pass. Entries of one base row are credited to one of its randomizations."""
        randomization = counts.row[entries]
        rows, first = np.unique(self.rows[randomization], return_index=True)
        read = Counts(self.rows[randomization], counts.bits[entries], counts.count[entries])
        scores = self.base.score(read, rng)
        place = rows.searchsorted(scores.row)
        if not averaged:
            return replace(scores, row=randomization[first][place])
        shares = scores.value * scores.count / np.bincount(place, scores.count)[place]
        ones = np.ones_like(rows)
        if not isinstance(scores, VectorScores):
            return Scores(randomization[first], np.bincount(place, shares).astype(float), ones)
        columns: Floats = np.column_stack(
            [np.bincount(place, shares * it).astype(float) for it in scores.columns.T]
        )
        return VectorScores(randomization[first], ones.astype(float), ones, columns=columns)


def _rows_of(counts: Counts, chosen: Bools) -> PlacedCounts:
    """Return the counts of the chosen rows, which are numbered anew."""
    kept = chosen[counts.row]
    row = (np.cumsum(chosen) - 1)[counts.row[kept]]
    return PlacedCounts(row, counts.bits[kept], counts.count[kept], patch_of(counts)[kept])


def _rank_among_equals(values: Ints) -> Ints:
    """Return how often each value has occurred before.

    >>> _rank_among_equals(np.array([5, 2, 5, 5, 2])).tolist()
    [0, 0, 1, 2, 1]
    """
    order = np.argsort(values, kind="stable")
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order)) - values[order].searchsorted(values[order])
    return ranks
