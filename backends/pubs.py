"""Batches as the PUBs of a Qiskit sampler, and its results as counts."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.primitives import BitArray, DataBin
from qiskit.primitives.containers.sampler_pub import SamplerPub

from hybrid.backends.aer.binding import safe_to_bind
from hybrid.backends.batch import Batch, Counts
from hybrid.backends.errors import BackendError, JobError, as_job_error
from hybrid.backends.polling import result_of


def sample(sampler: Any, batches: Sequence[Batch]) -> list[Counts]:
    """Run batches, whose rows all have the same shots, in one call of `sampler`."""
    with as_job_error():
        results = result_of(submit(sampler, batches))
    return read(results, batches)


def submit(sampler: Any, batches: Sequence[Batch]) -> Any:
    """Submit the batches as one job of `sampler`, and return the job."""
    shots = int(batches[0].shots[0])
    pubs = []
    for batch in batches:
        if batch.template.num_parameters:
            pubs.append(SamplerPub.coerce((safe_to_bind(batch.template), batch.values), shots))
        else:
            # Samplers disagree on what an array of empty bindings means.
            pubs += [SamplerPub.coerce(batch.template, shots)] * len(batch.shots)
    return sampler.run(pubs, shots=shots)


def read(results: Iterable[Any] | None, batches: Sequence[Batch]) -> list[Counts]:
    """Return the counts of each batch, from the results of the job that `submit` started."""
    remaining, counts = iter(() if results is None else results), []
    for batch in batches:
        tables: list[NDArray[np.bool_]] = []
        rows, shots = 0, int(batch.shots[0])
        while rows < len(batch.shots):
            result = next(remaining, None)
            if result is None:
                raise JobError("The job's results are missing.")
            tables.append(_bits(result, batch.template, shots))
            rows += len(tables[-1])
        if rows != len(batch.shots):
            raise BackendError(
                f"The sampler returned {rows} results for {len(batch.shots)} circuits. "
                "Use one that returns a result for each set of parameter values."
            )
        counts.append(_histogram(np.concatenate(tables)))
    if surplus := sum(1 for _ in remaining):
        raise BackendError(
            f"The sampler returned more results than it was given PUBs, by {surplus}. "
            "Use one that returns a result for each."
        )
    return counts


def _bits(result: Any, template: QuantumCircuit, shots: int) -> NDArray[np.bool_]:
    """Return a PUB's result, indexed by row, shot and classical bit."""
    registers = [_readings(result, register, shots) for register in template.cregs]
    if len({len(readings) for readings in registers}) > 1:
        raise BackendError("The sampler returned registers with different numbers of results.")
    bits = np.zeros((len(registers[0]), shots, template.num_clbits), dtype=bool)
    for register, readings in zip(template.cregs, registers, strict=True):
        # A `BitArray` that was made without `num_bits` leaves out the high bits that are always 0.
        columns = [template.find_bit(clbit).index for clbit in register[: readings.shape[2]]]
        bits[..., columns] = readings
    return bits


def _readings(result: Any, register: ClassicalRegister, shots: int) -> NDArray[np.bool_]:
    """Return what one register read, indexed by row, shot and bit."""
    data = getattr(result, "data", None)
    array = data[register.name] if isinstance(data, DataBin) and register.name in data else None
    if not isinstance(array, BitArray) or array.num_bits > len(register):
        raise BackendError(
            f"The sampler returned no BitArray of {len(register)} bits for the register "
            f"{register.name!r}. Use one that returns each classical register under its name."
        )
    if array.num_shots != shots:
        raise BackendError(
            f"The sampler ran {array.num_shots} shots where {shots} were asked for. "
            "Use one that honours the shots of a PUB, or give shots_per_circuit=(least, most)."
        )
    bits: NDArray[np.bool_] = array.to_bool_array(order="little")
    return bits.reshape(array.size, shots, array.num_bits)


def _histogram(bits: NDArray[np.bool_]) -> Counts:
    rows, shots, width = bits.shape
    row = np.repeat(np.arange(rows), shots)
    return Counts(row, bits.reshape(rows * shots, width), np.ones_like(row)).merged()
