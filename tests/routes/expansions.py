"""Call a route directly, and compare what it returns with the truth or with another expansion."""

from types import SimpleNamespace

import numpy as np
import pytest

from hybrid.programs.circuits import flatten
from hybrid.programs.targets import resolve
from hybrid.routes.protocol import Constraints
from hybrid.routes.registry import route_named
from hybrid.scheduler.checkpoint.digests import digest
from tests.oracles import exact_value


def expand(route, circuit, target, qubits, **constraints):
    flat = flatten(circuit)
    return route_named(route)(flat, resolve(target, flat), Constraints(qubits, **constraints))


def assert_converges(expansion, truth):
    value = exact_value(SimpleNamespace(_expansion=expansion))
    if isinstance(truth, dict):
        value, truth = ([one.get(bits, 0) for bits in value | truth] for one in (value, truth))
    assert value == pytest.approx(truth, abs=1e-9)


def identity(expansion):
    """Return the exact weights, and a digest of a few circuits of each family."""
    batches = []
    for family in expansion.families:
        first, rng = np.arange(min(len(family.weights), 3)), np.random.default_rng(0)
        batches += [
            t.batch
            for t in family.scored_batches(first, np.full_like(first, 5), rng, fewest_gates=False)
        ]
    return expansion.constant, expansion.weights.tolist(), expansion.choices, digest(batches)
