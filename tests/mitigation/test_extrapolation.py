import numpy as np
import pytest
from qiskit import transpile
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

import hybrid
from hybrid.backends.choose import open_backend
from hybrid.backends.folding import marked_for_folding
from hybrid.scheduler.placement.place import place_on_device
from tests.backends.batches import assert_fits, batch_of, every_gate, placed, table_of
from tests.oracles import RecordingSampler, true_value
from tests.scheduler.problems import TARGET, chain, estimate, magic, sampling


def depolarizing(rate=0.03, misread=0.0):
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(rate, 2), "cx")
    noise.add_all_qubit_quantum_error(depolarizing_error(rate / 2, 1), "sx")
    if misread:
        noise.add_all_qubit_readout_error(ReadoutError([[1, 0], [misread, 1 - misread]]))
    return AerSimulator(noise_model=noise)


@pytest.mark.parametrize("backend", ["fake_manila", "fake_kyiv", "fake_fez"])
def test_folding_triples_each_noisy_gate_in_place_and_survives_the_transpiler(backend):
    template = every_gate(seed=1)
    template = template.assign_parameters(np.linspace(1, 2, template.num_parameters))
    device = placed(open_backend(backend), template)
    plain, folded = (device.compile(it) for it in (template, marked_for_folding(template, 3)))
    again = transpile(
        folded, basis_gates=["rz", "sx", "x", "cx", "cz", "ecr"], optimization_level=1
    )
    assert again.num_nonlocal_gates() == 3 * plain.num_nonlocal_gates()
    for name, count in plain.count_ops().items():
        if name != "rz":
            assert folded.count_ops()[name] == (count if name == "measure" else 3 * count)
    assert folded.count_ops().keys() <= {"barrier", *device.backend.target.operation_names}


@pytest.mark.parametrize("backend", [RecordingSampler, lambda: depolarizing(rate=1e-12)])
def test_a_folded_template_has_the_same_outcomes(backend):
    batch = batch_of(marked_for_folding(every_gate(seed=2), 3), [3000, 2000])
    assert_fits(table_of(open_backend(backend()), batch), batch)


@pytest.mark.parametrize(
    ("circuit", "target", "options"),
    [
        (chain(), TARGET, {}),
        (chain(), TARGET, {"method": "fragments", "max_virtual": 0, "reuse": False}),
        (magic(), "X" * 6, {"method": "pbc", "qubits": 3}),
    ],
)
def test_extrapolation_removes_most_of_the_bias_that_readout_mitigation_leaves(
    circuit, target, options
):
    options = {
        "circuit": circuit,
        "backend": depolarizing(misread=0.03),
        "shots": 250_000,
        **options,
    }
    readout, both = (estimate(target, mitigate=it, **options) for it in (True, "zne"))
    truth = true_value(circuit, target)
    assert abs(readout.value - truth) > 4 * readout.stderr
    assert abs(both.value - truth) < abs(readout.value - truth) / 2
    assert both.plan.gamma >= 1.999 * readout.plan.gamma
    assert any("not the error of the extrapolation" in note for note in both.notes)


def test_a_backend_with_no_readout_errors_is_extrapolated_all_the_same():
    raw, cured = (estimate(backend=depolarizing(), mitigate=it) for it in (False, "zne"))
    assert cured.plan.gamma == pytest.approx(2 * raw.plan.gamma)
    assert any("or readout errors" in note for note in cured.notes)


def test_a_checkpoint_tells_extrapolation_from_readout_mitigation(service):
    options = {"backend": "ibm_manila", "max_shots": 6000, "checkpoint": "run.sqlite"}
    first, again = (estimate(mitigate="zne", **options) for _ in range(2))
    assert (again.value, service.paid_shots) == (first.value, 6000)
    assert abs(first.value - true_value(chain(), TARGET)) < first.epsilon
    with pytest.raises(hybrid.HybridError, match="mitigation"):
        estimate(mitigate=True, **options)


def test_what_cannot_be_extrapolated_is_refused():
    with pytest.raises(hybrid.HybridError, match="no noise to extrapolate"):
        estimate(mitigate="zne")
    with pytest.raises(hybrid.HybridError, match="True, False or 'zne'"):
        estimate(backend=depolarizing(), mitigate="ZNE")
    with pytest.raises(hybrid.HybridError, match="reuse=False"):
        place_on_device([sampling(every_gate(seed=1), "resets")], depolarizing(), mitigate="zne")
