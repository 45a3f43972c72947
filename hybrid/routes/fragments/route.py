"""The fragments route: from a circuit and a quantity to contracted or joined experiments."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hybrid.experiments import Expansion
from hybrid.experiments.sums import weighted_sum
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.targets import Marginal, Predicate, Quantity
from hybrid.routes.caching import cached_per_circuit
from hybrid.routes.fragments.groups import TermGroup, build, segments
from hybrid.routes.fragments.links import find_links
from hybrid.routes.fragments.partition import Partition
from hybrid.routes.fragments.regions import RegionTerms
from hybrid.routes.fragments.search.best_partition import PartitionSearch, PricedPartition
from hybrid.routes.fragments.search.partition_cost import PartitionLimits, Recombination
from hybrid.routes.fragments.search.reuse import fragment_order
from hybrid.routes.host_costs import FULL_WORK, QUICK_WORK
from hybrid.routes.protocol import Constraints
from hybrid.support.arrays import Ints
from hybrid.support.errors import DoesNotFitError

# The most qubits that the host simulates by default, and the most whatever `max_virtual` says.
_DEFAULT_MAX_VIRTUAL = 16
_MAX_VIRTUAL = 22
# The operations of a full search, for each qubit.
_SEARCH_WORK = 2e6
# The operations to build a term's expansion, for each link in its cone.
_BUILD_WORK = 3e3
# The most terms that share their shots: on fragments, and on a circuit that is not cut.
_GROUP_SIZE = 16
_UNCUT_GROUP_SIZE = 64
# A distribution of up to this many bits is contracted, with one term for each outcome.
_MAX_CONTRACTED_BITS = 6
# A cone that fits the device runs uncut if noise raises its gamma by at most this factor.
_TOLERABLE_NOISE = 1.25
# The most qubits of a region, as the search holds tables over all pairs of them.
_MAX_QUBITS = 1500


def expand(circuit: FlatCircuit, quantity: Quantity, constraints: Constraints) -> Expansion:
    """Rewrite the value of `quantity` as experiments on fragments that fit the device."""
    terms = _terms(circuit, quantity)
    if constraints.choices is None:
        built = list(_expand_groups(terms, circuit, constraints))
    else:
        groups = [TermGroup(**choice) for choice in constraints.choices]
        built = [(group, build(terms, group, constraints.qubits)) for group in groups]
    # A distribution has a constant only if it is over no bits at all.
    constant = {"": terms.constant} if isinstance(quantity, Marginal) else terms.constant
    total = Expansion("fragments", constant, (), 0, 0)
    if not built:
        return replace(total, choices=[])
    parts = [part for _, part in built]
    if not isinstance(quantity, Marginal):
        parts = [weighted_sum([(1.0, part) for part in (*parts, total)])]
    shown = max(built, key=lambda pair: (pair[1].fragments, pair[1].virtual_qubits))
    return replace(
        parts[0],
        virtual_qubits=max(part.virtual_qubits for _, part in built),
        virtual=max((part.virtual for _, part in built), key=len),
        segments=segments(terms, shown[0], circuit.num_qubits),
        choices=[group._asdict() for group, _ in built],
    )


@cached_per_circuit
def _terms(circuit: FlatCircuit, quantity: Quantity) -> RegionTerms:
    return RegionTerms.of(find_links(circuit), quantity, circuit.num_qubits)


def _expand_groups(
    terms: RegionTerms, circuit: FlatCircuit, constraints: Constraints
) -> Iterator[tuple[TermGroup, Expansion]]:
    """Yield groups that hold every term once, with their expansions."""
    qubits, every = constraints.qubits, np.arange(len(terms.coefficients))
    if constraints.keep_sparse:
        raise DoesNotFitError("Its ancilla does not walk, as keep_sparse asks.")
    # Grouping compares all pairs of terms, and at worst each term's cone is built by itself.
    work = terms.letters.size * len(every) + _BUILD_WORK * terms.cones.blocks.sum()
    if len(every) > _GROUP_SIZE and work > constraints.max_work:
        raise DoesNotFitError(f"Its {len(every)} terms would take too long to plan.")
    fits = terms.cones.qubits.sum(axis=1) <= qubits
    if constraints.noise is not None:
        gates = terms.cones.blocks @ np.array([link.native_gates for link in terms.links], float)
        fits &= constraints.noise.factor(gates, terms.cones.qubits.sum(axis=1)) <= _TOLERABLE_NOISE
    left = constraints.max_gamma - np.abs(terms.coefficients[fits]).sum()
    nested_groups = list(terms.nested(every[~fits]))
    searched = sum(terms.cones.qubits[nested].any(axis=0).sum() for nested in nested_groups)
    quick = constraints.quick or _SEARCH_WORK * searched > constraints.max_work
    for nested in nested_groups:
        region = terms.region(nested)
        if len(region.qubits) > _MAX_QUBITS:
            raise DoesNotFitError(
                f"The target depends on {len(region.qubits)} qubits, and the search for fragments "
                f"takes at most {_MAX_QUBITS}."
            )
        limits = _limits(terms, nested, len(region.qubits), replace(constraints, max_gamma=left))
        search = PartitionSearch(region, limits, circuit.wire_cuts, constraints.reuse, quick)
        built = _first_that_builds(terms, nested, search, constraints.max_gamma)
        left -= sum(part.gamma for _, part in built)
        yield from built
    for members in terms.sharing(every[fits], width=qubits, most=_UNCUT_GROUP_SIZE):
        homes = [[qubit, [[0, 0]]] for qubit in terms.region(members).qubits]
        group = TermGroup(members.tolist(), homes, "in turn", [])
        yield group, build(terms, group, qubits)


def _limits(
    terms: RegionTerms, nested: Ints, size: int, constraints: Constraints
) -> PartitionLimits:
    virtual = constraints.max_virtual
    if virtual is None:
        virtual = min(max(size // 2, size - constraints.qubits + 1), _DEFAULT_MAX_VIRTUAL)
    count = min(len(nested), _GROUP_SIZE)
    if isinstance(terms.quantity, Marginal | Predicate):
        bits = len(set(terms.quantity.qubits))
        count = (
            2**bits if isinstance(terms.quantity, Marginal) and bits <= _MAX_CONTRACTED_BITS else 0
        )
    widest = nested[terms.cones.qubits[nested].sum(axis=1).argmax()]
    return PartitionLimits(
        qubits=constraints.qubits,
        virtual=min(virtual, size - 1, _MAX_VIRTUAL),
        work=min(constraints.max_work, QUICK_WORK if constraints.quick else FULL_WORK),
        terms=count,
        # Allow twice the limit, as a price can exceed the true gamma: the host's weights can lower
        # it, and a join's price includes a penalty.
        ceiling=float(
            np.clip(2 * constraints.max_gamma / abs(terms.coefficients[widest]), 0.5, 1e6)
        ),
        noise=constraints.noise,
    )


def _first_that_builds(
    terms: RegionTerms, nested: Ints, search: PartitionSearch, max_gamma: float
) -> list[tuple[TermGroup, Expansion]]:
    """Build the cheapest partition that fits: a template can be wider than the search expects."""
    qubits = search.limits.qubits
    for priced in search.cheapest_first():
        try:
            return [(it, build(terms, it, qubits)) for it in _groups(terms, nested, priced, search)]
        except DoesNotFitError:
            continue
    raise DoesNotFitError(
        f"No division into fragments of {qubits} qubits was found that cuts few enough gates and "
        f"wires for a gamma under {min(max_gamma, 1e6):.2g}."
    )


def _groups(
    terms: RegionTerms, nested: Ints, priced: PricedPartition, search: PartitionSearch
) -> Iterator[TermGroup]:
    """Yield groups of terms whose cones meet the same cuts, and that can be read together."""
    whole = priced.partition
    starts = [it.start for it in whole.segments if it.start]
    cut = terms.cones.blocks[nested][:, [*whole.cut_links, *starts]]
    alike: defaultdict[object, list[int]] = defaultdict(list)
    for term, row in zip(nested.tolist(), cut, strict=True):
        cone = np.flatnonzero(terms.cones.qubits[term]).tolist()
        touched = frozenset(it.fragment for qubit in cone for it in whole.wires[qubit])
        alike[row.tobytes(), touched].append(term)
    for same in alike.values():
        for members in terms.sharing(np.array(same), width=len(whole.wires), most=_GROUP_SIZE):
            part = Partition(terms.region(members), whole.homes)
            homes = [[q, [list(home) for home in whole.homes[q]]] for q in part.region.qubits]
            yield TermGroup(members.tolist(), homes, priced.way, _orders(part, priced.way, search))


def _orders(partition: Partition, way: Recombination, search: PartitionSearch) -> list[list[Any]]:
    """Return the order in which each circuit that is wider than the device finishes its qubits."""

    def outputs(number: int) -> Sequence[int]:
        return fragment_order(partition, number, search.order.outputs).outputs

    if way == "in turn":
        order: list[int] = []
        for number in partition.ends:
            order += [len(order) + place for place in outputs(number)]
        return [[0, order]]
    return [
        [number, list(outputs(number))]
        for number in partition.on_device
        if partition.sizes[number] + partition.has_ancilla(number) > search.limits.qubits
    ]
