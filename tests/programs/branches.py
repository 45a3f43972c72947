"""An oracle for dynamic circuits that follows every measurement branch, and random ones to try."""

import operator
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import (
    CASE_DEFAULT,
    AnnotatedOperation,
    Clbit,
    ControlFlowOp,
    Gate,
    Parameter,
    library,
)
from qiskit.circuit.classical import expr, types
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_unitary

from tests.versions import loop_angle

BINARY = {
    "BIT_AND": operator.and_,
    "BIT_OR": operator.or_,
    "BIT_XOR": operator.xor,
    "LOGIC_AND": operator.and_,
    "LOGIC_OR": operator.or_,
    "EQUAL": operator.eq,
    "NOT_EQUAL": operator.ne,
    "LESS": operator.lt,
    "LESS_EQUAL": operator.le,
    "GREATER": operator.gt,
    "GREATER_EQUAL": operator.ge,
    "SHIFT_LEFT": operator.lshift,
    "SHIFT_RIGHT": operator.rshift,
    "ADD": operator.add,
    "SUB": operator.sub,
    "MUL": operator.mul,
}


@dataclass(frozen=True)
class Branch:
    """One history: a state whose squared norm is its probability, and its classical values."""

    state: Statevector
    memory: dict
    jump: str | None = None


def branch_probabilities(circuit):
    """Return {bits: probability} over the bits that `circuit` may write, or else its qubits."""
    written = written_bits(circuit)
    result = Counter()
    for branch in _branches(circuit):
        weights = np.abs(branch.state.data) ** 2
        if written:
            result["".join(str(branch.memory.get(c, 0)) for c in written[::-1])] += weights.sum()
        else:
            result.update({f"{i:0{circuit.num_qubits}b}": p for i, p in enumerate(weights)})
    return dict(result)


def branch_expectation(circuit, observable):
    """Return the value of `observable` before the measurements that end `circuit`."""
    return branch_expectations(circuit, [observable])[0]


def branch_expectations(circuit, observables):
    circuit = circuit.copy()
    while circuit.data and circuit.data[-1].name in ("measure", "barrier"):
        circuit.data.pop()
    states = [branch.state for branch in _branches(circuit)]
    operators = map(SparsePauliOp, observables)
    return [sum(state.expectation_value(it).real for state in states) for it in operators]


def written_bits(circuit):
    return sorted(set(_written(circuit, range(circuit.num_clbits))))


def _branches(circuit):
    start = Branch(Statevector.from_int(0, 2**circuit.num_qubits), {})
    return _run(circuit, range(circuit.num_qubits), range(circuit.num_clbits), [start])


def _written(circuit, clbits):
    scope = dict(zip(circuit.clbits, clbits, strict=True))
    for instruction in circuit.data:
        operation, into = instruction.operation, [scope[bit] for bit in instruction.clbits]
        if operation.name == "measure":
            yield into[0]
        elif operation.name == "store":
            yield from (key for key in _keys(operation.lvalue, scope) if isinstance(key, int))
        elif isinstance(operation, ControlFlowOp):
            for block in operation.blocks:
                yield from _written(block, into)
        elif into and operation.definition:
            yield from _written(operation.definition, into)


def _run(circuit, qubits, clbits, branches):
    scope = dict(zip([*circuit.qubits, *circuit.clbits], [*qubits, *clbits], strict=True))
    for instruction in circuit.data:
        operation = instruction.operation
        on, into = ([scope[b] for b in bits] for bits in (instruction.qubits, instruction.clbits))
        if isinstance(operation, Gate | AnnotatedOperation):
            operation = Operator(operation)
        branches = [
            after
            for branch in branches
            for after in ([branch] if branch.jump else _step(operation, on, into, scope, branch))
        ]
    return branches


def _step(operation, on, into, scope, branch):
    if isinstance(operation, Operator):
        return [replace(branch, state=branch.state.evolve(operation, on))]
    name, memory = operation.name, branch.memory
    if name in ("measure", "reset"):
        results = []
        for bit in 0, 1:
            kraus = np.zeros((2, 2))
            kraus[bit if into else 0, bit] = 1
            state = branch.state.evolve(Operator(kraus), on)
            if np.linalg.norm(state.data) > 1e-9:
                results.append(Branch(state, memory | dict.fromkeys(into, bit)))
        return results
    if name == "if_else":
        condition = operation.condition
        if isinstance(condition, tuple):
            holds = _value(expr.lift(condition[0]), scope, memory) == condition[1]
        else:
            holds = _value(condition, scope, memory)
        block = operation.params[0 if holds else 1]
        return [branch] if block is None else _run(block, on, into, [branch])
    if name == "switch_case":
        cases, value = operation.cases(), _value(expr.lift(operation.target), scope, memory)
        block = cases.get(value, cases.get(CASE_DEFAULT))
        return [branch] if block is None else _run(block, on, into, [branch])
    if name == "for_loop":
        return _loop(operation, on, into, branch)
    if name in ("break_loop", "continue_loop"):
        return [replace(branch, jump=name)]
    if name == "store":
        value, keys = _value(operation.rvalue, scope, memory), _keys(operation.lvalue, scope)
        return [replace(branch, memory=memory | {k: value >> i & 1 for i, k in enumerate(keys)})]
    if name in ("barrier", "delay"):
        return [branch]
    return _run(operation.body if name == "box" else operation.definition, on, into, [branch])


