"""Backends of other vendors. `make test-vendors` gives each package an environment."""

import pytest
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer.noise import NoiseModel

from hybrid.backends.choose import open_backend
from hybrid.backends.shot_limits import ShotLimits
from tests.backends.batches import assert_fits, batch_of, every_gate, table_of
from tests.scheduler.paid import TRUTH
from tests.scheduler.problems import estimate

IQM_MODELS = ["IQMFakeAdonis", "IQMFakeDeneb"]


def iqm(model):
    return getattr(pytest.importorskip("iqm.qiskit_iqm"), model)()


def aqt():
    return pytest.importorskip("qiskit_aqt_provider").AQTProvider().offline.ideal()


def braket():
    return pytest.importorskip("qiskit_braket_provider").BraketLocalBackend()


class NamingAStage(GenericBackendV2):
    """A noiseless chip that takes only circuits which the stage that it names has scheduled."""

    def get_scheduling_stage_plugin(self):
        return "alap"

    def run(self, circuits, **options):
        assert all("delay" in circuit.count_ops() for circuit in circuits)
        return super().run(circuits, **options)


def test_the_stage_that_a_backend_names_is_run():
    backend = NamingAStage(3, seed=1)
    result = estimate(backend=backend, shots=1000)
    assert result.value == pytest.approx(TRUTH, abs=result.epsilon)


@pytest.mark.parametrize("vendor", [aqt, braket])
def test_an_ideal_simulator_runs_every_gate_and_a_cut_circuit(vendor):
    batch = batch_of(every_gate(seed=1), [2500, 1, 700])
    assert_fits(table_of(open_backend(vendor()), batch), batch)
    result = estimate(backend=vendor(), epsilon=0.02)
    assert result.plan.device_qubits == 3
    assert result.value == pytest.approx(TRUTH, abs=result.epsilon)


def test_aqt_tells_its_limits_and_its_cloud_would_take_the_circuits(monkeypatch):
    backend, payloads = aqt(), []
    run, convert = backend.run, pytest.importorskip("qiskit_aqt_provider._transformers")

    def checked(circuits, **options):
        payloads.append(convert.circuits_to_aqt_job(circuits, options["shots"]))
        return run(circuits, **options)

    monkeypatch.setattr(backend, "run", checked)
    assert open_backend(backend).shot_limits == ShotLimits(1, 2000)
    assert estimate(backend=backend).complete
    assert payloads


def test_braket_gets_the_tasks_that_the_plan_shows(monkeypatch):
    backend, tasks = braket(), []
    run = backend.run

    def counted(circuits, **options):
        tasks.extend([options["shots"]] * len(circuits))
        return run(circuits, **options)

    monkeypatch.setattr(backend, "run", counted)
    result = estimate(backend=backend, epsilon=0.05, shots_per_circuit=(100, 5000))
    assert len(tasks) <= result.plan.num_circuits
    assert 100 <= min(tasks) <= max(tasks) <= 5000
    assert sum(tasks) == result.shots


@pytest.mark.parametrize("model", IQM_MODELS)
def test_an_iqm_model_with_its_noise_switched_off_runs_every_gate(model):
    backend = iqm(model)
    backend.noise_model = NoiseModel(basis_gates=backend.noise_model.basis_gates)
    batch = batch_of(every_gate(seed=1), [1500, 1, 700])
    assert_fits(table_of(open_backend(backend), batch), batch)
    result = estimate(backend=backend)
    assert result.value == pytest.approx(TRUTH, abs=result.epsilon)


@pytest.mark.parametrize("model", IQM_MODELS)
def test_noise_shrinks_the_signal_on_an_iqm_model(model):
    assert 0.6 < estimate(backend=iqm(model), shots=20_000).value / TRUTH < 0.95


@pytest.mark.parametrize("model", IQM_MODELS)
def test_cancelled_noise_holds_the_true_value_on_a_chip_that_reports_no_errors(model):
    options = {"epsilon": 0.1, "confidence": 0.99}
    result = estimate(backend=iqm(model), mitigate="pec", **options)
    assert result.covers_noise
    assert result.value == pytest.approx(TRUTH, abs=result.epsilon)
