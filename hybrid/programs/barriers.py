"""Barriers that keep gates apart on a noisy backend, as in a circuit folded for ZNE.

A `FlatCircuit` only records where its barriers were. This module turns those that matter into
steps. No rewrite merges or cancels gates across such a step, and it reaches the backend's
transpiler.
"""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from qiskit.circuit import Barrier

from hybrid.backends.templates import cached_on
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.gates import Gate, Step
from hybrid.support.arrays import Complexes

BARRIERS_IGNORED = (
    "The circuit's barriers were ignored, as they do not suit the device or the method, or would "
    "cost too many shots. Gates on either side of one may have been merged or cancelled."
)


class KeptBarrier(Barrier):
    """A barrier on one qubit. Code that multiplies gates' matrices sees it as the identity."""

    def __init__(self) -> None:
        super().__init__(1)

    def to_matrix(self) -> Complexes:
        """Return the identity."""
        return np.eye(2, dtype=complex)


def is_barrier(step: Step) -> bool:
    """Tell whether a step is a `KeptBarrier`."""
    return isinstance(step, Gate) and step.operation.name == "barrier"


def has_barriers_to_keep(circuit: FlatCircuit) -> bool:
    """Tell whether `with_kept_barriers` changes `circuit`."""
    return bool(_barriers_to_keep(circuit))


def is_folded(circuit: FlatCircuit) -> bool:
    """Tell whether `circuit` looks folded, that is, padded with inverse pairs to scale its noise.

    It does if only its barriers keep an entangling gate from cancelling, or keep one-qubit gates
    from cancelling that are a third of all its gates.
    """
    with_them = without_inverse_pairs(with_barriers(circuit, circuit.barriers).steps)
    saved = Counter(len(step.qubits) > 1 for step in with_them if not is_barrier(step))
    saved -= Counter(len(step.qubits) > 1 for step in without_inverse_pairs(circuit.steps))
    return bool(saved[True]) or 3 * saved[False] >= len(circuit.steps) > 0


def with_kept_barriers(circuit: FlatCircuit) -> FlatCircuit:
    """Make a step of each barrier that separates two gates on the same qubits.

    If there is none, return `circuit` itself. Other barriers only tidy a drawing, and would hinder
    the rewrites that save qubits. A folded circuit also gets a barrier at both ends of each wire,
    so that the host simulates none of the gates whose noise the user wants to scale.
    """
    return with_barriers(circuit, places) if (places := _barriers_to_keep(circuit)) else circuit


def with_barriers(circuit: FlatCircuit, places: Iterable[tuple[int, int]]) -> FlatCircuit:
    """Return `circuit` with a `KeptBarrier` at each (number of earlier steps, qubit)."""
    ordered, steps, start = sorted(set(places)), list[Step](), 0
    for position, qubit in ordered:
        steps += (*circuit.steps[start:position], Gate(KeptBarrier(), (qubit,)))
        start = position
    positions = [position for position, _ in ordered]
    cuts = tuple((at + bisect_right(positions, at), qubit) for at, qubit in circuit.wire_cuts)
    return replace(circuit, steps=(*steps, *circuit.steps[start:]), wire_cuts=cuts, barriers=())


def without_inverse_pairs(gates: Iterable[Step]) -> list[Step]:
    """Return the gates that remain after cancelling adjacent inverse pairs, repeatedly.

    A barrier never cancels, so it separates the gates on either side of it.
    """
    left: dict[int, Step] = {}
    on_qubit: defaultdict[int, list[int]] = defaultdict(list)
    for index, gate in enumerate(gates):
        last, *others = {on_qubit[q][-1] if on_qubit[q] else None for q in gate.qubits}
        if last is not None and not others and _undoes(left[last], gate):
            del left[last]
            for qubit in gate.qubits:
                on_qubit[qubit].pop()
        else:
            left[index] = gate
            for qubit in gate.qubits:
                on_qubit[qubit].append(index)
    return list(left.values())


def _barriers_to_keep(circuit: FlatCircuit) -> list[tuple[int, int]]:
    return (
        cached_on(circuit, _barriers_to_keep, lambda: _find_barriers_to_keep(circuit))
        if circuit.barriers
        else []
    )


def _find_barriers_to_keep(circuit: FlatCircuit) -> list[tuple[int, int]]:
    steps = circuit.steps
    # For each qubit, the indices of all its steps, and of its multi-qubit steps.
    every, entangling = defaultdict[int, list[int]](list), defaultdict[int, list[int]](list)
    for index, step in enumerate(steps):
        for qubit in step.qubits:
            every[qubit].append(index)
            entangling[qubit] += [index] * (len(step.qubits) > 1)
    places = []
    for position, qubit in circuit.barriers:
        for indices in every[qubit], entangling[qubit]:
            pair = _neighbours(position, indices)
            if pair and set(steps[pair[0]].qubits) == set(steps[pair[1]].qubits):
                places.append((position, qubit))
    if places and is_folded(circuit):
        used = [qubit for qubit, indices in every.items() if indices]
        places += [(position, qubit) for position in (0, len(steps)) for qubit in used]
    return places


def _neighbours(position: int, indices: Sequence[int]) -> tuple[int, int] | None:
    """Return the last of `indices` before a position, and the first from there on."""
    after = bisect_right(indices, position - 1)
    return (indices[after - 1], indices[after]) if 0 < after < len(indices) else None


def _undoes(first: Step, second: Step) -> bool:
    if not (isinstance(first, Gate) and isinstance(second, Gate)):
        return first.qubits == second.qubits and first.operation.inverse() == second.operation
    if first.qubits != second.qubits or is_barrier(first) or is_barrier(second):
        return False
    product = second.operation.to_matrix() @ first.operation.to_matrix()
    return bool(abs(np.trace(product)) > len(product) - 1e-12)
