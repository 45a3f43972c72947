import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Gate, Instruction, Parameter, library
from qiskit.circuit.classical import expr, types
from qiskit.quantum_info import SparsePauliOp, Statevector, random_pauli_list
from qiskit.transpiler import CouplingMap

import hybrid
from hybrid.programs.circuits import flatten
from hybrid.programs.dynamic.feed_forward import FeedForwardWriter
from hybrid.programs.dynamic.interpreter import interpret
from hybrid.programs.targets import Marginal, resolve
from hybrid.routes.protocol import Constraints
from hybrid.routes.reuse.route import expand
from tests.circuit_forms import defined
from tests.programs.branches import branch_expectation, branch_probabilities, random_dynamic
from tests.shrinking.problems import limit_of
from tests.versions import unless_old_qiskit


def amplitudes(flat):
    """Return the basis states of a flat circuit that have an amplitude, and those amplitudes."""
    labels, values = np.zeros(1, dtype=np.int64), np.ones(1, dtype=complex)
    assert flat.num_qubits < 63
    for step in flat.steps:
        operation, qubits = getattr(step, "base", step)
        on = np.ones(len(labels), dtype=bool)
        for control, bit in zip(step.qubits, getattr(step, "state", ()), strict=False):
            on &= (labels >> control & 1) == bit
        column = sum((labels[on] >> q & 1) << i for i, q in enumerate(qubits))
        rest = labels[on] & ~sum(1 << q for q in qubits)
        rows = [
            sum((r >> i & 1) << q for i, q in enumerate(qubits)) for r in range(2 ** len(qubits))
        ]
        labels = np.concatenate([labels[~on], *(rest | row for row in rows)])
        terms = np.concatenate([values[~on], *(operation.to_matrix()[:, column] * values[on])])
        labels, inverse = np.unique(labels, return_inverse=True)
        values = np.bincount(inverse, terms.real) + 1j * np.bincount(inverse, terms.imag)
        labels, values = labels[abs(values) > 1e-13], values[abs(values) > 1e-13]
    return dict(zip(labels.tolist(), values, strict=True))


def assert_same(found, expected):
    for bits in found.keys() | expected.keys():
        assert found.get(bits, 0) == pytest.approx(expected.get(bits, 0), abs=1e-9), bits


def probabilities(flat):
    result = {}
    for label, value in amplitudes(flat).items():
        bits = "".join(str(label >> qubit & 1) for qubit in reversed(flat.measured))
        result[bits] = result.get(bits, 0) + abs(value) ** 2
    return result


def expectation(flat, observable):
    state, total = amplitudes(flat), 0
    for letters, qubits, coefficient in resolve(observable, flat).operator.to_sparse_list():
        x, z = (
            sum(1 << q for a, q in zip(letters, qubits, strict=True) if a in kind)
            for kind in ("XY", "YZ")
        )
        total += (coefficient * 1j ** letters.count("Y")) * sum(
            np.conj(state.get(label ^ x, 0)) * value * (-1) ** (label & z).bit_count()
            for label, value in state.items()
        )
    return total


def for_device(circuit):
    interpret(circuit, writer := FeedForwardWriter(circuit.num_qubits))
    return writer.to_circuit()


def with_feed_forward(flat):
    """Return the distribution that a device as wide as the user's circuit converges to."""
    constraints = Constraints(flat.width, reuse=True, feed_forward=True)
    return limit_of(expand(flat, Marginal(flat.measured), constraints))


def check(circuit):
    """Compare bits and an observable with the oracle, and return the circuit for bits."""
    expected, flat = branch_probabilities(circuit), flatten(circuit)
    assert_same(probabilities(flat), expected)
    assert_same(probabilities(for_bits := flatten(circuit, bits_only=True)), expected)
    if for_bits.dynamic:
        assert_same(with_feed_forward(for_bits), expected)
    paulis = random_pauli_list(circuit.num_qubits, 24, seed=1, phase=False)
    observable = SparsePauliOp(paulis, np.linspace(0.5, 2, 24))
    assert expectation(flat, observable) == pytest.approx(branch_expectation(circuit, observable))
    assert for_bits.width == flat.width == circuit.num_qubits
    return for_bits


def start(num_qubits, num_clbits):
    circuit = QuantumCircuit(QuantumRegister(num_qubits), ClassicalRegister(num_clbits, "c"))
    for qubit in range(num_qubits):
        circuit.ry(0.9 + 0.3 * qubit, qubit)
    return circuit


@pytest.mark.parametrize("seed", range(40))
def test_a_random_dynamic_circuit_agrees_with_its_branches(seed):
    check(random_dynamic(seed, length=7))


@pytest.mark.parametrize("seed", range(4))
def test_the_small_gates_of_a_deferred_circuit_agree_too(seed):
    circuit = random_dynamic(seed, length=4)
    flat = flatten(circuit, bits_only=True)
    small = QuantumCircuit(flat.num_qubits)
    for gate in flat.gates:
        small.append(*gate)
    assert Statevector(small).equiv(Statevector(flat.to_circuit(measure=False)))


