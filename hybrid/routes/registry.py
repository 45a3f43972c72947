"""The list of routes. Each is a folder whose `route.expand` is a `Route`."""

import importlib

from hybrid.routes.protocol import Route

# Between equal prices the earlier route wins.
ROUTES = ("sparse", "pbc")


def route_named(name: str) -> Route:
    """Return a route, which is imported only now, as some take long to load."""
    route: Route = importlib.import_module(f"hybrid.routes.{name}.route").expand
    return route
