"""What a route is given, and what it must return."""

from dataclasses import dataclass
from typing import Any, Protocol

from hybrid.experiments import Expansion
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.targets import Quantity


@dataclass(frozen=True)
class Constraints:
    """What a route may use. Each route reads those that bear on it.

    Attributes:
        qubits: The device's width, which no circuit may exceed.
        max_virtual: The most qubits that the host may simulate, or `None` for the route's default.
        keep_sparse: Whether the ancilla must walk, so that circuits stay sparse.
        reuse: Whether circuits may measure and reset qubits mid-circuit.
        feed_forward: Whether they may also hold `if` blocks.
        keep_barriers: Whether the user's barriers keep gates apart, as they must under noise.
        max_host_error: The half-width to reach where the host draws outcomes itself.
        max_gamma: A gamma above this is of no use, so a route may give up on seeing it coming.
        max_work: Roughly the most arithmetic operations that the host should spend to plan.
        max_overrun: What it may spend instead, where that spares the run still more. It is the
            price of the best plan so far, in operations.
        quick: Spare the host nearly all its work, at the price of a higher gamma.
        choices: The `choices` of an earlier expansion of the same problem, to take without search.
        version_1: Whether to build the circuits behind a version 1 checkpoint, where they differ.
    """

    qubits: int
    max_virtual: int | None = None
    keep_sparse: bool = False
    reuse: bool = False
    feed_forward: bool = False
    keep_barriers: bool = False
    max_host_error: float = 0.01
    max_gamma: float = float("inf")
    max_work: float = float("inf")
    max_overrun: float = float("inf")
    quick: bool = False
    choices: Any = None
    version_1: bool = False


class Route(Protocol):
    """A way to pay for missing qubits. `hybrid.routes.registry` lists them all."""

    def __call__(
        self, circuit: FlatCircuit, quantity: Quantity, constraints: Constraints, /
    ) -> Expansion:
        """Rewrite the value of `quantity` as experiments, or raise `DoesNotFitError`."""
