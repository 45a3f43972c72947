"""What cuts and the host save where noise is cancelled, on a chip that needs neither."""

import sys
import time

from qiskit.quantum_info import Pauli, Statevector

import hybrid
from benchmarks.cancellation.bulk_sampler import BulkSampler
from benchmarks.devices import StaleChip
from benchmarks.harness.markdown import number, table
from benchmarks.workloads import chained_blocks

UNCUT = {"method": "sparse", "max_virtual": 0}


def chain_plan(blocks: int, **options: object) -> hybrid.Plan:
    circuit = chained_blocks(4, blocks, 1, 1)
    options = {"backend": "fake_fez", "mitigate": "pec", "max_virtual": 0} | options
    return hybrid.plan(circuit, "Z" * circuit.num_qubits, **options)


def long_chain() -> str:
    rows = []
    for blocks in (2, 6, 25):
        start = time.process_time()
        plan = chain_plan(blocks)
        seconds = time.process_time() - start
        figures = plan.gamma, plan.noise_gamma, seconds, chain_plan(blocks, **UNCUT).gamma
        shape = f"{plan.fragments} of {plan.device_qubits} qubits"
        rows.append([str(4 * blocks), shape, *map(number, figures)])
    header = ["qubits", "fragments", "gamma", "of it, noise", "CPU seconds to plan", "gamma, uncut"]
    return table("Z on all qubits of a chain, with noise cancelled on fake_fez", header, rows)


def measured_runs() -> str:
    circuit = chained_blocks(3, 2, 1, 1)
    truth = Statevector(circuit).expectation_value(Pauli("Z" * 6)).real
    rows = []
    for name, options in ("the planner's", {}), ("uncut", UNCUT):
        chip = StaleChip(6, strength=1.5)
        options = options | {"mitigate": "pec", "epsilon": 0.2, "reuse": False, "seed": 1}
        result = hybrid.estimate(circuit, "Z" * 6, backend=BulkSampler(chip), **options)
        print(f"{name} plan took {chip.shots_run:,} shots", file=sys.stderr)
        plan = result.plan
        rows.append(
            [
                name,
                f"{plan.device_qubits} + {plan.virtual_qubits}",
                f"{plan.shots:,}",
                f"{chip.shots_run:,}",
                f"{result.value - truth:+.3f}",
                f"{result.epsilon:.3f}",
                "passed" if result.covers_noise else "failed",
            ]
        )
    header = ["plan", "device + host", "forecast", "shots run", "error", "epsilon", "self-test"]
    return table(f"A value of {truth:.3f} on a stale chip of 6 qubits", header, rows)
