"""Values that are not linear in the experiments: products of their means, or of their shots.

Both kinds name their families by index. Mitigation may replace each experiment by k versions of it,
with version j of experiment i at j * size + i and the weight factor_j * weight_i. The factors sum
to 1, and the experiment's mean is then the sum over its versions of factor times mean.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hybrid.support.arrays import Bools, Complexes, Floats, Ints
from hybrid.support.recording import stored

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@stored("network node")
@dataclass(frozen=True, eq=False)
class NetworkNode:
    """A tensor that is linear in the mean `VectorScores` of one family.

    Attributes:
        indices, shape: The label and the size of each axis. A label occurs twice in a network.
        basis: Takes the experiments' means to the flattened tensor.
        columns: For each term of the network, the column of the readings that it uses.
        gain, coupling: The constants in the last bound that `Network` states.
    """

    family: int
    indices: tuple[int, ...]
    shape: tuple[int, ...]
    basis: "csr_array"
    columns: Ints
    gain: float = 1.0
    coupling: float = 1.0


@stored("known tensor")
@dataclass(frozen=True, eq=False)
class KnownTensor:
    """A tensor that the host has exactly. Its first axis is the term's, or has size 1."""

    indices: tuple[int, ...]
    values: Complexes


@stored("network")
@dataclass(frozen=True, eq=False)
class Network:
    """A tensor network: the sum over terms k of coefficients[k] times their contraction.

    The value is linear in each node's means. Let G[e] be the most that it changes, at the true
    means of the other nodes, if the readings of experiment e change by those of one shot. With w
    the sizes of the family's weights, the route promises

        sum_e G[e]**2 / w[e] <= sum_e w[e],

    so that n[e] shots leave a variance of at most V = max(w / n) sum(w). It also promises that the
    part of the error which is of first order in each node of a set has a variance of at most

        scale**2 * product(gain * V / scale**2) * product(coupling of all but the set's first).

    Attributes:
        path: The pairs to contract, as in `opt_einsum`, among the nodes and then the `known`.
        outcomes: For a distribution, the bits to which each term goes (column 0 rightmost).
    """

    nodes: tuple[NetworkNode, ...]
    known: tuple[KnownTensor, ...]
    coefficients: Floats
    path: tuple[tuple[int, ...], ...]
    outcomes: Bools | None = None

    @property
    def scale(self) -> float:
        """The most that the value, or the probability of an outcome, can be in size."""
        return float(np.abs(self.coefficients).sum()) if self.outcomes is None else 1.0


@stored("join")
@dataclass(frozen=True, eq=False)
class Join:
    """Shots of several fragments, joined one from each into samples of the whole circuit.

    The value is `weight` times the samples' mean score. A sample scores the product of its sign,
    of its shots' scores, and of what `read` gives.

    Attributes:
        sizes: The number of experiments in each family.
        draw: Returns, for that many samples, a row of experiments for each family, and the signs.
        read: Given each family's `outcome` bits, returns numbers in [-1, 1] and, for a
            distribution, the samples' outcomes.
    """

    families: tuple[int, ...]
    sizes: tuple[int, ...]
    weight: float
    draw: Callable[[int, np.random.Generator], tuple[Ints, Floats]]
    read: Callable[[Sequence[Bools]], tuple[Floats, Bools | None]]


def mitigation_factors(weights: Floats, size: int) -> tuple[Floats, Floats]:
    """Return each version's factor, and the weights that `size` experiments had unmitigated.

    >>> [part.tolist() for part in mitigation_factors(np.array([3.0, 6.0, -1.0, -2.0]), 2)]
    [[1.5, -0.5], [2.0, 4.0]]
    """
    table = weights.reshape(-1, size)
    own = table.sum(axis=0)
    return table[:, 0] / own[0], np.abs(own)
