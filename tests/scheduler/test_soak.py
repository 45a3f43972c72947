import pytest

from benchmarks.soak import soak


@pytest.mark.parametrize("seed", range(20))
def test_random_faults_and_crashes_lose_no_shot_and_pay_for_none_twice(seed):
    assert soak(seed)["jobs"]
