"""Contract a network for all its terms at once, and differentiate the result."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hybrid.experiments.networks import Network
from hybrid.support.arrays import Complexes, Floats

# The label of the terms' axis, which every tensor has first.
_TERM = -1


class _Tensor(NamedTuple):
    indices: tuple[int, ...]
    values: Complexes


def contract(network: Network, means: Sequence[Floats | Complexes]) -> Complexes:
    """Return each term's value, where node f has the readings `means[f][experiment, column]`."""
    tensors, _ = _forward(network, means)
    return network.coefficients * tensors[-1].values


def differentiate(network: Network, means: Sequence[Floats]) -> tuple[Floats, list[Floats]]:
    """Return each term's value, and for each node its derivatives at [experiment, term]."""
    tensors, pairs = _forward(network, means)
    slopes = {len(tensors) - 1: _Tensor((), network.coefficients.astype(complex))}
    for product, (one, other) in reversed(list(enumerate(pairs, len(tensors) - len(pairs)))):
        above = slopes.pop(product)
        slopes[one] = _multiply(above, tensors[other], tensors[one].indices)
        slopes[other] = _multiply(above, tensors[one], tensors[other].indices)
    terms = len(network.coefficients)
    return (network.coefficients * tensors[-1].values).real, [
        (node.basis.T @ slopes[place].values.reshape(terms, -1).T).real
        for place, node in enumerate(network.nodes)
    ]


def _forward(
    network: Network, means: Sequence[Floats | Complexes]
) -> tuple[list[_Tensor], list[tuple[int, int]]]:
    """Return the network's tensors followed by every product, and the factors of each product."""
    tensors = [
        _Tensor(node.indices, (node.basis @ mean).T[node.columns].reshape(-1, *node.shape))
        for node, mean in zip(network.nodes, means, strict=True)
    ]
    tensors += [_Tensor(known.indices, known.values) for known in network.known]
    waiting, pairs = list(range(len(tensors))), []
    for step in network.path:
        one, other = (waiting.pop(place) for place in sorted(step, reverse=True))
        kept = sorted(set(tensors[one].indices) ^ set(tensors[other].indices))
        pairs.append((one, other))
        waiting.append(len(tensors))
        tensors.append(_multiply(tensors[one], tensors[other], tuple(kept)))
    return tensors, pairs


def _multiply(one: _Tensor, other: _Tensor, indices: tuple[int, ...]) -> _Tensor:
    names = {index: name for name, index in enumerate({_TERM, *one.indices, *other.indices})}
    first, second, result = (
        [names[index] for index in (_TERM, *axes)] for axes in (one.indices, other.indices, indices)
    )
    large = one.values.size * other.values.size > 2**16
    operands: list[Any] = [one.values, first, other.values, second, result]
    return _Tensor(indices, np.einsum(*operands, optimize=large))
