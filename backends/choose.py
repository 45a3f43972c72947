"""Turn what a user passes as `backend` into a device."""

import inspect
from dataclasses import replace
from functools import cache
from typing import Any

from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2

from hybrid.backends.aer.simulator import Aer
from hybrid.backends.device import Device
from hybrid.backends.errors import BackendError, import_extra
from hybrid.backends.ibm.modes import job_mode
from hybrid.backends.third_party.devices import UserBackend, UserSampler

LEAST_BUSY = "least_busy"
_BACKEND_HINT = (
    "Give 'aer', 'ibm_<name>', 'least_busy', 'fake_<name>', a Qiskit BackendV2 or a BaseSamplerV2."
)
_ACCOUNT_HINT = (
    "Check the connection, and the account saved with QiskitRuntimeService.save_account."
)


def open_backend(
    backend: Any, *, qubits: int | None = None, resets: bool = False, dynamic: bool = False
) -> Device:
    """Return the device that `backend` is or names.

    The other arguments are for "least_busy", which picks among the devices that have at least
    `qubits` qubits and, if asked, `resets` and `dynamic` circuits.
    """
    if isinstance(backend, Device):
        return backend
    if backend is None or (isinstance(backend, str) and backend == "aer"):
        return Aer()
    if isinstance(backend, str):
        wanted = {name for name, needed in (("reset", resets), ("if_else", dynamic)) if needed}
        return replace(open_backend(_backend_named(backend, qubits, wanted)), alias=backend)
    if (device := _open_ibm(backend)) is not None:
        return device
    if isinstance(backend, BackendV2):
        return UserBackend(backend=backend)
    if isinstance(backend, BaseSamplerV2):
        return UserSampler(sampler=backend, backend=_backend_of(backend))
    if isinstance(backend, type):
        raise BackendError(f"{backend.__name__} is a class, not a backend. {_BACKEND_HINT}")
    raise BackendError(f"A {type(backend).__name__} is not a backend. {_BACKEND_HINT}")


def is_remote(backend: Any) -> bool:
    """Tell whether `backend` is a name that only IBM's service can resolve."""
    return isinstance(backend, str) and (backend == LEAST_BUSY or backend.startswith("ibm_"))


def open_service(purpose: str) -> Any:
    """Return IBM's service, with the saved account."""
    runtime = import_extra("qiskit_ibm_runtime", extra="ibm", purpose=purpose)
    try:
        return runtime.QiskitRuntimeService()
    except Exception as error:
        raise BackendError(f"{purpose} needs an account at IBM: {error} {_ACCOUNT_HINT}") from error


def device_width(backend: Any) -> int | None:
    """Return the number of qubits of a backend that has a coupling map."""
    device = open_backend(backend)
    return device.width if device.has_chip else None


def _open_ibm(given: Any) -> Device | None:
    """Return the device for a backend, `Batch`, `Session` or sampler of qiskit-ibm-runtime."""
    if not any(map(_is_from_ibm, (given, _backend_of(given)))):
        return None
    from hybrid.backends.ibm.internals import unsupported_client

    try:
        from qiskit_ibm_runtime import IBMBackend, SamplerV2, Session
        from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2

        from hybrid.backends.ibm.hardware import Hardware
        from hybrid.backends.ibm.sampler import FakeIBMDevice
    except ImportError as error:
        raise unsupported_client(error) from error

    try:
        is_mode = isinstance(given, IBMBackend | FakeBackendV2 | Session)
        sampler = SamplerV2(given) if is_mode else given
    except ValueError:
        # Inside `with Batch(...)`, IBM's client refuses any backend object but that Batch's own.
        sampler = SamplerV2(job_mode(given))
    backend = _backend_of(sampler) if isinstance(sampler, BaseSamplerV2) else None
    if isinstance(backend, IBMBackend):
        if not isinstance(sampler, SamplerV2):
            raise BackendError(
                f"A {type(sampler).__name__} cannot tag and recover its jobs on {backend.name}. "
                "Pass the backend itself, or qiskit_ibm_runtime.SamplerV2."
            )
        return Hardware(backend=backend, sampler=sampler)
    if isinstance(sampler, SamplerV2) and isinstance(backend, FakeBackendV2):
        return FakeIBMDevice(backend=backend, sampler=sampler)
    return None


def _is_from_ibm(given: Any) -> bool:
    return any(kind.__module__.startswith("qiskit_ibm_runtime") for kind in type(given).__mro__)


def _backend_of(sampler: Any) -> Any:
    """Return the backend behind a sampler of Qiskit, Aer or IBM, or else `None`."""
    backend = getattr(sampler, "backend", None) or getattr(sampler, "_backend", None)
    backend = backend() if inspect.ismethod(backend) else backend
    return backend if isinstance(backend, BackendV2) else None


def _backend_named(name: str, qubits: int | None, instructions: set[str]) -> Any:
    if not (is_remote(name) or name.startswith("fake_")):
        raise BackendError(f"There is no backend {name!r}. {_BACKEND_HINT}")
    purpose = f"The backend {name!r}"
    if name.startswith("fake_"):
        import_extra("qiskit_ibm_runtime", extra="ibm", purpose=purpose)
        return _fake_backend(name)
    service = open_service(purpose)
    try:
        if name != LEAST_BUSY:
            return service.backend(name)
        able = (lambda backend: instructions <= set(backend.target)) if instructions else None
        return service.least_busy(min_num_qubits=qubits, filters=able)
    except Exception as error:
        raise BackendError(
            f"Cannot open {name!r}: {error} Check the name. {_ACCOUNT_HINT}"
        ) from error


@cache
def _fake_backend(name: str) -> Any:
    from qiskit_ibm_runtime import fake_provider

    classes = {getattr(item, "backend_name", None): item for item in vars(fake_provider).values()}
    if name not in classes:
        known = sorted(known for known in classes if isinstance(known, str))
        raise BackendError(f"There is no backend {name!r}. There are: {', '.join(known)}.")
    return classes[name]()
