"""What the interpreter of a dynamic circuit needs from the circuit that it writes."""

from abc import ABC, abstractmethod

from hybrid.programs.dynamic.logic import Function
from hybrid.programs.gates import Step


class CircuitWriter(ABC):
    """Takes a circuit's instructions, each with a `guard`: the condition under which it runs.

    Guards and classical values are Boolean functions of bits that the writer numbers. Such a bit
    is written once and never changes, so a function means the same wherever it is used.
    """

    @abstractmethod
    def apply(self, step: Step, guard: Function) -> None:
        """Apply `step`, which names the circuit's qubits."""

    @abstractmethod
    def measure(self, qubit: int, guard: Function, otherwise: Function) -> Function:
        """Return the bit that `qubit` reads, or `otherwise` where it is not measured."""

    @abstractmethod
    def reset(self, qubit: int, guard: Function) -> None:
        """Return `qubit` to |0>."""

    @abstractmethod
    def both(self, first: Function, second: Function) -> Function:
        """Return the conjunction of two functions, kept short."""

    @abstractmethod
    def select(self, condition: Function, then: Function, otherwise: Function) -> Function:
        """Return the function that is `then` where `condition` holds, and else `otherwise`."""

    @abstractmethod
    def read(self, value: Function, guard: Function) -> Function:
        """Return a function that equals `value` wherever `guard` holds, for the circuit to use."""

    @abstractmethod
    def note_barrier(self, qubits: tuple[int, ...], guard: Function) -> None:
        """Note a barrier across `qubits`."""

    def loop_guard(self, guard: Function) -> Function:
        """Return `guard`, perhaps in a shorter form, for the remaining turns of a loop."""
        return guard

    def note_wire_cut(self, qubit: int) -> None:  # noqa: B027
        """Note that the user suggests cutting the wire of `qubit` here."""
