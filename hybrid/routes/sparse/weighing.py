"""Give each pair of a subcircuit's branches its weight, from the host's exact overlaps."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hybrid.experiments import Family
from hybrid.routes.cutting.templates import Templates
from hybrid.routes.sparse.pairs import DrawnPairs, ListedPairs, spans, weigh_pairs
from hybrid.routes.sparse.swap_tests import SplitSwapTests

# A weight below this share of the target's scale is dropped, and added to the interval.
_NEGLIGIBLE_WEIGHT = 1e-13


class BranchListing(NamedTuple):
    """How the host lists its branches.

    Attributes:
        limit: The most that it lists.
        projectors: Whether the cuts start in projectors, and not in their Weyl form.
        turned: Whether the angles at which the cuts are expanded are then optimised.
    """

    limit: int
    projectors: bool
    turned: bool


@dataclass(frozen=True, eq=False)
class Contribution:
    """One subcircuit's part of an expansion.

    Attributes:
        width: The qubits of its widest circuit.
        resets: The resets in its longest circuit.
        branches: How many branches the host listed.
        work: The amplitudes that the host has updated for it.
    """

    constant: float
    families: tuple[Family, ...]
    host_error: float
    width: int
    resets: int
    branches: int
    work: int
    listing: BranchListing

    @property
    def gamma(self) -> float:
        """The sum of its experiments' weights."""
        return float(sum(family.weights.sum() for family in self.families))

    @property
    def half_range(self) -> float:
        """The sum of weight times half the score's range. The shots grow as its square."""
        return float(sum(f.weights.sum() * (1 if f.signed else 0.5) for f in self.families))


def weigh(tests: SplitSwapTests, device: Templates, listing: BranchListing) -> Contribution:
    """Return the subcircuit's constant and weighted experiments, from its couplings."""
    target, branches = tests.target, tests.branches
    count = len(branches.listed.labels)
    couplings, floor = tests.couplings, _NEGLIGIBLE_WEIGHT * target.scale
    constant = target.offset * (1 - float(np.sum(branches.listed.norms**2)))

    alone, weights = np.arange(count), np.zeros(count)
    for span in spans(len(alone), target.row_size):
        diagonal = couplings(alone[span], alone[span]).real
        constant += float(diagonal[:, target.known].sum())
        weights[span] = np.abs(diagonal[:, ~target.known]).sum(axis=1)
    kept = weights > floor
    dropped = weights[~kept].sum()
    alone, weights = alone[kept], weights[kept]
    direct = ListedPairs.of(tests, alone, alone, None, np.zeros(len(alone)), weights)
    listed = [direct]

    if count > 1:
        bras, kets = np.nonzero(np.arange(count)[:, None] < np.arange(count))
        theta, sizes = weigh_pairs(tests, bras, kets)
        pair, part = np.nonzero(sizes > floor)
        dropped += sizes[sizes <= floor].sum()
        thetas, weights = theta[pair] + part * np.pi / 2, sizes[pair, part]
        listed.append(ListedPairs.of(tests, bras[pair], kets[pair], part == 1, thetas, weights))

    families: list[Family] = [family for family in listed if len(family.weights)]
    if len(branches.rest.masses):
        families.append(DrawnPairs(tests))
    used = [None if family is direct else tests.links for family in families]
    return Contribution(
        constant=constant,
        families=tuple(families),
        host_error=float(dropped + floor + target.scale * branches.lost * (2 + branches.lost)),
        width=max(map(device.width, used), default=0),
        resets=max(map(device.resets, used), default=0),
        branches=count,
        work=branches.host.work * count,
        listing=listing,
    )
