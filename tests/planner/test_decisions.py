"""A checkpoint resumes under the plan that began it, whatever the planner would choose today."""

import pytest
from qiskit.quantum_info import SparseObservable

import hybrid
from hybrid.planner import search
from hybrid.planner.candidates import candidates
from tests.planner.circuits import ladder

CIRCUIT, TARGET = ladder(7), hybrid.Outcome("0" * 7)


def estimate(path, **options):
    options = {"qubits": 4, "epsilon": 0.1, "max_virtual": 0} | options
    return hybrid.estimate(CIRCUIT, TARGET, checkpoint=path, seed=1, **options)


@pytest.mark.parametrize("route", ["reuse", "sparse", "fragments"])
def test_a_planner_that_prefers_another_route_goes_back_to_the_recorded_one(
    route, tmp_path, monkeypatch
):
    def prefer(wanted):
        monkeypatch.setattr(search, "candidates", lambda _, limits: candidates(wanted, limits))

    prefer(route)
    first = estimate(tmp_path / "run", max_virtual=4)
    prefer("sparse" if route == "reuse" else "reuse")
    assert estimate(None, max_virtual=4).plan.method != route
    again = estimate(tmp_path / "run", max_virtual=4)
    assert (again.plan.method, again.value, again.shots) == (route, first.value, first.shots)
    assert f"{first.shots:,} shots come from" in " ".join(again.notes)


def test_a_run_is_collected_even_if_today_no_plan_would_be_found(tmp_path, monkeypatch):
    first = estimate(tmp_path / "run")
    monkeypatch.setattr("hybrid.planner.search.candidates", lambda *_: [])
    with pytest.raises(hybrid.HybridError, match="does not fit"):
        estimate(None)
    assert estimate(tmp_path / "run").value == first.value


def test_a_call_with_other_options_is_not_taken_for_the_recorded_one(tmp_path):
    assert estimate(tmp_path / "run").plan.resets
    with pytest.raises(hybrid.HybridError, match="another problem, width or accuracy"):
        estimate(tmp_path / "run", reuse=False)


@pytest.mark.parametrize("method", ["auto", "fragments", "reuse"])
@pytest.mark.parametrize("other", [hybrid.Distribution(), SparseObservable("0" * 9), "Z" * 9])
def test_the_checkpoint_of_another_problem_is_refused_by_name(method, other, tmp_path):
    estimate(tmp_path / "run", method=method)
    options = {"qubits": 4, "epsilon": 0.1, "max_virtual": 0, "method": method}
    with pytest.raises(hybrid.HybridError, match="another problem"):
        hybrid.estimate(ladder(9), other, checkpoint=tmp_path / "run", **options)
