"""The computations of a value or of samples that hold only the live qubits."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from hybrid.classical.computations import Computation, impossible, memory_limit, together_within
from hybrid.classical.engines import BATCH, OUTCOME_SECONDS
from hybrid.classical.live.densities import DensityPass
from hybrid.classical.live.trajectories import trajectories
from hybrid.classical.pricing import MAX_TABLE_BITS
from hybrid.programs.circuits import FlatCircuit
from hybrid.programs.targets import Marginal, Observable, Pattern, Quantity, bit_strings
from hybrid.shrinking.reuse.layouts import ReuseLayout
from hybrid.shrinking.reuse.measurements import TermLayouts, bits_layout
from hybrid.shrinking.reuse.placing import Apply, DeviceProgram, Measure, Reset
from hybrid.shrinking.rewrites.decoding import Decoder, accepted
from hybrid.shrinking.rewrites.merging import blocks_from, merge
from hybrid.shrinking.rewrites.reductions import reduce_bits
from hybrid.support.arrays import Bools, Floats

# The memory for each entry of a state: five copies of a complex number.
_BYTES_PER_ENTRY = 80
# A table may be far shorter than 2**bits, as a W state's is. Try for this long to list it anyway.
_ATTEMPT_SECONDS = 1.0
# How many widths to try, from the least, for one that needs no reset.
_WIDTHS_TO_TRY = 5


def live_value(circuit: FlatCircuit, quantity: Quantity, budget: float) -> Computation[Any]:
    """Return the computation of a shrunk problem's value. One over `budget` may not be runnable."""
    if isinstance(quantity, Observable):
        return _expectation(TermLayouts.of(circuit, quantity), budget)
    program = _narrowest(_layout(circuit))
    if isinstance(quantity, Pattern):
        weights = {bit: (1 - one, int(one)) for bit, one in enumerate(quantity.bits)}
        return _weighted_mean(program, weights).then(lambda value: min(max(value, 0.0), 1.0))
    table = _table(DensityPass(program, {}), budget)
    if isinstance(quantity, Marginal):
        return table.then(lambda it: dict(zip(bit_strings(it[0]), it[1].tolist(), strict=True)))
    return table.then(lambda it: min(math.fsum(it[1][accepted(quantity, it[0])]), 1.0))


def live_counts(
    circuit: FlatCircuit, shots: int, rng: np.random.Generator
) -> Computation[Counter[str]]:
    """Return the computation of the counts of random outcomes, for a circuit that is not shrunk."""
    blocks, decoder, _ = reduce_bits(circuit, circuit.measured, uncut=True)
    if decoder.read:
        batches = trajectories(_narrowest(bits_layout(blocks, decoder), True), shots, rng)
    else:
        sizes = (min(BATCH, shots - start) for start in range(0, shots, BATCH))
        batches = Computation(0.0, lambda _: (np.zeros((size, 0), dtype=bool) for size in sizes))
    seconds = shots * (OUTCOME_SECONDS + 1e-8 * (len(decoder.arithmetic) + circuit.num_qubits))
    return batches.then(lambda rows: _count(rows, decoder, rng), seconds=seconds)


def with_shared_ancillas(circuit: FlatCircuit) -> FlatCircuit:
    """Let the uncomputed ancillas of a shrunk circuit share qubits, if that needs no reset."""
    layout = _layout(circuit)
    if len(layout.ancillas) < 2:
        return circuit
    schedule = layout.fit(None, feed_forward=False)
    for width in range(schedule.order.width, layout.num_wires)[:_WIDTHS_TO_TRY]:
        instructions = layout.program(schedule, width).instructions
        if not any(isinstance(it, Reset) for it in instructions):
            steps = tuple(step for it in instructions if isinstance(it, Apply) for step in it.steps)
            ends = sorted((it.bit, it.qubit) for it in instructions if isinstance(it, Measure))
            return FlatCircuit(circuit.name, width, steps, tuple(qubit for _, qubit in ends))
    return circuit


def _layout(circuit: FlatCircuit) -> ReuseLayout:
    blocks = merge(blocks_from(circuit.steps), extract_swaps=True)
    return bits_layout(blocks, Decoder.plain(circuit.measured))


def _count(batches: Iterable[Bools], decoder: Decoder, rng: np.random.Generator) -> Counter[str]:
    # Use a separate stream, as the pool draws from `rng` while these batches come in.
    (tosses,) = rng.spawn(1)
    counts: Counter[str] = Counter()
    for bits in batches:
        counts.update(bit_strings(decoder.toss(bits[:, : len(decoder.read)], tosses)))
    return counts


def _narrowest(layout: ReuseLayout, feed_forward: bool = False) -> DeviceProgram:
    schedule = layout.fit(None, feed_forward=feed_forward)
    return layout.program(schedule, schedule.order.width)


def _expectation(terms: TermLayouts, budget: float) -> Computation[float]:
    def term_computation(term: int) -> Computation[float]:
        signs = dict.fromkeys(range(len(terms.bases([term]))), (1, -1))
        return _weighted_mean(_narrowest(terms.layout((term,))), signs)

    # The widest cones come first, as they show soonest that the whole is over the budget.
    order = np.argsort(-terms.wires.sum(axis=1), kind="stable")
    values = together_within(budget, map(term_computation, order.tolist()))
    return values.then(lambda it: terms.constant + math.fsum(terms.coefficients[order] * it))


def _weighted_mean(
    program: DeviceProgram, weights: Mapping[int, tuple[int, int]]
) -> Computation[float]:
    density = DensityPass(program, weights)
    if _BYTES_PER_ENTRY * density.size > memory_limit():
        return impossible(f"a state of {program.num_qubits} live qubits")
    return Computation(density.seconds(1), lambda _: float(_full_table(density)[1][0]))


def _table(density: DensityPass, budget: float) -> Computation[tuple[Bools, Floats]]:
    most = min(memory_limit() / (_BYTES_PER_ENTRY * density.size), 2**MAX_TABLE_BITS)
    if density.program.num_bits <= math.log2(most):
        seconds = density.seconds(most) + 2**density.program.num_bits * OUTCOME_SECONDS
        return Computation(seconds, lambda _: _full_table(density))
    while most >= 1 and density.seconds(most) > min(_ATTEMPT_SECONDS, budget / 10):
        most //= 2
    if most < 1 or (table := density.run(most)) is None:
        return impossible("a table of too many outcomes")
    return Computation(0.0, lambda _: table)


def _full_table(density: DensityPass) -> tuple[Bools, Floats]:
    table = density.run(math.inf)
    assert table is not None
    return table
