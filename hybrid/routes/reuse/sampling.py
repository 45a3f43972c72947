"""Samples of a circuit's measured bits, as a Sampler returns them: one device shot for each."""

from contextlib import suppress
from dataclasses import replace

from qiskit import QuantumCircuit

from hybrid.experiments import Expansion
from hybrid.programs.barriers import BARRIERS_IGNORED, with_kept_barriers
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.targets import Marginal
from hybrid.routes.protocol import Constraints
from hybrid.routes.reuse.circuits import DeviceCircuit, fit_layout
from hybrid.routes.reuse.dynamic import dynamic_bits
from hybrid.routes.reuse.route import read_bits
from hybrid.shrinking.reuse.measurements import bits_layout
from hybrid.shrinking.rewrites.controlled_powers import reorder_powers
from hybrid.shrinking.rewrites.decoding import Decoder
from hybrid.shrinking.rewrites.reductions import reduce_bits
from hybrid.support.errors import DoesNotFitError, TooWideError


def sampling_of(
    circuit: FlatCircuit, constraints: Constraints, *, has_chip: bool
) -> Expansion | Decoder:
    """Return the experiment that samples the bits, or their decoder if no device is needed.

    A circuit that fits runs as it is. On a chip, whose control flow is limited, a dynamic one does
    so only as a last resort.
    """
    kept = with_kept_barriers(circuit) if constraints.keep_barriers else circuit
    if kept is circuit:
        return _sampling(circuit, constraints, has_chip)
    with suppress(TooWideError):
        return _sampling(kept, constraints, has_chip)
    found = _sampling(circuit, constraints, has_chip)
    return replace(found, notes=(BARRIERS_IGNORED,)) if isinstance(found, Expansion) else found


def _sampling(
    circuit: FlatCircuit, constraints: Constraints, has_chip: bool
) -> Expansion | Decoder:
    if not circuit.clbits:
        return Decoder.plain(())
    decoder = Decoder.plain(circuit.measured)
    if circuit.num_qubits <= constraints.qubits:
        return _as_expansion(_unchanged(circuit, decoder.read), decoder, circuit)
    try:
        given, obstacle = dynamic_bits(circuit, circuit.measured, constraints), ""
    except DoesNotFitError as error:
        given, obstacle = None, f"{error} "
    if given and not has_chip:
        return _as_expansion(*given, circuit)
    try:
        return _with_reuse(circuit, constraints)
    except TooWideError as error:
        if reordered := reorder_powers(circuit):
            with suppress(TooWideError):
                return _with_reuse(reordered, constraints)
        if given:
            return _as_expansion(*given, circuit)
        raise TooWideError(
            f"{circuit.name} cannot be sampled on {constraints.qubits} qubits. {obstacle}{error} "
            "A cut gives estimates and no samples: use hybrid.estimate with hybrid.Distribution().",
            error.qubits,
        ) from None


def _with_reuse(circuit: FlatCircuit, constraints: Constraints) -> Expansion | Decoder:
    blocks, decoder, _ = reduce_bits(circuit, circuit.measured, uncut=True)
    if not decoder.read:
        return decoder
    run = fit_layout(bits_layout(blocks, decoder), len(decoder.read), constraints)
    return _as_expansion(run, decoder, circuit)


def _unchanged(circuit: FlatCircuit, wires: tuple[int, ...]) -> DeviceCircuit:
    template = QuantumCircuit(circuit.num_qubits, len(wires))
    for operation, qubits in circuit.gates:
        template.append(operation, qubits, copy=False)
    template.measure(wires, range(len(wires)))
    return DeviceCircuit.of(template, list(range(len(wires))), "static", 0)


def _as_expansion(run: DeviceCircuit, decoder: Decoder, circuit: FlatCircuit) -> Expansion:
    return replace(read_bits(run, Marginal(circuit.measured), decoder, 0.0), lists_all=True)
