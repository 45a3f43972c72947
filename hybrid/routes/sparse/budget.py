"""The limits on a search for a split: qubits, gamma, and the host's work."""

import math
from dataclasses import dataclass

from hybrid.routes.host_costs import OPERATIONS_PER_SECOND
from hybrid.support.errors import DoesNotFitError


class SlowHostError(DoesNotFitError):
    """The host's part of a split would take longer than `SplitBudget.max_seconds`."""


@dataclass(eq=False)
class WorkMeter:
    """The operations that the host is `allowed` for planning, and those that it has `spent`.

    Attributes:
        overrun: A higher limit for listing a subcircuit's branches, if that lists them all.
    """

    allowed: float = math.inf
    overrun: float = math.inf
    spent: float = 0.0

    @property
    def left(self) -> float:
        """What may still be spent."""
        return max(self.allowed - self.spent, 0.0)

    def has_passed(self, share: float, planned: float = 0.0) -> bool:
        """Tell whether the work, spent and `planned`, exceeds a second and a `share` of all."""
        return self.spent + planned > max(share * self.allowed, OPERATIONS_PER_SECOND)


@dataclass(frozen=True)
class SplitBudget:
    """The constraints on one search.

    Attributes:
        max_load: If set, the most two-qubit gates on any qubit of the device.
        reuse: Whether only the device's live qubits must fit.
        effort: The most amplitudes that the host updates to list the branches of one subcircuit.
        max_seconds: The most time for the host's qubits that no gate joins to the device.
        meter: The work of the whole search, which all its subcircuits share.
    """

    qubits: int
    max_virtual: int | None
    max_load: int | None
    reuse: bool
    max_gamma: float
    effort: int
    max_seconds: float
    meter: WorkMeter
