"""The host's part of a measurement: bits that it knows or draws, and classical gates on bits."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hybrid.programs.targets import Marginal, Pattern, Predicate, bit_strings
from hybrid.support.arrays import Bools, Floats, Ints
from hybrid.support.bits import bits_of, distinct_rows
from hybrid.support.recording import stored

MAX_SUMMED = 16
"""The most random bits for which the host sums over all values, so that no device is needed."""


@stored("bit permutation")
class Permutation(NamedTuple):
    """Where `controls` hold `state`, the number x in the bits of `wires` becomes `table[x]`."""

    controls: tuple[int, ...]
    state: tuple[bool, ...]
    wires: tuple[int, ...]
    table: Ints


@stored("bit arithmetic")
@dataclass(frozen=True, eq=False)
class Decoder:
    """Turns the bits of the wires that are `read` into those of the `outputs`.

    Attributes:
        known: The bits of wires that have a definite one.
        odds: For other unentangled wires, the probability of 1. The host "tosses" these bits.
        arithmetic: The classical gates that are then applied to all bits, in order.
    """

    read: tuple[int, ...]
    known: Mapping[int, bool]
    odds: Mapping[int, float]
    arithmetic: tuple[Permutation, ...]
    outputs: tuple[int, ...]

    @classmethod
    def plain(cls, outputs: tuple[int, ...]) -> "Decoder":
        """Return the decoder that reads each of `outputs` once, and does nothing else."""
        return cls(tuple(dict.fromkeys(outputs)), {}, {}, (), outputs)

    def decode(self, bits: Bools) -> Bools:
        """Return the outputs for rows of bits, with a column for each of `read`, then of `odds`."""
        wires = [*self.read, *self.odds, *self.known]
        row = {wire: place for place, wire in enumerate(wires)}
        table = np.empty((len(wires), len(bits)), dtype=bool)
        table[: bits.shape[1]] = bits.T
        table[bits.shape[1] :] = np.array([*self.known.values()], dtype=bool)[:, None]
        for controls, state, targets, images in self.arithmetic:
            asked = np.array(state, dtype=bool)[:, None]
            met = (table[[row[wire] for wire in controls]] == asked).all(axis=0)
            rows = [row[wire] for wire in targets]
            numbers = (1 << np.arange(len(rows))) @ table[rows]
            table[rows] = bits_of(np.where(met, images[numbers], numbers), len(rows)).T
        return table[[row[wire] for wire in self.outputs]].T

    __call__ = decode

    def toss(self, bits: Bools, rng: np.random.Generator) -> Bools:
        """Return the outputs for each row of bits that were `read`, tossing the others anew."""
        tosses = rng.random((len(bits), len(self.odds))) < np.array([*self.odds.values()])
        return self.decode(np.hstack([bits, tosses]))

    def likeliest(self, most: int) -> tuple[Bools, Floats, float]:
        """Return the outputs of the `most` likeliest tosses, and their probabilities.

        The third result bounds the probability of any other toss. `read` must be empty.
        """
        chances, unlisted, trail = np.ones(1), 0.0, []
        for one in self.odds.values():
            chances = np.outer(chances, [1 - one, one]).ravel()
            ranked = np.argsort(-chances, kind="stable")
            unlisted = max(unlisted * max(one, 1 - one), chances[ranked[most:]].max(initial=0))
            chances = chances[ranked[:most]]
            trail.append(ranked[:most])
        tosses = np.empty((len(chances), len(trail)), dtype=bool)
        places = np.arange(len(chances))
        for column in reversed(range(len(trail))):
            places, tosses[:, column] = np.divmod(trail[column][places], 2)
        return self.decode(tosses), chances, float(unlisted)

    def value(self, quantity: Pattern | Predicate | Marginal) -> float | dict[str, float]:
        """Return the value of `quantity`, summed over all tosses. `read` must be empty."""
        outcomes, chances, _ = self.likeliest(2 ** len(self.odds))
        if not isinstance(quantity, Marginal):
            return min(math.fsum(chances[accepted(quantity, outcomes)]), 1.0)
        distinct, place = distinct_rows(outcomes)
        return dict(zip(bit_strings(distinct), np.bincount(place, chances).tolist(), strict=True))


@stored("decoded function")
@dataclass(frozen=True, eq=False)
class _DecodedFunction:
    decode: Callable[[Bools], Bools]
    original: Predicate

    def __call__(self, bits: str) -> bool:
        return bool(self.original.accepts(self.decode(bit_rows([bits], len(bits))))[0])


@stored("decoded predicate")
@dataclass(frozen=True)
class _DecodedPredicate(Predicate):
    function: _DecodedFunction

    def accepts(self, bits: Bools) -> Bools:
        """Decode all rows at once."""
        return self.function.original.accepts(self.function.decode(bits))


def after_decoding(
    original: Predicate, qubits: tuple[int, ...], decode: Callable[[Bools], Bools]
) -> Predicate:
    """Return the predicate that decodes the bits of `qubits`, and then asks `original`."""
    return _DecodedPredicate(qubits, _DecodedFunction(decode, original))


def accepted(quantity: Pattern | Predicate, outcomes: Bools) -> Bools:
    """Return whether each row of `outcomes` is accepted. A function sees each row only once."""
    if isinstance(quantity, Pattern):
        return np.asarray((outcomes == quantity.bits).all(axis=1))
    distinct, place = distinct_rows(outcomes)
    return quantity.accepts(distinct)[place]


def bit_rows(strings: Collection[str], width: int) -> Bools:
    """Undo `bit_strings`.

    >>> bit_rows(["001"], 3).tolist()
    [[True, False, False]]
    """
    characters = np.frombuffer("".join(strings).encode(), dtype=np.uint8)
    rows: Bools = characters.reshape(len(strings), width)[:, ::-1] == ord("1")
    return rows
