"""Choose several patches of a chip, no two of which are coupled."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

from qiskit import QuantumCircuit

from hybrid.backends.errors import BackendError
from hybrid.backends.layout.patches import Chip, Patch, choose_patch, expected_errors

Copies = int | Literal["auto"]
Qubits = tuple[int, ...]

# copies="auto" takes a patch whose expected errors are at most this multiple of the best patch's,
_MAX_ERROR_RATIO = 2
# or exceed them by at most this much.
_MAX_EXTRA_ERRORS = 0.06


def choose_patches(
    backend: Any, template: QuantumCircuit, size: int, copies: Copies
) -> list[Patch]:
    """Return `copies` patches of `size` qubits, the best first. "auto" takes all the good ones.

    Always taking the best remaining patch can waste room. Where that gives too few patches, each
    next one is instead the patch that blocks the fewest qubits.
    """
    best = choose_patch(backend, template, size)
    if copies == 1:
        return [best]
    chip, edges = Chip.of(backend, template, size), backend.coupling_map.get_edges()
    neighbours: dict[int, set[int]] = {qubit: {qubit} for qubit in chip.added_errors}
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
        limit = max(_MAX_ERROR_RATIO * errors(best), errors(best) + _MAX_EXTRA_ERRORS)
        good = ([it for it in way if errors(it) <= limit] for way in (by_quality, tiled([], len)))
        return max(good, key=len)
    patches = by_quality if len(by_quality) >= copies else max(by_quality, tiled([], len), key=len)
    if len(patches) < copies:
        raise BackendError(
            f"{backend.name} has room for {len(patches)} copies of {size} qubits that do not "
            f"touch, not for {copies}. Give fewer copies, or copies='auto'."
        )
    return patches[:copies]
