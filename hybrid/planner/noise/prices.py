"""Tell the routes what a gate, a wait and a qubit cost, where their noise is to be cancelled."""

from typing import Any

from hybrid.backends.device import Device
from hybrid.mitigation.bias.rates import typical_rates
from hybrid.routes.protocol import NoisePrice

# The cost of learning the noise, relative to running a noiseless circuit: see `NoisePrice`.
_LEARNING_COST = 2.0
# Routing multiplies the gates of a fragment by about this factor.
_ROUTING_OVERHEAD = 1.4


def noise_price(device: Device, learned: Any) -> NoisePrice | None:
    """Return the prices on a device whose errors are reported or `learned`, or else `None`."""
    rates = typical_rates(device, learned)
    if not (rates.gate or rates.readout):
        return None
    # An error of rate r adds 2 r to the logarithm of gamma. A layer has two sx gates a qubit.
    return NoisePrice(
        gate=2 * _ROUTING_OVERHEAD * (rates.gate + 4 * rates.pulse),
        wait=2 * (2 * rates.pulse + rates.decay * rates.gate_seconds),
        qubit=2 * rates.readout,
        learning=_LEARNING_COST if learned is None else 0.0,
    )
