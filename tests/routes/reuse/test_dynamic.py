"""A dynamic circuit that fits the device: what the backend is given, and what comes back."""

from functools import reduce

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Clbit
from qiskit.circuit.classical import expr, types

import hybrid
from hybrid.backends.ibm.conditions import check_control_flow
from hybrid.programs.circuits import flatten
from hybrid.programs.dynamic.feed_forward import FeedForwardWriter
from hybrid.programs.dynamic.interpreter import interpret
from hybrid.programs.targets import resolve
from hybrid.routes.protocol import Constraints
from hybrid.routes.reuse.route import expand
from tests.backends.rules import broadcasts
from tests.oracles import RecordingSampler
from tests.programs.branches import branch_probabilities
from tests.programs.dynamic.random_logic import random_logic
from tests.shrinking.problems import distance, limit_of

DYNAMIC = {"reuse": True, "feed_forward": True}


def conditioned(condition):
    circuit = QuantumCircuit(3, 2)
    circuit.ry(2.4, 0)
    circuit.ry(0.5, 1)
    circuit.cry(0.3, [0, 1], 2)
    circuit.measure([0, 1], [0, 1])
    circuit.ry(0.8, [0, 1])
    circuit.cx(0, 1)
    with circuit.if_test(condition(circuit, circuit.cregs[0])):
        circuit.x(2)
    circuit.cry(0.2, 1, 2)
    circuit.add_register(out := ClassicalRegister(1, "out"))
    circuit.measure(2, out)
    return circuit


def after_store(circuit, register):
    circuit.store(register[1], expr.logic_not(register[1]))
    return register[1], 1


CONDITIONS = {
    "not of a register": (lambda c, r: expr.logic_not(r), 0.171),
    "value too large": (lambda c, r: (r, 5), 0.048),
    "arithmetic": (lambda c, r: expr.equal(expr.add(r, 1), 2), 0.816),
    "index": (lambda c, r: expr.index(r, 0), 0.859),
    "variable": (lambda c, r: c.add_var("v", expr.logic_not(r[1])), 0.938),
    "store": (after_store, 0.938),
}


@pytest.mark.parametrize("name", CONDITIONS)
def test_a_condition_that_aer_misjudges_or_lacks(name):
    condition, truth = CONDITIONS[name]
    circuit = conditioned(condition)
    (result,) = hybrid.Sampler(qubits=3, seed=1).run([circuit], shots=4000).result()
    assert result.data.out.array.mean() == pytest.approx(truth, abs=0.03)
    options = {"qubits": 3, "method": "reuse", "shots": 4000, "seed": 1}
    estimate = hybrid.estimate(circuit, hybrid.Outcome("1xx"), **options)
    assert estimate.value == pytest.approx(truth, abs=0.03)


@pytest.mark.parametrize("method", ["auto", "reuse"])
def test_registers_that_share_bits(method):
    circuit = conditioned(lambda c, r: (r, 1))
    circuit.add_register(ClassicalRegister(name="alias", bits=circuit.cregs[0][::-1]))
    result = hybrid.estimate(circuit, hybrid.Distribution(), qubits=3, method=method, seed=1)
    assert distance(result.value, branch_probabilities(circuit)) < 0.02


def is_plain(condition):
    match condition:
        case (Clbit(), bool()) | expr.Var(var=Clbit()):
            return True
        case expr.Unary() if condition.op.name == "LOGIC_NOT":
            return is_plain(condition.operand)
        case expr.Binary() if condition.op.name in ("LOGIC_AND", "BIT_XOR"):
            return is_plain(condition.left) and is_plain(condition.right)
    return False


def test_a_backend_gets_one_register_and_flat_conditions_on_single_bits():
    circuits = [circuit for circuit, refusal in map(random_logic, range(12)) if not refusal]
    hybrid.Sampler(backend := RecordingSampler(), qubits=3).run(circuits, shots=1).result()
    branches = 0
    for circuit in (pub.circuit for pub in backend.pubs):
        (register,) = circuit.cregs
        assert (list(register), circuit.num_vars) == (circuit.clbits, 0)
        assert "store" not in circuit.count_ops()
        for operation in (it.operation for it in circuit.data if it.is_control_flow()):
            (block,) = operation.blocks
            assert is_plain(operation.condition)
            assert not block.has_control_flow_op()
            branches += 1
    assert branches > len(circuits)


def test_nested_conditions_with_arithmetic_reach_an_ibm_device_in_a_form_that_it_runs():
    circuit = conditioned(lambda c, r: (r[0], 1))
    register = circuit.cregs[0]
    with circuit.if_test((0, 1)), circuit.if_test(expr.equal(expr.add(register, 1), 2)):
        circuit.ry(1.0, 2)
    circuit.measure(2, 2)
    flat = flatten(circuit, bits_only=True)
    expansion = expand(flat, resolve(hybrid.Distribution(), flat), Constraints(3, **DYNAMIC))
    assert broadcasts(expansion.families[0].circuit.value) == 2
    check_control_flow(expansion.families[0].circuit.value)
    assert distance(limit_of(expansion), branch_probabilities(circuit)) < 1e-9


