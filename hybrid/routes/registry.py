"""The list of routes. Each is a folder whose `route.expand` is a `Route`."""

import importlib
import math
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from hybrid.routes.protocol import Route
from hybrid.support.limits import MAX_HOST_QUBITS

# The forms of a circuit:
#   given         with its measurements deferred to the end
#   dynamic       with the user's own mid-circuit measurements in place
#   shrunk        after the exact rewrites
#   reordered     the same, with controlled powers reordered first
#   Pauli-based   its Pauli rotations alone
Form = Literal["given", "dynamic", "shrunk", "reordered", "Pauli-based"]


@dataclass(frozen=True)
class RouteInfo:
    """How the planner uses a route.

    Attributes:
        forms: The forms of a circuit that it gets when it is asked for by name.
        auto_forms: The forms that "auto" offers it too, where they are smaller.
        seconds_per_gate, seconds_per_term: Roughly its time to plan, for each gate of the circuit
            and each Pauli term of the target.
        skips_cliffords: Whether its time for a term grows only with the non-Clifford gates.
        from_paper: Whether it is one of the paper's. Asked for by name, those are run as they are:
            at the device's full width, and with no reuse or larger host unless the user says so.
        uncut: Whether it always runs each causal cone whole.
        cuts: Whether it cuts the circuit. It may then move up to `max_virtual` qubits to the host.
        covers_narrower: Whether its search on a wider device covers all that it finds on a narrower
            one, for a given `max_virtual`.
        weighs_noise: Whether its search reads `Constraints.noise`.
        slow_to_refuse: Whether it takes so long to refuse a long circuit that the planner first
            tries it on the circuit's start.
        max_gain: The most qubits by which it can narrow a connected circuit, beyond reusing them.
        wins_ties: Whether it wins where several routes find the same static circuits.
    """

    forms: tuple[Form, ...]
    auto_forms: tuple[Form, ...] = ()
    _: KW_ONLY
    seconds_per_gate: float
    seconds_per_term: float
    skips_cliffords: bool = False
    from_paper: bool = False
    uncut: bool = False
    cuts: bool = False
    covers_narrower: bool = True
    weighs_noise: bool = False
    slow_to_refuse: bool = False
    max_gain: float = math.inf
    wins_ties: bool = False


# Routes that cut are priced in this order, after the others.
ROUTES = {
    "pbc": RouteInfo(
        ("given",),
        seconds_per_gate=2e-5,
        seconds_per_term=8e-3,
        skips_cliffords=True,
        from_paper=True,
    ),
    "reuse": RouteInfo(
        ("shrunk", "dynamic", "reordered"),
        ("Pauli-based",),
        seconds_per_gate=1e-4,
        seconds_per_term=2e-3,
        uncut=True,
    ),
    "sparse": RouteInfo(
        ("given",),
        ("shrunk",),
        seconds_per_gate=5e-5,
        seconds_per_term=2.5e-2,
        from_paper=True,
        cuts=True,
        covers_narrower=False,
        max_gain=MAX_HOST_QUBITS,
        wins_ties=True,
    ),
    "fragments": RouteInfo(
        ("given",),
        ("shrunk", "Pauli-based"),
        seconds_per_gate=1e-4,
        seconds_per_term=2.5e-2,
        cuts=True,
        weighs_noise=True,
        slow_to_refuse=True,
    ),
}


def route_named(name: str) -> Route:
    """Return a route, which is imported only now, as some take long to load."""
    route: Route = importlib.import_module(f"hybrid.routes.{name}.route").expand
    return route
