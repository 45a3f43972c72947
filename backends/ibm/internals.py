"""All use of the private attributes of IBM's client, and the check that they are there."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

from urllib3 import Retry

from hybrid.backends.errors import BackendError

# The same range as in pyproject.toml.
SUPPORTED = "qiskit-ibm-runtime>=0.52,<0.53"


def check_client(backend: Any) -> None:
    """Raise if IBM's client lacks the internals that keep jobs from being lost or paid twice."""
    try:
        instance_of(backend)
        with without_repeats(backend.service):
            pass
    except AttributeError as error:
        raise unsupported_client(error) from error


def unsupported_client(cause: Exception) -> BackendError:
    """Return the error for a version of IBM's client that lacks something that a run needs."""
    return BackendError(
        f"qiskit-ibm-runtime {version('qiskit-ibm-runtime')} lacks something that a run relies on "
        f"({cause}). Nothing was submitted. Install a version that works: pip install '{SUPPORTED}'"
    )


def instance_of(backend: Any) -> str:
    """Return the CRN of the instance that is billed for the backend's jobs."""
    return str(backend._instance)


@contextmanager
def without_repeats(service: Any) -> Iterator[None]:
    """Keep IBM's client from repeating a POST after a server error, which could make two jobs."""
    clients = (service._active_api_client, *service._api_clients.values())
    adapters = [adapter for client in clients for adapter in client._session.adapters.values()]
    policies = {adapter: adapter.max_retries for adapter in adapters}
    for adapter, policy in policies.items():
        # Unlike IBM's subclass, urllib3's own `Retry` repeats only idempotent requests.
        adapter.max_retries = Retry(
            total=policy.total,
            connect=policy.connect,
            backoff_factor=policy.backoff_factor,
            status_forcelist=policy.status_forcelist,
        )
    try:
        yield
    finally:
        for adapter, policy in policies.items():
            adapter.max_retries = policy
