"""What IBM documents of its service: conditions, billing, options, errors and client versions."""

import pytest
import qiskit_ibm_runtime as runtime
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.classical import expr
from qiskit_ibm_runtime.api.exceptions import RequestsApiError

import hybrid
from hybrid.backends.choose import open_backend
from hybrid.backends.ibm.limits import job_share
from tests.backends.client import Client
from tests.backends.service import FIRST, SECOND
from tests.scheduler.paid import assert_right, submit
from tests.scheduler.problems import TARGET, chain


def share_of_a_job(circuit):
    return job_share(circuit, open_backend("fake_manila").backend, adds_gates=False).row


def test_a_bit_that_has_not_changed_is_broadcast_once():
    """A Fourier transform on one qubit: each of 72 measurements steers all later ones."""
    circuit = QuantumCircuit(1, 72)
    for bit in range(72):
        for earlier in range(bit):
            with circuit.if_test((earlier, 1)):
                circuit.rz(0.5 ** (bit - earlier), 0)
        circuit.sx(0)
        circuit.measure(0, bit)
        circuit.reset(0)
    assert share_of_a_job(circuit) * 2400 == pytest.approx(71)


def under(condition):
    circuit = QuantumCircuit(QuantumRegister(1), register := ClassicalRegister(2))
    circuit.measure([0, 0], register)
    with circuit.if_test(condition(circuit, register)):
        circuit.x(0)
    return circuit


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        (lambda _, r: expr.equal(expr.add(r, 1), 2), "operator add"),
        (lambda _, r: expr.equal(expr.shift_left(r, 1), 2), "operator shift_left"),
        (lambda _, r: expr.index(r, 0), "Index"),
        (lambda _, r: expr.logic_not(r), "Cast"),
        (lambda _, r: (r, 5), "comparison with 5"),
        (lambda c, r: c.add_var("v", expr.logic_not(r[1])), "variable"),
    ],
)
def test_a_condition_that_is_not_known_to_work_is_refused(condition, message):
    with pytest.raises(hybrid.HybridError, match=message):
        share_of_a_job(under(condition))


@pytest.mark.parametrize(
    "condition",
    [
        lambda _, r: (r, 3),
        lambda _, r: expr.less(expr.bit_and(r, 2), 2),
        lambda _, r: expr.logic_or(expr.bit_xor(r[0], r[1]), expr.logic_not(r[0])),
    ],
)
def test_comparisons_and_logic_pass(condition):
    assert share_of_a_job(under(condition)) * 2400 == pytest.approx(2)


@pytest.mark.parametrize(("mode", "said"), [(runtime.Session, True), (runtime.Batch, False)])
def test_a_session_is_said_to_be_billed_while_it_is_open(service, mode, said):
    backend, sentence = (
        mode(service.backend("ibm_manila")),
        "billed for all the time that it is open",
    )
    plan = hybrid.plan(chain(), TARGET, qubits=3, backend=backend)
    with pytest.raises(hybrid.HybridError, match="consent") as refusal:
        plan.run()
    assert (sentence in " ".join(plan.notes)) == (sentence in str(refusal.value)) == said


def test_shots_that_would_not_be_independent_are_refused(service):
    with pytest.raises(hybrid.HybridError, match=r"init_qubits=False.*not independent"):
        submit(sampler_options={"execution": {"init_qubits": False}})
    assert not service.records


def test_a_client_without_the_attributes_in_use_is_refused_before_any_job(service):
    backend = service.backend("ibm_manila")
    del backend.service._active_api_client._session
    with pytest.raises(hybrid.HybridError, match=r"_session.*'qiskit-ibm-runtime>=0\.52,<0\.53'"):
        submit(backend)
    assert not service.records


@pytest.mark.parametrize(
    ("error", "message", "waits"),
    [
        (KeyError("state"), "KeyError: 'state'", False),
        (RequestsApiError("400 Client Error: Bad Request", 400), "Bad Request", False),
        (RequestsApiError("429 Client Error: Too Many Requests", 429), "does not answer", True),
        (TimeoutError("timed out"), "does not answer", True),
    ],
)
def test_only_what_may_pass_is_waited_for(service, monkeypatch, error, message, waits):
    def fail(*args, **kwargs):
        raise error

    with monkeypatch.context() as patch:
        patch.setattr(Client, "job_get", fail)
        service.holding = True
        with pytest.raises(hybrid.HybridError, match=message):
            submit()
    assert (service.now >= 86) == waits
    service.holding = False
    assert_right(submit(), service)


@pytest.mark.parametrize(
    ("plan", "pricing", "price"),
    [("open", "free", "is free"), ("flex", "paygo", "costs money"), ("x", "unknown", "may cost")],
)
def test_the_prompt_names_the_instance_and_its_price(service, plan, pricing, price):
    service.saved_instance = SECOND
    service.plans = {FIRST: {"plan": "other"}, SECOND: {"plan": plan, "pricing_type": pricing}}
    with pytest.raises(hybrid.HybridError, match=rf"'second' \({plan} plan\), which {price}"):
        submit("least_busy", max_shots=None)
