"""Estimate a target that is a sum of products, by contracting the fragments' tensors.

Seen from one fragment, the rest of the circuit is a matrix element of the target between unit
vectors, and so at most 1. The weight of a tensor's entry thus depends on that fragment's own cuts
alone. T is a fragment's tensor, as `fragment.py` defines it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from hybrid.backends.batch import Counts
from hybrid.experiments import Expansion, Scores, VectorScores
from hybrid.experiments.networks import KnownTensor, Network, NetworkNode
from hybrid.routes.cutting.cuts import NEGLIGIBLE
from hybrid.routes.fragments.bonds import Bond
from hybrid.routes.fragments.fragment import Fragment
from hybrid.routes.fragments.partition import Partition
from hybrid.routes.fragments.readouts import ProductTarget, Readout
from hybrid.routes.fragments.search.partition_cost import DIAGONAL_SHOTS, contraction_path
from hybrid.routes.fragments.swap_tests import FragmentCircuits, FragmentSwapTests
from hybrid.support.arrays import Complexes, Floats, Ints
from hybrid.support.recording import stored


def contracted(
    partition: Partition,
    fragments: dict[int, Fragment],
    bonds: Sequence[Bond],
    swap_tests: dict[int, FragmentCircuits],
    product: ProductTarget,
) -> Expansion:
    """Return the expansion of `product`: a network, or a weighted sum if one fragment runs."""
    hosted = {n: _on_host(it, product) for n, it in fragments.items() if n < 0}
    known = [*hosted.values()]
    known += [
        KnownTensor((2 * n, 2 * n + 1), b.terms.tensor[None].astype(complex))
        for n, b in enumerate(bonds)
    ]
    nothing = Expansion("fragments", 0.0 if product.outcomes is None else {}, (), 0, 0)
    running = [fragments[number] for number in partition.on_device]
    if not running:
        values = product.coefficients * _contract(known, ()).real
        return replace(nothing, constant=product.total(values))
    if len(running) == 1 and product.outcomes is None:
        family = _weighted_sum(running[0], swap_tests[partition.on_device[0]], product, known)
        return replace(nothing, families=(family,) if len(family.weights) else ())

    scale = np.abs(product.coefficients).sum() if product.outcomes is None else 1.0
    families: list[FragmentSwapTests] = []
    nodes: list[NetworkNode] = []
    for number, fragment in zip(partition.on_device, running, strict=True):
        bounds = fragment.bounds()
        for leaf in _leaves(partition, number):
            bounds = bounds * _leaf_bounds(
                hosted[leaf], fragment, product, product.factor(fragments[leaf])[1]
            )
        (entries,) = np.nonzero(bounds.ravel() > NEGLIGIBLE)
        if not len(entries):
            return nothing
        weights, gain = _weights(fragment, bounds)
        weights = weights.ravel()[entries]
        readout, columns = product.factor(fragment)
        scorer = _ReadoutScorer(readout)
        families.append(FragmentSwapTests(swap_tests[number], entries, scale * weights, scorer))
        nodes.append(
            NetworkNode(
                family=len(nodes),
                indices=fragment.indices,
                shape=fragment.entries.shape,
                basis=_basis(fragment)[fragment.entries.ravel()][:, entries],
                columns=columns,
                gain=gain,
                coupling=partition.coupling(number),
            )
        )
    path, _ = contraction_path(partition)
    network = Network(tuple(nodes), tuple(known), product.coefficients, path, product.outcomes)
    return replace(nothing, families=tuple(families), networks=(network,))


def _weights(fragment: Fragment, bounds: Floats) -> tuple[Floats, float]:
    """Return weights that meet a `Network`'s conditions, in the shape of T, and its `gain`."""
    if not fragment.ranks:
        return bounds, 1.0
    # A control's bound holds only for all entries together, so none gets a diagonal entry's share.
    if any(end.cut.kind == "control" for end in fragment.ends):
        return math.sqrt(2) * bounds, 1.0
    diagonal = np.eye(len(bounds), dtype=bool)[..., None]
    shares = bounds * np.where(diagonal, DIAGONAL_SHOTS, math.sqrt(2))
    most = bounds * np.where(diagonal, 1 / DIAGONAL_SHOTS, math.sqrt(2))
    weights = shares * math.sqrt(most.sum() / shares.sum())
    return weights, float(math.sqrt(2) * bounds.sum() / most.sum())


