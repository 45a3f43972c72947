"""Beam search for the order of finishing qubits that keeps the fewest alive.

A search state is a set of finished qubits. Among the states with k finished, the beam keeps those
with the fewest qubits alive. Reversing time transposes the table of causal cones, and often finds
another order. All arithmetic is on integers, so every machine finds the same order.
"""

import numpy as np

from hybrid.support.arrays import Bools, Ints, cached_by_value

# The beam has this many states over the size of the table of cones, and at most `_MAX_STATES`.
_EFFORT = 2**23
_MAX_STATES = 256
# A finished qubit's entry in `missing`: so large that it is never chosen again.
_FINISHED = 2**20


@cached_by_value
def beam_search(cones: Bools, bound: int, *, thorough: bool) -> list[int] | None:
    """Return an order of the rows of `cones` whose width is below `bound`, if one is found."""
    least = int(max(cones.sum(axis=0).min(), cones.sum(axis=1).min()))
    states = int(np.clip(_EFFORT // cones.size, 1, _MAX_STATES)) if thorough else 1
    best = None
    for reverse in (False, True) if thorough else (False,):
        table = cones.T.copy() if reverse else cones
        # A tighter bound prunes the beam, which then has room for other states.
        for _ in range(3 if states > 1 else 1):
            if bound <= least or (found := _sweep(table, bound, states)) is None:
                break
            bound, best = found
            if reverse:
                best = _outputs_for(cones, best[::-1])
    return None if best is None else best.tolist()


def _outputs_for(cones: Bools, inputs: Ints) -> Ints:
    """Return the order in which qubits can finish, if they come alive in the order `inputs`."""
    return np.argsort(-cones[:, inputs[::-1]].argmax(axis=1), kind="stable")


def _sweep(cones: Bools, bound: int, states: int) -> tuple[int, Ints] | None:
    """Return the width and order that one pass finds, with no step as wide as `bound`."""
    size = len(cones)
    holders = np.ascontiguousarray(cones.T)
    # A set of finished qubits is hashed as the XOR of their random tags.
    tags = np.random.default_rng(0).integers(2**62, size=size)
    born = np.zeros((1, size), dtype=bool)
    # For each state, how many qubits each cone would add.
    missing = cones.sum(axis=1, dtype=np.int32)[None]
    alive, peak, tag = np.zeros((3, 1), dtype=np.int64)
    trail = []
    for _ in range(size):
        parent, output = _moves(missing, alive, bound, 3 * states if states > 1 else 1)
        if not len(parent):
            return None
        width = alive[parent] + missing[parent, output]
        tag, peak = tag[parent] ^ tags[output], np.maximum(peak[parent], width)
        ranked = np.lexsort((peak, width))
        kept = ranked[np.sort(np.unique(tag[ranked], return_index=True)[1])[:states]]
        parent, output = parent[kept], output[kept]
        alive, peak, tag = width[kept] - 1, peak[kept], tag[kept]
        added = cones[output] & ~born[parent]
        born = born[parent] | added
        (columns,) = np.nonzero(added.any(axis=0))
        covered = added[:, columns].astype(np.float32) @ holders[columns].astype(np.float32)
        missing = missing[parent] - covered.astype(np.int32)
        missing[np.arange(len(output)), output] = _FINISHED
        trail.append((parent, output))
    state, order = int(peak.argmin()), []
    for parent, output in reversed(trail):
        order.append(output[state])
        state = parent[state]
    return int(peak.min()), np.array(order[::-1])


def _moves(missing: Ints, alive: Ints, bound: int, most: int) -> tuple[Ints, Ints]:
    """Return the `most` narrowest next steps, each as a state and the qubit that it finishes."""
    widths = missing + alive[:, None]
    # A qubit that can finish without starting another may as well finish at once.
    first = missing.argmin(axis=1)
    (free,) = np.nonzero(missing[np.arange(len(first)), first] == 0)
    widths[free] = bound
    widths[free, first[free]] = alive[free]
    (moves,) = np.nonzero(widths.ravel() < bound)
    keys = widths.ravel()[moves] * widths.size + moves
    if len(keys) > most:
        keys = np.partition(keys, most)[:most]
    return np.divmod(np.sort(keys) % widths.size, widths.shape[1])
