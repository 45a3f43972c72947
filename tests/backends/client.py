"""IBM's own service class, with its API client answered by a stand-in.

Everything above the API client is the real code: the service's methods, backends, samplers,
batches, jobs and the wire format. Only the constructors, which contact IBM, are replaced.
"""

import json
from functools import cache
from pathlib import Path
from types import SimpleNamespace

from qiskit_ibm_runtime import QiskitRuntimeService, fake_provider
from qiskit_ibm_runtime.api.client import RuntimeClient
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.api.session import RetrySession
from qiskit_ibm_runtime.exceptions import IBMNotAuthorizedError

CHIPS = {"ibm_manila": "FakeManilaV2", "ibm_fez": "FakeFez", "ibm_berlin": "FakeBerlin"}
ENDINGS = {
    "error": {"status": "Failed", "reason": "Calibration in progress", "reason_code": 1517},
    "dead link": {"status": "Failed", "reason": "A qubit is not operational", "reason_code": 1517},
    "expired": {"status": "Failed", "reason": "Session has been closed", "reason_code": 1217},
    "user error": {"status": "Failed", "reason": "Error in the program", "reason_code": 1500},
    "too long": {"status": "Cancelled", "reason": "RAN TOO LONG", "reason_code": 1305},
    "cancelled": {"status": "Cancelled"},
}


@cache
def snapshot(name, kind):
    """Return the JSON of a chip's configuration ("conf") or properties ("props")."""
    fake = getattr(fake_provider, CHIPS[name])
    data = json.loads(Path(fake.dirname, getattr(fake, f"{kind}_filename")).read_text())
    return json.dumps(data | {"backend_name": name})


class OfflineService(QiskitRuntimeService):
    def __init__(self, server):
        self._server, self._channel = server, "ibm_quantum_platform"
        self._account = SimpleNamespace(instance=server.saved_instance, token="secret-token")
        self._all_instances = [
            {"crn": crn, "name": crn[4:], "plan": "open", "tags": [], "pricing_type": "free"}
            | server.plans.get(crn, {})
            for crn in server.instances
        ]
        self._saved_instances, self._backend_instance_groups = [], []
        self._backend_configs, self._backends_info_per_instance = {}, {}
        self._region = self._plans_preference = self._tags = None
        self._default_instance, self._instance_auto = bool(server.saved_instance), True
        first = server.saved_instance or server.instances[0]
        self._active_api_client = Client(server, first)
        self._api_clients = {first: self._active_api_client}
        self._resolve_cloud_instances(server.saved_instance)

    def _create_new_cloud_api_client(self, instance):
        return Client(self._server, instance)


class Client(RuntimeClient):
    """The requests of one instance, which sees its own jobs alone."""

    def __init__(self, server, instance):
        self._server, self._instance = server, instance
        # Only its policy of retries is used.
        self._session = RetrySession("https://127.0.0.1")

    def list_backends(self, include_mocks=False):
        self._authorise()
        order = list(dict.fromkeys([*self._server.idlest, *CHIPS]))
        return [
            {"name": name, "status": {"name": "online"}, "queue_length": place, "qubits": width}
            for place, name in enumerate(order)
            for width in [_width(name)]
        ]

    def backend_configuration(self, backend_name, refresh=False, calibration_id=None):
        return json.loads(snapshot(backend_name, "conf"))

    def backend_properties(self, backend_name, datetime=None, calibration_id=None):
        properties = json.loads(snapshot(backend_name, "props"))
        for number, qubit in enumerate(properties["qubits"]):
            for entry in qubit:
                if entry["name"].startswith(("readout_error", "prob_meas")) and number % 2:
                    entry["value"] *= self._server.drift
            if number in self._server.down:
                qubit.append(qubit[0] | {"name": "operational", "unit": "", "value": 0})
        # The client trips over the calibrated reset of a faulty qubit in the older snapshots.
        properties["gates"] = [
            gate
            for gate in properties["gates"]
            if gate["gate"] != "reset" or gate["qubits"][0] not in self._server.down
        ]
        return properties

    def backend_status(self, backend_name):
        names = {"backend_name": backend_name, "backend_version": "1.0.0"}
        return names | {"operational": True, "pending_jobs": 0, "status_msg": "active"}

    def cloud_usage(self):
        self._authorise()
        used = sum(record.seconds for record in self._records() if record.billed)
        quota = self._server.quotas.get(self._instance)
        return {"usage_consumed_seconds": used} | ({"usage_limit_seconds": quota} if quota else {})

    def create_session(self, backend=None, instance=None, max_time=None, mode=None):
        session = f"{mode}-{len(self._server.sessions) + 1}"
        self._server.sessions[session] = "open"
        return {"id": session}

    def close_session(self, session_id):
        if self._server.sessions[session_id] == "open":
            self._server.sessions[session_id] = "closed"

    def program_run(self, program_id, backend_name, params, session_id, job_tags, **options):
        assert program_id == "executor"
        self._authorise()
        repeats = self._session.adapters["https://"].max_retries.is_retry("POST", 502)
        record = self._server.accept(
            self._instance, backend_name, params, job_tags, session_id, options, repeats
        )
        return {"id": record.id, "backend": backend_name}

    def job_get(self, job_id, exclude_params=True):
        return _describe(self._record(job_id))

    def jobs_get(self, limit=None, skip=0, job_tags=None, **filters):
        self._reach()
        found = [it for it in reversed(self._records()) if set(job_tags or ()) <= set(it.tags)]
        return {"jobs": list(map(_describe, found[skip : skip + limit])), "count": len(found)}

    def job_results(self, job_id):
        self._server.event("before result")
        record = self._record(job_id)
        if record.fault == "result gone":
            raise RequestsApiError("404 Client Error: Not Found", 404)
        if record.fault == "empty reply":
            record.fault = None
            return ""
        return record.result if record.ended and record.fault is None else ""

    def job_metadata(self, job_id):
        record = self._record(job_id)
        seconds = record.seconds if record.billed else 0
        usage = {"status": "complete", "qpu_charge_time_seconds": seconds}
        return {
            "usage": usage if record.ended and not self._server.billing else {"status": "pending"},
            "timestamps": {"running": "2026-01-01T00:00:00Z"} if record.billed else {},
        }

    def job_cancel(self, job_id):
        record = self._record(job_id)
        if record.ended:
            raise RequestsApiError("409 Client Error: The job has ended", 409)
        self._server.end(record, "cancelled")

    def _authorise(self):
        if self._server.expired_token:
            raise IBMNotAuthorizedError("401 Client Error: Unauthorized")
        if self._instance not in self._server.instances:
            raise RequestsApiError("403 Client Error: Forbidden", 403)

    def _reach(self):
        self._authorise()
        if self._server.outages:
            self._server.outages -= 1
            raise RequestsApiError("502 Server Error: Bad Gateway", 502)

    def _records(self):
        return [record for record in self._server.records if record.instance == self._instance]

    def _record(self, job_id):
        self._reach()
        for record in self._records():
            if record.id == job_id:
                return record
        raise RequestsApiError("404 Client Error: Not Found", 404)


@cache
def _width(name):
    return json.loads(snapshot(name, "conf"))["n_qubits"]


def _describe(record):
    ending = ENDINGS.get(record.fault, {"status": "Completed"})
    return {
        "id": record.id,
        "backend": record.backend,
        "program": {"id": "executor"},
        "tags": record.tags,
        "session_id": record.session,
        "state": ending if record.ended else {"status": "Queued"},
    }
