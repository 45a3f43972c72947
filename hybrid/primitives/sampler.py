"""A Qiskit sampler for circuits that are wider than the device."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2, BitArray, DataBin, PrimitiveJob, PrimitiveResult
from qiskit.primitives.containers import SamplerPubResult
from qiskit.primitives.containers.sampler_pub import SamplerPub, SamplerPubLike

from hybrid.backends.errors import JobError
from hybrid.combiner.accuracy import Accuracy
from hybrid.experiments import Expansion
from hybrid.planner.request import resolve_width
from hybrid.primitives.calls import CallSequence, open_device
from hybrid.primitives.pubs import PubError
from hybrid.programs.circuits import FlatCircuit, flatten
from hybrid.routes.protocol import Constraints
from hybrid.routes.reuse.sampling import sampling_of
from hybrid.scheduler.checkpoint.version_1.matching import first_that_resumes, recorded_decisions
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.run import run_many
from hybrid.shrinking.rewrites.decoding import Decoder, bit_rows
from hybrid.shrinking.shrink import UNENTANGLED
from hybrid.support.arguments import check_count
from hybrid.support.arrays import Bools
from hybrid.support.descriptions import with_shared_arguments
from hybrid.support.errors import HybridError
from hybrid.support.limits import DEFAULT_SHOTS

# How to sample one bound circuit (an `Expansion` for a device, or a `Decoder` if the host can draw
# the bits alone), and its number of shots.
_Sampling = tuple[Expansion | Decoder, int]


class _BoundPub(NamedTuple):
    """A PUB, with a copy of its circuit for each set of values, and each register's bit indices."""

    pub: SamplerPub
    circuits: list[FlatCircuit]
    registers: dict[str, list[int]]


@with_shared_arguments
class Sampler(BaseSamplerV2):
    """Samples circuits on a device of `qubits` qubits, if exact rewrites and reuse make them fit.

    The shots are true samples, in random order. A circuit that fits runs as it is. One that would
    need a cut is refused: use `hybrid.estimate` with `hybrid.Distribution()` for it. `max_shots` is
    the budget of one call.

    Args:
        seed: Fixes the whole sequence of calls. No two calls share shots.
        default_shots: The shots where neither the PUB nor the call gives a number.

    Example:
        >>> import hybrid
        >>> from qiskit import QuantumCircuit
        >>> chain = QuantumCircuit(30)
        >>> for qubit in range(29):
        ...     _ = chain.ry(1.0, qubit), chain.cx(qubit, qubit + 1), chain.h(qubit)
        >>> chain.measure_all()
        >>> hybrid.Sampler(qubits=2).run([chain], shots=10).result()[0].data.meas
        BitArray(<shape=(), num_shots=10, num_bits=30>)
    """

    def __init__(
        self,
        backend: Any = None,
        qubits: int | None = None,
        seed: int | None = None,
        *,
        default_shots: int = 1024,
        max_shots: int | None = None,
    ) -> None:
        device = open_device("Sampler", backend, qubits)
        self._constraints = Constraints(
            resolve_width(qubits, device),
            reuse=device.may_reset,
            feed_forward=device.dynamic,
            keep_barriers=device.noisy is not False,
        )
        self._default_shots = check_count("default_shots", default_shots)
        self._max_shots = None if max_shots is None else check_count("max_shots", max_shots)
        options = RunOptions(backend=device, max_shots=self._max_shots)
        self._calls = CallSequence(options, seed, self._constraints.qubits)

    @property
    def default_shots(self) -> int:
        """The shots where neither the PUB nor the call gives a number."""
        return self._default_shots

    def run(self, pubs: Iterable[SamplerPubLike], *, shots: int | None = None) -> PrimitiveJob:
        """Start a job that samples each PUB, and return at once.

        Args:
            pubs: Circuits, or tuples of a circuit, parameter values and optionally shots.
            shots: The shots of each PUB that has no number of its own.

        Returns:
            The job. Each of its results has a `BitArray` for each register, and in its metadata
            `shots`, `device_qubits` and `notes`.
        """
        shots = self._default_shots if shots is None else shots
        try:
            coerced = [SamplerPub.coerce(pub, shots) for pub in pubs]
        except (TypeError, ValueError) as error:
            raise PubError(f"That is not a list of valid PUBs: {error}") from error
        if not all(pub.circuit.cregs for pub in coerced):
            warnings.warn(
                "A circuit has no classical register, so its result is empty. Add measurements.",
                stacklevel=2,
            )
        total = sum(pub.shots * pub.size for pub in coerced)
        if total > (budget := self._max_shots or DEFAULT_SHOTS):
            raise HybridError(
                f"This call asks for {total:,} shots, over the budget of {budget:,}. Ask for "
                "fewer, or raise max_shots."
            )
        work = list(map(_bind_pub, coerced))
        job = PrimitiveJob(self._sample, work, self._calls.options_for(coerced))
        job._submit()
        return job

    def _sample(self, work: list[_BoundPub], options: RunOptions) -> PrimitiveResult:
        samplings = _samplings(work, self._constraints, options)
        expansions, accuracies = _device_runs(samplings)
        if list(recorded_decisions(options)):
            version_1 = replace(self._constraints, version_1=True, keep_barriers=False)
            old_samplings = _samplings(work, version_1, options)
            old_expansions, old_accuracies = _device_runs(old_samplings)
            if first_that_resumes([old_expansions], old_accuracies, options):
                samplings, expansions, accuracies = old_samplings, old_expansions, old_accuracies
        if options.asked is not None:
            # A checkpoint holds only the circuits that need a device, so it matches this call only
            # if they are the same ones.
            needs_device = [isinstance(it, Expansion) for it, _ in samplings]
            options = replace(options, asked=(options.asked, needs_device))
        summaries, notes = run_many(expansions, accuracies, options)
        notes = (*dict.fromkeys(note for it in expansions for note in it.notes), *notes)
        if not all(summary.complete for summary in summaries):
            raise JobError(" ".join(notes))
        values, rng = (summary.value for summary in summaries), np.random.default_rng(options.seed)
        shots = (
            (it.toss(np.zeros((n, 0), dtype=bool), rng), 0)
            if isinstance(it, Decoder)
            else (_shuffled(next(values), n, rng), it.device_qubits)
            for it, n in samplings
        )
        results = [
            _pub_result(item, list(islice(shots, len(item.circuits))), notes) for item in work
        ]
        return PrimitiveResult(results, metadata={"version": 2})


