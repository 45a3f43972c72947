"""Find what the device must measure, leaving to the host the bits that are known or random."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np
import stim

from hybrid.programs.pbc.paulis import Span, members, x_part
from hybrid.programs.pbc.rotations import Rotation, RotationCones
from hybrid.support.arrays import Bools, Ints
from hybrid.support.bits import from_masks
from hybrid.support.recording import stored

# With up to this many coins, shots with equal readings are split by one binomial draw for each
# coin. With more, each shot tosses its own.
_MAX_BINOMIAL_COINS = 12
_SHOTS_PER_CHUNK = 2**12


@stored("parity decoder")
@dataclass(frozen=True, eq=False)
class BitDecoder:
    """Maps the device's readings, and fair coins that the host tosses, to the wanted bits.

    Over GF(2):

        bits = offset + readings @ device + tosses @ coins

    `device` has a row for each reading, and `coins` for each coin. Both have a column for each bit.
    """

    offset: Bools
    device: Bools
    coins: Bools

    def bits(self, readings: Bools) -> Bools:
        """Return the bits for each row of `readings`, if every toss is 0."""
        return self.offset ^ _gf2_product(readings, self.device)

    __call__ = bits

    def given(self, reading: Bools) -> "BitDecoder":
        """Return the decoder with the device's `reading` filled in, so that only coins remain."""
        return BitDecoder(self.bits(reading), self.device[:0], self.coins)

    def of(self, inner: "BitDecoder") -> "BitDecoder":
        """Return the composition: `inner` is applied first, and its bits are the readings here."""
        coins = np.vstack([self.coins, _gf2_product(inner.coins, self.device)])
        return BitDecoder(self.bits(inner.offset), _gf2_product(inner.device, self.device), coins)

    def outcomes(self, max_coins: int) -> Bools:
        """Return a row of bits for each outcome of the first `max_coins` coins, with all else 0."""
        bits = self.offset[None]
        for coin in self.coins[:max_coins]:
            bits = np.vstack([bits, bits ^ coin])
        return bits

    def toss(
        self, readings: Bools, count: Ints, rng: np.random.Generator
    ) -> Iterator[tuple[Bools, Ints]]:
        """Toss the coins anew for each shot, and yield histograms of the resulting bits."""
        bits = self.bits(readings)
        if len(self.coins) <= _MAX_BINOMIAL_COINS:
            for coin in self.coins:
                heads = rng.binomial(count, 0.5)
                bits, count = np.vstack([bits, bits ^ coin]), np.append(count - heads, heads)
                bits, count = bits[count > 0], count[count > 0]
            yield bits, count
            return
        shots = np.arange(len(count)).repeat(count)
        for chunk in np.split(shots, range(_SHOTS_PER_CHUNK, len(shots), _SHOTS_PER_CHUNK)):
            tosses = rng.integers(2, size=(len(chunk), len(self.coins)), dtype=bool)
            yield bits[chunk] ^ _gf2_product(tosses, self.coins), np.ones_like(chunk)


@dataclass(frozen=True, eq=False)
class Measurement:
    """Rotations of |0...0>, then commuting Paulis whose outcomes are a decoder's readings.

    Attributes:
        width: The qubits needed: the GF(2) rank of the rotations' X parts.
    """

    rotations: tuple[Rotation, ...]
    paulis: tuple[stim.PauliString, ...]
    decoder: BitDecoder
    width: int


def simplify(rotations: Sequence[Rotation], paulis: Sequence[stim.PauliString]) -> Measurement:
    """Return the least that a device must do to measure commuting `paulis` after `rotations`.

    This iterates, because dropping rotations lets the host settle more outcomes, and measuring
    fewer Paulis lets more rotations be dropped.
    """
    rotation_cones = RotationCones(rotations, len(paulis[0])) if paulis else RotationCones((), 0)
    kept, decoder = rotation_cones.on(paulis), None
    while True:
        flips = Span(x_part(rotations[index].pauli) for index in members(kept))
        width = len(flips)
        paulis, inner = _classify_paulis(paulis, flips, rotation_cones, kept)
        decoder = inner if decoder is None else decoder.of(inner)
        if kept == (kept := rotation_cones.on(paulis)):
            return Measurement(tuple(rotations[i] for i in members(kept)), paulis, decoder, width)


def _classify_paulis(
    paulis: Sequence[stim.PauliString], flips: Span, rotation_cones: RotationCones, kept: int
) -> tuple[tuple[stim.PauliString, ...], BitDecoder]:
    """Return independent Paulis for the device, and the outcomes of `paulis` in terms of theirs.

    A Pauli whose X part lies outside `flips` takes the state to an orthogonal one, so it is a
    coin. One with no X part that commutes with every rotation is a known sign.
    """
    width, independent = len(flips), Span()
    tossed: list[stim.PauliString] = []
    measured: list[stim.PauliString] = []
    offset, device, coins = np.zeros(len(paulis), dtype=bool), [0] * len(paulis), []
    for index, pauli in enumerate(paulis):
        coins.append(flips.add(x_part(pauli)) >> width)
        if len(flips) - width > len(tossed):
            tossed.append(pauli)
            continue
        pauli = prod((tossed[coin] for coin in members(coins[index])), start=pauli)
        anticommuting = rotation_cones.table.of(pauli) & kept
        device[index] = independent.add(anticommuting << len(pauli) | x_part(pauli))
        if len(independent) > len(measured):
            measured.append(pauli)
        else:
            known = prod((measured[other] for other in members(device[index])), start=pauli)
            offset[index] = known.sign == -1
    decoder = BitDecoder(
        offset, from_masks(device, len(measured)).T, from_masks(coins, len(tossed)).T
    )
    return tuple(measured), decoder


def _gf2_product(left: Bools, right: Bools) -> Bools:
    """Multiply matrices over GF(2), in floating point, for which NumPy has a fast product.

    `classical.gf2.times` does the same in a Numba kernel, but no route may import `classical`.
    """
    sums = left.astype(np.float32) @ right.astype(np.float32)
    return (sums.astype(np.int32) & 1).astype(bool)
