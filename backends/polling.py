"""Wait for the job of a user's backend or sampler, whose connection may drop as the job runs."""

import time
from typing import Any

from hybrid.backends.errors import HybridError, LostResultError
from hybrid.backends.ibm.retries import PAUSES

# What faulty code raises. Vendors share no class for a dropped connection, so any other may be one.
_BUGS = (ArithmeticError, AssertionError, AttributeError, LookupError, NameError, TypeError)


def result_of(job: Any) -> Any:
    """Return `job.result()`, asking again after an error unless the job itself has failed."""
    pauses = iter(PAUSES)
    while True:
        try:
            return job.result()
        except Exception as error:
            if isinstance(error, HybridError) or _has_failed(job, error):
                raise
            if isinstance(error, _BUGS) or (pause := next(pauses, None)) is None:
                raise LostResultError(
                    f"A job's result cannot be fetched ({type(error).__name__}: {error}). It may "
                    "have been paid for, so it was not sent again."
                ) from error
        time.sleep(pause)


def _has_failed(job: Any, error: Exception) -> bool:
    """Go by the job's status or, if it gives none, by whether `error` is one of the network."""
    try:
        status = job.status()
    except (AttributeError, NotImplementedError):
        return not isinstance(error, OSError)
    except Exception:
        return False
    return getattr(status, "name", status) in ("ERROR", "CANCELLED")
