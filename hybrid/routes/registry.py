"""The list of routes. Each is a folder whose `route.expand` is a `Route`."""

import importlib
from dataclasses import dataclass
from typing import Literal

from hybrid.routes.protocol import Route

# A circuit with its measurements deferred to the end, the same with the user's own mid-circuit
# measurements in place, one after the exact rewrites, or its Pauli rotations alone.
Form = Literal["given", "dynamic", "shrunk", "Pauli-based"]


@dataclass(frozen=True)
class RouteInfo:
    """How the planner uses a route.

    Attributes:
        forms: The forms of a circuit that it gets when it is asked for by name.
        extra: The forms that "auto" offers it too, where they are smaller.
        original: Whether it is one of the paper's. Asked for by name, those are run as they are:
            at the device's full width, and with no reuse or larger host unless the user says so.
        hosts: Whether it can move qubits to the host, so that `max_virtual` bears on it.
        monotone: Whether its search on a wider device covers all that it finds on a narrower one,
            for a given `max_virtual`.
    """

    forms: tuple[Form, ...]
    extra: tuple[Form, ...] = ()
    original: bool = False
    hosts: bool = False
    monotone: bool = True


# Routes are priced in this order, the quickest to price first.
ROUTES = {
    "pbc": RouteInfo(("given",), original=True),
    "reuse": RouteInfo(("shrunk", "dynamic"), ("Pauli-based",)),
    "sparse": RouteInfo(("given",), ("shrunk",), original=True, hosts=True, monotone=False),
    "fragments": RouteInfo(("given",), ("shrunk", "Pauli-based"), hosts=True),
}


def route_named(name: str) -> Route:
    """Return a route, which is imported only now, as some take long to load."""
    route: Route = importlib.import_module(f"hybrid.routes.{name}.route").expand
    return route