def measured_often(*sizes):
    """Return a circuit that fills registers from qubit 0, and the numbers that they then hold."""
    registers = [ClassicalRegister(size) for size in sizes]
    circuit = QuantumCircuit(QuantumRegister(2), *registers, ClassicalRegister(1, "out"))
    rng = np.random.default_rng(0)
    bits = [rng.integers(2, size=size).tolist() for size in sizes]
    for register, values in zip(registers, bits, strict=True):
        for clbit, value in zip(register, values, strict=True):
            circuit.rx(np.pi * value, 0)
            circuit.measure(0, clbit)
            circuit.reset(0)
    return circuit, [sum(bit << place for place, bit in enumerate(it)) for it in bits]


def verdict(circuit, condition):
    circuit = circuit.copy()
    with circuit.if_test(condition):
        circuit.x(1)
    circuit.measure(1, circuit.clbits[-1])
    (result,) = hybrid.Sampler(qubits=2).run([circuit], shots=2).result()
    (outcome,) = result.data.out.get_int_counts()
    return bool(outcome)


def test_conditions_on_wide_registers():
    circuit, (first, second) = measured_often(40, 40)
    a, b, _ = circuit.cregs
    assert verdict(circuit, (b, second))
    assert not verdict(circuit, (b, second ^ 1 << 39))
    assert (
        verdict(circuit, expr.less(a, b)) == (first < second) != verdict(circuit, expr.less(b, a))
    )
    assert verdict(circuit, expr.equal(expr.add(a, b), (first + second) % 2**40))
    parity = reduce(expr.bit_xor, [*a, *b])
    assert verdict(circuit, parity) == (first ^ second).bit_count() % 2


def test_a_condition_that_is_too_long_is_refused_by_name():
    circuit, _ = measured_often(110, 110)
    with circuit.if_test(expr.less(*circuit.cregs[:2])):
        circuit.x(1)
    circuit.measure(1, circuit.clbits[-1])
    flat = flatten(circuit, bits_only=True)
    with pytest.raises(hybrid.HybridError, match="conditions is too long"):
        expand(flat, resolve(hybrid.Distribution(), flat), Constraints(2, **DYNAMIC))


def test_a_long_loop_until_success_with_a_counter():
    circuit = QuantumCircuit(2, 2)
    failures = circuit.add_var("failures", expr.lift(0, types.Uint(5)))
    with circuit.for_loop(range(25)):
        circuit.ry(0.6, 0)
        circuit.measure(0, 0)
        with circuit.if_test((0, 1)):
            circuit.break_loop()
        circuit.store(failures, expr.add(failures, 1))
    with circuit.if_test(expr.less(failures, 8)):
        circuit.x(1)
    circuit.measure(1, 1)
    (result,) = hybrid.Sampler(qubits=2, seed=1).run([circuit], shots=1000).result()
    early = result.data.c.slice_bits([1]).array.mean()
    assert early == pytest.approx(1 - np.cos(0.3) ** 16, abs=0.06)


@pytest.mark.parametrize("success", [lambda r: (r, 3), lambda r: expr.bit_xor(r[0], r[1])])
def test_the_conditions_of_a_loop_grow_slowly_with_its_turns(success):
    circuit = QuantumCircuit(2, 2)
    with circuit.for_loop(range(40)):
        circuit.ry(0.9, [0, 1])
        circuit.measure([0, 1], [0, 1])
        with circuit.if_test(success(circuit.cregs[0])):
            circuit.break_loop()
    interpret(circuit, writer := FeedForwardWriter(2))
    assert max(writer.functions.reads(it.guard) for it in writer.instructions) == 2 * 39


def value_at_full_width(circuit, observable):
    flat, free = flatten(circuit), Constraints(circuit.num_qubits, **DYNAMIC)
    return limit_of(expand(flat, resolve(observable, flat), free))


@pytest.mark.parametrize("overwritten", [False, True])
def test_a_measurement_is_final_unless_a_branch_overwrites_its_bit(overwritten):
    circuit = QuantumCircuit(3, 3)
    circuit.ry(1.2, range(3))
    circuit.measure([0, 1], [0, 1])
    circuit.h(1)
    with circuit.if_test((1, 1)):
        circuit.measure(2, 0 if overwritten else 2)
    truth = 0 if overwritten else np.sin(1.2)
    assert hybrid.exact(circuit, "IIX") == pytest.approx(truth)
    assert value_at_full_width(circuit, "IIX") == pytest.approx(truth)
