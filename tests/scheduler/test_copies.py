"""Rows side by side on several patches of a chip."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError

import hybrid
from hybrid.backends.batch import Batch
from hybrid.backends.choose import open_backend
from hybrid.backends.layout import copies
from hybrid.backends.templates import flat_instructions
from hybrid.scheduler.placement.chip_fit import fit_to_device
from tests.backends.batches import assert_fits, batch_of, every_gate, teleport
from tests.oracles import RecordingSampler, true_value
from tests.scheduler.problems import TARGET, chain, estimate, sampling

pytestmark = pytest.mark.filterwarnings("ignore:.*has no QubitProperties")


def line(length):
    coupling = CouplingMap.from_line(length)
    return GenericBackendV2(length, coupling_map=coupling, control_flow=True, noise_info=False)


def on_line(length):
    sampler = RecordingSampler()
    sampler.backend = line(length)
    return sampler


def table_of(batch, backend, count):
    """Run `batch` on copies, and return how often each patch read each outcome in each row."""
    device = fit_to_device([sampling(batch.template)], open_backend(backend), count)
    parts = []
    for seed, order in enumerate(copies.pack([batch], device)):
        part = Batch(batch.template, batch.values[order[0].rows], order[0].shots)
        read = device.run(copies.compiled([part], device), 10**6 * seed)
        parts.append((order[0], *copies.counts_by_piece(read, order, device)))
    counts = copies.join_pieces(parts, device)
    table = np.zeros((count, len(batch.shots), 2**batch.template.num_clbits), dtype=int)
    outcomes = counts.bits @ (1 << np.arange(counts.bits.shape[1]))
    np.add.at(table, (counts.patch, counts.row, outcomes), counts.count)
    assert table.sum(axis=(0, 2)).tolist() == batch.shots.tolist()
    return table


def test_every_row_gets_exactly_its_shots_and_its_own_angles_on_every_patch():
    batch = batch_of(every_gate(seed=1), [3001, 1, 2, 1400, 5, 1])
    for table in table_of(batch, line(11), 3):
        assert table[0].sum() >= 1000
        assert_fits(table, batch)


def test_each_copy_of_a_dynamic_circuit_reads_its_own_bits():
    batch = batch_of(teleport(), [1601, 1200])
    table = table_of(batch, on_line(7), 2)
    for ones in table[:, :, 4:].sum(axis=2) / table.sum(axis=2):
        assert ones == pytest.approx(np.sin(batch.values[:, 0] / 2) ** 2, abs=0.07)


def test_copies_share_circuits_and_shots_stays_the_true_count():
    sampler = on_line(11)
    result = estimate(backend=sampler, copies=3, shots=6001)
    assert abs(result.value - true_value(chain(), TARGET)) < 4 * result.stderr < 0.1
    sizes = Counter()
    for pub in sampler.pubs:
        sizes[len(pub.circuit.cregs)] += pub.size * pub.shots
        assert not any({3, 7} & set(qubits) for _, qubits in flat_instructions(pub.circuit))
    assert sum(size * runs for size, runs in sizes.items()) == result.shots == 6001
    assert sizes[3] > 1990
    assert any("3 copies ran side by side" in note for note in result.notes)


@pytest.mark.parametrize("backend", [line(7), "fake_manila"])
def test_the_shots_of_copies_are_independent(backend):
    template = QuantumCircuit(1, 32)
    for clbit in range(32):
        template.sx(0)
        template.measure(0, clbit)
    device = fit_to_device([sampling(template)], open_backend(backend), 3)
    job = [Batch(template, np.zeros((7, 0)), np.full(7, 40))]
    read = device.run(copies.compiled(job, device), seed=1)
    shots = np.concatenate([it.bits.reshape(-1, 32) for it in read])
    assert len(np.unique(shots, axis=0)) == 7 * 40


def test_auto_takes_many_good_patches_that_do_not_touch():
    options = {"qubits": 5, "shots": 10**7, "backend": "fake_fez", "method": "sparse"}
    alone, many = (hybrid.plan(chain(), "Z" * 5, copies=it, **options) for it in (1, "auto"))
    assert many.shots == alone.shots
    assert many.qpu_seconds < alone.qpu_seconds / 8
    device = fit_to_device(
        [sampling(chain().measure_all(inplace=False))], open_backend("fake_fez"), "auto"
    )
    assert len(device.patches) >= 8
    for first, second in combinations(device.patches, 2):
        distance = device.backend.coupling_map.distance
        assert min(distance(a, b) for a in first.qubits for b in second.qubits) > 1


def test_each_patch_is_mitigated_at_its_own_rates():
    noise = NoiseModel()
    for qubit in range(7):
        up, down = (0.01, 0.03) if qubit < 3 else (0.15, 0.02)
        noise.add_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]), [qubit])
    backend = AerSimulator(noise_model=noise, coupling_map=list(CouplingMap.from_line(7)))
    raw, cured = (
        estimate(backend=backend, copies=2, shots=60_000, mitigate=it) for it in (False, True)
    )
    truth = true_value(chain(), TARGET)
    assert abs(cured.value - truth) < 4 * cured.stderr < abs(raw.value - truth)


def test_a_resumed_run_keeps_its_patches_and_pays_once(service):
    options = {"backend": "ibm_fez", "copies": 3, "max_shots": 6000, "checkpoint": "run.sqlite"}
    service.holding = True
    assert estimate(detach=True, **options).shots == 0
    service.holding, service.drift, jobs = False, 8.0, len(service.records)
    result = estimate(**options)
    assert abs(result.value - true_value(chain(), TARGET)) < 4 * result.stderr < 0.1
    assert (result.shots, len(service.records)) == (6000, jobs)
    assert 2000 <= service.paid_shots < 2010
    with pytest.raises(hybrid.HybridError, match="copies"):
        estimate(**options | {"copies": 2})


@pytest.mark.parametrize(
    ("backend", "count", "message"),
    [
        (line(11), 4, "room for 3 copies of 3 qubits"),
        (None, 2, "no coupling map"),
        (line(11), 0, "at least 1"),
        (line(11), "all", "'auto'"),
    ],
)
def test_copies_that_cannot_be_had_are_refused(backend, count, message):
    with pytest.raises(hybrid.HybridError, match=message):
        estimate(backend=backend, copies=count)


def test_auto_takes_one_copy_where_there_is_no_chip():
    assert estimate(copies="auto").value == estimate().value
