"""Choose several patches of a chip, no two of which are coupled."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

from qiskit import QuantumCircuit

from hybrid.backends.errors import BackendError
from hybrid.backends.layout.patches import Chip, Patch, choose_patch, expected_errors

Copies = int | Literal["auto"]
Qubits = tuple[int, ...]

# A patch is good if it expects at most this many times the errors of the best, or this many more.
_GOOD_RATIO, _GOOD_EXCESS = 2, 0.06


def choose_patches(
    backend: Any, template: QuantumCircuit, size: int, copies: Copies
) -> list[Patch]:
    """Return `copies` patches of `size` qubits, the best first. "auto" takes all the good ones.

    Taking the best patch that is left wastes room. So where that gives too few, each next patch is
    the one that rules out the fewest qubits.
    """
    best = choose_patch(backend, template, size)
    if copies == 1:
        return [best]
    chip, edges = Chip.of(backend, template, size), backend.coupling_map.get_edges()
    neighbours: dict[int, set[int]] = {qubit: {qubit} for qubit in chip.prices}
    for a, b in edges:
        neighbours[a].add(b)
        neighbours[b].add(a)

    def ruled_out(qubits: Qubits) -> set[int]:
        return set().union(*(neighbours[qubit] for qubit in qubits))

    def errors(patch: Patch) -> float:
        return expected_errors(template, patch, backend.target)[0]

    def tiled(first: Sequence[Qubits], price: Callable[[set[int]], int]) -> list[Patch]:
        chosen, taken = list(first), set().union(*map(ruled_out, first))
        while ranked := chip.ranked(size, taken):
            chosen.append(min(ranked, key=lambda it: price(ruled_out(it) - taken)))
            taken |= ruled_out(chosen[-1])
        return sorted(map(chip.patch_on, chosen), key=errors)

    by_quality = tiled([best.qubits], lambda _: 0)
    if copies == "auto":
        limit = max(_GOOD_RATIO * errors(best), errors(best) + _GOOD_EXCESS)
        good = ([it for it in way if errors(it) <= limit] for way in (by_quality, tiled([], len)))
        return max(good, key=len)
    patches = by_quality if len(by_quality) >= copies else max(by_quality, tiled([], len), key=len)
    if len(patches) < copies:
        raise BackendError(
            f"{backend.name} has room for {len(patches)} copies of {size} qubits that do not "
            f"touch, not for {copies}. Give fewer copies, or copies='auto'."
        )
    return patches[:copies]
