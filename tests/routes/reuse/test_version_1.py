from dataclasses import replace

import pytest
from qiskit import ClassicalRegister

from hybrid.programs.circuits import flatten
from hybrid.programs.targets import Marginal
from hybrid.routes.protocol import Constraints
from hybrid.routes.reuse.route import expand
from hybrid.support.errors import DoesNotFitError
from tests.programs.branches import branch_probabilities, random_dynamic
from tests.routes.reuse.test_dynamic import CONDITIONS, conditioned
from tests.shrinking.problems import distance, limit_of

RELEASED = Constraints(3, reuse=True, feed_forward=True, version_1=True)


def expansion_of(circuit, constraints=RELEASED):
    flat = flatten(circuit, bits_only=True)
    return expand(flat, Marginal(flat.measured), constraints)


@pytest.mark.parametrize("seed", range(3))
def test_the_registers_and_the_control_flow_are_the_users_own(seed):
    circuit = random_dynamic(seed, length=4)
    expansion = expansion_of(circuit)
    assert expansion.families[0].circuit.value.cregs == circuit.cregs
    assert distance(limit_of(expansion), branch_probabilities(circuit)) < 1e-9
    today = expansion_of(circuit, replace(RELEASED, version_1=False))
    assert len(today.families[0].circuit.value.cregs) == 1


def test_shots_that_were_misread_are_not_resumed():
    circuits = [conditioned(CONDITIONS[it][0]) for it in ("not of a register", "value too large")]
    circuits.append(aliased := conditioned(lambda c, r: (r[0], 1)))
    aliased.add_register(ClassicalRegister(name="alias", bits=aliased.cregs[0][::-1]))
    for circuit in circuits:
        with pytest.raises(DoesNotFitError, match="misread"):
            expansion_of(circuit)