def _on_host(fragment: Fragment, product: ProductTarget) -> KnownTensor:
    from hybrid.routes.fragments.host import simulate

    readout, columns = product.factor(fragment)
    tensor = simulate(fragment, product.bases, readout).reshape(len(readout.rows), -1)
    return KnownTensor(fragment.indices, tensor[columns][:, fragment.entries])


def _leaves(partition: Partition, number: int) -> Iterator[int]:
    """Yield the host's fragments whose only cuts are gates shared with this fragment."""
    for leaf, ends in partition.ends.items():
        if leaf < 0 < len(ends) and all(
            cut.kind == "gate" and cut.fragments[1 - side] == number for _, side, cut in ends
        ):
            yield leaf


def _leaf_bounds(
    leaf: KnownTensor, fragment: Fragment, product: ProductTarget, columns: Ints
) -> Floats:
    """Bound the size of a leaf's entries over all terms, in the shape of `fragment`'s T."""
    sizes = np.abs(leaf.values)
    distinct = sizes[np.unique(columns, return_index=True)[1]]
    most = distinct.max(axis=0) if product.outcomes is None else distinct.sum(axis=0)
    others = [axis for axis, index in enumerate(fragment.indices) if index ^ 1 not in leaf.indices]
    spread = np.empty(math.prod(fragment.shape))
    spread[fragment.entries] = np.expand_dims(most, others)
    return spread.reshape(fragment.shape)


def _basis(fragment: Fragment) -> csr_array:
    """Return the matrix that takes the means of all experiments to the flattened T."""
    own = np.arange(math.prod(fragment.shape))
    bra, ket, setting = np.unravel_index(own, fragment.shape)
    mirror = np.ravel_multi_index((ket, bra, setting), fragment.shape)
    values = [np.where(bra > ket, -1j, 1), np.select([bra < ket, bra > ket], [1j, 1], 0)]
    return csr_array((np.concatenate(values), (np.tile(own, 2), np.concatenate([own, mirror]))))


def _weighted_sum(
    fragment: Fragment,
    tester: FragmentCircuits,
    product: ProductTarget,
    known: Sequence[KnownTensor],
) -> FragmentSwapTests:
    """Return the experiments of the only fragment on the device.

    All other tensors are known, so each entry has an exact weight and an exact phase.
    """
    readout, columns = product.factor(fragment)
    terms = _contract(known, fragment.indices).reshape(-1, fragment.entries.size)
    slopes = np.zeros((fragment.entries.size, len(readout.rows)), dtype=complex)
    np.add.at(slopes.T, columns, product.coefficients[:, None] * terms)
    slopes[fragment.entries.ravel()] = slopes.copy()
    bra, ket, _ = np.unravel_index(np.arange(len(slopes)), fragment.shape)
    # The phase that makes the slopes most nearly real is opposite on the two sides of the diagonal.
    upper = np.where((bra > ket)[:, None], slopes.conj(), slopes)
    turns = np.angle((upper**2).sum(axis=1)) / 2 * np.sign(ket - bra)
    turned = slopes * np.exp(-1j * turns)[:, None]
    shares = np.where((bra > ket)[:, None], turned.imag, turned.real) * (1 + (bra != ket))[:, None]
    weights = np.abs(shares).sum(axis=1)
    (entries,) = np.nonzero(weights > NEGLIGIBLE * np.abs(product.coefficients).sum())
    scorer = _ReadoutScorer(readout, shares[entries] / weights[entries, None])
    return FragmentSwapTests(tester, entries, weights[entries], scorer, turns[entries])


def _contract(known: Sequence[KnownTensor], indices: Sequence[int]) -> Complexes:
    """Contract all but these `indices`, term by term."""
    from opt_einsum import contract

    operands = [part for it in known for part in (it.values, ["term", *map(str, it.indices)])]
    result: Complexes = contract(np.ones(1), ["term"], *operands, ["term", *map(str, indices)])
    return result


@stored("score by bit functions")
@dataclass(frozen=True, eq=False)
class _ReadoutScorer:
    """Scores every column of `readout` or, given each experiment's `shares`, their weighted sum."""

    readout: Readout
    shares: Floats | None = None

    def __call__(self, experiments: Ints, counts: Counts, signs: Floats) -> Scores:
        columns = self.readout.read(counts.bits)
        if self.shares is None:
            return VectorScores(counts.row, signs, counts.count, columns=columns)
        values = np.vecdot(columns, self.shares[experiments])
        return Scores(counts.row, signs * values, counts.count)
