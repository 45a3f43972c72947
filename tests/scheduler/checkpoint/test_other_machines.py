"""A run that is interrupted finishes elsewhere, with a true interval and no shot paid twice."""

from dataclasses import replace

import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_unitary

from hybrid.planner import search
from hybrid.planner.resuming.decisions import import_routes
from hybrid.scheduler import batch_groups, direct, seeded_batches
from tests.released.calls import (
    CALLS,
    CUT,
    LATER_CALLS,
    NOISY,
    PAULIS,
    PBC,
    Call,
    few_ones,
    figures,
    ladder,
    ring,
    visited,
)
from tests.released.test_checkpoints import assert_true
from tests.scheduler.checkpoint import other_machine
from tests.scheduler.paid import Crash


def with_a_matrix():
    """Qiskit finds the gates of a matrix on three qubits by linear algebra."""
    circuit = QuantumCircuit(4)
    circuit.unitary(random_unitary(8, seed=3).power(0.15), [0, 1, 2])
    circuit.cry(0.8, 2, 3)
    return circuit


RUNS = {name: call for name, call in (CALLS | LATER_CALLS).items() if not name.startswith("auto")}
RUNS |= {
    "early-stop": CALLS["auto-early-stop"],
    "matrix": Call(with_a_matrix(), "ZZIZ", 4),
    "reuse-mitigated": Call(ladder(), PAULIS, 3, NOISY | {"method": "reuse", "mitigate": True}),
    "pbc-zne": replace(CALLS["pbc-paulis"], options=NOISY | {"method": "pbc", "mitigate": "zne"}),
    "fragments-zne": Call(visited(), few_ones, 3, CUT | NOISY | {"mitigate": "zne"}),
    "pbc-drawn-early-stop": Call(ring(), "Z" * 8, 6, PBC | {"shots": 100, "bound": "adaptive"}),
}


class Device:
    """Counts the shots that a simulator runs, and dies before the job with the number `fatal`."""

    def __init__(self, monkeypatch):
        self.jobs, self.shots, self.fatal = 0, 0, None
        attempt = direct._attempt

        def counted(device, work, *rest):
            if work is not None:
                if self.jobs == self.fatal:
                    raise Crash
                self.jobs += 1
                self.shots += sum(int(batch.shots.sum()) for batch in work[0])
            return attempt(device, work, *rest)

        monkeypatch.setattr(direct, "_attempt", counted)


def held_to(way, monkeypatch):
    every = search.candidates
    monkeypatch.setattr(
        search,
        "candidates",
        lambda *it: [one for one in every(*it) if (one.route, one.form) == way],
    )


@pytest.mark.parametrize("name", RUNS)
def test_a_run_finishes_on_another_machine_with_no_planning(name, tmp_path, monkeypatch):
    call, path, device = RUNS[name], tmp_path / "run", Device(monkeypatch)
    if call.way:
        held_to(call.way, monkeypatch)
    if "bound" not in call.options:
        # Small batches and groups, so that some are done, one is planned and the rest are neither.
        monkeypatch.setattr(seeded_batches, "MAX_BATCH_SHOTS", call.options.get("shots", 4000) // 3)
    monkeypatch.setattr(batch_groups, "_MAX_BATCHES", 3)
    unbroken, all_shots = call(), device.shots
    assert device.jobs > 1

    device.jobs, device.shots, device.fatal = 0, 0, device.jobs // 2
    with pytest.raises(Crash):
        call(checkpoint=path)
    device.fatal = None
    import_routes()
    with monkeypatch.context() as elsewhere:
        other_machine.use_other_arithmetic(elsewhere)
        other_machine.use_other_transpiler(elsewhere)
        other_machine.use_other_draws(elsewhere)
        other_machine.forbid_planning(elsewhere)
        resumed = call(checkpoint=path)
    assert_true(resumed, call)
    assert resumed.plan.method == unbroken.plan.method
    if "bound" not in call.options:
        assert device.shots == all_shots
        assert resumed.shots == unbroken.shots
        assert resumed.epsilon == pytest.approx(unbroken.epsilon)
    else:
        assert device.shots == resumed.shots

    paid = device.shots
    assert figures(call(checkpoint=path)) == figures(resumed)
    assert device.shots == paid
