"""What a plan foresees of a chip's noise, and what it does about it."""

import io
import json
import math
import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import QubitProperties
from qiskit_aer import AerSimulator, noise

import hybrid
from benchmarks.cancellation.bulk_sampler import BulkSampler
from benchmarks.devices import StaleChip
from benchmarks.noise_planning import choices, fidelities, savings
from benchmarks.workloads import chained_blocks, linked_blocks
from hybrid.backends.choose import open_backend
from hybrid.scheduler.placement.chip_fit import fit_to_device
from hybrid.scheduler.placement.place import place_on_device
from tests.oracles import RecordingSampler, true_value
from tests.routes.fragments.problems import exact_value

UNCUT = savings.UNCUT


@pytest.fixture(scope="module")
def fez():
    pytest.importorskip("qiskit_ibm_runtime")
    return open_backend("fake_fez")


def chain_plan(blocks, strength=3, **options):
    circuit, chip = chained_blocks(3, blocks, 1, 1), StaleChip(3 * blocks, strength=strength)
    return hybrid.plan(circuit, "Z" * 3 * blocks, backend=chip, **options)


@pytest.mark.parametrize("backend", [None, AerSimulator(), StatevectorSampler()])
def test_a_plan_with_no_noise_loses_nothing(backend):
    plan = hybrid.plan(chained_blocks(3, 1, 1, 1), "ZZZ", qubits=3, backend=backend, **UNCUT)
    assert (plan.fidelity, plan.noise_gamma) == (1, 1)
    assert "bias" not in str(plan)


def test_a_plan_says_that_noise_is_unknown_where_the_backend_reports_none():
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.1, 2), "cx")
    silent_chip = GenericBackendV2(3, coupling_map=[[0, 1], [1, 2]], noise_info=False)
    for backend in AerSimulator(noise_model=model), silent_chip, RecordingSampler():
        plan = hybrid.plan(chained_blocks(3, 1, 1, 1), "ZZZ", qubits=3, backend=backend, **UNCUT)
        assert plan.fidelity == 1
        assert "is unknown" in plan.notes[0]
    assert "is unknown" not in " ".join(chain_plan(1, **UNCUT).notes)


@pytest.mark.parametrize(
    ("name", "shots"), [("sparse", 1000), ("fragments", 6000), ("reuse", 1000), ("pbc", 20_000)]
)
def test_the_forecast_fidelity_is_that_of_a_run(name, shots):
    pytest.importorskip("qiskit_ibm_runtime")
    case = fidelities.cases()[name]
    fidelity, share, stderr = fidelities.forecast_and_measured(case, "fake_guadalupe", shots)
    assert stderr < (1 - share) / 4
    assert 2 / 3 < math.log(fidelity) / math.log(share) < 3 / 2


def test_fragments_multiply_their_fidelities():
    options = {"method": "fragments", "qubits": 4, "max_virtual": 0, "reuse": False}
    short, long = (-math.log(chain_plan(it, strength=1, **options).fidelity) for it in (3, 6))
    assert 1.7 < long / short < 2.7


def test_local_terms_meet_only_the_noise_of_their_own_cones():
    circuit = QuantumCircuit(12)
    circuit.ry(0.4, range(12))
    circuit.cz(range(0, 12, 2), range(1, 12, 2))
    circuit.ry(0.4, range(12))
    local = SparsePauliOp.from_sparse_list([("Z", [it], 1) for it in range(12)], 12)
    plans = (hybrid.plan(circuit, it, backend=StaleChip(12), **UNCUT) for it in (local, "Z" * 12))
    few, many = (-math.log(plan.fidelity) for plan in plans)
    assert 5 < many / few < 14


def test_a_plan_shows_its_bias_and_what_cancelling_would_cost():
    plain = chain_plan(2, epsilon=0.1, **UNCUT)
    text = " ".join(str(plain).split())
    assert f"plus a bias of about {1 - plain.fidelity:.0%} of the value" in text
    quoted = int(text.split("that takes roughly ")[1].split()[0].replace(",", ""))
    cancelled = chain_plan(2, epsilon=0.1, mitigate="pec", **UNCUT)
    assert 1 / 3 < quoted / cancelled.shots < 3
    assert "bias" not in str(cancelled)
    assert cancelled.gamma == pytest.approx(plain.gamma * cancelled.noise_gamma)
    record = json.loads(json.dumps(cancelled.to_dict()))
    assert (record["fidelity"], record["noise_gamma"]) == (
        cancelled.fidelity,
        cancelled.noise_gamma,
    )


def test_the_plan_and_the_prompt_say_first_that_noise_will_swamp_the_answer(service, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO())
    plan = hybrid.plan(chained_blocks(5, 1, 5, 1), "Z" * 5, backend="ibm_manila", **UNCUT)
    assert plan.fidelity < 0.2
    assert str(plan).startswith("Noise will swamp")
    assert "will swamp" in plan.notes[0]
    with pytest.raises(hybrid.HybridError, match=r"^The noise of ibm_manila will swamp.*consent"):
        plan.run()
    assert not service.records


