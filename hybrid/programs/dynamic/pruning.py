"""Drop the steps of a deferred circuit that nothing is read from, and the wires that they leave."""

from collections.abc import Iterable, Sequence

from hybrid.programs.gates import Step, changed_qubits


def needed_steps(steps: Sequence[Step], *, bits: Iterable[int], states: Iterable[int]) -> list[int]:
    """Return the indices of the steps that reach the `bits` or the `states` of these wires.

    A step that is diagonal on a wire leaves its bit alone, though not its state.
    """
    coherent = set(states)
    read = coherent.union(bits)
    needed = []
    for index in reversed(range(len(steps))):
        qubits, changed = steps[index].qubits, changed_qubits(steps[index])
        if not (coherent.isdisjoint(qubits) and read.isdisjoint(changed)):
            needed.append(index)
            coherent.update(changed)
            read.update(qubits)
    return needed[::-1]
