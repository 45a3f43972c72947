"""Find the steps of a deferred circuit that can affect its result."""

from collections.abc import Iterable, Sequence

from hybrid.programs.gates import Step, changed_qubits


def needed_steps(steps: Sequence[Step], *, bits: Iterable[int], states: Iterable[int]) -> list[int]:
    """Return the indices of the steps that can affect the result.

    The result is the measured bit of each wire in `bits`, and the quantum state of each in
    `states`. A step that is diagonal on a wire can change its state, but not its bit.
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
