"""The functions of a `BitDecoder`'s bits that a target asks for, and the score of each shot."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np
import stim

from hybrid.experiments import Scores
from hybrid.programs.pbc.model import PBC
from hybrid.programs.pbc.rules import Outcomes, RandomOutput, Rule, output_probability
from hybrid.programs.targets import Marginal, Pattern, Predicate, bit_strings
from hybrid.routes.pbc.measurements import BitDecoder
from hybrid.support.arrays import Bools, Floats, Ints
from hybrid.support.recording import stored

# The value of each outcome of a distribution. A single value is stored under the key `SCALAR`.
Value: TypeAlias = Mapping[str, float]
SCALAR = ""


class Statistic(Protocol):
    """The mean of a function of a decoder's bits."""

    @property
    def signed(self) -> bool:
        """Whether samples lie in offset +/- scale. If not, they lie in [offset, offset + scale]."""

    def range(self, decoder: BitDecoder) -> tuple[float, float]:
        """Return the `offset` and the `scale` of the samples."""

    def known(self, decoder: BitDecoder, max_coins: int) -> Value | None:
        """Return the mean, if that takes no device and no sum over more than `max_coins` coins."""

    def sample(
        self, decoder: BitDecoder, readings: Bools, count: Ints, rng: np.random.Generator
    ) -> Scores:
        """Return an unbiased sample for each shot, all in row 0."""


@stored("sum of signs")
@dataclass(frozen=True, eq=False)
class SumOfTerms:
    """The mean of the sum of `coefficients[j] * (-1) ** bits[j]`.

    The term of a bit that depends on a coin averages to 0, and is left out.
    """

    coefficients: Floats
    signed = True

    def range(self, decoder: BitDecoder) -> tuple[float, float]:
        terms, measured = self._terms(decoder), decoder.device.any(axis=0)
        offset = np.where(decoder.offset, -terms, terms)[~measured].sum()
        return float(offset), float(np.abs(terms[measured]).sum())

    def known(self, decoder: BitDecoder, max_coins: int) -> Value | None:
        offset, scale = self.range(decoder)
        return None if scale else {SCALAR: offset}

    def sample(
        self, decoder: BitDecoder, readings: Bools, count: Ints, rng: np.random.Generator
    ) -> Scores:
        return _scores((1 - 2.0 * decoder.bits(readings)) @ self._terms(decoder), count)

    def _terms(self, decoder: BitDecoder) -> Floats:
        return np.where(decoder.coins.any(axis=0), 0, self.coefficients)


class _Probability:
    signed = False

    def range(self, decoder: BitDecoder) -> tuple[float, float]:
        return 0, 1


@stored("all zero")
@dataclass(frozen=True)
class AllZero(_Probability):
    """The probability that every bit is 0. Each coin must be 0 too, and so gives a factor 1/2."""

    def range(self, decoder: BitDecoder) -> tuple[float, float]:
        return 0, 0 if decoder.offset.any() else 0.5 ** len(decoder.coins)

    def known(self, decoder: BitDecoder, max_coins: int) -> Value | None:
        _, scale = self.range(decoder)
        return None if scale and len(decoder.device) else {SCALAR: scale}

    def sample(
        self, decoder: BitDecoder, readings: Bools, count: Ints, rng: np.random.Generator
    ) -> Scores:
        missed = decoder.bits(readings).any(axis=1)
        return _scores(np.where(missed, 0, 0.5 ** len(decoder.coins)), count)


@stored("accepted")
@dataclass(frozen=True, eq=False)
class Accepted(_Probability):
    """The probability that a predicate, or the output of a PBC, accepts the bits."""

    judge: Predicate | PBC

    def known(self, decoder: BitDecoder, max_coins: int) -> Value | None:
        if len(decoder.device) or len(decoder.coins) > max_coins:
            return None
        bits = decoder.outcomes(max_coins)
        if isinstance(self.judge, Predicate):
            return {SCALAR: float(self.judge.accepts(bits).mean())}
        return known_output(self.judge, _histories(bits))

    def sample(
        self, decoder: BitDecoder, readings: Bools, count: Ints, rng: np.random.Generator
    ) -> Scores:
        hits = 0
        for bits, shots in decoder.toss(readings, count, rng):
            if isinstance(self.judge, Predicate):
                hits += shots[self.judge.accepts(bits)].sum()
            else:
                hits += count_accepted(self.judge, zip(_histories(bits), shots, strict=True), rng)
        return hit_scores(hits, count.sum())


@stored("histogram")
@dataclass(frozen=True)
class Histogram(_Probability):
    """The probability of each value of the bits."""

    def known(self, decoder: BitDecoder, max_coins: int) -> Value | None:
        if len(decoder.device) or len(decoder.coins) > max_coins:
            return None
        return self.first_outcomes(decoder, max_coins)

    def first_outcomes(self, decoder: BitDecoder, max_coins: int) -> Value:
        """Return up to `2 ** max_coins` of the equally likely outcomes, with no device."""
        return dict.fromkeys(bit_strings(decoder.outcomes(max_coins)), 0.5 ** len(decoder.coins))

    def sample(
        self, decoder: BitDecoder, readings: Bools, count: Ints, rng: np.random.Generator
    ) -> Scores:
        bits, count = map(np.concatenate, zip(*decoder.toss(readings, count, rng), strict=True))
        return _scores(np.ones(len(count)), count, bits)


def paulis_and_statistic(
    quantity: Pattern | Predicate | Marginal, paulis: list[stim.PauliString]
) -> tuple[list[stim.PauliString], Statistic]:
    """Return what to measure for `quantity`, and its statistic. `paulis` read its qubits."""
    if isinstance(quantity, Pattern):
        return [-p if bit else p for p, bit in zip(paulis, quantity.bits, strict=True)], AllZero()
    return paulis, Accepted(quantity) if isinstance(quantity, Predicate) else Histogram()


def draw_total(
    statistic: Statistic, decoder: BitDecoder, shots: int, rng: np.random.Generator
) -> float:
    """Return the sum of `shots` samples of a decoder that has only coins."""
    samples = statistic.sample(decoder, np.zeros((1, 0), dtype=bool), np.array([shots]), rng)
    return float(samples.value @ samples.count)


def known_output(pbc: PBC, histories: Sequence[Outcomes]) -> Value | None:
    """Return the mean output over equally likely histories, or `None` if it must be sampled."""
    if isinstance(pbc.output, RandomOutput):
        return None
    return {
        SCALAR: sum(output_probability(pbc, outcomes) for outcomes in histories) / len(histories)
    }


def count_accepted(
    pbc: Rule, histogram: Iterable[tuple[Outcomes, int]], rng: np.random.Generator
) -> int:
    """Draw the output bit anew for each shot of a histogram of outcomes, and count the ones."""
    if isinstance(pbc.output, RandomOutput):
        return sum(pbc.output.draw(outcomes, shots, rng) for outcomes, shots in histogram)
    return sum(
        rng.binomial(shots, output_probability(pbc, outcomes)) for outcomes, shots in histogram
    )


def hit_scores(hits: int, shots: int) -> Scores:
    """Return the histogram in which `hits` of the `shots` score 1, and the others 0."""
    return _scores(np.array([1.0, 0.0]), np.array([hits, shots - hits]))


def _scores(value: Floats, count: Ints, outcome: Bools | None = None) -> Scores:
    return Scores(np.zeros(len(count), dtype=np.int64), value, count, outcome)


def _histories(bits: Bools) -> list[Outcomes]:
    return list(map(tuple, np.where(bits, -1, 1).tolist()))
