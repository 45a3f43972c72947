"""The Pauli model of a `StaleChip`, read from its hidden noise. Only benchmarks may look there."""

from itertools import product

import numpy as np
from qiskit.quantum_info import PTM, Pauli

import hybrid
from benchmarks.devices import StaleChip
from hybrid.mitigation.cancellation.learning.fitting import FittedRates
from hybrid.mitigation.cancellation.learning.uncertainty import cheapest_rates
from hybrid.mitigation.cancellation.noise_model import NoiseModel
from hybrid.mitigation.cancellation.sensitivity import Sensitivity


def true_gamma(result: hybrid.Estimate, *, width: int, seed: int) -> tuple[float, float]:
    """Return the gamma of the noisiest circuit of a static run: as learned, and as it truly is."""
    (learned,) = result.noise._rates.patches
    model = learned.model
    true = FittedRates(model, _true_rates(model, StaleChip(width, seed)), learned.covariance)
    sensitivity = Sensitivity.of(result.plan._expansion, [model], most=1024)
    rates = (cheapest_rates(it, sensitivity.peak(0)) for it in (learned, true))
    first, second = (float(np.exp(2 * max(sensitivity.totals([it])))) for it in rates)
    return first, second


def _true_rates(model: NoiseModel, chip: StaleChip) -> np.ndarray:
    noise = chip._simulators[0].options.noise_model

    def twirled(name: str, qubits: tuple[int, ...]) -> dict[str, float]:
        """Return the rate of each Pauli in the twirl of an instruction's error."""
        shares = np.diag(
            PTM(noise._local_quantum_errors[name][qubits].to_quantumchannel()).data
        ).real
        labels = ["".join(it) for it in product("IXYZ", repeat=len(qubits))]
        signs = np.array(
            [[1 - 2 * Pauli(a).anticommutes(Pauli(b)) for a in labels] for b in labels]
        )
        return dict(zip(labels, signs @ np.log(shares) / len(labels), strict=True))

    rates = []
    for kind, own, paulis in model.terms:
        first, second = (model.gate_set.qubits[qubit] for qubit in own)
        one, other = ("IXZY"[pauli] for pauli in paulis)
        # A slot has two pulses, each with a depolarizing error.
        slot = [2 * twirled("sx", (qubit,))["X"] for qubit in (first, second)]
        if kind == "gate":
            alone = slot[0] * (other == "I") + slot[1] * (one == "I")
            rates.append(twirled("cz", (first, second))[other + one] + alone)
        elif kind == "preparation":
            rates.append(twirled("prepare", (first,))["X"] + 2 * slot[0])
        elif kind == "readout":
            confusion = noise._local_readout_errors[first,].probabilities
            rates.append(-np.log(np.trace(confusion) - 1) / 2)
        else:
            rates.append(slot[0] * (kind == "wait"))
    return np.array(rates)
