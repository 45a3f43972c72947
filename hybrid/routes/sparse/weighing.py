"""Weigh the pairs of branches of one piece by what the host knows."""

from dataclasses import dataclass

import numpy as np

from hybrid.experiments import Family
from hybrid.routes.sparse.pairs import Bench, DrawnPairs, ListedPairs, principal_parts, spans
from hybrid.support.arrays import Complexes

# A weight this small, beside the target's scale, is rounding error: it goes to the interval.
_NEGLIGIBLE_WEIGHT = 1e-13


@dataclass(frozen=True, eq=False)
class Share:
    """One piece's part of an expansion.

    Attributes:
        width: The qubits of its widest circuit.
        branches: How many branches the host listed.
        work: The amplitudes that the host has updated for it.
        pair_work: Those that it will update for each pair that is drawn, if any is.
    """

    constant: float
    families: tuple[Family, ...]
    slack: float
    width: int
    branches: int
    work: int
    pair_work: int

    @property
    def reach(self) -> float:
        """The sum of weight times half the score's range, whose square the shots follow."""
        return float(sum(f.weights.sum() * (1 if f.signed else 0.5) for f in self.families))


def weigh(bench: Bench, vectors: Complexes) -> Share:
    """Return the experiments on `bench`, whose listed branches have these `vectors`."""
    readout, branches = bench.readout, bench.branches
    couplings, floor = readout.couplings(vectors), _NEGLIGIBLE_WEIGHT * readout.scale
    constant = readout.offset * (1 - float(np.sum(branches.listed.norms**2)))

    alone, weights = np.arange(len(vectors)), np.zeros(len(vectors))
    for span in spans(len(alone), readout.row_size):
        diagonal = couplings(alone[span], alone[span]).real
        constant += float(diagonal[:, readout.known].sum())
        weights[span] = np.abs(diagonal[:, ~readout.known]).sum(axis=1)
    kept = weights > floor
    dropped = weights[~kept].sum()
    direct = ListedPairs(
        bench, couplings, alone[kept], alone[kept], None, weights[kept], not readout.positive
    )

    bras, kets = np.triu_indices(len(vectors), 1)
    theta, sizes = np.zeros(len(bras)), np.zeros((len(bras), 2))
    for span in spans(len(bras), readout.row_size):
        theta[span], parts = principal_parts(couplings(bras[span], kets[span]))
        sizes[span] = 2 * (1 - readout.offset) * np.abs(parts).sum(axis=2).T
    pair, part = np.nonzero(sizes > floor)
    dropped += sizes[sizes <= floor].sum()
    thetas = theta[pair] + part * np.pi / 2
    tests = ListedPairs(bench, couplings, bras[pair], kets[pair], thetas, sizes[pair, part], True)

    families: list[Family] = [family for family in (direct, tests) if len(family.weights)]
    if len(branches.rest.masses):
        families.append(DrawnPairs(bench))
    links = None if families == [direct] else bench.links
    return Share(
        constant=constant,
        families=tuple(families),
        slack=float(dropped + floor + readout.scale * branches.lost * (2 + branches.lost)),
        width=bench.device.width(links) if families else 0,
        branches=len(vectors),
        work=branches.host.work * len(vectors),
        pair_work=2 * branches.host.work if len(branches.rest.masses) else 0,
    )