def expressions(a, b):
    three = expr.lift(3, types.Uint(2))
    binary = [expr.add, expr.sub, expr.mul, expr.bit_and, expr.bit_or, expr.bit_xor]
    binary += [expr.shift_left, expr.shift_right]
    tests = [expr.less, expr.less_equal, expr.greater, expr.greater_equal, expr.equal]
    return [
        *(expr.equal(build(a, b), 2) for build in binary),
        *(build(a, b) for build in tests),
        expr.cast(expr.bit_not(a), types.Bool()),
        expr.index(expr.cast(b, types.Uint(4)), a),
        expr.index(a, 1),
        expr.less(expr.cast(a[0], types.Uint(2)), expr.sub(three, b)),
    ]


@pytest.mark.parametrize("index", range(17))
def test_every_classical_operation_is_a_condition(index):
    a, b, out = ClassicalRegister(2, "a"), ClassicalRegister(2, "b"), ClassicalRegister(1, "out")
    circuit = QuantumCircuit(QuantumRegister(5), a, b, out)
    circuit.ry(1.3, range(4))
    circuit.measure(range(4), range(4))
    with circuit.if_test(expressions(a, b)[index]):
        circuit.ry(2.0, 4)
    circuit.rz(0.3, range(5))
    circuit.measure(4, out)
    check(circuit)


@unless_old_qiskit("cannot loop over a classical variable")
def test_variables_and_stores_are_followed():
    circuit = start(2, 3)
    ones = circuit.add_var("ones", expr.lift(0, types.Uint(2)))
    with circuit.for_loop(range(3), expr.Var.new("turn", types.Uint(2))) as turn:
        circuit.rx(0.3, 1)
        with circuit.if_test(expr.not_equal(turn, 1)):
            circuit.ry(0.4, 1)
    with circuit.for_loop(range(3)):
        circuit.h(0)
        circuit.measure(0, 0)
        with circuit.if_test((0, 1)):
            circuit.store(ones, expr.add(ones, 1))
    with circuit.if_test(expr.greater(ones, 1)):
        circuit.x(1)
    circuit.store(expr.index(circuit.cregs[0], 2), expr.logic_not(expr.index(ones, 0)))
    circuit.rz(0.2, [0, 1])
    circuit.measure(1, 1)
    check(circuit)


def test_control_flow_inside_a_box_and_a_compound_instruction_is_followed():
    inner = QuantumCircuit(2, 1)
    inner.measure(0, 0)
    with inner.if_test((0, 1)):
        inner.append(defined("mine")[0], [1, 0])
    instruction = Instruction("feed", 2, 1, [])
    instruction.definition = inner
    circuit = start(3, 2)
    with circuit.box():
        circuit.append(instruction, [2, 0], [1])
    circuit.initialize([0.6, 0.8], 2)
    circuit.cx(2, 1)
    circuit.measure(1, 0)
    check(circuit)
    assert set(for_device(circuit).count_ops()) <= {
        "ry",
        "u",
        "cx",
        "measure",
        "reset",
        "if_else",
        "unitary",
    }


def test_teleporting_takes_no_further_qubit_for_its_bits():
    circuit = start(3, 3)
    circuit.cx(1, 2)
    circuit.cx(0, 1)
    circuit.h(0)
    circuit.measure([0, 1], [0, 1])
    for clbit, correct in (1, circuit.x), (0, circuit.z):
        with circuit.if_test((clbit, 1)):
            correct(2)
    circuit.h(2)
    circuit.measure(2, 2)
    flat = check(circuit)
    assert (flat.num_qubits, flat.dynamic) == (3, None)
    assert [step.operation.name for step in flat.steps[-3:]] == ["cx", "cz", "h"]


def test_a_parity_of_many_bits_is_one_gate_for_each():
    circuit = QuantumCircuit(101, 101)
    circuit.h(range(100))
    circuit.measure(range(100), range(100))
    parity = expr.lift(circuit.clbits[0])
    for clbit in circuit.clbits[1:100]:
        parity = expr.bit_xor(parity, clbit)
    with circuit.if_test(parity):
        circuit.x(100)
    circuit.measure(100, 100)
    flat = flatten(circuit, bits_only=True)
    assert [step.qubits for step in flat.steps[100:]] == [(qubit, 100) for qubit in range(100)]


def test_repeating_until_success_keeps_its_controls_few():
    circuit = QuantumCircuit(2, 2)
    with circuit.for_loop(range(20)):
        circuit.ry(0.6, 0)
        circuit.measure(0, 0)
        with circuit.if_test((0, 1)):
            circuit.break_loop()
        circuit.ry(0.2, 1)
    circuit.rz(0.1, [0, 1])
    circuit.measure(1, 1)
    assert max(len(step.qubits) for step in check(circuit).steps) <= 12


def test_gates_after_the_last_measurement_reach_observables_but_not_bits():
    circuit = start(2, 2)
    circuit.x(0)
    circuit.measure([0, 1], [0, 1])
    circuit.x(0)
    circuit.h(1)
    flat = check(circuit)
    assert (flat.num_qubits, len(flat.steps), flat.dynamic) == (2, 3, None)


