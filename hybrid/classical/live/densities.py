"""Exact values from a program with resets, by one pass over the density matrix of its live qubits.

A measurement with the weights (w0, w1) takes rho to w0 P0 rho P0 + w1 P1 rho P1, so the final trace
is the mean of the product of the outcomes' weights. For a bit with no weights the two terms are
kept apart, as rows of a table of outcomes.

The density matrix is stored as a vector on twice the qubits. A state vector is enough if each reset
directly follows the qubit's measurement, and each pair of weights just selects one outcome.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from hybrid.classical.computations import power_of_two
from hybrid.classical.live.stages import GateStage, Stage, halves, seconds_of, stages_of
from hybrid.routes.cutting.kernels import evolve
from hybrid.shrinking.reuse.placing import DeviceProgram, Measure, Reset
from hybrid.support.arrays import Bools, Complexes, Floats

# An outcome this much less likely than its sibling is rounding error.
_ROUNDING_ERROR = 1e-14


@dataclass(frozen=True, eq=False)
class DensityPass:
    """Simulates a program with no conditions. `weights` has (w0, w1) for some of its bits."""

    program: DeviceProgram
    weights: Mapping[int, tuple[int, int]]

    @cached_property
    def _stages(self) -> Sequence[Stage]:
        return stages_of(self.program)

    @cached_property
    def _pure(self) -> bool:
        traced = (
            isinstance(step, Reset) and not (isinstance(last, Measure) and last.qubit == step.qubit)
            for last, step in pairwise(self.program.instructions)
        )
        return not any(traced) and all(sorted(pair) == [0, 1] for pair in self.weights.values())

    @property
    def size(self) -> float:
        """The number of complex entries in one state."""
        return power_of_two(self.program.num_qubits * (2 - self._pure))

    def seconds(self, max_rows: float) -> float:
        """Return the estimated time, if there are never more than `max_rows` outcomes."""
        states, total = 1.0, 0.0
        for stage in self._stages:
            if isinstance(stage, Measure) and stage.bit not in self.weights:
                states = min(2 * states, max_rows)
            total += seconds_of(
                stage, states * (self.size * (2 - self._pure) + self.program.num_bits)
            )
        return total

    def run(self, max_rows: float) -> tuple[Bools, Floats] | None:
        """Return the outcomes of the unweighted bits and their values, or `None` if too many."""
        width = self.program.num_qubits
        states = np.eye(1, int(self.size), dtype=complex)
        bits = np.zeros((1, self.program.num_bits), dtype=bool)
        for stage in self._stages:
            if isinstance(stage, GateStage):
                evolve(states, stage.matrices, stage.qubits)
                if not self._pure:
                    mirrored = np.where(stage.qubits < 0, -1, stage.qubits + width)
                    evolve(states, stage.matrices.conj(), mirrored)
            elif isinstance(stage, Reset):
                states = self._weighted_projection(states, stage.qubit, (1, 1), reset=True)
            elif stage.bit in self.weights:
                states = self._weighted_projection(states, stage.qubit, self.weights[stage.bit])
            else:
                parts = [
                    self._weighted_projection(states, stage.qubit, pair)
                    for pair in ((1, 0), (0, 1))
                ]
                chances = np.array([self._trace(part) for part in parts])
                occurs = chances > _ROUNDING_ERROR * chances.sum(axis=0)
                if occurs.sum() > max_rows:
                    return None
                states = np.concatenate([part[it] for part, it in zip(parts, occurs, strict=True)])
                outcomes, parents = np.nonzero(occurs)
                bits = bits[parents]
                bits[:, stage.bit] = outcomes
        return bits, self._trace(states)

    def _weighted_projection(
        self, states: Complexes, qubit: int, weights: tuple[int, int], *, reset: bool = False
    ) -> Complexes:
        """Project `qubit` on 0 and on 1, and return the weighted sum. `reset` moves both to 0."""
        result = np.zeros_like(states)
        for bit, weight in enumerate(weights):
            if weight:
                self._part(result, qubit, 0 if reset else bit)[...] += weight * self._part(
                    states, qubit, bit
                )
        return result

    def _part(self, states: Complexes, qubit: int, bit: int) -> Complexes:
        if self._pure:
            return halves(states, qubit)[:, :, bit]
        side = 1 << self.program.num_qubits - qubit - 1, 2, 1 << qubit
        return states.reshape(len(states), *side, *side)[:, :, bit, :, :, bit]

    def _trace(self, states: Complexes) -> Floats:
        if self._pure:
            return np.asarray(np.vecdot(states, states).real)
        return np.asarray(states[:, :: (1 << self.program.num_qubits) + 1].real.sum(axis=1))
