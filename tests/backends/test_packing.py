import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter

from hybrid.backends.choose import open_backend
from hybrid.backends.errors import HybridError
from hybrid.backends.ibm.limits import job_share
from hybrid.backends.packing import BatchPiece, JobShare, pack_in_few_sizes, split_in_two
from tests.backends.batches import batch_of, jobs_of, placed, teleport
from tests.backends.rules import assert_within_limits

BATCH = st.tuples(
    st.lists(st.integers(1, 30_000), min_size=1, max_size=20),
    st.builds(JobShare, st.floats(0, 0.3), st.floats(1e-7, 1e-3)),
)


@settings(deadline=None, derandomize=True, max_examples=60)
@given(st.lists(BATCH, min_size=1, max_size=4), st.integers(100, 10**5), st.integers(0, 3000))
def test_jobs_have_one_size_fit_and_add_up(batches, most, overhead):
    shots, loads = [np.array(rows) for rows, _ in batches], [load for _, load in batches]
    owed = [rows.copy() for rows in shots]
    for order in pack_in_few_sizes(shots, loads, most=most, overhead=overhead):
        (size,) = set(np.concatenate([piece.shots for piece in order.values()]))
        assert size <= most
        shares = [len(p.rows) * max(loads[i].row, size * loads[i].shot) for i, p in order.items()]
        assert sum(shares) <= 1 + 1e-12
        for index, piece in order.items():
            np.subtract.at(owed[index], piece.rows, piece.shots)
    assert not np.concatenate(owed).any()


@settings(deadline=None, derandomize=True, max_examples=30)
@given(st.lists(st.integers(1, 4), min_size=1, max_size=4), st.integers(2, 9))
def test_the_halves_of_a_job_add_up_to_it(lengths, size):
    order = {
        2 * i: BatchPiece(np.arange(rows), np.full(rows, size)) for i, rows in enumerate(lengths)
    }
    owed, totals = {index: piece.shots.copy() for index, piece in order.items()}, []
    for half in split_in_two(order):
        shots = np.concatenate([piece.shots for piece in half.values()])
        assert len(set(shots)) == 1
        totals.append(shots.sum())
        for index, piece in half.items():
            np.subtract.at(owed[index], piece.rows, piece.shots)
    assert not np.concatenate(list(owed.values())).any()
    assert abs(totals[0] - totals[1]) <= size


def chain(layers):
    circuit, angle = QuantumCircuit(2, 2), Parameter("a")
    for _ in range(layers):
        circuit.ry(angle, 0)
        circuit.cx(0, 1)
    circuit.measure([0, 1], [0, 1])
    return circuit


@pytest.mark.parametrize(
    ("template", "shots", "most_jobs"),
    [
        pytest.param(chain(2), [18_445], 1, id="one row"),
        pytest.param(chain(2), [*range(1, 51)] * 60 + [400_000, 77_777], 4, id="many rows"),
        pytest.param(chain(2), [25_000_001, 13], 5, id="executions"),
        pytest.param(chain(300), [1] * 20_000, 4, id="control instructions"),
        pytest.param(teleport(), [1] * 3000, 3, id="broadcasts"),
    ],
)
def test_few_jobs_within_every_limit(service, template, shots, most_jobs):
    device = placed(open_backend("ibm_manila"), template)
    jobs = [job for _, job in jobs_of(device, [batch_of(template, shots)])]
    for (batch,) in jobs:
        rows = [(batch.template, len(batch.shots))]
        assert_within_limits(rows, batch.shots[0], device.backend.target)
    assert sum(batch.shots.sum() for (batch,) in jobs) == sum(shots)
    assert len(jobs) <= most_jobs


@pytest.mark.parametrize(
    ("twirling", "sizes"),
    [
        ({}, [6086, 191, 64]),
        ({"num_randomizations": 4}, [48_688, 1522, 25]),
        ({"shots_per_randomization": 50}, [50, 50, 50]),
    ],
)
def test_each_circuit_gets_its_own_share_of_twirls(service, twirling, sizes):
    options, shots = {"twirling": {"enable_gates": True} | twirling}, [194_752, 6086, 100]
    device = placed(open_backend("ibm_manila").configured(options), template := chain(2))
    pieces = [order[0] for order, _ in jobs_of(device, [batch_of(template, shots)])]
    for row, (total, size) in enumerate(zip(shots, sizes, strict=True)):
        twirls = np.concatenate([piece.shots[piece.rows == row] for piece in pieces])
        assert twirls.sum() == total
        assert twirls.max() <= size
    assert len(pieces) <= 5


def conditional(body, *, bits=1, times=1):
    circuit = QuantumCircuit(QuantumRegister(1), register := ClassicalRegister(bits))
    for _ in range(times):
        circuit.measure(0, 0)
        with circuit.if_test((register, 1)):
            body(circuit)
    return circuit


def nest(circuit):
    with circuit.if_test((0, 1)):
        circuit.x(0)


@pytest.mark.parametrize(
    ("circuit", "message"),
    [
        (conditional(nest), "only flat"),
        (conditional(lambda circuit: circuit.measure(0, 0)), "no measurement"),
        (conditional(lambda circuit: circuit.x(0), bits=33), "33 bits"),
        (conditional(lambda circuit: circuit.x(0), bits=25, times=100), "2,500 broadcasts"),
    ],
)
def test_control_flow_that_the_service_lacks_is_refused(circuit, message):
    with pytest.raises(HybridError, match=message):
        job_share(circuit, open_backend("fake_manila").backend, adds_gates=False)
