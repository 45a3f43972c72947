"""Small random circuits with all of Qiskit's classical logic, and gates given as matrices."""

from dataclasses import dataclass, field

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Clbit, Duration, library
from qiskit.circuit.classical import expr, types
from qiskit.quantum_info import random_unitary

from tests.versions import loop_angle

ARITHMETIC = [expr.add, expr.sub, expr.mul, expr.bit_and, expr.bit_or, expr.bit_xor]
COMPARISONS = [expr.equal, expr.not_equal, expr.less, expr.less_equal]
COMPARISONS += [expr.greater, expr.greater_equal]
LOGIC = [expr.logic_and, expr.logic_or, expr.bit_and, expr.bit_or, expr.bit_xor, expr.equal]


def random_logic(seed, angle=None):
    """Return a circuit, and the words with which it must be refused, or None.

    A last layer of gates puts every other measurement in mid-circuit. `angle` is that of one gate.
    """
    rng = np.random.default_rng(seed)
    a, b, loose = ClassicalRegister(2, "a"), ClassicalRegister(1, "b"), [Clbit()]
    circuit = QuantumCircuit(QuantumRegister(3, "q"), name=f"logic_{seed}")
    for index in rng.permutation(3):
        circuit.add_bits(loose) if index == 2 else circuit.add_register((a, b)[index])
    shared = [circuit.clbits[index] for index in rng.permutation(4)[: rng.integers(2, 5)]]
    circuit.add_register(ClassicalRegister(name="alias", bits=shared))
    builder = _Builder(circuit, rng)
    circuit.ry(rng.uniform(1.0, 2.1) if angle is None else angle, 0)
    circuit.ry(rng.uniform(1.0, 2.1), 1)
    builder.gate()
    circuit.measure([0, 1], rng.permutation(4)[:2].tolist())
    builder.block(3, depth=0)
    with circuit.if_test(builder.condition()):
        circuit.ry(rng.uniform(1.5, 2.8), 2)
    refusal = builder.unsupported() if rng.random() < 0.03 else None
    for qubit in range(3):
        rng.choice([circuit.rz, circuit.ry])(rng.uniform(0.4, 1.2), qubit)
    circuit.measure([2, rng.integers(2)], rng.permutation(4)[:2].tolist())
    return circuit, refusal


