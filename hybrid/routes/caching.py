"""Keep what a route works out before it looks at the device, as the planner tries many widths."""

from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.targets import Quantity
from hybrid.support.errors import DoesNotFitError

P = ParamSpec("P")
Q = TypeVar("Q", bound=Quantity)
T = TypeVar("T")


def cached_per_circuit(
    analyse: Callable[Concatenate[FlatCircuit, Q, P], T],
) -> Callable[Concatenate[FlatCircuit, Q, P], T]:
    """Keep the latest result or refusal for each circuit. The result must not refer to it."""
    latest: WeakKeyDictionary[FlatCircuit, tuple[Q, Any, T | str]] = WeakKeyDictionary()

    @wraps(analyse)
    def cached(circuit: FlatCircuit, quantity: Q, /, *args: P.args, **kwargs: P.kwargs) -> T:
        known = latest.get(circuit)
        if known is None or known[0] is not quantity or known[1] != (args, kwargs):
            try:
                known = quantity, (args, kwargs), analyse(circuit, quantity, *args, **kwargs)
            except DoesNotFitError as refusal:
                known = quantity, (args, kwargs), str(refusal)
            latest[circuit] = known
        if isinstance(result := known[2], str):
            raise DoesNotFitError(result)
        return result

    return cached