def _loop(operation, on, into, branch):
    indices, variable, body = operation.params
    looping, done = [branch], []
    for index in indices:
        turn = body
        if isinstance(variable, Parameter):
            turn = body.assign_parameters({variable: index}, strict=False)
        elif variable is not None:
            bits = {key: index >> i & 1 for i, key in enumerate(_keys(variable, {}))}
            looping = [replace(each, memory=each.memory | bits) for each in looping]
        after, looping = _run(turn, on, into, looping), []
        for each in after:
            (done if each.jump == "break_loop" else looping).append(replace(each, jump=None))
    return done + looping


def _keys(node, scope):
    if isinstance(node, expr.Index):
        return [_keys(node.target, scope)[node.index.value]]
    if node.standalone:
        return [(node.name, place) for place in range(getattr(node.type, "width", 1))]
    return [scope[bit] for bit in ([node.var] if isinstance(node.var, Clbit) else node.var)]


def _value(node, scope, memory):
    def of(inner):
        return _value(inner, scope, memory)

    if isinstance(node, expr.Value):
        value = node.value
    elif isinstance(node, expr.Var):
        value = sum(memory.get(key, 0) << place for place, key in enumerate(_keys(node, scope)))
    elif isinstance(node, expr.Index):
        value = of(node.target) >> of(node.index)
    elif isinstance(node, expr.Cast):
        value = of(node.operand) != 0 if node.type == types.Bool() else of(node.operand)
    elif isinstance(node, expr.Unary):
        value = ~of(node.operand)
    else:
        value = BINARY[node.op.name](of(node.left), of(node.right))
    return int(value) % 2 ** getattr(node.type, "width", 1)


def random_dynamic(seed, num_qubits=3, length=10):
    """Return a circuit with measurements, resets and nested control flow among its gates.

    A last layer of gates makes all of those mid-circuit; some final measurements follow it.
    """
    rng = np.random.default_rng(seed)
    registers = ClassicalRegister(3, "a"), ClassicalRegister(1, "b")
    circuit = QuantumCircuit(QuantumRegister(num_qubits, "q"), *registers, name=f"dynamic_{seed}")
    for qubit in range(num_qubits):
        circuit.ry(rng.uniform(0.8, 2.2), qubit)
    circuit.measure(rng.integers(num_qubits, size=2), rng.choice(3, size=2, replace=False))
    _add_block(circuit, rng, length, depth=0, in_loop=False)
    for qubit in range(num_qubits):
        rng.choice([circuit.rz, circuit.ry, circuit.rx])(rng.uniform(0.4, 1.2), qubit)
    circuit.measure(rng.integers(num_qubits, size=2), rng.choice(4, size=2, replace=False))
    return circuit


def _add_block(circuit, rng, length, depth, in_loop):
    def block(in_loop=in_loop):
        _add_block(circuit, rng, rng.integers(1, 4), depth + 1, in_loop)

    kinds = ["gate"] * 6 + ["measure", "measure", "reset"]
    kinds += ["if", "if", "else", "switch", "for"] * (depth < 2) + ["jump"] * 2 * in_loop
    for kind in rng.choice(kinds, size=length):
        qubits = rng.permutation(circuit.num_qubits).tolist()
        if kind == "gate":
            gate = _random_gate(rng, circuit.num_qubits)
            circuit.append(gate, qubits[: gate.num_qubits])
        elif kind == "measure":
            circuit.measure(qubits[0], int(rng.integers(4)))
        elif kind == "reset":
            circuit.reset(qubits[0])
        elif kind == "jump":
            with circuit.if_test(_random_condition(circuit, rng)):
                rng.choice([circuit.break_loop, circuit.continue_loop])()
        elif kind == "switch":
            values = rng.permutation(8).tolist()
            with circuit.switch(circuit.cregs[0]) as case:
                for labels in [values[:1], values[1:4], [case.DEFAULT]][: rng.integers(2, 4)]:
                    with case(*labels):
                        block()
        elif kind == "for":
            with circuit.for_loop(range(1, 3)) as turn:
                circuit.ry(loop_angle(turn), qubits[0])
                block(in_loop=True)
        else:
            with circuit.if_test(_random_condition(circuit, rng)) as otherwise:
                block()
            if kind == "else":
                with otherwise:
                    block()


def _random_gate(rng, num_qubits):
    angle = rng.uniform(0.5, 2.5)
    gates = [
        *(library.HGate(), library.XGate(), library.ZGate(), library.TGate()),
        *(library.RYGate(angle), library.RXGate(angle), library.RZGate(angle)),
        *(library.CXGate(), library.CZGate(), library.SwapGate(), library.CRYGate(angle)),
        *(library.RZZGate(angle), library.CCXGate(), library.CSwapGate()),
        library.UnitaryGate(random_unitary(2, seed=rng)),
    ]
    gates = [gate for gate in gates if gate.num_qubits <= num_qubits]
    return gates[rng.integers(len(gates))]


def _random_condition(circuit, rng):
    register, value = circuit.cregs[0], int(rng.integers(8))
    a, b, c = (circuit.clbits[index] for index in rng.permutation(4)[:3])
    conditions = [
        (a, 0),
        (a, 1),
        (register, value),
        expr.bit_xor(expr.bit_xor(a, b), c),
        expr.logic_or(a, expr.logic_and(b, expr.logic_not(c))),
        expr.greater(register, value),
        expr.not_equal(register, value),
    ]
    return conditions[rng.integers(len(conditions))]
