"""The Pauli-based route: from a circuit or a PBC to weighted experiments that fit the device."""

from collections import Counter
from collections.abc import Iterator
from math import ceil, log

import numpy as np

from hybrid.experiments import Expansion
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.pbc.model import MAX_QUBITS, PBC
from hybrid.programs.pbc.rotations import ROUNDING, light_cone, measured_paulis, to_rotations
from hybrid.programs.targets import Marginal, Observable, Quantity
from hybrid.routes.pbc import adaptive, static
from hybrid.routes.pbc.families import PartialExpansion
from hybrid.routes.pbc.grouping import group_terms
from hybrid.routes.pbc.measurements import BitDecoder, Measurement, simplify
from hybrid.routes.pbc.statistics import (
    SCALAR,
    Accepted,
    Histogram,
    Statistic,
    Sum,
    draw_total,
    pose_bits,
)
from hybrid.routes.protocol import Constraints
from hybrid.support.errors import DoesNotFitError

MAX_ROTATIONS = 5000
# No budget buys the 1e18 shots and more that such a gamma needs.
_HOPELESS = 1e9
# With no device, the host sums over this many coins for a function, or lists their outcomes.
_MAX_SUMMED, _MAX_LISTED = 16, 12
# The probability that the host's own draws miss by more than the slack.
_NEGLIGIBLE = 1e-9
# Roughly the operations that it takes to build a circuit.
_WORK_PER_CIRCUIT = 1e6


def expand(
    program: FlatCircuit | PBC,
    quantity: Quantity | None,
    constraints: Constraints,
) -> Expansion:
    """Rewrite the value of `quantity`, or the output of a PBC, as experiments on magic qubits.

    Raises:
        DoesNotFitError: If the route cannot serve, or only at a hopeless price.
    """
    max_gamma = _HOPELESS * max(_magnitude(quantity), 1)
    parts, gamma = [], 0.0
    for part in _parts(program, quantity, constraints.qubits, max_gamma, constraints.max_slack):
        parts.append(part)
        gamma += sum(np.abs(family.weights).sum() for family in part.families)
        if gamma > max_gamma:
            raise DoesNotFitError(f"Its gamma is at least {gamma:.3g}.")
    constant: Counter[str] = Counter()
    for part in parts:
        constant.update(part.constant)
    scalar = float(constant.pop(SCALAR, 0))
    notes = tuple(note for part in parts for note in part.notes)
    families = tuple(family for part in parts for family in part.families)
    return Expansion(
        method="pbc",
        constant=dict(constant) if isinstance(quantity, Marginal) else scalar,
        families=families,
        device_qubits=max(part.device_qubits for part in parts),
        virtual_qubits=max(part.virtual_qubits for part in parts),
        slack=sum(part.slack for part in parts),
        needs=parts[0].needs if gamma else "static",
        circuit_cost=_WORK_PER_CIRCUIT,
        notes=notes if gamma else ("Stabilizer algebra answers this with no device.", *notes),
    )


def _parts(
    program: FlatCircuit | PBC,
    quantity: Quantity | None,
    qubits: int,
    max_gamma: float,
    max_slack: float,
) -> Iterator[PartialExpansion]:
    def lower(measurement: Measurement, statistic: Statistic) -> PartialExpansion:
        on_host = _on_host(measurement.decoder, statistic, max_slack)
        return on_host or static.lower(measurement, statistic, qubits=qubits, max_gamma=max_gamma)

    if isinstance(program, PBC):
        if not callable(program.measurements):
            yield lower(static.fixed_measurement(program, program.measurements), Accepted(program))
        else:
            yield adaptive.lower(program, qubits=qubits, max_gamma=max_gamma)
        return
    assert quantity is not None
    if program.num_qubits > MAX_QUBITS:
        raise DoesNotFitError(f"The Pauli-based route takes at most {MAX_QUBITS} qubits.")
    form = to_rotations(light_cone(program, quantity), tolerance=ROUNDING, limit=MAX_ROTATIONS)
    paulis = measured_paulis(form, quantity)
    yield PartialExpansion(slack=form.rounding * _magnitude(quantity))
    if isinstance(quantity, Observable):
        coefficients = quantity.operator.coeffs.real
        for rotations, terms in group_terms(form.rotations, paulis, qubits):
            yield lower(simplify(rotations, [paulis[t] for t in terms]), Sum(coefficients[terms]))
    else:
        paulis, statistic = pose_bits(quantity, paulis)
        yield lower(simplify(form.rotations, paulis), statistic)


def _magnitude(quantity: Quantity | None) -> float:
    """Return a bound on the absolute value of `quantity`."""
    return float(np.abs(quantity.operator.coeffs).sum()) if isinstance(quantity, Observable) else 1


def _on_host(
    decoder: BitDecoder, statistic: Statistic, max_slack: float
) -> PartialExpansion | None:
    """Return the answer, if no reading of the device has a bearing on it."""
    coins = len(decoder.coins)
    if isinstance(statistic, Histogram) and not len(decoder.device) and coins > _MAX_LISTED:
        note = f"There are 2^{coins} outcomes, all equally likely, and only some are listed."
        return PartialExpansion(
            statistic.some(decoder, _MAX_LISTED), slack=0.5**coins, notes=(note,)
        )
    if (known := statistic.known(decoder, _MAX_SUMMED)) is not None:
        return PartialExpansion(known)
    if len(decoder.device):
        return None
    draws = ceil(log(2 / _NEGLIGIBLE) / (2 * max_slack**2))
    note = f"The outcomes are too many to sum over, so the host drew {draws} of them."
    value = draw_total(statistic, decoder, draws, np.random.default_rng(0)) / draws
    return PartialExpansion({SCALAR: value}, slack=max_slack, notes=(note,))
