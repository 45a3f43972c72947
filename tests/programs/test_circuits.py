import math
from collections import Counter

import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit import AnnotatedOperation, Gate, Parameter, PowerModifier, library
from qiskit.circuit.classical import expr, types
from qiskit.quantum_info import Kraus, Operator, SparsePauliOp, Statevector
from qiskit.synthesis import SuzukiTrotter

from hybrid import HybridError
from hybrid.programs.circuits import flatten
from tests.circuit_forms import FORMS, MatrixOnly, defined
from tests.oracles import measured_probabilities

STANDARD = library.get_standard_gate_name_mapping()


def rebuilt(flat):
    circuit = QuantumCircuit(flat.num_qubits, len(flat.measured))
    for operation, qubits in flat.gates:
        circuit.append(operation, qubits)
    return circuit


def holding(operation):
    circuit = QuantumCircuit(operation.num_qubits, name="mine")
    circuit.append(operation, circuit.qubits, copy=False)
    return circuit


def wrapped(circuit):
    gate = Gate("level", circuit.num_qubits, [])
    gate.definition = circuit
    return gate


@pytest.mark.parametrize("name", FORMS)
def test_every_form_becomes_small_known_gates_with_the_same_outcomes(name):
    circuit, twin = FORMS[name]()
    before = circuit.copy()
    flat = flatten(circuit)
    for operation, qubits in flat.gates:
        assert 1 <= len(qubits) == operation.num_qubits <= 2
        known = library.UnitaryGate if operation.name == "unitary" else STANDARD[operation.name]
        assert operation.base_class is getattr(known, "base_class", None) or known is type(
            operation
        )
    plain = rebuilt(flat)
    if not twin.num_clbits:
        assert Statevector(plain).equiv(Statevector(twin), atol=1e-10, rtol=0)
    plain.measure(flat.measured, plain.clbits)
    assert measured_probabilities(plain) == pytest.approx(measured_probabilities(twin), abs=1e-10)
    assert circuit.count_ops() == before.count_ops()


@pytest.mark.parametrize("name", ["ccx", "ccz", "cswap"])
def test_three_qubit_gates_cost_seven_t_gates(name):
    counts = Counter(gate.operation.name for gate in flatten(holding(STANDARD[name])).gates)
    assert counts["t"] + counts["tdg"] == 7
    assert set(counts) == {"t", "tdg", "h", "cx"}


def test_gates_of_one_name_keep_their_own_definitions_and_angles():
    circuit = qasm2.loads("gate g(a) q { U(a,0,0) q; } qreg q[2]; g(0.3) q[0]; g(0.9) q[1];")
    circuit.compose(qasm2.loads("gate g(a) q { U(1,a,0) q; } qreg q[2]; g(0.3) q;"), inplace=True)
    assert Operator(rebuilt(flatten(circuit))).equiv(Operator(circuit))


def test_a_trotterised_evolution_follows_its_own_synthesis():
    hamiltonian = SparsePauliOp(["XI", "ZZ"], [0.8, 0.6])
    gate = library.PauliEvolutionGate(hamiltonian, 1.0, synthesis=SuzukiTrotter(reps=1))
    by_hand = QuantumCircuit(2)
    by_hand.rx(0.8, 1)
    by_hand.rzz(1.2, 0, 1)
    by_hand.rx(0.8, 1)
    assert Operator(rebuilt(flatten(holding(gate)))).equiv(Operator(by_hand))


def test_parameters_end_up_on_standard_gates_and_bind():
    a, b = Parameter("a"), Parameter("b")
    inner = QuantumCircuit(2)
    inner.rzz(2 * a, 0, 1)
    inner.cu(a, b, 0.2, a * b, 1, 0)
    circuit = QuantumCircuit(3, global_phase=a)
    circuit.append(inner.to_gate(), [2, 0])
    circuit.cry(b, 0, 1, ctrl_state=0)
    circuit.mcp(a + 1, [0, 1], 2)
    circuit.append(library.RYGate(b).control(2, annotated=True), [2, 1, 0])
    circuit.append(library.PauliEvolutionGate(SparsePauliOp("XYZ"), a), [0, 1, 2])
    values = {a: 0.7, b: -1.2}
    flat = flatten(circuit, allow_parameters=True)
    assert {gate.operation.name for gate in flat.gates} <= set(STANDARD)
    assert Operator(rebuilt(flat.bind(values))).equiv(Operator(circuit.assign_parameters(values)))


@pytest.mark.parametrize("value", [math.nan, math.inf, 0.0, -1.0])
def test_binding_to_no_real_angle_is_refused(value):
    a = Parameter("a")
    flat = flatten(holding(library.RZGate(a + a.log())), allow_parameters=True)
    with pytest.raises(HybridError, match="not a finite real"):
        flat.bind({a: value})


