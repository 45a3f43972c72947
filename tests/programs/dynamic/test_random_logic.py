import pytest

from tests.programs.dynamic.entry_points import ENTRY_POINTS, RandomCase


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("qubits", [3, 2])
@pytest.mark.parametrize("entry_point", ENTRY_POINTS)
def test_each_entry_point_agrees_with_the_branches(entry_point, qubits, seed):
    RandomCase(seed).check(entry_point, qubits)


@pytest.mark.parametrize("seed", range(3, 43))
def test_the_simulator_gets_every_condition_right(seed):
    RandomCase(seed).check("sampler", 3)