def _samplings(
    work: list[_BoundPub], constraints: Constraints, options: RunOptions
) -> list[_Sampling]:
    has_chip = options.backend.has_chip
    return [
        (sampling_of(circuit, constraints, has_chip=has_chip), item.pub.shots)
        for item in work
        for circuit in item.circuits
    ]


def _device_runs(samplings: list[_Sampling]) -> tuple[list[Expansion], list[Accuracy]]:
    runs = [(it, shots) for it, shots in samplings if isinstance(it, Expansion)]
    return [it for it, _ in runs], [Accuracy(None, shots, 0.95) for _, shots in runs]


def _bind_pub(pub: SamplerPub) -> _BoundPub:
    circuit: QuantumCircuit = pub.circuit
    flat, parameters = flatten(circuit, allow_parameters=True, bits_only=True), circuit.parameters
    table = pub.parameter_values.as_array(list(parameters)).reshape(pub.size, len(parameters))
    if not np.isfinite(table).all():
        raise PubError("A parameter value is not a finite number.")
    circuits = [flat.bind(dict(zip(parameters, row, strict=True))) for row in table.tolist()]
    registers = {it.name: [circuit.find_bit(bit).index for bit in it] for it in circuit.cregs}
    return _BoundPub(pub, circuits, registers)


def _shuffled(frequencies: Any, shots: int, rng: np.random.Generator) -> Bools:
    """Expand a histogram into single shots, in random order so that they are independent."""
    assert isinstance(frequencies, Mapping)
    counts = np.rint(shots * np.array([*frequencies.values()])).astype(int)
    outcomes = bit_rows(frequencies, len(next(iter(frequencies))))
    return rng.permutation(outcomes.repeat(counts, axis=0))


def _pub_result(
    work: _BoundPub, samples: list[tuple[Bools, int]], notes: tuple[str, ...]
) -> SamplerPubResult:
    pub, width = work.pub, max((width for _, width in samples), default=0)
    # A bit that nothing writes reads 0.
    bits = np.zeros((pub.size, pub.shots, pub.circuit.num_clbits), dtype=bool)
    for table, circuit, (outcomes, _) in zip(bits, work.circuits, samples, strict=True):
        table[:, circuit.clbits] = outcomes
    bits = bits.reshape(*pub.shape, *bits.shape[1:])
    data = {
        name: BitArray.from_bool_array(bits[..., columns], order="little")
        for name, columns in work.registers.items()
    }
    metadata = {
        "shots": pub.shots,
        "device_qubits": width,
        "notes": list(notes) if width else [f"{UNENTANGLED} The samples need no device."],
        "circuit_metadata": pub.circuit.metadata,
    }
    return SamplerPubResult(DataBin(**data, shape=pub.shape), metadata=metadata)