def test_a_parameter_that_only_a_matrix_knows_is_refused():
    gate = library.HamiltonianGate([[0, 1], [1, 0]], Parameter("t"))
    with pytest.raises(HybridError, match="'hamiltonian' that cannot be decomposed"):
        flatten(holding(gate), allow_parameters=True)


def repeated(circuit):
    with circuit.while_loop((0, 1)):
        circuit.measure(1, 0)


def divided(circuit):
    word = expr.cast(circuit.clbits[0], types.Uint(2))
    with circuit.if_test(expr.equal(expr.div(word, 2), 1)):
        circuit.z(1)


def endless(circuit):
    with circuit.for_loop(range(10**9)):
        circuit.z(1)


def hidden_parameter(circuit):
    circuit.append(wrapped(holding(library.RZGate(Parameter("inside")))), [0])


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (repeated, "'while_loop', which has no bound"),
        (divided, "classical operation 'div'"),
        (endless, "more than 5,000,000 gates"),
        (lambda c: c.store(c.clbits[0], c.add_input("flag", types.Bool())), "'flag', which has no"),
        (lambda c: c.add_var("x", expr.lift(0.5)), "computes with Float"),
        (lambda c: c.append(Gate("qpd_1q", 1, []), [0]), "placeholder .* before it was cut"),
        (lambda c: c.rx(Parameter("theta"), 0), r"unbound parameters \(theta\)"),
        (hidden_parameter, r"unbound parameters \(inside\)"),
        (lambda c: c.rx(math.nan, 0), "'rx' the angle nan"),
        (lambda c: c.cu(0, 0, 0, math.inf, 0, 1), "'cu' the angle inf"),
        (lambda c: c.append(Gate("opaque", 1, []), [0]), "'opaque' with neither a definition"),
        (
            lambda c: c.append(Kraus([[[1, 0], [0, 0]], [[0, 0], [0, 1]]]), [0]),
            "'kraus' with neither",
        ),
        (
            lambda c: c.append(library.UnitaryGate([[1, 1], [0, 1]], check_input=False), [0]),
            "not unitary",
        ),
    ],
)
def test_what_cannot_run_is_refused_with_its_cause(build, cause):
    circuit = QuantumCircuit(2, 1, name="mine")
    circuit.h(0)
    build(circuit)
    with pytest.raises(HybridError, match=f"^mine .*{cause}"):
        flatten(circuit)


def test_a_circuit_without_qubits_is_refused():
    with pytest.raises(HybridError, match="has no qubits"):
        flatten(QuantumCircuit())


def test_a_definition_of_another_width_is_refused():
    gate = Gate("odd", 3, [])
    gate.definition = defined("any")[0].definition
    with pytest.raises(HybridError, match="another width"):
        flatten(holding(gate))


def doubling_objects():
    circuit = holding(library.XGate())
    for _ in range(60):
        gate = wrapped(circuit)
        circuit = holding(gate)
        circuit.append(gate, [0], copy=False)
    return circuit


def doubling_text():
    levels = (f"gate g{i + 1}(a) q {{ g{i}(a+1) q; g{i}(a*3) q; }}" for i in range(60))
    return qasm2.loads(f"gate g0(a) q {{ }} {' '.join(levels)} qreg q[1]; g60(1) q[0];")


def deepening():
    levels = (f"gate g{i + 1} q {{ g{i} q; }}" for i in range(1500))
    uses = (f"g{i} q;" for i in range(0, 1500, 50))
    return qasm2.loads(f"gate g0 q {{ }} {' '.join(levels)} qreg q[1]; {' '.join(uses)}")


def own_definition():
    gate = Gate("itself", 1, [])
    gate.definition = holding(gate)
    return holding(gate)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (doubling_objects, "more than 5,000,000 gates"),
        (doubling_text, "more than 5,000,000 gates"),
        (lambda: holding(AnnotatedOperation(library.TGate(), PowerModifier(10**12))), "5,000,000"),
        (deepening, "more than 100 deep"),
        (own_definition, "more than 100 deep"),
        (lambda: holding(MatrixOnly(30)), "a matrix on 30 qubits"),
        (lambda: holding(library.StatePreparation([2**-7.5] * 2**15)), "amplitudes on 15 qubits"),
    ],
)
def test_what_would_explode_is_refused(build, cause):
    with pytest.raises(HybridError, match=cause):
        flatten(build())


def test_a_nest_within_the_limit_unrolls():
    circuit = holding(library.TGate())
    for _ in range(100):
        circuit = holding(wrapped(circuit))
    assert [gate.operation.name for gate in flatten(circuit).gates] == ["t"]


def test_names_reach_errors_as_plain_text():
    circuit = holding(Gate("\x1b[2J", 1, []))
    circuit.name = "\x1b]0;title\x07"
    with pytest.raises(HybridError) as caught:
        flatten(circuit)
    assert str(caught.value).isprintable()
