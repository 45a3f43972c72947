"""The equivalent forms of a problem that a route may be offered. Each is worked out once."""

from dataclasses import dataclass
from typing import Protocol
from weakref import WeakKeyDictionary

from hybrid.experiments import Expansion
from hybrid.programs.barriers import with_kept_barriers
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.problems import Problem
from hybrid.programs.targets import Quantity
from hybrid.routes.registry import Form
from hybrid.support.errors import DoesNotFitError


class Rewritten(Protocol):
    """One form of a circuit and its quantity, from whose value the original's follows."""

    @property
    def circuit(self) -> FlatCircuit: ...

    @property
    def quantity(self) -> Quantity: ...

    @property
    def changed(self) -> bool:
        """Whether it is any smaller than the original."""

    def restore(self, expansion: Expansion) -> Expansion:
        """Turn an expansion of this form into one of the original."""


@dataclass(frozen=True)
class _Given:
    circuit: FlatCircuit
    quantity: Quantity
    changed: bool = False

    def restore(self, expansion: Expansion) -> Expansion:
        return expansion


# For each problem, form and `keep_barriers`: the rewritten parts, or why there is no such form.
_CACHE: WeakKeyDictionary[Problem, dict[tuple[Form, bool], list[Rewritten] | str]] = (
    WeakKeyDictionary()
)


def rewritten(problem: Problem, form: Form, *, keep_barriers: bool = False) -> list[Rewritten]:
    """Return each of the problem's parts in this form, or raise `DoesNotFitError`."""
    cached, key = _CACHE.setdefault(problem, {}), (form, keep_barriers)
    if key not in cached:
        try:
            cached[key] = [
                _rewrite(form, with_kept_barriers(circuit) if keep_barriers else circuit, target)
                for _, circuit, target in problem.parts
            ]
        except DoesNotFitError as error:
            cached[key] = str(error)
    if isinstance(parts := cached[key], str):
        raise DoesNotFitError(parts)
    return parts


def _rewrite(form: Form, circuit: FlatCircuit, quantity: Quantity) -> Rewritten:
    if form == "shrunk":
        from hybrid.shrinking.shrink import shrink

        return shrink(circuit, quantity)
    if form == "reordered":
        from hybrid.shrinking.rewrites.controlled_powers import reorder_powers

        if (reordered := reorder_powers(circuit)) is None:
            raise DoesNotFitError("It has no controlled powers to reorder.")
        return _rewrite("shrunk", reordered, quantity)
    if form == "Pauli-based":
        from hybrid.routes.pbc.form import pauli_form

        return pauli_form(circuit, quantity)
    if form == "dynamic" and circuit.dynamic is None:
        raise DoesNotFitError("It has no mid-circuit measurement.")
    return _Given(circuit, quantity)