def test_a_measurement_and_a_reset_share_one_fresh_qubit():
    circuit = start(1, 5)
    for clbit in range(5):
        circuit.measure(0, clbit)
        circuit.reset([0, 0])
        circuit.ry(0.5 + clbit, 0)
    assert check(circuit).num_qubits == 5


def test_an_observable_ignores_only_the_measurements_that_nothing_follows():
    circuit = start(3, 2)
    circuit.measure([0, 1], [0, 1])
    assert expectation(flatten(circuit), "IXX") == pytest.approx(np.sin(0.9) * np.sin(1.2))
    with circuit.if_test((1, 1)):
        circuit.x(2)
    assert expectation(flatten(circuit), "IIX") == pytest.approx(np.sin(0.9))
    assert expectation(flatten(circuit), "IXI") == 0


def test_the_mid_circuit_instructions_of_ibm_measure_and_reset():
    ibm = pytest.importorskip("qiskit_ibm_runtime.circuit")
    circuit = start(2, 2)
    twin = circuit.copy()
    circuit.append(ibm.MidCircuitMeasure(), [0], [0])
    circuit.append(ibm.MidCircuitReset(), [0])
    circuit.append(ibm.MeasureReset(), [1], [1])
    twin.measure(0, 0)
    twin.reset(0)
    twin.measure(1, 1)
    twin.reset(1)
    assert for_device(circuit) == for_device(twin)
    assert_same(probabilities(flatten(circuit)), branch_probabilities(twin))
    assert expectation(flatten(circuit), "ZZ") == pytest.approx(1)


def move():
    instruction = Instruction("move", 2, 0, [])
    instruction.definition = QuantumCircuit(2)
    instruction.definition.reset(1)
    instruction.definition.swap(0, 1)
    return instruction


def test_moving_a_qubit_there_and_back_takes_no_further_qubit():
    circuit = QuantumCircuit(3)
    circuit.ry(0.8, 0)
    circuit.append(move(), [0, 1])
    circuit.cry(0.7, 1, 2)
    circuit.append(move(), [1, 0])
    assert check(circuit).num_qubits == 3
    circuit.append(move(), [0, 2])
    circuit.h(0)
    assert check(circuit).num_qubits == 4


def test_a_wire_cut_is_kept_as_a_hint():
    marker = Gate("cut_wire", 1, [])
    marker.definition = QuantumCircuit(1)
    circuit = start(2, 1)
    circuit.reset(1)
    circuit.cx(0, 1)
    circuit.append(marker, [1])
    circuit.h(1)
    flat = flatten(circuit)
    ((position, qubit),) = flat.wire_cuts
    assert flat.steps[position] == (library.HGate(), (qubit,))
    assert "cut_wire" not in for_device(circuit).count_ops()


def test_an_observable_follows_a_layout_and_then_the_wires():
    circuit = start(3, 1)
    circuit.cx(0, 2)
    circuit.measure(0, 0)
    circuit.ry(0.4, 0)
    circuit.cx(0, 1)
    line = CouplingMap.from_line(4)
    laid = transpile(circuit, coupling_map=line, initial_layout=[3, 0, 1], seed_transpiler=1)
    observable = SparsePauliOp(["ZIZ", "IXX", "XZI"], [1, 2, 3])
    assert expectation(flatten(laid), observable) == pytest.approx(
        branch_expectation(circuit, observable)
    )


def test_parameters_under_a_condition_bind():
    angle = Parameter("angle")
    circuit = start(4, 3)
    circuit.measure([0, 1], [0, 1])
    circuit.h(0)
    with circuit.if_test((circuit.cregs[0], 2)) as otherwise:
        circuit.cry(2 * angle, 0, 2)
    with otherwise, circuit.for_loop(range(2)) as turn:
        circuit.rxx(angle + turn, 2, 3)
    circuit.measure(2, 2)
    bound = flatten(circuit, allow_parameters=True, bits_only=True).bind({angle: 0.6})
    expected = branch_probabilities(circuit.assign_parameters({angle: 0.6}))
    assert_same(probabilities(bound), expected)
    assert_same(with_feed_forward(bound), expected)
    assert not any(gate.varies for gate in bound.gates)


def test_exact_answers_a_dynamic_circuit():
    circuit = random_dynamic(3, length=3)
    expected = branch_probabilities(circuit)
    likely = max(expected, key=expected.get)
    assert hybrid.exact(circuit, hybrid.Outcome(likely)) == pytest.approx(expected[likely])
    assert hybrid.exact(circuit, "ZIZ") == pytest.approx(branch_expectation(circuit, "ZIZ"))


@pytest.mark.parametrize("method", ["auto", "sparse"])
def test_a_dynamic_circuit_is_estimated(method):
    circuit = start(3, 1)
    circuit.cx(0, 1)
    circuit.measure(1, 0)
    circuit.ry(0.5, 1)
    with circuit.if_test((0, 0)):
        circuit.cry(0.8, 1, 2)
    circuit.ry(0.3, range(3))
    result = hybrid.estimate(circuit, "ZZI", qubits=3, method=method, epsilon=0.05, seed=1)
    assert result.value == pytest.approx(branch_expectation(circuit, "ZZI"), abs=0.05)
