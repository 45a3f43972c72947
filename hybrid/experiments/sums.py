"""Weighted sums of expansions, and distributions with their outcomes renamed."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hybrid.backends.batch import Counts
from hybrid.experiments import Expansion, Family, HostDraw, ScoredBatch, Scores, most_demanding
from hybrid.experiments.networks import Join, Network
from hybrid.support.arrays import Bools, Floats, Ints
from hybrid.support.recording import stored


def weighted_sum(terms: Sequence[tuple[float, Expansion]]) -> Expansion:
    """Return the expansion of sum(factor * value). The widest term gives its `method`."""
    constant = 0.0
    families: list[Family] = []
    networks: list[Network] = []
    joins: list[Join] = []
    draws: list[HostDraw] = []
    for factor, term in terms:
        assert not isinstance(term.constant, Mapping)
        if not factor:
            continue
        constant += factor * term.constant
        first = len(families)
        families += [ReweightedFamily(family, factor * family.weights) for family in term.families]
        draws += [partial(_scaled_draw, factor, draw) for draw in term.draws]
        for network in term.networks:
            nodes = tuple(replace(node, family=first + node.family) for node in network.nodes)
            networks += [replace(network, nodes=nodes, coefficients=factor * network.coefficients)]
        for join in term.joins:
            members = tuple(first + family for family in join.families)
            joins += [replace(join, families=members, weight=factor * join.weight)]
    parts = [term for _, term in terms]
    return replace(
        max(parts, key=lambda part: part.device_qubits),
        constant=constant,
        families=tuple(families),
        networks=tuple(networks),
        joins=tuple(joins),
        draws=tuple(draws),
        host_error=sum(abs(factor) * term.host_error for factor, term in terms),
        needs=most_demanding(part.needs for part in parts),
        host_cost=sum(part.host_cost for part in parts),
        circuit_cost=max(part.circuit_cost for part in parts),
        fragments=max(part.fragments for part in parts),
        resets=max(part.resets for part in parts),
    )


def with_renamed_outcomes(expansion: Expansion, rename: Callable[[Bools], Bools]) -> Expansion:
    """Return a distribution's expansion with `rename` applied to every row of outcomes.

    Several outcomes may become one. The `constant` is left to the caller.
    """
    linear = expansion.linear_families
    return replace(
        expansion,
        families=tuple(
            ReweightedFamily(f, f.weights, _RenamedScores(rename)) if index in linear else f
            for index, f in enumerate(expansion.families)
        ),
        networks=tuple(
            replace(it, outcomes=rename(_not_none(it.outcomes))) for it in expansion.networks
        ),
        joins=tuple(replace(it, read=_RenamedRead(it.read, rename)) for it in expansion.joins),
    )


@stored("reweighted family")
@dataclass(frozen=True, eq=False)
class ReweightedFamily:
    """The circuits of another family, under other weights.

    Attributes:
        rescore: If given, maps the other family's scores to new ones. Its first argument is the
            experiment of each entry of the scores.
    """

    family: Family
    weights: Floats
    rescore: Callable[[Ints, Scores], Scores] | None = None

    @property
    def signed(self) -> bool:
        """Whether scores can be negative."""
        return self.family.signed

    @property
    def variants(self) -> int:
        """The most distinct circuits in one experiment."""
        return self.family.variants

    @property
    def template(self) -> object:
        """A typical template, if the other family offers one without building a batch."""
        return getattr(self.family, "template", None)

    def scored_batches(
        self, experiments: Ints, shots: Ints, rng: np.random.Generator, *, fewest_gates: bool
    ) -> Iterator[ScoredBatch]:
        """Yield the other family's batches."""
        for scored_batch in self.family.scored_batches(
            experiments, shots, rng, fewest_gates=fewest_gates
        ):
            yield replace(scored_batch, score=partial(self._score, scored_batch))

    def _score(self, scored_batch: ScoredBatch, counts: Counts, rng: np.random.Generator) -> Scores:
        scores = scored_batch.score(counts, rng)
        if self.rescore is None:
            return scores
        rescored = self.rescore(scored_batch.experiment[scores.row], scores)
        return replace(rescored, aside=scores.aside)


@stored("renamed scores")
@dataclass(frozen=True, eq=False)
class _RenamedScores:
    rename: Callable[[Bools], Bools]

    def __call__(self, experiments: Ints, scores: Scores) -> Scores:
        return replace(scores, outcome=self.rename(_not_none(scores.outcome)))


@stored("renamed read")
@dataclass(frozen=True, eq=False)
class _RenamedRead:
    read: Callable[[Sequence[Bools]], tuple[Floats, Bools | None]]
    rename: Callable[[Bools], Bools]

    def __call__(self, bits: Sequence[Bools]) -> tuple[Floats, Bools]:
        values, outcomes = self.read(bits)
        return values, self.rename(_not_none(outcomes))


def _not_none(outcomes: Bools | None) -> Bools:
    assert outcomes is not None
    return outcomes


def _scaled_draw(factor: float, draw: HostDraw, rng: np.random.Generator) -> tuple[float, float]:
    mean, stderr = draw(rng)
    return factor * mean, abs(factor) * stderr
