"""The model of Pauli-based computation."""

import reprlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from numbers import Integral

from hybrid.programs.pbc.rules import (
    MAX_STEPS,
    Outcomes,
    parse_pauli,
)
from hybrid.programs.pbc.writing import pbc_to_json
from hybrid.support.errors import HybridError

MAX_QUBITS = 10_000


@dataclass(frozen=True, eq=False)
class PBC:
    """A Pauli-based computation: Pauli measurements on magic qubits, then one output bit.

    The Paulis need not commute or be independent.

    Args:
        num_qubits: How many qubits there are. Each starts in `cos(pi/8)|0> + sin(pi/8)|1>`.
        measurements: Signed Pauli labels with qubit 0 rightmost, or a function from the tuple of
            earlier outcomes (each +1 or -1) to the next label, or to `None` at the end.
        output: A function from all outcomes to the output bit, or to the probability that it is 1.
        name: What messages call the computation.

    Example:
        >>> import hybrid
        >>> pbc = hybrid.PBC(2, ["XX", "ZZ"], lambda outcomes: outcomes == (1, 1))
        >>> round(hybrid.exact(pbc), 6)
        0.5
    """

    num_qubits: int
    measurements: Sequence[str] | Callable[[Outcomes], str | None]
    output: Callable[[Outcomes], bool | float]
    name: str = field(default="the PBC", kw_only=True)

    def __post_init__(self) -> None:
        count = self.num_qubits
        if (
            isinstance(count, bool)
            or not isinstance(count, Integral)
            or not 0 <= int(count) <= MAX_QUBITS
        ):
            raise HybridError(
                f"The num_qubits of {self.name} must be a whole number from 0 to {MAX_QUBITS}."
            )
        object.__setattr__(self, "num_qubits", int(count))
        if not callable(self.output):
            raise HybridError("A PBC's output is a function from the tuple of outcomes to a bool.")
        if callable(self.measurements):
            return
        if isinstance(self.measurements, str | set) or not isinstance(self.measurements, Iterable):
            raise HybridError(
                "A PBC's measurements are a list of Pauli labels, or a function from the earlier "
                f"outcomes to the next label, not {reprlib.repr(self.measurements)}."
            )
        labels = tuple(islice(self.measurements, MAX_STEPS + 1))
        if len(labels) > MAX_STEPS:
            raise HybridError(f"The list of {self.name} has not ended by step {MAX_STEPS}.")
        for step, label in enumerate(labels, start=1):
            parse_pauli(label, self.num_qubits, where=f"Step {step} of {self.name}")
        object.__setattr__(self, "measurements", labels)

    def to_json(self) -> str:
        """Write the computation in the form that `hybrid.load` and the command line read.

        Returns:
            The text of a .json file.
        """
        return pbc_to_json(self)
