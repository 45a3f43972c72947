"""Values that are not linear in the experiments: products of their means, or of their shots.

A `Network` multiplies means, and a `Join` multiplies shots. Both refer to families by their index
in `Expansion.families`.

Mitigation may replace each of a family's `size` experiments by k versions. Version j of experiment
i then has the index j * size + i and the weight factor_j * weight_i. The factors sum to 1, and

    mean of experiment i = sum over j of factor_j * (mean of version j).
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
        basis: The matrix that maps the experiments' means to the flattened tensor.
        columns: For each term of the network, the column of the `VectorScores` that it uses.
        gain, coupling: This node's constants in the second variance bound of `Network`.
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
    """A tensor that the host computed exactly.

    The first axis of `values` runs over the network's terms, or has size 1 if all terms share it.
    """

    indices: tuple[int, ...]
    values: Complexes


@stored("network")
@dataclass(frozen=True, eq=False)
class Network:
    """A tensor network: the sum over terms k of coefficients[k] times their contraction.

    The value is linear in each node's means. Let G[e] bound how much it changes when the means of
    experiment e change by one shot's scores, with all other nodes at their true means. With w the
    absolute weights of the node's family, the route guarantees

        sum_e G[e]**2 / w[e] <= sum_e w[e],

    so that n[e] shots leave a variance of at most V = max(w / n) sum(w). For any set of nodes, it
    also guarantees that the product of their errors adds to the value a variance of at most

        scale**2 * product(gain * V / scale**2) * product(coupling of all but the set's first).

    Attributes:
        path: The pairs to contract, as in `opt_einsum`, among the nodes and then the `known`.
        outcomes: For a distribution, the outcome that each term adds to (column 0 rightmost).
    """

    nodes: tuple[NetworkNode, ...]
    known: tuple[KnownTensor, ...]
    coefficients: Floats
    path: tuple[tuple[int, ...], ...]
    outcomes: Bools | None = None

    @property
    def scale(self) -> float:
        """A bound on the absolute value, or on the probability of an outcome."""
        return float(np.abs(self.coefficients).sum()) if self.outcomes is None else 1.0


@stored("join")
@dataclass(frozen=True, eq=False)
class Join:
    """Samples of the whole circuit, each made by joining one shot from every fragment.

    The value is `weight` times the samples' mean score. A sample scores the product of its sign,
    of its shots' scores, and of the number that `read` returns for it.

    Attributes:
        sizes: The number of experiments in each family.
        draw: Given a number of samples, returns the experiment that each family runs for each
            sample (one row per family), and each sample's sign.
        read: Given each family's `outcome` bits, returns numbers in [-1, 1] and, for a
            distribution, the samples' outcomes.
    """

    families: tuple[int, ...]
    sizes: tuple[int, ...]
    weight: float
    draw: Callable[[int, np.random.Generator], tuple[Ints, Floats]]
    read: Callable[[Sequence[Bools]], tuple[Floats, Bools | None]]


def mitigation_factors(weights: Floats, size: int) -> tuple[Floats, Floats]:
    """Split a mitigated family's `weights` into the factors and the absolute unmitigated weights.

    `size` is the family's number of experiments before mitigation.

    >>> [part.tolist() for part in mitigation_factors(np.array([3.0, 6.0, -1.0, -2.0]), 2)]
    [[1.5, -0.5], [2.0, 4.0]]
    """
    table = weights.reshape(-1, size)
    own = table.sum(axis=0)
    return table[:, 0] / own[0], np.abs(own)
