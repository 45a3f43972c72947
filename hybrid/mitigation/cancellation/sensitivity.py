"""How much noise the circuits of an expansion meet, and what that does to its gamma and error."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from qiskit import QuantumCircuit

from hybrid.backends.batch import Batch
from hybrid.experiments import Expansion, Family, gamma_of
from hybrid.mitigation.cancellation.circuits.layering import layered
from hybrid.mitigation.cancellation.family import CancelledFamily, Sampling
from hybrid.mitigation.cancellation.learning.fitting import FittedRates
from hybrid.mitigation.cancellation.learning.uncertainty import worst_deviation
from hybrid.mitigation.cancellation.noise_model import NoiseModel
from hybrid.support.arrays import Floats
from hybrid.support.recording import stored

# Where a family has too many circuits to inspect, the others may have this many times the noise.
_UNSEEN_MARGIN = 1.25
# An experiment that draws its circuit at random is inspected on at most this many draws.
_MAX_DRAWS = 64
# A circuit's total rate is clipped to this range, to keep all weights nonzero and gamma finite.
_MIN_RATE = 1e-6
_MAX_RATE = 100.0


@stored("noise sensitivity")
@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Where the errors can strike in the circuits of each family, and how much that matters.

    Attributes:
        occurrences: For each family and patch, the number of harmful sites at [template, term].
        leverage: For each family, the most that the value moves if its mean scores move by half of
            their range.
    """

    occurrences: tuple[tuple[Floats, ...], ...]
    leverage: Floats

    @classmethod
    def of(cls, expansion: Expansion, models: Sequence[NoiseModel], *, most: int) -> "Sensitivity":
        """Return the sensitivity, from the circuits of up to `most` experiments of each family."""
        occurrences = []
        for family in expansion.families:
            templates = templates_of(family, most)
            seen_all = family.variants == 1 and len(family.weights) <= most
            tables = (
                np.array(
                    [model.occurrences(layered(it, model.gate_set).schedule) for it in templates]
                )
                for model in models
            )
            margin = 1 if seen_all or len(templates) == 1 else _UNSEEN_MARGIN
            occurrences.append(tuple(np.unique(table, axis=0) * margin for table in tables))
        return cls.at(expansion, occurrences)

    @classmethod
    def at(cls, expansion: Expansion, occurrences: Sequence[tuple[Floats, ...]]) -> "Sensitivity":
        """Return the sensitivity of an expansion whose `occurrences` are known."""
        distribution = isinstance(expansion.constant, Mapping)
        leverage = np.array(
            [gamma_of(it) * (1 if it.signed or distribution else 0.5) for it in expansion.families]
        )
        for join in expansion.joins:
            leverage[list(join.families)] = expansion.sample_weight(join)
        return cls(tuple(occurrences), leverage)

    def peak(self, patch: int) -> Floats:
        """Return the most occurrences of each term in any circuit on a patch."""
        return np.asarray(
            np.max([tables[patch].max(axis=0) for tables in self.occurrences], axis=0)
        )

    def totals(self, rates: Sequence[Floats]) -> tuple[float, ...]:
        """Return, for each family, the most that the positive rates add up to in one circuit."""
        positive = [np.maximum(own, 0) for own in rates]
        totals = (
            max((table @ own).max() for table, own in zip(tables, positive, strict=True))
            for tables in self.occurrences
        )
        return tuple(float(np.clip(total, _MIN_RATE, _MAX_RATE)) for total in totals)

    def deviation(self, patches: Sequence[FittedRates]) -> float:
        """Return a bound on the standard deviation that these rates' errors add to the value."""
        known: dict[tuple[int, bytes], float] = {}

        def worst(patch: int, peak: Floats) -> float:
            if (key := (patch, peak.tobytes())) not in known:
                known[key] = worst_deviation(patches[patch], peak)
            return known[key]

        each = [
            max(worst(patch, table.max(axis=0)) for patch, table in enumerate(tables))
            for tables in self.occurrences
        ]
        return float(self.leverage @ each)


def templates_of(family: Family, most: int) -> list[QuantumCircuit]:
    """Return the distinct templates of up to `most` experiments, evenly spaced."""
    chosen = np.unique(np.linspace(0, len(family.weights) - 1, most).astype(np.int64))
    draws = 1 if family.variants == 1 else max(min(_MAX_DRAWS, most) // len(chosen), 1)
    rng = np.random.default_rng(0)
    batches = family.scored_batches(chosen, np.full_like(chosen, draws), rng, fewest_gates=True)
    templates = [it.batch.template for it in batches if isinstance(it.batch, Batch)]
    return list({id(template): template for template in templates}.values())


def cancelled(expansion: Expansion, sampling: Sampling, learning_error: float = 0.0) -> Expansion:
    """Return the expansion whose value is the noiseless one, to within `learning_error`."""
    families = zip(expansion.families, sampling.totals, strict=True)
    return replace(
        expansion,
        families=tuple(CancelledFamily(family, sampling, total) for family, total in families),
        host_error=expansion.host_error + learning_error,
        averaged_shots=sampling.shots_per_row,
    )
