import importlib
import itertools
import json
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import dask
import pytest
from distributed import Client
from qiskit import qasm2
from qiskit.quantum_info import random_unitary
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import hybrid
from benchmarks.workloads import linked_blocks, random_clifford_t
from hybrid.cli import main
from hybrid.scheduler.batch_groups import BatchGroup
from hybrid.scheduler.options import RunOptions
from hybrid.scheduler.run import run
from hybrid.support.workers import open_cluster, ordered_map
from tests.oracles import RecordingSampler
from tests.scheduler.problems import TARGET, chain, estimate, rotations, spending


def test_results_come_in_order_with_few_in_flight():
    taken = itertools.count()

    def slow_at_first(item):
        time.sleep(0.05 * (item == 0))
        return -item

    with ThreadPoolExecutor(3) as pool:
        results = ordered_map(slow_at_first, taken, pool)
        assert list(itertools.islice(results, 20)) == list(range(0, -20, -1))
    assert next(taken) <= 20 + 6


def test_an_error_reaches_the_caller_and_cancels_what_waits():
    release, started = threading.Event(), []

    def fail_at_once(item):
        started.append(item)
        return release.wait() if item else 1 / item

    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(ZeroDivisionError):
            list(ordered_map(fail_at_once, range(100), pool))
        release.set()
    assert started in ([0], [0, 1])


def test_a_pool_whose_workers_die_is_reported():
    with (
        ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool,
        pytest.raises(hybrid.HybridError, match="workers keep dying"),
    ):
        list(ordered_map(os._exit, [1], pool))


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_an_executor_changes_no_seeded_value(pool):
    backends = [None, AerSimulator.from_backend(FakeManilaV2()), "fake_manila"]
    expected = [estimate(backend=backend, shots=500).value for backend in backends]
    with pool(2) as executor:
        values = [estimate(backend=it, shots=500, executor=executor).value for it in backends]
    assert values == expected


class ReadOnlyWire(ThreadPoolExecutor):
    """Delivers arrays as Dask may: backed by buffers that cannot be written."""

    def submit(self, *call):
        buffers = []
        sent = pickle.dumps(call, protocol=5, buffer_callback=buffers.append)
        return super().submit(*pickle.loads(sent, buffers=map(bytes, buffers)))


@pytest.mark.parametrize("backend", [None, AerSimulator()])
def test_aer_is_not_misled_by_read_only_arrays(backend):
    circuit = chain()
    circuit.unitary(random_unitary(4, seed=1), [0, 1])
    options = {"circuit": circuit, "qubits": 5, "backend": backend}
    with ReadOnlyWire(1) as executor:
        assert estimate(executor=executor, **options).value == estimate(**options).value


def test_a_users_sampler_stays_in_this_process():
    sampler = RecordingSampler()
    with ProcessPoolExecutor(1) as pool:
        result = estimate(backend=sampler, executor=pool)
    assert sampler.shots == result.shots
    assert "executor was not used" in result.notes[-1]


def test_a_users_subclass_of_aer_stays_in_this_process():
    class Own(AerSimulator):
        """A local class, which no other process could import."""

    with ProcessPoolExecutor(1) as pool:
        result = estimate(backend=Own(), executor=pool)
    assert result.value == estimate(backend=Own()).value
    assert "executor was not used" in result.notes[-1]


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_a_pool_that_was_shut_down_is_refused(pool):
    with pool(1) as executor:
        pass
    with pytest.raises(hybrid.HybridError, match="takes no more work"):
        estimate(executor=executor)


@pytest.fixture(scope="module")
def client():
    options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with Client(n_workers=2, scheduler_kwargs={"dashboard": False}, **options) as client:
        yield client


