import numpy as np
import pytest
import stim
from qiskit.quantum_info import Pauli, Statevector

from hybrid.backends.errors import BackendError
from hybrid.backends.live import MAX_QUBITS, LiveRegister


@pytest.mark.parametrize("seed", range(10))
def test_measurements_follow_the_born_rule(seed):
    rng = np.random.default_rng(seed)
    register = LiveRegister.magic(4, shots=10**15)
    magic = Statevector([np.cos(np.pi / 8), np.sin(np.pi / 8)])
    state = (magic ^ magic ^ magic ^ magic).data
    for _ in range(5):
        sign, letters = rng.choice(["+", "-"]), "".join(rng.choice(list("IXYZ"), 4))
        after = register.measure(stim.PauliString(sign + letters[::-1]), rng)
        assert sum(part.shots for part in after.values()) == register.shots
        outcome = rng.choice(list(after))
        state = (state + outcome * Pauli(sign + letters).to_matrix() @ state) / 2
        probability = np.vdot(state, state).real
        assert after[outcome].shots / register.shots == pytest.approx(probability, abs=1e-5)
        register, state = after[outcome], state / np.sqrt(probability)
        assert np.allclose(register.state, state)


def test_a_repeated_measurement_repeats_its_outcome():
    rng, pauli = np.random.default_rng(0), stim.PauliString("XYZ")
    for outcome, register in LiveRegister.magic(3, shots=10**18).measure(pauli, rng).items():
        assert list(register.measure(pauli, rng)) == [outcome]


def test_too_wide():
    with pytest.raises(BackendError, match="has 20 qubits"):
        LiveRegister.magic(MAX_QUBITS + 1, shots=1)
