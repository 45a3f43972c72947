"""The Pauli-based route: from a circuit or a PBC to weighted experiments that fit the device."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from hybrid.experiments import Expansion, gamma_of
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.pbc.model import MAX_QUBITS, PBC
from hybrid.programs.pbc.rotations import (
    ANGLE_TOLERANCE,
    RotationForm,
    light_cone,
    measured_paulis,
    to_rotations,
)
from hybrid.programs.targets import Marginal, Observable, Quantity, magnitude
from hybrid.routes.caching import cached_per_circuit
from hybrid.routes.pbc import costs, static
from hybrid.routes.pbc.adaptive import lowering
from hybrid.routes.pbc.coins import on_host
from hybrid.routes.pbc.families import PartialExpansion
from hybrid.routes.pbc.grouping import group_terms, regroup
from hybrid.routes.pbc.measurements import Measurement, simplify
from hybrid.routes.pbc.statistics import (
    SCALAR,
    Accepted,
    Statistic,
    SumOfTerms,
    paulis_and_statistic,
)
from hybrid.routes.protocol import HOPELESS_GAMMA, Constraints
from hybrid.support.errors import DoesNotFitError

MAX_ROTATIONS = 5000


def expand(
    program: FlatCircuit | PBC,
    quantity: Quantity | None,
    constraints: Constraints,
) -> Expansion:
    """Rewrite the value of `quantity`, or the output of a PBC, as experiments on magic qubits.

    Raises:
        DoesNotFitError: If the problem is too large for this route, or its gamma would be.
    """
    max_gamma = min(HOPELESS_GAMMA * max(magnitude(quantity), 1), constraints.max_gamma)
    parts, gamma = [], 0.0
    for part in _parts(program, quantity, replace(constraints, max_gamma=max_gamma)):
        parts.append(part)
        gamma += sum(map(gamma_of, part.families))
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
        host_error=sum(part.host_error for part in parts),
        needs=parts[0].needs if gamma else "static",
        host_cost=sum(part.host_cost for part in parts),
        circuit_cost=costs.circuit_cost(parts, epsilon=constraints.max_host_error),
        draws=tuple(draw for part in parts for draw in part.draws),
        choices=[dict(part.choices) for part in parts if part.choices],
        notes=notes if gamma else ("Stabilizer algebra answers this.", *notes),
    )


@cached_per_circuit
def rotation_form(circuit: FlatCircuit, quantity: Quantity) -> RotationForm:
    """Return the light cone of `quantity` as Pauli rotations, or refuse one that is too large."""
    if circuit.num_qubits > MAX_QUBITS:
        raise DoesNotFitError(f"The Pauli-based route takes at most {MAX_QUBITS} qubits.")
    return to_rotations(
        light_cone(circuit, quantity), tolerance=ANGLE_TOLERANCE, limit=MAX_ROTATIONS
    )


def _parts(
    program: FlatCircuit | PBC, quantity: Quantity | None, constraints: Constraints
) -> Iterator[PartialExpansion]:
    qubits, recorded = constraints.qubits, constraints.choices
    if isinstance(program, PBC):
        if callable(program.measurements):
            yield lowering.lower(program, qubits=qubits, max_gamma=HOPELESS_GAMMA)
        else:
            measurement = static.fixed_measurement(program, program.measurements)
            yield _lower(measurement, Accepted(program), constraints)
        return
    assert quantity is not None
    form = rotation_form(program, quantity)
    paulis = measured_paulis(form, quantity)
    yield PartialExpansion(
        host_error=form.rounding * magnitude(quantity),
        host_cost=costs.PER_GATE * len(program.gates)
        + costs.PER_ROTATION * len(form.rotations)
        + costs.PER_TERM * len(paulis),
    )
    if not isinstance(quantity, Observable):
        paulis, statistic = paulis_and_statistic(quantity, paulis)
        yield _lower(simplify(form.rotations, paulis), statistic, constraints)
        return
    if recorded is None:
        groups = group_terms(form.rotations, paulis, qubits)
    else:
        groups = regroup(form.rotations, paulis, [entry.get("terms", []) for entry in recorded])
    for index, (rotations, terms) in enumerate(groups):
        measurement = simplify(rotations, [paulis[term] for term in terms])
        part = _lower(
            measurement, SumOfTerms(quantity.operator.coeffs.real[terms]), constraints, index
        )
        yield replace(part, choices={"terms": terms, **part.choices})


def _lower(
    measurement: Measurement, statistic: Statistic, constraints: Constraints, index: int = 0
) -> PartialExpansion:
    """Return the answer or the experiments for one measurement, the `index`-th in `choices`."""
    part = on_host(measurement.decoder, statistic, constraints.max_host_error) or static.lower(
        measurement,
        statistic,
        qubits=constraints.qubits,
        max_gamma=constraints.max_gamma,
        chosen=constraints.choices[index].get("rotations") if constraints.choices else None,
    )
    return replace(part, host_cost=part.host_cost + 2 * costs.simplifying(measurement))
