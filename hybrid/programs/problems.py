"""A program and what is asked of it, checked and ready for any route."""

from dataclasses import dataclass, replace

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparseObservable

from hybrid.programs.circuits import FlatCircuit, flatten
from hybrid.programs.pbc.model import PBC
from hybrid.programs.projectors import Summand, split_observable
from hybrid.programs.targets import Marginal, Predicate, Quantity, Target, is_observable, magnitude
from hybrid.support.arguments import check_count
from hybrid.support.errors import HybridError


@dataclass(frozen=True, eq=False)
class Problem:
    """A circuit and its `quantity`, or a PBC, with the options that restrict the routes.

    Attributes:
        reuse: Whether circuits may measure and reset mid-circuit; `None` leaves it to the backend.
        summands: The parts of an `observable` with many projectors. `quantity` is then `None`.
        source: A copy of the user's circuit, or its digest, which identifies it in a checkpoint.
    """

    program: FlatCircuit | PBC
    quantity: Quantity | None
    method: str = "auto"
    max_virtual: int | None = None
    keep_sparse: bool = False
    reuse: bool | None = None
    summands: tuple[Summand, ...] = ()
    observable: SparseObservable | None = None
    source: QuantumCircuit | str | None = None

    @property
    def parts(self) -> tuple[Summand, ...]:
        """The factors, circuits and quantities whose weighted sum is a circuit's value."""
        if self.summands:
            return self.summands
        assert isinstance(self.program, FlatCircuit)
        assert self.quantity is not None
        return ((1.0, self.program, self.quantity),)

    @property
    def circuits(self) -> list[FlatCircuit]:
        """The circuit of each part. A PBC has none."""
        return [] if isinstance(self.program, PBC) else [circuit for _, circuit, _ in self.parts]

    def without_barriers(self) -> "Problem":
        """Return the problem as if its circuit had no barriers."""
        assert isinstance(self.program, FlatCircuit)
        summands = tuple((f, replace(it, barriers=()), q) for f, it, q in self.summands)
        return replace(self, program=replace(self.program, barriers=()), summands=summands)

    @property
    def magnitude(self) -> float:
        """A bound on the absolute value of the answer."""
        if isinstance(self.program, PBC):
            return 1.0
        return sum(abs(factor) * magnitude(quantity) for factor, _, quantity in self.parts)

    @property
    def name(self) -> str:
        """What messages call the program."""
        return self.program.name

    @property
    def user_code(self) -> PBC | Predicate | None:
        """The PBC or predicate that holds the user's functions, which no checkpoint can store."""
        if isinstance(self.program, PBC):
            return self.program
        return self.quantity if isinstance(self.quantity, Predicate) else None

    @property
    def is_distribution(self) -> bool:
        """Whether the answer is a value for each outcome."""
        return isinstance(self.quantity, Marginal)


def make_problem(
    program: QuantumCircuit | PBC,
    target: Target | None,
    *,
    method: str = "auto",
    max_virtual: int | None = None,
    keep_sparse: bool = False,
    reuse: bool | None = None,
) -> Problem:
    """Check the user's arguments, and return the `Problem` that they describe."""
    max_virtual = check_route_options(method, max_virtual, reuse)
    if keep_sparse:
        if method not in ("auto", "sparse"):
            raise HybridError(f"keep_sparse belongs to the sparse route, not to method {method!r}.")
        method = "sparse"
    if isinstance(program, PBC):
        if target is not None:
            raise HybridError("A PBC takes no target: its value is the probability of its output.")
        if method not in ("auto", "pbc"):
            raise HybridError(
                f"For a PBC, method must be 'pbc'. The {method} route takes circuits."
            )
        return Problem(program, None, "pbc")
    if not isinstance(program, QuantumCircuit):
        raise HybridError(
            f"A program is a QuantumCircuit or a hybrid.PBC, not a {type(program).__name__}. "
            "To read a file, use hybrid.load."
        )
    circuit = flatten(program, bits_only=not is_observable(target))
    summands = split_observable(target, circuit)
    problem = Problem(circuit, summands[0][2], method, max_virtual, keep_sparse, reuse)
    problem = replace(problem, source=program.copy())
    if len(summands) == 1 and summands[0][:2] == (1, circuit):
        return problem
    return replace(problem, quantity=None, summands=tuple(summands), observable=target)


def check_route_options(method: str, max_virtual: int | None, reuse: bool | None) -> int | None:
    """Check `reuse` against `method`, and return `max_virtual` as a checked count."""
    if not isinstance(reuse, bool | None):
        raise HybridError(f"reuse must be True, False or None, not {reuse!r}.")
    if method == "reuse" and reuse is False:
        raise HybridError("method 'reuse' resets qubits, which reuse=False forbids. Drop either.")
    return None if max_virtual is None else check_count("max_virtual", max_virtual, least=0)