@dataclass
class _Builder:
    circuit: QuantumCircuit
    rng: np.random.Generator
    variables: list = field(default_factory=list)
    declared: int = 0

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def number(self, limit):
        return int(self.rng.integers(limit))

    def block(self, length, depth, in_loop=False):
        outer = len(self.variables)
        kinds = ["gate", "gate", "measure", "reset", "store", "store", "declare"]
        kinds += ["if", "if", "else", "switch", "for"] * (depth < 2) + ["jump"] * 3 * in_loop
        for kind in self.rng.choice(kinds, size=length):
            self.statement(kind, depth, in_loop)
        if depth:
            del self.variables[outer:]

    def statement(self, kind, depth, in_loop):
        circuit = self.circuit

        def body(in_loop=in_loop):
            self.block(1 + self.number(2), depth + 1, in_loop)

        if kind == "gate":
            self.gate()
        elif kind == "measure":
            circuit.measure(self.number(3), self.number(4))
        elif kind == "reset":
            circuit.reset(self.number(3))
        elif kind == "declare":
            value = self.pick(self.boolean, self.integer)(1)
            self.variables.append(circuit.add_var(self.name(), value))
        elif kind == "store":
            self.store()
        elif kind == "jump":
            with circuit.if_test(self.condition()):
                self.pick(circuit.break_loop, circuit.continue_loop)()
        elif kind == "switch":
            values = self.rng.permutation(4).tolist()
            with circuit.switch(self.integer(1)) as case:
                for labels in (values[:1], self.pick(values[1:3], [case.DEFAULT])):
                    with case(*labels):
                        body()
        elif kind == "for":
            with circuit.for_loop(range(1, 3)) as turn:
                circuit.ry(loop_angle(turn), self.number(3))
                body(in_loop=True)
        else:
            with circuit.if_test(self.condition()) as otherwise:
                body()
            if kind == "else":
                with otherwise:
                    body()

    def name(self):
        self.declared += 1
        return f"v{self.declared}"

    def gate(self):
        angle, width = self.rng.uniform(0.5, 2.5), self.pick(1, 1, 2, 2, 2)
        matrix = library.UnitaryGate(random_unitary(2**width, seed=self.rng))
        gate = self.pick(
            *(matrix, matrix, library.RYGate(angle), library.XGate(), library.HGate()),
            *(library.CXGate(), library.CRYGate(angle), library.SwapGate(), library.CCXGate()),
            matrix.control(annotated=True) if width == 1 else matrix,
        )
        self.circuit.append(gate, self.rng.permutation(3)[: gate.num_qubits].tolist())

    def store(self):
        register = expr.lift(self.pick(*self.circuit.cregs))
        target = self.pick(
            expr.lift(self.pick(*self.circuit.clbits)),
            expr.index(register, self.number(register.type.width)),
            register,
            *self.variables,
        )
        is_bool = target.type == types.Bool()
        value = self.boolean(1) if is_bool else expr.cast(self.integer(1), target.type)
        self.circuit.store(target, value)

    def condition(self):
        register, bit = self.pick(*self.circuit.cregs), self.pick(*self.circuit.clbits)
        # A register is also compared with values that it cannot hold.
        pairs = (register, self.number(2 ** len(register) + 2)), (bit, self.number(2))
        return self.pick(*pairs) if self.rng.random() < 0.25 else self.boolean(2)

    def boolean(self, depth):
        if not depth:
            named = [it for it in self.variables if it.type == types.Bool()]
            return expr.lift(self.pick(*self.circuit.clbits, *named, *named, bool(self.number(2))))
        return self.pick(
            lambda: self.boolean(0),
            lambda: self.pick(expr.logic_not, expr.bit_not)(self.boolean(depth - 1)),
            lambda: expr.logic_not(self.integer(depth - 1)),
            lambda: expr.cast(self.integer(depth - 1), types.Bool()),
            lambda: expr.index(self.integer(depth - 1), self.pick(0, 1, self.integer(0))),
            lambda: self.pick(*LOGIC)(self.boolean(depth - 1), self.boolean(depth - 1)),
            lambda: self.pick(expr.logic_and, expr.logic_or)(self.integer(0), self.boolean(0)),
            lambda: self.pick(*COMPARISONS)(self.integer(depth - 1), self.number(4)),
            lambda: self.pick(*COMPARISONS)(
                self.integer(depth - 1), self.pick(*self.circuit.cregs)
            ),
        )()

    def integer(self, depth):
        """Return an expression of two bits."""
        two_bits = types.Uint(2)
        if not depth:
            named = [it for it in self.variables if it.type == two_bits]
            value = expr.lift(
                self.pick(*self.circuit.cregs, self.circuit.cregs[-1], *named, *named)
            )
            return value if value.type == two_bits else expr.cast(value, two_bits)
        constant = expr.lift(self.number(4), two_bits)
        return self.pick(
            lambda: self.integer(0),
            lambda: expr.bit_not(self.integer(0)),
            lambda: expr.cast(self.boolean(0), two_bits),
            lambda: self.pick(*ARITHMETIC)(self.integer(0), constant),
            lambda: self.pick(*ARITHMETIC)(self.integer(0), self.integer(0)),
            lambda: self.pick(expr.shift_left, expr.shift_right)(
                self.integer(0), self.pick(1, self.integer(0))
            ),
        )()

    def unsupported(self):
        """Add classical logic that has no defined value here, and return the words for it."""
        circuit, number = self.circuit, self.integer(0)
        real = expr.cast(number, types.Float())
        kind = self.pick("division", "float", "duration", "input", "while")
        if kind == "while":
            with circuit.while_loop((circuit.clbits[0], 1)):
                circuit.measure(0, 0)
            return "while_loop"
        condition, words = {
            "division": lambda: (expr.equal(expr.div(number, self.integer(0)), 1), "'div'"),
            "float": lambda: (expr.less(expr.mul(real, 0.5), 1.0), "Float"),
            "duration": lambda: (expr.less(Duration.dt(3), Duration.dt(4)), "Duration"),
            "input": lambda: (circuit.add_input("given", types.Bool()), "'given', which has no"),
        }[kind]()
        with circuit.if_test(condition):
            circuit.x(2)
        return words
