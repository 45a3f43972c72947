"""A group of terms that share their fragments and their shots, and its expansion."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hybrid.experiments import Expansion
from hybrid.programs.gates import Gate
from hybrid.routes.cutting.blocks import MergedCircuit
from hybrid.routes.cutting.templates import Templates
from hybrid.routes.fragments.contracted import contracted
from hybrid.routes.fragments.fragment import Fragment, split
from hybrid.routes.fragments.in_turn import in_turn
from hybrid.routes.fragments.joined import joined
from hybrid.routes.fragments.partition import Partition
from hybrid.routes.fragments.readouts import BitFunction, ProductTarget, bases_of, qubits_to_measure
from hybrid.routes.fragments.regions import RegionTerms
from hybrid.routes.fragments.search.partition_cost import Recombination, host_work
from hybrid.routes.fragments.swap_tests import FragmentCircuits


class TermGroup(NamedTuple):
    """All that the search decides about some terms, in JSON types.

    Attributes:
        homes: Pairs of a qubit and the fragments that it passes through, as in `Homes`.
        way: How the fragments' results are recombined.
        orders: Pairs of a fragment that reuses qubits and the order in which it finishes them.
    """

    terms: list[int]
    homes: list[list[Any]]
    way: Recombination
    orders: list[list[Any]]


def build(terms: RegionTerms, group: TermGroup, qubits: int) -> Expansion:
    """Return the expansion of a group on a device of `qubits` qubits."""
    members, partition, orders = np.array(group.terms), _partition(terms, group), dict(group.orders)
    bases = bases_of(terms, members)
    fragments, bonds = split(partition, apart=group.way != "in turn")
    templates = {
        number: _templates(fragment, bases, qubits, orders.get(number))
        for number, fragment in fragments.items()
        if number >= 0
    }
    swap_tests = {
        number: FragmentCircuits.of(fragments[number], it) for number, it in templates.items()
    }
    resets = [_resets(fragments[number], templates[number]) for number in orders]
    if group.way == "contracted":
        expansion = contracted(
            partition, fragments, bonds, swap_tests, ProductTarget.of(terms, members)
        )
    elif group.way == "joined":
        expansion = joined(fragments, swap_tests, bonds, BitFunction.of(terms, members), [*bases])
    else:
        expansion = in_turn(swap_tests[0], bonds, BitFunction.of(terms, members))
    widths = [min(fragments[n].width + bool(fragments[n].ranks), qubits) for n in swap_tests]
    hosted = [segment for segment in partition.segments if segment.fragment < 0]
    return replace(
        expansion,
        device_qubits=max(widths) if expansion.families else 0,
        virtual_qubits=len(hosted),
        virtual=tuple(sorted({segment.qubit for segment in hosted})),
        needs="resets" if any(resets) else "static",
        resets=max(resets, default=0),
        fragments=len(partition.on_device) if expansion.families else 0,
        host_cost=sum(host_work(partition, number) for number in fragments if number < 0),
        # Building a circuit means looking up one row of parameters for each insert.
        circuit_cost=100.0 * max(len(fragment.inserts) for fragment in fragments.values()),
    )


def segments(
    terms: RegionTerms, group: TermGroup, num_qubits: int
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


def _partition(terms: RegionTerms, group: TermGroup) -> Partition:
    return Partition(
        terms.region(np.array(group.terms)), dict(group.homes), group.way != "contracted"
    )


def _resets(fragment: Fragment, templates: Templates) -> int:
    return templates.resets((True,) * len(fragment.inserts) if fragment.ranks else None)


def _templates(
    fragment: Fragment, bases: dict[int, int], qubits: int, outputs: list[int] | None
) -> Templates:
    gates = [step for step in fragment.steps if isinstance(step, Gate)]
    numbers = iter(range(len(gates)))
    steps = [next(numbers) if isinstance(step, Gate) else step for step in fragment.steps]
    merged = MergedCircuit(fragment.width, gates, (), np.empty((0, 4, 4), dtype=complex))
    reads = qubits_to_measure(fragment, bases)
    return Templates(merged, range(fragment.width), steps, reads, None, qubits, outputs)
