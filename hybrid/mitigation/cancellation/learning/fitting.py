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
from hybrid.support.arrays import Bools, Floats, Ints
from hybrid.support.recording import stored

# The standard deviation of the prior on each rate, for combinations that the data do not fix.
_PRIOR_DEVIATION = 0.1
# A floor under each parity's variance, as twirling leaves some even to one that hardly decays.
_MIN_VARIANCE = 0.03
# Beyond this many parities their correlations are ignored: a third more shots, far less time.
_MAX_CORRELATED = 64
_MAX_STEPS = 50
# The fit stops when a Gauss-Newton step's squared size, in standard errors, is below this per rate.
_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Decays:
    """The measured parities of Clifford circuits with one schedule, in several randomizations.

    Attributes:
        exposure: At [circuit * parities + parity, term], at how many sites that error would flip
            that parity.
        circuit: The circuit of each randomization.
        means: At [randomization, parity], the share of right parities less that of wrong ones.
        shots: The shots of each randomization.
        parities: The bits of each parity, where all circuits have the same.
    """

    exposure: sparse.csr_array
    circuit: Ints
    means: Floats
    shots: Floats
    parities: Bools | None = None

    def expected(self, rates: Floats) -> Floats:
        """Return the mean of each parity at [circuit, parity], under these rates."""
        exponents = (self.exposure @ rates).reshape(-1, self.means.shape[1])
        return np.asarray(np.exp(-2 * np.maximum(exponents, -0.5)))

    def precision(self, rates: Floats) -> sparse.csr_array:
        """Approximate the inverse covariance of one shot's parities, as a block for each circuit.

        It only weights the fit, so it need not be exact. The mean of a product of two parities is
        computed as if no error flipped more bits than some parity has.
        """
        means = np.minimum(self.expected(rates), 1)
        if self.parities is None or len(self.parities) > _MAX_CORRELATED:
            return sparse.diags_array(1 / (1 - means.ravel() ** 2 + _MIN_VARIANCE)).tocsr()
        products = self.parities[:, None] ^ self.parities
        within = (self.parities <= products[:, :, None]).all(axis=3).astype(float)
        own = (self.parities <= self.parities[:, None]).all(axis=2).astype(float)
        logarithms = np.tensordot(np.linalg.solve(own, np.log(means).T), within, (0, 2))
        covariance = np.exp(np.minimum(logarithms, 0)) - means[:, :, None] * means[:, None]
        variances, axes = np.linalg.eigh(covariance)
        blocks = axes / (np.abs(variances[:, None]) + _MIN_VARIANCE) @ axes.swapaxes(1, 2)
        places = np.arange(len(blocks) + 1)
        return sparse.bsr_array((blocks, places[:-1], places)).tocsr()

    def normal_equations(self, rates: Floats) -> tuple[Floats, sparse.csr_array]:
        """Return the information matrix of the rates, and each randomization's gradient by them."""
        expected = self.expected(rates)
        slopes = self.exposure.multiply(2 * expected.reshape(-1, 1)).tocsr()
        weighted = self.precision(rates) @ slopes
        shots = np.bincount(self.circuit, self.shots, len(expected)).repeat(expected.shape[1])
        residuals = self.shots[:, None] * (expected[self.circuit] - self.means)
        rows, parities = np.indices(residuals.shape)
        places = rows.ravel(), (self.circuit[:, None] * expected.shape[1] + parities).ravel()
        pulls = sparse.csr_array((residuals.ravel(), places), (len(residuals), expected.size))
        return (slopes.T @ weighted.multiply(shots[:, None])).toarray(), pulls @ weighted


@stored("fitted rates")
@dataclass(frozen=True, eq=False)
class FittedRates:
    """The rates of a model's terms and their covariance, both up to the model's gauge."""

    model: NoiseModel
    rates: Floats
    covariance: Floats


def fit_rates(model: NoiseModel, decays: Sequence[Decays]) -> FittedRates:
    """Return the rates that explain these decays best."""
    rates, prior = np.zeros(len(model.terms)), np.eye(len(model.terms)) / _PRIOR_DEVIATION**2
    along_gauge = model.gauge @ np.linalg.pinv(model.gauge)
    for _ in range(_MAX_STEPS):
        parts, pulls = zip(*(it.normal_equations(rates) for it in decays), strict=True)
        information, gradients = sum(parts, prior), sparse.vstack(pulls)
        # The data do not fix the gauge. Pin it as firmly as the other directions, to keep the
        # matrix well conditioned.
        inverse = np.linalg.inv(information + information.diagonal().mean() * along_gauge)
        gradient = gradients.sum(axis=0) - prior @ rates
        rates = rates + inverse @ gradient
        if gradient @ inverse @ gradient < _TOLERANCE * len(rates):
            break
    # The fit absorbs some of the scatter, so correct for the degrees of freedom.
    rows = gradients.shape[0]
    scatter = (gradients.T @ gradients).toarray() * rows / max(rows - len(rates) / 2, 1)
    covariance = inverse @ (scatter + prior) @ inverse
    visible = np.eye(len(rates)) - along_gauge
    return FittedRates(model, rates, visible @ covariance @ visible)
