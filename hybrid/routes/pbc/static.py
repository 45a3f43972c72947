"""Lower Pauli rotations and a final measurement to static circuits."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import floor, log, log10, pi

import numpy as np
import stim

from hybrid.experiments import Scores
from hybrid.programs.pbc.model import PBC
from hybrid.programs.pbc.paulis import AnticommutationTable, members
from hybrid.programs.pbc.rotations import Rotation, compress
from hybrid.programs.pbc.rules import parse_pauli
from hybrid.routes.pbc import costs
from hybrid.routes.pbc.families import (
    MAX_LISTED,
    PartialExpansion,
    ScoreRange,
    Variant,
    VariantCircuit,
    expand_mixture,
)
from hybrid.routes.pbc.measurements import BitDecoder, Measurement, simplify
from hybrid.routes.pbc.seeds.mixtures import Mixture, TermIndices
from hybrid.routes.pbc.seeds.virtual import (
    VirtualCost,
    VirtualMagicQubits,
    VirtualRotation,
    least_cost,
    select,
    substitute,
)
from hybrid.routes.pbc.statistics import Statistic
from hybrid.routes.pbc.synthesis import static_circuit
from hybrid.support.arrays import Bools, Ints
from hybrid.support.bits import from_masks
from hybrid.support.errors import DoesNotFitError
from hybrid.support.recording import stored

# A variant that depends on no reading and on at most this many coins is summed on the host.
_MAX_SUMMED_COINS = 8
# Joint seeds for blocks of qubits lower log(gamma), but never below this fraction of it.
_LEAST_LOG_GAMMA_SHARE = 0.75
# Never refuse early with this few virtual rotations: their variants may be listed, and those that
# the host can compute do not count towards gamma.
_FEW_VIRTUAL = 6


def lower(
    measurement: Measurement,
    statistic: Statistic,
    *,
    qubits: int,
    max_gamma: float,
    chosen: Sequence[int] | None = None,
) -> PartialExpansion:
    """Return experiments on at most `qubits` qubits that answer `statistic`.

    Args:
        chosen: The virtual rotations that an earlier call found.

    Raises:
        DoesNotFitError: If it is plain early on that gamma would be above `max_gamma`.
    """
    range_ = ScoreRange(*statistic.range(measurement.decoder), statistic.signed)
    if measurement.width <= qubits:
        only = _variant(measurement, statistic)
        part = expand_mixture(Mixture([]), lambda _: only, range_=range_, width=measurement.width)
        return replace(part, circuit_cost=costs.building(measurement, measurement.width))

    def check(cost: VirtualCost) -> None:
        digits = (_LEAST_LOG_GAMMA_SHARE * cost.log_gamma + log(range_.scale)) / log(10)
        too_costly = cost.rotations > _FEW_VIRTUAL and digits > log10(max_gamma)
        if too_costly or cost.log_gamma > log(sys.float_info.max):
            least = f"1e{floor(digits)}" if digits > 3 else f"{10**digits:.2g}"
            raise DoesNotFitError(
                f"At least {cost.rotations} of {len(measurement.rotations)} non-Clifford "
                f"rotations would be virtual, for a gamma over {least}."
            )

    check(least_cost(measurement.rotations, qubits))
    register = compress(measurement.rotations, len(measurement.paulis[0]))
    paulis = [register.restrict(pauli) for pauli in measurement.paulis]
    virtual, width, cost = select(register.rotations, qubits, chosen)
    if width > qubits:
        raise DoesNotFitError("The recorded rotations are those of another circuit.")
    check(cost)
    steps = substitute(register, virtual)
    mixture = Mixture([step.weights for step in steps if not isinstance(step, Rotation)])
    variant = _StaticVariants(steps, paulis, measurement.decoder, statistic)
    part = expand_mixture(mixture, variant, range_=range_, width=max(width, 1))
    listed, simplifying = mixture.size <= MAX_LISTED, costs.simplifying(measurement)
    building = costs.building(measurement, width)
    return replace(
        part,
        virtual_qubits=cost.rotations,
        host_cost=simplifying * (2 + (mixture.size if listed else 0)),
        # Most drawn variants find their template in the cache, so building costs less.
        circuit_cost=building if listed else simplifying + building / 4,
        choices={"rotations": list(members(virtual))},
    )


def fixed_measurement(pbc: PBC, labels: Sequence[str]) -> Measurement:
    """Return the measurement whose bits are the outcomes of a fixed list of Paulis.

    Each step gets an ancilla in |0>, which exists only in the algebra. A step's Pauli is extended
    by Z on its own ancilla, and by X on that of each earlier step with which it anticommutes. The
    extended Paulis all commute, and their outcomes have the same distribution as the original ones.
    """
    earlier_paulis, paulis = AnticommutationTable(pbc.num_qubits), []
    for step, label in enumerate(labels):
        pauli = parse_pauli(label, pbc.num_qubits, where=pbc.name)
        xs, zs = from_masks([earlier_paulis.of(pauli), 1 << step], len(labels))
        earlier_paulis.append(pauli)
        paulis.append(pauli + stim.PauliString.from_numpy(xs=xs, zs=zs))
    padding = stim.PauliString(pbc.num_qubits + len(labels))
    magic = [Rotation(stim.PauliString(f"Y{q}") * padding, pi / 4) for q in range(pbc.num_qubits)]
    return simplify(magic, paulis)


@stored("static variants")
@dataclass(frozen=True, eq=False)
class _StaticVariants:
    """Makes the variant for a choice of one Clifford for each of the virtual `steps`.

    The `paulis` are measured after the steps, and their outcomes are the readings of `decoder`.
    """

    steps: Sequence[Rotation | VirtualRotation | VirtualMagicQubits]
    paulis: Sequence[stim.PauliString]
    decoder: BitDecoder
    statistic: Statistic

    def __call__(self, choice: TermIndices) -> Variant:
        inner = simplify(*_push_cliffords(self.steps, choice, self.paulis))
        return _variant(replace(inner, decoder=self.decoder.of(inner.decoder)), self.statistic)


@stored("decoded samples")
@dataclass(frozen=True, eq=False)
class _DecodedSamples:
    statistic: Statistic
    decoder: BitDecoder

    def __call__(self, readings: Bools, count: Ints, rng: np.random.Generator) -> Scores:
        return self.statistic.sample(self.decoder, readings, count, rng)


def _push_cliffords(
    steps: Sequence[Rotation | VirtualRotation | VirtualMagicQubits],
    choice: TermIndices,
    paulis: Sequence[stim.PauliString],
) -> tuple[list[Rotation], list[stim.PauliString]]:
    """Move the chosen Cliffords to the end, and return the rotations and Paulis that result."""
    terms, cliffords, rotations = iter(choice), stim.Circuit(), []
    for step in steps:
        if isinstance(step, Rotation):
            rotations.append(Rotation(step.pauli.before(cliffords), step.angle))
        else:
            cliffords += step.clifford(next(terms))
    return rotations, [pauli.before(cliffords) for pauli in paulis]


def _variant(measurement: Measurement, statistic: Statistic) -> Variant:
    def build() -> VariantCircuit:
        template, angles, parities = static_circuit(measurement.rotations, measurement.paulis)
        return VariantCircuit(
            template, angles, _DecodedSamples(statistic, measurement.decoder.of(parities))
        )

    known = statistic.known(measurement.decoder, _MAX_SUMMED_COINS)
    range_ = ScoreRange(*statistic.range(measurement.decoder), statistic.signed)
    return Variant(known, range_, max(measurement.width, 1), build)
