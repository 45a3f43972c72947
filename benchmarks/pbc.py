"""Time the Pauli-based route: python -m benchmarks.pbc

Each case runs in a process of its own, so that the peak memory is that case's.
"""

import numpy as np
from qiskit import QuantumCircuit

import hybrid
from benchmarks.harness.markdown import megabytes, number, table
from benchmarks.harness.peers import Run, run, save
from benchmarks.harness.timing import timed
from benchmarks.workloads import linked_blocks, random_clifford_t


def echo(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return `circuit`, then the inverse of its Cliffords, so that all zeros stays likely."""
    cliffords = circuit.copy_empty_like()
    cliffords.data = [gate for gate in circuit.data if gate.name != "t"]
    return circuit.compose(cliffords.inverse())


def estimate(*problem, exact: float | None = None, **options) -> dict:
    result, seconds = timed(hybrid.estimate, *problem, seed=1, **options)
    plan = result.plan
    summary = (
        f"{result.value:.3f} ± {plan.epsilon}, gamma {plan.gamma:.3f}, {result.shots:,} shots of "
        f"{result.num_circuits:,} circuits on {plan.device_qubits} qubits"
    )
    if exact is not None:
        summary += f"; exactly {exact:.3f}"
    return {"seconds": seconds, "summary": summary, "exact": exact, "estimate": result.to_dict()}


def outcome() -> list[dict]:
    """100 qubits and 16 T gates on 12 device qubits: an outcome"""
    circuit, target = echo(random_clifford_t(100, 16, seed=16)), hybrid.Outcome("0" * 100)
    exact = hybrid.exact(circuit, target)
    return [estimate(circuit, target, exact=exact, qubits=12, epsilon=0.05, method="pbc")]


def function() -> list[dict]:
    """100 qubits and 16 T gates on 12 device qubits: a function of all bits, route not given"""
    circuit = random_clifford_t(100, 16, seed=16)
    return [estimate(circuit, lambda bits: bits.count("1") < 53, qubits=12, epsilon=0.05)]


def adaptive() -> list[dict]:
    """Adaptive PBCs of one qubit's T gates, with two virtual qubits: dynamic, then live"""
    figures, target = [], hybrid.Outcome("0")
    for count in (7, 14):
        circuit = QuantumCircuit(1)
        for _ in range(count):
            circuit.h(0)
            circuit.t(0)
        circuit.h(0)
        pbc, exact = hybrid.to_pbc(circuit, target), hybrid.exact(circuit, target)
        figures.append(estimate(pbc, exact=exact, qubits=count - 2, epsilon=0.02))
    return figures


def compilation() -> list[dict]:
    """to_pbc of 1000 qubits, 100,000 Clifford gates and 100 T gates"""
    rng, circuit = np.random.default_rng(0), QuantumCircuit(1000)
    for index, name in enumerate(rng.choice(["h", "s", "cx"], 100_000)):
        getattr(circuit, name)(*rng.choice(1000, len(name), replace=False).tolist())
        if index % 1000 == 500:
            circuit.t(int(rng.integers(1000)))
    pbc, seconds = timed(hybrid.to_pbc, circuit, hybrid.Outcome("0" * 1000))
    return [{"seconds": seconds, "summary": f"a PBC on {pbc.num_qubits} qubits"}]


def hopeless() -> list[dict]:
    """Pricing where the route is hopeless: linked_blocks(7, 8), then 20,000 arbitrary rotations"""
    from hybrid.programs.problems import make_problem
    from hybrid.routes.pbc.route import expand
    from hybrid.routes.protocol import Constraints

    rng, brickwork = np.random.default_rng(0), QuantumCircuit(1000)
    for layer in range(10):
        for qubit in range(1000):
            brickwork.ry(rng.uniform(-3, 3), qubit)
            brickwork.rz(rng.uniform(-3, 3), qubit)
        brickwork.cx(range(layer % 2, 999, 2), range(layer % 2 + 1, 1000, 2))

    def refuse(problem, qubits):
        try:
            expand(problem.program, problem.quantity, Constraints(qubits))
        except hybrid.HybridError as error:
            return error
        raise AssertionError("The route was expected to give up.")

    figures = []
    for circuit, qubits in ((linked_blocks(7, 8, seed=8), 8), (brickwork, 990)):
        reason, seconds = timed(refuse, make_problem(circuit, "Z" * circuit.num_qubits), qubits)
        figures.append({"seconds": seconds, "summary": str(reason)})
    return figures


def rows(title: str, measured: Run) -> list[list[str]]:
    if measured.error:
        return [[title, "-", "-", f"did not run: {measured.error}"]]
    peak = megabytes(measured.peak_bytes)
    return [[title, number(part["seconds"]), peak, part["summary"]] for part in measured.result]


def main() -> None:
    cases = (compilation, hopeless, outcome, function, adaptive)
    runs = {case.__name__: run(__file__, case.__name__) for case in cases}
    save("pbc", runs)
    lines = [line for case in cases for line in rows(case.__doc__, runs[case.__name__])]
    print(table("The Pauli-based route", ["case", "seconds", "peak MB", "result"], lines))


if __name__ == "__main__":
    main()
