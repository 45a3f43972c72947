"""Fit all rates at once, with the covariance of their errors.

A parity's mean is exp(-2 exposure . rates). The fit is weighted least squares on the means
themselves, as their logarithms would be biased. Rates are left free to be negative, for the same
reason. The covariance is the sandwich estimate, with the randomization as the independent unit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hybrid.mitigation.cancellation.noise_model import NoiseModel
from hybrid.support.arrays import Floats, Ints
from hybrid.support.recording import stored

# A combination of rates that the data say nothing about is taken to be this uncertain.
_UNKNOWN = 0.1
# Twirling leaves some variance even to a parity that hardly decays.
_LEAST_VARIANCE = 0.02
_MOST_STEPS, _CONVERGED = 50, 1e-6


@dataclass(frozen=True, eq=False)
class Decays:
    """What was measured of Clifford circuits with one schedule, each in several randomizations.

    Attributes:
        exposure: That of `PauliPaths`, with a row for each circuit and parity in turn.
        circuit: The circuit of each randomization.
        means: At [randomization, parity], the share of right parities less that of wrong ones.
        shots: The shots of each randomization.
    """

    exposure: sparse.csr_array
    circuit: Ints
    means: Floats
    shots: Floats

    def terms(self, rates: Floats) -> tuple[Floats, Floats]:
        """Return the information of each row of `exposure`, and each mean's pull on the rates."""
        exponents = (self.exposure @ rates).reshape(-1, self.means.shape[1])
        expected = np.exp(-2 * np.maximum(exponents, -0.5))
        slope = 2 * expected / np.maximum(1 - expected**2, _LEAST_VARIANCE)
        shots = np.bincount(self.circuit, self.shots, len(expected))[:, None]
        pull = self.shots[:, None] * slope[self.circuit] * (expected[self.circuit] - self.means)
        return (shots * slope * 2 * expected).ravel(), pull

    def information(self, rates: Floats) -> Floats:
        """Return the Fisher information on the rates, were the parities independent."""
        weighted = self.exposure.multiply(self.terms(rates)[0][:, None])
        return np.asarray((self.exposure.T @ weighted).toarray())

    def gradients(self, rates: Floats) -> sparse.csr_array:
        """Return each randomization's pull on each rate."""
        pull = self.terms(rates)[1]
        rows, parities = np.indices(pull.shape)
        places = rows.ravel(), (self.circuit[:, None] * pull.shape[1] + parities).ravel()
        shape = len(pull), self.exposure.shape[0]
        return sparse.csr_array((pull.ravel(), places), shape) @ self.exposure


@stored("fitted rates")
@dataclass(frozen=True, eq=False)
class FittedRates:
    """The rates of a model's terms and their covariance, both up to the model's gauge."""

    model: NoiseModel
    rates: Floats
    covariance: Floats


def fit_rates(model: NoiseModel, decays: Sequence[Decays]) -> FittedRates:
    """Return the rates that explain these decays best."""
    rates, prior = np.zeros(len(model.terms)), np.eye(len(model.terms)) / _UNKNOWN**2
    along_gauge = model.gauge @ np.linalg.pinv(model.gauge)
    for _ in range(_MOST_STEPS):
        information = sum((it.information(rates) for it in decays), prior)
        # The data are blind to the gauge. Pinning it as firmly as the rest keeps the inverse exact.
        inverse = np.linalg.inv(information + information.diagonal().mean() * along_gauge)
        gradients = sparse.vstack([it.gradients(rates) for it in decays])
        gradient = gradients.sum(axis=0) - prior @ rates
        rates = rates + inverse @ gradient
        if gradient @ inverse @ gradient < _CONVERGED * len(rates):
            break
    # Each fitted rate takes up some of the scatter that the residuals would show.
    rows = gradients.shape[0]
    scatter = (gradients.T @ gradients).toarray() * rows / max(rows - len(rates) / 2, 1)
    covariance = inverse @ (scatter + prior) @ inverse
    visible = np.eye(len(rates)) - along_gauge
    return FittedRates(model, rates, visible @ covariance @ visible)
