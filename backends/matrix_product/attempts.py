"""Simulate a circuit as a matrix product state, and give up if its bonds grow too large.

Counting gates bounds the bond dimension, but for the small angles of a Trotter step the bound is
too high by orders of magnitude. Only an attempt tells. Its times come from a model and not from the
clock, so the same circuit is given up at the same gate on a busy machine.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hybrid.backends.matrix_product.chains import ChainCircuit
from hybrid.backends.matrix_product.states import MatrixProductState

SECONDS_PER_GATE = 50e-6
"""The time of a gate on neighbours whose bonds are small."""
FORECAST_SECONDS = 0.05
"""A forecast is extrapolated from an attempt with this much `patience`."""
FORECAST_ERROR = 100
"""The factor by which such a forecast may be off."""

# A site then takes 32 MB, and a gate some twenty seconds.
_MAX_BOND = 1024


@dataclass(frozen=True, eq=False)
class SimulationAttempt:
    """How a simulation went. If it was given up, its figures are extrapolated to the end.

    Attributes:
        seconds: The time of the whole simulation.
        bonds: The largest dimension of the bond to the left of each site, and then 1.
        state: The final state, or `None` if the simulation was given up.
    """

    seconds: float
    bonds: NDArray[np.float64]
    state: MatrixProductState | None = None


def attempt(
    circuit: ChainCircuit, *, cutoff: float, limit: float, patience: float = math.inf
) -> SimulationAttempt:
    """Simulate `circuit`, unless that turns out to take over `limit` seconds.

    Args:
        cutoff: Schmidt values up to this count as zero. No other is ever dropped.
        patience: The seconds to spend at most, beyond `SECONDS_PER_GATE` for each gate.
    """
    bonds = np.ones(len(circuit.sites) + 1)
    if (overhead := SECONDS_PER_GATE * circuit.num_neighbour_gates) > limit:
        return SimulationAttempt(math.inf, bonds)
    state, spent, next_check = MatrixProductState.zeros(len(circuit.sites)), 0.0, 1e-3
    # After each gate, the sum of the logarithms of `bonds`.
    growth = [0.0]
    for done, (matrix, site) in enumerate(circuit.neighbour_gates(), start=1):
        spent += _svd_seconds(len(state.tensors[site]), state.tensors[site + 1].shape[2])
        bond = max(state.apply(matrix, site, cutoff), bonds[site + 1])
        growth.append(growth[-1] + math.log(bond / bonds[site + 1]))
        bonds[site + 1] = bond
        if spent > min(next_check, patience) or bond > _MAX_BOND:
            next_check, rest = 1.2 * spent, circuit.gate_sites[done:]
            # Bonds seldom shrink, so the remaining gates take at least this long.
            at_least = overhead + spent + _svd_seconds(bonds[rest], bonds[rest + 2]).sum()
            if len(rest) and (spent > patience or at_least > limit or bond > _MAX_BOND):
                return _extrapolated(overhead + spent, bonds, growth, rest)
    state.tensors[:] = map(np.matmul, circuit.final_gates, state.tensors)
    return SimulationAttempt(overhead + spent, bonds, state)


def _extrapolated(
    seconds: float, bonds: NDArray[np.float64], growth: list[float], rest: NDArray[np.int64]
) -> SimulationAttempt:
    """Add the gates at the sites `rest`, with log(bond) going on as a power of the gates applied.

    The power is 1 for gates that entangle fully, about 1/2 for Trotter steps, and 0 if the bonds
    have stopped growing.
    """
    done, halfway = len(growth) - 1, growth[len(growth) // 2]
    power = min(math.log2(growth[-1] / halfway), 1.0) if halfway else 1.0
    scales = (1 + np.arange(1, len(rest) + 1) / done) ** power
    sites = np.arange(len(bonds))
    # No bond exceeds the dimension of the qubits on either side of it.
    most = np.minimum(np.minimum(sites, sites[::-1]), math.log2(2 * _MAX_BOND))
    # Where no gate has been yet, the bonds are taken to become like the others.
    bits = np.log2(np.where(bonds > 1, bonds, np.median(bonds[bonds > 1]) if growth[-1] else 1))
    left, right = (2 ** np.minimum(bits[it] * scales, most[it]) for it in (rest, rest + 2))
    final = 2 ** np.minimum(bits * scales[-1], most)
    too_large = final.max() > _MAX_BOND
    return SimulationAttempt(
        math.inf if too_large else seconds + _svd_seconds(left, right).sum(), final
    )


def _svd_seconds(left: Any, right: Any) -> Any:
    """Return the time of a gate between bonds of these dimensions, beyond `SECONDS_PER_GATE`."""
    return left * right * (0.6e-6 + 10e-9 * np.minimum(left, right))
