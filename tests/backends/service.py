"""A stand-in for IBM's service, which checks every job against the documented limits.

The backends, jobs, sampler and wire format are the real classes. The service and its HTTP client
are specced from the real ones, so a call that those would reject fails here too. Jobs live in
files, so that they outlast a killed client, and their results depend on their content alone.
"""

import copy
import hashlib
import pickle
from collections import Counter
from dataclasses import dataclass
from functools import cache
from unittest.mock import create_autospec

import numpy as np
import qiskit_ibm_runtime as runtime
from qiskit.circuit import Clbit
from qiskit.circuit.classical import expr
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.api.client import RuntimeClient
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.fake_provider.executor.run_quantum_program import run_quantum_program
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS

from hybrid.backends import hardware

REAL_SERVICE = runtime.QiskitRuntimeService
CHIPS = {"ibm_manila": "FakeManilaV2", "ibm_fez": "FakeFez", "ibm_berlin": "FakeBerlin"}
CONTROL = {"rz": 1, "delay": 1, "sx": 2, "x": 2, "measure": 10, "reset": 17, "barrier": 0}
ENDINGS = {
    None: {"status": "Completed"},
    "no result": {"status": "Completed"},
    "error": {"status": "Failed", "reason": "Calibration in progress", "reason_code": 1517},
    "expired": {"status": "Failed", "reason": "Session has been closed", "reason_code": 1217},
    "too long": {"status": "Cancelled", "reason": "RAN TOO LONG", "reason_code": 1305},
    "cancelled": {"status": "Cancelled"},
}


@dataclass
class Record:
    id: str
    backend: str
    tags: list
    session: str | None
    content: str
    shots: int
    circuits: list
    fault: str | None
    result: object


def leaves(circuit):
    """Yield the name and qubit numbers of every instruction, those inside `if` included."""
    for instruction in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in instruction.qubits)
        for block in getattr(instruction.operation, "blocks", ()):
            for name, inner in leaves(block):
                yield name, tuple(qubits[place] for place in inner)
        if not instruction.is_control_flow():
            yield instruction.name, qubits


def active_qubits(circuit):
    return {q for name, on in leaves(circuit) if name not in ("barrier", "delay") for q in on}


def assert_in_instruction_set(circuit, target):
    assert circuit.num_qubits <= target.num_qubits
    assert "if_else" in target or not circuit.has_control_flow_op()
    for name, qubits in leaves(circuit):
        assert name == "barrier" or target.instruction_supported(name, qubits), (name, qubits)


def broadcasts(circuit):
    total = 0
    for operation in (step.operation for step in circuit.data if step.is_control_flow()):
        assert operation.name == "if_else"
        for block in operation.blocks:
            assert not block.has_control_flow_op()
            assert not {"measure", "reset"} & block.count_ops().keys()
        condition = operation.condition
        lifted = expr.lift(condition[0]) if isinstance(condition, tuple) else condition
        for variable in expr.iter_vars(lifted):
            width = 1 if isinstance(variable.var, Clbit) else len(variable.var)
            assert width <= 32
            total += width
    return total


def assert_within_limits(jobs, shots, target):
    """Check one job, given as pairs of a circuit and how many rows it has."""
    executions = shots * sum(rows for _, rows in jobs)
    instructions = Counter()
    for circuit, rows in jobs:
        assert_in_instruction_set(circuit, target)
        instructions.update(dict.fromkeys(active_qubits(circuit), 50 * rows))
        for name, qubits in leaves(circuit):
            instructions.update(dict.fromkeys(qubits, CONTROL.get(name, 5) * rows))
    assert executions <= 10**7
    assert 2 + executions * 0.35e-3 <= 3 * 3600
    assert max(instructions.values()) <= 26_800_000
    assert sum(broadcasts(circuit) * rows for circuit, rows in jobs) <= 2400


@cache
def _snapshot(name):
    fake = getattr(fake_provider, CHIPS[name])()
    configuration = copy.deepcopy(fake.configuration())
    configuration.backend_name = name
    return configuration, fake.properties().to_dict()


@cache
def _specs():
    return create_autospec(REAL_SERVICE, instance=True), create_autospec(
        RuntimeClient, instance=True
    )


