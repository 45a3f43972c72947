"""What the oldest supported Qiskit and Aer lack."""

import pytest
import qiskit
import qiskit_aer

OLD_QISKIT = qiskit.__version__.startswith("2.1.")
OLD_AER = qiskit_aer.__version__.startswith("0.17.")


def unless_old_qiskit(reason):
    return pytest.mark.skipif(OLD_QISKIT, reason=f"Qiskit 2.1 {reason}")


def loop_angle(turn):
    """Qiskit 2.1 takes a loop's variable for a parameter, and so makes no PUB of its circuit."""
    return 1.1 if OLD_QISKIT else 0.7 * turn
