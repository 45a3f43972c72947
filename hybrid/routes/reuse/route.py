"""The reuse route: run each term's causal cone uncut, resetting and reusing finished qubits.

With no cut there is no sampling overhead: a Pauli's gamma is 1.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from hybrid.experiments import Expansion, most_demanding
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.targets import Marginal, Observable, Pattern, Predicate, Quantity
from hybrid.routes.caching import cached_per_circuit
from hybrid.routes.host_costs import OPERATIONS_PER_SECOND
from hybrid.routes.protocol import Constraints
from hybrid.routes.reuse.circuits import DeviceCircuit, fit_layout
from hybrid.routes.reuse.dynamic import dynamic_bits, dynamic_paulis
from hybrid.routes.reuse.families import BitScore, ParityScore, SingleCircuit
from hybrid.shrinking.reuse.layouts import ReuseLayout
from hybrid.shrinking.reuse.measurements import TermLayouts, bits_layout
from hybrid.shrinking.rewrites.decoding import MAX_SUMMED, Decoder
from hybrid.shrinking.rewrites.reductions import reduce_bits
from hybrid.shrinking.shrink import UNENTANGLED, preparations
from hybrid.support.errors import DoesNotFitError, TooWideError

# Roughly the operations that the host spends on a gate of the circuit, and on one of a cone.
_WORK_PER_STEP = 1e5
_WORK_PER_BLOCK = 6e4


def expand(circuit: FlatCircuit, quantity: Quantity, constraints: Constraints) -> Expansion:
    """Rewrite the value of `quantity` as circuits that fit the device with no cut.

    A dynamic circuit that fits keeps its own qubits and its mid-circuit measurements.

    Raises:
        TooWideError: If no order that the search finds is narrow enough.
    """
    if isinstance(quantity, Observable):
        expansion = _expand_terms(circuit, quantity, constraints)
    else:
        expansion = _expand_bits(circuit, quantity, constraints)
    return replace(expansion, host_cost=expansion.host_cost + _WORK_PER_STEP * len(circuit.steps))


def _expand_bits(
    circuit: FlatCircuit, quantity: Pattern | Predicate | Marginal, constraints: Constraints
) -> Expansion:
    if dynamic := dynamic_bits(circuit, quantity.qubits, constraints):
        run, decoder = dynamic
        return read_bits(run, quantity, decoder, 0.0)
    layout, decoder, host_error = _bits_layout(circuit, quantity)
    if not decoder.read:
        return _assemble(decoder.value(quantity), {}, host_error)
    run = fit_layout(layout, len(decoder.read), constraints, constraints.choices)
    return read_bits(run, quantity, decoder, host_error)


def read_bits(
    run: DeviceCircuit,
    quantity: Pattern | Predicate | Marginal,
    decoder: Decoder,
    host_error: float,
) -> Expansion:
    """Return the expansion that runs one circuit, and decodes its bits into those of `quantity`."""
    family = SingleCircuit(run.template, 1.0, False, BitScore(quantity, decoder, run.columns))
    constant: float | Mapping[str, float] = {} if isinstance(quantity, Marginal) else 0.0
    return replace(_assemble(constant, {family: run}, host_error), choices=run.order)


def _expand_terms(
    circuit: FlatCircuit, quantity: Observable, constraints: Constraints
) -> Expansion:
    terms = _term_layouts(circuit, quantity)
    constant, families, choices = terms.constant, {}, []
    if constraints.choices is None:
        groups = [(group, None) for group in terms.groups(constraints.qubits)]
    else:
        groups = [(tuple(it["terms"]), it["order"]) for it in constraints.choices]
    work = _WORK_PER_BLOCK * sum(terms.cone(group).bit_count() for group, _ in groups)
    if constraints.choices is None and work > max(constraints.max_overrun, OPERATIONS_PER_SECOND):
        raise DoesNotFitError("To plan it would take longer than to run another route.")
    for group, run in _circuits_for_groups(circuit, terms, groups, constraints):
        supports = terms.letters[list(group)][:, list(terms.bases(group))] > 0
        score = ParityScore.of(supports, terms.coefficients[list(group)], run.columns)
        constant += score.middle
        families[SingleCircuit(run.template, score.radius, True, score)] = run
        choices.append({"terms": list(group), "order": run.order})
    return replace(_assemble(constant, families, 0.0), choices=choices, host_cost=work)


def _circuits_for_groups(
    circuit: FlatCircuit,
    terms: TermLayouts,
    groups: Sequence[tuple[tuple[int, ...], Any]],
    constraints: Constraints,
) -> Iterator[tuple[tuple[int, ...], DeviceCircuit]]:
    """Yield groups of terms, each with the circuit that measures it, in any recorded order."""
    waiting = list(reversed(groups))
    while waiting:
        group, order = waiting.pop()
        bases = terms.bases(group)
        try:
            run = dynamic_paulis(circuit, bases, constraints) or fit_layout(
                terms.layout(group), len(bases), constraints, order
            )
        except TooWideError as refusal:
            if len(group) == 1:
                widest_cone = int(terms.wires.sum(axis=1).max())
                raise TooWideError(str(refusal), refusal.qubits, enough=widest_cone) from None
            # A single term may fit, as a qubit that it ignores can be measured and reused early.
            waiting += reversed([((term,), None) for term in group])
        else:
            yield group, run


_term_layouts = cached_per_circuit(TermLayouts.of)


@cached_per_circuit
def _bits_layout(
    circuit: FlatCircuit, quantity: Pattern | Predicate | Marginal
) -> tuple[ReuseLayout, Decoder, float]:
    blocks, decoder, host_error = reduce_bits(circuit, quantity.qubits, uncut=True)
    if not decoder.read and len(decoder.odds) > MAX_SUMMED:
        blocks, decoder = preparations(decoder)
    return bits_layout(blocks, decoder), decoder, host_error


def _assemble(
    constant: float | Mapping[str, float],
    families: Mapping[SingleCircuit, DeviceCircuit],
    host_error: float,
) -> Expansion:
    if not families:
        return Expansion("reuse", constant, (), 0, 0, host_error, notes=(UNENTANGLED,))
    circuits = families.values()
    return Expansion(
        method="reuse",
        constant=constant,
        families=tuple(families),
        device_qubits=max(circuit.num_qubits for circuit in circuits),
        virtual_qubits=0,
        host_error=host_error,
        needs=most_demanding(circuit.needs for circuit in circuits),
        resets=max(circuit.resets for circuit in circuits),
    )
