"""Reuse within fragments: only the qubits that are alive at once must fit, and the ancilla."""

from collections.abc import Sequence

from hybrid.routes.fragments.partition import Partition
from hybrid.routes.fragments.regions import Region
from hybrid.shrinking.reuse.ordering import Precedence, QubitAxes, QubitOrder


def region_order(region: Region, *, quick: bool) -> QubitOrder:
    """Return an order in which few qubits of a region are alive at once."""
    operations: list[QubitAxes] = [[(qubit, None)] for qubit in region.qubits]
    operations += [
        list(zip(link.qubits, _axes(region, number), strict=True))
        for number, link in region.cuttable.items()
    ]
    precedence = Precedence(operations)
    return precedence.greedy if quick else precedence.best


def fragment_order(partition: Partition, fragment: int, outputs: Sequence[int]) -> QubitOrder:
    """Return an order for a fragment's own qubits, no wider than the region's `outputs` give."""
    wire = {segment: place for place, segment in enumerate(partition.segments_of(fragment))}
    operations: list[QubitAxes] = [[(place, None)] for place in wire.values()]
    for number, legs in partition.legs.items():
        axes = zip(legs, _axes(partition.region, number), strict=True)
        if operation := [(wire[leg], axis) for leg, axis in axes if leg in wire]:
            operations.append(operation)
    precedence = Precedence(operations)
    induced = [wire[it] for qubit in outputs for it in partition.wires.get(qubit, ()) if it in wire]
    return min(precedence.follow(induced), precedence.greedy, key=lambda order: order.width)


def _axes(region: Region, number: int) -> list[int | None]:
    if number in region.controls:
        return [control.run for control in region.controls[number]]
    return [None] * len(region.links[number].qubits)
