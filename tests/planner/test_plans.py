"""Plans and results travel between processes, and to a file and back."""

import copy
import pickle

import pytest

import hybrid
from tests.oracles import true_value
from tests.scheduler.problems import TARGET, chain, estimate, magic


def is_even(bits):
    return bits.count("1") % 2 == 0


def pickled(item):
    return pickle.loads(pickle.dumps(item))


@pytest.mark.parametrize("clone", [pickled, copy.deepcopy])
@pytest.mark.parametrize(
    "options",
    [
        {"target": TARGET},
        {"target": hybrid.Outcome("0000x")},
        {"target": hybrid.Distribution([1, 2])},
        {"target": is_even},
        {"target": "IXXIXX", "circuit": magic(), "method": "pbc", "qubits": 1},
        {"backend": "fake_manila", "mitigate": True, "shots": 100},
    ],
)
def test_a_copy_reads_and_runs_like_the_original(clone, options):
    result = estimate(**options)
    again = clone(result)
    assert result.shots > 0
    assert again.to_dict() == result.to_dict()
    assert (str(again), str(again.plan)) == (str(result), str(result.plan))
    assert again.plan.run(seed=1) == result


def test_a_tradeoff_can_be_pickled():
    costs = hybrid.tradeoff(chain(), TARGET, qubits=[0, 3])
    assert pickled(costs).to_dict() == costs.to_dict()


def test_a_pickle_holds_a_real_device_by_name_alone(service):
    plan = hybrid.plan(chain(), TARGET, qubits=3, confidence=0.9999, backend="ibm_manila")
    assert b"qiskit_ibm_runtime" not in pickle.dumps(plan)
    result = pickled(plan).run(seed=1, max_shots=plan.shots)
    assert result.shots == service.paid_shots == plan.shots
    assert result.value == pytest.approx(true_value(chain(), TARGET), abs=result.epsilon)


def test_the_budget_counts_mitigation_in_the_cure_that_it_names():
    options = {"qubits": 3, "backend": "fake_manila", "mitigate": True, "max_shots": 1000}
    options["method"] = "sparse"
    with pytest.raises(hybrid.HybridError, match="with epsilon") as refusal:
        hybrid.plan(chain(), TARGET, **options)
    epsilon = float(str(refusal.value).split("with epsilon ")[1].split(",")[0])
    assert 800 < hybrid.plan(chain(), TARGET, epsilon=epsilon, **options).shots <= 1000
