"""Every route and kind of target, on a chip with hidden noise and on IBM's device models."""

import sys
from functools import partial
from typing import Any

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

import hybrid
from benchmarks.cancellation.bulk_sampler import BulkSampler
from benchmarks.cancellation.true_model import true_gamma
from benchmarks.devices import StaleChip
from benchmarks.harness.markdown import number, table
from benchmarks.workloads import chained_blocks, kicked_grid

UNCUT = {"method": "sparse", "max_virtual": 0, "reuse": False}
HEADER = ["problem", "true", "plain", "cancelled", "epsilon", "covers noise", "shots", "circuits"]


def mean_z(width: int) -> SparsePauliOp:
    return SparsePauliOp.from_sparse_list([("Z", [q], 1 / width) for q in range(width)], width)


def all_alike(bits: str) -> bool:
    return len(set(bits)) == 1


def magic() -> QuantumCircuit:
    circuit = QuantumCircuit(5)
    for gate in (circuit.h, circuit.t, circuit.h):
        gate(range(4))
    circuit.cx(range(4), range(1, 5))
    return circuit


ISING, BLOCKS, SHORT = kicked_grid(1, 6, 6), chained_blocks(3, 2, 1, 1), kicked_grid(1, 3, 3)
WHOLE = {"qubits": 6, "max_virtual": 0, "reuse": False}
PROBLEMS = {
    "60 CZ, mean of Z, uncut": (ISING, mean_z(6), WHOLE | {"epsilon": 0.05}),
    "the same": (ISING, mean_z(6), WHOLE),
    "two blocks, Z on all, uncut": (BLOCKS, "Z" * 6, WHOLE),
    "the same, sparse": (BLOCKS, "Z" * 6, {"qubits": 4, "method": "sparse"}),
    "the same, fragments": (BLOCKS, "Z" * 6, WHOLE | {"qubits": 4, "method": "fragments"}),
    "8 qubits reused on 4, all zeros": (
        kicked_grid(1, 8, 2),
        hybrid.Outcome("0" * 8),
        {"qubits": 4, "method": "reuse", "reuse": True},
    ),
}
# Small circuits, which lose enough of their signal only under this many times the noise.
STRENGTH = 5
UNDER_STRONG_NOISE = {
    "a distribution": (SHORT, hybrid.Distribution(), UNCUT | {"qubits": 3}),
    "a function of the bits": (SHORT, all_alike, UNCUT | {"qubits": 3}),
    "a static PBC": (magic(), hybrid.Outcome("00000"), {"qubits": 3, "method": "pbc"}),
}


def measured(name: str, circuit: Any, target: Any, options: dict, backend: Any) -> tuple:
    """Return a row of a table, and the cancelled estimate. `backend()` makes a fresh backend."""
    print(name, file=sys.stderr)
    options = {"epsilon": 0.1, "seed": 1} | options
    result = hybrid.estimate(circuit, target, backend=backend(), mitigate="pec", **options)
    plain = hybrid.estimate(circuit, target, backend=backend(), **options | {"epsilon": 0.02})
    values = [hybrid.exact(circuit, target), plain.value, result.value]
    if isinstance(result.value, dict):
        worst = max(abs(p - result.value.get(outcome, 0)) for outcome, p in values[0].items())
        name += f": its likeliest outcome. The worst is off by {worst:.3f}"
        values = [it[max(values[0], key=values[0].get)] for it in values]
    figures = [f"{it:.3f}" for it in (*values, result.epsilon)]
    row = [
        name,
        *figures,
        str(result.covers_noise),
        f"{result.shots:,}",
        f"{result.num_circuits:,}",
    ]
    print(row, *result.notes, f"forecast: {result.plan.shots:,} shots", sep="\n", file=sys.stderr)
    return row, result


def _stale_chip(resets: bool, strength: float = 1) -> Any:
    chip = StaleChip(8, seed=0, strength=strength)
    return chip if resets else BulkSampler(chip)


def on_a_stale_chip() -> str:
    rows = []
    for name in PROBLEMS:
        resets = PROBLEMS[name][2].get("reuse", False)
        row, result = measured(name, *PROBLEMS[name], partial(_stale_chip, resets))
        learned, true = true_gamma(result, width=8, seed=0) if not resets else (0, 0)
        rows.append([*row, f"{number(learned)} ({number(true)})" if true else "-"])
        print(rows[-1], file=sys.stderr)
    title = "On StaleChip(8, seed=0)"
    return table(title, [*HEADER, "gamma of the noise (of the true model)"], rows)


def under_strong_noise() -> str:
    backend = partial(_stale_chip, False, STRENGTH)
    rows = [measured(name, *case, backend)[0] for name, case in UNDER_STRONG_NOISE.items()]
    return table(f"Other targets, at {STRENGTH} times the noise", HEADER, rows)


def on_device_models() -> str:
    circuit = kicked_grid(1, 4, 5)
    reused = {"qubits": 2, "method": "reuse", "epsilon": 0.03}
    cases = [
        ("fake_fez, CZ", circuit, "ZZZZ", UNCUT | {"qubits": 4, "epsilon": 0.05}),
        ("fake_fez, with resets", kicked_grid(1, 4, 1), hybrid.Outcome("0000"), reused),
        ("fake_sherbrooke, ECR", circuit, "ZZZZ", UNCUT | {"qubits": 4}),
    ]
    rows = [measured(*case, lambda name=case[0]: name.split(",")[0])[0] for case in cases]
    return table("On IBM's device models", HEADER, rows)
