"""Terms that share their fragments and their shots, as plain data and as an expansion."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hybrid.experiments import Expansion
from hybrid.programs.circuits import Gate
from hybrid.routes.cutting.blocks import Wiring
from hybrid.routes.cutting.templates import Templates
from hybrid.routes.fragments.contracted import contracted
from hybrid.routes.fragments.fragment import Fragment, split
from hybrid.routes.fragments.joined import joined
from hybrid.routes.fragments.live import ReusingTemplates
from hybrid.routes.fragments.partition import Partition
from hybrid.routes.fragments.prices import host_work
from hybrid.routes.fragments.readouts import Product, bases_of, measured
from hybrid.routes.fragments.regions import Terms
from hybrid.routes.fragments.swap_tests import Pieces


class Group(NamedTuple):
    """All that the search decides about some terms, in JSON types.

    Attributes:
        homes: Pairs of a qubit and its entry in `Partition.homes`.
        joined: Whether the shots are joined, and not contracted.
        orders: Pairs of a fragment that reuses qubits and the order in which it finishes them.
    """

    terms: list[int]
    homes: list[list[Any]]
    joined: bool
    orders: list[list[Any]]


def build(terms: Terms, group: Group, qubits: int) -> Expansion:
    """Return the expansion of a group on a device of `qubits` qubits."""
    members, partition, orders = np.array(group.terms), _partition(terms, group), dict(group.orders)
    fragments, bonds = split(partition)
    bases = bases_of(terms, members)
    templates = {
        n: _templates(fragments[n], bases, qubits, orders.get(n)) for n in partition.on_device
    }
    resets = [
        templates[n].template(_all_linked(fragments[n])).count_ops().get("reset", 0) for n in orders
    ]
    pieces = Pieces(partition, fragments, bonds, templates)
    expansion = (
        joined(pieces, terms, members)
        if group.joined
        else contracted(pieces, Product.of(terms, members))
    )
    widths = [min(fragments[n].width + partition.has_ancilla(n), qubits) for n in templates]
    hosted = [segment for segment in partition.segments if segment.fragment < 0]
    return replace(
        expansion,
        device_qubits=max(widths) if expansion.families else 0,
        virtual_qubits=len(hosted),
        virtual=tuple(sorted({segment.qubit for segment in hosted})),
        needs="resets" if any(resets) else "static",
        resets=max(resets, default=0),
        fragments=len(expansion.families),
        host_cost=sum(host_work(partition, number) for number in fragments if number < 0),
        # A circuit is one row of parameters, looked up insert by insert.
        circuit_cost=100.0 * max(len(fragment.inserts) for fragment in fragments.values()),
    )


def segments(
    terms: Terms, group: Group, num_qubits: int
) -> tuple[tuple[tuple[int, int], ...], ...]:
    """Return a group's partition as `Expansion.segments`."""
    wires = _partition(terms, group).wires
    return tuple(
        tuple(
            (it.start and terms.links[it.start].step, max(it.fragment, -1))
            for it in wires.get(qubit, ())
        )
        for qubit in range(num_qubits)
    )


def _partition(terms: Terms, group: Group) -> Partition:
    return Partition(terms.region(np.array(group.terms)), dict(group.homes))


def _all_linked(fragment: Fragment) -> tuple[bool, ...] | None:
    return (True,) * len(fragment.inserts) if fragment.ranks else None


def _templates(
    fragment: Fragment, bases: dict[int, int], qubits: int, outputs: list[int] | None
) -> Templates:
    gates = [step for step in fragment.steps if isinstance(step, Gate)]
    numbers = iter(range(len(gates)))
    steps = [next(numbers) if isinstance(step, Gate) else step for step in fragment.steps]
    wiring = Wiring(fragment.width, gates, (), np.empty((0, 4, 4), dtype=complex))
    parts = wiring, range(fragment.width), steps, measured(fragment, bases), None, qubits
    return Templates(*parts) if outputs is None else ReusingTemplates(*parts, outputs=outputs)
