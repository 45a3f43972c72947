"""What a route is given, and what it must return."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from hybrid.experiments import Expansion
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.targets import Quantity
from hybrid.support.arrays import Floats

HOPELESS_GAMMA = 1e9
"""No budget buys the 1e18 shots and more that such a gamma needs."""

_MOST_WAITS = 12
_LARGEST_EXPONENT = 100


def waits_per_gate(qubits: Floats | float) -> Floats:
    """Return about how many qubits of a routed circuit are idle, for each two-qubit gate."""
    return np.asarray(np.minimum(np.divide(qubits, 2), _MOST_WAITS))


@dataclass(frozen=True)
class NoisePrice:
    """What cancelling a chip's noise adds to the logarithm of a circuit's gamma.

    Attributes:
        gate, wait, qubit: For a two-qubit gate, a qubit that idles during one, and a readout.
        learning: The cost of learning the noise, where running a noiseless circuit costs 1.
    """

    gate: float
    wait: float
    qubit: float
    learning: float = 0.0

    def factor(self, gates: Floats | float, qubits: Floats | float) -> Floats:
        """Return by how much noise multiplies the price of a circuit, whose shots go as its square.

        The costs of learning and of running add with the power 2/3, as they share one interval.

        >>> NoisePrice(gate=0.01, wait=0.0, qubit=0.02).factor(60, 5).round(2).item()
        2.01
        """
        exponent = gates * (self.gate + waits_per_gate(qubits) * self.wait) + qubits * self.qubit
        running = np.exp(2 / 3 * np.minimum(exponent, _LARGEST_EXPONENT))
        return np.asarray(((self.learning + running) / (self.learning + 1)) ** 1.5)


@dataclass(frozen=True)
class Constraints:
    """What a route may use. Each route reads those that bear on it.

    Attributes:
        qubits: The device's width, which no circuit may exceed.
        max_virtual: The most qubits that the host may simulate, or `None` for the route's default.
        keep_sparse: Whether swaps must move the ancilla, so that no qubit gets many more gates.
        reuse: Whether circuits may measure and reset qubits mid-circuit.
        feed_forward: Whether they may also hold `if` blocks.
        keep_barriers: Whether the user's barriers keep gates apart, as they must under noise.
        max_host_error: The half-width to reach where the host draws outcomes itself.
        max_gamma: A gamma above this is of no use, so a route may give up on seeing it coming.
        max_work: Roughly the most arithmetic operations that the host should spend to plan.
        max_overrun: A higher limit than `max_work`, for planning that saves the run more than it
            takes. It is the price of the best plan so far, in operations.
        max_seconds: The most time for a simulation that planning can neither shorten nor put off.
        quick: Spare the host nearly all its work, at the price of a higher gamma.
        noise: What the device's gates cost, where their noise is cancelled. It guides a search,
            and `max_gamma` then includes it.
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
    max_seconds: float = float("inf")
    quick: bool = False
    noise: NoisePrice | None = None
    choices: Any = None
    version_1: bool = False


class Route(Protocol):
    """A way to pay for missing qubits. `hybrid.routes.registry` lists them all."""

    def __call__(
        self, circuit: FlatCircuit, quantity: Quantity, constraints: Constraints, /
    ) -> Expansion:
        """Rewrite the value of `quantity` as experiments, or raise `DoesNotFitError`."""