def calls_on(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_a_cluster_gives_the_value_of_one_process(client):
    problem = {"target": "Z" * 10, "circuit": linked_blocks(5, 3, seed=1), "qubits": 6}
    before = calls_on(client)
    assert estimate(executor=client, **problem).value == estimate(**problem).value
    assert calls_on(client) > before


def test_a_client_that_closes_is_reported(client):
    with Client(client.scheduler.address, set_as_default=False) as second:
        results = ordered_map(abs, range(100), second)
        assert next(results) == 0
    for unfinished in (results, ordered_map(abs, [1], second)):
        with pytest.raises(hybrid.HybridError, match="takes no more work"):
            list(unfinished)


def test_a_cluster_spreads_stabilizer_rank_sums(client, monkeypatch):
    monkeypatch.setattr("hybrid.classical.pool.WORKER_SECONDS", 1e-4)
    problem = random_clifford_t(50, 64, seed=64), hybrid.Outcome("0" * 50)
    before = calls_on(client)
    values = [
        hybrid.exact(*problem, engine="stabilizer-rank", executor=it) for it in (client, None)
    ]
    assert values[0] == values[1] > 0
    assert calls_on(client) > before


def test_also_when_a_worker_is_killed(client, monkeypatch):
    expansion = rotations(*[1 + index / 100 for index in range(60)])[0]
    expected, _ = run(expansion, spending(60_000), RunOptions(seed=1))
    victim, update, done = min(client.run(os.getpid).values()), BatchGroup.update, itertools.count()

    def kill_midway(self, job):
        if next(done) == 20:
            os.kill(victim, signal.SIGKILL)
        return update(self, job)

    monkeypatch.setattr(BatchGroup, "update", kill_midway)
    summary, _ = run(expansion, spending(60_000), RunOptions(seed=1, executor=client))
    assert summary == expected
    client.wait_for_workers(2)
    assert victim not in client.run(os.getpid).values()


@pytest.fixture
def empty_cluster(monkeypatch):
    """A client with no worker yet. Its workers run in this process, and nothing restarts them."""
    monkeypatch.setattr("hybrid.support.workers._WARN_AFTER_SECONDS", 0.05)
    monkeypatch.setattr("hybrid.support.workers._GIVE_UP_AFTER_SECONDS", 0.15)
    options = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options |= {"threads_per_worker": 1, "scheduler_kwargs": {"dashboard": False}}
    with Client(n_workers=0, processes=False, set_as_default=False, **options) as client:
        yield client


def test_the_first_worker_is_waited_for_but_not_one_after_the_last(empty_cluster):
    threading.Timer(0.5, empty_cluster.cluster.scale, [1]).start()
    results = ordered_map(abs, range(100), empty_cluster)
    with pytest.warns(UserWarning, match="no workers"):
        assert next(results) == 0
    (worker,) = empty_cluster.cluster.workers.values()
    empty_cluster.sync(worker.close)
    with (
        pytest.warns(UserWarning, match="no workers"),
        pytest.raises(hybrid.HybridError, match="last worker has died"),
    ):
        list(results)


def test_a_cluster_that_lacks_a_package_is_reported(tmp_path, monkeypatch):
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--no-dashboard"]
    command += ["--host", "127.0.0.1", "--port", "0", "--dashboard-address", "127.0.0.1:0"]
    file = tmp_path / "scheduler.json"
    (tmp_path / "only_here.py").write_text("def double(x): return 2 * x")
    monkeypatch.syspath_prepend(tmp_path)
    with subprocess.Popen([*command, "--scheduler-file", file], stderr=subprocess.DEVNULL) as head:
        try:
            with (
                Client(scheduler_file=file, set_as_default=False) as client,
                pytest.raises(hybrid.HybridError, match=r"only_here.*scheduler and every worker"),
            ):
                list(ordered_map(importlib.import_module("only_here").double, [1], client))
        finally:
            head.kill()


@pytest.mark.parametrize("local", [True, False])
def test_the_command_line_starts_or_joins_a_cluster(client, tmp_path, capsys, monkeypatch, local):
    monkeypatch.setattr("distributed.deploy.local.CPU_COUNT", 1)
    qasm2.dump(chain(), tmp_path / "chain.qasm")
    line = f"estimate {tmp_path / 'chain.qasm'} --qubits 3 --observable {TARGET} --seed 1 --json"
    values = []
    for extra in ([], ["--cluster", "local" if local else client.scheduler.address]):
        with pytest.raises(SystemExit, match="0"):
            main(line.split() + extra)
        values.append(json.loads(capsys.readouterr().out)["value"])
    assert values[0] == values[1]


def test_the_workers_of_a_local_cluster_leave_ctrl_c_to_the_command(monkeypatch):
    monkeypatch.setattr("distributed.deploy.local.CPU_COUNT", 1)
    with open_cluster("local") as local:
        assert set(local.run(signal.getsignal, signal.SIGINT).values()) == {signal.SIG_IGN}


def test_an_address_with_no_scheduler_is_refused():
    with socket.socket() as unused, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(hybrid.HybridError, match="No Dask scheduler"), open_cluster(address):
            pass
