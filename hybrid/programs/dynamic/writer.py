"""The interface through which the interpreter of a dynamic circuit writes its output."""

from abc import ABC, abstractmethod

from hybrid.programs.dynamic.logic import BoolFunction
from hybrid.programs.gates import Step


class CircuitWriter(ABC):
    """Takes a circuit's instructions, each with a `guard`: the condition under which it runs.

    Guards and classical values are Boolean functions of bits that the writer numbers. Such a bit
    is written once and never changes, so a function means the same wherever it is used.
    """

    @abstractmethod
    def apply(self, step: Step, guard: BoolFunction) -> None:
        """Apply `step`, whose qubits are numbered as in the user's circuit."""

    @abstractmethod
    def measure(self, qubit: int, guard: BoolFunction, otherwise: BoolFunction) -> BoolFunction:
        """Measure `qubit`. Return its bit where `guard` holds, and `otherwise` elsewhere."""

    @abstractmethod
    def reset(self, qubit: int, guard: BoolFunction) -> None:
        """Return `qubit` to |0>."""

    @abstractmethod
    def conjoin(self, first: BoolFunction, second: BoolFunction) -> BoolFunction:
        """Return the conjunction of two functions, kept short."""

    @abstractmethod
    def select(
        self, condition: BoolFunction, then: BoolFunction, otherwise: BoolFunction
    ) -> BoolFunction:
        """Return the function that is `then` where `condition` holds, and else `otherwise`."""

    @abstractmethod
    def read(self, value: BoolFunction, guard: BoolFunction) -> BoolFunction:
        """Return a function that equals `value` wherever `guard` holds, for the circuit to use."""

    @abstractmethod
    def note_barrier(self, qubits: tuple[int, ...], guard: BoolFunction) -> None:
        """Note a barrier across `qubits`."""

    def loop_guard(self, guard: BoolFunction) -> BoolFunction:
        """Return `guard`, perhaps in a shorter form, for the remaining iterations of a loop."""
        return guard

    def note_wire_cut(self, qubit: int) -> None:  # noqa: B027
        """Note that the user suggests cutting the wire of `qubit` here."""
