from dataclasses import replace

import pytest
from qiskit.primitives import StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2

from hybrid.backends.choose import open_backend
from hybrid.scheduler.placement.chip_fit import fit_to_device
from hybrid.support.errors import UnsupportedBackendError
from tests.oracles import RecordingSampler
from tests.scheduler.problems import rotations


@pytest.mark.parametrize(
    ("backend", "resets", "feeds_forward", "accepted"),
    [
        (None, True, True, True),
        (AerSimulator(), True, True, True),
        (SamplerV2(), True, True, True),
        ("fake_manila", True, True, True),
        (BasicSimulator(), True, False, True),
        (RecordingSampler(), False, False, True),
        (StatevectorSampler(), False, False, False),
        ("fake_berlin", False, False, False),
    ],
)
def test_a_backend_with_no_reset_never_gets_one(backend, resets, feeds_forward, accepted):
    device, reusing = open_backend(backend), replace(rotations(1.0)[0], needs="resets")
    assert (device.resets, device.feeds_forward) == (resets, feeds_forward)
    if accepted:
        assert fit_to_device([reusing], device).name == device.name
    else:
        with pytest.raises(UnsupportedBackendError, match="reuse=False"):
            fit_to_device([reusing], device)


def test_dynamical_decoupling_rules_out_feed_forward():
    device = open_backend("fake_manila").configured({"dynamical_decoupling": {"enable": True}})
    assert (device.resets, device.feeds_forward) == (True, False)
