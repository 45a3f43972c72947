"""Choose the depths and shares of the learning circuits, and forecast what they will achieve.

The constants are fitted to runs on lines of qubits. They set costs alone: how well the rates have
been learned is always taken from the fit.
"""

import math
from dataclasses import dataclass

import numpy as np

from hybrid.mitigation.cancellation.learning.experiments import LearningCircuits, sequences_of
from hybrid.mitigation.cancellation.learning.sequences import Purpose
from hybrid.mitigation.cancellation.noise_model import NoiseModel
from hybrid.support.arrays import Floats

# A sequence tells most when it has had about this many errors on each link.
_ERRORS_PER_SEQUENCE = 0.45
_DEPTHS, _RESET_DEPTHS = (4, 128), (2, 8)
_FACTORS: dict[Purpose, float] = {"ends": 4.5, "gates": 21.0, "resets": 12.0}
_LEAST_SHARE = 0.08
# The covariance is estimated from the rows' scatter, which takes several rows for each rate.
_ROWS_PER_RATE = 4
_MOST_SHOTS_PER_ROW = 2000


@dataclass(frozen=True, eq=False)
class LearningDesign:
    """Learning circuits that suit a run whose terms occur `peak` times, at about these `rates`."""

    models: tuple[NoiseModel, ...]
    peak: Floats
    rates: Floats
    least_shots: int

    @property
    def depth(self) -> int:
        """The layers of a sequence of gates. Far more than the run's own would be of no use."""
        uses = self.peak[self.models[0].of_kind("gate")].max(initial=0)
        depth = np.clip(min(_ERRORS_PER_SEQUENCE / self._link_rate, 6 * uses), *_DEPTHS)
        return 2 * round(float(depth) / 2)

    @property
    def resets(self) -> int:
        """The layers of a sequence of resets."""
        uses = self.peak[self.models[0].of_kind("early readout", "long wait")].max(initial=0)
        return int(np.clip(2 * uses, *_RESET_DEPTHS)) if self.models[0].resets else 0

    @property
    def least_rows(self) -> int:
        """The fewest rows from which all rates and their covariance can be had."""
        return max(_ROWS_PER_RATE * len(self.rates), 200)

    def deviations(self, occurrences: Floats) -> dict[Purpose, float]:
        """Forecast the parts of `worst_deviation` after one shot, which add when shared best."""
        model = self.models[0]
        squares, flips = occurrences**2, np.maximum(self.rates, 0)
        links = (
            squares[model.of_kind("gate")].sum() / 15 + squares[model.of_kind("wait")].sum() / 15
        )
        readout = max(flips[model.of_kind("preparation", "readout")].mean() * 2, self._link_rate)
        resets = model.of_kind("reset", "early readout", "long wait")
        variances: dict[Purpose, float] = {
            "ends": readout * occurrences[model.of_kind("preparation")].sum(),
            "gates": links * self._link_rate / self.depth * len(model.gate_set.by_colour) / 2,
            "resets": float(squares[resets] @ (flips[resets] + readout / 8)) / max(self.resets, 1),
        }
        return {purpose: _FACTORS[purpose] * math.sqrt(it) for purpose, it in variances.items()}

    def circuits(self, shots: float, least_rows: int) -> tuple[LearningCircuits, int]:
        """Return circuits, and the rows to run of them, for at most `shots` on each patch."""
        rows = max(round(3 * math.sqrt(shots)), math.ceil(shots / _MOST_SHOTS_PER_ROW), least_rows)
        sequences = sequences_of(self.models, depth=self.depth, resets=self.resets)
        deviations = self.deviations(self.peak)
        floor = _LEAST_SHARE * sum(deviations.values())
        weights = np.array([max(it.share for it in together) for together in sequences])
        for purpose, deviation in deviations.items():
            own = np.array([together[0].purpose == purpose for together in sequences])
            weights[own] *= max(deviation, floor) / (weights[own].sum() or 1)
        each = max(int(shots // rows), self.least_shots)
        family = LearningCircuits(
            self.models, self.depth, self.resets, weights / weights.sum(), each
        )
        return family, max(int(shots // each), least_rows)

    @property
    def _link_rate(self) -> float:
        gates = self.rates[self.models[0].of_kind("gate")]
        return max(15 * float(gates.mean()) if len(gates) else 0, 1e-3)
