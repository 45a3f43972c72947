"""Time the Pauli-based route: python -m benchmarks.pbc

Each case runs in a process of its own, so that the peak memory is that case's.
"""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from qiskit import QuantumCircuit

import hybrid
from benchmarks.workloads import linked_blocks, random_clifford_t


def timed(function, *arguments, **options):
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def echo(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return `circuit`, then the inverse of its Cliffords, so that all zeros stays likely."""
    cliffords = circuit.copy_empty_like()
    cliffords.data = [gate for gate in circuit.data if gate.name != "t"]
    return circuit.compose(cliffords.inverse())


def describe(result: hybrid.Estimate, seconds: float) -> str:
    plan = result.plan
    return (
        f"{result.value:.3f} +- {plan.epsilon}, gamma {plan.gamma:.3f}, {result.shots} shots of "
        f"{result.num_circuits} circuits on {plan.device_qubits} qubits, {seconds:.1f} s"
    )


def outcome() -> str:
    """100 qubits and 16 T gates on 12 device qubits: an outcome"""
    circuit, target = echo(random_clifford_t(100, 16, seed=16)), hybrid.Outcome("0" * 100)
    run = timed(hybrid.estimate, circuit, target, qubits=12, epsilon=0.05, method="pbc", seed=1)
    return f"{describe(*run)}; exactly {hybrid.exact(circuit, target):.3f}"


def function() -> str:
    """100 qubits and 16 T gates on 12 device qubits: a function of all bits, route not given"""
    circuit = random_clifford_t(100, 16, seed=16)
    return describe(
        *timed(
            hybrid.estimate, circuit, lambda b: b.count("1") < 53, qubits=12, epsilon=0.05, seed=1
        )
    )


def adaptive() -> str:
    """Adaptive PBCs of one qubit's T gates, with two virtual qubits: dynamic, then live"""
    lines = []
    for count in (7, 14):
        circuit = QuantumCircuit(1)
        for _ in range(count):
            circuit.h(0)
            circuit.t(0)
        circuit.h(0)
        pbc = hybrid.to_pbc(circuit, hybrid.Outcome("0"))
        run = timed(hybrid.estimate, pbc, qubits=count - 2, epsilon=0.02, seed=1)
        lines.append(f"{describe(*run)}; exactly {hybrid.exact(circuit, hybrid.Outcome('0')):.3f}")
    return "\n    ".join(lines)


def compilation() -> str:
    """to_pbc of 1000 qubits, 100,000 Clifford gates and 100 T gates"""
    rng, circuit = np.random.default_rng(0), QuantumCircuit(1000)
    for index, name in enumerate(rng.choice(["h", "s", "cx"], 100_000)):
        getattr(circuit, name)(*rng.choice(1000, len(name), replace=False).tolist())
        if index % 1000 == 500:
            circuit.t(int(rng.integers(1000)))
    pbc, seconds = timed(hybrid.to_pbc, circuit, hybrid.Outcome("0" * 1000))
    return f"a PBC on {pbc.num_qubits} qubits, {seconds:.1f} s"


def hopeless() -> str:
    """Pricing where the route is hopeless: linked_blocks(7, 4), then 20,000 arbitrary rotations"""
    from hybrid.pbc.route import expand
    from hybrid.problems import pose

    rng, brickwork = np.random.default_rng(0), QuantumCircuit(1000)
    for layer in range(10):
        for qubit in range(1000):
            brickwork.ry(rng.uniform(-3, 3), qubit)
            brickwork.rz(rng.uniform(-3, 3), qubit)
        brickwork.cx(range(layer % 2, 999, 2), range(layer % 2 + 1, 1000, 2))

    def refuse(problem, qubits):
        try:
            expand(problem.program, problem.quantity, qubits=qubits, max_gamma=1e4)
        except hybrid.HybridError as error:
            return error
        raise AssertionError("The route was expected to give up.")

    lines = []
    for circuit, qubits in ((linked_blocks(7, 4, seed=4), 8), (brickwork, 990)):
        reason, seconds = timed(refuse, pose(circuit, "Z" * circuit.num_qubits), qubits)
        lines.append(f"{seconds * 1000:.0f} ms: {reason}")
    return "\n    ".join(lines)


def measure(case) -> str:
    text = case()
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return f"{case.__doc__}\n    {text}\n    peak memory {megabytes:.0f} MB"


if __name__ == "__main__":
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for report in pool.map(measure, [compilation, hopeless, outcome, function, adaptive]):
            print(report, flush=True)
