"""Contract a tensor network for all terms of the observable at once, and differentiate it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hybrid.experiments.networks import Network
from hybrid.support.arrays import Complexes, Floats

# The label of the axis that runs over the terms. It is the first axis of every tensor.
_TERM_AXIS = -1


class _Tensor(NamedTuple):
    indices: tuple[int, ...]
    values: Complexes


def contract(network: Network, means: Sequence[Floats | Complexes]) -> Complexes:
    """Return each term's value, given node f's mean scores as `means[f][experiment, column]`."""
    tensors, _ = _forward(network, means)
    return network.coefficients * tensors[-1].values


def differentiate(network: Network, means: Sequence[Floats]) -> tuple[Floats, list[Floats]]:
    """Return each term's value, and its derivatives by each node's means, by backpropagation.

    A node's derivatives have the shape (experiments, terms).
    """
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
    """Contract along the network's path, keeping the intermediate tensors.

    Returns:
        The network's tensors followed by the result of each pairwise contraction, and for each such
            result the indices of its two factors in that list.
    """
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
    names = {index: name for name, index in enumerate({_TERM_AXIS, *one.indices, *other.indices})}
    first, second, result = (
        [names[index] for index in (_TERM_AXIS, *axes)]
        for axes in (one.indices, other.indices, indices)
    )
    large = one.values.size * other.values.size > 2**16
    operands: list[Any] = [one.values, first, other.values, second, result]
    return _Tensor(indices, np.einsum(*operands, optimize=large))