def test_shots_are_spent_to_spare_bias_and_the_plan_says_so(service):
    circuit, target = linked_blocks(4, 2, seed=1), hybrid.Outcome("0" * 8)
    plan = hybrid.plan(circuit, target, qubits=5, epsilon=0.04, backend="ibm_manila")
    (why,) = (note for note in plan.notes if note.startswith("It won"))
    assert plan.shots > (fewest := plan.prices["reuse"].shots)
    assert why.startswith("It won on noise")
    assert f"{fewest:,} shots" in why


def test_a_long_chain_is_cut_into_small_fragments_though_the_chip_holds_it(fez):
    plan = savings.chain_plan(25, backend=fez)
    assert plan.gamma <= 300
    assert (plan.method, plan.virtual_qubits) == ("fragments", 0)
    assert any(note.startswith("It won on noise") for note in plan.notes)


def test_fragments_shrink_as_the_noise_grows_and_still_give_the_value():
    options = {"mitigate": "pec", "max_virtual": 0, "method": "fragments", "reuse": False}
    quiet, noisy = (chain_plan(4, strength, **options) for strength in (0.2, 6))
    assert quiet.fragments == 1 < noisy.fragments
    truth = true_value(chained_blocks(3, 4, 1, 1), "Z" * 12)
    assert exact_value(noisy._expansion) == pytest.approx(truth, abs=1e-9)


def test_the_host_saves_most_of_the_shots_of_cancelling():
    options = {"mitigate": "pec", "epsilon": 0.3}
    assert 3 * chain_plan(2, **options).shots < chain_plan(2, **options, **UNCUT).shots


def test_no_method_width_or_reuse_is_a_tenth_cheaper():
    plan, rivals = choices.chosen_and_rivals(choices.problems()["Ising chain, its energy"])
    assert len(rivals) > 2
    assert choices.excess(plan, rivals)[0] <= 1.1


@pytest.mark.parametrize("mitigate", [False, "pec"])
def test_the_patch_keeps_off_qubits_that_dephase_quickly(mitigate):
    chip = StaleChip(12)
    expansion = chain_plan(1, **UNCUT)._expansion
    usual = fit_to_device([expansion], open_backend(chip)).patch.qubits
    for qubit in usual:
        chip.target["sx"][qubit,].error = 0.0
    # A wait's errors are in no instruction of the circuit, so only T2 tells of them.
    chip.target.qubit_properties = [
        QubitProperties(t1=1e-3, t2=1e-6 if qubit in usual else 1e-3) for qubit in range(12)
    ]
    placed = place_on_device([expansion], chip, mitigate=mitigate)
    assert not set(placed.device.patch.qubits) & set(usual)


def test_a_rehearsal_that_no_simulator_holds_is_refused_before_it_is_set_up(fez, monkeypatch):
    plan = hybrid.plan(chained_blocks(4, 7, 1, 1), "Z" * 28, backend=fez, **UNCUT)
    assert any("qubits=26 or fewer" in note for note in plan.notes)
    monkeypatch.setattr("hybrid.planner.results.run", None)
    with pytest.raises(hybrid.HybridError, match=r"cannot hold 28 noisy qubits.*qubits=26"):
        plan.run()


def test_the_tradeoff_splits_the_cost_and_marks_the_best_width():
    circuit, chip = chained_blocks(3, 4, 1, 1), StaleChip(12, strength=6)
    options = {"backend": chip, "mitigate": "pec", "max_virtual": 0, "reuse": False}
    costs = hybrid.tradeoff(circuit, "Z" * 12, qubits=[12, 4, 0], method="fragments", **options)
    whole, cut, _ = costs.rows
    assert (whole.plan.device_qubits, cut.plan.device_qubits) == (12, 4)
    assert whole.cutting_overhead == pytest.approx(1)
    assert cut.cutting_overhead > 10
    assert whole.noise_overhead > 10 * cut.noise_overhead
    totals = [it.cutting_overhead * it.noise_overhead for it in (whole, cut)]
    assert np.divide(*totals) == pytest.approx(whole.shots / cut.shots, rel=0.3)
    assert costs.best is cut
    assert costs.to_dict()["best"] == 4
    assert [line.split()[0] for line in str(costs).splitlines() if line.endswith("best")] == ["4"]
    pytest.importorskip("matplotlib")
    labels = costs.plot().get_legend_handles_labels()[1]
    assert labels == ["cutting", "noise", "total", "best: 4 qubits"]


def test_learned_noise_replaces_the_reported_rates():
    circuit, chip = chained_blocks(3, 1, 1, 1), BulkSampler(StaleChip(4, strength=2))
    options = {"backend": chip, "mitigate": "pec", "epsilon": 0.3, **UNCUT}
    reported = hybrid.plan(circuit, "ZZZ", **options)
    noise = reported.run(seed=1).noise
    learned = hybrid.plan(circuit, "ZZZ", noise=noise, **options)
    # The chip reports about half of its errors.
    assert 1.3 < math.log(learned.noise_gamma) / math.log(reported.noise_gamma) < 4
    assert 1.3 < math.log(learned.fidelity) / math.log(reported.fidelity) < 4
    wide, narrow = hybrid.tradeoff(circuit, "ZZZ", qubits=[4, 2], noise=noise, **options).rows
    assert wide.gamma == learned.gamma
    assert "wider patch" in narrow.reason
