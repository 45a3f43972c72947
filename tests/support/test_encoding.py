"""What is recorded comes back as it was, and nothing else can be made from a file."""

import gzip
import json
from dataclasses import dataclass, field

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit.circuit import Clbit, Parameter, ParameterVector
from qiskit.circuit.classical import expr, types
from qiskit.circuit.library import CXGate
from qiskit.quantum_info import Operator, random_unitary

import hybrid
from hybrid.support.encoding.circuits import template_key
from hybrid.support.encoding.values import UnknownKindError, decode, encode
from hybrid.support.recording import stored
from tests.programs.branches import branch_probabilities, random_dynamic


@stored("a test's record")
@dataclass(frozen=True)
class Sample:
    first: object
    second: object = None
    _cache: dict = field(default_factory=dict)


def again(value, given=()):
    return decode(encode(value, given), given)


def test_plain_data_keeps_its_types_and_every_digit():
    value = {(1, 2): [0.1 + 0.2, -np.inf, 3**20_000, 1 - 2j], "a": (None, True, frozenset({4}))}
    assert again(value) == value
    rng = np.random.default_rng(0)
    for array in rng.normal(size=(3, 4)).T, rng.random(5) < 0.5, np.zeros((2, 0), complex):
        copy = again(array)
        assert copy.dtype == array.dtype
        assert np.array_equal(copy, array)
        assert copy.flags.writeable


def test_shared_objects_stay_shared_and_given_ones_are_not_written():
    shared, secret = Sample(np.arange(3), _cache={1: print}), print
    first, second = again([Sample(shared, secret), shared], given=[secret])
    assert first.first is second
    assert first.second is secret
    assert second._cache == {}


@pytest.mark.parametrize("value", [print, object(), np.array([print]), {1, 2}])
def test_anything_else_is_not_written(value):
    with pytest.raises(TypeError, match="cannot hold"):
        encode(Sample(value))


@pytest.mark.parametrize(
    ("node", "error"),
    [
        (["record", "os.system", {}], UnknownKindError),
        (["array", "O", [1], 0], KeyError),
        (["eval", "1"], KeyError),
    ],
)
def test_anything_else_is_not_read(node, error):
    text = json.dumps([node]).encode()
    with pytest.raises(error):
        decode(gzip.compress(len(text).to_bytes(8, "little") + text + bytes(8)))


def parametrised():
    circuit, angles = QuantumCircuit(3), ParameterVector("angle", 13)
    for index, angle in enumerate(angles[1:]):
        circuit.ry(angle, index % 3)
        circuit.crz(0.3 * angle - Parameter("alone") if index == 4 else 0.7, index % 2, 2)
    circuit.unitary(random_unitary(4, seed=1), [2, 0])
    circuit.append(CXGate(ctrl_state=0), [1, 0])
    circuit.barrier()
    circuit.delay(16, 0)
    return circuit


def test_a_circuit_keeps_its_action_and_the_order_of_its_parameters():
    circuit = parametrised()
    values = np.random.default_rng(0).uniform(-3, 3, circuit.num_parameters)
    copy = again(circuit)
    assert Operator(copy.assign_parameters(values)) == Operator(circuit.assign_parameters(values))


def test_a_compiled_circuit_shares_the_parameters_of_its_template():
    template = parametrised()
    compiled = transpile(template, basis_gates=["cz", "sx", "rz"], optimization_level=1)
    copy, compiled_copy = again([template, compiled])
    assert compiled_copy.parameters[:] == copy.parameters[:]
    rebuilt = parametrised()
    alone = decode(encode(compiled, [template]), [rebuilt])
    assert alone.parameters[:] == rebuilt.parameters[:]
    values = np.random.default_rng(1).uniform(-3, 3, template.num_parameters)
    assert Operator(alone.assign_parameters(values)).equiv(template.assign_parameters(values))


def test_a_template_keeps_its_key():
    template = transpile(parametrised(), basis_gates=["cz", "sx", "rz"], optimization_level=1)
    assert template_key(again(again(template))) == template_key(template)
    assert template_key(template) != template_key(parametrised())


@pytest.mark.parametrize("seed", range(12))
def test_the_circuits_of_a_dynamic_program_keep_their_outcomes(seed):
    plan = hybrid.plan(random_dynamic(seed), hybrid.Distribution(), qubits=3, method="reuse")
    for circuit in plan.circuits():
        assert branch_probabilities(again(circuit)) == pytest.approx(branch_probabilities(circuit))


def test_conditions_on_a_register_of_loose_bits_are_kept():
    circuit = QuantumCircuit(2)
    circuit.add_bits([Clbit() for _ in range(3)])
    circuit.add_register(pair := ClassicalRegister(name="pair", bits=circuit.clbits[::-2]))
    circuit.ry(1.1, [0, 1])
    circuit.measure([0, 1], [0, 2])
    narrowed = expr.cast(expr.bit_not(pair), types.Uint(1))
    with circuit.if_test(expr.logic_or(expr.index(pair, 1), expr.less(narrowed, 1))) as otherwise:
        circuit.x(0)
    with otherwise, circuit.if_test((pair, 0)):
        circuit.ry(0.8, 0)
    circuit.measure(0, 1)
    copy = again(circuit)
    assert [copy.find_bit(bit).index for bit in copy.cregs[0]] == [2, 0]
    assert branch_probabilities(copy) == pytest.approx(branch_probabilities(circuit))
