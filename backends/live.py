"""The built-in "live processor": a statevector simulator that measures one Pauli at a time."""

from dataclasses import dataclass
from math import cos, pi, sin

import numpy as np
import stim
from numpy.typing import NDArray

from hybrid.backends.errors import BackendError

MAX_QUBITS = 20


@dataclass(frozen=True, eq=False)
class LiveRegister:
    """The state that `shots` shots share, because they have all had the same outcomes so far."""

    state: NDArray[np.complex128]
    shots: int

    @classmethod
    def magic(cls, num_qubits: int, shots: int) -> "LiveRegister":
        """Return a register with each qubit in cos(pi/8)|0> + sin(pi/8)|1>."""
        if num_qubits > MAX_QUBITS:
            raise BackendError(f"The live processor has {MAX_QUBITS} qubits, not {num_qubits}.")
        ones = np.bitwise_count(np.arange(2**num_qubits)).astype(float)
        state = cos(pi / 8) ** (num_qubits - ones) * sin(pi / 8) ** ones
        return cls(state.astype(np.complex128), shots)

    def measure(
        self, pauli: stim.PauliString, rng: np.random.Generator
    ) -> dict[int, "LiveRegister"]:
        """Measure `pauli` in each shot, and return the register after each outcome, +1 or -1."""
        image = self._apply(pauli)
        # Rounding keeps an impossible outcome impossible.
        plus = round((1 + np.vdot(self.state, image).real) / 2, 14)
        hits = rng.binomial(self.shots, min(max(plus, 0), 1))
        after = {}
        for outcome, shots in ((1, hits), (-1, self.shots - hits)):
            if shots:
                state = self.state + outcome * image
                after[outcome] = LiveRegister(state / np.sqrt(np.vdot(state, state).real), shots)
        return after

    def _apply(self, pauli: stim.PauliString) -> NDArray[np.complex128]:
        flips, phases = (sum(1 << q for q in pauli.pauli_indices(kind)) for kind in ("XY", "YZ"))
        source = np.arange(len(self.state)) ^ flips
        factor = pauli.sign * 1j ** (flips & phases).bit_count()
        factors = np.array([factor, -factor])[np.bitwise_count(source & phases) & 1]
        image: NDArray[np.complex128] = self.state[source] * factors
        return image
