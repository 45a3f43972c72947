import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, qasm3, transpile
from qiskit.circuit import Clbit, Parameter
from qiskit.transpiler import CouplingMap

import hybrid
from benchmarks.workloads import chained_blocks, kicked_grid, qaoa_regular
from hybrid.shrinking.reuse.templates import fit_template, template_width
from tests.oracles import measured_probabilities
from tests.programs.branches import branch_probabilities, random_dynamic
from tests.shrinking.problems import (
    distance,
    phase_estimation,
    random_static,
    shuffled,
    swap_test,
    w_state,
    with_parameters,
)


def count(circuit, name):
    return circuit.count_ops().get(name, 0)


@pytest.mark.parametrize("feed_forward", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_a_static_circuit_keeps_its_outcomes(seed, feed_forward):
    circuit = random_static(seed)
    least = hybrid.narrow(circuit, feed_forward=feed_forward).num_qubits
    qubits = least + seed % 2
    narrowed = hybrid.narrow(circuit, qubits, feed_forward=feed_forward)
    assert narrowed.num_qubits <= qubits
    assert feed_forward or not narrowed.has_control_flow_op()
    assert distance(branch_probabilities(narrowed), measured_probabilities(circuit)) < 1e-9


@pytest.mark.parametrize("seed", range(15))
def test_a_dynamic_circuit_keeps_its_outcomes_and_registers(seed):
    circuit = random_dynamic(seed, num_qubits=5, length=4)
    narrowed = hybrid.narrow(circuit)
    assert narrowed.num_qubits <= 5
    assert narrowed.cregs == circuit.cregs
    assert distance(branch_probabilities(narrowed), branch_probabilities(circuit)) < 1e-9


@pytest.mark.parametrize("seed", range(20, 35))
def test_parameters_stay_unbound_in_circuits_and_in_templates(seed):
    circuit = random_static(seed)
    unbound, values = with_parameters(circuit, seed)
    template = fit_template(unbound, template_width(unbound))
    assert not template.has_control_flow_op()
    for narrowed in hybrid.narrow(unbound), template:
        assert list(narrowed.parameters) == list(unbound.parameters)
        outcomes = branch_probabilities(narrowed.assign_parameters(values))
        assert distance(outcomes, measured_probabilities(circuit)) < 1e-9


@pytest.mark.parametrize(
    ("circuit", "with_resets", "with_ifs"),
    [
        (swap_test(30)[0], 3, 3),
        (w_state(60), 2, 2),
        (phase_estimation(12, 0.3), 12, 1),
        (qaoa_regular(80, 1, 3), 15, 15),
        (kicked_grid(12, 8, 2), 17, 17),
        (chained_blocks(6, 10, 2, 10), 18, 18),
    ],
    ids=["swap test", "W", "phase", "QAOA", "grid", "blocks"],
)
def test_widths(circuit, with_resets, with_ifs):
    circuit = shuffled(circuit, 1)
    assert hybrid.narrow(circuit, feed_forward=False).num_qubits <= with_resets
    assert hybrid.narrow(circuit).num_qubits <= with_ifs


@pytest.mark.parametrize(("gate", "level"), [("cx", 0), ("cz", 2), ("ecr", 3)])
def test_compiling_and_routing_hide_nothing(gate, level):
    circuit = qaoa_regular(16, 1, 0)
    compiled = transpile(
        circuit,
        basis_gates=[gate, "rz", "sx", "x"],
        coupling_map=CouplingMap.from_line(16),
        optimization_level=level,
        seed_transpiler=0,
    )
    assert hybrid.narrow(compiled).num_qubits == hybrid.narrow(circuit).num_qubits < 7


def test_unbound_angles_hide_no_commuting():
    circuit, angle = QuantumCircuit(20), Parameter("angle")
    circuit.h(range(20))
    for _ in range(3):
        for qubit in [*range(0, 19, 2), *range(1, 19, 2)]:
            circuit.cx(qubit, qubit + 1)
            circuit.rz(angle, qubit + 1)
            circuit.cx(qubit, qubit + 1)
    circuit.rx(angle, range(20))
    assert hybrid.narrow(circuit).num_qubits == 2


def test_reuse_and_depth_are_no_more_than_the_width_forces():
    circuit = kicked_grid(1, 60, 2)
    narrowed = {qubits: hybrid.narrow(circuit, qubits) for qubits in (4, 12, 30, 59, 60)}
    assert [count(it, "reset") for it in narrowed.values()] == [56, 48, 30, 1, 0]
    depths = [it.depth() for it in narrowed.values()]
    assert depths == sorted(depths, reverse=True)
    assert depths[0] > 2 * depths[2]


def test_ifs_are_flat_and_no_more_than_the_width_forces():
    circuit = phase_estimation(7, 0.3)
    narrowed = [hybrid.narrow(circuit, qubits) for qubits in (1, 4, 6, 7)]
    assert [count(it, "if_else") for it in narrowed] == [21, 6, 1, 0]
    for instruction in narrowed[0].data:
        for block in getattr(instruction.operation, "blocks", ()):
            assert not {"measure", "reset", "if_else"} & block.count_ops().keys()
    outcomes = branch_probabilities(qasm3.loads(qasm3.dumps(narrowed[1])))
    assert distance(outcomes, measured_probabilities(circuit)) < 1e-9


def test_loose_bits_idle_qubits_and_no_measurement():
    circuit = QuantumCircuit(4)
    circuit.add_bits([Clbit()])
    circuit.add_register(ClassicalRegister(2, "pair"))
    circuit.ry(1.0, 2)
    assert [register.name for register in hybrid.narrow(circuit).cregs] == ["pair", "meas"]
    circuit.measure([2, 3], [0, 2])
    narrowed = hybrid.narrow(circuit)
    assert (narrowed.num_qubits, narrowed.clbits) == (1, circuit.clbits)
    assert branch_probabilities(narrowed)["01"] == pytest.approx(np.sin(0.5) ** 2)


def test_refusals_name_their_cause():
    with pytest.raises(hybrid.HybridError, match=r"needs 3 qubits .* given 2"):
        hybrid.narrow(swap_test(5)[0], 2)
    with pytest.raises(hybrid.HybridError, match=r"needs 3 .* has 2"):
        fit_template(swap_test(5)[0], 2)
    with pytest.raises(hybrid.HybridError, match="qubits"):
        hybrid.narrow(w_state(3), 0)
    with pytest.raises(hybrid.HybridError, match="not a str"):
        hybrid.narrow("circuit.qasm")
