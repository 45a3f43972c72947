"""Sample a program with mid-circuit measurements. Shots share a state until they differ."""

from collections.abc import Iterator, Sequence

import numpy as np

from hybrid.classical.computations import Computation, impossible, memory_limit, power_of_two
from hybrid.classical.live.stages import GateStage, Stage, halves, seconds_of, stages_of
from hybrid.classical.pool import KernelCall, KernelPool
from hybrid.routes.cutting.kernels import evolve
from hybrid.shrinking.reuse.placing import DeviceProgram, Measure
from hybrid.support.arrays import Bools

# A batch of shots holds at most this many amplitudes, and classical bits.
_MAX_BATCH_AMPLITUDES = 2**20
_MAX_BATCH_BITS = 2**24
# The memory for each amplitude: four copies of a complex number.
_BYTES_PER_AMPLITUDE = 64


def trajectories(
    program: DeviceProgram, shots: int, rng: np.random.Generator
) -> Computation[Iterator[Bools]]:
    """Return the computation of batches of shots, each a row of the program's classical bits."""
    size = power_of_two(program.num_qubits)
    if _BYTES_PER_AMPLITUDE * size > memory_limit():
        return impossible(f"a state vector of {program.num_qubits} live qubits")
    stages = stages_of(program)
    batch = min(
        shots, max(int(min(_MAX_BATCH_AMPLITUDES / size, _MAX_BATCH_BITS / program.num_bits)), 1)
    )
    states, seconds = 1, 0.0
    for stage in stages:
        states = states if isinstance(stage, GateStage) else min(2 * states, batch)
        seconds += seconds_of(stage, states * (size + program.num_bits / 16))

    def run(pool: KernelPool) -> Iterator[Bools]:
        sizes = program.num_qubits, program.num_bits
        calls = (
            KernelCall(seconds, follow, (stages, *sizes, min(batch, shots - start), *rng.spawn(1)))
            for start in range(0, shots, batch)
        )
        return pool.run(calls)

    return Computation(seconds * -(-shots // batch), run)


def follow(
    stages: Sequence[Stage], width: int, num_bits: int, shots: int, rng: np.random.Generator
) -> Bools:
    """Return the classical bits of `shots` runs."""
    vectors, counts = np.eye(1, 1 << width, dtype=complex), np.array([shots])
    bits = np.zeros((1, num_bits), dtype=bool)
    for stage in stages:
        if isinstance(stage, GateStage):
            if not stage.condition:
                evolve(vectors, stage.matrices, stage.qubits)
                continue
            columns, values = map(list, zip(*stage.condition, strict=True))
            met = (bits[:, columns] == values).all(axis=1)
            evolve(chosen := vectors[met], stage.matrices, stage.qubits)
            vectors[met] = chosen
            continue
        parts = halves(vectors, stage.qubit)
        weights = np.einsum("rhbl,rhbl->rb", parts.view(float), parts.view(float))
        ones = rng.binomial(counts, weights[:, 1] / weights.sum(axis=1))
        shares = np.stack([counts - ones, ones], axis=1)
        rows, outcomes = np.nonzero(shares)
        counts, bits = shares[rows, outcomes], bits[rows]
        vectors = np.zeros((len(rows), 1 << width), dtype=complex)
        kept = parts[rows, :, outcomes] / np.sqrt(weights[rows, outcomes])[:, None, None]
        measures = isinstance(stage, Measure)
        halves(vectors, stage.qubit)[np.arange(len(rows)), :, outcomes * measures] = kept
        if isinstance(stage, Measure):
            bits[:, stage.bit] = outcomes
    return bits.repeat(counts, axis=0)