class Service:
    """
    Attributes:
        faults: What happens to the next submissions: a key of ENDINGS, "refused", "lost answer"
            or "twin".
        holding: While true, jobs stay queued.
        outages: How many requests about jobs fail next.
        misreading: Whether results have the readout errors of the calibration.
        event: Is called before and after each submission, and before each result.
    """

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir(exist_ok=True)
        self.faults, self.holding, self.outages, self.misreading = [], False, 0, False
        self.idlest, self.drift, self.event = ["ibm_manila", "ibm_fez"], 1.0, lambda name: None
        self.api, self.client = _specs()
        self.api.is_local = False
        self.api._get_api_client.return_value = self.client
        self.client.create_session.return_value = {"id": "batch-1"}
        for name in ("backend", "least_busy", "_run", "job", "jobs"):
            getattr(self.api, name).side_effect = getattr(self, name)
        for name in ("backend_properties", "job_get", "job_results", "job_cancel"):
            getattr(self.client, name).side_effect = getattr(self, name)

    def install(self, patch):
        patch(runtime, "QiskitRuntimeService", lambda: self.api)
        patch(hardware, "PAUSES", (0, 0))

    @property
    def records(self):
        return [pickle.loads(path.read_bytes()) for path in sorted(self.folder.glob("*.job"))]

    @property
    def paid_shots(self):
        return sum(record.shots for record in self.records if record.fault is None)

    def backend(self, name, **options):
        if name not in CHIPS:
            raise QiskitBackendNotFoundError("No backend matches the criteria.")
        return runtime.IBMBackend(_snapshot(name)[0], self.api, self.client, instance="crn:test")

    def least_busy(self, min_num_qubits=None, filters=None):
        for backend in map(self.backend, self.idlest):
            if backend.num_qubits >= (min_num_qubits or 0) and (not filters or filters(backend)):
                return backend
        raise QiskitBackendNotFoundError("No backend matches the criteria.")

    def backend_properties(self, name, **options):
        properties = copy.deepcopy(_snapshot(name)[1])
        for number, qubit in enumerate(properties["qubits"]):
            for entry in qubit:
                if entry["name"].startswith(("readout_error", "prob_meas")) and number % 2:
                    entry["value"] *= self.drift
        return properties

    def _run(self, program_id, inputs, options, session_id=None, **rest):
        assert program_id == "executor"
        options = runtime.RuntimeOptions(**options)
        options.validate(channel="ibm_quantum_platform")
        converter = QUANTUM_PROGRAM_PARAMS_CONVERTERS[inputs["schema_version"]]
        program, settings = converter.decoder(converter.model.model_validate(inputs))
        backend = self.backend(options.get_backend_name())
        items = [(item.circuit, item.size()) for item in program.items]
        try:
            assert_within_limits(items, program.shots, backend.target)
            assert len(options.job_tags) <= 8
            assert all(len(tag) <= 86 for tag in options.job_tags)
        except AssertionError as error:
            # The client treats any ordinary exception as a refusal, and would try again.
            raise SystemExit(f"The job breaks a limit: {error!r}") from error
        fault = self.faults.pop(0) if self.faults else None
        if fault == "refused":
            raise runtime.IBMRuntimeError("Failed to run program: 503")
        for item in program.items:
            if hasattr(item, "samplex"):
                item.samplex.finalize()
        values = [getattr(item, "circuit_arguments", None) for item in program.items]
        content = [program.shots, [list(leaves(circuit)) for circuit, _ in items]]
        content += [None if array is None else array.tolist() for array in values]
        content = hashlib.sha256(repr(content).encode()).hexdigest()
        settings.simulator.seed_simulator = int(content[:12], 16)
        result = run_quantum_program(self._simulator(backend, items), program, settings.simulator)
        self.event("before submission")
        for _ in range(2 if fault == "twin" else 1):
            record = Record(
                id=f"job-{len(list(self.folder.glob('*.job'))):04}",
                backend=backend.name,
                tags=options.job_tags,
                session=session_id,
                content=content,
                shots=program.shots * sum(rows for _, rows in items),
                circuits=[circuit for circuit, _ in items],
                fault=fault if fault in ENDINGS else None,
                result=result,
            )
            self._store(record)
        self.event("after submission")
        if fault == "lost answer":
            raise runtime.IBMRuntimeError("Failed to run program: connection reset")
        return self.job(record.id)

    def job(self, job_id):
        record = self._load(job_id)
        return runtime.RuntimeJobV2(
            None, self.client, job_id, "executor", self.api, tags=record.tags
        )

    def jobs(self, limit=10, job_tags=()):
        found = [record for record in self.records if set(job_tags) <= set(record.tags)]
        return [self.job(record.id) for record in reversed(found)][:limit]

    def job_get(self, job_id):
        if self.outages:
            self.outages -= 1
            raise RequestsApiError("Bad gateway", status_code=502)
        fault = self._load(job_id).fault
        waiting = self.holding and fault != "cancelled"
        return {"state": {"status": "Queued"} if waiting else ENDINGS[fault]}

    def job_results(self, job_id):
        self.event("before result")
        record = self._load(job_id)
        return record.result if record.fault is None else ""

    def job_cancel(self, job_id):
        if not self.holding:
            raise RequestsApiError("The job has ended", status_code=409)
        record = self._load(job_id)
        record.fault = "cancelled"
        self._store(record)

    def _simulator(self, backend, items):
        noise = NoiseModel()
        for qubit in set().union(*(active_qubits(c) for c, _ in items)) if self.misreading else ():
            known = backend.properties().qubit_property(qubit)
            up, down = known["prob_meas1_prep0"][0], known["prob_meas0_prep1"][0]
            noise.add_readout_error(
                ReadoutError(np.array([[1 - up, up], [down, 1 - down]])), [qubit]
            )
        return AerSimulator(noise_model=noise, max_parallel_threads=1)

    def _store(self, record):
        (self.folder / f"{record.id}.job").write_bytes(pickle.dumps(record))

    def _load(self, job_id):
        path = self.folder / f"{job_id}.job"
        if not path.exists():
            raise runtime.RuntimeJobNotFound(f"Job not found: {job_id}")
        return pickle.loads(path.read_bytes())
