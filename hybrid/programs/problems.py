"""A program and what is asked of it, checked and ready for any route."""

from dataclasses import dataclass

from qiskit import QuantumCircuit

from hybrid.programs.circuits import FlatCircuit, flatten
from hybrid.programs.pbc.model import PBC
from hybrid.programs.targets import Marginal, Quantity, Target, resolve
from hybrid.support.arguments import check_count
from hybrid.support.errors import HybridError


@dataclass(frozen=True, eq=False)
class Problem:
    """A circuit with a quantity, or a PBC with none, and the routes that may serve it."""

    program: FlatCircuit | PBC
    quantity: Quantity | None
    method: str = "auto"
    max_virtual: int | None = None
    keep_sparse: bool = False

    @property
    def name(self) -> str:
        """What messages call the program."""
        return self.program.name

    @property
    def is_distribution(self) -> bool:
        """Whether the answer is a value for each outcome."""
        return isinstance(self.quantity, Marginal)


def pose(
    program: QuantumCircuit | PBC,
    target: Target | None,
    *,
    method: str = "auto",
    max_virtual: int | None = None,
    keep_sparse: bool = False,
) -> Problem:
    """Return the problem that a user's arguments describe, or say which one is wrong."""
    max_virtual = check_route(method, max_virtual)
    if keep_sparse:
        if method == "pbc":
            raise HybridError("keep_sparse belongs to the sparse route, not to method 'pbc'.")
        method = "sparse"
    if isinstance(program, PBC):
        if target is not None:
            raise HybridError("A PBC takes no target: its value is the probability of its output.")
        if method == "sparse":
            raise HybridError("The sparse route takes circuits. Use method 'pbc' for a PBC.")
        return Problem(program, None, "pbc")
    if not isinstance(program, QuantumCircuit):
        raise HybridError(
            f"A program is a QuantumCircuit or a hybrid.PBC, not a {type(program).__name__}. "
            "To read a file, use hybrid.load."
        )
    circuit = flatten(program)
    return Problem(circuit, resolve(target, circuit), method, max_virtual, keep_sparse)


def check_route(method: str, max_virtual: int | None) -> int | None:
    """Refuse an unknown `method`, and return `max_virtual` checked."""
    if method not in ("auto", "sparse", "pbc"):
        raise HybridError(f"method must be 'auto', 'sparse' or 'pbc', not {method!r}.")
    return None if max_virtual is None else check_count("max_virtual", max_virtual, least=0)
