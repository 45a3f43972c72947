"""Choose the depths and shots of the learning circuits, and forecast their precision.

The constants are fitted to runs on lines of qubits. They affect only the cost: the precision that
enters the interval always comes from the fit.
"""

import math
from dataclasses import dataclass

import numpy as np

from hybrid.mitigation.cancellation.learning.experiments import LearningCircuits, sequences_of
from hybrid.mitigation.cancellation.learning.sequences import Purpose
from hybrid.mitigation.cancellation.noise_model import NoiseModel
from hybrid.support.arrays import Floats

# A sequence is most informative when each link has had about this many errors.
_ERRORS_PER_SEQUENCE = 0.45
# The least and the most layers of a sequence of gates, and of a sequence of resets.
_DEPTH_RANGE = (4, 128)
_RESET_DEPTH_RANGE = (2, 8)
# The fitted constants of the forecast in `deviations`, for each purpose of a sequence.
_DEVIATION_FACTORS: dict[Purpose, float] = {"ends": 4.5, "gates": 21.0, "resets": 12.0}
# Each purpose gets shots as if it had at least this fraction of the total deviation.
_MIN_PURPOSE_FRACTION = 0.08
# The covariance is estimated from the rows' scatter, which takes several rows for each rate.
_ROWS_PER_RATE = 4
_MAX_SHOTS_PER_ROW = 2000


@dataclass(frozen=True, eq=False)
class LearningDesign:
    """The learning circuits that suit one run.

    Attributes:
        peak: For each error term, the most sites that it has in any of the run's circuits.
        rates: The rates as far as they are known, or as reported.
        least_shots: The fewest shots that the backend runs of one circuit.
    """

    models: tuple[NoiseModel, ...]
    peak: Floats
    rates: Floats
    least_shots: int

    @property
    def depth(self) -> int:
        """The layers of a sequence of gates: at most 6 times the run's own gates on a link."""
        uses = self.peak[self.models[0].of_kind("gate")].max(initial=0)
        depth = np.clip(min(_ERRORS_PER_SEQUENCE / self._link_rate, 6 * uses), *_DEPTH_RANGE)
        return 2 * round(float(depth) / 2)

    @property
    def resets(self) -> int:
        """The layers of a sequence of resets."""
        uses = self.peak[self.models[0].of_kind("early readout", "long wait")].max(initial=0)
        return int(np.clip(2 * uses, *_RESET_DEPTH_RANGE)) if self.models[0].resets else 0

    @property
    def least_rows(self) -> int:
        """The fewest rows from which all rates and their covariance can be estimated."""
        return max(_ROWS_PER_RATE * len(self.rates), 200)

    def deviations(self, occurrences: Floats) -> dict[Purpose, float]:
        """Forecast each purpose's part of `worst_deviation` after one shot.

        When the shots are shared in proportion to these parts, the whole is their sum.
        """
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
        return {
            purpose: _DEVIATION_FACTORS[purpose] * math.sqrt(it)
            for purpose, it in variances.items()
        }

    def circuits(self, shots: float, least_rows: int) -> tuple[LearningCircuits, int]:
        """Return circuits, and the rows to run of them, for at most `shots` on each patch."""
        rows = max(round(3 * math.sqrt(shots)), math.ceil(shots / _MAX_SHOTS_PER_ROW), least_rows)
        sequences = sequences_of(self.models, depth=self.depth, resets=self.resets)
        deviations = self.deviations(self.peak)
        floor = _MIN_PURPOSE_FRACTION * sum(deviations.values())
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
